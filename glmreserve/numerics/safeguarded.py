"""The second batch solver: the general one's safeguards, on several replicates at once.

Each replicate has its own cells and so its own aliased columns. Steps are halved until the fit
improves, and the iteration stops when the means of some cells of zeros are seen to vanish.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.numerics.compiled import kernel, needed_for, step
from glmreserve.numerics.lanes import (
    WIDTH,
    absolute,
    any_lane,
    broadcast,
    exp,
    load,
    log,
    maximum,
    sqrt,
    store,
    where,
)
from glmreserve.numerics.skyline import (
    PIVOT_TOLERANCE,
    System,
    add_cell,
    derivatives,
    factorise,
    gather,
    row_times,
    scatter,
    substitute,
    substitute_back,
)
from glmreserve.numerics.solver import (
    COLLAPSE,
    CONVERGED_STEP,
    FALLING,
    MAX_ITERATIONS,
    NEGLIGIBLE,
    SETTLED,
)

#: How a replicate ended. `UNDECIDED` is for the general solver to judge.
DIVERGED, CONVERGED, VANISHING, UNDECIDED = 0.0, 1.0, 2.0, 3.0
_ROUNDING = 1e-15
_LOG_COLLAPSE = float(np.log(COLLAPSE))


class Iterates(NamedTuple):
    """Where the solver stopped, as columns by replicates; `status` has one row.

    `coef` is NaN for a column with neither data nor prior, and `direction` is the last step.
    Adding `null` to the coefficients changes no live cell, but every cell that is not estimable.
    """

    coef: Floats
    direction: Floats
    null: Floats
    status: Floats


@kernel
@needed_for("sparse triangles")
def solve_safely(system: System, start: Floats, y: Floats, live: Mask, found: Iterates) -> None:
    """Fill `found` from each replicate's `start`, with `y` and `live` as cells by replicates."""
    cells, columns = system.weight.size, len(start)
    response, eta, weight, change = np.empty((4, cells, WIDTH))
    beta, gradient, last, pivot, informed, fixed, null = np.empty((7, columns, WIDTH))
    hessian, ended = np.empty((system.base[columns - 1] + columns, WIDTH)), np.empty((1, WIDTH))
    for first in range(0, y.shape[1], WIDTH):
        gather(y, first, response)
        gather(live, first, weight)
        gather(start, first, beta)
        _identify(system, weight, hessian, pivot, informed, fixed, null)
        for cell in range(cells):
            predictor = row_times(system, cell, beta) + system.offset[cell]
            store(eta, cell, where(load(weight, cell), predictor, 1.0))
            store(weight, cell, load(weight, cell) * system.weight[cell])
            store(change, cell, 0.0)
        for j in range(columns):
            store(last, j, 0.0)
        merit = _merit(system, response, weight, eta, change, beta, last, broadcast(0.0))
        active = absolute(merit) < np.inf
        status = where(active, DIVERGED, UNDECIDED)
        for _ in range(MAX_ITERATIONS):
            # By the observed curvature, or by a larger one where that is not a maximum's.
            lost = broadcast(0.0)
            for _attempt in range(1 if system.power == 1 and system.link == 0 else 2):
                derivatives(system, response, weight, eta, beta, lost, gradient, hessian)
                factorise(system, fixed, _ROUNDING, hessian, pivot)
                lost = broadcast(0.0)
                for j in range(columns):
                    lost = maximum(lost, 1.0 - load(fixed, j) - (load(pivot, j) > 0.0))
                if not any_lane(lost * active):
                    break
            substitute(system, hessian, pivot, gradient)
            for j in range(columns):
                store(last, j, where(active, load(gradient, j), load(last, j)))
            size, reach, vanishing, collapsed = _examine(
                system, response, weight, eta, last, change
            )
            converged = size < CONVERGED_STEP
            verdict = where(converged, where(lost, UNDECIDED, CONVERGED), vanishing * VANISHING)
            status = where(active, verdict, status)
            moving = active * (1.0 - vanishing) * (size < np.inf) * (1.0 - collapsed)
            active = moving * (1.0 - converged)
            merit = _search(system, response, weight, eta, change, beta, last, moving, reach, merit)
            if not any_lane(active):
                break
        for j in range(columns):
            store(beta, j, where(load(informed, j), load(beta, j), np.nan))
        store(ended, 0, status)
        scatter(beta, first, found.coef)
        scatter(last, first, found.direction)
        scatter(null, first, found.null)
        scatter(ended, first, found.status)


@step
def _identify(
    system: System,
    live: Floats,
    products: Floats,
    pivot: Floats,
    informed: Floats,
    fixed: Floats,
    null: Floats,
) -> None:
    """From the design alone: the columns with data or a prior, the aliased ones, a null vector."""
    for entry in range(len(products)):
        store(products, entry, 0.0)
    for cell in range(len(live)):
        add_cell(system, cell, broadcast(0.0), load(live, cell), null, products)
    for j in range(len(pivot)):
        square = load(products, system.base[j] + j)
        has_prior = system.penalty.size > 0 and system.penalty[system.base[j] + j] > 0
        store(fixed, j, 1.0 * has_prior)
        store(informed, j, maximum(square > 0.0, load(fixed, j)))
        # Irrational multipliers keep the null directions from cancelling in a cell.
        store(null, j, where(square, (2.0 + np.cos(j)) / sqrt(square), 0.0))
    factorise(system, fixed, PIVOT_TOLERANCE, products, pivot)
    for j in range(len(pivot)):
        store(fixed, j, 1.0 - load(fixed, j) - (load(pivot, j) > 0.0))
        store(null, j, load(null, j) * load(fixed, j))
    substitute_back(system, products, null)


@step
def _examine(
    system: System, y: Floats, weight: Floats, eta: Floats, direction: Floats, change: Floats
) -> Any:
    """Put a step's change of `eta` in `change`, and judge it as `solver.Regression` does.

    Gives its largest relative change, the largest apart from zeros that fall, the lanes in which
    these have vanished, and those in which the mean of a negative cell has collapsed.
    """
    power, link = system.power, system.link
    size, reach, collapsed = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    information, falling_information, nan_check = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for cell in range(len(eta)):
        w, log_mean, amount = load(weight, cell), load(eta, cell), load(y, cell)
        relative = where(w, row_times(system, cell, direction), 0.0)
        store(change, cell, relative)
        nan_check += relative
        falling = broadcast(0.0)
        if link == 0:
            falling = (1.0 - (absolute(amount) > 0.0)) * (relative + FALLING < 0.0)
            part = w * exp((2 - power) * log_mean)
            information += part
            falling_information += falling * part
        elif power != 0 or link != 1:
            relative, log_mean = relative / (link * log_mean), log(log_mean) / link
        size = maximum(absolute(relative), size)
        # Only below power 2 does a zero lose its pull on the fit as it falls.
        reach = maximum(absolute(relative) * (1.0 - falling * (1.0 * (power < 2))), reach)
        if power > 1:
            sunk = (amount < 0.0) * (log_mean < _LOG_COLLAPSE) * (relative < 0.0)
            collapsed = maximum(collapsed, sunk)
    negligible = falling_information < NEGLIGIBLE * information
    return (
        size + 0.0 * nan_check,
        reach,
        (size > FALLING) * (reach < SETTLED) * negligible,
        collapsed,
    )


@step
def _search(
    system: System,
    y: Floats,
    weight: Floats,
    eta: Floats,
    change: Floats,
    beta: Floats,
    direction: Floats,
    moving: Any,
    reach: Any,
    before: Any,
) -> Any:
    """Step in the `moving` lanes, halving until the merit does not fall; give the new merit."""
    longest = 2.0 if system.link == 0 else 0.75 / abs(system.link)
    if system.power == 0 and system.link == 1:
        longest = np.inf
    length, merit = where(reach > longest, longest / reach, 1.0), before
    for _ in range(20):
        merit = _merit(system, y, weight, eta, change, beta, direction, length)
        worse = moving * (1.0 - (merit > before - 1e-11 * (absolute(before) + 1.0 * len(y))))
        if not any_lane(worse):
            break
        length = where(worse, 0.5 * length, length)
    for cell in range(len(eta)):
        store(eta, cell, load(eta, cell) + where(moving, length * load(change, cell), 0.0))
    for j in range(len(beta)):
        store(beta, j, load(beta, j) + where(moving, length * load(direction, j), 0.0))
    return merit


@step
def _merit(
    system: System,
    y: Floats,
    weight: Floats,
    eta: Floats,
    change: Floats,
    beta: Floats,
    direction: Floats,
    length: Any,
) -> Any:
    """The penalised quasi-likelihood after a step of some length; NaN if a mean is not allowed."""
    power, link, total = system.power, system.link, broadcast(0.0)
    for cell in range(len(y)):
        predictor = load(eta, cell) + length * load(change, cell)
        if power == 0 and link == 1:
            fit = predictor * (load(y, cell) - 0.5 * predictor)
        else:
            log_mean = predictor if link == 0 else log(predictor) / link
            actual = log_mean if power == 1 else exp((1 - power) * log_mean) / (1 - power)
            expected = log_mean if power == 2 else exp((2 - power) * log_mean) / (2 - power)
            fit = load(y, cell) * actual - expected
            if link != 0:
                fit = where(predictor > 0.0, fit, np.nan)
        total += load(weight, cell) * fit
    for i in range(len(beta) if system.penalty.size else 0):
        moved = load(beta, i) + length * load(direction, i)
        for j in range(system.first[i], i + 1):
            prior = system.penalty[system.base[i] + j] * (0.5 if i == j else 1.0)
            if prior != 0:
                total -= prior * moved * (load(beta, j) + length * load(direction, j))
    return total
