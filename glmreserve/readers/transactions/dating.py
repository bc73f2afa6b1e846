"""From the dates of a listing to one grid, which ends at the valuation."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, OptionError, listing, option
from glmreserve.core.limits import MAX_PERIODS, check_limit
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import is_filler
from glmreserve.readers.parsing.axes import Labels, check_span, dated
from glmreserve.readers.parsing.dates import settle_day_order
from glmreserve.readers.parsing.labels import Stamps, is_dated, parse_periods, period_readings
from glmreserve.readers.parsing.valuations import cut_off_month
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.readers.tables.assembly import ABSENT_ORIGIN
from glmreserve.readers.tables.cells import EMPTY_HISTORY
from glmreserve.readers.tables.placing import PAID_BEFORE_ORIGIN
from glmreserve.readers.transactions.rows import Fate, Rows
from glmreserve.triangle.periods import GRAIN_NAMES, Periods, period_label

#: A silence at the end is set against the gaps between so many dates before it.
_RECENT_DATES = 20

LISTING_ENDS_EARLY = WarningKind(
    "listing_ends_early",
    "A listing of transactions ends well before the stated valuation. The time between is read as "
    "one in which nothing happened, which lowers the latest diagonal and the reserve.",
    remedy_naming("If the listing ends sooner, set {} to that date.", reading_option("as_of")),
)
UNDATED_ROWS = WarningKind(
    "undated_rows",
    "Some transactions have no loss date or no date of their own, or are dated before their "
    "origin period begins. They belong to no cell, so their amounts are in no triangle.",
    Remedy("Correct their dates; the reconciliation has their amounts."),
)


@dataclass(frozen=True)
class Dates:
    """A column of dates or periods. Months are counted as ``12 * year + month - 1``.

    Attributes
    ----------
    known
        The rows that have a date.
    months, days
        The month in which each row's date falls or its period begins, and the day of the month.
    length
        The months in each period; 0 for dates.
    """

    heading: Hashable
    known: Mask
    months: Ints
    days: Ints
    length: int

    @property
    def order(self) -> Ints:
        """Numbers that rise with the date."""
        return self.months * 32 + self.days


@dataclass(frozen=True)
class Grid:
    """The periods of a listing. `end` is the month after the valuation."""

    periods: Periods
    start: int
    end: int

    @property
    def diagonals(self) -> int:
        """The calendar period of the valuation, which the first origin's last age reaches."""
        return len(self.periods.ages)

    def origin_rows(self, months: Ints) -> Ints:
        """The position of the origin in which each month lies."""
        return (months - self.start) // self.periods.origin_months

    def opening(self, rows: Ints) -> Ints:
        """The first month of each of these origins."""
        return self.start + rows * self.periods.origin_months

    def cells(self, rows: Ints, months: Ints) -> Ints:
        """The cell of each origin and month, as a position in the flattened triangle."""
        calendar = self.diagonals - 1 - (self.end - 1 - months) // self.periods.development_months
        return rows * self.diagonals + calendar - rows * self.periods.ratio


@dataclass(frozen=True)
class Placed:
    """The grid, and for each row its dates, the position of its origin, and its cell or -1."""

    grid: Grid
    dates: Dates
    reported: Dates | None
    rows: Ints
    cells: Ints


def place(rows: Rows, moves: Mask, first_origin: object, last_origin: object) -> Placed:
    """Find the grid, and leave out the rows that are not on it. `moves` are those with amounts."""
    columns, reading = rows.columns, rows.reading
    names = [name for name in (columns.origin, columns.date, columns.reported) if name is not None]
    settle_day_order([cell for name in names for cell in rows.coded(name).cells], reading)
    origins, dates = _dates(rows, columns.origin), _dates(rows, columns.date)
    reported = None if columns.reported is None else _dates(rows, columns.reported)
    end = _valuation(reading)
    no_origin = rows.leave_out(~origins.known, Fate.NO_ORIGIN)
    grid = _grid(rows, origins, end, first_origin, last_origin)
    _check_periods(origins, grid.start, grid.periods.origin_months)
    for column in (dates, reported):
        if column is not None:
            _check_periods(column, end, grid.periods.development_months)
    positions = grid.origin_rows(origins.months)
    rows.leave_out(positions < 0, Fate.BEFORE_FIRST_ORIGIN)
    rows.leave_out((origins.months >= end) & (dates.months >= end), Fate.AFTER_VALUATION)
    is_later = (positions >= len(grid.periods.origins)) & (grid.opening(positions) < end)
    rows.leave_out(is_later, Fate.AFTER_LAST_ORIGIN)
    listed = positions[rows.used]
    no_date = rows.leave_out(~dates.known, Fate.NO_DATE)
    rows.leave_out(dates.months >= end, Fate.AFTER_VALUATION)
    too_early = rows.leave_out(dates.months < grid.opening(positions), Fate.BEFORE_OWN_ORIGIN)
    used = rows.used
    if not used.any():
        raise DataError(
            f"No transaction lies between its origin and the valuation, {reading.as_of}. Check "
            f"{option('as_of')}, and that {option('origin')} names the loss dates."
        )
    for fault, left_out in (
        (f"without a date in column {text(columns.origin)!r}", no_origin & moves),
        (f"without a date in column {text(columns.date)!r}", no_date & moves),
        ("dated before their origin period begins", too_early & moves),
    ):
        if left_out.any():
            reading.warn(UNDATED_ROWS(f"Amounts {fault} are left out: {rows.tally(left_out)}."))
    before_loss = used & moves & (dates.order < origins.order)
    if before_loss.any() and not dates.length and not _stand_for_months(dates):
        finding = f"Amounts are dated before their origin date: {rows.tally(before_loss)}."
        reading.warn(PAID_BEFORE_ORIGIN(finding))
    _doubt_origins(listed, grid, reading)
    _doubt_beginning(dates, grid, reading)
    _doubt_end(dates, grid, reading)
    cells = np.where(used, grid.cells(positions, dates.months), -1)
    return Placed(grid, dates, reported, np.where(origins.known, positions, -1), cells)


def _dates(rows: Rows, name: Hashable) -> Dates:
    column = rows.coded(name)
    in_use = np.bincount(column.codes[rows.fates != Fate.TOTAL], minlength=len(column.cells)) > 0
    given = [n for n in np.flatnonzero(in_use).tolist() if not is_filler(column.cells[n])]
    if not given:
        raise DataError(f"Column {text(name)!r} holds no dates. Name another.")

    def where(position: int) -> str:
        return rows.place((column.codes == given[position]).argmax(), name)

    stamps = Labels([column.cells[n] for n in given], where).periods("date", rows.reading)
    _check_kind(stamps, name, column.cells[given[0]], rows.reading)
    months, days = np.zeros((2, len(column.cells)), dtype=np.int64)
    months[given], days[given] = dated(stamps, rows.reading.year_end), stamps.days
    days = days[column.codes]
    return Dates(name, days > 0, months[column.codes], days, stamps.months or 0)


def _check_kind(stamps: Stamps, name: Hashable, example: object, reading: Reading) -> None:
    holds = f"Column {text(name)!r} holds values such as {text(example)}"
    if stamps.kind == "number":
        raise DataError(
            f"{holds}, which are not dates. Name a column of dates or calendar periods; a table "
            "by age is for read_triangle."
        )
    if stamps.kind == "fiscal" and reading.year_end is None:
        raise DataError(f"{holds}. Give the month in which such a year ends: {option('year_end')}.")
    only_four = set((stamps.values % 12).tolist()) == {0, 1, 2, 3}
    if stamps.kind == "month" and only_four and np.ptp(stamps.values) >= 12:
        raise DataError(
            f"{holds}, which end in 1 to 4 only and so may be quarters or months. Write quarters "
            "as 2020Q1, or give dates."
        )


def _valuation(reading: Reading) -> int:
    """The month after the valuation."""
    end = cut_off_month(reading.as_of, reading)
    date = period_readings(reading.as_of, reading.dayfirst is not False).get("date")
    if date is not None and date[0] == end:
        raise OptionError(
            f"as_of is {reading.as_of}, but a triangle is valued at the end of a month. Give "
            f"{period_label(end - 1, 1)}, or {period_label(end, 1)} if that month is complete."
        )
    return end


def _month_of(label: object, name: str, reading: Reading) -> int:
    """The month in which a date falls or a period begins."""
    if not is_dated(label):
        raise OptionError(f"{name} is {label!r}; give a date or period: 2010, 2010Q1 or 2010-01.")
    readings = period_readings(label)
    if "/" not in text(label) and "month" in readings:
        return readings["month"][0]
    own = reading.branch()
    settle_day_order([label], own)
    stamps = parse_periods([label], name, own.dayfirst, lambda _: name)
    return int(dated(stamps, reading.year_end)[0])


def _grid(rows: Rows, origins: Dates, end: int, first: object, last: object) -> Grid:
    reading = rows.reading
    length = reading.origin_months or 12
    step = reading.development_months or length
    if step > length:
        raise OptionError("development_grain cannot be longer than grain.")
    given = np.flatnonzero(rows.used & (origins.months < end))
    if first is not None:
        start = _month_of(first, "first_origin", reading)
    elif given.size:
        start = int(origins.months[given].min())
        _check_gaps(rows, origins, given, length)
    else:
        raise DataError(f"No loss is dated by as_of, {reading.as_of}; give a later valuation.")
    start -= (start - (reading.year_end or 12)) % length
    closing = end - 1
    if last is not None:
        closing = min(closing, _last_month(last, reading))
    if closing < start:
        raise OptionError(
            f"The first origin, {period_label(start, length)}, is later than as_of or "
            "last_origin. Correct one of them."
        )
    first_age = (end - start - 1) % step + 1
    ages = range(first_age, end - start + 1, step)
    remedy = f"Correct a mistyped date, or set {option('first_origin')} or a coarser grain."
    what = f"From origin {period_label(start, length)} to the valuation there are {{}} ages"
    check_limit(what, len(ages), MAX_PERIODS, remedy)
    labels = tuple(period_label(month, length) for month in range(start, closing + 1, length))
    uneven = None if first_age == step else first_age
    return Grid(Periods(labels, tuple(ages), length, step, start, uneven), start, end)


def _last_month(label: object, reading: Reading) -> int:
    """The month in which a date falls or a period ends."""
    begins = _month_of(label, "last_origin", reading)
    return max(begins, cut_off_month(label, reading) - 1)


def _check_gaps(rows: Rows, origins: Dates, given: Ints, length: int) -> None:
    """Refuse origins that are decades apart, as where 1900 stands for an unknown date."""
    months = origins.months[given]
    distinct = np.flatnonzero(np.bincount(months))

    def where(position: int) -> str:
        return rows.place(given[(months == distinct[position]).argmax()], origins.heading)

    labels = Labels([period_label(month, 1) for month in distinct.tolist()], where)
    check_span("origins", distinct // length, labels, length)


def _check_periods(column: Dates, boundary: int, length: int) -> None:
    """Refuse periods that would have to be split between two periods of the grid."""
    if column.length <= 1:
        return
    if ((column.months[column.known] - boundary) % length + column.length > length).any():
        raise DataError(
            f"Column {text(column.heading)!r} is by {GRAIN_NAMES[column.length]}, and those "
            f"periods do not fit into the triangle's. Check {option('grain')}, "
            f"{option('year_end')} and {option('as_of')}, or give dates."
        )


def _stand_for_months(dates: Dates) -> bool:
    """Whether every date is the first of a month, as when a ledger keeps only the period."""
    return bool((dates.days[dates.known] == 1).all())


def _doubt_origins(listed: Ints, grid: Grid, reading: Reading) -> None:
    origins = grid.periods.origins
    empty = np.flatnonzero(np.bincount(listed, minlength=len(origins))[: len(origins)] == 0)
    if empty.size:
        names = listing(origins[row] for row in empty)
        remedy = remedy_naming(
            "Check for a mistyped loss date. To leave out origins at either end, set {} or {}.",
            reading_option("first_origin"),
            reading_option("last_origin"),
        )
        finding = f"The listing has no row for origin {names}, whose amounts are zero."
        reading.warn(ABSENT_ORIGIN(finding, remedy=remedy))


def _doubt_beginning(dates: Dates, grid: Grid, reading: Reading) -> None:
    """Warn of an extract that begins long after its oldest losses."""
    first = int(dates.months[dates.known].min())
    if first >= grid.start + grid.periods.origin_months + 12:
        finding = (
            f"No transaction is dated before {period_label(first, 1)}, so all earlier cells are "
            f"zero, from origin {grid.periods.origins[0]} on."
        )
        remedy = remedy_naming(
            "If the listing lacks that history, set {} to the first origin that it has whole.",
            reading_option("first_origin"),
        )
        reading.warn(EMPTY_HISTORY(finding, remedy=remedy))


def _doubt_end(dates: Dates, grid: Grid, reading: Reading) -> None:
    """Warn of a silence before the valuation. All rows count, so that a thin segment gives none."""
    distinct = np.flatnonzero(np.bincount(dates.order[dates.known & (dates.months < grid.end)]))
    months, days = np.divmod(distinct[-_RECENT_DATES - 1 :], 32)
    closes: Floats = months + days / 31
    if dates.length or _stand_for_months(dates):
        closes = months + float(dates.length or 1)
    silence = grid.end - closes[-1]
    usual = float(np.diff(closes).max(initial=0.0))
    is_whole_period = silence >= grid.periods.development_months
    if is_whole_period or silence > max(0.5, 2 * usual) or _lacks_a_run(closes, silence):
        reading.warn(
            LISTING_ENDS_EARLY(
                f"The last transaction up to the valuation is in {period_label(months[-1], 1)}, "
                f"but the valuation is the end of {period_label(grid.end - 1, 1)}."
            )
        )


def _lacks_a_run(closes: Floats, silence: float) -> bool:
    """Whether the dates come at even steps, such as month ends, and the next one is overdue."""
    gaps = np.diff(closes)
    return bool(gaps.size >= 3 and np.ptp(gaps) < 0.25 and silence > max(0.5, gaps.min() - 0.1))
