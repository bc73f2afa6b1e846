"""The steps that a triangle itself asks for: from incurred to unpaid, and the earned share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.adjustments.book import Book
from glmreserve.adjustments.steps import Linear, Spread, Step
from glmreserve.core.caveats import MATERIAL, Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError
from glmreserve.core.results import Floats, Mask, format_number
from glmreserve.triangle.checks import months_earned, unknown_to_date
from glmreserve.triangle.links import factors_to_ultimate, link_volumes, usable_links
from glmreserve.triangle.triangle import Triangle

_MOST_WITHOUT_PATTERN = 0.05
_MOST_BELOW_ZERO = 0.1  # of the other origins' reserves, or of the case reserves if larger
#: Claims that are open at the last age are followed until this share of them is left, or for so
#: many years. Each year at most that share of a year's payments recurs.
_LEFT_AT_END, _MOST_YEARS_OPEN, _SLOWEST_DECAY = 0.05, 10, 0.9
#: The rate at which an error of timing is judged.
_USUAL_INTEREST = 0.04

PAID_EXCEEDS_INCURRED = WarningKind(
    "negative_case_reserves",
    "The payments that are attached to incurred claims are the larger of the two.",
    Remedy(
        "Check that the two are not swapped: it is incurred.with_paid(paid).",
        flag="Check that the two are not swapped: FILE is incurred, and --paid the payments.",
        key="Check that the two are not swapped: the entry is incurred, and paid the payments.",
        field="Check that the two are not swapped.",
    ),
)
ULTIMATE_BELOW_PAID = WarningKind(
    "ultimate_below_paid",
    "Incurred claims are projected to fall by more than the case reserves.",
    Remedy("Unless such recoveries are due, project the paid triangle."),
)
PATTERN_ENDED = WarningKind(
    "payment_pattern_ended",
    "An origin has unpaid claims, but has passed the end of the pattern that times them.",
    Remedy(
        "Give with_paid a longer pattern.",
        flag="Give a longer --payment-pattern.",
        key="Give a longer payment_pattern.",
        field='Give more shares under "Share paid by each age".',
    ),
)
TAIL_PAYS_EARLY = WarningKind(
    "tail_pays_early",
    "On incurred claims, all that is open at the last age is paid in the tail's periods, which are "
    "fewer than the pattern of payments suggests.",
    Remedy(
        "Give the Tail more periods.",
        flag="Give the tail more periods, with --tail N.",
        key="Give the model's tail more periods.",
        field='Give the tail more "Further ages".',
    ),
)
CUT_TOO_DEEP = WarningKind(
    "cut_too_deep",
    "A part-earned origin is cut to less than it has already paid or incurred.",
    Remedy(
        "Give a larger share.",
        field='Choose "Leave it out" under "Part-earned origin", or give a larger "Share".',
    ),
)


def unpaid_step(book: Book, triangle: Triangle) -> Step:
    """Case reserves plus the projected movement of incurred claims, on the pattern of payments."""
    for name, amounts in (("incurred", triangle), ("paid", triangle.paid)):
        unknown = unknown_to_date(amounts)
        if triangle.has_case_reserves and unknown.any():
            raise DataError(
                f"The case reserve is unknown for origin {book.names(unknown)}, because a missing "
                f"cell leaves no {name} amount to date. Give the latest cumulative amount there."
            )
    case = triangle.latest - triangle.paid.latest
    shares = _shares_by_age(triangle, book)
    ages = triangle.diagonals - triangle.calendar[:, 0]
    width = max(book.flows.shape[1], shares.size - 1 - ages.min())
    ahead = np.minimum(ages[:, None] + 1 + np.arange(width), shares.size)
    pattern = np.append(shares, 0.0)[ahead]
    overdue = pattern.sum(axis=1) == 0
    pattern[overdue, 0] = 1.0
    timing = "the given pattern without its falls, or at once where that has ended"
    if not triangle.payment_pattern:
        timing = "the paid chain ladder's pattern without its falls"
        if shares.size > triangle.shape[1]:
            later = shares.size - triangle.shape[1]
            timing += f", and for {later} more periods what is open at the last age"
    found = list(_unpaid_warnings(book, triangle.latest, case, overdue))
    pattern /= pattern.sum(axis=1, keepdims=True)
    if not triangle.payment_pattern:
        unpaid = case + book.flows.sum(axis=1)
        found += _early_tail_warnings(
            triangle, shares, unpaid, pattern * (ahead >= triangle.shape[1])
        )
    return Spread(
        "unpaid claims",
        f"case reserves of {format_number(case.sum())} plus IBNR, paid on {timing}",
        case,
        pattern,
        warnings=tuple(found),
        keeps_errors=True,
    )


def _shares_by_age(triangle: Triangle, book: Book) -> Floats:
    """The share of the ultimate that is paid at each age, which may go on past the last."""
    if triangle.payment_pattern:
        return _rises(np.append(triangle.payment_pattern, 1.0))
    paid = triangle.paid
    before, after = link_volumes(paid.cumulatives, usable_links(paid))
    inverse_factors = np.divide(before, after, out=np.ones(before.size), where=after > 0)
    # The product of the inverse factors from an age onwards is the share paid by that age.
    shares = _rises(factors_to_ultimate(inverse_factors))
    settled = _paid_share_at_last_age(triangle, book)
    if settled == 1:
        return shares
    return np.append(settled * shares, (1 - settled) * _after_last_age(triangle, book, shares))


def _rises(reached: Floats) -> Floats:
    return np.diff(reached, prepend=0.0).clip(min=0).round(14)


def _paid_share_at_last_age(triangle: Triangle, book: Book) -> float:
    """Paid over ultimate, for the origins that have reached the last age."""
    reached = ~triangle.future[:, -1]
    ultimates = triangle.latest + book.flows.sum(axis=1)
    paid, ultimate = triangle.paid.latest[reached].sum(), ultimates[reached].sum()
    if paid <= 0 or ultimate <= 0:
        # Those origins say nothing, so only a tail shows that claims are open at that age.
        paid, ultimate = ultimates.sum() - _tail_amounts(triangle, book).sum(), ultimates.sum()
    return round(float(paid / ultimate), 12) if 0 < paid < ultimate else 1.0


def _tail_amounts(triangle: Triangle, book: Book) -> Floats:
    """What the model projects at each age after the last, for all origins together."""
    today = triangle.diagonals - triangle.calendar[:, 0]
    columns = today[:, None] + 1 + np.arange(book.flows.shape[1])
    totals = np.bincount(columns.ravel(), book.flows.ravel()).astype(np.float64)
    return np.trim_zeros(totals[triangle.shape[1] :], "b")


def _after_last_age(triangle: Triangle, book: Book, shares: Floats) -> Floats:
    """How the claims that are open at the last age are paid, as shares by period."""
    in_tail = np.abs(_tail_amounts(triangle, book))
    if in_tail.size:
        return np.asarray(in_tail / in_tail.sum())
    return _on_own_decay(shares, triangle.periods.per_year)


def _early_tail_warnings(
    triangle: Triangle, shares: Floats, unpaid: Floats, later: Floats
) -> list[Caveat]:
    """Warn if a short tail pays what is open at the last age sooner than the pattern's decay would.

    `later` has each origin's shares by period of what it pays after the last age.
    """
    ages, per_year = triangle.shape[1], triangle.periods.per_year
    after = shares[ages:]
    if not (after.any() and unpaid.sum() > 0):
        return []
    decayed = _on_own_decay(shares[:ages], per_year)
    delays = [one @ np.arange(one.size) / one.sum() / per_year for one in (decayed, after)]
    years, amount = delays[0] - delays[1], float(unpaid @ later.sum(axis=1))
    effect = _USUAL_INTEREST * years * amount / unpaid.sum()
    if effect < MATERIAL:
        return []
    finding = (
        f"Of the unpaid claims, {format_number(amount)} is paid after the last age, in the tail's "
        f"periods. That is {years:.1f} years sooner on average than the decay of the payments "
        "suggests, which raises a discounted reserve and lowers the risk margin."
    )
    return [TAIL_PAYS_EARLY(finding, effect=effect)]


def _on_own_decay(shares: Floats, per_year: int) -> Floats:
    decay = min(_decay(shares), _SLOWEST_DECAY ** (1 / per_year))
    still_open = decay ** np.arange(_MOST_YEARS_OPEN * per_year)
    return np.asarray(-np.diff(still_open[still_open >= _LEFT_AT_END], append=0.0))


def _decay(shares: Floats) -> float:
    """The ratio of each share to the one before, from a line through the logs of the later ones."""
    ages = np.flatnonzero(shares > 0)
    ages = ages[ages >= shares.argmax()]
    later = ages[max(min(ages.size // 2, ages.size - 3), 0) :]
    if later.size < 2:
        return 0.0
    return float(np.exp(np.polyfit(later, np.log(shares[later]), 1)[0]))


def _unpaid_warnings(book: Book, incurred: Floats, case: Floats, overdue: Mask) -> Iterator[Caveat]:
    unpaid = case + book.flows.sum(axis=1)
    is_below = unpaid < -1e-9 * np.abs(incurred)
    below, above = -unpaid[is_below].sum(), unpaid[unpaid > 0].sum()
    if case.sum() < 0:
        yield PAID_EXCEEDS_INCURRED(f"Paid claims exceed incurred by {format_number(-case.sum())}.")
    elif below > min(above, _MOST_BELOW_ZERO * max(above, case.sum())):
        yield ULTIMATE_BELOW_PAID(
            f"Origin {book.names(is_below)} has an ultimate below its payments to date, by "
            f"{format_number(below)} in all: the projected fall in incurred claims exceeds the "
            "case reserves.",
            effect=below / np.abs(unpaid).sum(),
        )
    late = np.abs(unpaid[overdue]).sum()
    if late > _MOST_WITHOUT_PATTERN * np.abs(unpaid).sum():
        yield PATTERN_ENDED(
            f"The pattern of payments has ended for origin {book.names(overdue & (unpaid != 0))}, "
            f"so {format_number(late)} is taken as paid in the next period. That understates "
            "discounting and the risk margin."
        )


def earned_step(book: Book, triangle: Triangle, share: float) -> Step:
    """Cuts the latest origin's ultimate to a share, of which all that is paid is a part."""
    paid, unpaid = triangle.paid.latest[-1], book.flows[-1].sum()
    ultimate, incurred = paid + unpaid, triangle.latest[-1]
    multiple, addition = np.ones((len(book.flows), 1)), np.zeros(book.flows.shape)
    multiple[-1] = share
    timing = _earned_timing(triangle, book.flows[-1], share)
    if timing is None:
        addition[-1] = -(1 - share) * paid * book.timing()[-1]
    else:
        addition[-1] = (share * ultimate - paid) * timing - share * book.flows[-1]
    found = []
    is_overpaid = share * ultimate < paid
    if is_overpaid or share * ultimate < incurred <= ultimate:
        verb, left = (
            ("paid", "a negative reserve") if is_overpaid else ("incurred", "negative IBNR")
        )
        found.append(
            CUT_TOO_DEEP(
                f"Origin {triangle.origins[-1]} has already {verb} more than {share:.0%} of its "
                f"projected ultimate, so the cut leaves it {left}."
            )
        )
    statement = f"the ultimate of origin {triangle.origins[-1]} is cut to {share:.1%}"
    return Linear("earned share", statement, multiple, addition, warnings=tuple(found))


def _earned_timing(triangle: Triangle, flows: Floats, share: float) -> Floats | None:
    """The shares by period in which the claims that have occurred are paid; None if unknown.

    They are older than the whole origin's, and so are paid sooner. At each date, the part of them
    that is paid is that of the whole origin's claims when those are as old on average.
    """
    periods, months = triangle.periods, months_earned(triangle)
    length = periods.origin_months
    if months >= length:
        return None
    ages = months + periods.development_months * np.arange(flows.size + 1)
    occurred = np.interp(ages, [months, length], [share, 1.0])
    average_age = ages - np.minimum(ages, length) / 2
    to_date = triangle.paid.latest[-1] + np.append(0.0, flows.cumsum())
    # What is paid for each unit of claims that has occurred can only rise, up to the ultimate.
    paid = np.maximum.accumulate(np.minimum(to_date / occurred, to_date[-1]))
    payments = np.diff(np.interp(ages - months / 2, average_age, paid))
    if not payments.sum() > 0:
        return None
    return np.asarray(payments / payments.sum())
