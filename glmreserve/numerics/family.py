"""The Tweedie variance function with its link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from glmreserve.core.results import Floats

Link = Literal["log", "identity", "sqrt", "inverse", "inverse_squared"]
LINK_POWERS: dict[Link, float] = {
    "log": 0.0,
    "identity": 1.0,
    "sqrt": 0.5,
    "inverse": -1.0,
    "inverse_squared": -2.0,
}


@dataclass(frozen=True)
class Family:
    """Variance proportional to ``|mu| ** power``, and eta = ``mu ** link``, or log(mu) at 0."""

    power: float
    link: float

    @property
    def is_linear(self) -> bool:
        """Whether this is ordinary least squares, the one case that fits means of either sign."""
        return self.power == 0 and self.link == 1

    def predictor(self, mean: Floats) -> Floats:
        """eta at a positive mean."""
        return np.log(mean) if self.link == 0 else mean**self.link

    def mean(self, eta: Floats) -> Floats:
        """The inverse link. Below zero a rising link keeps its sign and a falling one is NaN."""
        with np.errstate(all="ignore"):
            if self.link == 0:
                return np.exp(eta)
            size = np.abs(eta) ** (1 / self.link)
            return np.copysign(size, eta) if self.link > 0 else np.where(eta > 0, size, np.nan)

    def slope(self, mean: Floats) -> Floats:
        """dmu / deta; zero for a mean that is fixed at zero."""
        return mean if self.link == 0 else self._raised(mean, 1 - self.link) / self.link

    def variance(self, mean: Floats) -> Floats:
        """The variance at unit dispersion; zero for a mean that is fixed at zero."""
        return self._raised(mean, self.power)

    def information(self, mean: Floats) -> Floats:
        """slope ** 2 / variance."""
        return self._raised(mean, 2 - 2 * self.link - self.power) / (self.link or 1.0) ** 2

    def pearson(self, y: Floats, mean: Floats) -> Floats:
        """Unscaled Pearson residuals; zero for a mean that is fixed at zero."""
        return (y - mean) * self._raised(mean, -self.power / 2)

    def quasi_likelihood(self, y: Floats, mean: Floats) -> Floats:
        """The integral of (y - mu) / variance over mu, up to a constant."""
        if self.power == 0:
            return y * mean - mean**2 / 2
        return y * _integral(mean, 1 - self.power) - _integral(mean, 2 - self.power)

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        """Unit deviances; not finite where the distribution cannot give y."""
        with np.errstate(all="ignore"):
            at_zero = 1 / (2 - self.power) if 0 < self.power < 2 else 0.0
            best = np.where(y == 0, at_zero, self.quasi_likelihood(y, y))
            gap = 2 * (best - self.quasi_likelihood(y, mean))
        possible = (self.power == 0) | ((mean > 0) & ((y > 0) | ((y == 0) & (self.power < 2))))
        return np.where(possible, np.maximum(gap, 0), np.nan)

    @staticmethod
    def _raised(mean: Floats, exponent: float) -> Floats:
        size = np.abs(mean)
        if exponent in (0.5, 1.5):
            # These are the usual ones, and a root takes a fifth of the time of a power.
            return np.sqrt(size) * size if exponent > 1 else np.sqrt(size)
        return np.power(size, exponent, out=np.zeros_like(size), where=size != 0)


def _integral(mean: Floats, exponent: float) -> Floats:
    """(mu ** exponent - 1) / exponent, which is log(mu) at 0 and accurate near it."""
    return np.expm1(exponent * np.log(mean)) / exponent if exponent else np.log(mean)
