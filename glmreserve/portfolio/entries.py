"""The ``[[segments]]`` entries of a study file."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from glmreserve.comparison.settings import check_keys
from glmreserve.core.errors import OptionError, check_choice, check_number
from glmreserve.portfolio import keys
from glmreserve.readers.options import FileOptions, Reading
from glmreserve.readers.tables.sources import naming
from glmreserve.triangle.examples import CREDITS, Example

_READING = sorted(FileOptions.__optional_keys__)
#: The other triangles of the same claims that an entry can name.
_COMPANIONS = ("counts", "incurred")
_TREATMENT = ("run", "chosen", "exclude")
_FOR_FILES = ("cumulative", "split", "each_sheet", *_READING)
_SOURCE = ("file", "example", *_FOR_FILES)
_EXCLUSIONS = ("cells", "origins", "ages", "calendar")
_TEXT_OPTIONS = ("origin", "age", "valuation", "value", "encoding", "delimiter")


@dataclass(frozen=True)
class Treatment:
    """The models that a segment runs, the one that counts, and the cells they leave out."""

    run: tuple[str, ...]
    chosen: str
    exclude: Mapping[str, list[Any]] = field(default_factory=dict)

    def updated(self, table: Mapping[str, Any], models: Collection[str]) -> Treatment:
        """This treatment with the keys of `table` on top. Exclusions add up."""
        run = keys.names("run", table["run"]) if "run" in table else self.run
        for name in run:
            check_choice("A model in run", name, models)
        chosen = table.get("chosen", self.chosen if self.chosen in run else run[0])
        check_choice("chosen, which must be in run,", chosen, run)
        more = _exclusions(table.get("exclude", {}))
        exclude = {key: [*self.exclude.get(key, ()), *more.get(key, ())] for key in _EXCLUSIONS}
        return Treatment(run, chosen, exclude)


@dataclass(frozen=True)
class Source:
    """An example, or a file and how to read it. It may hold `many` segments."""

    example: Example | None = None
    file: str | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    many: bool = False


@dataclass(frozen=True)
class Entry:
    """One segment, or many as named parts. `sources` has the "amounts", and any companions."""

    name: str | None
    treatment: Treatment
    sources: Mapping[str, Source]
    select: tuple[str, ...]
    parts: Mapping[str, Treatment]
    scale: float

    def part_name(self, part: str) -> str:
        """The name of a part in the study."""
        return " / ".join(filter(None, [self.name, part])) or str(self.sources["amounts"].file)


def read_entries(tables: Any, default: Treatment, models: Collection[str]) -> tuple[Entry, ...]:
    """The checked entries. No data is read."""
    if not isinstance(tables, list) or not tables:
        raise OptionError("The study needs segments; begin each with the line [[segments]].")
    entries = []
    for number, table in enumerate(tables, 1):
        name = table.get("name") if isinstance(table, Mapping) else None
        with naming(f"[[segments]] number {number}" + f" ({name})" * (name is not None)):
            entries.append(_entry(table, default, models))
    return tuple(entries)


def _entry(table: Any, default: Treatment, models: Collection[str]) -> Entry:
    own = ("name", "scale", "select", "parts", *_TREATMENT, *_COMPANIONS)
    check_keys(table, (*own, *_SOURCE), "a segment")
    treatment, amounts = default.updated(table, models), _source(table)
    name = keys.text("name", table["name"]) if "name" in table else amounts.example
    scale = check_number("scale", table.get("scale", 1.0), 1e-12, 1e12)
    if not amounts.many:
        for key in table.keys() & {"select", "parts"}:
            raise OptionError(f"{key} is for a file of many segments; add split or each_sheet.")
        if name is None:
            raise OptionError('Give the segment a name, as in name = "Motor".')
    select = keys.names("select", table["select"]) if "select" in table else ()
    parts = _parts(table.get("parts", {}), treatment, models)
    for part in parts if select else ():
        check_choice("A name in parts, which must be in select,", part, select)
    sources = {"amounts": amounts}
    for role in (role for role in _COMPANIONS if role in table):
        with naming(role):
            sources[role] = _companion(table[role], table)
            if sources[role] == amounts or sources[role].many != amounts.many:
                raise OptionError("Give another file, sheet or value column of the same segments.")
    return Entry(name, treatment, sources, select, parts, scale)


def _companion(given: object, entry: Mapping[str, Any]) -> Source:
    """A file, or a table of keys. It is read as the entry is, unless those say otherwise."""
    table = given if isinstance(given, Mapping) else {"file": given}
    check_keys(table, _SOURCE, "this triangle")
    shared = () if "example" in table else ("file", *_FOR_FILES)
    return _source({k: entry[k] for k in shared if k in entry and k != "exposure"} | dict(table))


def _source(table: Mapping[str, Any]) -> Source:
    if ("file" in table) == ("example" in table):
        raise OptionError("Give exactly one of file and example.")
    if "example" in table:
        check_choice("example", table["example"], CREDITS)
        for key in table.keys() & _FOR_FILES:
            raise OptionError(f"{key} is for files; an example needs none.")
        return Source(table["example"])
    file, reading = keys.text("file", table["file"]), _reading(table)
    if "split" in table:
        reading["segment"] = list(keys.names("split", table["split"]))
    each_sheet = keys.flag("each_sheet", table.get("each_sheet", False))
    if each_sheet and "sheet" in table:
        raise OptionError("Give sheet or each_sheet, not both.")
    return Source(None, file, reading, each_sheet or "split" in table)


def _reading(table: Mapping[str, Any]) -> dict[str, Any]:
    if "cumulative" not in table:
        raise OptionError(
            "Add cumulative = true for amounts to date, or cumulative = false for amounts by "
            "period."
        )
    options = {key: table[key] for key in _READING if key in table}
    Reading.start(keys.flag("cumulative", table["cumulative"]), options, FileOptions)
    for key in options.keys() & {*_TEXT_OPTIONS, "sheet", "as_of"}:
        if isinstance(options[key], list | Mapping):
            raise OptionError(f"{key} is {options[key]!r}; give one value.")
    return {"cumulative": table["cumulative"], **options}


def _parts(tables: Any, treatment: Treatment, models: Collection[str]) -> dict[str, Treatment]:
    if not isinstance(tables, Mapping):
        raise OptionError('Begin each of parts with a line such as [segments.parts."Motor"].')
    parts = {}
    for part, table in tables.items():
        check_keys(table, _TREATMENT, f"the part {part!r}")
        with naming(f"Part {part}"):
            parts[part] = treatment.updated(table, models)
    return parts


def _exclusions(table: Any) -> Mapping[str, list[Any]]:
    check_keys(table, _EXCLUSIONS, "exclude")
    for key, labels in table.items():
        if not isinstance(labels, list):
            raise OptionError(f"exclude.{key} is {labels!r}; give a list, in square brackets.")
    for cell in table.get("cells", ()):
        if not isinstance(cell, list) or len(cell) != 2:
            raise OptionError(f"exclude.cells has {cell!r}; give pairs, such as [[2004, 48]].")
    return dict(table)
