"""Last year's study, read back from its record and checked against the data behind it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from glmreserve.core.errors import DataError, OptionError, ReservingError, listing, suggestion
from glmreserve.core.quiet import quietly
from glmreserve.core.results import TOTAL
from glmreserve.portfolio.fingerprints import hash_file, hash_triangle
from glmreserve.portfolio.record import is_altered, read_record
from glmreserve.portfolio.result import StudyRecord
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL, Segment, read_segments
from glmreserve.portfolio.specification import Specification, locate, parse_specification
from glmreserve.readers.tables.sources import naming

_RESTORE = (
    "Restore last year's files as they were. If they are in another folder, say where, as in "
    'previous = { record = "2025-results/record.json", data = "archive/2025" }.'
)


@dataclass(frozen=True)
class Held:
    """What a record shows for one segment or for the total. A figure that it lacks is None."""

    best_estimate: float | None = None
    scr: float | None = None
    scr_mc: float | None = None
    risk_margin: float | None = None


@dataclass(frozen=True)
class Previous:
    """Last year's study.

    Attributes
    ----------
    segments
        Those whose chosen model gave a result, by the name that each has this year.
    held
        Their recorded figures by the same names, and those of any total.
    by_origin
        The rows of that table, under last year's names. Records of 0.1 and 0.2 have none.
    """

    specification: Specification
    segments: dict[str, Segment]
    held: dict[str, Held]
    by_origin: list[Mapping[str, Any]]


def read_previous(study: Specification, segments: Sequence[Segment]) -> Previous | None:
    """The study that `previous` names, or an error if it is not as it was recorded."""
    if study.previous is None:
        return None
    path = locate(study.folder, study.previous.record)
    with naming("previous"), quietly():
        record = read_record(path)
        if is_altered(record):
            raise DataError(f"{path} has been edited or damaged; restore it from a copy.")
        folder = path.parent / record["data_folder"]
        if study.previous.data is not None:
            folder = locate(study.folder, study.previous.data)
        specification, earlier = _as_recorded(record, folder)
    held = _held(record)
    with_results = {segment.name: segment for segment in earlier if segment.name in held}
    names = _names_this_year(list(with_results), [one.name for one in earlier], segments)
    figures = {names[name]: held[name] for name in with_results}
    if TOTAL in held:
        figures[TOTAL] = held[TOTAL]
    renamed = {names[name]: one for name, one in with_results.items()}
    return Previous(specification, renamed, figures, _rows(record, "by_origin"))


def _as_recorded(record: StudyRecord, folder: Path) -> tuple[Specification, list[Segment]]:
    """A file may have grown since, so it is the triangles that must be the same."""
    try:
        specification, segments = read_segments(parse_specification(record["study"], folder))
    except ReservingError as error:
        raise DataError(f"Last year's study cannot be read again. {error} {_RESTORE}") from error
    found = {segment.name: segment for segment in segments}
    for name, recorded in record["triangles"].items():
        segment = found.get(name)
        if segment is None or segment.triangle is None:
            reason = "It is no longer in its file." if segment is None else segment.error
            raise DataError(f"Last year's segment {name} cannot be read. {reason} {_RESTORE}")
        if hash_triangle(segment.triangle) != recorded:
            files = listing(dict.fromkeys(segment.chosen.claims.files))
            raise DataError(
                f"The data behind last year's study has been altered: segment {name}, from "
                f"{files or 'an example'}, is not the triangle that was recorded. {_RESTORE}"
            )
    of_claims = {file for entry in specification.analyses.entries for file in entry.claims.files}
    for file, place in specification.inputs.items():
        is_own = file in of_claims or (
            specification.previous and file == specification.previous.record
        )
        if not is_own and hash_file(place) != record["inputs"].get(file):
            raise DataError(
                f"The data behind last year's study has been altered: the curve {file} is not the "
                f"file that was recorded. {_RESTORE}"
            )
    return specification, segments


def _held(record: StudyRecord) -> dict[str, Held]:
    """The figures of each segment's chosen model, and of any total."""
    margins = {row["segment"]: row.get("risk_margin") for row in _rows(record, "margins")}
    held = {}
    for row in _rows(record, "segments"):
        if row["chosen"]:
            figures = row["best_estimate"], row.get("scr"), row.get("scr_mc")
            held[row["segment"]] = Held(*figures, margins.get(row["segment"]))
    for row in _rows(record, "aggregate"):
        if row["horizon"] == "one_year":
            margin = margins.get(TOTAL, margins.get(INCOMPLETE_TOTAL))
            held[TOTAL] = Held(row["best_estimate"], row["capital"], row["capital_mc"], margin)
    return held


def _rows(record: StudyRecord, table: str) -> list[Mapping[str, Any]]:
    rows = record["tables"].get(table)
    return [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []


def _names_this_year(
    with_results: Sequence[str], earlier: Sequence[str], segments: Sequence[Segment]
) -> dict[str, str]:
    """The name under which each of last year's segments is shown."""
    renamed: dict[str, str] = {}
    for segment in segments:
        old = segment.treatment.previous_name
        if old is None:
            continue
        if old not in earlier:
            raise OptionError(
                f"The previous_name of {segment.name} is {old!r}, but last year's segments are "
                f"{listing(earlier, 12)}.{suggestion(old, earlier)}"
            )
        if old in renamed:
            raise OptionError(
                f"{renamed[old]} and {segment.name} both have the previous_name {old!r}. Only one "
                "segment can follow on from it; leave the key out of the others."
            )
        renamed[old] = segment.name
    taken = set(renamed.values())
    kept = {name: f"{name} (last year)" if name in taken else name for name in with_results}
    return kept | renamed
