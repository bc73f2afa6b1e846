"""Inflation beyond what the model projects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from glmreserve.adjustments.base import Adjustment, Flag
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.adjustments.book import Book
    from glmreserve.adjustments.steps import Step


@dataclass(frozen=True)
class ExcessInflation(Adjustment):
    """See `MethodFit.with_inflation`."""

    rates: float | Sequence[float]

    key = "inflation"
    flag = "--excess-inflation"
    label = "excess inflation"
    basis = "with excess inflation"
    order = 10

    def __post_init__(self) -> None:
        from glmreserve.design.calendar import Inflation

        vars(self)["rates"] = Inflation(self.rates).rates

    def step(self, book: Book) -> Step:
        import numpy as np

        from glmreserve.design.calendar import Inflation

        if book.triangle is None:
            raise OptionError("Inflation needs cash flows; give the simulation of one fit.")
        years = (np.arange(book.flows.shape[1]) + 0.5) / book.triangle.periods.per_year
        rates = ", then ".join(f"{rate:.2%}" for rate in self._path)
        statement = f"{rates} a year, from the valuation to the middle of each period"
        return self.linear_step(statement, np.exp(Inflation(self.rates).index(years)))

    def a_year_later(self, paid: Book) -> ExcessInflation:
        return ExcessInflation(self._path[1:] or self._path)

    def code(self) -> str:
        return f"with_inflation({self._path!r})"

    @classmethod
    def flags(cls) -> tuple[Flag, ...]:
        help_text = "A rate a year, or a path such as 4%,2%,0%."
        return (Flag(cls.flag, help_text, "RATES", {"rates": "rates"}),)

    @property
    def _path(self) -> list[float]:
        return list(self.rates) if isinstance(self.rates, Sequence) else [self.rates]
