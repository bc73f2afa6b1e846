"""Undertaking-specific parameters (USP): the two methods for the sigma of reserve risk."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.capital.fractions import check_fraction, check_sigma
from glmreserve.capital.own_sigma import OwnSigma, check_requirements, method_1, method_2
from glmreserve.capital.segments import Segment, SegmentKey, as_segment
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import (
    ModelWarning,
    warn_all,
)
from glmreserve.core.results import Json, Result, format_number, plain
from glmreserve.methods.chain_ladder.fit import mack
from glmreserve.triangle.triangle import TriangleLike, as_triangle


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
    regulatory = as_segment(segment)
    return _blended(method_1(opening, outcome), regulatory, market_sigma, credibility)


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
    regulatory = as_segment(segment)
    paid = as_triangle(triangle)
    check_requirements(paid)
    fit = mack(paid)
    return _blended(method_2(fit), regulatory, market_sigma, credibility, fit.warnings)


def _blended(
    own: OwnSigma,
    segment: Segment,
    market_sigma: float | None,
    credibility: float | None,
    inherited: Iterable[Caveat] = (),
) -> UndertakingSigma:
    """A method's sigma with the segment's market sigma. It raises the method's warnings."""
    market, weight = market_and_credibility(segment, own.years, market_sigma, credibility)
    return UndertakingSigma(
        method=own.method,
        segment=segment.key,
        years=own.years,
        own_sigma=own.sigma,
        market_sigma=market,
        credibility=weight,
        estimates=own.estimates,
        warnings=warn_all(own.warnings, ModelWarning, inherited),
    )


def blend(own: float, market: float, credibility: float) -> float:
    """The credibility-weighted sigma."""
    return credibility * own + (1 - credibility) * market


def market_and_credibility(
    segment: Segment, years: int, market_sigma: float | None, credibility: float | None
) -> tuple[float, float]:
    """The market sigma and the credibility that were given, or else the regulation's."""
    market = segment.reserve_sigma if market_sigma is None else market_sigma
    weight = segment.credibility(years) if credibility is None else credibility
    return check_sigma("market_sigma", market), check_fraction("credibility", weight)
