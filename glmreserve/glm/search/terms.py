"""One term that might be added to a formula: its values, its code and its meaning in words."""

from __future__ import annotations

import json
from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.design.blocks import period_name
from glmreserve.design.grid import Grid

Shape = Literal["step", "trend", "late step", "speed", "covariate"]
_AXES = {"OY": "origin", "DY": "age", "CY": "calendar period"}


class Scope(NamedTuple):
    """The triangles of a joint fit that a term applies to. None stands for all."""

    line: Hashable = None
    is_case: bool | None = None

    def cells(self, grid: Grid) -> Mask:
        """Which cells it covers."""
        covered = [
            self.line in (None, part.line) and self.is_case in (None, part.is_case)
            for part in grid.parts
        ]
        return np.asarray(np.array(covered)[grid.part_of])

    @property
    def conditions(self) -> list[str]:
        """The comparisons that pick those cells in a formula."""
        found = []
        if self.line is not None:
            found.append(f"line == {json.dumps(str(self.line), ensure_ascii=False)}")
        if self.is_case is not None:
            found.append(f"is_case == {int(self.is_case)}")
        return found

    def in_words(self, grid: Grid) -> str:
        """What follows a term's description; nothing if there is only one triangle."""
        places = []
        if self.is_case is not None:
            places.append("the case reserves" if self.is_case else "the payments")
        elif not grid.is_payment.all():
            places.append("the payments and case reserves")
        if self.line is not None:
            places.append(f"line {self.line}")
        elif grid.parts[0].line != "":
            places.append("all lines")
        return f", in {' of '.join(places)}" if places else ""


class Candidate(NamedTuple):
    """A term of one column.

    Attributes
    ----------
    variable
        "OY", "DY" or "CY"; for a covariate, its code.
    knot
        The first period of a step, or the last before a new trend or a change of speed.
    age
        The first age of a late step, which is a step that spares the earlier ages.
    """

    shape: Shape
    variable: str
    knot: int = 0
    age: int = 0
    scope: Scope = Scope()

    @property
    def family(self) -> tuple[Shape, str, Scope]:
        """What it shares with the candidates that differ from it only in their knots."""
        return self.shape, self.variable, self.scope

    def values(self, grid: Grid) -> Floats:
        """Its value in every cell, unless it is a covariate."""
        position, age = positions(grid, self.variable), positions(grid, "DY")
        values: Floats
        if self.shape in ("step", "late step"):
            values = np.where((position >= self.knot) & (age >= self.age), 1.0, 0.0)
        else:
            values = np.maximum(position - self.knot, 0).astype(float)
        if self.shape == "speed":
            values *= np.log(age)
        return values * self.scope.cells(grid)

    def code(self, has_both_steps: bool = False) -> str:
        """The term as a formula has it.

        ``I(a):I(b)`` is a factor of four levels, which brings in the steps a and b themselves. A
        late step is written so only if the formula `has_both_steps` already.
        """
        conditions, numbers = [], []
        if self.shape in ("step", "late step"):
            conditions.append(f"{self.variable} >= {self.knot}")
        elif self.shape == "covariate":
            numbers.append(self.variable)
        else:
            numbers.append(f"hinge({self.variable}, {self.knot})")
        if self.shape == "late step":
            conditions.append(f"DY >= {self.age}")
        if self.shape == "speed":
            numbers.append("log(DY)")

        if self.scope == Scope() and (len(conditions) < 2 or has_both_steps):
            return ":".join([f"I({condition})" for condition in conditions] + numbers)
        bracketed = [f"({condition})" for condition in conditions + self.scope.conditions]
        if numbers:
            return f"I({' * '.join(bracketed + numbers)})"
        return f"I({' & '.join(bracketed)})"

    def in_words(self, grid: Grid) -> str:
        """What it stands for, in the user's own periods."""
        return self._change(grid) + self.scope.in_words(grid)

    def _change(self, grid: Grid) -> str:
        if self.shape == "covariate":
            return f"an effect of {self.variable}"
        if self.shape in ("step", "late step"):
            step = f"a step at {period_name(self.variable, self.knot, grid)}"
            if self.shape == "step":
                return step
            return f"{step}, from {period_name('DY', self.age, grid)} on"
        start = period_name(self.variable, self.knot + 1, grid)
        if self.shape == "speed":
            if self.knot == 1:
                return "a steady change in the speed of settlement"
            return f"a change in the speed of settlement from {start}"
        if self.knot == 1:
            return f"a trend by {_AXES[self.variable]}"
        return f"a new trend from {start}"


def positions(grid: Grid, variable: str) -> Ints:
    """Each cell's OY, DY or CY."""
    if variable == "CY":
        return grid.period
    return (grid.row if variable == "OY" else grid.column) + 1
