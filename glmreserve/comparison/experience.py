"""What happened to one year end's reserve in the year that followed, like for like."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glmreserve.core.errors import DataError, listing
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

#: An earlier year end has too few ages for its reserve to be like today's.
FEWEST_YEARS = 4


@dataclass(frozen=True, eq=False)
class Experience:
    """A fit, and the same method a year later on the same origins and up to the same last age.

    Without that restriction, the first payments at a new age would count as a loss.

    Attributes
    ----------
    payments
        The year's payments in the cells that `opening` projects, as origins by periods.
    assumed
        The part of them in tail cells that the triangle does not show, taken to be as expected.
    """

    opening: MethodFit
    refit: MethodFit
    payments: Floats
    assumed: Floats

    @classmethod
    def of(cls, method: Method, triangle: Triangle, years_ago: int, *, tail: bool) -> Experience:
        """The year that began `years_ago` years before the triangle's valuation."""
        per_year = triangle.periods.per_year
        back = years_ago * per_year
        if back >= triangle.diagonals:
            raise DataError(
                f"The triangle has {triangle.diagonals} diagonals, so there was none {years_ago} "
                f"year{'s' * (years_ago > 1)} ago. Give a longer history."
            )
        with quietly():
            opening = method.fit_earlier(triangle, back, tail=tail)
            shape, later = opening.triangle.shape, method.a_year_later()
            refit = later.fit_earlier(triangle, back - per_year, tail=tail, shape=shape)
        grid, cells = opening.grid, slice(opening.grid.known(), opening.grid.known(1))
        rows, columns = grid.row[cells], grid.column[cells]
        shown = columns < triangle.shape[1]
        amounts = opening.expected_increments()[rows, columns]
        assumed = np.bincount(rows, amounts * ~shown, shape[0]).astype(float)
        # With case reserves, only the movement beyond last year's last age stands in for payments.
        actual = np.where(
            np.arange(triangle.shape[1]) < shape[1], triangle.paid.increments, triangle.increments
        )
        amounts[shown] = np.nan_to_num(actual[rows[shown], columns[shown]])
        payments = np.zeros((shape[0], per_year))
        payments[rows, grid.period[cells] - grid.valuation(0) - 1] = amounts
        # After a gap, the amounts to date can show payments that no increment does.
        by_cell = np.bincount(rows, amounts * (columns < shape[1]), shape[0])
        payments[:, -1] += refit.triangle.paid.latest - opening.triangle.paid.latest - by_cell
        return cls(opening, refit, payments, assumed)

    @property
    def exclusion_warnings(self) -> list[str]:
        """A warning if the refit leaves out some of the year's cells, as no replicate does."""
        later = self.refit.triangle
        left_out = later.excluded & (later.calendar > self.opening.triangle.diagonals)
        origins = [later.origins[row] for row in np.flatnonzero(left_out.any(axis=1))]
        if not origins:
            return []
        return [
            f"Cells of the year to {later.valuation} are excluded, for origin {listing(origins)}. "
            "The realised result is refitted without them, but the simulated ones use every new "
            "cell, so its percentile is no fair test of the SCR. For that, leave them in."
        ]

    @property
    def loss(self) -> float:
        """The year's payments plus the refitted reserve, less the opening one: minus the CDR."""
        return float(self.payments.sum()) + self.refit.reserve - self.opening.reserve
