"""Reading the triangles of a study. One that cannot be read keeps its error and its place."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from glmreserve.analysis.analysis import Analysis
from glmreserve.analysis.claims import AMOUNTS
from glmreserve.analysis.entries import Entry, Treatment
from glmreserve.analysis.source import Parts
from glmreserve.analysis.study_file import StudyFile
from glmreserve.core.errors import (
    DataError,
    OptionError,
    ReservingError,
    ReservingWarning,
    listing,
    suggestion,
)
from glmreserve.core.results import TOTAL
from glmreserve.portfolio.jobs import describe
from glmreserve.portfolio.specification import Specification
from glmreserve.readers.segments import SEGMENT_ERROR, SEGMENT_WARNING
from glmreserve.triangle.triangle import Triangle

#: The name of the sum when it lacks a segment.
INCOMPLETE_TOTAL = f"{TOTAL} (incomplete)"


@dataclass(frozen=True)
class Segment:
    """A named triangle that is ready to be fitted, or the reason why there is none.

    Attributes
    ----------
    analyses
        That of each model that it runs, by the model's name. They differ in method and seed alone.
    raised
        The warnings of its files as they were read, which a judgement may have answered.
    """

    name: str
    treatment: Treatment
    analyses: Mapping[str, Analysis] = field(default_factory=dict)
    triangle: Triangle | None = None
    error: str | None = None
    raised: tuple[str, ...] = ()

    @classmethod
    def of(cls, study: StudyFile, entry: Entry, part: str) -> Segment:
        """One part of an entry, before it is read."""
        treatment = entry.treatment_of(part)
        analyses = {name: Analysis.of_segment(study, entry, part, name) for name in treatment.run}
        return cls(entry.part_name(part), treatment, analyses)

    @property
    def chosen(self) -> Analysis:
        """The analysis that counts in the totals."""
        return self.analyses[self.treatment.chosen]


def read_segments(specification: Specification) -> tuple[Specification, list[Segment]]:
    """The study, completed by what reading shows, and its segments."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReservingWarning)
        segments = load_segments(specification.analyses)
    if not any(segment.triangle for segment in segments):
        raise DataError(f"No segment could be read. {segments[0].name}: {segments[0].error}")
    if specification.is_one_fit:
        _check_all_read(segments)
    dependence = specification.dependence
    if dependence:
        read = {s.name: s.treatment.regulatory_segment for s in segments if s.triangle}
        dependence = dependence.for_segments(read, all_read=len(read) == len(segments))
    own = {text for s in segments if s.triangle for text in (*s.raised, *s.triangle.warnings)}
    raised = [one.message.caveat for one in caught if isinstance(one.message, ReservingWarning)]
    # These two kinds only point to a segment's own error or warnings.
    pointers = SEGMENT_ERROR.code, SEGMENT_WARNING.code
    general = [one for one in raised if one not in own and one.code not in pointers]
    found = (*specification.warnings, *general)
    return replace(specification, dependence=dependence, warnings=found), segments


def _check_all_read(segments: list[Segment]) -> None:
    """Without one of its segments, a joint fit would give every other one a different reserve."""
    for segment in segments:
        if segment.triangle is None:
            raise DataError(
                f"A joint fit needs every segment, and {segment.name} cannot be read. Mend it, or "
                f"select the others. {segment.error}"
            )
    if len(segments) < 2:
        raise OptionError(
            f"A joint fit needs two segments or more, and {segments[0].name} is the only one."
        )


def load_segments(study: StudyFile) -> list[Segment]:
    """Every segment, in the order of the study file."""
    segments = [segment for entry in study.entries for segment in _load(study, entry)]
    counts = Counter(segment.name for segment in segments)
    twice = [name for name, count in counts.items() if count > 1]
    if twice:
        raise OptionError(
            f"More than one segment is named {listing(map(repr, twice))}. Give each entry its own "
            "name; that of a file of many segments goes in front of theirs."
        )
    seeds = Counter(segment.treatment.simulation_seed for segment in segments)
    shared = [seed for seed, count in seeds.items() if count > 1 and seed is not None]
    if shared:
        raise OptionError(
            f"More than one segment has simulation_seed = {shared[0]}, so they would share their "
            "random numbers. Give each its own, or leave it out."
        )
    return segments


def _load(study: StudyFile, entry: Entry) -> Iterator[Segment]:
    """Each file of the entry is read once, however many segments it holds."""
    try:
        found = {role: source.read_parts() for role, source in entry.claims.sources.items()}
    except Exception as error:
        for part in entry.select or [""]:
            yield replace(Segment.of(study, entry, part), error=describe(error))
        return
    present = found[AMOUNTS]
    for part in (*entry.select, *entry.parts):
        if part not in present:
            raise OptionError(
                f"{entry.claims.amounts.file} has no segment {part!r}; it has "
                f"{listing(present, 12)}.{suggestion(part, present)}"
            )
    for part in entry.select or present:
        segment = Segment.of(study, entry, part)
        try:
            if segment.name in (TOTAL, INCOMPLETE_TOTAL):
                raise OptionError(
                    f"{segment.name!r} names the sum of the segments. Rename it, or leave it out "
                    "with select if it is the sum of the others."
                )
            triangles = _of_part(found, part)
            raised = tuple(text for one in triangles.values() for text in one.warnings)
            yield replace(segment, triangle=segment.chosen.triangle(triangles), raised=raised)
        except ReservingError as error:
            yield replace(segment, error=str(error))


def _of_part(found: Mapping[str, Parts], part: str) -> dict[str, Triangle]:
    triangles = {}
    for role, parts in found.items():
        one = parts.get(part, DataError(f"There is no segment {part!r}; add it."))
        if isinstance(one, ReservingError):
            raise one if role == AMOUNTS else DataError(f"In the {role}: {one}")
        triangles[role] = one
    return triangles
