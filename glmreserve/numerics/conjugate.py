"""The fast solver for a model with priors: conjugate gradients on several replicates at once.

Priors hold the Hessian nearly still from one replicate to the next. So all replicates share one
factor of it, as a preconditioner, and none builds its own. It is for the log link, with no level at
zero; the other replicates, and any that do not converge, go on to `newton`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Ints
from glmreserve.numerics.compiled import kernel, step
from glmreserve.numerics.lanes import (
    WIDTH,
    absolute,
    any_lane,
    broadcast,
    exp,
    load,
    maximum,
    store,
    where,
)
from glmreserve.numerics.skyline import gather, scatter

#: Each step is about a tenth of the last, so the error that is left is less than this.
_STEP_TOLERANCE = 2e-8
_MOST_STEPS = 60
_LONGEST_STEP = 2.0


class Sparse(NamedTuple):
    """A matrix as compressed sparse rows."""

    row_start: Ints
    column: Ints
    value: Floats


class Shared(NamedTuple):
    """All that the replicates share, over the free columns in their order of elimination."""

    design: Sparse
    transposed: Sparse
    penalty: Sparse
    lower: Sparse  # L of the Hessian's L D L', without its diagonal
    upper: Sparse
    pivot: Floats  # 1 / D
    weight: Floats
    eta: Floats  # of the cells, at the start
    pull: Floats  # the penalty times the coefficients, at the start
    power: float


@kernel
def solve_shared(shared: Shared, y: Floats, moves: Floats) -> Floats:
    """Fill `moves` with each coefficient's move from the start; give 1 where it converged.

    `y` is cells by replicates, and `moves` columns by replicates.
    """
    cells, columns, count = shared.weight.size, shared.pivot.size, y.shape[1]
    response, eta, score, curvature, change = np.empty((5, cells, WIDTH))
    move, pull, gradient, last, ascent, direction, bend = np.empty((7, columns, WIDTH))
    converged = np.empty(count + WIDTH)
    for first in range(0, count, WIDTH):
        gather(y, first, response)
        for cell in range(cells):
            store(eta, cell, shared.eta[cell])
        for j in range(columns):
            store(pull, j, shared.pull[j])
            store(move, j, 0.0)
            store(last, j, 0.0)
            store(direction, j, 0.0)
        active, solved, before = broadcast(1.0), broadcast(0.0), broadcast(1.0)
        for _ in range(_MOST_STEPS):
            _derivatives(shared, response, eta, score, curvature)
            for j in range(columns):
                store(gradient, j, _row_times(shared.transposed, j, score) - load(pull, j))
            _precondition(shared, gradient, ascent)
            before, slope = _turn(gradient, last, ascent, before, direction)
            length, size = _length(shared, direction, curvature, slope, change, bend)
            length = where(active, length, 0.0)
            for cell in range(cells):
                store(eta, cell, load(eta, cell) + where(active, length * load(change, cell), 0.0))
            for j in range(columns):
                store(move, j, load(move, j) + where(active, length * load(direction, j), 0.0))
                store(pull, j, load(pull, j) + length * load(bend, j))
            finished = active * (size < _STEP_TOLERANCE)
            solved += finished
            active *= (1.0 - finished) * (size < np.inf)
            if not any_lane(active):
                break
        scatter(move, first, moves)
        store(converged, first // WIDTH, solved)
    return converged


@step
def _derivatives(shared: Shared, y: Floats, eta: Floats, score: Floats, curvature: Floats) -> None:
    """Each cell's slope of the quasi-likelihood by its predictor, and minus the second slope."""
    power = shared.power
    for cell in range(len(y)):
        expected = exp((2 - power) * load(eta, cell))
        if power == 1.5:
            actual = load(y, cell) / expected
        else:
            actual = load(y, cell) * exp((1 - power) * load(eta, cell))
        weight = shared.weight[cell]
        store(score, cell, weight * (actual - expected))
        store(curvature, cell, weight * ((2 - power) * expected + (power - 1) * actual))


@step
def _precondition(shared: Shared, gradient: Floats, ascent: Floats) -> None:
    """The Newton step that the shared Hessian gives."""
    for i in range(len(ascent)):
        store(ascent, i, load(gradient, i) - _row_times(shared.lower, i, ascent))
    for i in range(len(ascent) - 1, -1, -1):
        store(ascent, i, load(ascent, i) * shared.pivot[i] - _row_times(shared.upper, i, ascent))


@step
def _turn(gradient: Floats, last: Floats, ascent: Floats, before: Any, direction: Floats) -> Any:
    """The next direction, by Polak and Ribiere. Give gradient times ascent, and times direction."""
    now, overlap, along = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for j in range(len(gradient)):
        now += load(gradient, j) * load(ascent, j)
        overlap += load(last, j) * load(ascent, j)
        along += load(gradient, j) * load(direction, j)
        store(last, j, load(gradient, j))
    kept = maximum((now - overlap) / before, 0.0)
    # After a poor step the old direction would cancel the new, so the search starts afresh.
    kept = where(absolute(kept * along) < 0.5 * now, kept, 0.0)
    for j in range(len(gradient)):
        store(direction, j, load(ascent, j) + kept * load(direction, j))
    return now, now + kept * along


@step
def _length(
    shared: Shared, direction: Floats, curvature: Floats, slope: Any, change: Floats, bend: Floats
) -> Any:
    """Newton's step along the direction, damped; and its largest change in a predictor, undamped.

    That size is infinite where the quasi-likelihood is not concave, or not a number.
    """
    second, largest = broadcast(0.0), broadcast(0.0)
    for cell in range(len(change)):
        total = _row_times(shared.design, cell, direction)
        store(change, cell, total)
        second += load(curvature, cell) * total * total
        largest = maximum(absolute(total), largest)
    for j in range(len(bend)):
        total = _row_times(shared.penalty, j, direction)
        store(bend, j, total)
        second += total * load(direction, j)
    length = where(second > 0.0, slope / second, 0.0)
    at_the_maximum = absolute(slope) < 1e-300
    size = where(second > 0.0, length * largest, where(at_the_maximum, 0.0, np.inf))
    return where(size > _LONGEST_STEP, length * (_LONGEST_STEP / size), length), size


@step
def _row_times(matrix: Sparse, row: int, vector: Floats) -> Any:
    """A row of the matrix times a vector. Two sums run side by side, so that neither waits."""
    begin, end = matrix.row_start[row], matrix.row_start[row + 1]
    even, odd = broadcast(0.0), broadcast(0.0)
    for pair in range((end - begin) // 2):
        # Unsigned indices spare numba its check for one that counts from the end.
        k = np.uint64(begin + 2 * pair)
        after = k + np.uint64(1)
        even += matrix.value[k] * load(vector, matrix.column[k])
        odd += matrix.value[after] * load(vector, matrix.column[after])
    if (end - begin) % 2:
        even += matrix.value[end - 1] * load(vector, matrix.column[end - 1])
    return even + odd
