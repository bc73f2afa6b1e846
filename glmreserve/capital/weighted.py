"""Weighted one-year losses: their quantiles, and the Monte Carlo errors of those."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from glmreserve.core.caveats import Caveat
from glmreserve.core.results import Floats
from glmreserve.simulation.result import Simulation

_Z = 1.96
#: A quantile is beside a jump if it moves by under this share of itself to one side,
_FLAT = 0.01
#: and by over this many times as much to the other.
_LOPSIDED = 10
#: Losses that differ by under this share of themselves are one value of a discrete distribution.
_TIED = 1e-9
#: After a pilot, a quantile's slope is taken over at least this much of log odds to each side.
_WINDOW = 0.5


class Losses(NamedTuple):
    """One-year losses, NaN where a replicate failed, and weights whose mean is about 1.

    The first `untilted` of them are a sample of their own, as `simulation` has them.
    """

    losses: Floats
    weights: Floats
    untilted: int
    simulation: Simulation
    warnings: tuple[Caveat, ...]
    #: The Monte Carlo error of the best estimate that the losses are measured from.
    base_error: float = 0.0
    #: How many would have failed in a plain run; at least 1 if any did.
    failed: int = 0
    #: Where each further sample begins that was drawn from a density of its own.
    strata: tuple[int, ...] = ()
    #: Whether a pilot aimed them.
    piloted: bool = False

    @property
    def is_tilted(self) -> bool:
        """Whether importance sampling was used."""
        return self.untilted < self.losses.size

    def quantile(self, level: float) -> tuple[float, float]:
        """The quantile, and its standard error from that of the probability beyond it."""
        point = float(weighted_quantiles(self.losses, self.weights, [level])[0])
        spread = self._spread(level, point) / _succeeded(self.losses, self.weights)
        # In log odds, so that a rough probability does not reach to the largest loss of all.
        scores = np.array([-3, -_Z, _Z, 3]) * spread / (level * (1 - level))
        levels = special.expit(special.logit(level) + scores)
        lowest, low, high, highest = weighted_quantiles(self.losses, self.weights, levels)
        # On a flat stretch beside a jump in the distribution, another seed may give its other side.
        near, far = sorted([point - lowest, highest - point])
        width = high - low
        if self.piloted and near > _TIED * abs(point) and 0 < scores[2] < _WINDOW:
            # The few replicates within so small an error give too rough a slope of the quantile.
            levels = special.expit(special.logit(level) + np.array([-_WINDOW, _WINDOW]))
            low, high = weighted_quantiles(self.losses, self.weights, levels)
            width = (high - low) * scores[2] / _WINDOW
        if near <= _FLAT * abs(point) and far > _LOPSIDED * near:
            width = max(width, 2 * far)
        return point, math.hypot(width / (2 * _Z), self.base_error)

    def worth(self, level: float) -> float:
        """The plain replicates that would give the probability beyond the quantile as well."""
        gain = self.gain(level) if self.is_tilted else 1.0
        return self.losses.size * (1.0 if math.isnan(gain) else gain)

    def gain(self, level: float) -> float:
        """The variance of plain sampling over this one's; NaN if the quantile is an atom."""
        point = float(weighted_quantiles(self.losses, self.weights, [level])[0])
        beyond = self.weights @ (self.losses > point)
        variance = self._spread(level, point) ** 2
        has_tail = beyond > (1 - level) * _succeeded(self.losses, self.weights) / 10
        return float(beyond * level / variance) if has_tail and variance else math.nan

    def _spread(self, level: float, point: float) -> float:
        """The sd of the weighted count beyond the point."""
        beyond = self.weights * ((self.losses > point) + (1 - level) * np.isnan(self.losses))
        strata = [part for part in np.split(beyond, [self.untilted, *self.strata]) if part.size]
        return math.sqrt(sum(part.size * part.var() for part in strata))


def weighted_quantiles(losses: Floats, weights: Floats, levels: ArrayLike) -> Floats:
    """The quantiles of weighted losses, without those that are NaN.

    They are counted down from the largest loss, as the weights of small losses are the noisy ones.
    """
    order = np.argsort(-losses)[: np.count_nonzero(~np.isnan(losses))]
    beyond = (weights[order].cumsum() - weights[order] / 2) / _succeeded(losses, weights)
    return np.asarray(np.interp(1 - np.array(levels), beyond, losses[order]))


def _succeeded(losses: Floats, weights: Floats) -> float:
    return max(float(losses.size - weights[np.isnan(losses)].sum()), 1.0)
