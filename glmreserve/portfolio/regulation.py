"""The standard formula's capital for reserve risk, beside a study's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.cover_factor import FormulaRule, Line, cover_warnings
from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.capital.standard_formula import StandardFormula
from glmreserve.core.caveats import Caveat
from glmreserve.core.results import TOTAL
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL, Segment
from glmreserve.simulation.distribution import Distribution

#: That of the standard formula, whatever the study's.
_LEVEL = 0.995


def compare_with_standard(
    lines: Sequence[tuple[SegmentKey, Outcome]],
    one_year: Aggregation | None,
    missing: int,
    rule: FormulaRule,
    segments: Sequence[Segment],
) -> tuple[StandardFormula, pd.DataFrame]:
    """The formula on the lines' net best estimates, and a table with their own SCR beside it."""
    groups: dict[SegmentKey, list[Outcome]] = {}
    for key, line in lines:
        groups.setdefault(key, []).append(line)
    volumes = {key: _best_estimate(group) for key, group in groups.items()}
    formula = rule.apply(volumes)
    formula = replace(formula, warnings=(*formula.warnings, *_of_covers(lines, rule, segments)))
    # With health and non-life, the formula has a row for each module too.
    members: dict[SegmentKey, list[Outcome]] = {**groups, TOTAL: [line for _, line in lines]}
    for key, line in lines:
        members.setdefault(as_segment(key).module.capitalize(), []).append(line)
    paired = {str(name): line for name, line in one_year.lines.items()} if one_year else {}
    rows = [
        {
            "segment": INCOMPLETE_TOTAL if key == TOTAL and missing else str(key),
            "name": name,
            "best_estimate": _best_estimate(members[key]),
            "standard_scr": scr,
            **_own_scr(members[key], paired),
            "missing_segments": missing,
        }
        for key, name, scr in formula.summary()[["name", "scr"]].itertuples()
    ]
    return formula, pd.DataFrame(rows).set_index("segment")


def _of_covers(
    lines: Sequence[tuple[SegmentKey, Outcome]], rule: FormulaRule, segments: Sequence[Segment]
) -> list[Caveat]:
    """Warnings where the factors do not match the segments' adverse development covers."""
    by_name = {segment.name: segment for segment in segments}
    known = []
    for key, line in lines:
        segment = by_name[line.segment]
        if segment.triangle is not None:
            adjustments = segment.treatment.judgements.of_fit
            known.append(Line(key, _best_estimate([line]), segment.triangle, adjustments))
    return cover_warnings(known, rule)


def _best_estimate(lines: Sequence[Outcome]) -> float:
    return float(sum(line.figures["best_estimate"] for line in lines))


def _own_scr(lines: Sequence[Outcome], paired: Mapping[str, Distribution]) -> dict[str, float]:
    """Of the sum of these lines. Several can be added only under the study's dependence."""
    if paired:
        total = Distribution(np.sum([paired[line.segment].samples for line in lines], axis=0))
    elif len(lines) == 1 and "one_year" in lines[0].arrays:
        total = Distribution(lines[0].arrays["one_year"])
    else:
        return {"own_scr": np.nan, "own_scr_mc": np.nan}
    scr = float(total.quantile(_LEVEL)) - _best_estimate(lines)
    return {"own_scr": scr, "own_scr_mc": total.mc_error(_LEVEL)["var"]}
