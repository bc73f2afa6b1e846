"""Finding every table on a sheet.

Rows are searched from the top. A table starts at a run of ages, at a row of words over a column
of origins, or at rows of amounts without headings. Its cells are then taken, so that no cell is
in two tables.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

import numpy as np

from glmreserve.readers.blocks.extent import body_rows
from glmreserve.readers.blocks.grid import MOST_SPACERS, Block, Grid
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_figure
from glmreserve.readers.parsing.headings import are_origins, is_label, roles, split_stem
from glmreserve.readers.parsing.labels import is_dated, is_period
from glmreserve.readers.parsing.vocabulary import normalise, text

#: How far left of the ages the origins may stand.
_MOST_LEFT = 12
#: Lines above a table in which its title is looked for.
_TITLE_LINES = 6
#: The search ends after this many rows on end that are in no table.
_MOST_STRAY_ROWS = 300
#: A caption that only names an axis, such as "Development year".
_AXIS = re.compile(
    r"((dev|devel\w*|age|lag|delay|calendar|valuation|evaluation|maturity|accident|origin"
    r"|underwriting|treaty|policy|years?|months?|quarters?|periods?|of|in|as|at|ay|uy|dy|uwy?"
    r"|\w*jahr|annee|y|loss year|no|index)\b ?)+"
)


def find_blocks(grid: Grid) -> list[Block]:
    """The tables of a sheet, from the top and then from the left."""
    blocks: list[Block] = []
    row = stray = 0
    while row < grid.height - 1 and stray < _MOST_STRAY_ROWS:
        if grid.free[row].any():
            before = len(blocks)
            grid.join_quarters(row)
            grid.drop_column_numbers(row)
            runs = grid.age_runs(row)
            for run, following in zip(runs, [*runs[1:], [grid.width]], strict=False):
                _add(grid, _wide(grid, row, run, following[0], blocks), blocks)
            for columns, side in grid.named_columns(row):
                if not _ages_follow(grid, row, columns, side):
                    _add(grid, Block(row, [], columns, side, top=row, left=columns[0]), blocks)
            for columns in grid.groups([row, row + 1]):
                _add(grid, _headless(grid, row, columns, blocks), blocks)
            stray = stray + 1 if len(blocks) == before else 0
        row += 1
        if row < grid.height and not grid.free[row].any():
            row += int(grid.free[row:].any(axis=1).argmax()) or grid.height
    for block in blocks:
        _widen(grid, block)
    for block in blocks:
        _include_upper_headings(grid, block)
    return sorted(blocks, key=lambda block: (max(block.top, block.header or 0), block.left))


def _add(grid: Grid, block: Block | None, blocks: list[Block]) -> None:
    if block is None:
        return
    _caption(grid, block)
    own_header = block.header == block.top
    if not block.rows:
        block.rows = body_rows(grid, block, block.top + 1 if own_header else block.top)
    if len(block.rows) < (1 if own_header and block.ages else 2):
        return
    if (
        block.header is None
        and block.side is None
        and not grid.is_staircase(block.rows, block.ages)
    ):
        return
    if block.ages and block.side is not None:
        _name_from_within(grid, block, block.side)
    grid.take(block)
    blocks.append(block)


def _name_from_within(grid: Grid, block: Block, side: int) -> None:
    """A name may stand under the headings, beside the first origin or in the corner."""
    # Of several names before the first origin, the last is that of the amounts.
    leading = itertools.takewhile(lambda n: not block.is_label(grid.cells[n, side]), block.rows)
    named = [row for row in leading if grid.filled[row, block.columns].sum() == 1]
    first = named[-1] if named else block.rows[0]
    second = block.rows[min(block.rows.index(first) + 1, len(block.rows) - 1)]
    lone = [n for n in range(block.left, side) if not grid.filled[second, n]]
    own = np.flatnonzero(grid.filled[first, block.columns])
    inner = [block.columns[own[0]]] if len(own) == 1 else lone
    corner = []
    if block.header == block.top and not block.title:
        corner = list(grid.cells[block.top, block.left : side + 1])
    for cells in (grid.cells[first, inner], corner):
        names = [text(cell) for cell in cells if text(cell) and not _names_axis(cell)]
        if len(names) == 1 and not is_figure(names[0]) and not is_period(names[0]):
            block.title = names[0]
            return


def _ages_follow(grid: Grid, row: int, columns: list[int], side: int) -> bool:
    """Whether these are the upper headings of a triangle whose ages are on a later row."""
    for lower in range(row + 1, min(grid.below(row, [side], 1), default=0)):
        for ages in grid.age_runs(lower):
            if _side(grid, lower, ages, grid.body_sample(lower, ages)) in columns:
                return True
    return False


def _wide(grid: Grid, row: int, ages: list[int], limit: int, blocks: list[Block]) -> Block | None:
    """The table under a run of ages. The next run in the row begins at column `limit`."""
    sample = grid.body_sample(row, ages)
    if not sample or grid.lines[sample[0]] > grid.lines[row] + 6:
        return None
    side = _side(grid, row, ages, sample)
    if _heads_lower_run(grid, row, ages, sample[0], side):
        return None
    ages = [n for n in ages if n != side]
    left = ages[0] if side is None else side
    right = ages[-1]
    rows = [row, *sample]
    while left and grid.free[sample[:3], left - 1].any() and _is_loose(grid, rows, left - 1):
        left -= 1
    while right + 1 < limit and grid.free[rows, right + 1].any():
        labels = grid.labels_in(sample, right + 1)
        # The first origins of the next table may lack their early ages.
        opens = right + 2 < grid.width and (grid.free[sample[0], right + 2] or right + 2 == limit)
        if opens and len(labels) > 1 and are_origins(labels):
            break
        right += 1
    block = Block(row, [], list(range(left, right + 1)), side, ages, row, left)
    block.title = split_stem(grid.cells[row, ages[0]])[0]
    if side is not None and not any(map(is_label, grid.cells[sample[1:3], side])):
        block.stem = split_stem(grid.cells[sample[-1], side])[0]
    neighbour = next((b for b in reversed(blocks) if b.header == row and b.ages), None)
    if side is None and neighbour is not None and neighbour.side is not None:
        # Tables side by side may share one column of origins.
        shared = [n for n in neighbour.columns if n < neighbour.ages[0]]
        if len(sample) > 1 and sample[0] in neighbour.rows and left == ages[0]:
            columns = [*shared, *block.columns]
            return replace(block, rows=neighbour.rows, columns=columns, side=neighbour.side)
    return block


def _is_loose(grid: Grid, rows: list[int], column: int) -> bool:
    """Whether no table has taken any of these cells."""
    return bool((grid.free[rows, column] == grid.filled[rows, column]).all())


def _side(grid: Grid, row: int, ages: list[int], sample: list[int]) -> int | None:
    """The column of origins: the nearest on the left, or a dated one next to that."""
    found: list[tuple[bool, int]] = []
    lone, blanks = None, 0
    for column in range(ages[0] - 1, max(ages[0] - _MOST_LEFT, 0) - 1, -1):
        blanks = 0 if grid.filled[sample, column].any() else blanks + 1
        if not _is_loose(grid, sample, column) or blanks > (0 if found else MOST_SPACERS):
            break
        cells = grid.cells[sample[:2], column]
        labels = grid.labels_in(sample, column)
        if labels:
            found.append((is_dated(labels[0]), column))
        elif any(map(is_period, cells)) and (lone is None or any(map(is_dated, cells))):
            name = normalise(grid.cells[row, column])
            if not vocabulary.EXPOSURE.search(name):
                lone = column
    if found:
        return max(found)[1]
    # R writes no heading over its row names, and a corner may hold 0.
    return ages[0] if lone is None and are_origins(grid.cells[sample, ages[0]]) else lone


def _heads_lower_run(grid: Grid, row: int, ages: list[int], below: int, side: int | None) -> bool:
    """Whether the true headings are on the next row, as when ages are given in two units."""
    if side is not None and is_label(grid.cells[below, side]):
        return False
    lower = [run for run in grid.age_runs(below) if run[0] <= ages[-1] and ages[0] <= run[-1]]
    if not lower or len(lower[0]) < max(3, len(ages)):
        return False
    # Dates over ages down the side are origins, whatever numbers them below.
    ages_down = side is not None and not any(map(is_dated, grid.cells[below : below + 3, side]))
    return len(lower[0]) > len(ages) or not (is_dated(grid.cells[row, ages[0]]) and ages_down)


def _headless(grid: Grid, row: int, columns: list[int], blocks: list[Block]) -> Block | None:
    """A table without headings of its own. It has those of the table above, if it fits them."""
    filled = [n for n in columns if grid.free[row, n]]
    if len(columns) < 2 or not any(is_figure(grid.cells[row, n]) for n in filled):
        return None
    above = next((b for b in reversed(blocks) if b.side in filled and b.rows[-1] < row), None)
    if above and above.side is not None and is_label(grid.cells[row, above.side]):
        block = Block(above.header, [], above.columns, above.side, above.ages, row, above.left)
        _caption(grid, block)
        block.rows = body_rows(grid, block, row)
        amounts = above.ages or above.columns
        fits = columns[-1] <= above.columns[-1] and len(block.rows) > 1
        model = next(n for n in above.rows if above.is_label(grid.cells[n, above.side]))
        same = bool((grid.filled[row, amounts] == grid.filled[model, amounts]).all())
        if fits and (same or (above.ages and grid.is_staircase(block.rows, amounts))):
            return block
    first = grid.cells[row, columns[0]]
    if not (is_period(first) or is_figure(first)):
        return None
    sample = [row, *grid.body_sample(row, columns)]
    wider = next(group for group in grid.groups(sample) if columns[0] in group)
    if wider[0] != columns[0]:
        return None
    labels = grid.cells[sample, wider[0]]
    if len(wider) == 3 and is_period(first) and text(first) in map(text, labels[1:]):
        return Block(None, [], wider, wider[0], top=row, left=wider[0])
    if are_origins(labels):
        return Block(None, [], wider, wider[0], wider[1:], row, wider[0])
    return Block(None, [], wider, None, list(wider), row, wider[0])


def _names_axis(cell: object) -> bool:
    return bool(_AXIS.fullmatch(normalise(cell)))


def _caption(grid: Grid, block: Block) -> None:
    """Give a table the lines of text above it. The nearest that stand together are its title."""
    title: list[str] = []
    block.captions = []
    own = list(range(block.left, block.columns[-1] + 1))
    closed, last, plain = False, block.top, ""
    for row in range(block.top - 1, -1, -1):
        is_far = grid.lines[row] < grid.lines[block.top] - _TITLE_LINES
        if is_far or not _is_loose_row(grid, row, own):
            break
        columns = [n for n in own if grid.free[row, n]]
        if not columns:
            # A title may begin in the margin, if nothing else lies under it.
            margin = range(block.left - 1, max(block.left - MOST_SPACERS, 0) - 1, -1)
            clear = [
                n for n in margin if not grid.filled[row + 1 : block.top + 3, n : block.left].any()
            ]
            columns = [n for n in clear if grid.free[row, n]][:1]
        cells = [text(grid.cells[row, n]) for n in columns]
        if len(set(cells)) == 1 and len(cells) > 1:
            # Words that stand over every column are a part of the headings.
            continue
        if sum(map(is_figure, cells)) > 1:
            break
        if not cells:
            continue
        closed = closed or (bool(title) and grid.lines[last] - grid.lines[row] > 1)
        last = row
        if len(cells) > 1 and row == block.top - 1 and block.ages:
            # In an upper row of headings, only the words over the ages can name the table.
            over = [
                text(grid.cells[row, n]) for n in columns if block.ages[0] <= n <= block.ages[-1]
            ]
            if over and any(map(_names_axis, cells)):
                cells = over
        line = " ".join(cell for cell in cells if not _names_axis(cell))
        if line:
            block.captions.append(line)
            if not closed:
                title.append(line)
        elif len(columns) == 1 and columns[0] <= block.left and grid.filled[block.top, block.left]:
            # Over the corner, even "Calendar year" is a title.
            plain = plain or cells[0]
    block.title = block.title or ", ".join(reversed(title)) or plain


def _is_loose_row(grid: Grid, row: int, columns: list[int]) -> bool:
    return bool((grid.free[row, columns] == grid.filled[row, columns]).all())


def _widen(grid: Grid, block: Block) -> None:
    """Add headed columns that stand apart from a table and are in no other, such as totals."""
    if block.header != block.top:
        return
    rows = [block.top, *block.rows]
    headings = slice(max(block.top - 1, 0), block.top + 1)
    for step, edge in ((-1, block.left), (1, block.columns[-1])):
        column = edge + step
        while 0 <= column < grid.width and abs(column - edge) <= MOST_SPACERS + 1:
            filled = grid.filled[block.rows, column]
            if filled.any():
                headed = grid.free[headings, column].any() and 2 * filled.sum() >= len(filled)
                if not _is_loose(grid, rows, column) or not (headed or abs(column - edge) == 1):
                    break
                block.columns = sorted({*block.columns, *range(edge, column + step, step)})
                block.left, edge = min(block.left, column), column
            column += step
    grid.take(block)


def _heads_from_afar(grid: Grid, block: Block, gap: int) -> bool:
    """Whether the row over a gap is no title, as it heads origins that have no other heading."""
    if block.side is None or gap > MOST_SPACERS or grid.filled[block.top, block.side]:
        return False
    upper = grid.free[block.top - 1]
    name = grid.cells[block.top - 1, block.side]
    named = _names_axis(name) or vocabulary.ORIGIN.search(normalise(name))
    return bool(named and upper[block.side] and upper[block.columns].sum() > 1)


def _include_upper_headings(grid: Grid, block: Block) -> None:
    """A heading that is merged over two rows stands in the upper one."""
    if block.header != block.top or not block.top:
        return
    own = np.arange(block.left, block.columns[-1] + 1)
    upper = grid.free[block.top - 1, own]
    gap = grid.lines[block.top] - grid.lines[block.top - 1] - 1
    if block.header is None or (gap and not _heads_from_afar(grid, block, gap)):
        return
    lacking = ~grid.filled[block.top, own] & grid.filled[block.rows][:, own].any(axis=0)
    if not block.ages and roles(grid.cells[block.top - 1, own]) > roles(grid.cells[block.top, own]):
        lacking |= upper.all()
    named = any(
        vocabulary.EXPOSURE.search(normalise(c)) for c in grid.cells[block.top - 1, own[1:]]
    )
    if ((upper & lacking).any() and (upper.sum() > 1 or not upper[0])) or named:
        block.top -= 1
        grid.take(block)
