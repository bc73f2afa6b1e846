"""The claims of a listing, and the cell in which each was reported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Ints, Mask
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.readers.transactions.dating import Dates, Placed
from glmreserve.readers.transactions.rows import Fate, Rows

_NEVER = np.iinfo(np.int64).max
#: A claim is counted even if it has no transaction in the triangles yet.
_SHOW_A_CLAIM = [Fate.USED, Fate.OTHER_TYPE, Fate.NO_DATE, Fate.AFTER_VALUATION]
_NO_NUMBER = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}

COUNTS_UNSURE = WarningKind(
    "counts_unsure",
    "Some rows of a listing have no claim number, or a report date that is absent or before the "
    "origin. Their claims are left out of the counts, or may be counted at the wrong age.",
    Remedy("Fill in or correct those rows."),
)
ROWS_AS_CLAIMS = WarningKind(
    "rows_as_claims",
    "Without claim numbers, each row with a report date is counted as a claim. Some rows have the "
    "same loss date and report date, and may be transactions of one claim.",
    remedy_naming("To count each claim once, set {}.", reading_option("claim")),
)


@dataclass(frozen=True)
class Counts:
    """The cell in which each claim was reported; -1 if that was not by the valuation."""

    cells: Ints
    notes: tuple[str, ...]
    warnings: tuple[Caveat, ...]


def claim_codes(rows: Rows) -> Ints | None:
    """A number from 0 for the claim of each row, or -1 if the row names none."""
    found = None
    for name in rows.columns.claim:
        codes = _codes(rows.column(name))
        if found is not None:
            joint = pd.factorize(found * (codes.max() + 1) + codes)[0]
            codes = np.where((found < 0) | (codes < 0), -1, joint)
        found = codes
    return found


def _codes(column: pd.Series) -> Ints:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise DataError(f"Column {column.name!r} holds lists; give one number a row.") from None
    if distinct.dtype.kind == "O":
        # A spreadsheet may hold one claim's number both as a number and as padded text.
        names = [n.strip() if isinstance(n, str) else text(n) for n in distinct.tolist()]
        merged = pd.factorize(np.array(names, dtype=object))[0]
        merged[[len(name) < 5 and name.lower() in _NO_NUMBER for name in names]] = -1
        codes = np.append(merged, -1)[codes]
    return codes.astype(np.int64, copy=False)


def claim_name(rows: Rows, row: int | np.integer) -> str:
    """The claim of a row, for a message."""
    return " / ".join(text(rows.column(name).iloc[int(row)]) for name in rows.columns.claim)


def check_one_origin(rows: Rows, claims: Ints, placed: Placed) -> None:
    """Refuse a claim whose rows are in two origins, since it is counted and sized as one."""
    given = np.flatnonzero(_on_grid(rows, placed) & (claims >= 0))
    first = np.zeros(claims.max() + 1, dtype=np.int64)
    first[claims[given][::-1]] = given[::-1]
    odd = given[placed.rows[given] != placed.rows[first[claims[given]]]]
    if odd.size:
        places = " and ".join(
            f"{placed.grid.periods.origins[placed.rows[row]]} ({rows.place(row)})"
            for row in (first[claims[odd[0]]], odd[0])
        )
        raise DataError(
            f"Claim {claim_name(rows, odd[0])} is in the origins {places}. Give it one loss date. "
            f"If its number is used for several claims, list in {option('claim')} all the columns "
            "that tell them apart."
        )


def _on_grid(rows: Rows, placed: Placed) -> Mask:
    inside = (placed.rows >= 0) & (placed.rows < len(placed.grid.periods.origins))
    return np.asarray(inside & np.isin(rows.fates, _SHOW_A_CLAIM))


def count(rows: Rows, claims: Ints | None, placed: Placed) -> Counts | None:
    """Each claim once, at its report date or else at its first transaction."""
    reported, grid = placed.reported, placed.grid
    given = _on_grid(rows, placed)
    notes, found = [], []
    if claims is None:
        if reported is None:
            return None
        claims = np.where(reported.known, np.arange(len(given)), -1)
        notes.append("Each row that has a report date is counted as a claim.")
        found += _doubt_rows(rows, given & reported.known)
    elif (given & (claims < 0)).any():
        unnumbered = rows.tally(given & (claims < 0))
        found.append(COUNTS_UNSURE(f"Rows without a claim number are not counted: {unnumbered}."))
    given &= claims >= 0
    origins = np.zeros(claims.max() + 1, dtype=np.int64)
    origins[claims[given]] = placed.rows[given]
    months = _earliest(placed.dates, claims, given)
    if reported is None:
        notes.append("With no report dates, each claim is counted at its first transaction.")
    else:
        stated = _earliest(reported, claims, given)
        for fault, doubtful in (
            ("no report date are counted at their first transaction", stated == _NEVER),
            (
                "a report date before their origin are counted at its start",
                stated < grid.opening(origins),
            ),
        ):
            affected = given & np.append(doubtful, False)[claims]
            if affected.any():
                first = rows.place(affected.argmax())
                number = len(np.unique(claims[affected]))
                finding = f"Claims with {fault}: {number:,} in all, first at {first}."
                found.append(COUNTS_UNSURE(finding))
        months = np.where(stated == _NEVER, months, stated)
    months = np.clip(months, grid.opening(origins), grid.end)
    cells = np.where(months < grid.end, grid.cells(origins, months), -1)
    return Counts(cells, tuple(notes), tuple(found))


def _earliest(dates: Dates, claims: Ints, given: Mask) -> Ints:
    """The first month of each claim among some rows."""
    months = np.full(claims.max() + 1, _NEVER)
    known = given & dates.known
    np.minimum.at(months, claims[known], dates.months[known])
    return months


def _doubt_rows(rows: Rows, counted: Mask) -> list[Caveat]:
    reported = rows.coded(rows.columns.reported)
    pairs = rows.coded(rows.columns.origin).codes * len(reported.cells) + reported.codes
    alike = int(pd.Series(pairs[counted]).duplicated().sum())
    if not alike:
        return []
    finding = (
        f"Of the {counted.sum():,} rows that are counted as claims, {alike:,} have the loss date "
        "and the report date of an earlier row."
    )
    return [ROWS_AS_CLAIMS(finding, effect=alike / counted.sum())]
