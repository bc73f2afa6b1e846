"""The size of a warning's effect, as the methods measure it."""

from __future__ import annotations

import math


def share_of(amount: float, whole: float) -> float | None:
    """The size of an amount against that of a whole, or None if that says nothing.

    >>> share_of(-5, 200), share_of(0, 0), share_of(5, 0)
    (0.025, 0.0, None)
    """
    if amount == 0:
        return 0.0
    if whole == 0 or not math.isfinite(amount) or not math.isfinite(whole):
        return None
    return float(abs(amount / whole))


def largest(*effects: float | None) -> float | None:
    """The largest of some effects. If one is not known, neither is the largest."""
    known = [effect for effect in effects if effect is not None]
    if len(known) < len(effects):
        return None
    return max(known)
