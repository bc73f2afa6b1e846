"""Bootstrapping several lines by resampling the same cells in each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import DataError, OptionError
from glmreserve.core.results import Floats, Mask
from glmreserve.glm.fit import Fit
from glmreserve.glm.residual import Residual
from glmreserve.glm.scheme_names import as_scheme
from glmreserve.glm.schemes import ProcessSource
from glmreserve.glm.simulation import GLMSimulation, GLMSimulator
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.blocks import MAX_FAILED, Progress, resolve_seed
from glmreserve.simulation.engine import Engine, run_together
from glmreserve.simulation.plan import Plan, Years
from glmreserve.simulation.result import Pool


@dataclass(frozen=True, kw_only=True, eq=False)
class SharedResidual(Residual):
    """A residual scheme whose pool is the `cells` that every line can give."""

    cells: Mask = field(repr=False)

    def donors(self, estimate: Estimate) -> Mask:
        return self.cells

    def process_source(self, estimate: Estimate) -> ProcessSource:
        """Each future cell picks a donor, the same in every line, and takes its residual's rank.

        That is the empirical copula of the lines' residuals; each line keeps its own law.
        """
        grid, known = estimate.problem.design.grid, estimate.problem.y.size
        residuals = estimate.adjusted_residuals(self.adjust)[self.cells[estimate.live[:known]]]
        ranks = residuals.argsort(kind="stable").argsort()

        def sample(rng: np.random.Generator, count: int) -> Floats:
            # Ages come first, so that a longer tail in one line does not shift the other cells.
            picks = rng.random((*grid.shape[::-1], 2, count))[grid.column, grid.row][known:]
            within, donor = np.modf(picks.swapaxes(0, 1) * ranks.size)
            uniforms: Floats = (ranks[donor.astype(int)] + within) / ranks.size
            return np.clip(uniforms, 1e-15, 1 - 1e-15)

        return sample


def bootstrap_together(
    fits: Mapping[str, Fit],
    n: int,
    *,
    method: Literal["residual"] | Residual = "residual",
    years: Years = 1,
    seed: int | None = None,
    workers: int | None = None,
    discount: CurveLike | None = None,
    by_origin: bool = True,
    max_failed: float = MAX_FAILED,
) -> dict[str, GLMSimulation]:
    """A residual bootstrap of each line, in which a replicate draws the same cells in all.

    Lines whose residuals moved together then have parameter and process errors that move together.
    A replicate that fails in one line is left out of all, so the results add up replicate by
    replicate.

    Parameters
    ----------
    fits
        GLM fits by name, all on the same origins, ages and valuation.
    n, method, years, seed, workers, discount, by_origin, max_failed
        As for `Fit.bootstrap`.

    Returns
    -------
    dict
        A `GLMSimulation` for each name.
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
    plans = [
        Plan.of(fit.grid, n, years, seed, discount, by_origin, max_failed) for fit in fits.values()
    ]
    simulators = [GLMSimulator(fit, shared) for fit in fits.values()]
    pool = Pool(int(donors.sum()), len(fits))
    return dict(zip(fits, run_lines(simulators, plans, pool, workers, None), strict=True))


def run_lines(
    simulators: Sequence[GLMSimulator],
    plans: Sequence[Plan],
    pool: Pool,
    workers: int | None,
    progress: Progress,
) -> list[GLMSimulation]:
    """Simulate lines in step. A replicate that fails in one is left out of all."""
    for plan in plans:
        plan.check_size(runs=len(plans))
    engines = [Engine(simulator, plan) for simulator, plan in zip(simulators, plans, strict=True)]
    runs = run_together(engines, workers, progress)
    succeeded = np.logical_and.reduce([outcomes.succeeded for outcomes in runs])
    return [
        simulator.result(engine, replace(outcomes, succeeded=succeeded), pool=pool)
        for simulator, engine, outcomes in zip(simulators, engines, runs, strict=True)
    ]


def _check_same_cells(fits: Mapping[str, Fit]) -> None:
    if not (isinstance(fits, Mapping) and fits and all(isinstance(f, Fit) for f in fits.values())):
        raise OptionError("Give a mapping from each line's name to its fit.")
    grids = {}
    for name, fit in fits.items():
        if fit.estimate.whole is not fit.estimate:
            raise OptionError(
                f"{name!r} was fitted with case reserves or with other lines, so it has more cells "
                "than one triangle's. Use fit_together, or add the lines with a copula."
            )
        triangle, periods = fit.triangle, fit.triangle.periods
        timing = triangle.diagonals, periods.per_year, periods.age_months(0)
        grids[name] = triangle.origins, triangle.shape, timing
    first = next(iter(grids))
    for name, grid in grids.items():
        if grid != grids[first]:
            raise DataError(
                f"{name!r} and {first!r} differ in origins, ages or valuation, so they share no "
                "cells. Cut them to the same grid, or add them with a copula."
            )
