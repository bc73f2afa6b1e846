"""Rows that must not be added up: payments and reserves, two currencies, parts and their total."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, listing, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Ints
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.advice import reading_by_segment
from glmreserve.readers.tables.placing import Entries, Placement
from glmreserve.triangle.measures import INCURRED, OUTSTANDING, PAID

#: What a row's label may say that it holds. The first that matches counts.
_MEASURES = {
    "count": re.compile(r"\b(counts?|number of|anzahl|nombre)\b"),
    "exposure": vocabulary.EXPOSURE,
    "incurred": INCURRED,
    "reserve": re.compile(rf"{OUTSTANDING.pattern}|^case( estimates?)?$"),
    "paid": PAID,
}
_CURRENCY = re.compile(r"currency( code)?|ccy|curr|wahrung|devise|moneda|valuta")
_GROSS, _NET = re.compile(r"\b(gross|brut|brutt?o|lordo)\b"), re.compile(r"\b(net|nett?o)\b")
_SAMPLE = 5_000
_MOST_KINDS = 30
#: A table with more rows than this for each cell lists segments or payments, not measures.
_MOST_MEASURES = 4

#: The reader cannot know that a sum has a meaning, so the advice says when it has.
OR_ADD = f", or if they are parts of one amount, add them up with {option('duplicates', 'sum')}"

UNLIKE_ROWS_ADDED = WarningKind(
    "unlike_rows_added",
    "A column or the amounts show that the rows which were added up are of different kinds, such "
    "as paid and incurred claims, two currencies, or lines of business and their total.",
    Remedy("Read each kind as a segment of its own."),
)
PERIODS_ADDED = WarningKind(
    "periods_added",
    "Rows were added up as one origin, but each ends an age before the next. They are then "
    "different periods, whose labels were not understood.",
    Remedy("Label each row with its own period, like 2021Q3 or 2021-09."),
)


class Mixture(NamedTuple):
    """A sign that the rows of a table are of different kinds."""

    #: The column that shows it, or None if only the amounts do.
    heading: str | None
    labels: list[str]
    #: Whether the sum could be meant: payments and changes of reserves make incurred claims.
    may_add: bool
    makes_incurred: bool = False

    def __str__(self) -> str:
        if self.heading is None:
            return "one row of each origin rises to meet another, as paid claims meet incurred"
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
            may_add = kinds <= {"paid", "reserve", ""}
            return Mixture(heading, labels, may_add, may_add and "paid" in kinds)
        bases = {(bool(_GROSS.search(name)), bool(_NET.search(name))) for name in names}
        if {(True, False), (False, True)} <= bases:
            return Mixture(heading, labels, False)
        if len(labels) > 1 and (has_total or _CURRENCY.fullmatch(normalise(heading))):
            return Mixture(heading, labels, not has_total)
    return None


def find_overlap(entries: Entries, placed: Placement, reading: Reading) -> Mixture | None:
    """Paid beside incurred claims, known by their amounts whatever their labels say."""
    shape = len(placed.periods.origins), len(placed.periods.ages)
    if len(entries.values) > _MOST_MEASURES * shape[0] * shape[1]:
        return None
    known = (placed.columns >= 0) & ~np.isnan(entries.values)
    cell = (placed.rows * shape[1] + placed.columns)[known]
    counts = np.unique(np.unique(cell, return_counts=True)[1])
    if len(counts) != 1 or not 1 < counts[0] <= _MOST_MEASURES:
        return None
    # The first row for each cell makes one triangle, the second another, and so on.
    turn = pd.Series(cell).groupby(cell).cumcount().to_numpy()
    layers = np.full((counts[0], shape[0] * shape[1]), np.nan)
    layers[turn, cell] = entries.values[known]
    triangles = layers.reshape(-1, *shape)
    if not reading.cumulative:
        triangles = triangles.cumsum(axis=2)
    if any(_rises_to_meet(*pair) for pair in itertools.permutations(triangles, 2)):
        return Mixture(None, [], False)
    return None


def doubt_periods(entries: Entries, origins: Ints, reading: Reading) -> None:
    """Refuse successive periods that are read as one origin, or warn if their sum was asked for.

    `entries` are those of a wide table, and `origins` has the origin of each of its rows.
    """
    repeats = np.diff(origins) == 0
    if not repeats.any():
        return
    width = len(entries.developments.cells)
    values = entries.values.reshape(-1, width)
    lengths = np.where(np.isnan(values), 0, np.arange(1, width + 1)).max(axis=1)
    # Rows that reach the last age look alike either way.
    is_short = (lengths[1:] < width) | (lengths[:-1] < width)
    steps = np.diff(lengths)[repeats & is_short]
    if steps.size < 2 or set(steps.tolist()) not in ({1}, {-1}):
        return
    first, labels = int(repeats.argmax()), entries.origins
    finding = (
        f"The rows at {labels.place(first)} and {labels.place(first + 1)} are both read as the "
        f"origin {text(labels.cells[first])}. Such rows end one age apart, as those of different "
        "periods do."
    )
    if reading.duplicates != "sum":
        raise DataError(PERIODS_ADDED(finding))
    reading.warn(PERIODS_ADDED(finding))


def _rises_to_meet(lower: Floats, upper: Floats) -> bool:
    """Whether amounts to date start far below others, and end close to them without passing."""
    usable = (upper > 0) & (lower >= 0)
    ages = np.flatnonzero(usable.any(axis=0))
    if len(ages) < 3 or (lower > upper)[usable].mean() > 0.05:
        return False
    first, last = (
        lower[usable[:, age], age].sum() / upper[usable[:, age], age].sum() for age in ages[[0, -1]]
    )
    return bool(first < 0.75 and 0.85 < last < 1.01 and last - first > 0.2)


def doubt_sum(mixture: Mixture | None, reading: Reading) -> None:
    """Warn that unlike rows were added, unless the user asked for a sum that has a meaning."""
    if mixture is None:
        return
    if mixture.may_add and reading.duplicates == "sum":
        if mixture.makes_incurred:
            reading.amount_names = [*reading.amount_names, "incurred"]
        return
    finding = f"Rows are added up although {mixture}."
    if mixture.heading is None:
        reading.warn(UNLIKE_ROWS_ADDED(finding))
        return
    how = reading_by_segment([mixture.heading])
    remedy = remedy_naming("Read them with {}.", how)
    if mixture.may_add:
        remedy = remedy_naming(
            "Read them with {}; if their sum is meant, set {}.",
            how,
            reading_option("duplicates", "sum"),
        )
    reading.warn(UNLIKE_ROWS_ADDED(finding, remedy=remedy))
