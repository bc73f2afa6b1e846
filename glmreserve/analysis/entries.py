"""The ``[[segments]]`` entries of a study file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from glmreserve.analysis import claims, keys
from glmreserve.analysis.claims import Claims
from glmreserve.analysis.judgements import Judgements, judgement_keys
from glmreserve.analysis.models import Models
from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.errors import OptionError, check_choice, check_count, listing
from glmreserve.readers.tables.sources import naming


@dataclass(frozen=True)
class Treatment:
    """The models that a segment runs, the one that counts, and the judgements that all share."""

    models: Models
    run: tuple[str, ...]
    chosen: str
    judgements: Judgements = field(default_factory=Judgements)
    regulatory_segment: SegmentKey | None = None
    simulation_seed: int | None = None
    #: The segment's name in the previous study, if that was another.
    previous_name: str | None = None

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
        if seed is not None:
            seed = check_count("simulation_seed", seed, 0)
        before = self.previous_name
        if "previous_name" in table:
            before = keys.text("previous_name", table["previous_name"])
        judgements = self.judgements.updated(table, models)
        return Treatment(models, run, chosen, judgements, regulatory, seed, before)

    @property
    def fitted(self) -> tuple[str, ...]:
        """The names of the models that are run, and of any other that is booked."""
        booked = self.judgements.booked_model
        if booked is None or booked.name in self.run:
            return self.run
        return *self.run, booked.name

    @property
    def used(self) -> set[str]:
        """The names of the models that are fitted, or are part of one that is."""
        return {used for name in self.fitted for used in self.models.uses(name)}

    def pinned(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The table that it was read from, with its particular models written out in full."""
        found = {key: value for key, value in table.items() if key != "models"}
        own = [name for name in self.fitted if self.models.is_particular(name)]
        if own:
            found["models"] = {name: self.models.pinned(name) for name in own}
        return found


@dataclass(frozen=True)
class Entry:
    """One segment, or many as named parts."""

    name: str | None
    treatment: Treatment
    claims: Claims
    select: tuple[str, ...]
    parts: Mapping[str, Treatment]

    @property
    def treatments(self) -> tuple[Treatment, ...]:
        """Its own, and then those of its parts."""
        return self.treatment, *self.parts.values()

    def treatment_of(self, part: str) -> Treatment:
        """That of one part. A triangle that stands alone is the part ""."""
        return self.parts.get(part, self.treatment)

    def pinned(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """See `Treatment.pinned`."""
        found = self.treatment.pinned(table)
        if self.parts:
            given = table["parts"]
            found["parts"] = {name: part.pinned(given[name]) for name, part in self.parts.items()}
        return found

    def part_name(self, part: str) -> str:
        """The name of a part in the study."""
        names = [name for name in (self.name, part) if name]
        return " / ".join(names) or str(self.claims.amounts.file)


def read_entries(tables: Any, default: Treatment, folder: Path) -> tuple[Entry, ...]:
    """The checked entries of a study file in that folder. No data is read."""
    if not isinstance(tables, list) or not tables:
        raise OptionError("The study needs segments; begin each with the line [[segments]].")
    entries = []
    for number, table in enumerate(tables, 1):
        place = f"[[segments]] number {number}"
        if isinstance(table, Mapping) and "name" in table:
            place += f" ({table['name']})"
        with naming(place):
            entries.append(_entry(table, default, folder))
    return tuple(entries)


def treatment_keys() -> list[str]:
    """The keys that an entry and each of its parts may have."""
    return [
        "run",
        "chosen",
        "models",
        "regulatory_segment",
        "simulation_seed",
        "previous_name",
        *judgement_keys(),
    ]


def _entry(table: Any, default: Treatment, folder: Path) -> Entry:
    check_keys(table, ["name", "select", "parts", *treatment_keys(), *claims.KEYS], "a segment")
    treatment, data = default.updated(table), Claims.from_table(table, folder)
    name = keys.text("name", table["name"]) if "name" in table else data.amounts.example
    if not data.amounts.many:
        for key in ("select", "parts"):
            if key in table:
                raise OptionError(f"{key} is for a file of many segments; add split or each_sheet.")
        if name is None:
            raise OptionError('Give the segment a name, as in name = "Motor".')
    select = keys.names("select", table["select"]) if "select" in table else ()
    parts = _parts(table.get("parts", {}), treatment)
    if select:
        for part in parts:
            check_choice("A name in parts, which must be in select,", part, select)
    entry = Entry(name, treatment, data, select, parts)
    _check_judgements(entry)
    _check_models(table, entry.treatments)
    for part, own in parts.items():
        _check_models(table["parts"][part], (own,))
    return entry


def _check_judgements(entry: Entry) -> None:
    """Refuse those that would do nothing, or that cannot be meant for every segment."""
    if entry.claims.amounts.many and len(entry.select) != 1:
        if any(adjustment.is_amount for adjustment in entry.treatment.judgements.of_fit):
            raise OptionError(
                "A booked amount or an adverse development cover is one segment's, and this file "
                'holds many. Give each its own, under a line such as [segments.parts."Motor"].'
            )
        if entry.claims.premiums is not None:
            raise OptionError(
                "premiums are one segment's, and this file holds many. Name their column with "
                "exposure, or give each segment an entry of its own."
            )
    for treatment in entry.treatments:
        if treatment.judgements.payment_pattern and "paid" not in entry.claims.companions:
            raise OptionError("payment_pattern times the payment of incurred claims; add paid.")
        for exclusion in treatment.judgements.exclusions:
            check_choice("exclude.triangle", exclusion.value.triangle, entry.claims.sources)


def _check_models(table: Mapping[str, Any], users: tuple[Treatment, ...]) -> None:
    unused = set(table.get("models", ())).difference(*(user.used for user in users))
    if unused:
        raise OptionError(f"The model {listing(sorted(unused))} is not run; add it to run.")


def _parts(tables: Any, treatment: Treatment) -> dict[str, Treatment]:
    if not isinstance(tables, Mapping):
        raise OptionError('Begin each of parts with a line such as [segments.parts."Motor"].')
    parts = {}
    for part, table in tables.items():
        check_keys(table, treatment_keys(), f"the part {part!r}")
        with naming(f"Part {part}"):
            parts[part] = treatment.updated(table)
    return parts
