"""From the outcomes of a study's jobs to its result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from glmreserve.capital.aggregation import HORIZONS, Aggregation
from glmreserve.capital.regimes import DEFAULT, outdated_default
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.errors import listing
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats
from glmreserve.core.units import amounts_in
from glmreserve.portfolio import tables
from glmreserve.portfolio.breakdown_tables import breakdown_tables
from glmreserve.portfolio.findings import Finding, finding_tables, gather
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.last_year import Earlier
from glmreserve.portfolio.regulation import compare_with_standard
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.segments import Segment
from glmreserve.portfolio.specification import Specification
from glmreserve.portfolio.totals import add_up
from glmreserve.simulation.checks import thin_tail
from glmreserve.triangle.triangle import Triangle

STUDY_INCOMPLETE = WarningKind(
    "study_incomplete",
    "A segment of a study could not be read, or one of its models gave no result.",
    Remedy("See the table of failures.", field="The cause stands beside its line."),
)
TOTAL_INCOMPLETE = WarningKind(
    "study_total_incomplete",
    "The chosen model of a segment gave no result, so a study's total lacks it or does not exist.",
    Remedy(""),
)
NO_ONE_YEAR_TOTAL = WarningKind(
    "study_without_one_year_total",
    "The chosen model of a segment does not re-reserve, so a study has no SCR of the portfolio.",
    Remedy("Choose another model there, or set years = 0."),
)
TOTAL_IMPRECISE = WarningKind(
    "study_total_imprecise",
    "A study's precision is reached for each segment alone. The diversified total is from the "
    "plain replicates, and its Monte Carlo error is larger than that precision.",
    Remedy("Raise replicates."),
)
STANDARD_FORMULA_INCOMPLETE = WarningKind(
    "study_standard_formula_incomplete",
    "A study compares its SCR with the standard formula, and some segments are in neither figure.",
    Remedy("A segment needs a regulatory_segment and a result to count."),
)
DIFFERENT_VALUATIONS = WarningKind(
    "study_valuations_differ",
    "The triangles that a study adds up end at different dates, so the total is of no one date.",
    Remedy("Give every segment its claims at the same date."),
)
WARNINGS_ON_SEGMENTS = WarningKind(
    "study_segment_warnings",
    "Single segments of a study have warnings. They are counted here, and listed in its table.",
    Remedy("See the table of warnings.", field="Each stands under its line."),
)


def assemble(
    specification: Specification,
    segments: Sequence[Segment],
    outcomes: Sequence[Outcome],
    earlier: Mapping[str, Earlier],
) -> Study:
    """The result, without its record. `earlier` has last year's amounts by origin, if any."""
    settings, dependence = specification.settings, specification.dependence
    choices = {segment.name: segment.treatment.chosen for segment in segments}
    chosen = [o for o in outcomes if o.figures and o.model == choices[o.segment]]
    lines = {outcome.segment: outcome for outcome in chosen if outcome.arrays}
    missing = tuple(name for name in choices if name not in lines)
    found = {"segments": tables.segment_table(segments, outcomes)}
    found |= tables.judgement_tables(segments, chosen)
    found |= tables.correlation_tables(segments, chosen)
    broken_down, on_loss_ratios = breakdown_tables(segments, chosen, earlier)
    found |= broken_down

    aggregates: dict[str, Aggregation] = {}
    totals = []
    gaps = tuple(_gaps(lines, missing, bool(settings.years))) if dependence else ()
    general = [*gaps, *specification.warnings, *thin_tail(settings.replicates, settings.level)]
    if dependence and lines:
        seed = specification.aggregation_seed
        with quietly():
            added, total = add_up([*lines.values()], dependence.copula, settings, seed)
            aggregates = {h: replace(one, warnings=gaps + one.warnings) for h, one in added.items()}
            found |= tables.aggregate_tables(aggregates, settings.level, len(missing))
        for one in aggregates.values():
            general += one.allocation_warnings(settings.level)
        if settings.precision and "one_year" in aggregates:
            general += _imprecise_total(aggregates["one_year"], settings.precision, settings.level)
        general += total.warnings
        totals.append(total)
    # The reserves and the cash flows are added up even without an aggregation.
    added_up = {outcome.segment for outcome in chosen}
    general += valuation_warnings({s.name: s.triangle for s in segments if s.name in added_up})

    if chosen and (settings.margin or settings.adjustment):
        found["margins"] = tables.margin_table([*chosen, *totals], len(missing))
    if settings.margin and settings.margin.by_default:
        read = [segment.triangle for segment in segments if segment.triangle]
        general += outdated_default(None, DEFAULT.rate, read)

    conventions = _conventions(specification, "net_reserve" in found["segments"])
    regulated = []
    lacking = []
    for segment in segments:
        key = segment.treatment.regulatory_segment
        if key and segment.name in lines:
            regulated.append((key, lines[segment.name]))
        else:
            lacking.append(segment.name)
    if regulated:
        with quietly():
            formula, found["standard_formula"] = compare_with_standard(
                regulated, aggregates.get("one_year"), len(lacking), specification.formula, segments
            )
        general += [*about("Standard formula", formula.warnings), *_standard_gaps(lacking)]
        conventions |= {f"standard formula, {k}": text for k, text in formula.conventions.items()}

    found["failures"] = tables.failure_table(segments, [*outcomes, *totals])
    failures = len(found["failures"])
    if failures:
        general.append(STUDY_INCOMPLETE(f"The study is INCOMPLETE. Failures: {failures}."))
    findings = (*gather(general, segments, outcomes), *on_loss_ratios)
    found |= finding_tables(findings)
    return Study(
        name=specification.title,
        missing=missing,
        warnings=_own_warnings(findings),
        _aggregates=aggregates,
        _tables=found,
        _unpaired={} if dependence else _unpaired(lines),
        _conventions=conventions,
        _chosen_models={s.name: s.treatment.models.to_run(s.treatment.chosen) for s in segments},
        _samples=_kept_samples(lines),
        discount_basis="discounted" if settings.curve else "undiscounted",
        findings=findings,
        replicates=settings.replicates,
        level=settings.level,
        currency=specification.currency,
        unit=specification.unit,
    )


def _own_warnings(findings: Sequence[Finding]) -> tuple[Caveat, ...]:
    """The warnings on the study as a whole, and one that counts those on its segments."""
    material = [finding for finding in findings if not finding.caveat.is_note]
    warnings = [finding.caveat for finding in material if not finding.segment]
    count = len(material) - len(warnings)
    if count:
        warnings.append(WARNINGS_ON_SEGMENTS(f"Warnings on single segments: {count}."))
    return tuple(warnings)


def _unpaired(lines: Mapping[str, Outcome]) -> dict[str, dict[str, Floats]]:
    """For a study without an aggregation, the simulated totals by horizon and segment."""
    samples: dict[str, dict[str, Floats]] = {}
    for horizon in HORIZONS:
        for name, line in lines.items():
            if horizon in line.arrays:
                samples.setdefault(horizon, {})[name] = line.arrays[horizon]
    return samples


def _kept_samples(lines: Mapping[str, Outcome]) -> dict[str, pd.DataFrame]:
    return {
        name: pd.DataFrame(line.arrays["samples"], columns=line.columns, copy=False)
        for name, line in lines.items()
        if line.columns
    }


def _gaps(lines: Mapping[str, Outcome], missing: Sequence[str], one_year: bool) -> Iterator[Caveat]:
    """What the totals lack, and which of them do not exist."""
    if not lines:
        yield TOTAL_INCOMPLETE(
            "There is NO AGGREGATE, since no segment could be added; see the failures."
        )
    elif missing:
        yield TOTAL_INCOMPLETE(
            f"The aggregate is INCOMPLETE: it lacks {len(missing)} of {len(missing) + len(lines)} "
            f"segments ({listing(missing, 12)}). Its totals, allocations and margins are not the "
            "portfolio's."
        )
    without = [name for name, line in lines.items() if "one_year" not in line.arrays]
    if one_year and without:
        yield NO_ONE_YEAR_TOTAL(
            "There is NO ONE-YEAR TOTAL, and no SCR or risk margin of the portfolio, since the "
            f"chosen model of {listing(without, 12)} has no one-year view."
        )


def _imprecise_total(added: Aggregation, precision: float, level: float) -> Iterator[Caveat]:
    """A copula needs equally likely replicates, so only their number makes the total precise."""
    scr, error = added.capital(level), added.scr_error(level)
    if scr and error > precision * abs(scr):
        with quietly():
            needed = added.convergence(level).replicates_for(precision)
        yield TOTAL_IMPRECISE(
            f"The total's SCR has a Monte Carlo error of {error / abs(scr):.2%}, not the "
            f"{precision:.2%} asked for, since it is from the {len(added.total):,} plain "
            f"replicates. It would need about {needed:,}."
        )


def _standard_gaps(lacking: Sequence[str]) -> Iterator[Caveat]:
    if lacking:
        yield STANDARD_FORMULA_INCOMPLETE(
            f"The standard formula's total, and the study's own SCR beside it, lack "
            f"{listing(lacking, 12)}."
        )


def valuation_warnings(triangles: Mapping[str, Triangle | None]) -> list[Caveat]:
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
    finding = f"The segments are valued at different dates ({found}), but added as if at one."
    return [DIFFERENT_VALUATIONS(finding)]


def _conventions(specification: Specification, adjusted: bool) -> dict[str, object]:
    settings = specification.settings
    found: dict[str, object] = {
        "amounts": f"in {amounts_in(specification.currency, specification.unit)}",
        "replicates": settings.replicates,
        "years of re-reserving": settings.years,
        "seed": specification.seed,
        "var, tvar, scr and capital": f"{100 * settings.level:g}%",
        "discounting": str(settings.curve or "none"),
        "aggregation": str(specification.dependence or "none"),
    }
    if settings.precision:
        found["precision"] = (
            f"each segment's own SCR is run to {100 * settings.precision:g}%; the other figures, "
            "with any total and margins, are from the plain replicates"
        )
    if adjusted:
        found["simulated figures"] = "after any adjustments"
    rule = settings.margin
    if rule is not None:
        basis = "simulated for each year" if rule.simulated else "in proportion to the run-off"
        cost = ""
        for name, value in rule.cost.items():
            cost += f", {name} {value}" if name == "regime" else f", {name} {value:g}"
        found["risk margin"] = f"SCR(t) {basis}{cost}"
        if rule.curve and rule.curve != settings.curve:
            found["discounting of the risk margin"] = rule.curve.rates_in_words
    adjustment = settings.adjustment
    if adjustment is not None:
        level = f" at {100 * adjustment.level:g}%" if adjustment.level else ""
        found["risk adjustment"] = adjustment.method + level
    return found
