"""Refitting the replicates whose solution lies where some means are zero, or does not exist.

This is `means.fit_means` for a block at a time, without its messages.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.design.identification import ESTIMABLE
from glmreserve.numerics.batch import BatchSolver
from glmreserve.numerics.safeguarded import CONVERGED, DIVERGED, UNDECIDED, VANISHING
from glmreserve.numerics.solver import FALLING
from glmreserve.numerics.valuation import Valuation


class Refits(NamedTuple):
    """The means of all cells, NaN without an estimate; coefficients; and what is left to try."""

    means: Floats
    coef: Floats
    undecided: Mask


def refit_at_boundary(
    valuation: Valuation,
    batch: BatchSolver,
    y: Floats,
    start: Floats,
    zero_levels: Mask,
    vanished: Mask,
) -> Refits:
    """Refit each replicate from `start`, and add to its `zero_levels` and `vanished` cells."""
    count, fitted = y.shape[1], valuation.fitted[:, None]
    coef, null = np.repeat(start[:, None], count, axis=1), np.zeros((start.size, count))
    status, pending = np.empty(count), np.arange(count)
    # Each pass ends a replicate or takes more cells out of its fit.
    while pending.size:
        at_zero = valuation.levels.cells_of(zero_levels[:, pending]) | vanished[:, pending]
        found = batch.solve_safely(y[:, pending], fitted & ~at_zero, coef[:, pending])
        coef[:, pending], null[:, pending], status[pending] = found.coef, found.null, found.status
        again = np.zeros(pending.size, dtype=bool)
        some = np.flatnonzero(found.status == VANISHING)
        if some.size:
            change = _change(valuation, found.direction[:, some], found.coef[:, some])
            change[at_zero[:, some]] = 0.0
            vanished[:, pending[some]] |= change < -FALLING
            # A cell that is not estimable would rise or fall by the choice of aliased columns.
            unknown = _inestimable(valuation, found.null[:, some], found.coef[:, some])
            lost = (change > FALLING) | (unknown & ~at_zero[:, some])
            again[some] = ~lost[valuation.needed].any(axis=0)
            again[some] &= (change[valuation.fitted] < -FALLING).any(axis=0)
        some = np.flatnonzero(found.status == DIVERGED)
        if some.size:
            which = pending[some]
            zero_levels[:, which], again[some] = valuation.add_divergent(
                np.where(at_zero[: len(y), some], 0.0, y[:, which]),
                found.coef[:, some],
                zero_levels[:, which],
            )
            coef[:, which] = start[:, None]
        pending = pending[again]
    means, solved = np.full(vanished.shape, np.nan), np.flatnonzero(status == CONVERGED)
    if solved.size:
        means[:, solved] = _estimable_means(valuation, solved, coef, null, zero_levels, vanished)
    return Refits(means, coef, status == UNDECIDED)


def _change(valuation: Valuation, direction: Floats, coef: Floats) -> Floats:
    """How each cell's predictor moves as the coefficients follow a direction."""
    extended = valuation.extend(direction, ~np.isnan(coef))
    return cast(Floats, valuation.problem.design.matrix @ extended)


def _inestimable(valuation: Valuation, null: Floats, coef: Floats) -> Mask:
    unit = (abs(valuation.problem.design.matrix) @ np.abs(null)).max(axis=0)
    return cast(Mask, np.abs(_change(valuation, null, coef)) > ESTIMABLE * unit)


def _estimable_means(
    valuation: Valuation, which: Ints, coef: Floats, null: Floats, zero_levels: Mask, vanished: Mask
) -> Floats:
    design, coef, null = valuation.problem.design, coef[:, which], null[:, which]
    at_zero = valuation.levels.cells_of(zero_levels[:, which]) | vanished[:, which]
    means = valuation.problem.family.mean(valuation.predictor(coef, 0))
    means[_inestimable(valuation, null, coef)] = np.nan
    means[at_zero | ~design.modelled[:, None]] = 0.0
    means[:, np.isnan(means[valuation.needed]).any(axis=0)] = np.nan
    return means
