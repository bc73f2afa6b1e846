"""Claims-handling expenses, which a Solvency II best estimate includes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from glmreserve.adjustments.base import Adjustment, Flag, check_share

if TYPE_CHECKING:
    from glmreserve.adjustments.book import Book
    from glmreserve.adjustments.steps import Step


@dataclass(frozen=True)
class Expenses(Adjustment):
    """See `MethodFit.with_expenses`."""

    rate: float

    key = "expenses"
    flag = "--expenses"
    label = "claims-handling expenses"
    basis = "with expenses"
    # A booked reserve is of claims, so the expenses come on top of it.
    order = 30

    def __post_init__(self) -> None:
        vars(self)["rate"] = check_share("The rate of expenses", self.rate)

    def step(self, book: Book) -> Step:
        statement = f"{100 * self.rate:g}% of each future payment, paid with it"
        return self.linear_step(statement, 1 + self.rate)

    def code(self) -> str:
        return f"with_expenses({self.rate!r})"

    @classmethod
    def flags(cls) -> tuple[Flag, ...]:
        help_text = "Claims-handling expenses, as a share of future payments."
        return (Flag(cls.flag, help_text, "SHARE", {"rate": "share"}),)
