"""Estimating the sds of priors, by restricted maximum likelihood with a prior of their own.

At a step of the fit the working response is taken as normal, as in Schall (1991). All is found
from the penalised normal equations, so the cost is in the columns and not in the cells.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.design.matrix import Design

#: The relative noise at which ``estimate(s, noise=...)`` has the median s.
TYPICAL_NOISE = 0.3
_LONGEST_STEP = 0.7
_STEPS_A_ROUND = 4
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
        powers = np.array([prior.noise for prior in priors])
        self.mean = np.log(self.median) + powers * np.log(noise / TYPICAL_NOISE)
        #: Columns by sds.
        self.members = design.block_of[:, None] == np.array(list(design.sd_priors))
        self._precision = design.precision

    def sds(self, log_sds: Floats) -> Floats:
        """The sds with their floors; the last axis is the term."""
        return np.asarray(np.hypot(np.exp(log_sds), self.floor))

    def precision(self, log_sds: Floats) -> Floats:
        """The prior precision of all coefficients."""
        scale = np.exp(self.members @ (2 * np.log(self.median / self.sds(log_sds))))
        return np.asarray(self._precision * scale)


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
        self._products = products[np.ix_(free, free)]
        self._coef, self._misses = coef[free], misses[free]
        self._members = priors.members[free].astype(float)

    def marginal(self, log_sds: Floats) -> Marginal:
        """The likelihood of the sds, with the coefficients integrated out."""
        precision, covariance, log_determinant = self._posterior(log_sds)
        sds, members = self.priors.sds(log_sds), self._members
        gradient = self._misses - precision @ self._coef
        step, shrinkage = covariance @ gradient, covariance @ precision
        coef, fit = self._coef + step, gradient @ step - self._coef @ precision @ self._coef
        # Its diagonal is each coefficient's effective degrees of freedom.
        freedom = np.eye(coef.size) - shrinkage
        loglik = (fit - log_determinant) / 2 - members.sum(axis=0) @ np.log(sds)
        score = (coef * (precision @ coef) - np.diag(freedom)) @ members
        squares = freedom * freedom.T
        cross = (freedom * shrinkage.T).sum(axis=1) @ members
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
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            for _ in range(6):
                then = self._with_prior(log_sds + step)
                # Near the mode the gain is lost in rounding, while the slopes still show it.
                if (now.score + then.score) @ step > 0 or then.loglik > now.loglik + 1e-6:
                    break
                step /= 2
            log_sds, now = log_sds + step, then
            if np.abs(step).max() < 1e-9:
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
        sources = [precision * np.outer(member, member) for member in self._members.T]
        sources += [self._products, precision - sum(sources)]
        roots = []
        for source in sources:
            used = np.diag(source) > 0
            size = np.sqrt(np.diag(source)[used])
            values, vectors = np.linalg.eigh(source[np.ix_(used, used)] / np.outer(size, size))
            # The symmetric root does not depend on the signs that eigh gives its vectors.
            root = size[:, None] * (
                vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T
            )
            roots.append(np.zeros((self._free.size, size.size)))
            roots[-1][self._free] = covariance[:, used] @ root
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
        precision = self.priors.precision(log_sds)[np.ix_(self._free, self._free)]
        information = self._products + precision
        size = np.sqrt(np.diag(information))
        factor = np.linalg.cholesky(information / np.outer(size, size))
        root = np.linalg.inv(factor) / size
        return precision, root.T @ root, 2 * float(np.log(np.diag(factor) * size).sum())


def _scoring_step(information: Floats, score: Floats, room: Floats) -> Floats:
    """Newton's step. An sd that would pass its ceiling stops there, and the others adjust to it."""
    step, held = np.zeros(score.size), np.zeros(score.size, dtype=bool)
    while True:
        rest = score[~held] - information[np.ix_(~held, held)] @ room[held]
        step[held], step[~held] = (
            room[held],
            np.linalg.solve(information[np.ix_(~held, ~held)], rest),
        )
        over = step > room
        if not over.any():
            return step
        held |= over
