"""The period grid of a triangle: whole numbers, with the user's labels beside them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from glmreserve.core.results import Ints

Grain = Literal["year", "half", "quarter", "month"]
GRAIN_MONTHS: dict[Grain, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}
GRAIN_NAMES = {months: name for name, months in GRAIN_MONTHS.items()}


@dataclass(frozen=True)
class Periods:
    """Consecutive origins, oldest first, by consecutive ages.

    Attributes
    ----------
    origins, ages
        The user's labels.
    origin_months, development_months
        The length of one period. An origin holds a whole number of development periods.
    start_month
        When the first origin begins, as ``12 * year + month - 1``; None without dates.
    first_age_months
        Months from the start of an origin to its first valuation; None is one period.
    """

    origins: tuple[Hashable, ...]
    ages: tuple[Hashable, ...]
    origin_months: int = 12
    development_months: int = 12
    start_month: int | None = None
    first_age_months: int | None = None

    @property
    def ratio(self) -> int:
        """Development periods in one origin period."""
        return self.origin_months // self.development_months

    @property
    def per_year(self) -> int:
        """Development periods, and so diagonals, in twelve months."""
        return 12 // self.development_months

    @property
    def cells_a_year(self) -> float:
        """Cells in one year of origins by one year of development."""
        return 144 / (self.origin_months * self.development_months)

    def calendar(self, extra_ages: int = 0) -> Ints:
        """The calendar period (CY) of every cell, counted in development periods from 1."""
        origin, age = np.indices((len(self.origins), len(self.ages) + extra_ages))
        return origin * self.ratio + age + 1

    def ages_with_tail(self, extra_ages: int) -> tuple[Hashable, ...]:
        """The age labels, continued through so many periods of tail."""
        ages: tuple[Any, ...] = self.ages
        steps = range(1, extra_ages + 1)
        if len(ages) > 1 and all(isinstance(age, int | np.integer) for age in ages):
            return (*ages, *(ages[-1] + step * (ages[-1] - ages[-2]) for step in steps))
        return (*ages, *(f"tail {step}" for step in steps))

    def calendar_label(self, period: int) -> Hashable:
        """A name for calendar period CY, past or future: its year or its closing month."""
        if self.start_month is None:
            return int(period)
        first_age = self.first_age_months or self.development_months
        closing = self.start_month + first_age + (int(period) - 1) * self.development_months - 1
        year, month = divmod(closing, 12)
        if self.per_year == 1 and month == 11:
            return year
        return f"{year}-{month + 1:02d}"

    def age_months(self, column: int) -> int:
        """Months from the start of an origin to its valuation in this column, from 0."""
        return (self.first_age_months or self.development_months) + column * self.development_months

    @property
    def grain(self) -> Grain:
        """The length of an origin period: year, half, quarter or month."""
        return GRAIN_NAMES[self.origin_months]

    @property
    def development_grain(self) -> Grain:
        """The length of a development period."""
        return GRAIN_NAMES[self.development_months]


def period_label(start: int, months: int) -> Hashable:
    """A name for the period of this length that begins in month ``12 * year + month - 1``.

    >>> period_label(12 * 2020, 12), period_label(12 * 2020 + 6, 12), period_label(12 * 2020 + 6, 3)
    (2020, '2020/21', '2020Q3')
    """
    year, month = divmod(int(start), 12)
    if months == 12:
        return year if month == 0 else f"{year}/{(year + 1) % 100:02d}"
    if months == 1 or month % months:
        return f"{year}-{month + 1:02d}"
    return f"{year}{'Q' if months == 3 else 'H'}{month // months + 1}"
