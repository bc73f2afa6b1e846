"""The ``[risk_margin]`` and ``[risk_adjustment]`` tables of a study file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from glmreserve.capital.adjustment import AdjustmentMethod
from glmreserve.capital.margin import risk_margin
from glmreserve.comparison.settings import check_keys
from glmreserve.core.errors import OptionError, check_choice, check_number
from glmreserve.simulation.plan import Years


@dataclass(frozen=True)
class MarginRule:
    """A risk margin whose SCR(t) is `simulated` year by year, or in proportion to the run-off.

    `cost` has arguments of `risk_margin`. It is `by_default` if the file gave no regime or rate.
    """

    simulated: bool
    cost: Mapping[str, Any]
    by_default: bool


@dataclass(frozen=True)
class AdjustmentRule:
    """An IFRS 17 risk adjustment."""

    method: AdjustmentMethod
    level: float | None


def read_margin(table: Any, years: Years) -> MarginRule:
    """The checked table."""
    check_keys(table, ("method", "regime", "rate", "decay", "floor"), "the risk margin")
    cost = dict(table)
    method = cost.pop("method", "proportional")
    check_choice("method", method, ("proportional", "simulated"))
    if years == 0 or (method == "simulated" and years != "all"):
        needed = '"all"' if method == "simulated" else "1 or more"
        raise OptionError(f"A {method} margin needs years = {needed}.")
    margin = risk_margin([1.0], **cost)
    used = {"rate": margin.rate}
    if margin.regime:
        used |= {"decay": margin.decay, "floor": margin.floor}
    return MarginRule(method == "simulated", used | cost, not cost.keys() & {"regime", "rate"})


def read_adjustment(table: Any, has_margin: bool) -> AdjustmentRule:
    """The checked table."""
    check_keys(table, ("method", "level"), "the risk adjustment")
    method = table.get("method", "var")
    check_choice("method", method, get_args(AdjustmentMethod))
    if method != "cost_of_capital":
        return AdjustmentRule(method, check_number("level (0.75 is 75%)", table.get("level"), 0, 1))
    if "level" in table or not has_margin:
        raise OptionError("cost_of_capital takes no level, and needs a [risk_margin] table.")
    return AdjustmentRule(method, None)
