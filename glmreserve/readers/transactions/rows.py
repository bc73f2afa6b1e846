"""The rows of a listing: their columns as arrays, and why some of them are left out."""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, OptionError, listing, option, suggestion
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import is_amount, is_filler
from glmreserve.readers.parsing.labels import is_period
from glmreserve.readers.parsing.vocabulary import TOTAL, normalise, text
from glmreserve.readers.tables.columns import find_column
from glmreserve.readers.tables.long import REPEATED_ROWS, _factorize
from glmreserve.readers.transactions.columns import Columns


class Fate(enum.IntEnum):
    """What became of a row. A row that is left out for several reasons has the first of them."""

    USED = 0
    TOTAL = enum.auto()
    OTHER_SEGMENT = enum.auto()
    REPEATED = enum.auto()
    OTHER_TYPE = enum.auto()
    NO_ORIGIN = enum.auto()
    BEFORE_FIRST_ORIGIN = enum.auto()
    AFTER_LAST_ORIGIN = enum.auto()
    NO_DATE = enum.auto()
    AFTER_VALUATION = enum.auto()
    BEFORE_OWN_ORIGIN = enum.auto()
    LARGE = enum.auto()
    ATTRITIONAL = enum.auto()


@dataclass(frozen=True)
class Coded:
    """A column as its distinct values, and the position among them of each row's value."""

    codes: Ints
    cells: list[object]

    def where(self, test: Callable[[object], object]) -> Mask:
        """The rows whose value passes a test."""
        return np.array([bool(test(cell)) for cell in self.cells], dtype=bool)[self.codes]


class Rows:
    """A listing whose blank rows and remarks are gone, and the fate so far of each other row."""

    def __init__(self, frame: pd.DataFrame, columns: Columns, reading: Reading) -> None:
        self.frame, self.columns, self.reading = frame, columns, reading
        for role, name in columns.named:
            find_column(frame, name, role)
        self._coded: dict[Hashable, Coded] = {}
        self._drop_remarks()
        if self.frame.empty:
            raise DataError("The table has no rows of data.")
        self.fates = np.full(len(self.frame), Fate.USED, dtype=np.int64)
        self.leave_out(self._totals(), Fate.TOTAL)

    @property
    def used(self) -> Mask:
        """The rows that have not been left out so far."""
        return np.asarray(self.fates == Fate.USED)

    def leave_out(self, rows: Mask, fate: Fate) -> Mask:
        """Give this fate to those of some rows that have none yet, and return them."""
        new = rows & self.used
        self.fates[new] = fate
        return new

    def column(self, name: Hashable) -> pd.Series:
        """The column of this heading."""
        return self.frame.iloc[:, find_column(self.frame, name, "The column")]

    def coded(self, name: Hashable) -> Coded:
        """A column of dates, types or segments."""
        if name not in self._coded:
            self._coded[name] = Coded(*_factorize(self.column(name)))
        return self._coded[name]

    def place(self, row: int | np.integer, name: Hashable = None) -> str:
        """A row, or its cell in a column, as a message names it."""
        where = f"{self.reading.row_word} {self.frame.index[int(row)]}"
        return where if name is None else f"{where}, column {text(name)!r}"

    def tally(self, rows: Mask) -> str:
        """How many these rows are, and where the first is."""
        return f"{rows.sum():,} in all, first at {self.place(rows.argmax())}"

    def _drop_remarks(self) -> None:
        """Blank rows, footnotes and repeated headings hold no amount, so no total has them."""
        dates = self.coded(self.columns.date)
        undated = np.flatnonzero(dates.where(lambda cell: not is_period(cell)))
        part = self.frame.iloc[undated]
        filled = (part.notna() & (part.astype(object) != "")).sum(axis=1).to_numpy()
        heading = normalise(self.columns.date)
        is_heading = dates.where(lambda cell: normalise(cell) == heading)[undated]
        is_remark = filled == 1
        for _, name in self.columns.amounts:
            amounts = self.column(name).iloc[undated[is_remark]]
            is_remark[is_remark] = [not is_amount(cell) for cell in amounts]
        shown = undated[is_heading | is_remark]
        if shown.size:
            lines = f"{self.reading.row_word} {listing(self.frame.index[shown])}"
            self.reading.note(f"Set aside, as headings or remarks: {lines}.")
        kept = np.ones(len(self.frame), dtype=bool)
        kept[shown] = kept[undated[filled == 0]] = False
        if not kept.all():
            self.frame, self._coded = self.frame[kept], {}

    def _totals(self) -> Mask:
        """Rows that say "Total" in place of a date, or elsewhere if they have no dates at all."""
        origins, dates = self.coded(self.columns.origin), self.coded(self.columns.date)
        totals = origins.where(_says_total) | dates.where(_says_total)
        undated = origins.where(is_filler) & dates.where(is_filler)
        for _, column in self.frame[undated].items():
            if column.dtype.kind == "O":
                totals[undated] |= column.astype(object).map(_says_total).to_numpy(dtype=bool)
        return totals

    def matching(self, name: Hashable, values: list[Hashable], role: str) -> Mask:
        """The rows that have one of these values in a column, whatever its case and spacing."""
        column = self.coded(name)
        present = {_key(cell): text(cell) for cell in column.cells}
        for value in values:
            if _key(value) not in present:
                raise OptionError(
                    f"{role} names {value!r}, but no row has that in column {text(name)!r}, which "
                    f"holds {listing(map(repr, present.values()), 15)}."
                    f"{suggestion(value, present.values())}"
                )
        wanted = set(map(_key, values))
        return column.where(lambda cell: _key(cell) in wanted)

    def select_segment(self) -> None:
        """Leave out the rows that `where` does not keep."""
        for name, values in self.columns.where.items():
            self.leave_out(~self.matching(name, values, "where"), Fate.OTHER_SEGMENT)
            if not self.used.any():
                raise OptionError(f"No row has all the values in {option('where')}. Give others.")

    def settle_repeats(self, amounts: list[Floats]) -> None:
        """Drop the rows that repeat another, or warn of them, as the option `duplicates` says."""
        if self.reading.duplicates == "sum":
            return
        # Comparing a hash first keeps the text columns of a million rows out of it.
        dates = self.coded(self.columns.date)
        key = self.coded(self.columns.origin).codes * len(dates.cells) + dates.codes
        mixed = key.view(np.uint64)
        for values in amounts:
            mixed = mixed * np.uint64(31) + pd.util.hash_array(np.nan_to_num(values))
        suspects = pd.Series(mixed).duplicated(keep=False).to_numpy() & self.used
        if self.reading.duplicates is None:
            suspects &= np.any([np.abs(values) > 0 for values in amounts], axis=0)
        repeats = np.zeros(len(suspects), dtype=bool)
        repeats[suspects] = self.frame[suspects].astype(str).duplicated().to_numpy()
        if self.reading.duplicates == "drop":
            self.leave_out(repeats, Fate.REPEATED)
        elif repeats.any():
            finding = f"Rows repeat an earlier row in every column: {self.tally(repeats)}."
            self.reading.warn(REPEATED_ROWS(f"{finding} They are counted."))

    def select_types(self) -> None:
        """Leave out the types to be ignored, and refuse any that has been given no role."""
        columns = self.columns
        if columns.by_type is None:
            return
        ignored = self.matching(columns.by_type, columns.ignore_types, "ignore_types")
        self.leave_out(ignored, Fate.OTHER_TYPE)
        unknown = self.used
        for role, types in columns.measures.items():
            unknown &= ~self.matching(columns.by_type, types, role)
        if unknown.any():
            types_of = self.coded(columns.by_type)
            names = [repr(text(types_of.cells[n])) for n in np.unique(types_of.codes[unknown])]
            raise DataError(
                f"The type {listing(names, 15)} has no role ({self.tally(unknown)}). List it under "
                f"{option('paid')}, {option('recoveries')} or {option('case')}, or leave it out "
                f"with {option('ignore_types')}."
            )


def _key(cell: object) -> str:
    return text(cell).casefold()


def _says_total(cell: object) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and bool(TOTAL.search(normalise(cell)))
