"""From labels to positions on the period grid."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from glmreserve.core.errors import DataError, option
from glmreserve.core.limits import MAX_PERIODS, check_limit
from glmreserve.core.results import Ints
from glmreserve.readers.formats.sheets import Line
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.dates import needs_grain
from glmreserve.readers.parsing.labels import Stamps, parse_age, parse_periods
from glmreserve.readers.parsing.vocabulary import text, tidy_label
from glmreserve.triangle.periods import GRAIN_NAMES, period_label

_LONGEST_GAP_MONTHS = 600


@dataclass(frozen=True)
class Labels:
    """The distinct labels of one axis, and a way to say where each stands in the table."""

    cells: Line
    place: Callable[[int], str]

    def named(self, position: int | np.integer) -> str:
        """A label and its place, for a message."""
        return f"{text(self.cells[int(position)])} ({self.place(int(position))})"

    def periods(self, name: str, reading: Reading) -> Stamps:
        """The labels read as periods."""
        return parse_periods(self.cells, name, reading.dayfirst, self.place)


@dataclass(frozen=True)
class Origins:
    """The row of each label, and a label for each row; `months` and `start` if they are known."""

    rows: Ints
    labels: tuple[Hashable, ...]
    months: int | None
    start: int | None
    #: The number of the first origin, where origins are counted rather than dated.
    first_number: int = 0
    #: Whether the labels are the months in which the periods open.
    by_first_month: bool = False


@dataclass(frozen=True)
class Ages:
    """The column of each label, and a label for each column; lengths in months, if known."""

    columns: Ints
    labels: tuple[Hashable, ...]
    months: int | None
    first_months: int | None


def spacing(months: Ints) -> int:
    """The longest grain on which all these months lie."""
    step = int(np.gcd.reduce(np.append(months - months.min(), 12)))
    return step if step in GRAIN_NAMES else 1


def check_span(name: str, positions: Ints, labels: Labels, months: int | None) -> None:
    """Refuse an axis that is too long, or has a gap that only a mistyped label explains."""
    first, last = labels.named(positions.argmin()), labels.named(positions.argmax())
    remedy = f"Correct the mistyped one, or choose a coarser {option('grain')}."
    count = int(np.ptp(positions)) + 1
    check_limit(f"From {first} to {last} there are {{}} {name}", count, MAX_PERIODS, remedy)
    distinct, where = np.unique(positions, return_index=True)
    gaps = np.diff(distinct)
    if gaps.size and gaps.max() * (months or 1) > _LONGEST_GAP_MONTHS:
        before, after = (labels.named(where[gaps.argmax() + n]) for n in (0, 1))
        raise DataError(
            f"There are no {name} in the decades between {before} and {after}. "
            "Correct the mistyped one, or remove it."
        )


def dated(stamps: Stamps, year_end: int | None) -> Ints:
    """The month in which each label begins. A year is named by the year in which it ends."""
    if stamps.kind == "fiscal":
        return 12 * stamps.values - 12 + (year_end or 12)
    if stamps.kind == "year":
        return stamps.values - 12 + (year_end or 12)
    return stamps.values


def place_origins(labels: Labels, stamps: Stamps, reading: Reading) -> Origins:
    """Lay origins on a grid without gaps."""
    if stamps.kind == "number" or (stamps.kind == "fiscal" and reading.year_end is None):
        check_span("origins", stamps.values, labels, stamps.months)
        if stamps.kind == "fiscal":
            remedy = option("year_end")
            reading.note(f"The years have no stated end, so diagonals are numbered; see {remedy}.")
        first = int(stamps.values.min())
        rows = stamps.values - first
        names: list[Hashable] = list(range(first, first + rows.max() + 1))
        return Origins(rows, _overlay(names, rows, labels), stamps.months, None, first)
    starts, months, own_labels = _origin_starts(labels, stamps, reading)
    start = int(starts.min())
    rows = (starts - start) // months
    check_span("origins", rows, labels, months)
    names = [period_label(start + row * months, months) for row in range(rows.max() + 1)]
    if months == 12 and start % 12:
        reading.note(f"The first origin year runs for twelve months from {period_label(start, 1)}.")
    opening = stamps.kind == "month" and bool((stamps.values == starts).all())
    kept = _overlay(names, rows, labels) if own_labels else tuple(names)
    return Origins(rows, kept, months, start, by_first_month=opening)


def _origin_starts(labels: Labels, stamps: Stamps, reading: Reading) -> tuple[Ints, int, bool]:
    """When each label's period begins, its length, and whether the label names the period."""
    values = dated(stamps, reading.year_end)
    if stamps.kind not in ("date", "month"):
        return values, stamps.months or 12, True
    if _are_quarter_numbers(stamps):
        if reading.grain not in ("quarter", "month"):
            raise DataError(
                f"Origins such as {labels.named(0)} end in 1 to 4 only, so they may be quarters "
                f"or months. Say which: {option('grain', 'quarter', 'month')}."
            )
        if reading.grain == "quarter":
            return values + 2 * (values % 12), 3, True
    wanted = reading.origin_months or 0
    months = min(spacing(values), wanted or 12)
    at_end = bool(stamps.month_ends.all())
    if (at_end or (stamps.days == 1).all()) and (months > 1 or wanted <= 1):
        month = int(values[0] % 12) + 1
        if stamps.kind == "month" or months < 12 or month == 12:
            # March, June, September and December close periods; they do not open them.
            at_end = at_end or (month % 3 == 0 and reading.year_end != month - 1)
        starts = values + 1 - months if at_end else values
        if reading.year_end is None or months < 12 or (starts[0] - reading.year_end) % 12 == 0:
            if months > 1:
                edge = "end" if at_end else "start"
                reading.note(f"Each origin label marks the {edge} of a {GRAIN_NAMES[months]}.")
            return starts, months, True
    if not wanted:
        raise needs_grain("origin", labels.cells[0])
    payments = reading.layout == "long" and not reading.cumulative and reading.valuation is not None
    by_origin = reading.exposure is not None or bool(reading.covariate_columns)
    if (at_end or (stamps.days == 1).all()) and (not payments or by_origin):
        # Ages count from each month, so the months are laid out first and regrouped after.
        return values, 1, True
    return values - (values - (reading.year_end or 12)) % wanted, wanted, False


def _are_quarter_numbers(stamps: Stamps) -> bool:
    parts = set((stamps.values % 12).tolist())
    several_years = np.ptp(stamps.values // 12) > 0
    return stamps.kind == "month" and parts == {0, 1, 2, 3} and bool(several_years)


def _overlay(names: list[Hashable], positions: Ints, labels: Labels) -> tuple[Hashable, ...]:
    for position, cell in zip(positions, labels.cells, strict=True):
        names[position] = tidy_label(cell)
    return tuple(names)


def first_age(youngest: int, step: int) -> int:
    """The age at which the grid begins: 15/27/39 begins at 15, but 24/36 lacks its age 12."""
    return youngest if youngest < 2 * step else step + youngest % step


def _check_stray_age(counts: Ints, labels: Labels) -> None:
    """Name the one age that is out of step with the others, as a mistyped heading is."""
    step = int(np.median(np.diff(np.unique(counts)).astype(float)))
    offsets = counts % step
    stray = offsets != np.bincount(offsets).argmax()
    if step in (3, 6, 12) and len(set(counts[stray])) == 1:
        raise DataError(
            f"The ages go up in steps of {step}, but {labels.named(int(stray.argmax()))} is out "
            "of step with them. Correct it."
        )


def place_ages(labels: Labels, origins: Origins, reading: Reading) -> Ages:
    """Lay ages on a grid without gaps."""
    parsed = []
    for position, cell in enumerate(labels.cells):
        age = parse_age(cell)
        if age is None:
            raise DataError(
                f"The age {text(cell)[:60]!r} at {labels.place(position)} is not an age like 0, 1, "
                "12 or 12m. Correct it, or remove it if it is no part of the triangle."
            )
        parsed.append(age)
    numbers = np.array([age[0] for age in parsed])
    units = {age[1] for age in parsed} - {None}
    unit = min(filter(None, units), default=None)
    if len(units) > 1 or (numbers % 1).any():
        # Ages in mixed units, or with fractions, are all turned into months.
        numbers = np.array([count * (months or unit or 12) for count, months in parsed])
        unit = 1
    counts = np.rint(numbers).astype(np.int64)
    step = int(np.gcd.reduce(counts - counts.min())) or int(counts[0])
    months: int | None
    sparse = reading.layout == "long" and not reading.cumulative and counts.max() < 12
    by_month = origins.months == 1 and "month" in (reading.grain, reading.development_grain)
    if by_month and unit in (None, 1) and reading.layout == "long" and not reading.cumulative:
        step, months = 1, 1
    elif unit == 1 or (unit is None and (step in (3, 6) or (step and step % 12 == 0))):
        step = months = spacing(counts if len(set(counts)) > 1 else np.append(counts, 0))
    elif step <= 1 or len(set(counts)) == 1 or sparse:
        step, months = 1, unit
    else:
        _check_stray_age(counts, labels)
        raise DataError(
            f"Ages such as {labels.named(counts.argmax())} go up in steps of {step}. Give ages "
            "as 0, 1, 2, as 1, 2, 3, or in months with steps of 1, 3, 6 or 12."
        )
    first = first_age(int(counts.min()), step)
    columns = (counts - first) // step
    check_span("ages", columns, labels, months)
    check_limit("There are {} ages", int(columns.max()) + 1, MAX_PERIODS, "Correct the last one.")
    names: list[Hashable] = [first + column * step for column in range(columns.max() + 1)]
    off_cycle = step > 1 and first % step != 0
    return Ages(columns, _overlay(names, columns, labels), months, first if off_cycle else None)
