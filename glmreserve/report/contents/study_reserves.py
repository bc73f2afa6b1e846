"""The topics of a study's report on its reserves by origin and its cash flows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from glmreserve.core.results import TOTAL
from glmreserve.portfolio.breakdown_tables import CLAIMS, with_loss_ratio
from glmreserve.portfolio.last_year import PREVIOUS
from glmreserve.report.document import Block, Heading, Paragraph, Table

_OF_CLAIMS = "Undiscounted, as booked, and without claims-handling expenses."
_LOSS_RATIO = " The loss ratio is the gross ultimate over the premium."
_PREVIOUS = " Previous is from last year's study, and is zero for an origin that it did not have."
_GROSS = " Paid, case reserves and IBNR are gross."


def reserve_topics(tables: Mapping[str, pd.DataFrame]) -> dict[str, list[Block]]:
    """The two topics, if any segment has a result."""
    if "by_origin" not in tables:
        return {}
    origins, years = _needed(tables["by_origin"]), _needed(tables["cash_flows"])
    return {"By origin": list(_by_origin(origins)), "Cash flows": list(_cash_flows(years))}


def _by_origin(table: pd.DataFrame) -> Iterator[Block]:
    kinds = _kinds(table)
    parts = _parts(table)
    if len(parts) > 1:
        sums = with_loss_ratio(table.groupby(level="segment", sort=False).agg(_strict_sum))
        for kind, (columns, note) in kinds.items():
            yield Table(f"{kind} by segment", sums[columns], note)
    for name, part in parts.items():
        yield Heading(name)
        for kind, (columns, note) in kinds.items():
            shown = with_loss_ratio(part)[columns].dropna(axis="columns", how="all")
            yield Table(f"{kind} by origin", shown, note)


def _kinds(table: pd.DataFrame) -> dict[str, tuple[list[str], str]]:
    """The columns and the note of each kind of table. Last year's stand beside this year's."""
    reserves: list[str] = []
    values: list[str] = []
    claims: list[str] = []
    for name in table.columns[~table.columns.str.startswith(PREVIOUS)]:
        pair = [column for column in (name, PREVIOUS + name) if column in table]
        if name in CLAIMS:
            claims += pair
        elif name.endswith("_discounted"):
            values += pair
        else:
            reserves += pair
    of_claims = _OF_CLAIMS
    if "net_ultimate" in table:
        of_claims += _GROSS
    if "premium" in table:
        of_claims += _LOSS_RATIO
    kinds = {
        "Reserves": (reserves, f"Undiscounted, as booked.{_on_columns(table)}"),
        "Discounted reserves": (values, "As booked, and with any expenses."),
        "Ultimates": (claims, of_claims),
    }
    previous = _PREVIOUS if f"{PREVIOUS}gross_reserve" in table else ""
    return {kind: (columns, note + previous) for kind, (columns, note) in kinds.items() if columns}


def _cash_flows(table: pd.DataFrame) -> Iterator[Block]:
    yield Paragraph("Year 1 is the twelve months after the valuation.")
    note = "The payments are as booked, and undiscounted."
    if "gross_discounted" in table:
        note += " The discounted amounts are their values at the valuation date."
    for name, part in _parts(table).items():
        if "ending" in part and not part["ending"].any():
            part = part.drop(columns="ending")
        yield Heading(name)
        yield Table("Expected payments by year", part, note + _on_columns(table))


def _on_columns(table: pd.DataFrame) -> str:
    note = ""
    if "expenses" in table:
        note += " The expenses are part of the gross amount."
    if table.filter(like="ceded_").empty:
        note += " Nothing is ceded, so gross is also net."
    return note


def _needed(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns that say nothing in this study."""
    unused = ["missing_segments"]
    if not table["expenses"].any():
        unused.append("expenses")
    ceded = table.filter(like="ceded_")
    if f"{PREVIOUS}net_reserve" in table:
        ceded = ceded.assign(
            then=table[f"{PREVIOUS}gross_reserve"] - table[f"{PREVIOUS}net_reserve"]
        )
    if ceded.any(axis=None):
        return table.drop(columns=unused)
    unused += table.filter(regex="^(ceded|net)_").columns.tolist()
    unused += table.filter([f"{PREVIOUS}net_reserve", f"{PREVIOUS}net_ultimate"]).columns.tolist()
    same = {f"{PREVIOUS}net_discounted": f"{PREVIOUS}gross_discounted"}
    return table.drop(columns=unused).rename(columns=same)


def _strict_sum(amounts: pd.Series[float]) -> float:
    """A sum that is blank if any of its terms is."""
    return float(amounts.to_numpy().sum())


def _parts(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The portfolio's rows with their sum, and then the segments' rows, under their headings."""
    segments = table.index.get_level_values("segment")
    *names, total = segments.unique()
    rows = table[segments == total].droplevel("segment")
    sums = rows.sum(numeric_only=True, skipna=False).to_frame(total).T
    portfolio = pd.concat([rows, sums]).rename_axis(rows.index.name)
    if len(names) == 1 and total == TOTAL:
        return {names[0]: portfolio}
    lacking = "" if total == TOTAL else " (INCOMPLETE)"
    return {f"The portfolio{lacking}": portfolio, "Each segment": table[segments != total]}
