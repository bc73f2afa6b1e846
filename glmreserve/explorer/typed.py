"""Values as they are typed into a field, and as a field shows them."""

from __future__ import annotations

import math
import re
import tomllib
from contextlib import suppress
from decimal import Decimal
from typing import Any

from glmreserve.analysis.writing import toml_item

_WITH_THOUSANDS = re.compile(r"\s*-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*")


def as_number(text: str) -> Any:
    """A number. Text that is no number stays text, for the library to refuse in its own words.

    >>> as_number("2"), as_number("1.5"), as_number(" mle ")
    (2, 1.5, 'mle')
    """
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    return text.strip()


def as_amount(text: str) -> Any:
    """The same for a number that may have commas between its thousands, as the page prints it.

    >>> as_amount("20,000"), as_amount("1,5")
    (20000, '1,5')
    """
    if _WITH_THOUSANDS.fullmatch(text):
        text = text.replace(",", "")
    return as_number(text)


def as_label(text: str) -> int | str:
    """The label of an origin or age. Labels match by their text, so a year needs no quotes.

    >>> as_label("2004"), as_label("2004Q1"), as_label("007")
    (2004, '2004Q1', '007')
    """
    return int(text) if re.fullmatch(r"0|[1-9][0-9]{0,9}", text) else text


def as_value(text: str) -> Any:
    """A number, a list of them, or a table or list in TOML's notation. A blank is None.

    >>> as_value("3%"), as_value("4%, 3%; 0.02"), as_value("1,5"), as_value("{ 12 = 5 }")
    (0.03, [0.04, 0.03, 0.02], '1,5', {'12': 5})
    """
    text = text.strip()
    if not text:
        return None
    if text[0] in "[{":
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {text}")["value"]
        return text
    items = re.split(r",\s+|\s*;\s*", text)
    if len(items) > 1:
        return [_as_share(item) for item in items]
    return _as_share(text)


def _as_share(text: str) -> Any:
    value = as_amount(text.removesuffix("%"))
    if isinstance(value, str) or not math.isfinite(value):
        return text
    # In binary, 1.1 / 100 is not the number that is written 0.011.
    return float(Decimal(str(value)) / 100) if text.endswith("%") else value


def as_text(value: object) -> str:
    """A value as its field shows it, which `as_value` reads back.

    >>> as_text(2e7), as_text([0.04, 0.03]), as_text({"12": 5}), as_text(None), as_text(2024)
    ('20,000,000', '0.04, 0.03', '{12 = 5}', '', '2024')
    """
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return (f"{value:,}" if abs(value) >= 10_000 else str(value)).removesuffix(".0")
    if isinstance(value, list) and len(value) > 1 and not isinstance(value[0], list | dict):
        return ", ".join(map(as_text, value))
    if isinstance(value, list | dict):
        return str(toml_item(value).as_string())
    return str(value)
