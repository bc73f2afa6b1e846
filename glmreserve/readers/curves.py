"""Reading a spot curve from a text file or a workbook."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Literal

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import Curve
from glmreserve.core.errors import (
    DataError,
    DataWarning,
    OptionError,
    check_choice,
    listing,
    suggestion,
    warn_all,
)
from glmreserve.core.results import Floats, Mask
from glmreserve.readers.formats.delimited import inspect_text, read_rows
from glmreserve.readers.formats.sheets import Cells, Percentage, Sheet
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import is_amount, parse_amounts, rough_amounts
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.sources import checked_path, naming

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_YEARS = 200
# Unmarked rates up to the first are fractions, and from the second percentages. In between they
# may be either, or discount factors.
_SURELY_FRACTION, _SURELY_PERCENT = 0.15, 1.5
#: From this many curves in one table, the others can show the unit of one.
_FEWEST_CURVES = 3

_YEARS = r"y|yrs?|years?|j|jahre?n?|ans?|annees?|anos?"
_MONTHS = r"m|mo|mths?|months?|monate?n?|mois|mes(?:es)?"
_TENOR = re.compile(rf"(?:year ?)?([\d.,]+) ?(?:({_MONTHS})|({_YEARS}))?")
_MATURITY_HEADING = re.compile(
    rf"\b(maturit\w*|term|tenor|duration|laufzeit|echeance|plazo|t|{_YEARS}|{_MONTHS})\b"
)
_PERCENT_HEADING = re.compile(r"%|\b(per ?cent\w*|pct|prozent|pourcent\w*)\b", re.I)
_FRACTION_HEADING = re.compile(r"\b(fractions?|decimals?)\b", re.I)
_NOT_SPOT = re.compile(
    r"\b(forwards?|fwd|fa[ck]tor\w*|df|prices?|continuous\w*|bps?|basis points)\b"
)
# As in EIOPA's sheet RFR_spot_with_VA.
_WITH_VOLATILITY_ADJUSTMENT = re.compile(
    r"(?<![a-z])with[ _-](va|volatility[ _-]adjustment)(?![a-z])", re.I
)

CURVE_WITHOUT_MATURITIES = WarningKind(
    "curve_without_maturities",
    "A discount curve has one column only, which is read as the spot rates for whole years.",
    Remedy("To confirm it, add a column of maturities."),
)
CURVE_STARTS_LATE = WarningKind(
    "curve_starts_late",
    "The first maturity of a discount curve is over one year. Its maturities may be months that "
    "are read as years.",
    Remedy('If the maturities are months, head them "months".'),
)
CURVE_IN_PERCENT = WarningKind(
    "curve_in_percent",
    "The rates of a discount curve are too large to be fractions and are read as percentages, "
    "though the file does not say so.",
    Remedy("Put % in their heading to confirm it."),
)


def read_curve(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    percent: bool | None = None,
    sheet: str | int | None = None,
    timing: Literal["start", "middle", "end"] = "middle",
    extrapolate: bool = False,
    volatility_adjusted: bool | None = None,
) -> Curve:
    """Read maturities and annually compounded spot rates from a CSV, TSV, Excel or ods file.

    Parameters
    ----------
    path
        Maturities down a column and rates beside them, or the two as rows. Titles, percent signs,
        decimal commas and tenors such as 6M or 10Y are understood.
    column
        The heading of the rates, where the file has several curves.
    percent
        Whether 2.5 means 2.5%. It is needed only where the file does not show it.
    sheet
        The name of a sheet, or its position from 0.
    timing, extrapolate
        As in `Curve`.
    volatility_adjusted
        As in `Curve`. By default it is true if the name of the sheet or the heading of the rates
        says "with VA", as EIOPA's ``RFR_spot_with_VA`` does.

    Returns
    -------
    Curve
    """
    check_choice("percent", percent, (None, True, False))
    check_choice("volatility_adjusted", volatility_adjusted, (None, True, False))
    warnings: list[Caveat] = []
    with naming(path):
        table, sheet_name = _load(checked_path(path), sheet)
        maturities, rates, heading = _read_table(_upright(table), column, percent, warnings)
        if volatility_adjusted is None:
            volatility_adjusted = any(
                _WITH_VOLATILITY_ADJUSTMENT.search(name) for name in (sheet_name, heading)
            )
        curve = Curve(rates.tolist(), maturities.tolist(), timing, extrapolate, volatility_adjusted)
    warn_all(about(path, warnings), DataWarning)
    return curve


def is_flat_rate(written: str) -> bool:
    """Whether the text is one rate, such as 0.02, 2% or 2,5%, and not the path of a curve."""
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)? ?%?", written.strip()))


def curve_from_text(written: str, sheet: str | None = None, column: str | None = None) -> Curve:
    """A flat rate written as 0.02, 2% or 2,5%; anything else is the path of a curve."""
    if not is_flat_rate(written):
        return read_curve(written, sheet=sheet, column=column)
    if (sheet, column) != (None, None):
        raise OptionError(
            f"{written} is a flat rate, which has no sheet or column; leave them out."
        )
    rate = float(_bare(written).replace(",", "."))
    if "%" not in written and abs(rate) > _SURELY_FRACTION:
        raise OptionError(
            f"The rate {written} would be {rate:.0%} a year. Write it with a percent sign, as in "
            f"{rate:g}%."
        )
    return Curve(rate / 100 if "%" in written else rate)


def _load(path: Path, sheet: str | int | None) -> tuple[Sheet, str]:
    """The cells, and the name of their sheet, which is empty for a text file."""
    if path.exists() and not path.is_file():
        raise DataError("This is a folder or a device, not a file.")
    with path.open("rb") as stream:
        is_workbook = stream.read(4) in _WORKBOOK_SIGNATURES
    if is_workbook:
        return _load_sheet(path, sheet)
    if sheet is not None:
        raise OptionError("sheet is given, but the file is not a workbook; leave it out.")
    reading = Reading(cumulative=False)
    inspect_text(path, reading)
    table = read_rows(path, reading)[0]
    pairs = [",".join(map(text, row)) for row in table.cells if text(row[-1])]
    is_split = reading.delimiter == "," and table.cells.shape[1] == 2
    if is_split and all(re.fullmatch(r"-?\d+,\d+ ?%?", pair) for pair in pairs):
        raise DataError(
            f"{pairs[0]!r} may be one rate with a decimal comma, or a maturity and a rate. Give "
            "two columns with headings, such as maturity and rate."
        )
    return table, ""


def _load_sheet(path: Path, sheet: str | int | None) -> tuple[Sheet, str]:
    from glmreserve.readers.formats.workbooks import Workbook

    book = Workbook(path)
    if sheet is not None:
        chosen = book.name_of(sheet)
        return book.read(chosen, percentages=True), chosen
    sheets = {name: book.read(name, percentages=True) for name in book.visible}
    filled = [name for name, found in sheets.items() if _numeric(found.cells).sum() > 1]
    if len(filled) != 1:
        raise DataError(
            f"The curve must be on one of the sheets {listing(map(repr, filled or sheets), 15)}. "
            "Choose it with sheet=... (--discount-sheet)."
        )
    return sheets[filled[0]], filled[0]


def _upright(table: Sheet) -> Sheet:
    """Turn a curve that runs along two rows."""
    long_rows = np.flatnonzero([sum(bool(text(cell)) for cell in row) > 2 for row in table.cells])
    if long_rows.size != 2 or (_numeric(table.cells[long_rows]).sum(axis=1) < 2).any():
        return table
    cells = table.cells[long_rows].T
    return Sheet(cells, [table.lines[long_rows[1]]] * len(cells))


def _read_table(
    table: Sheet, column: str | None, percent: bool | None, warnings: list[Caveat]
) -> tuple[Floats, Floats, str]:
    """The maturities, their rates, and the heading of the rates."""
    numeric = _numeric(table.cells)
    if not numeric.any():
        raise DataError("There are no rates. Give a column of maturities and one of spot rates.")
    alone = numeric.sum(axis=1).max() == 1
    rows = np.flatnonzero(numeric.sum(axis=1) >= (1 if alone else 2))
    filled = np.flatnonzero(numeric[rows].any(axis=0)).tolist()
    above = {k: _above(table, rows[numeric[rows, k]][0], k) for k in filled}
    named = [k for k in filled if above[k] and _MATURITY_HEADING.search(normalise(above[k][-1]))]
    terms = filled[0] if alone else (named or filled)[0]
    first = rows[numeric[rows, terms]][0]
    while first and numeric[first - 1, terms]:
        first -= 1
    # A column without a heading, to the left of the maturities, numbers the rows.
    others = [k for k in filled if alone or k > terms or (k < terms and above[k])]
    headings = {k: _above(table, first, k) for k in others}
    _check_named(table.cells[first:], headings)
    chosen = _rate_column(headings, column)
    heading = " ".join(headings[chosen] if column else headings[chosen][-1:])
    if _NOT_SPOT.search(normalise(heading)):
        raise DataError(
            f"The heading {heading!r} does not describe annually compounded spot rates, as "
            "fractions or percentages. Convert the figures, or correct the heading."
        )

    last = np.flatnonzero(numeric[:, terms] | numeric[:, chosen])[-1]
    body, lines = table.cells[first : last + 1], table.lines[first : last + 1]
    titles = " ".join(text(cell) for cell in table.cells[:first].ravel())
    beside = [k for k in others if not _NOT_SPOT.search(normalise(" ".join(headings[k][-1:])))]
    if percent is None and _are_fractions(body, chosen, beside, heading):
        percent = False
    rates = _rates(body[:, chosen], lines, percent, heading, titles, warnings)
    if alone:
        if terms in named or len(filled) > 1:
            raise DataError("Give a maturity and a spot rate on each row, in two columns.")
        warnings.append(
            CURVE_WITHOUT_MATURITIES(
                "There are no maturities, so the rates are taken for years 1, 2, ..."
            )
        )
        return np.arange(1.0, rates.size + 1), rates, heading
    years = _maturities(body[:, terms], lines, " ".join(above[terms][-1:]), warnings)
    order = np.argsort(years)
    order = order[years[order] > 0]
    return years[order], rates[order], heading


def _numeric(cells: Cells) -> Mask:
    found = [is_amount(_bare(cell)) or _TENOR.fullmatch(text(cell).lower()) for cell in cells.flat]
    return np.array([bool(item) for item in found], dtype=bool).reshape(cells.shape)


def _bare(cell: object) -> str:
    return text(cell).replace("%", "").strip()


def _above(table: Sheet, row: int, column: int) -> list[str]:
    return [text(cell) for cell in table.cells[:row, column] if text(cell)]


def _check_named(body: Cells, headings: dict[int, list[str]]) -> None:
    """Refuse several columns of rates that no heading tells apart, as none can be chosen."""
    if len(headings) < 2 or any(headings.values()):
        return
    found = f"There are {len(headings)} columns of rates, and none has a heading."
    if len({tuple(map(text, body[:, k])) for k in headings}) == 1:
        raise DataError(
            f"{found} All hold the same figures, as formulas do that were saved without being "
            "calculated. Open the workbook in a spreadsheet program, recalculate it and save it."
        )
    raise DataError(
        f"{found} Give each a heading, and choose one with column=... (--discount-column)."
    )


def _are_fractions(body: Cells, chosen: int, columns: list[int], heading: str) -> bool:
    """Whether the file shows that rates without a percent sign are fractions, however large."""
    cells = body[:, chosen]
    if any("%" in text(cell) for cell in cells):
        return False
    if _FRACTION_HEADING.search(heading) or all(isinstance(cell, Percentage) for cell in cells):
        return True
    if len(columns) < _FEWEST_CURVES or _PERCENT_HEADING.search(heading):
        return False
    # The curves of one table have one unit, which most of them show.
    largest = np.nan_to_num(np.abs(rough_amounts(body[:, columns]))).max(axis=0)
    known = largest[largest > 0]
    return bool(known.size and known.max() < 1 and np.median(known) <= _SURELY_FRACTION)


def _rate_column(headings: dict[int, list[str]], column: str | None) -> int:
    if column is not None:
        wanted = text(column).casefold()
        found = [k for k, cells in headings.items() if wanted in map(str.casefold, cells)]
    else:
        found = list(headings)
        found = [k for k in found if "spot" in normalise(" ".join(headings[k][-1:]))] or found
    if len(found) != 1:
        named = [cells[0] for cells in headings.values() if cells]
        unnamed = len(headings) - len(named)
        rest = f", and {unnamed} without a heading" if unnamed and named else ""
        choices = f"{listing(map(repr, named), 12)}{rest}" if named else "without a heading"
        absent = "" if column is None or found else f"No column is headed {column!r}. "
        hint = suggestion(column, named) if absent else ""
        raise DataError(
            f"{absent}The columns of rates are {choices}. Choose one with "
            f"column=... (--discount-column).{hint}"
        )
    return found[0]


def _numbers(written: list[str], lines: list[int], name: str) -> Floats:
    # No rate or maturity is in the thousands, so a comma can only mark decimals.
    reading = Reading(cumulative=False, decimal="," if "," in "".join(written) else ".")
    if reading.decimal == "," and "." in "".join(written):
        raise DataError(
            f"Each {name} must have the same decimal mark; there are points and commas."
        )
    values = parse_amounts(np.array(written, dtype=object), reading, lambda k: f"row {lines[k]}")[0]
    if np.isnan(values).any():
        raise DataError(f"Row {lines[np.isnan(values).argmax()]} has no {name}. Fill or delete it.")
    return values


def _maturities(cells: Cells, lines: list[int], heading: str, warnings: list[Caveat]) -> Floats:
    tenors = [_TENOR.fullmatch(text(cell).lower()) for cell in cells]
    written = [tenor[1] if tenor else text(cell) for tenor, cell in zip(tenors, cells, strict=True)]
    if re.search(r"\b(days?|weeks?|quarters?|tage?n?|jours?)\b", normalise(heading)):
        raise DataError(f"The maturities are headed {heading!r}; give them in years or months.")
    monthly = bool(re.search(rf"\b({_MONTHS})\b", normalise(heading)))
    in_months = [bool(tenor and (tenor[2] or (monthly and not tenor[3]))) for tenor in tenors]
    years = _numbers(written, lines, "maturity") / np.where(in_months, 12, 1)
    repeated = (years[:, None] == years).sum(axis=1) > 1
    outside = (years < 0) | (years > _MOST_YEARS)

    def first_of(wrong: Mask) -> str:
        row = int(wrong.argmax())
        return f"The maturity {text(cells[row])} at row {lines[row]}"

    if outside.any():
        raise DataError(f"{first_of(outside)} is not from 0 to {_MOST_YEARS} years from now.")
    if repeated.any():
        raise DataError(f"{first_of(repeated)} is given more than once.")
    if years[years > 0].min(initial=np.inf) > 1 and years.size > 1:
        warnings.append(
            CURVE_STARTS_LATE(
                f"The first maturity is read as {years[years > 0].min():g} years, and its rate is "
                "used for all earlier payments."
            )
        )
    return years


def _rates(
    cells: Cells,
    lines: list[int],
    percent: bool | None,
    heading: str,
    titles: str,
    warnings: list[Caveat],
) -> Floats:
    values = _numbers([_bare(cell) for cell in cells], lines, "rate")
    signed = np.array(["%" in text(cell) for cell in cells])
    largest = float(np.abs(values).max())
    if signed.any():
        bare = ~signed & (values != 0)
        if percent is False:
            raise OptionError("percent is False, but the rates have percent signs; leave it out.")
        if bare.any() and percent is None:
            raise DataError(
                f"Row {lines[bare.argmax()]} lacks the percent sign of the other rates."
            )
        percent = True
    elif percent is None:
        headed = bool(_PERCENT_HEADING.search(heading))
        hinted = bool(_PERCENT_HEADING.search(titles))
        percent = largest > _SURELY_FRACTION
        may_be_fractions = percent and largest < _SURELY_PERCENT and not headed
        # A spreadsheet stores 2.5% as 0.025, whatever the heading says.
        may_be_percentages = not percent and headed and largest > 0
        if may_be_fractions or may_be_percentages:
            raise DataError(
                f"The rates, of up to {largest:g}, may be fractions or percentages. If 0.025 is "
                '2.5%, put the word "fraction" in their heading. If 2.5 is 2.5%, write them with '
                "percent signs. In Python, percent=False or True also settles it."
            )
        if percent and not hinted:
            finding = f"The rates are read as percentages, so {largest:g} is {largest:g}%."
            warnings.append(CURVE_IN_PERCENT(finding))
    rates = values / 100 if percent else values
    if np.abs(rates).max() >= 1:
        row = int(np.abs(rates).argmax())
        raise DataError(
            f"The rate at row {lines[row]} would be {rates[row]:.0%} a year. Give fractions such "
            "as 0.025, or percentages such as 2.5%."
        )
    return rates
