"""The design matrix of a formula over all cells, past and future.

Every factor is coded in full, one column for each level. That spans the same model as any
contrast, keeps rows sparse, and lets any level be at zero, with no base level to move.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.design.blocks import Block, SdPrior, build_block, calendar_positions, check_size
from glmreserve.design.expression import Evaluator
from glmreserve.design.formula import Formula
from glmreserve.design.grid import Grid, Part

_DENSE_ENTRIES = 100_000


@dataclass(frozen=True, eq=False)
class Design(Frozen):
    """Sparse rows for every cell of a grid. Cells that are not `modelled` have empty rows."""

    grid: Grid
    formula: Formula
    blocks: tuple[Block, ...]
    offset: Floats
    modelled: Mask
    #: In the design of one part of a stack, its rows. The blocks still have those of all parts.
    own_rows: sparse.csr_array | None = None

    def of_part(self, part: Part) -> Design:
        """The rows of one triangle, with all the columns."""
        offset, modelled = self.offset[part.cells], self.modelled[part.cells]
        return Design(
            part.grid, self.formula, self.blocks, offset, modelled, self.matrix[part.cells]
        )

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Cells by columns."""
        if self.own_rows is not None:
            return self.own_rows
        return sparse.hstack([block.matrix for block in self.blocks], format="csr")

    @cached_property
    def rows(self) -> sparse.csr_array | Floats:
        """The same matrix, as an array if it is small. It is the one to take rows from."""
        return dense_if_small(self.matrix)

    @cached_property
    def block_of(self) -> Ints:
        """The block that each column belongs to."""
        return np.repeat(np.arange(len(self.blocks)), [len(block.labels) for block in self.blocks])

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What each column stands for."""
        return tuple(label for block in self.blocks for label in block.labels)

    @cached_property
    def levels(self) -> Ints:
        """The columns that may be put at zero."""
        return np.flatnonzero(np.array([block.has_levels for block in self.blocks])[self.block_of])

    @cached_property
    def level_members(self) -> sparse.csr_array:
        """Cells by those levels: 1 where the cell lies in the level."""
        return self.matrix[:, self.levels].tocsr()

    @cached_property
    def calendar_runs(self) -> list[Ints]:
        """Sets of columns, in calendar order, whose future ones follow the calendar rule."""
        return [
            run
            for index, block in enumerate(self.blocks)
            if block.periods
            for run in np.flatnonzero(self.block_of == index).reshape(-1, block.periods)
        ]

    def steps_since(self, base: int) -> sparse.csr_array:
        """Cells by columns: how far the calendar walks have moved since calendar period `base`."""
        grid, parts = self.grid, []
        for block in self.blocks:
            if block.walk is None:
                parts.append(sparse.csr_array(block.matrix.shape))
                continue
            now = calendar_positions(block.term, grid, grid.period)
            then = calendar_positions(block.term, grid, np.minimum(grid.period, base))
            parts.append(block.walk.rows(now) - block.walk.rows(then))
        return sparse.hstack(parts, format="csr")

    @cached_property
    def precision(self) -> Floats:
        """The prior precision of all coefficients; zero where there is no prior."""
        precision = np.zeros((self.block_of.size,) * 2)
        for index, block in enumerate(self.blocks):
            if block.precision is not None:
                columns = self.block_of == index
                precision[np.ix_(columns, columns)] = block.precision
        return precision

    @cached_property
    def sd_priors(self) -> dict[int, SdPrior]:
        """The prior of each estimated sd, by the index of its block."""
        return {index: b.sd_prior for index, b in enumerate(self.blocks) if b.sd_prior is not None}

    def term_names(self, columns: Ints | Mask) -> list[str]:
        """The terms that these columns belong to."""
        return [self.blocks[index].term.name for index in np.unique(self.block_of[columns])]


def dense_if_small(matrix: sparse.csr_array | Floats) -> sparse.csr_array | Floats:
    """The matrix as an array where SciPy's checks would take longer than the arithmetic."""
    if isinstance(matrix, np.ndarray) or math.prod(matrix.shape) >= _DENSE_ENTRIES:
        return matrix
    return matrix.toarray()


def build_design(
    formula: Formula, grid: Grid, modelled: Mask, functions: Mapping[str, Callable[..., Any]]
) -> Design:
    """Evaluate a formula on the `modelled` cells of a grid."""
    evaluator = Evaluator(grid, np.flatnonzero(modelled), functions)
    blocks: list[Block] = []
    for term in formula.terms:
        blocks.append(build_block(term, evaluator))
        columns = sum(len(block.labels) for block in blocks)
        entries = sum(block.matrix.nnz for block in blocks)
        check_size(term, grid, columns, entries)
    if any(block.has_levels and block.term.factors for block in blocks):
        blocks = [block for block in blocks if block.term.factors]
    offset = np.zeros(grid.size)
    for code in formula.offsets:
        offset[modelled] += evaluator.numbers(code)
    # Factors come first, so that an aliased slope is the term said to add nothing.
    blocks.sort(key=lambda block: not block.has_levels)
    return Design(grid, formula, tuple(blocks), offset, modelled)
