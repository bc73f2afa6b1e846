"""Settings that are one number for all origins, or a number for each.

The field ``premiums`` has the one number, and ``premiums@2004`` has that of an origin.
"""

from __future__ import annotations

from typing import Any

from glmreserve.explorer.typed import as_text, as_value
from glmreserve.explorer.work import TomlTable, Work, set_key

#: What the field for all origins shows if each has its own number.
BY_ORIGIN = "By origin"


def read(work: Work, name: str, value: object) -> dict[str, str]:
    """The text of a setting's field, and of its field for each origin."""
    if not isinstance(value, list | dict):
        return {name: as_text(value)}
    texts = {f"{name}@{origin}": as_text(own) for origin, own in spread(work, value).items()}
    return {name: BY_ORIGIN, **texts}


def changed(work: Work, before: object, name: str, text: str) -> Any:
    """The setting after one of its fields is edited. A list fills the origins from there on."""
    _, is_of_origin, origin = name.partition("@")
    value = as_value(text)
    if not is_of_origin:
        return before if text == BY_ORIGIN else value
    table = spread(work, before)
    later = work.origins[work.origins.index(origin) :] if origin in work.origins else (origin,)
    if isinstance(value, list) and len(value) <= len(later):
        table |= dict(zip(later, value, strict=False))
    else:
        set_key(table, origin, value)
    return table or None


def spread(work: Work, value: object) -> TomlTable:
    """A setting as a table by origin."""
    if isinstance(value, dict):
        return {str(origin): own for origin, own in value.items()}
    if isinstance(value, list):
        return dict(zip(work.origins, value, strict=False))
    return {} if value is None else dict.fromkeys(work.origins, value)
