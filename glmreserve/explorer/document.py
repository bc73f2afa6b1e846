"""Carries changes to a study's contents into its text, whose comments and layout stay."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Table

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
            del table[key]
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
                del table[key]
            put(table, key, value)


def _update_each(tables: Any, old: list[Any], new: list[Any], headings: bool) -> None:
    """Change a list of tables. If it is shorter, those that left are taken out with their text."""
    old = list(old)
    while len(old) > len(new):
        gone = next((k for k, table in enumerate(new) if table != old[k]), len(new))
        del tables[gone], old[gone]
    for place, table in enumerate(new):
        if place < len(old):
            _update(tables[place], old[place], table, headings)
        elif isinstance(tables, AoT):
            added = tomlkit.table()
            _update(added, {}, table, headings)
            added.trivia.indent = "\n"
            tables.append(added)
        else:
            tables.append(toml_item(table))


def _are_tables(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(one, dict) for one in value)
