"""The fields of the line's judgements, each with its reason.

A field is named by the key of its judgement, and any key within that follows a colon.
"""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import glmreserve as gr
from glmreserve.explorer.fields import by_origin, model
from glmreserve.explorer.typed import as_text, as_value
from glmreserve.explorer.work import TomlTable, Work, set_key

#: Each judgement that is one table, with the key that a bare value stands for.
_MAIN = {
    "booked": "amount",
    "part_earned": "rule",
    "inflation": "rates",
    "expenses": "rate",
    "payment_pattern": "shares",
}
_LISTED = ("exclude", "covers")
_WORDS = ("reason", "keep", "model", "rule", "kind", "triangle", "value")


def has(name: str) -> bool:
    """Whether a field is of this group."""
    return name.partition("@")[0].partition(":")[0] in (*_MAIN, *_LISTED, "premiums")


def listed(given: Any) -> list[TomlTable]:
    """The tables of a key that holds one table or a list of them."""
    if not given:
        return []
    return list(given) if isinstance(given, list) else [given]


def in_force(work: Work, key: str) -> Any:
    """The line's own value of a key, or else that of its entry or of the whole study."""
    for table in (work.own(), work.entry(), work.contents):
        if key in table:
            return deepcopy(table[key])
    return None


def read(work: Work) -> dict[str, str]:
    """The text of each field."""
    texts = {"booked:keep": "cv"}
    for key, main in _MAIN.items():
        for inner, value in _as_table(in_force(work, key), main).items():
            if inner == "amount":
                texts |= by_origin.read(work, key, value)
            else:
                texts[key if inner == main else f"{key}:{inner}"] = as_text(value)
    lists = {"exclude": work.own().get("exclude"), "covers": in_force(work, "covers")}
    for key, given in lists.items():
        for place, table in enumerate(listed(given)):
            texts |= {f"{key}:{place}:{inner}": as_text(value) for inner, value in table.items()}
    return texts | by_origin.read(work, "premiums", work.entry().get("premiums"))


def write(work: Work, contents: TomlTable, name: str, text: str) -> None:
    """Put the text of a field into the contents."""
    key, _, inner = name.partition("@")[0].partition(":")
    if key == "premiums":
        entry = work.entry(contents)
        set_key(entry, key, by_origin.changed(work, entry.get(key), name, text))
    elif key in _LISTED:
        _write_listed(work, contents, name, text)
    else:
        _write_single(work, contents, name, key, inner or _MAIN[key], text)


def _write_single(
    work: Work, contents: TomlTable, name: str, key: str, inner: str, text: str
) -> None:
    own = work.own(contents)
    table = _as_table(own.get(key, in_force(work, key)), _MAIN[key])
    if inner == "amount":
        value = by_origin.changed(work, table.get(inner), name, text)
    else:
        value = _value(inner, text)
    decides = inner in (_MAIN[key], "model")
    if decides and value is None:
        if inner not in table:
            return
        if key in contents or (work.line.part and key in work.entry()):
            raise gr.OptionError(
                f"{key} is also set for more than this line, so it cannot be left blank here. "
                "Give this line a value of its own, or remove the shared one under Study."
            )
        own.pop(key, None)
        return
    if key == "booked" and decides:
        for other in ("amount", "model", "stale") if inner == "model" else ("model",):
            table.pop(other, None)
    if inner == "model":
        model.define(work, contents, text)
    if inner == "rule" and value == "drop":
        table.pop("share", None)
    set_key(table, inner, value)
    set_key(own, key, table)


def _write_listed(work: Work, contents: TomlTable, name: str, text: str) -> None:
    key, number, inner = name.split(":")
    own, place = work.own(contents), int(number)
    inherited = in_force(work, key) if key == "covers" else None
    tables = listed(own.get(key, inherited))
    if place >= len(tables):
        tables.append({})
        place = len(tables) - 1
    if inner == "kind" and text != tables[place].get("kind"):
        tables[place] = {"kind": text} if text else {}
    else:
        set_key(tables[place], inner, _value(inner, text))
    own[key] = [table for table in tables if table]
    # An empty list is how a part says that it has none of its entry's covers.
    if not own[key] and not (work.line.part and key in work.entry()):
        del own[key]


def _as_table(given: Any, main: str) -> TomlTable:
    if given is None:
        return {}
    return given if isinstance(given, dict) else {main: given}


def _value(key: str, text: str) -> Any:
    return (text.strip() or None) if key in _WORDS else as_value(text)
