"""The step that takes a model's reserves to the booked ones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.adjustments.book import Book
from glmreserve.adjustments.steps import Linear, Step
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import OptionError, listing
from glmreserve.core.results import TOTAL, Floats, Mask, format_number
from glmreserve.triangle.companions import known_case_reserves
from glmreserve.triangle.labels import setting_values
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.adjustments.booking import Booked

_ROUNDING = 1e-9
_WIDEST_RATIO = 5.0

BOOKED_BY_ADDING = WarningKind(
    "booked_by_adding",
    "An amount is booked for an origin whose model reserve is zero or has the other sign, so no "
    "ratio leads from one to the other.",
    Remedy("If that amount is uncertain, use a model that gives the origin a reserve."),
)
BOOKED_RATIO = WarningKind(
    "booked_ratio",
    "An origin's booked amount is over five times its model reserve, or under a fifth of it.",
    Remedy(
        'Check its unit, and compare with keep="sd".',
        flag="Check its unit, and compare with --keep sd.",
        key='Check its unit, and compare with keep = "sd".',
        field='Check its unit, and compare with "The sd and the SCR" under "Booking keeps".',
    ),
)
UNDER_CASE_RESERVES = WarningKind(
    "booked_under_case_reserves",
    "A booked total is spread by the model's reserves, which leaves some origins with less than "
    "their case reserves.",
    Remedy(
        "Book by origin: give scale_to the selected fit, or an amount for each origin.",
        flag="Give --booked an amount for each origin, as a list or a file.",
        key="Give booked an amount for each origin.",
        field="Book by origin, under Judgements.",
    ),
)


def scaling_step(booking: Booked, book: Book) -> Step:
    """Multiplies each origin by booked over model, or adds the difference."""
    model = book.flows.sum(axis=1)
    is_zero = np.abs(model) <= _ROUNDING * np.abs(book.flows).sum()
    booked = _by_origin(booking, book, np.where(is_zero, 0.0, model))
    added = is_zero | (model * booked < 0) | (booking.keep == "sd")
    ratios = np.where(added, 1.0, booked / np.where(is_zero, 1.0, model))
    addition = np.where(added, booked - model, 0.0)[:, None] * book.timing()
    statement = (
        f"{format_number(booked.sum())}, for the model's {format_number(model.sum())}, "
        f"keeping the {'CV' if booking.keep == 'cv' else 'sd'}"
    )
    found: list[Caveat] = []
    if isinstance(booking.booked, float):
        found += _under_case_reserves(book, booked)
    if booking.keep == "cv":
        found += _ratio_warnings(book, booked, added & (booked != 0), ratios)
    return Linear(
        booking.label,
        statement,
        ratios[:, None],
        addition,
        warnings=tuple(found),
        keeps_errors=bool((ratios == 1).all()),
        booked=float(booked.sum()),
    )


def check_booked_origins(booking: Booked, triangle: Triangle) -> None:
    """Refuse an amount for an origin that the triangle lacks."""
    if not isinstance(booking.booked, dict):
        return
    known = {*map(str, triangle.origins), TOTAL}
    lost = [origin for origin, amount in booking.booked.items() if amount and origin not in known]
    if lost:
        raise OptionError(
            f"booked has an amount for origin {listing(lost)}, which the triangle lacks, so it "
            "would be in no figure. Correct its label, add it to another origin's, or leave it out."
        )


def _by_origin(booking: Booked, book: Book, model: Floats) -> Floats:
    if book.triangle is not None:
        if booking.source is not None:
            _check_same_claims(booking.source, book.triangle)
        check_booked_origins(booking, book.triangle)
    elif booking.source is not None:
        # A simulation without origins takes the fit's total.
        return np.array([sum(setting_values(booking.booked))])
    if not isinstance(booking.booked, float):
        return book.by_origin(booking.booked, "booked")
    total = model.sum()
    if abs(total) > _ROUNDING * np.abs(model).sum() and total * booking.booked >= 0:
        return np.asarray(model * (booking.booked / total))
    # No ratio leads from the model's total to the booked one, so the gap is shared out in
    # proportion to the sizes of the reserves. If all are zero, the latest origin takes it.
    sizes = np.abs(model)
    if not sizes.any():
        sizes[-1] = 1.0
    return np.asarray(model + (booking.booked - total) * sizes / sizes.sum())


def _check_same_claims(source: Triangle, triangle: Triangle) -> None:
    """Reserves at one date say nothing of another. The grain of development may differ."""
    months = [one.periods.age_months(one.diagonals - 1) for one in (source, triangle)]
    if months[0] != months[1]:
        raise OptionError(
            f"The booked fit is valued at {source.valuation}, and this one at "
            f"{triangle.valuation}. Fit both to the claims of one date."
        )
    if source.earned != triangle.earned:
        raise OptionError(
            "The booked fit and this one are not cut to the same earned share, so booking would "
            "change the cut. Fit both to one triangle from cut_to_earned, or to its .paid."
        )


def _under_case_reserves(book: Book, booked: Floats) -> Iterator[Caveat]:
    """A total is spread by the model's reserves, which know nothing of the case reserves."""
    case = None if book.triangle is None else known_case_reserves(book.triangle)
    if case is None:
        return
    case = case * book.retained
    is_short = (case > 0) & (booked < case * (1 - _ROUNDING))
    if is_short.any():
        yield UNDER_CASE_RESERVES(
            f"Spread by the model's reserves, the booked total leaves origin "
            f"{book.names(is_short)} with {format_number(booked[is_short].sum())}, under case "
            f"reserves of {format_number(case[is_short].sum())}.",
            effect=_share_of_booked((case - booked)[is_short], booked),
        )


def _ratio_warnings(book: Book, booked: Floats, added: Mask, ratios: Floats) -> Iterator[Caveat]:
    if added.any():
        yield BOOKED_BY_ADDING(
            f"The model's reserve is zero, or has the other sign, for origin {book.names(added)}. "
            "The booked amount is reached there by adding, which keeps the sd and brings no risk "
            "of its own.",
            effect=_share_of_booked(booked[added], booked),
        )
    far = (ratios > _WIDEST_RATIO) | (ratios < 1 / _WIDEST_RATIO)
    if far.any():
        # A ratio multiplies the risk too, which in a small origin can far exceed its reserve. So
        # only a ratio that lowers an origin has an effect that is known here.
        lowered = (book.flows.sum(axis=1) - booked)[far]
        effect = None if (ratios > _WIDEST_RATIO).any() else _share_of_booked(lowered, booked)
        yield BOOKED_RATIO(
            f"The booked amount is over {_WIDEST_RATIO:g} times the model's reserve, or under "
            f"1/{_WIDEST_RATIO:g} of it, for origin {book.names(far)}, and the risk is scaled as "
            "much.",
            effect=effect,
        )


def _share_of_booked(amounts: Floats, booked: Floats) -> float | None:
    total = np.abs(booked).sum()
    return float(np.abs(amounts).sum() / total) if total else None
