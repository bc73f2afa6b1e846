"""The ``[risk_margin]`` and ``[risk_adjustment]`` tables of a study file, and their figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from glmreserve.capital.adjustment import risk_adjustment
from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.margin import RiskMargin, risk_margin
from glmreserve.comparison.settings import check_keys
from glmreserve.core.errors import OptionError, check_choice, check_number
from glmreserve.simulation.result import Simulation


@dataclass(frozen=True)
class MarginRule:
    """A risk margin whose SCR(t) is `simulated` year by year, or in proportion to the run-off."""

    simulated: bool
    cost: Mapping[str, Any]


@dataclass(frozen=True)
class AdjustmentRule:
    """An IFRS 17 risk adjustment."""

    method: str
    level: float | None


def read_margin(table: Any, years: int | str) -> MarginRule:
    """The checked table."""
    check_keys(table, ("method", "rate", "decay", "floor"), "the risk margin")
    cost = dict(table)
    method = cost.pop("method", "proportional")
    check_choice("method", method, ("proportional", "simulated"))
    if years == 0 or (method == "simulated" and years != "all"):
        needed = '"all"' if method == "simulated" else "1 or more"
        raise OptionError(f"A {method} margin needs years = {needed}.")
    rate = risk_margin([1.0], **cost).rate
    return MarginRule(method == "simulated", {"rate": rate} | cost)


def read_adjustment(table: Any, has_margin: bool) -> AdjustmentRule:
    """The checked table."""
    check_keys(table, ("method", "level"), "the risk adjustment")
    method = table.get("method", "var")
    check_choice("method", method, ("var", "tvar", "cost_of_capital"))
    if method != "cost_of_capital":
        return AdjustmentRule(method, check_number("level (0.75 is 75%)", table.get("level"), 0, 1))
    if "level" in table or not has_margin:
        raise OptionError("cost_of_capital takes no level, and needs a [risk_margin] table.")
    return AdjustmentRule(method, None)


def margin_figures(
    margin: RiskMargin | None, rule: AdjustmentRule | None, run_off: Simulation | Aggregation
) -> tuple[dict[str, float], tuple[str, ...]]:
    """A row of the margins table, and its warnings."""
    figures = {} if margin is None else {"risk_margin": margin.amount}
    warnings = () if margin is None else margin.warnings
    if rule is None:
        return figures, warnings
    cost = margin if rule.method == "cost_of_capital" else None
    adjustment = risk_adjustment(run_off, rule.method, level=rule.level, margin=cost)
    figures["risk_adjustment"] = adjustment.amount
    figures["confidence_level"] = adjustment.confidence_level
    return figures, warnings + adjustment.warnings
