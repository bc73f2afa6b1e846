"""What turns a model's projection into the reserve of a book: the data's basis, and judgement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, get_args, runtime_checkable

import numpy as np
import pandas as pd

from glmreserve.adjustments.steps import Linear, Step
from glmreserve.core.errors import OptionError, check_choice, check_number, listing
from glmreserve.core.results import TOTAL, Floats, Mask, Result, format_number
from glmreserve.design.calendar import Inflation
from glmreserve.triangle.companions import known_case_reserves
from glmreserve.triangle.labels import ByOrigin, ByOriginSetting, as_setting, setting_values
from glmreserve.triangle.triangle import Triangle

Keep = Literal["cv", "sd"]
_ROUNDING = 1e-9
_WIDEST_RATIO = 5.0
_SHORTFALL_ACCEPTED = 0.01


@runtime_checkable
class Reserved(Protocol):
    """A fit, as far as booking needs it."""

    @property
    def triangle(self) -> Triangle:
        """The claims."""

    def cash_flow(self, *, by_origin: Literal[True]) -> pd.DataFrame:
        """The expected payments, as origins by periods."""


@dataclass(frozen=True, eq=False)
class Book:
    """What an adjustment meets: expected flows, as origins by periods, and their triangle.

    Without a triangle there is only a total, as one origin in one period.
    """

    flows: Floats
    triangle: Triangle | None = None
    #: What the steps so far leave of each origin's amounts to date.
    retained: Floats | float = 1.0

    def after(self, step: Step) -> Book:
        """The book as a step leaves it."""
        flows = step(self.flows[..., None])[..., 0]
        return replace(self, flows=flows, retained=self.retained * step.past_share)

    def by_origin(self, values: ByOriginSetting, name: str) -> Floats:
        """A number for each origin."""
        if self.triangle is not None:
            return self.triangle.by_origin(values, name)
        if not isinstance(values, float):
            raise OptionError(f"This simulation has no reserve by origin; give {name} as a number.")
        return np.array([values])

    def names(self, rows: Mask) -> str:
        """Some origins, for a message."""
        origins: Sequence[Hashable] = self.triangle.origins if self.triangle else ["Total"]
        return listing(origins[row] for row in np.flatnonzero(rows).tolist())

    def timing(self) -> Floats:
        """Each origin's expected payments as shares by period; all in the first if it has none."""
        sizes = np.abs(self.flows)
        sizes[~sizes.any(axis=1), 0] = 1.0
        return np.asarray(sizes / sizes.sum(axis=1, keepdims=True))


class Adjustment(ABC):
    """A judgement or a cover, apart from any book."""

    @abstractmethod
    def step(self, book: Book) -> Step:
        """What it does to this book."""

    @abstractmethod
    def code(self) -> str:
        """The call that applies it to a fit or a simulation."""


@dataclass(frozen=True)
class Booked(Adjustment):
    """See `MethodFit.scale_to`."""

    booked: ByOriginSetting
    keep: Keep
    #: The triangle of the fit whose reserves these are, if they are a fit's.
    source: Triangle | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, booked: ByOrigin | Reserved, keep: Keep) -> Booked:
        """From amounts, or from a fit."""
        if not isinstance(booked, Reserved):
            if isinstance(booked, Result):
                raise OptionError(
                    f"scale_to takes a fit or amounts, not a {type(booked).__name__}. For a "
                    "simulation, give its fit."
                )
            return cls(as_setting(booked, "booked"), keep)
        reserves = booked.cash_flow(by_origin=True).sum(axis=1)
        return cls(as_setting(reserves, "booked"), keep, booked.triangle)

    def __post_init__(self) -> None:
        check_choice("keep", self.keep, get_args(Keep))

    def code(self) -> str:
        return f"scale_to({self.booked!r}, keep={self.keep!r})"

    def step(self, book: Book) -> Step:
        model = book.flows.sum(axis=1)
        is_zero = np.abs(model) <= _ROUNDING * np.abs(book.flows).sum()
        booked = self._by_origin(book, np.where(is_zero, 0.0, model))
        added = is_zero | (model * booked < 0) | (self.keep == "sd")
        ratios = np.where(added, 1.0, booked / np.where(is_zero, 1.0, model))
        addition = np.where(added, booked - model, 0.0)[:, None] * book.timing()
        statement = (
            f"{format_number(booked.sum())}, for the model's {format_number(model.sum())}, "
            f"keeping the {'CV' if self.keep == 'cv' else 'sd'}"
        )
        found = list(self._under_case_reserves(book, booked))
        if self.keep == "cv":
            found += self._warnings(book, added & (booked != 0), ratios)
        return Linear(
            "booked",
            statement,
            ratios[:, None],
            addition,
            warnings=tuple(found),
            keeps_errors=bool((ratios == 1).all()),
            booked=float(booked.sum()),
        )

    def _by_origin(self, book: Book, model: Floats) -> Floats:
        if self.source is not None:
            if book.triangle is None:
                # A simulation without origins takes the total.
                return np.array([sum(setting_values(self.booked))])
            _check_same_date(self.source, book.triangle)
        if isinstance(self.booked, dict) and book.triangle is not None:
            known = {*map(str, book.triangle.origins), TOTAL}
            if lost := [key for key, amount in self.booked.items() if amount and key not in known]:
                raise OptionError(
                    f"booked has an amount for origin {listing(lost)}, which the triangle lacks, "
                    "so it would be in no figure. Add it to another origin's, or leave it out."
                )
        if not isinstance(self.booked, float):
            return book.by_origin(self.booked, "booked")
        total = model.sum()
        if abs(total) > _ROUNDING * np.abs(model).sum() and total * self.booked >= 0:
            return np.asarray(model * (self.booked / total))
        # No ratio leads from the model's total to the booked one, so the gap goes by size.
        sizes = np.abs(model) if model.any() else np.arange(model.size) == model.size - 1
        return np.asarray(model + (self.booked - total) * sizes / sizes.sum())

    def _under_case_reserves(self, book: Book, booked: Floats) -> Iterator[str]:
        """A total is spread by the model's reserves, which know nothing of the case reserves."""
        if not isinstance(self.booked, float) or book.triangle is None:
            return
        case = known_case_reserves(book.triangle)
        if case is None:
            return
        case = case * book.retained
        is_short = (case > 0) & (booked < case * (1 - _ROUNDING))
        if (case - booked)[is_short].sum() > _SHORTFALL_ACCEPTED * abs(self.booked):
            yield (
                f"Spread by the model's reserves, the booked total leaves origin "
                f"{book.names(is_short)} with {format_number(booked[is_short].sum())}, under case "
                f"reserves of {format_number(case[is_short].sum())}. Book by origin: give scale_to "
                "the selected fit, or an amount for each origin."
            )

    @staticmethod
    def _warnings(book: Book, added: Mask, ratios: Floats) -> Iterator[str]:
        if added.any():
            yield (
                f"The model's reserve is zero, or has the other sign, for origin "
                f"{book.names(added)}. The booked amount is reached there by adding, which keeps "
                "the sd and brings no risk of its own."
            )
        if (far := (ratios > _WIDEST_RATIO) | (ratios < 1 / _WIDEST_RATIO)).any():
            yield (
                f"The booked amount is over {_WIDEST_RATIO:g} times the model's reserve, or under "
                f"1/{_WIDEST_RATIO:g} of it, for origin {book.names(far)}, and the risk is scaled "
                'as much. Check its unit, and compare with keep="sd".'
            )


def _check_same_date(source: Triangle, triangle: Triangle) -> None:
    """Reserves at one date say nothing of another. The grain of development may differ."""
    months = [one.periods.age_months(one.diagonals - 1) for one in (source, triangle)]
    if months[0] != months[1]:
        raise OptionError(
            f"The booked fit is valued at {source.valuation}, and this one at "
            f"{triangle.valuation}. Fit both to the claims of one date."
        )


@dataclass(frozen=True)
class ExcessInflation(Adjustment):
    """See `MethodFit.with_inflation`."""

    path: Inflation

    def code(self) -> str:
        return f"with_inflation({np.ravel(self.path.rates).tolist()!r})"

    def step(self, book: Book) -> Step:
        if book.triangle is None:
            raise OptionError("Inflation needs cash flows; give the simulation of one fit.")
        years = (np.arange(book.flows.shape[1]) + 0.5) / book.triangle.periods.per_year
        rates = ", then ".join(f"{rate:.2%}" for rate in np.ravel(self.path.rates))
        statement = f"{rates} a year, from the valuation to the middle of each period"
        index = np.exp(self.path.index(years))[None]
        return Linear("excess inflation", statement, index, np.zeros((1, 1)))


def check_share(name: str, value: float) -> float:
    """A share from 0 to 1."""
    if not 0 <= check_number(name, value) <= 1:
        raise OptionError(f"{name} is {value:g}; give a share from 0 to 1, such as 0.3 for 30%.")
    return float(value)
