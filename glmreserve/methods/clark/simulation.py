"""A parametric bootstrap of Clark's model, with the curve refitted for re-reserving."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.results import Floats, Mask, format_number
from glmreserve.methods.clark.estimate import LEAST_REACHED, CurveEstimate
from glmreserve.methods.effects import share_of
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.engine import Engine, Outcomes
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.simulator import Draws, Levels, Refit, Simulator

_BLOCK, _BLOCK_NUMBERS = 1024, 4_000_000
_ERRORS_ACCEPTED, _LEVEL = 20, 0.995
_BIAS_ACCEPTED, _FEWEST_TO_JUDGE = 0.1, 100
_EXPLODED = "exploded"
_EXPLOSION = (
    "some refitted curves put almost nothing in the ages seen so far. Do not use the upper "
    "quantiles, the mean, the sd or the SCR."
)
_COMPARE = "Compare with the other curve, or with a GLM."

CURVE_EXPLODES = WarningKind(
    "clark_explodes",
    "The data hardly fix the top of Clark's curve, so some replicates have reserves of many "
    "times the best estimate.",
    Remedy('Simulate a GLM with priors, such as "adaptive".'),
)
CURVE_BIASED = WarningKind(
    "clark_biased",
    "A poorly determined curve errs further upwards than downwards, which lifts the simulated "
    "mean over 10% above the best estimate.",
    Remedy(_COMPARE),
)


class ClarkSimulator(Simulator):
    """Draws the known cells again, refits the curve to them, and draws the future around it."""

    failure_cause = "no curve could be refitted to them"
    remedy = _COMPARE

    def __init__(self, fit: MethodFit, estimate: CurveEstimate, se: float, truncated: bool) -> None:
        super().__init__(fit)
        self._estimate, self._cells = estimate, estimate.cells
        self._most_excess = max(_ERRORS_ACCEPTED * se, self.means.sum())
        # A curve with no top in sight still gives a finite amount up to any finite age.
        self._least_reached = 0.0 if truncated else LEAST_REACHED
        if not truncated:
            self.failure_cause += (
                ", or only one with no top in sight, which a truncated curve would allow"
            )
        self.block_size = self.refit_size = int(np.clip(_BLOCK_NUMBERS // fit.grid.size, 1, _BLOCK))

    def draw(self, seed: int, index: int, count: int) -> Draws:
        rng = generator(seed, index)
        means, _ = self._draw_means(rng, count)
        return Draws(self._draw_cells(rng, means, count), means)

    def draw_blended(self, seed: int, index: int, count: int, own: Floats, levels: Levels) -> Draws:
        rng = generator(seed, index)
        drawn, patterns = self._draw_means(rng, count)
        means, grid = self.blended(drawn, patterns, own, levels), self.fit.grid
        excess = own[grid.row[grid.known() :]] @ (drawn - self.means[:, None])
        counts = {_EXPLODED: int(np.count_nonzero(excess > self._most_excess))}
        return Draws(self._draw_cells(rng, means, count), means, counts)

    def refit(self, year: int) -> Refit:
        first = self.fit.grid.known(year)
        return lambda paid: self._cells.means(*self._revise(paid, year), first)

    def refit_pattern(self, year: int) -> Refit:
        return lambda paid: _pattern(self._revise(paid, year)[1])

    def result(self, engine: Engine, outcomes: Outcomes) -> Simulation:
        return Simulation(**engine.fields(outcomes, scheme="parametric bootstrap, gamma cells"))

    def caveats(self, outcomes: Outcomes) -> Iterator[Caveat]:
        # A blend does not call `judge`, and its totals are not the curve's alone.
        share = outcomes.counts[_EXPLODED] / outcomes.succeeded.sum()
        if share > 1 - _LEVEL:
            yield CURVE_EXPLODES(
                f"In {share:.1%} of the replicates, Clark's reserve is over {_ERRORS_ACCEPTED} "
                f"errors above its best estimate: {_EXPLOSION}"
            )

    def judge(
        self, engine: Engine, reserve: Distribution, one_year: Distribution | None
    ) -> Iterator[str]:
        best = float(engine.sums.sum(axis=0) @ self.means)
        top = max(view.quantile(_LEVEL) for view in (reserve, one_year) if view is not None)
        if top - best > self._most_excess:
            # The general warning would advise relying on the quantiles.
            yield CURVE_EXPLODES(
                f"The simulated run-off sd is {format_number(reserve.std)}, and a 99.5% point, "
                f"{format_number(top)}, is over {_ERRORS_ACCEPTED} errors above the best estimate: "
                + _EXPLOSION
            )
            return
        yield from super().judge(engine, reserve, one_year)
        noise = 3 * reserve.std / len(reserve) ** 0.5
        if len(reserve) >= _FEWEST_TO_JUDGE and reserve.mean - best > _BIAS_ACCEPTED * best + noise:
            yield CURVE_BIASED(
                f"The simulated mean, {format_number(reserve.mean)}, is far above the curve's best "
                f"estimate, {format_number(best)}, because the curve is poorly determined. Any "
                "margin over the best estimate includes that gap.",
                effect=share_of(reserve.mean - best, best),
            )

    def _draw_means(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """The future means and the pattern, by replicates."""
        fitted = self._cells.fitted()
        amounts = self._draw_cells(rng, self._estimate.means[fitted, None], count)
        tops, shares = self._refit(amounts, fitted)
        return self._cells.means(tops, shares, self.fit.grid.known()), _pattern(shares)

    def _draw_cells(self, rng: np.random.Generator, means: Floats, count: int) -> Floats:
        from glmreserve.numerics.draws import draw

        dispersion = np.full(len(means), self._estimate.dispersion)
        return draw(rng, means, dispersion, np.ones(count), 1.0, "gamma")

    def _revise(self, paid: Floats, year: int) -> tuple[Floats, Floats]:
        grid, fitted = self.fit.grid, self._cells.fitted(year)
        past = grid.flatten(grid.triangle.increments, np.nan)[self._cells.fitted(), None]
        new = paid[fitted[grid.known() : grid.known(year)]]
        return self._refit(np.vstack([past.repeat(paid.shape[1], axis=1), new]), fitted)

    def _refit(self, amounts: Floats, fitted: Mask) -> tuple[Floats, Floats]:
        profile = self._cells.profile(amounts, fitted)
        parameters = profile.maximum(self._estimate.parameters)
        parameters[:, profile.growth.reached_by_last_age(parameters) < self._least_reached] = np.nan
        return self._cells.project(profile, parameters)


def _pattern(shares: Floats) -> Floats:
    return np.asarray(shares / shares.sum(axis=0))
