"""The tables `by_origin` and `cash_flows`: each segment's rows, and then the portfolio's."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from glmreserve.core.results import TOTAL, Floats
from glmreserve.portfolio.findings import Finding, for_keys
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.last_year import Earlier
from glmreserve.portfolio.origins import common_origins
from glmreserve.portfolio.premiums import earned_premiums
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL, Segment
from glmreserve.triangle.periods import Periods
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
#: The columns that only some segments have.
_OPTIONAL = ("case_reserve", "ibnr", "premium")

#: A segment's origins in one year's study, and its amounts with a row for each.
_Part = tuple[Periods, pd.DataFrame]


def breakdown_tables(
    segments: Sequence[Segment], chosen: Sequence[Outcome], earlier: Mapping[str, Earlier]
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
        table = pd.DataFrame(dict.fromkeys(_OPTIONAL, np.nan) | outcome.by_origin)
        ultimates = table["gross_ultimate"].to_numpy()
        premiums, blanks = earned_premiums(segment.chosen.claims, segment.triangle, ultimates)
        by_origin[name] = segment.triangle.periods, table.assign(premium=premiums)
        notes += [Finding(name, "", for_keys(note)) for note in blanks]
        by_year[name] = pd.DataFrame(outcome.by_year).rename(index=lambda row: row + 1)
    missing = len(segments) - len(chosen)
    total = INCOMPLETE_TOTAL if missing else TOTAL
    # A segment that failed this year has not gone, so it has no rows.
    then = {name: one for name, one in earlier.items() if name in triangles or name not in by_name}
    tables = {
        "by_origin": _origin_table(by_origin, then, total),
        "cash_flows": _cash_flow_table(by_year, triangles, total),
    }
    return {name: table.assign(missing_segments=missing) for name, table in tables.items()}, notes


def with_loss_ratio(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the ratio of its gross ultimate to its premium, if it has premiums."""
    if "premium" not in table:
        return table
    premiums = table["premium"].where(table["premium"] > 0)
    return table.assign(loss_ratio=table["gross_ultimate"] / premiums)


def _origin_table(now: Mapping[str, _Part], then: Mapping[str, _Part], total: str) -> pd.DataFrame:
    tables = {}
    for name in {**now, **then}:
        tables[name] = _of_segment(now.get(name), then.get(name))
    tables[total] = _added([*now.values(), *then.values()])
    table = _stacked(tables, "origin")
    # A year in which a segment does not have an origin counts as zero, so that the columns add up.
    for parts in (now, then):
        columns = list(dict.fromkeys(name for _, amounts in parts.values() for name in amounts))
        is_absent = ~table.index.get_level_values("segment").isin([*parts, total])
        table.loc[is_absent, columns] = 0.0
    given = {name for _, amounts in now.values() for name in amounts.dropna(axis=1, how="all")}
    table = with_loss_ratio(table.drop(columns=[name for name in _OPTIONAL if name not in given]))
    first = [name for name in CLAIMS if name in table]
    return table[[*first, *table.columns.drop(first)]]


def _of_segment(now: _Part | None, then: _Part | None) -> pd.DataFrame:
    """Both years' amounts on this year's origins, and on any that it no longer has."""
    if now is None or then is None:
        return _added([part for part in (now, then) if part is not None])
    if common_origins([now[0], then[0]])[1][0] == list(now[0].origins):
        return _added([now, then])
    # Last year's amounts cannot be shared out among origins of a shorter grain.
    return _added([now]).assign(**dict.fromkeys(then[1].columns, np.nan))


def _added(parts: Sequence[_Part]) -> pd.DataFrame:
    """Each column's sum by common origin, over the parts that have that column.

    A sum is blank if any of its terms is, as when only some segments have premiums.
    """
    origins, by_part = common_origins([periods for periods, _ in parts])
    places = {origin: place for place, origin in enumerate(origins)}
    sums: dict[Hashable, Floats] = {}
    for (_, amounts), own in zip(parts, by_part, strict=True):
        rows = [places[origin] for origin in own]
        for name, values in amounts.items():
            np.add.at(sums.setdefault(name, np.zeros(len(origins))), rows, values.to_numpy())
    return pd.DataFrame(sums, pd.Index(origins, dtype=object, tupleize_cols=False))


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
