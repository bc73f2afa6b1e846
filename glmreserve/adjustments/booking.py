"""Booking: a reserve that was chosen by other means takes the place of the model's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol, Self, cast, get_args, runtime_checkable

from glmreserve.adjustments.base import Adjustment, Flag
from glmreserve.adjustments.covers import Ceded, Cover
from glmreserve.core.errors import OptionError, check_choice

if TYPE_CHECKING:
    import pandas as pd

    from glmreserve.adjustments.book import Book
    from glmreserve.adjustments.steps import Step
    from glmreserve.triangle.labels import ByOrigin, ByOriginSetting
    from glmreserve.triangle.triangle import Triangle

Keep = Literal["cv", "sd"]


@runtime_checkable
class Reserved(Protocol):
    """A fit, as far as booking needs it."""

    @property
    def adjustments(self) -> tuple[Adjustment, ...]:
        """Those made to it."""

    @property
    def triangle(self) -> Triangle:
        """The claims."""

    def cash_flow(self, *, by_origin: Literal[True]) -> pd.DataFrame:
        """The expected payments, as origins by periods."""


@dataclass(frozen=True)
class Booked(Adjustment):
    """See `MethodFit.scale_to`."""

    booked: ByOriginSetting
    keep: Keep
    #: The triangle of the fit whose reserves these are, if they are a fit's.
    source: Triangle | None = field(default=None, compare=False, repr=False)

    key = "booked"
    flag = "--booked"
    label = "booked"
    basis = "as booked"
    order = 20
    is_amount = True

    def __post_init__(self) -> None:
        check_choice("keep", self.keep, get_args(Keep))

    @classmethod
    def of(cls, booked: ByOrigin | Reserved, keep: Keep) -> Self:
        """From amounts, or from a fit."""
        from glmreserve.core.results import Result
        from glmreserve.triangle.labels import as_setting

        if isinstance(booked, Reserved):
            if any(isinstance(one, Cover | Ceded) for one in booked.adjustments):
                raise OptionError(
                    "The fit to book is after reinsurance, which later covers would take off "
                    "again. Give its .gross; to book a net reserve, give its amounts."
                )
            reserves = booked.cash_flow(by_origin=True).sum(axis=1)
            return cls(as_setting(reserves, "booked"), keep, booked.triangle)
        if isinstance(booked, Result):
            raise OptionError(
                f"scale_to takes a fit or amounts, not a {type(booked).__name__}. For a "
                "simulation, give its fit."
            )
        return cls(as_setting(booked, "booked"), keep)

    def step(self, book: Book) -> Step:
        from glmreserve.adjustments.scaling import scaling_step

        return scaling_step(self, book)

    def code(self) -> str:
        return f"scale_to({self.booked!r}, keep={self.keep!r})"

    @classmethod
    def table_keys(cls) -> tuple[list[str], list[str]]:
        return ["amount"], ["keep"]

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> Self:
        from glmreserve.triangle.labels import as_setting

        # Both are checked as the booking is made.
        amount, keep = cast("ByOrigin", table["amount"]), cast(Keep, table.get("keep", "cv"))
        return cls(as_setting(amount, "amount"), keep)

    def to_table(self) -> dict[str, object]:
        return {"amount": self.booked, "keep": self.keep}

    @classmethod
    def flags(cls) -> tuple[Flag, ...]:
        amount_help = "Gross and undiscounted: a total, or by origin."
        keep_help = "Booking keeps the cv (default) or the sd."
        return (
            Flag(cls.flag, amount_help, "X|LIST|FILE", {"amount": "amounts by origin"}),
            Flag("--keep", keep_help, "cv|sd", {"keep": "word"}),
        )
