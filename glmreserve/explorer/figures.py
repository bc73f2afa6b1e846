"""The figures of the work's analysis. Each step is apart, so that a refusal finds its field."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import glmreserve as gr
from glmreserve.core.caveats import Caveat, largest_first
from glmreserve.explorer.caveats import NOT_SAID, NOT_SIMULATED
from glmreserve.explorer.mistakes import MistakeError, beside
from glmreserve.explorer.work import Work


@dataclass(frozen=True, eq=False)
class Figures:
    """The totals, on any booked reserve. One that does not exist is NaN.

    `error` is that of the run-off: by formula if `has_formula`, and otherwise the simulated `sd`.
    The `warnings` come largest first; the `notes` are caveats that move no figure materially.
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
    notes: tuple[Caveat, ...]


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
        """The work that it follows from."""
        return self.figures.work

    @property
    def fullest(self) -> gr.MethodFit | gr.Simulation:
        """The simulation if there is one, and otherwise the fit."""
        return self.fit if self.simulation is None else self.simulation


def triangle_on_show(work: Work) -> gr.Triangle:
    """The triangle that the page draws, on which the user picks the cells to exclude.

    Parameters
    ----------
    work
        Its part-earned rule applies, and its exclusions do not.

    Returns
    -------
    Triangle
    """
    guess = NOT_SAID.worded("field") if work.assumes_cumulative else ""
    with beside("data", guess):
        read = work.reading.triangles()
    with beside("part_earned"):
        return work.restored().analysis_of_data().triangle(read)


def triangle_to_fit(work: Work) -> gr.Triangle:
    """The triangle of the work's analysis.

    Parameters
    ----------
    work
        It may hold a mistake in its model.

    Returns
    -------
    Triangle
    """
    # Once the data and the part-earned rule have passed, only an exclusion can be at fault.
    triangle_on_show(work)
    with beside("cells"):
        triangle = work.analysis_of_data().triangle(work.reading.triangles())
    if work.assumes_cumulative:
        # On the triangle, the warning reaches the report and the workbook too.
        return replace(triangle, warnings=(NOT_SAID, *triangle.warnings))
    return triangle


def calculate(work: Work, progress: Callable[[int, int], None], suspect: str) -> Result:
    """Fit, book and simulate.

    Parameters
    ----------
    work
        If it holds a mistake, a `MistakeError` is raised.
    progress
        As for `MethodFit.bootstrap`.
    suspect
        The place on the page that a failed fit is put down to.

    Returns
    -------
    Result
    """
    triangle, analysis = triangle_to_fit(work), work.analysis()
    fit = unbooked = _unbooked_fit(analysis, triangle, suspect)
    if work.is_booked:
        with beside("booked"):
            fit = analysis.fit(triangle)
    try:
        simulation = analysis.simulate(fit, progress=progress)
        sd, scr, scr_error = simulation.reserve.std, simulation.scr(), simulation.scr_error()
        # These are the simulation's own, and one more if its replicates are too few for an SCR.
        warnings, notes = simulation.convergence().warnings, simulation.notes
    except gr.ReservingError as error:
        simulation, sd, scr, scr_error = None, math.nan, math.nan, math.nan
        warnings, notes = (*fit.warnings, NOT_SIMULATED(f"There is no SCR. {error}")), fit.notes
    # The triangle's other notes say how it was read, and stand under Data.
    triangle_notes = [note for note in triangle.notes if isinstance(note, Caveat)]
    figures = Figures(
        work=work,
        reserve=fit.reserve,
        model_reserve=unbooked.reserve,
        error=fit.se if fit.has_errors else sd,
        has_formula=fit.has_errors,
        sd=sd,
        scr=scr,
        scr_error=scr_error,
        warnings=tuple(largest_first(warnings)),
        notes=tuple(largest_first([*triangle_notes, *notes])),
    )
    return Result(figures, fit, simulation, _residuals(unbooked))


def _unbooked_fit(analysis: gr.Analysis, triangle: gr.Triangle, suspect: str) -> gr.MethodFit:
    unbooked = replace(analysis, judgements=replace(analysis.judgements, adjustments=()))
    try:
        return unbooked.fit(triangle)
    except gr.ReservingError as error:
        place = "formula" if isinstance(error, gr.FormulaError) else suspect
        raise MistakeError(place, str(error)) from error


def _residuals(fit: gr.MethodFit) -> dict[tuple[int, int], float]:
    if not isinstance(fit, gr.Fit):
        return {}
    cells = gr.diagnose(fit).residuals().dropna(subset="standardized")
    places = zip(cells["OY"] - 1, cells["DY"] - 1, strict=True)
    return dict(zip(places, cells["standardized"], strict=True))
