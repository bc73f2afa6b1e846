"""A study's ``[risk_margin]``, ``[risk_adjustment]`` and ``[standard_formula]`` tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

from glmreserve.capital.adjustment import AdjustmentMethod
from glmreserve.capital.cover_factor import FormulaRule
from glmreserve.capital.margin import MARGIN_ON_ADJUSTED_CURVE, risk_margin
from glmreserve.capital.regimes import Regime
from glmreserve.capital.segments import SegmentKey
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve
from glmreserve.core.errors import OptionError, check_choice, check_number
from glmreserve.readers.tables.sources import naming
from glmreserve.simulation.plan import Years


@dataclass(frozen=True)
class MarginRule:
    """A risk margin whose SCR(t) is `simulated` year by year, or in proportion to the run-off.

    `cost` has arguments of `risk_margin`. It is `by_default` if the file gave no regime or rate.
    `curve` is the margin's own if it has one, and otherwise the study's.
    """

    simulated: bool
    cost: Mapping[str, Any]
    by_default: bool
    curve: Curve | None = None

    @property
    def discount(self) -> Curve | None:
        """The curve for `risk_margin`, unmarked so that the study warns once, in its own terms."""
        return replace(self.curve, volatility_adjusted=False) if self.curve else None

    def curve_warnings(self) -> Iterator[Caveat]:
        """Warn if the curve is known not to be the basic one."""
        if self.curve and self.curve.volatility_adjusted:
            yield MARGIN_ON_ADJUSTED_CURVE(
                "The risk margin is discounted on a curve with the volatility adjustment, but "
                "Article 37 prescribes the basic curve."
            )


@dataclass(frozen=True)
class AdjustmentRule:
    """An IFRS 17 risk adjustment."""

    method: AdjustmentMethod
    level: float | None


def read_margin(
    table: Any, years: Years, curve: Curve | None, read_curve: Callable[[Any], Curve]
) -> MarginRule:
    """The checked table. `curve` is the study's, and `read_curve` reads the table of another."""
    check_keys(table, ("method", "regime", "rate", "decay", "floor", "curve"), "the risk margin")
    cost = dict(table)
    if "curve" in cost:
        with naming("curve"):
            curve = read_curve(cost.pop("curve"))
            if "timing" in table["curve"]:
                raise OptionError("The cost of capital falls at each year's end; leave out timing.")
    method = cost.pop("method", "proportional")
    check_choice("method", method, ("proportional", "simulated"))
    if years == 0 or (method == "simulated" and years != "all"):
        needed = '"all"' if method == "simulated" else "1 or more"
        raise OptionError(f"A {method} margin needs years = {needed}.")
    margin = risk_margin([1.0], **cost)
    used = {"rate": margin.rate}
    if margin.regime:
        used |= {"decay": margin.decay, "floor": margin.floor}
    by_default = not cost.keys() & {"regime", "rate"}
    return MarginRule(method == "simulated", used | cost, by_default, curve)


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


def read_formula(
    table: Any, margin_regime: Regime | None, regulatory: Sequence[SegmentKey]
) -> FormulaRule:
    """The checked table. `regulatory` has the regulatory segments that the study names."""
    check_keys(table, ("regime", "adverse_development"), "the standard formula")
    if not regulatory:
        raise OptionError("No segment has a regulatory_segment; add one, or remove this table.")
    regime = table.get("regime", margin_regime)
    if margin_regime not in (None, regime):
        raise OptionError(
            f'regime is "{regime}", but that of [risk_margin] is "{margin_regime}"; give one.'
        )
    given = table.get("adverse_development", {})
    if not isinstance(given, Mapping):
        raise OptionError(
            "Give adverse_development a factor for each regulatory segment, as in { 5 = 0.8 }."
        )
    return FormulaRule.checked(regime, given, regulatory)
