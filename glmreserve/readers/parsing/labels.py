"""What one label says: a period, a date, a number or an age."""

from __future__ import annotations

import calendar
import functools
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.readers.formats.sheets import Line
from glmreserve.readers.parsing.dates import ISO_DATE, YEARS, full_year, month_number, parse_date
from glmreserve.readers.parsing.vocabulary import label_text, normalise, text

_PREFIX = re.compile(
    r"^(?:(?:accident|acc|underwriting|uw|policy|origin|calendar|report|loss|year|yr|period|of"
    r"|account|[aucpro]y|uwy|yoa|ye|aj|(?:anfall|schaden|zeichnungs)?jahr|(?:schade)?jaar"
    r"|ann[ée]e|exercice|a[ñn]o|anno|as at|as of|x|y)(?![a-z])[ _.:-]*)+"
)
_FOOTNOTE = re.compile(r" ?(?:[*†‡]+|\((?:\d|[a-z])\)|\[\w\])$")
_WHOLE = re.compile(r"^(\d+)[.,]0+$")
_YEAR = r"(?P<y>\d{4})"
_SHORT = r"'?(?P<y>\d{4}|\d\d)"
_GAP = r"[-/_. ]*"
#: Each kind of period: its months, and the ways to write it, with its year and its number.
_SPANS = {
    "half": (6, [rf"{_SHORT}{_GAP}[hs](?P<n>[12])", rf"[hs](?P<n>[12]){_GAP}{_SHORT}",
                 rf"(?P<n>[12])[hs]{_GAP}{_SHORT}"]),
    "quarter": (3, [rf"{_SHORT}{_GAP}(?:[qtk]|qtr ?)0?(?P<n>[1-4])", rf"{_YEAR}(?P<n>[1-4])",
                    rf"(?:[qt]|qtr ?)(?P<n>[1-4]){_GAP}{_SHORT}",
                    rf"(?P<n>[1-4])[qt]{_GAP}{_SHORT}", rf"{_YEAR}[- ](?P<n>[1-4])q"]),
    "month": (1, [rf"{_YEAR}(?:[-/_ ]m?|m)(?P<n>\d\d?)", rf"{_YEAR}\.?(?P<n>\d\d)",
                  rf"(?P<n>\d\d?)[-/. ]{_YEAR}", rf"(?P<n>[^\W\d]{{3,}}){_GAP}{_SHORT}",
                  rf"{_YEAR}{_GAP}(?P<n>[^\W\d]{{3,}})"]),
}  # fmt: skip
_SPAN_PATTERNS = {kind: [*map(re.compile, forms)] for kind, (_, forms) in _SPANS.items()}
#: The names of a quarter and of a half-year, by the letter that stands for each.
_PART_NAMES = {
    "q": r"quarter|quartal|quart|qtr|qu|vierteljahr|trimestre|trim|kwartaal|kvartal|kv|k",
    "h": r"half[- ]?year|half|halbjahr|hj|semest(?:er|re)|sem|halfjaar",
}
_ORDINALS = {
    **dict.fromkeys(("i", "first"), "1"),
    **dict.fromkeys(("ii", "second"), "2"),
    **dict.fromkeys(("iii", "third"), "3"),
    **dict.fromkeys(("iv", "fourth"), "4"),
}
_COUNTS = [
    *("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven"),
    *("twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"),
]
_UNITS = {
    1: r"m|mo|mos|mths?|months?|monate?|mois",
    3: r"q|dq|qtrs?|quarters?|quartale?",
    6: r"h|half|halves",
    12: r"y|dy|yrs?|years?|jahre?|ans?|ann[ée]es?|a[ñn]os?|ann[oi]|jaar|jaren|år",
}
_AGE_WORDS = re.compile(
    r"dev|devel\w*|age|lag|delay|period|after|later|at|[xvdtnp]|ej|aj|(?:abwicklungs|entwicklungs)jahr"
    r"|dp|st|nd|rd|th|col|column"
)


@dataclass(frozen=True)
class Stamps:
    """Period labels, all of one kind.

    Attributes
    ----------
    kind
        ``"year"``, ``"half"``, ``"quarter"``, ``"month"``, ``"date"``, ``"fiscal"`` (a year whose
        months are not known) or ``"number"``.
    values
        The month in which each begins or falls, as ``12 * year + month - 1``; the closing year
        of a fiscal year; or the number.
    days, month_ends
        Of dates: the day of the month, and whether it is the last.
    """

    kind: str
    values: Ints
    days: Ints
    month_ends: Mask

    @property
    def months(self) -> int | None:
        """The length of the periods, if the labels state it."""
        return {"year": 12, "fiscal": 12, "half": 6, "quarter": 3, "month": 1}.get(self.kind)


def period_readings(cell: object, dayfirst: bool = True) -> Mapping[str, tuple[int, int]]:
    """Each kind of period that a label can be, likeliest first, with its value and its day."""
    if type(cell) is str:
        return _period_readings(cell, dayfirst)
    if isinstance(cell, pd.Period) and cell.freqstr[0] in "YAQ" and "DEC" not in cell.freqstr:
        # The name of a fiscal period does not say when it begins.
        cell = cell.start_time
    return _period_readings(text(cell), dayfirst)


@functools.lru_cache(maxsize=2**14)
def _period_readings(label: str, dayfirst: bool) -> Mapping[str, tuple[int, int]]:
    # Most labels are counts or ISO dates, which need none of the tidying.
    if len(label) < 4 and label.isascii() and label.isdigit():
        return {"number": (int(label), 1)}
    name = label
    if not ISO_DATE.fullmatch(label):
        name = _PREFIX.sub("", _FOOTNOTE.sub("", label_text(label).lower()))
        name = _WHOLE.sub(r"\1", name)
    date = parse_date(name, dayfirst)
    if date is not None:
        return {"date": (12 * date.year + date.month - 1, date.day)}
    found = _as_year_or_number(name) | _as_fiscal_year(name) | _as_part_of_year(name)
    found |= _as_decimal_year(name)
    if not found and re.search(r"\d\d", name) and re.search("[a-z]", name):
        found = _as_part_in_words(name)
    return {kind: (value, 1) for kind, value in found.items()}


def _as_year_or_number(name: str) -> dict[str, int]:
    """A year, also as a number format writes it (2,020), or a count such as 3 or N-3."""
    year = re.fullmatch(r"(\d)[,. ']?(\d{3})", name)
    if year and int(year[1] + year[2]) in YEARS:
        return {"year": 12 * int(year[1] + year[2])}
    count = re.fullmatch(r"(?:n ?(?=-))?(-? ?\d{1,9})|n", name)
    if count:
        number = int((count[1] or "0").replace(" ", ""))
        if abs(number) < YEARS[0]:
            return {"number": number}
    return {}


def _as_fiscal_year(name: str) -> dict[str, int]:
    """The closing year of a label such as 2020/21 or FY21."""
    both = re.fullmatch(r"(?:fy ?)?(\d{4}|\d\d(?=/)) ?[-/]? ?(\d{4}|\d\d)", name)
    if both:
        opening = full_year(both[1])
        if opening in YEARS and (opening + 1) % 100 == int(both[2]) % 100:
            return {"fiscal": opening + 1}
    closing = re.fullmatch(rf"fy{_GAP}{_SHORT}", name)
    if closing:
        return {"fiscal": full_year(closing["y"])}
    return {}


def _as_part_of_year(name: str) -> dict[str, int]:
    """The opening month of each half, quarter or month that a label can name."""
    found = {}
    for kind, (length, _) in _SPANS.items():
        for span in filter(None, [pattern.fullmatch(name) for pattern in _SPAN_PATTERNS[kind]]):
            part = int(span["n"]) if span["n"].isdigit() else month_number(normalise(span["n"]))
            if part and part * length <= 12 and full_year(span["y"]) in YEARS:
                found[kind] = 12 * full_year(span["y"]) + (part - 1) * length
    return found


def _as_part_in_words(name: str) -> dict[str, int]:
    """The opening month of a quarter or half-year that is written out, as 1. Quartal 2023 is."""
    for letter, names in _PART_NAMES.items():
        rest, count = re.subn(rf"(?<![a-z])(?:{names}|{letter})(?![a-z])", " ", name)
        if count != 1:
            continue
        rest = re.sub(r"(?<=\d)(?:st|nd|rd|th|er|[eè]me|ste|de|do|to|[eo])\b", "", rest)
        words = [word for word in re.findall(r"[^\W_]+", rest) if word not in ("of", "de", "del")]
        if len(words) == 2:
            part, year = sorted((_ORDINALS.get(word, word) for word in words), key=len)
            return _as_part_of_year(f"{year}{letter}{part}")
    return {}


def _as_decimal_year(name: str) -> dict[str, int]:
    """The opening month of a label from R, which writes the second quarter of 2001 as 2001.25."""
    decimal = re.fullmatch(r"(\d{4})([.,]\d+)?", name)
    if decimal and int(decimal[1]) in YEARS:
        months = 12 * float(name.replace(",", "."))
        if abs(months - round(months)) < 0.05:
            return {"decimal": round(months)}
    return {}


def is_period(cell: object) -> bool:
    """Whether a cell could label an origin."""
    return bool(period_readings(cell) or period_readings(cell, dayfirst=False))


def is_dated(cell: object) -> bool:
    """Whether a cell names a time on the calendar, rather than a count."""
    found = period_readings(cell) or period_readings(cell, dayfirst=False)
    return bool(found) and "number" not in found


def is_calendar(cell: object) -> bool:
    """Whether a cell is dated or counts back from the present, as N-3 does: no age does either."""
    return is_dated(cell) or (is_period(cell) and bool(re.search(r"(?i)\bn ?- ?\d+$", text(cell))))


def rough_months(cells: Line) -> Floats:
    """Times that put period labels in order, before the table is read; NaN for other cells."""
    readings = [period_readings(cell) or period_readings(cell, dayfirst=False) for cell in cells]
    votes = Counter(kind for found in readings for kind in found)
    times = np.full(len(readings), np.nan)
    for position, found in enumerate(readings):
        if found:
            kind = max(found, key=votes.__getitem__)
            value = found[kind][0]
            times[position] = 12 * value - 12 if kind in ("fiscal", "number") else value
    return times


def parse_periods(
    cells: Line, name: str, dayfirst: bool | None, place: Callable[[int], str]
) -> Stamps:
    """Read labels as the one kind that they all can be."""
    readings = [period_readings(cell, dayfirst is not False) for cell in cells]
    votes = Counter(kind for found in readings for kind in found)
    kind = votes.most_common(1)[0][0] if votes else ""
    odd = next((n for n, found in enumerate(readings) if kind not in found), None)
    if odd is not None:
        like = next((cell for cell, r in zip(cells, readings, strict=True) if kind in r), None)
        examples = "2020, 2020Q3, 202010 or 2020-10-31" if like is None else repr(text(like))
        raise DataError(
            f"The {name} {text(cells[odd])[:60]!r} at {place(odd)} is not a period like "
            f"{examples}. Correct it, or remove it if it is no part of the triangle."
        )
    values, days = np.array([found[kind] for found in readings], dtype=np.int64).T
    if kind == "number" and {0, 99} <= set(values) and values.max() == 99 and len(set(values)) < 60:
        kind, values = "year", 12 * np.array([full_year(f"{value:02d}") for value in values])
    if kind == "decimal":
        kind = {6: "half", 3: "quarter"}.get(int(np.gcd.reduce(values % 12, initial=6)), "month")
    ends = [
        kind == "date" and day == calendar.monthrange(value // 12, value % 12 + 1)[1]
        for value, day in zip(values.tolist(), days.tolist(), strict=True)
    ]
    return Stamps(kind, values, days, np.array(ends, dtype=bool))


def parse_age(cell: object) -> tuple[float, int | None] | None:
    """An age as its number and, if it names one, the months in its unit.

    >>> parse_age("12m"), parse_age("Dev 3"), parse_age("Two years later"), parse_age("10 & +")
    ((12.0, 1), (3.0, None), (2.0, 12), None)
    """
    return _parse_age(cell if type(cell) is str else text(cell))


def is_age_word(word: str) -> bool:
    """Whether a word belongs to an age or a period, as "dev", "months" and "Q" do."""
    name = word.lower()
    return bool(_AGE_WORDS.fullmatch(name) or re.fullmatch("|".join(_UNITS.values()), name))


@functools.lru_cache(maxsize=2**14)
def _parse_age(label: str) -> tuple[float, int | None] | None:
    if len(label) < 4 and label.isascii() and label.isdigit():
        return float(label), None
    name = _FOOTNOTE.sub("", label_text(label).lower())
    if re.match(r"(at )?(the )?end of (the )?(\w+ )?year", name):
        return 0.0, 12
    name = re.sub(r"^0 ?- ?(?=\d)|^\d+ ?- ?(?=\d+ ?m)", "", name)
    if re.search(r"^-|[<>&%/]|\+ ?$", name):
        return None
    counts, unit = [], None
    for token in re.findall(r"\d+(?:[.,]\d+)?|[^\W\d_]+", name):
        named = next((months for months, names in _UNITS.items() if re.fullmatch(names, token)), 0)
        if token[0].isdigit():
            counts.append(float(token.replace(",", ".")))
        elif token in _COUNTS:
            counts.append(_COUNTS.index(token) + 1.0)
        elif named:
            unit = named
        elif not _AGE_WORDS.fullmatch(token):
            return None
    return (counts[0], unit) if len(counts) == 1 and counts[0] < YEARS[0] else None
