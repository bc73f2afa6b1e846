"""Exponential tilting: draws that lean towards large losses, and their likelihood ratio.

A cell is |mean| times a variate with mean 1 and variance 1 / shape, of a Tweedie law with some
`power`. Moving its canonical parameter gives the same law with another mean, its `multiple`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple, cast

import numpy as np

from glmreserve.core.results import Floats, Mask


class Variates(NamedTuple):
    """Drawn variates of one law, by replicates: all that a likelihood ratio needs of them.

    A tilt of them is given by their means. A normal variate is counted in sds from its own mean,
    which may be near zero, so its plain mean is 0; any other's is 1.

    Attributes
    ----------
    totals
        Each variate times its shape.
    shapes
        The reciprocals of their variances; zero for one that is not random. One column may serve
        all replicates.
    power
        Of their Tweedie law.
    """

    totals: Floats
    shapes: Floats
    power: float

    def log_ratios(self, tilts: Floats) -> Floats:
        """The log of tilted over plain density, as tilts by replicates; a tilt is a column."""
        canonical, cumulant = _natural(tilts, self.power)
        return canonical.T @ self.totals - cumulant.T @ self.shapes

    def log_ratio(self, means: Floats) -> Floats:
        """The same, where each replicate has its own column of `means`."""
        canonical, cumulant = _natural(means, self.power)
        return cast(Floats, (canonical * self.totals - cumulant * self.shapes).sum(axis=0))


def plain_mean(power: float) -> float:
    """The mean of untilted `Variates`."""
    return 1.0 if power else 0.0


class Tilted(np.random.Generator):
    """A generator for one block that tilts some of its variates, and keeps them in `drawn`.

    Parameters
    ----------
    plain
        The stream. With plain means, the draws are its own.
    means
        For each group of variates in the order of drawing, their means by replicates.
    reach
        From the multiples of the drawn sds to those of the shifts of the coefficients' normals.
    """

    def __init__(
        self,
        plain: np.random.Generator,
        means: Iterable[Floats],
        reach: Callable[[Floats], Floats] | None = None,
    ) -> None:
        super().__init__(plain.bit_generator)
        self._means, self._reach = iter(means), reach
        self.drawn: list[Variates] = []

    def units(
        self, draw: Callable[[Floats], Floats], shape: Floats, random: Mask | bool, power: float
    ) -> Floats:
        """Cells by replicates, from a function of the shape. The first of them are tilted."""
        means = next(self._means)
        pushed = slice(len(means))
        counted = (shape * random)[pushed]
        if power == 0:
            units = draw(shape)
            units[pushed] += means / np.sqrt(shape[pushed])
            scores = (units[pushed] - 1) * np.sqrt(counted)
            self.drawn.append(Variates(scores, np.where(counted > 0, 1.0, 0.0), power))
            return units
        tilted = np.empty((len(shape), means.shape[1]))
        np.multiply(shape[pushed], means ** (2 - power), out=tilted[pushed])
        tilted[len(means) :] = shape[len(means) :]
        units = draw(tilted)
        units[pushed] *= means
        self.drawn.append(Variates(units[pushed] * counted, counted, power))
        return units

    def scale(self, chi_square: Floats, df: float) -> None:
        """Tilt in place the chi-square that Student variates divide by."""
        chi_square *= next(self._means)[0]
        self.drawn.append(Variates(chi_square[None] / 2, np.full((1, 1), df / 2), 2))

    def shift(self, normals: Floats, reach: Floats | float = 1.0) -> None:
        """Tilt standard normals in place, by their means times a `reach` that is drawn already."""
        normals += next(self._means) * reach
        self.drawn.append(Variates(normals * reach, np.ones((len(normals), 1)) * reach**2, 0))

    def shift_errors(self, normals: Floats, multiple: Floats, sds: Floats) -> None:
        """The same for the coefficients' normals, given the multiples of their variance and sds.

        The errors then move by the same amount whatever the multiple of the variance is.
        """
        by_sds = 1.0 if self._reach is None else self._reach(sds)
        self.shift(normals, by_sds / np.sqrt(multiple))


class Linear(NamedTuple):
    """Independent variates with mean 1 and variance 1 / `shape`, and the loss's slope by each.

    They may be variates by replicates, and then each replicate may have its own tilt.
    """

    slope: Floats
    shape: Floats
    power: float

    def multiples(self, tilt: Floats | float) -> Floats:
        """Their means when the density is tilted by exp(tilt * loss); infinite out of range."""
        move = tilt * self.slope / self.shape
        with np.errstate(all="ignore"):
            if self.power == 0:
                return 1 + move
            if self.power == 1:
                multiples = np.exp(move)
            else:
                multiples = np.maximum(1 - (self.power - 1) * move, 0.0) ** (-1 / (self.power - 1))
        # A mean that underflows would have no ratio.
        return np.maximum(multiples, 1e-100)

    def pushed(self, tilt: Floats | float) -> Floats:
        """The same, as the means of `Variates`."""
        if self.power == 0:
            return tilt * self.slope / np.sqrt(self.shape)
        return self.multiples(tilt)

    def divergence(self, tilt: Floats | float) -> Floats:
        """The mean log likelihood ratio of the tilted variates."""
        means, shape = self.pushed(tilt), self.shape if self.power else 1.0
        with np.errstate(all="ignore"):
            canonical, cumulant = _natural(means, self.power)
            return cast(Floats, (shape * (canonical * means - cumulant)).sum(axis=0))


def find_tilt(parts: list[Linear], distance: float) -> float:
    """The tilt that is as far from plain as a normal moved by `distance` standard deviations.

    For a normal loss it is `distance` over the loss's sd. A skew loss needs less, and this choice
    keeps every canonical parameter in its range.
    """
    variance = sum(float(part.slope**2 @ (1 / part.shape)) for part in parts)
    if not 0 < variance < np.inf:
        return 0.0
    low, high = 0.0, 2 * distance / np.sqrt(variance)
    for _ in range(30):
        middle = (low + high) / 2
        is_near = sum(float(part.divergence(middle)) for part in parts) < distance**2 / 2
        low, high = (middle, high) if is_near else (low, middle)
    return low


def _natural(means: Floats, power: float) -> tuple[Floats, Floats]:
    """How far the canonical parameter and the cumulant at these means are from the plain ones."""
    if power == 0:
        return means, means**2 / 2
    logs = np.log(means)
    canonical = logs if power == 1 else np.expm1((1 - power) * logs) / (1 - power)
    cumulant = logs if power == 2 else np.expm1((2 - power) * logs) / (2 - power)
    return canonical, cumulant
