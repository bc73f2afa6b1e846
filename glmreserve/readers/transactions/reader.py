"""Reading a listing of transactions."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from glmreserve.core.caveats import as_caveat
from glmreserve.core.errors import OptionError
from glmreserve.readers.keywords import DecimalMark, Duplicates
from glmreserve.readers.options import CutOff, FileOptions, Reading
from glmreserve.readers.tables.columns import as_frame, with_index_columns
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.readers.transactions import amounts, claims, dating
from glmreserve.readers.transactions.columns import Columns, Names, as_list
from glmreserve.readers.transactions.ledger import Ledger
from glmreserve.readers.transactions.loading import load
from glmreserve.readers.transactions.result import Transactions, from_ledger
from glmreserve.readers.transactions.rows import Rows
from glmreserve.triangle.peers import Table
from glmreserve.triangle.periods import Grain


def read_transactions(
    source: str | os.PathLike[str] | Table,
    *,
    origin: Hashable,
    date: Hashable,
    as_of: CutOff,
    paid: Names,
    recoveries: Names = None,
    case: Names = None,
    case_balance: Names = None,
    incurred: Names = None,
    amount: Hashable = None,
    by_type: Hashable = None,
    ignore_types: Names = None,
    claim: Names = None,
    reported: Hashable = None,
    where: Mapping[str, Names] | None = None,
    grain: Grain = "year",
    development_grain: Grain | None = None,
    year_end: int | None = None,
    first_origin: CutOff | None = None,
    last_origin: CutOff | None = None,
    duplicates: Duplicates | None = None,
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Transactions:
    """Paid, incurred and counts on one grid, from a row for each payment or change of reserve.

    No column is given a role by a guess. Every row is either in the triangles or in the
    reconciliation, with the reason.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx, xls, ods or Parquet file, or a pandas or Polars DataFrame.
    origin, date
        The columns of the loss date and of the transaction's date. Periods, such as 2020Q3, serve
        too.
    as_of
        The valuation: the last day of a month, or a period. Later transactions are left out.
    paid, recoveries
        The column of payments, and of recoveries that are written as positive amounts. These and
        the next three may each be a list of columns, which are added up.
    case, case_balance, incurred
        At most one: movements of the case reserve, the case reserve after the transaction, or
        movements of paid plus case reserve.
    amount, by_type
        The one column of amounts, and the column of their types. `paid`, `recoveries`, `case`,
        `case_balance` and `incurred` then name types in place of columns.
    ignore_types
        The types to leave out. A type that is named nowhere is an error.
    claim
        The column of claim numbers, or several columns that together tell the claims apart.
    reported
        The column of report dates. Without it, a claim is counted at its first transaction.
    where
        The rows to keep, as a value or a list of values by column: ``{"line": "Motor"}``.
    grain, development_grain, year_end
        The lengths of the periods, and the month in which a year ends, as for `read_triangle`.
    first_origin, last_origin
        By default the origins run from the earliest loss to the valuation.
    duplicates
        Whether rows that repeat another in every column count (``"sum"``) or not (``"drop"``). By
        default they count, with a warning.
    dayfirst, decimal, sheet, encoding, delimiter
        As for `read_triangle`.

    Returns
    -------
    Transactions
        With `paid`, `incurred` and `counts`, the reconciliation as `summary`, and `split`.
    """
    if not isinstance(where, Mapping | None):
        raise OptionError(f"where is {where!r}; give values by column: {{'line': 'Motor'}}.")
    measures = {
        "paid": paid,
        "recoveries": recoveries,
        "case": case,
        "case_balance": case_balance,
        "incurred": incurred,
    }
    columns = Columns(
        origin=origin,
        date=date,
        reported=reported,
        claim=as_list(claim),
        measures={role: as_list(names) for role, names in measures.items() if as_list(names)},
        amount=amount,
        by_type=by_type,
        ignore_types=as_list(ignore_types),
        where={name: as_list(values) for name, values in (where or {}).items()},
    )
    of_files = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter}
    options = {
        "layout": "long",
        "as_of": as_of,
        "grain": grain,
        "development_grain": development_grain,
        "year_end": year_end,
        "duplicates": duplicates,
        "dayfirst": dayfirst,
        "decimal": decimal,
    }
    reading = Reading.start(False, {**options, **of_files}, FileOptions)
    span = first_origin, last_origin
    if not isinstance(source, str | os.PathLike):
        for name, value in of_files.items():
            if value is not None:
                raise OptionError(f"{name} is for files only; leave it out.")
        frame = with_index_columns(as_frame(source))
        return from_ledger(_ledger(frame, columns, span, None, reading))
    file = checked_path(source)
    reading.source = file.name
    with naming(source):
        ledger = _ledger(load(file, columns, reading), columns, span, file.resolve(), reading)
    return from_ledger(ledger)


def _ledger(
    frame: pd.DataFrame,
    columns: Columns,
    span: tuple[CutOff | None, CutOff | None],
    file: Path | None,
    reading: Reading,
) -> Ledger:
    rows = Rows(frame, columns, reading)
    numbers = amounts.read_amounts(rows)
    rows.select_segment()
    rows.settle_repeats(list(numbers.values()))
    rows.select_types()
    parts = amounts.by_role(rows, numbers)
    written = {role: np.nansum(values, axis=0) for role, values in parts.items()}
    moves = np.any([values != 0 for values in written.values()], axis=0)
    for balances in parts.get("case_balance", ()):
        # A balance of zero closes a claim.
        moves |= ~np.isnan(balances)
    placed = dating.place(rows, moves, *span)
    amounts.doubt_blanks(rows, numbers)
    amounts.check_signs(rows, written)
    codes = claims.claim_codes(rows)
    if codes is not None:
        claims.check_one_origin(rows, codes, placed)
    amounts.doubt_payments(rows, written["paid"], codes, placed.dates)
    movements = dict(written)
    case_warnings = amounts.doubt_movements(rows, written)
    if "case_balance" in written and codes is not None:
        movements["case_balance"] = np.zeros(len(codes))
        # Each column or type, such as indemnity or expenses, has a balance of its own.
        for balances in parts["case_balance"]:
            changes, found = amounts.balance_movements(rows, balances, codes, placed.dates)
            movements["case_balance"] += changes
            case_warnings += found
    if columns.amount is not None:
        written["amount"] = np.nan_to_num(numbers[columns.amount])
    return Ledger(
        source=reading.source or "transactions",
        file=file,
        grid=placed.grid,
        fates=rows.fates,
        cells=placed.cells,
        written=written,
        movements=movements,
        claims=codes,
        counts=claims.count(rows, codes, placed),
        notes=tuple(reading.notes),
        warnings=tuple(map(as_caveat, reading.warnings)),
        case_warnings=tuple(case_warnings),
    )
