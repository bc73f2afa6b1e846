"""Running replicates of any method: future payments, then re-reserving year by year."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FitError, SimulationError, SimulationWarning, warn_all
from glmreserve.core.results import Floats, Mask
from glmreserve.simulation.blocks import resolve_workers, run_blocks
from glmreserve.simulation.checks import simulation_warnings
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import VIEWS, Simulation, ViewName

if TYPE_CHECKING:
    from glmreserve.simulation.fit import MethodFit

_PATH_NUMBERS = 500_000
_MOST_PATHS = 2000
_NUMBERS_IN_FLIGHT = 100_000_000

#: From the future cells paid so far to the refitted means of the rest, each by replicates.
Refit = Callable[[Floats], Floats]


class Draws(NamedTuple):
    """A block's future cells by replicates, their means if known, and counts of events to report.

    A replicate that failed is not finite.
    """

    payments: Floats
    means: Floats | None = None
    counts: Mapping[str, float] = {}


class Simulator(ABC):
    """What a method adds to the engine: how to draw its future, and how to refit it."""

    #: The currency amount of one unit of `Draws`.
    unit = 1.0
    most_workers = 1024
    failure_cause = "the method could not be refitted to their simulated payments"

    def __init__(self, fit: MethodFit) -> None:
        self.fit, grid = fit, fit.grid
        self.means = grid.flatten(fit.expected_payments(), 0.0)[grid.known() :]
        # Sizes depend on the triangle alone, so that the workers never change the samples.
        self.block_size = 8 * int(np.clip(50_000 // fit.triangle.increments.size, 2, 250))
        self.refit_size = self.block_size

    @abstractmethod
    def draw(self, seed: int, index: int, count: int) -> Draws:
        """Block number `index` of a run."""

    @abstractmethod
    def refit(self, year: int) -> Refit:
        """The re-reserving `year` years from now."""

    def result(self, engine: Engine, outcomes: Outcomes) -> Simulation:
        """The finished run. A method with more to report overrides this."""
        return Simulation(**engine.fields(outcomes))

    def judge(
        self, engine: Engine, reserve: Distribution, one_year: Distribution | None
    ) -> Iterator[str]:
        """Warnings on the distributions."""
        errors: list[float] = []
        if engine.plan.discount is None:
            with contextlib.suppress(FitError):
                errors.append(self.fit.se)
                errors.append(self.fit.one_year_se)
        return simulation_warnings(reserve, one_year, *errors)


@dataclass(eq=False)
class Outcomes:
    """Simulated figures in the user's currency, each as rows by replicates.

    `reserve`, `next_payments` and `one_year` have a row for each origin, or one for the total.
    `expected` is the total of the future means. `estimates` has, for each year, all payments so
    far plus the reserve then. `tracked` has the sum of each set of tracked cells.
    """

    figures: dict[str, Floats]
    succeeded: Mask
    paths: Floats
    counts: Counter[str]


class Engine:
    """Simulates the future of a fit."""

    def __init__(self, simulator: Simulator, plan: Plan) -> None:
        plan.check_size()
        self.simulator, self.plan = simulator, plan
        grid, known, value = plan.grid, plan.grid.known(), simulator.unit * plan.values
        sums = grid.origin_sums(value) if plan.by_origin else sparse.csr_array(value[None])
        #: From future cells to their value, by origin or in total.
        self.sums: sparse.csr_array = sums[:, known:]
        self._tracked = sparse.csr_array(
            np.reshape([cells * value for cells in plan.track.values()], (-1, grid.size))
        )[:, known:]
        self._years: list[tuple[sparse.csr_array, sparse.csr_array, Refit | None]] = []
        for year in range(1, max(plan.years, 1) + 1):
            paid = grid.known(year) - known
            reserving = year <= plan.years and grid.known(year) < grid.size
            refit = simulator.refit(year) if reserving else None
            self._years.append((self.sums[:, :paid], self.sums[:, paid:], refit))

    def simulate(self, workers: int | None, progress: bool | None) -> Simulation:
        """Run all replicates, and give the result."""
        return self.simulator.result(self, self.run(workers, progress))

    def run(self, workers: int | None, progress: bool | None) -> Outcomes:
        """All replicates, or a SimulationError as soon as too many have failed."""
        plan, simulator = self.plan, self.simulator
        kept = min(plan.n, _MOST_PATHS, max(_PATH_NUMBERS // plan.grid.size, 20))
        whole = Outcomes(
            {name: np.empty((count, plan.n)) for name, count in plan.rows.items()},
            np.empty(plan.n, dtype=bool),
            np.empty((simulator.means.size, kept)),
            Counter(),
        )
        room = _NUMBERS_IN_FLIGHT // (simulator.block_size * plan.grid.size) + 1
        blocks = run_blocks(
            lambda index, block: self._fill(whole, index, block),
            plan.n,
            simulator.block_size,
            workers=min(resolve_workers(workers), simulator.most_workers, room),
            progress=progress,
        )
        failed = 0
        with contextlib.closing(blocks):
            for block, counts in blocks:
                whole.counts.update(counts)
                failed += int(np.count_nonzero(~whole.succeeded[block]))
                if failed > plan.max_failed * plan.n or failed == plan.n:
                    raise SimulationError(
                        f"{failed:,} of the first {block.stop:,} replicates failed: "
                        f"{simulator.failure_cause}. The rest would understate the risk. Use "
                        "a model with fewer terms or another scheme, or raise max_failed "
                        f"(now {plan.max_failed:g}) to see them anyway."
                    )
        return whole

    def fields(self, outcomes: Outcomes, **conventions: object) -> dict[str, Any]:
        """The fields of a `Simulation` of the replicates that succeeded. It raises the warnings."""
        plan, simulator, figures = self.plan, self.simulator, outcomes.figures
        fit, succeeded = simulator.fit, outcomes.succeeded
        failed = int(np.count_nonzero(~succeeded))
        for name in figures if failed else ():
            figures[name] = figures[name][:, succeeded]

        def distribution(key: ViewName) -> Distribution:
            if not plan.by_origin:
                return Distribution(figures[key][0], VIEWS[key])
            return Distribution.from_parts(figures[key].T, fit.triangle.origins, VIEWS[key])

        views = {key: distribution(key) for key in VIEWS if key in figures and len(figures[key])}
        lost = (
            f"{failed:,} of {plan.n:,} replicates failed and are left out: "
            f"{simulator.failure_cause}. The upper tail may be understated."
        )
        found = [
            *[lost] * bool(failed),
            *simulator.judge(self, views["reserve"], views.get("one_year")),
        ]
        if np.isfinite(figures["expected"]).all():
            views["expected"] = Distribution(figures["expected"][0], "the future means")
        tracked = zip(plan.track, figures["tracked"], strict=True)
        return {
            "best_estimates": self.sums @ simulator.means,
            "n": plan.n,
            "failed": failed,
            "seed": plan.seed,
            "discount": plan.discount,
            "warnings": warn_all(found, SimulationWarning, fit.warnings),
            "_views": views,
            "_estimates": figures["estimates"],
            "_years_left": max(plan.grid.years_left, 1),
            "_tracked": {name: Distribution(samples, name) for name, samples in tracked},
            "_paths": outcomes.paths[:, succeeded[: outcomes.paths.shape[1]]],
            "_conventions": {**fit.conventions, **conventions, **plan.conventions(failed)},
            "_fit": fit,
        }

    def _fill(self, whole: Outcomes, index: int, block: slice) -> Mapping[str, float]:
        """Simulate one block into its columns of `whole`, and give its counts."""
        plan, simulator, figures = self.plan, self.simulator, whole.figures
        count, size = block.stop - block.start, simulator.refit_size
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            payments, means, counts = simulator.draw(plan.seed, index, count)
            expected = np.nan if means is None else np.asarray(self.sums @ means).sum(axis=0)
            figures["expected"][:, block] = expected
            figures["reserve"][:, block] = reserve = np.asarray(self.sums @ payments)
            succeeded = np.isfinite(reserve.sum(axis=0) ** 2)
            if not succeeded.all():
                payments[:, ~succeeded] = simulator.means[:, None]
            figures["tracked"][:, block] = self._tracked @ payments
            wanted = whole.paths[:, block]
            wanted[:] = payments[:, : wanted.shape[1]] * simulator.unit

            for year, (sum_paid, sum_left, refit) in enumerate(self._years):
                paid = payments[: sum_paid.shape[1]]
                outlook = sum_paid @ paid
                if year == 0:
                    figures["next_payments"][:, block] = outlook
                for start in range(0, count, size):
                    if refit is not None:
                        part = slice(start, start + size)
                        outlook[:, part] += sum_left @ refit(paid[:, part])
                if year < plan.years:
                    figures["estimates"][year, block] = total = outlook.sum(axis=0)
                    succeeded &= np.isfinite(total**2)
                if year == 0 and plan.years:
                    figures["one_year"][:, block] = outlook
        whole.succeeded[block] = succeeded
        return counts
