"""The cost-of-capital risk margin."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from glmreserve.capital import discounting
from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.regimes import (
    DEFAULT,
    REGIMES,
    CostOfCapital,
    Regime,
    cost_of_capital,
    outdated_default,
)
from glmreserve.core.arguments import as_list
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError, SimulationWarning, check_number, warn_all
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
        by_line = {"allocation": self.allocation()} if self.lines else {}
        return plain({"amount": self.amount, "regime": self.regime, **by_line}) | super().to_dict()

    @property
    def discount_basis(self) -> str:
        return "discounted" if self.curve else "undiscounted"

    @property
    def title(self) -> str:
        return f"Risk margin {format_number(self.amount)}"

    @property
    def conventions(self) -> dict[str, object]:
        used = self.rate, self.decay, self.floor
        changed = ", with figures as given" * (used != REGIMES[self.regime or "eu-2016"])
        stated: dict[str, object] = {
            **({"regime": self.regime + changed} if self.regime else {}),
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
        at those times. With `run_off`, one year is enough, or SCR(0) alone.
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
        by_line = _by_line(scr, run_off)
        run_off = np.sum(by_line, axis=0).tolist()
    fits = [fit for fit in as_list(run_off) if isinstance(fit, MethodFit)]
    dated = [*fits, *(line.fit for line in _lines(scr) if line.has_fit)]
    warnings = list(outdated_default(regime, rate, (fit.triangle for fit in dated)))
    if curve is not None and curve.volatility_adjusted:
        warnings.append(
            "The risk margin is discounted on a curve with the volatility adjustment, but Article "
            "37 prescribes the basic curve. Give that as discount=..., such as EIOPA's sheet "
            "RFR_spot_no_VA."
        )
    inherited = [fit.warnings for fit in fits]
    if isinstance(scr, Simulation | Aggregation):
        level = check_number("level", 0.995 if level is None else level, 0, 1)
        _check_source(scr, fits)
        if scr.discount is None and discounting.effective_curve(curve):
            warnings.append(
                "The simulation is not discounted, so its SCRs are losses in undiscounted "
                "reserves. For one basis throughout, give the curve to bootstrap(discount=...)."
            )
        capital = np.array([scr.scr(level)])
        if run_off is None:
            today = np.quantile(scr.yearly_losses(), level, axis=1)
            # The losses are values of today, and the capital for year t + 1 is held at time t.
            capital = today / as_curve(scr.discount or 0.0).factors(np.arange(today.size))
        basis = f"the simulated loss {'of each year ' * (run_off is None)}at {100 * level:g}%"
        inherited.insert(0, scr.warnings)
    else:
        if level is not None:
            raise OptionError("level is for a simulation; given SCRs are used as they are.")
        capital, basis = _amounts("scr", scr), "as given"
        if (capital < 0).any():
            raise OptionError(
                f"SCR({(capital < 0).argmax()}) is negative; give amounts of capital."
            )
        if (run_off is None and np.ndim(scr) == 0) or (run_off is not None and capital.size > 1):
            raise OptionError(
                "Give a list with the SCR of every year, or today's SCR together with run_off."
            )
    if run_off is not None:
        if capital[0] >= 0:
            capital = capital[0] * _pattern(run_off, fits, estimate_curve)
        basis = f"{basis} for t = 0, then in proportion to the best estimate"
    if (capital < 0).any():
        warnings.append(
            f"{(capital < 0).sum()} of the SCRs came out negative, the first at t = "
            f"{(capital < 0).argmax()}, and count as zero."
        )
    kept = warn_all(warnings, SimulationWarning, *inherited)
    factors = as_curve(curve or 0.0).factors(np.arange(1, capital.size + 1))
    held = np.maximum(capital, 0)
    margin = RiskMargin(
        held, factors, *cost, curve, basis, kept, regime, simulation_curve=simulation_curve
    )
    if not isinstance(scr, Aggregation) or level is None:
        return margin
    if run_off is None:
        parts = scr.yearly_allocation(level)
        parts /= as_curve(scr.discount or 0.0).factors(np.arange(held.size))[:, None]
    else:
        today = scr.allocation(level)["allocated_capital"].to_numpy()[:-1]
        by_line = by_line or _run_offs(_lines(scr), fits, estimate_curve)
        parts = today * _line_patterns(by_line, held.size, today.size)
    return replace(margin, lines=scr.names, _contributions=_adding_up(parts, held))


def _lines(source: object) -> list[Simulation]:
    if isinstance(source, Aggregation):
        return [source.simulations[name] for name in source.names]
    return [source] if isinstance(source, Simulation) else []


def _by_line(source: object, table: pd.DataFrame) -> list[Floats]:
    """Each line's best estimates at t = 0, 1, ..., from its column."""
    names = source.names if isinstance(source, Aggregation) else ()
    if not names or len(table.columns) != len(names) or set(table.columns) != set(names):
        raise OptionError("A table as run_off needs an aggregation, and a column for each line.")
    return [_amounts("run_off", table[name]) for name in names]


def _run_offs(lines: list[Simulation], fits: list[MethodFit], curve: Curve | None) -> list[Floats]:
    """The same from their fits; nothing without a fit for each."""
    if len(fits) != len(lines):
        return []
    left, found = list(fits), {}
    # Fits come in any order. Lines that have no fit of their own take those left, in order.
    for column, line in sorted(enumerate(lines), key=lambda pair: not pair[1].has_fit):
        left.remove(fit := max(left, key=partial(_likeness, line)))
        found[column] = discounting.discount(fit, curve or 0.0).run_off().to_numpy()
    return [np.asarray(found[column], float) for column in range(len(lines))]


def _line_patterns(run_offs: list[Floats], years: int, lines: int) -> Floats:
    """Times by lines: each line's best estimate as a share of today's; 1 where none is known."""
    patterns = np.ones((years, lines))
    for column, estimates in enumerate(run_offs):
        patterns[1:, column] = 0.0
        if estimates.size and estimates[0]:
            patterns[: estimates.size, column] = np.abs(estimates[:years] / estimates[0])
    return patterns


def _likeness(line: Simulation, fit: MethodFit) -> tuple[bool, ...]:
    if not line.has_fit:
        return ()
    own = line.fit
    return own.triangle == fit.triangle, own.model == fit.model, own.reserve == fit.reserve


def _adding_up(parts: Floats, totals: Floats) -> Floats:
    """Each row brought to its total, by the sizes of its parts: a ratio fails where they offset."""
    sizes = np.abs(parts)
    sizes[~sizes.any(axis=1)] = 1.0
    gaps = (totals - parts.sum(axis=1)) / sizes.sum(axis=1)
    return np.where(totals[:, None] > 0, parts + sizes * gaps[:, None], 0.0)


def _check_source(source: Simulation | Aggregation, fits: list[MethodFit]) -> None:
    """Refuse a total without an SCR, or a run-off that is not the simulation's own."""
    if isinstance(source, Aggregation) and source.horizon == "reserve":
        raise OptionError('The margin rests on the SCR; aggregate with horizon="one_year".')
    lines = _lines(source)
    given, own = [fit.triangle for fit in fits], [s.fit.triangle for s in lines if s.has_fit]
    lacking = any(given.count(triangle) < own.count(triangle) for triangle in own)
    if fits and (lacking or len(given) > len(own) == len(lines)):
        raise OptionError(
            "run_off lacks a line, or has a fit of another triangle than was simulated. Give one "
            "fit for each line, or the best estimates at t = 0, 1, ..."
        )


def _pattern(run_off: object, fits: list[MethodFit], curve: Curve | None) -> Floats:
    """The best estimate at t = 0, 1, ... as a share of today's."""
    estimates: Floats
    if fits and len(fits) == len(as_list(run_off)):
        lines = [discounting.discount(fit, curve or 0.0).run_off() for fit in fits]
        estimates = pd.concat(lines, axis=1).sum(axis=1).to_numpy()
    else:
        estimates = _amounts("run_off", run_off)
    if not estimates.size:
        return estimates
    if estimates[0] <= 0:
        raise OptionError(
            f"Today's best estimate is {format_number(estimates[0])}, so no SCR can be in "
            'proportion to it. Use a simulation with years="all", or give each SCR.'
        )
    return estimates / float(estimates[0])


def _amounts(name: str, values: object) -> Floats:
    try:
        amounts = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        amounts = np.empty(0)
    if amounts.ndim != 1 or not amounts.size or not np.isfinite(amounts).all():
        source = "a simulation" if name == "scr" else "a fit"
        raise OptionError(f"{name} must be {source}, or finite amounts for t = 0, 1, ...")
    return amounts
