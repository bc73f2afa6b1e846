"""Interest rates for discounting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from glmreserve.core.errors import OptionError, check_choice, check_number
from glmreserve.core.results import Floats

Timing = Literal["start", "middle", "end"]
_ELAPSED: dict[Timing, float] = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True)
class Curve:
    """A flat rate or a spot curve, compounded annually, and when in a period payments fall.

    Parameters
    ----------
    rates
        One rate, such as 0.02, or a spot rate for each maturity.
    maturities
        In years; 1, 2, 3, ... if not given. Forward rates are constant between them.
    timing
        "start", "middle" or "end" of each development period.
    extrapolate
        Whether the last forward rate goes on past the last maturity. If not, that is refused.
    volatility_adjusted
        Whether the rates include Solvency II's volatility adjustment. It changes no rate, but a
        risk margin, which needs the basic curve, warns if it is discounted on this one.

    Examples
    --------
    >>> Curve([0.25, 1.0 / 3]).factors([0, 1, 2]).round(4).tolist()
    [1.0, 0.8, 0.5625]
    """

    rates: float | Sequence[float]
    maturities: Sequence[float] | None = None
    timing: Timing = "middle"
    extrapolate: bool = False
    volatility_adjusted: bool = False

    def __post_init__(self) -> None:
        check_choice("timing", self.timing, get_args(Timing))
        check_choice("volatility_adjusted", self.volatility_adjusted, (True, False))
        name = "An interest rate (0.02 is 2%)"
        rates = tuple(check_number(name, rate, -1, 1) for rate in np.ravel(self.rates).tolist())
        flat = np.ndim(self.rates) == 0 and self.maturities is None
        given = range(1, len(rates) + 1) if self.maturities is None else self.maturities
        years = tuple(check_number("A maturity", year, 0) for year in np.ravel(given).tolist())
        if not rates or len(years) != len(rates) or (np.diff(years) <= 0).any():
            raise OptionError("A curve needs one rate for each maturity, in increasing order.")
        object.__setattr__(self, "rates", rates[0] if flat else rates)
        object.__setattr__(self, "maturities", None if flat else years)

    def __str__(self) -> str:
        return f"{self.rates_in_words}, payments at the {self.timing} of each period"

    @property
    def rates_in_words(self) -> str:
        """Its description without the timing of payments."""
        if self.maturities is None:
            rates = f"{self.rates:.3%} a year"
        else:
            rates = f"spot curve to {self.maturities[-1]:g} years"
            if self.extrapolate:
                rates += ", then the last forward rate"
        if self.volatility_adjusted:
            rates += ", with the volatility adjustment"
        return rates

    def factors(self, years: ArrayLike) -> Floats:
        """Today's value of one unit paid after these times.

        Parameters
        ----------
        years
            The times of the payments, in years from now.

        Returns
        -------
        numpy.ndarray
        """
        years = np.asarray(years, dtype=float)
        knots = np.array([0.0, *(self.maturities or [1.0])])
        growth = knots * np.append(0.0, np.log1p(self.rates))
        beyond = np.maximum(years - knots[-1], 0)
        if self.maturities and not self.extrapolate and (beyond > 1e-9).any():
            raise OptionError(
                f"The curve ends at {knots[-1]:g} years, but a rate is needed for {years.max():g}. "
                "Give a longer curve, or extrapolate=True to continue its last forward rate."
            )
        last_forward = (growth[-1] - growth[-2]) / (knots[-1] - knots[-2])
        return cast(Floats, np.exp(-np.interp(years, knots, growth) - beyond * last_forward))

    def a_year_later(self) -> Curve:
        """The spot curve that its forward rates imply for a year from now.

        The last forward rate goes on, since the next year's reserve has later payments.
        """
        if self.maturities is None:
            return self
        longer = replace(self, extrapolate=True)
        years = np.array([year - 1 for year in self.maturities if year > 1] or [1.0])
        rates = (longer.factors(1.0) / longer.factors(years + 1)) ** (1 / years) - 1
        return replace(longer, rates=rates.tolist(), maturities=years.tolist())

    def payment_times(self, periods_ahead: ArrayLike, per_year: int) -> Floats:
        """Years from now to the payments of future periods.

        Parameters
        ----------
        periods_ahead
            The periods, counted from 1 for the next one.
        per_year
            The number of periods in a year.

        Returns
        -------
        numpy.ndarray
        """
        return cast(Floats, (np.asarray(periods_ahead) - 1 + _ELAPSED[self.timing]) / per_year)


CurveLike = Curve | float | Sequence[float]


def as_curve(discount: CurveLike) -> Curve:
    """A curve as it is, or one made of a rate or of spot rates for years 1, 2, ..."""
    return discount if isinstance(discount, Curve) else Curve(discount)
