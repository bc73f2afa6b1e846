"""The fields under Data: how the line's entry is read, its other triangles and its covariates."""

from __future__ import annotations

from typing import Any

from glmreserve.analysis.claims import COMPANIONS
from glmreserve.explorer.data import first_table, tables_of
from glmreserve.explorer.typed import as_number, as_text, as_value
from glmreserve.explorer.work import TomlTable, Work, set_key
from glmreserve.readers.keywords import READING_OPTIONS

YES, NO = "yes", "no"
#: No sheet can have this name, since Excel forbids the character.
EACH_SHEET = "*"
_OWN = ("amounts", "segment", "select", "name", "scale", *READING_OPTIONS)
_LISTS = {"segment": "split", "select": "select"}


def has(name: str) -> bool:
    """Whether a field is of this group."""
    return name in _OWN or name.partition(":")[0] in (*COMPANIONS, "covariate")


def read(work: Work) -> dict[str, str]:
    """The text of each field."""
    entry = work.entry()
    texts = {name: _text(entry.get(name)) for name in (*READING_OPTIONS, "name", "scale")}
    texts["example"] = entry.get("example", "")
    if entry.get("each_sheet"):
        texts["sheet"] = EACH_SHEET
    if not work.assumes_cumulative:
        texts["amounts"] = "cumulative" if entry.get("cumulative", True) else "incremental"
    for name, key in _LISTS.items():
        given = entry.get(key, [])
        texts[name] = ", ".join(map(str, given)) if isinstance(given, list) else str(given)
    for role in COMPANIONS:
        texts |= {f"{role}:{key}": _text(value) for key, value in _companion(entry, role).items()}
    for name, table in entry.get("covariates", {}).items():
        texts |= {f"covariate:{name}:{key}": _text(value) for key, value in table.items()}
    return texts


def write(work: Work, contents: TomlTable, name: str, text: str) -> None:
    """Put the text of a field into the contents."""
    entry, (head, _, rest) = work.entry(contents), name.partition(":")
    if name == "amounts":
        entry["cumulative"] = text != "incremental"
    elif name == "sheet":
        for key in ("sheet", "table", "each_sheet"):
            entry.pop(key, None)
        if text == EACH_SHEET:
            entry["each_sheet"] = True
        else:
            entry |= first_table(tables_of(work.claims.amounts), text)
    elif name in _LISTS:
        set_key(entry, _LISTS[name], [one.strip() for one in text.split(",") if one.strip()])
    elif head in COMPANIONS:
        table = _companion(entry, head)
        set_key(table, rest, _value(rest, text))
        set_key(entry, head, table)
    elif head == "covariate":
        covariate, _, key = rest.partition(":")
        covariates = entry.setdefault("covariates", {})
        set_key(covariates.setdefault(covariate, {}), key, _value(key, text))
        if key == "by" and not text:
            del covariates[covariate]
        set_key(entry, "covariates", covariates)
    else:
        set_key(entry, name, _value(name, text))


def _companion(entry: TomlTable, role: str) -> TomlTable:
    given = entry.get(role, {})
    return dict(given) if isinstance(given, dict) else {"file": given}


def _text(value: object) -> str:
    if isinstance(value, bool):
        return YES if value else NO
    return as_text(value)


def _value(key: str, text: str) -> Any:
    if not text.strip():
        return None
    if key in ("values", "scale"):
        return as_value(text)
    kind = READING_OPTIONS[key].kind if key in READING_OPTIONS else str
    if kind is bool:
        return text == YES
    # The page picks a table by its number.
    if kind is int or key == "table":
        return as_number(text)
    # The name of a sheet may begin or end with a space.
    return text if key == "sheet" else text.strip()
