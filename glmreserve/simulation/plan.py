"""A checked request for a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError, check_count, check_number
from glmreserve.core.results import Floats, Mask
from glmreserve.design.grid import Grid
from glmreserve.simulation.blocks import check_replicates, check_size, resolve_seed

Years = int | Literal["all"]
Tracks = Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Plan:
    """The options of `MethodFit.bootstrap`, on the cells of a grid."""

    grid: Grid
    n: int
    years: int
    seed: int
    discount: Curve | None
    by_origin: bool
    max_failed: float
    track: Mapping[str, Mask]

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
        years = years_left if years == "all" else check_count('years, if not "all",', years, 0)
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
        grid, values = self.grid, np.ones(self.grid.size)
        if self.discount is not None:
            ahead = grid.period[grid.known() :] - grid.valuation(0)
            times = self.discount.payment_times(ahead, grid.triangle.periods.per_year)
            values[grid.known() :] = self.discount.factors(times)
        return values

    @property
    def rows(self) -> dict[str, int]:
        """The rows of each figure that is stored."""
        parts = self.grid.shape[0] if self.by_origin else 1
        rows = {"reserve": parts, "next_payments": parts, "one_year": parts if self.years else 0}
        return rows | {"expected": 1, "tracked": len(self.track), "estimates": self.years}

    def check_size(self, runs: int = 1) -> None:
        """Refuse the plan if so many runs of it would store or compute too much."""
        remedy = "by_origin=False to keep only the totals, " * self.by_origin
        remedy += "fewer years, a shorter tail or a coarser grain"
        stored, cells = sum(self.rows.values()), self.grid.size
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
