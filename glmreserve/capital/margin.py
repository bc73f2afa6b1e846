"""The cost-of-capital risk margin."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.discounting import effective_curve
from glmreserve.capital.margin_run_off import (
    as_simulated,
    check_same_triangles,
    line_patterns,
    lines_of,
    run_offs_from_fits,
    run_offs_from_table,
    total_pattern,
    yearly_amounts,
)
from glmreserve.capital.regimes import (
    DEFAULT,
    REGIMES,
    CostOfCapital,
    Regime,
    cost_of_capital,
    outdated_default,
)
from glmreserve.core.arguments import as_list
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError, SimulationWarning, check_number, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.results import (
    TOTAL,
    Floats,
    Json,
    Result,
    format_number,
    plain,
    ratio,
    with_total,
)
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation

MARGIN_ON_ADJUSTED_CURVE = WarningKind(
    "margin_on_adjusted_curve",
    "The risk margin is discounted on a curve with the volatility adjustment. Solvency II "
    "prescribes the basic curve, whose lower rates give a larger margin.",
    Remedy(
        "Give that as discount=..., such as EIOPA's sheet RFR_spot_no_VA.",
        flag="In a study, give that under [risk_margin.curve].",
        key="Give that under [risk_margin.curve], such as EIOPA's sheet RFR_spot_no_VA.",
    ),
)
MARGIN_ON_UNDISCOUNTED_SCRS = WarningKind(
    "margin_on_undiscounted_scrs",
    "The cost of capital is discounted, but the simulation that gives the SCRs is not, so the "
    "margin mixes two bases.",
    Remedy(
        "For one basis throughout, give the curve to bootstrap(discount=...).",
        flag="For one basis throughout, give the study a [curve].",
        key="For one basis throughout, give the study a [curve].",
    ),
)
NEGATIVE_FUTURE_SCR = WarningKind(
    "negative_future_scr",
    "The SCR of some year comes out negative, as it does when only recoveries are left to come. "
    "No capital is held for that year in the risk margin.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False, repr=False)
class RiskMargin(Result):
    """The result of `risk_margin`.

    Attributes
    ----------
    scr
        SCR(t) for t = 0, 1, ..., each an amount at time t, before any taper.
    factors
        Today's value of one unit at time t + 1.
    basis
        Where `scr` comes from, in words.
    regime
        As given. `rate`, `decay` and `floor` are the figures that were used.
    lines
        Those of an aggregation, for `allocation`.
    curve, simulation_curve
        The curve that discounts the cost of capital, and that of the simulation behind `scr`.
    """

    scr: Floats
    factors: Floats
    rate: float
    decay: float
    floor: float
    curve: Curve | None
    basis: str
    warnings: tuple[Caveat, ...] = ()
    regime: Regime | None = None
    lines: tuple[Hashable, ...] = ()
    # Each line's part of `scr`, as times by lines.
    _contributions: Floats | None = None
    simulation_curve: Curve | None = None

    @property
    def amount(self) -> float:
        """The margin."""
        return float(self.summary()["present_value"].sum())

    def summary(self) -> pd.DataFrame:
        """For each t: the capital, the taper, the year's cost, its discount factor and value."""
        taper = np.maximum(self.decay ** np.arange(self.scr.size), self.floor)
        cost = self.rate * taper * self.scr
        columns = {"scr": self.scr, "taper": taper, "cost": cost, "factor": self.factors}
        table = pd.DataFrame(columns, index=pd.RangeIndex(self.scr.size, name="t"))
        return table.assign(present_value=cost * self.factors)

    def scr_by_line(self) -> pd.DataFrame:
        """Of an aggregation: each line's contribution to SCR(t). A row adds up to `scr`."""
        if self._contributions is None:
            raise OptionError("This margin has no lines; give risk_margin the result of aggregate.")
        lines = pd.Index(list(self.lines), name="line", dtype=object, tupleize_cols=False)
        times = pd.RangeIndex(self.scr.size, name="t")
        return pd.DataFrame(self._contributions, times, lines, copy=True)

    def allocation(self) -> pd.DataFrame:
        """Of an aggregation: each line's `risk_margin` and `share`, then their sum.

        A line bears the cost of its contribution to the SCR of each year. One that offsets the
        others can have a negative part.
        """
        unit_costs = self.rate * self.summary()["taper"].to_numpy() * self.factors
        parts = with_total(unit_costs @ self.scr_by_line().to_numpy())
        columns = {"risk_margin": parts, "share": ratio(parts, np.full(parts.size, parts[-1]))}
        index = pd.Index([*self.lines, TOTAL], name="line", dtype=object, tupleize_cols=False)
        return pd.DataFrame(columns, index)

    def to_dict(self) -> dict[str, Json]:
        """Its amount and tables, as JSON can hold them."""
        content: dict[str, object] = {"amount": self.amount, "regime": self.regime}
        if self.lines:
            content["allocation"] = self.allocation()
        return plain(content) | super().to_dict()

    @property
    def discount_basis(self) -> str:
        return "discounted" if self.curve else "undiscounted"

    @property
    def title(self) -> str:
        return f"Risk margin {format_number(self.amount)}"

    @property
    def conventions(self) -> dict[str, object]:
        stated: dict[str, object] = {}
        if self.regime is not None:
            stated["regime"] = self.regime
            if CostOfCapital(self.rate, self.decay, self.floor) != REGIMES[self.regime]:
                stated["regime"] = f"{self.regime}, with figures as given"
        stated |= {
            "cost of capital": f"{self.rate:.2%}, paid at the end of each year",
            "SCR(t)": f"{self.basis}, as an amount at time t",
            "taper": f"max({self.decay:g}^t, {self.floor:g})" if self.decay < 1 else "none",
            "discounting": str(self.curve or "none"),
        }
        if self.simulation_curve not in (None, self.curve):
            stated["discounting within SCR(t)"] = str(self.simulation_curve)
        return stated


def risk_margin(
    scr: Simulation | Aggregation | float | Sequence[float],
    *,
    regime: Regime | None = None,
    rate: float = DEFAULT.rate,
    discount: CurveLike | None = None,
    run_off: MethodFit | Sequence[MethodFit] | Sequence[float] | pd.DataFrame | None = None,
    decay: float = DEFAULT.decay,
    floor: float = DEFAULT.floor,
    level: float | None = None,
) -> RiskMargin:
    """``rate`` times the sum over t of ``max(decay^t, floor) SCR(t) / (1 + r(t+1))^(t+1)``.

    Parameters
    ----------
    scr
        A simulation with ``years="all"``, an aggregation of such, or SCR(0), SCR(1), ... as amounts
        at those times. With `run_off`, one year is enough, or SCR(0) alone. An SCR that comes out
        negative counts as zero, with a warning if such SCRs are 1% or more of all the years'.
    regime
        Sets whichever of `rate`, `decay` and `floor` are not given. "eu-2016" is 6%; "eu-2027" is
        4.75% with a decay of 0.96 and a floor of 0.5; "uk" is 4% with a floor of 0.25, which never
        binds in non-life. That decay and those floors are from secondary sources.
    rate
        The cost of capital: 0.06 is 6%. With neither this nor `regime` it is 6%, with a warning
        if a triangle's valuation is from 30 January 2027.
    discount
        The basic risk-free rate or `Curve`, without a volatility adjustment. By default it is the
        simulation's. A discounted simulation's SCR(t) stay on its own curve, whatever this is.
    run_off
        A fit, a list of the lines' fits, or the best estimates at t = 0, 1, ... SCR(t) is then in
        proportion to the best estimate. For an aggregation, they may be a column for each line.
    decay, floor
        The taper. Without a `regime` there is none.
    level
        The level of a simulation's SCR; 0.995 if not given.

    Returns
    -------
    RiskMargin

    References
    ----------
    Delegated Regulation (EU) 2015/35, Articles 37 to 39; Delegated Regulation (EU) 2026/269; in
    the UK, SI 2023/1347, regulation 7B.

    Examples
    --------
    >>> round(risk_margin([100, 50], discount=0.25).amount, 2)
    6.72
    """
    cost = cost_of_capital(regime, CostOfCapital(rate, decay, floor))
    curve = None if discount is None else as_curve(discount)
    simulation_curve = scr.discount if isinstance(scr, Simulation | Aggregation) else None
    # The best estimates that SCR(t) follows are on the same curve as the SCR itself.
    estimate_curve = simulation_curve or curve
    curve = curve or simulation_curve
    by_line = None
    if isinstance(run_off, pd.DataFrame):
        by_line = run_offs_from_table(scr, run_off)
        run_off = np.sum(by_line, axis=0).tolist()
    lines = lines_of(scr)
    fits = [as_simulated(fit, lines) for fit in as_list(run_off) if isinstance(fit, MethodFit)]
    inherited = [fit.warnings for fit in fits]

    if isinstance(scr, Simulation | Aggregation):
        level = check_number("level", 0.995 if level is None else level, 0, 1)
        if isinstance(scr, Aggregation) and scr.horizon == "reserve":
            raise OptionError('The margin rests on the SCR; aggregate with horizon="one_year".')
        check_same_triangles(lines, fits)
        capital, basis = _simulated_capital(scr, level, every_year=run_off is None)
        inherited.insert(0, scr.warnings)
    else:
        if level is not None:
            raise OptionError("level is for a simulation; given SCRs are used as they are.")
        capital = _given_capital(scr, every_year=run_off is None)
        basis = "as given"
    if run_off is not None:
        if capital[0] >= 0:
            capital = capital[0] * total_pattern(run_off, fits, estimate_curve)
        basis = f"{basis} for t = 0, then in proportion to the best estimate"

    triangles = [fit.triangle for fit in fits]
    triangles += [line.fit.triangle for line in lines if line.has_fit]
    warnings = outdated_default(regime, rate, triangles)
    warnings += _curve_warnings(scr, curve)
    warnings += _negative_capital_warnings(capital)
    held = np.maximum(capital, 0)
    margin = RiskMargin(
        scr=held,
        factors=as_curve(curve or 0.0).factors(np.arange(1, capital.size + 1)),
        rate=cost.rate,
        decay=cost.decay,
        floor=cost.floor,
        curve=curve,
        basis=basis,
        warnings=warn_all(warnings, SimulationWarning, *inherited),
        regime=regime,
        simulation_curve=simulation_curve,
    )
    if not isinstance(scr, Aggregation) or level is None:
        return margin

    if run_off is None:
        parts = scr.yearly_allocation(level)
        parts /= as_curve(scr.discount or 0.0).factors(np.arange(held.size))[:, None]
    else:
        # The margin itself does not depend on how it is shared.
        with quietly():
            today = scr.allocation(level)["allocated_capital"].to_numpy()[:-1]
        if by_line is None:
            by_line = run_offs_from_fits(lines, fits, estimate_curve)
        parts = today * line_patterns(by_line, held.size, today.size)
    return replace(margin, lines=scr.names, _contributions=_adding_up(parts, held))


def _simulated_capital(
    source: Simulation | Aggregation, level: float, every_year: bool
) -> tuple[Floats, str]:
    """SCR(0), or with `every_year` each SCR(t); and where they come from, in words."""
    # This also refuses a source with no one-year view, and warns if its tail is too thin.
    first = source.scr(level)
    if not every_year:
        return np.array([first]), f"the simulated loss at {100 * level:g}%"
    losses = np.quantile(source.yearly_losses(), level, axis=1)
    # The losses are values of today, and the capital for year t + 1 is held at time t.
    capital = losses / as_curve(source.discount or 0.0).factors(np.arange(losses.size))
    return capital, f"the simulated loss of each year at {100 * level:g}%"


def _given_capital(given: float | Sequence[float], every_year: bool) -> Floats:
    """The checked SCR(0), or with `every_year` each SCR(t)."""
    capital = yearly_amounts("scr", given, "a simulation")
    if (capital < 0).any():
        raise OptionError(f"SCR({(capital < 0).argmax()}) is negative; give amounts of capital.")
    lacks_later_years = every_year and np.ndim(given) == 0
    has_unused_years = not every_year and capital.size > 1
    if lacks_later_years or has_unused_years:
        raise OptionError(
            "Give a list with the SCR of every year, or today's SCR together with run_off."
        )
    return capital


def _curve_warnings(source: object, curve: Curve | None) -> list[Caveat]:
    """Warn if the margin's curve is not the basic one, or the SCRs' source has no curve."""
    warnings = []
    if curve is not None and curve.volatility_adjusted:
        warnings.append(
            MARGIN_ON_ADJUSTED_CURVE(
                "The risk margin is discounted on a curve with the volatility adjustment, but "
                "Article 37 prescribes the basic curve."
            )
        )
    is_undiscounted = isinstance(source, Simulation | Aggregation) and source.discount is None
    if is_undiscounted and effective_curve(curve):
        warnings.append(
            MARGIN_ON_UNDISCOUNTED_SCRS(
                "The simulation is not discounted, so its SCRs are losses in undiscounted reserves."
            )
        )
    return warnings


def _negative_capital_warnings(capital: Floats) -> list[Caveat]:
    """Warn of SCRs that count as zero, unless they are a trifle beside the others."""
    is_negative = capital < 0
    if not is_negative.any():
        return []
    warning = NEGATIVE_FUTURE_SCR(
        f"{is_negative.sum()} of the SCRs came out negative, the first at t = "
        f"{is_negative.argmax()}, and count as zero.",
        effect=capital[is_negative].sum() / np.abs(capital).sum(),
    )
    return [] if warning.is_note else [warning]


def _adding_up(parts: Floats, totals: Floats) -> Floats:
    """The parts, moved so that each row adds up to its total.

    The gap is shared by the sizes of the parts, because a ratio fails where they offset each other.
    """
    sizes = np.abs(parts)
    sizes[~sizes.any(axis=1)] = 1.0
    gaps = (totals - parts.sum(axis=1)) / sizes.sum(axis=1)
    return np.where(totals[:, None] > 0, parts + sizes * gaps[:, None], 0.0)
