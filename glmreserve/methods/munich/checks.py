"""Signs that the Munich chain ladder has gone astray."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.core.results import format_number
from glmreserve.methods.munich.projection import Projection
from glmreserve.triangle.checks import origin_names

# Of the larger reserve. On Schedule P this picks out most projections that turn out far worse
# than the separate chain ladders.
_STRAYING_ACCEPTED = 0.25
_ERRORS_BELOW_ZERO = 2.0


def munich_warnings(found: Projection) -> Iterator[str]:
    """Warn of swapped triangles, and of corrections that are reversed or go too far."""
    paid, incurred = found.pair.latest[found.pair.order].sum(axis=1)
    # On incurred claims, the step to unpaid claims says so.
    if paid > incurred and found.pair.order[0] == 0:
        yield (
            f"Paid claims exceed incurred by {format_number(paid - incurred)}. Check that the two "
            "are not swapped: it is paid.with_incurred(incurred)."
        )
    yield from _reversed(found)
    yield from _nothing_paid(found)
    ours, plain = (np.c_[u, u.sum(axis=1)] for u in (found.ultimates, found.separate))
    outside = np.abs(ours - ours.clip(plain.min(axis=0), plain.max(axis=0)))
    straying = np.maximum(outside[:, :-1].sum(axis=1), outside[:, -1])
    side = int(straying.argmax())
    if straying[side] > _STRAYING_ACCEPTED * np.abs(plain[:, -1] - paid).max() + 1e-9 * abs(paid):
        amounts, factors = found.amounts[side], found.parameters.factors[side, :, 0]
        corrections = np.abs(amounts[:, 1:] - factors * amounts[:, :-1])
        step = int(corrections.sum(axis=0, where=found.triangle.future[:, 1:]).argmax())
        yield (
            f"The corrections overshoot: the {list(found.pair.sides)[side]} ultimates lie "
            f"{format_number(straying[side])} outside the range of the separate chain ladders, "
            f"which they should draw together. The largest is from age {found.triangle.ages[step]}."
            " End the corrections earlier with until, or use ChainLadder."
        )
    elif abs(ours[0, -1] - plain[0, -1]) > abs(plain[0, -1] - paid) + 1e-9 * abs(paid):
        own, other = found.pair.sides
        before, theirs, after = map(format_number, np.append(plain[:, -1], ours[0, -1]) - paid)
        yield (
            f"The corrections take the reserve from the {own} chain ladder's {before} to {after}, "
            f"drawn by the {other} chain ladder's {theirs}. The two disagree too much to be "
            "reconciled this way: find out which is wrong."
        )


def _nothing_paid(found: Projection) -> Iterator[str]:
    """An origin with case reserves alone has a ratio far from those that the slopes rest on."""
    paid_side, incurred_side = found.pair.order
    paid, incurred = found.pair.latest[found.pair.order]
    rows = (paid == 0) & (incurred != 0) & found.triangle.future[:, -1]
    if rows.any():
        on_paid, on_incurred = found.ultimates[[paid_side, incurred_side]][:, rows].sum(axis=1)
        yield (
            f"Paid: The latest amount is zero for origin {origin_names(found.triangle, rows)}. Its "
            f"ultimates, {format_number(on_paid)} from paid and {format_number(on_incurred)} from "
            f"incurred claims, rest on that zero, while {format_number(incurred[rows].sum())} is "
            "incurred. Use ChainLadder on the incurred claims for it."
        )


def _reversed(found: Projection) -> Iterator[str]:
    """A lambda is a correlation, whose error is about one over the root of its pairs."""
    sides = zip(
        found.pair.sides, found.parameters.lambdas.ravel(), found.link_residuals, strict=True
    )
    for name, slope, residuals in sides:
        if slope * np.sqrt(np.isfinite(residuals).sum()) < -_ERRORS_BELOW_ZERO:
            yield (
                f"The {name} lambda is {slope:.2f}, where the method assumes a positive one, so "
                f"the {name} corrections drive the two projections apart. Use ChainLadder."
            )
