"""What each cell does to the reserve."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Ints, ratio
from glmreserve.glm.checks import refuse_unsound
from glmreserve.glm.fit import Fit
from glmreserve.glm.working import Working
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.valuation import Valuation


def influence_table(fit: Fit, estimate: Estimate, cells: pd.DataFrame, refits: int) -> pd.DataFrame:
    """Every cell, with the reserve without it for the `refits` most promising; largest first."""
    promise = pd.DataFrame({"cook": cells["cooks_distance"]})
    promise["reserve"] = pd.Series(_first_order_size(fit, estimate), np.flatnonzero(estimate.live))
    order = promise.rank(ascending=False, na_option="bottom").min(axis=1).sort_values(kind="stable")
    shown = ["origin", "age", "actual", "fitted", "standardized", "leverage", "cooks_distance"]
    table = cells.loc[order.index, shown]
    changes = np.full(len(table), np.nan)
    notes = ["not refitted"] * len(table)
    # The refits are of the model alone, so they are set against its reserve before any steps.
    reserve = float(fit.expected_increments().sum())
    for row, cell in enumerate(table.index[:refits]):
        try:
            changes[row], notes[row] = _reserve_without(fit, estimate.cells[cell]) - reserve, ""
        except FitError as error:
            # The rest of the message is advice for a fit that the user did not ask for.
            notes[row] = f"No reserve without this cell. {str(error).partition('. ')[0]}"
    share = ratio(changes, np.full(changes.size, abs(reserve)))
    table = table.assign(reserve_change=changes, share=share, note=notes)
    ranked = np.lexsort((-np.nan_to_num(np.abs(changes)), np.arange(len(table)) >= refits))
    return table.iloc[ranked].set_index(["origin", "age"])


def _reserve_without(fit: Fit, cell: int) -> float:
    problem = fit.layout.problem
    usable, y = problem.usable.copy(), problem.y.copy()
    usable[cell], y[cell] = False, 0.0
    if not usable[: y.size].any():
        raise FitError("It is the only one.")
    estimate = replace(fit.layout, problem=replace(problem, usable=usable, y=y)).solve(fit.power)
    refuse_unsound(fit.model, estimate)
    return float(estimate.means[_future_payments(fit)].sum() * problem.scale)


def _future_payments(fit: Fit) -> Ints:
    """The cells of the fit's reserve, among those of all the triangles that were fitted."""
    return fit.estimate.cells[fit.grid.known() :]


def _first_order_size(fit: Fit, estimate: Estimate) -> Floats:
    """The size of one Newton step's change in the reserve without each live cell."""
    problem, working, future = estimate.whole.problem, Working.of(estimate), _future_payments(fit)
    slopes = problem.family.slope(estimate.whole.body[future])
    extension = np.nan_to_num(Valuation(problem).extension(~np.isnan(estimate.coef)))
    gradient = extension.T @ (problem.design.matrix[future].T @ slopes)
    sensitivity = working.rows @ (estimate.root @ (estimate.root.T @ gradient))
    room = np.where(estimate.leverage < 1, 1 - estimate.leverage, np.nan)
    return cast(Floats, np.abs(sensitivity * working.residuals) / room)
