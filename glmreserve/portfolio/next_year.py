"""Writing next year's study from this year's."""

from __future__ import annotations

import contextlib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from glmreserve.analysis.claims import COMPANIONS
from glmreserve.analysis.editing import plain, put
from glmreserve.analysis.moving import (
    a_year_on,
    check_moved,
    move_cut_off,
    move_inflation,
    move_models,
)
from glmreserve.analysis.places import places
from glmreserve.analysis.source import path_from
from glmreserve.analysis.stale import stale_items, take_marks
from glmreserve.analysis.study_file import EXPLORER_KEY, StudyFile, for_json
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataWarning, OptionError, ReservingError, listing, warn_all
from glmreserve.core.files import writing_to
from glmreserve.core.quiet import quietly
from glmreserve.portfolio.fingerprints import hash_file, hash_triangle, versions
from glmreserve.portfolio.marking import LastYear, mark_stale
from glmreserve.portfolio.output import RECORD
from glmreserve.portfolio.record import read_record
from glmreserve.portfolio.segments import Segment, load_segments
from glmreserve.portfolio.specification import Specification, locate, read_specification
from glmreserve.readers.tables.sources import checked_path, naming

TO_RENEW = WarningKind(
    "stale_in_next_study",
    "Next year's study was written with a value of this year's, and is refused until that is "
    "renewed.",
    Remedy(""),
)
NOT_AS_RECORDED = WarningKind(
    "next_study_without_record",
    "Next year's study names this year's results as its previous, but those are absent or are not "
    "the results of this year's study file and data as they now stand.",
    Remedy("Run this year's study on this year's data, or correct previous in the new file."),
)
TAIL_FACTOR_KEPT = WarningKind(
    "next_study_keeps_tail_factor",
    "A given tail factor runs from the triangle's last age. If next year's triangle has a further "
    "age, the same factor counts that age's development twice.",
    Remedy("Unless the last age stays the same, give the factor from the new last age."),
)


def next_study(path: str | os.PathLike[str], new: str | os.PathLike[str] | None = None) -> Path:
    """Write next year's study file from this year's, with its comments, layout and seed.

    Its `previous` names this study's results, and the rules that have a date in them move on. Stale
    values, such as a booked amount, are marked. There is a warning for each, and the new study is
    refused until all are renewed.

    Parameters
    ----------
    path
        This year's study file.
    new
        The name of a new file. By default it is beside this year's, and bears the next year.

    Returns
    -------
    Path
    """
    target, stale = write_next(path, new)
    warn_all(map(TO_RENEW, stale), DataWarning)
    return target


def write_next(
    path: str | os.PathLike[str], new: str | os.PathLike[str] | None
) -> tuple[Path, list[str]]:
    """See `next_study`. It gives the new file, and the stale items in words."""
    file = checked_path(path)
    with quietly():
        this = read_specification(file)
        study = this.analyses
        segments = [load_segments(replace(study, entries=(entry,))) for entry in study.entries]
    every = [segment for group in segments for segment in group]
    results = locate(file.parent, this.output.folder or f"./{file.stem}-results")
    renewed, warnings = _against_record(this, every, results / RECORD)
    target = _new_name(file, every) if new is None else checked_path(new)
    if target.suffix.lower() != ".toml":
        raise OptionError(f"A study file is TOML; give a name that ends in .toml, not {target}.")
    if os.path.lexists(target):
        raise OptionError(f"{target} exists already; give the name of a new file.")

    original = file.read_bytes().decode("utf-8-sig")
    document = tomlkit.parse(original.replace("\r\n", "\n").removesuffix("\n") + "\n")
    last = LastYear(study, file.parent, segments, renewed)
    with naming(file), quietly():
        # These marks are from the year before, and have all lapsed.
        take_marks(document)
        # The explorer's pins are of last year's claims.
        document.pop(EXPLORER_KEY, None)
        _move_on(document, last)
        mark_stale(document, last)
        _move_paths(document, file.parent, target.parent)
        _name_results(document, file, target, results)
        text = document.as_string()
        stale = _checked(text, document, study, target.parent)
    if "\r\n" in original:
        text = text.replace("\n", "\r\n")
    with writing_to(target), target.open("xb") as stream:
        stream.write(text.encode("utf-8"))
    warn_all([*warnings, *_tail_warnings(document)], DataWarning)
    return target, stale


def _against_record(
    this: Specification, segments: list[Segment], path: Path
) -> tuple[frozenset[str], list[Caveat]]:
    """The files that have moved on since the study was run, and a warning if anything has."""
    try:
        record = read_record(path)
    except ReservingError:
        return frozenset(), [NOT_AS_RECORDED(f"There is no record of this study at {path}.")]
    of_claims = {file for entry in this.analyses.entries for file in entry.claims.files}
    changed = {
        file
        for file, place in this.inputs.items()
        if record["inputs"].get(file) not in (None, hash_file(place))
    }
    # A file may have grown beyond its cut-off, which leaves the triangles as they were.
    renewed = changed - of_claims
    for segment in segments:
        now = None if segment.triangle is None else hash_triangle(segment.triangle)
        source = segment.chosen.claims.amounts
        if record["triangles"].get(segment.name) != now and "as_of" not in source.options:
            renewed |= changed.intersection(segment.chosen.claims.files)
    if renewed:
        finding = f"{listing(sorted(renewed))} has changed since the results in {path} were made."
        return frozenset(renewed), [NOT_AS_RECORDED(finding)]
    if record["study"] != this.contents and record["software"].get("code") == versions()["code"]:
        finding = f"The study file has changed since the results in {path} were made."
        return frozenset(), [NOT_AS_RECORDED(finding)]
    return frozenset(), []


def _new_name(file: Path, segments: list[Segment]) -> Path:
    """The same name with the next year in the place of any year, or else at its end."""
    stem = a_year_on(file.stem)
    if stem == file.stem:
        year = _valuation_year(segments)
        stem = f"{stem}-{'next' if year is None else a_year_on(year)}"
    return file.with_name(f"{stem}.toml")


def _valuation_year(segments: Iterable[Segment]) -> str | None:
    """That of the latest segment, if any has dates."""
    triangles = [segment.triangle for segment in segments if segment.triangle is not None]
    dated = [one for one in triangles if one.periods.start_month is not None]
    return max((str(one.valuation)[:4] for one in dated), default=None)


def _move_on(document: Any, last: LastYear) -> None:
    move_inflation(document)
    move_models(document, last.study)
    for place in list(places(document)):
        if place.kind == "segment" and "previous_name" in place.table:
            del place.table["previous_name"]
        if place.kind in ("segment", "companion") and "last_origin" in place.table:
            # It would close the book at last year's origin. Reading asks again if it must.
            del place.table["last_origin"]
        if place.kind in ("segment", "companion") and "as_of" in place.table:
            triangles = [one.triangle for one in last.reached_by(place) if one.triangle is not None]
            move_cut_off(place.table, triangles[0] if triangles else None)
    year = _valuation_year(segment for group in last.segments for segment in group)
    if year is not None and year in document.get("title", ""):
        document["title"] = re.sub(rf"(?<!\d){year}(?!\d)", a_year_on(year), document["title"])


def _move_paths(document: Any, folder: Path, new_folder: Path) -> None:
    """Relative paths start from the folder of the study file, which may be another."""
    if folder.resolve() == new_folder.resolve():
        return
    for place in places(document):
        if place.kind not in ("segment", "companion", "covariate", "curve"):
            continue
        for key in ("file", *COMPANIONS):
            given = plain(place.table.get(key))
            if isinstance(given, str) and not checked_path(given).is_absolute():
                place.table[key] = path_from(new_folder, locate(folder, given))


def _name_results(document: Any, file: Path, target: Path, results: Path) -> None:
    """Last year's results become `previous`, and the new study gets a folder that is not in use."""
    record = path_from(target.parent, results / RECORD)
    if isinstance(document.get("previous"), Mapping):
        del document["previous"]
    put(document, "previous", record)
    default = target.parent / f"{target.stem}-results"
    given = document.get("output", {}).get("folder")
    folder = default
    if given is not None:
        has_year = a_year_on(given) != given
        folder = (
            locate(file.parent, a_year_on(given)) if has_year else results.parent / default.name
        )
    first, number = folder, 1
    while folder.resolve() == results.resolve() or (folder / RECORD).exists():
        number += 1
        folder = first.with_name(f"{first.name}-{number}")
    if given is None and folder == default:
        return
    if "output" not in document:
        document["output"] = tomlkit.table()
    put(document["output"], "folder", path_from(target.parent, folder))


def _checked(text: str, document: Any, study: StudyFile, folder: Path) -> list[str]:
    """Read the new text as a run would, and give what is stale in it."""
    contents = None
    with contextlib.suppress(tomllib.TOMLDecodeError):
        contents = tomllib.loads(text)
    if contents is None or contents != document.unwrap():
        raise OptionError(
            "Its layout cannot be kept. Write each table in one place, under a line in square "
            "brackets or between braces, and not with dotted keys."
        )
    contents = for_json(contents)
    del contents["version"]
    marks = take_marks(contents)
    later = StudyFile.parse(contents, folder)
    check_moved(study, later)
    return stale_items(marks, later.entries, folder)


def _tail_warnings(document: Any) -> Iterator[Caveat]:
    for place in places(document):
        tail = place.table.get("tail") if place.kind == "model" else None
        if isinstance(tail, Mapping) and tail.get("factor", 1) not in (1, "none"):
            yield TAIL_FACTOR_KEPT(
                f"The model {place.name} keeps its tail factor of {float(tail['factor']):g}."
            )
