"""Covariates in tables of their own: periods in the first column, and numbers beside them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy, as_caveat
from glmreserve.core.errors import DataError, DataWarning, OptionError, listing, warn_all
from glmreserve.readers.addresses import parse_range
from glmreserve.readers.blocks.choosing import named_table
from glmreserve.readers.blocks.kinds import Survey
from glmreserve.readers.by_origin import load_sheet
from glmreserve.readers.covariate_options import CovariateOptions, Declared
from glmreserve.readers.covariates.matching import attach_values
from glmreserve.readers.covariates.numbers import parse_numbers
from glmreserve.readers.formats.sheets import Sheet
from glmreserve.readers.options import FileOptions, Reading
from glmreserve.readers.parsing.amounts import AMBIGUOUS_POINT, evident_mark, is_figure
from glmreserve.readers.parsing.labels import is_dated, is_period, parse_age
from glmreserve.readers.parsing.vocabulary import TOTAL, is_blank, normalise, text
from glmreserve.readers.tables.columns import find_column
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.triangle.triangle import Triangle


def read_covariates(triangle: Triangle, covariates: Mapping[str, CovariateOptions]) -> Triangle:
    """A copy of a triangle with covariates from files, whose labels are matched to its periods.

    Parameters
    ----------
    triangle
        Any triangle, however it was built.
    covariates
        By name, as for `read_triangle`. Each needs a `file` or its `values`.

    Returns
    -------
    Triangle
    """
    reading = Reading.start(True, {"covariates": covariates}, FileOptions)
    load_tables(reading, None)
    for declared in reading.declared:
        if declared.is_column:
            raise OptionError(
                f"The covariate {declared.name} needs a file or its values. A column of the claims "
                "is read with them."
            )
        triangle = attach_values(triangle, declared, reading)
    warnings = warn_all(reading.warnings, DataWarning, triangle.warnings)
    return replace(triangle, notes=(*triangle.notes, *reading.notes), warnings=warnings)


def load_tables(reading: Reading, claims_file: Path | None) -> None:
    """Give each covariate that has a table of its own the values of that table."""
    loaded = []
    for declared in reading.declared:
        if declared.is_table:
            file = claims_file if declared.file is None else checked_path(declared.file)
            if file is None:
                raise OptionError(f"Give the file that holds the covariate {declared.name}.")
            with naming(f"Covariate {declared.name}"), naming(file):
                loaded.append(_loaded(declared, file, reading))
        else:
            loaded.append(declared)
    reading.declared = tuple(loaded)


def located(options: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """Reading options whose covariates' files, which start from that folder, have full paths."""
    return with_files(options, lambda file: (folder / checked_path(file)).absolute().as_posix())


def with_files(options: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Reading options with that change to the path of each covariate's file."""
    if not options.get("covariates"):
        return dict(options)
    covariates = {name: dict(own) for name, own in options["covariates"].items()}
    for own in covariates.values():
        if own.get("file") is not None:
            own["file"] = change(own["file"])
    return {**options, "covariates": covariates}


def _loaded(declared: Declared, file: Path, reading: Reading) -> Declared:
    place = {"sheet": declared.sheet, "table": declared.table, "cells": declared.cells}
    if declared.file is None:
        # It is in the file of the claims, and on their sheet unless it names another.
        place |= {"encoding": reading.encoding, "delimiter": reading.delimiter}
        if declared.sheet is None and "!" not in str(declared.cells):
            place["sheet"] = reading.sheet
    own = Reading.start(False, place, FileOptions)
    sheet = _chosen_part(load_sheet(file, own), own)
    side, rows = _labelled_rows(sheet, declared, own)
    headings = sheet.cells[rows[0] - 1] if rows[0] else [""] * sheet.cells.shape[1]
    column = _value_column(sheet, side, rows, list(headings), declared)
    labels = [text(cell) for cell in sheet.cells[rows, side]]
    repeated = pd.Index(labels).duplicated()
    if repeated.any():
        raise DataError(
            f"{labels[repeated.argmax()]} has several rows. Keep one, or give the range of one "
            "table with the covariate's option cells."
        )
    own.decimal = declared.decimal
    if own.decimal is None and (own.delimiter != "," or declared.file is None):
        # The mark that was given for the claims settles only what this table leaves open.
        own.decimal = evident_mark(sheet.cells[rows, column]) or reading.decimal
    if all(is_dated(cell) and not is_figure(cell) for cell in sheet.cells[rows, column]):
        raise DataError("The periods stand after the numbers; move them to the first column.")
    numbers = parse_numbers(
        sheet.cells[rows, column], own, lambda n: f"{own.row_word} {sheet.lines[rows[n]]}"
    )
    for note in own.notes:
        reading.note(f"Covariate {declared.name}: {note}")
    for caveat in map(as_caveat, own.warnings):
        if caveat.code == AMBIGUOUS_POINT.code:
            remedy = Remedy(
                "To settle it, give the covariate the option decimal.",
                flag="If it does, write the numbers without it.",
            )
            caveat = AMBIGUOUS_POINT(caveat.finding, remedy=remedy)
        reading.warn(caveat.about(f"Covariate {declared.name}"))
    where = "" if declared.file is None else file.name
    if own.sheet is not None:
        where = f"sheet {own.sheet!r} of {where}" if where else f"sheet {own.sheet!r}"
    heading = text(headings[column])
    where = ", ".join(filter(None, [where, f"column {heading!r}" if heading else ""]))
    return replace(declared, values=dict(zip(labels, numbers.tolist(), strict=True)), place=where)


def _chosen_part(sheet: Sheet, reading: Reading) -> Sheet:
    cells = reading.cells
    if reading.table is not None:
        cells = named_table(Survey(sheet), reading.table).cells
    if cells is None:
        return sheet
    (first, last), (left, right) = parse_range(cells)
    rows = [n for n, line in enumerate(sheet.lines) if first <= line <= last]
    return sheet.part(rows, list(range(left, min(right + 1, sheet.cells.shape[1]))))


def _labelled_rows(sheet: Sheet, declared: Declared, reading: Reading) -> tuple[int, list[int]]:
    """The first column that holds periods, and its rows that do."""

    def is_label(cell: object) -> bool:
        return parse_age(cell) is not None if declared.by == "age" else is_period(cell)

    # A title may be a lone year, which has nothing beside it.
    has_pair = sheet.filled().sum(axis=1) > 1
    candidates = []
    for side, column in enumerate(sheet.cells.T):
        rows = [row for row, cell in enumerate(column) if is_label(cell)]
        while rows and not has_pair[rows[0]]:
            rows.pop(0)
        if len(rows) > 1:
            candidates.append((side, rows))
    if not candidates:
        raise DataError(
            "No table was found. Give the periods down the first column, such as 2020 or 2020Q3, "
            "and the numbers beside them."
        )
    side, rows = candidates[0]
    for row in sorted(set(range(rows[0], len(sheet.lines))) - set(rows)):
        label, beside = sheet.cells[row, side], sheet.cells[row, side + 1 :]
        if any(map(is_figure, beside)) and not TOTAL.search(normalise(label)):
            raise DataError(
                f"{text(label)!r} in {reading.row_word} {sheet.lines[row]} has a number, but is no "
                f"period like {text(sheet.cells[rows[0], side])}. Correct it, or remove that "
                f"{reading.row_word}."
            )
    return side, rows


def _value_column(
    sheet: Sheet, side: int, rows: list[int], headings: list[object], declared: Declared
) -> int:
    """The column that is named, or else the only one."""
    is_filled = sheet.filled()[rows].any(axis=0)
    others = [int(n) for n in np.flatnonzero(is_filled) if n > side]
    if declared.column is None and len(others) == 1:
        return others[0]
    names = [headings[n] for n in others]
    if declared.column is None and normalise(declared.name) not in map(normalise, names):
        if all(map(is_blank, names)):
            raise DataError(
                f"There are {len(others)} columns beside the periods, with no headings. Head "
                "them, or keep one."
            )
        raise DataError(
            f"Name the column of {declared.name}, which is one of {listing(map(text, names), 15)}: "
            f"with its option column, or as --covariate {declared.name}:{declared.by}=COLUMN."
        )
    return others[find_column(pd.DataFrame(columns=names), declared.heading, "Its column")]
