"""Checks on the values of a study file, with messages that say where."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from glmreserve.core.errors import OptionError, check_number, listing


def text(key: str, value: Any) -> str:
    """Text on one line that is not blank."""
    if not isinstance(value, str) or not value.strip() or min(value) < " ":
        raise OptionError(f"{key} is {value!r}; give text in quotes, on one line.")
    return value


def names(key: str, value: Any) -> tuple[str, ...]:
    """One name or a list of different ones. A whole number, such as a company code, is a name."""
    items = value if isinstance(value, list) else [value]
    found = tuple(text(key, str(item) if type(item) is int else item) for item in items)
    if not found:
        raise OptionError(f"{key} is empty; give at least one name, or leave it out.")
    twice = [name for name, count in Counter(found).items() if count > 1]
    if twice:
        raise OptionError(f"{key} has {listing(map(repr, twice))} twice; give each once.")
    return found


def flag(key: str, value: Any) -> bool:
    """True or false."""
    if not isinstance(value, bool):
        raise OptionError(f"{key} is {value!r}; give true or false, without quotes.")
    return value


def numbers(key: str, value: Any) -> tuple[float, ...]:
    """One number or a list of them."""
    items = value if isinstance(value, list) and value else [value]
    return tuple(float(check_number(key, item)) for item in items)


def reason(table: Mapping[str, Any]) -> str:
    """The free text of a table's "reason", which may run over several lines; blank if none."""
    value = table.get("reason", "")
    if not isinstance(value, str) or re.search(r"[\x00-\x08\x0b-\x1f]", value):
        raise OptionError(f"reason is {value!r}; give plain text, in quotes.")
    return value.strip()
