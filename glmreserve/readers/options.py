"""The reading options, and the record of what one reading inferred."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.errors import OptionError, check_choice, check_count, listing, suggestion
from glmreserve.core.results import Floats, Ints
from glmreserve.readers.addresses import parse_range
from glmreserve.readers.covariate_options import CovariateOptions, Declared, declare
from glmreserve.readers.keywords import (
    READING_OPTIONS,
    Blanks,
    Dash,
    DecimalMark,
    Duplicates,
    Layout,
    ReadingOptions,
    Zeros,
)
from glmreserve.triangle.periods import GRAIN_MONTHS, Grain, Periods

CutOff = str | int | dt.date | pd.Period
Exposure = ArrayLike | Mapping[Hashable, float]
SegmentColumns = Hashable | Sequence[Hashable]


class TableOptions(TypedDict, total=False):
    """Keywords that settle what detection cannot, for any table.

    Attributes
    ----------
    grain, development_grain
        ``"year"``, ``"half"``, ``"quarter"`` or ``"month"``: the periods wanted. `grain` holds
        for development too, unless `development_grain` is given. Finer data is regrouped.
    year_end
        The month, 1 to 12, in which a year ends.
    as_of
        The valuation cut-off: a date or period. Later amounts are set aside.
    last_origin
        The latest origin, which is kept even if it has no amounts yet.
    dayfirst
        Whether 01/02/2024 is 1 February.
    decimal
        The decimal mark of numbers held as text: ``"."`` or ``","``.
    dash, blanks
        What a dash, or a cell without a value, means in the past: ``"zero"`` or ``"missing"``.
        With ``blanks="carry"``, a cumulative amount stays as it was.
    zeros
        What zeros after the last non-zero diagonal are: ``"future"`` or ``"observed"``.
    duplicates
        What to do with rows for the same cell: ``"sum"`` them, or ``"drop"`` exact repeats.
    transposed
        Whether a wide table has its origins across the top.
    ratios
        Whether the table holds shares of the exposure, such as loss ratios, to be multiplied by it.
    covariates
        Numbers for a formula to use: the `CovariateOptions` of each, by its name.
    ignore
        The headings of columns that are no part of the triangle, if the table has them.
    """

    grain: Grain | None
    development_grain: Grain | None
    year_end: int | None
    as_of: CutOff | None
    last_origin: CutOff | None
    dayfirst: bool | None
    decimal: DecimalMark | None
    dash: Dash | None
    blanks: Blanks | None
    zeros: Zeros | None
    duplicates: Duplicates | None
    transposed: bool | None
    ratios: bool | None
    covariates: Mapping[str, CovariateOptions] | None
    ignore: Sequence[str] | None


class FileOptions(TableOptions, total=False):
    """The keywords of `TableOptions`, and those that find the table in a file.

    Attributes
    ----------
    sheet
        The name of a sheet, or its position from 0.
    table
        One of several tables on the sheet: its number from 1, or its title. See `find_tables`.
    cells
        The range that holds the table, with its headings, such as ``"B3:L13"``.
    layout
        ``"wide"`` or ``"long"``.
    header_row
        The line or row, from 1, that holds the headings; 0 if there is none.
    origin, age, valuation, value
        Names of columns.
    exposure
        The name of a column, in this table or another on the sheet; or a value for each origin.
    encoding, delimiter
        Of a text file.
    """

    sheet: str | int | None
    table: int | str | None
    cells: str | None
    layout: Layout | None
    header_row: int | None
    origin: Hashable
    age: Hashable
    valuation: Hashable
    value: Hashable
    exposure: Exposure | None
    encoding: str | None
    delimiter: str | None


class Premiums(NamedTuple):
    """A value for each origin in another table of the sheet, as written."""

    names: tuple[str, ...]
    address: str
    origins: tuple[object, ...]
    cells: tuple[object, ...]
    #: Whether the user asked for it.
    required: bool = False


class PlacedRows(NamedTuple):
    """A long table, and the amount and calendar period of each row that was put on the grid."""

    table: pd.DataFrame
    kept: pd.Index
    amounts: Floats
    calendar: Ints
    periods: Periods
    reading: Reading


@dataclass
class Reading(ReadingOptions):
    """One table being read: the user's options, and what has been inferred so far."""

    cumulative: bool
    source: str = ""
    #: The option `covariates`, checked.
    declared: tuple[Declared, ...] = ()
    ignore: Sequence[str] | None = None
    row_word: str = "row"
    #: Where each column of the table stands in its file.
    column_places: list[str] | None = None
    #: The title of the table, and other text above it.
    captions: Sequence[str] = ()
    #: The headings over the origins and the ages.
    axis_names: Sequence[str] = ()
    #: The texts that may say what the amounts are, from the sheet's name to their own heading.
    amount_names: Sequence[str] = ()
    #: The heading of the exposure, and the title over it.
    exposure_names: Sequence[str] = ()
    premiums: Premiums | None = None
    #: Pass over a sheet on which no triangle is found.
    claims_only: bool = False
    #: The roles whose columns were found, not named.
    detected: frozenset[str] = frozenset()
    #: Of those, the roles whose headings do not name them.
    left_over: frozenset[str] = frozenset()
    #: The positions of columns that were joined into dates.
    joined: tuple[int, ...] = ()
    #: The rows of the grid from the end of the table's own up to the option `last_origin`.
    added_origins: range = range(0)
    #: The month of the last valuation in any segment of the table.
    last_month: int | None = None
    #: Is told where the rows of a long table went, for a reconciliation.
    on_placed: Callable[[PlacedRows], None] | None = None
    #: Keep warnings on the triangle without raising them.
    quiet: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def start(
        cls,
        cumulative: object,
        options: Mapping[str, object],
        allowed: type[TableOptions | FileOptions],
    ) -> Reading:
        """Check the options against the keywords in the TypedDict `allowed`."""
        if not isinstance(cumulative, bool | np.bool_):
            raise OptionError(
                f"cumulative is {cumulative!r}; give True for amounts to date, or False for "
                "amounts by period."
            )
        known = sorted(allowed.__annotations__)
        for name, value in options.items():
            if name not in known:
                raise OptionError(
                    f"There is no option {name!r}.{suggestion(name, known)} "
                    f"The options are {listing(known, 30)}."
                )
            if name in READING_OPTIONS and READING_OPTIONS[name].choices and value is not None:
                check_choice(name, value, READING_OPTIONS[name].choices)
        options = dict(options)
        declared = declare(options.pop("covariates", None))
        reading = cls(bool(cumulative), declared=declared).branch(**options)
        if not isinstance(reading.ignore, list | tuple | None):
            raise OptionError(f"ignore is {reading.ignore!r}; give a list of headings.")
        if reading.year_end is not None:
            reading.year_end = check_count("year_end", reading.year_end, 1, 12)
        if reading.header_row is not None:
            reading.header_row = check_count("header_row", reading.header_row, 0)
        if reading.age is not None and reading.valuation is not None:
            raise OptionError("Give exactly one of age and valuation, not both.")
        if reading.blanks == "carry" and not cumulative:
            raise OptionError(
                'blanks="carry" is for cumulative amounts; for increments give "zero".'
            )
        reading._check_place()
        return reading

    def _check_place(self) -> None:
        if self.table is not None and not isinstance(self.table, str):
            self.table = check_count("table", self.table, 1)
        if self.table is not None and (self.cells, self.header_row) != (None, None):
            raise OptionError(
                "table chooses a table with its headings; leave out cells and header_row."
            )
        if isinstance(self.cells, str) and "!" in self.cells and self.sheet is None:
            sheet, _, self.cells = self.cells.rpartition("!")
            self.sheet = sheet.strip("='")
        if self.cells is not None:
            parse_range(self.cells)

    @property
    def origin_months(self) -> int | None:
        """The months in `grain`, if it is given."""
        return None if self.grain is None else GRAIN_MONTHS[self.grain]

    @property
    def development_months(self) -> int | None:
        """The months in `development_grain`, if it is given."""
        return None if self.development_grain is None else GRAIN_MONTHS[self.development_grain]

    @property
    def covariate_columns(self) -> list[Declared]:
        """The covariates that are columns of the table."""
        return [declared for declared in self.declared if declared.is_column]

    def branch(self, **changes: object) -> Reading:
        """A copy with its own record, for one sheet or segment."""
        copy = replace(self, notes=[*self.notes], warnings=[*self.warnings])
        vars(copy).update(changes)
        return copy

    def note(self, message: str) -> None:
        """Record something inferred or set aside."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        """Record a warning, to be raised once the triangle is built."""
        if message not in self.warnings:
            self.warnings.append(message)
