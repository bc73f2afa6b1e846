"""Mack's model by Monte Carlo: draw the factors, then the link ratios, then reserve again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from glmreserve.core.results import Floats, Json
from glmreserve.methods.chain_ladder.errors import run_off_variance
from glmreserve.methods.chain_ladder.links import LastSigma, Links
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.checks import simulation_warnings, unstable_curve_warnings
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.engine import Engine, Outcomes
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import DEFAULT_LEVEL, Simulation
from glmreserve.simulation.simulator import Draws, Levels, Refit, Simulator
from glmreserve.triangle.links import factors_to_ultimate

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
        leading = [
            name
            for name in table.columns
            if name == "best_estimate" or name.split("_")[-1] in ("mean", "sd", "var")
        ]
        first = table[leading]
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
        if links.given[links.first :].any():
            self.remedy = "The given factors stay as they are in re-reserving."
        attaches = links.curve is not None and links.curve.replaced[links.first :].any()
        if links.given[links.first :].any() or links.selection.drifts or attaches:
            self.drift_cause = "next year's link ratios will change the selection"
        if links.selection.average == "geometric":
            self.failure_cause += ", or a link ratio of a geometric average was not positive"
        self._refits_curve = links.curve is not None
        if self._refits_curve:
            self.remedy = "The tail curve follows the late factors closely; compare with a factor."
            self.failure_cause += ", or their factors gave no tail curve that decays"
        self.block_size = int(np.clip(_BLOCK_NUMBERS // max(self.means.size, 1), 1, _BLOCK))
        # Origins by ages: each cell's place among the future ones.
        self._cell = fit.grid.table(np.arange(fit.grid.size) - fit.grid.known())

    def draw(self, seed: int, index: int, count: int) -> Draws:
        links, rng = self._links, generator(seed, index)
        amounts, payments = np.tile(links.latest, (count, 1)), np.empty((self.means.size, count))
        for step, factor in self._draw_factors(count, rng):
            taking = links.latest_age <= step
            starts = amounts[:, taking]
            ends = self._develop(step, starts, factor, rng)
            amounts[:, taking] = ends
            payments[self._cell[taking, step + 1]] = (ends - starts).T
        return Draws(payments)

    def draw_blended(self, seed: int, index: int, count: int, own: Floats, levels: Levels) -> Draws:
        """The hybrid chain ladder of Arbenz and Salzmann (2012): a blended amount develops."""
        links, rng = self._links, generator(seed, index)
        factors = np.tile(np.nan_to_num(links.factors, nan=1.0), (count, 1))
        for step, factor in self._draw_factors(count, rng):
            factors[:, [step]] = factor
        reached = 1 / factors_to_ultimate(factors)
        level = levels(np.diff(reached, prepend=0.0).T).T
        # The inverse of a drawn factor is too large on average, by the gamma law's 1 / (1 - CV^2).
        today = np.nan_to_num(links.factors, nan=1.0)
        kept = 1 - np.nan_to_num(links.factor_variances / today**2).clip(max=0.5)
        bias = np.diff(1 / factors_to_ultimate(today * kept) - 1 / factors_to_ultimate(today))
        amounts, payments = np.tile(links.latest, (count, 1)), np.empty((self.means.size, count))
        for step in links.steps:
            taking, factor = links.latest_age <= step, factors[:, [step]]
            starts = own[taking] * amounts[:, taking] + level[:, taking] * reached[:, [step]]
            ends = self._develop(step, starts, factor, rng)
            amounts[:, taking] = amounts[:, taking] * factor + ends - starts * factor
            moves = ends - starts - level[:, taking] * bias[step]
            payments[self._cell[taking, step + 1]] = moves.T
        return Draws(payments)

    def refit(self, year: int) -> Refit:
        def remaining(paid: Floats) -> Floats:
            means = np.empty((self.means.size - len(paid), paid.shape[1]))
            factors, amounts = self._revise(paid)
            links = self._links
            for step in range(min(links.first, links.tail_start), len(factors)):
                cells = self._cell[:, step + 1] - len(paid)
                waiting = cells >= 0
                expected = amounts * (factors[step] - 1)
                means[cells[waiting]] = expected[waiting]
                # A later triangle shows no payments in the tail, so every origin is projected.
                projected = waiting | (step >= links.tail_start)
                amounts[projected] += expected[projected]
            return means

        return remaining

    def refit_pattern(self, year: int) -> Refit:
        def pattern(paid: Floats) -> Floats:
            factors, _ = self._revise(paid)
            reached = 1 / factors_to_ultimate(factors.T)
            return np.diff(reached, prepend=0.0).T

        return pattern

    def _revise(self, paid: Floats) -> tuple[Floats, Floats]:
        """The factors after these payments, and the amounts up to the last age, by replicates."""
        links, count = self._links, paid.shape[1]
        factors = np.nan_to_num(links.factors, nan=1.0)[:, None].repeat(count, axis=1)
        factors[: links.tail_start] = links.before_curve[:, None]
        amounts = links.triangle.latest[:, None].repeat(count, axis=1)
        for step in range(links.first, links.tail_start):
            cells = self._cell[:, step + 1]
            taken = (cells >= 0) & (cells < len(paid))
            starts = amounts[taken]
            ends = starts + paid[cells[taken]]
            amounts[taken] = ends
            if taken.any() and not links.given[step]:
                factors[step] = links.revised(step, taken, starts, ends)
        if links.curve is not None:
            selected = factors[: links.tail_start]
            factors = np.vstack([links.curve.attached(selected), links.curve.in_tail(selected)])
        return factors, amounts

    def _draw_factors(self, count: int, rng: np.random.Generator) -> Iterator[tuple[int, Floats]]:
        """Each step to come with its true factor, as a column of replicates.

        The tail's lie around the curve through the others, so that the run-off has the
        uncertainty that re-reserving reveals.
        """
        links = self._links
        factors = np.nan_to_num(links.factors, nan=1.0)[:, None].repeat(count, axis=1)
        for step in links.steps:
            if links.curve is not None and step == max(links.tail_start, links.first):
                # No origin has the first steps still to take, but the curve rests on them too.
                for early in range(min(links.first, links.tail_start)):
                    factors[early] = self._draw_factor(early, factors[early], rng)
                # A replaced factor is drawn around the curve, which rests on its average.
                own = np.nan_to_num(links.factors[: links.tail_start], nan=1.0)
                selected = factors[: links.tail_start] + (links.before_curve - own)[:, None]
                factors[links.tail_start :] = links.curve.in_tail(selected)
            factors[step] = self._draw_factor(step, factors[step], rng)
            yield step, factors[step, :, None]

    def _draw_factor(self, step: int, factor: Floats, rng: np.random.Generator) -> Floats:
        variance = np.nan_to_num(self._links.factor_variances[step])
        drawn = _gamma(factor, variance / factor, rng)
        # A draw can underflow to zero, and it is about to be a divisor.
        return cast(Floats, np.maximum(drawn, factor * 1e-100))

    def _develop(
        self, step: int, starts: Floats, factor: Floats, rng: np.random.Generator
    ) -> Floats:
        scale = self._links.variances[step] / factor
        if self._links.powers[step] == 2:
            scale = scale * np.where(starts == 0, 1.0, np.abs(starts))
        return _gamma(starts * factor, scale, rng)

    def judge(
        self, engine: Engine, reserve: Distribution, one_year: Distribution | None
    ) -> Iterator[str]:
        if not self._refits_curve:
            yield from super().judge(engine, reserve, one_year)
            return
        yield from unstable_curve_warnings(reserve, float((engine.sums @ self.means).sum()))
        errors = []
        if engine.plan.discount is None:
            errors = [run_off_variance(self._links) ** 0.5, float(self.fit.one_year_errors[-1])]
        yield from simulation_warnings(reserve, one_year, *errors, remedy=self.remedy)

    def result(self, engine: Engine, outcomes: Outcomes) -> MackSimulation:
        settings = {"factors and link ratios": "gamma", "var": DEFAULT_LEVEL}
        return MackSimulation(**engine.fields(outcomes, **settings), last_sigma=self._links.rule)


def _gamma(mean: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    """Draws with variance ``|mean| * scale``, skewed towards losses whatever the mean's sign."""
    if not np.any(scale):
        return mean
    return cast(Floats, scale * rng.standard_gamma(np.abs(mean) / scale) + 2 * np.minimum(mean, 0))
