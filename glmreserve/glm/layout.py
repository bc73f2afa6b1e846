"""Turning a specification and a triangle into arrays for the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, FitError, OptionError
from glmreserve.core.results import Floats, Mask
from glmreserve.design.calendar import as_rule
from glmreserve.design.expression import Evaluator
from glmreserve.design.formula import Formula, Term, parse_formula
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
    """A model laid out on one triangle or several, ready to be solved at any power."""

    problem: Problem
    dispersion: Design | None
    shift: float = 0.0
    has_weight_table: bool = False

    @classmethod
    def on_grid(cls, model: GLM, grid: Grid, weights: Any = None) -> Layout:
        """Evaluate the formulas and gather the cells."""
        tail = model.tail
        curve = None if tail is None or tail.extends_formula else tail
        modelled = grid.in_triangle | (curve is None)
        design = _mean_design(model, grid, modelled)

        future, observed = ~grid.past(), grid.observed
        cell_weights = _cell_weights(model, grid, weights)
        # A table that leaves all weights equal changes no reserve or error, so it counts as none.
        is_weighted = model.weights is not None or bool(np.ptp(cell_weights) > 0)
        has_weight_table = weights is not None and is_weighted
        excluded = grid.of_triangles(lambda triangle: triangle.excluded, False)
        fitted = observed & ~excluded & (cell_weights > 0)
        if not fitted.any():
            if not observed.any():
                raise FitError("No increment is known; give amounts at two ages in a row.")
            raise FitError("No observed cell is left to fit; exclude fewer cells.")
        y = np.where(fitted, grid.of_triangles(lambda triangle: triangle.increments, 0.0), 0.0)
        scale = float(np.abs(y[fitted]).mean()) or 1.0
        cell_weights = np.where(cell_weights > 0, cell_weights, 1.0)
        problem = Problem(
            design,
            Family(1.0, model.link_power),
            as_rule(model.calendar),
            scale,
            y[~future] / scale,
            # A later triangle has the same ages, so payments in a tail enter no refit.
            fitted | (future & grid.in_triangle),
            cell_weights,
            floor_negatives=model.negatives == "floor",
            tail=curve,
            given_weights=cell_weights,
            sizes=_sizes(grid, y / scale, fitted),
        )
        formula = _with_own_levels(parse_formula(model.dispersion, model.functions), grid)
        dispersion = None
        if formula.offsets or any(term.factors for term in formula.terms):
            everywhere = np.ones(grid.size, dtype=bool)
            dispersion = build_design(formula, grid, everywhere, model.functions)
        return cls(problem, dispersion, model.shift, has_weight_table)

    def with_formula_of(self, model: GLM) -> Layout:
        """The same cells and weights, under the formula of a model that differs in nothing else."""
        design = self.problem.design
        design = _mean_design(model, design.grid, design.modelled)
        return replace(self, problem=replace(self.problem, design=design))

    def solve(self, power: float) -> Estimate:
        """The estimate at this power."""
        family = Family(power, self.problem.family.link)
        problem = replace(self.problem, family=family)
        try:
            return estimate(problem, self.dispersion, self.shift)
        except FitError as error:
            if not self._fails_on_recoveries(problem):
                raise
            raise FitError(
                "The lines cannot be fitted together with their negative increments, as happens "
                "when one line's recoveries cancel the others' payments at a shared age. Give the "
                'model negatives="floor" (in a model file, negatives = "floor"), or exclude those '
                "cells."
            ) from error

    def _fails_on_recoveries(self, problem: Problem) -> bool:
        """Whether a failed fit of several lines would succeed with its negative amounts floored."""
        lines = {part.line for part in problem.design.grid.parts}
        if len(lines) == 1 or problem.floor_negatives or not (problem.y < 0).any():
            return False
        try:
            estimate(replace(problem, floor_negatives=True), self.dispersion, self.shift)
        except FitError:
            return False
        return True


def _mean_design(model: GLM, grid: Grid, modelled: Mask) -> Design:
    terms = model.terms if model.link_power else _with_own_levels(model.terms, grid)
    return build_design(terms, grid, modelled, model.functions)


def own_levels(formula: Formula, grid: Grid) -> list[str]:
    """The variables by which each triangle gets an intercept; none if the formula uses them."""
    names = []
    if len({part.line for part in grid.parts}) > 1:
        names.append("line")
    if any(part.is_case for part in grid.parts):
        names.append("is_case")
    return [] if formula.variables.issuperset(names) else names


def _with_own_levels(formula: Formula, grid: Grid) -> Formula:
    """The formula with an intercept for each triangle, unless it says how the triangles differ."""
    names = own_levels(formula, grid)
    if not names:
        return formula
    factors = tuple(f"C({name})" for name in names)
    absorbed = [(name,) for name in (*names, *factors)]
    kept = [term for term in formula.terms if term.prior or term.factors not in absorbed]
    return replace(formula, terms=(*kept, Term(":".join(factors), factors)))


def _sizes(grid: Grid, y: Floats, fitted: Mask) -> Floats | None:
    """For each cell of a stack, the mean size of its own triangle's amounts."""
    if len(grid.parts) == 1:
        return None
    sizes = []
    for part in grid.parts:
        amounts = y[part.cells][fitted[part.cells]]
        if not (amounts > 0).any():
            remedy = "Leave that line out."
            if part.is_case:
                remedy = "Fit a model without case_reserves, such as adaptive, to the payments."
            elif part.line == "":
                remedy = "Project the incurred claims, as with ChainLadder."
            problem = "No amount is above zero" if amounts.size else "No cell is left to fit"
            raise FitError(f"{problem} in {part}, so the fit can learn nothing of them. {remedy}")
        sizes.append(np.abs(amounts).mean())
    return np.array(sizes)[grid.part_of]


def _cell_weights(model: GLM, grid: Grid, table: Any) -> Floats:
    triangle, weights = grid.triangle, np.ones(grid.size)
    if model.weights is not None:
        weights *= Evaluator(grid, np.arange(grid.size), model.functions).numbers(model.weights)
    if table is not None:
        if len(grid.parts) > 1:
            raise OptionError(
                "A table of weights is for one triangle. With case reserves give an expression, as "
                'in GLM(weights="exposure"), or exclude the cells.'
            )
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
