"""The unit of work. A job carries its own data, and gives back figures and totals only."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from glmreserve.capital.discounting import discount
from glmreserve.capital.margin import risk_margin
from glmreserve.comparison.settings import model_to_table
from glmreserve.core.curve import Curve
from glmreserve.core.errors import ReservingError
from glmreserve.core.results import Floats
from glmreserve.glm.fit import Fit
from glmreserve.glm.joint import bootstrap_together
from glmreserve.glm.model import GLM
from glmreserve.portfolio.fingerprints import (
    hash_content,
    hash_source,
    hash_triangle,
    library_versions,
)
from glmreserve.portfolio.margins import AdjustmentRule, MarginRule, margin_figures
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True)
class Settings:
    """What all the jobs of a study share."""

    replicates: int
    years: int | str
    level: float
    refit_dispersion: bool
    max_failed: float
    curve: Curve | None
    margin: MarginRule | None
    adjustment: AdjustmentRule | None


@dataclass(frozen=True)
class Outcome:
    """What one model gave on one segment. Only a chosen model has `margins` and `arrays`.

    With an `error`, there are no figures, unless its `stage` is "margins" or "aggregation".
    """

    segment: str
    model: str
    figures: Mapping[str, Any] = field(default_factory=dict)
    margins: Mapping[str, float] = field(default_factory=dict)
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    stage: str | None = None
    error: str | None = None


@dataclass(frozen=True)
class Run:
    """One model on one segment."""

    segment: str
    name: str
    triangle: Triangle
    model: GLM
    seed: int
    chosen: bool

    def failed(self, cause: Exception | str, stage: str = "simulation") -> Outcome:
        """The outcome of a failure."""
        return Outcome(self.segment, self.name, stage=stage, error=describe(cause))


@dataclass(frozen=True)
class Job:
    """One run; or, with a `shared_seed`, all the runs that resample the same cells."""

    runs: tuple[Run, ...]
    settings: Settings
    shared_seed: int | None = None

    @property
    def size(self) -> int:
        """Cells times replicates."""
        return self.settings.replicates * sum(run.triangle.increments.size for run in self.runs)

    @property
    def key(self) -> str:
        """The hash of everything that the outcomes depend on."""
        runs = [
            vars(run)
            | {
                "triangle": hash_triangle(run.triangle),
                "model": model_to_table(run.model, full=True),
            }
            for run in self.runs
        ]
        software = library_versions(), hash_source()
        return hash_content([software, runs, asdict(self.settings), self.shared_seed])


def run_job(job: Job, threads: int) -> list[Outcome]:
    """An outcome for each run. No fault in one segment, even of our making, stops the others."""
    fits, failed = {}, []
    for run in job.runs:
        try:
            fits[run.segment] = run.model.fit(run.triangle)
        except Exception as error:
            failed.append(run.failed(error, "fit"))
    runs = [run for run in job.runs if run.segment in fits]
    if job.shared_seed is None or not runs:
        return failed + [_alone(run, fits[run.segment], job.settings, threads) for run in runs]
    return failed + _together(runs, fits, job, threads)


def describe(cause: Exception | str) -> str:
    """A failure as the table of failures words it."""
    expected = isinstance(cause, ReservingError | str)
    return str(cause) if expected else f"Unexpected {type(cause).__name__}: {cause}"


def _options(run: Run, settings: Settings, threads: int) -> dict[str, Any]:
    return {
        "n": settings.replicates,
        "method": run.model.default_scheme,
        "years": settings.years,
        "discount": settings.curve,
        "max_failed": settings.max_failed,
        "by_origin": False,
        "workers": threads,
    }


def _alone(run: Run, fit: Fit, settings: Settings, threads: int) -> Outcome:
    try:
        simulation = fit.bootstrap(
            seed=run.seed,
            refit_dispersion=settings.refit_dispersion,
            progress=False,
            **_options(run, settings, threads),
        )
        return _outcome(run, fit, simulation, settings)
    except Exception as error:
        return run.failed(error)


def _together(runs: list[Run], fits: Mapping[str, Fit], job: Job, threads: int) -> list[Outcome]:
    """If the lines fail together, drop those that also fail alone and try again."""
    try:
        simulations = bootstrap_together(
            {run.segment: fits[run.segment] for run in runs},
            seed=job.shared_seed,
            **_options(runs[0], job.settings, threads),
        )
        return [_outcome(r, fits[r.segment], simulations[r.segment], job.settings) for r in runs]
    except Exception as error:
        cause = describe(error)
    alone = [_alone(run, fits[run.segment], job.settings, threads) for run in runs]
    sound = [run for run, outcome in zip(runs, alone, strict=True) if outcome.figures]
    if 0 < len(sound) < len(runs):
        failed = [outcome for outcome in alone if not outcome.figures]
        return failed + _together(sound, fits, job, threads)
    # Their own figures stand, but their samples are not paired and must not be added.
    return [
        replace(outcome, arrays={}, stage="aggregation", error=cause) if sound else outcome
        for outcome in alone
    ]


def _outcome(run: Run, fit: Fit, simulation: Simulation, settings: Settings) -> Outcome:
    figures = _figures(fit, simulation, settings.level)
    # Those of the data are the segment's, whichever model runs.
    warnings = [text for text in simulation.warnings if text not in fit.triangle.warnings]
    outcome = Outcome(run.segment, run.name, figures, warnings=warnings)
    if not run.chosen:
        return outcome
    arrays, rule, margin = {"reserve": simulation.reserve.samples}, settings.margin, None
    if simulation.years:
        arrays["one_year"] = simulation.one_year.samples
    if rule and rule.simulated:
        arrays["yearly_losses"] = -simulation.yearly_cdr().to_numpy().T
    elif rule:
        arrays["run_off"] = discount(fit, settings.curve or 0.0).run_off().to_numpy()
    try:
        if rule:
            pattern = None if rule.simulated else fit
            margin = risk_margin(simulation, run_off=pattern, level=settings.level, **rule.cost)
        margins, more = margin_figures(margin, settings.adjustment, simulation)
    except ReservingError as error:
        return replace(outcome, arrays=arrays, stage="margins", error=str(error))
    warnings += [text for text in dict.fromkeys(more) if text not in simulation.warnings]
    return replace(outcome, arrays=arrays, margins=margins, warnings=warnings)


def _figures(fit: Fit, simulation: Simulation, level: float) -> dict[str, Any]:
    figures = {
        "latest": float(np.sum(fit.triangle.latest)),
        "reserve": fit.reserve,
        "se": fit.se,
        "one_year_se": fit.one_year_se,
        "best_estimate": simulation.best_estimate,
        **simulation.reserve.statistics(level),
    }
    if simulation.years:
        figures |= {
            "one_year_mean": simulation.one_year.mean,
            "one_year_sd": simulation.one_year.std,
            "scr": simulation.scr(level),
            "scr_mc": simulation.scr_error(level),
            "emergence": simulation.emergence_ratio,
        }
    return figures | {
        "power": float(fit.power),
        "scheme": type(fit.model.default_scheme).__name__.lower(),
        "failed": simulation.failed,
        "seed": simulation.seed,
    }
