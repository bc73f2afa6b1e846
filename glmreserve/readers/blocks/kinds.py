"""What each table on a sheet holds."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from glmreserve.core.results import Floats
from glmreserve.readers.blocks.finder import find_blocks
from glmreserve.readers.blocks.grid import Block, Grid
from glmreserve.readers.blocks.groups import repeat_origins
from glmreserve.readers.formats.sheets import CellTest, Sheet
from glmreserve.readers.parsing.amounts import is_figure, rough_amounts
from glmreserve.readers.parsing.headings import is_label, is_run, is_span, split_stem
from glmreserve.readers.parsing.labels import is_dated, is_period, period_readings, rough_months
from glmreserve.readers.parsing.vocabulary import AGE, ORIGIN, VALUATION, normalise, text

Kind = Literal["triangle", "long table", "link ratios", "completed square", "by origin", "other"]

_LINK_RATIOS = re.compile(r"\b(link ratios?|age to age|ata|ldfs?|\w*fa[ck]t(or|oren|eur)s?)\b")
#: The corner of a table from which its kind is judged.
_SAMPLE = 30
#: Numbers that would be dates further apart than this many months are amounts.
_LONGEST_HISTORY = 12 * 60


@dataclass(frozen=True)
class Table:
    """A table that was found on a sheet or in a text file.

    Attributes
    ----------
    number
        Its place on the sheet, from 1, counted from the top and then from the left.
    title
        The text above it; empty if there is none.
    cells
        Its range, such as ``"B3:L13"``. In a text file, rows are lines.
    kind
        ``"triangle"`` or ``"long table"``, which hold claims; or ``"link ratios"``,
        ``"completed square"``, ``"by origin"`` (premiums or results) or ``"other"``.
    sheet
        The name of its sheet; None in a text file.
    """

    number: int
    title: str
    cells: str
    kind: Kind
    sheet: str | None = None

    @property
    def holds_claims(self) -> bool:
        """Whether it is a triangle, wide or long."""
        return self.kind in ("triangle", "long table")

    def __str__(self) -> str:
        title = f" {self.title[:80]!r}" if self.title else ""
        return f"{self.number}{title} ({self.cells}, {self.kind})"


class Survey:
    """A sheet with its tables."""

    def __init__(self, sheet: Sheet, name: str | None = None) -> None:
        self.sheet, self.grid = sheet, Grid(sheet)
        #: The cells into which the origin of a group of rows was copied.
        self.repeated = repeat_origins(self.grid)
        self.blocks = find_blocks(self.grid)
        self._corners: dict[int, Floats] = {}
        self.tables = [
            Table(n, block.title, self.grid.address(block), self._kind(block), name)
            for n, block in enumerate(self.blocks, 1)
        ]

    def _kind(self, block: Block) -> Kind:
        grid = self.grid
        if not block.ages:
            return self._kind_of_list(block)
        if self._holds_link_ratios(block):
            return "link ratios"
        rows = self._origin_rows(block)
        staircase = grid.is_staircase(rows, block.ages)
        if block.side is None:
            worded = grid.filled[block.rows, block.left : block.ages[0]].any()
            return "triangle" if staircase and not worded else "other"
        if not staircase and block.header is None:
            return "by origin"
        # Rows such as "3-year" under ages are averages, unless the origins run across the top.
        across = block.header is not None and is_dated(grid.cells[block.header, block.ages[0]])
        if not (staircase or across or any(is_period(grid.cells[n, block.side]) for n in rows)):
            return "other"
        # Two columns show no shape: they may be this year's and last year's, or have footnotes.
        is_narrow = len(block.ages) < 3
        is_shaped = staircase and not is_narrow
        if across and not is_shaped and not self._steps_through_periods(block, block.side):
            return "other"
        if is_narrow and block.header is not None:
            stem, first = split_stem(grid.cells[block.header, block.ages[0]])
            if stem and not is_run([first]):
                return "other"
        return "completed square" if self._completes_another(block) else "triangle"

    def _kind_of_list(self, block: Block) -> Kind:
        rows = self._origin_rows(block, 200)
        origins = self.grid.cells[rows, block.side or 0]
        others = [n for n in block.columns if n != block.side]
        if rows and len(set(map(text, origins))) == len(origins) and is_run(origins[:_SAMPLE]):
            # A few payments may each have a date of their own.
            if "date" in period_readings(origins[0]) and any(
                self._holds_labels(rows, n, is_dated) for n in others
            ):
                return "long table"
            return "triangle" if self.grid.is_staircase(rows, others) else "by origin"
        is_long = (
            len(others) > 1
            and self._steps_through_periods(block, block.side or 0)
            and any(
                self._holds_labels(rows, n, is_label) and self._steps_through_periods(block, n)
                for n in others
            )
        )
        return "long table" if is_long else "other"

    def _steps_through_periods(self, block: Block, column: int) -> bool:
        """Whether a column holds periods or ages, rather than amounts that could pass for them."""
        grid = self.grid
        heading = "" if block.header is None else normalise(grid.cells[block.header, column])
        if any(kind.search(heading) for kind in (ORIGIN, AGE, VALUATION)):
            return True
        others = [n for n in block.columns if n != column]
        cells = [grid.cells[n, column] for n in block.rows[:200] if grid.has_figures(n, others)]
        labels = [label for _, label in map(split_stem, cells) if is_label(label)]
        if not labels or 2 * len(labels) < len(cells):
            return False
        if not any(map(is_figure, labels)):
            return True
        if not all(is_label(cell) for cell in cells if is_figure(cell)):
            return False
        # Dates that are stored as numbers need not come at even steps.
        if all(is_dated(label) and "year" not in period_readings(label) for label in labels):
            return bool(np.ptp(rough_months(labels)) <= _LONGEST_HISTORY)
        return is_run(labels)

    def _holds_labels(self, rows: list[int], column: int, test: CellTest) -> bool:
        cells = self.grid.cells[rows[:5], column]
        return 2 * sum(bool(test(split_stem(cell)[1])) for cell in cells) > len(cells)

    def _origin_rows(self, block: Block, most: int | None = None) -> list[int]:
        if block.side is None:
            return block.rows[:most]
        return [
            row for row in block.rows[:most] if block.is_label(self.grid.cells[row, block.side])
        ]

    def _amounts(self, block: Block) -> Floats:
        if id(block) not in self._corners:
            corner = np.ix_(self._origin_rows(block, _SAMPLE), block.ages[:_SAMPLE])
            self._corners[id(block)] = rough_amounts(self.grid.cells[corner])
        return self._corners[id(block)]

    def _holds_link_ratios(self, block: Block) -> bool:
        """Numbers near 1 that are said to be link ratios, or are those of another table."""
        spans = block.header is not None and is_span(self.grid.cells[block.header, block.ages[-1]])
        spans = spans or (
            block.side is not None and is_span(self.grid.cells[block.rows[0], block.side])
        )
        said = spans or _LINK_RATIOS.search(normalise(block.title))
        if not said and len(self.blocks) == 1:
            return False
        values = self._amounts(block)
        known = values[np.abs(values) > 0]
        if not known.size or not 0.8 < np.median(known) < 3 or not (known % 1).any():
            return False
        if said:
            return bool(0.9 < np.quantile(known, 0.25) < 2)
        for other in self._other_amounts(block):
            for amounts in (other, other.cumsum(axis=1)):
                with np.errstate(all="ignore"):
                    ratios = amounts[:, 1:] / amounts[:, :-1]
                if _agree(ratios, values, 0.01) or _agree(ratios, values[:, 1:], 0.01):
                    return True
        return False

    def _completes_another(self, block: Block) -> bool:
        if len(self.blocks) == 1:
            return False
        values = self._amounts(block)
        return not np.isnan(values).any() and any(
            len(other) == len(values) and np.isnan(other).any() and _agree(other, values, 1e-4)
            for other in self._other_amounts(block)
        )

    def _other_amounts(self, block: Block) -> list[Floats]:
        return [self._amounts(other) for other in self.blocks if other.ages and other is not block]


def _agree(first: Floats, second: Floats, tolerance: float) -> bool:
    """Whether two tables are the same wherever both have a value."""
    rows, columns = np.minimum(first.shape, second.shape)
    first, second = first[:rows, :columns], second[:rows, :columns]
    both = np.isfinite(first) & np.isfinite(second) & (first != 0)
    return bool(both.sum() > 2 and np.allclose(first[both], second[both], rtol=tolerance, atol=0))
