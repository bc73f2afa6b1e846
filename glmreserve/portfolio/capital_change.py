"""The movement of a study's SCRs and risk margins since last year's study."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.quiet import quietly
from glmreserve.core.results import TOTAL
from glmreserve.movement.capital import STEP_NOT_SIMULATED, capital_table
from glmreserve.movement.step_errors import Capital
from glmreserve.portfolio.capital_steps import Portfolio
from glmreserve.portfolio.jobs import Job, Outcome
from glmreserve.portfolio.previous import Held
from glmreserve.portfolio.running import Outcomes, Runner
from glmreserve.portfolio.totals import add_up
from glmreserve.simulation.distribution import Distribution

_NOTHING = Capital(0.0)


class Figures(NamedTuple):
    """The SCR and the risk margin of a segment or of the total, at one step."""

    scr: Capital = _NOTHING
    risk_margin: Capital = _NOTHING


@dataclass(frozen=True)
class CapitalSteps:
    """The figures after each step, and last year's distributions.

    Attributes
    ----------
    steps
        Each step's name with the figures by segment, and those of any total.
    opening
        Last year's outcomes, from today's release.
    results
        Last year's claims development result by segment. The total's is of those that are followed.
    """

    steps: list[tuple[str, dict[str, Figures]]]
    opening: dict[str, Outcome]
    results: dict[str, Distribution]
    warnings: list[Caveat]


def simulate_steps(
    portfolios: Iterable[tuple[str, Portfolio]],
    runner: Runner,
    known: Mapping[str, Sequence[Outcome]],
    show: Callable[[int], object],
) -> CapitalSteps:
    """Run each portfolio in turn. `known` has the outcomes of jobs already run, by their keys."""
    steps: list[tuple[str, dict[str, Figures]]] = []
    warnings: dict[str, Caveat] = {}
    lines: dict[str, Outcome] = {}
    opening: dict[str, Outcome] = {}
    results: dict[str, Distribution] = {}
    recent: dict[str, Sequence[Outcome]] = {}
    for step, portfolio in portfolios:
        # Most steps leave most segments as they were, so only the last step's outcomes are kept.
        recent = _outcomes_by_key(portfolio.jobs(), runner, {**known, **recent})
        found = {outcome.segment: outcome for done in recent.values() for outcome in done}
        before, lines = lines, {}
        for name, run in portfolio.runs.items():
            outcome = found[run.segment]
            if outcome.arrays:
                lines[name] = outcome
            elif name in before:
                lines[name] = before[name]
                finding = f"The step {step} is taken with a later one. {outcome.error}"
                warnings.setdefault(name, STEP_NOT_SIMULATED(finding).about(name))
        figures, cdr = figures_of(lines, portfolio)
        steps.append((step, figures))
        if len(steps) == 1:
            opening, results = lines, dict(_results(lines))
        if len(steps) == 2 and cdr is not None:
            results[TOTAL] = cdr
        show(len(steps))
    return CapitalSteps(steps, opening, results, list(warnings.values()))


def _outcomes_by_key(
    jobs: Sequence[Job], runner: Runner, known: Mapping[str, Sequence[Outcome]]
) -> dict[str, Sequence[Outcome]]:
    by_key = {job.key: job for job in jobs}
    found, left = runner.resumed([job for key, job in by_key.items() if key not in known])
    found |= runner.run(left, lambda _: None)
    return {key: known.get(key) or outcomes_of(job, found) for key, job in by_key.items()}


def outcomes_of(job: Job, found: Outcomes) -> list[Outcome]:
    """Those of one job's runs."""
    return [found[run.segment, run.name] for run in job.runs]


def figures_of(
    lines: Mapping[str, Outcome], portfolio: Portfolio
) -> tuple[dict[str, Figures], Distribution | None]:
    """The figures of each line that has an SCR and of any total, and the total's CDR."""
    level, figures = portfolio.settings.level, {}
    for name, line in lines.items():
        if "one_year" not in line.arrays:
            continue
        scr = Capital(line.figures["scr"], line.figures["scr_mc"])
        # An SCR that was run to a precision is not that of these replicates.
        if "plain_scr" not in line.figures:
            outcomes = Distribution(line.arrays["one_year"])
            scr = Capital.of(outcomes, scr.amount, scr.error, level, name)
        figures[name] = Figures(scr, scr.for_margin(line.margins.get("risk_margin", 0.0)))
    if len(figures) < len(lines):
        return figures, None
    if not lines:
        return {TOTAL: Figures()}, None
    if portfolio.dependence is None:
        if len(lines) > 1:
            return figures, None
        return figures | {TOTAL: next(iter(figures.values()))}, next(_results(lines))[1]
    with quietly():
        copula = portfolio.dependence.copula
        added, total = add_up(list(lines.values()), copula, portfolio.settings, portfolio.seed)
        one_year = added["one_year"]
        if copula is None:
            scr = Capital.of(one_year.total, one_year.scr(level), one_year.scr_error(level), level)
        else:
            drawn = {line.segment: line.arrays["one_year"] for line in lines.values()}
            scr = Capital.of_total(one_year, drawn, level)
    figures[TOTAL] = Figures(scr, scr.for_margin(total.margins.get("risk_margin", 0.0)))
    return figures, Distribution(one_year.best_estimate - one_year.total.samples, is_profit=True)


def _results(lines: Mapping[str, Outcome]) -> Iterator[tuple[str, Distribution]]:
    for name, line in lines.items():
        if "one_year" in line.arrays:
            samples = line.figures["best_estimate"] - line.arrays["one_year"]
            yield name, Distribution(samples, is_profit=True)


def movement_table(
    kind: str,
    steps: Sequence[tuple[str, Mapping[str, Figures]]],
    held: Mapping[str, Held],
    closing: Mapping[str, Figures],
    names: Sequence[str],
) -> pd.DataFrame:
    """The steps of the "scr" or the "risk_margin", for each of these segments or the total."""
    tables = {}
    for name in names:
        values = [getattr(figures.get(name, Figures()), kind) for _, figures in steps]
        last = getattr(closing.get(name, Figures()), kind)
        first = _as_recorded(held.get(name), kind, values[0])
        named = zip(steps[1:], pairwise(values), strict=True)
        changes = [(step, before, after) for (step, _), (before, after) in named]
        changes.append(("change_of_simulation", first, values[0]))
        changes.append(("change_of_simulation", values[-1], last))
        tables[name] = capital_table(first, changes, last)
    return pd.concat(tables, names=["segment", "step"])


def _as_recorded(held: Held | None, kind: str, repeated: Capital) -> Capital:
    """The figure that was held. If today's release repeats it, its replicates are known too."""
    if held is None or held.scr is None:
        return repeated
    recorded = Capital(held.scr, held.scr_mc or 0.0)
    if kind == "risk_margin":
        recorded = recorded.for_margin(held.risk_margin or 0.0)
    if math.isclose(recorded.amount, repeated.amount, rel_tol=np.sqrt(np.finfo(float).eps)):
        return replace(repeated, amount=recorded.amount)
    return recorded
