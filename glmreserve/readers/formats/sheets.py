"""The cells of a text file or a worksheet, before any table is found in them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glmreserve.core.limits import MAX_COLUMNS, MAX_SHEET_CELLS, check_limit
from glmreserve.core.results import Mask

Cells = NDArray[np.object_]
#: One row or column.
Line = Sequence[object] | Cells
CellTest = Callable[[object], object]

#: What stands in a cell whose formula was never calculated.
UNSAVED = "a formula with no saved value"
_SPACES = "\x1a \t\xa0"


class Percentage(float):
    """A number that its workbook shows as a percentage, so that 0.025 is known to be 2.5%."""


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, as a rectangle of objects, and their numbers from 1."""

    cells: Cells
    lines: list[int]
    #: Where the columns stand in the file, from 0, if this is only a part of it.
    columns: list[int] | None = None
    #: The line and column of each formula whose saved result of 0 may never have been calculated.
    doubtful: tuple[tuple[int, int], ...] = ()

    @property
    def places(self) -> Sequence[int]:
        """Where each column stands in the file, from 0."""
        return self.columns or range(self.cells.shape[1])

    def part(self, rows: list[int], columns: list[int]) -> Sheet:
        """These rows and columns, which keep their places."""
        lines, places = [self.lines[n] for n in rows], [self.places[n] for n in columns]
        return Sheet(self.cells[np.ix_(rows, columns)], lines, places, self.doubtful)

    def filled(self) -> Mask:
        """The cells that hold something."""
        flat = [not isinstance(c, str) or c.strip(_SPACES) != "" for c in self.cells.flat]
        return np.array(flat, dtype=bool).reshape(self.cells.shape)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[object]], lines: Sequence[int]) -> Sheet:
        """Drop blank rows and the blank ends of rows, and pad the rest to one width."""
        widths = [_width(row) for row in rows]
        kept = [n for n, width in enumerate(widths) if width]
        check_sheet_size(len(kept), max(widths, default=0))
        cells = np.full((len(kept), max(widths, default=0)), "", dtype=object)
        if kept and all(len(rows[n]) == widths[n] == cells.shape[1] for n in kept):
            cells[:] = [rows[n] for n in kept]
        else:
            for position, n in enumerate(kept):
                cells[position, : widths[n]] = rows[n][: widths[n]]
        return cls(cells, [lines[n] for n in kept])


def _width(row: Line) -> int:
    width = len(row)
    while width:
        last = row[width - 1]
        if not isinstance(last, str) or last.strip(_SPACES):
            break
        width -= 1
    return width


def check_sheet_size(rows: int, columns: int) -> None:
    """Refuse a rectangle of cells that is too large to hold."""
    remedy = "Delete stray cells far from the table, or save a long table as CSV or Parquet."
    what = f"The sheet spans {rows:,} rows by {columns:,} columns, or {{}} cells"
    check_limit(what, rows * columns, MAX_SHEET_CELLS, remedy)
    check_limit("The sheet spans {} columns", columns, MAX_COLUMNS, remedy)
