"""The ODP likelihood of a growth curve, and its maximum in many replicates at once.

A cell's mean is its group's level, times its origin's exposure, times the curve's share. A group
is one origin, or all of them for Cape Cod. The best levels have a closed form, which leaves two
parameters to search for, and only the totals by age and by group to keep of the data.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Frozen
from glmreserve.methods.clark.curves import Growth

_MOST_STEPS = 100
#: The gain in the likelihood that ends the search, and the rounding in it, per unit of claims.
_TOLERANCE, _ROUNDING = 1e-12, 1e-14
_LONGEST_STEP = 2.0
_PAIRS = [0, 0, 1], [0, 1, 1]


class Point(NamedTuple):
    """The likelihood, its gradient, and minus its second derivatives 00, 01 and 11."""

    value: Floats
    gradient: Floats
    information: Floats


@dataclass(frozen=True, eq=False)
class Profile(Frozen):
    """The likelihood at the best levels.

    Attributes
    ----------
    exposures
        Groups by ages: the exposure of the cells that are fitted.
    by_age, by_group
        The totals of those cells, by replicates.
    """

    growth: Growth
    exposures: Floats
    by_age: Floats
    by_group: Floats

    def levels(self, parameters: Floats) -> Floats:
        """Groups by replicates: the claims over the exposure that they have used up."""
        return self.by_group / (self.exposures @ self.growth.shares(parameters))

    def at(self, parameters: Floats) -> Point:
        """The likelihood and its derivatives, at each replicate's own parameters."""
        shares = self.growth.derivatives(parameters)
        cells = _log_terms(self.by_age, shares)
        groups = _log_terms(self.by_group, self.exposures @ shares)
        return Point(*(ours - theirs for ours, theirs in zip(cells, groups, strict=True)))

    def maximum(self, start: Floats) -> Floats:
        """The parameters, by Newton's method with step halving; NaN where it finds none."""
        size = np.abs(self.by_age).sum(axis=0)
        found, waiting = np.full((2, size.size), np.nan), np.arange(size.size)
        now, step = start + np.zeros(found.shape), np.zeros(found.shape)
        profile, best = self, np.full(size.size, -np.inf)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                point = profile.at(now + step)
                newton = _ascent(point)
                gain = (point.gradient * newton).sum(axis=0)
                better = (point.value >= best - _ROUNDING * size) & np.isfinite(point.value + gain)
                newton /= np.maximum(np.abs(newton).max(axis=0) / _LONGEST_STEP, 1)
                now, best = np.where(better, now + step, now), np.where(better, point.value, best)
                step = np.where(better, newton, step / 2)
                done = better & (gain <= _TOLERANCE * size)
                found[:, waiting[done]] = (now + step)[:, done]
                rest = ~done & np.isfinite(best)
                if not rest.any():
                    break
                if not rest.all():
                    waiting, size, best = waiting[rest], size[rest], best[rest]
                    now, step = now[:, rest], step[:, rest]
                    profile = replace(
                        self, by_age=self.by_age[:, waiting], by_group=self.by_group[:, waiting]
                    )
        return found


def _log_terms(amounts: Floats, shares: Floats) -> Point:
    """The sum of ``amounts * log(shares)``, given those shares and their derivatives."""
    # An amount of zero adds nothing, even where its share has underflowed.
    share = np.where(amounts == 0, 1.0, shares[0])
    slopes = shares[1:] / share
    sums = np.einsum("kjr,jr->kr", slopes, amounts)
    squares = np.einsum("kjr,ljr->klr", slopes[:2] * amounts, slopes[:2])[_PAIRS]
    return Point((amounts * np.log(share)).sum(axis=0), sums[:2], squares - sums[2:])


def _ascent(point: Point) -> Floats:
    """Newton's step. A negative curvature counts by its size, so the step always leads uphill."""
    (a, b, c), (first, second) = point.information, point.gradient
    # The square root of a 2 by 2 matrix's square, in closed form.
    determinant = np.abs(a * c - b * b)
    p, q, r = a * a + b * b + determinant, b * (a + c), c * c + b * b + determinant
    step = np.stack([r * first - q * second, p * second - q * first])
    return np.asarray(step / (determinant * np.sqrt(p + r)))
