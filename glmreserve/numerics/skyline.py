"""The steps of Newton's method on several replicates at once, which both batch solvers take.

The Hessian is stored by rows from each row's first nonzero (a skyline), so the factor with most
levels, whose block is diagonal, costs next to nothing to eliminate.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.numerics.compiled import step
from glmreserve.numerics.lanes import (
    WIDTH,
    absolute,
    broadcast,
    exp,
    load,
    log,
    maximum,
    store,
    where,
)

#: The share of a diagonal entry below which its pivot counts as zero.
PIVOT_TOLERANCE = 1e-10
#: So many rows are factorised together, if they start in the same column.
PANEL = 4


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
    aliased: Mask  # columns that the fast solver keeps at their starting value
    power: float
    link: float
    reuses_factor: bool  # whether factorising takes far longer than a pass over the cells


@step
def gather(block: Any, first: int, group: Floats) -> None:
    """Copy the replicates from `first` on; the last replicate fills any spare lanes."""
    for row in range(len(group)):
        for lane in range(WIDTH):
            group[row, lane] = block[row, min(first + lane, block.shape[1] - 1)]


@step
def scatter(group: Floats, first: int, block: Floats) -> None:
    """The reverse of `gather`."""
    for row in range(len(group)):
        for lane in range(min(WIDTH, block.shape[1] - first)):
            block[row, first + lane] = group[row, lane]


@step
def derivatives(
    system: System,
    y: Floats,
    weight: Floats,
    eta: Floats,
    beta: Floats,
    use_fisher: Any,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """The penalised quasi-likelihood's gradient, and its negative Hessian unless that is empty."""
    power, link = system.power, system.link
    for entry in range(len(hessian)):
        store(hessian, entry, system.penalty[entry] if system.penalty.size else 0.0)
    for i in range(len(gradient)):
        store(gradient, i, 0.0)
        for j in range(system.first[i], i + 1 if system.penalty.size else 0):
            prior = system.penalty[system.base[i] + j]
            if prior != 0:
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
        add_cell(system, cell, score, curvature, gradient, hessian)


@step
def add_cell(
    system: System, cell: int, score: Any, curvature: Any, gradient: Floats, hessian: Floats
) -> None:
    """Add one cell's part of the gradient and of the Hessian."""
    begin = system.row_start[cell]
    for k in range(begin, system.row_start[cell + 1]):
        i, x = system.column[k], system.value[k]
        store(gradient, i, load(gradient, i) + x * score)
        row, scaled = system.base[i], x * curvature
        for other in range(begin, k + 1 if len(hessian) else begin):
            entry = row + system.column[other]
            store(hessian, entry, load(hessian, entry) + system.value[other] * scaled)


@step
def factorise(
    system: System, fixed: Floats, tolerance: float, hessian: Floats, pivot: Floats
) -> Any:
    """L D L' in place, with 1 / D in `pivot` and 0 there for a `fixed` or singular column.

    Gives the lanes that are indefinite.
    """
    indefinite, done = broadcast(0.0), 0
    for i in range(len(pivot)):
        row, first = system.base[i], system.first[i]
        if i % PANEL == 0:
            done = _eliminate_panel(system, i, hessian)
        for j in range(max(first, done), i):
            total, above = load(hessian, row + j), system.base[j]
            for k in range(max(first, system.first[j]), j):
                total -= load(hessian, row + k) * load(hessian, above + k)
            store(hessian, row + j, total)
        diagonal, free = load(hessian, row + i), 1.0 - load(fixed, i)
        least = tolerance * absolute(diagonal)
        for j in range(first, i):
            multiplier = load(hessian, row + j) * load(pivot, j)
            diagonal -= multiplier * load(hessian, row + j)
            store(hessian, row + j, multiplier)
        store(pivot, i, where(free * (diagonal > least), 1.0 / diagonal, 0.0))
        indefinite = maximum(indefinite, free * (diagonal + least < 0.0))
    return indefinite


@step
def _eliminate_panel(system: System, i: int, hessian: Floats) -> int:
    """If rows i to i + 3 start together, do their columns before i and give i; else give 0.

    Each earlier row is then read once for the four, and the four sums do not wait for one another.
    """
    first = system.first[i]
    for row in range(i, i + PANEL):
        if row == system.first.size or system.first[row] != first:
            return 0
    a, b, c, d = system.base[i], system.base[i + 1], system.base[i + 2], system.base[i + 3]
    for j in range(first, i):
        sum_a, sum_b = load(hessian, a + j), load(hessian, b + j)
        sum_c, sum_d = load(hessian, c + j), load(hessian, d + j)
        above = system.base[j]
        for k in range(max(first, system.first[j]), j):
            multiplier = load(hessian, above + k)
            sum_a -= load(hessian, a + k) * multiplier
            sum_b -= load(hessian, b + k) * multiplier
            sum_c -= load(hessian, c + k) * multiplier
            sum_d -= load(hessian, d + k) * multiplier
        store(hessian, a + j, sum_a)
        store(hessian, b + j, sum_b)
        store(hessian, c + j, sum_c)
        store(hessian, d + j, sum_d)
    return i


@step
def substitute(system: System, hessian: Floats, pivot: Floats, vector: Floats) -> None:
    """Forward and back substitution: turn the gradient in `vector` into the Newton step."""
    for i in range(len(vector)):
        total, row = load(vector, i), system.base[i]
        for j in range(system.first[i], i):
            total -= load(hessian, row + j) * load(vector, j)
        store(vector, i, total)
    for i in range(len(vector)):
        store(vector, i, load(vector, i) * load(pivot, i))
    substitute_back(system, hessian, vector)


@step
def substitute_back(system: System, hessian: Floats, vector: Floats) -> None:
    """Solve L' x = `vector` in place."""
    for i in range(len(vector) - 1, -1, -1):
        known, row = load(vector, i), system.base[i]
        for j in range(system.first[i], i):
            store(vector, j, load(vector, j) - load(hessian, row + j) * known)


@step
def row_times(system: System, cell: int, vector: Floats) -> Any:
    """A cell's row of the design times a vector of coefficients."""
    total = broadcast(0.0)
    for k in range(system.row_start[cell], system.row_start[cell + 1]):
        total += system.value[k] * load(vector, system.column[k])
    return total
