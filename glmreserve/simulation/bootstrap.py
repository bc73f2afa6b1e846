"""From a request to a Simulation: checking the options, and reporting what happened."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from glmreserve.design.grid import Grid
from glmreserve.errors import (
    OptionError,
    SimulationWarning,
    check_choice,
    check_count,
    check_number,
    warn_all,
)
from glmreserve.numerics.draws import law_name
from glmreserve.results import Mask, Result, format_number
from glmreserve.simulation.blocks import MAX_FAILED, check_replicates, resolve_seed
from glmreserve.simulation.checks import simulation_warnings
from glmreserve.simulation.curve import as_curve
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.engine import Engine, Outcomes, Plan, failure_cause
from glmreserve.simulation.residual import Residual
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.schemes import Normal, Parametric, Scheme


def make_plan(
    grid: Grid,
    n: int,
    scheme: Scheme,
    *,
    years: int | str = 1,
    seed: int | None = None,
    refit_dispersion: bool = False,
    discount: Any = None,
    by_origin: bool = True,
    max_failed: float = MAX_FAILED,
    track: Mapping[str, Any] | None = None,
) -> Plan:
    """Check the options of a bootstrap. Years past the end of the run-off add nothing."""
    years_left = max(grid.years_left, 1)
    if years != "all":
        years = min(check_count('years, if not "all",', years, 0), years_left)
    if not 0 <= check_number("max_failed", max_failed) <= 1:
        raise OptionError(f"max_failed is {max_failed!r}; give a share from 0 to 1.")
    if not isinstance(track, Mapping | None):
        raise OptionError("track must map names to masks of future cells.")
    check_choice("refit_dispersion", refit_dispersion, (True, False))
    return Plan(
        check_replicates(n),
        scheme,
        years_left if isinstance(years, str) else years,
        resolve_seed(seed),
        refit_dispersion,
        None if discount is None else as_curve(discount),
        bool(by_origin),
        max_failed,
        {name: _tracked_cells(grid, name, cells) for name, cells in (track or {}).items()},
    )


def _tracked_cells(grid: Grid, name: str, cells: Any) -> Mask:
    cells = np.asarray(cells)
    if cells.dtype != bool or cells.shape not in (grid.shape, grid.triangle.shape):
        raise OptionError(f"track[{name!r}] must be True or False for each of {grid.shape} cells.")
    flat = grid.flatten(cells, False)
    if flat[: grid.known()].any():
        raise OptionError(f"track[{name!r}] has {grid.cell_name(flat.argmax())}, which is past.")
    return flat


def build_simulation(
    engine: Engine, outcomes: Outcomes, succeeded: Mask, fit: Result, **conventions: object
) -> Simulation:
    """The result of the `succeeded` replicates, under the fit's conventions and any others."""
    plan, estimate = engine.plan, engine.estimate
    grid, figures = estimate.problem.design.grid, outcomes.figures
    failed = int(np.count_nonzero(~succeeded))
    for name in figures if failed else ():
        figures[name] = figures[name][:, succeeded]

    def distribution(key: str, name: str) -> Distribution:
        if not plan.by_origin:
            return Distribution(figures[key][0], name)
        return Distribution.from_parts(figures[key].T, grid.triangle.origins, name)

    reserve = distribution("reserve", "all future payments")
    negative_share = outcomes.negative_data / (plan.n * estimate.live.sum())
    negative_means = outcomes.negative_means / (plan.n * max(len(outcomes.paths), 1))
    one_year = distribution("one_year", "the one-year outcome") if plan.years else None
    cautions = _cautions(engine, reserve, failed, negative_share)
    # Without process error next year's payments are not what the refit takes them for.
    judged = one_year if plan.scheme.process else None
    cautions += simulation_warnings(reserve, judged, *engine.analytic_errors())
    own = _conventions(engine, failed, negative_share, negative_means)
    return Simulation(
        reserve=reserve,
        next_payments=distribution("next_payments", "next year's payments"),
        expected=Distribution(figures["expected"][0], "the future means"),
        n=plan.n,
        failed=failed,
        seed=plan.seed,
        scheme=plan.scheme,
        discount=plan.discount,
        negative_share=float(negative_share),
        negative_mean_share=float(negative_means),
        grid=grid,
        warnings=warn_all(cautions, SimulationWarning, fit.warnings),
        _best_estimates=engine.best_estimate,
        _one_year=one_year,
        _estimates=figures["estimates"],
        _tracked={
            name: Distribution(samples, name)
            for name, samples in zip(plan.track, figures["tracked"], strict=True)
        },
        _paths=outcomes.paths[:, succeeded[: outcomes.paths.shape[1]]],
        _conventions={**fit.conventions, **conventions, **own},
        fit=fit,
    )


def _cautions(engine: Engine, reserve: Distribution, failed: int, negative: float) -> list[str]:
    plan, estimate, best = engine.plan, engine.estimate, float(engine.best_estimate.sum())
    cautions = []
    if failed:
        cautions.append(
            f"{failed:,} of {plan.n:,} replicates failed and are left out: "
            f"{failure_cause(estimate)}. The upper tail may be understated."
        )
    if isinstance(plan.scheme, Residual) and plan.scheme.negatives != "keep" and negative > 0:
        cautions.append(
            f"negatives={plan.scheme.negatives!r} changed {negative:.2%} of the pseudo-data cells, "
            "which raises the mean."
        )
    if estimate.problem.design.formula.penalised and not isinstance(plan.scheme, Normal):
        cautions.append(
            "Refitting a penalised model leaves out the uncertainty in the priors, such as future "
            'steps of a walk, and so understates the risk. Use method="normal".'
        )
    # A typical replicate's noise, so that one wild outcome cannot excuse itself.
    noise = np.median(np.abs(reserve.samples - best)) / np.sqrt(len(reserve))
    gap, tail = abs(reserve.mean - best) - 6 * noise, estimate.problem.tail
    if tail and tail.curve and gap > 0.03 * abs(best):
        cautions.append(
            f"The simulated mean, {format_number(reserve.mean)}, is far from the best estimate, "
            f"{format_number(best)}. The tail curve is unstable: a late factor that a replicate "
            "draws as 1 or less drops out of its fit. Compare with a given factor, or with a "
            "curve in DY."
        )
    elif gap > 0.1 * abs(best):
        cautions.append(
            f"The simulated mean, {format_number(reserve.mean)}, is far from the best estimate, "
            f"{format_number(best)}. The model is unstable on this triangle: compare with one "
            "that has fewer terms, or with another scheme."
        )
    return cautions


def _conventions(engine: Engine, failed: int, negative: float, means: float) -> dict[str, object]:
    plan, power = engine.plan, engine.estimate.problem.family.power
    scheme = plan.scheme
    settings: dict[str, object] = {"scheme": repr(scheme)}
    if isinstance(scheme, Parametric):
        settings["pseudo-data"] = law_name(power)
    settings["process error"] = law_name(power, scheme.process) if scheme.process else "none"
    drawn = "drawn" if isinstance(scheme, Normal) and scheme.student else "fixed"
    settings["dispersion in replicates"] = "refitted" if plan.refit_dispersion else drawn
    if negative:
        settings["negative pseudo-data"] = f"{negative:.2%} of cells"
    if means:
        settings["negative future means"] = f"{means:.2%} of cells, kept with their sign"
    if engine.estimate.problem.prior_ultimates is not None:
        settings["projection"] = "Bornhuetter-Ferguson, on fixed prior ultimates"
    return settings | {
        "discounting": str(plan.discount or "none"),
        "years of re-reserving": plan.years,
        "replicates": plan.n,
        "failed": failed,
        "seed": plan.seed,
    }
