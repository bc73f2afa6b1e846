"""A study's warnings and notes: what each is about, and their tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, as_caveat
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.segments import Segment

#: The tables of findings. Their wording and their thresholds may change between releases.
WARNINGS, NOTES = "warnings", "immaterial_notes"


class Finding(NamedTuple):
    """A warning or a note. One on the data has no model, and one on the study has no segment."""

    segment: str
    model: str
    caveat: Caveat


def for_keys(warning: str) -> Caveat:
    """The same warning, whose only remedy is in the words of a study file."""
    caveat = as_caveat(warning)
    remedy = Remedy(caveat.remedy.worded("key"))
    return Caveat(caveat.finding, caveat.code, remedy, caveat.effect, caveat.subject)


def gather(
    general: Iterable[str], segments: Sequence[Segment], outcomes: Sequence[Outcome]
) -> tuple[Finding, ...]:
    """The findings on the study, then on each triangle, and then on each model."""
    found = [Finding("", "", for_keys(warning)) for warning in general]
    for segment in segments:
        if segment.triangle is not None:
            # The reader's other notes say how it read the file, and the record has them.
            notes = [note for note in segment.triangle.notes if as_caveat(note).is_note]
            caveats = map(for_keys, [*segment.triangle.warnings, *notes])
            found += [Finding(segment.name, "", caveat) for caveat in caveats]
    for outcome in outcomes:
        caveats = map(for_keys, [*outcome.warnings, *outcome.notes])
        found += [Finding(outcome.segment, outcome.model, caveat) for caveat in caveats]
    return tuple(dict.fromkeys(found))


def finding_tables(findings: Sequence[Finding]) -> dict[str, pd.DataFrame]:
    """The table of warnings, and that of immaterial notes if there are any."""
    warnings = [finding for finding in findings if not finding.caveat.is_note]
    notes = [finding for finding in findings if finding.caveat.is_note]
    tables = {WARNINGS: _table(warnings, "warning")}
    if notes:
        tables[NOTES] = _table(notes, "note")
    return tables


def _table(findings: Sequence[Finding], heading: str) -> pd.DataFrame:
    rows = [(segment, model, str(one), one.code, one.effect) for segment, model, one in findings]
    table = pd.DataFrame(rows, columns=["segment", "model", heading, "code", "effect"])
    return table.astype({"effect": float}).set_index(["segment", "model"])
