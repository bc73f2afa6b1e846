"""The general solver: Newton's method with a line search, for one set of data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.design.identification import gram, independent_columns
from glmreserve.design.matrix import dense_if_small
from glmreserve.numerics.family import Family

MAX_ITERATIONS = 200
#: Relative changes of a mean in one step: at the solution, beside vanishing means, and of those.
CONVERGED_STEP, SETTLED, FALLING = 1e-7, 1e-6, 1e-3
#: The share of the information at which falling means have vanished.
NEGLIGIBLE = 1e-7
#: The mean of a negative cell from which it does not come back.
COLLAPSE = 1e-14


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where the solver stopped.

    Attributes
    ----------
    coef
        NaN for a column with neither data nor prior; 0 for an aliased one.
    eta, change
        Each row's predictor, and the relative change in its mean that the last step asked for.
    direction
        The last step. When `vanishing` rows exist, following it for ever takes them to zero.
    vanishing
        Rows of zeros whose means tend to zero while all others have settled.
    """

    coef: Floats
    eta: Floats
    change: Floats
    direction: Floats
    converged: bool
    vanishing: Mask


class Regression:
    """A quasi-likelihood regression with a ridge penalty."""

    def __init__(
        self,
        matrix: Any,
        y: Floats,
        weights: Floats,
        offset: Floats,
        penalty: Floats,
        family: Family,
    ) -> None:
        matrix = dense_if_small(matrix)
        products, penalised = gram(matrix, np.ones(y.size)), np.diag(penalty) > 0
        # Pivot the columns of least weight first: as a difference of heavily weighted ones,
        # their coefficients would be lost to rounding.
        information = (matrix * matrix).T @ (weights * family.information(y))
        self.free = independent_columns(products, penalised, np.argsort(information, kind="stable"))
        self.informed = penalised | (np.diag(products) > 0)
        self.matrix, self.penalty = matrix[:, self.free], penalty[np.ix_(self.free, self.free)]
        self.y, self.weights, self.offset, self.family = y, weights, offset, family

    def solve(self, start_eta: Floats | None = None, start: Floats | None = None) -> Iterate:
        """Solve the score equations.

        It begins with predictors near `start_eta`, and penalised coefficients near `start`.
        """
        with np.errstate(all="ignore"):
            beta = self._start(start_eta, start)
            step, change = np.zeros_like(beta), np.zeros_like(self.y)
            converged, vanishing = False, np.zeros(self.y.size, dtype=bool)
            for _ in range(MAX_ITERATIONS):
                eta = self._predictor(beta)
                mean = self.family.mean(eta)
                newton = self._newton_step(beta, mean) if np.isfinite(self._merit(beta)) else None
                if newton is None:
                    break
                step, change = newton, self._relative(self.matrix @ newton, eta)
                if np.abs(change).max(initial=0) < CONVERGED_STEP:
                    beta, converged = beta + step, True
                    break
                vanishing = self._vanishing(mean, change)
                collapsed = ((self.y < 0) & (mean < COLLAPSE) & (change < 0)).any()
                if vanishing.any() or (collapsed and self.family.power > 1):
                    break
                beta = self._line_search(beta, step, np.abs(change).max())
        coef, direction = np.where(self.informed, 0.0, np.nan), np.zeros(self.free.size)
        coef[self.free], direction[self.free] = beta, step
        return Iterate(coef, self._predictor(beta), change, direction, converged, vanishing)

    def coefficients_for(self, eta: Floats) -> Floats:
        """The coefficients whose predictors are nearest to `eta`."""
        coef = np.where(self.informed, 0.0, np.nan)
        coef[self.free] = self._project(eta)
        return coef

    def _predictor(self, beta: Floats) -> Floats:
        return cast(Floats, self.matrix @ beta + self.offset)

    def _project(self, eta: Floats, centre: Floats | None = None) -> Floats:
        products = gram(self.matrix, np.ones(self.y.size)) + self.penalty
        right = self.matrix.T @ (eta - self.offset)
        if centre is not None:
            right += self.penalty @ np.nan_to_num(centre[self.free])
        beta = solve_positive(products, right)
        return np.zeros(len(products)) if beta is None else beta

    def _start(self, start_eta: Floats | None, start: Floats | None) -> Floats:
        """Near the given predictors or the data, pulled towards a constant until it is valid."""
        positive = np.maximum(self.y, 0)
        typical = np.full(self.y.size, positive.sum() / max(self.y.size, 1) or 1.0)
        if start_eta is None or not np.isfinite(start_eta).all():
            start_eta = self.family.predictor(positive + typical / 10)
        beta = self._project(start_eta, start)
        for _ in range(20):
            if np.isfinite(self._merit(beta)):
                break
            beta = (beta + self._project(self.family.predictor(typical))) / 2
        return beta

    def _merit(self, beta: Floats) -> float:
        """The penalised quasi-likelihood; NaN where a mean is not allowed."""
        mean = self.family.mean(self._predictor(beta))
        if not (self.family.is_linear or (mean > 0).all()):
            return np.nan
        fit = self.weights @ self.family.quasi_likelihood(self.y, mean)
        return float(fit - beta @ self.penalty @ beta / 2)

    def _newton_step(self, beta: Floats, mean: Floats) -> Floats | None:
        """By the observed curvature, or by a larger one where that is not a maximum's."""
        family, weights = self.family, self.weights
        if family.is_linear:
            score, expected, observed = weights * (self.y - mean), weights, weights
        else:
            expected = weights * family.information(mean)
            score = expected * (self.y - mean) / family.slope(mean)
            observed = expected * (1 + (family.power + family.link - 1) * (self.y / mean - 1))
        gradient = self.matrix.T @ score - self.penalty @ beta
        for curvature in (observed, np.maximum(observed, expected)):
            step = solve_positive(gram(self.matrix, curvature) + self.penalty, gradient)
            if step is not None:
                return step
        return None

    def _relative(self, change: Floats, eta: Floats) -> Floats:
        plain = self.family.link == 0 or self.family.is_linear
        return change if plain else change / (self.family.link * eta)

    def _vanishing(self, mean: Floats, change: Floats) -> Mask:
        falling = (self.y == 0) & (change < -FALLING) & (self.family.link == 0)
        information = self.weights * self.family.information(mean)
        settled = np.abs(change[~falling]).max(initial=0) < SETTLED
        return cast(
            Mask, falling & settled & (information[falling].sum() < NEGLIGIBLE * information.sum())
        )

    def _line_search(self, beta: Floats, step: Floats, size: float) -> Floats:
        longest = 0.75 / abs(self.family.link) if self.family.link else 2.0
        length = 1.0 if self.family.is_linear else min(1.0, longest / size)
        before = self._merit(beta)
        for _ in range(20):
            if self._merit(beta + length * step) >= before - 1e-11 * (abs(before) + self.y.size):
                break
            length /= 2
        return beta + length * step


def solve_positive(matrix: Floats, right: Floats) -> Floats | None:
    """The solution of a positive definite system, or None if it is not one."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    if not (np.isfinite(matrix).all() and np.isfinite(right).all() and size.all()):
        return None
    scaled = matrix / np.outer(size, size)
    try:
        np.linalg.cholesky(scaled)
        return np.linalg.solve(scaled, right / size) / size
    except np.linalg.LinAlgError:
        return None
