"""From the outcomes of a study's jobs to its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from glmreserve.capital.aggregation import HORIZONS
from glmreserve.core.errors import listing
from glmreserve.core.quiet import quietly
from glmreserve.portfolio import tables
from glmreserve.portfolio.fingerprints import derive_seed
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.segments import Segment
from glmreserve.portfolio.specification import Specification
from glmreserve.portfolio.totals import Totals, add_up


def aggregation_seed(specification: Specification) -> int:
    """The seed of the copula, or of the cells that the segments share."""
    return derive_seed(specification.seed, "aggregation")


def assemble(
    specification: Specification,
    segments: Sequence[Segment],
    outcomes: Sequence[Outcome],
    folder: Path | None,
    resumed: int,
) -> Study:
    """The result, without its record."""
    settings, dependence = specification.settings, specification.dependence
    choices = {segment.name: segment.treatment.chosen for segment in segments}
    chosen = [o for o in outcomes if o.figures and o.model == choices[o.segment]]
    lines = {outcome.segment: outcome for outcome in chosen if outcome.arrays}
    missing = tuple(name for name in choices if name not in lines)
    totals = Totals()
    if dependence and lines:
        with quietly():
            totals = add_up(
                [*lines.values()], dependence, settings, aggregation_seed(specification)
            )

    found = {"segments": tables.segment_table(outcomes, choices)}
    if totals.aggregates:
        found |= tables.aggregate_tables(totals.aggregates, settings.level, len(missing))
    if chosen and (settings.margin or settings.adjustment):
        found["margins"] = tables.margin_table(chosen, totals, settings.level, len(missing))
    found["failures"] = tables.failure_table(segments, outcomes, totals)
    lacking = _lacking(missing, len(choices), bool(totals.aggregates)) if dependence else ()
    general = [*lacking, *specification.warnings, *totals.warnings]
    if count := len(found["failures"]):
        general.append(f"The study is INCOMPLETE. Failures: {count}; see the table of failures.")
    if totals.aggregates:
        general += _valuation_warnings([s for s in segments if s.name in lines])
    found["warnings"] = tables.warning_table(general, segments, outcomes)
    if count := len(found["warnings"]) - len(general):
        general.append(f"Warnings on single segments: {count}; see the table of warnings.")

    unpaired = {
        horizon: {name: line.arrays[horizon] for name, line in lines.items()}
        for horizon in HORIZONS
        if not dependence and any(horizon in line.arrays for line in lines.values())
    }
    aggregates = {
        horizon: replace(added, warnings=(*lacking, *added.warnings))
        for horizon, added in totals.aggregates.items()
    }
    return Study(
        specification.title,
        missing,
        tuple(general),
        folder,
        resumed,
        aggregates,
        found,
        unpaired,
        _conventions(specification),
    )


def _lacking(missing: Sequence[str], count: int, has_aggregate: bool) -> tuple[str, ...]:
    if not has_aggregate:
        return ("There is NO AGGREGATE, since no segment could be added; see the failures.",)
    warning = (
        f"The aggregate is INCOMPLETE: it lacks {len(missing)} of {count} segments "
        f"({listing(missing, 12)}). Its totals, allocations and margins are not the portfolio's."
    )
    return (warning,) if missing else ()


def _valuation_warnings(segments: Sequence[Segment]) -> list[str]:
    closing: dict[str, str] = {}
    for segment in segments:
        if segment.triangle and segment.triangle.periods.start_month is not None:
            label = segment.triangle.valuation
            closing.setdefault(
                f"{label}-12" if isinstance(label, int) else str(label), segment.name
            )
    if len(closing) < 2:
        return []
    found = listing(f"{name} at {month}" for month, name in closing.items())
    return [f"The segments are valued at different dates ({found}), but added as if at one."]


def _conventions(specification: Specification) -> dict[str, object]:
    settings = specification.settings
    found: dict[str, object] = {
        "replicates": settings.replicates,
        "years of re-reserving": settings.years,
        "seed": specification.seed,
        "var, tvar, scr and capital": f"{100 * settings.level:g}%",
        "discounting": str(settings.curve or "none"),
        "aggregation": str(specification.dependence or "none"),
    }
    if rule := settings.margin:
        basis = "simulated for each year" if rule.simulated else "in proportion to the run-off"
        cost = "".join(f", {key} {value:g}" for key, value in rule.cost.items())
        found["risk margin"] = f"SCR(t) {basis}{cost}"
    if adjustment := settings.adjustment:
        level = f" at {100 * adjustment.level:g}%" if adjustment.level else ""
        found["risk adjustment"] = adjustment.method + level
    return found
