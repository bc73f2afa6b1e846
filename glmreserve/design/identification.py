"""Which columns the data can tell apart, and which future cells it can predict."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FitError, listing, option
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.core.variables import VARIABLES
from glmreserve.design.expression import variables
from glmreserve.design.matrix import Design, dense_if_small
from glmreserve.triangle.triangle import Triangle

#: A column is aliased if the columns before it leave under this share of its square unexplained.
_ALIASED = 1e-10
ESTIMABLE = 1e-6
GLM_SEES_LESS = (
    "A GLM sees only known increments; the chain ladder also uses the cumulative amounts that "
    "follow a gap."
)
_CALENDAR_REMEDY = (
    ", or write CY or walk(CY, sd) for C(CY). Where origins and ages have one grain, you can also "
    "use calendar=Trend() or Drift()"
)


def gram(matrix: Any, weights: Floats | Mask) -> Floats:
    """X' W X of a dense or sparse matrix, as a dense array."""
    matrix = dense_if_small(matrix)
    if isinstance(matrix, np.ndarray):
        return cast(Floats, matrix.T @ (matrix * weights[:, None]))
    # Cells with no weight, such as all of the future, are left out first.
    counted = np.flatnonzero(weights)
    rows = sparse.csr_array(matrix)[counted]
    scaled = rows.copy()
    scaled.data *= np.repeat(weights[counted], np.diff(rows.indptr))
    return cast(Floats, (rows.T.tocsr() @ scaled).toarray())


def independent_columns(products: Floats, penalised: Mask, order: Ints | None = None) -> Mask:
    """The columns of X' X that are not combinations of those before them in `order`.

    A penalised column always counts, because its prior identifies it.
    """
    size = np.sqrt(np.diag(products))
    chosen = penalised.copy()
    order = np.arange(size.size) if order is None else order
    candidates = order[(size[order] > 0) & ~penalised[order]]
    scaled = products[np.ix_(candidates, candidates)] / np.outer(size[candidates], size[candidates])
    factor = np.zeros_like(scaled)
    for step, column in enumerate(candidates):
        rest = scaled[step:, step] - factor[step:, :step] @ factor[step, :step]
        if rest[0] > _ALIASED:
            factor[step:, step] = rest / np.sqrt(rest[0])
            chosen[column] = True
    return chosen


def redundant_terms(design: Design, cells: Mask) -> list[str]:
    """Terms that add nothing, on these cells, to those before them."""
    chosen = independent_columns(gram(design.rows, cells), np.diag(design.precision) > 0)
    return [
        block.term.name
        for index, block in enumerate(design.blocks)
        if block.labels and not chosen[design.block_of == index].any()
    ]


def check_estimable(design: Design, fitted: Mask, needed: Mask, extension: Floats) -> None:
    """Refuse unless the row of each `needed` cell is a combination of the `fitted` cells' rows.

    `extension` maps estimated coefficients to all coefficients, by the calendar rule.
    """
    products, penalised = gram(design.rows, fitted), np.diag(design.precision) > 0
    chosen = independent_columns(products, penalised)
    basis, aliased = chosen & ~penalised, np.flatnonzero(~chosen & extension.any(axis=0))
    if not aliased.size:
        return
    size = np.sqrt(np.diag(products))
    # Columns with no data go first, as they are the plainest cause.
    aliased = aliased[np.argsort(size[aliased] > 0, kind="stable")]
    null = np.zeros((size.size, aliased.size))
    null[aliased, np.arange(aliased.size)] = -1.0
    scaled = products[basis] / size[basis, None]
    null[basis] = np.linalg.solve(scaled[:, basis] / size[basis], scaled[:, aliased])
    null[basis] /= size[basis, None]

    rows, cells = design.rows[needed], np.flatnonzero(needed)
    magnitude = abs(design.rows)
    for direction in null.T:
        unit = (magnitude @ np.abs(direction)).max()
        moved = np.flatnonzero(np.abs(rows @ (extension @ direction)) > ESTIMABLE * unit)
        if moved.size:
            share = np.abs(direction) * np.where(size > 0, size, 1.0)
            involved = np.flatnonzero(share > ESTIMABLE * share.max())
            message = _inestimable_message(design, cells[moved[0]], involved)
            raise FitError(
                message + _gap_remedy(design.grid.locate(cells[moved[0]])[0].grid.triangle)
            )


def _gap_remedy(triangle: Triangle) -> str:
    """What to do if it is gaps in the data that leave a fit with too little."""
    empty = np.isnan(triangle.cumulatives).all(axis=1) & ~triangle.observed.any(axis=1)
    if empty.any():
        origins = listing(triangle.origins[row] for row in np.flatnonzero(empty))
        return (
            f" The triangle has nothing for origin {origins}; if it had no claims, read it with "
            f"{option('blanks', 'zero')}."
        )
    if unseen_cumulatives(triangle).any():
        return f" {GLM_SEES_LESS} For its reserve, use ChainLadder() (--model chain_ladder)."
    return ""


def unseen_cumulatives(triangle: Triangle) -> Mask:
    """Cells whose cumulative amount is known though their increment is not."""
    return triangle.missing & ~np.isnan(triangle.cumulatives)


def _inestimable_message(design: Design, cell: int, involved: Ints) -> str:
    terms = listing(design.term_names(involved))
    kind = "cell" if cell < design.grid.known() else "future cell"
    start = f"The {kind} at {design.grid.cell_name(cell)} is not estimable: "
    if involved.size > 1:
        by_calendar = any(design.blocks[index].periods for index in design.block_of[involved])
        remedy = _CALENDAR_REMEDY if by_calendar else ""
        return f"{start}the data cannot separate the terms {terms}. Remove one of them{remedy}."
    term = design.blocks[design.block_of[involved[0]]].term
    used = {name for code in term.factors for name in variables(code)}
    if used and used.isdisjoint(VARIABLES):
        remedy = (
            "The data cannot tell the effect of a covariate's value that it has never had. State "
            "that effect in an offset, as in offset(log(1.1) * new_law)"
        )
    elif not design.grid.in_triangle[cell]:
        remedy = (
            'For a tail, use a curve in DY, Tail(periods, curve="exponential") or Tail(factor=...)'
        )
    else:
        remedy = (
            "Merge the level with a neighbour, as in C(minimum(DY, 8)), or use a curve in its place"
        )
        if design.grid.locate(cell)[0].grid.triangle.excluded.any():
            remedy += "; or exclude fewer cells"
    level = design.labels[involved[0]] or "it"
    return f"{start}it needs the term {terms}, and no cell in the fit informs {level}. {remedy}."


def extrapolation(design: Design, fitted: Mask, cells: Mask, extension: Floats) -> Floats:
    """The root of x (X' X)^-1 x' for `cells`: at most 1 if they are `fitted`, and more beyond.

    It rests on the design alone. Penalised columns are left out, as their priors hold them.
    """
    products, penalised = gram(design.rows, fitted), np.diag(design.precision) > 0
    basis = independent_columns(products, penalised) & ~penalised
    size = np.sqrt(np.diag(products)[basis])
    values, vectors = np.linalg.eigh(products[np.ix_(basis, basis)] / np.outer(size, size))
    root = extension[:, basis] @ (vectors / size[:, None] / np.sqrt(values.clip(min=1e-16)))
    rows = np.flatnonzero(cells)
    chunks = np.array_split(rows, 1 + rows.size * size.size // 4_000_000)
    lengths = [np.hypot.reduce(design.rows[chunk] @ root, axis=1, initial=0) for chunk in chunks]
    return np.concatenate(lengths)


def is_chain_ladder(design: Design) -> bool:
    """Whether the design spans exactly an effect for each origin and one for each age."""
    grid, cells = design.grid, design.modelled
    if design.formula.penalised or design.calendar_runs or len(grid.parts) > 1:
        return False
    ages = int(grid.column[cells].max()) + 1
    # Test one combination of the columns; irrational multipliers keep errors from cancelling.
    size = np.sqrt(np.asarray(design.matrix.power(2).sum(axis=0)).ravel())
    mixture = np.cos(np.arange(size.size)) / np.where(size > 0, size, 1.0)
    for values in (design.matrix @ mixture, design.offset):
        table = grid.table(values)[:, :ages]
        if np.abs(np.diff(np.diff(table, axis=0), axis=1)).max(initial=0) > 1e-12 * np.ptp(table):
            return False
    rank = independent_columns(gram(design.rows, cells), np.zeros(size.size, dtype=bool)).sum()
    return bool(rank == grid.shape[0] + ages - 1)
