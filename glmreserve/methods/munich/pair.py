"""Paid and incurred claims on the same cells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from glmreserve.core.errors import DataError
from glmreserve.core.results import Floats, Frozen, Mask
from glmreserve.triangle.links import usable_links
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Pair(Frozen):
    """The triangle that is fitted and then its companion, by name. What one lacks, both leave out.

    Attributes
    ----------
    amounts
        Cumulative, as sides by origins by ages by one replicate.
    links, cells
        As for `Estimator`.
    """

    sides: dict[str, Triangle]
    amounts: Floats
    links: Mask
    cells: Mask

    @classmethod
    def of(cls, triangle: Triangle) -> Pair:
        """Refuse a triangle that lacks the other side, or has the same amounts on both."""
        names = ("incurred", "paid") if "paid" in triangle.companions else ("paid", "incurred")
        if names[1] not in triangle.companions:
            raise DataError(
                "The Munich chain ladder needs paid and incurred claims. Fit it to "
                "incurred.with_paid(paid) (--paid), or paid.with_incurred(incurred) (--incurred)."
            )
        both = triangle, triangle.companions[names[1]]
        amounts = np.array([one.cumulatives for one in both])
        if np.array_equal(amounts[0], amounts[1], equal_nan=True):
            raise DataError(
                "Paid and incurred claims are the same in every cell, so their ratio says nothing. "
                "Use ChainLadder."
            )
        links = usable_links(both[0]) & usable_links(both[1])
        cells = ~(np.isnan(amounts).any(axis=0) | both[0].excluded | both[1].excluded)
        excluded = np.pad(~links, ((0, 0), (1, 0))) & ~triangle.future
        sides = (replace(one, excluded=excluded) for one in both)
        return cls(dict(zip(names, sides, strict=True)), amounts[..., None], links, cells[:, :-1])

    @property
    def order(self) -> list[int]:
        """The sides of paid and of incurred claims."""
        return [list(self.sides).index(name) for name in ("paid", "incurred")]

    @property
    def latest(self) -> Floats:
        """The amounts to date, as sides by origins."""
        return np.array([one.latest for one in self.sides.values()])
