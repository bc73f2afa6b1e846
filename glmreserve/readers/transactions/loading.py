"""The rows of a listing, which are all that stands below its headings.

No search is made for the end of the table, since a row that was passed over would be in no
reconciliation.
"""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, listing, option
from glmreserve.core.limits import MAX_TABLE_CELLS, check_limit
from glmreserve.readers.formats.delimited import HEAD_ROWS, inspect_text, read_records, read_rows
from glmreserve.readers.formats.sheets import Sheet
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import evident_mark
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.columns import find_column
from glmreserve.readers.tables.sources import file_format, open_tables
from glmreserve.readers.transactions.columns import Columns

#: How far down a file the headings are looked for.
_SEARCH_ROWS = 100


def load(path: Path, columns: Columns, reading: Reading) -> pd.DataFrame:
    """The listing in a file. Its index names the rows."""
    form = file_format(path, reading)
    if form == "text":
        return _from_text(path, columns, reading)
    if form == "workbook":
        return _from_workbook(path, columns, reading)
    return open_tables(path, reading)[""](reading)


def _header(sheet: Sheet, columns: Columns) -> tuple[int, int]:
    """The position of the first row that has most of the named headings, and how many it lacks."""
    if not sheet.lines:
        return 0, len(columns.named)
    wanted = {normalise(name) for _, name in columns.named}
    lacking = [len(wanted - set(map(normalise, row))) for row in sheet.cells[:_SEARCH_ROWS]]
    return int(np.argmin(lacking)), min(lacking)


def _below_header(sheet: Sheet, columns: Columns, reading: Reading) -> pd.DataFrame:
    if not sheet.lines:
        raise DataError("There is no table: the file or sheet is empty.")
    header, _ = _header(sheet, columns)
    headings = pd.Index(sheet.cells[header], dtype=object)
    body = slice(header + 1, None)
    frame = pd.DataFrame(sheet.cells[body], sheet.lines[body], headings, dtype=object)
    for role, name in columns.named:
        find_column(frame, name, role)
    if frame.empty:
        raise DataError("The table has no rows of data.")
    if header:
        reading.note(f"The headings are at {reading.row_word} {sheet.lines[header]}.")
    return frame


def _from_workbook(path: Path, columns: Columns, reading: Reading) -> pd.DataFrame:
    from glmreserve.readers.formats.workbooks import Workbook

    book = Workbook(path)
    names = book.visible if reading.sheet is None else [book.name_of(reading.sheet)]
    sheets = {name: book.read(name) for name in names}
    lacking = {name: _header(sheet, columns)[1] for name, sheet in sheets.items()}
    whole = [name for name in names if not lacking[name]]
    if len(whole) > 1:
        raise DataError(
            f"Sheets {listing(map(repr, whole), 15)} each have these columns. Choose one with "
            f"{option('sheet')}."
        )
    name = min(names, key=lacking.__getitem__)
    reading.note(f"Read from sheet {name!r}.")
    return _below_header(sheets[name], columns, reading)


def _from_text(path: Path, columns: Columns, reading: Reading) -> pd.DataFrame:
    lines = inspect_text(path, reading)
    sample = _below_header(read_rows(path, reading, HEAD_ROWS)[0], columns, reading)
    width = sample.shape[1]
    check_limit("The table has {} cells", lines * width, MAX_TABLE_CELLS, "Save fewer columns.")
    # Claim numbers stay text, so that 007 is not 7. Each distinct date is held once.
    dtypes: dict[Hashable, str] = {find_column(sample, n, "claim"): "object" for n in columns.claim}
    dtypes |= {find_column(sample, name, role): "category" for role, name in columns.labels}
    amounts = [find_column(sample, name, role) for role, name in columns.amounts]
    written = sample.iloc[:, amounts].to_numpy().ravel()
    if reading.decimal is None:
        reading.decimal = evident_mark(written)
        if reading.decimal == ",":
            reading.note("Amounts have a decimal comma.")
    if not _suits_pandas(written.tolist(), reading):
        dtypes |= dict.fromkeys(amounts, "object")
    frame = read_records(path, int(sample.index[0]), width, dtypes, reading)
    _check_unheaded(frame, sample.columns, reading)
    return frame.set_axis(sample.columns, axis=1)


def _suits_pandas(amounts: list[str], reading: Reading) -> bool:
    """Whether pandas' faster parser is sure to take a point or a comma as it is meant."""
    if reading.delimiter != ",":
        return reading.decimal is not None
    if reading.decimal is None:
        return not any("." in amount for amount in amounts)
    return reading.decimal == "."


def _check_unheaded(frame: pd.DataFrame, headings: pd.Index, reading: Reading) -> None:
    """A cell past the last heading means that a delimiter has split a cell, and moved the rest."""
    last = max(position for position, heading in enumerate(headings) if text(heading))
    beyond = frame.iloc[:, last + 1 :].notna().any(axis=1)
    if beyond.any():
        raise DataError(
            f"Line {beyond.idxmax()} has more cells than there are headings. Give every column a "
            f"heading, and put quotation marks round cells that hold {reading.delimiter!r}."
        )
