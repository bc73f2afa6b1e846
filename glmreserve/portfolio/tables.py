"""The tables of a study. Any that adds segments up counts, in every row, those that it lacks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.segments import as_segment
from glmreserve.core.results import TOTAL, ratio
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL, Segment

_PAIR = ["segment", "model"]


def segment_table(segments: Sequence[Segment], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A row for each segment and model that has figures. Columns that no segment needs go."""
    chosen = {segment.name: segment.treatment.chosen for segment in segments}
    rows = [
        dict(segment=o.segment, model=o.model, chosen=chosen[o.segment] == o.model, **o.figures)
        for o in outcomes
        if o.figures
    ]
    table = pd.DataFrame(rows, columns=None if rows else _PAIR).set_index(_PAIR)
    unused = []
    if not any(segment.treatment.judgements.adjustments for segment in segments):
        unused += ["booked_reserve", "net_reserve"]
    if "case_reserve" in table and table["case_reserve"].isna().all():
        unused += ["case_reserve", "ibnr"]
    return table.drop(columns=unused, errors="ignore")


def judgement_tables(
    segments: Sequence[Segment], chosen: Sequence[Outcome]
) -> dict[str, pd.DataFrame]:
    """Those that have rows, of each judgement with its reason and of what it did to the reserve."""
    rows = []
    for segment in segments:
        treatment, models = segment.treatment, segment.treatment.models
        for name in treatment.fitted:
            reason = models.reason(name)
            if reason or models.is_particular(name) or name not in treatment.run:
                rows.append((segment.name, f"model {name}", repr(models.to_run(name)), reason))
        rows += [(segment.name, *row) for row in treatment.judgements.rows()]
    judgements = pd.DataFrame(rows, columns=["segment", "judgement", "setting", "reason"])
    steps = [(o.segment, step, reserve) for o in chosen for step, reserve in o.bridge.items()]
    bridge = pd.DataFrame(steps, columns=["segment", "step", "reserve"])
    bridge.insert(2, "movement", bridge.groupby("segment")["reserve"].diff())
    found = {"judgements": judgements, "adjustments": bridge}
    return {name: t.set_index(list(t.columns[:2])) for name, t in found.items() if len(t)}


def correlation_tables(
    segments: Sequence[Segment], chosen: Sequence[Outcome]
) -> dict[str, pd.DataFrame]:
    """For a joint fit, the correlations that it implies, beside the standard formula's."""
    keys = {segment.name: segment.treatment.regulatory_segment for segment in segments}
    rows = []
    for outcome in chosen:
        for other, implied in outcome.correlations.items():
            row = {"segment": outcome.segment, "with": other, **implied}
            first, second = keys[outcome.segment], keys[other]
            if first and second:
                row["regulation"] = as_segment(first).correlation(as_segment(second))
            rows.append(row)
    return {"correlations": pd.DataFrame(rows).set_index(["segment", "with"])} if rows else {}


def failure_table(segments: Sequence[Segment], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A row for each thing that was asked for and is not there."""
    rows = [(s.name, "", "reading", s.error) for s in segments if s.error]
    rows += [(o.segment, o.model, str(o.stage), o.error) for o in outcomes if o.error]
    return pd.DataFrame(rows, columns=[*_PAIR, "stage", "error"]).set_index(_PAIR)


def aggregate_tables(
    aggregates: Mapping[str, Aggregation], level: float, missing: int
) -> dict[str, pd.DataFrame]:
    """The total, what diversification saves, and each segment's part, at each horizon."""
    totals, savings, parts = {}, {}, {}
    for horizon, added in aggregates.items():
        capital, errors = added.capital(level), added.total.mc_error(level)
        totals[horizon] = {
            "best_estimate": added.best_estimate,
            **added.total.statistics(level),
            "capital": capital,
            "capital_mc": errors["var"],
            "tvar_mc": errors["tvar"],
        }
        benefit = added.diversification(level)
        savings[horizon] = {
            "standalone_capital": capital + benefit,
            "capital": capital,
            "benefit": benefit,
            "benefit_share": float(ratio(np.array(benefit), np.array(capital + benefit))),
        }
        lines = added.summary(level).drop(columns=["mean", "sd", "cv", "var", "tvar"])
        parts[horizon] = lines.rename(index={TOTAL: INCOMPLETE_TOTAL} if missing else {})
    tables = {
        "aggregate": pd.DataFrame.from_dict(totals, "index").rename_axis("horizon"),
        "diversification": pd.DataFrame.from_dict(savings, "index").rename_axis("horizon"),
        "allocation": pd.concat(parts, names=["horizon", "segment"]),
    }
    return {name: table.assign(missing_segments=missing) for name, table in tables.items()}


def margin_table(outcomes: Sequence[Outcome], missing: int) -> pd.DataFrame:
    """Each segment alone, and then the total with its diversification."""
    table = pd.DataFrame([{**o.figures, **o.margins} for o in outcomes])
    if "plain_scr" in table:
        # The margins and the total rest on the plain replicates, so the SCR beside them does too.
        table["scr"] = table["plain_scr"].fillna(table["scr"])
    names = [o.segment or (INCOMPLETE_TOTAL if missing else TOTAL) for o in outcomes]
    shown = ["best_estimate", "scr", "risk_margin", "risk_adjustment", "confidence_level"]
    table = table.filter(shown).set_axis(pd.Index(names, name="segment"))
    table = table.assign(missing_segments=missing)
    total = outcomes[-1]
    for column, figure, parts in (
        ("allocated_margin", "risk_margin", total.allocated),
        ("allocated_adjustment", "risk_adjustment", total.allocated_adjustment),
    ):
        if parts:
            of_segments = [parts.get(name, np.nan) for name in names[:-1]]
            table[column] = [*of_segments, total.margins[figure]]
    return table
