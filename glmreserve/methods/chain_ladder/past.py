"""Past valuations of a triangle, and the later ages that they had not yet seen."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats
from glmreserve.design.tail import Tail
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.triangle.triangle import Triangle

Unseen = Literal["extrapolate", "hindsight", "skip"]
_FEWEST_FACTORS = 3


def valuations(triangle: Triangle) -> Iterator[Triangle]:
    """The triangle as it stood at each valuation before the latest, oldest first."""
    return (triangle.drop_diagonals(count) for count in range(triangle.diagonals - 1, 0, -1))


def unseen_growth(past: Triangle, today: Triangle, rule: Unseen) -> float:
    """The factor from the oldest age that a valuation had seen to the last age.

    Raises FitError, with the reason, for a valuation that the rule cannot carry there.
    """
    seen, ages = past.shape[1], today.shape[1]
    if seen == ages:
        return 1.0
    if rule == "skip":
        raise FitError("It had not seen the last age.")
    if rule == "hindsight":
        return float(chain_ladder(today).to_ultimate[seen - 1])
    if 2 * seen < ages:
        raise FitError("It had seen under half of the ages, too few to extrapolate from.")
    return extrapolated_growth(chain_ladder(past).factors, ages - seen)


def extrapolated_growth(factors: Floats, steps: int) -> float:
    """The growth over `steps` further ages, judged from these age-to-age factors alone.

    The factors above 1 are taken to decay exponentially towards it. A last factor of 1 or less
    means that growth has ended.

    >>> import numpy as np
    >>> round(extrapolated_growth(np.array([1.8, 1.4, 1.2]), 2), 6)
    1.155
    """
    if factors.size < _FEWEST_FACTORS:
        raise FitError(f"It has fewer than {_FEWEST_FACTORS} factors to extrapolate from.")
    try:
        return 1.0 if factors[-1] <= 1 else float(Tail(steps, "exponential").growth(factors)[-1])
    except FitError:
        raise FitError(
            "Its factors do not decay towards 1, so they cannot be extrapolated."
        ) from None
