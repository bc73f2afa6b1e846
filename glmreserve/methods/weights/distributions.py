"""The chance that each of several SciPy distributions gives the error nearest zero."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from glmreserve.core.errors import FitError, OptionError
from glmreserve.core.results import Floats

# The mass left out of each tail.
_TAIL = 1e-9
# SciPy has no one way to say that a distribution is discrete. If it is, its quantiles at the two
# middle levels are equal.
_PROBES = _TAIL, 0.4321, 0.4321001, 1 - _TAIL
# An interval is halved until the chance that the two smallest errors are both in it is below this.
_CONTESTED = 1e-7


@dataclass(frozen=True)
class ErrorLaw:
    """The distribution of one method's error. It is almost surely from `low` to `high`."""

    cdf: Callable[[Floats], Floats]
    quantile: Callable[[Floats], Floats]
    low: float
    high: float
    discrete: bool

    @classmethod
    def of(cls, given: Any, method: int) -> ErrorLaw:
        """From a frozen distribution, or from one of SciPy's newer random variables."""
        lower, upper = ("ppf", "isf") if hasattr(given, "ppf") else ("icdf", "iccdf")

        def quantile(levels: Floats) -> Floats:
            # Some of SciPy's quantile functions fail near 1, where the inverse survival works.
            found, high = np.empty(levels.shape), levels > 0.5
            found[~high] = getattr(given, lower)(levels[~high])
            found[high] = getattr(given, upper)(1 - levels[high])
            return found

        try:
            points = quantile(np.array(_PROBES))
        except (AttributeError, TypeError, ValueError):
            points = np.array(np.nan)
        if not np.isfinite(points).all():
            raise OptionError(
                f"The error of method {method} is not one SciPy distribution with valid "
                "parameters. Give each method one, such as scipy.stats.norm(bias, sd) or "
                "scipy.stats.skewnorm(4, scale=2)."
            )
        return cls(given.cdf, quantile, points[0], points[-1], points[1] == points[2])

    def beyond(self, sizes: Floats) -> Floats:
        """The chance that the absolute error exceeds each size."""
        # A cdf that SciPy finds by quadrature is unreliable far from the mass.
        upper = self.cdf(np.clip(sizes, self.low, self.high))
        lower = self.cdf(np.clip(-sizes, self.low, self.high))
        return 1 - upper + lower


def closest_chances(laws: Sequence[ErrorLaw]) -> Floats:
    """The chance that each of some independent, continuous errors is the nearest to zero.

    It uses only the distribution functions, so a density may be infinite or jump.
    """

    def beyond(sizes: Floats) -> Floats:
        return np.array([law.beyond(sizes) for law in laws])

    sizes = np.array([0.0, min(max(-law.low, law.high) for law in laws)])
    chances = beyond(sizes)
    while True:
        within = -np.diff(chances)
        unsound = ~(within > -1e-6).all(axis=1)
        if unsound.any():
            method = int(unsound.argmax())
            raise FitError(
                f"The distribution function of method {method + 1} falls or is not a number. "
                "Check its parameters, or use method='simulation'."
            )
        hazards = within / np.maximum(chances[:, :-1], _TAIL)
        pairs = (hazards.sum(axis=0) ** 2 - (hazards**2).sum(axis=0)) / 2
        middles = sizes[:-1] / 2 + sizes[1:] / 2
        divisible = (sizes[:-1] < middles) & (middles < sizes[1:])
        split = np.flatnonzero(divisible & (pairs * chances[:, :-1].prod(axis=0) > _CONTESTED))
        if not split.size:
            break
        sizes = np.insert(sizes, split + 1, middles[split])
        chances = np.insert(chances, split + 1, beyond(middles[split]), axis=1)
    midway = np.maximum(chances[:, 1:] + within / 2, _TAIL)
    weights = (np.maximum(within, 0) * midway.prod(axis=0) / midway).sum(axis=1)
    return cast(Floats, weights)
