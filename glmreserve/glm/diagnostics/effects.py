"""Origin, development and calendar effects, read from the fitted means and not from a coding."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from glmreserve.core.results import Floats, Mask
from glmreserve.core.variables import EXPOSURES
from glmreserve.design.expression import variables
from glmreserve.design.formula import Term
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
    return tables, exact


def _decompose(estimate: Estimate, cells: Mask) -> tuple[dict[str, Floats], bool]:
    """Least squares of the predictor, less any offset, on the axes that the formula names."""
    problem, design, grid = estimate.problem, estimate.problem.design, estimate.problem.design.grid
    factors = [code for term in design.formula.terms for code in term.factors]
    used = {name for code in factors for name in variables(code)}
    attached = grid.triangle.covariates.items()
    used |= {_OF_COVARIATES.get(one.by, name) for name, one in attached if name in used}
    effects = {axis: np.zeros(axis_codes(grid, axis).max() + 1) for axis in AXES}
    if not cells.any():
        return effects, True
    means = estimate.body[cells] * problem.scale
    eta = problem.family.predictor(np.abs(means)) * (np.sign(means) if problem.family.link else 1)
    eta -= design.offset[cells]
    # A walk along each origin's own development belongs to no axis, and would pass for inflation.
    is_own = np.array([_is_by_origin(block.term) for block in design.blocks])[design.block_of]
    if is_own.any():
        eta -= design.matrix[cells] @ np.where(is_own, estimate.coef, 0.0)

    # The axes go in this order, so that a trend which fits either way is no calendar effect.
    axes = [axis for axis in ("CY", "OY", "DY") if _VARIABLES[axis] & used]
    blocks = [indicators(axis_codes(grid, axis)[cells], effects[axis].size) for axis in axes]
    matrix = sparse.hstack([*blocks, sparse.csr_array(np.ones((eta.size, 1)))], format="csr")
    values, vectors = np.linalg.eigh(gram(matrix, np.ones(eta.size)))
    known = values > 1e-11 * values[-1]
    coef = vectors[:, known] @ (vectors[:, known].T @ (matrix.T @ eta) / values[known])
    exact = bool(np.abs(matrix @ coef - eta).max() <= 1e-7 * np.abs(eta).max())
    exact = exact and not is_own.any()

    free, starts = vectors[:, ~known], np.cumsum([0, *(effects[axis].size for axis in axes)])
    for axis, start in zip(axes, starts, strict=False):
        seen = cells & grid.past()
        levels = start + np.unique(axis_codes(grid, axis)[seen])
        coef, free = _smallest(coef, free, levels)
    for axis, start in zip(axes, starts, strict=False):
        effects[axis] = coef[start : start + effects[axis].size]
    return effects, exact


def _is_by_origin(term: Term) -> bool:
    return any(variables(code) & _VARIABLES["OY"] for code in term.by)


def _smallest(coef: Floats, free: Floats, levels: np.ndarray) -> tuple[Floats, Floats]:
    """Move along the `free` directions until these levels are least; give the directions left."""
    if not (free.size and levels.size):
        return coef, free
    left, sizes, right = np.linalg.svd(free[levels])
    rank = int((sizes > 1e-7).sum())
    step = right[:rank].T @ (left[:, :rank].T @ coef[levels] / sizes[:rank])
    return coef - free @ step, free @ right[rank:].T
