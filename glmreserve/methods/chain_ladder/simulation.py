"""Mack's model by Monte Carlo: draw the factors, then the link ratios, then reserve again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from glmreserve.core.results import Floats, Json
from glmreserve.methods.chain_ladder.links import LastSigma, Links
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.engine import Draws, Engine, Outcomes, Refit, Simulator
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation

_BLOCK, _BLOCK_NUMBERS = 4096, 32_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MackSimulation(Simulation):
    """The `Simulation` of a chain ladder. `last_sigma` is the rule that its fit used."""

    last_sigma: LastSigma

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """By origin and in total: the mean, sd and VaR at both horizons, then the rest."""
        table = super().summary(level)
        if self.years:
            table["one_year_var"] = table["scr"] + table["best_estimate"]
        first = table.filter(regex="^best_estimate$|(mean|sd|(?<!t)var)$")
        return first.join(table.drop(columns=first.columns))

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        content = super().to_dict(level)
        return content | {"summary": content["by_origin"]}

    @property
    def title(self) -> str:
        return "Mack's model, simulated; VaR and SCR at 99.5%"


class MackSimulator(Simulator):
    """Draws gamma factors and link ratios, step by step."""

    failure_cause = "the amounts that a factor develops from added up to zero"

    def __init__(self, fit: MethodFit, links: Links) -> None:
        super().__init__(fit)
        self._links = links
        self.block_size = int(np.clip(_BLOCK_NUMBERS // max(self.means.size, 1), 1, _BLOCK))
        # Origins by ages: each cell's place among the future ones.
        self._cell = fit.grid.table(np.arange(fit.grid.size) - fit.grid.known())

    def draw(self, seed: int, index: int, count: int) -> Draws:
        links, rng = self._links, generator(seed, index)
        amounts, payments = np.tile(links.latest, (count, 1)), np.empty((self.means.size, count))
        for step in links.steps:
            factor, taking = links.factors[step], links.latest_age <= step
            starts = amounts[:, taking]
            drawn = _gamma(np.full((count, 1), factor), links.factor_variances[step] / factor, rng)
            # A draw can underflow to zero, and it is about to be a divisor.
            drawn = np.maximum(drawn, factor * 1e-100)
            amounts[:, taking] = ends = _gamma(starts * drawn, links.variances[step] / drawn, rng)
            payments[self._cell[taking, step + 1]] = (ends - starts).T
        return Draws(payments)

    def refit(self, year: int) -> Refit:
        links = self._links

        def remaining(paid: Floats) -> Floats:
            amounts = np.repeat(links.latest[:, None], paid.shape[1], axis=1)
            means = np.empty((self.means.size - len(paid), paid.shape[1]))
            for step in links.steps:
                cells, growth = self._cell[:, step + 1], links.factors[step] - 1
                seen, waiting = (cells >= 0) & (cells < len(paid)), cells >= len(paid)
                if links.variances[step]:
                    volume = links.volumes[step]
                    growth = volume * growth + paid[cells[seen]].sum(axis=0)
                    growth /= volume + amounts[seen].sum(axis=0)
                amounts[seen] += paid[cells[seen]]
                means[cells[waiting] - len(paid)] = expected = amounts[waiting] * growth
                amounts[waiting] += expected
            return means

        return remaining

    def result(self, engine: Engine, outcomes: Outcomes) -> MackSimulation:
        settings = {"factors and link ratios": "gamma", "var": "99.5%"}
        return MackSimulation(**engine.fields(outcomes, **settings), last_sigma=self._links.rule)


def _gamma(mean: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    """Draws with variance ``|mean| * scale``, skewed towards losses whatever the mean's sign."""
    if not np.any(scale):
        return mean
    return cast(Floats, scale * rng.standard_gamma(np.abs(mean) / scale) + 2 * np.minimum(mean, 0))
