"""What every adjustment declares: its step, its key in files, its flag and its label.

The command line reads these declarations for ``--help``. So that it starts quickly, this file and
those of the adjustments import NumPy and pandas only inside their functions.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Self

from glmreserve.core.errors import OptionError, check_number

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from glmreserve.adjustments.book import Book
    from glmreserve.adjustments.steps import Step

#: How a value is typed after a flag. An "amount" has no percent sign, a "share" may have one, and
#: a large rate must. A "limit" is an amount or inf. Values by origin may come from a file.
Typed = Literal[
    "amount", "limit", "share", "rates", "amounts by origin", "shares by origin", "word"
]

#: Every adjustment that has a key in files, by that key. A cover is here by its `kind`.
ADJUSTMENTS: dict[str, type[Adjustment]] = {}


class Flag(NamedTuple):
    """A flag of the command line.

    Attributes
    ----------
    name, help, metavar
        As ``--help`` shows them.
    settings
        The keys of the adjustment's table that it gives, between commas if there are several.
    """

    name: str
    help: str
    metavar: str
    settings: Mapping[str, Typed]


class Adjustment(ABC):
    """A judgement or a cover, apart from any book.

    Declare a subclass ``@dataclass(frozen=True)``, with a field for each setting and a `step`.
    With a `key`, studies, reports and printed code have it too.

    Attributes
    ----------
    key
        What a study file calls it. Its fields are the keys of that table.
    flag
        Its flag, such as ``"--expenses"``. By default that takes the first field, as a number.
    label
        What the conventions and the table of adjustments call it.
    basis
        What a heading says of the amounts after it, such as "net"; it may be empty.
    order
        Its place in a study or a command: inflation is 10, booking 20, expenses 30, covers 40 on.
    is_amount
        Whether a setting is an amount of money, which can be right for one segment only.
    """

    key: ClassVar[str] = ""
    flag: ClassVar[str] = ""
    label: ClassVar[str] = "adjustment"
    basis: ClassVar[str] = ""
    order: ClassVar[int] = 35
    is_amount: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if vars(cls).get("key"):
            ADJUSTMENTS[cls.key] = cls

    @abstractmethod
    def step(self, book: Book) -> Step:
        """What it does to a book, whose `flows` are the expected payments by origin and period."""

    def linear_step(self, statement: str, multiple: ArrayLike, addition: ArrayLike = 0.0) -> Step:
        """A step that multiplies the payments, and then adds to them.

        Parameters
        ----------
        statement
            What it does, for the conventions.
        multiple, addition
            Each is one number, a number for each future period, or origins by periods.

        Returns
        -------
        Step
        """
        import numpy as np

        from glmreserve.adjustments.steps import Linear

        multiples, additions = (np.array(one, dtype=float, ndmin=2) for one in (multiple, addition))
        return Linear(self.label, statement, multiples, additions)

    def a_year_later(self, paid: Book) -> Adjustment:
        """The same assumption at the next year end. Most do not change.

        Parameters
        ----------
        paid
            Last year's triangle, and as its `flows` the year's payments as they enter it.

        Returns
        -------
        Adjustment
        """
        return self

    def code(self) -> str:
        """The call that applies it to a fit or a simulation."""
        return f"with_adjustment({self!r})"

    @classmethod
    def table_keys(cls) -> tuple[list[str], list[str]]:
        """The keys of its table in a study file: those that are needed, and the optional ones."""
        needed, optional = [], []
        for field in dataclasses.fields(cls):  # type: ignore[arg-type]
            if field.default is field.default_factory is dataclasses.MISSING:
                needed.append(field.name)
            else:
                optional.append(field.name)
        return needed, optional

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> Self:
        """The adjustment of a table that has the `table_keys`."""
        return cls(**table)

    def to_table(self) -> dict[str, object]:
        """Its table in a study file."""
        needed, optional = self.table_keys()
        values = {name: getattr(self, name) for name in (*needed, *optional)}
        # TOML has no null, and a key that is left out has its default.
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def flags(cls) -> tuple[Flag, ...]:
        """Its flags. The first asks for the adjustment, and any others need the first."""
        if not cls.flag:
            return ()
        needed, optional = cls.table_keys()
        first = (*needed, *optional)[0]
        return (Flag(cls.flag, f"The {first} of {cls.label}.", first.upper(), {first: "share"}),)


def check_share(name: str, value: float) -> float:
    """A share from 0 to 1."""
    if not 0 <= check_number(name, value) <= 1:
        raise OptionError(f"{name} is {value:g}; give a share from 0 to 1, such as 0.3 for 30%.")
    return float(value)
