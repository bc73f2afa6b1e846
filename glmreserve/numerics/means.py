"""One fit of the means with every check: levels at zero, estimability and infinite projections."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from glmreserve.core.errors import FitError, listing
from glmreserve.core.results import Floats, Mask
from glmreserve.design.identification import check_estimable
from glmreserve.numerics.levels import ZERO_TOLERANCE
from glmreserve.numerics.solver import FALLING, Iterate, Regression
from glmreserve.numerics.valuation import Valuation

_OTHER_MODELS = "Use a smoother model, such as OY + C(DY), or one on exposure."


@dataclass(frozen=True, eq=False)
class Solution:
    """Coefficients (NaN without data), the levels at zero, and the means of all cells.

    The means are those of the GLM, before any tail. A past cell with no estimate has NaN.
    """

    coef: Floats
    zero_levels: Mask
    means: Floats


def fit_means(
    valuation: Valuation, y: Floats, start: Floats | None = None, divergent: Mask | None = None
) -> Solution:
    """Fit the increments `y` of the known cells, or raise a FitError that says why not.

    `start` gives first coefficients, and `divergent` levels that are known to have no solution.
    """
    y = valuation.problem.response(y)
    if not valuation.problem.is_chain_ladder:
        return _fit_positive(valuation, y, start, divergent)
    # numba is slow to load, and no other fit needs it.
    from glmreserve.numerics.chain_ladder import ChainLadderSolver

    ladder = ChainLadderSolver(valuation)
    has_negatives = (y[valuation.fitted[: y.size]] < 0).any()
    if not (ladder.has_closed_form or has_negatives):
        return _fit_positive(valuation, y, start, divergent)
    block, columns = ladder.means(y[:, None], 0)
    means, infinite = block[:, 0], int(columns[0])
    design = valuation.problem.design
    if infinite >= 0:
        ages = design.grid.ages
        raise FitError(
            f"The development factor from age {ages[infinite - 1]} to age {ages[infinite]} is "
            f"infinite: the origins that show it have nothing at age {ages[infinite - 1]}, but a "
            f"later origin must pass through it. {_OTHER_MODELS}"
        )
    live = valuation.fitted & (means != 0) & np.isfinite(means)
    zero_levels = valuation.levels.without_live_cells(live[: y.size, None])[:, 0]
    if not np.isfinite(means[valuation.known :]).all():
        # This fit raises an error that names the cause, if the cause lies in the design.
        _fit_positive(valuation, np.abs(y), None, None)
        raise FitError(f"No chain-ladder means match the row and column totals. {_OTHER_MODELS}")
    coef = _regression(valuation, y, live).coefficients_for(np.log(np.abs(means[live])))
    if not ladder.has_closed_form:
        _check_predictable(valuation, coef, live, _cells_of(valuation, zero_levels))
    return Solution(coef, zero_levels, means)


def _fit_positive(
    valuation: Valuation, y: Floats, start: Floats | None, divergent: Mask | None
) -> Solution:
    problem = valuation.problem
    design, family = problem.design, problem.family
    zero_levels = valuation.find_zero_levels(y[:, None], divergent)[:, 0]
    start_eta = None if start is None else valuation.predictor(start[:, None], 0)[:, 0]
    vanished = np.zeros(design.grid.size, dtype=bool)
    # Each pass ends the loop or takes more cells out of the fit.
    while True:
        at_zero = _cells_of(valuation, zero_levels) | vanished
        live = valuation.fitted & ~at_zero
        result = _regression(valuation, y, live).solve(
            None if start_eta is None else start_eta[live], start
        )
        if result.converged:
            break
        if result.vanishing.any():
            vanished |= _follow_to_zero(valuation, result, live, at_zero)
            continue
        score_weights = np.zeros(y.size)
        with np.errstate(all="ignore"):
            score_weights[live[: y.size]] = family.mean(result.eta) ** (
                1 - family.power - family.link
            )
        more, changed = valuation.levels.add_divergent(
            y[:, None], score_weights[:, None], zero_levels[:, None]
        )
        if not changed[0]:
            raise FitError(_no_solution_message(valuation, result, live))
        zero_levels = more[:, 0]
    unknown = _check_predictable(valuation, result.coef, live, at_zero)
    means = valuation.means(result.coef[:, None], zero_levels[:, None], 0)[:, 0]
    means[vanished | ~design.modelled] = 0.0
    if family.is_linear:
        # Cells at zero do not count, so rounding must not decide whether a run of zeros is.
        means[np.abs(means) < ZERO_TOLERANCE] = 0.0
    means[unknown] = np.nan
    return Solution(result.coef, zero_levels, means)


def _cells_of(valuation: Valuation, zero_levels: Mask) -> Mask:
    if not zero_levels.any():
        return np.zeros(valuation.past.size, dtype=bool)
    return valuation.levels.cells_of(zero_levels[:, None])[:, 0]


def _regression(valuation: Valuation, y: Floats, live: Mask) -> Regression:
    problem = valuation.problem
    return Regression(
        problem.design.rows[live],
        y[live[: y.size]],
        problem.weights[live],
        problem.offset[live],
        problem.penalty,
        problem.family,
    )


def _check_predictable(valuation: Valuation, coef: Floats, live: Mask, at_zero: Mask) -> Mask:
    """Refuse if a needed mean is not determined; give the other cells that have no estimate."""
    problem, design = valuation.problem, valuation.problem.design
    needed, extension = valuation.needed & ~at_zero, valuation.extension(~np.isnan(coef))
    no_rule = np.isnan(extension.sum(axis=1))
    if no_rule.any() and (abs(design.matrix[needed]) @ no_rule).any():
        raise FitError(
            f"{problem.calendar} has too few calendar periods with payments to project "
            f"{listing(design.term_names(no_rule))}. Use an earlier start, Hold(), or CY as a "
            "number."
        )
    extension = np.nan_to_num(extension)
    check_estimable(design, live, needed, extension)
    others = design.modelled & ~(live | needed | at_zero)
    try:
        if others.any():
            check_estimable(design, live, others, extension)
    except FitError:
        return others
    return np.zeros_like(others)


def _follow_to_zero(valuation: Valuation, result: Iterate, live: Mask, at_zero: Mask) -> Mask:
    """The cells whose means tend to zero with the vanishing ones; refuse if others explode."""
    design = valuation.problem.design
    estimated = ~np.isnan(result.coef)[:, None]
    direction = valuation.extend(result.direction[:, None], estimated)
    change = design.matrix @ direction[:, 0]
    rising = np.flatnonzero(valuation.needed & ~at_zero & (change > FALLING))
    if rising.size:
        zero = np.flatnonzero(live)[result.vanishing][-1]
        raise FitError(
            f"The projection to {design.grid.cell_name(rising[0])} passes through an infinite "
            f"factor: the cells that it would develop from, such as {design.grid.cell_name(zero)}, "
            f"are all zero. {_OTHER_MODELS}"
        )
    # A cell that is not estimable would rise or fall by the choice of aliased columns.
    _check_predictable(valuation, result.coef, live, at_zero)
    vanished = (change < -FALLING) & ~live
    vanished[live] = result.vanishing
    return cast(Mask, vanished)


def _no_solution_message(valuation: Valuation, result: Iterate, live: Mask) -> str:
    family, grid = valuation.problem.family, valuation.problem.design.grid
    worst = np.flatnonzero(live)[np.argmin(np.nan_to_num(result.change))]
    if family.link:
        remedy = "the log link"
    elif 1 <= family.power < 2:
        remedy = "a power nearer 1"
    else:
        remedy = "a power from 1 to below 2"
    return (
        f"The model has no solution with positive means: the mean at {grid.cell_name(worst)} "
        f"runs to zero, which zeros and negative increments can cause. Use {remedy} or fewer "
        "terms, or exclude that cell."
    )
