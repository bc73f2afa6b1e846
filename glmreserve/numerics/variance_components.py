"""Estimating the sds of priors, by restricted maximum likelihood with a prior of their own.

At a step of the fit the working response is taken as normal, as in Schall (1991). All is found
from the penalised normal equations, so the cost is in the columns and not in the cells.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.design.matrix import Design
from glmreserve.numerics.rows import inverse_root

#: The relative noise at which ``estimate(s, noise=...)`` has the median s.
TYPICAL_NOISE = 0.3
_LONGEST_STEP = 0.7
_STEPS_A_ROUND = 4
_NO_STEP = 3e-9
# The sd of the log of the noise's level before any data; it matters only with very few cells.
_LEVEL_SPREAD = 1.0


class Marginal(NamedTuple):
    """The log marginal likelihood up to a constant, and its score and expected information.

    The information has one more row and column, the last, for the log of the noise's level.
    """

    loglik: float
    score: Floats
    information: Floats


class SdPriors:
    """The priors of a design's estimated sds, as arrays, for a triangle with this relative noise.

    The parameters are the logs of the sds before their floors.
    """

    def __init__(self, design: Design, noise: float = TYPICAL_NOISE) -> None:
        priors = design.sd_priors.values()
        self.median = np.array([prior.median for prior in priors])
        self.spread = np.array([prior.spread for prior in priors])
        self.floor = np.array([prior.floor for prior in priors])
        self.highest = np.log([prior.ceiling for prior in priors])
        self._powers = np.array([prior.noise for prior in priors])
        self.mean = self.mean_at(noise)
        #: Columns by sds.
        self.members = design.block_of[:, None] == np.array(list(design.sd_priors))
        self._precision = design.precision

    def mean_at(self, noise: float) -> Floats:
        """The prior means of the log sds, for a triangle with this relative noise."""
        return np.asarray(np.log(self.median) + self._powers * np.log(noise / TYPICAL_NOISE))

    def sds(self, log_sds: Floats) -> Floats:
        """The sds with their floors; the last axis is the term."""
        return np.asarray(np.hypot(np.exp(log_sds), self.floor))

    def precision(self, log_sds: Floats) -> Floats:
        """The prior precision of all coefficients."""
        scale = np.exp(self.members @ (2 * np.log(self.median / self.sds(log_sds))))
        return np.asarray(self._precision * scale)


class SdSteps:
    """Single steps of Fisher scoring for the log sds, from a covariance that is already at hand.

    It works on some `columns` of the design, whose prior `precision` at the medians is given.
    """

    def __init__(self, priors: SdPriors, columns: Mask, precision: Floats) -> None:
        self._priors, self._precision = priors, precision
        self._members = priors.members[columns].astype(float)
        self._prior_information = np.diag(priors.spread**-2.0)

    def precision(self, log_sds: Floats) -> Floats:
        """The prior precision of the columns at these sds."""
        if not log_sds.size:
            return self._precision
        log_ratios = np.log(self._priors.median / self._priors.sds(log_sds))
        return np.asarray(self._precision * np.exp(self._members @ (2 * log_ratios)))

    def step(
        self, log_sds: Floats, precision: Floats, covariance: Floats, coef: Floats, noise: float
    ) -> Floats:
        """The step towards the posterior mode, given the coefficients' posterior at these sds."""
        priors, members = self._priors, self._members
        freedom = _freedom(covariance, precision)
        slope = np.exp(2 * log_sds) / priors.sds(log_sds) ** 2
        score = slope * ((coef * (precision @ coef) - freedom.diagonal()) @ members)
        score -= self._prior_information @ (log_sds - priors.mean_at(noise))
        information = 2 * members.T @ (freedom * freedom.T) @ members * slope * slope[:, None]
        return _scoring_step(information + self._prior_information, score, priors.highest - log_sds)


class WorkingModel:
    """z = X beta + noise over `cells` cells, given by X' W X and X' W (z - X coef).

    W is 1 / variance, and `coef` is near the solution, so that little cancels. Only the `free`
    columns count. Those without a prior are integrated out under a flat one.
    """

    def __init__(
        self,
        priors: SdPriors,
        products: Floats,
        coef: Floats,
        misses: Floats,
        cells: int,
        free: Mask,
    ) -> None:
        self.priors, self._cells, self._free = priors, cells, free
        self._products = products[free][:, free]
        self._coef, self._misses = coef[free], misses[free]
        self._members = priors.members[free].astype(float)
        self._last: tuple[bytes, tuple[Floats, Floats, float]] | None = None

    def marginal(self, log_sds: Floats) -> Marginal:
        """The likelihood of the sds, with the coefficients integrated out."""
        precision, covariance, log_determinant = self._posterior(log_sds)
        sds, members = self.priors.sds(log_sds), self._members
        gradient = self._misses - precision @ self._coef
        step, freedom = covariance @ gradient, _freedom(covariance, precision)
        coef, fit = self._coef + step, gradient @ step - self._coef @ precision @ self._coef
        loglik = (fit - log_determinant) / 2 - members.sum(axis=0) @ np.log(sds)
        score = (coef * (precision @ coef) - np.diag(freedom)) @ members
        squares = freedom * freedom.T
        cross = (freedom.diagonal() - squares.sum(axis=1)) @ members
        level = self._cells - 2 * np.trace(freedom) + squares.sum()
        information = 2 * np.block(
            [[members.T @ squares @ members, cross[:, None]], [cross, level]]
        )
        # A floor weakens the effect of the parameter on the sd.
        slope = np.append(np.exp(2 * log_sds) / sds**2, 1.0)
        return Marginal(float(loglik), slope[:-1] * score, information * np.outer(slope, slope))

    def improve(self, log_sds: Floats) -> Floats:
        """A few steps of Fisher scoring towards the posterior mode, each halved until it gains."""
        highest = self.priors.highest
        log_sds = np.minimum(log_sds, highest)
        now = self._with_prior(log_sds)
        for _ in range(_STEPS_A_ROUND):
            step = _scoring_step(now.information[:-1, :-1], now.score, highest - log_sds)
            if np.abs(step).max() < _NO_STEP:
                return log_sds + step
            for _ in range(6):
                then = self._with_prior(log_sds + step)
                # Near the mode the gain is lost in rounding, while the slopes still show it.
                if (now.score + then.score) @ step > 0 or then.loglik > now.loglik + 1e-6:
                    break
                step /= 2
            log_sds, now = log_sds + step, then
            if np.abs(step).max() < _NO_STEP:
                break
        return log_sds

    def covariance(self, log_sds: Floats) -> Floats:
        """Of the log sds and then the log of the noise's level, by the normal approximation."""
        return np.asarray(np.linalg.inv(self._with_prior(log_sds).information))

    def error_roots(self, log_sds: Floats) -> list[Floats]:
        """Roots of the parts of the coefficients' covariance, with zero rows for aliased ones.

        There is a part for each estimated prior, one for the noise, and one for the fixed priors.
        If a true sd is r times its estimate, its part of the fit's error is r times as large.
        """
        precision, covariance, _ = self._posterior(log_sds)
        fixed = ~self._members.any(axis=1)
        sources = [(precision, member > 0) for member in self._members.T]
        sources += [(self._products, np.ones_like(fixed)), (precision, fixed)]
        roots = []
        for source, columns in sources:
            used = columns & (source.diagonal() > 0)
            roots.append(np.zeros((self._free.size, np.count_nonzero(used))))
            roots[-1][self._free] = covariance[:, used] @ _symmetric_root(source[used][:, used])
        return roots

    def _with_prior(self, log_sds: Floats) -> Marginal:
        (loglik, score, information), priors = self.marginal(log_sds), self.priors
        distance = (log_sds - priors.mean) / priors.spread
        return Marginal(
            loglik - distance @ distance / 2,
            score - distance / priors.spread,
            information + np.diag(np.append(priors.spread, _LEVEL_SPREAD) ** -2.0),
        )

    def _posterior(self, log_sds: Floats) -> tuple[Floats, Floats, float]:
        """The coefficients' prior precision, their covariance, and minus its log determinant."""
        key, last = log_sds.tobytes(), self._last
        if last is not None and last[0] == key:
            return last[1]
        precision = self.priors.precision(log_sds)[self._free][:, self._free]
        root = inverse_root(self._products + precision)
        found = precision, root.T @ root, -2 * float(np.log(root.diagonal()).sum())
        self._last = key, found
        return found


def _symmetric_root(matrix: Floats) -> Floats:
    """R such that R R' is the matrix. It does not depend on the signs of its eigenvectors."""
    size = np.sqrt(matrix.diagonal())
    if np.count_nonzero(matrix) == size.size:
        return np.diag(size)
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    scaled = vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T
    return np.asarray(size[:, None] * scaled)


def _freedom(covariance: Floats, precision: Floats) -> Floats:
    """I - C P, whose diagonal is each coefficient's effective degrees of freedom."""
    freedom = -(covariance @ precision)
    freedom.flat[:: len(freedom) + 1] += 1
    return freedom


def _scoring_step(information: Floats, score: Floats, room: Floats) -> Floats:
    """Newton's step, shortened if it is long.

    An sd that would pass its ceiling stops there, and the others adjust to it.
    """
    step, held = np.linalg.solve(information, score), np.zeros(score.size, dtype=bool)
    while (step > room).any():
        held |= step > room
        step = np.where(held, room, 0.0)
        rest = (score - information @ step)[~held]
        step[~held] = np.linalg.solve(information[~held][:, ~held], rest)
    return np.asarray(step / max(np.abs(step).max() / _LONGEST_STEP, 1))
