"""Undertaking-specific parameters (USP): the two methods for the sigma of reserve risk."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.capital.segments import FEWEST_YEARS, Segment, SegmentKey, as_segment
from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import (
    DataError,
    FitError,
    ModelWarning,
    OptionError,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.limits import MAX_AMOUNT
from glmreserve.core.results import Floats, Json, Result, format_number, plain
from glmreserve.methods.chain_ladder.errors import yearly_variances
from glmreserve.methods.chain_ladder.fit import Mack, mack
from glmreserve.methods.chain_ladder.sigmas import macks_rule
from glmreserve.triangle.checks import incurred_warnings
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_MATERIAL_LAST_FACTOR = 1.05
_PLAUSIBLE_RATIO = (0.5, 2.0)


@dataclass(frozen=True, eq=False, repr=False)
class UndertakingSigma(Result):
    """The result of `usp_from_run_off` and `usp_from_triangle`.

    Attributes
    ----------
    own_sigma
        From the data alone. For method 1 it includes the factor ``sqrt((T + 1) / (T - 1))``.
    market_sigma, credibility
        The segment's reserve sigma, and the weight of `own_sigma` against it.
    years
        The financial years of method 1, or the origins of method 2.
    estimates
        Method 1's ``delta``, ``gamma``, ``sigma`` and expected ``ratio`` of outcome to opening;
        or method 2's ``reserve``, ``one_year_se`` and ``last_factor``.
    """

    method: Literal[1, 2]
    segment: SegmentKey
    years: int
    own_sigma: float
    market_sigma: float
    credibility: float
    estimates: Mapping[str, float]
    warnings: tuple[Caveat, ...] = ()

    @property
    def sigma(self) -> float:
        """The undertaking-specific sigma: `own_sigma` blended with `market_sigma`."""
        return blend(self.own_sigma, self.market_sigma, self.credibility)

    def summary(self) -> pd.DataFrame:
        """One row: the years, the two sigmas, the credibility and the blend."""
        return pd.DataFrame(self._figures, pd.Index([self.segment], name="segment"))

    def to_dict(self) -> dict[str, Json]:
        """Its figures, conventions and warnings, as JSON can hold them."""
        source = {"method": self.method, "segment": self.segment, "estimates": self.estimates}
        return plain(self._figures | source) | super().to_dict()

    @property
    def title(self) -> str:
        return f"Undertaking-specific sigma {self.sigma:.2%}, by method {self.method}"

    @property
    def conventions(self) -> dict[str, object]:
        segment = as_segment(self.segment)
        found = ", ".join(f"{key} {format_number(value)}" for key, value in self.estimates.items())
        settings: dict[str, object] = {"segment": str(segment), "estimates": found}
        if self.method == 2:
            settings["last sigma"] = "Mack's minimum rule"
        if self.market_sigma != segment.reserve_sigma:
            settings["market sigma"] = "as given"
        elif segment.module == "health":
            settings["market sigma"] = "from secondary sources"
        if self.credibility != segment.credibility(self.years):
            settings["credibility"] = "as given"
        return settings

    @property
    def _figures(self) -> dict[str, object]:
        return {
            "years": self.years,
            "own_sigma": self.own_sigma,
            "credibility": self.credibility,
            "market_sigma": self.market_sigma,
            "sigma": self.sigma,
        }


def usp_from_run_off(
    opening: ArrayLike,
    outcome: ArrayLike,
    *,
    segment: SegmentKey,
    market_sigma: float | None = None,
    credibility: float | None = None,
) -> UndertakingSigma:
    """Method 1: the lognormal spread of each year's outcome about its opening best estimate.

    Parameters
    ----------
    opening
        The best estimate at the start of each of five or more consecutive financial years.
        `run_off_history` makes such a history from a triangle.
    outcome
        That year's payments on those claims, plus their best estimate at its end.
    segment
        1 to 12, or "H1" to "H4".
    market_sigma, credibility
        Fractions, in place of the regulation's figures for the segment.

    Returns
    -------
    UndertakingSigma

    References
    ----------
    Delegated Regulation (EU) 2015/35, Annex XVII, sections C and G.

    Examples
    --------
    >>> opening = [400, 520, 680, 850, 1100, 1400, 1750, 2100]
    >>> outcome = [436, 489, 721, 799, 1155, 1330, 1855, 2016]
    >>> round(usp_from_run_off(opening, outcome, segment=1).sigma, 4)
    0.0736
    """
    found, (x, y) = as_segment(segment), _history(opening, outcome)
    weights = market_and_credibility(found, x.size, market_sigma, credibility)
    estimates, warnings = _lognormal_estimates(x, y), []
    if not _PLAUSIBLE_RATIO[0] < estimates["ratio"] < _PLAUSIBLE_RATIO[1]:
        warnings.append(
            f"The outcomes are about {estimates['ratio']:.2g} times the opening best estimates, "
            "and sigma is in proportion to that. Check that both are in one unit, and that an "
            "outcome is the year's payments plus the closing best estimate."
        )
    own = estimates["sigma"] * math.sqrt((x.size + 1) / (x.size - 1))
    kept = warn_all(warnings, ModelWarning)
    return UndertakingSigma(1, found.key, x.size, own, *weights, estimates, kept)


def usp_from_triangle(
    triangle: TriangleLike,
    *,
    segment: SegmentKey,
    market_sigma: float | None = None,
    credibility: float | None = None,
) -> UndertakingSigma:
    """Method 2: the Merz-Wuthrich error over the chain-ladder reserve.

    The last sigma follows Mack's minimum rule, even where a trapezoid could estimate it.

    Parameters
    ----------
    triangle
        Annual payments, with five or more origins and ages, and no more ages than origins.
    segment, market_sigma, credibility
        As for `usp_from_run_off`.

    Returns
    -------
    UndertakingSigma

    References
    ----------
    Delegated Regulation (EU) 2015/35, Annex XVII, sections D and G.

    Examples
    --------
    >>> import glmreserve as gr
    >>> round(usp_from_triangle(gr.example("taylor_ashe"), segment=1).sigma, 4)
    0.0939
    """
    found, paid = as_segment(segment), as_triangle(triangle)
    weights = market_and_credibility(found, paid.shape[0], market_sigma, credibility)
    if unmet := " ".join(unmet_requirements(paid)):
        raise DataError(unmet)
    fit = mack(paid)
    if fit.reserve <= 0:
        raise FitError(
            f"Method 2 divides by the chain-ladder reserve, which is {format_number(fit.reserve)}. "
            "Use method 1 (usp_from_run_off) or the market sigma."
        )
    error, last = prescribed_error(fit), float(fit.links.factors[-1])
    estimates = {"reserve": fit.reserve, "one_year_se": error, "last_factor": last}
    warnings = []
    if last > _MATERIAL_LAST_FACTOR:
        warnings.append(
            f"Payments still grow by {last - 1:.1%} at the last age. Method 2 requires the first "
            "origin to be paid in full but for an immaterial amount; give more ages if it is not."
        )
    if paid.excluded.any():
        warnings.append(
            "Excluded cells are left out of the factors and sigmas. Method 2 takes every link "
            "ratio, so this is an adjustment of the data that has to be justified."
        )
    kept = warn_all(warnings, ModelWarning, fit.warnings)
    own = error / fit.reserve
    return UndertakingSigma(2, found.key, paid.shape[0], own, *weights, estimates, kept)


def unmet_requirements(triangle: Triangle) -> Iterator[str]:
    """Each data requirement of method 2 that the triangle fails, with the remedy."""
    periods, (origins, ages) = triangle.periods, triangle.shape
    if triangle.has_case_reserves:
        yield "Method 2 needs payments, and these are incurred claims; give triangle.paid."
    elif incurred_warnings(triangle):
        yield (
            "Method 2 needs payments, and these look like incurred claims. Give the paid "
            "triangle; if this is it, say so by triangle.with_paid(triangle)."
        )
    if periods.cells_a_year != 1:
        yield (
            f"Method 2 needs annual data, and this is by {periods.grain} of origin and "
            f'{periods.development_grain} of development; give triangle.regroup("year").'
        )
    elif min(origins, ages) < FEWEST_YEARS:
        yield (
            f"Method 2 needs at least {FEWEST_YEARS} origins and {FEWEST_YEARS} ages, and this "
            f"triangle is {origins} by {ages}; give a longer history, or use the market sigma."
        )
    elif ages > origins:
        yield (
            f"Method 2 needs no more ages than origins, and this triangle has {ages} ages for "
            f"{origins} origins; add origins, or use method 1 (usp_from_run_off)."
        )
    if (unknown := np.argwhere(np.isnan(triangle.cumulatives) & ~triangle.future)).size:
        cells = listing((f"({triangle.cell_name(*cell)})" for cell in unknown), 3)
        yield f"Method 2 needs every amount to date; fill in {cells}, or use method 1."
    if triangle.earned:
        yield "Method 2 needs whole origins; give the triangle at a year end, not cut_to_earned."


def prescribed_error(fit: Mack) -> float:
    """The Merz-Wuthrich error, with the last sigma always by Mack's minimum rule."""
    variances = fit.links.variances.copy()
    before, last = variances[-3:-1]
    variances[-1] = macks_rule(before, last)
    error = math.sqrt(yearly_variances(replace(fit.links, variances=variances))[-1, 0])
    if math.isnan(error):
        raise FitError("Method 2 needs the sigmas of the two ages before the last; give more data.")
    return error


def blend(own: float, market: float, credibility: float) -> float:
    """The credibility-weighted sigma."""
    return credibility * own + (1 - credibility) * market


def check_sigma(name: str, value: object) -> float:
    """A fraction from 0 to below 1. A larger number is taken to be a percentage."""
    if not 0 <= (sigma := check_number(name, value)) < 1:
        raise OptionError(f"{name} is {value!r}; give a fraction from 0 to below 1 (0.09 for 9%).")
    return sigma


def check_fraction(name: str, value: object) -> float:
    """A number from 0 to 1."""
    if not 0 <= (fraction := check_number(name, value)) <= 1:
        raise OptionError(f"{name} is {value!r}; give a fraction from 0 to 1 (0.09 for 9%).")
    return fraction


def market_and_credibility(
    segment: Segment, years: int, market_sigma: float | None, credibility: float | None
) -> tuple[float, float]:
    """Those given, or else the regulation's."""
    market = segment.reserve_sigma if market_sigma is None else market_sigma
    weight = segment.credibility(years) if credibility is None else credibility
    return check_sigma("market_sigma", market), check_fraction("credibility", weight)


def _history(opening: ArrayLike, outcome: ArrayLike) -> tuple[Floats, Floats]:
    """The amounts of method 1, checked against its data requirements."""
    x, y = as_floats(opening), as_floats(outcome)
    if x.ndim != 1 or x.shape != y.shape:
        raise DataError("opening and outcome must be lists of amounts, with one of each a year.")
    labels = [given.index for given in (opening, outcome) if isinstance(given, pd.Series)]
    years = labels[0] if labels else pd.RangeIndex(1, x.size + 1)
    if labels and not years.equals(labels[-1]):
        raise DataError("opening and outcome have different years; label both by financial year.")
    if pd.api.types.is_integer_dtype(years) and (np.diff(np.sort(years)) != 1).any():
        raise DataError(
            f"Method 1 needs consecutive years, and these are {listing(years, 20)}; fill in the "
            "gap, or give only the years after it."
        )
    if x.size < FEWEST_YEARS:
        raise DataError(
            f"Method 1 needs at least {FEWEST_YEARS} financial years, and there are {x.size}; "
            "give a longer history, or use the market sigma."
        )
    for name, amounts in (("opening", x), ("outcome", y)):
        for row in np.flatnonzero(~((amounts > 1 / MAX_AMOUNT) & (amounts < MAX_AMOUNT))).tolist():
            raise DataError(
                f"{name} is {amounts[row]:g} in year {years[row]}. Method 1 is lognormal and "
                "needs positive amounts; correct it, or give only the years after it."
            )
    return x, y


def _lognormal_estimates(x: Floats, y: Floats) -> dict[str, float]:
    """Maximum likelihood, for a variance of y of ``sigma^2 ((1 - delta) mean(x) x + delta x^2)``.

    The likelihood can peak at either end of delta and between them, so the search starts on a grid.
    """
    z, sizes = np.log(y / x), x.mean() / x
    if not 1e-10 < z.std() < 5:
        raise FitError(
            f"The logs of outcome over opening have a standard deviation of {z.std():.2g}, so no "
            "lognormal can be fitted. Give the outcomes as they were, in the openings' unit."
        )
    centre = math.log(math.expm1(z.var())) / 2
    reach = 4 + z.var() * z.size / 2 + math.log(sizes.max() * z.size) / 2
    gammas = np.linspace(centre - reach, centre + reach, 41)

    def fitted(delta: float, gamma: float) -> tuple[float, float]:
        """Minus twice the log-likelihood, and the log of the expected ratio that minimises it."""
        precision = 1 / np.logaddexp(0, np.log((1 - delta) * sizes + delta) + 2 * gamma)
        log_ratio = (z.size / 2 + precision @ z) / precision.sum()
        residuals = z + 1 / (2 * precision) - log_ratio
        return precision @ residuals**2 - np.log(precision).sum(), log_ratio

    def best_gamma(delta: float) -> float:
        return _minimum(lambda gamma: fitted(delta, gamma)[0], gammas)

    delta = _minimum(lambda delta: fitted(delta, best_gamma(delta))[0], np.linspace(0, 1, 21))
    gamma = best_gamma(delta)
    ratio = math.exp(fitted(delta, gamma)[1])
    return {"delta": delta, "gamma": gamma, "sigma": ratio * math.exp(gamma), "ratio": ratio}


def _minimum(function: Callable[[float], float], grid: Floats) -> float:
    """The best point of a grid, or a better one between its neighbours."""
    from scipy.optimize import minimize_scalar

    values = [function(point) for point in grid]
    best = int(np.argmin(values))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    found = minimize_scalar(function, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    return float(found.x if found.fun < values[best] - 1e-12 else grid[best])
