"""Bootstrapping several lines by resampling the same cells in each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from glmreserve.errors import DataError, OptionError, SimulationError
from glmreserve.glm.fit import Fit
from glmreserve.numerics.estimate import Estimate
from glmreserve.results import Mask
from glmreserve.simulation.blocks import MAX_FAILED, resolve_seed
from glmreserve.simulation.bootstrap import build_simulation, make_plan
from glmreserve.simulation.curve import Curve
from glmreserve.simulation.engine import Engine
from glmreserve.simulation.names import as_scheme
from glmreserve.simulation.residual import Residual
from glmreserve.simulation.result import Simulation


@dataclass(frozen=True, kw_only=True, eq=False)
class SharedResidual(Residual):
    """A residual scheme whose pool is the `cells` that every line can give."""

    cells: Mask = field(repr=False)

    def donors(self, estimate: Estimate) -> Mask:
        return self.cells


def bootstrap_together(
    fits: Mapping[str, Fit],
    n: int,
    *,
    method: Any = "residual",
    years: int | str = 1,
    seed: int | None = None,
    workers: int | None = None,
    discount: Curve | float | None = None,
    by_origin: bool = True,
    max_failed: float = MAX_FAILED,
) -> dict[str, Simulation]:
    """A residual bootstrap of each line, in which a replicate draws the same cells in all.

    Lines whose residuals moved together then have parameter errors that move together. Process
    error stays independent. A replicate that fails in one line is left out of all, so the results
    add up replicate by replicate. The options are those of `Fit.bootstrap`.
    """
    scheme = as_scheme(method)
    if not isinstance(scheme, Residual) or scheme.negatives == "redraw":
        raise OptionError(
            'Only residuals can be drawn from the same cells; use method="residual", or a '
            'Residual whose negatives are "keep" or "floor".'
        )
    _check_same_cells(fits)
    donors = np.logical_and.reduce([scheme.donors(fit.estimate) for fit in fits.values()])
    shared, seed = SharedResidual(**vars(scheme), cells=donors), resolve_seed(seed)
    runs = {}
    for line, (name, fit) in enumerate(fits.items()):
        plan = make_plan(
            fit.estimate.problem.design.grid,
            n,
            shared,
            years=years,
            seed=seed,
            discount=discount,
            by_origin=by_origin,
            max_failed=max_failed,
        )
        plan.check_size(fit.estimate.problem.design.grid, runs=len(fits))
        engine = Engine(fit.estimate, replace(plan, line=line))
        runs[name] = engine, engine.run(workers, None)
    succeeded = np.logical_and.reduce([outcomes.succeeded for _, outcomes in runs.values()])
    if not succeeded.any() or 1 - succeeded.mean() > max_failed:
        raise SimulationError(
            f"{1 - succeeded.mean():.1%} of the replicates failed in some line. Use models with "
            "fewer terms, or raise max_failed."
        )
    pool = {"pool": f"{donors.sum()} cells shared by {len(fits)} lines"}
    return {
        name: replace(
            build_simulation(engine, outcomes, succeeded, fits[name].conventions | pool),
            fit=fits[name],
        )
        for name, (engine, outcomes) in runs.items()
    }


def _check_same_cells(fits: Mapping[str, Fit]) -> None:
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, Fit) for f in fits.values())
    ):
        raise OptionError("Give a mapping from each line's name to its fit.")
    grids = {
        name: (
            fit.triangle.origins,
            fit.triangle.shape,
            fit.triangle.diagonals,
            fit.triangle.periods.per_year,
        )
        for name, fit in fits.items()
    }
    first = next(iter(grids))
    for name, grid in grids.items():
        if grid != grids[first]:
            raise DataError(
                f"{name!r} and {first!r} differ in origins, ages or valuation, so they share no "
                "cells. Cut them to the same grid, or add them with a copula."
            )
