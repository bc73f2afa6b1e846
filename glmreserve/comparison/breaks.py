"""Breaks in calendar or origin effects: suggested terms that a back-test confirms."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from glmreserve.catalogues.candidates import one_model
from glmreserve.comparison.holdout import Forecast, Holdout
from glmreserve.core.arguments import as_list
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    ModelWarning,
    OptionError,
    ReservingError,
    check_choice,
    check_count,
    check_number,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Result
from glmreserve.glm.fit import Fit
from glmreserve.glm.model import GLM
from glmreserve.glm.search.candidates import Candidates
from glmreserve.glm.search.extending import extended
from glmreserve.glm.search.scores import Scores, p_values
from glmreserve.glm.search.stepwise import DRAWS
from glmreserve.glm.search.suggestions import untestable_reason
from glmreserve.glm.search.terms import Scope
from glmreserve.movement.hindsight import hindsight_warnings
from glmreserve.simulation.blocks import check_replicates, resolve_seed, resolve_workers
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import TriangleLike, as_triangle

BreakKind = Literal["calendar", "origin"]
_VARIABLES: dict[BreakKind, str] = {"calendar": "CY", "origin": "OY"}
#: So many steps and so many trends of each kind are back-tested at a time.
_SHORTLIST = 3
_STANDARD_ERRORS = 2.0

NO_BREAK_SCORED = WarningKind(
    "no_break_scored",
    "In a search for breaks, no term could be fitted and change a forecast. That none was found "
    "is then no evidence that there is none.",
    Remedy("Start from a model with fewer terms, or hold out fewer diagonals."),
)


class Trial(NamedTuple):
    """One term tried at one step.

    `gain` is the share of the held-out score that it takes off. `statistic` and `p_value` are as
    in `suggest_terms`.
    """

    step: int
    term: str
    change: str
    crps: float = np.nan
    gain: float = np.nan
    gain_se: float = np.nan
    reserve: float = np.nan
    reason: str = ""
    statistic: float = np.nan
    p_value: float = np.nan


@dataclass(frozen=True, eq=False, repr=False)
class BreakSearch(Result):
    """The breaks that improved a model's held-out score.

    Attributes
    ----------
    model
        The starting model with those breaks added, ready to fit or to compare.
    """

    model: GLM
    min_gain: float
    n: int
    seed: int
    _holdout: Holdout
    _path: tuple[Trial, ...]
    _trials: tuple[Trial, ...]
    warnings: tuple[Caveat, ...] = ()

    @property
    def breaks(self) -> tuple[str, ...]:
        """The terms added, in order; empty if no break was found."""
        return tuple(trial.term for trial in self._path[1:])

    @property
    def trials(self) -> pd.DataFrame:
        """Every term tried at every step, with its score or the reason that it has none."""
        return pd.DataFrame(list(self._trials), columns=Trial._fields).set_index("step")

    def summary(self) -> pd.DataFrame:
        """The starting model and each break: the score, the gain, and the reserve on all data."""
        return pd.DataFrame(list(self._path)).set_index("step").drop(columns="reason")

    @property
    def title(self) -> str:
        return f"Search for breaks: {len(self.breaks) or 'none'} found"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "held out": str(self._holdout),
            "a break must gain": f"{self.min_gain:.0%} and {_STANDARD_ERRORS:g} standard errors",
            "terms tried": len(self._trials),
            "replicates": f"{self.n:,}",
            "seed": self.seed,
        }


def find_breaks(
    triangle: TriangleLike,
    model: Method | str = "odp",
    *,
    kinds: Sequence[BreakKind] | BreakKind = ("calendar", "origin"),
    max_breaks: int = 2,
    min_gain: float = 0.2,
    holdout: int | None = None,
    n: int = 2000,
    seed: int | None = None,
    workers: int | None = None,
) -> BreakSearch:
    """Add, one at a time, the step or change of trend that most improves the held-out score.

    It back-tests the steps and trends that `suggest_terms` ranks highest, among those that lie
    before the held-out diagonals. It picks on the cells that it scores, so the final score flatters
    the model: a break is a proposal, to be explained.

    Parameters
    ----------
    model
        Where to start: a GLM, a formula or a name in the catalogue. One with ``C(OY)`` already
        has every origin break.
    kinds
        "calendar", "origin", or both.
    max_breaks
        The most terms to add.
    min_gain
        The share of the CRPS that a break must take off. The gain must also be two standard errors.
    triangle, holdout, n, seed, workers
        As for `backtest`.

    Returns
    -------
    BreakSearch
    """
    data = as_triangle(triangle)
    current = one_model(model)
    kinds = as_list(kinds)
    if not kinds:
        raise OptionError('kinds is empty; give "calendar", "origin" or both.')
    for kind in kinds:
        check_choice("A kind of break", kind, get_args(BreakKind))
    max_breaks = check_count("max_breaks", max_breaks, 1, 20)
    min_gain = check_number("min_gain", min_gain, 0, 1)
    n = check_replicates(n)
    seed = resolve_seed(seed)
    workers = resolve_workers(workers)
    held = Holdout.of(data, holdout)

    def assess(candidate: GLM) -> tuple[Forecast, Fit]:
        with quietly():
            return held.forecast(candidate, n, seed, workers), candidate.fit(data)

    baseline, fit = assess(current)
    path = [Trial(0, current.formula, "none", baseline.crps.mean(), reserve=fit.reserve)]
    trials = []
    for step in range(1, max_breaks + 1):
        passed = []
        for listed in _shortlist(fit, kinds, held, seed):
            trial = listed._replace(step=step)
            try:
                forecast, with_break = assess(extended(current, [trial.term]))
            except ReservingError as error:
                trials.append(trial._replace(reason=str(error)))
                continue
            if np.allclose(forecast.expected, baseline.expected, rtol=1e-6, atol=0):
                trials.append(trial._replace(reason="It changes no forecast."))
                continue
            gains = (baseline.crps - forecast.crps) / (baseline.crps.mean() or np.inf)
            noise = gains.std(ddof=1) / np.sqrt(gains.size) if gains.size > 1 else np.inf
            trial = trial._replace(crps=forecast.crps.mean(), reserve=with_break.reserve)
            trial = trial._replace(gain=gains.mean(), gain_se=noise)
            trials.append(trial)
            if trial.gain >= max(min_gain, _STANDARD_ERRORS * noise):
                passed.append((trial, with_break, forecast))
        if not passed:
            break
        best, fit, baseline = min(passed, key=lambda entry: entry[0].crps)
        current = fit.model
        path.append(best)

    found = hindsight_warnings([current], data)
    if all(trial.reason for trial in trials):
        found.append(
            NO_BREAK_SCORED(
                "No break could be scored: the model has them all already, or the triangle is too "
                "small."
            )
        )
    warnings = warn_all(found, ModelWarning, data.warnings)
    return BreakSearch(current, min_gain, n, seed, held, tuple(path), tuple(trials), warnings)


def _shortlist(fit: Fit, kinds: Sequence[BreakKind], held: Holdout, seed: int) -> Iterator[Trial]:
    """The steps and the trends of each kind that `suggest_terms` ranks highest."""
    estimate = fit.estimate.whole
    if untestable_reason(estimate):
        return
    earlier = held.triangle.drop_diagonals(held.diagonals)
    periods = {"CY": earlier.diagonals, "OY": len(earlier.origins)}
    candidates = Candidates.of(estimate)
    scores = Scores(estimate, candidates)
    chances = p_values(scores.statistics, scores.largest_by_chance(DRAWS, seed))
    ranked = [one for one in np.argsort(-scores.statistics, kind="stable") if scores.is_tried[one]]
    for kind, shape in itertools.product(kinds, ("step", "trend")):
        variable, listed = _VARIABLES[kind], 0
        for place in ranked:
            candidate = candidates.members[place]
            first = candidate.knot if shape == "step" else candidate.knot + 1
            # The back-test needs two periods before a break, and two from it on.
            if candidate.family != (shape, variable, Scope()) or not 2 < first < periods[variable]:
                continue
            term = f"C({variable} >= {first})" if shape == "step" else candidate.code()
            evidence = {"statistic": scores.statistics[place], "p_value": chances[place]}
            yield Trial(0, term, candidate.in_words(candidates.grid))._replace(**evidence)
            listed += 1
            if listed == _SHORTLIST:
                break
