"""Writing tables as CSV in which no label runs as a formula in a spreadsheet."""

from __future__ import annotations

import csv
import os
import re
from pathlib import Path

import pandas as pd

from glmreserve.core.files import atomic_path

# A spreadsheet set to another separator starts a new cell at ; or a tab, even inside quotes.
# An apostrophe is marked too, so that the marks can be taken off without doubt.
_CELL_START = r"(^|[;\t\r\n])"
_RISKY = r"""(?=[\s"]*[-=+@'\uff0b\uff0d\uff1d\uff20])"""


def mark_text(text: str) -> str:
    """Text with an apostrophe wherever a spreadsheet could see the start of a formula.

    >>> print(mark_text("=1+1"), mark_text("a/b"), mark_text("a;@b"))
    '=1+1 a/b a;'@b
    """
    return re.sub(_CELL_START + _RISKY, r"\1'", text)


def unmark_text(text: str) -> str:
    """The text that `mark_text` was given.

    >>> unmark_text("'=1+1")
    '=1+1'
    """
    return re.sub(_CELL_START + "'" + _RISKY, r"\1", text)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> None:
    """Write a table atomically: numbers bare and in full, and all text quoted and marked."""
    with atomic_path(path) as scratch:
        fill_csv(table, scratch, index=index)


def fill_csv(table: pd.DataFrame, scratch: Path, *, index: bool = True) -> None:
    """`write_csv` straight into a scratch file, whose owner puts it in place and reports errors."""
    flat = table.reset_index(allow_duplicates=True) if index else table
    headings = [mark_text(str(name)) for name in flat.columns]
    columns = [
        column if pd.api.types.is_numeric_dtype(column) else column.astype(object).map(_marked)
        for _, column in flat.items()
    ]
    texts = [*headings, *(str(v) for column in columns if column.dtype.kind == "O" for v in column)]
    # Excel needs a byte order mark to read accents; other readers are better off without one.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    pd.DataFrame(dict(enumerate(columns)), copy=False).to_csv(
        scratch,
        header=headings,
        index=False,
        quoting=csv.QUOTE_NONNUMERIC,
        encoding=encoding,
        lineterminator="\n",
    )


def _marked(cell: object) -> object:
    return mark_text(cell) if isinstance(cell, str) else cell
