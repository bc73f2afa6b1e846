"""The IFRS 17 risk adjustment, and the confidence level that it implies."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.allocation import allocate
from glmreserve.capital.discounting import effective_curve
from glmreserve.capital.line_checks import NOT_UNPAID_CLAIMS
from glmreserve.capital.margin import RiskMargin, risk_margin
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.curve import Curve
from glmreserve.core.errors import (
    OptionError,
    SimulationWarning,
    check_choice,
    check_number,
    warn_all,
)
from glmreserve.core.results import (
    TOTAL,
    Floats,
    Json,
    Result,
    format_number,
    plain,
    printed_name,
    ratio,
    with_total,
)
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.outside import SimulatedLine, as_simulation
from glmreserve.simulation.result import Simulation

AdjustmentMethod = Literal["var", "tvar", "cost_of_capital"]
Base = Literal["best_estimate", "mean"]

MARGIN_ON_ANOTHER_CURVE = WarningKind(
    "margin_on_another_curve",
    "A risk adjustment by the cost of capital is set against payments that are discounted on "
    "another curve than the margin. Its confidence level then compares unlike amounts.",
    Remedy(""),
)
NEGATIVE_RISK_ADJUSTMENT = WarningKind(
    "negative_risk_adjustment",
    "The payments at the chosen level are below the best estimate or the mean. That happens at a "
    "low level, or when the distribution is very skew.",
    Remedy(""),
)
LIABILITY_BEYOND_SAMPLES = WarningKind(
    "liability_beyond_samples",
    "The best estimate plus the risk adjustment exceeds every simulated outcome, so the "
    "simulation cannot tell its confidence level.",
    Remedy("Use more replicates.", key="Raise replicates."),
)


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
    lines
        Those of an aggregation, for `allocation`.
    """

    amount: float
    base: float
    confidence_level: float
    method: AdjustmentMethod
    level: float | None
    over: Base
    discounting: str
    warnings: tuple[Caveat, ...] = ()
    discount_basis: str = ""
    lines: tuple[Hashable, ...] = ()
    # Each line's part of `amount`.
    _parts: Floats | None = None

    def allocation(self) -> pd.DataFrame:
        """Of an aggregation: each line's `risk_adjustment` and `share`, then their sum.

        By "tvar", a line has its mean over the replicates in the tail of the total, less its base.
        By "var" it is shared as `Aggregation.allocation` shares the capital at that level, and by
        "cost_of_capital" as `RiskMargin.allocation` shares the margin.

        Returns
        -------
        DataFrame
        """
        if self._parts is None:
            raise OptionError(
                "This adjustment has no lines. Give risk_adjustment the result of aggregate, and "
                "for the cost of capital the risk_margin of the same lines."
            )
        parts = with_total(self._parts)
        columns = {"risk_adjustment": parts, "share": ratio(parts, np.full(parts.size, parts[-1]))}
        index = pd.Index([*self.lines, TOTAL], name="line", dtype=object, tupleize_cols=False)
        return pd.DataFrame(columns, index)

    def to_dict(self) -> dict[str, Json]:
        """Its table, any allocation, and its conventions and warnings, as JSON can hold them."""
        allocated = plain({"allocation": self.allocation()}) if self.lines else {}
        return super().to_dict() | allocated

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
        stated: dict[str, object] = {}
        if self.level is not None:
            stated["level"] = f"{100 * self.level:g}%"
        stated["horizon"] = "all future payments"
        stated["discounting"] = self.discounting
        return stated


def risk_adjustment(
    simulation: Simulation | Aggregation | SimulatedLine | Distribution,
    method: AdjustmentMethod = "var",
    *,
    level: float | None = None,
    margin: RiskMargin | float | None = None,
    over: Base | None = None,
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

    Returns
    -------
    RiskAdjustment

    Examples
    --------
    >>> risk_adjustment(Distribution([1.0, 2.0, 3.0, 6.0]), "tvar", level=0.5).amount
    1.5
    """
    check_choice("method", method, get_args(AdjustmentMethod))
    check_choice("over", over, (None, "best_estimate", "mean"))
    bare = isinstance(simulation, Distribution)
    if over == "best_estimate" and bare:
        raise OptionError('A distribution has no best estimate of its own; use over="mean".')
    if over is None:
        over = "mean" if bare else "best_estimate"
    warnings = []
    source: Simulation | Aggregation
    if isinstance(simulation, Aggregation):
        if simulation.horizon == "one_year":
            raise OptionError('The adjustment is for the run-off; aggregate at horizon="reserve".')
        source = simulation
        payments = source.total
    else:
        source = as_simulation(simulation, "The simulation")
        payments = source.reserve
        if source.misreading:
            warnings.append(NOT_UNPAID_CLAIMS(f"The simulation {source.misreading}"))
    base = payments.mean if over == "mean" else source.best_estimate
    inherited = source.warnings
    if method != "cost_of_capital":
        if margin is not None:
            raise OptionError('margin is for method="cost_of_capital".')
        level = check_number("level (0.75 is 75%)", level, 0, 1)
        liability = payments.quantile(level) if method == "var" else payments.tvar(level)
        amount = liability - base
    elif level is not None:
        raise OptionError("For the cost of capital, give margin=risk_margin(..., level=...).")
    elif isinstance(margin, RiskMargin | None):
        if margin is None and (bare or isinstance(source, Aggregation)):
            raise OptionError("There are no yearly results here; give margin=risk_margin(...).")
        if margin is None:
            margin = risk_margin(source)
        amount = margin.amount
        inherited += margin.warnings
        if not bare and _mixes_bases(margin, source.discount):
            warnings.append(
                MARGIN_ON_ANOTHER_CURVE(
                    "The margin and the simulation are discounted differently, so the confidence "
                    "level mixes two bases."
                )
            )
    else:
        amount = check_number("margin", margin)
    if amount < 0:
        warnings.append(
            NEGATIVE_RISK_ADJUSTMENT(
                "The adjustment is negative: at this level, payments are below the base."
            )
        )
    if base + amount > payments.samples.max():
        warnings.append(LIABILITY_BEYOND_SAMPLES("The liability is above every simulated outcome."))
    kept = warn_all(warnings, SimulationWarning, inherited)
    if method == "var" and level is not None:
        confidence = level
    else:
        confidence = payments.percentile_of(base + amount)
    if bare:
        discounting, basis = "as given", ""
    elif source.discount is None:
        discounting, basis = "none", "undiscounted"
    else:
        discounting, basis = str(source.discount), "discounted"
    found = RiskAdjustment(amount, base, confidence, method, level, over, discounting, kept, basis)
    if isinstance(source, Aggregation):
        return _allocated(found, source, margin)
    return found


def _allocated(
    adjustment: RiskAdjustment, added: Aggregation, margin: RiskMargin | float | None
) -> RiskAdjustment:
    """The adjustment with each line's part. A margin that is not of these lines gives none."""
    if adjustment.level is None:
        if not isinstance(margin, RiskMargin) or set(margin.lines) != set(added.names):
            return adjustment
        margins = margin.allocation()["risk_margin"].to_numpy()
        parts = margins[[margin.lines.index(name) for name in added.names]]
        return replace(adjustment, lines=added.names, _parts=parts)
    if adjustment.method == "var":
        liabilities = allocate(added.outcomes, adjustment.level).parts
    else:
        in_tail = added.total.samples >= added.total.quantile(adjustment.level)
        liabilities = added.outcomes[:, in_tail].mean(axis=1)
    bases = added.outcomes.mean(axis=1) if adjustment.over == "mean" else added.best_estimates
    return replace(adjustment, lines=added.names, _parts=liabilities - bases)


def _mixes_bases(margin: RiskMargin, curve: Curve | None) -> bool:
    """Whether a margin does not belong with payments that are discounted on this curve."""
    own = effective_curve(margin.curve)
    curve = effective_curve(curve)
    if own and curve and margin.simulation_curve == curve:
        # A margin on the basic curve belongs with a best estimate on an adjusted one.
        return False
    return own != curve
