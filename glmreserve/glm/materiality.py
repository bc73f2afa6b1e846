"""How far each finding of a fit may move its reserve or its error, without fitting it again.

Every effect is a share of the model's own figure, before any adjustments. It is None where it
cannot be found, and the finding then stays a warning. ``benchmarks/warning_rates.py`` sets these
effects against refits.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Mask
from glmreserve.numerics import analytic
from glmreserve.numerics.estimate import Estimate


def share_of_reserve(estimate: Estimate, amount: float) -> float | None:
    """An amount in the solver's unit as a share of the reserve; None if the reserve is 0."""
    reserve = abs(float(estimate.means[estimate.problem.y.size :].sum()))
    if reserve == 0 or not np.isfinite(amount):
        return None
    return abs(amount) / reserve


def floor_effect(estimate: Estimate) -> float | None:
    """The share of the reserve that comes from counting negative increments as zero.

    It is each such increment times the slope of the reserve by its cell. The reserve has no slope
    by a cell in a level at zero, so those are valued as `left_out_amount` values them.
    """
    problem = estimate.problem
    negatives = np.minimum(problem.y, 0)
    try:
        slopes = _reserve_slopes(estimate)
    except FitError:
        return None
    at_zero = ~estimate.live[: negatives.size]
    amount = abs(float(slopes @ negatives))
    amount += left_out_amount(estimate, np.where(at_zero, negatives, 0.0))
    return share_of_reserve(estimate, amount)


def negative_means_effect(estimate: Estimate) -> float | None:
    """The larger of the shares of the reserve and of its error that come from negative means.

    The error is set against one without those cells: without their noise, past and future, and
    with a dispersion from the other cells alone.
    """
    problem, known = estimate.problem, estimate.problem.y.size
    is_negative = estimate.means < 0
    on_reserve = share_of_reserve(estimate, float(np.minimum(estimate.means[known:], 0).sum()))
    try:
        slopes = np.append(_reserve_slopes(estimate), np.ones(is_negative.size - known))
        dispersion = estimate.dispersion
    except FitError:
        return None
    variances = slopes**2 * problem.family.variance(estimate.means) / problem.weights
    others = ~is_negative[estimate.live]
    freedom = float((1 - estimate.leverage[others]).sum())
    if on_reserve is None or not (variances.sum() > 0 and dispersion > 0 and freedom > 0):
        return None
    variance_kept = variances[~is_negative].sum() / variances.sum()
    dispersion_kept = estimate.squares[others].sum() / freedom / dispersion
    return max(on_reserve, abs(float(np.sqrt(variance_kept * dispersion_kept)) - 1))


def left_out_amount(estimate: Estimate, amounts: Floats) -> float:
    """What some `amounts` of the known cells, which lie in levels at zero, could add to a reserve.

    A level's future is taken to be as large for its size as those amounts are for its past, with
    no offsetting of signs. They count at least once, for what they would do to the other levels.
    """
    design, known = estimate.problem.design, amounts.size
    if not amounts.any():
        return 0.0
    members = design.matrix[:, np.flatnonzero(estimate.zero_levels)].T.tocsr()
    origin_sizes, age_sizes = _margins(estimate)
    sizes = origin_sizes[design.grid.row] * age_sizes[design.grid.column]
    past_sizes = members[:, :known] @ (sizes * estimate.problem.usable)[:known]
    future_sizes = members[:, known:] @ sizes[known:]
    multiples = future_sizes / np.where(past_sizes > 0, past_sizes, np.inf)
    by_cell = np.maximum(members[:, :known].T @ multiples, 1.0)
    return float(by_cell @ np.abs(amounts))


def unpaid_origins_effect(estimate: Estimate, unpaid: Mask) -> float | None:
    """The reserve that origins with no payments would have if they were like the others.

    They take the others' pattern, and their mean ultimate, for each unit of any exposure.
    """
    grid = estimate.problem.design.grid
    exposure = grid.triangle.exposure
    volumes = np.ones(unpaid.size) if exposure is None else np.abs(exposure)
    table = np.abs(grid.table(estimate.means))
    paying_volume = volumes[table.any(axis=1)].sum()
    if not paying_volume > 0:
        return None
    as_others = np.outer(volumes * unpaid, table.sum(axis=0) / paying_volume)
    return share_of_reserve(estimate, float(as_others[grid.table(~grid.past())].sum()))


def _reserve_slopes(estimate: Estimate) -> Floats:
    """How the reserve moves with each known cell."""
    is_future = ~estimate.problem.design.grid.past()
    total = sparse.csr_array(is_future.astype(float)[None])
    slopes = analytic.data_slopes(estimate.whole, analytic.in_whole(estimate, total))[0]
    return np.asarray(slopes[estimate.cells[: estimate.problem.y.size]])


def _margins(estimate: Estimate) -> list[Floats]:
    """The fitted size of each origin, and of each age. One at zero takes the mean of the others."""
    table = np.abs(estimate.problem.design.grid.table(estimate.means))
    margins = []
    for totals in (table.sum(axis=1), table.sum(axis=0)):
        usual = totals[totals > 0].mean() if totals.any() else 1.0
        margins.append(np.where(totals > 0, totals, usual))
    return margins
