"""The cells of several triangles as one list, in calendar order.

The past is still the start of the list, so the design, the solver and re-reserving work as they do
for one triangle.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from glmreserve.core.errors import DataError
from glmreserve.core.results import Floats, Ints
from glmreserve.design.grid import Grid, Part
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Stack(Grid):
    """Several triangles, whose rows and periods count from the earliest origin of any.

    Its own `triangle` has no amounts. It spans them all, and gives the periods their names.
    """

    stacked: tuple[Part, ...]

    @classmethod
    def of_parts(cls, parts: Sequence[Part]) -> Stack:
        """Stack these parts, whose `cells` it sets."""
        triangles = {part.line: part.grid.triangle for part in parts}
        frame, first_rows = _frame(triangles)
        rows = np.concatenate([part.grid.row + first_rows[part.line] for part in parts])
        columns = np.concatenate([part.grid.column for part in parts])
        periods = rows * frame.periods.ratio + columns + 1
        order = np.argsort(periods, kind="stable")
        ends = np.cumsum([part.grid.size for part in parts])
        places = np.split(np.argsort(order), ends[:-1])
        placed = (part._replace(cells=cells) for part, cells in zip(parts, places, strict=True))
        return cls(frame, rows[order], columns[order], periods[order], tuple(placed))

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.stacked

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.triangle.origins), int(self.column.max()) + 1

    def cell_name(self, cell: int | np.integer) -> str:
        part, place = self.locate(cell)
        return f"{part.grid.cell_name(place)} of {part}"

    def variables(self, is_case: bool = False) -> dict[str, Any]:
        each = [part.grid.variables(part.is_case) for part in self.parts]
        values = {}
        for name in set.intersection(*map(set, each)):
            found = [one[name] for one in each]
            values[name] = self.gather(found) if np.ndim(found[0]) else found[0]
        lines = np.array([str(part.line) for part in self.parts])
        values["line"] = lines[self.part_of]
        # A line that starts later has the same value as the others in the same period.
        return values | self.period_variables()

    def flatten(self, table: np.ndarray, fill: Any) -> NoReturn:
        raise TypeError("Several triangles are not one table; flatten each part.")

    def table(self, values: Any) -> NoReturn:
        raise TypeError("Several triangles are not one table; take that of each part.")


def _frame(lines: Mapping[Hashable, Triangle]) -> tuple[Triangle, dict[Hashable, int]]:
    """An empty triangle that spans the lines, and the row in it of each one's first origin."""
    oldest_name = max(lines, key=lambda name: lines[name].diagonals)
    oldest = lines[oldest_name]
    first_rows = {name: _first_row(name, line, oldest_name, oldest) for name, line in lines.items()}
    labels: dict[int, Hashable] = {}
    for name, line in lines.items():
        for row, origin in enumerate(line.origins, first_rows[name]):
            labels.setdefault(row, origin)
    origins = tuple(labels.get(row, f"number {row + 1}") for row in range(max(labels) + 1))
    ages = max((line.ages for line in lines.values()), key=len)
    blank: Floats = np.full((len(origins), len(ages)), np.nan)
    periods = replace(oldest.periods, origins=origins, ages=ages)
    return Triangle(
        periods, blank, blank, oldest.diagonals, np.zeros(blank.shape, bool)
    ), first_rows


def _first_row(name: Hashable, line: Triangle, oldest_name: Hashable, oldest: Triangle) -> int:
    """How many origins later than the oldest line this one starts, if the two can be stacked."""
    ours, theirs = line.periods, oldest.periods
    pair = f"The lines {oldest_name!r} and {name!r}"
    grains: list[Ints] = [
        np.array([one.origin_months, one.development_months]) for one in (theirs, ours)
    ]
    if (grains[0] != grains[1]).any():
        months = " against ".join("{} by {} months".format(*grain) for grain in grains)
        raise DataError(f"{pair} have different grains ({months}). Regroup them to one.")
    rows, rest = divmod(oldest.diagonals - line.diagonals, ours.ratio)
    are_dated = ours.start_month is not None and theirs.start_month is not None
    if are_dated and str(line.valuation) != str(oldest.valuation):
        raise DataError(
            f"{pair} are valued at different dates ({oldest.valuation} against {line.valuation}). "
            "Cut the later one back with as_of."
        )
    if rest or ours.age_months(0) != theirs.age_months(0):
        raise DataError(
            f"{pair} have origins that begin in different months, or different valuation dates. "
            "Give them the same year end and valuation."
        )
    return rows
