"""The columns of one term of a formula: a product of factors and numbers, or a walk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FormulaError
from glmreserve.core.results import Floats, Ints
from glmreserve.design.expression import Evaluator
from glmreserve.design.formula import SD_SETTINGS, Term, is_calendar_factor
from glmreserve.design.functions import Factor
from glmreserve.design.grid import Grid

MAX_COLUMNS = 2500
MAX_ENTRIES = 50_000_000
# Solving takes the cube of the columns, however few the cells, so a small triangle gets fewer.
_COLUMNS_PER_CELL, _COLUMNS_ALWAYS_ALLOWED = 2, 500
# Within this size and its inverse, weighted sums of squares neither overflow nor vanish.
_LARGEST = 1e100


@dataclass(frozen=True)
class SdPrior:
    """The lognormal prior of an estimated sd, as ``estimate(...)`` gives it.

    Attributes
    ----------
    median, spread
        The median of the sd, and the standard deviation of its log.
    noise
        The median is multiplied by the triangle's relative noise to this power.
    floor
        A further sd, added in quadrature, that no data can remove.
    ceiling
        The most that the estimate may be, before the floor.
    """

    median: float
    spread: float = 0.5
    noise: float = 0.0
    floor: float = 0.0
    ceiling: float = np.inf


class Walk(NamedTuple):
    """The positions at which a walk has a height, and each cell's group and multiplier."""

    stops: Floats
    group: Ints
    groups: int
    multiplier: Floats

    def entries(self, position: Floats) -> tuple[Ints, Floats]:
        """Each cell's column and value at these positions. A walk starts from zero at 1."""
        columns = self.group * self.stops.size + np.searchsorted(self.stops, position)
        return columns[:, None], (self.multiplier * (position > 1))[:, None]

    def rows(self, position: Floats) -> sparse.csr_array:
        """The same as cells by columns."""
        columns, values = (entry[:, 0] for entry in self.entries(position))
        cells = np.flatnonzero(values)
        shape = position.size, self.groups * self.stops.size
        return sparse.csr_array((values[cells], (cells, columns[cells])), shape=shape)


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of one term.

    Attributes
    ----------
    labels
        For each column, its level in the user's labels.
    has_levels
        Whether the columns are unpenalised indicators, which may be put at zero.
    periods
        For a term with ``C(CY)``, its columns are runs of this many calendar periods; else 0.
    precision
        The prior precision of a penalised term; at the prior median, if its sd is estimated.
    sd_prior
        The prior of that sd, if it is estimated.
    walk
        For a walk over the calendar, its layout on all cells, with those of any tail.
    """

    term: Term
    matrix: sparse.csr_array
    labels: tuple[str, ...]
    has_levels: bool = False
    periods: int = 0
    precision: Floats | None = None
    sd_prior: SdPrior | None = None
    walk: Walk | None = None


def build_block(term: Term, evaluator: Evaluator) -> Block:
    """Evaluate a term on the evaluator's cells."""
    build = _walk_block if term.prior == "walk" else _product_block
    return replace(build(term, evaluator), sd_prior=_sd_prior(term, evaluator))


def _product_block(term: Term, evaluator: Evaluator) -> Block:
    cells, grid = evaluator.cells, evaluator.grid
    factors: dict[str, np.ndarray] = {}
    values, by_calendar, numeric = np.ones((cells.size, 1)), False, False
    for code in term.factors:
        value = evaluator.on_cells(code)
        if not isinstance(value, Factor):
            width = values.shape[1] * value.shape[1]
            check_size(term, grid, width, width * cells.size)
            _check_magnitude(term, value)
            values = (values[:, :, None] * value[:, None]).reshape(cells.size, -1)
            numeric = True
            _check_magnitude(term, values)
        elif is_calendar_factor(code) and not term.prior:
            by_calendar = True
        else:
            factors[code] = value.values

    group, example = _groups(factors, cells.size)
    width = values.shape[1]
    periods = int(grid.period[-1]) if by_calendar else 1
    check_size(term, grid, example.size * width * periods, values.size)
    columns = (group[:, None] * width + np.arange(width)) * periods
    if by_calendar:
        columns += grid.period[cells, None] - 1

    labels = []
    for cell in example:
        level = [_level_name(code, levels[cell], grid) for code, levels in factors.items()]
        for part in range(width):
            for period in range(1, periods + 1):
                parts = [*level, _level_name("C(CY)", period, grid)] if by_calendar else level
                name = " with ".join(parts) or ("all cells" if not numeric else "")
                labels.append(f"{name} [{part}]".strip() if width > 1 else name)
    matrix = _sparse_rows(evaluator, columns, values, len(labels))
    if term.prior:
        precision = np.eye(len(labels)) / _prior_sd(term, evaluator) ** 2
        return Block(term, matrix, tuple(labels), precision=precision)
    return Block(term, matrix, tuple(labels), not numeric, periods if by_calendar else 0)


def _walk_block(term: Term, evaluator: Evaluator) -> Block:
    """A column for each height that a cell takes, which is sparser than one for each step."""
    grid = evaluator.grid
    # A calendar walk goes on through a tail that the formula does not model.
    reach = evaluator.everywhere if term.walks_calendar else evaluator
    position = reach.numbers(term.factors[0])
    if position.min() < 1 or (position % 1).any():
        raise FormulaError(f"{term.name!r} must walk over whole numbers from 1, such as OY or CY.")
    _check_magnitude(term, position)
    multiplier = np.ones(position.size)
    for code in term.factors[1:]:
        if code == "line" or code.startswith("C("):
            raise FormulaError(
                f"In {term.name!r}, a walk can be multiplied only by a number or a comparison. For "
                f"a walk in each level, write walk({term.factors[0]}, 0.1, by={code})."
            )
        multiplier = multiplier * reach.numbers(code)
        _check_magnitude(term, multiplier)
    levels = {code: _levels(code, reach) for code in term.by}
    group, example = _groups(levels, position.size)

    stops = np.unique(position[(position > 1) & (multiplier != 0)])
    if term.walks_calendar:
        stops = np.unique(calendar_positions(term, grid, np.arange(1, grid.period[-1] + 1)))[1:]
    count = stops.size
    check_size(term, grid, count * example.size, 0)
    walk = Walk(stops, group, example.size, multiplier)
    if reach is evaluator:
        matrix = _sparse_rows(evaluator, *walk.entries(position), count * example.size)
    else:
        columns, values = (entry[evaluator.cells] for entry in walk.entries(position))
        matrix = _sparse_rows(evaluator, columns, values, count * example.size)
    # Consecutive steps that no cell separates merge into one, with their variances added.
    sd = _prior_sd(term, evaluator) * np.sqrt(np.diff(stops, prepend=1.0))
    steps = (np.eye(count) - np.eye(count, k=-1)) / sd[:, None]
    labels = []
    for cell in example:
        names = [_level_name(code, values[cell], grid) for code, values in levels.items()]
        labels += [" with ".join([f"{term.factors[0]} = {stop:.0f}", *names]) for stop in stops]
    precision: np.ndarray = steps.T @ steps
    if example.size > 1:
        precision = np.kron(np.eye(example.size), precision)
    calendar_walk = walk if term.walks_calendar else None
    return Block(term, matrix, tuple(labels), precision=precision, walk=calendar_walk)


def _levels(code: str, evaluator: Evaluator) -> np.ndarray:
    """The value of an expression in each cell, to be taken as a factor whatever it is."""
    value = evaluator.on_cells(code)
    return value.values if isinstance(value, Factor) else evaluator.numbers(code)


def _groups(factors: Mapping[str, np.ndarray], size: int) -> tuple[Ints, Ints]:
    """Each cell's combination of levels, numbered from 0, and one cell of each combination."""
    group, example = np.zeros(size, dtype=np.int64), np.zeros(1, dtype=np.int64)
    for levels in factors.values():
        combined = group * size + np.unique(levels, return_inverse=True)[1]
        _, example, group = np.unique(combined, return_index=True, return_inverse=True)
    return group, example


def calendar_positions(term: Term, grid: Grid, periods: Ints) -> Floats:
    """Where a calendar walk stands at these values of CY."""
    return periods.astype(float) if term.factors[0] == "CY" else grid.years(periods)


def _sparse_rows(
    evaluator: Evaluator, columns: Ints, values: Floats, count: int
) -> sparse.csr_array:
    """Each of the evaluator's cells has its row of `values` in its row of rising `columns`."""
    filled, ends = values != 0, np.zeros(evaluator.grid.size + 1, dtype=np.int64)
    ends[evaluator.cells + 1] = filled.sum(axis=1)
    entries = values[filled], columns[filled], ends.cumsum()
    return sparse.csr_array(entries, shape=(evaluator.grid.size, count))


def _prior_sd(term: Term, evaluator: Evaluator) -> float:
    sd = evaluator.constant(term.sd)
    if not 1 / _LARGEST < sd < _LARGEST:
        raise FormulaError(f"The sd in {term.name!r} must be one positive number, such as 0.1.")
    return sd


def _sd_prior(term: Term, evaluator: Evaluator) -> SdPrior | None:
    if term.estimate is None:
        return None
    settings = {}
    for name, code in term.estimate:
        low, high = SD_SETTINGS[name]
        settings[name] = evaluator.constant(code)
        if not low <= settings[name] <= high:
            raise FormulaError(f"In {term.name!r}, {name} must be one number from {low} to {high}.")
    return SdPrior(_prior_sd(term, evaluator), **settings)


def period_name(variable: str, position: int, grid: Grid) -> str:
    """A value of OY, DY or CY in the user's labels."""
    if variable == "OY":
        return f"origin {grid.triangle.origins[position - 1]}"
    if variable == "DY":
        return f"age {grid.ages[position - 1]}"
    return f"calendar period {grid.triangle.periods.calendar_label(position)}"


def _level_name(code: str, value: Any, grid: Grid) -> str:
    if code in ("line", "C(line)") and value:
        return f"line {value}"
    if code in ("is_case", "C(is_case)"):
        return "case reserves" if value else "payments"
    for variable in ("OY", "DY"):
        if code == variable or code.startswith((f"C({variable})", f"C({variable},")):
            return period_name(variable, int(value), grid)
    if is_calendar_factor(code):
        return period_name("CY", int(value), grid)
    return f"{code} = {value:g}" if isinstance(value, float) else f"{code} = {value}"


def check_size(term: Term, grid: Grid, columns: int, entries: int) -> None:
    """Refuse a design that this term makes too large, before the memory is taken."""
    most = min(
        MAX_COLUMNS, max(_COLUMNS_PER_CELL * grid.size, _COLUMNS_ALWAYS_ALLOWED * len(grid.parts))
    )
    if columns > most or entries > MAX_ENTRIES:
        raise FormulaError(
            f"With {term.name!r} the design has {columns:,} columns and {entries:,} entries. "
            f"For these cells the limits are {most:,} and {MAX_ENTRIES:,}. Use fewer levels, "
            "fewer lines or a coarser grain."
        )


def _check_magnitude(term: Term, values: Floats) -> None:
    size = np.abs(values).max(initial=0.0)
    if size and not 1 / _LARGEST < size < _LARGEST:
        raise FormulaError(
            f"The largest value of {term.name!r} is {size:.3g}, which is too "
            f"{'large' if size > 1 else 'small'} to compute with. Rescale it to be nearer 1."
        )
