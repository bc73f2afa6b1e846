"""Reserves from a development pattern and a prior ultimate for each origin."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Frozen, ratio
from glmreserve.design.grid import Grid
from glmreserve.simulation.blending import BlendedSimulator, developed
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.simulator import Part, Refit, Simulator


def bornhuetter_ferguson(latest: Floats, reached: Floats, priors: Floats) -> Floats:
    """The amount to date plus the part of the prior ultimate that is not yet `reached`."""
    return latest + (1 - reached) * priors


@dataclass(frozen=True, eq=False)
class Priors(Frozen):
    """Given ultimates, which share one lognormal error with this `cv`.

    The arguments and results of its methods are origins by replicates.
    """

    amounts: Floats
    cv: float = 0.0

    def ultimates(self, latest: Floats, reached: Floats) -> Floats:
        """The prior ultimates, for these amounts to date and shares developed."""
        return np.broadcast_to(self.amounts[:, None], reached.shape)

    def errors(self, latest: Floats, reached: Floats, rng: np.random.Generator, n: int) -> Floats:
        """Random multiples of today's `ultimates`, with mean 1."""
        variance = np.log1p(self.cv**2)
        return rng.lognormal(-variance / 2, np.sqrt(variance), (1, n))


@dataclass(frozen=True, eq=False, repr=False)
class PriorFit(MethodFit):
    """A fit of `BornhuetterFerguson`, `Benktander` or `CapeCod`.

    Attributes
    ----------
    source
        The fit that gives the pattern.
    """

    source: MethodFit
    _priors: Priors
    _iterations: int = 1
    _own_settings: tuple[tuple[str, object], ...] = ()

    def __post_init__(self) -> None:
        if not np.isfinite(self.expected_increments()).all():
            raise FitError("The triangle gives no development pattern to spread the priors over.")
        super().__post_init__()

    def expected_increments(self) -> Floats:
        level = self._level(self.triangle.latest[:, None], self._reached)
        return self.grid.table(~self.grid.past()) * level * self.pattern()

    @cached_property
    def grid(self) -> Grid:
        return self.source.grid

    @property
    def re_reserves(self) -> bool:
        return self.source.re_reserves

    def pattern(self) -> Floats:
        return self.source.pattern()

    def priors(self) -> pd.DataFrame:
        """By origin: the share `developed`, the `prior` ultimate, and what the data alone indicate.

        With exposure, `loss_ratio` is the prior over it.
        """
        latest, reached = self.triangle.latest, self._reached[:, 0]
        prior = self._priors.ultimates(latest[:, None], self._reached)[:, 0]
        columns = {"developed": reached, "prior": prior, "indicated": ratio(latest, reached)}
        if self.triangle.exposure is not None:
            columns["loss_ratio"] = ratio(prior, self.triangle.exposure)
        return pd.DataFrame(columns, pd.Index(self.triangle.origins, name="origin"))

    def tables(self) -> dict[str, pd.DataFrame]:
        tables, of_source = {"priors": self.priors()}, self.source.tables()
        if "link_ratios" in of_source:
            tables["link_ratios"] = of_source["link_ratios"]
        return tables | super().tables()

    @property
    def own_conventions(self) -> dict[str, object]:
        return dict(self._own_settings)

    @cached_property
    def _reached(self) -> Floats:
        return developed(self, self.pattern()[:, None])

    def _level(self, latest: Floats, reached: Floats) -> Floats:
        """The ultimates that the pattern is applied to. Each iteration takes the last one's."""
        level = self._priors.ultimates(latest, reached)
        for _ in range(self._iterations - 1):
            level = bornhuetter_ferguson(latest, reached, level)
        return level

    def development_factors(self) -> Floats:
        return self.source.development_factors()

    def simulator(self) -> Simulator:
        return PriorSimulator(self, self.source.simulator())


class PriorSimulator(BlendedSimulator):
    """Draws by the pattern's model at the priors' level, and refits that model to re-reserve."""

    fit: PriorFit
    drift_cause = "the data contradict the prior"

    def __init__(self, fit: PriorFit, source: Simulator) -> None:
        if source.draws_more:
            # It refuses to be a part, and says why.
            source.parts()
        latest, today = fit.triangle.latest[:, None], fit._reached
        on_prior = (1 - today) ** (fit._iterations - 1)

        def levels(reached: Floats, rng: np.random.Generator | None) -> Floats:
            errors = fit._priors.errors(latest, today, rng, reached.shape[1]) if rng else 1.0
            return on_prior * fit._priors.ultimates(latest, reached) * errors

        super().__init__(fit, [Part(source, np.ones(len(latest)), 1 - on_prior[:, 0], levels)])

    def refit(self, year: int) -> Refit:
        fit, grid, refit_pattern = self.fit, self.fit.grid, self.source.refit_pattern(year)
        paid_by_then = slice(grid.known(), grid.known(year))
        sums = grid.origin_sums(grid.shown(year).astype(np.float64))[:, paid_by_then]
        rows, columns = grid.row[grid.known(year) :], grid.column[grid.known(year) :]

        def remaining(paid: Floats) -> Floats:
            patterns = refit_pattern(paid / self.source.unit)
            latest = fit.triangle.latest[:, None] + sums @ paid
            level = fit._level(latest, developed(fit, patterns, year))
            return level[rows] * patterns[columns]

        return remaining
