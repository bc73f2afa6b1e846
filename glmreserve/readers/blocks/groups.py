"""Origins that are written once for a group of rows, as a pivot table writes them."""

from __future__ import annotations

import itertools

import numpy as np

from glmreserve.readers.blocks.grid import Grid
from glmreserve.readers.parsing.amounts import is_figure, is_filler
from glmreserve.readers.parsing.headings import is_label, is_run
from glmreserve.readers.parsing.labels import is_period
from glmreserve.readers.parsing.vocabulary import TOTAL, normalise, text

#: How far right of the origins the labels of a group's rows may stand.
_MOST_RIGHT = 3
#: How far right on a sheet such origins are looked for.
_MOST_COLUMNS = 60


def repeat_origins(grid: Grid) -> list[tuple[int, int]]:
    """Write each such origin on every row of its group, and give the cells that were filled.

    A blank may also be an origin that is not known. So blanks are filled only where no origin is
    written twice running, and another column labels the rows of each group alike: with the same
    ages, or with the same words, such as paid and incurred.
    """
    filled: list[tuple[int, int]] = []
    left = grid.filled[:, : min(grid.width - 2, _MOST_COLUMNS)]
    interrupted = (left[:-1] & ~left[1:]).sum(axis=0) > 1
    for column in np.flatnonzero(interrupted).tolist():
        beside = range(max(column - 1, 0), min(column + 1 + _MOST_RIGHT, grid.width - 1))
        for inner in (n for n in beside if n != column):
            for groups in _runs_of_groups(grid, column, inner):
                if _are_labelled_alike(grid, groups, column, inner):
                    filled += _fill(grid, groups, column)
                    alone = [group[0] for group in groups if not grid.filled[group[0], inner]]
                    grid.cells[alone, column] = ""
                    grid.filled[alone, column] = grid.free[alone, column] = False
    return filled


def _runs_of_groups(grid: Grid, column: int, inner: int) -> list[list[list[int]]]:
    """For each table, its groups: a row with an origin, and the rows without one after it."""
    labelled, written = grid.filled[:, inner], grid.filled[:, column]
    follows = labelled & ~written
    # In outline form an origin has a row to itself.
    alone = written & ~grid.filled[:, column + 1 : column + 2 + _MOST_RIGHT].any(axis=1)
    opens = written & (labelled | alone)
    if (opens[:-1] & follows[1:]).sum() < 2:
        return []
    runs: list[list[list[int]]] = [[]]
    for row in np.flatnonzero(labelled | written).tolist():
        cell = grid.cells[row, column]
        if follows[row] and runs[-1] and runs[-1][-1][-1] == row - 1:
            runs[-1][-1].append(row)
        elif opens[row] and is_period(cell):
            runs[-1].append([row])
        elif not TOTAL.search(normalise(cell)):
            runs.append([])
    for groups in runs:
        for group in groups:
            # Totals and averages under the last origin are no rows of it.
            group[1:] = itertools.takewhile(lambda n: not _is_summary(grid, n, inner), group[1:])
    return [groups for groups in runs if sum(len(group) > 1 for group in groups) > 1]


def _is_summary(grid: Grid, row: int, inner: int) -> bool:
    return bool(TOTAL.search(normalise(grid.cells[row, inner])))


def _are_labelled_alike(grid: Grid, groups: list[list[int]], column: int, inner: int) -> bool:
    origins = [grid.cells[group[0], column] for group in groups]
    if not is_run(origins) or any(text(a) == text(b) for a, b in itertools.pairwise(origins)):
        return False
    labels = [list(filter(None, map(text, grid.cells[group, inner]))) for group in groups]
    if not all(labels) or any(len(set(own)) < len(own) for own in labels):
        return False
    distinct = sorted(set().union(*labels))
    if not any(is_figure(label) or is_filler(label) or is_label(label) for label in distinct):
        return all(own == labels[0] for own in labels)
    recur = 3 * len(distinct) <= 2 * sum(map(len, labels))
    return recur and all(map(is_label, distinct)) and is_run(distinct)


def _fill(grid: Grid, groups: list[list[int]], column: int) -> list[tuple[int, int]]:
    """Repeat the origins, and with them any names on their left that only open groups."""
    rows = [row for group in groups for row in group]
    followers = [row for group in groups for row in group[1:]]
    filled = []
    while column >= 0 and grid.filled[rows[0], column] and not grid.filled[followers, column].any():
        for above, row in itertools.pairwise(rows):
            if not grid.filled[row, column]:
                grid.cells[row, column] = grid.cells[above, column]
                grid.filled[row, column] = grid.free[row, column] = True
                filled.append((row, column))
        column -= 1
        if column >= 0 and is_figure(grid.cells[rows[0], column]):
            break
    return filled
