"""The cells of a triangle and its tail as one list, in calendar order.

In that order the past at any valuation is the start of the list, and the future is the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.triangle.triangle import Triangle

Number = TypeVar("Number", bound=np.generic)


class Part(NamedTuple):
    """One triangle of a list of cells.

    Attributes
    ----------
    grid, cells
        Its own cells, and the position of each in the whole list.
    line
        The name of its line, if there are several.
    is_case
        Whether its amounts are case reserves, and not payments.
    """

    grid: Grid
    cells: Ints
    line: Hashable = ""
    is_case: bool = False

    def __str__(self) -> str:
        amounts = "the case reserves" if self.is_case else "the payments"
        if self.line == "":
            return amounts
        return f"{amounts} of line {self.line}" if self.is_case else f"line {self.line}"


@dataclass(frozen=True, eq=False)
class Grid(Frozen):
    """Each cell's row and column (from 0) and its calendar period CY (from 1)."""

    triangle: Triangle
    row: Ints
    column: Ints
    period: Ints

    @classmethod
    def of(cls, triangle: Triangle, extra_ages: int = 0) -> Grid:
        """The triangle's whole rectangle, with `extra_ages` columns of tail."""
        calendar = triangle.periods.calendar(extra_ages)
        order = np.argsort(calendar, axis=None, kind="stable")
        row, column = np.unravel_index(order, calendar.shape)
        return cls(triangle, row, column, calendar[row, column])

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.row.size

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and of ages, tail included."""
        origins = len(self.triangle.origins)
        return origins, self.size // origins

    @cached_property
    def ages(self) -> tuple[Hashable, ...]:
        """The age labels, continued through the tail."""
        return self.triangle.periods.ages_with_tail(self.shape[1] - len(self.triangle.ages))

    @property
    def parts(self) -> tuple[Part, ...]:
        """The triangles whose cells it lists: here, just the one."""
        return (Part(self, np.arange(self.size)),)

    @cached_property
    def part_of(self) -> Ints:
        """For each cell, the position of its triangle in `parts`."""
        return self.gather([np.full(part.cells.size, k) for k, part in enumerate(self.parts)])

    @cached_property
    def is_payment(self) -> Mask:
        """Which cells are payments. The others are case reserves, which are in no reserve."""
        return np.array([not part.is_case for part in self.parts])[self.part_of]

    @cached_property
    def observed(self) -> Mask:
        """Which cells have a known amount."""
        return self.of_triangles(lambda triangle: triangle.observed, False)

    @cached_property
    def in_triangle(self) -> Mask:
        """Which cells are not in a tail."""
        return self.of_triangles(lambda triangle: np.ones(triangle.shape, dtype=bool), False)

    def gather(self, by_part: Sequence[NDArray[Number]]) -> NDArray[Number]:
        """One list of cells, from a list for each of the `parts`."""
        values = np.empty(self.size, dtype=np.result_type(*by_part))
        for part, own in zip(self.parts, by_part, strict=True):
            values[part.cells] = own
        return values

    def of_triangles(self, table: Callable[[Triangle], np.ndarray], fill: Any) -> np.ndarray:
        """A table of each triangle's shape as one list of cells, with `fill` in any tail."""
        grids = [part.grid for part in self.parts]
        return self.gather([grid.flatten(table(grid.triangle), fill) for grid in grids])

    def locate(self, cell: int | np.integer) -> tuple[Part, int]:
        """A cell's part, and its position there."""
        part = self.parts[self.part_of[cell]]
        return part, int(np.searchsorted(part.cells, cell))

    @property
    def years_left(self) -> int:
        """Years, whole or started, until the last cell is paid."""
        periods = max(int(self.period[-1]) - self.triangle.diagonals, 0)
        return math.ceil(periods / self.triangle.periods.per_year)

    def valuation(self, year: int) -> int:
        """CY of the valuation `year` years from now."""
        return self.triangle.diagonals + year * self.triangle.periods.per_year

    def known(self, year: int = 0) -> int:
        """How many cells are in the past `year` years from now."""
        return int(np.searchsorted(self.period, self.valuation(year), side="right"))

    def past(self, year: int = 0) -> Mask:
        """Which cells are in the past `year` years from now."""
        return self.period <= self.valuation(year)

    def shown(self, year: int = 0) -> Mask:
        """Which cells the triangle shows `year` years from now: the past, without any tail."""
        return self.past(year) & self.in_triangle

    def flatten(self, table: np.ndarray, fill: Any) -> np.ndarray:
        """A table of origins by ages as a list of cells, with `fill` in any tail that it lacks."""
        if table.shape[1] == self.shape[1]:
            return np.asarray(table[self.row, self.column])
        padding = ((0, 0), (0, self.shape[1] - table.shape[1]))
        return np.pad(table, padding, constant_values=fill)[self.row, self.column]

    def table(self, values: NDArray[Number]) -> NDArray[Number]:
        """A list of cells as origins by ages, keeping any further axes."""
        table = np.empty(self.shape + values.shape[1:], dtype=values.dtype)
        table[self.row, self.column] = values
        return table

    def flows(self, future: Floats, fewest_periods: int = 0) -> Floats:
        """A list of the future cells as origins by future periods, keeping any further axes."""
        ahead = self.period[self.known() :] - self.valuation(0) - 1
        width = max(ahead.max(initial=-1) + 1, fewest_periods)
        table = np.zeros((self.shape[0], width, *future.shape[1:]))
        table[self.row[self.known() :], ahead] = future
        return table

    def origin_sums(self, weights: Floats | float = 1.0) -> sparse.csr_array:
        """The matrix that adds up weighted cells by origin."""
        entries = np.ones(self.size) * weights, (self.row, np.arange(self.size))
        return sparse.csr_array(entries, shape=(self.shape[0], self.size))

    def running_sums(self, row: int) -> sparse.csr_array:
        """The matrix that adds up one origin's cells as far as each age."""
        so_far = self.column <= np.arange(self.shape[1])[:, None]
        return sparse.csr_array(1.0 * (so_far & (self.row == row)))

    def cell_name(self, cell: int | np.integer) -> str:
        """A cell as messages name it."""
        return f"origin {self.triangle.origins[self.row[cell]]}, age {self.ages[self.column[cell]]}"

    def delays(self, later: int = 0) -> tuple[Floats, Floats]:
        """Each cell's mean delay from loss to payment, and the span of delays it holds, in years.

        Losses fall evenly over their origin period. A cell that ends before the origin does is
        open to only some of them, so its span is less than its length. With `later`, they are
        those of the cell so many ages on.
        """
        periods = self.triangle.periods
        length = periods.origin_months / 12
        ends = np.array([0, *map(periods.age_months, range(self.shape[1] + later))]) / 12
        beyond = np.maximum(ends - length, 0)
        area, moment = np.diff(ends**2 - beyond**2) / 2, np.diff(ends**3 - beyond**3) / 6
        return (moment / area)[self.column + later], (area / length)[self.column + later]

    def years(self, periods: Ints) -> Floats:
        """The year, from 1, of these values of CY, in years that end on the valuation's day."""
        per_year = self.triangle.periods.per_year
        missing_from_first_year = -self.triangle.diagonals % per_year
        return (periods - 1 + missing_from_first_year) // per_year + np.float64(1)

    def period_variables(self) -> dict[str, Floats]:
        """The variables that say when a cell's origin and its payments fall."""
        return {
            "OY": self.row + 1.0,
            "CY": self.period.astype(float),
            "year_of_origin": self.years(self.row * self.triangle.periods.ratio + 1),
            "year_of_payment": self.years(self.period),
        }

    def variables(self, is_case: bool = False) -> dict[str, Any]:
        """The values of the names that a formula may use, apart from covariates."""
        periods, exposure = self.triangle.periods, self.triangle.exposure
        # A case reserve is set against the payments that follow it.
        later = 1 if is_case else 0
        delay, delay_span = self.delays(later)
        values: dict[str, Any] = {
            **self.period_variables(),
            "DY": self.column + 1.0,
            "year_of_delay": (self.column + later) // periods.per_year + 1.0,
            "delay": delay,
            "delay_span": delay_span,
            "relative_exposure": np.ones(self.size),
            "origin_years": np.float64(periods.origin_months / 12),
            "dev_years": np.float64(periods.development_months / 12),
            "is_case": np.full(self.size, float(is_case)),
            "line": np.full(self.size, ""),
        }
        if exposure is not None:
            values["exposure"] = exposure[self.row]
            values["relative_exposure"] = exposure[self.row] / (np.abs(exposure).mean() or 1.0)
        return values
