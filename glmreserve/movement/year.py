"""The fits that lie between last year's and this year's, each one change from the one before."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from glmreserve.adjustments.inflation import ExcessInflation
from glmreserve.core.caveats import MATERIAL, Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, listing
from glmreserve.core.results import format_number
from glmreserve.movement.experience import Experience, check_history
from glmreserve.movement.following import (
    dropped_origins,
    in_form_of,
    judged_as,
    whole_origins,
    with_dropped_origins,
)
from glmreserve.movement.hindsight import covariates_of
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.checks import check_same_grid
from glmreserve.triangle.triangle import Triangle

#: Last year's model is fitted to last year's data with no cut to an earned share ("whole"), to
#: today's data as of last year ("restated"), to a year more of it ("refit"), with today's
#: covariates ("revised"), at today's ages ("all ages") and without the origins that were let go
#: ("kept"). Then this year's model is fitted to the same cells ("new model").
StageName = Literal["whole", "restated", "refit", "revised", "all ages", "kept", "new model"]

DROPPED_WITH_RESERVE = WarningKind(
    "origins_dropped_with_reserve",
    "This year's triangle has let go of origins on which last year's model still expects payments. "
    "Their reserve leaves the closing figure unpaid, and so counts as a profit as booked.",
    Remedy("Keep them in the triangle, or reserve for them elsewhere."),
)
INFLATION_STARTS_AGAIN = WarningKind(
    "excess_inflation_starts_again",
    "Last year's reserve had excess inflation, which starts again from this year's valuation. The "
    "year's rise in prices stays in the reserve only as far as the model finds it in the data.",
    Remedy("If prices did rise so, allow for it in this year's model or booking."),
)


class Stage(NamedTuple):
    """A method, for the first origins and ages of a triangle as it stood some diagonals ago."""

    method: Method
    triangle: Triangle
    back: int = 0
    shape: tuple[int, int] | None = None

    def fit(self) -> MethodFit:
        """The method's fit to that part."""
        return self.method.fit_earlier(self.triangle, self.back, shape=self.shape)

    def part(self) -> Triangle:
        """That part, for a fit together with other lines."""
        return self.method.projected(self.triangle).drop_diagonals(self.back, self.shape)


@dataclass(frozen=True, eq=False)
class Route:
    """From last year's fit to this year's: the stages, before any is fitted.

    Attributes
    ----------
    seen
        This year's claims as last year's model takes them, with any origins that were let go.
    dropped
        How many origins were let go.
    needed
        The stages that differ from the one before them.
    """

    opening: MethodFit
    closing: MethodFit
    seen: Triangle
    dropped: int
    stages: dict[StageName, Stage]
    needed: tuple[StageName, ...]

    @classmethod
    def between(cls, opening: MethodFit, closing: MethodFit, data: Triangle | None = None) -> Route:
        """The route, or a DataError if this year's triangle does not follow on from last year's.

        Last year's model is refitted with last year's exclusions, or on any `data` as it is.
        """
        before, then = opening.triangle, opening.model
        now = whole_origins(closing.triangle)
        if data is None:
            kept = judged_as(before, in_form_of(before, now))
        else:
            kept = then.projected(whole_origins(data))
        seen = with_dropped_origins(before, kept)
        per_year, dropped = seen.periods.per_year, dropped_origins(before, kept)
        check_history(seen, 1)
        # Last year's triangle may have left out a part-earned origin, but it had every age.
        rows = min(before.shape[0], seen.shape[0])
        restated = seen.drop_diagonals(per_year, (rows, seen.shape[1]))
        check_previous(restated, before, "previous")

        later, as_then = then.a_year_later(), _with_covariates_of(opening, seen)
        on_kept = rows - dropped, now.shape[1]
        stages: dict[StageName, Stage] = {
            "whole": Stage(then, whole_origins(before)),
            "restated": Stage(then, as_then, per_year, before.shape),
            "refit": Stage(later, as_then, 0, before.shape),
            "revised": Stage(later, seen, 0, before.shape),
            "all ages": Stage(later, seen, 0, (rows, seen.shape[1])),
            "kept": Stage(later, kept, 0, on_kept),
            "new model": Stage(closing.model, now, 0, on_kept),
        }
        needed: list[StageName] = ["restated", "refit", "all ages"]
        if before.earned:
            needed.append("whole")
        if as_then is not seen:
            needed.append("revised")
        if dropped:
            needed.append("kept")
        if later != closing.model or (data is None and kept != now):
            needed.append("new model")
        return cls(opening, closing, seen, dropped, stages, tuple(needed))


@dataclass(frozen=True, eq=False)
class Year:
    """A route with a fit at each of the stages that it needs."""

    route: Route
    fits: Mapping[StageName, MethodFit]

    @classmethod
    def along(cls, route: Route) -> Year:
        """Fit each stage alone."""
        return cls(route, {name: route.stages[name].fit() for name in route.needed})

    @property
    def experience(self) -> Experience:
        """The year on last year's origins, ages and covariates."""
        return Experience.between(self.fits["restated"], self.fits["refit"], self.route.seen)

    @property
    def revised(self) -> Experience | None:
        """The same on today's covariates, if they have been revised."""
        if "revised" not in self.fits:
            return None
        return Experience.between(self.fits["restated"], self.fits["revised"], self.route.seen)

    def data_warnings(self) -> list[Caveat]:
        """Warn of payments, reserves and prices that this year's triangle does not show."""
        route, experience = self.route, self.experience
        warnings = experience.data_warnings(route.seen)
        left = float(experience.closing_flows()[: route.dropped].sum())
        if abs(left) > MATERIAL * abs(experience.opening.reserve):
            finding = (
                "This year's triangle no longer has origin "
                f"{listing(route.seen.origins[: route.dropped])}, where last year's model still "
                f"expects {format_number(left)} to be paid. That amount leaves the reserve in the "
                "step origins_dropped, and is taken off the loss as booked."
            )
            warnings.append(DROPPED_WITH_RESERVE(finding))
        return warnings + self._inflation_warnings()

    def _inflation_warnings(self) -> list[Caveat]:
        opening, warnings = self.route.opening, []
        for adjustment in opening.adjustments:
            if not isinstance(adjustment, ExcessInflation):
                continue
            rate = float(np.ravel(adjustment.rates)[0])
            left = float(opening.cash_flow().iloc[opening.triangle.periods.per_year :].sum())
            rise = left * rate / (1 + rate)
            if abs(rise) > MATERIAL * abs(opening.reserve):
                kind, side = ("profit", "low") if rise > 0 else ("loss", "high")
                finding = (
                    f"Last year's reserve held {format_number(rise)} for the year's excess "
                    "inflation on later payments. The refit may drop that even if prices moved as "
                    f"assumed. It is then a {kind} in the realised loss, whose percentile is too "
                    f"{side}."
                )
                warnings.append(INFLATION_STARTS_AGAIN(finding))
        return warnings


def _with_covariates_of(opening: MethodFit, data: Triangle) -> Triangle:
    """The data with last year's values of the model's covariates; itself if they are the same."""
    before = opening.triangle
    tail = opening.grid.shape[1] - before.shape[1]
    for name in covariates_of(opening.model):
        old, new = before.covariates[name], data.covariates.get(name)
        was, now = (one.table(before.periods, tail) for one in (old, new or old))
        if new is None or not np.array_equal(was, now, equal_nan=True):
            data = data._with_covariate(name, old)
    return data


def check_previous(restated: Triangle, previous: Triangle, name: str) -> None:
    """Refuse last year's triangle unless it has the cells of this year's, less twelve months."""
    try:
        check_same_grid(restated, previous, "the data a year ago", name)
    except DataError as error:
        raise DataError(
            f"{error} Last year's triangle must be valued at {restated.valuation}, twelve months "
            f"before this year's, and begin with origin {restated.origins[0]} as this year's does, "
            "or earlier."
        ) from error
