"""What the user says that the columns of a listing hold."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from glmreserve.core.errors import OptionError, listing, option
from glmreserve.readers.parsing.vocabulary import text

#: One heading or value, or a list of them.
Names: TypeAlias = "Hashable | Sequence[Hashable]"
_OF_CASE_RESERVES = ("case", "case_balance", "incurred")


def as_list(names: object) -> list[Hashable]:
    """No name, one name or several, as a list."""
    if isinstance(names, list | tuple | set | frozenset | range):
        return list(names)
    return [] if names is None else [names]


@dataclass(frozen=True)
class Columns:
    """The headings of a listing by role.

    Attributes
    ----------
    measures
        For each of "paid", "recoveries", "case", "case_balance" and "incurred" that is given, its
        columns; or, if there is a column of types, its types.
    where
        The values to keep, by heading.
    """

    origin: Hashable
    date: Hashable
    reported: Hashable
    claim: list[Hashable]
    measures: Mapping[str, list[Hashable]]
    amount: Hashable
    by_type: Hashable
    ignore_types: list[Hashable]
    where: Mapping[Hashable, list[Hashable]]

    def __post_init__(self) -> None:
        if "paid" not in self.measures:
            raise OptionError(f"Name the payments' column, or their type: {option('paid')}.")
        if (self.amount is None) != (self.by_type is None):
            raise OptionError(
                f"For one column of amounts with a column of types, give both {option('amount')} "
                f"and {option('by_type')}. Otherwise name the columns by {option('paid')} and "
                f"{option('case')}."
            )
        if self.ignore_types and self.by_type is None:
            raise OptionError(f"ignore_types needs a column of types: {option('by_type')}.")
        given = [name for name in _OF_CASE_RESERVES if name in self.measures]
        if len(given) > 1:
            raise OptionError(f"{listing(given)} each give the case reserves; name only one.")
        if "case_balance" in self.measures and not self.claim:
            raise OptionError(
                "A balance replaces the one before it on the same claim, so case_balance needs the "
                f"claim numbers: {option('claim')}."
            )
        names = [text(name) for names in self.measures.values() for name in names]
        names += map(text, self.ignore_types)
        twice = [name for name in names if names.count(name) > 1]
        if twice:
            raise OptionError(f"{twice[0]!r} is named twice among the amounts; give it one role.")
        if text(self.origin) == text(self.date):
            raise OptionError("origin and date must name two different columns.")

    @property
    def amounts(self) -> list[tuple[str, Hashable]]:
        """The role and the heading of each column of amounts."""
        if self.amount is not None:
            return [("amount", self.amount)]
        return [(role, name) for role, names in self.measures.items() for name in names]

    @property
    def labels(self) -> list[tuple[str, Hashable]]:
        """The role and the heading of each column that has few different values."""
        named = [
            ("origin", self.origin),
            ("date", self.date),
            ("reported", self.reported),
            ("by_type", self.by_type),
            *(("where", name) for name in self.where),
        ]
        return [(role, name) for role, name in named if name is not None]

    @property
    def named(self) -> list[tuple[str, Hashable]]:
        """The role and the heading of every column that is read."""
        return [*self.labels, *self.amounts, *(("claim", name) for name in self.claim)]
