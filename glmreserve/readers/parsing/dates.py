"""Dates as people write them. A date is taken as written: no time zone moves it."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable

from glmreserve.core.errors import DataError, option
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.vocabulary import normalise, text

#: The beginnings of month names in English, German, French, Spanish, Italian and Dutch.
_MONTHS = [
    re.compile(rf"(?:{names})[a-z]{{0,7}}")
    for names in (
        *("jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei"),
        *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov"),
        "dec|dez|dic",
    )
]
TIME = r"(?:[ T]|, )\d{1,2}:\d\d.*$"
ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|([12]\d{3})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NAMED = [
    re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th)? ?(?P<m>[a-z]{3,}) ?(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?:[a-z]+day )?(?P<m>[a-z]{3,}) (?P<d>\d\d?)(?:st|nd|rd|th)? (?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4}) (?P<m>[a-z]{3,}) (?P<d>\d\d?)"),
]
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
_EXCEL_EPOCH = dt.date(1899, 12, 30)
#: 1960 to 2099. Smaller numbers are likelier to be quarters (20201) or mistyped years.
_SERIALS = range(21916, 73051)
YEARS = range(1800, 2201)


def month_number(name: str) -> int | None:
    """The month, from 1, that a lower-case word names."""
    return next((n for n, names in enumerate(_MONTHS, 1) if names.fullmatch(name)), None)


def full_year(digits: str) -> int:
    """A year of two or four digits; two digits lie from 1960 to 2059."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return 2000 + year if year < 60 else 1900 + year


def _date(year: int, month: int | None, day: int) -> dt.date | None:
    try:
        return dt.date(year, month or 0, day) if year in YEARS else None
    except ValueError:
        return None


def _without_time(cell: object) -> str:
    written = text(cell)
    return re.sub(TIME, "", written) if ":" in written else written


def parse_date(cell: object, dayfirst: bool) -> dt.date | None:
    """The date in a cell, if it holds one.

    >>> parse_date("31 Dec 2010", True), parse_date(40543, True)
    (datetime.date(2010, 12, 31), datetime.date(2010, 12, 31))
    """
    written = _without_time(cell)
    found = _YEAR_FIRST.fullmatch(written)
    if found:
        year, month, day = (int(part) for part in found.groups() if part)
        return _date(year, month, day)
    found = _YEAR_LAST.fullmatch(written)
    if found:
        if dayfirst:
            day, month = int(found[1]), int(found[3])
        else:
            month, day = int(found[1]), int(found[3])
        return _date(full_year(found[4]), month, day)
    found = _SERIAL.fullmatch(written)
    if found:
        serial = int(found[1])
        return _EXCEL_EPOCH + dt.timedelta(serial) if serial in _SERIALS else None
    spaced = normalise(written)
    for pattern in _NAMED:
        found = pattern.fullmatch(spaced)
        if found:
            return _date(full_year(found["y"]), month_number(found["m"]), int(found["d"]))
    return None


def settle_day_order(cells: Iterable[object], reading: Reading) -> None:
    """Set ``reading.dayfirst`` from all the dates of a table, or refuse if they leave it open."""
    if reading.dayfirst is not None:
        return
    others = (cell for cell in cells if not (type(cell) is str and ISO_DATE.fullmatch(cell)))
    written = (_YEAR_LAST.fullmatch(_without_time(cell)) for cell in others)
    dates = [found for found in written if found and int(found[1]) != int(found[3])]
    if not dates:
        return
    day_first = next((found[0] for found in dates if int(found[1]) > 12), None)
    month_first = next((found[0] for found in dates if int(found[3]) > 12), None)
    if day_first and month_first:
        raise DataError(
            f"The date {day_first!r} has its day first and {month_first!r} its month. "
            "Write all dates in one order."
        )
    # Periods begin on the first of a month, never on the 1st, 4th, 7th and 10th of January.
    firsts = [all(int(found[part]) == 1 for found in dates) for part in (1, 3)]
    if day_first or month_first:
        reading.dayfirst = bool(day_first)
    elif all(found[2] == "." for found in dates):
        reading.dayfirst = True
    elif any(firsts) and len({found[1] + found[3] for found in dates}) >= 3:
        reading.dayfirst = firsts[0]
    else:
        raise DataError(
            f"The date {dates[0][0]!r} may have its day or its month first, and no other date "
            "shows which. Set dayfirst=True or False (--dayfirst or --monthfirst)."
        )
    reading.note(f"Dates have the {'day' if reading.dayfirst else 'month'} first.")


def needs_grain(name: str, example: object) -> DataError:
    """The error for dates that mark no regular periods."""
    return DataError(
        f"The {name} dates, such as {text(example)}, do not mark regular periods. Say what to "
        f"group them into: {option('grain', 'year', 'half', 'quarter', 'month')}."
    )
