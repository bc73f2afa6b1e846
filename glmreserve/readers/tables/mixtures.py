"""Rows that must not be added up: payments and reserves, two currencies, parts and their total."""

from __future__ import annotations

import re
from typing import NamedTuple

import pandas as pd

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.advice import reading_by_segment
from glmreserve.triangle.measures import INCURRED, OUTSTANDING, PAID

#: What a row's label may say that it holds. The first that matches counts.
_MEASURES = {
    "count": re.compile(r"\b(counts?|number of|anzahl|nombre)\b"),
    "exposure": vocabulary.EXPOSURE,
    "incurred": INCURRED,
    "reserve": OUTSTANDING,
    "paid": PAID,
}
_CURRENCY = re.compile(r"currency( code)?|ccy|curr|wahrung|devise|moneda|valuta")
_SAMPLE = 5_000
_MOST_KINDS = 30

UNLIKE_ROWS_ADDED = WarningKind(
    "unlike_rows_added",
    "A column shows that the rows which were added up are of different kinds, such as payments "
    "and reserves, two currencies, or lines of business and their total.",
    Remedy("Read each kind as a segment of its own."),
)


class Mixture(NamedTuple):
    """A column whose values show that its rows are of different kinds."""

    heading: str
    labels: list[str]
    #: Whether the sum could be meant: payments and changes of reserves make incurred claims.
    may_add: bool

    def __str__(self) -> str:
        return f"column {self.heading!r} has rows for {listing(map(repr, self.labels))}"


def find_mixture(frame: pd.DataFrame, columns: list[int]) -> Mixture | None:
    """The first of these columns to show that the rows are of different kinds."""
    for position in columns:
        column = frame.iloc[:: max(1, len(frame) // _SAMPLE) | 1, position]
        if column.dtype.kind in "iufM":
            continue
        distinct = column.astype(str).unique()
        if not 1 < len(distinct) <= _MOST_KINDS:
            continue
        heading = text(frame.columns[position])
        labels = [text(cell) for cell in distinct if text(cell) not in ("", "nan", "None")]
        names = [normalise(label) for label in labels]
        kinds = {next((k for k in _MEASURES if _MEASURES[k].search(name)), "") for name in names}
        # "Total" beside "Partial" is a kind of loss.
        has_total = any(map(vocabulary.TOTAL.fullmatch, names)) and "partial" not in names
        if len(kinds - {""}) > 1 or kinds == {"reserve", ""}:
            return Mixture(heading, labels, kinds <= {"paid", "reserve", ""})
        if len(labels) > 1 and (has_total or _CURRENCY.fullmatch(normalise(heading))):
            return Mixture(heading, labels, not has_total)
    return None


def doubt_sum(mixture: Mixture | None, reading: Reading) -> None:
    """Warn that unlike rows were added, unless the user asked for a sum that has a meaning."""
    if mixture is None or (mixture.may_add and reading.duplicates == "sum"):
        return
    how = reading_by_segment([mixture.heading])
    remedy = remedy_naming("Read them with {}.", how)
    if mixture.may_add:
        remedy = remedy_naming(
            "Read them with {}; if their sum is meant, set {}.",
            how,
            reading_option("duplicates", "sum"),
        )
    reading.warn(UNLIKE_ROWS_ADDED(f"Rows are added up although {mixture}.", remedy=remedy))
