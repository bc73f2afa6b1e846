"""The judgements of an analysis, each with its reason, and the order in which they apply."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Generic, Literal, TypeVar

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.booking import Booked
from glmreserve.adjustments.covers import Cover
from glmreserve.adjustments.declared import declared
from glmreserve.adjustments.scaling import check_booked_origins
from glmreserve.analysis import keys
from glmreserve.analysis.booked_model import BookedModel
from glmreserve.analysis.claims import AMOUNTS, COMPANIONS
from glmreserve.analysis.models import Models
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import OptionError, check_choice, check_number, listing
from glmreserve.readers.tables.sources import naming
from glmreserve.triangle.alignment import on_one_grid
from glmreserve.triangle.checks import check_pattern, check_same_grid
from glmreserve.triangle.companions import attach
from glmreserve.triangle.triangle import Triangle

#: What becomes of a part-earned origin; a number is the share to cut it to.
PartEarned = Literal["cut", "drop"] | float
T = TypeVar("T")


@dataclass(frozen=True)
class Judgement(Generic[T]):
    """A checked value, and why it was chosen. `written` is the table that it was read from."""

    value: T
    reason: str = ""
    written: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Exclusion:
    """Cells to leave out of the fits, by label. It reaches the `triangle` named, and no other."""

    cells: tuple[tuple[Hashable, Hashable], ...] = ()
    origins: tuple[Hashable, ...] = ()
    ages: tuple[Hashable, ...] = ()
    calendar: tuple[Hashable, ...] = ()
    triangle: str = AMOUNTS

    @property
    def keywords(self) -> dict[str, list[Any]]:
        """The arguments of `Triangle.exclude` that it gives."""
        return {name: list(getattr(self, name)) for name in _PICKS if getattr(self, name)}


_PICKS = tuple(one.name for one in fields(Exclusion) if one.name != "triangle")


@dataclass(frozen=True)
class Judgements:
    """All but the choice of method. They apply in the order of these fields.

    The `adjustments` are sorted by their declared order. Covers keep the order that they are given
    in, since each applies to what those before it leave.
    """

    exclusions: tuple[Judgement[Exclusion], ...] = ()
    payment_pattern: Judgement[tuple[float, ...]] | None = None
    part_earned: Judgement[PartEarned] | None = None
    adjustments: tuple[Judgement[Adjustment], ...] = ()

    def __post_init__(self) -> None:
        ordered = sorted(self.adjustments, key=lambda one: _place(one.value))
        vars(self)["adjustments"] = tuple(ordered)

    @property
    def of_fit(self) -> tuple[Adjustment, ...]:
        """The adjustments without their reasons, so that no job depends on one.

        A booked model is still a model here. `on_triangle` gives what a fit can take.
        """
        return tuple(one.value for one in self.adjustments)

    @property
    def booked_model(self) -> BookedModel | None:
        """The booking, if it names a model."""
        return next((one for one in self.of_fit if isinstance(one, BookedModel)), None)

    def on_triangle(self, triangle: Triangle) -> tuple[tuple[Adjustment, ...], list[Caveat]]:
        """The adjustments with any booked model as its amounts, and that model's warnings."""
        adjustments: list[Adjustment] = []
        warnings: list[Caveat] = []
        for adjustment in self.of_fit:
            if isinstance(adjustment, BookedModel):
                booking, warnings = adjustment.amounts(triangle, adjustments)
                adjustments.append(booking)
            else:
                adjustments.append(adjustment)
        return tuple(adjustments), warnings

    def prepare(self, triangles: Mapping[str, Triangle]) -> Triangle:
        """The triangle to fit, from the triangles of the claims by role."""
        triangles = on_one_grid(triangles)
        for judgement in self.exclusions:
            role = judgement.value.triangle
            if role not in triangles:
                raise OptionError(
                    f"An exclusion is for the triangle {role!r}, which is not given. Add it, or "
                    f"choose from {listing(triangles)}."
                )
            triangles[role] = triangles[role].exclude(**judgement.value.keywords)
        triangle = self._joined(triangles)
        if self.part_earned is not None:
            rule = self.part_earned.value
            if rule == "drop":
                triangle = triangle.drop_part_earned()
            else:
                triangle = triangle.cut_to_earned(None if rule == "cut" else rule)
        for adjustment in self.of_fit:
            if isinstance(adjustment, Booked):
                check_booked_origins(adjustment, triangle)
        return triangle

    def _joined(self, triangles: dict[str, Triangle]) -> Triangle:
        """The amounts with their companions, whose notes and warnings they take over."""
        amounts = triangles.pop(AMOUNTS)
        notes, found = list(amounts.notes), list(amounts.warnings)
        for role, other in triangles.items():
            check_same_grid(amounts, other, "the amounts", role)
            notes += [f"In the {role}: {note}" for note in other.notes]
        # The payments bring their own warnings when they are attached.
        paid = triangles.pop("paid", None)
        for other in triangles.values():
            found += [warning for warning in other.warnings if warning not in found]
        joined = attach(replace(amounts, notes=tuple(notes), warnings=tuple(found)), **triangles)
        if paid is None:
            if self.payment_pattern is not None:
                raise OptionError("payment_pattern times the payment of incurred claims; add paid.")
            return joined
        return joined.with_paid(paid, self.payment_pattern.value if self.payment_pattern else None)

    def updated(self, table: Mapping[str, Any], models: Models) -> Judgements:
        """These with the keys of a study's `table` in their place. Exclusions add up.

        A booked model is looked up in `models` again, since a segment may have changed it.
        """
        changes: dict[str, Any] = {}
        if "payment_pattern" in table:
            changes["payment_pattern"] = _single(table, "payment_pattern", "shares", _pattern)
        if "part_earned" in table:
            changes["part_earned"] = _single(table, "part_earned", "rule", _part_earned)
        adjustments = list(self.adjustments)
        for key, kind in _other_than_covers().items():
            if key in table:
                needed, optional = kind.table_keys()
                read = partial(_booking, models=models) if kind is Booked else _reader_of(kind)
                judgement = _single(table, key, [*needed, *optional][0], read)
                adjustments = [one for one in adjustments if one.value.key != key] + [judgement]
        for place, one in enumerate(adjustments):
            if isinstance(one.value, BookedModel):
                booking = _booking(one.value.to_table(), models)
                adjustments[place] = replace(one, value=booking)
        if "covers" in table:
            adjustments = [one for one in adjustments if not isinstance(one.value, Cover)]
            adjustments += _each("covers", table["covers"], _cover)
        exclusions = (*self.exclusions, *_each("exclude", table.get("exclude", []), _exclusion))
        return replace(self, exclusions=exclusions, adjustments=tuple(adjustments), **changes)

    def to_table(self) -> dict[str, Any]:
        """Their keys in a study file."""
        found: dict[str, Any] = {}
        for key, judgement, table in self._tables():
            if judgement.reason:
                table["reason"] = judgement.reason
            if key in _LISTED:
                found.setdefault(key, []).append(table)
            elif key in found:
                raise OptionError(f"A study file holds one {key}; give only one.")
            else:
                found[key] = table
        return found

    def rows(self) -> Iterator[tuple[str, str, str]]:
        """Each one's name, setting and reason, in the order in which they apply."""
        counts = dict.fromkeys(_LISTED, 0)
        for key, judgement, table in self._tables():
            name = key.replace("_", " ")
            if key in _LISTED:
                counts[key] += 1
                name = f"{_LISTED[key]} {counts[key]}"
            written = table if judgement.written is None else judgement.written
            settings = [
                f"{setting} = {json.dumps(value, ensure_ascii=False)}"
                for setting, value in written.items()
                if setting != "reason"
            ]
            yield name, "; ".join(settings), judgement.reason

    def _tables(self) -> Iterator[tuple[str, Judgement[Any], dict[str, Any]]]:
        """Each with its key and its table in a study file."""
        table: dict[str, Any]
        for exclusion in self.exclusions:
            table = dict(exclusion.value.keywords)
            if exclusion.value.triangle != AMOUNTS:
                table["triangle"] = exclusion.value.triangle
            yield "exclude", exclusion, table
        if self.payment_pattern is not None:
            yield "payment_pattern", self.payment_pattern, {"shares": self.payment_pattern.value}
        if self.part_earned is not None:
            rule = self.part_earned.value
            table = {"rule": rule} if isinstance(rule, str) else {"rule": "cut", "share": rule}
            yield "part_earned", self.part_earned, table
        for judgement in self.adjustments:
            adjustment = judgement.value
            if not adjustment.key:
                raise OptionError(f"{adjustment!r} cannot be stored; give its class a key.")
            if isinstance(adjustment, Cover):
                yield "covers", judgement, {"kind": adjustment.key, **adjustment.to_table()}
            else:
                yield adjustment.key, judgement, adjustment.to_table()


#: The keys that hold a list of tables, with what one of them is called.
_LISTED = {"exclude": "exclusion", "covers": "cover"}


def judgement_keys() -> list[str]:
    """The keys of the judgements in a study file, those of the user's own adjustments included."""
    return ["exclude", "payment_pattern", "part_earned", *_other_than_covers(), "covers"]


def shared_keys() -> list[str]:
    """Those that may stand at the top of a study file, for every segment."""
    kinds = _other_than_covers()
    # A booking may, if it names a model.
    return [key for key, kind in kinds.items() if kind is Booked or not kind.is_amount]


def _place(adjustment: Adjustment) -> int:
    return Cover.order if isinstance(adjustment, Cover) else adjustment.order


def _other_than_covers() -> dict[str, type[Adjustment]]:
    return {kind.key: kind for kind in declared() if not issubclass(kind, Cover)}


def _judged(table: Any, read: Callable[[Any], T]) -> Judgement[T]:
    return Judgement(read(table), keys.reason(table), table)


def _single(
    table: Mapping[str, Any], key: str, main: str, read: Callable[[Any], T]
) -> Judgement[T]:
    """From a table, or from a bare value that stands for its `main` key."""
    given = table[key]
    with naming(key):
        return _judged(given if isinstance(given, dict) else {main: given}, read)


def _each(key: str, given: Any, read: Callable[[Any], T]) -> list[Judgement[T]]:
    """From one table, or a list of them."""
    if given == {}:
        return []
    if not isinstance(given, list):
        return [_judged(given, read)]
    found = []
    for number, table in enumerate(given, 1):
        with naming(f"{key} number {number}"):
            found.append(_judged(table, read))
    return found


def _check(table: Any, what: str, needed: Collection[str], optional: Collection[str] = ()) -> None:
    check_keys(table, dict.fromkeys([*needed, *optional, "reason"]), what)
    absent = [key for key in needed if key not in table]
    if absent:
        raise OptionError(f"Add {listing(absent)} to {what}.")


def _exclusion(table: Any) -> Exclusion:
    _check(table, "exclude", (), (*_PICKS, "triangle"))
    picks = {key: table[key] for key in _PICKS if key in table}
    if not picks:
        raise OptionError(f"exclude has a reason only; add one of {listing(_PICKS)}.")
    for key, labels in picks.items():
        if not isinstance(labels, list):
            raise OptionError(f"exclude.{key} is {labels!r}; give a list, in square brackets.")
    for cell in picks.get("cells", ()):
        if not isinstance(cell, list) or len(cell) != 2:
            raise OptionError(f"exclude.cells has {cell!r}; give pairs, such as [[2004, 48]].")
    picks["cells"] = [tuple(cell) for cell in picks.get("cells", ())]
    role = table.get("triangle", AMOUNTS)
    check_choice("exclude.triangle", role, (AMOUNTS, *COMPANIONS))
    return Exclusion(**{key: tuple(labels) for key, labels in picks.items()}, triangle=role)


def _pattern(table: Any) -> tuple[float, ...]:
    _check(table, "the payment pattern", ("shares",))
    return check_pattern(keys.numbers("shares", table["shares"]))


def _part_earned(table: Any) -> PartEarned:
    _check(table, "the part-earned rule", ("rule",), ("share",))
    check_choice("rule", table["rule"], ("cut", "drop"))
    if "share" not in table:
        return "cut" if table["rule"] == "cut" else "drop"
    if table["rule"] == "drop":
        raise OptionError('share has no use with rule = "drop"; leave it out.')
    return float(check_number("share", table["share"], 0, 1))


def _reader_of(kind: type[Adjustment]) -> Callable[[Any], Adjustment]:
    def read(table: Any) -> Adjustment:
        _check(table, kind.key, *kind.table_keys())
        return kind.from_table({key: value for key, value in table.items() if key != "reason"})

    return read


def _booking(table: Any, models: Models) -> Adjustment:
    _check(table, "booked", (), ("amount", "model", "keep"))
    if "amount" in table and "model" in table:
        raise OptionError("Give amount or model, not both.")
    if "model" not in table:
        if "amount" not in table:
            raise OptionError("Add amount to booked, or the model whose reserves to book.")
        return _reader_of(Booked)(table)
    name = keys.text("model", table["model"])
    check_choice("The booked model", name, models.names)
    return BookedModel(name, models.to_run(name), table.get("keep", "cv"), models.reason(name))


def _cover(table: Any) -> Adjustment:
    kinds = {kind.key: kind for kind in declared() if issubclass(kind, Cover)}
    known = [key for kind in kinds.values() for group in kind.table_keys() for key in group]
    _check(table, "a cover", ("kind",), known)
    check_choice("kind", table["kind"], kinds)
    settings = {key: value for key, value in table.items() if key != "kind"}
    return _reader_of(kinds[table["kind"]])(settings)
