"""The amounts that were typed for a line follow a change of its unit."""

from __future__ import annotations

from typing import Any

from glmreserve.explorer.work import TomlTable

#: The keys that hold amounts, at any depth. A bare `booked` is one too.
_AMOUNTS = ("amount", "attachment", "limit", "premiums", "ultimates")
_JUDGEMENTS = ("booked", "covers", "premiums", "models")


def rescale(entry: TomlTable, factor: float) -> None:
    """Multiply the bookings, covers, premiums and prior ultimates of an entry and its parts."""
    for table in (entry, *entry.get("parts", {}).values()):
        for key in _JUDGEMENTS:
            if key in table:
                is_bare = key == "booked" and not isinstance(table[key], dict)
                table[key] = _times(table[key], factor, is_bare or key in _AMOUNTS)


def _times(value: Any, factor: float, is_amount: bool) -> Any:
    if isinstance(value, dict):
        return {k: _times(one, factor, is_amount or k in _AMOUNTS) for k, one in value.items()}
    if isinstance(value, list):
        return [_times(one, factor, is_amount) for one in value]
    if is_amount and type(value) in (int, float):
        # The unit changes with each digit that is typed, so rounding errors must not build up.
        return float(f"{value * factor:.14g}")
    return value
