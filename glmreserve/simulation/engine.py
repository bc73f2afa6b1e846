"""Running replicates: parameter error, process error, then re-reserving year by year."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from glmreserve.design.grid import Grid
from glmreserve.errors import FitError, SimulationError
from glmreserve.numerics import analytic
from glmreserve.numerics.draws import draw
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.refit import Refitter
from glmreserve.results import Floats, Mask
from glmreserve.simulation.blocks import MAX_FAILED, check_size, generator, run_blocks
from glmreserve.simulation.curve import Curve
from glmreserve.simulation.schemes import Scheme

_PATH_NUMBERS = 500_000
_MOST_PATHS = 2000


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked request."""

    n: int
    scheme: Scheme
    years: int
    seed: int
    refit_dispersion: bool = False
    discount: Curve | None = None
    by_origin: bool = True
    max_failed: float = MAX_FAILED
    track: Mapping[str, Mask] = field(default_factory=dict)

    def rows(self, grid: Grid) -> dict[str, int]:
        """The rows of each figure in `Outcomes`."""
        parts = grid.shape[0] if self.by_origin else 1
        rows = {"reserve": parts, "next_payments": parts, "one_year": parts if self.years else 0}
        return rows | {"expected": 1, "tracked": len(self.track), "estimates": self.years}

    def check_size(self, grid: Grid, runs: int = 1) -> None:
        """Refuse the plan if so many runs of it would store or compute too much."""
        remedy = "by_origin=False to keep only the totals, " * self.by_origin
        remedy += "fewer years, a shorter tail or a coarser grain"
        stored = sum(self.rows(grid).values())
        check_size(
            self.n, stored=stored, cells=grid.size, years=self.years, runs=runs, remedy=remedy
        )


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
    negative_data: float = 0.0
    negative_means: float = 0.0


class Engine:
    """Simulates the future of an estimate."""

    def __init__(self, estimate: Estimate, plan: Plan) -> None:
        problem, grid = estimate.problem, estimate.problem.design.grid
        plan.check_size(grid)
        self.estimate, self.plan, self._known = estimate, plan, problem.y.size
        dispersion = estimate.dispersion * estimate.shift_weights / problem.weights
        self._dispersion = dispersion[self._known :]
        self._sampler = plan.scheme.sampler(estimate, plan.refit_dispersion)
        self._process_source = plan.scheme.process_source(estimate)

        value = np.full(grid.size, problem.scale)
        if plan.discount is not None:
            ahead = grid.period[self._known :] - grid.valuation(0)
            times = plan.discount.payment_times(ahead, grid.triangle.periods.per_year)
            value[self._known :] *= plan.discount.factors(times)
        sums = grid.origin_sums(value) if plan.by_origin else sparse.csr_array(value[None])
        self._sums = sums[:, self._known :]
        self.best_estimate = self._sums @ estimate.means[self._known :]
        self._tracked = sparse.csr_array(
            np.reshape([cells * value for cells in plan.track.values()], (-1, grid.size))
        )[:, self._known :]

        self._years = []
        for year in range(1, max(plan.years, 1) + 1):
            paid = grid.known(year) - self._known
            reserving = year <= plan.years and grid.known(year) < grid.size
            refitter = Refitter(estimate, year) if reserving else None
            self._years.append((self._sums[:, :paid], self._sums[:, paid:], refitter))

    def analytic_errors(self) -> tuple[float, float]:
        """What the sd of the run-off and of one year should be near; NaN if no formula applies."""
        estimate, plan = self.estimate, self.plan
        if estimate.problem.prior_ultimates is not None:
            return np.nan, np.nan
        total = sparse.csr_array(np.pad(self._sums.sum(axis=0), (self._known, 0))[None])
        try:
            formulas = [analytic.run_off, analytic.one_year][: 1 + bool(plan.years)]
            parts = [formula(estimate, total) for formula in formulas]
        except FitError:
            return np.nan, np.nan
        variances = [part.parameter + part.process * bool(plan.scheme.process) for part in parts]
        errors = np.sqrt(estimate.dispersion * np.concatenate(variances))
        return float(errors[0]), float(errors[-1])

    def run(self, workers: int | None, progress: bool | None) -> Outcomes:
        """All replicates, or a SimulationError as soon as too many have failed."""
        plan, grid = self.plan, self.estimate.problem.design.grid
        kept = min(plan.n, _MOST_PATHS, max(_PATH_NUMBERS // grid.size, 20))
        whole = Outcomes(
            {name: np.empty((count, plan.n)) for name, count in plan.rows(grid).items()},
            np.empty(plan.n, dtype=bool),
            np.empty((grid.size - self._known, kept)),
        )
        # The size depends on the triangle alone, so that the workers never change the samples.
        size = 8 * int(np.clip(50_000 // grid.triangle.increments.size, 2, 250))
        failed = 0
        blocks = run_blocks(
            lambda index, block: self._fill(whole, index, block),
            plan.n,
            size,
            workers=workers,
            progress=progress,
        )
        with closing(blocks):
            for block, (negative_data, negative_means) in blocks:
                whole.negative_data += negative_data
                whole.negative_means += negative_means
                failed += int(np.count_nonzero(~whole.succeeded[block]))
                if failed > plan.max_failed * plan.n or failed == plan.n:
                    raise SimulationError(
                        f"{failed:,} of the first {block.stop:,} replicates failed: "
                        f"{failure_cause(self.estimate)}. The rest would understate the risk. Use "
                        "a model with fewer terms or another scheme, or raise max_failed "
                        f"(now {plan.max_failed:g}) to see them anyway."
                    )
        return whole

    def _fill(self, whole: Outcomes, index: int, block: slice) -> tuple[float, float]:
        """Simulate one block into its columns of `whole`; give its counts of negative cells."""
        plan, problem, figures = self.plan, self.estimate.problem, whole.figures
        count = block.stop - block.start
        means, multiple, negatives = self._sampler(generator(plan.seed, index), count)
        with np.errstate(invalid="ignore", over="ignore"):
            figures["expected"][:, block] = expected = (self._sums @ means).sum(axis=0)
            succeeded = np.isfinite(expected + multiple)
            payments = means
            if plan.scheme.process:
                source = self._process_source(generator(plan.seed, index, 0), count)
                shifts = self.estimate.shifts[self._known :, None]
                centre = means + shifts if problem.shift else means
                law = problem.family.power, plan.scheme.process
                payments = draw(source, centre, self._dispersion, multiple, *law)
                if problem.shift:
                    payments -= shifts
            figures["reserve"][:, block] = reserve = self._sums @ payments
            succeeded &= np.isfinite(reserve.sum(axis=0) ** 2)
            if not succeeded.all():
                payments[:, ~succeeded] = self.estimate.means[self._known :, None]
            figures["tracked"][:, block] = self._tracked @ payments
            wanted = whole.paths[:, block]
            wanted[:] = payments[:, : wanted.shape[1]] * problem.scale

            for year, (sum_paid, sum_left, refitter) in enumerate(self._years):
                paid = payments[: sum_paid.shape[1]]
                outlook = sum_paid @ paid
                if year == 0:
                    figures["next_payments"][:, block] = outlook
                if refitter is not None:
                    actual = np.broadcast_to(problem.y[:, None], (self._known, count))
                    outlook += sum_left @ refitter.means(np.concatenate([actual, paid]))
                if year < plan.years:
                    figures["estimates"][year, block] = total = outlook.sum(axis=0)
                    succeeded &= np.isfinite(total**2)
                if year == 0 and plan.years:
                    figures["one_year"][:, block] = outlook
        whole.succeeded[block] = succeeded
        return negatives, int(np.count_nonzero(means < 0))


def failure_cause(estimate: Estimate) -> str:
    """Why replicates of this model can fail."""
    problem = estimate.problem
    if problem.family.link:
        return "the link could not keep their means positive and finite"
    tail = ", or gave no tail curve that decays" * bool(problem.tail and problem.tail.curve)
    return (
        "their simulated data left a projection infinite or undetermined, as when all the cells "
        f"that an origin develops from are zero{tail}"
    )
