"""The models of a study file: the study's own, and a segment's changes to them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from glmreserve.analysis import keys
from glmreserve.catalogues.models import Catalogue
from glmreserve.catalogues.settings import method_names, model_from_table, model_to_table
from glmreserve.core.errors import OptionError
from glmreserve.glm.model import GLM
from glmreserve.glm.schemes import Scheme
from glmreserve.methods.blend.fitted_to import FittedTo, inner_method
from glmreserve.readers.tables.sources import naming
from glmreserve.simulation.method import Method

_NOT_SETTINGS = ("base", "description", "reason")


@dataclass(frozen=True)
class Models:
    """The models that a name can mean, in the study or in one segment.

    They are kept as `tables`, so that a segment's change to one reaches any blend that names it.
    `changed` has the names that a segment gave a table for. `scheme` is the study's, for GLMs.
    """

    built_in: Catalogue
    scheme: Scheme | None
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    changed: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        """All that can be run."""
        return list(dict.fromkeys([*self.built_in, *self.tables, *method_names()]))

    def defined(self, tables: Any) -> Models:
        """With the study's ``[models]``."""
        return replace(self, tables=_checked(tables, "models"))._valid()

    def amended(self, tables: Any) -> Models:
        """With a segment's. One without `method` or `base` changes the model of its name."""
        merged = dict(self.tables)
        for name, table in _checked(tables, "segments.models").items():
            before = {} if table.keys() & {"method", "base"} else self._table(name)
            reasons = filter(None, map(keys.reason, (before, table)))
            merged[name] = {**before, **table, "reason": "\n".join(reasons)}
        return replace(self, tables=merged, changed=self.changed.union(tables))._valid()

    def to_run(self, name: str) -> Method:
        """The model of a name; a GLM has the scheme that it is to run under."""
        model = self._method(name)
        inner = inner_method(model)
        if not isinstance(inner, GLM):
            return model
        inner = inner.replace(scheme=inner.scheme or self.scheme or inner.default_scheme)
        return model.replace(model=inner) if isinstance(model, FittedTo) else inner

    def uses(self, name: str) -> list[str]:
        """The name, and those of the file's models that are its pattern or its members."""
        inner = (used for other in self._inner(name) for used in self.uses(other))
        return list(dict.fromkeys([name, *inner]))

    def is_particular(self, name: str) -> bool:
        """Whether the segment has changed this model, or one that it uses."""
        return not self.changed.isdisjoint(self.uses(name))

    def reason(self, name: str) -> str:
        """A model's reason, and on further lines those of the models that it uses."""
        found = {used: keys.reason(self.tables.get(used, {})) for used in self.uses(name)}
        lines = []
        for used, text in found.items():
            if text:
                lines.append(text if used == name else f"{used}: {text}")
        return "\n".join(lines)

    def pinned(self, name: str) -> dict[str, Any]:
        """A table that gives the same model and reason, whatever becomes of any other model."""
        model, reason = self.to_run(name), self.reason(name)
        table = {"method": inner_method(model).name} if self.changed else {}
        return table | model_to_table(model, full=True) | ({"reason": reason} if reason else {})

    def _table(self, name: str) -> Mapping[str, Any]:
        if name in self.tables:
            return self.tables[name]
        if name in list(self.built_in):
            return {"base": name}
        return {"method": name} if name in method_names() else {}

    def _inner(self, name: str) -> list[str]:
        # In its own table, a name means the built-in model.
        named = _references(self.tables.get(name))
        return [other for other in named if other in self.tables and other != name]

    def _method(self, name: str, within: tuple[str, ...] = ()) -> Method:
        if name not in self.tables:
            return self.built_in[name]
        if name in within:
            raise OptionError(f"It is part of itself: {', then '.join((*within, name))}.")
        table = self.tables[name]
        with naming(f"Model {name}"):
            inner = {other: self._method(other, (*within, name)) for other in self._inner(name)}
            base = self.built_in[keys.text("base", table["base"])] if "base" in table else None
            settings = {key: table[key] for key in table if key not in _NOT_SETTINGS}
            return model_from_table(settings, base, self.built_in | inner)

    def _valid(self) -> Models:
        for name in self.tables:
            self._method(name)
        return self


def has_loss_ratio(model: Method) -> bool:
    """Whether the model, or one within it, multiplies the exposure by a given loss ratio."""
    return any(t.get("loss_ratio") is not None for t in _nested(model_to_table(model)))


def _checked(tables: Any, key: str) -> Mapping[str, Mapping[str, Any]]:
    if not isinstance(tables, Mapping):
        raise OptionError(
            f'Models are defined under lines such as [{key}.mine], and picked by run = ["odp"].'
        )
    for name, table in tables.items():
        with naming(f"Model {keys.text('The name of a model', name)}"):
            if not isinstance(table, Mapping):
                raise OptionError(f"Put its settings under a line [{key}.{name}].")
            keys.reason(table)
    return tables


def _references(table: object) -> list[str]:
    found = (inner.get(key) for inner in _nested(table) for key in ("pattern", "model"))
    return [name for name in found if isinstance(name, str)]


def _nested(value: object) -> Iterator[Mapping[str, Any]]:
    """Every table in a value, at any depth."""
    if isinstance(value, Mapping):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _nested(item)
