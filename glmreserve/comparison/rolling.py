"""One score for every method: at each of the last year ends, refit and forecast the next year."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from glmreserve.comparison.confidence_set import FEWEST_AMOUNTS, p_values
from glmreserve.comparison.holdout import Holdout
from glmreserve.core.errors import DataError, ReservingError, listing
from glmreserve.core.results import Floats
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

YEAR_ENDS = 4
#: The replicates of each forecast. They do not follow a comparison's, so the scores do not either.
REPLICATES = 1000
#: A year end is used only if it had this many diagonals and this many years behind it.
_FEWEST_DIAGONALS = 4
_FEWEST_YEARS = 2
#: These keep the scores' random numbers apart from the others of the comparison.
_FORECASTS, _RESAMPLING = (0, 1), (0, 2)


def year_ends(triangle: Triangle) -> list[Holdout]:
    """The year after each of the last year ends, oldest first. Too few amounts are a DataError."""
    per_year = triangle.periods.per_year
    history = max(_FEWEST_DIAGONALS, _FEWEST_YEARS * per_year)
    years = min(YEAR_ENDS, (triangle.diagonals - history) // per_year)
    found = []
    for years_ago in range(years, 0, -1):
        # A year whose cells are all excluded or missing has nothing to score.
        with contextlib.suppress(DataError):
            found.append(Holdout.of(triangle, years_ago * per_year, length=per_year))
    amounts = sum(year.actual.size for year in found)
    if amounts < FEWEST_AMOUNTS:
        raise DataError(
            f"the triangle is too small, with {amounts} amounts to score where the test needs "
            f"{FEWEST_AMOUNTS}"
        )
    return found


@dataclass(frozen=True, eq=False)
class RollingScores:
    """The CRPS of each method's forecast of each amount.

    Attributes
    ----------
    losses
        For each method with enough forecasts to be tested. One that it could not make is NaN.
    gaps
        For each method that lacks any forecast: which, why, and what follows from that.
    untested
        Why no method was scored at all, as a clause; empty if they were.
    """

    years: tuple[Holdout, ...]
    losses: Mapping[str, Floats]
    gaps: Mapping[str, str]
    seed: int
    untested: str = ""

    @classmethod
    def none(cls, reason: str) -> RollingScores:
        """No scores, for this reason."""
        return cls((), {}, {}, 0, reason)

    @classmethod
    def of(cls, triangle: Triangle, seed: int) -> RollingScores:
        """The year ends of a triangle, with no method scored yet."""
        try:
            return cls(tuple(year_ends(triangle)), {}, {}, seed)
        except DataError as error:
            return cls.none(str(error))

    def with_method(self, name: str, method: Method, workers: int) -> RollingScores:
        """The same with one more method, unless there is nothing to score it on."""
        if not self.years:
            return self
        own, failures = _forecast(method, self.years, self.seed, workers)
        scored = int(np.isfinite(own).sum())
        losses, gaps = dict(self.losses), dict(self.gaps)
        if scored >= FEWEST_AMOUNTS:
            losses[name] = own
        if failures:
            gaps[name] = _gap(failures, scored, own.size)
        return replace(self, losses=losses, gaps=gaps)

    def scores(self) -> dict[str, float]:
        """Each method's mean CRPS.

        One that lacks some forecasts is taken to stand to the median method there as it does on
        the other amounts. Otherwise missing a hard year would improve its score.
        """
        if not self.losses:
            return {}
        table = np.array(list(self.losses.values()))
        table = table[:, np.isfinite(table).any(axis=0)]
        median = np.nanmedian(table, axis=0)
        scores = {}
        for name, own in zip(self.losses, table, strict=True):
            known = np.isfinite(own)
            scores[name] = float(own[known].mean())
            if not known.all() and median[known].any():
                scores[name] *= float(median.mean() / median[known].mean())
        return scores

    def p_values(self, names: Iterable[str]) -> dict[str, float]:
        """The p-value of each of these that was scored, in the confidence set of these alone."""
        # Sorted names break any tie in the same way, whatever order the models were given in.
        tested = sorted(name for name in names if name in self.losses)
        if not tested:
            return {}
        table = np.array([self.losses[name] for name in tested])
        found = p_values(table, generator(self.seed, *_RESAMPLING))
        return dict(zip(tested, found.tolist(), strict=True))

    def __str__(self) -> str:
        amounts = sum(year.actual.size for year in self.years)
        return (
            f"the mean CRPS of {amounts:,} origins' {self.years[0].amounts} in a year, forecast "
            f"from {listing(year.valuation for year in self.years)}; lower is better"
        )


def _forecast(
    method: Method, years: Iterable[Holdout], seed: int, workers: int
) -> tuple[Floats, dict[str, str]]:
    """A method's CRPS for each amount, and by year end the reason for any that it lacks."""
    losses, failures = [], {}
    for year in years:
        # Every method draws the same random numbers, so that like models get like scores.
        common = int(generator(seed, *_FORECASTS, year.diagonals).integers(2**32))
        try:
            losses.append(year.forecast(method, REPLICATES, common, workers).crps)
        except ReservingError as error:
            losses.append(np.full(year.actual.size, np.nan))
            failures[year.valuation] = str(error)
    return np.concatenate(losses), failures


def _gap(failures: Mapping[str, str], scored: int, amounts: int) -> str:
    if scored >= FEWEST_AMOUNTS:
        outcome = f"It is scored and tested on the other {scored} of the {amounts} amounts."
    else:
        outcome = "It has no score, so the data cannot reject it."
    latest = list(failures)[-1]
    return f"No forecast from {listing(failures)}. {outcome} At {latest}: {failures[latest]}"
