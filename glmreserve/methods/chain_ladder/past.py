"""Past valuations of a triangle, and the later ages that they had not yet seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, ReservingError, listing
from glmreserve.core.results import Floats
from glmreserve.design.tail import Tail
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.triangle.triangle import Triangle

Unseen = Literal["extrapolate", "hindsight", "skip"]
_FEWEST_FACTORS = 3

T = TypeVar("T")

UNSEEN_AGES = WarningKind(
    "unseen_ages",
    "A past valuation had not seen the last age, so its estimates are carried there by today's "
    "factors or by an extrapolation. Either changes how good those estimates look.",
    Remedy(
        "Compare with another rule for those ages, by unseen=.",
        flag="Compare with another rule for those ages, by --unseen.",
        key="Compare with another rule for the unseen ages, in Python or on the command line.",
        field="Compare with another rule for the unseen ages, in Python or on the command line.",
    ),
)


@dataclass(frozen=True)
class PastValuations(Generic[T]):
    """What was estimated at the valuations before the latest, oldest first.

    Attributes
    ----------
    estimates
        The triangle as it stood at each valuation that could be used, and its estimate.
    left_out
        The label of each other valuation, and the reason.
    completed
        The labels of the valuations used that had not seen the last age.
    """

    estimates: tuple[tuple[Triangle, T], ...]
    left_out: tuple[tuple[str, str], ...]
    completed: tuple[str, ...]


def at_past_valuations(triangle: Triangle, estimate: Callable[[Triangle], T]) -> PastValuations[T]:
    """Call `estimate` on the triangle as it stood at each valuation before the latest.

    A valuation at which it raises a `ReservingError` is left out, with that error as the reason.
    """
    estimates, left_out, completed = [], [], []
    for dropped in range(triangle.diagonals - 1, 0, -1):
        past = triangle.drop_diagonals(dropped)
        label = str(past.valuation)
        try:
            estimates.append((past, estimate(past)))
        except ReservingError as error:
            left_out.append((label, str(error)))
            continue
        if past.shape[1] < triangle.shape[1]:
            completed.append(label)
    return PastValuations(tuple(estimates), tuple(left_out), tuple(completed))


def unseen_ages_warning(completed: Sequence[str], carried_with: str) -> Caveat:
    """The warning that these valuations were carried to the last age, and with what."""
    return UNSEEN_AGES(
        f"Valuations that had not seen the last age ({listing(completed)}) are carried to it "
        f"with {carried_with}."
    )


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
    if factors[-1] <= 1:
        return 1.0
    try:
        return float(Tail(steps, "exponential").growth(factors)[-1])
    except FitError:
        raise FitError(
            "Its factors do not decay towards 1, so they cannot be extrapolated."
        ) from None
