"""Placing labelled amounts on the period grid. Wide and long tables meet here."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, OptionError, option
from glmreserve.core.limits import MAX_PERIODS, check_limit
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.axes import (
    Ages,
    Labels,
    Origins,
    first_age,
    place_ages,
    place_origins,
)
from glmreserve.readers.parsing.dates import settle_day_order
from glmreserve.readers.parsing.labels import Stamps, is_calendar, parse_age
from glmreserve.readers.parsing.valuations import closing_months
from glmreserve.readers.parsing.vocabulary import normalise
from glmreserve.readers.tables.last_origin import up_to_last_origin
from glmreserve.triangle.periods import GRAIN_NAMES, Periods

_SHORT_PERIODS = {
    "half": re.compile(r"half|halb|semest"),
    "quarter": re.compile(r"quart|trimest|kwarta|\b(qtr|[adou]?q)\b"),
    "month": re.compile(r"month|monat|mensu|maand|\b(mth|mois|mes|mese)\b"),
}
#: In a title, "third quarter" may only date the report.
_HOW_OFTEN = re.compile(r"ly\b|lich|weise|(triel|suel)(le)?s?\b|\b(by|per|par|accident|dev\w*) ")

NUMBERED_AS_YEARS = WarningKind(
    "numbered_as_years",
    "Origins and ages that are only numbered were taken as years, though a heading names a shorter "
    "period. The one-year figures, discounting and inflation depend on their length.",
    remedy_naming("To say how long they are, set {}.", reading_option("grain")),
)
SHARED_VALUATIONS = WarningKind(
    "shared_valuations",
    "The ages are further apart than the origins, as with quarterly origins at annual ages. The "
    "shape suggests that the origins of one year are valued together, and they are read so.",
    Remedy("If they count from each origin's own start, give valuation dates in place of ages."),
)
PAID_BEFORE_ORIGIN = WarningKind(
    "paid_before_origin",
    "Some amounts are dated before their own loss date, though in the same period. They are "
    "counted, but the dates may be mistyped or have day and month exchanged.",
    Remedy("Check the dates."),
)


@dataclass(frozen=True)
class Entries:
    """Amounts, each with the positions of its two labels."""

    origins: Labels
    developments: Labels
    origin_codes: Ints
    development_codes: Ints
    values: Floats
    dashes: Mask
    #: Names an entry from its position.
    place: Callable[[int], str]

    @property
    def non_zero(self) -> Mask:
        """Entries that hold an amount other than zero."""
        return np.abs(self.values) > 0


@dataclass(frozen=True)
class Placement:
    """The grid, and each entry's cell. A column of -1 is an empty entry that has no cell."""

    periods: Periods
    rows: Ints
    columns: Ints


def place(entries: Entries, reading: Reading) -> Placement:
    """Find the grid and the cell of each entry."""
    settle_day_order([*entries.origins.cells, *entries.developments.cells], reading)
    stamps = entries.origins.periods("origin", reading)
    cells = entries.developments.cells
    sample = cells[:: max(1, len(cells) // 50)]
    if 2 * sum(map(is_calendar, sample)) > len(sample) or reading.valuation is not None:
        valuations = entries.developments.periods("valuation", reading)
        origins, ages = _by_calendar(entries, stamps, valuations, reading)
    else:
        origins = place_origins(entries.origins, stamps, reading)
        if stamps.kind == "number" and _counts_calendar(entries, stamps):
            ages = _lags(entries, origins, entries.developments.periods("age", reading), reading)
        else:
            by_label = place_ages(entries.developments, origins, reading)
            columns = by_label.columns[entries.development_codes]
            ages = Ages(columns, by_label.labels, by_label.months, by_label.first_months)
            if origins.months and ages.months and ages.months > origins.months:
                ages = _from_shared_valuations(entries, origins, ages, reading)
    rows = origins.rows[entries.origin_codes]
    origin_months, months = _lengths(entries, origins, ages, reading)
    periods = Periods(
        origins.labels, ages.labels, origin_months, months, origins.start, ages.first_months
    )
    return Placement(up_to_last_origin(periods, origins, reading), rows, ages.columns)


def _counts_calendar(entries: Entries, stamps: Stamps) -> bool:
    """Whether numbered development runs from each origin's own number to one common end."""
    ages = [parse_age(cell) for cell in entries.developments.cells]
    if None in ages or len(stamps.values) < 3:
        return False
    given = ~np.isnan(entries.values) if (~np.isnan(entries.values)).all() else entries.non_zero
    numbers = np.array([age[0] for age in ages if age])[entries.development_codes[given]]
    lags = numbers - stamps.values[entries.origin_codes[given]]
    starters = np.unique(entries.origin_codes[given][lags == 0])
    return bool(lags.size and lags.min() == 0 and len(starters) > max(2, len(stamps.values) / 2))


def _by_calendar(
    entries: Entries, stamps: Stamps, valuations: Stamps, reading: Reading
) -> tuple[Origins, Ages]:
    if stamps.kind == "fiscal" and reading.year_end is None and valuations.kind != "fiscal":
        closes = set((valuations.values % 12).tolist())
        if valuations.kind not in ("date", "month") or len(closes) > 1:
            raise DataError(
                f"Origin {entries.origins.named(0)} is a fiscal year. Give the month in which it "
                f"ends, to set it against the valuations: {option('year_end')}."
            )
        month = closes.pop()
        if valuations.kind == "date" and (valuations.days == 1).all():
            # A valuation on the first of a month closes the month before.
            month -= 1
        reading.year_end = month % 12 + 1
    if reading.valuation is None:
        reading.note("Development is given as calendar periods, and is turned into ages.")
        reading.valuation = "valuation"
    origins = place_origins(entries.origins, stamps, reading)
    if origins.start is None and valuations.kind == stamps.kind:
        return origins, _lags(entries, origins, valuations, reading)
    if origins.start is None or origins.months is None or valuations.kind == "number":
        raise DataError(
            f"Origin {entries.origins.named(0)} and valuation {entries.developments.named(0)} are "
            f"not on one calendar. Date both, or name a column of lags: {option('age')}."
        )
    if valuations.kind in ("year", "fiscal") and reading.year_end is None and origins.months == 12:
        reading.year_end = origins.start % 12 or None
    pairs = entries.origin_codes * len(valuations.values) + entries.development_codes
    summed = not reading.cumulative and (
        len(origins.labels) < len(stamps.values) or len(np.unique(pairs[:9999])) < len(pairs[:9999])
    )
    closing, step = closing_months(entries.developments, valuations, origins, reading, summed)
    if stamps.kind == valuations.kind == "date" and len(origins.labels) < len(stamps.values):
        _check_date_order(entries, stamps, valuations, reading)
    if step > origins.months:
        _expect_regrouping(step, reading)
        step = origins.months
    starts = origins.start + origins.rows * origins.months
    months = closing[entries.development_codes] - starts[entries.origin_codes]
    begun = _begun(months > 0, entries)
    youngest = int(months[begun].min())
    first = first_age(youngest, step)
    if reading.layout == "long" and not reading.cumulative:
        first = (youngest - 1) % step + 1
    columns = np.where(begun, (months - first) // step, -1)
    count = int(columns.max()) + 1
    last = entries.developments.named(closing.argmax())
    remedy = f"Correct a mistyped date, or choose a coarser {option('grain')}."
    check_limit(f"Up to {last} there are {{}} ages", count, MAX_PERIODS, remedy)
    labels = tuple(first + step * column for column in range(count))
    return origins, Ages(columns, labels, step, None if first == step else first)


def _expect_regrouping(step: int, reading: Reading) -> None:
    """Valuations further apart than origins are laid on the finer grid, and regrouped after."""
    if (reading.origin_months or 0) < step:
        raise DataError(
            f"Valuations are a {GRAIN_NAMES[step]} apart, longer than an origin period. Group "
            f"the origins to match: {option('grain', GRAIN_NAMES[step])}."
        )
    if reading.blanks is None and not reading.cumulative:
        reading.blanks = "zero"


def _ages_too_long(months: int, origin_months: int) -> DataError:
    return DataError(
        f"Ages are a {GRAIN_NAMES[months]} apart, longer than an origin period of a "
        f"{GRAIN_NAMES[origin_months]}, so cells share no valuation dates. Give each amount's "
        f"valuation date in place of its age, and {option('grain', GRAIN_NAMES[months])}."
    )


def _from_shared_valuations(
    entries: Entries, origins: Origins, ages: Ages, reading: Reading
) -> Ages:
    """Long ages of short origins, if the shape shows that the quarters of a year share them."""
    assert origins.months and ages.months
    step, name = origins.months, GRAIN_NAMES[ages.months]
    opens = (origins.start or 0) + origins.rows[entries.origin_codes] * step
    late = (opens - (reading.year_end or 12)) % ages.months
    months = (ages.first_months or ages.months) + ages.columns * ages.months - late
    closes = np.zeros(len(origins.labels), dtype=np.int64)
    rows, given = origins.rows[entries.origin_codes], entries.non_zero
    np.maximum.at(closes, rows[given], (opens + months)[given])
    finished = np.isin(np.arange(len(closes)), rows[given & (ages.columns == len(ages.labels) - 1)])
    # Counted from each origin's own start, at most half of the others would end together.
    ends_last = (closes == closes.max())[~finished]
    shared = ends_last.size > 1 and ends_last.mean() > 0.7
    if not shared or (months[given] <= 0).any() or (months % step).any():
        raise _ages_too_long(ages.months, step)
    _expect_regrouping(ages.months, reading)
    reading.warn(
        SHARED_VALUATIONS(
            f"Ages are taken to count from the start of each origin's {name}, so that its "
            f"{GRAIN_NAMES[step]}s are valued together."
        )
    )
    columns = np.maximum(months // step - 1, -1)
    check_limit("There are {} ages", int(columns.max()) + 1, MAX_PERIODS, "Correct the last one.")
    return Ages(columns, tuple(range(step, int(months.max()) + 1, step)), step, None)


def _check_date_order(entries: Entries, losses: Stamps, payments: Stamps, reading: Reading) -> None:
    lost = (losses.values * 32 + losses.days)[entries.origin_codes]
    early = (payments.values * 32 + payments.days)[entries.development_codes] < lost
    if early.any():
        reading.warn(
            PAID_BEFORE_ORIGIN(
                f"{early.sum():,} of the amounts are dated before their origin date, first at "
                f"{entries.place(int(early.argmax()))}."
            )
        )


def _lags(entries: Entries, origins: Origins, valuations: Stamps, reading: Reading) -> Ages:
    """Ages from calendar periods that are counted in the same way as the origins."""
    numbers = origins.rows[entries.origin_codes] + origins.first_number
    lags = valuations.values[entries.development_codes] - numbers
    columns = np.where(_begun(lags >= 0, entries), lags, -1)
    check_limit("There are {} ages", int(columns.max()) + 1, MAX_PERIODS, "Correct the last one.")
    if reading.valuation is None:
        reading.note("Development is given as calendar periods, and is turned into ages.")
    return Ages(columns, tuple(range(1, columns.max() + 2)), origins.months, None)


def _begun(begun: Mask, entries: Entries) -> Mask:
    early = ~begun & entries.non_zero
    if early.any() or not begun.any():
        entry = int(early.argmax())
        origin = entries.origins.cells[entries.origin_codes[entry]]
        valuation = entries.developments.cells[entries.development_codes[entry]]
        raise DataError(
            f"The amount at {entries.place(entry)} is valued at {valuation}, before its origin "
            f"{origin} begins. Correct it, or check {option('origin')} and {option('year_end')}."
        )
    return begun


def _lengths(entries: Entries, origins: Origins, ages: Ages, reading: Reading) -> tuple[int, int]:
    """The months in an origin and in a development period: from labels, options or the shape."""
    grain, development = reading.origin_months, reading.development_months
    origin = origins.months or grain
    months = ages.months
    if months is None and origin and (development or grain or origin) < origin:
        months = development or grain
    elif months is None and origin is None:
        months = development
    if origin and months:
        if months > origin:
            raise _ages_too_long(months, origin)
        return origin, months
    pairs = [
        (long, short)
        for long in GRAIN_NAMES
        for short in GRAIN_NAMES
        if short <= long and origin in (None, long) and months in (None, short)
    ]
    if not pairs:
        raise OptionError("development_grain cannot be longer than grain.")
    plain = next(pair for pair in pairs if pair[0] == pair[1])
    rows = origins.rows[entries.origin_codes]
    chosen = _by_shape(pairs, plain, rows, ages.columns, entries)
    if chosen != plain:
        reading.note(
            f"The shape shows origins of a {GRAIN_NAMES[chosen[0]]} that develop by "
            f"{GRAIN_NAMES[chosen[1]]}."
        )
    elif origin is None and months is None:
        reading.note(f"The periods have no dates and are taken as years; see {option('grain')}.")
    if origin is None and chosen == (12, 12) and months is None:
        _doubt_years(reading)
    return chosen


def _doubt_years(reading: Reading) -> None:
    """Warn if numbered periods are taken as years under a heading that names a shorter period."""
    titles = [line for line in reading.captions[:3] if _HOW_OFTEN.search(normalise(line))]
    for heading in (*reading.axis_names, *titles):
        for grain, words in _SHORT_PERIODS.items():
            if words.search(normalise(heading)):
                finding = (
                    f"The periods are only numbered, and are taken as years, but {heading[:60]!r} "
                    f"speaks of a {grain}."
                )
                remedy = remedy_naming(
                    "To say how long they are, set {}.", reading_option("grain", grain, "year")
                )
                reading.warn(NUMBERED_AS_YEARS(finding, remedy=remedy))
                return


def _by_shape(
    pairs: list[tuple[int, int]],
    plain: tuple[int, int],
    rows: Ints,
    columns: Ints,
    entries: Entries,
) -> tuple[int, int]:
    """The grains under which most rows end on one diagonal."""
    last = np.full(rows.max() + 1, -1)
    known = ~np.isnan(entries.values)
    padded = known.all() and len(known) == len(last) * (columns.max() + 1)
    given = entries.non_zero if padded else known
    np.maximum.at(last, rows[given], columns[given])
    begun = np.flatnonzero(last >= 0)
    if len(begun) < 2:
        return plain

    def fit(pair: tuple[int, int]) -> tuple[int, int]:
        ends = begun * (pair[0] // pair[1]) + last[begun]
        on_diagonal = ends == ends.max()
        return int(on_diagonal.sum()), int((on_diagonal | (last[begun] == last.max())).sum())

    best = max([plain, *pairs], key=fit)
    aligned, explained = fit(best)
    enough = 2 if best[0] >= 4 * best[1] and explained == len(begun) and not padded else 3
    return best if aligned >= enough and 2 * explained > len(begun) else plain
