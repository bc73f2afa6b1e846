"""Residuals cell by cell and in groups, and actual against expected."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Literal, get_args

import numpy as np
import pandas as pd

from glmreserve.core.errors import check_choice
from glmreserve.core.results import Floats, Ints, ratio
from glmreserve.design.grid import Grid
from glmreserve.glm.working import Working, indicators, no_scale_reason, scaled_rows
from glmreserve.numerics.estimate import Estimate

Axis = Literal["OY", "DY", "CY"]
Grouping = Literal[Axis, "fitted"]
AXES = {"OY": "origin", "DY": "age", "CY": "period"}
_BANDS = 5


def axis_labels(grid: Grid, axis: str) -> list[Hashable]:
    """The user's label for each value of OY, DY or CY from 1, past and future."""
    if axis == "CY":
        return [grid.triangle.periods.calendar_label(t) for t in range(1, grid.period[-1] + 1)]
    return list(grid.triangle.origins if axis == "OY" else grid.ages)


def axis_codes(grid: Grid, axis: str) -> Ints:
    """Each cell's position in `axis_labels`."""
    return {"OY": grid.row, "DY": grid.column, "CY": grid.period - 1}[axis]


def standardized(estimate: Estimate) -> Floats:
    """Residuals of variance 1 for the live cells; NaN where the fit leaves no room for one."""
    if no_scale_reason(estimate):
        return np.full(estimate.residuals.size, np.nan)
    values = estimate.adjusted_residuals("hat") / np.sqrt(estimate.dispersion)
    return np.where(estimate.leverage < 1, values, np.nan)


def cell_table(estimate: Estimate) -> pd.DataFrame:
    """A row for each cell that was fitted, indexed by its position in the grid."""
    problem, grid = estimate.problem, estimate.problem.design.grid
    cells = np.flatnonzero(problem.usable[: problem.y.size])
    table = pd.DataFrame(index=cells)
    for axis, name in AXES.items():
        table[name] = pd.Index(axis_labels(grid, axis))[axis_codes(grid, axis)[cells]]
    for axis in AXES:
        table[axis] = axis_codes(grid, axis)[cells] + 1
    means = np.where(np.isfinite(estimate.body), estimate.body, np.nan)
    table["actual"] = problem.y[cells] * problem.scale
    table["fitted"] = means[cells] * problem.scale
    table["residual"] = table["actual"] - table["fitted"]
    leverage, unit = estimate.leverage, standardized(estimate)
    figures = {
        "pearson": estimate.residuals * problem.scale ** (1 - problem.family.power / 2),
        "standardized": unit,
        "leverage": leverage,
        "cooks_distance": unit**2 * ratio(leverage, (1 - leverage) * leverage.sum()),
    }
    return table.join(pd.DataFrame(figures, index=np.flatnonzero(estimate.live)))


def residual_summary(cells: pd.DataFrame, grid: Grid, by: Grouping) -> pd.DataFrame:
    """The standardized residuals of each group."""
    codes, index = _groups(cells, grid, by)
    values = cells["standardized"]
    table = values.groupby(codes).agg(["count", "mean", "std", "min", "max"])
    table["positive"] = (values > 0).groupby(codes).sum()
    return table.rename(columns={"count": "cells", "std": "sd"}).set_axis(index)


def actual_expected(cells: pd.DataFrame, estimate: Estimate, by: Grouping) -> pd.DataFrame:
    """The sums of each group, and their difference in standard deviations."""
    problem = estimate.problem
    codes, index = _groups(cells, problem.design.grid, by)
    actual = np.bincount(codes, cells["actual"], len(index)).astype(float)
    expected = np.bincount(codes, cells["fitted"], len(index)).astype(float)
    z = np.full(len(index), np.nan)
    if not no_scale_reason(estimate):
        working, live = Working.of(estimate), estimate.live
        sd = np.sqrt(problem.family.variance(estimate.body[live]) / problem.weights[live])
        sums = scaled_rows(indicators(codes[live[cells.index]], len(index)), sd)
        variance = np.diag(working.left_over(sums))
        free = variance > 1e-8 * sums.power(2).sum(axis=0)
        z[free] = (sums.T @ working.residuals)[free] / np.sqrt(estimate.dispersion * variance[free])
    columns = {
        "cells": np.bincount(codes, minlength=len(index)),
        "actual": actual,
        "expected": expected,
        "difference": actual - expected,
        "ratio": np.where(expected == 0, np.nan, ratio(actual, expected)),
        "z": z,
    }
    return pd.DataFrame(columns, index=index)


def _groups(cells: pd.DataFrame, grid: Grid, by: Grouping) -> tuple[Ints, pd.Index]:
    """Each cell's group from 0, and the labels of the groups."""
    check_choice("by", by, get_args(Grouping))
    if by in AXES:
        present, codes = np.unique(cells[by].to_numpy(), return_inverse=True)
        return codes, pd.Index(axis_labels(grid, by), name=AXES[by])[present - 1]
    fitted = cells["fitted"].fillna(0).to_numpy()
    # The means are rounded, so that equal ones fall in the same band.
    rounded = (fitted / (np.abs(fitted).max() or 1.0)).round(10)
    rank = np.searchsorted(np.sort(rounded), rounded)
    codes = np.unique(rank * _BANDS // rank.size, return_inverse=True)[1]
    return codes, pd.Index(pd.Series(fitted).groupby(codes).max().to_numpy(), name="fitted_up_to")
