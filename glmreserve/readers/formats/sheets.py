"""The cells of a text file or a worksheet, before any table is found in them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glmreserve.core.limits import MAX_COLUMNS, MAX_SHEET_CELLS, check_limit

Cells = NDArray[np.object_]
#: One row or column.
Line = Sequence[object] | Cells
CellTest = Callable[[object], object]


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, as a rectangle of objects, and their numbers from 1."""

    cells: Cells
    lines: list[int]

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[object]], lines: Sequence[int]) -> Sheet:
        """Drop blank rows and the blank ends of rows, and pad the rest to one width."""
        widths = [_width(row) for row in rows]
        kept = [n for n, width in enumerate(widths) if width]
        check_sheet_size(len(kept), max(widths, default=0))
        cells = np.full((len(kept), max(widths, default=0)), "", dtype=object)
        for position, n in enumerate(kept):
            cells[position, : widths[n]] = rows[n][: widths[n]]
        return cls(cells, [lines[n] for n in kept])


def _width(row: Line) -> int:
    width = len(row)
    while width and isinstance(last := row[width - 1], str) and not last.strip("\x1a \t\xa0"):
        width -= 1
    return width


def check_sheet_size(rows: int, columns: int) -> None:
    """Refuse a rectangle of cells that is too large to hold."""
    remedy = "Delete stray cells far from the table, or save a long table as CSV or Parquet."
    what = f"The sheet spans {rows:,} rows by {columns:,} columns, or {{}} cells"
    check_limit(what, rows * columns, MAX_SHEET_CELLS, remedy)
    check_limit("The sheet spans {} columns", columns, MAX_COLUMNS, remedy)


def column_letters(position: int) -> str:
    """A column as spreadsheets name it, from its position.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    higher, last = divmod(position, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)
