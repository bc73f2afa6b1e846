"""Reading the triangles of a study. One that cannot be read keeps its error and its place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from glmreserve.core.errors import OptionError, ReservingError, listing, suggestion
from glmreserve.core.results import TOTAL
from glmreserve.portfolio.entries import Entry, Treatment
from glmreserve.portfolio.jobs import describe
from glmreserve.readers.reader import read_triangle
from glmreserve.readers.segments import read_triangles
from glmreserve.readers.tables.sources import checked_path
from glmreserve.triangle.examples import example
from glmreserve.triangle.triangle import Triangle

#: The name of the sum when it lacks a segment.
INCOMPLETE_TOTAL = f"{TOTAL} (incomplete)"


@dataclass(frozen=True)
class Segment:
    """A named triangle with its exclusions made, or the reason why there is none."""

    name: str
    treatment: Treatment
    triangle: Triangle | None = None
    error: str | None = None


def locate(folder: Path, file: str) -> Path:
    """Where a path in a study file leads."""
    return folder / checked_path(file)


def load_segments(entries: Sequence[Entry], folder: Path) -> list[Segment]:
    """Every segment, in the order of the study file."""
    segments = [segment for entry in entries for segment in _load(entry, folder)]
    counts = Counter(segment.name for segment in segments)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise OptionError(
            f"More than one segment is named {listing(map(repr, twice))}. Give each entry its own "
            "name; that of a file of many segments goes in front of theirs."
        )
    return segments


def _load(entry: Entry, folder: Path) -> Iterator[Segment]:
    name, path = str(entry.name or entry.file), locate(folder, entry.file or "")
    try:
        if not entry.many:
            one = example(entry.example) if entry.example else read_triangle(path, **entry.reading)
            yield _segment(name, entry.treatment, one, entry.scale)
            return
        found = read_triangles(path, errors="collect", **entry.reading)
    except Exception as error:
        for lost in map(entry.part_name, entry.select) if entry.select else [name]:
            yield Segment(lost, entry.treatment, error=describe(error))
        return
    present = [*found, *found.errors]
    for part in (*(entry.select or ()), *entry.parts):
        if part not in present:
            raise OptionError(
                f"{entry.file} has no segment {part!r}; it has {listing(present, 12)}."
                + suggestion(part, present)
            )
    for part in entry.select or present:
        treatment = entry.parts.get(part, entry.treatment)
        if part in found.errors:
            yield Segment(entry.part_name(part), treatment, error=str(found.errors[part]))
        else:
            yield _segment(entry.part_name(part), treatment, found[part], entry.scale)


def _segment(name: str, treatment: Treatment, triangle: Triangle, scale: float) -> Segment:
    if name in (TOTAL, INCOMPLETE_TOTAL):
        remedy = "Rename it, or leave it out with select if it is the sum of the others."
        return Segment(name, treatment, error=f"{name!r} names the sum of the segments. {remedy}")
    if scale != 1:
        triangle = replace(
            triangle,
            increments=scale * triangle.increments,
            cumulatives=scale * triangle.cumulatives,
            notes=(*triangle.notes, f"The amounts were multiplied by {scale:g}."),
        )
    try:
        return Segment(name, treatment, triangle.exclude(**treatment.exclude))
    except ReservingError as error:
        return Segment(name, treatment, error=str(error))
