"""The benchmarks that a validator sets beside a re-reserving result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from glmreserve.adjustments.steps import Linear
from glmreserve.capital.cover_factor import FormulaRule, Line, cover_warnings
from glmreserve.capital.discounting import effective_curve
from glmreserve.capital.fractions import check_fraction, check_sigma
from glmreserve.capital.own_sigma import check_requirements, method_2
from glmreserve.capital.regimes import Regime
from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.capital.standard import SIGMAS_OF_CAPITAL, Lognormal
from glmreserve.capital.usp import blend, market_and_credibility
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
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

BENCHMARK_IS_BLANK = WarningKind(
    "benchmark_is_blank",
    "A row of the capital benchmarks could not be worked out, because Mack's model does not fit, "
    "the data fail the regulation's requirements, or a reserve is not positive.",
    Remedy(""),
)
BENCHMARKS_UNADJUSTED = WarningKind(
    "benchmarks_unadjusted",
    "The simulation has adjustments that do not multiply every payment by one number, such as a "
    "layer or a booking by origin. Mack's formulas cannot follow those.",
    Remedy(
        "For one basis, give simulation.unadjusted.",
        flag="For one basis, run it again without the adjustments.",
        key="For one basis, run the segment again without its adjustments.",
    ),
)
BENCHMARKS_LACK_TAIL_OR_CURVE = WarningKind(
    "benchmarks_lack_tail_or_curve",
    "The simulation has a tail or is discounted, and the benchmarks by Mack's model have "
    "neither, so their amounts are of different things.",
    Remedy("Compare their cv, not their amounts."),
)
BENCHMARKS_ON_ANOTHER_RESERVE = WarningKind(
    "benchmarks_on_another_reserve",
    "The simulated model's reserve differs from the chain ladder's by over 2%, so part of the "
    "gap between their capital figures is only a difference in volume.",
    Remedy("Compare their cv, not their amounts."),
)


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
    _is_discounted: bool = False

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
        return "the simulation is discounted" if self._is_discounted else "undiscounted"

    @property
    def conventions(self) -> dict[str, object]:
        settings = {
            "capital": "VaR less the row's best estimate",
            "Mack and Merz-Wuthrich": "lognormal, undiscounted, no tail",
            "adjustments": self.adjusted or None,
            "segment": None if self.segment is None else str(as_segment(self.segment)),
            "last sigma": None if self.mack is None else self.mack.last_sigma,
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
    triangle = simulation.fit.triangle
    key = None
    cover_factor = 1.0
    warnings = []
    if segment is not None:
        found = as_segment(segment)
        key = found.key
        years = triangle.shape[0]
        market_sigma, credibility = market_and_credibility(found, years, market_sigma, credibility)
        cover_factor = rule.adverse_development.get(key, 1.0)
        warnings += cover_warnings([Line.of(key, simulation)], rule)
    elif credibility is not None and market_sigma is None:
        raise OptionError("credibility blends with a market sigma; give segment or market_sigma.")
    best = simulation.best_estimate
    one_year = simulation.one_year
    reserve = simulation.reserve

    proportion = _proportion(simulation)
    comparable = proportion is not None
    scale = 1.0 if proportion is None else proportion
    try:
        chain = mack(triangle, last_sigma=last_sigma)
        mack_reserve = scale * chain.reserve
        one_year_se = scale * chain.one_year_se
        run_off_se = scale * chain.se
    except ReservingError as error:
        chain = None
        mack_reserve = one_year_se = run_off_se = math.nan
        warnings.append(
            BENCHMARK_IS_BLANK(f"The rows that rest on Mack's model are blank. {error}")
        )

    def by_mack(name: str, horizon: Literal["one year", "run-off"], sd: float) -> Benchmark:
        capital = _lognormal_var(mack_reserve, sd) - mack_reserve
        return Benchmark(name, horizon, mack_reserve, sd, capital, comparable)

    fitted = _lognormal_var(one_year.mean, one_year.std)
    rows = [
        Benchmark("re-reserving", "one year", best, one_year.std, simulation.scr(_LEVEL)),
        Benchmark("lognormal on its moments", "one year", best, one_year.std, fitted - best),
        by_mack("Merz-Wuthrich", "one year", one_year_se),
    ]
    if market_sigma is not None:
        market = check_sigma("market_sigma", market_sigma)
        if credibility is not None:
            weight = check_fraction("credibility", credibility)
            own, caveats = _own_sigma(triangle.paid, strict=segment is not None)
            warnings += caveats
            rows.append(_standard("undertaking-specific", blend(own, market, weight), best))
        rows.append(_standard("standard formula", market * cover_factor, best))
    rows += [
        Benchmark("bootstrap", "run-off", best, reserve.std, reserve.quantile(_LEVEL) - best),
        by_mack("Mack", "run-off", run_off_se),
    ]
    if best <= 0 or mack_reserve <= 0 or one_year.mean <= 0:
        warnings.append(
            BENCHMARK_IS_BLANK(
                "A lognormal or a sigma needs a positive reserve; rows without are blank."
            )
        )
    inherited = simulation.warnings
    if chain is not None:
        warnings += _basis_warnings(simulation, mack_reserve, comparable)
        inherited += chain.warnings

    if not simulation.adjustments:
        adjusted = ""
    elif comparable:
        adjusted = f"Mack and Merz-Wuthrich are multiplied by {scale:.4g}, like the simulation"
    else:
        adjusted = "in the simulation and the standard formula's volume only"
    return CapitalBenchmarks(
        rows=tuple(rows),
        mack=chain,
        market_sigma=market_sigma,
        credibility=credibility,
        discounting=str(simulation.discount or "none"),
        warnings=warn_all(warnings, ModelWarning, inherited),
        segment=key,
        adjusted=adjusted,
        adverse_development=None if adverse_development is None else cover_factor,
        _is_discounted=simulation.discount is not None,
    )


def _proportion(simulation: Simulation) -> float | None:
    """The one number by which its adjustments multiply every payment; None if there is none.

    This goes by what their steps do, so it holds for a user's own adjustments too.
    """
    if not simulation.adjustments:
        return 1.0
    fit = simulation.projection
    with quietly():
        before = fit.unadjusted.cash_flow(by_origin=True).to_numpy()
    after = fit.cash_flow(by_origin=True).to_numpy()
    rounding = 1e-9 * np.abs(before).max(initial=0)
    multiplies = all(
        isinstance(step, Linear) and np.abs(step.addition).max() <= rounding
        for step in fit.steps[-len(simulation.adjustments) :]
    )
    if not (multiplies and before.sum() and before.shape == after.shape):
        return None
    proportion = float(after.sum() / before.sum())
    if np.allclose(after, proportion * before, rtol=1e-9, atol=rounding):
        return proportion
    return None


def _own_sigma(paid: Triangle, strict: bool) -> tuple[float, list[Caveat]]:
    """Method 2's sigma and its warnings. If `strict`, the data must meet the requirements."""
    try:
        with quietly():
            if strict:
                check_requirements(paid)
            fit = mack(paid)
            own = method_2(fit)
    except ReservingError as error:
        return math.nan, [BENCHMARK_IS_BLANK(f"The undertaking-specific row is blank. {error}")]
    return own.sigma, [*fit.warnings, *own.warnings]


def _basis_warnings(simulation: Simulation, mack_reserve: float, comparable: bool) -> list[Caveat]:
    """Why the amounts of Mack's rows are not like the simulation's."""
    warnings = []
    if not comparable:
        warnings.append(
            BENCHMARKS_UNADJUSTED(
                "The simulation's adjustments are not one proportion, so Mack, Merz-Wuthrich and "
                "any undertaking-specific sigma are before them."
            )
        )
    best = simulation.best_estimate
    gap = abs(mack_reserve - best)
    has_tail = simulation.fit.grid.shape != simulation.fit.triangle.shape
    if has_tail or effective_curve(simulation.discount):
        warnings.append(
            BENCHMARKS_LACK_TAIL_OR_CURVE(
                "Mack and Merz-Wuthrich have no tail and no discounting, unlike the simulation."
            )
        )
    elif comparable and gap > _SAME_RESERVE * abs(best):
        warnings.append(
            BENCHMARKS_ON_ANOTHER_RESERVE(
                f"The rows rest on different reserves: the simulation's is {format_number(best)} "
                f"and the chain ladder's {format_number(mack_reserve)}.",
                effect=gap / best if best else None,
            )
        )
    return warnings


def _lognormal_var(mean: float, sd: float) -> float:
    return Lognormal(mean, sd).quantile(_LEVEL) if mean > 0 else math.nan


def _standard(name: str, sigma: float, volume: float) -> Benchmark:
    sd = sigma * volume if volume > 0 else math.nan
    return Benchmark(name, "one year", volume, sd, SIGMAS_OF_CAPITAL * sd)
