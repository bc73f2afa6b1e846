"""A checked triangle of successive estimates, and the statistics of its steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, cast, get_args

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, DataWarning, check_choice, listing, warn_all
from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.methods.ultimates.implied import ImpliedUltimates
from glmreserve.methods.ultimates.refit import HISTORY, RefittedUltimates
from glmreserve.triangle.checks import check_uncut
from glmreserve.triangle.links import factors_to_ultimate, link_factors, usable_links
from glmreserve.triangle.peers import Table
from glmreserve.triangle.triangle import Triangle

Covariance = Literal["full", "raw", "fill-in", "diagonal"]
Estimates: TypeAlias = "Triangle | Table | RefittedUltimates | ImpliedUltimates"

LIKE_CLAIMS = WarningKind(
    "ultimates_like_claims",
    "A triangle that was given as successive estimates of ultimates grows as claims to date do. "
    "Its development would be taken for error.",
    Remedy(
        "For a triangle of claims, make the ultimates first with refit_ultimates.",
        flag="For a triangle of claims, add --refit.",
    ),
)
STEP_SEEN_ONCE = WarningKind(
    "step_seen_once",
    "Only one origin has estimates at both ends of a step, so the variance of that step cannot "
    "be measured.",
    Remedy("Give more valuations if you have them."),
)


@dataclass(frozen=True, eq=False)
class History(Frozen):
    """Successive estimates of each origin's ultimate. A step runs from one age to the next.

    Attributes
    ----------
    triangle
        Its cumulatives are the estimates.
    paid
        The paid to date by origin, where the estimates were made from claims.
    warnings
        What was warned when they were made.
    """

    triangle: Triangle
    paid: Floats | None = None
    warnings: tuple[Caveat, ...] = ()

    @classmethod
    def of(cls, ultimates: Estimates) -> History:
        """From any form of `Estimates`, refusing what cannot show a variance."""
        paid = None
        warnings: tuple[Caveat, ...] = ()
        if isinstance(ultimates, RefittedUltimates | ImpliedUltimates):
            paid, warnings, ultimates = ultimates.paid, ultimates.warnings, ultimates.triangle
        triangle = estimates_triangle(ultimates)
        check_uncut(triangle, HISTORY)
        history = cls(triangle, paid, (*triangle.warnings, *warnings))
        history._check_estimates()
        history._check_length()
        if paid is None and history._looks_like_claims():
            found = LIKE_CLAIMS(
                "The estimates look like claims to date: they hardly ever fall, and grow by over "
                "half."
            )
            warnings = warn_all([found], DataWarning, history.warnings)
            return replace(history, warnings=warnings)
        return history

    @property
    def latest(self) -> Floats:
        """Each origin's present estimate."""
        origins = np.arange(self.triangle.shape[0])
        return self.triangle.cumulatives[origins, self.triangle.latest_age]

    @property
    def links(self) -> Mask:
        """Origins by steps: those observed."""
        return usable_links(self.triangle)

    @property
    def counts(self) -> Ints:
        """The observations of each step."""
        return cast(Ints, self.links.sum(axis=0))

    @property
    def step_names(self) -> list[str]:
        """Each step, by its two ages."""
        ages = self.triangle.ages
        return [f"{ages[step]}-{ages[step + 1]}" for step in range(len(ages) - 1)]

    @property
    def ratios(self) -> Floats:
        """Origins by steps: each estimate over the one before; NaN where not observed."""
        estimates = self.triangle.cumulatives
        return np.where(self.links, estimates[:, 1:] / estimates[:, :-1], np.nan)

    @property
    def drift(self) -> Floats:
        """The mean log change of each step."""
        return cast(Floats, np.nanmean(np.log(self.ratios), axis=0))

    @property
    def growth(self) -> Floats:
        """The volume-weighted factor of each step."""
        return link_factors(self.triangle.cumulatives, self.links)

    def ahead(self, one_year: bool) -> Mask:
        """Origins by steps: those still to be taken, in all or in the next twelve months."""
        away = np.arange(self.triangle.shape[1] - 1) - self.triangle.latest_age[:, None]
        return (away >= 0) & (away < (self.triangle.periods.per_year if one_year else np.inf))

    def bias(self, one_year: bool) -> Floats:
        """The parameter-risk term by origin: the change if the average factors were to repeat."""
        growth = np.where(self.ahead(one_year), self.growth, 1.0)
        return self.latest * (factors_to_ultimate(growth)[:, 0] - 1)

    def covariance(self, variant: Covariance) -> Floats:
        """The covariance matrix of the steps' log changes."""
        check_choice("covariance", variant, get_args(Covariance))
        links = self.links.astype(float)
        deviations = np.nan_to_num(np.log(self.ratios) - self.drift)
        products = deviations.T @ deviations
        # A step seen once has no deviation, so any divisor leaves its row at zero.
        freedom = np.maximum(self.counts - 1, 1)
        if variant == "full":
            return cast(Floats, products / np.sqrt(np.outer(freedom, freedom)))
        if variant == "raw":
            pairs = links.T @ links
            return np.where(pairs > 1, products / np.maximum(pairs - 1, 1), 0.0)
        matrix = products / (self.links.any(axis=1).sum() - 1)
        if variant == "diagonal":
            np.fill_diagonal(matrix, products.diagonal() / freedom)
        return cast(Floats, matrix)

    def single_steps(self, consequence: str) -> tuple[Caveat, ...]:
        """A warning of steps seen once, but for the last year's, which any triangle has."""
        early = self.counts[: -self.triangle.periods.ratio]
        names = [self.step_names[step] for step in np.flatnonzero(early == 1)]
        if not names:
            return ()
        finding = f"Step {listing(names)} of the ultimates was observed only once, {consequence}."
        return (STEP_SEEN_ONCE(finding),)

    def _looks_like_claims(self) -> bool:
        return bool(self.growth.prod() > 1.5 and (self.ratios[self.links] >= 1).mean() >= 0.8)

    def _check_estimates(self) -> None:
        triangle = self.triangle
        remedy = (
            "Give the estimates themselves, not their changes, and blank any that is unknown."
            if self.paid is None
            else "An origin with nothing paid needs a model with exposure, or a coarser grain."
        )
        if (triangle.cumulatives <= 0).any():
            row, column = np.argwhere(triangle.cumulatives <= 0)[0]
            raise DataError(
                f"The ultimate at {triangle.cell_name(row, column)} is "
                f"{triangle.cumulatives[row, column]:g}, but every estimate must be positive. "
                f"{remedy}"
            )
        if np.isnan(self.latest).any():
            row = np.flatnonzero(np.isnan(self.latest))[0]
            raise DataError(
                f"There is no present estimate of the ultimate at "
                f"{triangle.cell_name(int(row), triangle.latest_age[row])}. Supply it."
            )

    def _check_length(self) -> None:
        if self.counts.max(initial=0) < 2:
            raise DataError(
                "The history of ultimates is too short: a variance needs two origins that have "
                "taken the same step from one age to the next. Give at least three valuations."
            )
        unseen = [self.step_names[step] for step in np.flatnonzero(self.counts == 0)]
        if unseen:
            raise DataError(
                f"The history of ultimates is too short: no origin has an estimate at both ends "
                f"of step {listing(unseen)}. Supply them, or leave out those ages."
            )


def estimates_triangle(ultimates: Triangle | Table) -> Triangle:
    """A Triangle whose cumulatives are the estimates in a wide table."""
    if isinstance(ultimates, Triangle):
        return ultimates
    return Triangle.from_wide(ultimates, cumulative=True)
