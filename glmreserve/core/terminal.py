"""Notes and tables that fit the width of the terminal."""

from __future__ import annotations

import shutil
import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_WIDTH_WITHOUT_TERMINAL, _NARROWEST, _NARROWEST_TEXT = 100, 40, 24
_GAP = "  "
_HEADING_ROWS = 2

#: A column's cells from the top down, headings first, each as its lines padded to one width.
_Column = list[list[str]]


def terminal_width() -> int:
    """The variable COLUMNS, or else the width of the terminal, if there is one."""
    return max(shutil.get_terminal_size((_WIDTH_WITHOUT_TERMINAL, 0)).columns, _NARROWEST)


def wrap(text: str, indent: str = "") -> str:
    """Each line of a note, folded between words so that paths and flags stay whole."""
    wrapper = textwrap.TextWrapper(
        terminal_width(), indent, indent + _GAP, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, text.splitlines()))


def table_text(cells: pd.DataFrame, most_rows: int = 0, most_columns: int = 0) -> str:
    """A table of text. If it is too wide, it comes in parts that each repeat the row labels.

    The middle is left out of one with over `most_rows` or `most_columns`, where those are given.
    """
    labels = _label_columns(cells, most_rows)
    body = _body_columns(cells, most_rows, most_columns)

    # Long labels are folded to keep the table in one part, or else to leave it half the width.
    width = terminal_width()
    spare = (width - sum(max(map(len, texts)) + len(_GAP) for texts in body)) // len(labels)
    widest = spare - len(_GAP) if spare > _NARROWEST_TEXT else width // (len(labels) + 1)
    stub = [_padded(texts, widest, left=True) for texts in labels]
    room = width - sum(len(column[0][0] + _GAP) for column in stub)
    parts: list[list[_Column]] = [[]]
    for column in (_padded(texts, max(room, _NARROWEST_TEXT), left=False) for texts in body):
        if parts[-1] and len(_GAP.join(c[0][0] for c in [*parts[-1], column])) > room:
            parts.append([])
        parts[-1].append(column)
    return "\n\n".join(_lines(stub, part, keep_blank=part is parts[0]) for part in parts)


def _label_columns(cells: pd.DataFrame, most_rows: int) -> list[list[str]]:
    """A column for each level of the row labels, each with two rows of headings."""
    columns = []
    for level, name in enumerate(cells.index.names):
        labels = _elided(_row_labels(cells.index, level), most_rows)
        columns.append(["", str(name or ""), *labels])
    # The name of the columns stands in the corner, over the last level.
    columns[-1][0] = str(cells.columns.name or "")
    return columns


def _body_columns(cells: pd.DataFrame, most_rows: int, most_columns: int) -> list[list[str]]:
    """The columns of values, each with two rows of headings."""
    columns = []
    for name, values in cells.items():
        columns.append([str(name), "", *_elided([str(value) for value in values], most_rows)])
    if 0 < most_columns < len(columns):
        half = most_columns // 2
        dots = ["..."] * (len(columns[0]) - _HEADING_ROWS)
        columns[half:-half] = [["...", "", *dots]]
    return columns


def _row_labels(index: pd.Index, level: int) -> list[str]:
    """One level of the labels. An outer level is written once for each run of rows."""
    if level == index.nlevels - 1:
        return [str(label) for label in index.get_level_values(level)]
    outer = [key[: level + 1] for key in index]
    labels = []
    for row, key in enumerate(outer):
        is_new = row == 0 or key != outer[row - 1]
        labels.append(str(key[-1]) if is_new else "")
    return labels


def _elided(texts: list[str], most: int) -> list[str]:
    """The texts, with dots for the middle ones if there are over `most`. 0 sets no limit."""
    if not 0 < most < len(texts):
        return texts
    half = most // 2
    return [*texts[:half], "...", *texts[-half:]]


def _padded(texts: list[str], widest: int, *, left: bool) -> _Column:
    """Only text with spaces is folded, so a number is never broken."""
    fold = textwrap.TextWrapper(widest, subsequent_indent=_GAP, break_on_hyphens=False).wrap
    cells = [fold(text) if " " in text else [text] for text in texts]
    width = max(len(line) for cell in cells for line in cell)
    pad = str.ljust if left or any(len(cell) > 1 for cell in cells) else str.rjust
    return [[pad(line, width) for line in cell or [""]] for cell in cells]


def _lines(stub: list[_Column], part: list[_Column], *, keep_blank: bool) -> str:
    lines = []
    for row, cells in enumerate(zip(*stub, *part, strict=True)):
        filled = any(cell[0].strip() for cell in cells[len(stub) :])
        if filled or keep_blank or row < _HEADING_ROWS:
            for line in range(max(map(len, cells))):
                texts = (cell[line] if line < len(cell) else " " * len(cell[0]) for cell in cells)
                lines.append(_GAP.join(texts).rstrip())
    return "\n".join(filter(None, lines))
