"""The analysis of change: a study's tables of what happened since last year's."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.errors import listing
from glmreserve.core.quiet import quietly
from glmreserve.core.results import TOTAL
from glmreserve.movement.realised import loss_table, loss_warnings
from glmreserve.movement.tables import RESERVE_STEPS, Accounts
from glmreserve.portfolio.capital_change import (
    CapitalSteps,
    figures_of,
    movement_table,
    simulate_steps,
)
from glmreserve.portfolio.capital_steps import SEGMENTS, Portfolio, portfolios
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.running import Runner
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL, Segment
from glmreserve.portfolio.specification import Specification
from glmreserve.portfolio.years import Years

#: Today's release repeats a recorded reserve if it is within this share of it.
_REPEATED = 1e-9

NO_CAPITAL_MOVEMENT = WarningKind(
    "study_without_capital_movement",
    "A study has a previous one, but one of the two has no SCR for a segment or for the total, so "
    "its change cannot be shown.",
    Remedy(""),
)


@dataclass(frozen=True)
class Change:
    """The tables by name, and the warnings on them."""

    tables: dict[str, pd.DataFrame]
    warnings: list[Caveat]


def analyse_change(
    years: Years,
    study: Specification,
    segments: Sequence[Segment],
    known: Mapping[str, Sequence[Outcome]],
    runner: Runner,
    show: Callable[[int], object],
) -> Change:
    """The movements and the realised loss. `known` has this year's outcomes by their jobs' keys."""
    chosen = {segment.name: segment.treatment.chosen for segment in segments}
    outcomes = (outcome for done in known.values() for outcome in done)
    found = {one.segment: one for one in outcomes if one.model == chosen[one.segment]}
    lines = {name: found[name] for name in chosen if name in found and found[name].arrays}
    with_results = {segment.name: segment for segment in segments if segment.name in lines}
    capital = simulate_steps(portfolios(years, study, with_results), runner, known, show)

    then = years.previous.specification.settings
    # A segment that failed this year has not gone, so it has no rows and the total says so.
    names = [*lines, *(name for name in years.previous.segments if name not in chosen)]
    movements, losses = {}, {}
    for name in names:
        held = years.previous.held.get(name)
        opening = 0.0 if held is None else held.best_estimate or 0.0
        closing = lines[name].figures["best_estimate"] if name in lines else 0.0
        if name in years.followed and name in capital.opening:
            accounts = Accounts(years.followed[name], then.curve, study.settings.curve)
            repeated = capital.opening[name].figures["best_estimate"]
            with quietly():
                movements[name], losses[name] = _reserve_steps(accounts, opening, repeated, closing)
        else:
            movements[name] = {"opening": opening, SEGMENTS: closing - opening, "closing": closing}

    tables = {"movement": _reserve_table(movements)}
    warnings = [*years.warnings, *capital.warnings]
    if losses:
        tables["realised_loss"], above = _loss_table(losses, years, capital)
        warnings += above
    of_capital, lacking = _capital_tables(years, study, capital, lines, names)
    tables |= of_capital
    if lacking and then.years and study.settings.years:
        finding = f"One of the two years has no SCR for {listing(lacking)}, so it has no movement."
        warnings.append(NO_CAPITAL_MOVEMENT(finding))
    elif bool(then.years) != bool(study.settings.years):
        finding = "Only one of the two studies re-reserves, so the SCR has no movement."
        warnings.append(NO_CAPITAL_MOVEMENT(finding))
    if len(lines) < len(segments):
        tables = {key: one.rename(index={TOTAL: INCOMPLETE_TOTAL}) for key, one in tables.items()}
    return Change(tables, warnings)


def _reserve_steps(
    accounts: Accounts, recorded: float, repeated: float, closing: float
) -> tuple[dict[str, float], dict[str, float]]:
    """A segment's steps between the two studies' best estimates, and its realised losses."""
    total = accounts.movement().iloc[-1]
    steps = {str(step): float(amount) for step, amount in total.items()}
    route, of_time_value = accounts.year.route, 0.0
    if any(step.has_time_value for step in (*route.opening.steps, *route.closing.steps)):
        # The fits have the covers at their intrinsic value, and the studies at their mean recovery.
        of_time_value = (closing - steps["closing"]) - (repeated - steps["opening"])
        steps["change_of_time_value"] = of_time_value
    if not math.isclose(recorded, repeated, rel_tol=_REPEATED):
        steps["change_of_release"] = repeated - recorded
    steps |= {"opening": recorded, "closing": closing}
    losses = accounts.realised_losses(of_time_value)
    losses["as_booked"] += steps.get("change_of_release", 0.0)
    return steps, losses


def _reserve_table(movements: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    """Every segment has each step that any has, so that the total is a plain sum."""
    steps = [step for step in RESERVE_STEPS if any(step in one for one in movements.values())]
    amounts = {name: [one.get(step, 0.0) for step in steps] for name, one in movements.items()}
    table = pd.DataFrame(amounts, pd.Index(steps, name="step"))
    table[TOTAL] = table.sum(axis=1)
    by_segment = {name: table[name].to_frame("amount") for name in table}
    return pd.concat(by_segment, names=["segment", "step"])


def _loss_table(
    losses: Mapping[str, Mapping[str, float]], years: Years, capital: CapitalSteps
) -> tuple[pd.DataFrame, list[Caveat]]:
    """The losses of the segments that were followed and of their sum, beside the SCRs held."""
    previous = years.previous
    scrs = {name: held.scr for name, held in previous.held.items()}
    if TOTAL not in scrs or losses.keys() != previous.segments.keys():
        # The total's SCR must be that of the segments whose losses are known.
        of_followed = capital.steps[1][1].get(TOTAL)
        scrs[TOTAL] = None if of_followed is None else of_followed.scr.amount
    total = {str(basis): float(loss) for basis, loss in pd.DataFrame(losses).sum(axis=1).items()}
    rows, warnings = {}, []
    for name, own in {**losses, TOTAL: total}.items():
        scr = scrs[name]
        table = loss_table(own, capital.results.get(name), math.nan if scr is None else scr)
        booked, like_for_like = table.loc["as_booked"], table.loc["like_for_like"]
        rows[name] = {
            "loss": booked["loss"],
            "scr_held": booked["scr"],
            "percentile": booked["percentile"],
            "like_for_like_loss": like_for_like["loss"],
            "like_for_like_percentile": like_for_like["percentile"],
        }
        if name != TOTAL or len(losses) > 1:
            warnings += about(name, loss_warnings(table, previous.specification.settings.level))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("segment"), warnings


def _capital_tables(
    years: Years,
    study: Specification,
    capital: CapitalSteps,
    lines: Mapping[str, Outcome],
    names: Sequence[str],
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The movements of the SCR and of any risk margin, and the names that have none."""
    previous = years.previous
    now = Portfolio({}, study.settings, study.dependence, study.aggregation_seed)
    closing = figures_of(lines, now)[0]
    opening = capital.steps[0][1]
    shown: list[str] = []
    lacking: list[str] = []
    for name in names:
        lacks_opening = name in previous.segments and name not in opening
        lacks_closing = name in lines and name not in closing
        if lacks_opening or lacks_closing:
            lacking.append(name)
        else:
            shown.append(name)
    if TOTAL in closing and all(TOTAL in figures for _, figures in capital.steps) and not lacking:
        shown.append(TOTAL)
    elif TOTAL in closing or TOTAL in opening:
        lacking.append("the total")
    if not shown:
        return {}, lacking
    kinds = ["scr"]
    if study.settings.margin or previous.specification.settings.margin:
        kinds.append("risk_margin")
    tables = {
        f"{kind}_movement": movement_table(kind, capital.steps, previous.held, closing, shown)
        for kind in kinds
    }
    return tables, lacking
