"""The means and residuals of one triangle's cells, by origin and age and in currency."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats
from glmreserve.numerics.estimate import Estimate

ResidualKind = Literal["response", "pearson", "adjusted", "hat", "standardized", "deviance"]


def fitted(estimate: Estimate) -> pd.DataFrame:
    """See `Fit.fitted`."""
    grid = estimate.problem.design.grid
    means = np.where(np.isfinite(estimate.body), estimate.means, np.nan)
    origins, ages = pd.Index(grid.triangle.origins, name="origin"), pd.Index(grid.ages, name="age")
    return pd.DataFrame(grid.table(means * estimate.problem.scale), origins, ages)


def residuals(estimate: Estimate, kind: ResidualKind) -> pd.DataFrame:
    """See `Fit.residuals`."""
    problem, live = estimate.problem, estimate.live
    y, mean, power = problem.y[live[: problem.y.size]], estimate.body[live], problem.family.power
    if kind == "response":
        return on_live_cells(estimate, (y - mean) * problem.scale)
    if kind == "deviance":
        deviance = problem.weights[live] * problem.family.deviance(y, mean)
        if np.isnan(deviance).any():
            cell = problem.design.grid.cell_name(np.flatnonzero(live)[np.isnan(deviance).argmax()])
            raise FitError(
                f"At power {power:g} the increment at {cell} has no deviance; use "
                '"pearson" or "standardized" residuals.'
            )
        values = np.sign(y - mean) * np.sqrt(deviance)
    elif kind == "pearson":
        values = estimate.adjusted_residuals(None)
    else:
        dispersion = estimate.dispersion * problem.scale ** (2 - power) or 1.0
        values = estimate.adjusted_residuals("df" if kind == "adjusted" else "hat")
        if kind == "standardized":
            values = values / np.sqrt(dispersion)
    return on_live_cells(estimate, values * problem.scale ** (1 - power / 2))


def on_live_cells(estimate: Estimate, values: Floats) -> pd.DataFrame:
    """Values of the cells that count, in the triangle's shape, with NaN for the others."""
    grid = estimate.problem.design.grid
    cells = np.full(grid.size, np.nan)
    cells[estimate.live] = values
    return grid.triangle.frame(grid.table(cells)[:, : len(grid.triangle.ages)])
