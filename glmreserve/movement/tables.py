"""The tables of a year: the steps of the reserve's movement, and the loss that was realised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.core.curve import Curve
from glmreserve.core.results import Floats, origin_index, with_total
from glmreserve.movement.experience import Experience
from glmreserve.movement.held import (
    adjusted,
    after_a_year,
    held_adjustments,
    is_assumption,
    is_booking,
    is_cover,
)
from glmreserve.movement.year import Year
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.triangle import Triangle

#: What each step of the reserve's movement is, in their order.
RESERVE_STEPS = {
    "opening": "Last year's reserve",
    "release_of_margin": "Last year's booked margin over the model is taken off",
    "restatement": "Changes to last year's data",
    "unwinding": "A year's interest on the reserve",
    "expected_payments": "What last year's fit expected to pay in the year",
    "unexpected_payments": "Payments beyond those, new ages included, which come off the reserve",
    "experience": "The loss on last year's origins and ages, by last year's model",
    "change_of_covariates": "This year's values of the covariates in place of last year's",
    "new_ages": "Development at ages that last year's triangle had not reached",
    "origins_dropped": "The oldest origins leave the triangle, with any ages that only they showed",
    "change_of_model": "This year's model and exclusions, on last year's origins",
    "change_of_inflation_or_expenses": "This year's excess inflation and expenses",
    "change_of_reinsurance": "This year's covers in place of what was left of last year's",
    "new_origins": "The reserve for new origins, and their effect on the others",
    "new_margin": "This year's booked margin over the model is added",
    "change_of_curve": "This year's curve in place of last year's forward rates",
    "change_of_time_value": "The change in what the covers are worth beyond their intrinsic value",
    "segments_added_or_removed": "The reserves of segments that are in one year's study only",
    "change_of_release": "Last year's study on today's release, less what it recorded",
    "closing": "This year's reserve: the sum of the lines above",
}


@dataclass(frozen=True, eq=False)
class Accounts:
    """A year's amounts on the basis that was held, for every origin of either year.

    Time 0 is last year's valuation. A cover has its intrinsic value, but for `time_values`.
    """

    year: Year
    curve_then: Curve | None
    curve: Curve | None

    def movement(self) -> pd.DataFrame:
        """From the opening reserve to the closing one, as origins by steps."""
        opening, closing = self.year.route.opening, self.year.route.closing
        fits = self.year.fits
        time_then, time_now = self.time_values
        steps = {"opening": self._opening + time_then}

        before_margin = self._value(self._held(_flows(opening), self._unbooked), 0, 0)
        if any(map(is_booking, opening.adjustments)):
            steps["release_of_margin"] = before_margin - self._opening
        restated_flows = self._held(_flows(fits["restated"]), self._unbooked)
        restated = self._value(restated_flows, 0, 0)
        # The part of a cut origin that was not yet earned joins the reserve with the new origins.
        earned_since = self._earned_since
        restatement = restated - earned_since - before_margin
        is_same = _claims(opening.triangle) == _claims(fits["restated"].triangle)
        if not (is_same and np.allclose(restated, restated - restatement, rtol=1e-9, atol=0)):
            steps["restatement"] = restatement
        expected, left = self._first_year(restated_flows)
        if self.curve_then is not None:
            steps["unwinding"] = expected + left - restated

        compared, like_for_like = self._real(self._experience.payments, self._unbooked)
        paid, later = self._real(self._all_payments, self._unbooked)
        steps["expected_payments"] = -expected
        steps["unexpected_payments"] = expected - self._rows(paid.sum(axis=1))
        value = self._value(self._held(self._experience.closing_flows(), like_for_like), 1, 1)
        steps["experience"] = self._rows(compared.sum(axis=1)) + value - expected - left

        for name, flows in self._later_flows(later, like_for_like).items():
            steps[name], value = self._value(flows, 1, 1) - value, self._value(flows, 1, 1)
        steps["new_ages"] += self._rows((paid - compared).sum(axis=1))
        steps["new_origins"] += earned_since
        last = self._value(self._closing_flows, 0, 0, is_this_years=True)
        if self.curve is not None or self.curve_then is not None:
            steps["change_of_curve"] = last - value
        if opening._time_value is not None or closing._time_value is not None:
            steps["change_of_time_value"] = time_now - time_then
        steps["closing"] = last + time_now
        # Adding zero turns a negative zero into one that prints without a sign.
        columns = {name: with_total(step) + 0.0 for name, step in steps.items()}
        return pd.DataFrame(columns, origin_index(self._origins)).rename_axis(columns="step")

    def like_for_like(self) -> pd.DataFrame:
        """Actual against expected payments and the CDR, for last year's origins and in total."""
        flows, booked_payments, later_flows = self._as_simulated
        expected, left = self._first_year(flows)
        actual = self._rows(self._real(self._payments_as_cut, self._basis)[0].sum(axis=1))
        with_margin = self._rows(booked_payments.sum(axis=1))
        refitted = self._value(later_flows, 1, 1)
        columns = {
            "opening": self._value(flows, 0, 0),
            "expected": expected,
            "actual": actual,
            "actual_less_expected": actual - expected,
        }
        if any(map(is_booking, self._basis)):
            columns["released_margin"] = with_margin - actual
        columns |= {"refitted": refitted, "cdr": expected + left - with_margin - refitted}
        origins = self._then.origins
        totalled = {name: with_total(values[: len(origins)]) for name, values in columns.items()}
        return pd.DataFrame(totalled, origin_index(origins))

    def loss_like_for_like(self) -> Floats:
        """The loss on each of last year's origins, had no judgement changed; then the total.

        It is a value as of last year, like the simulated losses that it is set against.
        """
        flows, payments, later_flows = self._as_simulated
        outcome = self._value(payments, 0, 0) + self._value(later_flows, 1, 0)
        return with_total((outcome - self._value(flows, 0, 0))[: self._then.shape[0]])

    def realised_losses(self, of_time_value: float) -> dict[str, float]:
        """The total loss like for like and as booked, with this change in the covers' time value.

        As booked, it is the year's payments and this year's reserve on last year's origins, less
        last year's reserve.
        """
        payments = self._real(self._all_payments, self._basis)[0]
        outcome = self._value(payments, 0, 0) + self._value(self._closing_flows, 1, 0)
        loss = outcome - self._opening - self._earned_since
        like_for_like = float(self.loss_like_for_like()[-1])
        # A cover that is new this year was in none of last year's simulated losses.
        if any(step.has_time_value for step in self.year.route.opening.steps):
            like_for_like += of_time_value
        return {
            "like_for_like": like_for_like,
            "as_booked": float(loss[: self._then.shape[0]].sum()) + of_time_value,
        }

    @cached_property
    def time_values(self) -> tuple[Floats, Floats]:
        """What simulating the covers added to last year's reserve and to this year's."""
        then, now = self.year.route.opening._time_value, self.year.route.closing._time_value
        values = np.zeros((2, len(self._origins)))
        if then is not None:
            values[0] = self._value(then, 0, 0)
        if now is not None:
            values[1] = self._value(self._under_dropped(now), 0, 0, is_this_years=True)
        return values[0], values[1]

    @cached_property
    def _as_simulated(self) -> tuple[Floats, Floats, Floats]:
        """The opening flows, the year's payments and the closing flows, as a replicate has them.

        They have last year's cut and margin. Otherwise the release of that margin would count as a
        profit that no replicate can have.
        """
        flows = self._held(self._as_cut(_flows(self.year.fits["restated"])), self._basis)
        payments, later = after_a_year(
            self._payments_as_cut, self._basis, self._then, are_real=True, with_margin=True
        )
        closing = self._as_cut(self._experience.closing_flows(), self._then.periods.per_year)
        return flows, payments, self._held(closing, later)

    @property
    def _payments_as_cut(self) -> Floats:
        return self._as_cut(self._experience.payments)[:, : self._then.periods.per_year]

    def _as_cut(self, flows: Floats, skipped: int = 0) -> Floats:
        """Whole origins' payments after so many periods, with last year's cut of its latest origin.

        That origin has the payments that were planned for it, and its earned share of any surprise.
        """
        share = self._then.earned
        if not share:
            return flows
        fits = self.year.route.opening, self.year.fits["whole"]
        tables = [flows, *(_flows(fit)[:, skipped:] for fit in fits)]
        width = max(table.shape[1] for table in tables)
        flows, cut, whole = (np.pad(one, ((0, 0), (0, width - one.shape[1]))) for one in tables)
        flows[-1] = cut[-1] + share * (flows[-1] - whole[-1])
        return flows

    def _later_flows(
        self, later: Sequence[Adjustment], like_for_like: Sequence[Adjustment]
    ) -> dict[str, Floats]:
        """The future payments after each step from the refit to this year's fit."""
        fits, closing, revised = self.year.fits, self.year.route.closing, self.year.revised
        found = {}
        if revised is not None:
            found["change_of_covariates"] = self._held(revised.closing_flows(), like_for_like)
        flows = _flows(fits["all ages"])
        found["new_ages"] = self._held(flows, later)
        if "kept" in fits:
            flows = self._under_dropped(_flows(fits["kept"]))
            found["origins_dropped"] = self._held(flows, later)
        if "new model" in fits:
            flows = self._under_dropped(_flows(fits["new model"]))
            found["change_of_model"] = self._held(flows, later)

        unbooked = [one for one in closing.adjustments if not is_booking(one)]
        if any(map(is_assumption, [*later, *unbooked])):
            assumed = self._of_this_year(flows, list(filter(is_assumption, unbooked)))
            covers = list(filter(is_cover, later))
            found["change_of_inflation_or_expenses"] = self._held(assumed, covers)
        if any(map(is_cover, [*later, *unbooked])):
            found["change_of_reinsurance"] = self._of_this_year(flows, unbooked)
        found["new_origins"] = self._of_this_year(self._under_dropped(_flows(closing)), unbooked)
        if len(unbooked) < len(closing.adjustments):
            found["new_margin"] = self._closing_flows
        return found

    @property
    def _then(self) -> Triangle:
        return self.year.route.opening.triangle

    @property
    def _origins(self) -> tuple[object, ...]:
        return self.year.route.seen.origins

    @cached_property
    def _experience(self) -> Experience:
        return self.year.experience

    @cached_property
    def _basis(self) -> list[Adjustment]:
        return held_adjustments(self.year.route.opening)

    @property
    def _unbooked(self) -> list[Adjustment]:
        return [one for one in self._basis if not is_booking(one)]

    @cached_property
    def _opening(self) -> Floats:
        return self._value(self._held(_flows(self.year.route.opening), self._basis), 0, 0)

    @cached_property
    def _earned_since(self) -> Floats:
        """The value of what last year's cut left out of its latest origin."""
        opening = self.year.route.opening
        fits = self.year.fits.get("whole", opening), opening
        whole, cut = (self._value(self._held(_flows(fit), self._unbooked), 0, 0) for fit in fits)
        return whole - cut

    @cached_property
    def _closing_flows(self) -> Floats:
        closing = self.year.route.closing
        return self._of_this_year(self._under_dropped(_flows(closing)), closing.adjustments)

    @cached_property
    def _all_payments(self) -> Floats:
        """The year's gross payments on last year's origins, at any age."""
        year, latest = self._experience, self.year.fits["all ages"].triangle.paid.latest
        totals = latest - year.opening.triangle.paid.latest + year.assumed
        payments = year.payments.copy()
        payments[:, -1] += totals - payments.sum(axis=1)
        return payments

    def _real(
        self, payments: Floats, adjustments: Sequence[Adjustment]
    ) -> tuple[Floats, list[Adjustment]]:
        return after_a_year(payments, adjustments, self._then, are_real=True)

    def _held(self, flows: Floats, adjustments: Sequence[Adjustment]) -> Floats:
        """The payments of last year's origins, after adjustments of last year's."""
        return adjusted(flows[: self._then.shape[0]], adjustments, self._then)

    def _of_this_year(self, flows: Floats, adjustments: Sequence[Adjustment]) -> Floats:
        """The payments of any of the origins, after adjustments of this year's."""
        route = self.year.route
        own = self._rows(flows)[route.dropped :]
        return self._under_dropped(adjusted(own, adjustments, route.closing.triangle))

    def _under_dropped(self, flows: Floats) -> Floats:
        """Payments by this year's origins, under rows of zeros for those that were let go."""
        return np.pad(flows, ((self.year.route.dropped, 0), (0, 0)))

    def _rows(self, amounts: Floats) -> Floats:
        """The amounts of the first origins, with zero for each later one."""
        widths = [(0, len(self._origins) - len(amounts))] + [(0, 0)] * (amounts.ndim - 1)
        return np.pad(amounts, widths)

    def _first_year(self, flows: Floats) -> tuple[Floats, Floats]:
        """The payments in the first year, and the value of the rest at its end."""
        first, rest = np.split(flows, [self._then.periods.per_year], axis=1)
        return self._rows(first.sum(axis=1)), self._value(rest, 1, 1)

    def _value(self, flows: Floats, start: int, at: int, is_this_years: bool = False) -> Floats:
        """By origin, the value at time `at` of payments that begin at time `start`."""
        curve = (self.curve if is_this_years else self.curve_then) or Curve(0.0)
        if start:
            # Last year's curve need not have reached the last payment of this year's new origin.
            curve = replace(curve, extrapolate=True)
        periods = np.arange(1, flows.shape[1] + 1)
        times = start + curve.payment_times(periods, self._then.periods.per_year)
        return self._rows(flows @ curve.factors(times) / curve.factors(at))


def _flows(fit: MethodFit) -> Floats:
    """A fit's payments before any adjustments, as origins by at least one future period."""
    flows = (fit.unadjusted if fit.adjustments else fit).cash_flow(by_origin=True).to_numpy()
    return flows if flows.size else np.zeros((len(flows), 1))


def _claims(triangle: Triangle) -> list[Triangle]:
    """Its own amounts and its payments. A change to any other data matters only if a fit moves."""
    pair = triangle, triangle.paid
    return [replace(one, companions={}, covariates={}, earned=None) for one in pair]
