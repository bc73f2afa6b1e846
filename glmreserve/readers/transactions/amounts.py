"""The amounts of a listing, as they are written and as movements."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.readers.parsing.amounts import evident_mark, parse_amounts
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.readers.tables.long import BLANK_AMOUNTS, _cells
from glmreserve.readers.transactions.claims import claim_name
from glmreserve.readers.transactions.dating import Dates
from glmreserve.readers.transactions.rows import Rows

#: With fewer amounts than this, it may be chance that none is negative.
_ENOUGH_MOVEMENTS = 10
#: So many claims show whether the payments are running totals, and are quick to sort.
_SAMPLE_CLAIMS = 5_000

PAID_TO_DATE = WarningKind(
    "paid_to_date",
    "The payments of a claim almost always rise from one row to the next. If they are its totals "
    "to date, they are added up twice and the reserve is far too high.",
    Remedy("If they are totals to date, give the difference from the claim's row before."),
)
NEGATIVE_PAYMENTS = WarningKind(
    "negative_payments",
    "The payments of a listing are negative in total. A ledger may write them as credits, and "
    "paid plus case reserves is then not the incurred amount.",
    Remedy("If the listing writes payments as negative amounts, reverse their signs."),
)

NEVER_FALLS = WarningKind(
    "never_falls",
    "Amounts that were given as movements of the case reserves never fall, though claims are paid. "
    "If they are balances, or first estimates, the incurred claims are too high.",
    remedy_naming(
        "If they are the reserve after each transaction, name them by {}; if they are movements "
        "of paid plus reserves, by {}.",
        reading_option("case_balance"),
        reading_option("incurred"),
    ),
)
NEGATIVE_BALANCES = WarningKind(
    "negative_balances",
    "Amounts that were given as balances of the case reserves are often negative. If they are "
    "movements, the incurred claims are wrong.",
    remedy_naming("If they are movements, name them by {}.", reading_option("case")),
)
BALANCE_ORDER = WarningKind(
    "balance_order",
    "A claim has different balances on one date, and the listing is not in order of date. The one "
    "that is lowest in the listing is taken as the last.",
    Remedy("Sort the listing in the order in which the transactions were made."),
)
BALANCE_CARRIED = WarningKind(
    "balance_carried",
    "The balances look like a list of the open claims at each date, from which some claims "
    "vanish. Each keeps its last balance, so the case reserves are too high if it was closed.",
    Remedy("Add a row with a balance of zero for each claim that was closed."),
)


def read_amounts(rows: Rows) -> dict[Hashable, Floats]:
    """The numbers in each column of amounts; NaN where there is none. A dash is zero."""
    reading = rows.reading
    cells = {name: _cells(rows.column(name)) for _, name in rows.columns.amounts}
    # All the columns are written in one style, so any of them may show it.
    for column in cells.values():
        if reading.decimal is None and column.dtype.kind == "O":
            reading.decimal = evident_mark(column)
            if reading.decimal == ",":
                reading.note("Amounts have a decimal comma.")
    return {name: _numbers(rows, name) for name in cells}


def _numbers(rows: Rows, name: Hashable) -> Floats:
    cells = _cells(rows.column(name))
    values, dashes = parse_amounts(cells, rows.reading, lambda row: rows.place(row, name))
    return np.where(dashes, 0.0, values)


def by_role(rows: Rows, amounts: dict[Hashable, Floats]) -> dict[str, list[Floats]]:
    """For each role, the amounts of each of its columns or types; NaN in other rows."""
    columns = rows.columns
    if columns.by_type is None:
        return {role: [amounts[name] for name in names] for role, names in columns.measures.items()}
    return {
        role: [
            np.where(rows.matching(columns.by_type, [name], role), amounts[columns.amount], np.nan)
            for name in names
        ]
        for role, names in columns.measures.items()
    }


def doubt_blanks(rows: Rows, amounts: dict[Hashable, Floats]) -> None:
    """Warn of a column without amounts, and of dated rows that have no amount in any column."""
    for name, values in amounts.items():
        if np.isnan(values).all():
            finding = f"Column {text(name)!r} holds no amounts, and is taken as zero."
            remedy = Remedy("Name another column, or leave it out.")
            rows.reading.warn(BLANK_AMOUNTS(finding, remedy=remedy))
    blank = rows.used & np.all([np.isnan(values) for values in amounts.values()], axis=0)
    if blank.any():
        finding = f"Rows without an amount add nothing to their cells: {rows.tally(blank)}."
        rows.reading.warn(BLANK_AMOUNTS(finding))


def check_signs(rows: Rows, written: dict[str, Floats]) -> None:
    """Refuse recoveries that are negative already, since they would be added to the payments."""
    if "recoveries" in written and written["recoveries"][rows.used].sum() < 0:
        raise DataError(
            "The recoveries are negative in total, so taking them from the payments would raise "
            f"those. List them under {option('paid')}, where they are added as they stand."
        )


def doubt_movements(rows: Rows, written: dict[str, Floats]) -> list[Caveat]:
    """Warn if the movements of the case reserves or of the incurred claims look like balances."""
    paid = written["paid"][rows.used]
    remedy = NEVER_FALLS.remedy
    if "case" in written:
        case = written["case"][rows.used]
    elif "incurred" in written:
        case = written["incurred"][rows.used] - paid
        remedy = remedy_naming(
            "If the amounts are incurred to date, name the case reserves by {} in their place.",
            reading_option("case_balance"),
        )
    else:
        return []
    number = np.count_nonzero(case)
    if (case < 0).any() or not paid.any() or number < _ENOUGH_MOVEMENTS:
        return []
    finding = f"None of the {number:,} movements of the case reserves is negative."
    return [NEVER_FALLS(finding, remedy=remedy)]


def doubt_payments(rows: Rows, paid: Floats, claims: Ints | None, dates: Dates) -> None:
    """Warn of payments that are negative in total, or look like each claim's total to date."""
    if paid[rows.used].sum() < 0:
        rows.reading.warn(NEGATIVE_PAYMENTS("The payments are negative in total."))
    if claims is None:
        return
    given = np.flatnonzero(rows.used & (claims >= 0) & (paid != 0))
    if not given.size:
        return
    given = given[claims[given] < claims[given].min() + _SAMPLE_CLAIMS]
    given = given[np.lexsort((paid[given], dates.order[given], claims[given]))]
    is_later = (np.diff(claims[given]) == 0) & (np.diff(dates.order[given]) > 0)
    steps = np.diff(paid[given])[is_later]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises >= 2 * _ENOUGH_MOVEMENTS and 20 * falls < rises:
        finding = (
            f"In a sample of claims, a payment is above the one before it {rises:,} times, and "
            f"below it {falls:,} times."
        )
        rows.reading.warn(PAID_TO_DATE(finding))


def balance_movements(
    rows: Rows, balances: Floats, claims: Ints, dates: Dates
) -> tuple[Floats, list[Caveat]]:
    """Each balance less the one before it on its claim. A blank leaves the balance as it was."""
    stated = rows.used & ~np.isnan(balances)
    unnumbered = stated & (claims < 0) & (balances != 0)
    if unnumbered.any():
        raise DataError(f"Balances have no claim number: {rows.tally(unnumbered)}. Give each one.")
    given = np.flatnonzero(stated & (claims >= 0))
    given = given[np.argsort(claims[given], kind="stable")]
    days = dates.order
    follows = np.diff(claims[given]) == 0
    steps = np.diff(days[given])[follows]
    is_newest_first = bool((steps < 0).any() and not (steps > 0).any())
    if is_newest_first:
        given = given[::-1]
        rows.reading.note(
            "The listing has the newest row first, so a day's top balance is its last."
        )
    if (steps < 0).any():
        given = given[np.lexsort((days[given], claims[given]))]
    follows = np.diff(claims[given], prepend=-1) == 0
    changes = balances[given] - np.where(follows, np.roll(balances[given], 1), 0.0)
    movements = np.zeros(len(balances))
    movements[given] = changes
    found = _doubt_balances(rows, balances[given], given, follows, days[given])
    ties = follows & (np.diff(days[given], prepend=-1) == 0) & (changes != 0)
    if ties.any() and (steps < 0).any() and not is_newest_first:
        row = given[ties.argmax()]
        found.append(
            BALANCE_ORDER(
                f"Claim {claim_name(rows, row)} has different balances on one date, at "
                f"{rows.place(row)} and above. There are {ties.sum():,} such rows."
            )
        )
    return movements, found


def _doubt_balances(
    rows: Rows, balances: Floats, given: Ints, follows: Mask, days: Ints
) -> list[Caveat]:
    """The balances are by claim and then by date, and `follows` marks all but a claim's first."""
    found = []
    negative = np.count_nonzero(balances < 0)
    if 10 * negative > np.count_nonzero(balances):
        finding = f"Of the {len(balances):,} balances of case reserves, {negative:,} are negative."
        found.append(NEGATIVE_BALANCES(finding))
    if follows.sum() < _ENOUGH_MOVEMENTS:
        return found
    # In a list of the open claims at each date, a claim's rows are on consecutive dates.
    ranks = np.cumsum(np.bincount(days) > 0)[days]
    is_snapshot = (np.diff(ranks, prepend=0)[follows] == 1).mean() > 0.95
    vanished = ~np.append(follows[1:], False) & (ranks < ranks.max()) & (balances != 0)
    if is_snapshot and vanished.any():
        row = given[vanished.argmax()]
        found.append(
            BALANCE_CARRIED(
                f"Claims have a balance at each date and then no more rows: {vanished.sum():,} in "
                f"all, such as claim {claim_name(rows, row)} after {rows.place(row)}. Their last "
                f"balances, {balances[vanished].sum():,.0f} in all, stay in the case reserves."
            )
        )
    return found
