"""Origins after the last one with an amount: a book in run-off, or claims not yet paid."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from glmreserve.core.caveats import WarningKind
from glmreserve.core.errors import OptionError, listing, option
from glmreserve.core.limits import MAX_PERIODS, check_limit
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Mask
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.axes import Origins
from glmreserve.readers.parsing.labels import period_readings
from glmreserve.readers.parsing.valuations import cut_off_month
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.triangle.checks import months_earned
from glmreserve.triangle.periods import Periods, period_label
from glmreserve.triangle.triangle import Triangle

#: An origin that has paid less than this share of its amount to date had all but not begun.
_NEXT_TO_NOTHING = 0.01

LATEST_ORIGIN_ABSENT = WarningKind(
    "latest_origin_absent",
    "The valuation is later than the last origin with an amount. If the business went on and the "
    "latest claims have only not been paid yet, the reserve has nothing for them.",
    remedy_naming("Set {} to the latest origin that had business.", reading_option("last_origin")),
)


def up_to_last_origin(periods: Periods, origins: Origins, reading: Reading) -> Periods:
    """The grid with the origins that the option `last_origin` adds to it."""
    if reading.last_origin is None:
        return periods
    have, months, start = len(periods.origins), periods.origin_months, periods.start_month
    count = _origins_up_to(reading.last_origin, periods, origins, reading)
    check_limit("last_origin makes {} origins", count, MAX_PERIODS, "Correct it.")
    reading.added_origins = range(have, count)
    added = [
        origins.first_number + row if start is None else period_label(start + row * months, months)
        for row in reading.added_origins
    ]
    return replace(periods, origins=(*periods.origins, *added))


def settle_last_origin(
    values: Floats, absent: Mask, past: Mask, periods: Periods, reading: Reading
) -> None:
    """Give zeros to the last origins that have no amount, and refuse any after `last_origin`."""
    if reading.last_origin is None:
        return
    first, count = reading.added_origins.start, reading.added_origins.stop
    if past[max(count, 0) :].any():
        raise OptionError(
            f"last_origin is {reading.last_origin}, but the table goes on to origin "
            f"{periods.origins[int(past[:, 0].sum()) - 1]}. Give that or a later one, or cut the "
            f"table with {option('as_of')}."
        )
    # A wide table may have a row for such an origin, with only its label and its premium.
    with_amounts = np.flatnonzero((past & ~np.isnan(values)).any(axis=1))
    if with_amounts.size:
        first = min(first, int(with_amounts[-1]) + 1)
    added = np.zeros_like(past)
    added[first:] = past[first:]
    values[added], absent[added] = 0.0, False
    names = [periods.origins[row] for row in np.flatnonzero(added[:, 0]).tolist()]
    if names:
        reading.note(f"Origin {listing(names)} has no amount yet, and is kept with zeros.")


def _origins_up_to(label: object, periods: Periods, origins: Origins, reading: Reading) -> int:
    """How many origins there are up to the end of the period that a label names."""
    names = [text(origin) for origin in periods.origins]
    if text(label) in names:
        return names.index(text(label)) + 1
    found = period_readings(label, reading.dayfirst is not False)
    start, months = periods.start_month, periods.origin_months
    if start is None:
        numbers = [found[kind][0] for kind in ("number", "fiscal") if kind in found]
        numbers += [found["year"][0] // 12] if "year" in found else []
        if numbers:
            return numbers[0] - origins.first_number + 1
    elif "date" in found:
        return (found["date"][0] - start) // months + 1
    elif found and "number" not in found:
        year_end = reading.year_end or (start % 12 if months == 12 else 0) or None
        end = cut_off_month(label, reading.branch(year_end=year_end))
        return (end - 1 - start) // months + 1
    raise OptionError(f"last_origin is {label!r}; give an origin like {names[-1]}.")


def doubt_last_origin(triangle: Triangle, reading: Reading) -> None:
    """Warn if the origins stop before the valuation, and claims may only be unpaid so far.

    That is so if an earlier origin took as long to begin. A list of payments has no row for an
    origin until it pays, so there one absent origin is always in doubt.
    """
    periods = triangle.periods
    lacking = -(-months_earned(triangle) // periods.origin_months) - 1
    if reading.last_origin is not None or lacking < 1 or not triangle.future.any():
        return
    # The first absent origin would have this many cells by now.
    cells = triangle.diagonals - len(periods.origins) * periods.ratio
    if cells < 1:
        return
    amounts = np.abs(triangle.cumulatives)
    early = amounts[:, min(cells, amounts.shape[1]) - 1]
    slow = (early < _NEXT_TO_NOTHING * np.nan_to_num(amounts).max(axis=1)).any()
    listed = reading.layout == "long" and not reading.cumulative
    if not (slow or (listed and lacking == 1)):
        return
    latest, closed = _label_after(periods, lacking), _label_after(periods, 0)
    finding = (
        f"The valuation is calendar period {triangle.valuation}, but no origin after "
        f"{periods.origins[-1]} has an amount, so nothing is reserved for later claims."
    )
    remedy = remedy_naming(
        "If they are only unpaid so far, set {}, and use a model that can reserve for an origin "
        "without payments; if the book was closed, set {}.",
        reading_option("last_origin", latest),
        reading_option("last_origin", closed),
    )
    reading.warn(LATEST_ORIGIN_ABSENT(finding, remedy=remedy))


def _label_after(periods: Periods, count: int) -> Hashable:
    """A label that `last_origin` reads as the origin so many periods after the last."""
    months = periods.origin_months
    if periods.start_month is None:
        found = period_readings(periods.origins[-1])
        return found.get("fiscal", found.get("number", (len(periods.origins), 1)))[0] + count
    opens = periods.start_month + (len(periods.origins) - 1 + count) * months
    if opens % months:
        # Only a month names such a period whatever the end of the year.
        return period_label(opens + months - 1, 1)
    return period_label(opens, months)
