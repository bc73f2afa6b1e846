"""All that the user has chosen, as it was typed, and the `Analysis` that it describes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import glmreserve as gr
from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.booking import Booked
from glmreserve.analysis.judgements import Exclusion, Judgement, Judgements, PartEarned
from glmreserve.analysis.settings import SimulationSettings
from glmreserve.explorer.data import Data
from glmreserve.explorer.mistakes import MistakeError, beside
from glmreserve.explorer.reading import DATA_FIELDS, Reading
from glmreserve.explorer.typed import as_amount, as_label, as_number
from glmreserve.study.settings import model_to_table

MAX_REPLICATES = 1_000_000


def _models() -> gr.Catalogue:
    """The models on offer. The page reads one triangle, so none of them needs a second."""
    models = gr.catalogue() | {"chain_ladder": gr.ChainLadder()}
    models.descriptions["chain_ladder"] = (
        "Suits factors that you select yourself, with Mack's errors."
    )
    for name in [name for name, model in models.items() if model.needs]:
        del models[name]
    return models


MODELS = _models()

#: The settings of a method that have a field of the same name.
SETTINGS = ("formula", "power", "calendar", "average", "periods")
#: With an age's label after it, this is the name of the field of the factor from that age.
FACTOR = "factor:"
_NO_TAIL = {"tail": "", "tail_periods": "10", "tail_factor": "1.05"}
#: The fields that hold for one triangle only, as they are before anything is chosen.
_OF_ONE_TRIANGLE = {"booked": "", "part_earned": ""}
_START = {"keep": "cv", "replicates": "10,000", "seed": "1"}
_PART_EARNED_RULES: dict[str, PartEarned] = {"cut": "cut", "drop": "drop"}


@dataclass(frozen=True)
class Work:
    """The data, the text of each field as typed, and the cells left out, by their labels.

    It may hold a mistake. Then the method that parses that field raises a `MistakeError`.
    """

    data: Data
    fields: Mapping[str, str]
    excluded: tuple[tuple[str, str], ...] = ()

    @classmethod
    def start(cls, data: Data) -> Work:
        """The ODP on this data."""
        return cls(data, _START).with_data(data).with_field("model", "odp")

    def __getitem__(self, name: str) -> str:
        return self.fields.get(name, "")

    def with_data(self, data: Data) -> Work:
        """The same model on other data."""
        fields = dict.fromkeys(DATA_FIELDS, "") | data.first_table()
        return replace(self, data=data).restored()._with(fields | _OF_ONE_TRIANGLE)

    def with_field(self, name: str, text: str) -> Work:
        """The work with one field changed, and whatever follows from that."""
        if name == "model":
            return self._with_model(text) if text in MODELS else self
        if name not in self.fields and not name.startswith(FACTOR):
            return self
        if name == "sheet" and text != self["sheet"]:
            changed = self._with(self.data.first_table(text))
        else:
            changed = self._with({name: text})
        if changed.has_claims_of(self):
            return changed
        # On another column or grain, an age's label may mean another step of other claims.
        return changed.restored()._with(_OF_ONE_TRIANGLE)

    def with_selections_of(self, other: Work) -> Work:
        """The work with the exclusions, typed factors and booking of other work on its claims."""
        fields = {name: other[name] for name in _OF_ONE_TRIANGLE}
        if self.selects_factors:
            fields |= other._factor_fields
        return replace(self, excluded=other.excluded)._with(fields)

    def toggled(self, origin: str, age: str) -> Work:
        """The work with a cell left out, or with that cell restored if it was left out."""
        cell = (origin, age)
        if cell in self.excluded:
            return replace(self, excluded=tuple(one for one in self.excluded if one != cell))
        return replace(self, excluded=(*self.excluded, cell))

    def restored(self) -> Work:
        """The work with every cell, and with no factor typed over."""
        return replace(self._without_factors(), excluded=())

    def has_claims_of(self, other: Work) -> bool:
        """Whether both read the same amounts. Selections and a booking hold for those alone."""
        return self._amounts_key == other._amounts_key

    def has_cells_of(self, other: Work) -> bool:
        """Whether both have the same triangle before any exclusion."""
        return self.reading == other.reading and self["part_earned"] == other["part_earned"]

    def has_basis_of(self, other: Work) -> bool:
        """Whether both would give the same figures for the whole catalogue."""
        return (
            self.has_cells_of(other)
            and set(self.excluded) == set(other.excluded)
            and all(self[name] == other[name] for name in ("amounts", "replicates", "seed"))
        )

    @property
    def reading(self) -> Reading:
        """The data, and how it is to be read."""
        return Reading.of_fields(self.data, self.fields)

    @property
    def assumes_cumulative(self) -> bool:
        """Whether a file is read without the user having said what it holds."""
        return self.data.is_file and not self["amounts"]

    @property
    def factors(self) -> dict[str, object]:
        """The factors that are typed over, by age."""
        return {
            name.removeprefix(FACTOR): as_number(text)
            for name, text in self._factor_fields.items()
            if text.strip()
        }

    @property
    def selects_factors(self) -> bool:
        """Whether the model is one of link ratios."""
        return isinstance(self.catalogue_model, gr.ChainLadder)

    @property
    def is_booked(self) -> bool:
        """Whether a booked reserve is typed."""
        return bool(self["booked"].strip())

    @property
    def catalogue_model(self) -> gr.Method:
        """The model that was picked, before any of its settings were changed."""
        return MODELS[self["model"]]

    @property
    def is_changed(self) -> bool:
        """Whether a setting of the model is no longer the catalogue's."""
        return self.method() != self.catalogue_model

    @property
    def hidden(self) -> list[str]:
        """The fields that have no use with the others."""
        names = [name for name in SETTINGS if name not in self._settings]
        if not self["tail"]:
            names.append("tail_periods")
        if self["tail"] != "factor":
            names.append("tail_factor")
        if not self.is_booked:
            names.append("keep")
        if not self.data.is_file:
            names.append("reading")
        return names

    def analysis(self) -> gr.Analysis:
        """The analysis that the fields describe. No data is read."""
        of_data, method = self.analysis_of_data(), self.method()
        return replace(
            of_data,
            judgements=replace(of_data.judgements, adjustments=self._booking()),
            method=method,
            settings=SimulationSettings(replicates=self.replicates()),
            seed=self.seed(),
            model_name=f"{self['model']}_changed" if self.is_changed else self["model"],
        )

    def analysis_of_data(self) -> gr.Analysis:
        """The part of the `analysis` that makes its triangle, which no slip in the model stops."""
        exclusions: tuple[Judgement[Exclusion], ...] = ()
        if self.excluded:
            cells = tuple((as_label(origin), as_label(age)) for origin, age in self.excluded)
            exclusions = (Judgement(Exclusion(cells)),)
        rule = _PART_EARNED_RULES.get(self["part_earned"])
        judgements = Judgements(exclusions, part_earned=Judgement(rule) if rule else None)
        return gr.Analysis(self.reading.claims(), judgements, name=self.data.name)

    def method(self) -> gr.Method:
        """The catalogue's model, with the settings of the fields."""
        method = self.catalogue_model
        for name in self._settings:
            with beside(name):
                method = method.replace(**{name: self._setting(name)})
        with beside("tail"):
            method = method.replace(tail=self._tail())
        if self.selects_factors:
            with beside("cells"):
                method = method.replace(factors=self.factors)
        return method

    def replicates(self) -> int:
        """The number of replicates."""
        count = as_amount(self["replicates"])
        if not (isinstance(count, int) and 0 < count <= MAX_REPLICATES):
            remedy = f"give a whole number from 1 to {MAX_REPLICATES:,}"
            raise MistakeError("replicates", f"The number of replicates is {count!r}; {remedy}.")
        return count

    def seed(self) -> int:
        """The seed of the simulation."""
        seed = as_number(self["seed"])
        if not (isinstance(seed, int) and 0 <= seed < 10**15):
            remedy = "give a whole number of up to 15 digits"
            raise MistakeError("replicates", f"The seed is {seed!r}; {remedy}.")
        return seed

    def _booking(self) -> tuple[Judgement[Adjustment], ...]:
        if not self.is_booked:
            return ()
        amount = as_amount(self["booked"])
        if isinstance(amount, str):
            remedy = "give a number such as 20,000,000 or 2e7, with no currency"
            raise MistakeError("booked", f"The booked reserve is {amount!r}; {remedy}.")
        with beside("booked"):
            return (Judgement(Booked.from_table({"amount": amount, "keep": self["keep"]})),)

    def _setting(self, name: str) -> object:
        text = self[name].strip()
        if name == "periods" and not text:
            return None
        return as_number(text) if name in ("power", "periods") else text

    def _tail(self) -> gr.Tail | None:
        kind, periods = self["tail"], as_number(self["tail_periods"])
        if not kind:
            return None
        if kind == "formula":
            return gr.Tail(periods)
        if kind == "factor":
            return gr.Tail(periods, factor=as_number(self["tail_factor"]))
        # The library refuses any text that is not the name of a curve.
        return gr.Tail(periods, curve=kind)  # type: ignore[arg-type]

    @property
    def _settings(self) -> list[str]:
        """Those of `SETTINGS` that the model has."""
        own = self.catalogue_model.settings(full=True)
        return [name for name in SETTINGS if name in own]

    @property
    def _factor_fields(self) -> dict[str, str]:
        return {name: text for name, text in self.fields.items() if name.startswith(FACTOR)}

    @property
    def _amounts_key(self) -> tuple[object, ...]:
        """What the amounts depend on. A file that is opened again has the same amounts."""
        reading = self.reading
        options = {name: text for name, text in reading.texts if name != "exposure"}
        return self.data.content or self.data.name, reading.cumulative, options

    def _with(self, fields: Mapping[str, str]) -> Work:
        return replace(self, fields={**self.fields, **fields})

    def _with_model(self, name: str) -> Work:
        table = model_to_table(MODELS[name], full=True)
        settings = {key: _text(table.get(key, "none")) for key in SETTINGS}
        return self._without_factors()._with({"model": name} | settings | _NO_TAIL)

    def _without_factors(self) -> Work:
        kept = {name: text for name, text in self.fields.items() if not name.startswith(FACTOR)}
        return replace(self, fields=kept)


def _text(setting: object) -> str:
    """A setting of a model's table as its field shows it."""
    return "" if setting == "none" else str(setting).removesuffix(".0")
