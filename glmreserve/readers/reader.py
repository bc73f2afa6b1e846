"""Reading a triangle from a file."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import Unpack

import numpy as np

from glmreserve.core.errors import DataError, ReservingError, listing, option
from glmreserve.core.quiet import quietly
from glmreserve.readers.blocks.choosing import SeveralTablesError
from glmreserve.readers.blocks.kinds import Table
from glmreserve.readers.blocks.layout import NoTableError
from glmreserve.readers.covariate_tables import load_tables, located
from glmreserve.readers.options import FileOptions, Reading
from glmreserve.readers.tables.sources import (
    Loader,
    checked_path,
    list_tables,
    naming,
    open_tables,
    to_triangle,
)
from glmreserve.triangle.provenance import FromFile, described_as
from glmreserve.triangle.triangle import Triangle


def read_triangle(
    path: str | os.PathLike[str], *, cumulative: bool, **options: Unpack[FileOptions]
) -> Triangle:
    """Read a triangle from a CSV, TSV, xlsx, xls, ods or Parquet file, wide or long.

    What was inferred or set aside is in the triangle's ``notes``. Where the file can be read
    in two ways, the error names the option that settles it.

    Parameters
    ----------
    path
        The file. Its content decides the format, not its name.
    cumulative
        Whether the amounts are to date (True) or by period (False).
    **options
        `sheet`, and `table` or `cells`; the columns `origin`, `age` or `valuation`, `value` and
        `exposure`; `grain`; the cut-off `as_of`; `covariates`; and the other keywords of
        `FileOptions`.

    Returns
    -------
    Triangle
    """
    reading = Reading.start(cumulative, options, FileOptions)
    file = checked_path(path)
    reading.source = file.name
    load_tables(reading, file)
    with naming(path):
        untouched = reading.branch()
        try:
            triangle = _read(file, reading)
        except SeveralTablesError:
            source = _source_of_pivot(file, untouched)
            if source is None:
                raise
            triangle = _read(
                file, untouched.branch(sheet=source.sheet or None, table=source.number)
            )
    keywords = {"cumulative": cumulative, **located(options)}
    return described_as(triangle, FromFile(file.absolute(), keywords))


def _read(file: Path, reading: Reading) -> Triangle:
    loaders = open_tables(file, reading)
    if len(loaders) != 1:
        return _from_only_sheet_with_table(loaders, reading)
    ((sheet, load),) = loaders.items()
    if sheet:
        reading.note(f"Read from sheet {sheet!r}.")
    return to_triangle(load(reading), reading)


def _source_of_pivot(file: Path, reading: Reading) -> Table | None:
    """A long table that shares its sheet with a triangle of the same claims: there is no choice."""
    tables = [table for table in list_tables(file, reading.branch()) if table.holds_claims]
    is_long = [table.kind == "long table" for table in tables]
    if reading.table is not None or is_long != [True, False] or tables[0].sheet != tables[1].sheet:
        return None
    for kinds in ((reading.cumulative, True), (reading.cumulative, False)):
        with quietly(), contextlib.suppress(ReservingError):
            long, wide = (
                _read(file, reading.branch(sheet=t.sheet or None, table=t.number, cumulative=kind))
                for t, kind in zip(tables, kinds, strict=True)
            )
            if long.shape == wide.shape and np.allclose(long.latest, wide.latest, 1e-9, 0):
                return tables[0]
    return None


def find_tables(path: str | os.PathLike[str], sheet: str | int | None = None) -> list[Table]:
    """List the tables in a workbook or a text file, to choose one for `read_triangle`.

    Parameters
    ----------
    path
        The file.
    sheet
        The name of a sheet, or its position from 0. Without it, every visible sheet is searched.

    Returns
    -------
    list of Table
        Each with its sheet, number, title, range and kind. Numbers start from 1 on each sheet.
    """
    file = checked_path(path)
    with naming(path):
        return list_tables(file, Reading(cumulative=True, sheet=sheet))


def _on_sheet(sheet: str, error: DataError) -> DataError:
    remedy = f"Name this sheet or another with {option('sheet')}."
    return type(error)(f"Sheet {sheet!r}: {error} {remedy}")


def _from_only_sheet_with_table(loaders: dict[str, Loader], reading: Reading) -> Triangle:
    """Cover sheets, notes and results are passed over; a choice between triangles is the user's."""
    tables, failures = {}, {}
    several: dict[str, SeveralTablesError] = {}
    for claims_only in (True, False):
        for sheet, load in loaders.items():
            own = reading.branch(claims_only=claims_only)
            try:
                tables[sheet] = load(own), own
            except NoTableError as error:
                failures[sheet] = f"{sheet!r}: {error}"
            except SeveralTablesError as error:
                several[sheet] = error
            except DataError as error:
                raise _on_sheet(sheet, error) from None
        if tables or several:
            break
    if len(several) == 1 and not tables:
        raise _on_sheet(*several.popitem())
    found = [sheet for sheet in loaders if sheet in tables or sheet in several]
    if len(found) > 1:
        together = "" if several else ", or read them all with read_triangles"
        raise SeveralTablesError(
            f"Sheets {listing(map(repr, found), 15)} each hold a table. Choose one with "
            f"{option('sheet')}{together}."
        )
    if not tables:
        what = "a table" if reading.table is None else "that table"
        raise DataError(f"No visible sheet holds {what}. {' '.join([*failures.values()][:8])}")
    ((sheet, (frame, own)),) = tables.items()
    others = listing(repr(name) for name in loaders if name != sheet)
    own.note(f"Read from sheet {sheet!r}; no table was found in {others}.")
    return to_triangle(frame, own)
