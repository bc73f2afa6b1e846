"""Reading the triangles of a study. One that cannot be read keeps its error and its place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from glmreserve.core.errors import DataError, OptionError, ReservingError, listing, suggestion
from glmreserve.core.results import TOTAL
from glmreserve.portfolio.entries import Entry, Source, Treatment
from glmreserve.portfolio.jobs import describe
from glmreserve.readers.reader import read_triangle
from glmreserve.readers.segments import read_triangles
from glmreserve.readers.tables.sources import checked_path
from glmreserve.triangle.checks import check_same_grid
from glmreserve.triangle.examples import example
from glmreserve.triangle.triangle import Triangle

#: The name of the sum when it lacks a segment.
INCOMPLETE_TOTAL = f"{TOTAL} (incomplete)"
#: The triangles of a source, or their errors, by part. One that stands alone is the part "".
Parts = Mapping[str, Triangle | ReservingError]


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
    try:
        found = {role: _read(source, folder) for role, source in entry.sources.items()}
    except Exception as error:
        for part in entry.select or [""]:
            yield Segment(entry.part_name(part), entry.treatment, error=describe(error))
        return
    present = found["amounts"]
    for part in (*entry.select, *entry.parts):
        if part not in present:
            raise OptionError(
                f"{entry.sources['amounts'].file} has no segment {part!r}; it has "
                f"{listing(present, 12)}.{suggestion(part, present)}"
            )
    for part in entry.select or present:
        segment = Segment(entry.part_name(part), entry.parts.get(part, entry.treatment))
        try:
            if segment.name in (TOTAL, INCOMPLETE_TOTAL):
                raise OptionError(
                    f"{segment.name!r} names the sum of the segments. Rename it, or leave it out "
                    "with select if it is the sum of the others."
                )
            triangle = _joined(found, part, entry.scale).exclude(**segment.treatment.exclude)
            yield replace(segment, triangle=triangle)
        except ReservingError as error:
            yield replace(segment, error=str(error))


def _read(source: Source, folder: Path) -> Parts:
    if source.example:
        return {"": example(source.example)}
    path = locate(folder, source.file or "")
    if not source.many:
        return {"": read_triangle(path, **source.reading)}
    found = read_triangles(path, errors="collect", **source.reading)
    return {**found, **found.errors}


def _joined(found: Mapping[str, Parts], part: str, scale: float) -> Triangle:
    """A part's amounts with their companions, whose notes and warnings they take over."""
    triangles = {}
    for role, parts in found.items():
        one = parts.get(part, DataError(f"There is no segment {part!r}; add it."))
        if isinstance(one, ReservingError):
            raise one if role == "amounts" else DataError(f"In the {role}: {one}")
        triangles[role] = one if scale == 1 or role == "counts" else _scaled(one, scale)
    amounts = triangles.pop("amounts")
    notes, warnings = amounts.notes, amounts.warnings
    for role, other in triangles.items():
        check_same_grid(amounts, other, "the amounts", role)
        notes += tuple(f"In the {role}: {note}" for note in other.notes)
        warnings += other.warnings
    return replace(amounts, companions=triangles, notes=notes, warnings=warnings)


def _scaled(triangle: Triangle, scale: float) -> Triangle:
    notes = (*triangle.notes, f"The amounts were multiplied by {scale:g}.")
    increments, cumulatives = scale * triangle.increments, scale * triangle.cumulatives
    return replace(triangle, increments=increments, cumulatives=cumulatives, notes=notes)
