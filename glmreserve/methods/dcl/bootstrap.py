"""Running the parametric bootstrap of counts and payments, and its result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from glmreserve.core.errors import SimulationError, SimulationWarning, warn_all
from glmreserve.core.results import Floats, Json, format_number, plain
from glmreserve.methods.dcl.replicates import Sampler
from glmreserve.simulation.blocks import check_size, generator, run_blocks
from glmreserve.simulation.checks import simulation_warnings
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.valuer import Valuer, Values

if TYPE_CHECKING:
    from glmreserve.methods.dcl.result import DCLFit

# A block gives up after this many failures for each replicate that it needs.
_FAILURES_ALLOWED = 4
_BIAS_ACCEPTED = 0.05
_FEWEST_TO_JUDGE = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DCLSimulation(Simulation):
    """The `Simulation` of a double chain ladder. Replicates that `failed` were drawn again.

    Attributes
    ----------
    rbns, ibnr
        Future payments on reported claims, and on unreported ones, before any adjustments.
    parameter_error
        Whether each replicate re-estimated the parameters.
    """

    rbns: Distribution
    ibnr: Distribution
    parameter_error: bool

    @property
    def model(self) -> tuple[tuple[str, object], ...]:
        """The conventions of the fit."""
        return tuple(self.fit.conventions.items())

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """The reserve by origin and in total, with the mean and sd of its two parts."""
        if self.fit.steps:
            return super().summary(level)
        table = self.reserve.summary(level)
        for name, distribution in (("rbns", self.rbns), ("ibnr", self.ibnr)):
            parts = distribution.split()
            table[f"{name}_mean"] = [part.mean for part in parts]
            table[f"{name}_sd"] = [part.std for part in parts]
        return table.join(super().summary(level)["best_estimate"])

    def printed_table(self, level: float = 0.995) -> pd.DataFrame:
        return self.summary(level).filter(
            ["rbns_mean", "ibnr_mean", "mean", "sd", "cv", "var", "tvar"]
        )

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        parts = {"reserve": self.reserve, "rbns": self.rbns, "ibnr": self.ibnr}
        tables = plain({name: part.summary(level) for name, part in parts.items()})
        return super().to_dict(level) | {"parameter_error": self.parameter_error} | tables

    def _run_again(self, projection: MethodFit, plan: Plan) -> DCLSimulation:
        sampler = cast("DCLFit", projection)._sampler(self.parameter_error)
        return simulate(projection, sampler, plan, plan.workers, None)

    def _arguments(self) -> list[str]:
        return super()._arguments() + ["parameter_error=False"] * (not self.parameter_error)

    @property
    def title(self) -> str:
        return "Bootstrap of counts and payments; VaR at 99.5%"


def simulate(
    fit: MethodFit, sampler: Sampler, plan: Plan, workers: int | None, progress: bool | None
) -> DCLSimulation:
    """Run the plan. Payments are placed in their cells only if their timing matters."""
    grid, origins, n = plan.grid, fit.triangle.origins, plan.n
    # Re-estimating simulates each past cell once for every settlement delay.
    delays = np.count_nonzero(sampler.fitted.probabilities) if sampler.parameter_error else 1
    stored, cells = (3 + len(plan.track)) * len(origins), sampler.data.past.size * int(delays)
    check_size(n, stored=stored, cells=cells, remedy="a coarser grain")
    values = [grid.table(plan.values * cells) for cells in (~grid.past(), *plan.track.values())]
    valuer, flows = Valuer(fit, plan), fit._model_flows(1)
    ahead, timed = grid.table(grid.period - grid.valuation(0)), bool(fit.steps or plan.by_year)
    periods = [1.0 * (ahead == period + 1) for period in range(flows.shape[1] * timed)]
    placed = np.array(values + periods) if plan.discount or plan.track or timed else None
    valued: list[tuple[int, Values]] = []

    def work(index: int, block: slice) -> tuple[Floats, int]:
        rngs = generator(plan.seed, index), generator(plan.seed, index, 0)
        return _fill_block(partial(sampler.draw, *rngs, placed), block.stop - block.start)

    parts, tracked, failed = np.empty((2, n, len(origins))), np.empty((n, len(plan.track))), 0
    blocks = run_blocks(work, n, sampler.block_size, workers=workers, progress=progress)
    for block, (drawn, failures) in blocks:
        parts[:, block] = drawn[..., 0]
        tracked[block] = drawn[..., 1 : len(values)].sum(axis=(0, 2))
        if timed:
            by_period = drawn[..., len(values) :].sum(axis=0).transpose(1, 2, 0)
            valued.append((block.start, valuer.of_flows(by_period)))
        failed += failures
    if failed > plan.max_failed * (n + failed):
        raise SimulationError(
            f"{failed:,} simulated triangles could not be re-estimated, for {n:,} that could. Use "
            f"a coarser grain, or raise max_failed (now {plan.max_failed:g})."
        )

    def distribution(samples: Floats, name: str) -> Distribution:
        whole = Distribution.from_parts(samples, origins, name)
        return whole if plan.by_origin else Distribution(whole.samples, name)

    best = (fit.expected_increments() * values[0]).sum(axis=1)
    reserve = distribution(parts.sum(axis=0), "reserve")
    found = list(refit_warnings(reserve, best.sum(), failed) if sampler.parameter_error else ())
    in_order = (part for _, part in sorted(valued, key=lambda pair: pair[0]))
    joined = Values(*map(np.hstack, zip(*in_order, strict=True))) if timed else None
    if joined and fit.steps:
        best = valuer.of_flows(flows[..., None]).total[:, 0]
        reserve = distribution(joined.total.T, "reserve")
        pairs = zip(fit.steps, joined.entering, strict=True)
        found += [text for step, totals in pairs for text in step.judge(Distribution(totals))]
    risk = "process and parameter" if sampler.parameter_error else "process only"
    own = {"risk": risk, "var and tvar": "99.5%"}
    return DCLSimulation(
        rbns=distribution(parts[0], "RBNS"),
        ibnr=distribution(parts[1], "IBNR"),
        parameter_error=sampler.parameter_error,
        best_estimates=best,
        n=n,
        failed=failed,
        seed=plan.seed,
        discount=plan.discount,
        warnings=warn_all(found, SimulationWarning, fit.warnings),
        _views={"reserve": reserve},
        _tracked={name: Distribution(tracked[:, k], name) for k, name in enumerate(plan.track)},
        _conventions=fit.conventions | own | plan.conventions(failed),
        adjustments=fit.adjustments,
        _fit=fit,
        _plan=replace(plan, workers=workers),
        _yearly_payments=joined.by_year if joined else None,
    )


def refit_warnings(reserve: Distribution, best_estimate: float, failed: int) -> Iterator[str]:
    """Signs that re-estimating on simulated triangles went badly."""
    if failed:
        yield (
            f"{failed:,} simulated triangles had too few claims or payments to re-estimate the "
            "model, and were drawn again. The spread may be understated."
        )
    noise = 4 * reserve.mc_error()["mean"]
    if unstable := list(simulation_warnings(reserve)):
        yield from unstable
    elif (
        len(reserve) >= _FEWEST_TO_JUDGE
        and abs(reserve.mean - best_estimate) > _BIAS_ACCEPTED * best_estimate + noise
    ):
        yield (
            f"The simulated mean, {format_number(reserve.mean)}, is far from the best estimate, "
            f"{format_number(best_estimate)}: the re-estimated parameters are biased on this "
            "triangle. Compare with parameter_error=False."
        )


def _fill_block(draw: Callable[[int], Floats], size: int) -> tuple[Floats, int]:
    pieces, needed, failed = [], size, 0
    while needed:
        if failed > _FAILURES_ALLOWED * size + 50:
            raise SimulationError(
                "Most simulated triangles have too few claims or payments to re-estimate the "
                "model. Use a coarser grain, or parameter_error=False."
            )
        pieces.append(draw(needed))
        needed -= pieces[-1].shape[1]
        failed += needed
    return np.concatenate(pieces, axis=1), failed
