"""Where a table ends: at the next heading, or where its origins begin again."""

from __future__ import annotations

import re

import numpy as np

from glmreserve.readers.blocks.grid import Block, Grid
from glmreserve.readers.parsing.amounts import is_figure
from glmreserve.readers.parsing.headings import is_label
from glmreserve.readers.parsing.labels import is_dated
from glmreserve.readers.parsing.vocabulary import EXPOSURE, STATISTIC, TOTAL, normalise, text

_DIGIT = re.compile(r"\d|\bN$")
_NEXT_PAGE = re.compile(r"\b(cont|contd|continued|page \d+|fortsetzung|suite)\b")
#: Rows that may lie between the headings and the first origin, such as codes and prior years.
_MOST_LEADING = 4


def body_rows(grid: Grid, block: Block, start: int) -> list[int]:
    """The rows of a table from `start` on, with totals that follow its last origin directly."""
    span = list(range(block.left, block.columns[-1] + 1))
    amounts = block.ages or [n for n in block.columns if n != block.side]
    rows: list[int] = []
    origins: list[int] = []
    #: Rows since the last origin. They are a part of the table if it goes on after them.
    pending: list[int] = []
    repeated = False
    window = grid.filled[start:, span].any(axis=1)
    taken = (grid.filled[start:, span] & ~grid.free[start:, span]).sum(axis=1).tolist()
    counts = grid.filled[start:, span].sum(axis=1).tolist()
    for offset in np.flatnonzero(window).tolist():
        row = start + offset
        if taken[offset] or (not origins and len(pending) > _MOST_LEADING):
            break
        unbroken = bool(origins) and not pending and _gap(grid, origins[-1], row) == 0
        if unbroken and _is_plain(grid, block, row, counts[offset], origins[-1]):
            rows.append(row)
            origins.append(row)
            continue
        if origins and _is_heading(grid, row, span):
            if block.header is None or not _repeats(grid, row, block.header, span):
                break
            repeated = True
        elif _is_origin_row(grid, block, row, amounts, origins):
            if origins and not _goes_on(grid, block, origins, pending, row, repeated):
                break
            rows += [*pending, row]
            origins.append(row)
            pending, repeated = [], False
            continue
        pending.append(row)
    if not origins:
        return []
    usual = _gap(grid, *origins[-2:]) if len(origins) > 1 else 0
    apart = False
    for row in pending:
        apart = apart or _gap(grid, rows[-1], row) > usual
        near = not apart or (
            _gap(grid, rows[-1], row) <= usual + 1 and _is_summary(grid, block, row)
        )
        if not near or not grid.has_figures(row, span) or _is_heading(grid, row, span):
            break
        rows.append(row)
    return rows


def _is_summary(grid: Grid, block: Block, row: int) -> bool:
    """Whether a row holds totals, averages or premiums for the columns above it."""
    name = "" if block.side is None else normalise(grid.cells[row, block.side])
    named = any(kind.search(name) for kind in (TOTAL, STATISTIC, EXPOSURE))
    return named and grid.length(row, block.ages) > len(block.ages) / 2


def _gap(grid: Grid, above: int, below: int) -> int:
    return grid.lines[below] - grid.lines[above] - 1


def _is_plain(grid: Grid, block: Block, row: int, count: int, previous: int) -> bool:
    """A quick test for a row that simply follows another, as most do."""
    if block.side is None:
        return grid.has_figures(row, block.ages) and not _words_left(grid, block, row)
    cell = grid.cells[row, block.side]
    if isinstance(cell, str) and not _DIGIT.search(cell):
        return False
    if not block.ages:
        return count > 1
    new_words = set(_words_left(grid, block, row)) - set(_words_left(grid, block, previous))
    return block.is_label(cell) and not new_words


def _words_left(grid: Grid, block: Block, row: int) -> list[int]:
    """The columns before the ages, other than that of origins, that hold words in this row."""
    return [
        n
        for n in range(block.left, block.ages[0])
        if n != block.side and grid.filled[row, n] and not _DIGIT.search(text(grid.cells[row, n]))
    ]


def _is_heading(grid: Grid, row: int, span: list[int]) -> bool:
    headed = [*grid.age_runs(row), *(columns for columns, _ in grid.named_columns(row))]
    return any(columns[0] <= span[-1] and span[0] <= columns[-1] for columns in headed)


def _repeats(grid: Grid, row: int, header: int, span: list[int]) -> bool:
    pairs = zip(grid.cells[row, span[1:]], grid.cells[header, span[1:]], strict=True)
    return all(text(ours) == text(theirs) for ours, theirs in pairs)


def _is_origin_row(
    grid: Grid, block: Block, row: int, amounts: list[int], origins: list[int]
) -> bool:
    if block.side is None:
        return grid.has_figures(row, amounts)
    cell = grid.cells[row, block.side]
    if not origins:
        return block.is_label(cell)
    alike = is_dated(cell) == is_dated(grid.cells[origins[0], block.side])
    return (block.is_label(cell) or is_figure(cell)) and alike and grid.has_figures(row, amounts)


def _goes_on(
    grid: Grid, block: Block, origins: list[int], pending: list[int], row: int, repeated: bool
) -> bool:
    """Whether a row that follows a gap, a line of text or the same headings is of this table."""
    lines = [_line(grid, block, n) for n in pending if not grid.has_figures(n, block.columns)]
    heading = "" if block.header is None else _line(grid, block, block.header)
    known = {heading, *map(normalise, block.captions)}
    titled = any(line not in known and not _NEXT_PAGE.search(line) for line in lines)
    if repeated and titled:
        return False
    gap = grid.lines[row] - grid.lines[origins[-1]] - 1 - len(pending)
    if block.side is None:
        # Without labels, only the shape can show that the rows belong together.
        longest = grid.length(origins[-1], block.ages)
        if gap == 0:
            longest += 1
        return not repeated and grid.length(row, block.ages) <= longest
    if _names_new_segment(grid, block, origins, row):
        return True
    label = text(grid.cells[row, block.side])
    if block.ages:
        if gap and titled and _ends_in_tip(grid, block, origins):
            return False
        seen = any(text(grid.cells[n, block.side]) == label for n in origins)
        spaced = len(origins) > 1 and gap <= _gap(grid, *origins[-2:]) and not pending
        return not seen and (spaced or not _shape_restarts(grid, block, origins, row))
    if repeated and gap and len(lines) <= 1:
        return label == text(grid.cells[origins[-1], block.side])
    keys = [block.side]
    if len(block.columns) > 2:
        others = [n for n in block.columns if n != block.side]
        keys += [n for n in others if is_label(grid.cells[origins[0], n])][:1]
    return any(text(grid.cells[row, n]) != text(grid.cells[origins[0], n]) for n in keys)


def _line(grid: Grid, block: Block, row: int) -> str:
    return normalise(" ".join(map(text, grid.cells[row, block.columns])))


def _names_new_segment(grid: Grid, block: Block, origins: list[int], row: int) -> bool:
    """Whether a column that held one name on the rows before holds another here."""
    for column in set(block.columns) - {block.side, *block.ages}:
        before = {text(cell) for cell in grid.cells[origins[-3:], column]}
        here = text(grid.cells[row, column])
        if (
            len(origins) > 1
            and len(before) == 1
            and "" not in {*before, here}
            and here not in before
        ):
            is_code = block.side is not None and column < block.side
            if is_code or not is_figure(here):
                return True
    return False


def _ends_in_tip(grid: Grid, block: Block, origins: list[int]) -> bool:
    """Whether the rows have narrowed to one cell, so that no later origin can follow."""
    return [int(grid.filled[n, block.ages].sum()) for n in origins[-3:]] == [3, 2, 1]


def _shape_restarts(grid: Grid, block: Block, origins: list[int], row: int) -> bool:
    """Whether rows that grew steadily shorter are followed by a long one, or the reverse."""
    *lengths, length = (grid.length(n, block.ages) for n in [*origins[-3:], row])
    steps = np.diff(lengths)
    falls, rises = (steps < 0).all(), (steps > 0).all()
    return len(steps) > 1 and bool(
        (falls and length >= lengths[0]) or (rises and length <= lengths[0])
    )
