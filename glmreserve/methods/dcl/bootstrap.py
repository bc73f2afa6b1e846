"""Running the parametric bootstrap of counts and payments, and its result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from glmreserve.adjustments.time_value import valued_layers
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import SimulationError, SimulationWarning, warn_all
from glmreserve.core.results import Floats, Json, format_number, plain
from glmreserve.methods.dcl.re_reserving import re_reserve
from glmreserve.methods.dcl.replicates import Drawn, Sampler
from glmreserve.methods.effects import share_of
from glmreserve.simulation.blocks import Progress, check_size, generator, run_blocks
from glmreserve.simulation.checks import drift_warnings, simulation_warnings
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import DEFAULT_LEVEL, VIEWS, Simulation, ViewName
from glmreserve.simulation.valuer import Valuer

if TYPE_CHECKING:
    from glmreserve.methods.dcl.result import DCLFit

# A block gives up after this many failures for each replicate that it needs.
_FAILURES_ALLOWED = 4
_BIAS_ACCEPTED = 0.05
_FEWEST_TO_JUDGE = 100
_DRIFT_CAUSE = "the re-estimated parameters are biased on this triangle"
_REMEDY = "Compare with another variant, or with the chain ladder."

DRAWN_AGAIN = WarningKind(
    "dcl_drawn_again",
    "Some simulated triangles were too sparse to estimate the model from. They are replaced, so "
    "the most unusual outcomes may be missing.",
    Remedy("If they are many, use a coarser grain."),
)
NOT_RE_RESERVED = WarningKind(
    "dcl_not_re_reserved",
    "In some replicates the model could not be fitted to next year's triangles, so their reserve "
    "does not react to that year.",
    Remedy("If they are many, use a coarser grain."),
)
INCURRED_HELD = WarningKind(
    "dcl_incurred_held",
    'The variant "bdcl" takes its severities from incurred claims, which the bootstrap does not '
    "draw.",
    Remedy("Compare with the SCR of method 'dcl'.", flag="Compare with the SCR of --model dcl."),
)
REFITS_BIASED = WarningKind(
    "dcl_biased",
    "The parameters that are estimated from simulated triangles do not centre on the fit's, so "
    "the simulated mean is over 5% from the best estimate.",
    Remedy(
        "Compare with parameter_error=False.",
        flag="Compare with glmreserve dcl --no-parameter-error.",
        key=_REMEDY,
        field=_REMEDY,
    ),
)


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
        """By origin and in total: the reserve, its two parts, and any one-year view."""
        if self.fit.steps:
            return super().summary(level)
        table = self.reserve.summary(level)
        for name, distribution in (("rbns", self.rbns), ("ibnr", self.ibnr)):
            parts = distribution.split()
            table[f"{name}_mean"] = [part.mean for part in parts]
            table[f"{name}_sd"] = [part.std for part in parts]
        shared = ["best_estimate", "one_year_mean", "one_year_sd", "scr", "emergence"]
        return table.join(super().summary(level).filter(shared))

    def printed_table(self, level: float = 0.995) -> pd.DataFrame:
        return self.summary(level).filter(
            ["rbns_mean", "ibnr_mean", "mean", "sd", "cv", "var", "tvar", "scr"]
        )

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        parts = {"reserve": self.reserve, "rbns": self.rbns, "ibnr": self.ibnr}
        tables = plain({name: part.summary(level) for name, part in parts.items()})
        return super().to_dict(level) | {"parameter_error": self.parameter_error} | tables

    def run_again(self, projection: MethodFit, plan: Plan) -> DCLSimulation:
        fit = cast("DCLFit", projection)
        return simulate(fit, fit._sampler(self.parameter_error), plan, plan.workers, None)

    def bootstrap_arguments(self) -> list[str]:
        arguments = super().bootstrap_arguments()
        if not self.parameter_error:
            arguments.append("parameter_error=False")
        return arguments

    @property
    def title(self) -> str:
        measures = "VaR and SCR" if self.years else "VaR"
        return f"Bootstrap of counts and payments; {measures} at 99.5%"


def simulate(
    fit: DCLFit, sampler: Sampler, plan: Plan, workers: int | None, progress: Progress
) -> DCLSimulation:
    """Run the plan. Payments are placed in their cells only if their timing matters."""
    origins, n, valuer = fit.triangle.origins, plan.n, Valuer(fit, plan)
    # Re-estimating simulates each past cell once for every settlement delay.
    delays = np.count_nonzero(sampler.fitted.probabilities) if sampler.parameter_error else 1
    stored = (5 if plan.years else 3) * len(origins) + len(plan.track) + plan.years
    cells = sampler.data.past.size * (int(delays) + plan.years)
    check_size(n, stored=stored, cells=cells, remedy="fewer years or a coarser grain")
    timed = any((plan.years, plan.discount, plan.track, plan.by_year, fit.steps))

    def work(index: int, block: slice) -> tuple[dict[str, Floats], int]:
        rng = generator(plan.seed, index)
        # Placing the payments has its own stream, so that it does not change their amounts.
        placing = generator(plan.seed, index, 0) if timed else None
        drawn, failed = _fill_block(partial(sampler.draw, rng, placing), block.stop - block.start)
        found = {"parts": drawn.amounts.transpose(1, 2, 0)}
        if timed:
            found |= _timed_figures(fit, plan, valuer, drawn)
        return found, failed

    figures: dict[str, Floats] = {}
    failed = 0
    blocks = run_blocks(work, n, sampler.block_size, workers=workers, progress=progress)
    layer_flows = np.zeros(())
    for block, (part, failures) in blocks:
        layer_flows = layer_flows + part.pop("layer_flows", 0.0)
        if not figures:
            figures = {name: np.empty((*rows.shape[:-1], n)) for name, rows in part.items()}
        for name, rows in part.items():
            figures[name][..., block] = rows
        failed += failures
    stale = int(figures["stale"].sum()) if plan.years else 0
    if failed + stale > plan.max_failed * (n + failed):
        raise SimulationError(
            f"{failed + stale:,} simulated triangles could not be re-estimated, for {n - stale:,} "
            f"that could. Use a coarser grain, or raise max_failed (now {plan.max_failed:g})."
        )
    of_covers: list[Caveat] = []
    best_error, year_end_errors = 0.0, None
    if valued_layers(fit.steps):
        with_covers = valuer.add_time_value(figures, layer_flows / n)
        valued, best_error, of_covers, year_end_errors = with_covers
        fit = cast("DCLFit", valued)

    def distribution(rows: Floats, name: str) -> Distribution:
        if plan.by_origin:
            return Distribution.from_parts(rows.T, origins, name)
        return Distribution(rows.sum(axis=0), name)

    best = (fit.expected_increments() * plan.grid.table(plan.values)).sum(axis=1)
    reserve = distribution(figures["parts"].sum(axis=0), "reserve")
    one_year = Distribution(figures["model"]) if plan.years else None
    found = [*_caveats(fit, plan, failed, stale), *of_covers]
    if sampler.parameter_error:
        found += refit_warnings(reserve, one_year, best.sum())
    views: dict[ViewName, Distribution] = {"reserve": reserve}
    views |= {key: distribution(figures[key], VIEWS[key]) for key in VIEWS if key in figures}
    if fit.steps:
        best = valuer.present_values(fit._flows)
        pairs = zip(fit.steps, figures["entering"], strict=True)
        found += [text for step, totals in pairs for text in step.judge(Distribution(totals))]
    risk = "process and parameter" if sampler.parameter_error else "process only"
    own = {"risk": risk, "var and tvar": DEFAULT_LEVEL}
    tracked = zip(plan.track, figures.get("tracked", ()), strict=True)
    return DCLSimulation(
        rbns=distribution(figures["parts"][0], "RBNS"),
        ibnr=distribution(figures["parts"][1], "IBNR"),
        parameter_error=sampler.parameter_error,
        best_estimates=best,
        best_estimate_error=best_error,
        _year_end_errors=year_end_errors,
        n=n,
        failed=failed,
        seed=plan.seed,
        discount=plan.discount,
        warnings=warn_all(found, SimulationWarning, fit.warnings),
        notes=fit.notes,
        _views=views,
        _estimates=figures.get("estimates", np.empty((0, n))),
        _years_left=max(plan.grid.years_left, 1),
        _tracked={name: Distribution(samples, name) for name, samples in tracked},
        _conventions=fit.conventions | own | plan.conventions(failed),
        adjustments=fit.adjustments,
        _fit=fit,
        _plan=replace(plan, workers=workers),
        _yearly_payments=figures.get("by_year"),
    )


def _timed_figures(fit: DCLFit, plan: Plan, valuer: Valuer, drawn: Drawn) -> dict[str, Floats]:
    """What depends on when payments fall, each with the replicates along its last axis.

    `model` is the one-year outcome before any steps; `stale` marks a failure to re-reserve.
    """
    grid, payments = plan.grid, drawn.cells.sum(axis=1)
    ahead = slice(grid.known(), None)
    rows, ages, values = grid.row[ahead], grid.column[ahead], plan.values[ahead]
    future = payments[:, rows, ages].T
    valued, masks = valuer(future), [cells[ahead] * values for cells in plan.track.values()]
    figures = {"tracked": np.reshape(masks, (len(masks), values.size)) @ future}
    if plan.discount:
        cells = drawn.cells[..., : grid.shape[1]] * grid.table(plan.values)
        figures["parts"] = cells.sum(axis=-1).transpose(1, 2, 0)
    if plan.by_year:
        figures["by_year"] = valued.by_year
    if fit.steps:
        figures |= {"reserve": valued.total, "entering": valued.entering}
    has_time_value = bool(valued_layers(fit.steps))
    if has_time_value:
        run_off = valuer.layers(future)
        figures["layer_flows"] = run_off.flows
        figures["layer_entering"] = np.tile(run_off.entering, (plan.years + 1, 1))
    if not plan.years:
        return figures
    estimates, stale = np.empty((plan.years, len(payments))), np.zeros(len(payments))
    outlook = np.repeat(fit.expected_increments()[rows, ages, None], len(payments), axis=1)
    for year in range(1, plan.years + 1):
        paid = grid.known(year) - grid.known()
        outlook[:paid] = future[:paid]
        if paid < len(future):
            left = re_reserve(fit, payments, drawn.counts, year)[:, rows[paid:], ages[paid:]].T
            refitted = np.isfinite(left).all(axis=0)
            outlook[paid:, refitted] = left[:, refitted]
            stale[~refitted] = 1
        totals = valuer(outlook).total
        estimates[year - 1] = totals.sum(axis=0)
        if has_time_value:
            figures["layer_entering"][year - 1] = valuer.layers(outlook).entering
        if year == 1:
            figures |= {"one_year": totals, "model": values @ outlook}
    return figures | {"next_payments": valued.first_year, "estimates": estimates, "stale": stale}


def _caveats(fit: DCLFit, plan: Plan, failed: int, stale: int) -> Iterator[Caveat]:
    if failed:
        yield DRAWN_AGAIN(
            f"{failed:,} simulated triangles had too few claims or payments to re-estimate the "
            "model, and were drawn again. The spread may be understated."
        )
    if stale:
        yield NOT_RE_RESERVED(
            f"{stale:,} of {plan.n:,} replicates could not be re-reserved in some year, and keep "
            "the earlier estimate of the payments then left. The SCR may be understated."
        )
    if plan.years and fit.model.variant == "bdcl":
        yield INCURRED_HELD(
            "Incurred claims are not simulated, so their ultimates stay as they are in "
            "re-reserving. The SCR leaves out any change in the case reserves."
        )


def refit_warnings(
    reserve: Distribution, one_year: Distribution | None, best_estimate: float
) -> Iterator[Caveat]:
    """Signs that re-estimating on simulated triangles went badly."""
    noise = 4 * reserve.mc_error()["mean"]
    unstable = list(simulation_warnings(reserve))
    if unstable:
        yield from unstable
    elif (
        len(reserve) >= _FEWEST_TO_JUDGE
        and abs(reserve.mean - best_estimate) > _BIAS_ACCEPTED * best_estimate + noise
    ):
        yield REFITS_BIASED(
            f"The simulated mean, {format_number(reserve.mean)}, is far from the best estimate, "
            f"{format_number(best_estimate)}: the re-estimated parameters are biased on this "
            "triangle.",
            effect=share_of(reserve.mean - best_estimate, best_estimate),
        )
    if one_year is not None and not unstable:
        yield from simulation_warnings(reserve, one_year, remedy=_REMEDY)
        yield from drift_warnings(one_year, best_estimate, _DRIFT_CAUSE)


def _fill_block(draw: Callable[[int], Drawn], size: int) -> tuple[Drawn, int]:
    """Draw until `size` replicates have succeeded. Also returns the number that failed."""
    pieces, needed, failed = [], size, 0
    while needed:
        if failed > _FAILURES_ALLOWED * size + 50:
            raise SimulationError(
                "Most simulated triangles have too few claims or payments to re-estimate the "
                "model. Use a coarser grain, or parameter_error=False."
            )
        pieces.append(draw(needed))
        needed -= len(pieces[-1].amounts)
        failed += needed
    return Drawn(*map(np.concatenate, zip(*pieces, strict=True))), failed
