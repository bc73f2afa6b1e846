"""Laying out a model with priors for the solver whose replicates share one factor."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Mask
from glmreserve.design.identification import gram, independent_columns
from glmreserve.numerics.conjugate import Shared, Sparse, solve_shared
from glmreserve.numerics.valuation import Valuation

#: A cell counts in the shared Hessian with at least this share of its expected information.
_LEAST_CURVATURE = 0.25


class SharedSolver:
    """Refits at one valuation, from the coefficients `start` that gave the `means` of all cells.

    It raises NumPy's LinAlgError if the Hessian there has no factor.
    """

    def __init__(self, valuation: Valuation, start: Floats, means: Floats) -> None:
        problem, power = valuation.problem, valuation.problem.family.power
        self._cells = cells = np.flatnonzero(valuation.fitted)
        matrix, penalty = problem.design.rows[cells], problem.penalty
        products, penalised = gram(abs(matrix), np.ones(cells.size)), penalty.diagonal() > 0
        free = np.flatnonzero(independent_columns(gram(matrix, np.ones(cells.size)), penalised))
        # The columns with the fewest links go first, which keeps the factor sparse.
        links = np.count_nonzero(products[free] + np.abs(penalty[free]), axis=1)
        self._order = order = free[np.argsort(links, kind="stable")]
        self._start = np.where(penalised | (products.diagonal() > 0), np.nan_to_num(start), np.nan)

        curvature = problem.weights * problem.family.information(means)
        if valuation.year:
            # Today's cells are the same in every replicate, so their own curvature is known.
            today = cells[cells < problem.y.size]
            miss = problem.response(problem.y)[today] / means[today] - 1
            curvature[today] *= np.maximum(1 + (power - 1) * miss, _LEAST_CURVATURE)
        hessian = (gram(matrix, curvature[cells]) + penalty)[order][:, order]
        root = np.linalg.cholesky(hessian)
        lower = np.tril(root / root.diagonal(), -1)
        coef = np.nan_to_num(start)
        self._shared = Shared(
            design=_sparse(matrix[:, order]),
            transposed=_sparse(matrix[:, order].T),
            penalty=_sparse(penalty[order][:, order]),
            lower=_sparse(lower),
            upper=_sparse(lower.T),
            pivot=root.diagonal() ** -2,
            weight=problem.weights[cells],
            eta=matrix @ coef + problem.offset[cells],
            pull=(penalty @ coef)[order],
            power=float(power),
        )

    def solve(self, y: Floats) -> tuple[Floats, Mask]:
        """Coefficients by replicates, and which replicates converged."""
        if self._cells.size < len(y):
            y = y[self._cells]
        moves = np.empty((self._order.size, y.shape[1]))
        converged = solve_shared(self._shared, np.require(y, requirements=["C", "W"]), moves)
        coef = np.repeat(self._start[:, None], y.shape[1], axis=1)
        coef[self._order] += moves
        return coef, converged[: y.shape[1]] > 0


def _sparse(matrix: sparse.csr_array | sparse.csc_array | Floats) -> Sparse:
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return Sparse(starts.astype(np.int64), columns.astype(np.int64), matrix[rows, columns])
    by_row = sparse.csr_array(matrix)
    return Sparse(
        by_row.indptr.astype(np.int64), by_row.indices.astype(np.int64), by_row.data.copy()
    )
