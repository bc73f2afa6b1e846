"""The unit of work. A job carries its own data, and gives back figures and plain arrays only."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.covers import Cover
from glmreserve.analysis.analysis import Analysis
from glmreserve.analysis.code import imports_of
from glmreserve.analysis.settings import SimulationSettings
from glmreserve.capital.adjustment import risk_adjustment
from glmreserve.capital.aggregation import HORIZONS, Aggregation
from glmreserve.capital.discounting import discount
from glmreserve.capital.margin import risk_margin
from glmreserve.catalogues.settings import model_to_table
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, as_caveat
from glmreserve.core.errors import FitError, ReservingError
from glmreserve.core.results import Floats
from glmreserve.glm.joint import bootstrap_together
from glmreserve.glm.lines import JointFit
from glmreserve.glm.model import GLM
from glmreserve.methods.blend.fitted_to import claims_for, inner_method
from glmreserve.portfolio.breakdown import Columns, break_down
from glmreserve.portfolio.fingerprints import hash_content, hash_triangle, versions
from glmreserve.portfolio.margins import AdjustmentRule, MarginRule
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle

Stage = Literal["fit", "simulation", "re-reserving", "margins", "precision", "aggregation"]
_ONE_YEAR = ("one_year_mean", "one_year_sd", "scr", "scr_mc", "emergence")
#: A typical run needs this many plain replicates, over the square of its precision.
_REPLICATES_FOR_PRECISION = 4

NO_ONE_YEAR_VIEW = WarningKind(
    "study_model_without_one_year",
    "A study runs a model beside the chosen one that does not re-reserve, so its SCR is blank.",
    Remedy(""),
)


@dataclass(frozen=True, kw_only=True)
class Settings(SimulationSettings):
    """What all the jobs of a study share."""

    margin: MarginRule | None
    adjustment: AdjustmentRule | None


@dataclass(frozen=True)
class Outcome:
    """What one model gave on one segment. Only a chosen model has `margins` and `arrays`.

    `bridge` has the reserve after each adjustment, and `columns` name those of any samples.
    `by_origin` and `by_year` are a chosen model's `Breakdown`. The outcome of the total has its
    risk margin `allocated` to the segments, and its `allocated_adjustment` likewise. `notes` are
    the findings that move no figure materially. A segment of a joint fit has its implied
    `correlations` with each later one.

    With an `error`, there are figures only if its `stage` comes after the simulation.
    """

    segment: str
    model: str
    figures: Mapping[str, Any] = field(default_factory=dict)
    margins: Mapping[str, float] = field(default_factory=dict)
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    warnings: list[Caveat] = field(default_factory=list)
    stage: Stage | None = None
    error: str | None = None
    bridge: Mapping[str, float] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    allocated: Mapping[str, float] = field(default_factory=dict)
    notes: list[Caveat] = field(default_factory=list)
    correlations: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    by_origin: Columns = field(default_factory=dict)
    by_year: Columns = field(default_factory=dict)
    allocated_adjustment: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    """One model on one segment."""

    analysis: Analysis
    triangle: Triangle
    chosen: bool
    keeps_samples: bool

    @property
    def segment(self) -> str:
        """The segment's name."""
        return self.analysis.name

    @property
    def name(self) -> str:
        """The model's name."""
        return self.analysis.model_name

    @property
    def model(self) -> Method:
        """What is fitted."""
        return self.analysis.method

    @property
    def adjustments(self) -> tuple[Adjustment, ...]:
        """What is done to the fit."""
        return self.analysis.judgements.of_fit

    @property
    def seed(self) -> int | None:
        """That of its simulation."""
        return self.analysis.seed

    def failed(self, cause: Exception | str, stage: Stage = "simulation") -> Outcome:
        """The outcome of a failure."""
        return Outcome(self.segment, self.name, stage=stage, error=describe(cause))


@dataclass(frozen=True)
class Job:
    """One run; or, with a `shared_seed`, all the runs that are simulated together.

    Those resample the same cells, unless the job `is_one_fit`.
    """

    runs: tuple[Run, ...]
    settings: Settings
    shared_seed: int | None = None
    is_one_fit: bool = False

    @property
    def size(self) -> int:
        """Cells times replicates, with a rough count of those that a precision needs."""
        replicates = self.settings.replicates
        if self.settings.precision:
            replicates += round(_REPLICATES_FOR_PRECISION / self.settings.precision**2)
        return replicates * sum(run.triangle.increments.size for run in self.runs)

    @property
    def key(self) -> str:
        """The hash of everything that the outcomes depend on."""
        runs = [
            (r.segment, r.name, repr(r.adjustments), r.seed, r.chosen, r.keeps_samples)
            for r in self.runs
        ]
        data = [(hash_triangle(r.triangle), model_to_table(r.model, full=True)) for r in self.runs]
        # The curve counts, but not where its file lies.
        settings = asdict(replace(self.settings, curve_file=None))
        return hash_content([versions(), runs, data, settings, self.shared_seed, self.is_one_fit])

    @property
    def resumable(self) -> bool:
        """Whether `key` covers its code, which it cannot for code from outside the package."""
        return not any(imports_of([run.model], run.adjustments) for run in self.runs)


def run_job(job: Job, threads: int) -> list[Outcome]:
    """An outcome for each run. No fault in one segment, even of our making, stops the others."""
    if job.is_one_fit:
        return _as_one_fit(job, threads)
    fits, failed = {}, []
    for run in job.runs:
        try:
            fits[run.segment] = run.analysis.fit(run.triangle)
        except Exception as error:
            failed.append(run.failed(error, "fit"))
    runs = [run for run in job.runs if run.segment in fits]
    if job.shared_seed is None or not runs:
        return failed + [_alone(run, fits[run.segment], job.settings, threads) for run in runs]
    return failed + _on_same_cells(runs, fits, job, threads)


def describe(cause: Exception | str) -> str:
    """A failure as the table of failures words it."""
    expected = isinstance(cause, ReservingError | str)
    return str(cause) if expected else f"Unexpected {type(cause).__name__}: {cause}"


def with_margins(
    outcome: Outcome,
    settings: Settings,
    one_year: Simulation | Aggregation | None,
    reserve: Simulation | Aggregation,
    run_off: list[float] | pd.DataFrame,
) -> Outcome:
    """A segment's outcome or the total's, with the margins that its horizons allow."""
    figures = {}
    warnings = list(outcome.warnings)
    asked, rule = settings.margin, settings.adjustment
    margin = adjustment = None
    try:
        if asked and one_year:
            pattern = None if asked.simulated else run_off
            margin = risk_margin(
                one_year,
                run_off=pattern,
                level=settings.level,
                discount=asked.discount,
                **asked.cost,
            )
            figures["risk_margin"] = margin.amount
            warnings += [text for text in margin.warnings if text not in one_year.warnings]
        if rule and (margin or rule.level):
            given = None if rule.level else margin
            adjustment = risk_adjustment(reserve, rule.method, level=rule.level, margin=given)
            figures["risk_adjustment"] = adjustment.amount
            figures["confidence_level"] = adjustment.confidence_level
            warnings += [text for text in adjustment.warnings if text not in reserve.warnings]
    except ReservingError as error:
        return replace(outcome, stage="margins", error=str(error))
    if margin and margin.lines:
        outcome = replace(outcome, allocated=_of_lines(margin.allocation()["risk_margin"]))
    if adjustment and adjustment.lines:
        parts = _of_lines(adjustment.allocation()["risk_adjustment"])
        outcome = replace(outcome, allocated_adjustment=parts)
    return replace(outcome, margins=figures, warnings=list(dict.fromkeys(warnings)))


def _of_lines(allocation: pd.Series[float]) -> dict[str, float]:
    """The parts of an allocation, without their sum."""
    return {str(name): float(part) for name, part in allocation.iloc[:-1].items()}


def _options(run: Run, fit: MethodFit, settings: Settings, threads: int) -> dict[str, Any]:
    own = {"by_origin": run.keeps_samples, "workers": threads}
    return settings.keywords(run.model, fit.re_reserves) | own


def _alone(run: Run, fit: MethodFit, settings: Settings, threads: int) -> Outcome:
    options = _options(run, fit, settings, threads)
    try:
        simulation = fit.bootstrap(settings.replicates, seed=run.seed, progress=False, **options)
        outcome = _outcome(run, fit, simulation, settings)
    except Exception as error:
        return run.failed(error)
    if settings.precision and simulation.years:
        return _with_precise_scr(outcome, run, fit, simulation, threads)
    return outcome


def _with_precise_scr(
    outcome: Outcome, run: Run, fit: MethodFit, simulation: Simulation, threads: int
) -> Outcome:
    """The outcome with its SCR run to the precision, beside that of its plain replicates."""
    figures = {**outcome.figures, "plain_scr": outcome.figures["scr"]}
    try:
        precise = run.analysis.precise_scr(fit, workers=threads, progress=False)
    except Exception as error:
        figures["scr_replicates"] = simulation.n
        cause = f"The SCR is that of the plain replicates. {describe(error)}"
        if outcome.error:
            cause = f"{outcome.error} {cause}"
        return replace(outcome, figures=figures, stage=outcome.stage or "precision", error=cause)
    figures |= {"scr": precise.scr(), "scr_mc": precise.scr_error(), "scr_replicates": precise.n}
    new = precise.warnings_beyond([*simulation.warnings, *run.triangle.warnings])
    return replace(outcome, figures=figures, warnings=[*outcome.warnings, *new])


def _on_same_cells(
    runs: list[Run], fits: Mapping[str, Any], job: Job, threads: int
) -> list[Outcome]:
    """Simulate GLMs together. If that fails, drop those that also fail alone and try again."""
    lines, first = {run.segment: fits[run.segment] for run in runs}, fits[runs[0].segment]
    options = _options(runs[0], first, job.settings, threads) | {"method": first.model.scheme}
    try:
        paired = bootstrap_together(lines, job.settings.replicates, seed=job.shared_seed, **options)
        return [_outcome(r, fits[r.segment], paired[r.segment], job.settings) for r in runs]
    except Exception as error:
        cause = describe(error)
    alone = [_alone(run, fits[run.segment], job.settings, threads) for run in runs]
    sound = [run for run, outcome in zip(runs, alone, strict=True) if outcome.figures]
    if not sound:
        return alone
    if len(sound) < len(runs):
        failed = [outcome for outcome in alone if not outcome.figures]
        return failed + _on_same_cells(sound, fits, job, threads)
    # Their own figures stand, but their samples are not paired and must not be added.
    return [replace(o, arrays={}, stage="aggregation", error=cause) for o in alone]


def _as_one_fit(job: Job, threads: int) -> list[Outcome]:
    """Fit and simulate the segments together. No segment is ever left out of the fit."""
    first, settings = job.runs[0], job.settings
    model = inner_method(first.model)
    assert isinstance(model, GLM)
    try:
        joint = model.fit_together(
            {run.segment: claims_for(run.model, run.triangle) for run in job.runs}
        )
    except Exception as error:
        return [run.failed(error, "fit") for run in job.runs]
    adjusted: dict[str, Any] = {}
    outcomes = []
    for run in job.runs:
        fit = joint[run.segment]
        try:
            adjusted[run.segment] = run.analysis._adjusted(fit, run.triangle)
        except Exception as error:
            # An adjustment reaches no other segment, so their figures stand.
            outcomes.append(run.failed(error, "fit"))
    runs = [run for run in job.runs if run.segment in adjusted]
    options = _options(first, joint[first.segment], settings, threads)
    try:
        joint = joint.with_fits(adjusted)
        drawn = joint.bootstrap(
            settings.replicates, seed=job.shared_seed, progress=False, **options
        )
        implied = _implied_correlations(joint)
    except Exception as error:
        return outcomes + [run.failed(error) for run in runs]
    for run in runs:
        try:
            outcome = _outcome(run, joint[run.segment], drawn[run.segment], settings)
            outcomes.append(replace(outcome, correlations=implied.get(run.segment, {})))
        except Exception as error:
            outcomes.append(run.failed(error))
    return outcomes


def _implied_correlations(joint: JointFit) -> dict[str, dict[str, dict[str, float]]]:
    """The rows of `JointFit.correlations` by their two lines; none if it has no errors."""
    found: dict[str, dict[str, dict[str, float]]] = {}
    with contextlib.suppress(FitError):
        for row in joint.correlations().reset_index().to_dict("records"):
            line, other = row.pop("line"), row.pop("with")
            found.setdefault(line, {})[other] = {str(key): row[key] for key in row}
    return found


def _outcome(run: Run, fit: MethodFit, simulation: Simulation, settings: Settings) -> Outcome:
    if fit.adjustments:
        # The simulation's own copy has any cover at its mean recovery.
        fit = simulation.projection
    # Those of the data are the segment's, whichever model runs.
    warnings = [text for text in simulation.warnings if text not in run.triangle.warnings]
    notes = [as_caveat(note) for note in simulation.notes if note not in run.triangle.notes]
    outcome = Outcome(run.segment, run.name, _figures(run, fit, simulation, settings), notes=notes)
    if settings.years and not simulation.years:
        absent = "The method has no one-year view, so it gives no SCR and no risk margin."
        if run.chosen:
            remedy = "Choose another model for this segment, or set years = 0."
            outcome = replace(outcome, stage="re-reserving", error=f"{absent} {remedy}")
        else:
            warnings.append(NO_ONE_YEAR_VIEW(absent))
    if not run.chosen:
        return replace(outcome, warnings=warnings)
    arrays: dict[str, Floats] = {}
    for horizon in HORIZONS:
        view = simulation.view(horizon)
        if view is not None:
            arrays[horizon] = view.samples
    if settings.margin and simulation.years:
        if settings.margin.simulated:
            arrays["yearly_losses"] = simulation.yearly_losses()
        else:
            arrays["run_off"] = np.array(discount(fit, settings.curve or 0.0).run_off())
    if run.keeps_samples:
        samples = simulation.to_frame()
        arrays["samples"] = samples.to_numpy()
        outcome = replace(outcome, columns=list(samples.columns))
    steps = fit._bridge().get("adjustments")
    bridge = {} if steps is None else {str(k): float(v) for k, v in steps["reserve"].items()}
    outcome = replace(outcome, arrays=arrays, warnings=warnings, bridge=bridge)
    by_origin, by_year = break_down(fit, settings.curve)
    outcome = replace(outcome, by_origin=by_origin, by_year=by_year)
    # A line that has run off holds its capital, which is zero, for one year.
    run_off = list(arrays.get("run_off", ())) or [1.0]
    one_year = simulation if simulation.years else None
    return with_margins(outcome, settings, one_year, simulation, run_off)


def _figures(run: Run, fit: MethodFit, sim: Simulation, settings: Settings) -> dict[str, object]:
    """A row of the table of segments. What the method does not have is blank."""
    own, level = fit.unadjusted.figures(), settings.level
    figures: dict[str, object] = {"latest": float(np.sum(fit.triangle.paid.latest))}
    figures |= {name: float(own.get(name, np.nan)) for name in ("reserve", "se", "one_year_se")}
    is_net = any(isinstance(adjustment, Cover) for adjustment in run.adjustments)
    gross = fit.gross if is_net else fit
    figures |= {name: float(own.get(name, np.nan)) for name in ("case_reserve", "ibnr")}
    figures |= {"booked_reserve": gross.reserve, "net_reserve": fit.reserve}
    figures |= {"best_estimate": sim.best_estimate, **sim.reserve.statistics(level)}
    if sim.years:
        year = sim.one_year.mean, sim.one_year.std, sim.scr(level), sim.scr_error(level)
        figures |= zip(_ONE_YEAR, (*year, sim.emergence_ratio), strict=True)
    elif settings.years:
        figures |= dict.fromkeys(_ONE_YEAR, np.nan)
    model = inner_method(run.model)
    scheme = type(model.scheme).__name__.lower() if isinstance(model, GLM) else ""
    figures |= {"method": model.name, "power": float(own.get("power", np.nan))}
    return figures | {"scheme": scheme, "failed": sim.failed, "seed": sim.seed}
