"""A checked request for a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError, check_count, check_number
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.design.grid import Grid
from glmreserve.simulation.blocks import check_replicates, check_size, resolve_seed

Years = int | Literal["all"]
Tracks = Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Plan:
    """The options of `MethodFit.bootstrap`, on the cells of a grid.

    A run that repeats another has its `workers`, and in `kept` the replicates that it kept if any
    failed. `by_year` stores the payments of each future year as well.
    """

    grid: Grid
    n: int
    years: int
    seed: int
    discount: Curve | None
    by_origin: bool
    max_failed: float
    track: Mapping[str, Mask]
    workers: int | None = None
    kept: Mask | None = None
    by_year: bool = False

    @classmethod
    def of(
        cls,
        grid: Grid,
        n: int,
        years: Years,
        seed: int | None,
        discount: CurveLike | None,
        by_origin: bool,
        max_failed: float,
        track: Tracks | None = None,
    ) -> Plan:
        """Check the options. Years past the end of the run-off add nothing."""
        years_left = max(grid.years_left, 1)
        if years == "all":
            years = years_left
        years = check_count('years, if not "all",', years, 0)
        if not 0 <= check_number("max_failed", max_failed) <= 1:
            raise OptionError(f"max_failed is {max_failed!r}; give a share from 0 to 1.")
        if not isinstance(track, Mapping | None):
            raise OptionError("track must map names to masks of future cells.")
        return cls(
            grid,
            check_replicates(n),
            min(years, years_left),
            resolve_seed(seed),
            None if discount is None else as_curve(discount),
            bool(by_origin),
            max_failed,
            {name: _tracked_cells(grid, name, cells) for name, cells in (track or {}).items()},
        )

    @property
    def values(self) -> Floats:
        """Today's value of one unit paid in each cell; 1 in the past."""
        grid = self.grid
        ahead = grid.period[grid.known() :] - grid.valuation(0)
        return np.append(np.ones(grid.known()), self.factors(ahead))

    def factors(self, periods_ahead: Ints) -> Floats:
        """Today's value of one unit paid in future periods 1, 2, ..."""
        if self.discount is None:
            return np.ones(periods_ahead.size)
        per_year = self.grid.triangle.periods.per_year
        return self.discount.factors(self.discount.payment_times(periods_ahead, per_year))

    @property
    def rows(self) -> dict[str, int]:
        """The rows of each figure that is stored."""
        parts = self.grid.shape[0] if self.by_origin else 1
        rows = {"reserve": parts, "next_payments": parts, "one_year": parts if self.years else 0}
        return rows | {"expected": 1, "tracked": len(self.track), "estimates": self.years}

    def check_size(self, runs: int = 1) -> None:
        """Refuse the plan if so many runs of it would store or compute too much."""
        remedy = "fewer years, a shorter tail or a coarser grain"
        if self.by_origin:
            remedy = f"by_origin=False to keep only the totals, {remedy}"
        stored = sum(self.rows.values())
        if self.by_year:
            stored += self.grid.years_left
        cells = self.grid.size
        check_size(self.n, stored=stored, cells=cells, years=self.years, runs=runs, remedy=remedy)

    def conventions(self, failed: int) -> dict[str, object]:
        """Its settings, as a result states them."""
        return {
            "discounting": str(self.discount or "none"),
            "years of re-reserving": self.years,
            "replicates": self.n,
            "failed": failed,
            "seed": self.seed,
        }


def _tracked_cells(grid: Grid, name: str, cells: ArrayLike) -> Mask:
    cells = np.asarray(cells)
    if cells.dtype != bool or cells.shape not in (grid.shape, grid.triangle.shape):
        raise OptionError(f"track[{name!r}] must be True or False for each of {grid.shape} cells.")
    flat = grid.flatten(cells, False)
    if flat[: grid.known()].any():
        raise OptionError(f"track[{name!r}] has {grid.cell_name(flat.argmax())}, which is past.")
    return flat
