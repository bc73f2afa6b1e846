"""Each column of the capital tables, worked out by hand or from the samples."""

import math

import numpy as np
import pytest
from scipy import stats

import glmreserve as gr
from tests import by_hand
from tests.by_hand import assert_columns, quantile, sd, totalled
from tests.triangles import from_increments

LEVEL, RATE = 0.9, 0.04


@pytest.fixture(scope="module")
def fit(taylor_ashe):
    return gr.GLM().fit(taylor_ashe)


@pytest.fixture(scope="module")
def simulation(fit):
    return fit.bootstrap(400, seed=1, years="all", discount=RATE)


def test_discounting():
    """The second origin has 50 to pay in a year; the third 300 then, and 75 a year later."""
    paid = from_increments([[100, 100, 25], [200, 200, np.nan], [300, np.nan, np.nan]])
    result = gr.discount(gr.GLM().fit(paid), gr.Curve([0.25, 0.5], timing="end"))
    later = 75 / 2.25
    columns = {
        "undiscounted": [0, 50, 375, 425],
        "discount": [0, 10, 135 - later, 145 - later],
        "best_estimate": [0, 40, 240 + later, 280 + later],
        "duration": [0, 1, (240 + 2 * later) / (240 + later), (280 + 2 * later) / (280 + later)],
    }
    assert_columns(result.summary(), columns)
    flows = {"time": [1, 2], "payments": [350, 75], "factor": [0.8, 1 / 2.25]}
    assert_columns(result.cash_flow(), flows | {"present_value": [280, later]})
    values = result.cash_flow(by_origin=True).to_numpy()
    assert values == pytest.approx(np.array([[0, 0], [40, 0], [240, later]]))
    assert result.run_off().tolist() == pytest.approx([280 + later, 1.25 * later])


def test_duration_is_the_sensitivity_to_the_rate():
    fit, step = gr.GLM().fit(gr.example("quarterly")), 1e-5
    low, high = (gr.discount(fit, 1.05 * math.exp(s) - 1).best_estimate for s in (-step, step))
    duration = gr.discount(fit, 0.05).summary()["duration"].iloc[-1]
    assert duration == pytest.approx(math.log(low / high) / (2 * step))


def test_margin_of_given_capital():
    margin = gr.risk_margin([100, 50, 20], rate=0.05, discount=0.25, decay=0.8, floor=0.7)
    columns = {
        "scr": [100, 50, 20],
        "taper": [1, 0.8, 0.7],
        "cost": [5, 2, 0.7],
        "factor": [0.8, 0.64, 0.512],
        "present_value": [4, 1.28, 0.3584],
    }
    assert_columns(margin.summary(), columns)
    assert margin.amount == pytest.approx(5.6384)


def test_margin_of_simulated_capital(simulation, fit, taylor_ashe):
    losses = -simulation.yearly_cdr().to_numpy().T
    capital = [quantile(loss, LEVEL) * (1 + RATE) ** t for t, loss in enumerate(losses)]
    values = [0.06 * scr / (1 + RATE) ** (t + 1) for t, scr in enumerate(capital)]
    table = gr.risk_margin(simulation, level=LEVEL).summary()
    assert_columns(table, {"scr": capital, "present_value": values})

    payments = by_hand.glm(taylor_ashe).payments.sum(axis=0)
    left = np.array([by_hand.present_value(payments, RATE, t) for t in range(9)])
    table = gr.risk_margin(simulation, level=LEVEL, run_off=fit).summary()
    assert_columns(table, {"scr": capital[0] * left / left[0]})


@pytest.mark.parametrize("over", ["best_estimate", "mean"])
@pytest.mark.parametrize("method", ["var", "tvar", "cost_of_capital"])
def test_risk_adjustment(simulation, method, over):
    samples = simulation.reserve.samples
    base = samples.mean() if over == "mean" else simulation.best_estimate
    if method == "cost_of_capital":
        options, liability = {"margin": 1e6}, base + 1e6
    else:
        options, liability = {"level": 0.75}, by_hand.statistics(samples, 0.75)[method]
    row = {over: base, "risk_adjustment": liability - base, "liability": liability}
    row["confidence_level"] = (samples < liability).mean()
    assert_columns(gr.risk_adjustment(simulation, method, over=over, **options).summary(), [row])


def test_aggregation():
    rng = np.random.default_rng(1)
    common = rng.gamma(2, 10, 500)
    lines = {"motor": common + rng.gamma(9, 10, 500), "fire": 2 * common + rng.gamma(1, 30, 500)}
    best = {"motor": 109.0, "fire": 69.5}
    distributions = {name: gr.Distribution(samples) for name, samples in lines.items()}
    added = gr.aggregate(distributions, None, best_estimates=best)
    rows = by_hand.aggregation_rows(list(lines.values()), best.values(), LEVEL)
    assert_columns(added.by_line, lines)
    assert_columns(added.summary(LEVEL), rows)
    shared = by_hand.pick(rows, "tvar_contribution", "share", "allocated_capital")
    assert_columns(added.allocation(LEVEL), shared)
    assert added.best_estimate == pytest.approx(totalled(best.values())[-1])
    assert added.capital(LEVEL) == pytest.approx(rows[-1]["capital"])
    assert added.diversification(LEVEL) == pytest.approx(rows[-1]["diversification"])
    error = by_hand.mc_errors(sum(lines.values()), LEVEL)["var_mc"]
    assert added.capital_error(LEVEL) == pytest.approx(error)


def lognormal_var(mean, spread):
    ratio = 1 + (spread / mean) ** 2
    return stats.lognorm.ppf(0.995, math.sqrt(math.log(ratio)), scale=mean / math.sqrt(ratio))


def test_benchmarks(taylor_ashe):
    # R's ChainLadder on Taylor-Ashe. The gamma model has a reserve of its own.
    chain, one_year_se, se = 18_680_856, 1_778_968, 2_447_095
    best = by_hand.glm(taylor_ashe, power=2).total["reserve"]
    simulation = gr.GLM(power=2).fit(taylor_ashe).bootstrap(400, seed=1)
    year, whole = simulation.one_year.samples, simulation.reserve.samples
    own = 0.7 * one_year_se / chain + 0.3 * 0.11
    figures = {
        "re-reserving": (best, sd(year), quantile(year, 0.995)),
        "lognormal on its moments": (best, sd(year), lognormal_var(year.mean(), sd(year))),
        "Merz-Wuthrich": (chain, one_year_se, lognormal_var(chain, one_year_se)),
        "undertaking-specific": (best, own * best, (1 + 3 * own) * best),
        "standard formula": (best, 0.11 * best, 1.33 * best),
        "bootstrap": (best, sd(whole), quantile(whole, 0.995)),
        "Mack": (chain, se, lognormal_var(chain, se)),
    }
    base, spread, var = np.array(list(figures.values())).T
    capital = var - base
    columns = {"best_estimate": base, "sd": spread, "cv": spread / base, "capital": capital}
    columns["relative"] = capital / capital[[0] * 5 + [5] * 2]
    table = gr.capital_benchmarks(simulation, market_sigma=0.11, credibility=0.7).summary()
    assert_columns(table.loc[list(figures)], columns)
    assert table.loc[list(figures), "horizon"].tolist() == ["one year"] * 5 + ["run-off"] * 2
