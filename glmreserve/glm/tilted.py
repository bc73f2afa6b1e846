"""Simulating a GLM with draws that lean towards a large one-year loss."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse, special

from glmreserve.core.results import Floats
from glmreserve.glm.schemes import Normal, Parametric, Scheme
from glmreserve.glm.simulation import GLMSimulator
from glmreserve.numerics import analytic
from glmreserve.numerics.tilt import Linear, Push, Tilted, find_tilt
from glmreserve.simulation.blocks import MAX_REPLICATES, generator
from glmreserve.simulation.simulator import Draws

if TYPE_CHECKING:
    from glmreserve.glm.fit import Fit

# The draws aim a little short of the quantile, at 2.3 standard deviations for 99.5%.
_AIM = 0.893
# The aim is taken anew so many times, at the means that the last aim leads to.
_ROUNDS = 4
_STEP = 1e-3
#: Degrees of freedom at which Student's law is the normal one.
_AS_NORMAL = 1e9


def can_tilt(scheme: Scheme) -> bool:
    """Whether its draws have a density that is known here. A subclass may draw in another way."""
    return type(scheme) in (Parametric, Normal)


class TiltedSimulator(GLMSimulator):
    """Keeps each replicate's likelihood ratio. Until it is `active` it draws as its base does."""

    def __init__(
        self, fit: Fit, scheme: Scheme, level: float, refit_dispersion: bool = False
    ) -> None:
        super().__init__(fit, scheme, refit_dispersion)
        self.active = False
        self._pushes = self._aim_at(max(level, 0.5))
        self._log_ratios: dict[int, Floats] = {}

    def draw(self, seed: int, index: int, count: int) -> Draws:
        if self.active:
            # No plain run reaches these streams.
            index += MAX_REPLICATES
        data = Tilted(generator(seed, index), self._pushes[0], self.active)
        cells = Tilted(generator(seed, index, 0), self._pushes[1], self.active)
        drawn = self._add_noise(self._sampler(data, count), seed, index, cells)
        self._log_ratios[index] = np.broadcast_to(data.log_ratio + cells.log_ratio, count)
        return drawn

    def log_ratios(self) -> Floats:
        """The log of tilted over plain density, for the plain replicates and then the tilted."""
        return np.concatenate([self._log_ratios[index] for index in sorted(self._log_ratios)])

    def _aim_at(self, level: float) -> tuple[Push, Push]:
        """The tilt of the parameters' draws and of next year's cells, from the linearised loss.

        That loss is the model's own and undiscounted, so that a seed gives the same draws under
        any curve or adjustment. The weights are exact whatever the aim.
        """
        from glmreserve.numerics.draws import law_index

        estimate, scheme, problem = self.estimate, self.scheme, self.estimate.problem
        power, known = problem.family.power, problem.y.size
        total = sparse.csr_array(np.pad(np.ones(self.means.size), (known, 0))[None])
        slopes = analytic.one_year_slopes(estimate, total)
        coming = slopes.toarray()[0, known : self.fit.grid.known(1)]
        if not scheme.process:
            coming = np.zeros(coming.size)
        centre = (self.means + self._shifts[:, 0])[: coming.size]
        law = law_index(power, scheme.process)
        cells = _linear(coming, centre, self._dispersion[: coming.size], power, law)
        distance, scale, sds = _AIM * float(special.ndtri(level)), 1.0, np.empty(0)
        if isinstance(scheme, Normal):
            freedom = (scheme.df or estimate.degrees_of_freedom) if scheme.student else _AS_NORMAL
            distance = _AIM * float(special.stdtrit(freedom, level))
            data = self._by_normals(scheme, slopes, cells, distance)
            if problem.log_sds.size:
                data, cells, distance, sds = self._with_sds(data, cells, distance, freedom)
            scale = 1 / (1 + distance**2 / freedom)
        else:
            means = np.where(estimate.live, estimate.body, 0.0)[:known]
            dispersion = estimate.dispersion / problem.weights[:known]
            by_cell = analytic.data_slopes(estimate, slopes)[0]
            data = _linear(by_cell, means, dispersion, power, law_index(power))
        tilt = find_tilt([data, cells], distance)
        return Push(data.pushed(tilt), scale, sds), Push(cells.pushed(tilt))

    def _with_sds(
        self, data: Linear, cells: Linear, distance: float, freedom: float
    ) -> tuple[Linear, Linear, float, Floats]:
        """Share a Student `distance` with the normals of the sds, so that the loss is largest.

        This is the design point of structural reliability. Gives the slopes at those sds, the
        distance that is left, and the normals.
        """
        estimate = self.estimate
        root = np.linalg.cholesky(estimate.sd_covariance)
        part = np.repeat(
            range(len(estimate.error_parts)), [r.shape[1] for r in estimate.error_parts]
        )
        variances = np.bincount(part, data.slope**2, len(estimate.error_parts))
        variances[-2] += cells.slope**2 @ (1 / cells.shape)
        scores, left, steps = np.zeros(len(root)), distance, _STEP * np.eye(len(root))
        rounds = _ROUNDS if variances.any() else 0
        for _ in range(rounds):
            above, below = (
                np.log(estimate.sd_multiples((scores + step) @ root.T) ** 2 @ variances) / 2
                for step in (steps, -steps)
            )
            rate = (freedom + 1) * left**2 / (freedom + left**2)
            scores = (scores + rate * (above - below) / (2 * _STEP)) / 2
            # The two together are as unlikely as the whole distance alone.
            budget = math.log1p(distance**2 / freedom) - float(scores @ scores) / (freedom + 1)
            left = math.sqrt(freedom * math.expm1(max(budget, 0.0)))
        multiples = estimate.sd_multiples(scores[None] @ root.T)[0]
        data = data._replace(slope=data.slope * multiples[part])
        return data, cells._replace(shape=cells.shape / multiples[-2] ** 2), left, scores

    def _by_normals(
        self, scheme: Normal, slopes: sparse.csr_array, cells: Linear, distance: float
    ) -> Linear:
        """The loss's slopes by the coefficients' normals, averaged over the tilted draws.

        Under the log link a thinly known mean grows far faster than its slope today suggests.
        """
        estimate = self.estimate
        root = np.nan_to_num(np.hstack(estimate.error_parts))
        coming = np.arange(cells.slope.size) + estimate.problem.y.size
        each = sparse.csr_array(sparse.identity(estimate.means.size))[coming]
        by_cell = analytic.coefficient_slopes(estimate, each) @ root
        effect, means = slopes.toarray()[0, coming], estimate.means[coming]
        by_log = by_cell / np.where(means == 0, np.inf, means)[:, None]
        variance = 0.0 if scheme.keep_mean else (by_log**2).sum(axis=1)
        growth = np.ones(coming.size)
        for _ in range(1 if estimate.problem.family.link else _ROUNDS):
            data = Linear((effect * growth) @ by_cell, np.ones(root.shape[1]), 0)
            shift = data.slope * find_tilt([data, cells], distance)
            growth = np.exp(np.clip(by_log @ shift + variance / 2, -3, 3))
        return data


def _linear(slopes: Floats, means: Floats, dispersion: Floats, power: float, law: float) -> Linear:
    """Cells as `draw` draws them. One that is not random has no slope."""
    with np.errstate(all="ignore"):
        shape = np.abs(means) ** (2 - power) / dispersion
    random = (shape > 0) & (shape < np.inf)
    return Linear(np.where(random, slopes * np.abs(means), 0.0), np.where(random, shape, 1.0), law)
