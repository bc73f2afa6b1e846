"""The adjustments that studies and the command line offer."""

from __future__ import annotations

import importlib
import pkgutil

from glmreserve import adjustments
from glmreserve.adjustments.base import ADJUSTMENTS, Adjustment

#: The files of this folder that are machinery. Every other one declares an adjustment.
_MACHINERY = ("adjustable", "basis", "book", "scaling", "steps", "time_value")


def declared() -> list[type[Adjustment]]:
    """The built-in adjustments and any of the user's, in the order in which they apply."""
    for module in pkgutil.iter_modules(adjustments.__path__):
        if module.name not in _MACHINERY:
            importlib.import_module(f"{adjustments.__name__}.{module.name}")
    return sorted(ADJUSTMENTS.values(), key=lambda kind: (kind.order, kind.key))
