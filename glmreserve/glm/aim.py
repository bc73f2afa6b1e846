"""A first tilt of a GLM's draws towards a large one-year loss, from the linearised loss."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from glmreserve.core.results import Floats, Ints
from glmreserve.glm.schemes import Normal, Scheme
from glmreserve.numerics import analytic
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.tilt import Linear, find_tilt

# The draws aim a little short of the quantile, at 2.3 standard deviations for 99.5%.
_AIM = 0.893
# The aim is taken anew so many times, at the means that the last aim leads to.
_ROUNDS = 4
_STEP = 1e-3
#: Degrees of freedom at which Student's law is the normal one.
_AS_NORMAL = 1e9


class Reach(NamedTuple):
    """How the shifts of the coefficients' normals follow the sds that a replicate has drawn.

    A large loss most likely comes from the terms whose sds came out large.

    Attributes
    ----------
    part
        The sd of each normal.
    variances
        Of the loss, from each sd.
    aimed_at
        The multiples of the sds at which the shifts are as given.
    """

    part: Ints
    variances: Floats
    aimed_at: Floats

    def multiples(self, sds: Floats) -> Floats:
        """Of the shifts, as normals by replicates, from those of the `sds`."""
        relative = sds / self.aimed_at[:, None]
        variances = self.variances * self.aimed_at**2
        return np.asarray(relative / (variances @ relative**2 / variances.sum()))[self.part]


class Aim(NamedTuple):
    """A tilt, and the slopes that it rests on.

    Attributes
    ----------
    parameters
        The means of each group of variates that the scheme draws, in its order.
    cells, slopes
        The means of the variates of next year's cells, and the loss's slopes by those cells.
    reach
        None unless sds are drawn.
    """

    parameters: list[Floats]
    cells: Floats
    slopes: Floats
    reach: Reach | None


def aim_at(
    level: float, estimate: Estimate, scheme: Scheme, centre: Floats, dispersion: Floats
) -> Aim:
    """The tilt for a quantile, given the `centre` and `dispersion` of next year's cells.

    The loss is the model's own and undiscounted, so that a seed gives the same draws under any
    curve or adjustment. The weights are exact whatever the aim.
    """
    from glmreserve.numerics.draws import law_index

    # The loss is that of one triangle's payments, and the draws are those of all that were fitted.
    future = sparse.csr_array(1.0 * ~estimate.problem.design.grid.past()[None])
    total, estimate = analytic.in_whole(estimate, future), estimate.whole
    problem = estimate.problem
    power, known = problem.family.power, problem.y.size
    slopes = analytic.one_year_slopes(estimate, total)
    coming = slopes.toarray()[0, known : known + centre.size]
    by_noise = coming if scheme.process else np.zeros(coming.size)
    cells = linear(by_noise, centre, dispersion, power, law_index(power, scheme.process))
    distance, reach = _AIM * float(special.ndtri(level)), None
    scales: list[Floats] = []
    if isinstance(scheme, Normal):
        freedom = (scheme.df or estimate.degrees_of_freedom) if scheme.student else _AS_NORMAL
        distance = _AIM * float(special.stdtrit(freedom, level))
        data = _by_normals(estimate, scheme, slopes, cells, distance)
        if problem.log_sds.size:
            scores, distance, reach = _design_point(estimate, data, cells, distance, freedom)
            data = data._replace(slope=data.slope * reach.aimed_at[reach.part])
            cells = cells._replace(shape=cells.shape / reach.aimed_at[-2] ** 2)
            scales.append(scores)
            if not reach.variances.any():
                reach = None
        if scheme.student:
            scales.insert(0, np.array([1 / (1 + distance**2 / freedom)]))
    else:
        means = np.where(estimate.live, estimate.body, 0.0)[:known]
        by_cell = analytic.data_slopes(estimate, slopes)[0]
        past_dispersion = estimate.dispersion / problem.weights[:known]
        data = linear(by_cell, means, past_dispersion, power, law_index(power))
    tilt = find_tilt([data, cells], distance)
    return Aim([*scales, data.pushed(tilt)], cells.pushed(tilt), coming, reach)


def _design_point(
    estimate: Estimate, data: Linear, cells: Linear, distance: float, freedom: float
) -> tuple[Floats, float, Reach]:
    """Share a Student `distance` with the normals of the sds, so that the loss is largest.

    This is the design point of structural reliability. Gives those normals, the distance that is
    left, and the sds there.
    """
    root, roots = np.linalg.cholesky(estimate.sd_covariance), estimate.error_parts
    part = np.repeat(range(len(roots)), [one.shape[1] for one in roots])
    variances = np.asarray(np.bincount(part, data.slope**2, len(roots)), dtype=float)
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
    return scores, left, Reach(part, variances, estimate.sd_multiples(scores[None] @ root.T)[0])


def _by_normals(
    estimate: Estimate, scheme: Normal, slopes: sparse.csr_array, cells: Linear, distance: float
) -> Linear:
    """The loss's slopes by the coefficients' normals, averaged over the tilted draws.

    Under the log link a thinly known mean grows far faster than its slope today suggests.
    """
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


def linear(slopes: Floats, means: Floats, dispersion: Floats, power: float, law: float) -> Linear:
    """Cells as `draw` draws them. One that is not random has no slope."""
    with np.errstate(all="ignore"):
        shape = np.abs(means) ** (2 - power) / dispersion
        random = (shape > 0) & (shape < np.inf)
        by_unit = np.where(random, slopes * np.abs(means), 0.0)
    return Linear(by_unit, np.where(random, shape, 1.0), law)
