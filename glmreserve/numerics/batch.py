"""Laying out a problem and a block of replicates for the batch solvers."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.design.identification import gram, independent_columns
from glmreserve.numerics.newton import solve_groups
from glmreserve.numerics.safeguarded import Iterates, solve_safely
from glmreserve.numerics.skyline import PANEL, System
from glmreserve.numerics.valuation import Valuation

# Twice the multiplications of a factorisation, for each entry of the design.
_COSTLY_FACTOR = 150


class BatchSolver:
    """Refits at one valuation, from the coefficients `start` that gave the `means` of all cells.

    The fast solver leaves out the cells that have `vanished` in that fit.
    """

    def __init__(self, valuation: Valuation, start: Floats, means: Floats, vanished: Mask) -> None:
        problem, design = valuation.problem, valuation.problem.design
        self._cells = np.flatnonzero(valuation.fitted)
        matrix, penalty = design.rows[self._cells], problem.penalty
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
        matrix = matrix[:, order]
        penalty = penalty[np.ix_(order, order)]
        linked = gram(abs(matrix), np.ones(self._cells.size)) + np.abs(penalty) + np.eye(order.size)
        first = _in_panels((linked > 0).argmax(axis=1))
        stored = np.tri(order.size, dtype=bool) & (np.arange(order.size) >= first[:, None])
        matrix, used = sparse.csr_array(matrix).sorted_indices(), weights * ~vanished[self._cells]
        is_costly = bool(((np.arange(order.size) - first) ** 2).sum() > _COSTLY_FACTOR * matrix.nnz)
        self._weights = weights
        self._start = np.nan_to_num(start[order])
        self._system = System(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data.copy(),
            used,
            problem.offset[self._cells],
            first,
            stored.sum(axis=1).cumsum() - np.arange(order.size) - 1,
            penalty[stored] if penalty.any() else np.empty(0),
            aliased[order],
            float(family.power),
            float(family.link),
            is_costly,
        )

    def solve(self, y: Floats, zero_levels: Mask, steps: int) -> tuple[Floats, Mask]:
        """Coefficients by replicates, and which replicates converged within so many steps."""
        zero_levels = np.ascontiguousarray(zero_levels[self._order])
        ordered, coef = np.empty(zero_levels.shape), np.empty(zero_levels.shape)
        y = self._fitted(y)
        converged = solve_groups(self._system, self._start, y, zero_levels, ordered, steps)
        coef[self._order] = ordered
        return coef, converged[: y.shape[1]] > 0

    def solve_safely(self, y: Floats, live: Mask, start: Floats) -> Iterates:
        """Fit the `live` cells of each replicate, from its own coefficients."""
        start = np.ascontiguousarray(np.nan_to_num(start[self._order]))
        coef, direction, null = np.empty((3, *start.shape))
        found = Iterates(coef, direction, null, np.empty((1, y.shape[1])))
        system = self._system._replace(weight=self._weights)
        solve_safely(system, start, self._fitted(y), self._fitted(live), found)
        back = np.argsort(self._order)
        return Iterates(coef[back], direction[back], null[back], found.status[0])

    def _fitted(self, cells: Any) -> Any:
        if self._cells.size < len(cells):
            cells = cells[self._cells]
        return np.require(cells, requirements=["C", "W"])


def _in_panels(first: Ints) -> Ints:
    """Each row's first stored column, moved back so that the rows of a wide panel share it."""
    for start in range(0, first.size - PANEL + 1, PANEL):
        panel = first[start : start + PANEL]
        if panel.max() <= start - PANEL:
            panel[:] = panel.min()
    return first
