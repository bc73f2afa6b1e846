"""Finding the levels of factors that have no positive mean, and so are put at zero."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Mask
from glmreserve.design.matrix import Design

#: Sums below this share of the mean absolute increment are rounding error.
ZERO_TOLERANCE = 1e-11


class Levels:
    """The levels of a design, with the past cells that are `fitted` and their `weights`."""

    def __init__(self, design: Design, fitted: Mask, weights: Floats) -> None:
        self._columns, self._count = design.levels, design.block_of.size
        self._known = fitted.size
        self._members = design.level_members
        relative = weights / (weights[fitted].mean() if fitted.any() else 1.0)
        ends = self._members.indptr[: self._known + 1]
        levels = self._members.indices[: ends[-1]]
        counted = np.repeat(fitted * relative, np.diff(ends))
        shape = design.levels.size, self._known
        self._sums: Any = sparse.csc_array((counted, levels, ends), shape=shape).tocsr()
        self._has_data = np.bincount(levels, counted, shape[0])[:, None] > 0

    def cells_of(self, zero_levels: Mask, first: int = 0) -> Mask:
        """The cells, from `first` on, that lie in a level at zero."""
        members = self._future if first else self._members
        return cast(Mask, members @ zero_levels[self._columns].astype(float) > 0)

    @cached_property
    def _past(self) -> sparse.csr_array:
        return self._members[: self._known]

    @cached_property
    def _future(self) -> sparse.csr_array:
        return self._members[self._known :]

    def without_live_cells(self, live: Mask) -> Mask:
        """Columns by replicates: the levels that have data, none of which is `live`."""
        return self._not_positive(live.astype(float))

    def _not_positive(self, y: Floats) -> Mask:
        found = np.zeros((self._count, y.shape[1]), dtype=bool)
        found[self._columns] = (self._sums @ y <= ZERO_TOLERANCE) & self._has_data
        return found

    def find_zero_levels(self, y: Floats, zero_levels: Mask | None = None) -> Mask:
        """Columns by replicates: the levels to put at zero, besides the given `zero_levels`.

        One large recovery can make both its row and its column negative. So levels go one at a
        time, the one with the smallest absolute amounts first, and the others are summed again.
        """
        if zero_levels is None:
            zero_levels = self._not_positive(y)
            pending = np.flatnonzero(zero_levels.any(axis=0))
            pending = pending[(y[:, pending] < 0).any(axis=0)]
            zero_levels[:, pending] = False
        else:
            zero_levels, pending = zero_levels.copy(), np.arange(y.shape[1])
        while pending.size:
            rest = self._outside(zero_levels[:, pending], y[:, pending])
            gross = self._sums @ np.abs(rest)
            found = (self._sums @ rest <= ZERO_TOLERANCE) & self._has_data
            empty = found & (gross == 0)
            zero_levels[np.ix_(self._columns, pending)] |= empty
            pending = pending[self._mark_least(zero_levels, pending, found & ~empty, gross)]
        return zero_levels

    def add_divergent(
        self, y: Floats, score_weights: Floats, zero_levels: Mask
    ) -> tuple[Mask, Mask]:
        """For fits that diverge: put one more level at zero, and say in which replicates.

        Away from power 1 a level's score equation weighs each cell by `score_weights`, which grow
        as its mean falls. A negative cell can then outweigh the rest, though their sum is positive.
        """
        rest = self._outside(zero_levels, y)
        with np.errstate(invalid="ignore", over="ignore"):
            divergent = self._sums @ np.where(rest == 0, 0.0, rest * score_weights) < 0
        zero_levels = zero_levels.copy()
        changed = self._mark_least(
            zero_levels, np.arange(y.shape[1]), divergent, self._sums @ np.abs(rest)
        )
        return self.find_zero_levels(y, zero_levels), changed

    def _outside(self, zero_levels: Mask, y: Floats) -> Floats:
        return np.where(self._past @ zero_levels[self._columns].astype(float) > 0, 0.0, y)

    def _mark_least(
        self, zero_levels: Mask, replicates: np.ndarray, found: Mask, gross: Floats
    ) -> Mask:
        any_found = np.asarray(found.any(axis=0))
        if any_found.any():
            # In single precision ties (a corner's row and column) break alike in any currency.
            least = np.where(found, gross.astype(np.float32), np.inf).argmin(axis=0)
            zero_levels[self._columns[least[any_found]], replicates[any_found]] = True
        return any_found
