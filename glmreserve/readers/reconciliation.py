"""From the total of a long table of increments to the total of the triangle that was read."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, OptionError
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Mask
from glmreserve.readers.covariate_tables import load_tables
from glmreserve.readers.options import FileOptions, PlacedRows, Reading
from glmreserve.readers.parsing.amounts import is_amount, parse_amounts
from glmreserve.readers.parsing.valuations import cut_off_diagonal
from glmreserve.readers.parsing.vocabulary import PRIOR, normalise
from glmreserve.readers.reader import _read
from glmreserve.readers.tables.columns import find_column
from glmreserve.readers.tables.sources import naming
from glmreserve.triangle.provenance import FromFile
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

#: Two totals that differ by less than this share of the sizes of their terms are the same.
_ROUNDING = 1e-10


def reconcile(triangle: TriangleLike) -> pd.DataFrame:
    """The total of a long file of increments, what was left out and why, and the triangle's total.

    The file is read again. `read_transactions` has a reconciliation of its own.

    Parameters
    ----------
    triangle
        As `read_triangle` gave it, from a long table with ``cumulative=False``.

    Returns
    -------
    pandas.DataFrame
        The number of rows and their amount. What was left out has its sign reversed, so that the
        last line is the sum of those above it.
    """
    triangle = as_triangle(triangle)
    source = _file_of(triangle)
    options = dict(source.keywords)
    reading = Reading.start(options.pop("cumulative"), options, FileOptions)
    if reading.cumulative or reading.ratios:
        raise OptionError(
            "A sum of cumulative amounts or of ratios has no meaning, so only a file of increments "
            "is reconciled. The triangle's notes say what was set aside."
        )
    found: list[PlacedRows] = []
    reading.source, reading.on_placed = source.path.name, found.append
    load_tables(reading, source.path)
    with naming(source.path), quietly():
        _read(source.path, reading)
    if not found:
        raise OptionError(
            "The triangle is from a wide table, and only a long one is reconciled. The triangle's "
            "notes say what was set aside."
        )
    table, size = _lines(found[-1])
    if abs(table["amount"].iloc[-1] - triangle.latest.sum()) > _ROUNDING * size:
        raise DataError(
            f"The triangle's total is not what {source.path.name} now gives, so one of them has "
            "changed since it was read. Read it again, with as_of for an earlier valuation."
        )
    return table


def _file_of(triangle: Triangle) -> FromFile:
    known = triangle._provenance
    while known is not None and not isinstance(known.description, FromFile):
        known = known.triangle._provenance
    if known is None or not isinstance(known.description, FromFile) or known.description.part:
        raise OptionError(
            "Only a triangle that read_triangle took from a file is reconciled here. For a "
            "DataFrame, or one segment of a file, use read_transactions and its summary."
        )
    return known.description


def _lines(placed: PlacedRows) -> tuple[pd.DataFrame, float]:
    """The reconciliation, and the sum of the sizes of the amounts in it."""
    frame, reading = placed.table, placed.reading
    kept = frame.index.isin(placed.kept)
    amounts = np.zeros(len(frame))
    amounts[kept] = placed.amounts
    amounts[~kept] = _amounts_aside(frame[~kept], reading)
    has_amount = ~np.isnan(amounts)
    repeated, later, prior = np.zeros((3, len(frame)), dtype=bool)
    if reading.duplicates == "drop":
        repeated = frame.duplicated().to_numpy()
    if reading.as_of is not None:
        later[kept] = placed.calendar > cut_off_diagonal(reading.as_of, placed.periods, reading)
    aside = ~kept & ~repeated
    origins = frame.iloc[aside, find_column(frame, reading.origin, "origin")]
    prior[aside] = [bool(PRIOR.search(normalise(cell))) for cell in origins]

    def line(rows: Mask, sign: int) -> dict[str, float]:
        rows = rows & has_amount
        return {"rows": sign * int(rows.sum()), "amount": sign * amounts[rows].sum() + 0.0}

    lines = {"In the table": line(has_amount, 1)}
    for reason, rows in (
        ("Rows of totals", aside & ~prior),
        ("Repeated rows", repeated),
        ("Before the first origin", prior),
        ("After the valuation", later),
    ):
        if (rows & has_amount).any():
            lines[reason] = line(rows, -1)
    lines["In the triangle"] = line(kept & ~later, 1)
    table = pd.DataFrame(list(lines.values()), index=pd.Index(list(lines), name="step"))
    return table, float(np.nansum(np.abs(amounts)))


def _amounts_aside(rows: pd.DataFrame, reading: Reading) -> Floats:
    """The amounts of rows that were set aside; NaN for a heading or a remark."""
    column = rows.iloc[:, find_column(rows, reading.value, "value")]
    cells = np.array([cell if is_amount(cell) else None for cell in column], dtype=object)
    return parse_amounts(cells, reading, lambda row: f"{reading.row_word} {rows.index[row]}")[0]
