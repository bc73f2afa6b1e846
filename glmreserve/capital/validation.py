"""The benchmarks that a validator sets beside a re-reserving result."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from glmreserve.adjustments.steps import Linear
from glmreserve.capital.cover_factor import FormulaRule, Line, cover_warnings
from glmreserve.capital.discounting import effective_curve
from glmreserve.capital.regimes import Regime
from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.capital.standard import SIGMAS_OF_CAPITAL, Lognormal, method_2_cv
from glmreserve.capital.usp import (
    blend,
    check_fraction,
    check_sigma,
    market_and_credibility,
    usp_from_triangle,
)
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import ModelWarning, OptionError, ReservingError, check_choice, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Result, format_number, ratio
from glmreserve.methods.chain_ladder.fit import Mack, mack
from glmreserve.methods.chain_ladder.links import LAST_SIGMA_RULES, LastSigma
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle

# The standard formula is calibrated to this level and no other.
_LEVEL = 0.995
_SAME_RESERVE = 0.02


@dataclass(frozen=True)
class Benchmark:
    """One row of the table. A figure that does not exist is NaN.

    It is `comparable` unless it lacks the simulation's adjustments.
    """

    name: str
    horizon: Literal["one year", "run-off"]
    best_estimate: float
    sd: float
    capital: float
    comparable: bool = True


@dataclass(frozen=True, eq=False, repr=False)
class CapitalBenchmarks(Result):
    """The result of `capital_benchmarks`. `mack` is None if the triangle has no such fit."""

    rows: tuple[Benchmark, ...]
    mack: Mack | None
    market_sigma: float | None
    credibility: float | None
    discounting: str
    warnings: tuple[Caveat, ...] = ()
    segment: SegmentKey | None = None
    #: How Mack's rows follow the simulation's adjustments, in words; nothing without any.
    adjusted: str = ""
    #: The factor on the standard formula's sigma for an adverse development cover, if given.
    adverse_development: float | None = None

    def summary(self) -> pd.DataFrame:
        """A row for each method. ``relative`` is its capital over the simulation's."""
        table = pd.DataFrame(map(vars, self.rows)).set_index("name").rename_axis("method")
        cv = ratio(table["sd"].to_numpy(), table["best_estimate"].abs().to_numpy())
        table.insert(3, "cv", cv)
        simulated = table.groupby("horizon")["capital"].transform("first")
        relative = ratio(table["capital"].to_numpy(), simulated.to_numpy())
        comparable = table.pop("comparable")
        return table.assign(relative=np.where(comparable, relative, np.nan))

    @property
    def title(self) -> str:
        return "Reserve-risk capital at 99.5%, beside its benchmarks"

    @property
    def discount_basis(self) -> str:
        return "undiscounted" if self.discounting == "none" else "the simulation is discounted"

    @property
    def conventions(self) -> dict[str, object]:
        settings = {
            "capital": "VaR less the row's best estimate",
            "Mack and Merz-Wuthrich": "lognormal, undiscounted, no tail",
            "adjustments": self.adjusted or None,
            "segment": self.segment and str(as_segment(self.segment)),
            "last sigma": self.mack and self.mack.last_sigma,
            "market sigma": self.market_sigma,
            "credibility": self.credibility,
            "factor for the adverse development cover": self.adverse_development,
            "discounting of the simulation": self.discounting,
        }
        return {key: value for key, value in settings.items() if value is not None}


def capital_benchmarks(
    simulation: Simulation,
    *,
    segment: SegmentKey | None = None,
    market_sigma: float | None = None,
    credibility: float | None = None,
    last_sigma: LastSigma = "mack",
    regime: Regime | None = None,
    adverse_development: float | None = None,
) -> CapitalBenchmarks:
    """Set Merz-Wuthrich, Mack, the standard formula and a lognormal beside a simulation.

    The standard formula's volume is the simulation's best estimate: unpaid, booked and net if that
    is. Mack's rows follow adjustments that are one proportion, such as a booked total or a quota
    share. After others they stay unadjusted, with a warning and no ``relative``.

    Parameters
    ----------
    simulation
        A bootstrap with a year or more of re-reserving. Mack's model is fitted to its triangle.
    segment
        1 to 12, or "H1" to "H4". It adds the standard formula and `usp_from_triangle`, with the
        regulation's market sigma and credibility unless they are given.
    market_sigma
        The standard formula's sigma for the segment, such as 0.09. It adds that row.
    credibility
        The weight of method 2's CV against `market_sigma`. It adds the undertaking's row.
    last_sigma
        As in `ChainLadder`. The undertaking's row always follows Mack's rule.
    regime, adverse_development
        As for `standard_formula`, with one factor, which multiplies the sigma of that row alone.
        They need a `segment`. Under "eu-2027", or with no regime at a valuation from 30 January
        2027, an adverse development cover without a factor gets a warning.

    Returns
    -------
    CapitalBenchmarks
    """
    if not isinstance(simulation, Simulation):
        raise OptionError(f"Give the result of fit.bootstrap, not {type(simulation).__name__}.")
    check_choice("last_sigma", last_sigma, LAST_SIGMA_RULES)
    rule = FormulaRule.checked(regime, adverse_development, [segment])
    triangle, key = simulation.fit.triangle, None
    cover_factor, warnings = 1.0, []
    if segment is not None:
        found = as_segment(segment)
        key, years = found.key, triangle.shape[0]
        market_sigma, credibility = market_and_credibility(found, years, market_sigma, credibility)
        cover_factor = rule.adverse_development.get(key, 1.0)
        warnings += cover_warnings([Line.of(key, simulation)], rule)
    elif credibility is not None and market_sigma is None:
        raise OptionError("credibility blends with a market sigma; give segment or market_sigma.")
    best, one_year, reserve = simulation.best_estimate, simulation.one_year, simulation.reserve
    proportion = _proportion(simulation)
    comparable, scale = proportion is not None, 1.0 if proportion is None else proportion
    try:
        chain = mack(triangle, last_sigma=last_sigma)
        mean, next_year, run_off = (scale * x for x in (chain.reserve, chain.one_year_se, chain.se))
    except ReservingError as error:
        chain, mean, next_year, run_off = None, math.nan, math.nan, math.nan
        warnings.append(f"The rows that rest on Mack's model are blank. {error}")

    def by_mack(sd: float) -> tuple[float, float, float, bool]:
        return mean, sd, _lognormal_var(mean, sd) - mean, comparable

    fitted = _lognormal_var(one_year.mean, one_year.std)
    rows = [
        Benchmark("re-reserving", "one year", best, one_year.std, simulation.scr(_LEVEL)),
        Benchmark("lognormal on its moments", "one year", best, one_year.std, fitted - best),
        Benchmark("Merz-Wuthrich", "one year", *by_mack(next_year)),
    ]
    if market_sigma is not None:
        market = check_sigma("market_sigma", market_sigma)
        if credibility is not None:
            weight = check_fraction("credibility", credibility)
            own, caveats = _own_sigma(triangle.paid, key)
            warnings += caveats
            rows.append(_standard("undertaking-specific", blend(own, market, weight), best))
        rows.append(_standard("standard formula", market * cover_factor, best))
    rows += [
        Benchmark("bootstrap", "run-off", best, reserve.std, reserve.quantile(_LEVEL) - best),
        Benchmark("Mack", "run-off", *by_mack(run_off)),
    ]
    if (np.array([best, mean, one_year.mean]) <= 0).any():
        warnings.append("A lognormal or a sigma needs a positive reserve; rows without are blank.")
    if chain is not None:
        warnings += _basis_warnings(simulation, mean, comparable)
    adjusted = f"Mack and Merz-Wuthrich are multiplied by {scale:.4g}, like the simulation"
    if not comparable:
        adjusted = "in the simulation and the standard formula's volume only"
    return CapitalBenchmarks(
        tuple(rows),
        chain,
        market_sigma,
        credibility,
        str(simulation.discount or "none"),
        warn_all(warnings, ModelWarning, simulation.warnings, chain.warnings if chain else ()),
        key,
        adjusted if simulation.adjustments else "",
        None if adverse_development is None else cover_factor,
    )


def _proportion(simulation: Simulation) -> float | None:
    """The one number by which its adjustments multiply every payment; None if there is none."""
    if not simulation.adjustments:
        return 1.0
    fit = simulation.projection
    with quietly():
        before = fit.unadjusted.cash_flow(by_origin=True).to_numpy()
    after, rounding = fit.cash_flow(by_origin=True).to_numpy(), 1e-9 * np.abs(before).max(initial=0)
    multiplies = all(
        isinstance(step, Linear) and np.abs(step.addition).max() <= rounding
        for step in fit.steps[-len(simulation.adjustments) :]
    )
    if not (multiplies and before.sum() and before.shape == after.shape):
        return None
    proportion = float(after.sum() / before.sum())
    return proportion if np.allclose(after, proportion * before, 1e-9, rounding) else None


def _own_sigma(paid: Triangle, segment: SegmentKey | None) -> tuple[float, list[str]]:
    """Method 2's CV and its warnings. With a segment, the data must meet the requirements."""
    try:
        with quietly():
            if segment is None:
                cv, departures = method_2_cv(fit := mack(paid))
                return cv, [*fit.warnings, *departures]
            found = usp_from_triangle(paid, segment=segment)
    except ReservingError as error:
        return math.nan, [f"The undertaking-specific row is blank. {error}"]
    return found.own_sigma, list(found.warnings)


def _basis_warnings(simulation: Simulation, mack_reserve: float, comparable: bool) -> Iterator[str]:
    """Why the amounts of Mack's rows are not like the simulation's."""
    best = simulation.best_estimate
    has_tail = simulation.fit.grid.shape != simulation.fit.triangle.shape
    if not comparable:
        yield (
            "The simulation's adjustments are not one proportion, so Mack, Merz-Wuthrich and any "
            "undertaking-specific sigma are before them. For one basis, give simulation.unadjusted."
        )
    if has_tail or effective_curve(simulation.discount):
        yield (
            "Mack and Merz-Wuthrich have no tail and no discounting, unlike the simulation; "
            "compare their cv, not their amounts."
        )
    elif comparable and abs(mack_reserve - best) > _SAME_RESERVE * abs(best):
        yield (
            f"The rows rest on different reserves: the simulation's is {format_number(best)} and "
            f"the chain ladder's {format_number(mack_reserve)}. Compare their cv, not their "
            "amounts."
        )


def _lognormal_var(mean: float, sd: float) -> float:
    return Lognormal(mean, sd).quantile(_LEVEL) if mean > 0 else math.nan


def _standard(name: str, sigma: float, volume: float) -> Benchmark:
    sd = sigma * volume if volume > 0 else math.nan
    return Benchmark(name, "one year", volume, sd, SIGMAS_OF_CAPITAL * sd)
