"""Arguments that may be one value or several."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any


def as_list(given: Any) -> list[Any]:
    """Several values as a list, and one value, text included, as a list of one.

    >>> as_list("odp"), as_list((1, 2))
    (['odp'], [1, 2])
    """
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
