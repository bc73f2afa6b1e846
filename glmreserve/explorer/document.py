"""Carries changes to a study's contents into its text, whose comments and layout stay."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Comment, Null, Table, Whitespace

import glmreserve as gr
from glmreserve.analysis.editing import put
from glmreserve.analysis.writing import toml_item

#: These keys hold tables by name, and each of those gets a heading in square brackets.
_OF_TABLES = ("models", "parts")
_HEADED = ("curve", "aggregation")


def contents_of(text: str) -> dict[str, Any]:
    """The contents of a study's text, as a copy that may be changed."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise gr.DataError(f"The study is not TOML: {error}.") from None


def rewritten(text: str, contents: Mapping[str, Any]) -> str:
    """The text with these contents. Only the keys whose values differ are written anew."""
    before = contents_of(text)
    if before == contents:
        return text
    # tomlkit misplaces a heading in some layouts, so its text is read back before it is trusted.
    for headings in (True, False):
        document = tomlkit.parse(text)
        try:
            _update(document, before, contents, headings)
            changed = tomlkit.dumps(document)
            if tomllib.loads(changed) == contents:
                return changed
        except (TOMLKitError, ValueError):
            continue
    raise gr.OptionError("This change does not fit the file's layout. Make it under Study.")


def _update(
    table: Any, old: Mapping[str, Any], new: Mapping[str, Any], headings: bool, within: str = ""
) -> None:
    for key in old:
        if key not in new:
            _remove(table, key)
    for key, value in new.items():
        before = old.get(key)
        if before == value:
            continue
        may_head = headings and isinstance(table, Table | tomlkit.TOMLDocument)
        is_headed = key in (*_OF_TABLES, *_HEADED) or within in _OF_TABLES
        if isinstance(before, dict) and isinstance(value, dict):
            _update(table[key], before, value, headings, key)
        elif _are_tables(before) and _are_tables(value):
            _update_each(table[key], old[key], value, headings)
        elif may_head and is_headed and isinstance(value, dict) and before is None:
            inner = tomlkit.table(is_super_table=key in _OF_TABLES)
            _update(inner, {}, value, headings, key)
            table[key] = inner
        else:
            if isinstance(table.get(key), Table | AoT):
                _remove(table, key)
            put(table, key, value)


def _update_each(tables: Any, old: list[Any], new: list[Any], headings: bool) -> None:
    """Change a list of tables. If it is shorter, those that left are taken out with their text."""
    old = list(old)
    while len(old) > len(new):
        gone = next((k for k, table in enumerate(new) if table != old[k]), len(new))
        lead = _take_lead(tables[gone])
        if gone:
            _take_lead(tables[gone - 1])
            _give_lead(tables[gone - 1], lead)
        del tables[gone], old[gone]
    for place, table in enumerate(new):
        if place < len(old):
            lead = _take_lead(tables[place])
            _update(tables[place], old[place], table, headings)
            _give_lead(tables[place], lead)
        elif isinstance(tables, AoT):
            added = tomlkit.table()
            _update(added, {}, table, headings)
            added.trivia.indent = "\n"
            _give_lead(added, _take_lead(tables[-1]))
            tables.append(added)
        else:
            tables.append(toml_item(table))


def _remove(table: Any, key: str) -> None:
    lead = _take_lead(table.get(key))
    body = table.value.body if isinstance(table, Table) else getattr(table, "body", [])
    places = [place for place, (name, _) in enumerate(body) if name and name.key == key]
    del table[key]
    if "#" in lead and places:
        body[places[-1]] = None, Whitespace(lead, fixed=True)


def _take_lead(table: object) -> str:
    """Take out the comments that end a table's text, which as a rule lead to the next table."""
    body, lead = _last_body(table), ""
    for place in reversed(range(len(body))):
        if not isinstance(body[place][1], Comment | Whitespace | Null):
            break
        lead = body[place][1].as_string() + lead
        body[place] = None, Null()
    return lead


def _give_lead(table: object, lead: str) -> None:
    if lead:
        _last_body(table).append((None, Whitespace(lead, fixed=True)))


def _last_body(table: object) -> list[Any]:
    """The items under the last heading within a table. One on a single line has none."""
    if isinstance(table, AoT):
        return _last_body(table[-1])
    if not isinstance(table, Table):
        return []
    items = [(key, item) for key, item in table.value.body if not isinstance(item, Null)]
    key, last = items[-1] if items else (None, None)
    if key is not None and not key.is_dotted() and isinstance(last, Table | AoT):
        return _last_body(last)
    return table.value.body


def _are_tables(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(one, dict) for one in value)
