"""Simulating a GLM: parameter error by a scheme, process error, and refits."""

from __future__ import annotations

import copy
import functools
import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import sparse

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, OptionError, SimulationError, check_choice
from glmreserve.core.results import Floats, Ints
from glmreserve.glm.residual import Residual
from glmreserve.glm.schemes import (
    Normal,
    ParameterDraws,
    ParameterSampler,
    Parametric,
    Scheme,
)
from glmreserve.numerics import analytic
from glmreserve.simulation.blocks import Progress, generator
from glmreserve.simulation.checks import (
    simulation_warnings,
    unstable_curve_warnings,
    unstable_model_warnings,
)
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.engine import Engine, Outcomes
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.priors import PriorFit, PriorSimulator
from glmreserve.simulation.result import Horizon, Pool, Simulation
from glmreserve.simulation.simulator import (
    DrawnBlock,
    Draws,
    Levels,
    Part,
    Refit,
    Simulator,
    block_size,
)

if TYPE_CHECKING:
    from glmreserve.glm.fit import Fit

# At this gamma shape, one annual cell in 160 has a recovery of over 6 standard deviations.
_RECOVERY_SHAPE = 0.03

RAISED_PSEUDO_DATA = WarningKind(
    "raised_pseudo_data",
    "The residual scheme was told to redraw or floor negative pseudo-data, so the replicates are "
    "fitted to more than the model expects.",
    Remedy(
        'Compare with Residual(negatives="keep").',
        flag="Compare with --negatives keep.",
        key='Compare with negatives = "keep" in the scheme.',
        field="Compare with a Model whose scheme keeps them, such as odp.",
    ),
)
REFITTED_PRIORS = WarningKind(
    "refitted_priors",
    "A scheme that refits draws only the data, so it misses the risk that a model's priors "
    "describe.",
    Remedy(
        'Use method="normal".',
        flag="Use --method normal.",
        key='Set scheme = "normal".',
        field="Choose a Model with the normal scheme, such as adaptive.",
    ),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GLMSimulation(Simulation):
    """The `Simulation` of a GLM.

    Attributes
    ----------
    scheme
        How parameter error was drawn.
    refit_dispersion
        Whether the process error of each replicate uses the dispersion of its own refit.
    negative_share
        The share of pseudo-data cells that came out negative, or would have without `redraw`.
    negative_mean_share
        The share of future means that came out negative. They keep their sign.
    """

    scheme: Scheme
    refit_dispersion: bool
    negative_share: float
    negative_mean_share: float
    _without_priors: Fit

    @property
    def fit(self) -> Fit:
        return self._without_priors

    def parameter_share(self, horizon: Horizon) -> float:
        total = self.view(horizon)
        if total is not None and not (self.scheme.process and total.std):
            return 1.0
        if horizon == "reserve" or total is None:
            return super().parameter_share(horizon)
        error = self.fit.figures().get("one_year_se", 0.0)
        return (self.fit.one_year_parameter_se / error) ** 2 if error > 0 else math.nan

    def code(self, fit: str = "fit") -> str:
        if self.pool is None:
            return super().code(fit)
        if self.pool.is_one_fit:
            return f"joint.bootstrap({self.n}, {', '.join(self.bootstrap_arguments())})[...]"
        return f"bootstrap_together(..., {self.n}, {', '.join(self.bootstrap_arguments())})[...]"

    def run_again(self, projection: MethodFit, plan: Plan) -> GLMSimulation:
        fit = self.fit._with(projection.adjustments) if self.on_prior_ultimates else projection
        simulator = GLMSimulator(cast("Fit", fit), self.scheme, self.refit_dispersion)
        return simulator.simulate(projection, plan, plan.workers, None, self.pool)

    def bootstrap_arguments(self) -> list[str]:
        arguments = super().bootstrap_arguments()
        is_own_scheme = self.pool is None or self.pool.is_one_fit
        arguments.append(f"method={self.scheme!r}" if is_own_scheme else "method=...")
        if self.refit_dispersion:
            arguments.append("refit_dispersion=True")
        if self.on_prior_ultimates:
            arguments.append("prior_ultimates=...")
        return arguments


class GLMSimulator(Simulator):
    """Draws the future of a GLM, with amounts in the solver's unit."""

    fit: Fit

    def __init__(self, fit: Fit, scheme: Scheme, refit_dispersion: bool = False) -> None:
        check_choice("refit_dispersion", refit_dispersion, (True, False))
        super().__init__(fit)
        self.estimate = estimate = fit.estimate.whole
        self.scheme, self._refit_dispersion = scheme, refit_dispersion
        problem, known = estimate.problem, estimate.problem.y.size
        self.unit, self.means = problem.scale, fit.estimate.means[fit.grid.known() :]
        #: The future means of every triangle that was fitted, which are all drawn.
        self.all_means = estimate.means[known:]
        self.draws_more = estimate is not fit.estimate
        self._refits: dict[tuple[int, bool], Refit] = {}
        self._last_block: threading.local | None = None
        if self.draws_more:
            self.block_size = self.refit_size = block_size(estimate.means.size)
            if refit_dispersion:
                raise OptionError(
                    "refit_dispersion gives a replicate one dispersion, but these triangles each "
                    "have their own. Use Normal(student=True) to draw it."
                )
        dispersion = estimate.dispersion * estimate.shift_weights / problem.weights
        self._dispersion, self._shifts = dispersion[known:], estimate.shifts[known:, None]
        self._sampler = scheme.sampler(estimate, refit_dispersion)
        self._process_source = scheme.process_source(estimate)
        if problem.family.link:
            self.failure_cause = "the link could not keep their means positive and finite"
        else:
            self.failure_cause = (
                "their simulated data left a projection infinite or undetermined, as when all the "
                "cells that an origin develops from are zero"
            )
            if problem.tail and problem.tail.curve:
                self.failure_cause += ", or gave no tail curve that decays"

    def simulate(
        self,
        projection: MethodFit,
        plan: Plan,
        workers: int | None,
        progress: Progress,
        pool: Pool | None = None,
    ) -> GLMSimulation:
        """Run it for its own fit, or for prior ultimates on that fit's pattern."""
        driver = PriorSimulator(projection, self) if isinstance(projection, PriorFit) else self
        engine = Engine(driver, plan)
        return self.result(engine, engine.run(workers, progress), pool)

    def for_lines(self, fits: Sequence[Fit]) -> list[GLMSimulator]:
        """A simulator for each line of its joint fit. Run in step, they draw and refit once."""
        simulators, last_block = [], threading.local()
        for fit in fits:
            simulator = copy.copy(self)
            simulator.fit, simulator._last_block = fit, last_block
            simulator.means = fit.estimate.means[fit.grid.known() :]
            simulators.append(simulator)
        return simulators

    def draw_all(self, seed: int, index: int, count: int) -> Draws:
        """One block of the future cells of every triangle that was fitted."""
        return self._add_noise(self._sampler(generator(seed, index), count), seed, index)

    def draw(self, seed: int, index: int, count: int) -> Draws:
        return self.draw_block(seed, index, count).draws

    def draw_block(self, seed: int, index: int, count: int) -> DrawnBlock:
        if not self.draws_more:
            return DrawnBlock(self.draw_all(seed, index, count))
        kept = {} if self._last_block is None else vars(self._last_block)
        if kept.get("key") != (seed, index, count):
            kept.update(key=(seed, index, count), block=self._whole_block(seed, index, count))
        (payments, means, counts), left = kept["block"]
        own = self._own_cells(0)
        draws = Draws(payments[own], means[own], counts)
        return DrawnBlock(draws, lambda year: left(year)[self._own_cells(year)])

    def _whole_block(self, seed: int, index: int, count: int) -> DrawnBlock:
        """The draws of all the triangles, with their re-reserving, which is done once a year."""
        drawn, grid = self.draw_all(seed, index, count), self.estimate.problem.design.grid
        failed = ~np.isfinite(drawn.payments.sum(axis=0) ** 2)
        drawn.payments[:, failed] = np.nan

        @functools.cache
        def left(year: int) -> Floats:
            seen = slice(grid.known(year) - grid.known())
            cells = np.where(failed, self.all_means[seen, None], drawn.payments[seen])
            return self._refit_all(year, False)(cells)

        return DrawnBlock(drawn, left)

    def _own_cells(self, year: int) -> Ints:
        """Where its fit's cells are among all those that are left `year` years from now."""
        known = self.estimate.problem.design.grid.known(year)
        return self.fit.estimate.cells[self.fit.grid.known(year) :] - known

    def parts(self) -> list[Part]:
        if self.draws_more:
            raise SimulationError(
                "A model with case reserves, or of several lines, cannot be simulated inside a "
                "blend or on prior ultimates. Simulate it alone, booked at that reserve: "
                "fit.scale_to(amounts).bootstrap()."
            )
        return super().parts()

    def draw_blended(self, seed: int, index: int, count: int, own: Floats, levels: Levels) -> Draws:
        drawn = self._whole_sampler(generator(seed, index), count)
        future = drawn.means[self.fit.grid.known() :]
        means = self.blended(future, self._patterns(drawn.means), own, levels)
        return self._add_noise(drawn._replace(means=means), seed, index)

    @cached_property
    def _whole_sampler(self) -> ParameterSampler:
        return self.scheme.sampler(self.estimate, self._refit_dispersion, with_past=True)

    def _patterns(self, means: Floats) -> Floats:
        """`Fit.pattern` for the means of all cells, by replicates."""
        grid = self.fit.grid
        unestimated = grid.past() & ~np.isfinite(self.estimate.body)
        totals = grid.table(np.where(unestimated[:, None], 0.0, means)).sum(axis=0)
        return cast(Floats, totals / totals.sum(axis=0))

    def _add_noise(
        self,
        parameters: ParameterDraws,
        seed: int,
        index: int,
        rng: np.random.Generator | None = None,
    ) -> Draws:
        # numba is slow to load, and a fit alone does not need it.
        from glmreserve.numerics.draws import draw

        means, multiple, negatives = parameters
        problem, count = self.estimate.problem, means.shape[1]
        payments = means
        if self.scheme.process:
            source = self._process_source(rng or generator(seed, index, 0), count)
            centre = means + self._shifts if problem.shift else means
            power, process, share = (
                problem.family.power,
                self.scheme.process,
                self.scheme.recoveries,
            )
            payments = draw(
                source, centre, self._dispersion, multiple * (1 - share), power, process
            )
            if share:
                variance = problem.family.variance(centre) * self._dispersion[:, None] * multiple
                payments -= np.sqrt(share * variance) * self._recoveries(seed, index, count)
            if problem.shift:
                payments -= self._shifts
        payments[:, ~np.isfinite(multiple)] = np.nan
        return Draws(payments, means, {"data": negatives, "means": int((means < 0).sum())})

    def _recoveries(self, seed: int, index: int, count: int) -> Floats:
        """Very skew gamma variates with mean 0 and variance 1, which add up alike on any grain."""
        from glmreserve.numerics.variates import small_gamma

        shape = _RECOVERY_SHAPE / self.fit.triangle.periods.cells_a_year
        drawn = small_gamma(generator(seed, index, 1), shape, (self.all_means.size, count))
        return (drawn - shape) / math.sqrt(shape)

    def refit_pattern(self, year: int) -> Refit:
        refit = self.refit(year, with_past=True)
        return lambda paid: self._patterns(refit(paid))

    def refit(self, year: int, with_past: bool = False) -> Refit:
        return self._refit_all(year, with_past)

    def _refit_all(self, year: int, with_past: bool) -> Refit:
        """From the cells of every triangle that are paid by then to the means of the rest."""
        if (year, with_past) not in self._refits:
            self._refits[year, with_past] = self._new_refit(year, with_past)
        return self._refits[year, with_past]

    def _new_refit(self, year: int, with_past: bool) -> Refit:
        from glmreserve.numerics.refit import Refitter

        refitter, actual = Refitter(self.estimate, year), self.estimate.problem.y[:, None]

        def remaining(paid: Floats) -> Floats:
            past = np.broadcast_to(actual, (len(actual), paid.shape[1]))
            return refitter.means(np.concatenate([past, paid]), with_past=with_past)

        return remaining

    def result(self, engine: Engine, outcomes: Outcomes, pool: Pool | None = None) -> GLMSimulation:
        negative_data = self._negative_share(outcomes)
        negative_means = outcomes.counts["means"] / (engine.plan.n * max(self.all_means.size, 1))
        fields = engine.fields(outcomes, **self._conventions(pool, negative_data, negative_means))
        on_priors = engine.simulator is not self
        return GLMSimulation(
            **fields,
            pool=pool,
            draws_dispersion=self._draws_dispersion,
            on_prior_ultimates=on_priors,
            scheme=self.scheme,
            refit_dispersion=bool(self._refit_dispersion),
            negative_share=negative_data,
            negative_mean_share=float(negative_means),
            _without_priors=self.fit if on_priors else fields["_fit"],
        )

    @property
    def _draws_dispersion(self) -> bool:
        return isinstance(self.scheme, Normal) and bool(self.scheme.student)

    def _conventions(
        self, pool: Pool | None, negative_data: float, negative_means: float
    ) -> dict[str, object]:
        """How the run was drawn, as the result prints it."""
        from glmreserve.numerics.draws import law_name

        scheme, power = self.scheme, self.estimate.problem.family.power
        stated: dict[str, object] = {}
        if pool is not None:
            stated["pool"] = str(pool)
        stated["scheme"] = repr(scheme)
        if isinstance(scheme, Parametric):
            stated["pseudo-data"] = law_name(power)
        stated["process error"] = law_name(power, scheme.process) if scheme.process else "none"
        if self._refit_dispersion:
            stated["dispersion in replicates"] = "refitted"
        else:
            stated["dispersion in replicates"] = "drawn" if self._draws_dispersion else "fixed"
        if negative_data:
            stated["negative pseudo-data"] = f"{negative_data:.2%} of cells"
        if negative_means:
            stated["negative future means"] = f"{negative_means:.2%} of cells, kept with their sign"
        return stated

    def _negative_share(self, outcomes: Outcomes) -> float:
        return float(outcomes.counts["data"] / (outcomes.succeeded.size * self.estimate.live.sum()))

    def caveats(self, outcomes: Outcomes) -> Iterator[Caveat]:
        scheme, problem, share = self.scheme, self.estimate.problem, self._negative_share(outcomes)
        if isinstance(scheme, Residual) and scheme.negatives != "keep" and share:
            yield RAISED_PSEUDO_DATA(
                f"The rule {scheme.negatives!r} for negatives changed {share:.2%} of the "
                "pseudo-data cells, which raises the mean."
            )
        if problem.design.formula.penalised and not isinstance(scheme, Normal):
            yield REFITTED_PRIORS(
                "Refitting a penalised model leaves out the uncertainty in the priors, such as "
                "future steps of a walk, and so understates the risk."
            )

    def judge(
        self, engine: Engine, reserve: Distribution, one_year: Distribution | None
    ) -> Iterator[Caveat]:
        scheme, problem = self.scheme, self.estimate.problem
        best = float((engine.sums @ self.means).sum())
        if problem.tail and problem.tail.curve:
            yield from unstable_curve_warnings(reserve, best)
        else:
            yield from unstable_model_warnings(reserve, best)
        # Without process error the one-year view is not expected to cohere with the run-off.
        judged = one_year if scheme.process else None
        yield from simulation_warnings(reserve, judged, *self._analytic_errors(engine))

    def _analytic_errors(self, engine: Engine) -> list[float]:
        """What the sd of the run-off and of one year should be near, if a formula applies."""
        estimate, values = (
            self.estimate,
            np.pad(engine.sums.sum(axis=0), (self.fit.grid.known(), 0)),
        )
        total = analytic.in_whole(self.fit.estimate, sparse.csr_array(values[None]))
        try:
            parts = [analytic.run_off(estimate, total)]
            if engine.plan.years:
                parts.append(analytic.one_year(estimate, total))
        except FitError:
            return []
        if self.scheme.process:
            variances = [part.parameter + part.process for part in parts]
        else:
            variances = [part.parameter for part in parts]
        return list(np.sqrt(estimate.dispersion * np.concatenate(variances)))
