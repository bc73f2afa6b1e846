"""From a file to the tables in it, and from a table to a triangle."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from glmreserve.core.errors import DataError, OptionError, ReservingError, option
from glmreserve.core.limits import MAX_FILE_BYTES, MAX_PERIODS, MAX_TABLE_CELLS, check_limit
from glmreserve.readers.blocks.choosing import read_chosen
from glmreserve.readers.blocks.grid import Block
from glmreserve.readers.blocks.kinds import Survey, Table
from glmreserve.readers.blocks.layout import wants_long
from glmreserve.readers.covariates.columns import is_set_apart
from glmreserve.readers.formats.delimited import HEAD_ROWS, inspect_text, read_records, read_rows
from glmreserve.readers.formats.sheets import check_sheet_size
from glmreserve.readers.options import Reading, SegmentColumns
from glmreserve.readers.parsing.amounts import evident_mark
from glmreserve.readers.parsing.headings import is_wide_header
from glmreserve.readers.parsing.vocabulary import EXPOSURE, normalise
from glmreserve.readers.tables.columns import (
    check_size,
    find_column,
    name_roles,
    names_column,
    segment_names,
    with_index_columns,
)
from glmreserve.readers.tables.frames import wide_from_frame
from glmreserve.readers.tables.long import read_long
from glmreserve.readers.tables.wide import read_wide
from glmreserve.triangle.triangle import Triangle

#: Loads one table, given the reading that is to record what it infers.
Loader = Callable[[Reading], pd.DataFrame]

#: A longer text file is searched for tables only at its head, unless one is seen to end there.
_MOST_SURVEYED_ROWS = 200_000
_FEWER_COLUMNS = "Save only the columns that are needed."
_ZIP, _OLE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file, sheet or segment in front of any error in reading it."""
    try:
        yield
    except ReservingError as error:
        raise type(error)(f"{source}: {error}") from None
    except OSError as error:
        raise DataError(f"Cannot read {source}: {error.strerror or error}.") from None


def checked_path(path: object) -> Path:
    """A path, or an error that says where other things go."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise OptionError(
            f"Expected the path of a file, not {type(path).__name__}. A table in memory goes to "
            "Triangle.from_wide or Triangle.from_long."
        )
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for an unknown user)


def open_tables(path: Path, reading: Reading, segment: SegmentColumns = None) -> dict[str, Loader]:
    """A loader for each sheet to be read; a file without sheets has one, named ``""``."""
    form = file_format(path, reading)
    if form == "text":
        return {"": functools.partial(_load_text, path, segment)}
    if form == "parquet":
        return {"": functools.partial(_load_parquet, path)}

    def load_sheet(name: str, survey: Callable[[], Survey], own: Reading) -> pd.DataFrame:
        own.amount_names = [name]
        return read_chosen(survey(), own)

    return {n: functools.partial(load_sheet, n, s) for n, s in _sheets(path, reading).items()}


def list_tables(path: Path, reading: Reading) -> list[Table]:
    """The tables of a text file, or of the sheets of a workbook."""
    form = file_format(path, reading)
    if form == "workbook":
        return [table for survey in _sheets(path, reading).values() for table in survey().tables]
    if form == "parquet":
        raise DataError("A Parquet file is one table; read it with read_triangle.")
    lines = inspect_text(path, reading)
    sheet, whole = read_rows(
        path, reading, _MOST_SURVEYED_ROWS if lines < _MOST_SURVEYED_ROWS else HEAD_ROWS
    )
    survey = Survey(sheet)
    return [
        table
        if whole or not _runs_on(survey, block)
        else replace(table, cells=re.sub(r"\d+$", str(lines), table.cells))
        for table, block in zip(survey.tables, survey.blocks, strict=True)
    ]


def file_format(path: Path, reading: Reading) -> Literal["text", "workbook", "parquet"]:
    """The format that a file's first bytes show. Options for another format are refused."""
    if path.exists() and not path.is_file():
        raise DataError("This is a folder or a device, not a file.")
    check_limit("The file has {} bytes", path.stat().st_size, MAX_FILE_BYTES, "Sum it by period.")
    with path.open("rb") as stream:
        signature = stream.read(4)
    is_workbook = signature in (_ZIP, _OLE)
    if reading.sheet is not None and not is_workbook:
        raise OptionError("sheet is given, but the file is not a workbook; leave it out.")
    if not is_workbook and signature != _PARQUET:
        reading.row_word = "line"
        return "text"
    if (reading.encoding, reading.delimiter) != (None, None):
        raise OptionError("encoding and delimiter are for text files only; leave them out.")
    return "workbook" if is_workbook else "parquet"


def _sheets(path: Path, reading: Reading) -> dict[str, Callable[[], Survey]]:
    """For each sheet to be read, a function that finds its tables once."""
    from glmreserve.readers.formats.workbooks import Workbook

    book = Workbook(path)
    names = book.visible if reading.sheet is None else [book.name_of(reading.sheet)]
    survey = functools.cache(lambda name: Survey(book.read(name), name))
    return {name: functools.partial(survey, name) for name in names}


def _runs_on(survey: Survey, block: Block) -> bool:
    """Whether a table reaches the last rows that were read."""
    return block.rows[-1] >= len(survey.sheet.lines) - 5


def _load_text(path: Path, segment: SegmentColumns, reading: Reading) -> pd.DataFrame:
    lines = inspect_text(path, reading)
    head, whole = read_rows(path, reading, HEAD_ROWS)
    survey = Survey(head)
    if whole:
        return read_chosen(survey, reading)
    chosen = reading.cells is not None or (
        reading.table is not None and lines < _MOST_SURVEYED_ROWS
    )
    if (
        chosen
        or survey.repeated
        or not all(_runs_on(survey, block) for block in survey.blocks[-1:])
    ):
        return read_chosen(Survey(read_rows(path, reading)[0]), reading)
    trial = reading.branch()
    sample = read_chosen(survey, trial)
    running = sum(_runs_on(survey, block) for block in survey.blocks)
    if trial.layout == "wide" or running > 1 or max(sample.index, default=0) < head.lines[-10:][0]:
        check_sheet_size(lines, head.cells.shape[1])
        if trial.layout == "wide" and not segment_names(segment):
            what = "The wide table has at least {} rows"
            check_limit(what, len(sample), 2 * MAX_PERIODS, f"Split it with {option('segment')}.")
        return read_chosen(Survey(read_rows(path, reading)[0]), reading)
    cells = lines * head.cells.shape[1]
    check_limit("The table has {} cells", cells, MAX_TABLE_CELLS, _FEWER_COLUMNS)
    vars(reading).update(vars(trial))
    name_roles(sample, reading, segment)
    positions = sample.attrs["positions"]

    def position_of(name: Hashable) -> int:
        return int(positions[find_column(sample, name, "column")])

    # Labels are read as categories, so that each distinct date is held and parsed once.
    labels = (reading.origin, reading.age, reading.valuation, *segment_names(segment))
    dtypes: dict[Hashable, str] = {position_of(n): "category" for n in labels if n is not None}
    for position, heading in zip(positions, sample.columns, strict=True):
        named = names_column(reading.exposure) and normalise(heading) == normalise(reading.exposure)
        if named or EXPOSURE.search(normalise(heading)) or is_set_apart(reading, heading):
            dtypes[position] = "category"
    amounts = sample.iloc[:, find_column(sample, reading.value, "value")]
    evident = reading.decimal or evident_mark(amounts)
    if evident is None and (reading.delimiter != "," or amounts.str.contains(r"\.").any()):
        dtypes[position_of(reading.value)] = "object"
    elif evident == "," and reading.decimal is None:
        reading.note("Amounts have a decimal comma.")
    if evident == "," and reading.delimiter == ",":
        dtypes = dict.fromkeys(range(head.cells.shape[1]), "object") | dtypes
    reading.decimal = evident
    first = int(sample.index[0])
    frame = read_records(path, first, head.cells.shape[1], dtypes, reading)
    return frame.iloc[:, list(positions)].set_axis(sample.columns, axis=1)


def _load_parquet(path: Path, reading: Reading) -> pd.DataFrame:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise DataError("Parquet needs pyarrow: pip install 'glmreserve[parquet]'.") from None
    try:
        with parquet.ParquetFile(path) as file:
            rows, columns = file.metadata.num_rows, file.metadata.num_columns
            check_size(rows, columns)
            check_limit("The table has {} cells", rows * columns, MAX_TABLE_CELLS, _FEWER_COLUMNS)
            return detect_layout(file.read().to_pandas(date_as_object=False), reading)
    except pyarrow.ArrowException as error:
        raise DataError(f"The Parquet file cannot be read ({error}).") from None


def detect_layout(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Set ``reading.layout`` from the headings of a DataFrame."""
    for name in ("header_row", "table", "cells"):
        if getattr(reading, name) is not None:
            raise OptionError(f"{name} is for text files and workbooks only; leave it out.")
    if reading.layout is None:
        wide = not wants_long(reading) and is_wide_header(frame.columns.tolist())
        reading.layout = "wide" if wide else "long"
    return with_index_columns(frame)


def to_triangle(frame: pd.DataFrame, reading: Reading) -> Triangle:
    """Build the triangle of a table whose layout is known."""
    # The first caption is the table's own title, so it has the last word.
    reading.amount_names = [*reading.amount_names, *reversed(reading.captions[:3])]
    if reading.layout == "wide":
        return read_wide(wide_from_frame(frame, reading), reading)
    name_roles(frame, reading)
    return read_long(frame, reading)
