"""All the terms that are tried on a fit, and the sum of any amounts over each one's column."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FormulaError
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.core.variables import COUNT_VARIABLES
from glmreserve.design.expression import Evaluator
from glmreserve.design.grid import Grid
from glmreserve.design.matrix import Design
from glmreserve.glm.search.terms import Candidate, Scope, positions
from glmreserve.numerics.estimate import Estimate

#: A term that rests on fewer cells would only fit an outlier.
FEWEST_CELLS = 3


@dataclass(frozen=True, eq=False)
class _Columns:
    """Candidates whose columns are held in full, as candidates by the cells of their scope."""

    members: list[Candidate]
    places: Ints
    matrix: Floats

    def sums(self, amounts: Floats) -> Floats:
        return self.matrix @ amounts[self.places]

    def squares(self, weights: Floats) -> Floats:
        return self._squared @ weights[self.places]

    @cached_property
    def _squared(self) -> Floats:
        return self.matrix**2


@dataclass(frozen=True, eq=False)
class _LateSteps:
    """The steps in one variable that start at some age.

    There are about as many as there are cells, so their columns are not held. Each covers a
    corner of the table of that variable by age, and running totals give the sums of all corners.
    """

    members: list[Candidate]
    to_table: sparse.csr_array
    shape: tuple[int, int]
    corners: Ints

    def sums(self, amounts: Floats) -> Floats:
        return _corner_sums(self.to_table @ amounts, self.shape)[self.corners]

    def squares(self, weights: Floats) -> Floats:
        return self.sums(weights[:, None])[:, 0]


def _corner_sums(amounts: Floats, shape: tuple[int, int]) -> Floats:
    """Each entry of a flattened table plus all below it and to its right, in place."""
    table = amounts.reshape(*shape, -1)
    # These loops take a fifth of the time of cumsum, which strides across the last axis.
    for row in range(shape[0] - 2, -1, -1):
        table[row] += table[row + 1]
    for column in range(shape[1] - 2, -1, -1):
        table[:, column] += table[:, column + 1]
    return table.reshape(amounts.shape)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The terms to try, with the plainer ones first, so that a tie goes to those.

    Attributes
    ----------
    cells
        The cells of the fit, which are the rows of whatever is summed.
    covariates
        The value in every cell of each covariate that is tried, by its code.
    untried
        Why each other covariate is not.
    """

    grid: Grid
    cells: Ints
    groups: Sequence[_Columns | _LateSteps]
    covariates: dict[str, Floats]
    untried: dict[str, str]

    @classmethod
    def of(cls, estimate: Estimate, line: Hashable = None) -> Candidates:
        """The candidates for a fit. With a `line`, the other lines get none of their own."""
        problem = estimate.problem
        grid = problem.design.grid
        cells = np.flatnonzero(problem.usable & grid.past())
        covariates, untried = _covariates(problem.design)
        plain: list[_Columns | _LateSteps] = []
        late: list[_Columns | _LateSteps] = []
        for scope in _scopes(grid, line):
            places = np.flatnonzero(scope.cells(grid)[cells])
            counted = estimate.live[cells[places]]
            plain.append(_columns(grid, cells, places, counted, scope, covariates))
            for variable in ("OY", "CY"):
                late.append(_late_steps(grid, cells, places, counted, scope, variable))
        return cls(grid, cells, plain + late, covariates, untried)

    @cached_property
    def members(self) -> list[Candidate]:
        """Each candidate, in the order of the sums."""
        return [member for group in self.groups for member in group.members]

    @cached_property
    def families(self) -> Ints:
        """A number for each candidate, which is shared by those that differ only in their knots."""
        numbers: dict[Hashable, int] = {}
        found = [numbers.setdefault(member.family, len(numbers)) for member in self.members]
        return np.array(found, dtype=np.int64)

    @cached_property
    def is_covariate(self) -> Mask:
        """Which candidates are covariates."""
        return np.array([member.shape == "covariate" for member in self.members], dtype=bool)

    def values(self, candidate: Candidate) -> Floats:
        """A candidate's column, on every cell of the grid."""
        return _values(candidate, self.grid, self.covariates)

    def sums(self, amounts: Floats) -> Floats:
        """Each candidate's column times each column of `amounts`, whose rows are the `cells`."""
        return np.concatenate([group.sums(amounts) for group in self.groups])

    def squares(self, weights: Floats) -> Floats:
        """The weighted sum of the squares of each candidate's column."""
        return np.concatenate([group.squares(weights) for group in self.groups])


def _values(candidate: Candidate, grid: Grid, covariates: dict[str, Floats]) -> Floats:
    if candidate.shape == "covariate":
        return covariates[candidate.variable] * candidate.scope.cells(grid)
    return candidate.values(grid)


def _scopes(grid: Grid, line: Hashable) -> list[Scope]:
    """All the triangles together, and then each line and each kind of amount alone."""
    lines: list[Hashable] = [None]
    if grid.parts[0].line != "":
        names = dict.fromkeys(part.line for part in grid.parts)
        lines += list(names) if line is None else [line]
    kinds = [None] if grid.is_payment.all() else [None, False, True]
    return [Scope(name, is_case) for name in lines for is_case in kinds]


def _covariates(design: Design) -> tuple[dict[str, Floats], dict[str, str]]:
    """The values of the covariates that every triangle has, and why any has none."""
    grid = design.grid
    offered = []
    for part in grid.parts:
        triangle = part.grid.triangle
        names = list(triangle.covariates)
        if "counts" in triangle.companions:
            names += COUNT_VARIABLES
        if triangle.exposure is not None:
            names.append("exposure")
        offered.append(names)

    found, untried = {}, {}
    evaluator = Evaluator(grid, np.flatnonzero(design.modelled), {})
    for name in offered[0]:
        if not all(name in names for names in offered):
            continue
        try:
            numbers = evaluator.numbers(name)
        except FormulaError as error:
            untried[name] = str(error)
            continue
        code = name
        # An index or a volume acts in proportion, so its log is the natural term.
        if numbers.min() > 0 and np.unique(numbers).size > 2:
            code, numbers = f"log({name})", np.log(numbers)
        found[code] = np.zeros(grid.size)
        found[code][design.modelled] = numbers
    return found, untried


def _columns(
    grid: Grid,
    cells: Ints,
    places: Ints,
    counted: Mask,
    scope: Scope,
    covariates: dict[str, Floats],
) -> _Columns:
    own = cells[places]
    members, rows = [], []
    for candidate in _plain_candidates(grid, own[counted], scope, covariates):
        values = _values(candidate, grid, covariates)[own]
        if np.count_nonzero(values[counted]) >= FEWEST_CELLS:
            members.append(candidate)
            rows.append(values)
    return _Columns(members, places, np.array(rows).reshape(len(rows), own.size))


def _plain_candidates(
    grid: Grid, cells: Ints, scope: Scope, covariates: dict[str, Floats]
) -> Iterator[Candidate]:
    # A covariate comes first, since it gives a reason for the step or trend that it equals.
    for code in covariates:
        yield Candidate("covariate", code, scope=scope)
    last = {name: int(positions(grid, name)[cells].max(initial=0)) for name in ("OY", "DY", "CY")}
    for variable, end in last.items():
        for knot in range(2, end + 1):
            yield Candidate("step", variable, knot, scope=scope)
    # A trend needs two periods. On one it is a step in the data, but not in the projection.
    for variable, end in last.items():
        for knot in range(1, end - 1):
            yield Candidate("trend", variable, knot, scope=scope)
    for knot in range(1, last["OY"] - 1):
        yield Candidate("speed", "OY", knot, scope=scope)


def _late_steps(
    grid: Grid, cells: Ints, places: Ints, counted: Mask, scope: Scope, variable: str
) -> _LateSteps:
    rows = positions(grid, variable)[cells[places]] - 1
    columns = grid.column[cells[places]]
    shape = int(rows.max(initial=0)) + 1, int(columns.max(initial=0)) + 1
    entries = np.ones(places.size), (rows * shape[1] + columns, places)
    to_table = sparse.csr_array(entries, shape=(shape[0] * shape[1], cells.size))

    is_counted = np.zeros((cells.size, 1))
    is_counted[places[counted]] = 1.0
    counts = _corner_sums(np.asarray(to_table @ is_counted), shape).reshape(shape)
    knots, ages = np.indices(shape) + 1
    wanted = (counts >= FEWEST_CELLS) & (knots > 1) & (ages > 1)
    if variable == "CY":
        # No cell's CY is below its DY, so an earlier knot would give a plain step in DY.
        wanted &= knots > ages
    members = [
        Candidate("late step", variable, knot, age, scope)
        for knot, age in zip(knots[wanted].tolist(), ages[wanted].tolist(), strict=True)
    ]
    return _LateSteps(members, to_table, shape, np.flatnonzero(wanted))
