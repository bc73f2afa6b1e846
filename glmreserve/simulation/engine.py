"""Running replicates of any method: future payments, then re-reserving year by year."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from glmreserve.adjustments.time_value import valued_layers
from glmreserve.core.caveats import Caveat, about
from glmreserve.core.errors import SimulationError, SimulationWarning, warn_all
from glmreserve.core.results import Floats, Mask, format_number
from glmreserve.simulation.blocks import Progress, resolve_workers, run_blocks
from glmreserve.simulation.checks import (
    ANOTHER_MODEL,
    drift_warnings,
    failure_effect,
    failure_warning,
)
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import VIEWS, Simulation, ViewName
from glmreserve.simulation.valuer import Valuer

if TYPE_CHECKING:
    from glmreserve.simulation.simulator import Refit, Simulator

_PATH_NUMBERS = 500_000
_MOST_PATHS = 2000
_NUMBERS_IN_FLIGHT = 100_000_000


@dataclass(eq=False)
class Outcomes:
    """Simulated figures in the user's currency, each as rows by replicates.

    `reserve`, `next_payments` and `one_year` have a row for each origin, or one for the total.
    `expected` is the total of the future means. `estimates` has, for each year, all payments so
    far plus the reserve then. `tracked` has the sum of each set of tracked cells. If the fit has
    steps, `model` has the totals of `reserve` and `one_year` before them; see also `Values`.

    If a cover has a time value, `layer_entering` has the total that it meets in each year's
    re-estimate, and then in the run-off. `layer_flows` is its effect on the run-offs that
    succeeded, added up.
    """

    figures: dict[str, Floats]
    succeeded: Mask
    paths: Floats
    counts: Counter[str]
    layer_flows: Floats | float = 0.0


class Engine:
    """Simulates the future of a fit."""

    def __init__(self, simulator: Simulator, plan: Plan) -> None:
        plan.check_size()
        self.simulator, self.plan = simulator, plan
        grid, known, value = plan.grid, plan.grid.known(), simulator.unit * plan.values
        sums = grid.origin_sums(value) if plan.by_origin else sparse.csr_array(value[None])
        #: The matrix that takes future cells to their value, by origin or in total.
        self.sums: sparse.csr_array = sums[:, known:]
        self._tracked = sparse.csr_array(
            np.reshape([cells * value for cells in plan.track.values()], (-1, grid.size))
        )[:, known:]
        self._first_year = grid.known(1) - known
        self._adjusts = bool(simulator.fit.steps)
        self._has_time_value = bool(valued_layers(simulator.fit.steps))
        self._valuer = Valuer(simulator.fit, plan)
        self._years: list[tuple[sparse.csr_array, sparse.csr_array, Refit | None]] = []
        for year in range(1, max(plan.years, 1) + 1):
            paid = grid.known(year) - known
            reserving = year <= plan.years and grid.known(year) < grid.size
            refit = simulator.refit(year) if reserving and not simulator.draws_more else None
            self._years.append((self.sums[:, :paid], self.sums[:, paid:], refit))

    def simulate(self, workers: int | None, progress: Progress) -> Simulation:
        """Run all replicates, and give the result."""
        return self.simulator.result(self, self.run(workers, progress))

    def run(self, workers: int | None, progress: Progress) -> Outcomes:
        """All replicates, or a SimulationError as soon as too many have failed."""
        return run_together([self], workers, progress)[0]

    def _empty_outcomes(self) -> Outcomes:
        plan, simulator, steps = self.plan, self.simulator, len(self.simulator.fit.steps)
        rows = plan.rows | {"model": 2 if steps else 0, "entering": steps}
        rows["by_year"] = self._valuer.years if plan.by_year else 0
        if self._has_time_value:
            rows["layer_entering"] = plan.years + 1
        kept = min(plan.n, _MOST_PATHS, max(_PATH_NUMBERS // plan.grid.size, 20))
        return Outcomes(
            {name: np.empty((count, plan.n)) for name, count in rows.items()},
            np.empty(plan.n, dtype=bool),
            np.empty((simulator.means.size, kept)),
            Counter(),
        )

    def fields(self, outcomes: Outcomes, **conventions: object) -> dict[str, Any]:
        """The fields of a `Simulation` of the replicates that succeeded. It raises the warnings."""
        plan, simulator, figures = self.plan, self.simulator, outcomes.figures
        fit = simulator.fit
        succeeded = outcomes.succeeded if plan.kept is None else plan.kept
        failed = int(np.count_nonzero(~succeeded))
        if failed:
            for name in figures:
                figures[name] = figures[name][:, succeeded]
        of_covers: list[Caveat] = []
        best_error, year_end_errors = 0.0, None
        if self._has_time_value:
            mean_effect = np.asarray(outcomes.layer_flows) / np.count_nonzero(outcomes.succeeded)
            valued = self._valuer.add_time_value(figures, mean_effect)
            fit, best_error, of_covers, year_end_errors = valued

        def distribution(key: ViewName) -> Distribution:
            if not plan.by_origin:
                return Distribution(figures[key][0], VIEWS[key])
            return Distribution.from_parts(figures[key].T, fit.triangle.origins, VIEWS[key])

        views = {key: distribution(key) for key in VIEWS if key in figures and len(figures[key])}
        best = np.asarray(self.sums @ simulator.means)
        model_best = float(best.sum())
        if self._adjusts:
            best = self._valuer.present_values(fit._flows)
        found: list[str] = []
        if failed:
            horizons = [view for name, view in views.items() if name != "next_payments"]
            effect = failure_effect(failed, horizons, float(best.sum()))
            found += failure_warning(failed, plan.n, simulator.failure_cause, effect)
        found += [*simulator.caveats(outcomes), *of_covers]
        found += self._judge(figures, views, model_best)
        drift = None
        if simulator.drift_cause and plan.years:
            drift = float(best.sum() - views["one_year"].mean)
            conventions["drift"] = f"the mean CDR is {format_number(drift)}"
        if np.isfinite(figures["expected"]).all():
            views["expected"] = Distribution(figures["expected"][0], "the future means")
        tracked = zip(plan.track, figures["tracked"], strict=True)
        return {
            "best_estimates": best,
            "best_estimate_error": best_error,
            "_year_end_errors": year_end_errors,
            "n": plan.n,
            "failed": failed,
            "seed": plan.seed,
            "discount": plan.discount,
            "warnings": warn_all(found, SimulationWarning, fit.warnings),
            "notes": fit.notes,
            "drift": drift,
            "_views": views,
            "_estimates": figures["estimates"],
            "_years_left": max(plan.grid.years_left, 1),
            "_tracked": {name: Distribution(samples, name) for name, samples in tracked},
            "_paths": outcomes.paths[:, succeeded[: outcomes.paths.shape[1]]],
            "_conventions": {**fit.conventions, **conventions, **plan.conventions(failed)},
            "_fit": fit,
            "_plan": replace(plan, kept=succeeded if failed else None),
            "_yearly_payments": figures["by_year"] if plan.by_year else None,
            "adjustments": fit.adjustments,
        }

    def _judge(
        self, figures: Mapping[str, Floats], views: Mapping[ViewName, Distribution], best: float
    ) -> Iterator[str]:
        """The model is judged on its own totals, whose best estimate is `best`; then each step."""
        simulator, reserve, one_year = self.simulator, views["reserve"], views.get("one_year")
        if self._adjusts:
            reserve = Distribution(figures["model"][0])
            one_year = None if one_year is None else Distribution(figures["model"][1])
        found = list(simulator.judge(self, reserve, one_year))
        if simulator.drift_cause and one_year is not None:
            found += drift_warnings(one_year, best, simulator.drift_cause)
        if simulator.fit.adjustments or simulator.fit.triangle.earned:
            yield from about("Before the adjustments", found)
        else:
            yield from found
        for step, entering in zip(simulator.fit.steps, figures["entering"], strict=True):
            yield from step.judge(Distribution(entering))

    def _fill(
        self, whole: Outcomes, index: int, block: slice
    ) -> tuple[Mapping[str, float], Floats | float]:
        """Simulate one block into its columns of `whole`. Give its counts and `layer_flows`."""
        plan, simulator, figures = self.plan, self.simulator, whole.figures
        count, size = block.stop - block.start, simulator.refit_size
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            (payments, means, counts), left_after = simulator.draw_block(plan.seed, index, count)
            expected = np.nan if means is None else np.asarray(self.sums @ means).sum(axis=0)
            figures["expected"][:, block] = expected
            figures["reserve"][:, block] = reserve = np.asarray(self.sums @ payments)
            succeeded = np.isfinite(reserve.sum(axis=0) ** 2)
            if not succeeded.all():
                payments[:, ~succeeded] = simulator.means[:, None]
            figures["tracked"][:, block] = self._tracked @ payments
            wanted = whole.paths[:, block]
            wanted[:] = payments[:, : wanted.shape[1]] * simulator.unit

            figures["next_payments"][:, block] = self._years[0][0] @ payments[: self._first_year]
            adjusted = self._adjust(figures, block, payments, means)

            for year, (sum_paid, sum_left, refit) in enumerate(self._years[: plan.years]):
                paid = payments[: sum_paid.shape[1]]
                outlook = sum_paid @ paid
                restated = outlook if adjusted is None else adjusted.copy()
                for start in range(0, count, size):
                    part = slice(start, start + size)
                    cells = paid[:, part]
                    left = None if refit is None else refit(cells)
                    if left_after is not None and sum_left.shape[1]:
                        left = left_after(year + 1)[:, part]
                    if left is not None:
                        outlook[:, part] += sum_left @ left
                        if adjusted is not None:
                            cells = np.vstack([cells, left])
                            restated[:, part] = self._valuer(cells * simulator.unit).total
                    if self._has_time_value:
                        layers = self._valuer.layers(cells * simulator.unit)
                        figures["layer_entering"][year, block][part] = layers.entering
                succeeded &= np.isfinite(outlook.sum(axis=0) ** 2)
                figures["estimates"][year, block] = restated.sum(axis=0)
                if year == 0:
                    figures["one_year"][:, block] = restated
                    figures["model"][1:, block] = outlook.sum(axis=0)
        whole.succeeded[block] = succeeded
        if not (self._has_time_value and succeeded.any()):
            return counts, 0.0
        layers = self._valuer.layers(payments[:, succeeded] * simulator.unit)
        figures["layer_entering"][-1, block][succeeded] = layers.entering
        return counts, layers.flows

    def _adjust(
        self, figures: Mapping[str, Floats], block: slice, payments: Floats, means: Floats | None
    ) -> Floats | None:
        """Put the run-off after any steps in place of the model's, and give it."""
        if not (self._adjusts or self.plan.by_year):
            return None
        values = self._valuer(payments * self.simulator.unit)
        if self.plan.by_year:
            figures["by_year"][:, block] = values.by_year
        if not self._adjusts:
            return None
        figures["model"][0, block] = figures["reserve"][:, block].sum(axis=0)
        figures["reserve"][:, block], figures["entering"][:, block] = values.total, values.entering
        figures["next_payments"][:, block] = values.first_year
        if means is not None:
            figures["expected"][:, block] = self._valuer(means * self.simulator.unit).total.sum(0)
        return values.total


def run_together(
    engines: Sequence[Engine], workers: int | None, progress: Progress
) -> list[Outcomes]:
    """Run engines of the same size and seed in step, so that they can share each block's draws."""
    for engine in engines:
        engine.plan = replace(engine.plan, workers=workers)
    plan, simulator = engines[0].plan, engines[0].simulator
    runs = [(engine, engine._empty_outcomes()) for engine in engines]
    room = _NUMBERS_IN_FLIGHT // (simulator.block_size * plan.grid.size) + 1
    blocks = run_blocks(
        lambda index, block: [engine._fill(whole, index, block) for engine, whole in runs],
        plan.n,
        simulator.block_size,
        workers=min(resolve_workers(workers), simulator.most_workers, room),
        progress=progress,
    )
    failed = 0
    with contextlib.closing(blocks):
        for block, filled in blocks:
            for (_, whole), (counts, layer_flows) in zip(runs, filled, strict=True):
                whole.counts.update(counts)
                whole.layer_flows = whole.layer_flows + layer_flows
            succeeded = np.logical_and.reduce([whole.succeeded[block] for _, whole in runs])
            failed += int(np.count_nonzero(~succeeded))
            if failed > plan.max_failed * plan.n or failed == plan.n:
                raise SimulationError(
                    f"{failed:,} of the first {block.stop:,} replicates failed: "
                    f"{simulator.failure_cause}. The rest would understate the risk. Use "
                    f"{ANOTHER_MODEL}, or raise max_failed (now {plan.max_failed:g}) to see "
                    "them anyway."
                )
    return [whole for _, whole in runs]
