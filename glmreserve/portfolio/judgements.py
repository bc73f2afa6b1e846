"""A segment's judgements in a study file, each with its reason."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeVar

from glmreserve.adjustments.booking import Booked
from glmreserve.adjustments.covers import AdverseDevelopmentCover, Cover, QuotaShare
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.errors import OptionError, check_choice, check_number, listing
from glmreserve.design.calendar import Inflation
from glmreserve.portfolio import keys
from glmreserve.readers.tables.sources import naming
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.checks import check_pattern
from glmreserve.triangle.labels import as_setting
from glmreserve.triangle.triangle import Triangle

KEYS = ("exclude", "payment_pattern", "part_earned", "inflation", "booked", "covers")
_EXCLUSIONS = ("cells", "origins", "ages", "calendar")
_COVERS = {
    "quota_share": ("ceded",),
    "adverse_development": ("attachment", "limit", "share", "value"),
}

#: What becomes of a part-earned origin; a number is the share to cut it to.
PartEarned = Literal["cut", "drop"] | float
T = TypeVar("T")


@dataclass(frozen=True)
class Judgement(Generic[T]):
    """A checked value, the same as it was written, and why it was chosen."""

    value: T
    setting: str
    reason: str


@dataclass(frozen=True)
class Adjustments:
    """What is done to each fit of a segment. It holds no reasons, so that no job depends on one."""

    inflation: tuple[float, ...] = ()
    booked: Booked | None = None
    covers: tuple[Cover, ...] = ()

    def apply(self, fit: MethodFit) -> MethodFit:
        """The fit inflated, then booked, then net."""
        if self.inflation:
            fit = fit.with_inflation(self.inflation)
        if self.booked:
            fit = fit.scale_to(self.booked.booked, keep=self.booked.keep)
        return fit.net_of(*self.covers) if self.covers else fit


@dataclass(frozen=True)
class Judgements:
    """All but the models, under their keys in the file."""

    exclude: tuple[Judgement[Mapping[str, Any]], ...] = ()
    payment_pattern: Judgement[tuple[float, ...]] | None = None
    part_earned: Judgement[PartEarned] | None = None
    inflation: Judgement[tuple[float, ...]] | None = None
    booked: Judgement[Booked] | None = None
    covers: tuple[Judgement[Cover], ...] = ()

    def updated(self, table: Mapping[str, Any]) -> Judgements:
        """These with the keys of `table` in their place. Exclusions add up."""
        changes: dict[str, Any] = {}
        for key, (main, read) in _SINGLE.items():
            if key in table:
                with naming(key):
                    given = table[key]
                    changes[key] = _judged(
                        given if isinstance(given, dict) else {main: given}, read
                    )
        if "covers" in table:
            changes["covers"] = _each("covers", table["covers"], _cover)
        more = _each("exclude", table.get("exclude", []), _exclusion)
        return replace(self, exclude=(*self.exclude, *more), **changes)

    @property
    def adjustments(self) -> Adjustments:
        """Those that act on a fit."""
        return Adjustments(
            self.inflation.value if self.inflation else (),
            self.booked.value if self.booked else None,
            tuple(cover.value for cover in self.covers),
        )

    @property
    def has_amounts(self) -> bool:
        """Whether any is an amount of money, which can be right for one segment only."""
        layers = (isinstance(cover.value, AdverseDevelopmentCover) for cover in self.covers)
        return self.booked is not None or any(layers)

    def prepare(self, triangle: Triangle, paid: Triangle | None) -> Triangle:
        """The triangle to fit: with any payments, its exclusions and its part-earned rule."""
        if paid is not None:
            pattern = self.payment_pattern
            triangle = triangle.with_paid(paid, pattern.value if pattern else None)
        for exclusion in self.exclude:
            triangle = triangle.exclude(**exclusion.value)
        if self.part_earned:
            rule = self.part_earned.value
            share = rule if isinstance(rule, float) else None
            triangle = (
                triangle.drop_part_earned() if rule == "drop" else triangle.cut_to_earned(share)
            )
        amounts = self.booked.value.booked if self.booked else None
        if isinstance(amounts, dict) and (strays := amounts.keys() - map(str, triangle.origins)):
            raise OptionError(
                f"booked has an amount for origin {listing(sorted(strays))}, which the triangle "
                "lacks, so it would be in no figure. Correct its label, or remove it."
            )
        return triangle

    def named(self) -> Iterator[tuple[str, Judgement[Any]]]:
        """Each under a name of its own, in the order in which they apply."""
        yield from ((f"exclusion {k}", one) for k, one in enumerate(self.exclude, 1))
        single = {"payment pattern": self.payment_pattern, "part earned": self.part_earned}
        later = {"inflation": self.inflation, "booked": self.booked}
        yield from ((name, one) for name, one in {**single, **later}.items() if one)
        yield from ((f"cover {k}", one) for k, one in enumerate(self.covers, 1))


def _judged(table: Any, read: Callable[[Any], T]) -> Judgement[T]:
    value = read(table)
    written = {key: item for key, item in table.items() if key != "reason"}
    setting = "; ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in written.items())
    return Judgement(value, setting, keys.reason(table))


def _each(key: str, given: Any, read: Callable[[Any], T]) -> tuple[Judgement[T], ...]:
    """From one table, or a list of them."""
    if not isinstance(given, list):
        return (_judged(given, read),) if given != {} else ()
    found = []
    for number, table in enumerate(given, 1):
        with naming(f"{key} number {number}"):
            found.append(_judged(table, read))
    return tuple(found)


def _check(table: Any, what: str, needed: Collection[str], optional: Collection[str] = ()) -> None:
    check_keys(table, (*needed, *optional, "reason"), what)
    if absent := [key for key in needed if key not in table]:
        raise OptionError(f"Add {listing(absent)} to {what}.")


def _exclusion(table: Any) -> Mapping[str, Any]:
    _check(table, "exclude", (), _EXCLUSIONS)
    found = {key: table[key] for key in _EXCLUSIONS if key in table}
    if not found:
        raise OptionError(f"exclude has a reason only; add one of {listing(_EXCLUSIONS)}.")
    for key, labels in found.items():
        if not isinstance(labels, list):
            raise OptionError(f"exclude.{key} is {labels!r}; give a list, in square brackets.")
    for cell in found.get("cells", ()):
        if not isinstance(cell, list) or len(cell) != 2:
            raise OptionError(f"exclude.cells has {cell!r}; give pairs, such as [[2004, 48]].")
    return found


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


def _inflation(table: Any) -> tuple[float, ...]:
    _check(table, "the inflation", ("rates",))
    rates = keys.numbers("rates", table["rates"])
    Inflation(rates)
    return rates


def _booked(table: Any) -> Booked:
    _check(table, "the booked reserve", ("amount",), ("keep",))
    return Booked(as_setting(table["amount"], "amount"), table.get("keep", "cv"))


def _cover(table: Any) -> Cover:
    _check(table, "a cover", ("kind",), [key for own in _COVERS.values() for key in own])
    check_choice("kind", table["kind"], _COVERS)
    if table["kind"] == "quota_share":
        _check(table, "a quota share", ("kind", "ceded"))
        return QuotaShare(table["ceded"])
    _check(
        table, "an adverse development cover", ("kind", "attachment", "limit"), ("share", "value")
    )
    limit = math.inf if table["limit"] == "none" else table["limit"]
    return AdverseDevelopmentCover(
        table["attachment"], limit, table.get("share", 1.0), table.get("value", "mean")
    )


#: For each key, what a bare value stands for, and the reader of its table.
_SINGLE: dict[str, tuple[str, Callable[[Any], object]]] = {
    "payment_pattern": ("shares", _pattern),
    "part_earned": ("rule", _part_earned),
    "inflation": ("rates", _inflation),
    "booked": ("amount", _booked),
}
