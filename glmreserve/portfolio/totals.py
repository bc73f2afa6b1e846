"""Adding the chosen models of a study's segments, and the margins of the sum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import HORIZONS, Aggregation, aggregate
from glmreserve.capital.copulas import Copula
from glmreserve.portfolio.jobs import Outcome, Settings, with_margins
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import Simulation


def add_up(
    lines: Sequence[Outcome], copula: Copula | None, settings: Settings, seed: int
) -> tuple[dict[str, Aggregation], Outcome]:
    """The aggregate at each horizon that every line has, and the outcome of the total."""
    # The copula's draws go to the lines in the order of their names, whatever that of the file.
    by_name = {o.segment: _restored(o, settings) for o in sorted(lines, key=lambda o: o.segment)}
    names = tuple(line.segment for line in lines)
    order = [list(by_name).index(name) for name in names]
    aggregates: dict[str, Aggregation] = {}
    for horizon in HORIZONS:
        if any(horizon not in line.arrays for line in lines):
            continue
        added = aggregate(by_name, copula, seed=seed, horizon=horizon)
        rows, estimates = added.outcomes[order], added.best_estimates[order]
        aggregates[horizon] = replace(added, names=names, outcomes=rows, best_estimates=estimates)
    reserve, one_year = aggregates["reserve"], aggregates.get("one_year")
    figures = {"best_estimate": reserve.best_estimate}
    if one_year:
        figures["scr"] = one_year.scr(settings.level)
    years = zip_longest(*(line.arrays.get("run_off", ()) for line in lines), fillvalue=0.0)
    run_off = pd.DataFrame(list(years), columns=list(names))
    run_off = run_off.iloc[: np.trim_zeros(run_off.sum(axis=1).to_numpy(), "b").size]
    total = Outcome("", "", figures, warnings=list(reserve.warnings))
    pattern = run_off if len(run_off) else [1.0]
    return aggregates, with_margins(total, settings, one_year, reserve, pattern)


def _restored(line: Outcome, settings: Settings) -> Simulation:
    """A line's simulation, from the totals that its job kept."""
    best, losses = line.figures["best_estimate"], line.arrays.get("yearly_losses")
    return Simulation(
        best_estimates=np.array([best]),
        n=settings.replicates,
        discount=settings.curve,
        _conventions={"discounting": str(settings.curve or "none")},
        _views={name: Distribution(line.arrays[name]) for name in HORIZONS if name in line.arrays},
        _estimates=None if losses is None else best + losses.cumsum(axis=0),
        _years_left=None if losses is None else len(losses),
    )
