"""The plain volume-weighted chain ladder, without a tail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glmreserve.core.errors import DataError, FitError
from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.triangle.links import factors_to_ultimate, link_factors, usable_links
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Development(Frozen):
    """The chain ladder of one triangle, or of a stack of them along leading axes.

    Attributes
    ----------
    factors
        From each age to the next.
    latest, latest_age
        Each origin's amount to date, and the position of its age.
    """

    factors: Floats
    latest: Floats
    latest_age: Ints

    @property
    def to_ultimate(self) -> Floats:
        """The factor from each age to the last."""
        return factors_to_ultimate(self.factors)

    @property
    def developed(self) -> Floats:
        """The share of the ultimate reached by each age."""
        return 1 / self.to_ultimate

    @property
    def shares(self) -> Floats:
        """The share of the ultimate that falls in each age; they sum to one."""
        return np.diff(self.developed, prepend=0.0)

    @property
    def ultimates(self) -> Floats:
        """Each origin's amount at the last age."""
        return self.latest * self.to_ultimate[..., self.latest_age]

    @property
    def reserves(self) -> Floats:
        """Each origin's ultimate less its amount to date."""
        return self.ultimates - self.latest

    @property
    def fitted(self) -> Floats:
        """The expected increment of every cell, past and future."""
        return self.ultimates[..., None] * self.shares[..., None, :]


def chain_ladder(triangle: Triangle, name: str = "the triangle") -> Development:
    """Fit the chain ladder; `name` is what messages call the triangle.

    A link from one age to the next counts when both cumulative amounts are known and the later
    cell is not excluded. A factor of 0 / 0 is 1. One that is infinite, zero or without any link
    is refused.
    """
    factors = checked_factors(triangle, usable_links(triangle), name)
    return Development(factors, triangle.latest, latest_ages(triangle, name))


def checked_factors(
    triangle: Triangle, links: Mask, name: str = "the triangle", needed: Mask | None = None
) -> Floats:
    """The factors, refusing any that is `needed` and cannot carry a projection."""
    factors = link_factors(triangle.cumulatives, links)
    if needed is None:
        needed = np.ones(factors.size, dtype=bool)
    for step in np.flatnonzero(needed):
        start, end = triangle.ages[step : step + 2]
        subject = f"The chain-ladder factor of {name} from age {start} to {end}"
        if not links[:, step].any():
            raise FitError(
                f"{subject} has no data: no origin has both amounts known and not excluded. "
                "Supply or restore one, or use a GLM with a smooth development curve."
            )
        if factors[step] == 0 or np.isinf(factors[step]):
            size, age = ("zero", end) if factors[step] == 0 else ("infinite", start)
            raise FitError(
                f"{subject} is {size}: the cumulative amounts it uses at age {age} sum to zero. "
                "Use a coarser grain, or a method based on exposure."
            )
    return factors


def latest_ages(triangle: Triangle, name: str = "the triangle") -> Ints:
    """The position of each origin's present age. An open origin must have a known amount there."""
    ages = triangle.latest_age
    amounts = triangle.cumulatives[np.arange(ages.size), ages]
    unknown = np.isnan(amounts) & (ages < triangle.shape[1] - 1)
    if unknown.any():
        row = int(unknown.argmax())
        raise DataError(
            f"The chain ladder projects from the latest cumulative amount, but {name} has none at "
            f"{triangle.cell_name(row, max(int(ages[row]), 0))}. Fill in that origin's "
            "missing cells, or use a GLM, which does without them."
        )
    return ages
