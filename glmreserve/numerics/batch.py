"""Laying out a problem and a block of replicates for the fast solver."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Mask
from glmreserve.design.identification import gram, independent_columns
from glmreserve.numerics.newton import System, solve_groups
from glmreserve.numerics.valuation import Valuation


class BatchSolver:
    """Refits at one valuation, from the coefficients `start` that gave the `means` of all cells."""

    def __init__(self, valuation: Valuation, start: Floats, means: Floats) -> None:
        problem, design = valuation.problem, valuation.problem.design
        self._cells = np.flatnonzero(valuation.fitted)
        matrix, penalty = design.matrix[self._cells], problem.penalty
        weights, family = problem.weights[self._cells], problem.family

        # Fix as aliased the columns of most information, whose levels are seldom at zero.
        nonzero = means[self._cells] != 0
        information = np.diag(gram(matrix, weights * family.information(means[self._cells])))
        products = gram(matrix, nonzero)
        chosen = independent_columns(products, np.diag(penalty) > 0, np.argsort(information))
        aliased = ~chosen & (np.diag(products) > 0)

        # Elimination order, for least fill-in: large factors first, and their late levels first.
        block_size = np.bincount(design.block_of, weights=np.diag(products) > 0)
        keys = -np.arange(start.size), design.block_of, -block_size[design.block_of]
        self._order = order = np.lexsort(keys)
        matrix = sparse.csr_array(matrix[:, order]).sorted_indices()
        penalty = penalty[np.ix_(order, order)]
        linked = gram(abs(matrix), np.ones(self._cells.size)) + np.abs(penalty) + np.eye(order.size)
        first = (linked > 0).argmax(axis=1)
        stored = np.tri(order.size, dtype=bool) & (np.arange(order.size) >= first[:, None])
        self._start = np.nan_to_num(start[order])
        self._system = System(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data.copy(),
            weights,
            problem.offset[self._cells],
            first,
            stored.sum(axis=1).cumsum() - np.arange(order.size) - 1,
            penalty[stored] if penalty.any() else np.empty(0),
            aliased[order],
            float(family.power),
            float(family.link),
        )

    def solve(self, y: Floats, zero_levels: Mask) -> tuple[Floats, Mask]:
        """Coefficients by replicates, and which replicates converged."""
        if self._cells.size < len(y):
            y = y[self._cells]
        y, zero_levels = (
            np.require(y, float, ["C", "W"]),
            np.ascontiguousarray(zero_levels[self._order]),
        )
        ordered, coef = np.empty(zero_levels.shape), np.empty(zero_levels.shape)
        converged = solve_groups(self._system, self._start, y, zero_levels, ordered)
        coef[self._order] = ordered
        return coef, converged[: y.shape[1]] > 0
