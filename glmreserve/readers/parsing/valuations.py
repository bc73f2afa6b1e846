"""Development given as calendar periods or dates, and the valuation cut-off."""

from __future__ import annotations

import numpy as np

from glmreserve.core.caveats import WarningKind
from glmreserve.core.errors import DataError, OptionError, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Ints
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.axes import Labels, Origins, check_span, dated, spacing
from glmreserve.readers.parsing.dates import needs_grain, settle_day_order
from glmreserve.readers.parsing.labels import Stamps, is_dated, parse_periods, period_readings
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.triangle.periods import GRAIN_NAMES, Periods, period_label

#: From this day on, a lone valuation in a month is its close: books shut on a working day.
_CLOSING_DAY = 26

LAST_PERIOD_INCOMPLETE = WarningKind(
    "last_period_incomplete",
    "The last transaction is dated before the closing month of its period, which is taken as "
    "complete. If the extract stops there, the latest diagonal and the reserve are too low.",
    remedy_naming(
        "If the data stops sooner, set {} to the valuation date.", reading_option("as_of")
    ),
)
VALUED_AT_LAST_AMOUNT = WarningKind(
    "valued_at_last_amount",
    "The valuation was taken from the last month with an amount. Payments are sparse, so the "
    "true valuation may be later.",
    remedy_naming("If the data runs on to a later date, set {}.", reading_option("as_of")),
)


def closing_months(
    labels: Labels, stamps: Stamps, origins: Origins, reading: Reading, summed: bool
) -> tuple[Ints, int]:
    """The month after each valuation's period, and the months between valuations."""
    assert origins.start is not None and origins.months is not None
    values = dated(stamps, reading.year_end)
    check_span("valuations", values // 12, labels, 12)
    step = spacing(values) if np.ptp(values) else origins.months
    asked = reading.development_months or reading.origin_months or 0
    if asked and reading.layout == "long" and not reading.cumulative:
        # Payments may be sparse, so that their spacing says less than the grain that is given.
        step = min(step, max(asked, stamps.months or 1))
    if stamps.kind not in ("date", "month"):
        return values + (stamps.months or 12), max(step, stamps.months or 12)
    wanted = min(asked, origins.months)
    lone = len(set(values.tolist())) == len(values)
    at_start = stamps.kind == "date" and (stamps.days == 1).all()
    late = stamps.kind == "month" or (lone and (stamps.days >= _CLOSING_DAY).all())
    if (at_start or late) and summed and wanted > 1 and step == 1 and reading.as_of is None:
        return _by_last_month(values, origins.start, wanted, reading), wanted
    if (at_start or late) and not (summed and wanted > 1 and step == 1):
        opens = (values[0] - origins.start) % step == 0
        if at_start and opens:
            opening = "A valuation on the first of a month stands for"
            if values.min() <= origins.start or step == 1:
                reading.note(f"{opening} the period that it opens.")
                return values + step, step
            reading.note(f"{opening} the close of the day before.")
            return values, step
        by_month = stamps.kind == "month" and (step < 12 or origins.by_first_month)
        if by_month and opens and 1 < step <= origins.months:
            reading.note(f"Each valuation stands for the {GRAIN_NAMES[step]} that it opens.")
            return values + step, step
        return values + 1, step
    if not wanted:
        raise needs_grain("valuation", labels.cells[0])
    anchor = origins.start if reading.as_of is None else cut_off_month(reading.as_of, reading)
    closing = values + 1 + (anchor - values - 1) % wanted
    last = int((values * 32 + stamps.days).argmax())
    if reading.as_of is None and closing[last] > values[last] + 1:
        reading.warn(
            LAST_PERIOD_INCOMPLETE(
                f"The last date is {labels.named(last)}, but its {GRAIN_NAMES[wanted]} is taken "
                f"as complete to the end of {period_label(closing[last] - 1, 1)}."
            )
        )
    return closing, wanted


def _by_last_month(months: Ints, start: int, step: int, reading: Reading) -> Ints:
    """Group monthly amounts into periods that are counted back from the last month."""
    end = max(int(months.max()), reading.last_month or 0) + 1
    if (end - start) % step:
        finding = (
            f"The valuation is the end of {period_label(end - 1, 1)}, the last month with an "
            "amount."
        )
        sparse = not np.isin([end - 2, end - 3], months).all()
        if sparse and reading.last_month is None:
            reading.warn(VALUED_AT_LAST_AMOUNT(finding))
        else:
            reading.note(
                f"{finding} If the data runs on to a later date, give it: {option('as_of')}."
            )
    return months + 1 + (end - months - 1) % step


def cut_off_month(as_of: object, reading: Reading) -> int:
    """The month after the last whole month up to a date or period."""
    if not is_dated(as_of):
        raise OptionError(f"as_of is {as_of!r}; give a date or period: 2010-12-31, 2010Q4 or 2010.")
    own = Reading(reading.cumulative, dayfirst=reading.dayfirst)
    settle_day_order([as_of], own)
    # One label alone cannot show that 2010-11 is a month rather than a fiscal year.
    readings = period_readings(as_of)
    if "/" not in text(as_of) and "month" in readings:
        return readings["month"][0] + 1
    stamps = parse_periods([as_of], "cut-off", own.dayfirst, lambda _: "as_of")
    return int(dated(stamps, reading.year_end)[0]) + (stamps.months or int(stamps.month_ends[0]))


def cut_off_diagonal(as_of: object, periods: Periods, reading: Reading) -> int:
    """The calendar period of the last valuation on or before a date or period."""
    names = [text(origin) for origin in periods.origins]
    if periods.start_month is not None:
        fiscal = reading.year_end
        if fiscal is None and periods.origin_months == 12:
            fiscal = periods.start_month % 12 or None
        month = cut_off_month(as_of, reading.branch(year_end=fiscal))
        if text(as_of) in names and not {"date", "month"} & set(period_readings(as_of)):
            month = periods.start_month + (names.index(text(as_of)) + 1) * periods.origin_months
        months = month - periods.start_month - periods.age_months(0)
        diagonal = months // periods.development_months + 1
    elif text(as_of).isdigit() and not is_dated(as_of):
        diagonal = int(text(as_of))
    elif text(as_of) in names:
        diagonal = (names.index(text(as_of)) + 1) * periods.ratio
    else:
        raise OptionError(
            f"as_of is {as_of!r}, but the origins have no dates. Give the number of diagonals to "
            "keep, or the origin at whose end the triangle is valued."
        )
    if diagonal < 1:
        raise DataError(f"as_of is {as_of}, before the first valuation; give a later one.")
    return diagonal
