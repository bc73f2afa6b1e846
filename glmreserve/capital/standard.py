"""Benchmarks for reserve risk that need two moments at most."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol, runtime_checkable

from glmreserve.capital.fractions import check_fraction, check_sigma
from glmreserve.capital.own_sigma import method_2
from glmreserve.capital.usp import blend
from glmreserve.core.errors import ModelWarning, OptionError, check_number, warn_all
from glmreserve.core.results import Result
from glmreserve.methods.chain_ladder.fit import Mack

SIGMAS_OF_CAPITAL = 3
_NORMAL = NormalDist()


@runtime_checkable
class HasOneYearError(Protocol):
    """A result with a reserve and its one-year prediction error, such as that of `mack`."""

    @property
    def reserve(self) -> float: ...

    @property
    def one_year_se(self) -> float: ...


def undertaking_sigma(
    own: HasOneYearError | float, *, market_sigma: float, credibility: float
) -> float:
    """The undertaking-specific sigma: ``credibility * CV + (1 - credibility) * market_sigma``.

    Parameters
    ----------
    own
        The result of `mack`, whose CV is then that of `usp_from_triangle`; or a one-year CV. A
        chain ladder that is not the regulation's gives its own CV, with a warning.
    market_sigma, credibility
        Fractions from 0 to 1, such as 0.09 for 9%.

    Returns
    -------
    float

    References
    ----------
    Delegated Regulation (EU) 2015/35, Annex XVII.

    Examples
    --------
    >>> round(undertaking_sigma(0.05, market_sigma=0.09, credibility=0.75), 4)
    0.06
    """
    weight = check_fraction("credibility", credibility)
    market = check_sigma("market_sigma", market_sigma)
    if isinstance(own, Mack):
        check_number("The reserve", own.reserve, above=0)
        found = method_2(own)
        warn_all(found.warnings, ModelWarning)
        cv = found.sigma
    elif isinstance(own, HasOneYearError):
        cv = own.one_year_se / check_number("The reserve", own.reserve, above=0)
    elif isinstance(own, Result):
        raise OptionError(f"Give the result of mack or a CV, not {type(own).__name__}.")
    else:
        cv = check_sigma("The one-year CV", own)
    return blend(cv, market, weight)


def standard_formula_scr(sigma: float, volume: float) -> float:
    """The standard formula's charge for one line's reserve risk: ``3 * sigma * volume``.

    Parameters
    ----------
    sigma
        A fraction, such as 0.09 for 9%.
    volume
        The best estimate of outstanding claims.

    Returns
    -------
    float
    """
    return SIGMAS_OF_CAPITAL * check_sigma("sigma", sigma) * _non_negative("volume", volume)


@dataclass(frozen=True)
class Lognormal:
    """The lognormal distribution with this mean and standard deviation.

    Examples
    --------
    >>> round(Lognormal(100, 10).scr(), 2)
    28.66
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        check_number("The mean of a lognormal", self.mean, above=0)
        _non_negative("The standard deviation", self.std)

    @property
    def sigma(self) -> float:
        """The standard deviation of the logarithm."""
        return math.sqrt(math.log1p((self.std / self.mean) ** 2))

    @property
    def mu(self) -> float:
        """The mean of the logarithm."""
        return math.log(self.mean) - self.sigma**2 / 2

    def quantile(self, q: float) -> float:
        """The value at risk at level `q`."""
        return self.mean * math.exp(self.sigma * (_normal_score(q) - self.sigma / 2))

    def tvar(self, q: float) -> float:
        """The mean of the outcomes above the `q`-quantile."""
        return self.mean * _NORMAL.cdf(self.sigma - _normal_score(q)) / (1 - q)

    def scr(self, level: float = 0.995) -> float:
        """The value at risk less the mean."""
        return self.quantile(level) - self.mean


def _normal_score(level: float) -> float:
    return _NORMAL.inv_cdf(check_number("The level", level, 0, 1))


def _non_negative(name: str, value: float) -> float:
    if check_number(name, value) < 0:
        raise OptionError(f"{name} is {value!r}; give zero or more.")
    return float(value)
