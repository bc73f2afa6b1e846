"""The ``[[segments]]`` entries of a study file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.errors import OptionError, check_choice, check_count, check_number, listing
from glmreserve.portfolio import judgements, keys
from glmreserve.portfolio.judgements import Judgements
from glmreserve.portfolio.models import Models
from glmreserve.readers.options import FileOptions, Reading
from glmreserve.readers.tables.sources import naming
from glmreserve.triangle.examples import CREDITS, Example

_READING = sorted(FileOptions.__optional_keys__)
#: The other triangles of the same claims that an entry can name.
_COMPANIONS = ("paid", "counts", "incurred")
_TREATMENT = ("run", "chosen", "models", "regulatory_segment", "simulation_seed", *judgements.KEYS)
_FOR_FILES = ("cumulative", "split", "each_sheet", *_READING)
_SOURCE = ("file", "example", *_FOR_FILES)
_TEXT_OPTIONS = ("origin", "age", "valuation", "value", "encoding", "delimiter")


@dataclass(frozen=True)
class Treatment:
    """The models that a segment runs, the one that counts, and the judgements that all share."""

    models: Models
    run: tuple[str, ...]
    chosen: str
    judgements: Judgements = field(default_factory=Judgements)
    regulatory_segment: SegmentKey | None = None
    simulation_seed: int | None = None

    def updated(self, table: Mapping[str, Any]) -> Treatment:
        """This treatment with the keys of `table` on top."""
        models = self.models.amended(table["models"]) if "models" in table else self.models
        run = keys.names("run", table["run"]) if "run" in table else self.run
        for name in run:
            check_choice("A model in run", name, models.names)
        chosen = table.get("chosen", self.chosen if self.chosen in run else run[0])
        check_choice("chosen, which must be in run,", chosen, run)
        regulatory = table.get("regulatory_segment", self.regulatory_segment)
        if regulatory is not None:
            regulatory = as_segment(regulatory, "regulatory_segment").key
        seed = table.get("simulation_seed", self.simulation_seed)
        seed = None if seed is None else check_count("simulation_seed", seed, 0)
        return Treatment(models, run, chosen, self.judgements.updated(table), regulatory, seed)

    @property
    def used(self) -> set[str]:
        """The names of the models that are run, or are part of one that is."""
        return {used for name in self.run for used in self.models.uses(name)}

    def pinned(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The table that it was read from, with its particular models written out in full."""
        own = {n: self.models.pinned(n) for n in self.run if self.models.is_particular(n)}
        rest = {key: value for key, value in table.items() if key != "models"}
        return rest | ({"models": own} if own else {})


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

    @property
    def treatments(self) -> tuple[Treatment, ...]:
        """Its own, and then those of its parts."""
        return self.treatment, *self.parts.values()

    def pinned(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """See `Treatment.pinned`."""
        parts = {name: part.pinned(table["parts"][name]) for name, part in self.parts.items()}
        return self.treatment.pinned(table) | ({"parts": parts} if parts else {})

    def part_name(self, part: str) -> str:
        """The name of a part in the study."""
        return " / ".join(filter(None, [self.name, part])) or str(self.sources["amounts"].file)


def read_entries(tables: Any, default: Treatment) -> tuple[Entry, ...]:
    """The checked entries. No data is read."""
    if not isinstance(tables, list) or not tables:
        raise OptionError("The study needs segments; begin each with the line [[segments]].")
    entries = []
    for number, table in enumerate(tables, 1):
        name = table.get("name") if isinstance(table, Mapping) else None
        with naming(f"[[segments]] number {number}" + f" ({name})" * (name is not None)):
            entries.append(_entry(table, default))
    return tuple(entries)


def _entry(table: Any, default: Treatment) -> Entry:
    own = ("name", "scale", "select", "parts", *_TREATMENT, *_COMPANIONS)
    check_keys(table, (*own, *_SOURCE), "a segment")
    treatment, amounts = default.updated(table), _source(table)
    name = keys.text("name", table["name"]) if "name" in table else amounts.example
    scale = check_number("scale", table.get("scale", 1.0), 1e-12, 1e12)
    if not amounts.many:
        for key in table.keys() & {"select", "parts"}:
            raise OptionError(f"{key} is for a file of many segments; add split or each_sheet.")
        if name is None:
            raise OptionError('Give the segment a name, as in name = "Motor".')
    select = keys.names("select", table["select"]) if "select" in table else ()
    parts = _parts(table.get("parts", {}), treatment)
    for part in parts if select else ():
        check_choice("A name in parts, which must be in select,", part, select)
    sources = {"amounts": amounts}
    for role in (role for role in _COMPANIONS if role in table):
        with naming(role):
            sources[role] = _companion(table[role], table)
            if sources[role] == amounts or sources[role].many != amounts.many:
                raise OptionError("Give another file, sheet or value column of the same segments.")
    entry = Entry(name, treatment, sources, select, parts, scale)
    _check_judgements(entry, table)
    return entry


def _check_judgements(entry: Entry, table: Mapping[str, Any]) -> None:
    """Refuse those that would do nothing, or that cannot be meant for every segment."""
    many, has_paid = entry.sources["amounts"].many, "paid" in entry.sources
    if many and len(entry.select) != 1 and entry.treatment.judgements.has_amounts:
        raise OptionError(
            "A booked reserve or an adverse development cover is one segment's, and this file "
            'holds many. Give each its own, under a line such as [segments.parts."Motor"].'
        )
    if not has_paid and any(one.judgements.payment_pattern for one in entry.treatments):
        raise OptionError("payment_pattern times the payment of incurred claims; add paid.")
    scopes = [(table, entry.treatments)]
    scopes += [(table["parts"][name], (part,)) for name, part in entry.parts.items()]
    for given, users in scopes:
        if unused := set(given.get("models", ())).difference(*(user.used for user in users)):
            raise OptionError(f"The model {listing(sorted(unused))} is not run; add it to run.")


def _companion(given: object, entry: Mapping[str, Any]) -> Source:
    """A file, or a table of keys. It is read as the entry is, unless those say otherwise."""
    table = given if isinstance(given, Mapping) else {"file": given}
    check_keys(table, _SOURCE, "this triangle")
    shared = set() if "example" in table else {"file", *_FOR_FILES}
    if not table.get("ratios", entry.get("ratios")):
        shared -= {"exposure"}
    if table.keys() & {"table", "cells"}:
        shared -= {"table", "cells", "header_row"}
    return _source({key: entry[key] for key in entry if key in shared} | dict(table))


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


def _parts(tables: Any, treatment: Treatment) -> dict[str, Treatment]:
    if not isinstance(tables, Mapping):
        raise OptionError('Begin each of parts with a line such as [segments.parts."Motor"].')
    parts = {}
    for part, table in tables.items():
        check_keys(table, _TREATMENT, f"the part {part!r}")
        with naming(f"Part {part}"):
            parts[part] = treatment.updated(table)
    return parts
