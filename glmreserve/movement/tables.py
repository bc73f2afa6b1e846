"""The tables of a roll-forward: the steps of the movement, and actual against expected."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glmreserve.core.curve import Curve
from glmreserve.core.results import Floats, origin_index, with_total
from glmreserve.movement.experience import Experience
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True)
class Prices:
    """Values on a curve, for each of the triangle's origins. Time 0 is the curve's date."""

    triangle: Triangle
    curve: Curve | None

    def value(self, payments: Floats, *, start: int, at: int) -> Floats:
        """The value at time `at` of payments by origin and period, which begin at time `start`."""
        curve = self.curve or Curve(0.0)
        periods = np.arange(1, payments.shape[1] + 1)
        times = start + curve.payment_times(periods, self.triangle.periods.per_year)
        return self.by_origin(payments @ curve.factors(times) / curve.factors(at))

    def reserve(self, fit: MethodFit, *, at: int) -> Floats:
        """The value at time `at` of the reserve of a fit that is made at that time."""
        return self.value(fit.cash_flow(by_origin=True).to_numpy(), start=at, at=at)

    def by_origin(self, amounts: Floats) -> Floats:
        """The amounts of the first origins, with zero for each later one."""
        return np.pad(amounts, (0, len(self.triangle.origins) - amounts.size))

    def expected(self, fit: MethodFit) -> tuple[Floats, Floats]:
        """A fit's expected payments in the first year, and the value of the rest at its end."""
        flows = fit.cash_flow(by_origin=True).to_numpy()
        first, rest = np.split(flows, [self.triangle.periods.per_year], axis=1)
        return self.by_origin(first.sum(axis=1)), self.value(rest, start=1, at=1)


def movement_steps(
    prices: Prices,
    opening: MethodFit,
    year: Experience,
    revised: Experience | None,
    all_ages: list[MethodFit],
    closing: MethodFit,
    curve: Curve | None,
) -> pd.DataFrame:
    """The movement from the opening reserve to the closing one, as origins by steps.

    `prices` are on last year's curve, and `curve` is this year's. `all_ages` has the fits to last
    year's origins at all of today's ages: by last year's model, and then by today's if it differs.
    `revised` is the same `year` on today's covariates, if they are not last year's.
    """
    first = prices.reserve(opening, at=0)
    restated = prices.reserve(year.opening, at=0)
    expected, left = prices.expected(year.opening)
    compared = prices.by_origin(year.payments.sum(axis=1))
    paid = prices.by_origin(
        all_ages[0].triangle.paid.latest - year.opening.triangle.paid.latest + year.assumed
    )
    refitted = prices.value(year.closing_flows(), start=1, at=1)
    on_new_covariates = refitted
    if revised is not None:
        on_new_covariates = prices.value(revised.closing_flows(), start=1, at=1)
    by_old_model = prices.reserve(all_ages[0], at=1)
    by_new_model = prices.reserve(all_ages[-1], at=1)
    of_all_origins = prices.reserve(closing, at=1)
    last = Prices(prices.triangle, curve).reserve(closing, at=0)

    steps = {"opening": first}
    same_data = _claims(opening.triangle) == _claims(year.opening.triangle)
    if not (same_data and np.allclose(first, restated, rtol=1e-9, atol=0)):
        steps["restatement"] = restated - first
    if curve is not None:
        steps["unwinding"] = expected + left - restated
    steps["expected_payments"] = -expected
    steps["unexpected_payments"] = expected - paid
    steps["experience"] = compared + refitted - expected - left
    if revised is not None:
        steps["change_of_covariates"] = on_new_covariates - refitted
    steps["new_ages"] = paid - compared + by_old_model - on_new_covariates
    if len(all_ages) > 1:
        steps["change_of_model"] = by_new_model - by_old_model
    steps["new_origins"] = of_all_origins - by_new_model
    if curve is not None:
        steps["change_of_curve"] = last - of_all_origins
    steps["closing"] = last
    # Adding zero turns a negative zero into one that prints without a sign.
    columns = {name: with_total(step) + 0.0 for name, step in steps.items()}
    return pd.DataFrame(columns, origin_index(prices.triangle.origins)).rename_axis(columns="step")


def _claims(triangle: Triangle) -> list[Triangle]:
    """Its own amounts and its payments. A change to any other data matters only if a fit moves."""
    return [replace(one, companions={}, covariates={}) for one in (triangle, triangle.paid)]


def like_for_like(prices: Prices, year: Experience) -> pd.DataFrame:
    """Actual against expected payments and the CDR, for last year's origins and in total."""
    origins = year.opening.triangle.origins
    expected, left = prices.expected(year.opening)
    actual = prices.by_origin(year.payments.sum(axis=1))
    refitted = prices.value(year.closing_flows(), start=1, at=1)
    columns = {
        "opening": prices.reserve(year.opening, at=0),
        "expected": expected,
        "actual": actual,
        "actual_less_expected": actual - expected,
        "refitted": refitted,
        "cdr": expected + left - actual - refitted,
    }
    totalled = {name: with_total(values[: len(origins)]) for name, values in columns.items()}
    return pd.DataFrame(totalled, origin_index(origins))


def realised_loss(prices: Prices, year: Experience) -> Floats:
    """The loss on each of last year's origins, and then their total.

    It is a value as of last year, like the simulated losses that it is set against.
    """
    loss = (
        prices.value(year.payments, start=0, at=0)
        + prices.value(year.closing_flows(), start=1, at=0)
        - prices.reserve(year.opening, at=0)
    )
    return with_total(loss[: len(year.opening.triangle.origins)])
