"""Adding the chosen models of a study's segments, and the margins of the sum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from glmreserve.capital.aggregation import HORIZONS, Aggregation, aggregate
from glmreserve.capital.margin import RiskMargin, risk_margin
from glmreserve.core.curve import as_curve
from glmreserve.core.errors import ReservingError
from glmreserve.core.results import Floats
from glmreserve.portfolio.dependence import Dependence
from glmreserve.portfolio.jobs import Outcome, Settings
from glmreserve.portfolio.margins import margin_figures
from glmreserve.simulation.distribution import Distribution


@dataclass(frozen=True)
class Totals:
    """The aggregate at each horizon and its margins, or the `error` that prevented the margins."""

    aggregates: Mapping[str, Aggregation] = field(default_factory=dict)
    margins: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None


def add_up(
    lines: Sequence[Outcome], dependence: Dependence, settings: Settings, seed: int
) -> Totals:
    """Add the lines at both horizons."""
    # The copula's draws go to the lines in the order of their names, whatever that of the file.
    by_name = sorted(lines, key=lambda line: line.segment)
    aggregates = {}
    for horizon in (horizon for horizon in HORIZONS if horizon in lines[0].arrays):
        samples = {line.segment: Distribution(line.arrays[horizon]) for line in by_name}
        added = aggregate(samples, dependence.copula, seed=seed)
        del samples
        order = [added.names.index(line.segment) for line in lines]
        aggregates[horizon] = added = replace(
            added,
            names=tuple(line.segment for line in lines),
            outcomes=added.outcomes[order],
            best_estimates=np.array([line.figures["best_estimate"] for line in lines]),
            basis="the best estimate",
            horizon=horizon,
        )
    warnings = aggregates["reserve"].warnings
    try:
        margin = _margin(by_name, aggregates, settings)
        margins, more = margin_figures(margin, settings.adjustment, aggregates["reserve"])
    except ReservingError as error:
        return Totals(aggregates, warnings=warnings, error=str(error))
    return Totals(aggregates, margins, tuple(dict.fromkeys(warnings + more)))


def _margin(
    lines: Sequence[Outcome], aggregates: Mapping[str, Aggregation], settings: Settings
) -> RiskMargin | None:
    if settings.margin is None:
        return None
    one_year, run_off = aggregates["one_year"], None
    if settings.margin.simulated:
        today = _yearly_capital(lines, one_year, settings.level)
        capital = today / as_curve(settings.curve or 0.0).factors(np.arange(today.size))
    else:
        capital = np.array([one_year.capital(settings.level)])
        patterns = [line.arrays["run_off"] for line in lines]
        years = max(1, *map(len, patterns))
        run_off = np.sum([np.pad(one, (0, years - one.size)) for one in patterns], axis=0).tolist()
        if not any(run_off):
            run_off = None
    floored = np.maximum(capital, 0).tolist()
    margin = risk_margin(floored, run_off=run_off, discount=settings.curve, **settings.margin.cost)
    if (capital >= 0).all():
        return margin
    warning = f"{(capital < 0).sum()} of the total's SCRs came out negative, and count as zero."
    return replace(margin, warnings=(*margin.warnings, warning))


def _yearly_capital(lines: Sequence[Outcome], one_year: Aggregation, level: float) -> Floats:
    """Each future year's losses, added as the first year's are; as values of today."""
    losses = {line.segment: line.arrays["yearly_losses"] for line in lines}
    capital = []
    for year in range(max(map(len, losses.values()))):
        samples = {
            name: Distribution(rows[year] if year < len(rows) else np.zeros(rows.shape[1]))
            for name, rows in losses.items()
        }
        added = aggregate(samples, one_year.copula, seed=one_year.seed)
        capital.append(added.total.quantile(level))
    return np.array(capital)
