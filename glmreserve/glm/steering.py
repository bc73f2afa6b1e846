"""Tilting next year's cells by what each replicate still lacks of a large loss.

The one-year loss is a function of next year's cells alone, and nearly a linear one. Once a
replicate has drawn its parameters, those cells are independent, with known laws. The tilt that
takes their mean loss to the target can then be solved for, however odd the parameters are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from glmreserve.core.results import Floats
from glmreserve.numerics.tilt import Linear

_NEWTON_STEPS = 3
#: No cell's mean is raised by more than this multiple.
_LARGEST_MULTIPLE = 1e4
#: The slopes by formula count as much as this share of the pilot's replicates.
_RIDGE = 1e-3


class Outlook(NamedTuple):
    """Next year's cells by replicates, as they stand before their noise is drawn.

    Attributes
    ----------
    expected
        Their means. They are zero in a replicate that has failed.
    noise
        The slope of each cell by its variate, and the law of that variate.
    """

    expected: Floats
    noise: Linear


class Steering(NamedTuple):
    """A linear function of next year's cells that stands in for the loss.

    Attributes
    ----------
    slopes
        By each cell.
    target
        The value of the function at which the loss is the quantile.
    variance
        Of the loss around the function; above zero.
    """

    slopes: Floats
    target: float
    variance: float

    def means(self, outlook: Outlook) -> Floats:
        """The tilted means of the cells' variates, by replicates."""
        cells, gap = self._gap(outlook)
        return cells.pushed(self._saddlepoint(cells, best_rise(gap, self._variance(cells))))

    def chances(self, outlook: Outlook) -> Floats:
        """Roughly each replicate's chance of a loss beyond the target, before its noise."""
        cells, gap = self._gap(outlook)
        tilt = self._saddlepoint(cells, np.maximum(gap, 0.0))
        divergence = cells.divergence(tilt) + self.variance * tilt**2 / 2
        sd = np.sqrt(self._variance(cells))
        scores = np.where(gap > 0, np.sqrt(2 * np.maximum(divergence, 0.0)), gap / sd)
        return np.asarray(special.ndtr(-scores))

    def _variance(self, cells: Linear) -> Floats:
        """Of each replicate's loss, given its parameters."""
        return np.asarray((cells.slope**2 / cells.shape).sum(axis=0) + self.variance)

    def _gap(self, outlook: Outlook) -> tuple[Linear, Floats]:
        """The function's slopes by the variates, and how far its mean is short of the target."""
        cells = outlook.noise._replace(slope=outlook.noise.slope * self.slopes[:, None])
        return cells, self.target - self.slopes @ outlook.expected

    def _saddlepoint(self, cells: Linear, gap: Floats) -> Floats:
        """The tilt of each replicate that raises the function's mean by its `gap`."""
        variances = cells.slope**2 / cells.shape
        tilt: Floats = gap / (variances.sum(axis=0) + self.variance)
        power = cells.power
        if power == 0:
            return np.asarray(tilt)
        # The tilt at which one cell closes the gap alone is too large, but it is within range.
        rising = np.maximum(cells.slope, 0.0)
        with np.errstate(all="ignore"):
            alone = np.minimum(1 + gap / rising, _LARGEST_MULTIPLE)
            moves = np.log(alone) if power == 1 else (1 - alone ** (1 - power)) / (power - 1)
            limits = np.where(rising > 0, moves * cells.shape / rising, np.inf)
        highest = limits.min(axis=0, initial=np.inf)
        tilt = np.minimum(tilt, highest)
        for _ in range(_NEWTON_STEPS):
            multiples = cells.multiples(tilt)
            rise = (cells.slope * (multiples - 1)).sum(axis=0) + self.variance * tilt
            rate = (variances * multiples**power).sum(axis=0) + self.variance
            tilt = np.clip(tilt - (rise - gap) / rate, 0.0, highest)
        return np.asarray(tilt)


def best_rise(gap: Floats, variance: Floats) -> Floats:
    """About how far to raise a normal mean, for the best estimate of the chance beyond a `gap`."""
    return np.asarray(np.maximum(gap + np.sqrt(gap**2 + 1.5 * variance), 0.0) / 2)


def fit_steering(cells: Floats, losses: Floats, quantile: float, by_formula: Floats) -> Steering:
    """Regress a pilot's `losses` on its `cells`, with most weight on those near the `quantile`.

    The slopes are shrunk to a multiple of those `by_formula`, which settles those of cells that
    the pilot left at zero. The losses must not all be equal.
    """
    distances = np.abs(losses - quantile)
    width = np.median(distances[distances > 0])
    weights = (width / np.hypot(width, distances)) ** 4
    weights /= weights.sum()
    centre, mean_loss = cells @ weights, losses @ weights
    x, y = cells - centre[:, None], losses - mean_loss
    gram, products = (x * weights) @ x.T, x @ (weights * y)
    spread = by_formula @ gram @ by_formula
    prior = by_formula * (by_formula @ products / spread if spread > 0 else 0.0)
    sds = np.sqrt(np.diag(gram))
    # A cell that varies only by rounding keeps the slope of the formula.
    sds = np.where(sds > 1e-9 * np.abs(centre), sds, np.inf)
    correlations = gram / np.outer(sds, sds) + _RIDGE * np.eye(sds.size)
    slopes = prior + np.linalg.solve(correlations, (products - gram @ prior) / sds) / sds
    variance = max(weights @ (y - slopes @ x) ** 2, (0.01 * width) ** 2)
    return Steering(slopes, float(quantile - mean_loss + slopes @ centre), float(variance))
