"""From a covariate's labels, as a user writes them, to the periods of a triangle."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, listing, option
from glmreserve.core.results import Floats, Ints
from glmreserve.readers.covariate_options import Declared
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.axes import dated, spacing
from glmreserve.readers.parsing.dates import settle_day_order
from glmreserve.readers.parsing.labels import Stamps, parse_age, parse_periods, period_readings
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.triangle.covariates import as_covariate, as_numbers, period_labels
from glmreserve.triangle.periods import GRAIN_NAMES, Periods
from glmreserve.triangle.triangle import Triangle

_NOUNS = {"origin": "origin", "age": "age", "calendar": "calendar period"}


def is_on_new_grid(declared: Declared, old: Periods, new: Periods, reading: Reading) -> bool:
    """Whether its labels name the periods after regrouping, rather than those of the file."""
    if old == new or not isinstance(declared.values, Mapping | pd.Series | pd.DataFrame):
        return False
    if declared.by == "cell":
        rows = _rows(declared)
        ages = [age for row in rows.values() for age in row]
        return _all_named(new, "origin", list(rows)) and _all_named(new, "age", ages)
    labels = list(declared.values.keys())
    if declared.by == "calendar" and old.start_month is None:
        # Numbered diagonals have the same labels on any grid.
        return False
    if _all_named(new, declared.by, labels):
        return True
    if declared.by == "age" or old.start_month is None:
        return False
    return _label_months(_stamps(declared, labels, reading)) >= _grid(new, declared.by)[1]


def attach_values(triangle: Triangle, declared: Declared, reading: Reading) -> Triangle:
    """The triangle with a covariate whose values are at hand, and a note of how they were taken."""
    name, by, values = declared.name, declared.by, declared.values
    how = "in order"
    if isinstance(values, pd.DataFrame) and by != "cell":
        raise DataError(f'Give {name} a number for each {_NOUNS[by]}, or a table with by="cell".')
    if isinstance(values, Mapping | pd.Series | pd.DataFrame):
        if by == "cell":
            values, how = _by_cell(triangle.periods, declared), "by label"
        else:
            values, how = _by_period(triangle.periods, declared, reading)
    covariate = as_covariate(triangle, name, values, by, declared.additive)
    where = f" from {declared.place}" if declared.place else ""
    note = f"The covariate {name} is read{where}: {how}."
    return replace(triangle._with_covariate(name, covariate), notes=(*triangle.notes, note))


def _key(label: object, by: str) -> object:
    """What a label says, however it is written."""
    if by == "age":
        age = parse_age(label)
        return text(label) if age is None else age[0]
    return next(iter(period_readings(label).items()), text(label))


def _named_places(periods: Periods, by: str, labels: Sequence[object]) -> Ints:
    """The position of the period that has each label, or -1."""
    place_of = {_key(label, by): place for place, label in enumerate(period_labels(periods, by))}
    return np.array([place_of.get(_key(label, by), -1) for label in labels], dtype=np.int64)


def _all_named(periods: Periods, by: str, labels: Sequence[object]) -> bool:
    return bool((_named_places(periods, by, labels) >= 0).all())


def _rows(declared: Declared) -> dict[Hashable, dict[Hashable, Any]]:
    values = declared.values
    rows = dict(values.iterrows() if isinstance(values, pd.DataFrame) else values.items())
    if not all(isinstance(row, Mapping | pd.Series) for row in rows.values()):
        raise DataError(f"By cell, give {declared.name} for each origin its values by age.")
    return {origin: dict(row.items()) for origin, row in rows.items()}


def _by_cell(periods: Periods, declared: Declared) -> Floats:
    rows = _rows(declared)
    by_row = {}
    for place, row in zip(_places(periods, "origin", list(rows), declared), rows, strict=True):
        if place >= 0 and rows[row]:
            ages = _places(periods, "age", list(rows[row]), declared)
            by_row[place] = ages, as_numbers(list(rows[row].values()), declared.name)
    width = max((ages.max() + 1 for ages, _ in by_row.values()), default=1)
    table = np.full((len(periods.origins), width), np.nan)
    for place, (ages, numbers) in by_row.items():
        table[place, ages] = numbers
    return table


def _places(periods: Periods, by: str, labels: list[Hashable], declared: Declared) -> Ints:
    """Positions by name. Only origins may lie outside the triangle, and are then at -1."""
    places = _named_places(periods, by, labels)
    strays = [text(label) for label, place in zip(labels, places, strict=True) if place < 0]
    if strays and (by != "origin" or len(strays) == len(labels)):
        remedy = "Relabel it, or give a list in order."
        if by == "calendar" and periods.start_month is None:
            remedy += f" If the origins are fiscal years, set {option('year_end')}."
        raise DataError(
            f"The covariate {declared.name} has the label {listing(strays, 3)}, but the triangle's "
            f"{_NOUNS[by]}s begin {', '.join(map(text, period_labels(periods, by)[:3]))}. {remedy}"
        )
    _refuse_repeats(places[places >= 0], np.array(labels, dtype=object)[places >= 0], declared)
    return places


def _refuse_repeats(keys: Ints, labels: Any, declared: Declared) -> None:
    repeats = pd.Index(keys).duplicated()
    if repeats.any():
        twice = [text(labels[n]) for n in np.flatnonzero(keys == keys[repeats.argmax()])]
        raise DataError(
            f"The covariate {declared.name} has values for {twice[0]} and {twice[1]}, which are "
            "one period. Keep one."
        )


def _by_period(periods: Periods, declared: Declared, reading: Reading) -> tuple[Floats, str]:
    """The values in order from the first period, and how the labels were taken, in words."""
    by, labels = declared.by, list(declared.values.keys())
    numbers = as_numbers([value for _, value in declared.values.items()], declared.name)
    if not labels or numbers.ndim != 1:
        raise DataError(f"Give {declared.name} one number for each {_NOUNS[by]}.")
    known = period_labels(periods, by)
    if by == "age" or periods.start_month is None or _all_named(periods, by, labels):
        if by == "origin" and periods.start_month is None:
            _check_count_from(periods, labels, declared)
        places = _places(periods, by, labels, declared)
        ordered = np.full(len(known), np.nan)
        ordered[places[places >= 0]] = numbers[places >= 0]
        how = f"by {_NOUNS[by]}"
    else:
        ordered, how = _by_month(periods, declared, labels, numbers, reading)
    given = np.flatnonzero(~np.isnan(ordered))
    if not given.size:
        raise DataError(
            f"The covariate {declared.name} has a value for no whole {_NOUNS[by]} of the triangle. "
            f"Its labels are {listing(map(text, labels), 3)}, and the triangle's begin "
            f"{', '.join(map(text, known[:3]))}. Relabel it, or give a list in order."
        )
    how += f", with values from {text(known[given[0]])} to {text(known[given[-1]])}"
    return (ordered if by == "origin" else ordered[: given[-1] + 1]), how


def _check_count_from(periods: Periods, labels: list[Hashable], declared: Declared) -> None:
    """Origins that are counted from 0 in one table and from 1 in the other would be one out."""
    if text(periods.origins[0]) == "1" and "0" in map(text, labels):
        raise DataError(
            f"The covariate {declared.name} counts the origins from 0, but the triangle counts "
            "them from 1. Relabel it, or give a list in order."
        )


def _stamps(declared: Declared, labels: list[Hashable], reading: Reading) -> Stamps:
    own = Reading(True, dayfirst=declared.dayfirst)
    try:
        settle_day_order(labels, own)
    except DataError:
        if reading.dayfirst is None:
            raise
        own.dayfirst = reading.dayfirst
    stamps = parse_periods(labels, "label", own.dayfirst, lambda _: f"covariate {declared.name}")
    if stamps.kind == "number":
        raise DataError(
            f"The covariate {declared.name} has labels such as {text(labels[0])}, but the "
            "triangle's periods have dates. Label it like 2020 or 2020Q3, or give a list in order."
        )
    return stamps


def _label_months(stamps: Stamps) -> int:
    """The length of the labels' periods. Dates and months show it only by their spacing."""
    return spacing(stamps.values) if stamps.kind in ("date", "month") else stamps.months or 12


def _grid(periods: Periods, by: str) -> tuple[int, int]:
    """The month in which the first period opens, and the months in a period."""
    assert periods.start_month is not None
    if by == "origin":
        return periods.start_month, periods.origin_months
    months = periods.development_months
    return periods.start_month + periods.age_months(0) - months, months


def _by_month(
    periods: Periods, declared: Declared, labels: list[Hashable], numbers: Floats, reading: Reading
) -> tuple[Floats, str]:
    """Match dated labels by the months that they cover."""
    noun, known = _NOUNS[declared.by], period_labels(periods, declared.by)
    start, length = _grid(periods, declared.by)
    stamps = _stamps(declared, labels, reading)
    year_end = reading.year_end
    if stamps.kind == "fiscal" and year_end is None:
        year_end = _grid(periods, "origin")[0] % 12 if periods.origin_months == 12 else 0
        if not year_end:
            raise DataError(
                f"The covariate {declared.name} is by fiscal year. Give the month in which such "
                f"a year ends: {option('year_end')}."
            )
    opens, months = dated(stamps, year_end) - start, _label_months(stamps)
    _refuse_repeats(opens, labels, declared)
    if stamps.kind in ("date", "month"):
        # A date stands for the one period that holds it.
        months = min(months, length)
    elif (opens % min(months, length)).any():
        raise DataError(
            f"The covariate {declared.name} has periods such as {text(labels[0])}, which do not "
            f"begin and end with the triangle's {noun}s, such as {text(known[0])}. Give it by "
            "month, or by the triangle's own labels."
        )
    if months > length and declared.additive:
        raise DataError(
            f"The covariate {declared.name} is additive and by {GRAIN_NAMES[months]}, so it cannot "
            f"be shared among {GRAIN_NAMES[length]}s. Give it for each {noun}."
        )
    spread, needed = max(months // length, 1), max(length // months, 1)
    places = (opens[:, None] // length + np.arange(spread)).ravel()
    inside = np.flatnonzero((places >= 0) & (places < len(known)))
    totals = np.bincount(places[inside], numbers.repeat(spread)[inside], len(known))
    is_whole = np.bincount(places[inside], minlength=len(known)) == needed
    ordered = np.where(is_whole, totals / (1 if declared.additive else needed), np.nan)
    how = f"by {noun}"
    if needed > 1:
        how += f", each the {'sum' if declared.additive else 'mean'} of its {GRAIN_NAMES[months]}s"
    elif spread > 1:
        how += f", each at the value of its {GRAIN_NAMES[months]}"
    elif inside.size and text(labels[inside[0]]) != text(known[places[inside[0]]]):
        how += f", where {text(labels[inside[0]])} stands for {text(known[places[inside[0]]])}"
    return ordered, how
