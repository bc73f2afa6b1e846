"""Changes to a parsed TOML document that leave the rest of its text as it was."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from tomlkit.container import Container
from tomlkit.items import AoT, Comment, InlineTable, Item, Null, Table, Whitespace

from glmreserve.analysis.writing import toml_item


def put(table: Any, key: str, value: Any, comment: str = "") -> None:
    """Set a key. A new one follows the table's other keys, above any comment on the next table."""
    if isinstance(value, Mapping) and isinstance(table.get(key), Mapping):
        for inner, own in value.items():
            if plain(table[key].get(inner)) != own:
                put(table[key], inner, own)
        return
    is_new, item = key not in table, toml_item(value)
    body = table.value if isinstance(table, Table) else table
    if isinstance(table, InlineTable) or not is_new or not isinstance(body, Container):
        table[key] = item
        return
    # A new key makes tomlkit put a blank line above the next table, which is taken out again.
    tables = [one for _, one in body.body if isinstance(one, Table | AoT)]
    indents = [(one, one.trivia.indent) for one in _with_inner_tables(tables)]
    siblings = [one for name, one in body.body if name and not isinstance(one, Table | AoT)]
    table[key] = item
    for one, indent in indents:
        one.trivia.indent = indent
    if siblings:
        item.trivia.indent = siblings[-1].trivia.indent
    if comment:
        item.comment(comment)
        item.trivia.comment_ws = "  "
    _close_up(body, item)


def plain(value: Any) -> Any:
    """A value of a document as Python's own types."""
    return value.unwrap() if hasattr(value, "unwrap") else value


def _with_inner_tables(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        if isinstance(item, AoT):
            yield item
            yield from _with_inner_tables(item.body)
        elif isinstance(item, Table):
            yield item
            yield from _with_inner_tables(one for _, one in item.value.body)


def _close_up(container: Container, item: Item) -> None:
    """tomlkit adds a key below the comments that lead to the next table. They go back below it."""
    body = container.body
    place = next((place for place, (_, one) in enumerate(body) if one is item), 0)
    between = ""
    while place > 0 and isinstance(body[place - 1][1], Comment | Whitespace | Null):
        place -= 1
        between = body[place][1].as_string() + between
        body[place] = None, Null()
    item.trivia.trail += between
