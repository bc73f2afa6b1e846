"""The benchmarks that a validator sets beside a re-reserving result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from glmreserve.capital.discounting import effective_curve
from glmreserve.capital.standard import SIGMAS_OF_CAPITAL, Lognormal, undertaking_sigma
from glmreserve.core.errors import ModelWarning, OptionError, ReservingError, check_choice, warn_all
from glmreserve.core.results import Result, format_number, ratio
from glmreserve.methods.chain_ladder.fit import Mack, mack
from glmreserve.methods.chain_ladder.links import LAST_SIGMA_RULES, LastSigma
from glmreserve.simulation.result import Simulation

# The standard formula is calibrated to this level and no other.
_LEVEL = 0.995
_SAME_RESERVE = 0.02


@dataclass(frozen=True)
class Benchmark:
    """One row of the table. A figure that does not exist is NaN."""

    name: str
    horizon: Literal["one year", "run-off"]
    best_estimate: float
    sd: float
    capital: float


@dataclass(frozen=True, eq=False, repr=False)
class CapitalBenchmarks(Result):
    """The result of `capital_benchmarks`. `mack` is None if the triangle has no such fit."""

    rows: tuple[Benchmark, ...]
    mack: Mack | None
    market_sigma: float | None
    credibility: float | None
    discounting: str
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """A row for each method. ``relative`` is its capital over the simulation's."""
        table = pd.DataFrame(map(vars, self.rows)).set_index("name").rename_axis("method")
        cv = ratio(table["sd"].to_numpy(), table["best_estimate"].abs().to_numpy())
        table.insert(3, "cv", cv)
        simulated = table.groupby("horizon")["capital"].transform("first")
        return table.assign(relative=ratio(table["capital"].to_numpy(), simulated.to_numpy()))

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
            "last sigma": self.mack and self.mack.last_sigma,
            "market sigma": self.market_sigma,
            "credibility": self.credibility,
            "discounting of the simulation": self.discounting,
        }
        return {key: value for key, value in settings.items() if value is not None}


def capital_benchmarks(
    simulation: Simulation,
    *,
    market_sigma: float | None = None,
    credibility: float | None = None,
    last_sigma: LastSigma = "mack",
) -> CapitalBenchmarks:
    """Set Merz-Wuthrich, Mack, the standard formula and a lognormal beside a simulation.

    Parameters
    ----------
    simulation
        A bootstrap with a year or more of re-reserving. Mack's model is fitted to its triangle.
    market_sigma
        The standard formula's sigma for the segment, such as 0.09. It adds that row.
    credibility
        The weight of the Merz-Wuthrich CV against `market_sigma`. It adds the undertaking's row.
    last_sigma
        As in `ChainLadder`.

    Returns
    -------
    CapitalBenchmarks
    """
    if not isinstance(simulation, Simulation):
        raise OptionError(f"Give the result of fit.bootstrap, not {type(simulation).__name__}.")
    check_choice("last_sigma", last_sigma, LAST_SIGMA_RULES)
    if credibility is not None and market_sigma is None:
        raise OptionError("credibility blends with a market sigma; give market_sigma too.")
    best, one_year, reserve = simulation.best_estimate, simulation.one_year, simulation.reserve
    warnings = []
    try:
        chain = mack(simulation.fit.triangle, last_sigma=last_sigma)
        mean, next_year, run_off = chain.reserve, chain.one_year_se, chain.se
    except ReservingError as error:
        chain, mean, next_year, run_off = None, math.nan, math.nan, math.nan
        warnings.append(f"The rows that rest on Mack's model are blank. {error}")

    fitted = _lognormal_var(one_year.mean, one_year.std)
    figures = {
        "re-reserving": (best, one_year.std, simulation.scr(_LEVEL)),
        "lognormal on its moments": (best, one_year.std, fitted - best),
        "Merz-Wuthrich": (mean, next_year, _lognormal_var(mean, next_year) - mean),
    }
    if market_sigma is not None:
        if credibility is not None:
            # The sigmas are checked even where there is no CV to blend.
            own = chain if chain is not None and mean > 0 else 0.0
            sigma = undertaking_sigma(own, market_sigma=market_sigma, credibility=credibility)
            figures["undertaking-specific"] = _standard(sigma if mean > 0 else math.nan, best)
        sigma = undertaking_sigma(0.0, market_sigma=market_sigma, credibility=0)
        figures["standard formula"] = _standard(sigma, best)
    rows = (
        *(Benchmark(name, "one year", *row) for name, row in figures.items()),
        Benchmark("bootstrap", "run-off", best, reserve.std, reserve.quantile(_LEVEL) - best),
        Benchmark("Mack", "run-off", mean, run_off, _lognormal_var(mean, run_off) - mean),
    )
    if (np.array([best, mean, one_year.mean]) <= 0).any():
        warnings.append("A lognormal or a sigma needs a positive reserve; rows without are blank.")
    has_tail = simulation.fit.grid.shape != simulation.fit.triangle.shape
    if chain is not None and (has_tail or effective_curve(simulation.discount)):
        warnings.append(
            "Mack and Merz-Wuthrich have no tail and no discounting, unlike the simulation; "
            "compare their cv, not their amounts."
        )
    elif chain is not None and abs(mean - best) > _SAME_RESERVE * abs(best):
        warnings.append(
            f"The rows rest on different reserves: the simulation's is {format_number(best)} and "
            f"the chain ladder's {format_number(mean)}. Compare their cv, not their amounts."
        )
    kept = warn_all(warnings, ModelWarning, simulation.warnings, chain.warnings if chain else ())
    basis = str(simulation.discount or "none")
    return CapitalBenchmarks(rows, chain, market_sigma, credibility, basis, kept)


def _lognormal_var(mean: float, sd: float) -> float:
    return Lognormal(mean, sd).quantile(_LEVEL) if mean > 0 else math.nan


def _standard(sigma: float, volume: float) -> tuple[float, float, float]:
    if math.isnan(sigma) or volume <= 0:
        return volume, math.nan, math.nan
    return volume, sigma * volume, SIGMAS_OF_CAPITAL * sigma * volume
