"""Many triangles from one table or workbook."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    DataError,
    DataWarning,
    ReservingError,
    check_choice,
    is_raised,
    listing,
    option,
    warn,
)
from glmreserve.core.limits import MAX_SEGMENT_CELLS, MAX_SEGMENTS, check_limit
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Ints
from glmreserve.readers.blocks.layout import NoTableError
from glmreserve.readers.covariate_tables import load_tables, located
from glmreserve.readers.options import FileOptions, Reading, SegmentColumns
from glmreserve.readers.parsing.amounts import evident_mark
from glmreserve.readers.parsing.dates import settle_day_order
from glmreserve.readers.parsing.labels import period_readings
from glmreserve.readers.parsing.vocabulary import TOTAL, is_blank, normalise, text
from glmreserve.readers.tables.columns import as_frame, find_column, name_roles, segment_names
from glmreserve.readers.tables.sources import (
    Loader,
    checked_path,
    detect_layout,
    naming,
    open_tables,
    to_triangle,
)
from glmreserve.triangle.periods import period_label
from glmreserve.triangle.provenance import FromFile, described_as
from glmreserve.triangle.triangle import Triangle

SEGMENT_ERROR = WarningKind(
    "segment_error",
    "Some segments of a file could not be read, and the others were read without them.",
    Remedy(
        "See .errors.",
        flag="Read one of them alone, with --select, to see why.",
        key="The study's failures say why.",
        field='Name one of them in the reading option "select" to see why.',
    ),
)
SEGMENT_WARNING = WarningKind(
    "segment_warning",
    "Some segments of a file have warnings of their own. This one stands for them all, and "
    "quotes the first.",
    Remedy(
        "For the others, see each triangle's .warnings.",
        flag="For the others, read each segment alone, with --select.",
        key="The study's table of warnings has the others.",
        field='For the others, name each segment in the reading option "select".',
    ),
)
SEGMENT_ENDS_EARLY = WarningKind(
    "segment_ends_early",
    "A segment of a table of increments has no row in the table's last period, and is valued "
    "earlier than the others. Its reserve then includes periods that have passed.",
    remedy_naming("If it has paid nothing since, set {}.", reading_option("as_of")),
)
SHEET_SET_ASIDE = WarningKind(
    "sheet_set_aside",
    "Each sheet of a workbook was to be a segment, but no table was found on some of them. Any "
    "claims on those sheets are in no figure.",
    Remedy("If it holds claims, read that sheet alone to see why."),
)


class Triangles(Mapping[str, Triangle]):
    """Triangles by name, in the order of the table, and the error of each that was not read."""

    def __init__(
        self, triangles: Mapping[str, Triangle], errors: Mapping[str, ReservingError]
    ) -> None:
        self._triangles, self._errors = dict(triangles), dict(errors)

    @property
    def errors(self) -> Mapping[str, ReservingError]:
        """The segments that could not be read, with ``errors="collect"``."""
        return MappingProxyType(self._errors)

    def __getitem__(self, name: object) -> Triangle:
        return self._triangles[segment_name(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._triangles)

    def __len__(self) -> int:
        return len(self._triangles)

    def __repr__(self) -> str:
        failed = f"; not read: {listing(self._errors)}" if self._errors else ""
        return f"<{len(self)} triangles: {listing(self)}{failed}>"


def segment_name(key: object) -> str:
    """The name of a segment from its value in each segment column."""
    return " / ".join(map(text, key)) if isinstance(key, tuple) else text(key)


def read_triangles(
    path: object,
    *,
    cumulative: bool,
    segment: SegmentColumns = None,
    errors: Literal["raise", "collect"] = "raise",
    **options: Unpack[FileOptions],
) -> Triangles:
    """Read a triangle for each segment of a table, or for each sheet of a workbook.

    Parameters
    ----------
    path
        A file, or a pandas or Polars DataFrame.
    cumulative
        Whether the amounts are to date (True) or by period (False).
    segment
        The column, or list of columns, whose values name the triangles. Values of several
        columns are joined by ``" / "``. Without it, each sheet is a triangle.
    errors
        ``"raise"`` stops at a segment that cannot be read. ``"collect"`` goes on, warns, and
        keeps its error in the result's ``errors``.
    **options
        The keywords of `read_triangle`, applied to every segment.

    Returns
    -------
    Triangles
        A mapping from each segment's name to its triangle.
    """
    check_choice("errors", errors, ("raise", "collect"))
    reading = Reading.start(cumulative, options, FileOptions)
    batch = _Batch(segment, collect=errors == "collect")
    if isinstance(path, str | os.PathLike):
        reading.source = Path(path).name
        load_tables(reading, checked_path(path))
        with naming(path):
            batch.read(open_tables(checked_path(path), reading, segment), reading)
        file = checked_path(path).absolute()
        keywords = {"cumulative": cumulative, "segment": segment, **located(options)}
        for name, triangle in batch.triangles.items():
            batch.triangles[name] = described_as(triangle, FromFile(file, keywords, name))
    else:
        load_tables(reading, None)
        batch.read({"": lambda own: detect_layout(as_frame(path), own)}, reading)
    for caveat in batch.warnings():
        warn(caveat, DataWarning)
    return Triangles(batch.triangles, batch.errors)


class _Batch:
    """The triangles and errors gathered so far."""

    def __init__(self, segment: SegmentColumns, collect: bool) -> None:
        self.segment, self.collect = segment, collect
        self.triangles: dict[str, Triangle] = {}
        self.errors: dict[str, ReservingError] = {}
        self.passed_over: list[str] = []
        self.cells = 0

    def warnings(self) -> list[Caveat]:
        """One warning for all the errors, one for the sheets set aside, and one for the rest."""
        found = []
        if self.errors:
            found.append(SEGMENT_ERROR(f"Segment {listing(self.errors)} could not be read."))
        if self.passed_over:
            sheets = listing(self.passed_over)
            found.append(SHEET_SET_ASIDE(f"Sheet {sheets} holds no table and is set aside."))
        doubtful = {}
        for name, triangle in self.triangles.items():
            raised = [caveat for caveat in triangle.warnings if is_raised(caveat)]
            if raised:
                doubtful[name] = raised[0]
        if doubtful:
            first = next(iter(doubtful.values()))
            finding = f"Segment {listing(doubtful)} has warnings. The first: {first.finding}"
            remedy = remedy_naming("{} {}", first.remedy, SEGMENT_WARNING.remedy)
            found.append(SEGMENT_WARNING(finding, remedy=remedy))
        return found

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Name the segment in any error, and keep that error if errors are collected."""
        try:
            with naming(f"Segment {name}"):
                yield
        except ReservingError as error:
            if not self.collect:
                raise
            self.errors[name] = error

    def read(self, loaders: dict[str, Loader], reading: Reading) -> None:
        if "" in loaders and not segment_names(self.segment):
            raise DataError(f"Name the column that splits the table: {option('segment')}.")
        for sheet, load in loaders.items():
            own = reading.branch(quiet=True)
            if len(loaders) == 1 and segment_names(self.segment):
                self.split(load(own), (), own)
                continue
            with self.attempt(sheet):
                try:
                    frame = load(own)
                except NoTableError:
                    if reading.table is not None and len(loaders) == 1:
                        raise
                    self.passed_over.append(sheet)
                    continue
                if segment_names(self.segment):
                    self.split(frame, (sheet,), own)
                else:
                    self.add(text(sheet), frame, own)
        if not self.triangles and not self.errors:
            raise DataError("There is no table with rows of data.")

    def add(self, name: str, frame: pd.DataFrame, reading: Reading) -> None:
        label = f"{reading.source} [{name}]" if reading.source else name
        triangle = to_triangle(frame, reading.branch(source=label))
        self.triangles[name] = triangle
        self.cells += triangle.increments.size

    def split(self, frame: pd.DataFrame, prefix: tuple[str, ...], reading: Reading) -> None:
        keys = [find_column(frame, name, "segment") for name in segment_names(self.segment)]
        for declared in reading.covariate_columns:
            if normalise(declared.heading) in (normalise(frame.columns[n]) for n in keys):
                raise DataError(
                    f"The column {declared.heading!r} names the segments. Name another for the "
                    f"covariate {declared.name}."
                )
        if reading.layout == "long":
            name_roles(frame, reading, self.segment)
            _settle_styles(frame, reading)
        if reading.premiums is not None and reading.premiums.required:
            raise DataError(f"{reading.premiums.names[0]!r} is not by segment; add it as a column.")
        reading.premiums = None
        groups = _groups(frame, keys)
        rest = [n for n in range(frame.shape[1]) if n not in keys]
        if reading.column_places:
            reading.column_places = [reading.column_places[n] for n in rest]
        frame = frame.iloc[:, rest]
        for key, rows in groups.items():
            name, part = segment_name((*prefix, *key)), frame.iloc[rows]
            if _is_footer(key, part):
                continue
            with self.attempt(name if all(key) else f"{name}(blank)"):
                if not all(key):
                    raise DataError(
                        f"{reading.row_word} {part.index[0]} names no segment; give one."
                    )
                self.add(name, part, reading)
            remedy = f"Read fewer segments, or choose a coarser {option('grain')}."
            check_limit("The segments have over {} cells", self.cells, MAX_SEGMENT_CELLS, remedy)
        if reading.layout == "long" and not reading.cumulative and reading.as_of is None:
            self.doubt_valuations([segment_name((*prefix, *key)) for key in groups])

    def doubt_valuations(self, names: list[str]) -> None:
        """A segment that paid nothing in the last period of the file is valued too early."""
        read = {name: self.triangles[name] for name in names if name in self.triangles}
        ends = {
            name: one.periods.start_month + one.periods.age_months(one.diagonals - 1)
            for name, one in read.items()
            if one.periods.start_month is not None
        }
        last = max(ends.values(), default=0)
        for name, end in ends.items():
            triangle = read[name]
            if end + triangle.periods.development_months <= last:
                month = period_label(last - 1, 1)
                finding = (
                    f"The segment is valued at its last amount, in calendar period "
                    f"{triangle.valuation}, but the table runs on to {month}."
                )
                remedy = remedy_naming(
                    "If it has paid nothing since, set {}.", reading_option("as_of", month)
                )
                warnings = (*triangle.warnings, SEGMENT_ENDS_EARLY(finding, remedy=remedy))
                self.triangles[name] = replace(triangle, warnings=warnings)


def _groups(frame: pd.DataFrame, keys: list[int]) -> dict[tuple[str, ...], Ints]:
    """The rows of each segment. Names that differ only in spacing are one segment."""
    names = {}
    for position in keys:
        codes, distinct = pd.factorize(frame.iloc[:, position], use_na_sentinel=False)
        check_limit("There are {} segments", len(distinct), MAX_SEGMENTS, "Name another column.")
        names[position] = np.array([text(name) for name in distinct], dtype=object)[codes]
    grouped = pd.DataFrame(names).groupby(keys, sort=False)
    check_limit("There are {} segments", grouped.ngroups, MAX_SEGMENTS, "Name fewer columns.")
    in_order = sorted(grouped.indices.items(), key=lambda group: group[1][0])
    return {key if isinstance(key, tuple) else (key,): np.asarray(rows) for key, rows in in_order}


def _is_footer(key: tuple[str, ...], part: pd.DataFrame) -> bool:
    """Blank lines, a footnote or a grand total, which stand where a segment's name would."""
    if len(part) == 1 and TOTAL.search(normalise(key[0])):
        return True
    return all(is_blank(cell) for row in part.itertuples(index=False) for cell in row)


def _settle_styles(frame: pd.DataFrame, reading: Reading) -> None:
    """Dates and amounts have one style throughout, so any segment may show it for all."""

    def distinct(name: Hashable) -> list[object]:
        column = frame.iloc[:, find_column(frame, name, "column")]
        if name == reading.value and column.dtype.kind in "iuf":
            return []
        return list(column.unique())

    development = reading.age if reading.valuation is None else reading.valuation
    settle_day_order([*distinct(reading.origin), *distinct(development)], reading)
    if reading.valuation is not None:
        dates = [period_readings(c, reading.dayfirst is not False) for c in distinct(development)]
        months = [found[kind][0] for found in dates for kind in ("date", "month") if kind in found]
        reading.last_month = max(months, default=None)
    reading.decimal = reading.decimal or evident_mark(distinct(reading.value))
