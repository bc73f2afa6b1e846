"""Reading two columns: origins, and a number for each."""

from __future__ import annotations

import math
import os
from pathlib import Path

import numpy as np

from glmreserve.core.caveats import Remedy, as_caveat
from glmreserve.core.errors import DataError, DataWarning, listing, warn
from glmreserve.core.results import TOTAL, format_number
from glmreserve.readers.formats.delimited import inspect_text, read_rows
from glmreserve.readers.formats.sheets import Sheet
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import AMBIGUOUS_POINT, is_figure, parse_amounts
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.readers.tables.sources import checked_path, file_format, naming


def read_by_origin(
    path: str | os.PathLike[str], sheet: str | None = None, *, percentages: bool = False
) -> dict[str, float]:
    """The numbers by label, below any headings. A last row "Total" must be their sum.

    Parameters
    ----------
    path
        A text file or a workbook.
    sheet
        The name of a sheet, if there are several.
    percentages
        Whether the numbers may have percent signs.

    Returns
    -------
    dict
    """
    reading = Reading(cumulative=False, sheet=sheet)
    with naming(path):
        table = load_sheet(checked_path(path), reading)
        cells = table.cells[:, table.filled().any(axis=0)]
        if cells.shape[1] != 2:
            raise DataError(
                f"Give two columns, the origins and their numbers; it has {cells.shape[1]}."
            )
        first = next((row for row, cell in enumerate(cells[:, 1]) if is_figure(cell)), 0)
        labels, written = [text(cell) for cell in cells[first:, 0]], cells[first:, 1]
        is_percent = np.array([percentages and text(cell).endswith("%") for cell in written])
        written[is_percent] = [text(cell)[:-1] for cell in written[is_percent]]
        values = parse_amounts(written, reading, lambda row: f"origin {labels[row]}")[0]
        blank = [labels[row] for row in np.flatnonzero(np.isnan(values))]
        if blank:
            raise DataError(f"There is no number for origin {listing(blank)}; give one, or 0.")
        repeated = {label for label in labels if labels.count(label) > 1}
        if repeated:
            raise DataError(f"Origin {listing(sorted(repeated))} has several rows; keep one.")
        found = dict(zip(labels, (values / np.where(is_percent, 100, 1)).tolist(), strict=True))
        if labels[-1].casefold() == TOTAL.casefold():
            stated = found.pop(labels[-1])
            added = sum(found.values())
            if not (percentages or math.isclose(stated, added, rel_tol=1e-3)):
                raise DataError(
                    f"The total is {format_number(stated)}, but the origins add up to "
                    f"{format_number(added)}; correct it."
                )
    for caveat in map(as_caveat, reading.warnings):
        if caveat.code == AMBIGUOUS_POINT.code:
            # No option sets the decimal mark of this file.
            remedy = Remedy("If it does, write the numbers without it.")
            caveat = AMBIGUOUS_POINT(caveat.finding, remedy=remedy)
        warn(caveat.about(path), DataWarning)
    return found


def load_sheet(path: Path, reading: Reading) -> Sheet:
    """The cells of a text file, or of the one sheet that can be meant."""
    form = file_format(path, reading)
    if form == "parquet":
        raise DataError("Give a text file or a workbook.")
    if form == "text":
        inspect_text(path, reading)
        return read_rows(path, reading)[0]
    from glmreserve.readers.formats.workbooks import Workbook

    book = Workbook(path)
    if reading.sheet is None and len(book.visible) > 1:
        raise DataError(
            f"Name one of the sheets {listing(book.visible, 15)}, as FILE:SHEET on the command "
            "line, or else with the option sheet."
        )
    return book.read(book.visible[0] if reading.sheet is None else book.name_of(reading.sheet))
