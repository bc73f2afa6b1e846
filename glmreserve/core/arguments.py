"""Arguments that may be given in several forms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from glmreserve.core.results import Floats


def as_list(given: Any) -> list[Any]:
    """Several values as a list, and one value, text included, as a list of one.

    >>> as_list("odp"), as_list((1, 2))
    (['odp'], [1, 2])
    """
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]


def as_floats(given: object) -> Floats:
    """A new array of floats; a single NaN, for the caller to refuse, if they are not numbers."""
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array(np.nan)
