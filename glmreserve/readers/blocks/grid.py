"""A sheet while its tables are being found, and the rows that can head one."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from glmreserve.readers.addresses import column_letters
from glmreserve.readers.formats.sheets import Line, Sheet
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_amount, is_figure, is_non_zero
from glmreserve.readers.parsing.headings import (
    are_origins,
    is_development,
    is_label,
    is_run,
    plain_ages,
    split_stem,
    without_stems,
)
from glmreserve.readers.parsing.labels import (
    is_dated,
    is_period,
    parse_age,
    period_readings,
    rough_months,
)
from glmreserve.readers.parsing.vocabulary import normalise, text

_QUARTER = re.compile("[Qq][1-4]")
#: Blank columns that may stand inside one table.
MOST_SPACERS = 2
#: Rows from which the kind of a column is judged.
_SAMPLE_ROWS = 12


@dataclass
class Block:
    """One table. Rows and columns are positions in the sheet.

    Attributes
    ----------
    header
        The row of headings, which may be that of the table above.
    rows, columns
        The rows under the headings, and all the columns.
    side
        The column that labels the rows.
    ages
        The columns of amounts, if the table is wide.
    captions
        The lines of text above the table, nearest first.
    """

    header: int | None
    rows: list[int]
    columns: list[int]
    side: int | None
    ages: list[int] = field(default_factory=list)
    #: The first row and column that are not shared with another table.
    top: int = 0
    left: int = 0
    title: str = ""
    #: The words in each label of a row, where those are like "Paid_0" or spans; else None.
    stem: str | None = None
    captions: list[str] = field(default_factory=list)

    def is_label(self, cell: object) -> bool:
        """Whether a cell could label one of its rows."""
        if self.stem is None or is_label(cell):
            return is_label(cell)
        stem, label = split_stem(cell)
        return stem == self.stem and is_label(label)


class Grid:
    """The cells of a sheet, and those that no table has taken yet."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.cells, self.lines = sheet, sheet.cells, sheet.lines
        self.height, self.width = sheet.cells.shape
        self.filled = sheet.filled()
        self.free = self.filled.copy()

    def take(self, block: Block) -> None:
        """Mark the cells of a table as its own."""
        self.free[block.top : block.rows[-1] + 1, block.left : block.columns[-1] + 1] = False

    def address(self, block: Block) -> str:
        """The range of a table, such as B3:L13."""
        first, last = (self.sheet.places[n] for n in (block.left, block.columns[-1]))
        top, bottom = self.lines[block.top], self.lines[block.rows[-1]]
        return f"{column_letters(first)}{top}:{column_letters(last)}{bottom}"

    def below(self, row: int, columns: list[int], most: int) -> list[int]:
        """The next rows that hold something in these columns."""
        near = self.free[row + 1 : row + 4 * most + 1, columns].any(axis=1)
        return [row + 1 + int(n) for n in np.flatnonzero(near)[:most]]

    def length(self, row: int, columns: list[int]) -> int:
        """The cells from the first amount to the last, among these. Zeros may be padding."""
        cells = self.cells[row, columns]
        first = next((n for n, cell in enumerate(cells) if is_non_zero(cell)), None)
        if first is None:
            return 0
        trailing = next(n for n, cell in enumerate(cells[::-1]) if is_non_zero(cell))
        return len(cells) - first - trailing

    def has_figures(self, row: int, columns: list[int]) -> bool:
        """Whether any of these cells holds a number."""
        return any(self.filled[row, n] and is_figure(self.cells[row, n]) for n in columns)

    def is_staircase(self, rows: list[int], columns: list[int]) -> bool:
        """Whether the rows grow steadily shorter, or longer, as those of a triangle do."""
        if len(rows) < 3:
            return False
        picked = rows[:: max(1, len(rows) // _SAMPLE_ROWS)]
        steps = np.diff([self.length(row, columns) for row in [*picked[:-2], *rows[-2:]]])
        falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
        return max(falls, rises) >= 2 and 3 * min(falls, rises) < max(falls, rises)

    def groups(self, rows: list[int]) -> list[list[int]]:
        """Neighbouring columns that hold free cells in these rows."""
        columns = np.flatnonzero(self.free[rows].any(axis=0))
        parts = np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1)
        return [part.tolist() for part in parts if part.size]

    def labels_in(self, rows: list[int], column: int) -> list[object]:
        """The first unbroken labels of a column, if they step through periods or ages."""
        cells = plain_ages([self.cells[row, column] for row in rows if self.free[row, column]])
        start = next((n for n, cell in enumerate(cells[:3]) if is_label(cell)), len(cells))
        labels = list(itertools.takewhile(is_label, cells[start:]))
        if len(set(map(text, labels))) < 2:
            return []
        if all(map(is_amount, labels)) and not is_run(labels):
            return []
        return labels

    def body_sample(self, row: int, columns: list[int]) -> list[int]:
        """The first rows of numbers under a heading."""
        rows = self.below(row, columns, _SAMPLE_ROWS + 3)
        start = next((n for n, r in enumerate(rows[:4]) if self.has_figures(r, columns)), len(rows))
        sample = rows[start : start + 2]
        for following in rows[start + 2 :]:
            usual = self.lines[sample[1]] - self.lines[sample[0]]
            if self.lines[following] - self.lines[sample[-1]] > usual:
                break
            sample.append(following)
        return sample

    def join_quarters(self, row: int) -> None:
        """Write years that stand over their quarters into the lower headings, as in 2020Q3."""
        years = np.flatnonzero(self.free[row]).tolist()
        lower = np.flatnonzero(self.free[row + 1]).tolist()
        parts = [n for n in lower if _QUARTER.fullmatch(text(self.cells[row + 1, n]))]
        named = {n: self.cells[row, n] for n in years if n in parts}
        if len(parts) < 3 or parts[0] not in named:
            return
        dated = [period_readings(cell).get("year") for cell in named.values()]
        counted = [parse_age(cell) for cell in named.values()]
        if all(dated):
            starts = [year[0] // 3 for year in dated if year]
        elif all(counted):
            ages = [int(age[0]) for age in counted if age]
            starts = [4 * (age - min(1, *ages)) for age in ages]
        else:
            return
        start_at, start = dict(zip(named, starts, strict=True)), 0
        for column in parts:
            start = start_at.get(column, start)
            quarter = int(text(self.cells[row + 1, column])[1])
            label = f"{start // 4}Q{quarter}" if all(dated) else f"Q{start + quarter}"
            self.cells[row, column], self.cells[row + 1, column] = "", label
            self.filled[row, column] = self.free[row, column] = False

    def drop_column_numbers(self, row: int) -> None:
        """Empty the (1), (2), (3) with which exhibits number their columns, origins included."""
        if row + 2 >= self.height:
            return
        for columns in self.groups([row + 1]):
            numbers = (text(self.cells[row + 1, n]).strip("()[]-") for n in columns)
            if (
                all(number == str(n) for n, number in enumerate(numbers, 1))
                and is_dated(self.cells[row + 2, columns[0]])
                and any(len(run) > 2 and run[0] in columns[1:] for run in self.age_runs(row))
                and not is_dated(self.cells[row, columns[0]])
            ):
                self.cells[row + 1, columns] = ""
                self.filled[row + 1, columns] = self.free[row + 1, columns] = False

    def age_runs(self, row: int) -> list[list[int]]:
        """The columns of each run of ages or calendar periods in a row."""
        columns = np.flatnonzero(self.free[row]).tolist()
        labels = dict(zip(columns, without_stems(self.cells[row, columns].tolist()), strict=True))
        runs: list[list[int]] = []
        for column in columns:
            if is_development(labels[column]):
                if runs and self._extends(row, runs[-1], column, labels):
                    runs[-1].append(column)
                else:
                    runs.append([column])
        return [run for run in runs if len(run) > 1 and self._heads(row, run, labels)]

    def _extends(self, row: int, run: list[int], column: int, labels: dict[int, object]) -> bool:
        first, last, label = labels[run[0]], labels[run[-1]], labels[column]
        stems = {split_stem(self.cells[row, n])[0] for n in (run[-1], column)}
        if is_dated(label) != is_dated(last) or len(stems) > 1:
            return False
        if is_dated(label) and is_amount(label) != is_amount(last) and len(run) < 3:
            return False
        if len(run) > 1 and text(label) == text(first):
            return False
        between = list(range(run[-1] + 1, column))
        if not between:
            return True
        if len(between) > MOST_SPACERS + 1:
            return False
        sample = self.body_sample(row, between)
        if any(self.labels_in(sample, n) for n in between):
            return False
        start, end, here = _positions([first, last, label])
        return len(run) == 1 or (here - end) * (end - start) > 0

    def _heads(self, row: int, run: list[int], labels: dict[int, object]) -> bool:
        """Whether a run is made of headings, rather than of amounts that happen to be even."""
        beside = [labels.get(run[0] - 1, ""), labels.get(run[-1] + 1, "")]
        if len(run) < 5 and any(is_amount(cell) or is_dated(cell) for cell in beside):
            return False
        under = self.cells[self.below(row, run, 1)][:, run].ravel()
        if under.size and all(is_dated(cell) for cell in under[:2]) and not is_amount(under[0]):
            return False
        firsts = [text(self.cells[n, run[0]]) for n in range(row, min(row + 4, self.height))]
        numbered = len(firsts) > 2 and firsts == [str(n + 1) for n in range(len(firsts))]
        return not numbered and is_run([labels[n] for n in run])

    def named_columns(self, row: int) -> list[tuple[list[int], int]]:
        """Each set of columns that this row heads with words, and its column of origins."""
        sets: list[list[int]] = []
        for group in self.groups([row]):
            lone = sets and 1 in (len(group), len(sets[-1])) and group[0] - sets[-1][-1] == 2
            if lone and self._start_together(row, sets[-1], group):
                sets[-1] += range(sets[-1][-1] + 1, group[-1] + 1)
            else:
                sets.append(group)
        found = []
        for named in sets:
            rows = self.below(row, named, 2)
            if not rows:
                continue
            columns = self._columns_under(row, named, rows[0])
            if not columns:
                continue
            side = self._origin_column(row, rows, columns)
            if side is not None:
                found.append((columns, side))
        return found

    def _columns_under(self, row: int, named: list[int], first: int) -> list[int]:
        """The columns of the table that these cells head; none if they are data or a title."""
        if any(is_amount(cell) or is_dated(cell) for cell in self.cells[row, named]):
            return []
        near = [g for g in self.groups([row, first]) if g[0] <= named[-1] and named[0] <= g[-1]]
        columns = list(range(near[0][0], near[-1][-1] + 1))
        words = int(self.free[row, named].sum())
        unheaded = int((self.free[first, columns] & ~self.free[row, columns]).sum())
        if (words == 1 and named[0] == columns[0]) or unheaded > max(1, words - 2):
            return []
        if self.lines[first] > self.lines[row] + 3 or not self.has_figures(first, columns):
            return []
        ages = [run for run in self.age_runs(first) if len(run) > 2 and run[1] in columns]
        return columns if all(self._names_each(row, run) for run in ages) else []

    def _names_each(self, row: int, columns: list[int]) -> bool:
        """Whether each column has a name. One that they share, such as "31.12.", is only a part."""
        names = set(map(text, self.cells[row, columns]))
        return bool(self.free[row, columns].all()) and len(names) > 1

    def _start_together(self, row: int, left: list[int], right: list[int]) -> bool:
        ours, theirs = (self.below(row, columns, 1) for columns in (left, right))
        if not ours or ours != theirs:
            return False
        return any(is_figure(cell) or is_dated(cell) for cell in self.cells[ours[0], right])

    def _origin_column(self, header: int, rows: list[int], columns: list[int]) -> int | None:
        def score(column: int) -> tuple[bool, bool, bool]:
            name = normalise(self.cells[header, column])
            named = bool(vocabulary.ORIGIN.search(name))
            plain = not (vocabulary.IDENTIFIER.search(name) or vocabulary.VALUE.search(name))
            return named, is_dated(self.cells[rows[-1], column]) and (plain or not name), plain

        periods = [n for n in columns if any(is_period(self.cells[row, n]) for row in rows)]
        best = max(periods, key=score, default=None)
        if best is None or any(score(best)[:2]) or len(columns) > 2:
            return best
        return best if are_origins(self.cells[rows, best]) else None


def _positions(labels: Line) -> list[float]:
    if is_dated(labels[0]):
        return [float(month) for month in rough_months(labels)]
    return [(parse_age(label) or (0.0,))[0] for label in labels]
