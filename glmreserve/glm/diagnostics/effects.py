"""Origin, development and calendar effects, read from the fitted means and not from a coding."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from glmreserve.core.results import Floats, Mask
from glmreserve.core.variables import EXPOSURES
from glmreserve.design.expression import variables
from glmreserve.design.grid import Grid
from glmreserve.design.identification import gram
from glmreserve.glm.diagnostics.residuals import AXES, axis_codes, axis_labels
from glmreserve.glm.working import indicators
from glmreserve.numerics.estimate import Estimate

#: The variables that vary along each axis.
_VARIABLES = {
    "OY": {"OY", "year_of_origin", "claim_count", *EXPOSURES},
    "DY": {"DY", "delay", "delay_span", "year_of_delay"},
    "CY": {"CY", "year_of_payment"},
}
#: A covariate stands for the variable of its axis. One by cell has no axis.
_OF_COVARIATES = {"origin": "OY", "age": "DY", "calendar": "CY"}


def effect_tables(estimate: Estimate) -> tuple[dict[str, pd.DataFrame], bool]:
    """A table for each axis, and whether the effects add up to the whole predictor."""
    problem, grid = estimate.problem, estimate.problem.design.grid
    cells = problem.design.modelled & np.isfinite(estimate.body) & (estimate.body != 0)
    effects, exact = _decompose(estimate, cells)
    tables = {}
    for axis, name in AXES.items():
        codes, labels = axis_codes(grid, axis), axis_labels(grid, axis)
        effect = np.where(np.bincount(codes, cells) > 0, effects[axis], np.nan)
        columns: dict[str, np.ndarray] = {axis: np.arange(1, len(labels) + 1), "effect": effect}
        if problem.family.link == 0:
            columns["relativity"] = np.exp(effect)
        columns["fitted"] = np.bincount(codes, estimate.means * problem.scale)
        seen = {"CY": grid.valuation(0), "DY": len(grid.triangle.ages)}.get(axis, len(labels))
        columns["forecast"] = columns[axis] > seen
        tables[axis] = pd.DataFrame(columns, index=pd.Index(labels, name=name))
    # An offset such as that of `adaptive` holds most of the pattern of payments.
    of_offsets = _axes_named(grid, problem.design.formula.offsets)
    if "DY" in of_offsets:
        offsets = _split(grid, cells, problem.design.offset[cells], of_offsets)[0]
        tables["DY"]["offset"] = offsets["DY"]
    return tables, exact


def _decompose(estimate: Estimate, cells: Mask) -> tuple[dict[str, Floats], bool]:
    """Least squares of the predictor, less any offset, on the axes that the formula names."""
    problem, design, grid = estimate.problem, estimate.problem.design, estimate.problem.design.grid
    named = [_axes_named(grid, (*block.term.factors, *block.term.by)) for block in design.blocks]
    axes = {axis for own in named for axis in own}
    means = estimate.body[cells] * problem.scale
    eta = problem.family.predictor(np.abs(means)) * (np.sign(means) if problem.family.link else 1)
    eta -= design.offset[cells]
    effects, residuals = _split(grid, cells, eta, axes)
    if np.abs(residuals).max(initial=0) <= 1e-7 * np.abs(eta).max(initial=0):
        return effects, True

    # An interaction of origin and age, such as a change of speed, is averaged over those two axes
    # alone. Otherwise a part of it would pass for inflation.
    is_crossed = np.array([own == {"OY", "DY"} for own in named])[design.block_of]
    if "CY" in axes and is_crossed.any():
        crossed = design.matrix[cells] @ np.where(is_crossed, estimate.coef, 0.0)
        eta -= _split(grid, cells, crossed, {"OY", "DY"})[1]
        effects = _split(grid, cells, eta, axes)[0]
    return effects, False


def _axes_named(grid: Grid, codes: Iterable[str]) -> set[str]:
    """The axes along which these expressions vary."""
    used = {name for code in codes for name in variables(code)}
    attached = grid.triangle.covariates.items()
    used |= {_OF_COVARIATES.get(one.by, name) for name, one in attached if name in used}
    return {axis for axis, names in _VARIABLES.items() if names & used}


def _split(
    grid: Grid, cells: Mask, values: Floats, named: set[str]
) -> tuple[dict[str, Floats], Floats]:
    """The effects of the `named` axes that fit the values of these cells best, and the rest."""
    effects = {axis: np.zeros(axis_codes(grid, axis).max() + 1) for axis in AXES}
    if not cells.any():
        return effects, values
    # The axes go in this order, so that a trend which fits either way is no calendar effect.
    axes = [axis for axis in ("CY", "OY", "DY") if axis in named]
    blocks = [indicators(axis_codes(grid, axis)[cells], effects[axis].size) for axis in axes]
    matrix = sparse.hstack([*blocks, sparse.csr_array(np.ones((values.size, 1)))], format="csr")
    sizes, vectors = np.linalg.eigh(gram(matrix, np.ones(values.size)))
    known = sizes > 1e-11 * sizes[-1]
    coef = vectors[:, known] @ (vectors[:, known].T @ (matrix.T @ values) / sizes[known])
    residuals = values - matrix @ coef

    free, starts = vectors[:, ~known], np.cumsum([0, *(effects[axis].size for axis in axes)])
    for axis, start in zip(axes, starts, strict=False):
        seen = cells & grid.past()
        levels = start + np.unique(axis_codes(grid, axis)[seen])
        coef, free = _smallest(coef, free, levels)
    for axis, start in zip(axes, starts, strict=False):
        effects[axis] = coef[start : start + effects[axis].size]
    return effects, residuals


def _smallest(coef: Floats, free: Floats, levels: np.ndarray) -> tuple[Floats, Floats]:
    """Move along the `free` directions until these levels are least; give the directions left."""
    if not (free.size and levels.size):
        return coef, free
    left, sizes, right = np.linalg.svd(free[levels])
    rank = int((sizes > 1e-7).sum())
    step = right[:rank].T @ (left[:, :rank].T @ coef[levels] / sizes[:rank])
    return coef - free @ step, free @ right[rank:].T
