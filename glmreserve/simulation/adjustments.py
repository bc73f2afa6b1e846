"""What turns a model's projection into the reserve of a book: the data's basis, and judgement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from glmreserve.core.errors import OptionError, check_choice, check_number, listing
from glmreserve.core.results import TOTAL, Floats, Mask, format_number
from glmreserve.design.calendar import Inflation
from glmreserve.simulation.steps import Linear, Step
from glmreserve.triangle.labels import ByOriginSetting
from glmreserve.triangle.triangle import Triangle

Keep = Literal["cv", "sd"]
_ROUNDING = 1e-9
_WIDEST_RATIO = 5.0


@dataclass(frozen=True, eq=False)
class Book:
    """What an adjustment meets: expected flows, as origins by periods, and their triangle.

    Without a triangle there is only a total, as one origin in one period.
    """

    flows: Floats
    triangle: Triangle | None = None

    def after(self, step: Step) -> Book:
        """The book as a step leaves it."""
        return replace(self, flows=step(self.flows[..., None])[..., 0])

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
        found = self._warnings(book, added & (booked != 0), ratios) if self.keep == "cv" else ()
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
