"""The weighted linear model that a fit is at its solution, in which the diagnostics work."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats
from glmreserve.design.identification import gram
from glmreserve.numerics.estimate import Estimate

#: Below this, a dispersion in the solver's unit is rounding error.
EXACT = 1e-16
_ALIASED = 1e-8


@dataclass(frozen=True, eq=False)
class Working:
    """The live cells, scaled to equal variance. The hat matrix is ``rows root root' rows'``.

    Attributes
    ----------
    residuals
        Pearson residuals of the amounts that the means were fitted to.
    root_weights
        What turns a column of the design into a column of this model.
    """

    estimate: Estimate
    rows: sparse.csr_array
    residuals: Floats
    root_weights: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> Working:
        """The linear model at this estimate."""
        problem, live = estimate.problem, estimate.live
        mean, weights = estimate.body[live], problem.weights[live]
        root_weights = np.sqrt(weights * problem.family.information(mean))
        residuals = np.sqrt(weights) * problem.family.pearson(response(estimate), mean)
        rows = scaled_rows(problem.design.matrix[live], root_weights)
        return cls(estimate, rows, residuals, root_weights)

    def left_over(self, columns: Any) -> Floats:
        """C' (I - H) C: the covariance of the sums C' r of residuals, at unit dispersion."""
        fitted = (columns.T @ self.rows) @ self.estimate.root
        return cast(Floats, gram(columns, np.ones(self.residuals.size)) - fitted @ fitted.T)

    def score(self, added: Any) -> tuple[float, int]:
        """The sum of squares that further columns of the design would explain, and their rank."""
        columns = scaled_rows(added, self.root_weights)
        size = np.sqrt(columns.power(2).sum(axis=0))
        columns, size = columns[:, np.flatnonzero(size)], size[size > 0]
        values, vectors = np.linalg.eigh(self.left_over(columns) / np.outer(size, size))
        new = values > _ALIASED
        along = vectors[:, new].T @ (columns.T @ self.residuals / size)
        return float((along**2 / values[new]).sum()), int(new.sum())


def response(estimate: Estimate) -> Floats:
    """The amounts of the live cells, floored if the means were fitted so."""
    problem = estimate.problem
    return problem.response(problem.y[estimate.live[: problem.y.size]])


def scaled_rows(matrix: Any, factors: Floats) -> sparse.csr_array:
    """A dense or sparse matrix with each row multiplied by its factor."""
    return sparse.csr_array(sparse.csr_array(matrix).multiply(factors[:, None]))


def indicators(codes: np.ndarray, count: int) -> sparse.csr_array:
    """A column for each code from 0, with a 1 in the rows that have it."""
    entries = np.ones(codes.size), (np.arange(codes.size), codes)
    return sparse.csr_array(entries, shape=(codes.size, count))


def no_scale_reason(estimate: Estimate) -> str:
    """Why the residuals cannot be standardized, or nothing."""
    try:
        return "" if estimate.dispersion > EXACT else "The model fits every cell exactly."
    except FitError as error:
        return str(error)
