"""A model on a triangle, and the one path from its coefficients to its means at any valuation.

Amounts here are divided by the triangle's mean absolute increment, so that no tolerance depends
on the currency unit. Blocks of replicates are arrays of cells, or columns, by replicates.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Frozen, Mask
from glmreserve.design.calendar import CalendarRule, Inflation
from glmreserve.design.identification import is_chain_ladder
from glmreserve.design.matrix import Design
from glmreserve.design.tail import Tail
from glmreserve.numerics.family import Family
from glmreserve.numerics.levels import Levels
from glmreserve.numerics.variance_components import SdPriors


@dataclass(frozen=True, eq=False)
class Problem(Frozen):
    """All that stays the same from one refit to the next.

    Attributes
    ----------
    scale
        The unit of all amounts, in the user's currency.
    y
        Increments of the past cells; zero where missing.
    usable
        Cells that enter a fit once they are in the past.
    weights
        Each cell's variance is dispersion * |mu| ** power / weight.
    prior_scale
        The dispersion against which the priors are weighed.
    log_sds
        The logs of any estimated sds of priors, as `SdPriors` takes them.
    floor_negatives
        Whether the means are fitted to increments floored at zero.
    shift
        How far below zero a future cell may fall. `estimate` puts its variance in `weights`.
    tail
        A curve or factor that gives the cells that the design does not model.
    given_weights
        The `weights` before the shift and the dispersion formula changed them.
    sizes
        If the cells are of several triangles, the mean size of the amounts in each one's own.
    """

    design: Design
    family: Family
    calendar: CalendarRule
    scale: float
    y: Floats
    usable: Mask
    weights: Floats
    prior_scale: float = 1.0
    floor_negatives: bool = False
    tail: Tail | None = None
    shift: float = 0.0
    log_sds: Floats = field(default_factory=lambda: np.empty(0))
    given_weights: Floats = field(default_factory=lambda: np.ones(1))
    sizes: Floats | None = None

    @cached_property
    def shifts(self) -> Floats:
        """Each cell's `shift`, which is in proportion to the amounts of its own triangle."""
        return self.shift * (np.ones(self.weights.size) if self.sizes is None else self.sizes)

    def noise(self, variances: Floats, cells: Mask) -> float:
        """The sd of a payment over the mean size of one, from the variances of some cells.

        It is that of a year by a year, in which the noises of finer cells partly cancel.
        """
        grid = self.design.grid
        if self.sizes is not None:
            variances = (variances / self.sizes[cells] ** 2)[grid.is_payment[cells]]
        return float(np.sqrt(variances.mean() / grid.triangle.periods.cells_a_year))

    @cached_property
    def offset(self) -> Floats:
        """The offset for scaled amounts."""
        offset, link = self.design.offset, self.family.link
        return cast(
            Floats,
            offset / self.scale**link if link else offset + self.log_index - np.log(self.scale),
        )

    @cached_property
    def log_index(self) -> Floats:
        """For each cell, the log of the calendar rule's known price index; 0 in today's past."""
        grid = self.design.grid
        if not self.design.calendar_runs:
            return np.zeros(grid.size)
        now, per_year = grid.valuation(0), grid.triangle.periods.per_year
        start = self._last_paid(now)
        index = self.calendar.index((np.append(start, grid.period) - now) / per_year)
        return np.where(grid.past(), 0.0, index[1:] - index[0])

    @cached_property
    def tail_index(self) -> Floats:
        """`log_index` from the valuation whose prices the tail is at, today or earlier."""
        grid, base = self.design.grid, self._tail_base
        if self.tail is None or not self.tail.inflation_since or not self.design.calendar_runs:
            return self.log_index
        # From today's last diagonal with payments, `log_index` takes over.
        reached = np.minimum(grid.period, self._last_paid(grid.valuation(0)))
        years = (np.append(self._last_paid(base), reached) - base) / grid.triangle.periods.per_year
        index = Inflation(self.tail.inflation_since).index(years)
        return np.where(grid.period > base, self.log_index + index[1:] - index[0], 0.0)

    @cached_property
    def tail_steps(self) -> sparse.csr_array:
        """Cells by columns: how far the calendar walks have moved since that valuation."""
        return self.design.steps_since(self._tail_base)

    @property
    def _tail_base(self) -> int:
        years = len(self.tail.inflation_since) if self.tail else 0
        return max(self.design.grid.valuation(-years), 1)

    def _last_paid(self, valuation: int) -> int:
        """The last diagonal with payments up to a valuation. A price index runs from there."""
        grid, known = self.design.grid, self.y.size
        paid = np.bincount(grid.period[:known], self.response(self.y) * grid.is_payment[:known]) > 0
        return int(np.flatnonzero(paid[: valuation + 1]).max(initial=0))

    @cached_property
    def precision(self) -> Floats:
        """The prior precision of the coefficients, at any estimated sds."""
        if not self.log_sds.size:
            return self.design.precision
        return SdPriors(self.design).precision(self.log_sds)

    @property
    def penalty(self) -> Floats:
        """The prior precision, on the scale of the unit-dispersion information."""
        return self.prior_scale * self.precision

    @cached_property
    def is_chain_ladder(self) -> bool:
        """Whether the fit is the chain ladder, whose means may have either sign."""
        return self.family == Family(1, 0) and not self.shift and is_chain_ladder(self.design)

    @property
    def needs_past(self) -> bool:
        """Whether future means depend on the fitted means of past cells."""
        return self.tail is not None

    def response(self, y: Floats) -> Floats:
        """The amounts that the means are fitted to."""
        return np.maximum(y, 0) if self.floor_negatives else y


class Valuation:
    """A problem as it stands `year` years from now."""

    def __init__(self, problem: Problem, year: int = 0) -> None:
        design = problem.design
        self.problem, self.year = problem, year
        self.known, self.past = design.grid.known(year), design.grid.past(year)
        self.fitted = problem.usable & self.past
        #: The cells whose means the reserve depends on, unless they are at zero.
        self.needed = (~self.past | problem.needs_past) & design.modelled

    @cached_property
    def levels(self) -> Levels:
        """The levels of its factors, with the cells known then."""
        known = slice(self.known)
        return Levels(self.problem.design, self.fitted[known], self.problem.weights[known])

    @cached_property
    def _future_rows(self) -> sparse.csr_array:
        return self.problem.design.matrix[self.known :]

    def find_zero_levels(self, y: Floats, divergent: Mask | None = None) -> Mask:
        """Columns by replicates: the levels to put at zero, with any `divergent` ones."""
        if self.problem.family.is_linear or not self.problem.design.levels.size:
            return np.zeros((self.problem.design.block_of.size, y.shape[1]), dtype=bool)
        zero_levels = self.levels.find_zero_levels(y)
        if divergent is not None and divergent.any():
            return self.levels.find_zero_levels(y, zero_levels | divergent[:, None])
        return zero_levels

    def add_divergent(self, y: Floats, coef: Floats, zero_levels: Mask) -> tuple[Mask, Mask]:
        """`Levels.add_divergent` for fits that had reached `coef`."""
        family = self.problem.family
        with np.errstate(all="ignore"):
            fitted = family.mean(self.predictor(coef, 0)[: len(y)])
            weights = np.nan_to_num(fitted ** (1 - family.power - family.link), posinf=1e300)
        return self.levels.add_divergent(y, weights, zero_levels)

    def divergent(self, zero_levels: Mask) -> Mask:
        """Of today's `zero_levels`, those that have a positive sum and yet no solution."""
        if self.problem.is_chain_ladder or not zero_levels.any():
            return np.zeros_like(zero_levels)
        return (
            zero_levels
            & ~self.find_zero_levels(self.problem.response(self.problem.y)[:, None])[:, 0]
        )

    def extend(self, coef: Floats, estimated: Mask) -> Floats:
        """Coefficients with the future calendar effects filled in from the `estimated` ones."""
        now = self.problem.design.grid.valuation(self.year)
        coef = coef.copy()
        for run in self.problem.design.calendar_runs:
            past, future = run[:now], run[now:]
            level, slope = self.problem.calendar.weights(estimated[past])
            effects = np.where(estimated[past], coef[past], 0.0)
            ahead = np.arange(1, future.size + 1)[:, None]
            coef[future] = (level * effects).sum(axis=0) + ahead * (slope * effects).sum(axis=0)
        return coef

    def extension(self, estimated: Mask) -> Floats:
        """The calendar rule as a matrix on the coefficients; NaN where it cannot be applied."""
        return self.extend(np.eye(estimated.size), estimated[:, None])

    def predictor(self, coef: Floats, first: int) -> Floats:
        """eta of the cells from `first` on, which is 0 or `known`; NaN marks no estimate."""
        if self.problem.design.calendar_runs:
            coef = self.extend(coef, ~np.isnan(coef))
        eta = (self._future_rows if first else self.problem.design.matrix) @ coef
        eta += self.problem.offset[first:, None]
        return cast(Floats, eta)

    def means(self, coef: Floats, zero_levels: Mask, first: int) -> Floats:
        """The means of the cells from `first` on, before `complete`; 0 in levels at zero."""
        means = self.problem.family.mean(self.predictor(coef, first))
        some = np.flatnonzero(zero_levels.any(axis=0))
        if some.size:
            at_zero = self.levels.cells_of(zero_levels[:, some], first)
            means[:, some] = np.where(at_zero, 0.0, means[:, some])
        return means

    def complete(self, means: Floats, steps: Floats | float = 0.0) -> Floats:
        """Apply any tail, which needs the means of all cells.

        A tail is found at the prices of its base, and then inflated to its own dates by the known
        index and by `steps`, each cell's value of `Problem.tail_steps`.
        """
        problem, grid = self.problem, self.problem.design.grid
        if problem.tail is None:
            return means
        with np.errstate(all="ignore"):
            prices = np.exp(problem.tail_index[:, None] + steps)
            amounts = means / prices
            for own, places, _, is_case in grid.parts:
                if is_case:
                    continue
                ages, table = len(own.triangle.ages), own.table(amounts[places])
                body = table[:, :ages]
                shares = problem.tail.shares(body.sum(axis=0))
                table[:, ages:] = body.sum(axis=1, keepdims=True) * shares
                amounts[places] = table[own.row, own.column]
        cells = np.arange(grid.size)[:, None]
        changed = (cells >= self.known) | ~problem.design.modelled[:, None]
        return np.where(changed, amounts * prices, means)
