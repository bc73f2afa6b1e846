"""From the triangles that a model is given to the cells that it is fitted to."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.errors import DataError, OptionError, ReservingError
from glmreserve.core.results import format_number
from glmreserve.design.grid import Grid, Part
from glmreserve.design.stack import Stack
from glmreserve.triangle.case_reserves import case_reserve_levels
from glmreserve.triangle.labels import pick_cells
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM


def stack(model: GLM, lines: Mapping[Hashable, Triangle], with_case_reserves: bool) -> Grid:
    """The cells of each line's payments, with any tail, and if asked those of its case reserves."""
    parts = []
    for line, paid in lines.items():
        grid = Grid.of(paid, model.tail.periods if model.tail else 0)
        parts.append(Part(grid, np.arange(grid.size), line))
        if with_case_reserves:
            grid = Grid.of(_case_reserves(paid, line))
            parts.append(Part(grid, np.arange(grid.size), line, is_case=True))
    if len(parts) == 1 and parts[0].line == "":
        return parts[0].grid
    return Stack.of_parts(parts)


def case_part(grid: Grid, line: Hashable) -> Part:
    """The case reserves of a line."""
    return next(part for part in grid.parts if part.is_case and part.line == line)


def _case_reserves(paid: Triangle, line: Hashable) -> Triangle:
    levels = case_reserve_levels(paid)
    total = float(np.nansum(levels.increments))
    if total < 0:
        of_line = "" if line == "" else f" of line {line}"
        raise DataError(
            f"The case reserves{of_line} add up to {format_number(total)}, so paid claims exceed "
            "incurred. Check that the two are not swapped: it is incurred.with_paid(paid)."
        )
    return levels


def to_fit(model: GLM, triangle: Triangle) -> Triangle:
    """The triangle whose increments the model projects, less the cells that the model excludes."""
    triangle = model.projected(triangle)
    if not model.exclude:
        return triangle
    triangle = triangle.exclude(model.exclude)
    if not model.case_reserves:
        return triangle
    incurred = triangle.companions["incurred"]
    # The model's own exclusions are of the payment and of the case reserve alike.
    cells = pick_cells(triangle, model.exclude, (), (), ())
    incurred = replace(incurred, excluded=incurred.excluded | cells)
    return replace(triangle, companions={**triangle.companions, "incurred": incurred})


def lines_to_fit(model: GLM, lines: Mapping[Hashable, Triangle]) -> dict[Hashable, Triangle]:
    """`to_fit` for each line of a joint fit."""
    names = [str(name) for name in lines]
    if len(lines) < 2:
        raise OptionError("fit_together needs two lines or more; for one, use fit.")
    if "" in names or len(set(names)) < len(names):
        raise OptionError("Give each line a name of its own, which is not blank.")
    if model.exclude:
        raise OptionError(
            "The model's exclude does not say of which line the cells are. Exclude them from that "
            "line's triangle, with triangle.exclude."
        )
    found = {}
    for name, triangle in lines.items():
        try:
            found[name] = to_fit(model, triangle)
        except ReservingError as error:
            raise type(error)(f"{name}: {error}") from error
    return found
