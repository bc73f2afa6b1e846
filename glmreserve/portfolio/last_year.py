"""Last year's figures, to stand beside this year's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import ReservingError
from glmreserve.core.quiet import quietly
from glmreserve.core.units import amounts_in
from glmreserve.portfolio.breakdown import break_down
from glmreserve.portfolio.specification import Specification
from glmreserve.portfolio.years import Years
from glmreserve.triangle.periods import Periods

#: What begins the name of a column of last year's.
PREVIOUS = "previous_"
_BY_ORIGIN = ("gross_ultimate", "net_ultimate", "gross_reserve", "net_reserve", "net_discounted")
_MOVED = {
    "best_estimate": "movement",
    "scr": "scr_movement",
    "risk_margin": "risk_margin_movement",
}

OTHER_UNIT = WarningKind(
    "study_unit_changed",
    "A study and its previous one state different currencies or units. Nothing is converted, so "
    "the movements and last year's columns then compare unlike amounts.",
    Remedy("Use last year's currency and unit, with a scale for any segment in another."),
)


class Earlier(NamedTuple):
    """A segment's origins last year, and its amounts with a row for each of them."""

    periods: Periods
    amounts: pd.DataFrame


def other_unit(study: Specification, years: Years) -> list[Caveat]:
    """A warning if both years state a currency, or a unit, and they differ."""
    then = years.previous.specification
    pairs = (study.currency, then.currency), (study.unit, then.unit)
    if all(ours is None or theirs is None or ours == theirs for ours, theirs in pairs):
        return []
    finding = (
        f"Amounts are in {amounts_in(study.currency, study.unit)}, and last year's were in "
        f"{amounts_in(then.currency, then.unit)}, but they are compared as they stand."
    )
    return [OTHER_UNIT(finding)]


def earlier_origins(years: Years) -> dict[str, Earlier]:
    """Last year's amounts by origin, under this year's names for the segments."""
    previous = years.previous
    columns = list(_BY_ORIGIN)
    if previous.specification.settings.curve is None:
        columns.remove("net_discounted")
    recorded = pd.DataFrame(previous.by_origin)
    found = {}
    for name, segment in previous.segments.items():
        assert segment.triangle is not None
        if recorded.empty:
            amounts = _calculated_again(years, name, len(segment.triangle.origins))
        else:
            amounts = recorded[recorded["segment"] == segment.name]
        amounts = amounts.reindex(columns=columns).astype(float).add_prefix(PREVIOUS)
        found[name] = Earlier(segment.triangle.periods, amounts)
    return found


def _calculated_again(years: Years, name: str, origins: int) -> pd.DataFrame:
    """The records of 0.1 and 0.2 have no amounts by origin. They stay blank if there is no fit."""
    blank = pd.DataFrame(index=range(origins))
    if name not in years.opening:
        return blank
    try:
        with quietly():
            curve = years.previous.specification.settings.curve
            return pd.DataFrame(break_down(years.opening[name], curve).by_origin)
    except ReservingError:
        return blank


def year_on_year(
    movements: Mapping[str, pd.DataFrame], study: Specification, previous: Specification
) -> pd.DataFrame:
    """By segment, the closing and the opening row of each movement, side by side."""
    columns = {}
    for figure, name in _MOVED.items():
        if name in movements:
            amounts = movements[name]["amount"]
            # There are no rows at all if every segment failed.
            steps = amounts.index.get_level_values("step")
            columns[figure] = amounts[steps == "closing"].droplevel("step")
            columns[PREVIOUS + figure] = amounts[steps == "opening"].droplevel("step")
    table = pd.DataFrame(columns, index=columns["best_estimate"].index)
    # A movement starts or ends at zero in a year for which no margin was calculated.
    for year, column in ((study, "risk_margin"), (previous, f"{PREVIOUS}risk_margin")):
        if column in table and year.settings.margin is None:
            table[column] = np.nan
    return table
