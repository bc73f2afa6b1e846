"""The chain-ladder design at power 1, whose means may be negative."""

from __future__ import annotations

from typing import Any

import numpy as np

from glmreserve.core.results import Floats, Ints
from glmreserve.numerics.compiled import kernel, step
from glmreserve.numerics.lanes import WIDTH, absolute, any_lane, broadcast, load, log, store, where
from glmreserve.numerics.levels import ZERO_TOLERANCE
from glmreserve.numerics.skyline import gather, scatter
from glmreserve.numerics.valuation import Valuation

_MAX_SWEEPS = 20_000
#: From so many sweeps on, a replicate is given up if at its pace it would not settle in time.
PATIENCE = 128


class ChainLadderSolver:
    """Means as an origin's amount times an age's share, from the row and column totals."""

    def __init__(self, valuation: Valuation) -> None:
        problem, grid = valuation.problem, valuation.problem.design.grid
        past = problem.design.modelled & valuation.past
        self._grid, self._fitted = grid, np.flatnonzero(valuation.fitted)
        self._row, self._column = grid.row[self._fitted], grid.column[self._fitted]
        self._weights = problem.weights[self._fitted] / problem.weights[self._fitted].mean()
        self._length = np.bincount(self._row, minlength=grid.shape[0])
        self._ages = int(grid.column[problem.design.modelled].max()) + 1
        #: Whether development factors apply: every past cell counts, and counts equally.
        self.has_closed_form = bool(
            (valuation.fitted == past).all()
            and np.ptp(self._weights) == 0
            and self._length.min() > 0
            and self._length.max() == self._ages
        )

    def means(self, y: Floats, first: int, patience: int = _MAX_SWEEPS) -> tuple[Floats, Ints]:
        """Means of the cells from `first` on, NaN where there are none, by replicates.

        Also gives, for each replicate, the column of an infinite factor that an origin must
        pass through, or -1.
        """
        count, (origins, ages) = y.shape[1], self._grid.shape
        means = np.empty((self._grid.size - first, count))
        infinite = np.full(count, -1)
        y = np.require(y, requirements=["C", "W"])
        cells = self._fitted, self._row, self._column
        # Copies are of one type, so the kernel compiles once whatever the layout of the grid's.
        wanted = self._grid.row[first:].copy(), self._grid.column[first:].copy()
        if self.has_closed_form:
            _by_factors(y, *cells, self._length, self._ages, *wanted, means, infinite)
        else:
            amount, share = np.zeros((origins, count)), np.zeros((ages, count))
            _by_margins(y, *cells, self._weights, patience, amount, share)
            with np.errstate(invalid="ignore"):
                means = amount[wanted[0]] * share[wanted[1]]
        return means, infinite


@kernel
def _by_factors(
    y: Floats,
    cell: Ints,
    row: Ints,
    column: Ints,
    length: Ints,
    ages: int,
    wanted_row: Ints,
    wanted_column: Ints,
    means: Floats,
    infinite: Ints,
) -> None:
    count, origins = y.shape[1], length.size
    latest, arrived = np.zeros((origins, count)), np.zeros((ages, count))
    before = np.zeros((ages, count))
    # Cells are in calendar order, so `latest` holds each row's cumulative before the cell.
    for k in range(cell.size):
        i, j, source = row[k], column[k], cell[k]
        for b in range(count):
            before[j, b] += latest[i, b]
            arrived[j, b] += y[source, b]
            latest[i, b] += y[source, b]
    growth = np.zeros((ages, count))
    for j in range(1, ages):
        for b in range(count):
            growth[j, b] = _quotient(arrived[j, b], before[j, b])

    projected, position = np.empty((origins, count)), np.empty((origins, ages), dtype=np.int64)
    for i in range(origins):
        for j in range(ages):
            position[i, j] = -1
        for b in range(count):
            latest[i, b] = projected[i, b] = (
                latest[i, b] if abs(latest[i, b]) > ZERO_TOLERANCE else 0.0
            )
    for k in range(wanted_row.size):
        i, j = wanted_row[k], wanted_column[k]
        if j >= ages:
            for b in range(count):
                means[k, b] = 0.0
        elif j < length[i]:
            position[i, j] = k
        else:
            for b in range(count):
                mean = projected[i, b] * growth[j, b] if projected[i, b] != 0 else 0.0
                if not np.isfinite(mean) and infinite[b] < 0:
                    infinite[b] = j
                means[k, b] = mean
                projected[i, b] += mean
    # The fitted past is the latest amount divided back through the factors.
    for i in range(origins):
        for j in range(length[i] - 1, -1, -1):
            if position[i, j] >= 0:
                for b in range(count):
                    earlier = latest[i, b] / (1 + growth[j, b]) if j and latest[i, b] != 0 else 0.0
                    means[position[i, j], b] = latest[i, b] - earlier
                    latest[i, b] = earlier


@step
def _quotient(top: float, bottom: float) -> float:
    """A ratio of sums in which nothing over nothing is zero."""
    if abs(top) <= ZERO_TOLERANCE:
        return 0.0
    return top / bottom if abs(bottom) > ZERO_TOLERANCE else np.inf


@kernel
def _by_margins(
    y: Floats,
    cell: Ints,
    row: Ints,
    column: Ints,
    weight: Floats,
    patience: int,
    amount: Floats,
    share: Floats,
) -> None:
    """Match the weighted row and column totals in turn until they settle; else leave NaN."""
    origins, ages = len(amount), len(share)
    response, tolerance = np.empty((len(y), WIDTH)), 1e-13 * ages
    row_total, row_base, by_row = np.empty((3, origins, WIDTH))
    column_total, column_base, by_column = np.empty((3, ages, WIDTH))
    for first in range(0, y.shape[1], WIDTH):
        gather(y, first, response)
        for i in range(origins):
            store(row_total, i, 0.0)
            store(row_base, i, 0.0)
        for j in range(ages):
            store(column_total, j, 0.0)
            store(column_base, j, 0.0)
            store(by_column, j, 0.0)
        for k in range(cell.size):
            _add(row_total, row[k], weight[k] * load(response, cell[k]))
            _add(column_total, column[k], weight[k] * load(response, cell[k]))
            _add(column_base, column[k], weight[k])
        active, settled, earlier = broadcast(1.0), broadcast(0.0), broadcast(np.inf)
        review = patience // 2
        for sweep in range(_MAX_SWEEPS):
            change = _match(column_total, column_base, by_column, active)
            for k in range(cell.size):
                _add(row_base, row[k], weight[k] * load(by_column, column[k]))
            _match(row_total, row_base, by_row, active)
            for k in range(cell.size):
                _add(column_base, column[k], weight[k] * load(by_row, row[k]))
            settled += active * (change < tolerance)
            active *= (1.0 - settled) * (change < np.inf)
            if sweep == review and patience < _MAX_SWEEPS:
                pace = log(change / earlier) / (sweep / 2) if sweep >= patience else broadcast(-1.0)
                active *= log(change) + pace * (1.0 * _MAX_SWEEPS - sweep) < np.log(tolerance)
                review, earlier = 2 * review, change
            if not any_lane(active):
                break
        for i in range(origins):
            store(by_row, i, where(settled, load(by_row, i), np.nan))
        scatter(by_row, first, amount)
        scatter(by_column, first, share)


@step
def _add(sums: Floats, row: int, value: Any) -> None:
    store(sums, row, load(sums, row) + value)


@step
def _match(total: Floats, base: Floats, effect: Floats, active: Any) -> Any:
    """Set each `effect` to a `_quotient`, clear its `base`, and sum the relative changes."""
    change = broadcast(0.0)
    for i in range(len(total)):
        top, bottom = load(total, i), load(base, i)
        updated = where(absolute(bottom) > ZERO_TOLERANCE, top / bottom, np.inf)
        updated = where(absolute(top) > ZERO_TOLERANCE, updated, 0.0)
        change += absolute(updated - load(effect, i)) / (absolute(updated) + ZERO_TOLERANCE)
        store(effect, i, where(active, updated, load(effect, i)))
        store(base, i, 0.0)
    return change
