"""The fast solver: Newton's method on several replicates at once, for any design.

It starts from the actual fit and has no line search; replicates that do not converge go on to
`safeguarded`. Large designs keep a factor for as long as it serves.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.numerics.compiled import kernel, step
from glmreserve.numerics.lanes import (
    WIDTH,
    absolute,
    any_lane,
    broadcast,
    load,
    maximum,
    store,
    where,
)
from glmreserve.numerics.skyline import (
    PIVOT_TOLERANCE,
    System,
    derivatives,
    factorise,
    gather,
    row_times,
    substitute,
)

_STEP_TOLERANCE = 1e-4  # Newton's error is the square of its last step
_CONTRACTION = 0.4  # an old factor serves while each step is at most this share of the last


@kernel
def solve_groups(
    system: System, start: Floats, y: Floats, zero_levels: Mask, coef: Floats, steps: int
) -> Floats:
    """Fill `coef`, with NaN for a column that has no information; give 1 where it converged.

    `y` is cells by replicates; `zero_levels` and `coef` are columns by replicates. They are
    solved in groups of `WIDTH`.
    """
    cells, columns, count = system.weight.size, start.size, y.shape[1]
    response, eta, weight, change = np.empty((4, cells, WIDTH))
    beta, at_zero, gradient, pivot, support, fixed = np.empty((6, columns, WIDTH))
    hessian = np.empty((system.base[columns - 1] + columns, WIDTH))
    converged = np.empty(count + WIDTH)
    for j in range(columns):
        store(fixed, j, 1.0 * system.aliased[j])
    for first in range(0, count, WIDTH):
        gather(y, first, response)
        gather(zero_levels, first, at_zero)
        _initialise(system, start, at_zero, beta, eta, weight, support)
        active, solved = broadcast(1.0), broadcast(0.0)
        use_fisher, indefinite = broadcast(0.0), broadcast(0.0)
        left, size = steps, broadcast(np.inf)
        fresh = True
        while left or not fresh:
            wanted, before = hessian if fresh else hessian[:0], size
            derivatives(system, response, weight, eta, beta, use_fisher, gradient, wanted)
            if fresh:
                indefinite = factorise(system, fixed, PIVOT_TOLERANCE, hessian, pivot)
                left -= 1
            substitute(system, hessian, pivot, gradient)
            moving = active * (1.0 - indefinite)
            size = _take_step(system, gradient, weight, moving, beta, eta, change)
            small = size < (_STEP_TOLERANCE if fresh else _STEP_TOLERANCE**2)
            finished = moving * (1.0 - use_fisher) * small
            solved += finished * (1.0 - _singular(system, support, pivot))
            active *= (1.0 - finished) * (size < np.inf)
            slow = maximum(size > _CONTRACTION * before, maximum(indefinite, use_fisher))
            fresh = not system.reuses_factor or bool(any_lane(active * slow))
            # Far from the maximum the observed information can be indefinite. Until the steps are
            # small, each cell then has at least its expected (Fisher) information.
            use_fisher = maximum(indefinite, use_fisher * (size > 0.1))
            if not any_lane(active):
                break
        for j in range(columns):
            for lane in range(min(WIDTH, count - first)):
                coef[j, first + lane] = beta[j, lane] if support[j, lane] else np.nan
        store(converged, first // WIDTH, solved)
    return converged


@step
def _initialise(
    system: System,
    start: Floats,
    zero_levels: Floats,
    beta: Floats,
    eta: Floats,
    weight: Floats,
    support: Floats,
) -> None:
    """Start every lane at `start`, with no weight on the cells of levels whose mean is zero.

    A column's `support` is the weight of its cells plus its prior precision.
    """
    for j in range(start.size):
        store(beta, j, start[j])
        store(support, j, system.penalty[system.base[j] + j] if system.penalty.size else 0.0)
    for cell in range(system.weight.size):
        predictor, cell_weight = system.offset[cell], broadcast(system.weight[cell])
        for k in range(system.row_start[cell], system.row_start[cell + 1]):
            predictor += system.value[k] * start[system.column[k]]
            cell_weight *= 1.0 - load(zero_levels, system.column[k])
        for k in range(system.row_start[cell], system.row_start[cell + 1]):
            store(support, system.column[k], load(support, system.column[k]) + cell_weight)
        store(eta, cell, where(cell_weight, predictor, 1.0))
        store(weight, cell, cell_weight)


@step
def _singular(system: System, support: Floats, pivot: Floats) -> Any:
    """The lanes that have lost more rank than their levels at zero explain."""
    deficiency = broadcast(0.0)
    for i in range(len(pivot)):
        informed = load(support, i) > 0.0
        if system.aliased[i]:
            deficiency -= 1.0 - informed
        else:
            deficiency += (1.0 - (load(pivot, i) > 0.0)) * informed
    return deficiency > 0.0


@step
def _take_step(
    system: System,
    direction: Floats,
    weight: Floats,
    moving: Any,
    beta: Floats,
    eta: Floats,
    change: Floats,
) -> Any:
    """Take a damped step in the `moving` lanes; give the full step's largest change in `eta`."""
    linear = system.power == 0 and system.link == 1
    relative = system.link != 0 and not linear
    size, nan_check = broadcast(0.0), broadcast(0.0)
    for cell in range(len(eta)):
        total = where(load(weight, cell), row_times(system, cell, direction), 0.0)
        store(change, cell, total)
        size = maximum(absolute(total / load(eta, cell) if relative else total), size)
        nan_check += total
    size += 0.0 * nan_check  # NaN anywhere must reach the result
    max_step = np.inf if linear else 0.75 if relative else 2.0
    length = where(size > max_step, max_step / size, 1.0)
    for cell in range(len(eta)):
        store(eta, cell, load(eta, cell) + where(moving, length * load(change, cell), 0.0))
    for j in range(len(beta)):
        store(beta, j, load(beta, j) + where(moving, length * load(direction, j), 0.0))
    return size
