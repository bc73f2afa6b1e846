"""The cost-of-capital risk margin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.capital import discounting
from glmreserve.capital.aggregation import Aggregation
from glmreserve.core.arguments import as_list
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError, SimulationWarning, check_number, warn_all
from glmreserve.core.results import Floats, Result, format_number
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
    """

    scr: Floats
    factors: Floats
    rate: float
    decay: float
    floor: float
    curve: Curve | None
    basis: str
    warnings: tuple[str, ...] = ()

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

    @property
    def title(self) -> str:
        return f"Risk margin {format_number(self.amount)}"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "cost of capital": f"{self.rate:.2%}, paid at the end of each year",
            "SCR(t)": f"{self.basis}, as an amount at time t",
            "taper": f"max({self.decay:g}^t, {self.floor:g})" if self.decay < 1 else "none",
            "discounting": str(self.curve or "none"),
        }


def risk_margin(
    scr: Simulation | Aggregation | float | Sequence[float],
    *,
    rate: float = 0.06,
    discount: CurveLike | None = None,
    run_off: MethodFit | Sequence[MethodFit] | Sequence[float] | None = None,
    decay: float = 1.0,
    floor: float = 0.0,
    level: float | None = None,
) -> RiskMargin:
    """``rate`` times the sum over t of ``max(decay^t, floor) SCR(t) / (1 + r(t+1))^(t+1)``.

    Parameters
    ----------
    scr
        A simulation with ``years="all"``, an aggregation of such, or SCR(0), SCR(1), ... as amounts
        at those times. With `run_off`, one year is enough, or SCR(0) alone.
    rate
        The cost of capital: 0.06 is 6%.
    discount
        A rate or a `Curve`. A discounted simulation brings its own.
    run_off
        A fit, a list of the lines' fits, or the best estimates at t = 0, 1, ... SCR(t) is then in
        proportion to the best estimate.
    decay, floor
        The taper. The default is none.
    level
        The level of a simulation's SCR; 0.995 if not given.

    Returns
    -------
    RiskMargin

    References
    ----------
    Delegated Regulation (EU) 2015/35, Articles 37 to 39.

    Examples
    --------
    >>> round(risk_margin([100, 50], discount=0.25).amount, 2)
    6.72
    """
    rate = check_number("The cost-of-capital rate (0.06 is 6%)", rate, 0, 1)
    for name, value in (("decay", decay), ("floor", floor)):
        if not 0 <= check_number(name, value) <= 1:
            raise OptionError(f"{name} is {value!r}; give a fraction from 0 to 1.")
    if floor and decay == 1:
        raise OptionError("floor limits the taper, so it needs a decay below 1.")
    curve = None if discount is None else as_curve(discount)
    fits = [fit for fit in as_list(run_off) if isinstance(fit, MethodFit)]
    warnings, inherited = [], [fit.warnings for fit in fits]
    if isinstance(scr, Simulation | Aggregation):
        level = check_number("level", 0.995 if level is None else level, 0, 1)
        _check_source(scr, curve, fits)
        if scr.discount is None and discounting.effective_curve(curve):
            warnings.append(
                "The simulation is not discounted, so its SCRs are losses in undiscounted "
                "reserves. For one basis throughout, give the curve to bootstrap(discount=...)."
            )
        curve, capital = scr.discount or curve, np.array([scr.scr(level)])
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
        capital = capital[0] * _pattern(run_off, fits, curve) if capital[0] >= 0 else capital
        basis = f"{basis} for t = 0, then in proportion to the best estimate"
    if (capital < 0).any():
        warnings.append(
            f"{(capital < 0).sum()} of the SCRs came out negative, the first at t = "
            f"{(capital < 0).argmax()}, and count as zero."
        )
    kept = warn_all(warnings, SimulationWarning, *inherited)
    factors = as_curve(curve or 0.0).factors(np.arange(1, capital.size + 1))
    return RiskMargin(np.maximum(capital, 0), factors, rate, decay, floor, curve, basis, kept)


def _check_source(
    source: Simulation | Aggregation, curve: Curve | None, fits: list[MethodFit]
) -> None:
    """Refuse a curve or a run-off that is not the simulation's own."""
    if source.discount is not None and curve not in (None, source.discount):
        raise OptionError(
            f"The simulation is discounted on another basis ({source.discount}); omit discount."
        )
    if isinstance(source, Aggregation) and source.horizon == "reserve":
        raise OptionError('The margin rests on the SCR; aggregate with horizon="one_year".')
    lines = [source] if isinstance(source, Simulation) else list(source.simulations.values())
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
