"""Dates that are split over a column of years and one of halves, quarters or months."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from glmreserve.core.caveats import WarningKind
from glmreserve.core.errors import DataError
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.readers.covariates.columns import is_set_apart
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.dates import month_number
from glmreserve.readers.parsing.labels import is_dated, period_readings, rough_months
from glmreserve.readers.parsing.vocabulary import is_blank, normalise, text, tidy_label
from glmreserve.triangle.periods import GRAIN_NAMES, period_label

_UNITS = {
    12: "year|yr|yyyy|y|jahr|annee|ano|anno|jaar",
    6: "half|semester|halbjahr|h",
    3: "quarter|qtr|q|quartal|trimestre",
    1: "month|mth|mon|mo|mm|m|monat|mois|mes|mese|maand",
}
_FORMS = {6: "{}H{}", 3: "{}Q{}", 1: "{}M{:02d}"}
#: The days of a century.
_MOST_DATES = 36_600
_PART = re.compile(r"(?:[hsqtm]|qtr|quarter|month)? ?(\d\d?)")

_USE_THE_DATES = "If the year is not complete, set {} to that column, and set {} and {}."
LAST_YEAR_INCOMPLETE = WarningKind(
    "last_year_incomplete",
    "Payments were grouped by a column of years, but a column of dates beside it ends within the "
    "last year. A part of a year that is read as a whole one lowers the reserve.",
    remedy_naming(
        _USE_THE_DATES,
        reading_option("valuation"),
        reading_option("grain", "year"),
        reading_option("as_of"),
    ),
)


def _parts(heading: object) -> tuple[str, int]:
    """What a heading is the date of, and the months in its unit; 0 if it names none.

    >>> _parts("Loss year"), _parts("AQ"), _parts("Schadenmonat")
    (('loss', 12), ('a', 3), ('schaden', 1))
    """
    name = re.sub(r"(?<=\w)(year|quarter|month|jahr|quartal|monat)\b", r" \1", normalise(heading))
    name = re.sub(r"^([acupov]|uw)([yhqm])$", r"\1 \2", name)
    for months, units in _UNITS.items():
        stem, count = re.subn(rf"\b({units})\b", "", name)
        if count:
            return " ".join(stem.split()), months
    return name, 0


def _part_number(cell: object) -> int | None:
    name = normalise(tidy_label(cell))
    found = _PART.fullmatch(name)
    return int(found[1]) if found else month_number(name)


def _sample(frame: pd.DataFrame, position: int) -> list[object]:
    cells = frame.iloc[:: max(1, len(frame) // 40), position].tolist()
    return [cell for cell in cells if not is_blank(cell)]


def date_pairs(frame: pd.DataFrame) -> dict[int, tuple[int, int]]:
    """For each column of years, the column that counts its parts, and the months in one."""
    headings = [_parts(heading) for heading in frame.columns]
    for n, heading in enumerate(frame.columns[:-1]):
        # Without a heading to say so, Q1 beside a year still shows itself.
        if headings[n + 1][1] == 0 and (is_blank(heading) or headings[n][1] == 12):
            names = [normalise(cell) for cell in _sample(frame, n + 1)[:3]]
            if names and all(re.fullmatch(r"q[1-4]", name) for name in names):
                headings[n : n + 2] = (headings[n][0], 12), ("", 3)
    pairs = {}
    for year, (stem, unit) in enumerate(headings):
        if unit != 12 or not any("year" in period_readings(c) for c in _sample(frame, year)[:5]):
            continue
        parts = [
            (months, n)
            for n, (other, months) in enumerate(headings)
            if 0 < months < 12 and (other == stem or (not other and n == year + 1))
        ]
        for months, n in sorted(parts, reverse=True):
            numbers = [_part_number(cell) for cell in _sample(frame, n)]
            if 2 * sum(bool(k and k * months <= 12) for k in numbers) > len(numbers):
                pairs[year] = n, months
    return pairs


def joined(frame: pd.DataFrame, year: int, part: int, months: int, row_word: str) -> pd.Series:
    """Labels such as 2020Q3 from the two columns. Totals and notes stay as they are."""
    (first, years), (second, parts) = (
        pd.factorize(frame.iloc[:, n], use_na_sentinel=False) for n in (year, part)
    )
    codes, distinct = pd.factorize(first * len(parts) + second)
    labels = []
    for code, pair in enumerate(distinct):
        named, counted = years[pair // len(parts)], parts[pair % len(parts)]
        found, number = period_readings(named).get("year"), _part_number(counted)
        if found and not (number and number * months <= 12):
            raise DataError(
                f"{text(counted)!r} at {row_word} {frame.index[int((codes == code).argmax())]}, "
                f"column {text(frame.columns[part])!r}, is not from 1 to {12 // months}."
            )
        labels.append(_FORMS[months].format(found[0] // 12, number) if found else named)
    return pd.Series(np.array(labels, dtype=object)[codes], frame.index, dtype=object)


def join_dates(frame: pd.DataFrame, roles: list[int], reading: Reading) -> pd.DataFrame:
    """The long table with whole dates as its origins and valuations.

    Where the user has named the columns of years, the triangle stays annual, and the other
    columns only show how much of the last year has passed.
    """
    pairs = {
        year: (part, months)
        for year, (part, months) in date_pairs(frame).items()
        if not any(is_set_apart(reading, frame.columns[n]) for n in (year, part))
    }
    if reading.valuation is not None and roles[1] not in pairs:
        _doubt_last_year(frame, roles[1], reading)
    if not pairs:
        return frame
    years = {part: year for year, (part, _) in pairs.items()}
    origin, development = (years.get(n, n) for n in roles[:2])
    by_year = [
        n in pairs and role not in reading.detected
        for role, n in zip(("origin", "valuation"), roles, strict=False)
    ]
    if reading.valuation is None:
        # Lags in quarters count from the start of a quarter, not of its year.
        same_unit = origin in pairs and _parts(frame.columns[roles[1]])[1] == pairs[origin][1]
        wanted = {}
        if origin in pairs and (same_unit or not by_year[0]):
            wanted[0] = origin
    else:
        wanted = {axis: n for axis, n in enumerate((origin, development)) if n in pairs}
        if by_year[0] and 1 not in wanted:
            wanted = {}
    dates = {axis: joined(frame, n, *pairs[n], reading.row_word) for axis, n in wanted.items()}
    if not dates or (by_year[1] and _years_suffice(dates[1], pairs[development][1], reading)):
        return frame
    if reading.grain is None and any(by_year[axis] for axis in dates):
        reading.grain = "year"
        if not by_year[1] and reading.development_grain is None:
            reading.development_grain = GRAIN_NAMES[pairs[wanted[max(wanted)]][1]]
    frame = frame.copy(deep=False)
    for axis, year in wanted.items():
        frame.isetitem(roles[axis], dates[axis].array)
        note_joined(frame.columns[year], frame.columns[pairs[year][0]], reading)
        reading.joined += (year, pairs[year][0])
    return frame


def _doubt_last_year(frame: pd.DataFrame, position: int, reading: Reading) -> None:
    """Warn if dates beside the years of payment show that the last year is not complete."""
    stem, unit = _parts(frame.columns[position])
    if unit != 12 or reading.cumulative or (reading.as_of, reading.year_end) != (None, None):
        return
    for n, heading in enumerate(frame.columns):
        name, months = _parts(re.sub(r"\b(date|dt|period)\b", "month", normalise(heading)))
        if name == stem and 0 < months < 12 and all(map(is_dated, _sample(frame, n))):
            dates = [period_readings(cell) for cell in frame.iloc[:, n].unique()[:_MOST_DATES]]
            ends = [
                found[kind][0] + length
                for found in dates
                for kind, length in (("date", 1), ("month", 1), ("quarter", 3), ("half", 6))
                if kind in found
            ]
            if ends and max(ends) % 12:
                last = period_label(max(ends) - 1, 1)
                finding = (
                    f"Column {text(heading)!r} ends in {last}, but the last year is taken as "
                    "complete."
                )
                remedy = remedy_naming(
                    _USE_THE_DATES,
                    reading_option("valuation"),
                    reading_option("grain", "year"),
                    reading_option("as_of", last),
                )
                reading.warn(LAST_YEAR_INCOMPLETE(finding, remedy=remedy))
                return


def _years_suffice(valuations: pd.Series, months: int, reading: Reading) -> bool:
    """Whether an annual triangle is the same without the parts of the years."""
    if reading.cumulative or {reading.grain, reading.development_grain} - {None, "year"}:
        return False
    last = np.nanmax(rough_months(valuations.unique().tolist())) + months
    return reading.year_end not in (None, 12) or bool(last % 12 == 0 and reading.as_of is None)


def note_joined(year: object, part: object, reading: Reading) -> None:
    """Say that two columns are read as one."""
    reading.note(f"Columns {text(year)!r} and {text(part)!r} make one date.")
