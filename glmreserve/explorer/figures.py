"""What the library makes of a piece of work."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import glmreserve as gr
from glmreserve.core.caveats import Caveat
from glmreserve.explorer.work import NOT_SAID, MistakeError, Work, beside


@dataclass(frozen=True, eq=False)
class Figures:
    """The totals, on any booked reserve. One that does not exist is NaN.

    `error` is that of the run-off: by formula if `has_formula`, and otherwise the simulated `sd`.
    """

    work: Work
    reserve: float
    model_reserve: float
    error: float
    has_formula: bool
    sd: float
    scr: float
    scr_error: float
    warnings: tuple[Caveat, ...]


@dataclass(frozen=True, eq=False)
class Result:
    """The figures with all that is behind them. `residuals` are by row and column, from 0."""

    figures: Figures
    fit: gr.MethodFit
    simulation: gr.Simulation | None
    residuals: dict[tuple[int, int], float]
    #: Tells the page when its charts are of an earlier result.
    number: int = field(default_factory=itertools.count(1).__next__)

    @property
    def work(self) -> Work:
        """What it follows from."""
        return self.figures.work

    @property
    def fullest(self) -> gr.MethodFit | gr.Simulation:
        """The simulation if there is one, and otherwise the fit."""
        return self.fit if self.simulation is None else self.simulation


def calculate(work: Work, progress: Callable[[int, int], None], suspect: str) -> Result:
    """Fit, book and simulate. A fit that fails is put down to the place `suspect`."""
    triangle, method, options = work.triangle(), work.method(), work.simulation()
    if work.assumes_cumulative:
        # On the triangle, it reaches the report and the workbook too.
        caveat = f"{NOT_SAID} Choose it under Data in the explorer."
        triangle = replace(triangle, warnings=(caveat, *triangle.warnings))
    try:
        fit = own = method.fit(triangle)
    except gr.ReservingError as error:
        place = "formula" if isinstance(error, gr.FormulaError) else suspect
        raise MistakeError(place, str(error)) from error
    if booking := work.booking():
        with beside("booked"):
            fit = own.scale_to(**booking)
    try:
        simulation = fit.bootstrap(**options, progress=progress)
        sd, scr, scr_error = simulation.reserve.std, simulation.scr(), simulation.scr_error()
        # These are the simulation's own, and one more if its replicates are too few for an SCR.
        warnings = simulation.convergence().warnings
    except gr.ReservingError as error:
        simulation, sd, scr, scr_error = None, math.nan, math.nan, math.nan
        warnings = (*fit.warnings, f"There is no SCR. {error}")
    errors = fit.se if fit.has_errors else sd, fit.has_errors, sd
    figures = Figures(work, fit.reserve, own.reserve, *errors, scr, scr_error, warnings)
    return Result(figures, fit, simulation, _residuals(own))


def _residuals(fit: gr.MethodFit) -> dict[tuple[int, int], float]:
    if not isinstance(fit, gr.Fit):
        return {}
    cells = gr.diagnose(fit).residuals().dropna(subset="standardized")
    places = zip(cells["OY"] - 1, cells["DY"] - 1, strict=True)
    return dict(zip(places, cells["standardized"], strict=True))
