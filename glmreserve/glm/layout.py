"""Turning a specification and a triangle into arrays for the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, FitError
from glmreserve.core.results import Floats
from glmreserve.design.calendar import as_rule
from glmreserve.design.expression import Evaluator
from glmreserve.design.formula import parse_formula
from glmreserve.design.grid import Grid
from glmreserve.design.matrix import Design, build_design
from glmreserve.numerics.estimate import Estimate, estimate
from glmreserve.numerics.family import Family
from glmreserve.numerics.valuation import Problem
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM


@dataclass(frozen=True, eq=False)
class Layout:
    """A model laid out on a triangle, ready to be solved at any power."""

    problem: Problem
    dispersion: Design | None
    shift: float = 0.0
    has_weight_table: bool = False

    @classmethod
    def of(cls, model: GLM, triangle: Triangle, weights: Any = None) -> Layout:
        """Evaluate the formulas and gather the cells."""
        tail = model.tail
        grid = Grid.of(triangle, tail.periods if tail else 0)
        curve = None if tail is None or tail.extends_formula else tail
        in_triangle = grid.column < len(triangle.ages)
        modelled = in_triangle | (curve is None)
        design = build_design(model.terms, grid, modelled, model.functions)

        future = ~grid.past()
        observed = grid.flatten(triangle.observed, False)
        cell_weights = _cell_weights(model, grid, weights)
        # A table that leaves all weights equal changes no reserve or error, so it counts as none.
        is_weighted = model.weights is not None or bool(np.ptp(cell_weights) > 0)
        has_weight_table = weights is not None and is_weighted
        fitted = observed & ~grid.flatten(triangle.excluded, False) & (cell_weights > 0)
        if not fitted.any():
            if not observed.any():
                raise FitError("No increment is known; give amounts at two ages in a row.")
            raise FitError("No observed cell is left to fit; exclude fewer cells.")
        y = np.where(observed, grid.flatten(triangle.increments, 0.0), 0.0)
        scale = float(np.abs(y[fitted]).mean()) or 1.0
        problem = Problem(
            design,
            Family(1.0, model.link_power),
            as_rule(model.calendar),
            scale,
            np.where(fitted, y, 0.0)[~future] / scale,
            # A later triangle has the same ages, so payments in a tail enter no refit.
            fitted | (future & in_triangle),
            np.where(cell_weights > 0, cell_weights, 1.0),
            floor_negatives=model.negatives == "floor",
            tail=curve,
        )
        formula = parse_formula(model.dispersion, model.functions)
        dispersion = None
        if formula.offsets or any(term.factors for term in formula.terms):
            everywhere = np.ones(grid.size, dtype=bool)
            dispersion = build_design(formula, grid, everywhere, model.functions)
        return cls(problem, dispersion, model.shift, has_weight_table)

    def solve(self, power: float) -> Estimate:
        """The estimate at this power."""
        family = Family(power, self.problem.family.link)
        return estimate(replace(self.problem, family=family), self.dispersion, self.shift)


def _cell_weights(model: GLM, grid: Grid, table: Any) -> Floats:
    triangle, weights = grid.triangle, np.ones(grid.size)
    if model.weights is not None:
        weights *= Evaluator(grid, np.arange(grid.size), model.functions).numbers(model.weights)
    if table is not None:
        given = _aligned(table, triangle)
        positive = given[triangle.observed & (given > 0)]
        if np.isnan(given[triangle.future]).any() and positive.size and np.median(positive) != 1:
            raise DataError(
                "The table of weights is blank for future cells, and the others are not mostly 1. "
                'Fill in the future too, or give an expression, as in GLM(weights="exposure").'
            )
        given = np.where(np.isnan(given) & ~triangle.observed, 1.0, given)
        weights *= given[grid.row, np.minimum(grid.column, given.shape[1] - 1)]
    past = grid.past()
    bad = np.flatnonzero(~(np.isfinite(weights) & ((weights > 0) | (past & (weights == 0)))))
    if bad.size:
        raise DataError(
            f"The weight at {grid.cell_name(bad[0])} is {weights[bad[0]]:g}. Give a positive "
            "number, or 0 to leave out a past cell."
        )
    return weights


def _aligned(table: Any, triangle: Triangle) -> Floats:
    """A table of weights in the triangle's order; a DataFrame is matched by its labels."""
    try:
        if isinstance(table, pd.DataFrame):
            named = table.rename(index=str, columns=str)
            table = named.loc[list(map(str, triangle.origins)), list(map(str, triangle.ages))]
        values = np.asarray(table, dtype=float)
    except (KeyError, TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.shape != triangle.shape:
        raise DataError(
            f"weights must be numbers in the triangle's shape, {triangle.shape}: an array, or a "
            "DataFrame with its labels, such as triangle.frame(1.0)."
        )
    return values
