"""Options in pairs: each must reach every payment, whatever the other is."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.triangles import from_increments, simulated

SEPARATION = "C(DY) + C(CY)"
TAILS = [
    (SEPARATION, None),
    (SEPARATION, gr.Tail(10, factor=1.08)),
    (SEPARATION, gr.Tail(10, curve="exponential")),
    (SEPARATION, gr.Tail(4, curve="sherman", start=2)),
    ("DY + log(DY) + C(CY)", gr.Tail(6)),
    ("C(DY) + C(CY):I(DY > 0) + C(CY)", gr.Tail(2, factor=1.1)),
]
OTHERS = [{}, {"power": 1.5}, {"weights": "OY"}, {"exclude": [(2003, 36)]}, {"dispersion": "DY"}]


def inflated(formula, triangle, rate, **options):
    return gr.GLM(formula, calendar=gr.Inflation(rate), **options).fit(triangle)


@pytest.mark.parametrize("others", OTHERS, ids=str)
@pytest.mark.parametrize(("formula", "tail"), TAILS, ids=str)
def test_inflation_reaches_every_future_payment(taylor_ashe, formula, tail, others):
    flat, rising = (inflated(formula, taylor_ashe, r, tail=tail, **others) for r in (0, 0.1))
    expected = flat.cash_flow(by_origin=True).to_numpy()
    years = np.arange(1, expected.shape[1] + 1)
    assert rising.cash_flow(by_origin=True).to_numpy() == approx(expected * 1.1**years)
    # Discounting at the rate of inflation, from the end of each year, undoes it.
    assert gr.discount(rising, gr.Curve(0.1, timing="end")).best_estimate == approx(flat.reserve)


@pytest.mark.parametrize(("origins", "ratio", "grain"), [(12, 1, "quarter"), (5, 4, "year")])
def test_inflation_reaches_a_tail_at_any_grain(origins, ratio, grain):
    triangle = simulated(origins, origins * ratio, ratio=ratio, grain=grain)
    tail = gr.Tail(6, factor=1.05)
    formula = "DY + log(DY) + C(CY)"
    flat, rising = (inflated(formula, triangle, r, tail=tail).cash_flow() for r in (0, 0.1))
    assert rising.to_numpy() == approx(flat * 1.1 ** (np.arange(1, len(flat) + 1) / 4))


@pytest.mark.parametrize("scheme", ["parametric", "residual", "normal"])
@pytest.mark.parametrize("calendar", [gr.Hold(), gr.Trend(), gr.Inflation([0.1, 0.03])], ids=str)
@pytest.mark.parametrize("tail", [gr.Tail(3, factor=1.2), gr.Tail(3, "exponential")], ids=str)
def test_a_year_that_goes_as_expected_changes_no_estimate(tail, calendar, scheme):
    origin, age = np.indices((7, 7))
    means = 1000 * 0.6**age * 1.04 ** (origin + age) * (1 + 1e-7 * np.cos(origin * age))
    triangle = from_increments(np.where(origin + age < 7, means, np.nan))
    fit = gr.GLM(SEPARATION, power=2, calendar=calendar, tail=tail).fit(triangle)
    simulation = fit.bootstrap(16, method=scheme, years="all", discount=0.03, seed=1)
    assert simulation.best_estimate == approx(gr.discount(fit, 0.03).best_estimate)
    assert np.abs(simulation.yearly_cdr().to_numpy()).max() < 1e-5 * fit.reserve


def test_errors_follow_inflation_into_the_tail():
    fit = inflated(SEPARATION, simulated(10, 10), 0.1, tail=gr.Tail(8, curve="exponential"))
    found, expected = fit.bootstrap(10_000, seed=1).summary(), fit.summary()
    assert found["sd"].to_numpy() == approx(expected["se"].to_numpy(), rel=0.06)
    assert found["one_year_sd"].to_numpy() == approx(expected["one_year_se"].to_numpy(), rel=0.06)


def test_future_steps_of_a_calendar_walk_reach_the_tail():
    origin, age = np.indices((6, 6))
    means = 1000 * 0.6**age * (1 + 1e-3 * np.cos(origin * age))
    triangle = from_increments(np.where(origin + age < 6, means, np.nan))
    model = gr.GLM("C(DY) + walk(CY, 0.05)", power=2, tail=gr.Tail(2, factor=1.21))
    fit = model.fit(triangle)
    # The oldest origin has only its tail left: 10% and then 11% of its total, one and two steps on.
    sd = 0.05 * np.hypot(0.1 + 0.11, 0.11) * means[0].sum()
    assert fit.summary()["se"].iloc[0] == approx(sd, rel=0.01)
    oldest = fit.bootstrap(10_000, method=gr.Normal(keep_mean=True), seed=1).reserve.split()[0]
    assert [oldest.mean, oldest.std] == approx([0.21 * means[0].sum(), sd], rel=0.03)
