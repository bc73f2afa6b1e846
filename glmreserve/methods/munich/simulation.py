"""The bootstrap of Liu and Verrall (2010), with re-reserving on both triangles."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from glmreserve.core.caveats import Caveat, WarningKind
from glmreserve.core.errors import SimulationError
from glmreserve.core.remedies import remedy_naming
from glmreserve.core.results import Floats, Mask, format_number
from glmreserve.methods.chain_ladder.errors import total_error
from glmreserve.methods.chain_ladder.links import Links
from glmreserve.methods.munich.estimation import Parameters, project, slope
from glmreserve.methods.munich.projection import Projection
from glmreserve.methods.remedies import CHAIN_LADDER, setting
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.engine import Engine, Outcomes
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.simulator import Draws, Levels, Refit, Simulator

_FEWEST_CELLS = 5
_WIDER = 2.0

_END_EARLIER = remedy_naming(
    "End the corrections at an earlier age with {}, or simulate {}.", setting("until"), CHAIN_LADDER
)
NOISY_RUN_OFF = WarningKind(
    "munich_noisy_run_off",
    "The corrections feed each side's noise into the other, and the simulated sd is over twice "
    "that of either separate chain ladder.",
    _END_EARLIER,
)
NOISY_RE_RESERVING = WarningKind(
    "munich_noisy_re_reserving",
    "The late corrections rest on few ratios and swing with a year's data, so the one-year sd is "
    "over twice that of the whole run-off.",
    _END_EARLIER,
)


class MunichSimulator(Simulator):
    """Resamples each cell's four residuals together, and develops both triangles side by side.

    As part of a blend it is refitted to another's draws of one triangle. The other triangle then
    moves as is to be expected, given those.
    """

    failure_cause = "the amounts that a factor develops from added up to zero, or overflowed"
    remedy = "The Munich chain ladder's slopes move with each year's data."
    drift_cause = "next year's ratios of paid to incurred will change the corrections"

    def __init__(self, fit: MethodFit, found: Projection, separate: Sequence[Links]) -> None:
        super().__init__(fit)
        self._found, self._separate, grid = found, separate, fit.grid
        self._cells = grid.row[grid.known() :], grid.column[grid.known() :]
        residuals = np.array([found.link_residuals, found.ratio_residuals])
        pool = residuals[:, :, np.isfinite(residuals).all(axis=(0, 1))]
        if pool.shape[2] < _FEWEST_CELLS:
            raise SimulationError(
                f"Only {pool.shape[2]} cells have all four residuals, too few to resample; "
                f"it takes {_FEWEST_CELLS}. Simulate ChainLadder instead."
            )
        # The residuals of link ratios and then of ratios, each as sides by cells. Scaling them to
        # a variance of 1 makes up for the degrees of freedom that the fit took.
        self._pool = _standardized(pool)
        self._lambdas = slope(self._pool[1], self._pool[0], 1)[:, None]
        left = _standardized(self._pool[0] - self._lambdas * self._pool[1])
        self._correlation = float(np.mean(left[0] * left[1]).clip(-1, 1))

    def draw(self, seed: int, index: int, count: int) -> Draws:
        return self._draws(self._increments(self._draw_both(generator(seed, index), count)))

    def draw_blended(self, seed: int, index: int, count: int, own: Floats, levels: Levels) -> Draws:
        """The noise is proportional to the square root of an origin's size.

        A cell's own mean cannot set it, as that may be near zero.
        """
        today, pattern = self.means[:, None], self.fit.pattern()[:, None].repeat(count, axis=1)
        ultimates = self._found.ultimates[0][:, None]
        blended = own[:, None] * ultimates + levels(pattern)
        sizes = np.sqrt(np.abs(blended / np.where(ultimates == 0, np.inf, ultimates)))
        drawn = self.draw(seed, index, count)
        noise = (drawn.payments - today) * sizes[self._cells[0]]
        return Draws(self.blended(today, pattern, own, levels) + noise, counts=drawn.counts)

    def refit(self, year: int) -> Refit:
        revised = self._revised(year)
        return lambda paid: self._increments(revised(paid))[len(paid) :]

    def refit_pattern(self, year: int) -> Refit:
        revised, grid = self._revised(year), self.fit.grid
        past = np.nansum(self.fit.triangle.increments, axis=0)[:, None]
        by_age = np.equal.outer(np.arange(grid.shape[1]), self._cells[1])

        def pattern(paid: Floats) -> Floats:
            totals = past + by_age @ self._increments(revised(paid))
            return np.asarray(totals / totals.sum(axis=0))

        return pattern

    def caveats(self, outcomes: Outcomes) -> Iterator[Caveat]:
        # The sd is that of this method's own draws. So a blend gets the warning too, and the
        # spread of a prior cannot cause it.
        counts = outcomes.counts
        mean = counts["misses"] / counts["drawn"]
        sd = max(counts["squared misses"] / counts["drawn"] - mean**2, 0.0) ** 0.5
        if any(links.no_errors for links in self._separate):
            return
        widest = max(total_error(links) for links in self._separate)
        if sd > _WIDER * widest > 0:
            yield NOISY_RUN_OFF(
                f"The corrections amplify the noise: their run-off sd is {format_number(sd)}, "
                f"where the wider of the separate chain ladders has {format_number(widest)}. Do "
                "not rely on it or on the SCR.",
                effect=1 - widest / sd,
            )

    def judge(
        self, engine: Engine, reserve: Distribution, one_year: Distribution | None
    ) -> Iterator[str]:
        if one_year is None or not one_year.std > _WIDER * reserve.std > 0:
            yield from super().judge(engine, reserve, one_year)
            return
        # The general warning would advise relying on the quantiles.
        yield NOISY_RE_RESERVING(
            f"Re-reserving amplifies the noise: the one-year sd is {format_number(one_year.std)}, "
            f"where that of the whole run-off is {format_number(reserve.std)}. Do not rely on the "
            "SCR.",
            effect=1 - reserve.std / one_year.std,
        )

    def result(self, engine: Engine, outcomes: Outcomes) -> Simulation:
        settings = {
            "parameter error": f"the four residuals of {self._pool.shape[2]} cells, resampled",
            "process error": f"lognormal, with correlation {self._correlation:.2f}",
        }
        return Simulation(**engine.fields(outcomes, **settings))

    def _draws(self, cells: Floats) -> Draws:
        misses = cells.sum(axis=0) - self.means.sum()
        misses = misses[np.isfinite(misses)]
        sums = {"misses": float(misses.sum()), "squared misses": float(misses @ misses)}
        return Draws(cells, counts={"drawn": misses.size, **sums})

    def _increments(self, amounts: Floats) -> Floats:
        """The future cells of the triangle that was fitted."""
        rows, columns = self._cells
        return np.asarray(amounts[0, rows, columns] - amounts[0, rows, columns - 1])

    def _draw_both(self, rng: np.random.Generator, count: int) -> Floats:
        parameters, correlation = self._resampled(rng, count), self._correlation

        def develop(step: int, taking: Mask, starts: Floats, means: Floats) -> Floats:
            z = rng.standard_normal(starts.shape)
            z[1] = correlation * z[0] + np.sqrt(1 - correlation**2) * z[1]
            variances = parameters.sigmas[:, None, step] ** 2 * np.abs(starts)
            logs = np.log1p(variances / np.where(means == 0, np.inf, means**2))
            return np.asarray(means + np.abs(means) * np.expm1(np.sqrt(logs) * z - logs / 2))

        return project(self._today(count), self._found.ages, parameters, develop)

    def _resampled(self, rng: np.random.Generator, count: int) -> Parameters:
        """The factors, mean ratios and lambdas of pseudo-data. Sigma and rho stay as they are."""
        found, today = self._found, self._found.parameters
        means = np.array([today.factors, today.ratios]).repeat(count, axis=-1)
        spreads = np.nan_to_num([today.sigmas, today.rhos])
        used = np.array([found.pair.links, found.pair.cells])[:, None]
        starts = np.where(used, found.pair.amounts[:, :, :-1, 0], 0.0)
        volumes = starts.sum(axis=2, keepdims=True)
        weights = np.sqrt(np.abs(starts)) / np.where(volumes == 0, np.inf, volumes)
        paired = np.isfinite(found.link_residuals).astype(float)
        sums = np.zeros((2, 2, count))
        # The axes below are the kind of residual (k), side (s), origin (o) and replicate (r).
        for step in range(means.shape[2]):
            rows = used[..., step].any(axis=(0, 1))
            drawn = self._pool[:, :, rng.integers(self._pool.shape[2], size=(rows.sum(), count))]
            shifts = np.einsum("kso,ksor->ksr", weights[:, :, rows, step], drawn)
            means[:, :, step] += spreads[:, :, step] * shifts
            sums += np.einsum("so,ksor,sor->ksr", paired[:, rows, step], drawn, drawn[1])
        # The pool's own slopes differ a little from the fit's, on which the draws must centre.
        errors = np.where(sums[1] > 0, sums[0] / sums[1] - self._lambdas, 0.0)
        lambdas = today.lambdas + errors[:, None]
        return replace(today, factors=means[0], ratios=means[1], lambdas=lambdas)

    def _today(self, count: int) -> Floats:
        return self._found.pair.amounts.repeat(count, axis=-1)

    def _revised(self, year: int) -> Callable[[Floats], Floats]:
        """From the cells of so many years, to both triangles as the method then completes them."""
        grid, today = self.fit.grid, self._found.estimator
        past = grid.table(grid.past(year))
        new, ages = past & self.fit.triangle.future, past.sum(axis=1) - 1
        estimator = replace(today, links=today.links | new[:, 1:], cells=today.cells | new[:, :-1])

        def revised(paid: Floats) -> Floats:
            amounts = self._after(paid)
            return project(amounts, ages, estimator(amounts)[0])

        return revised

    def _after(self, paid: Floats) -> Floats:
        """Both triangles after these cells of the first. Later cells mean nothing."""
        parameters, moves = self._found.parameters, np.zeros((*self.fit.grid.shape, paid.shape[1]))
        moves[self._cells[0][: len(paid)], self._cells[1][: len(paid)]] = paid

        def develop(step: int, taking: Mask, starts: Floats, means: Floats) -> Floats:
            sds = parameters.sigmas[:, None, step] * np.sqrt(np.abs(starts))
            ends = starts[0] + moves[taking, step + 1]
            z = (ends - means[0]) / np.where(sds[0] > 0, sds[0], np.inf)
            return np.array([ends, means[1] + self._correlation * z * sds[1]])

        return project(self._today(paid.shape[1]), self._found.ages, parameters, develop)


class JointSimulator(MunichSimulator):
    """Re-reserves on both triangles as they were drawn.

    The engine passes on only one, so each thread keeps the block that it is working on.
    """

    def __init__(self, fit: MethodFit, found: Projection, separate: Sequence[Links]) -> None:
        super().__init__(fit, found, separate)
        self._block = threading.local()

    def draw(self, seed: int, index: int, count: int) -> Draws:
        self._block.amounts = self._draw_both(generator(seed, index), count)
        self._block.cells = self._increments(self._block.amounts)
        return self._draws(self._block.cells)

    def _after(self, paid: Floats) -> Floats:
        if not np.array_equal(paid, self._block.cells[: len(paid)], equal_nan=True):
            raise SimulationError(
                "The Munich chain ladder re-reserves only the block it just drew."
            )
        return np.array(self._block.amounts)


def _standardized(values: Floats) -> Floats:
    """With mean 0 and variance 1 along the last axis; all 0 if they do not vary."""
    sds = values.std(axis=-1, keepdims=True)
    return np.asarray(
        (values - values.mean(axis=-1, keepdims=True)) / np.where(sds > 1e-9, sds, np.inf)
    )
