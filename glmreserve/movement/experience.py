"""What happened to one year end's reserve in the year that followed, like for like."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, listing
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Mask, format_number
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

YEAR_HAS_EXCLUDED_CELLS = WarningKind(
    "year_has_excluded_cells",
    "A year's realised result is set against last year's SCR, but some of that year's cells are "
    "excluded from the refit. The simulated results exclude none, so the test flatters the SCR.",
    Remedy("For a fair test, leave them in."),
)
TAIL_PAYMENTS_ASSUMED = WarningKind(
    "tail_payments_assumed",
    "A past reserve had a tail, and the triangle does not show what was then paid in it. Those "
    "payments are taken to be as expected, so the outcome says nothing about the tail.",
    Remedy(""),
)
PAYMENTS_OF_YEAR_MISSING = WarningKind(
    "payments_of_year_missing",
    "Some cells are missing in a year whose payments are set against the reserve. They count as "
    "zero unless a later amount to date includes them, so the year looks better than it was.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False)
class Experience:
    """A fit, and the same method a year later on the same origins and up to the same last age.

    Without that restriction, the first payments at a new age would count as a loss.

    Attributes
    ----------
    payments
        The year's payments on the claims that `opening` reserves for, as origins by periods.
    assumed
        By origin, the part of them that the triangle does not show, taken to be as expected.
    case_movement
        By origin, the change in case reserves beyond the last age, which `refit` does not see.
    """

    opening: MethodFit
    refit: MethodFit
    payments: Floats
    assumed: Floats
    case_movement: Floats

    @classmethod
    def of(cls, method: Method, triangle: Triangle, years_ago: int, *, tail: bool) -> Experience:
        """The year that began `years_ago` years before the triangle's valuation."""
        triangle = method.projected(triangle)
        per_year = triangle.periods.per_year
        back = years_ago * per_year
        check_history(triangle, years_ago)
        with quietly():
            opening = method.fit_earlier(triangle, back, tail=tail)
            shape = opening.triangle.shape
            later = method.a_year_later()
            refit = later.fit_earlier(triangle, back - per_year, tail=tail, shape=shape)
        return cls.between(opening, refit, triangle)

    @classmethod
    def between(cls, opening: MethodFit, refit: MethodFit, triangle: Triangle) -> Experience:
        """The year between these two fits. The `triangle` has every age, and may be later still."""
        projected, assumed = _in_projected_cells(opening, refit, triangle)
        if not triangle.has_case_reserves:
            return cls(opening, refit, projected, assumed, np.zeros(len(projected)))
        # Case reserves are paid at any age, even one that the model does not project. Beyond the
        # last age, the incurred movement that is not paid stays in the reserve.
        at_year_end = triangle.drop_diagonals(triangle.diagonals - refit.triangle.diagonals)
        payments, assumed = _at_all_ages(opening, at_year_end.paid)
        return cls(opening, refit, payments, assumed, (projected - payments).sum(axis=1))

    @property
    def closing(self) -> float:
        """The reserve at the year's end, like for like."""
        return self.refit.reserve + float(self.case_movement.sum())

    def closing_flows(self) -> Floats:
        """The payments that make up `closing`, as origins by future periods."""
        flows = _flows(self.refit, fewest_periods=1)
        timing = np.abs(flows)
        # An origin that has no other payments left settles its case reserves at once.
        timing[timing.sum(axis=1) == 0, 0] = 1.0
        timing /= timing.sum(axis=1, keepdims=True)
        return np.asarray(flows + self.case_movement[:, None] * timing)

    @property
    def exclusion_warnings(self) -> list[Caveat]:
        """A warning if the refit leaves out some of the year's cells, as no replicate does."""
        later = self.refit.triangle
        excluded = later.excluded
        if self.refit.knows_case_reserves and "incurred" in later.companions:
            excluded = excluded | later.companions["incurred"].excluded
        left_out = excluded & (later.calendar > self.opening.triangle.diagonals)
        origins = [later.origins[row] for row in np.flatnonzero(left_out.any(axis=1))]
        if not origins:
            return []
        finding = (
            f"Cells of the year to {later.valuation} are excluded, for origin {listing(origins)}. "
            "The realised result is refitted without them, but the simulated ones use every new "
            "cell, so its percentile is no fair test of the SCR."
        )
        return [YEAR_HAS_EXCLUDED_CELLS(finding)]

    def data_warnings(self, triangle: Triangle) -> list[Caveat]:
        """Warn of payments of the year that today's triangle does not show."""
        warnings = []
        if self.assumed.any():
            warnings.append(
                TAIL_PAYMENTS_ASSUMED(
                    "The triangle does not show the year's payments in the tail. They are taken to "
                    f"be as expected, {format_number(self.assumed.sum())}, so the CDR does not "
                    "test the tail."
                )
            )
        rows = np.flatnonzero(self.missing_since(triangle).any(axis=1))
        if rows.size:
            origins = listing(triangle.origins[row] for row in rows)
            warnings.append(
                PAYMENTS_OF_YEAR_MISSING(
                    f"Some of the year's payments are missing for origin {origins}. Any that no "
                    "later amount to date includes count as zero, which flatters the CDR."
                )
            )
        return warnings

    def missing_since(self, triangle: Triangle) -> Mask:
        """The cells of today's triangle, after the opening valuation, that lack an amount."""
        is_later = triangle.calendar > self.opening.triangle.diagonals
        return (triangle.missing | triangle.paid.missing) & is_later

    @property
    def loss(self) -> float:
        """The year's payments plus the refitted reserve, less the opening one: minus the CDR."""
        return float(self.payments.sum()) + self.closing - self.opening.reserve


def check_history(triangle: Triangle, years_ago: int) -> None:
    """Refuse a triangle that had not begun so many years ago."""
    if years_ago * triangle.periods.per_year >= triangle.diagonals:
        noun = "year" if years_ago == 1 else "years"
        raise DataError(
            f"The triangle has {triangle.diagonals} diagonals, so there was none {years_ago} "
            f"{noun} ago. Give a longer history."
        )


def _in_projected_cells(
    opening: MethodFit, refit: MethodFit, triangle: Triangle
) -> tuple[Floats, Floats]:
    """The year's amounts in the cells that `opening` projects, and those that are assumed.

    They are payments up to its last age, and the triangle's own movements in its tail.
    """
    origins, ages = opening.triangle.shape
    grid = opening.grid
    cells = slice(grid.known(), grid.known(1))
    rows, columns = grid.row[cells], grid.column[cells]
    shown = columns < triangle.shape[1]
    amounts = opening.expected_increments()[rows, columns]
    assumed = np.bincount(rows, amounts * ~shown, origins).astype(float)
    is_before_tail = np.arange(triangle.shape[1]) < ages
    actual = np.where(is_before_tail, triangle.paid.increments, triangle.increments)
    amounts[shown] = np.nan_to_num(actual[rows[shown], columns[shown]])
    by_period = np.zeros((origins, triangle.periods.per_year))
    by_period[rows, grid.period[cells] - grid.valuation(0) - 1] = amounts
    # After a gap, the amounts to date can show payments that no increment does.
    by_cell = np.bincount(rows, amounts * (columns < ages), origins)
    by_period[:, -1] += refit.triangle.paid.latest - opening.triangle.paid.latest - by_cell
    return by_period, assumed


def _at_all_ages(opening: MethodFit, paid: Triangle) -> tuple[Floats, Floats]:
    """The year's payments on the origins of `opening`, and those that are assumed.

    `paid` is valued at the year's end.
    """
    before = opening.triangle
    per_year = paid.periods.per_year
    origins = before.shape[0]
    periods = before.diagonals + 1 + np.arange(per_year)
    columns = periods - before.calendar[:, :1]
    shown = columns < paid.shape[1]
    increments = np.nan_to_num(paid.increments[:origins])
    seen = np.take_along_axis(increments, np.where(shown, columns, 0), axis=1) * shown
    # After a gap, the amounts to date can show payments that no increment does.
    seen[:, -1] += paid.latest[:origins] - before.paid.latest - seen.sum(axis=1)
    assumed = _flows(opening, per_year)[:, :per_year] * ~shown
    return seen + assumed, assumed.sum(axis=1)


def _flows(fit: MethodFit, fewest_periods: int) -> Floats:
    """Its expected payments, as origins by at least so many future periods."""
    flows = fit.cash_flow(by_origin=True).to_numpy()
    return np.pad(flows, ((0, 0), (0, max(fewest_periods - flows.shape[1], 0))))
