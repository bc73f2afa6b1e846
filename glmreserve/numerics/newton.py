"""The fast solver: Newton's method on several replicates at once, for any design.

It starts from the actual fit and has no line search; replicates that do not converge go to the
general solver in `solver`. The Hessian is stored by rows from each row's first nonzero (a skyline),
so the factor with most levels, whose block is diagonal, costs next to nothing to eliminate.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.numerics.compiled import kernel, step
from glmreserve.numerics.lanes import (
    WIDTH,
    absolute,
    any_lane,
    broadcast,
    exp,
    load,
    log,
    maximum,
    store,
    where,
)

_MAX_ITERATIONS = 30
_STEP_TOLERANCE = 1e-4  # Newton's error is the square of its last step
_PIVOT_TOLERANCE = 1e-10


class System(NamedTuple):
    """The part of a problem that all replicates share, with columns in elimination order."""

    row_start: Ints  # the design, as compressed sparse rows with sorted columns
    column: Ints
    value: Floats
    weight: Floats
    offset: Floats
    first: Ints  # each Hessian row's first stored column
    base: Ints  # entry (i, j) of the Hessian is at base[i] + j
    penalty: Floats  # stored like the Hessian; empty without a prior
    aliased: Mask  # columns that keep their starting value
    power: float
    link: float


@kernel
def solve_groups(
    system: System, start: Floats, y: Floats, zero_levels: Mask, coef: Floats
) -> Floats:
    """Fill `coef`, with NaN for a column that has no information; give 1 where it converged.

    `y` is cells by replicates; `zero_levels` and `coef` are columns by replicates. They are
    solved in groups of `WIDTH`.
    """
    cells, columns, count = system.weight.size, start.size, y.shape[1]
    response, eta, weight, change = np.empty((4, cells, WIDTH))
    beta, at_zero, gradient, pivot, support = np.empty((5, columns, WIDTH))
    hessian = np.empty((system.base[columns - 1] + columns, WIDTH))
    converged = np.empty(count + WIDTH)
    for first in range(0, count, WIDTH):
        _gather(y, first, response)
        _gather(zero_levels, first, at_zero)
        _initialise(system, start, at_zero, beta, eta, weight, support)
        active, solved, use_fisher = broadcast(1.0), broadcast(0.0), broadcast(0.0)
        for _ in range(_MAX_ITERATIONS):
            _derivatives(system, response, weight, eta, beta, use_fisher, gradient, hessian)
            indefinite, singular = _factorise(system, support, hessian, pivot)
            _substitute(system, hessian, pivot, gradient)
            moving = active * (1.0 - indefinite)
            size = _take_step(system, gradient, weight, moving, beta, eta, change)
            finished = moving * (1.0 - use_fisher) * (size < _STEP_TOLERANCE)
            solved += finished * (1.0 - singular)
            active *= (1.0 - finished) * (size < np.inf)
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
def _gather(block: Any, first: int, group: Floats) -> None:
    """Copy the replicates from `first` on; the last replicate fills any spare lanes."""
    for row in range(len(group)):
        for lane in range(WIDTH):
            group[row, lane] = block[row, min(first + lane, block.shape[1] - 1)]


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
def _derivatives(
    system: System,
    y: Floats,
    weight: Floats,
    eta: Floats,
    beta: Floats,
    use_fisher: Any,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """The gradient and the negative Hessian of the penalised quasi-likelihood."""
    power, link = system.power, system.link
    for entry in range(len(hessian)):
        store(hessian, entry, system.penalty[entry] if system.penalty.size else 0.0)
    for i in range(len(gradient)):
        store(gradient, i, 0.0)
        for j in range(system.first[i], i + 1 if system.penalty.size else 0):
            prior = system.penalty[system.base[i] + j]
            store(gradient, i, load(gradient, i) - prior * load(beta, j))
            if j < i:
                store(gradient, j, load(gradient, j) - prior * load(beta, i))
    for cell in range(len(y)):
        predictor, w = load(eta, cell), load(weight, cell)
        if power == 0 and link == 1:
            score, curvature = w * (load(y, cell) - predictor), w
        else:
            log_mean, rate = predictor, broadcast(1.0)
            if link != 0:
                log_mean, rate = log(predictor) / link, 1.0 / (link * predictor)
            actual = load(y, cell) * exp((1 - power) * log_mean) if power != 1 else load(y, cell)
            expected = exp((2 - power) * log_mean) if power != 2 else broadcast(1.0)
            observed = (2 - power - link) * expected - (1 - power - link) * actual
            score = w * rate * (actual - expected)
            curvature = w * rate * rate * where(use_fisher, maximum(expected, observed), observed)
        begin = system.row_start[cell]
        for k in range(begin, system.row_start[cell + 1]):
            i, x = system.column[k], system.value[k]
            store(gradient, i, load(gradient, i) + x * score)
            row, scaled = system.base[i], x * curvature
            for other in range(begin, k + 1):
                entry = row + system.column[other]
                store(hessian, entry, load(hessian, entry) + system.value[other] * scaled)


@step
def _factorise(system: System, support: Floats, hessian: Floats, pivot: Floats) -> Any:
    """L D L' in place, with 1 / D in `pivot` and 0 there for an aliased or singular column.

    Gives the lanes that are indefinite, and those that have lost more rank than their levels
    at zero explain.
    """
    indefinite, deficiency = broadcast(0.0), broadcast(0.0)
    for i in range(len(pivot)):
        row, first = system.base[i], system.first[i]
        if system.aliased[i]:
            deficiency -= 1.0 - (load(support, i) > 0.0)
            store(pivot, i, 0.0)
            for j in range(first, i):
                store(hessian, row + j, 0.0)
            continue
        for j in range(first, i):
            total, above = load(hessian, row + j), system.base[j]
            for k in range(max(first, system.first[j]), j):
                total -= load(hessian, row + k) * load(hessian, above + k)
            store(hessian, row + j, total)
        diagonal = load(hessian, row + i)
        tolerance = _PIVOT_TOLERANCE * absolute(diagonal)
        for j in range(first, i):
            multiplier = load(hessian, row + j) * load(pivot, j)
            diagonal -= multiplier * load(hessian, row + j)
            store(hessian, row + j, multiplier)
        positive = diagonal > tolerance
        store(pivot, i, where(positive, 1.0 / diagonal, 0.0))
        indefinite = maximum(indefinite, diagonal + tolerance < 0.0)
        deficiency += (1.0 - positive) * (load(support, i) > 0.0)
    return indefinite, deficiency > 0.0


@step
def _substitute(system: System, hessian: Floats, pivot: Floats, vector: Floats) -> None:
    """Forward and back substitution: turn the gradient in `vector` into the Newton step."""
    for i in range(len(vector)):
        total, row = load(vector, i), system.base[i]
        for j in range(system.first[i], i):
            total -= load(hessian, row + j) * load(vector, j)
        store(vector, i, total)
    for i in range(len(vector)):
        store(vector, i, load(vector, i) * load(pivot, i))
    for i in range(len(vector) - 1, -1, -1):
        known, row = load(vector, i), system.base[i]
        for j in range(system.first[i], i):
            store(vector, j, load(vector, j) - load(hessian, row + j) * known)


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
        total = broadcast(0.0)
        for k in range(system.row_start[cell], system.row_start[cell + 1]):
            total += system.value[k] * load(direction, system.column[k])
        total = where(load(weight, cell), total, 0.0)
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
