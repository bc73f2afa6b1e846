"""The best estimate as a value of today."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError
from glmreserve.core.results import Floats, Result, origin_index, ratio, with_total
from glmreserve.simulation.fit import MethodFit


@dataclass(frozen=True, eq=False, repr=False)
class Discounted(Result):
    """The result of `discount`.

    Attributes
    ----------
    payments
        Expected payments before discounting, as `origins` by future `periods`.
    times, factors
        For each period, the years until its payments and today's value of one unit paid then.
    per_year
        Periods in a year.
    """

    curve: Curve
    origins: tuple[Hashable, ...]
    periods: tuple[Hashable, ...]
    payments: Floats
    times: Floats
    factors: Floats
    per_year: int
    warnings: tuple[Caveat, ...] = ()

    @property
    def best_estimate(self) -> float:
        """Today's value of all expected payments."""
        return float(self._values.sum())

    @property
    def undiscounted(self) -> float:
        """The sum of all expected payments."""
        return float(self.payments.sum())

    def summary(self) -> pd.DataFrame:
        """By origin and in total: the reserve, its value, and the payments' duration in years."""
        undiscounted = with_total(self.payments.sum(axis=1))
        value = with_total(self._values.sum(axis=1))
        columns = {
            "undiscounted": undiscounted,
            "discount": undiscounted - value,
            "best_estimate": value,
            "duration": ratio(with_total(self._values @ self.times), value),
        }
        return pd.DataFrame(columns, index=origin_index(self.origins))

    def cash_flow(self, *, by_origin: bool = False) -> pd.DataFrame:
        """Each future period's time, payments, factor and value; or values by origin and period."""
        periods = pd.Index(self.periods, name="period")
        if by_origin:
            return pd.DataFrame(self._values, pd.Index(self.origins, name="origin"), periods)
        columns = {
            "time": self.times,
            "payments": self.payments.sum(axis=0),
            "factor": self.factors,
            "present_value": self._values.sum(axis=0),
        }
        return pd.DataFrame(columns, index=periods)

    def run_off(self) -> pd.Series[float]:
        """The best estimate after t = 0, 1, ... years, as an amount then, at the forward rates."""
        by_period = self._values.sum(axis=0)
        from_each_period_on = np.flip(np.cumsum(np.flip(by_period)))
        left = from_each_period_on[:: self.per_year]
        years = pd.RangeIndex(left.size, name="t")
        return pd.Series(left / self.curve.factors(years), index=years, name="best_estimate")

    @property
    def discount_basis(self) -> str:
        return "discounted"

    @property
    def title(self) -> str:
        return "Discounted best estimate"

    @property
    def conventions(self) -> dict[str, object]:
        return {"discounting": str(self.curve), "compounding": "annual"}

    @property
    def _values(self) -> Floats:
        return self.payments * self.factors


def discount(fit: MethodFit, curve: CurveLike) -> Discounted:
    """Discount the expected payments of a fit, tail included.

    Parameters
    ----------
    fit
        Of any method.
    curve
        A `Curve`; or a rate, or spot rates for years 1, 2, ..., with payments in mid-period.

    Returns
    -------
    Discounted

    Examples
    --------
    >>> import glmreserve as gr
    >>> round(discount(gr.GLM().fit(gr.example("raa")), 0.0).best_estimate)
    52135
    """
    if not isinstance(fit, MethodFit):
        raise OptionError(
            f"discount needs a fit with cash flows, not {type(fit).__name__}. A simulation is "
            "discounted as it runs, by fit.bootstrap(n, discount=curve)."
        )
    curve = as_curve(curve)
    per_year = fit.triangle.periods.per_year
    table = fit.cash_flow(by_origin=True)
    times = curve.payment_times(np.arange(1, table.shape[1] + 1), per_year)
    return Discounted(
        curve=curve,
        origins=fit.triangle.origins,
        periods=tuple(table.columns),
        payments=table.to_numpy(),
        times=times,
        factors=curve.factors(times),
        per_year=per_year,
        warnings=fit.warnings,
    )


def effective_curve(curve: Curve | None) -> Curve | None:
    """The curve; None if its rates are all zero, so that it discounts nothing."""
    return curve if curve and np.any(curve.rates) else None
