"""The tables `by_origin` and `cash_flows`: each segment's rows, and then the portfolio's."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from glmreserve.core.results import TOTAL
from glmreserve.portfolio.findings import Finding, for_keys
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.origins import common_origins
from glmreserve.portfolio.premiums import earned_premiums
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL, Segment
from glmreserve.triangle.triangle import Triangle

#: The columns of `by_origin` that are of claims alone, in order. The reserves follow them.
CLAIMS = (
    "paid",
    "case_reserve",
    "ibnr",
    "gross_ultimate",
    "ceded_ultimate",
    "net_ultimate",
    "premium",
    "loss_ratio",
)


def breakdown_tables(
    segments: Sequence[Segment], chosen: Sequence[Outcome]
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The two tables, if any chosen model has figures, and the notes on blank loss ratios."""
    if not chosen:
        return {}, []
    by_name = {segment.name: segment for segment in segments}
    triangles, by_origin, by_year = {}, {}, {}
    notes = []
    for outcome in chosen:
        name, segment = outcome.segment, by_name[outcome.segment]
        assert segment.triangle is not None
        triangles[name] = segment.triangle
        table = pd.DataFrame(outcome.by_origin, _origin_index(segment.triangle.origins))
        ultimates = table["gross_ultimate"].to_numpy()
        premiums, blanks = earned_premiums(segment.chosen.claims, segment.triangle, ultimates)
        by_origin[name] = table.assign(premium=premiums)
        notes += [Finding(name, "", for_keys(note)) for note in blanks]
        by_year[name] = pd.DataFrame(outcome.by_year).rename(index=lambda row: row + 1)
    missing = len(segments) - len(chosen)
    total = INCOMPLETE_TOTAL if missing else TOTAL
    tables = {
        "by_origin": _origin_table(by_origin, triangles, total),
        "cash_flows": _cash_flow_table(by_year, triangles, total),
    }
    return {name: table.assign(missing_segments=missing) for name, table in tables.items()}, notes


def with_loss_ratio(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the ratio of its gross ultimate to its premium, if it has premiums."""
    if "premium" not in table:
        return table
    premiums = table["premium"].where(table["premium"] > 0)
    return table.assign(loss_ratio=table["gross_ultimate"] / premiums)


def _origin_table(
    tables: Mapping[str, pd.DataFrame], triangles: Mapping[str, Triangle], total: str
) -> pd.DataFrame:
    rows = _stacked(tables, "origin").dropna(axis="columns", how="all")
    origins, by_segment = common_origins([triangle.periods for triangle in triangles.values()])
    places = {origin: place for place, origin in enumerate(origins)}
    sums = np.zeros((len(origins), rows.shape[1]))
    # A sum is blank if any of its segments is, as when only some have premiums.
    np.add.at(sums, [places[origin] for own in by_segment for origin in own], rows.to_numpy())
    added = pd.DataFrame(sums, _origin_index(origins), rows.columns)
    table = with_loss_ratio(_stacked({**tables, total: added}, "origin")[rows.columns])
    first = [name for name in CLAIMS if name in table]
    return table[[*first, *table.columns.drop(first)]]


def _cash_flow_table(
    tables: Mapping[str, pd.DataFrame], triangles: Mapping[str, Triangle], total: str
) -> pd.DataFrame:
    added = pd.concat(tables.values()).groupby(level=0).sum()
    table = _stacked({**tables, total: added}, "year")
    closing = {name: _valuation_month(triangle) for name, triangle in triangles.items()}
    months = set(closing.values())
    closing[total] = months.pop() if len(months) == 1 else None
    ends = [_year_end(closing[name], year) for name, year in table.index]
    if any(ends):
        table.insert(0, "ending", ends)
    return table


def _stacked(tables: Mapping[str, pd.DataFrame], level: str) -> pd.DataFrame:
    """The tables one under another, with their labels as they are and in their order."""
    segments = [name for name, table in tables.items() for _ in range(len(table))]
    labels = [label for table in tables.values() for label in table.index]
    index = pd.MultiIndex.from_arrays([segments, labels], names=["segment", level])
    return pd.concat(tables.values(), ignore_index=True).set_axis(index)


def _origin_index(origins: Sequence[Hashable]) -> pd.Index:
    return pd.Index(list(origins), dtype=object, tupleize_cols=False)


def _valuation_month(triangle: Triangle) -> int | None:
    """The month that ends at the valuation, as ``12 * year + month - 1``; None without dates."""
    periods = triangle.periods
    if periods.start_month is None:
        return None
    return periods.start_month + periods.age_months(triangle.diagonals - 1) - 1


def _year_end(valuation_month: int | None, years: int) -> str:
    if valuation_month is None:
        return ""
    year, month = divmod(valuation_month, 12)
    return f"{year + years}-{month + 1:02d}"
