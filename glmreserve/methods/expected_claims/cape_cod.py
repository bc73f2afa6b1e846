"""Prior ultimates from the loss ratio of the triangle itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.simulation.priors import Priors


@dataclass(frozen=True, eq=False)
class CapeCodPriors(Priors):
    """Claims to date over the exposure that they have used up. The `amounts` are the exposure.

    `index` is each origin's level of claims for a unit of exposure, and each origin apart takes
    a factor `decay` off the weight. Only the origins that are `counted` have any.
    """

    index: Floats | float = 1.0
    decay: float = 1.0
    counted: Mask | bool = True

    def ultimates(self, latest: Floats, reached: Floats) -> Floats:
        exposure = self.amounts[:, None] * np.reshape(self.index, (-1, 1))
        claims, used = self._weighted(self._claims(latest)), self._weighted(self._used(reached))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(exposure == 0, 0.0, exposure * claims / used)

    def errors(self, latest: Floats, reached: Floats, rng: np.random.Generator, n: int) -> Floats:
        """As if the claims to date were drawn again, with the spread of the origins' ratios."""
        claims, used = self._claims(latest), self._used(reached).clip(min=0)
        expected, counted = used * claims.sum() / used.sum(), used[:, 0] > 0
        if counted.sum() < 2 or claims.sum() <= 0:
            return np.ones((1, n))
        dispersion = ((claims - expected)[counted] ** 2 / expected[counted]).sum()
        dispersion = max(dispersion / (counted.sum() - 1), 1e-24 * claims.sum())
        drawn = rng.gamma(expected / dispersion, dispersion, (len(expected), n))
        means = self._weighted(expected)
        return np.divide(self._weighted(drawn), means, out=np.ones(drawn.shape), where=means > 0)

    def _claims(self, latest: Floats) -> Floats:
        return cast(Floats, latest * np.reshape(np.divide(self.counted, self.index), (-1, 1)))

    def _used(self, reached: Floats) -> Floats:
        return (self.amounts * self.counted)[:, None] * reached

    def _weighted(self, amounts: Floats) -> Floats:
        place = np.arange(len(amounts))
        return cast(Floats, self.decay ** np.abs(place - place[:, None]) @ amounts)
