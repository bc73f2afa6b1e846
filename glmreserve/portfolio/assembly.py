"""From the outcomes of a study's jobs to its result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from glmreserve.capital.aggregation import HORIZONS, Aggregation
from glmreserve.capital.regimes import DEFAULT, outdated_default
from glmreserve.core.errors import listing
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats
from glmreserve.portfolio import tables
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.regulation import compare_with_standard
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.segments import Segment
from glmreserve.portfolio.specification import Specification
from glmreserve.portfolio.totals import add_up
from glmreserve.triangle.triangle import Triangle


def assemble(
    specification: Specification, segments: Sequence[Segment], outcomes: Sequence[Outcome]
) -> Study:
    """The result, without its record."""
    settings, dependence = specification.settings, specification.dependence
    choices = {segment.name: segment.treatment.chosen for segment in segments}
    chosen = [o for o in outcomes if o.figures and o.model == choices[o.segment]]
    lines = {outcome.segment: outcome for outcome in chosen if outcome.arrays}
    missing = tuple(name for name in choices if name not in lines)
    found = {"segments": tables.segment_table(segments, outcomes)}
    found |= tables.judgement_tables(segments, chosen)
    aggregates: dict[str, Aggregation] = {}
    gaps = tuple(_gaps(lines, missing, bool(settings.years))) if dependence else ()
    general, totals = [*gaps, *specification.warnings], []
    if dependence and lines:
        seed = specification.aggregation_seed
        with quietly():
            added, total = add_up([*lines.values()], dependence.copula, settings, seed)
        aggregates = {h: replace(one, warnings=gaps + one.warnings) for h, one in added.items()}
        found |= tables.aggregate_tables(aggregates, settings.level, len(missing))
        triangles = {s.name: s.triangle for s in segments if s.name in lines}
        general += [*total.warnings, *valuation_warnings(triangles)]
        totals.append(total)
    if chosen and (settings.margin or settings.adjustment):
        found["margins"] = tables.margin_table([*chosen, *totals], len(missing))
    if settings.margin and settings.margin.by_default:
        general += outdated_default(
            None, DEFAULT.rate, (s.triangle for s in segments if s.triangle)
        )
    conventions = _conventions(specification, "net_reserve" in found["segments"])
    regulatory = {s.name: key for s in segments if (key := s.treatment.regulatory_segment)}
    if named := [(regulatory[name], line) for name, line in lines.items() if name in regulatory]:
        lacking = [name for name in choices if name not in lines or name not in regulatory]
        with quietly():
            formula, found["standard_formula"] = compare_with_standard(
                named, aggregates.get("one_year"), len(lacking), specification.formula, segments
            )
        general += [
            *(f"Standard formula: {text}" for text in formula.warnings),
            *_standard_gaps(lacking),
        ]
        conventions |= {f"standard formula, {k}": text for k, text in formula.conventions.items()}
    found["failures"] = tables.failure_table(segments, [*outcomes, *totals])
    if count := len(found["failures"]):
        general.append(f"The study is INCOMPLETE. Failures: {count}; see the table of failures.")
    found["warnings"] = tables.warning_table(general, segments, outcomes)
    if count := len(found["warnings"]) - len(general):
        general.append(f"Warnings on single segments: {count}; see the table of warnings.")
    unpaired: dict[str, dict[str, Floats]] = {
        horizon: samples
        for horizon in (() if dependence else HORIZONS)
        if (samples := {n: o.arrays[horizon] for n, o in lines.items() if horizon in o.arrays})
    }
    title = specification.title
    models = {s.name: s.treatment.models.to_run(s.treatment.chosen) for s in segments}
    kept = {
        name: pd.DataFrame(line.arrays["samples"], columns=line.columns, copy=False)
        for name, line in lines.items()
        if line.columns
    }
    return Study(
        title,
        missing,
        tuple(general),
        aggregates,
        found,
        unpaired,
        conventions,
        models,
        kept,
        discount_basis="discounted" if settings.curve else "undiscounted",
    )


def _gaps(lines: Mapping[str, Outcome], missing: Sequence[str], one_year: bool) -> Iterator[str]:
    """What the totals lack, and which of them do not exist."""
    if not lines:
        yield "There is NO AGGREGATE, since no segment could be added; see the failures."
    elif missing:
        yield (
            f"The aggregate is INCOMPLETE: it lacks {len(missing)} of {len(missing) + len(lines)} "
            f"segments ({listing(missing, 12)}). Its totals, allocations and margins are not the "
            "portfolio's."
        )
    if without := [n for n, line in lines.items() if one_year and "one_year" not in line.arrays]:
        yield (
            "There is NO ONE-YEAR TOTAL, and no SCR or risk margin of the portfolio, since the "
            f"chosen model of {listing(without, 12)} has no one-year view."
        )


def _standard_gaps(lacking: Sequence[str]) -> Iterator[str]:
    if lacking:
        yield (
            f"The standard formula's total, and the study's own SCR beside it, lack "
            f"{listing(lacking, 12)}. A segment needs a regulatory_segment and a result to count."
        )


def valuation_warnings(triangles: Mapping[str, Triangle | None]) -> list[str]:
    """A warning if the segments of a total are valued at different dates."""
    closing: dict[str, str] = {}
    for name, triangle in triangles.items():
        if triangle and triangle.periods.start_month is not None:
            label = triangle.valuation
            month = f"{label}-12" if isinstance(label, int) else str(label)
            closing.setdefault(month, name)
    if len(closing) < 2:
        return []
    found = listing(f"{name} at {month}" for month, name in closing.items())
    return [f"The segments are valued at different dates ({found}), but added as if at one."]


def _conventions(specification: Specification, adjusted: bool) -> dict[str, object]:
    settings = specification.settings
    found: dict[str, object] = {
        "replicates": settings.replicates,
        "years of re-reserving": settings.years,
        "seed": specification.seed,
        "var, tvar, scr and capital": f"{100 * settings.level:g}%",
        "discounting": str(settings.curve or "none"),
        "aggregation": str(specification.dependence or "none"),
    }
    if adjusted:
        found["simulated figures"] = "after any inflation, booking and covers"
    if rule := settings.margin:
        basis = "simulated for each year" if rule.simulated else "in proportion to the run-off"
        cost = "".join(
            f", {k} {v}" if k == "regime" else f", {k} {v:g}" for k, v in rule.cost.items()
        )
        found["risk margin"] = f"SCR(t) {basis}{cost}"
        if rule.curve and rule.curve != settings.curve:
            found["discounting of the risk margin"] = rule.curve.rates_in_words
    if adjustment := settings.adjustment:
        level = f" at {100 * adjustment.level:g}%" if adjustment.level else ""
        found["risk adjustment"] = adjustment.method + level
    return found
