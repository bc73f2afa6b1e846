"""The portfolios that lie between last year's study and this year's, and the capital of each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glmreserve.analysis.analysis import Analysis
from glmreserve.analysis.judgements import Judgement, Judgements
from glmreserve.capital.copulas import GaussianCopula, StudentCopula
from glmreserve.capital.segments import SegmentKey
from glmreserve.core.curve import Curve
from glmreserve.core.errors import OptionError
from glmreserve.movement.capital import Position
from glmreserve.portfolio.dependence import Dependence
from glmreserve.portfolio.jobs import Job, Run, Settings
from glmreserve.portfolio.running import jobs_of
from glmreserve.portfolio.segments import Segment
from glmreserve.portfolio.specification import Specification
from glmreserve.portfolio.years import Years

SEGMENTS = "segments_added_or_removed"
_OF_EACH_LINE = (
    "run_off_and_new_origins",
    "experience",
    "change_of_model",
    "change_of_booking",
    "change_of_inflation_or_expenses",
    "change_of_reinsurance",
)
#: How many portfolios `portfolios` gives.
COUNT = len(_OF_EACH_LINE) + 6


@dataclass(frozen=True)
class Portfolio:
    """The chosen runs by this year's names, with the way that they are simulated and added."""

    runs: dict[str, Run]
    settings: Settings
    dependence: Dependence | None
    seed: int

    def jobs(self) -> list[Job]:
        """What is to be run."""
        if not self.runs:
            return []
        dependence = self.dependence
        if dependence is not None and dependence.is_one_fit and len(self.runs) < 2:
            dependence = None
        return jobs_of(list(self.runs.values()), self.settings, dependence, self.seed)


def portfolios(
    years: Years, study: Specification, segments: Mapping[str, Segment]
) -> Iterator[tuple[str, Portfolio]]:
    """Last year's portfolio, and then each step with the portfolio after it.

    All are on last year's seeds and replicates. `segments` are this year's that have a result.
    """
    then, now, earlier = years.previous.specification, study.settings, years.previous.segments
    runs = {name: _run(segment) for name, segment in earlier.items()}
    settings = replace(then.settings, precision=None)
    state = Portfolio(runs, settings, then.dependence, then.aggregation_seed)
    yield "opening", state

    # Those that go are taken out first, so that the other steps are of one set of segments.
    followed = [name for name in earlier if name in years.followed and name in segments]
    runs = {name: _renamed(runs[name], name) for name in followed}
    names = {earlier[name].name: name for name in followed}
    state = replace(state, runs=runs, dependence=_relabelled(then.dependence, names))
    yield SEGMENTS, state

    closing = {name: _run(segment) for name, segment in segments.items()}
    state = replace(state, settings=_on_curves(settings, *_forward_curves(settings)))
    for step in _OF_EACH_LINE:
        runs = {}
        for name in followed:
            run, position = closing[name], years.positions[name][step]
            # Once a segment is as it is this year, its job may be one that has been run already.
            if position != Position.of(years.followed[name].route.closing):
                run = _at(run, position)
            runs[name] = replace(run, analysis=replace(run.analysis, seed=state.runs[name].seed))
        state = replace(state, runs=runs)
        if step == "change_of_model":
            state = _as_modelled(state, study)
        yield step, state

    of_margin = now.margin.curve if now.margin else now.curve
    state = replace(state, settings=_on_curves(state.settings, now.curve, of_margin))
    yield "change_of_curve", state
    state = replace(state, settings=replace(now, replicates=settings.replicates, precision=None))
    yield "change_of_rules", state

    runs = {name: state.runs.get(name, run) for name, run in closing.items()}
    keys = {name: segment.treatment.regulatory_segment for name, segment in segments.items()}
    dependence = state.dependence
    if runs.keys() != state.runs.keys():
        dependence = _for_new_segments(dependence, keys) or study.dependence
    state = replace(state, runs=runs, dependence=dependence)
    yield SEGMENTS, state
    yield "change_of_dependence", replace(state, dependence=study.dependence)


def _run(segment: Segment) -> Run:
    assert segment.triangle is not None
    return Run(segment.chosen, segment.triangle, chosen=True, keeps_samples=False)


def _renamed(run: Run, name: str) -> Run:
    return replace(run, analysis=replace(run.analysis, name=name))


def _at(run: Run, position: Position) -> Run:
    """The run of a position, under the names and settings of this one."""
    given = run.analysis
    judgements = Judgements(adjustments=tuple(map(Judgement, position.adjustments)))
    analysis = Analysis(given.claims, judgements, position.method, given.settings)
    analysis = replace(analysis, name=given.name, model_name=given.model_name)
    return replace(run, analysis=analysis, triangle=position.triangle)


def _as_modelled(state: Portfolio, study: Specification) -> Portfolio:
    """With this year's ways of fitting and drawing.

    Segments that are drawn together need models that allow it, so to begin or end that is part of
    the change of model.
    """
    now = study.settings
    settings = replace(state.settings, refit_dispersion=now.refit_dispersion)
    state = replace(state, settings=replace(settings, max_failed=now.max_failed))
    pair = state.dependence, study.dependence
    if any(one is not None and one.copula is None for one in pair):
        return replace(state, dependence=study.dependence)
    return state


def _forward_curves(settings: Settings) -> list[Curve | None]:
    """The curves of the reserve and of the risk margin a year later, had rates gone to plan."""
    curves = settings.curve, settings.margin.curve if settings.margin else None
    return [None if curve is None else curve.a_year_later() for curve in curves]


def _on_curves(settings: Settings, curve: Curve | None, of_margin: Curve | None) -> Settings:
    margin = None if settings.margin is None else replace(settings.margin, curve=of_margin)
    return replace(settings, curve=curve, margin=margin)


def _relabelled(dependence: Dependence | None, names: Mapping[str, str]) -> Dependence | None:
    """With a matrix for these segments alone, by their new names."""
    copula = None if dependence is None else dependence.copula
    if dependence is None or not isinstance(copula, GaussianCopula | StudentCopula):
        return dependence
    if copula.labels is None or not names:
        return dependence
    matrix = pd.DataFrame(np.asarray(copula.correlation), list(copula.labels), list(copula.labels))
    matrix = matrix.loc[list(names), list(names)].rename(index=names, columns=names)
    labels = None if dependence.labels is None else tuple(names.values())
    return replace(dependence, copula=replace(copula, correlation=matrix), labels=labels)


def _for_new_segments(
    dependence: Dependence | None, segments: Mapping[str, SegmentKey | None]
) -> Dependence | None:
    """Last year's dependence for this year's segments; None if it says nothing of the new ones."""
    try:
        return None if dependence is None else dependence.for_segments(segments, all_read=False)
    except OptionError:
        return None
