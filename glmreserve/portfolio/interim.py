"""A study's expected payments against those that were made by a later date, by segment."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from glmreserve.analysis.claims import AMOUNTS, Claims
from glmreserve.analysis.claims import KEYS as CLAIMS_KEYS
from glmreserve.analysis.entries import Entry, read_entries
from glmreserve.analysis.judgements import Judgements
from glmreserve.analysis.source import Source
from glmreserve.analysis.study_file import read_contents
from glmreserve.core.caveats import Caveat, about
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    ReservingError,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import TOTAL, Json, Result, plain
from glmreserve.glm.model import GLM
from glmreserve.methods.blend.fitted_to import claims_for, inner_method
from glmreserve.movement.actual_expected import ActualAgainstExpected, actual_against_expected
from glmreserve.portfolio.fingerprints import hash_triangle
from glmreserve.portfolio.output import RECORD
from glmreserve.portfolio.record import is_altered, read_record
from glmreserve.portfolio.segments import Segment, read_segments
from glmreserve.portfolio.specification import (
    Specification,
    parse_specification,
    read_specification,
)
from glmreserve.readers.covariate_options import declare
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.simulation.blocks import Progress
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.triangle import Triangle

#: The columns that add up over the segments. Only some segments have any of the others.
_ADDED = ("actual", "expected", "difference")
_SHOWN = (*_ADDED, "percentile", "incurred_actual", "incurred_expected", "incurred_percentile")


@dataclass(frozen=True, eq=False, repr=False)
class StudyAgainstExpected(Result):
    """The result of `study_against_expected`.

    Attributes
    ----------
    segments
        Each segment's own result, by name, which has its origins.
    """

    segments: Mapping[str, ActualAgainstExpected]
    _name: str
    _conventions: dict[str, object]
    warnings: tuple[Caveat, ...] = ()
    notes: tuple[str, ...] = ()

    discount_basis = "undiscounted"

    def summary(self) -> pd.DataFrame:
        """By segment and in total: the `actual` and `expected` payments, on the segment's `basis`.

        The total has no percentile, since the segments are simulated one at a time.
        """
        totals = {name: one.summary().iloc[-1] for name, one in self.segments.items()}
        table = pd.DataFrame(totals).T
        table = table[[column for column in _SHOWN if column in table]]
        table.loc[TOTAL] = table[list(_ADDED)].sum()
        bases = [one.basis for one in self.segments.values()]
        table["basis"] = [*bases, bases[0] if len(set(bases)) == 1 else "each segment's own"]
        return table.rename_axis("segment")

    def to_dict(self) -> dict[str, Json]:
        """Its table and those of the segments, as JSON can hold them."""
        segments = {name: one.to_dict() for name, one in self.segments.items()}
        return super().to_dict() | plain({"segments": segments, "notes": self.notes})

    @property
    def title(self) -> str:
        months = next(iter(self.segments.values())).months
        return f"{self._name}: actual against expected in the next {months} months"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)


def study_against_expected(
    study: str | os.PathLike[str],
    later: str | os.PathLike[str] | None = None,
    *,
    as_of: Hashable = None,
    n: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> StudyAgainstExpected:
    """`actual_against_expected` for every segment of a study, under its chosen model.

    Parameters
    ----------
    study
        The study file of the last valuation, or its ``record.json``, or the folder of that. Only a
        record can show that the data behind it is unchanged.
    later
        The later data. It is a folder that holds files of the same names, which are read in the
        same way; or one such file, if the study reads only one; or a study file with the same
        segments, of which only the claims are read. By default it is the study's own files,
        without their `as_of`.
    as_of
        The later date, if the data goes beyond it.
    n
        With a number of replicates, each segment is simulated on its seed for a percentile.
    workers, progress
        As for `MethodFit.bootstrap`.

    Returns
    -------
    StudyAgainstExpected
    """
    with quietly():
        specification, segments = _opening(checked_path(study))
        fits = _fits(specification, segments)
        triangles = _later_triangles(specification, later, as_of)
    absent = [segment.name for segment in segments if segment.name not in triangles]
    if absent:
        raise DataError(
            f"The later data has no segment {listing(absent)}; it has {listing(triangles, 12)}. "
            "Give every segment under the name that it had."
        )
    results: dict[str, ActualAgainstExpected] = {}
    found: list[Caveat] = []
    for segment in segments:
        name, seed = segment.name, None if n is None else segment.chosen.seed
        with naming(name), quietly():
            triangle = triangles[name]
            if isinstance(triangle, ReservingError):
                raise triangle
            result = actual_against_expected(
                fits[name], triangle, n=n, seed=seed, workers=workers, progress=progress
            )
        results[name] = result
        # The study's own report has the warnings of its fits.
        found += about(name, [one for one in result.warnings if one not in fits[name].warnings])
        found += about(name, result.notes)
    if len({result.months for result in results.values()}) > 1:
        spans = listing(f"{name} by {result.months}" for name, result in results.items())
        raise DataError(
            f"The segments have moved on by different numbers of months ({spans}), so they have no "
            "total. Cut the later data to one date, with as_of."
        )
    conventions = _conventions(results, [name for name in triangles if name not in results], n)
    return StudyAgainstExpected(
        results, specification.title, conventions, warn_all(found, ModelWarning)
    )


def _opening(path: Path) -> tuple[Specification, list[Segment]]:
    """The study and its segments, all of which must be as any record has them."""
    hashes = None
    if path.is_dir():
        path = path / RECORD
    if path.suffix.lower() == ".json":
        record = read_record(path)
        if is_altered(record):
            raise DataError(f"{path} has changed since it was written; restore it from a copy.")
        hashes = record["triangles"]
        with naming(path):
            specification = parse_specification(
                record["study"], path.parent / record["data_folder"]
            )
    else:
        specification = read_specification(path)
    specification, segments = read_segments(specification)
    for segment in segments:
        if segment.triangle is None:
            raise DataError(f"{segment.name}: {segment.error}")
        if hashes is not None and hashes.get(segment.name) != hash_triangle(segment.triangle):
            raise DataError(
                f"The data of {segment.name} is not what {path} was made from. Restore the files "
                "of that valuation, and keep the later ones apart."
            )
    return specification, segments


def _fits(specification: Specification, segments: Sequence[Segment]) -> dict[str, MethodFit]:
    fits: dict[str, MethodFit] = {}
    if not specification.is_one_fit:
        for segment in segments:
            with naming(segment.name):
                fits[segment.name] = segment.chosen.fit(segment.triangle)
        return fits
    method = segments[0].chosen.method
    model = inner_method(method)
    assert isinstance(model, GLM)
    triangles = {one.name: one.triangle for one in segments if one.triangle}
    joint = model.fit_together({name: claims_for(method, one) for name, one in triangles.items()})
    for segment in segments:
        name = segment.name
        with naming(name):
            fits[name] = segment.chosen._adjusted(joint[name], triangles[name])
    return fits


def _later_triangles(
    study: Specification, later: str | os.PathLike[str] | None, as_of: Hashable
) -> dict[str, Triangle | ReservingError]:
    """The later claims by segment, without any judgement."""
    entries = study.analyses.entries
    place = None if later is None else checked_path(later)
    is_study = place is not None and place.suffix.lower() == ".toml"
    if place is not None and is_study:
        entries, place = _entries_of(place, study), None
    elif place is not None and not place.is_dir():
        files = {one.file for entry in entries for one in entry.claims.sources.values()}
        if len(files) > 1:
            raise OptionError(
                f"The study reads {len(files)} sources, and {place} is not a folder. Give a folder "
                "that holds later files of the same names, or a later study file."
            )
    found: dict[str, Triangle | ReservingError] = {}
    for entry in entries:
        sources = entry.claims.sources
        parts = {
            role: _moved(source, place, as_of, keeps_date=is_study).read_parts()
            for role, source in sources.items()
            if role != "counts"
        }
        # The premiums are of the origins that there were, and no payment depends on them.
        claims = replace(entry.claims, premiums=None)
        for part in parts[AMOUNTS]:
            if not entry.select or part in entry.select:
                found[entry.part_name(part)] = _joined(claims, parts, part)
    return found


def _entries_of(path: Path, study: Specification) -> tuple[Entry, ...]:
    """The segments of a later study file. Its judgements need not have been renewed."""
    tables = read_contents(path).get("segments")
    wanted = {"name", "select", *CLAIMS_KEYS} - {"premiums"}
    if isinstance(tables, list) and all(isinstance(table, Mapping) for table in tables):
        tables = [{key: table[key] for key in table if key in wanted} for table in tables]
    plain_treatment = replace(study.analyses.default, judgements=Judgements())
    with naming(path):
        return read_entries(tables, plain_treatment, path.parent)


def _moved(source: Source, place: Path | None, as_of: Hashable, *, keeps_date: bool) -> Source:
    """The source of the later data. It needs no covariates, though their columns may be there."""
    options = dict(source.options)
    columns = [one.heading for one in declare(options.pop("covariates", None)) if one.is_column]
    if columns:
        options["ignore"] = [*options.get("ignore", ()), *columns]
    if as_of is not None:
        options["as_of"] = as_of
    elif not keeps_date:
        options.pop("as_of", None)
    if not keeps_date:
        options.pop("last_origin", None)
    if place is None:
        return replace(source, options=options)
    if source.file is None:
        raise OptionError(
            f"The study reads the example {source.example}, and no file. Give a later study file."
        )
    if place.is_dir():
        return replace(source, options=options, folder=place)
    return replace(source, options=options, folder=place.parent, file=f"./{place.name}")


def _joined(
    claims: Claims, parts: Mapping[str, Mapping[str, Triangle | ReservingError]], part: str
) -> Triangle | ReservingError:
    """One segment's triangles as one, or the reason why there is none."""
    triangles = {}
    for role, by_part in parts.items():
        one = by_part.get(part, DataError(f"The later {role} has no segment {part!r}; add it."))
        if isinstance(one, ReservingError):
            return one
        triangles[role] = one
    try:
        return Judgements().prepare(claims.in_unit(triangles))
    except ReservingError as error:
        return error


def _conventions(
    results: Mapping[str, ActualAgainstExpected], new: list[str], n: int | None
) -> dict[str, object]:
    found: dict[str, object] = {
        "expected": "the cash flow of each segment's chosen model, after its adjustments",
        "actual": "the later payments on the same origins, after the same expenses and covers",
    }
    interpolated = [name for name, result in results.items() if result.is_interpolated]
    if interpolated:
        found["interpolated"] = f"the expected payments of {listing(interpolated, 12)}"
    origins = dict.fromkeys(name for one in results.values() for name in one.other_origins)
    if origins:
        found["origins left out"] = f"{listing(origins)}, which the study does not have"
    if new:
        found["segments left out"] = f"{listing(new, 12)}, which the study does not have"
    if n is not None:
        found["replicates"] = n
    return found
