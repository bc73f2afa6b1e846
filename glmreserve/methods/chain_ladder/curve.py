"""A tail curve on one triangle: the factors that it is fitted to, and those that it replaces."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from glmreserve.core.errors import OptionError, listing
from glmreserve.core.results import Floats, Frozen, Mask
from glmreserve.design.tail import LEAST_GROWTH, Tail, factor_pattern
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class FactorCurve(Frozen):
    """Arrays of factors are the triangle's steps by replicates, before the curve replaces any.

    Attributes
    ----------
    chosen, replaced
        The steps that the curve is fitted to, and those whose factor it gives.
    """

    tail: Tail
    chosen: Mask
    replaced: Mask

    @classmethod
    def of(cls, tail: Tail, triangle: Triangle) -> FactorCurve:
        """Find the tail's ages in the triangle."""
        labels = [str(age) for age in triangle.ages]
        steps = np.arange(len(labels) - 1)
        chosen = np.ones(steps.size, dtype=bool)
        if tail.ages:
            chosen = np.isin(steps, _places(tail.ages, labels[:-1], "be fitted to the factor from"))
        replaced = np.zeros(steps.size, dtype=bool)
        if tail.attach is not None:
            replaced = steps >= _places([tail.attach], labels, "attach at")[0]
        return cls(tail, chosen, replaced)

    def points(self, factors: Floats) -> Floats:
        """The factors with 1 in place of those not chosen, since a curve leaves out any 1."""
        return np.where(self.chosen[:, None] & np.isfinite(factors), factors, 1.0)

    def growths(self, factors: Floats) -> Floats:
        """The factor from the last age to each tail period; NaN where the curve does not decay."""
        return self.tail.growths(self.points(factors))

    def in_tail(self, factors: Floats) -> Floats:
        """The factor of each tail period."""
        reached = np.pad(self.growths(factors), ((1, 0), (0, 0)), constant_values=1.0)
        return reached[1:] / reached[:-1]

    def attached(self, factors: Floats) -> Floats:
        """The factors of the triangle's steps, with the curve's from where it attaches."""
        if not self.replaced.any():
            return factors
        ages = np.arange(1.0, len(factors) + 1)
        growth = self.tail.on_curve(factor_pattern(self.points(factors)), ages)
        return np.where(self.replaced[:, None], 1 + growth, factors)

    def slopes(self, factors: Floats) -> tuple[Floats, Floats]:
        """How `growths` and the replaced factors move with each of one set of factors."""
        # The differences are relative to the growth, so that a factor of 1 stays out of the curve.
        changes = 1e-4 * (factors - 1)
        up, down = factors[:, None] + np.diag(changes), factors[:, None] - np.diag(changes)
        in_curve = factors - 1 > 1.001 * LEAST_GROWTH

        def slope(rise: Floats) -> Floats:
            found = np.divide(rise, 2 * changes, out=np.zeros(rise.shape), where=in_curve)
            return np.asarray(np.nan_to_num(found))

        of_replaced = (self.attached(up) - self.attached(down)) * self.replaced[:, None]
        return slope(self.growths(up) - self.growths(down)), slope(of_replaced)


def _places(ages: Iterable[int | str], labels: list[str], action: str) -> list[int]:
    for age in ages:
        if str(age) not in labels:
            raise OptionError(
                f"The tail curve cannot {action} age {age}; choose from {listing(labels, 12)}."
            )
    return [labels.index(str(age)) for age in ages]
