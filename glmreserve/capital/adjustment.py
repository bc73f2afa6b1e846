"""The IFRS 17 risk adjustment, and the confidence level that it implies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.margin import RiskMargin, risk_margin
from glmreserve.core.errors import (
    OptionError,
    SimulationWarning,
    check_choice,
    check_number,
    warn_all,
)
from glmreserve.core.results import Result, format_number, printed_name
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import SimulatedLine, Simulation, as_simulation


@dataclass(frozen=True, eq=False, repr=False)
class RiskAdjustment(Result):
    """The result of `risk_adjustment`.

    Attributes
    ----------
    amount
        The adjustment.
    base, over
        The amount that it is added to, and whether that is the "best_estimate" or the "mean".
    confidence_level
        The share of simulated run-offs that `base` plus `amount` covers.
    """

    amount: float
    base: float
    confidence_level: float
    method: str
    level: float | None
    over: str
    discounting: str
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """One row: the base, the adjustment, their sum and the confidence level."""
        columns = {
            self.over: self.base,
            "risk_adjustment": self.amount,
            "liability": self.base + self.amount,
            "confidence_level": self.confidence_level,
        }
        return pd.DataFrame(columns, index=pd.Index([self.method], name="method"))

    def printed_table(self) -> pd.DataFrame:
        return self.summary().rename(index=printed_name)

    @property
    def title(self) -> str:
        return f"Risk adjustment {format_number(self.amount)}"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            **({} if self.level is None else {"level": f"{100 * self.level:g}%"}),
            "horizon": "all future payments",
            "discounting": self.discounting,
        }


def risk_adjustment(
    simulation: Simulation | Aggregation | SimulatedLine | Distribution,
    method: Literal["var", "tvar", "cost_of_capital"] = "var",
    *,
    level: float | None = None,
    margin: RiskMargin | float | None = None,
    over: Literal["best_estimate", "mean"] | None = None,
) -> RiskAdjustment:
    """The adjustment for the risk in all future payments.

    Parameters
    ----------
    simulation
        A simulation, an aggregation with ``horizon="reserve"``, or a `Distribution` of payments.
    method
        "var" or "tvar" at `level`, or "cost_of_capital".
    level
        Such as 0.75. It is the insurer's own choice, so there is no default.
    margin
        For "cost_of_capital": the result of `risk_margin`, or an amount. By default,
        ``risk_margin(simulation)``.
    over
        "best_estimate" or the simulated "mean". The default is the first, if there is one.

    Examples
    --------
    >>> risk_adjustment(Distribution([1.0, 2.0, 3.0, 6.0]), "tvar", level=0.5).amount
    1.5
    """
    check_choice("method", method, ("var", "tvar", "cost_of_capital"))
    check_choice("over", over, (None, "best_estimate", "mean"))
    bare = isinstance(simulation, Distribution)
    if over == "best_estimate" and bare:
        raise OptionError('A distribution has no best estimate of its own; use over="mean".')
    over = over or ("mean" if bare else "best_estimate")
    source: Simulation | Aggregation
    if isinstance(simulation, Aggregation):
        if simulation.horizon == "one_year":
            raise OptionError(
                'The adjustment covers the run-off; aggregate with horizon="reserve".'
            )
        source, payments, warnings = simulation, simulation.total, []
    else:
        source = as_simulation(simulation, "The simulation")
        payments = source.reserve
        warnings = [f"The simulation {source.misreading}"] * bool(source.misreading)
    base = payments.mean if over == "mean" else source.best_estimate
    if method == "cost_of_capital":
        if level is not None:
            raise OptionError("For the cost of capital, give margin=risk_margin(..., level=...).")
        amount = _margin(source, margin, warnings)
    else:
        if margin is not None:
            raise OptionError('margin is for method="cost_of_capital".')
        level = check_number("level (0.75 is 75%)", level, 0, 1)
        amount = (payments.quantile(level) if method == "var" else payments.tvar(level)) - base
    if amount < 0:
        warnings.append(
            "The adjustment is negative: at this level the payments are below the base."
        )
    if base + amount > payments.samples.max():
        warnings.append("The liability is above every simulated outcome; use more replicates.")
    inherited = (source.warnings for source in (simulation, margin) if isinstance(source, Result))
    notes = warn_all(warnings, SimulationWarning, *inherited)
    confidence = level if method == "var" and level else payments.percentile_of(base + amount)
    basis = "as given" if bare else str(source.discount or "none")
    return RiskAdjustment(amount, base, confidence, method, level, over, basis, notes)


def _margin(
    source: Simulation | Aggregation, margin: RiskMargin | float | None, warnings: list[str]
) -> float:
    if margin is None:
        if not (isinstance(source, Simulation) and source.has_fit):
            raise OptionError("There are no yearly results here; give margin=risk_margin(...).")
        margin = risk_margin(source)
        warnings += margin.warnings
    if not isinstance(margin, RiskMargin):
        return check_number("margin", margin)
    if isinstance(source, Simulation) and source.has_fit and margin.curve != source.discount:
        warnings.append(
            "The margin and the simulation are discounted differently, so the confidence level "
            "mixes two bases."
        )
    return margin.amount
