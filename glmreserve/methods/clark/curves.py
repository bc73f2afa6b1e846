"""The share of an ultimate that a growth curve puts in each age, and its derivatives.

Both curves are a distribution function of ``z = shape * log(age / scale)``. The parameters here
are log(shape), and z at the triangle's last age, which are far less correlated than shape and
scale. The last axis of every array is the replicate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Frozen
from glmreserve.triangle.periods import Periods

GrowthCurve = Literal["loglogistic", "weibull"]
# Finite stand-ins for an infinite age, so that a density of zero times either is zero.
_LARGEST_LOG_AGE, _LARGEST_Z = 1e30, 700.0


class _Law(NamedTuple):
    reached: Floats
    left: Floats
    density: Floats
    density_slope: Floats


def _loglogistic(odds: Floats) -> _Law:
    left = 1 / (1 + odds)
    reached = odds * left
    density = reached * left
    return _Law(reached, left, density, density * (left - reached))


def _weibull(hazard: Floats) -> _Law:
    left = np.exp(-hazard)
    density = hazard * left
    return _Law(-np.expm1(-hazard), left, density, density * (1 - hazard))


#: Each curve as a function of exp(z).
CURVES: dict[GrowthCurve, Callable[[Floats], _Law]] = {
    "loglogistic": _loglogistic,
    "weibull": _weibull,
}


@dataclass(frozen=True, eq=False)
class Growth(Frozen):
    """A curve on consecutive ages.

    `log_ages` run from the average date of loss, and are relative to `last_age`, in months.
    `earned` is the share of an origin's losses that have occurred by each.
    """

    curve: GrowthCurve
    log_ages: Floats
    earned: Floats
    last_age: float

    @classmethod
    def of(cls, curve: GrowthCurve, periods: Periods, months: Floats) -> Growth:
        """The curve on ages that end so many `months` after an origin begins.

        The average date of loss is that of Clark's appendix B.
        """
        length = periods.origin_months
        ages = np.maximum(months - length / 2, months / 2)[:, None]
        last_age = float(ages[len(periods.ages) - 1, 0])
        log_ages = np.minimum(np.log(ages / last_age), _LARGEST_LOG_AGE)
        return cls(curve, log_ages, np.minimum(months / length, 1)[:, None], last_age)

    def first(self, count: int) -> Growth:
        """The same curve on only the first `count` ages."""
        return Growth(self.curve, self.log_ages[:count], self.earned[:count], self.last_age)

    def shares(self, parameters: Floats) -> Floats:
        """The share of the ultimate that falls in each age, as ages by replicates."""
        return self._shares(self._at(parameters)[1])

    def derivatives(self, parameters: Floats) -> Floats:
        """The `shares`, their two first derivatives, and the second ones 00, 01 and 11."""
        spread, law = self._at(parameters)
        mixed = law.density_slope * spread
        slopes = law.density * spread, law.density, (mixed + law.density) * spread
        found = np.stack([self._shares(law), *slopes, mixed, law.density_slope])
        found[1:] *= self.earned
        found[1:, 1:] -= found[1:, :-1].copy()
        return found

    def reached_by_last_age(self, parameters: Floats) -> Floats:
        """The curve's height at the triangle's last age, for each replicate."""
        return CURVES[self.curve](np.exp(np.minimum(parameters[1], _LARGEST_Z))).reached

    def _at(self, parameters: Floats) -> tuple[Floats, _Law]:
        spread = np.exp(parameters[0]) * self.log_ages
        return spread, CURVES[self.curve](np.exp(np.minimum(spread + parameters[1], _LARGEST_Z)))

    def _shares(self, law: _Law) -> Floats:
        early, late = self.earned * law.reached, -self.earned * law.left
        # Near its top the curve's steps would cancel, so they come from what is left.
        from_top = np.diff(self.earned, axis=0) + (late[1:] - late[:-1])
        steps = np.where(law.reached[:-1] < 0.5, early[1:] - early[:-1], from_top)
        return np.concatenate([early[:1], steps])
