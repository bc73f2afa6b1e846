"""The figures of the line's analysis. Each step is apart, so that a refusal finds its field."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

import glmreserve as gr
from glmreserve.adjustments.time_value import INTRINSIC_IN_FIT
from glmreserve.analysis.analysis import SIMULATED_ALONE
from glmreserve.analysis.judgements import Judgements
from glmreserve.core.caveats import Caveat, largest_first
from glmreserve.explorer.caveats import NOT_SAID, NOT_SIMULATED
from glmreserve.explorer.data import triangles_of
from glmreserve.explorer.fields.model import blend_of, prior_of
from glmreserve.explorer.mistakes import MistakeError, beside
from glmreserve.explorer.selections import settled
from glmreserve.explorer.work import Work
from glmreserve.methods.blend.fitted_to import claims_for

Progress = Callable[[int, int], None]
#: A failed fit is told beside the field that was edited, if that is one of these.
_OF_FITS = ("formula", "power", "calendar", "average", "tail", "cells", "data")


@dataclass(frozen=True, eq=False)
class Figures:
    """The totals, after all judgements and on any curve. One that does not exist is NaN.

    The `warnings` come largest first; the `notes` are caveats that move no figure materially.

    Attributes
    ----------
    model_reserve
        Undiscounted, and before any adjustment.
    error, formula_error
        Of the run-off. The first is always simulated, since an error by formula does not survive
        a booking, and a figure that changed its kind could not be compared with the one before.
    """

    work: Work
    reserve: float
    model_reserve: float
    error: float
    formula_error: float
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


def read(work: Work) -> Work:
    """The work once its claims are read, as `settled` gives it."""
    guess = NOT_SAID.worded("field") if work.assumes_cumulative else ""
    with beside("data", guess):
        work = settled(work)
        triangles_of(work.analysis.claims)
    return work


def triangle_on_show(work: Work) -> gr.Triangle:
    """The triangle on which the user picks cells: with its part-earned rule, but no exclusion."""
    analysis = work.analysis
    claims = replace(analysis.claims, premiums=None)
    with beside("data"):
        triangles = triangles_of(claims)
        triangle = gr.Analysis(claims).triangle(triangles)
    if analysis.judgements.part_earned is not None:
        with beside("part_earned"):
            rule = Judgements(part_earned=analysis.judgements.part_earned)
            triangle = gr.Analysis(claims, rule).triangle(triangles)
    with beside("model"):
        return claims_for(analysis.method, triangle)


def triangle_to_fit(work: Work) -> gr.Triangle:
    """The triangle of the line's analysis."""
    analysis = work.analysis
    with beside("data"):
        triangles = triangles_of(analysis.claims)
    try:
        triangle = analysis.triangle(triangles)
    except gr.ReservingError as error:
        # The judgements are put back one by one, to find the first that is refused.
        triangle_on_show(work)
        with beside("origins"):
            analysis.claims.in_unit(triangles)
        with beside("cells"):
            Judgements(analysis.judgements.exclusions).prepare(triangles)
        raise MistakeError("origins", str(error)) from error
    if work.assumes_cumulative:
        # On the triangle, the warning reaches the report and the workbook too.
        return replace(triangle, warnings=(NOT_SAID, *triangle.warnings))
    return triangle


def calculate(work: Work, progress: Progress, suspect: str) -> Result:
    """Fit, adjust and simulate work that is `read`. A failed fit may be put down to `suspect`."""
    with beside("study"):
        work.check_renewed()
    specification, analysis = work.specification, work.analysis
    if specification.is_one_fit:
        raise MistakeError(
            "aggregation",
            "This study fits its lines together, so one alone would have another reserve. The "
            "table has the study's figures. To work on one line, choose another dependence.",
        )
    fit = _fit(work, triangle_to_fit(work), suspect)
    level = analysis.settings.level
    simulation, reserve, sd, scr, scr_error = None, fit.reserve, math.nan, math.nan, math.nan
    warnings, notes = fit.warnings, fit.notes
    try:
        simulation = analysis.simulate(fit, progress=progress)
    except gr.ReservingError as error:
        if analysis.settings.curve is not None:
            with beside("judgements"):
                reserve = gr.discount(fit, analysis.settings.curve).best_estimate
        warnings = (*warnings, NOT_SIMULATED(f"There is no SCR. {error}"))
    else:
        fit, reserve, sd = simulation.fit, simulation.best_estimate, simulation.reserve.std
        warnings, notes = simulation.warnings, simulation.notes
    if simulation is not None and simulation.view("one_year") is not None:
        if analysis.settings.precision:
            with beside("replicates"):
                precise = analysis.precise_scr(fit, progress=progress)
            scr, scr_error = precise.scr(), precise.scr_error()
            warnings = tuple(dict.fromkeys([*warnings, *precise.warnings]))
        else:
            scr, scr_error = simulation.scr(level), simulation.scr_error(level)
            # These are the simulation's own, and one more if its replicates are too few for an SCR.
            warnings = simulation.convergence(level=level).warnings
    if specification.dependence is not None and specification.dependence.copula is None:
        finding = "The study draws its lines from the same cells, so under Lines this one differs."
        warnings = (*warnings, SIMULATED_ALONE(finding))
    # The triangle's other notes say how it was read, and stand under Data.
    triangle_notes = [note for note in fit.triangle.notes if isinstance(note, Caveat)]
    has_formula = fit.has_errors and analysis.settings.curve is None
    figures = Figures(
        work=work,
        reserve=reserve,
        model_reserve=fit.unadjusted.reserve,
        error=sd,
        formula_error=fit.se if has_formula else math.nan,
        scr=scr,
        scr_error=scr_error,
        warnings=tuple(largest_first([*warnings, *specification.warnings])),
        notes=tuple(largest_first([*triangle_notes, *notes])),
    )
    return Result(figures, fit, simulation, _residuals(fit.unadjusted))


def excluded_cells(work: Work, triangle: gr.Triangle) -> dict[tuple[str, str], bool]:
    """The labels of the cells on show that are left out, and whether a click can restore each."""
    found: dict[tuple[str, str], bool] = {}
    every = work.analysis.judgements.exclusions
    inherited = 0
    if work.line.part:
        entry = work.specification.analyses.entries[work.line.entry]
        inherited = len(entry.treatment.judgements.exclusions)
    for place, exclusion in enumerate(one.value for one in every):
        if exclusion.triangle != work.role:
            continue
        for origin, age in exclusion.cells:
            found.setdefault((str(origin), str(age)), place >= inherited)
        # A label that the triangle lacks is told when the line is fitted.
        with contextlib.suppress(gr.ReservingError):
            wider = replace(exclusion, cells=()).keywords
            for row, column in np.argwhere(triangle.exclude(**wider).excluded) if wider else ():
                found[str(triangle.origins[row]), str(triangle.ages[column])] = False
    return found


def _fit(work: Work, triangle: gr.Triangle, suspect: str) -> gr.MethodFit:
    analysis = work.analysis
    try:
        # The simulation is about to give any cover its mean recovery.
        with gr.ignore_warnings(INTRINSIC_IN_FIT.code):
            return analysis.fit(triangle)
    except gr.ReservingError as error:
        if blend_of(work) or prior_of(work):
            place = "origins"
        elif analysis.judgements.adjustments and _fits_unadjusted(analysis, triangle):
            place = suspect if suspect == "judgements" else "booked"
        elif isinstance(error, gr.FormulaError):
            place = "formula"
        else:
            place = suspect if suspect in _OF_FITS else "model"
        raise MistakeError(place, str(error)) from error


def _fits_unadjusted(analysis: gr.Analysis, triangle: gr.Triangle) -> bool:
    try:
        analysis.method.fit(triangle)
    except gr.ReservingError:
        return False
    return True


def _residuals(fit: gr.MethodFit) -> dict[tuple[int, int], float]:
    if not isinstance(fit, gr.Fit):
        return {}
    cells = gr.diagnose(fit).residuals().dropna(subset="standardized")
    places = zip(cells["OY"] - 1, cells["DY"] - 1, strict=True)
    return dict(zip(places, cells["standardized"], strict=True))
