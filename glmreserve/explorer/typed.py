"""Numbers as they are typed into a field."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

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
