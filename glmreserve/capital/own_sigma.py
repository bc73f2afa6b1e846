"""The regulation's two methods for an undertaking's own sigma of reserve risk.

`method_1` and `method_2` are the only places that compute it. Every public function that gives
such a sigma calls one of them, and at most blends the result with the market's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.capital.segments import FEWEST_YEARS
from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, FitError, listing
from glmreserve.core.limits import MAX_AMOUNT
from glmreserve.core.results import Floats, format_number
from glmreserve.methods.chain_ladder.errors import yearly_variances
from glmreserve.methods.chain_ladder.fit import Mack
from glmreserve.methods.chain_ladder.sigmas import macks_rule
from glmreserve.triangle.checks import incurred_warnings
from glmreserve.triangle.triangle import Triangle

_MATERIAL_LAST_FACTOR = 1.05
_LOWEST_PLAUSIBLE_RATIO = 0.5
_HIGHEST_PLAUSIBLE_RATIO = 2.0

USP_OUTCOMES_IMPLAUSIBLE = WarningKind(
    "usp_outcomes_implausible",
    "In method 1 for the undertaking-specific sigma, the outcomes are under half or over twice "
    "the opening best estimates. That is more often a mistake in the data than real experience.",
    Remedy(
        "Check that both are in one unit, and that an outcome is the year's payments plus the "
        "closing best estimate."
    ),
)
USP_NOT_PRESCRIBED = WarningKind(
    "usp_not_prescribed",
    "The data or the chain ladder behind an undertaking-specific sigma fail a requirement of "
    "method 2. The figure is then the fit's own one-year CV, and not the regulation's.",
    Remedy(""),
)
USP_NOT_RUN_OFF = WarningKind(
    "usp_not_run_off",
    "Payments still grow by over 5% at the triangle's last age. Method 2 for the "
    "undertaking-specific sigma has no tail, so it leaves out the risk of later payments.",
    Remedy("If that origin is not yet paid in full, give more ages."),
)
USP_EXCLUDED_CELLS = WarningKind(
    "usp_excluded_cells",
    "Cells are excluded from the triangle behind an undertaking-specific sigma. That usually "
    "lowers the sigma, and the supervisor will ask why they were left out.",
    Remedy(""),
)


class OwnSigma(NamedTuple):
    """The sigma from the data alone. Its fields are as in `UndertakingSigma`.

    Its `warnings` have not been raised yet.
    """

    method: Literal[1, 2]
    years: int
    sigma: float
    estimates: dict[str, float]
    warnings: list[Caveat]


def method_1(opening: ArrayLike, outcome: ArrayLike) -> OwnSigma:
    """The lognormal spread of each year's outcome about its opening best estimate."""
    openings, outcomes = _history(opening, outcome)
    estimates = _lognormal_estimates(openings, outcomes)
    warnings = []
    if not _LOWEST_PLAUSIBLE_RATIO < estimates["ratio"] < _HIGHEST_PLAUSIBLE_RATIO:
        warnings.append(
            USP_OUTCOMES_IMPLAUSIBLE(
                f"The outcomes are about {estimates['ratio']:.2g} times the opening best "
                "estimates, and sigma is in proportion to that."
            )
        )
    years = openings.size
    sigma = estimates["sigma"] * math.sqrt((years + 1) / (years - 1))
    return OwnSigma(1, years, sigma, estimates, warnings)


def method_2(fit: Mack) -> OwnSigma:
    """The Merz-Wuthrich error over the chain-ladder reserve.

    A fit that is not the regulation's gives its own error, with a warning of why. To refuse such
    data instead, call `check_requirements` first.
    """
    if not fit.reserve > 0:
        raise FitError(
            f"Method 2 divides by the chain-ladder reserve, which is {format_number(fit.reserve)}. "
            "Use method 1 (usp_from_run_off) or the market sigma."
        )
    departures = list(_unmet_requirements(fit.triangle))
    if fit.adjustments or fit.model.settings().keys() - {"last_sigma"}:
        departures.append("Method 2 has no selected factors, tail or adjustments.")
    if departures:
        error = fit.one_year_se
        finding = " ".join(["The undertaking-specific sigma is not the regulation's.", *departures])
        warnings = [USP_NOT_PRESCRIBED(finding)]
        estimates = {"reserve": fit.reserve, "one_year_se": error}
    else:
        error = _prescribed_error(fit)
        last_factor = float(fit.links.factors[-1])
        warnings = _data_warnings(fit.triangle, last_factor)
        estimates = {"reserve": fit.reserve, "one_year_se": error, "last_factor": last_factor}
    return OwnSigma(2, fit.triangle.shape[0], error / fit.reserve, estimates, warnings)


def check_requirements(triangle: Triangle) -> None:
    """Refuse a triangle that fails any data requirement of method 2."""
    unmet = list(_unmet_requirements(triangle))
    if unmet:
        raise DataError(" ".join(unmet))


def _data_warnings(triangle: Triangle, last_factor: float) -> list[Caveat]:
    """The requirements of method 2 that only the user can judge."""
    warnings = []
    if last_factor > _MATERIAL_LAST_FACTOR:
        warnings.append(
            USP_NOT_RUN_OFF(
                f"Payments still grow by {last_factor - 1:.1%} at the last age. Method 2 requires "
                "the first origin to be paid in full but for an immaterial amount."
            )
        )
    if triangle.excluded.any():
        warnings.append(
            USP_EXCLUDED_CELLS(
                "Excluded cells are left out of the factors and sigmas. Method 2 takes every link "
                "ratio, so this is an adjustment of the data that has to be justified."
            )
        )
    return warnings


def _unmet_requirements(triangle: Triangle) -> Iterator[str]:
    """Each data requirement of method 2 that the triangle fails, with the remedy."""
    periods = triangle.periods
    origins, ages = triangle.shape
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
    unknown = np.argwhere(np.isnan(triangle.cumulatives) & ~triangle.future)
    if unknown.size:
        cells = listing((f"({triangle.cell_name(*cell)})" for cell in unknown), 3)
        yield f"Method 2 needs every amount to date; fill in {cells}, or use method 1."
    if triangle.earned:
        yield "Method 2 needs whole origins; give the triangle at a year end, not cut_to_earned."


def _prescribed_error(fit: Mack) -> float:
    """The Merz-Wuthrich error, with the last sigma always by Mack's minimum rule."""
    variances = fit.links.variances.copy()
    before, last = variances[-3:-1]
    variances[-1] = macks_rule(before, last)
    error = math.sqrt(yearly_variances(replace(fit.links, variances=variances))[-1, 0])
    if math.isnan(error):
        raise FitError("Method 2 needs the sigmas of the two ages before the last; give more data.")
    return error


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
        is_usable = (amounts > 1 / MAX_AMOUNT) & (amounts < MAX_AMOUNT)
        if not is_usable.all():
            row = int(np.argmin(is_usable))
            raise DataError(
                f"{name} is {amounts[row]:g} in year {years[row]}. Method 1 is lognormal and "
                "needs positive amounts; correct it, or give only the years after it."
            )
    return x, y


def _lognormal_estimates(x: Floats, y: Floats) -> dict[str, float]:
    """Maximum likelihood, for a variance of y of ``sigma^2 ((1 - delta) mean(x) x + delta x^2)``.

    As in the regulation, x is the opening best estimate and y the outcome. The likelihood can peak
    at either end of delta and between them, so the search starts on a grid.
    """
    z = np.log(y / x)
    sizes = x.mean() / x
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
