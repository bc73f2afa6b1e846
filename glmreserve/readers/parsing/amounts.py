"""Amounts as people write them: separators, currency signs, brackets and dashes."""

from __future__ import annotations

import decimal
import math
import numbers
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from glmreserve.core.caveats import WarningKind
from glmreserve.core.errors import DataError, as_float, option
from glmreserve.core.limits import MAX_AMOUNT
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Mask
from glmreserve.readers.formats.sheets import UNSAVED, Cells
from glmreserve.readers.keywords import DecimalMark
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.vocabulary import text

_NO_VALUE = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "#n/a",
    "<na>",
    "?",
    "x",
    "\u00d7",
    "xx",
    "xxx",
    "xxxx",
    ".",
    "\\n",
}
_CURRENCY = re.compile(
    r"(?:US|AU|CA|NZ|HK|[ACRS])?\$|[¢-¥\u20a0-\u20bf]"
    r"|(?<![A-Za-z])(?:USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|INR|BRL"
    r"|MXN|SGD|HKD|kr\.?|Fr\.|Rs\.?|zł|Kč|R(?!0\d))(?![A-Za-z])"
)
#: Most amounts are written so, and need no search for signs or separators.
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_FAILED = re.compile(rf"^#(?!N/A)[A-Z/0]+[!?]?$|{UNSAVED}$")
#: A negative amount in brackets, after a minus sign or before one; or else a positive amount.
_SIGNED = re.compile(r"\( ?(.+?) ?\)|- ?(.+)|(.+?) ?-|\+? ?(?P<positive>.+)")

CORRECT_OR_EMPTY = "Correct the cell or empty it."

AMBIGUOUS_POINT = WarningKind(
    "ambiguous_point",
    "Every point in the amounts is followed by three digits, so it may mark thousands. If it "
    "does, those amounts are read as a thousandth of their size.",
    remedy_naming("To settle it, set {} to the decimal mark.", reading_option("decimal")),
)


def _digits(mark: str, group: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_STYLES: dict[DecimalMark, re.Pattern[str]] = {".": _digits(".", ","), ",": _digits(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _bare(cell: str) -> str:
    if _PLAIN.fullmatch(cell):
        return cell
    return _CURRENCY.sub("", cell).strip()


def _is_dash(bare: str) -> bool:
    return bare in ("-", "--", "---")


def _number(bare: str, mark: DecimalMark) -> float | None:
    signed = _SIGNED.fullmatch(bare)
    if signed is None:
        return None
    digits = signed[signed.lastindex or 0]
    if not _STYLES[mark].fullmatch(digits):
        return None
    size = float(digits.translate(_TO_PLAIN[mark]))
    return size if signed["positive"] else 0.0 - size


def is_amount(cell: object) -> bool:
    """Whether a cell is a number in any style."""
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):
        return True
    bare = _bare(text(cell))
    return any(_number(bare, mark) is not None for mark in _STYLES)


def is_figure(cell: object) -> bool:
    """Whether a cell stands for a number: an amount, a percentage, or a formula that failed."""
    name = text(cell)
    return is_amount(name.removesuffix("%")) or bool(_FAILED.search(name))


def rough_amounts(cells: Cells) -> Floats:
    """The numbers in cells, before the table is read; NaN for other cells."""
    mark = evident_mark(cells.flat) or "."
    numbers = [_number(_bare(text(cell)), mark) for cell in cells.flat]
    return np.array(numbers, dtype=float).reshape(cells.shape)


def is_filler(cell: object) -> bool:
    """Whether a cell is blank, a dash or a word for no value."""
    if isinstance(cell, float):
        return math.isnan(cell)
    bare = _bare(text(cell))
    return bare.lower() in _NO_VALUE or _is_dash(bare)


def is_non_zero(cell: object) -> bool:
    """Whether a cell is a number other than zero, in any style."""
    bare = _bare(text(cell))
    return bare != "" and any(_number(bare, mark) for mark in _STYLES)


def evident_mark(cells: Iterable[object]) -> DecimalMark | None:
    """The decimal mark shown by the first cell that can be read in only one style."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fits = [
                mark
                for mark in _STYLES
                if _number(_bare(text(cell).rstrip("% ")), mark) is not None
            ]
            if len(fits) == 1:
                return fits[0]
    return None


def _implied_mark(cells: Iterable[object]) -> DecimalMark | None:
    """The decimal mark, where the amounts together show that their separator marks thousands."""
    if not any(isinstance(cell, str) and ("." in cell or "," in cell) for cell in cells):
        return None
    written = [text(cell) for cell in cells if isinstance(cell, str)]
    if any(re.match(r"[-(]?[$£] ?[-(]?\d+,", cell) for cell in written):
        return "."
    digits = [_bare(cell).strip("()+- ") for cell in written]
    matches = (re.fullmatch(r"\d+([.,])\d{3}", cell) for cell in digits)
    split = [found for found in matches if found]
    whole = [len(cell) for cell in digits if cell.isdecimal() and cell.strip("0")]
    # A format that keeps the last zero of 1.230 as a decimal would not write 557 without any.
    padded = any(found[0].endswith("0") for found in split)
    if padded and max(whole, default=0) in (2, 3) and len({found[1] for found in split}) == 1:
        return "," if split[0][1] == "." else "."
    return None


def parse_amounts(
    cells: Cells | Floats, reading: Reading, place: Callable[[int], str]
) -> tuple[Floats, Mask]:
    """Numbers (NaN where there is none) and the dashes, for a flat array of cells.

    `place` names a cell from its position.
    """
    if cells.dtype.kind in "iuf":
        values, dashes = cells.astype(float), np.zeros(len(cells), dtype=bool)
    else:
        values, dashes = _parse_objects(cells.astype(object), reading, place)
    huge = np.abs(values) > MAX_AMOUNT
    if huge.any():
        raise DataError(
            f"The amount at {place(int(huge.argmax()))} is infinite, or over {MAX_AMOUNT:g} in "
            "size. Correct the cell."
        )
    return values, dashes


def _parse_objects(
    cells: Cells, reading: Reading, place: Callable[[int], str]
) -> tuple[Floats, Mask]:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise DataError("A cell holds a list or a table; give one amount in each cell.") from None

    def named(position: int) -> str:
        return f"{text(distinct[position])[:60]!r} at {place(int((codes == position).argmax()))}"

    mark = reading.decimal or evident_mark(distinct)
    if mark is None:
        mark = _implied_mark(distinct)
        if mark is not None:
            reading.note(f"The separator in the amounts marks thousands; see {option('decimal')}.")
    elif mark == "," and reading.decimal is None:
        reading.note("Amounts have a decimal comma.")
    # Totals and exposure beside the amounts are written in the same style.
    reading.decimal = mark
    # The spare slot at the end serves code -1, which pandas gives to an empty cell.
    values, dashes = np.full(len(distinct) + 1, np.nan), np.zeros(len(distinct) + 1, dtype=bool)
    doubtful = []
    for position, cell in enumerate(distinct):
        if type(cell) is float or (mark == "." and type(cell) is str and _PLAIN.fullmatch(cell)):
            values[position] = float(cell)
            continue
        if isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool):
            values[position] = as_float(cell)
            continue
        bare = _bare(text(cell))
        percent = bool(reading.ratios) and bare.endswith("%")
        if percent:
            bare = bare[:-1].strip()
        number = _number(bare, mark or ".")
        if number is not None:
            values[position] = number / 100 if percent else number
            if mark is None and number != _number(bare, ","):
                doubtful.append(position)
        elif is_filler(cell):
            dashes[position] = _is_dash(bare)
        elif is_amount(cell):
            raise DataError(
                f"{named(position)} is not a number with {mark!r} as the decimal mark, which the "
                f"table uses. Write all amounts in one style, or set {option('decimal', '.', ',')}."
            )
        else:
            raise DataError(f"{named(position)} is not a number. {_remedy(bare)}")
    if doubtful:
        _settle_doubt(named(doubtful[0]), text(distinct[doubtful[0]]), reading)
    return values[codes], dashes[codes]


def _remedy(cell: str) -> str:
    if cell.endswith(UNSAVED):
        return "Open the workbook in a spreadsheet program, recalculate it and save it."
    if cell.endswith("%"):
        return "If the table holds shares of the exposure, set ratios=True (--ratios)."
    return CORRECT_OR_EMPTY


def _settle_doubt(cell: str, written: str, reading: Reading) -> None:
    """Every separator is followed by three digits, so it may mark thousands or decimals."""
    remedy = option("decimal", ".", ",")
    if reading.delimiter not in (None, ","):
        raise DataError(
            f"The separator in {cell} may mark thousands or decimals, and no other amount shows "
            f"which. Give the decimal mark: {remedy}."
        )
    if "," in written:
        reading.note(f"The comma in {cell} is read as marking thousands; see {remedy}.")
    else:
        reading.warn(
            AMBIGUOUS_POINT(
                f"The point in {cell} is read as a decimal point, but could mark thousands."
            )
        )
