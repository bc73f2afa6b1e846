"""Signs that the Munich chain ladder has gone astray."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.remedies import remedy_naming
from glmreserve.core.results import Floats, format_number
from glmreserve.methods.munich.projection import Projection
from glmreserve.methods.remedies import CHAIN_LADDER, setting
from glmreserve.triangle.checks import origin_names

# A share of the larger reserve. On Schedule P this picks out most projections that turn out far
# worse than the separate chain ladders.
_STRAYING_ACCEPTED = 0.25
_ERRORS_BELOW_ZERO = 2.0

SWAPPED = WarningKind(
    "munich_swapped",
    "The incurred claims that are attached to the payments are the smaller of the two.",
    Remedy(
        "Check that the two are not swapped: it is paid.with_incurred(incurred).",
        flag="Check that the two are not swapped: FILE is paid, and --incurred the incurred.",
        key="Check that the two are not swapped: the entry is paid, and incurred the incurred.",
        field="Check that the two are not swapped.",
    ),
)
OVERSHOOT = WarningKind(
    "munich_overshoot",
    "The Munich chain ladder should draw the paid and incurred projections together, but has "
    "taken one far outside the range between them.",
    remedy_naming(
        "End the corrections earlier with {}, or use {}.", setting("until"), CHAIN_LADDER
    ),
)
DISAGREEMENT = WarningKind(
    "munich_disagreement",
    "The paid and incurred chain ladders are so far apart that the corrections change the "
    "reserve by more than its own size.",
    Remedy("The two disagree too much to be reconciled this way: find out which is wrong."),
)
NOTHING_PAID = WarningKind(
    "munich_nothing_paid",
    "An open origin has case reserves but no payments, so its ratio of paid to incurred is far "
    "from those to which the corrections were fitted.",
    remedy_naming("Use {} on the incurred claims for it.", CHAIN_LADDER),
)
NEGATIVE_LAMBDA = WarningKind(
    "munich_negative_lambda",
    "The method assumes that a side which lags the other catches up. Here it significantly falls "
    "further behind.",
    remedy_naming("Use {}.", CHAIN_LADDER),
)


def munich_warnings(found: Projection) -> Iterator[Caveat]:
    """Warn of swapped triangles, and of corrections that are reversed or go too far."""
    paid, incurred = found.pair.latest[found.pair.order].sum(axis=1)
    is_fitted_to_paid = found.pair.order[0] == 0
    # On incurred claims, the step to unpaid claims gives this warning.
    if paid > incurred and is_fitted_to_paid:
        yield SWAPPED(f"Paid claims exceed incurred by {format_number(paid - incurred)}.")
    yield from _reversed(found)
    yield from _nothing_paid(found)
    yield from _too_far(found, paid)


def _too_far(found: Projection, paid: float) -> Iterator[Caveat]:
    """Set the ultimates against those of the separate chain ladders; `paid` is that to date."""
    ours, plain = _with_totals(found.ultimates), _with_totals(found.separate)
    outside = np.abs(ours - ours.clip(plain.min(axis=0), plain.max(axis=0)))
    straying = np.maximum(outside[:, :-1].sum(axis=1), outside[:, -1])
    side = int(straying.argmax())
    reserves, rounding = plain[:, -1] - paid, 1e-9 * abs(paid)
    if straying[side] > _STRAYING_ACCEPTED * np.abs(reserves).max() + rounding:
        amounts, factors = found.amounts[side], found.parameters.factors[side, :, 0]
        corrections = np.abs(amounts[:, 1:] - factors * amounts[:, :-1])
        step = int(corrections.sum(axis=0, where=found.triangle.future[:, 1:]).argmax())
        yield OVERSHOOT(
            f"The corrections overshoot: the {list(found.pair.sides)[side]} ultimates lie "
            f"{format_number(straying[side])} outside the range of the separate chain ladders, "
            f"which they should draw together. The largest is from age {found.triangle.ages[step]}."
        )
    elif abs(ours[0, -1] - plain[0, -1]) > abs(reserves[0]) + rounding:
        own, other = found.pair.sides
        yield DISAGREEMENT(
            f"The corrections take the reserve from the {own} chain ladder's "
            f"{format_number(reserves[0])} to {format_number(ours[0, -1] - paid)}, drawn by the "
            f"{other} chain ladder's {format_number(reserves[1])}."
        )


def _with_totals(ultimates: Floats) -> Floats:
    """Sides by origins, with each side's total as a last column."""
    return np.column_stack([ultimates, ultimates.sum(axis=1)])


def _nothing_paid(found: Projection) -> Iterator[Caveat]:
    """An origin with case reserves alone has a ratio far from those that the slopes rest on."""
    paid_side, incurred_side = found.pair.order
    paid, incurred = found.pair.latest[found.pair.order]
    rows = (paid == 0) & (incurred != 0) & found.triangle.future[:, -1]
    if rows.any():
        on_paid, on_incurred = found.ultimates[[paid_side, incurred_side]][:, rows].sum(axis=1)
        yield NOTHING_PAID(
            f"Paid: The latest amount is zero for origin {origin_names(found.triangle, rows)}. Its "
            f"ultimates, {format_number(on_paid)} from paid and {format_number(on_incurred)} from "
            f"incurred claims, rest on that zero, while {format_number(incurred[rows].sum())} is "
            "incurred."
        )


def _reversed(found: Projection) -> Iterator[Caveat]:
    """Warn of a lambda that is significantly negative.

    It is a correlation, whose error is about one over the square root of its number of pairs.
    """
    sides = zip(
        found.pair.sides, found.parameters.lambdas.ravel(), found.link_residuals, strict=True
    )
    for name, slope, residuals in sides:
        if slope * np.sqrt(np.isfinite(residuals).sum()) < -_ERRORS_BELOW_ZERO:
            yield NEGATIVE_LAMBDA(
                f"The {name} lambda is {slope:.2f}, where the method assumes a positive one, so "
                f"the {name} corrections drive the two projections apart."
            )
