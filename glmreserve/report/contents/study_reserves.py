"""The topics of a study's report on its reserves by origin and its cash flows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from glmreserve.core.results import TOTAL
from glmreserve.portfolio.breakdown_tables import CLAIMS, with_loss_ratio
from glmreserve.report.document import Block, Heading, Paragraph, Table

_OF_CLAIMS = "Undiscounted, as booked, and without claims-handling expenses."
_LOSS_RATIO = " The loss ratio is the gross ultimate over the premium."
_GROSS = " Paid, case reserves and IBNR are gross."


def reserve_topics(tables: Mapping[str, pd.DataFrame]) -> dict[str, list[Block]]:
    """The two topics, if any segment has a result."""
    if "by_origin" not in tables:
        return {}
    origins, years = _needed(tables["by_origin"]), _needed(tables["cash_flows"])
    return {"By origin": list(_by_origin(origins)), "Cash flows": list(_cash_flows(years))}


def _by_origin(table: pd.DataFrame) -> Iterator[Block]:
    table = with_loss_ratio(_with_sums(table))
    claims = [name for name in table if name in CLAIMS]
    reserves = [name for name in table if name not in CLAIMS]
    of_claims = _OF_CLAIMS
    if "net_ultimate" in table:
        of_claims += _GROSS
    if "premium" in table:
        of_claims += _LOSS_RATIO
    of_reserves = _basis(table, "reserves")

    parts = _parts(table)
    if len(parts) > 1:
        sums = table[table.index.get_level_values("origin") == TOTAL].droplevel("origin")
        yield Table("Reserves by segment", sums[reserves], of_reserves)
        yield Table("Ultimates by segment", sums[claims], of_claims)
    for name, part in parts.items():
        yield Heading(name)
        yield Table("Reserves by origin", part[reserves], of_reserves)
        yield Table("Ultimates by origin", part[claims].dropna(axis=1, how="all"), of_claims)


def _cash_flows(table: pd.DataFrame) -> Iterator[Block]:
    yield Paragraph("Year 1 is the twelve months after the valuation.")
    note = _basis(table, "payments")
    for name, part in _parts(_with_sums(table)).items():
        if "ending" in part and not part["ending"].any():
            part = part.drop(columns="ending")
        yield Heading(name)
        yield Table("Expected payments by year", part, note)


def _basis(table: pd.DataFrame, amounts: str) -> str:
    note = f"The {amounts} are as booked, and undiscounted."
    if "gross_discounted" in table:
        note += " The discounted amounts are their values at the valuation date."
    if "expenses" in table:
        note += f" The expenses are part of the gross {amounts}."
    if "ceded_reserve" not in table and "ceded_payments" not in table:
        note += " Nothing is ceded, so gross is also net."
    return note


def _needed(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns that say nothing in this study."""
    unused = ["missing_segments"]
    if not table["expenses"].any():
        unused.append("expenses")
    if not table.filter(like="ceded_").any(axis=None):
        unused += table.filter(regex="^(ceded|net)_").columns.tolist()
    return table.drop(columns=unused)


def _with_sums(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a row of sums under each segment. A sum is blank if any of its terms is."""
    parts = {}
    for name, rows in table.groupby(level="segment", sort=False):
        sums = rows.sum(numeric_only=True, skipna=False).to_frame(TOTAL).T
        parts[name] = pd.concat([rows.droplevel("segment"), sums])
    return pd.concat(parts, names=table.index.names)


def _parts(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The portfolio's rows and then the segments', under their headings."""
    segments = table.index.get_level_values("segment")
    *names, total = segments.unique()
    portfolio = table[segments == total].droplevel("segment")
    if len(names) == 1 and total == TOTAL:
        return {names[0]: portfolio}
    lacking = "" if total == TOTAL else " (INCOMPLETE)"
    return {f"The portfolio{lacking}": portfolio, "Each segment": table[segments != total]}
