"""Telling observed, missing and future cells apart."""

from __future__ import annotations

import numpy as np

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Mask
from glmreserve.readers.options import Reading
from glmreserve.triangle.periods import Periods

#: Where the last period's payments are below this share of those when the last origin closed,
#: the claims have been followed to settlement.
_RUN_OFF_SHARE = 0.1
#: Where every origin grows by this share, one that stands still is more likely out of date.
_LARGE_MOVE = 0.05

ZERO_DIAGONAL = WarningKind(
    "zero_diagonal",
    "The latest diagonal holds only zeros. If it is really the future, the valuation is one "
    "period too late and the reserve is too low.",
    remedy_naming("To settle the valuation, set {}.", reading_option("as_of")),
)
ZEROS_AS_FUTURE = WarningKind(
    "zeros_as_future",
    "The zeros after the last diagonal with amounts were read as padding for the future. They "
    "could also be observed cells in which nothing was paid.",
    remedy_naming("To settle it, set {}.", reading_option("zeros", "future", "observed")),
)
SPARSE_DIAGONAL = WarningKind(
    "sparse_diagonal",
    "A few late transactions set the valuation, so that the other cells up to that date are read "
    "as zero. One mistyped date can lower the whole reserve in this way.",
    remedy_naming("Check those dates, and set {}.", reading_option("as_of")),
)
LATE_PAYMENTS = WarningKind(
    "late_payments",
    "The payments run on long after the last origin and have almost ended. The file may follow "
    "the claims to settlement, past the valuation that was meant.",
    remedy_naming("If they run on past the valuation, set {}.", reading_option("as_of")),
)
ZERO_TO_DATE = WarningKind(
    "zero_to_date",
    "A cumulative amount is zero among others that are not. It is kept, but if it stands for an "
    "unknown value it makes a false fall and a false rise.",
    remedy_naming(
        "If such a value is unknown, leave its cell empty; if it is right, set {}.",
        reading_option("zeros", "observed"),
    ),
)
EMPTY_HISTORY = WarningKind(
    "empty_history",
    "The first diagonals have no amounts, and are read as zero. If their payments were only not "
    "recorded, the early development is understated.",
    remedy_naming(
        "If that history is lost, set {}; if nothing was paid, set {}.",
        reading_option("blanks", "missing"),
        reading_option("blanks", "zero"),
    ),
)
MISSING_TO_DATE = WarningKind(
    "missing_to_date",
    "A long table of cumulative amounts has no row for some past cells, which are read as "
    "unknown. A ledger may write a row only when the amount moves.",
    remedy_naming(
        "If the amount had not moved, set {}; if it is unknown, set {}.",
        reading_option("blanks", "carry"),
        reading_option("blanks", "missing"),
    ),
)
BLANK_TO_DATE = WarningKind(
    "blank_to_date",
    "A file has no cumulative amount in some past cells, which are read as unknown. No fit uses "
    "the development into or out of them.",
    remedy_naming(
        "Fill them in, or if they are unknown, set {}.", reading_option("blanks", "missing")
    ),
)
CARRIED_TO_VALUATION = WarningKind(
    "carried_to_valuation",
    "An origin's last amount was repeated up to the valuation, at ages where all the others grew. "
    "If its row is only out of date, that growth is neither paid nor reserved.",
    Remedy("Write the amounts at the valuation into the table."),
)
MISSING_INCREMENTS = WarningKind(
    "missing_increments",
    "Some past increments are blank, and are read as unknown. The amounts to date leave them "
    "out, and no fit uses them.",
    remedy_naming("If nothing was paid in them, set {}.", reading_option("blanks", "zero")),
)


def cell_names(cells: Mask, periods: Periods, most: int = 3) -> str:
    """The first few of these cells, for a message."""
    where = np.argwhere(cells)
    names = [f"origin {periods.origins[i]} at age {periods.ages[j]}" for i, j in where[:most]]
    if len(where) > most:
        return f"{', '.join(names)} and {len(where) - most} more"
    return ", ".join(names)


def latest_diagonal(values: Floats, periods: Periods, reading: Reading) -> int:
    """The calendar period of the valuation. Zeros that only pad the future do not count."""
    calendar, known = periods.calendar(), ~np.isnan(values)
    last = int(calendar[known].max())
    paid = int(calendar[np.abs(values) > 0].max(initial=0))
    # Every origin with a value has begun, so zeros up to its first valuation are real.
    begun = int(calendar[known.any(axis=1), 0].max())
    fell = (np.abs(values[:, :-1]) > 0) & (values[:, 1:] == 0) & (calendar[:, :-1] == paid)
    padded = bool(known[-1, -1])
    diagonal = max(paid, begun)
    if reading.cumulative and padded and fell.sum() >= 3:
        diagonal = paid
    if diagonal >= last or reading.zeros == "observed":
        return last
    zeros = known & (calendar > diagonal)
    usual = diagonal < begun + periods.ratio
    edge = values[calendar == diagonal]
    # A run-off book padded with zeros: a full diagonal of amounts, then nothing at all.
    enough = 6 if (values[calendar <= diagonal] == 0).any() else 3
    sharp = len(edge) >= 3 and bool((np.abs(edge) > 0).all()) and zeros.sum() >= enough
    message = (
        f"The {zeros.sum():,} zeros after calendar period {periods.calendar_label(diagonal)}, "
        f"from {cell_names(zeros, periods, 1)}, are read as the future."
    )
    if reading.zeros == "future" or (padded and usual):
        reading.note(message)
        if diagonal > paid and (np.abs(values[calendar == paid]) > 0).sum() >= 3:
            reading.warn(
                ZERO_DIAGONAL(
                    f"Calendar period {periods.calendar_label(diagonal)} holds only zeros, which "
                    "are read as observed because the last origin is listed."
                )
            )
    elif (reading.cumulative and fell.any()) or (padded and sharp):
        reading.warn(ZEROS_AS_FUTURE(message))
    else:
        return last
    return diagonal


def refuse_lone_diagonal(
    values: Floats, diagonals: int, periods: Periods, reading: Reading
) -> None:
    """Refuse a valuation that only a few cells have reached."""
    if reading.blanks is not None or (reading.layout == "long" and not reading.cumulative):
        return
    calendar, known = periods.calendar(), ~np.isnan(values)
    reached = np.where(known, calendar, 0).max(axis=1)
    ends = reached[reached < np.minimum(calendar[:, -1], diagonals)]
    end = int(ends.max(initial=0))
    if reading.as_of is None and end and (ends == end).sum() >= max(3, 2 * (reached > end).sum()):
        later = cell_names(known & (calendar > end), periods) or "a cell with a dash"
        unmoved = ""
        # Blanks in a wide table of amounts to date are no sign that nothing was paid.
        if reading.layout == "long" or not reading.cumulative:
            filling = option("blanks", "carry" if reading.cumulative else "zero")
            unmoved = f" If nothing was paid, set {filling}."
        raise DataError(
            f"Most origins end at calendar period {periods.calendar_label(end)}, but there is a "
            f"later value for {later}, so what they paid "
            "since would be neither paid nor reserved. Correct the table, or set those values "
            f"aside with {_cut_off(end, periods)}.{unmoved} If it is unknown, set "
            f"{option('blanks', 'missing')}."
        )


def _cut_off(diagonal: int, periods: Periods) -> str:
    label = periods.calendar_label(diagonal)
    return f"as_of={label!r} (--as-of {label})"


def doubt_valuation(
    values: Floats, absent: Mask, diagonals: int, periods: Periods, reading: Reading
) -> None:
    """Warn where late transactions make a run-off book, with zeros in all other cells."""
    usual = len(periods.origins) * periods.ratio
    calendar = periods.calendar()
    ages = (calendar == diagonals).any(axis=0) & (calendar == usual).any(axis=0)
    last, before = ((~absent & (calendar == period) & ages).sum() for period in (diagonals, usual))
    if diagonals > usual and before >= 3 and 2 * last < before:
        late = ~absent & (calendar == diagonals)
        reading.warn(
            SPARSE_DIAGONAL(
                f"The valuation is taken as calendar period {periods.calendar_label(diagonals)}, "
                f"in which few cells have an amount: {cell_names(late, periods)}. The others are "
                "read as zero."
            )
        )
    elif diagonals > usual + periods.ratio and (calendar > diagonals).any():
        paid = np.bincount(calendar.ravel(), np.abs(np.nan_to_num(values)).ravel())
        if paid[diagonals] < _RUN_OFF_SHARE * paid[usual]:
            finding = (
                f"Payments run to calendar period {periods.calendar_label(diagonals)}, long after "
                f"the last origin, {periods.origins[-1]}, so little is left to project."
            )
            remedy = remedy_naming(
                "If they run on past the valuation, give its date; for the end of the last "
                "origin, set {}.",
                reading_option("as_of", periods.calendar_label(usual)),
            )
            reading.warn(LATE_PAYMENTS(finding, remedy=remedy))


def doubt_zeros(values: Floats, periods: Periods, reading: Reading) -> None:
    """Warn of zeros in cumulative amounts that look like gaps. They are kept."""
    if not reading.cumulative or reading.zeros == "observed":
        return
    calendar, paid = periods.calendar(), np.abs(values) > 0
    doubtful = (values == 0) & (np.cumsum(paid, axis=1) > 0)
    first = int(calendar[paid].min(initial=calendar.max()))
    if (calendar[:, 0] < first).sum() > 1 and paid[calendar == first].all():
        doubtful |= (values == 0) & (calendar < first)
    if doubtful.any():
        names = cell_names(doubtful, periods)
        reading.warn(ZERO_TO_DATE(f"The amount to date is zero for {names}, though not beside it."))


def resolve_dashes(
    values: Floats, dashes: Mask, past: Mask, periods: Periods, reading: Reading
) -> Floats:
    """Make the past dashes zero where that is what they mean."""
    doubtful = dashes & past
    if not doubtful.any() or reading.dash == "missing":
        return values
    zero = doubtful
    if reading.dash is None:
        if reading.cumulative:
            # An amount to date does not fall to nothing: after an amount, a dash is a gap.
            zero = doubtful & (np.cumsum(np.abs(values) > 0, axis=1) == 0)
        calendar = periods.calendar()
        lost_history = calendar[~np.isnan(values)].min() > 1
        if zero.any() and ((dashes & ~past).any() or lost_history):
            raise DataError(
                f"The dash for {cell_names(zero, periods)} lies in the past, so it may be a zero "
                f"or a missing value. Say which: {option('dash', 'zero', 'missing')}."
            )
    if zero.any():
        reading.note(f"A dash is read as zero: {cell_names(zero, periods)}.")
    return np.where(zero, 0.0, values)


def _unlikely_to_stand(values: Floats, gaps: Mask) -> Mask:
    """Gaps after an origin's last amount, at ages where all other origins moved by much.

    There are none if a gap lies before an amount, since the table then leaves out what stands.
    """
    known = ~np.isnan(values)
    ended = np.cumsum(known[:, ::-1], axis=1)[:, ::-1] == 0
    if (gaps & ~ended).any():
        return np.zeros_like(gaps)
    steps = np.abs(np.diff(values, axis=1))
    moved = steps > _LARGE_MOVE * np.abs(values[:, :-1])
    all_moved = (moved | np.isnan(steps)).all(axis=0) & moved.any(axis=0)
    return np.asarray(gaps & known.any(axis=1, keepdims=True) & np.append(False, all_moved))


def resolve_gaps(
    values: Floats, absent: Mask, past: Mask, periods: Periods, reading: Reading
) -> Floats:
    """Fill the past cells that have no value, if they are zeros, and say what was done."""
    gaps = past & np.isnan(values)
    calendar, known = periods.calendar(), ~np.isnan(values)
    # Whole early diagonals without a value are lost history, not claims that had yet to move.
    lost = calendar < calendar[known].min(initial=calendar.max())
    if lost[:, 0].sum() <= 1:
        lost = np.zeros_like(lost)
    if reading.blanks == "carry" and (gaps & ~lost).any():
        source = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), -1), axis=1)
        carried = np.where(source < 0, 0.0, np.take_along_axis(values, source, axis=1))
        moved = gaps & ((source >= 0) | ~lost.any(axis=1, keepdims=True))
        reading.note(f"The amount to date stays as it was for {cell_names(moved, periods)}.")
        unlikely = _unlikely_to_stand(values, moved)
        if unlikely.any():
            finding = (
                f"The amount to date is carried to the valuation for "
                f"{cell_names(unlikely, periods)}, though every other origin moved at that age."
            )
            reading.warn(CARRIED_TO_VALUATION(finding))
        values, gaps = np.where(moved, carried, values), gaps & ~moved
    zero = gaps if reading.blanks == "zero" else np.zeros_like(gaps)
    if reading.blanks is None and reading.layout == "long" and not reading.cumulative:
        zero = gaps & absent
        first = int(calendar[~absent].min())
        if (calendar[:, 0] < first).sum() > 1:
            reading.warn(
                EMPTY_HISTORY(
                    f"No row is dated before calendar period {periods.calendar_label(first)}, so "
                    "all earlier cells are read as zero."
                )
            )
    if zero.any():
        reading.note(f"Cells without an amount are zero: {cell_names(zero, periods)}.")
    gaps = gaps & ~zero
    if gaps.any():
        message = f"Past cells without a value are missing: {cell_names(gaps, periods)}."
        if not reading.cumulative:
            message += " The amounts to date, and so the ultimates, leave them out."
        unmoved = gaps & ~lost & known.any(axis=1, keepdims=True)
        if reading.cumulative and reading.blanks is None and unmoved.any():
            # A ledger writes a row only when the amount moves. A blank that is written is unknown,
            # and carrying the amount over it would invent a period without development.
            is_ledger = reading.layout == "long" and (unmoved & absent).any()
            if is_ledger and not _unlikely_to_stand(values, unmoved).any():
                reading.warn(MISSING_TO_DATE(message))
            elif is_ledger or (reading.source and reading.dash != "missing"):
                reading.warn(BLANK_TO_DATE(message))
            else:
                reading.note(message)
        elif reading.cumulative or reading.blanks or reading.dash == "missing":
            reading.note(message)
        else:
            reading.warn(MISSING_INCREMENTS(message))
    return np.where(zero, 0.0, values)
