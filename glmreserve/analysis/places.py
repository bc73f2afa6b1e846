"""The tables of a study file, found before the file is checked, and each with its place in it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from glmreserve.adjustments.covers import Cover
from glmreserve.adjustments.declared import declared
from glmreserve.analysis.claims import COMPANIONS

Kind = Literal[
    "study",
    "segment",
    "companion",
    "covariate",
    "adjustment",
    "model",
    "member",
    "curve",
    "formula",
]


@dataclass(frozen=True)
class Place:
    """One table.

    Attributes
    ----------
    table
        The table itself, so a change to it is a change to the contents.
    path
        The keys that lead to it from its segment, or else from the top, as a user would name them.
    entry, part
        The number of its ``[[segments]]`` entry from 0, and its part, if it is under those.
    name
        The key of an adjustment, or the name of the model that it is or belongs to.
    """

    kind: Kind
    table: Any
    path: tuple[str, ...] = ()
    entry: int | None = None
    part: str | None = None
    name: str = ""

    def below(self, kind: Kind, table: Any, *keys: str) -> Place:
        """A table within this one."""
        return replace(self, kind=kind, table=table, path=(*self.path, *keys))


def places(contents: Mapping[str, Any]) -> Iterator[Place]:
    """Each table before those within it. Anything of the wrong type is passed over."""
    top = Place("study", contents)
    yield from _with_treatment(top)
    for number, table in enumerate(_listed(contents.get("segments"))):
        if not isinstance(table, Mapping):
            continue
        entry = Place("segment", table, entry=number)
        yield from _with_treatment(entry)
        yield from _covariates(entry)
        for role in COMPANIONS:
            if isinstance(table.get(role), Mapping):
                companion = entry.below("companion", table[role], role)
                yield companion
                yield from _covariates(companion)
        for part, own in _named(table.get("parts")):
            yield from _with_treatment(replace(entry, table=own, part=part))
    tables = dict(_named(contents))
    if "curve" in tables:
        yield top.below("curve", tables["curve"], "curve")
    margin = dict(_named(tables.get("risk_margin")))
    if "curve" in margin:
        yield top.below("curve", margin["curve"], "risk_margin", "curve")
    if "standard_formula" in tables:
        yield top.below("formula", tables["standard_formula"], "standard_formula")


def _with_treatment(owner: Place) -> Iterator[Place]:
    """The study, a segment or a part, and then its adjustments and its models."""
    yield owner
    table = owner.table
    for kind in declared():
        if not issubclass(kind, Cover) and isinstance(table.get(kind.key), Mapping):
            yield replace(owner.below("adjustment", table[kind.key], kind.key), name=kind.key)
    for number, cover in enumerate(_listed(table.get("covers")), 1):
        if isinstance(cover, Mapping):
            found = owner.below("adjustment", cover, f"cover {number}")
            yield replace(found, name=str(cover.get("kind")))
    for name, model in _named(table.get("models")):
        yield from _with_inner(replace(owner.below("model", model, f"model {name}"), name=name))


def _with_inner(model: Place) -> Iterator[Place]:
    """A model, and then the patterns and members that are written out within it."""
    yield model
    if isinstance(model.table.get("pattern"), Mapping):
        yield from _with_inner(model.below("model", model.table["pattern"], "pattern"))
    for number, table in enumerate(_listed(model.table.get("members")), 1):
        if isinstance(table, Mapping):
            member = model.below("member", table, f"member {number}")
            yield member
            if isinstance(table.get("model"), Mapping):
                yield from _with_inner(member.below("model", table["model"]))


def _covariates(source: Place) -> Iterator[Place]:
    for name, table in _named(source.table.get("covariates")):
        yield source.below("covariate", table, f"covariate {name}")


def _listed(value: object) -> list[Any]:
    if isinstance(value, Mapping):
        return [value]
    return list(value) if isinstance(value, list) else []


def _named(value: object) -> list[tuple[str, Any]]:
    items = value.items() if isinstance(value, Mapping) else ()
    return [(str(name), table) for name, table in items if isinstance(table, Mapping)]
