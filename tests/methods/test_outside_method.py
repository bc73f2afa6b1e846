"""A method written outside the package: the additive (incremental loss ratio) method."""

# --8<-- [start:method]
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pytest import approx

import glmreserve as gr


@dataclass(frozen=True, repr=False)
class Additive(gr.Method):
    """Each age pays its own share of exposure, with a variance in proportion to exposure."""

    def fit(self, triangle):
        if triangle.exposure is None:
            raise gr.DataError("The additive method needs exposure; use with_exposure.")
        used = triangle.observed & ~triangle.excluded
        exposure, paid = triangle.exposure[:, None], np.where(used, triangle.increments, 0)
        volumes = (used * exposure).sum(axis=0)
        rates = paid.sum(axis=0) / volumes
        squares = used * (paid - exposure * rates) ** 2 / exposure
        variance = squares.sum() / (used.sum() - rates.size)
        return AdditiveFit(self, triangle, rates, volumes, variance, warnings=triangle.warnings)


@dataclass(frozen=True, eq=False, repr=False)
class AdditiveFit(gr.MethodFit):
    rates: np.ndarray
    volumes: np.ndarray
    variance: float

    def expected_increments(self):
        return self.triangle.future * np.outer(self.triangle.exposure, self.rates)

    def draw_increments(self, rng, count):
        exposure = self.triangle.exposure[:, None]
        errors = np.sqrt(self.variance / self.volumes)
        rates = rng.normal(self.rates, errors, (count, 1, self.rates.size))
        payments = rng.normal(exposure * rates, np.sqrt(self.variance * exposure))
        return np.moveaxis(self.triangle.future * payments, 0, -1)

    @property
    def run_off_errors(self):
        unpaid = with_total(self.triangle.future * self.triangle.exposure[:, None])
        process, parameter = unpaid.sum(axis=1), (unpaid**2 / self.volumes).sum(axis=1)
        return np.sqrt(self.variance * np.array([process, parameter]))

    @property
    def one_year_errors(self):
        triangle, exposure = self.triangle, self.triangle.exposure[:, None]
        is_due = triangle.calendar <= triangle.diagonals + triangle.periods.per_year
        due = with_total((triangle.future & is_due) * exposure)
        later = with_total((triangle.future & ~is_due) * exposure)
        # Next year's payments at each age also move that age's rate, and so the later cells.
        refitted = later / (self.volumes + due[-1])
        process = due * (1 + refitted) ** 2 + (due[-1] - due) * refitted**2
        parameter = (due + due[-1] * refitted) ** 2 / self.volumes
        return np.sqrt(self.variance * (process + parameter).sum(axis=1))


def with_total(by_origin):
    return np.vstack([by_origin, by_origin.sum(axis=0)])


# --8<-- [end:method]


class RunOffOnly(AdditiveFit):
    one_year_errors = gr.MethodFit.one_year_errors


class QuickFit(AdditiveFit):
    def simulator(self):
        return QuickSimulator(self)


class QuickSimulator(gr.Simulator):
    """Keeps each replicate's means, and re-reserves a whole block at once."""

    def draw(self, seed, index, count):
        fit, grid, rng = self.fit, self.fit.grid, np.random.default_rng([seed, index])
        exposure = fit.triangle.exposure[grid.row[grid.known() :], None]
        errors = np.sqrt(fit.variance / fit.volumes)
        rates = rng.normal(fit.rates, errors, (count, fit.rates.size)).T
        means = exposure * rates[grid.column[grid.known() :]]
        return gr.Draws(rng.normal(means, np.sqrt(fit.variance * exposure)), means)

    def refit(self, year):
        fit, grid = self.fit, self.fit.grid
        exposure = fit.triangle.exposure[grid.row, None]
        due, left = slice(grid.known(), grid.known(year)), slice(grid.known(year), None)
        by_age = np.eye(fit.rates.size)[:, grid.column[due]]
        volumes = fit.volumes[:, None] + by_age @ exposure[due]

        def remaining(paid):
            rates = ((fit.rates * fit.volumes)[:, None] + by_age @ paid) / volumes
            return exposure[left] * rates[grid.column[left]]

        return remaining


# The rates are 0.5, 0.3, 0.1 and 0.05, and the variance is (2 + 0.5 + 2) / 6 = 0.75.
ROWS = {2021: [60, 35, 20, 5], 2022: [40, 25, 0], 2023: [100, 60], 2024: [100]}
TABLE = pd.DataFrame(map(pd.Series, ROWS.values()), ROWS).set_axis([12, 24, 36, 48], axis=1)
PAID = gr.Triangle.from_wide(TABLE, cumulative=False, exposure=[100, 100, 200, 200])
FIT = Additive().fit(PAID)


def test_reserves_and_their_value_today():
    assert FIT.summary()["reserve"].tolist() == approx([0, 5, 30, 90, 125])
    assert FIT.cash_flow().tolist() == approx([85, 30, 10])
    value = 85 / 1.1 + 30 / 1.1**3 + 10 / 1.1**5  # at 21% a year, paid in mid-year
    assert gr.discount(FIT, 0.21).best_estimate == approx(value)
    assert FIT.bootstrap(20, seed=1, discount=0.21).best_estimate == approx(value)


def test_both_horizons_have_the_variance_worked_by_hand():
    simulation = FIT.bootstrap(2000, seed=1)
    # By age: the exposure still to pay, plus its square over the exposure seen.
    run_off = 200 + 200**2 / 400 + 400 + 400**2 / 200 + 500 + 500**2 / 100
    # Next year's cell at each age counts once, and again through the refitted rate.
    one_year = 300 + (200 + 200**2 / 200) * (1 + 200 / 400) ** 2 + 200 * (1 + 400 / 200) ** 2
    assert simulation.reserve.std == approx((0.75 * run_off) ** 0.5, rel=0.05)
    assert simulation.one_year.std == approx((0.75 * one_year) ** 0.5, rel=0.05)
    assert (FIT.se**2, FIT.one_year_se**2) == approx((0.75 * run_off, 0.75 * one_year))
    by_formula = FIT.summary()[["se", "one_year_se"]].to_numpy()
    assert simulation.summary()[["sd", "one_year_sd"]].to_numpy() == approx(by_formula, rel=0.05)


def test_its_own_simulator_agrees_with_its_formulas():
    fit = QuickFit(FIT.model, PAID, FIT.rates, FIT.volumes, FIT.variance)
    simulation = fit.bootstrap(100_000, seed=1)
    by_formula = FIT.summary()[["se", "one_year_se"]].to_numpy()
    assert simulation.summary()[["sd", "one_year_sd"]].to_numpy() == approx(by_formula, rel=0.01)
    assert simulation.expected.std == approx(FIT.parameter_se, rel=0.01)


def test_a_formula_for_the_run_off_alone_is_enough(tmp_path):
    fit = RunOffOnly(FIT.model, PAID, FIT.rates, FIT.volumes, FIT.variance)
    assert fit.summary().equals(FIT.summary().drop(columns="one_year_se"))
    assert (fit.to_dict()["se"], fit.to_dict()["one_year_se"]) == (approx(FIT.se), None)
    page = gr.write_report(tmp_path / "motor.html", fit).read_text("utf-8")
    assert f"{FIT.se:.2f}" in page


def test_its_errors_are_not_given_for_a_reserve_that_they_do_not_describe():
    assert FIT.has_errors and not FIT.scale_to(200).has_errors


def test_it_is_compared_and_back_tested():
    comparison = gr.compare(PAID, {"mine": Additive(), "odp": "odp"}, n=50, seed=1, holdout=1)
    assert comparison.table.loc["mine", "reserve"] == approx(125)
    # A year ago the rates at 24 and 36 months were 0.3 and 0.2.
    scores = gr.backtest(PAID, {"mine": Additive()}, holdout=1, n=50, seed=1).table.loc["mine"]
    assert (scores["expected"], scores["actual"]) == approx((200 * 0.3 + 100 * 0.2, 60 + 0))


def test_it_is_aggregated_and_reported(tmp_path):
    lines = {name: FIT.bootstrap(201, seed=seed) for seed, name in enumerate(["motor", "fire"])}
    total = gr.aggregate(lines, gr.GaussianCopula(1), seed=1)
    assert total.best_estimate == approx(250)
    assert total.scr(0.9) == approx(lines["motor"].scr(0.9) + lines["fire"].scr(0.9))
    page = gr.write_report(tmp_path / "motor.html", lines["motor"]).read_text("utf-8")
    assert "Best estimate <strong>125.0</strong>" in page and "model = Additive()" in page
