"""What an adjustment meets: the expected payments of a book."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from glmreserve.adjustments.steps import Step
from glmreserve.core.errors import OptionError, listing
from glmreserve.core.results import TOTAL, Floats, Mask
from glmreserve.triangle.labels import ByOrigin
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Book:
    """Expected flows, as origins by future periods, and their triangle.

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

    def by_origin(self, values: ByOrigin, name: str) -> Floats:
        """A number for each origin."""
        if self.triangle is not None:
            return self.triangle.by_origin(values, name)
        if not isinstance(values, float):
            raise OptionError(f"This simulation has no reserve by origin; give {name} as a number.")
        return np.array([values])

    def names(self, rows: Mask) -> str:
        """Some origins, for a message."""
        origins: Sequence[Hashable] = self.triangle.origins if self.triangle else [TOTAL]
        return listing(origins[row] for row in np.flatnonzero(rows).tolist())

    def timing(self) -> Floats:
        """Each origin's expected payments as shares by period; all in the first if it has none."""
        sizes = np.abs(self.flows)
        sizes[~sizes.any(axis=1), 0] = 1.0
        return np.asarray(sizes / sizes.sum(axis=1, keepdims=True))
