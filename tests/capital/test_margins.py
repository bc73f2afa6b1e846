import pickle

import numpy as np
import pytest

import glmreserve as gr
from tests.triangles import from_increments, simulated

SPOT = [0.01, 0.02, 0.03, 0.035, 0.04, 0.04, 0.04, 0.04, 0.04]
nan = np.nan


@pytest.fixture(scope="module")
def fit(taylor_ashe):
    return gr.GLM().fit(taylor_ashe)


@pytest.fixture(scope="module")
def plain(fit):
    return fit.bootstrap(4000, years="all", seed=1)


@pytest.fixture(scope="module")
def discounted(fit):
    return fit.bootstrap(4000, years="all", seed=1, discount=gr.Curve(SPOT))


def test_a_zero_rate_changes_nothing(fit, plain):
    zero = fit.bootstrap(4000, years="all", seed=1, discount=0.0)
    assert np.array_equal(zero.reserve.samples, plain.reserve.samples)
    assert zero.yearly_cdr().equals(plain.yearly_cdr())
    assert gr.risk_margin(zero).amount == gr.risk_margin(plain).amount
    assert gr.risk_margin(plain, discount=0.0).amount == gr.risk_margin(plain).amount
    values = gr.discount(fit, 0.0).summary()["best_estimate"]
    assert values.to_numpy() == pytest.approx(fit.summary()["reserve"].to_numpy())


@pytest.mark.parametrize(("timing", "lag"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_the_best_estimate_by_hand(timing, lag):
    # Factors 1.5 and 1.1: the second origin pays 30, and the third 150 and then 45.
    fit = gr.GLM().fit(from_increments([[100, 60, 16], [210, 95, nan], [300, nan, nan]]))
    result = gr.discount(fit, gr.Curve(0.1, timing=timing))
    near, far = 1.1**-lag, 1.1 ** -(1 + lag)
    expected = np.array([[0, 0], [30.5 * near, 0], [150 * near, 45 * far]])
    assert result.cash_flow(by_origin=True).to_numpy() == pytest.approx(expected)
    assert result.cash_flow()["present_value"].sum() == pytest.approx(result.best_estimate)
    assert result.run_off().tolist() == pytest.approx([expected.sum(), 45 * near])


def test_quarters_and_tails_agree_with_the_simulation():
    fit = gr.GLM(tail=gr.Tail(6, factor=1.05)).fit(simulated(10, 10, grain="quarter"))
    result = gr.discount(fit, SPOT)
    assert result.best_estimate == pytest.approx(
        fit.bootstrap(50, seed=1, discount=gr.Curve(SPOT)).best_estimate
    )
    later = result.cash_flow()["present_value"].iloc[4:].sum()
    assert result.run_off()[1] == pytest.approx(later * 1.01)


def test_the_reserve_after_a_year_is_at_the_forward_rates(fit, taylor_ashe):
    simulation = fit.bootstrap(5, seed=2, discount=gr.Curve(SPOT, timing="end"))
    growth = (1 + np.array(SPOT)) ** np.arange(1, 10)
    for path, outcome in zip(simulation.paths, simulation.one_year.samples, strict=True):
        new = taylor_ashe.calendar == 11
        then = from_increments(np.where(new, path, taylor_ashe.increments))
        reserve_then = gr.GLM().fit(then).cash_flow().to_numpy() @ (growth[0] / growth[1:])
        assert outcome == pytest.approx((path[new].sum() + reserve_then) / growth[0])


def test_yearly_results_add_up_in_every_discounted_replicate(discounted):
    total = discounted.best_estimate - discounted.reserve.samples
    assert discounted.yearly_cdr().sum(axis=1).to_numpy() == pytest.approx(total, abs=1e-3)


def test_the_margin_by_hand():
    scr, spot = [100, 60, 20], gr.Curve([0.01, 0.02, 0.03])
    by_hand = 0.06 * (100 / 1.01 + 60 / 1.02**2 + 20 / 1.03**3)
    assert gr.risk_margin(scr, discount=spot).amount == pytest.approx(by_hand)
    scaled = gr.risk_margin(100, run_off=[500, 300, 100], discount=spot)
    assert scaled.amount == pytest.approx(by_hand)
    tapered = gr.risk_margin(scr, discount=spot, rate=0.0475, decay=0.8, floor=0.7)
    by_hand = 0.0475 * (100 / 1.01 + 0.8 * 60 / 1.02**2 + 0.7 * 20 / 1.03**3)
    assert tapered.amount == pytest.approx(by_hand)


def test_a_simulated_scr_is_an_amount_at_its_own_time(discounted):
    losses = np.quantile(-discounted.yearly_cdr().to_numpy(), 0.995, axis=0)
    growth = np.append(1, (1 + np.array(SPOT)) ** np.arange(1, 10))
    margin = gr.risk_margin(discounted)
    assert margin.scr == pytest.approx(losses * growth[:-1])
    assert margin.scr[0] == pytest.approx(discounted.scr())
    assert margin.amount == pytest.approx(0.06 * (losses * growth[:-1] / growth[1:]).sum())
    assert gr.risk_margin(margin.scr, discount=gr.Curve(SPOT)).amount == margin.amount


def test_scr_in_proportion_to_the_run_off(fit):
    simulation = fit.bootstrap(1000, seed=1, discount=0.03)
    flows = fit.cash_flow().to_numpy()
    left = np.array([flows[t:] @ 1.03 ** -(np.arange(9 - t) + 0.5) for t in range(9)])
    by_hand = 0.06 * simulation.scr(0.99) * (left / left[0]) @ 1.03 ** -np.arange(1.0, 10)
    assert gr.risk_margin(simulation, run_off=fit, level=0.99).amount == pytest.approx(by_hand)
    with pytest.raises(gr.SimulationError, match="1 of 9 years"):
        gr.risk_margin(simulation)


def test_mixed_bases_and_negative_capital_are_not_silent(plain, discounted):
    with pytest.warns(gr.SimulationWarning, match="two bases"):
        gr.risk_adjustment(discounted, "cost_of_capital", margin=gr.risk_margin(plain))
    with pytest.warns(gr.SimulationWarning, match="not discounted"):
        margin = gr.risk_margin(plain, discount=0.02)
    with pytest.warns(gr.SimulationWarning, match="two bases"):
        gr.risk_adjustment(plain, "cost_of_capital", margin=margin)
    with pytest.warns(gr.SimulationWarning, match="count as zero"):
        assert gr.risk_margin(100, run_off=[10, -1]).amount == pytest.approx(6)


@pytest.mark.parametrize(
    ("scr", "options"),
    [
        ([1, 2], {"rate": 6}),
        ([1, 2], {"decay": 96}),
        ([1, 2], {"floor": 50}),
        ([1, 2], {"regime": "eu"}),
        ([1, 2], {"level": 0.99}),
        ([1, 2], {"run_off": [2, 1]}),
        ([1, 2], {"discount": gr.Curve([0.01])}),
        (1, {"run_off": [0, 1]}),
        (1, {}),
        ([1, -2], {}),
        ([1, nan], {}),
        ([], {}),
        ("much", {}),
    ],
)
def test_bad_margins_are_refused(scr, options):
    with pytest.raises(gr.OptionError):
        gr.risk_margin(scr, **options)


def test_risk_adjustments_and_their_confidence(discounted):
    samples, best = discounted.reserve.samples, discounted.best_estimate
    var = np.quantile(samples, 0.75)
    for method, options, amount in (
        ("var", {"level": 0.75}, var - best),
        ("tvar", {"level": 0.75}, samples[samples >= var].mean() - best),
        ("cost_of_capital", {}, gr.risk_margin(discounted).amount),
        ("cost_of_capital", {"margin": 1e6}, 1e6),
    ):
        result = gr.risk_adjustment(discounted, method, **options)
        assert result.amount == pytest.approx(amount)
        assert result.confidence_level == pytest.approx((samples < best + amount).mean(), abs=1e-3)
    over_mean = gr.risk_adjustment(discounted, level=0.75, over="mean")
    assert over_mean.amount == pytest.approx(var - samples.mean())
    with pytest.warns(gr.SimulationWarning, match="negative"):
        gr.risk_adjustment(discounted, level=0.1)
    with pytest.raises(gr.OptionError, match="level"):
        gr.risk_adjustment(discounted)


def test_the_adjustment_of_a_portfolio_needs_the_run_off(plain):
    lines, copula = {"a": plain, "b": plain}, gr.GaussianCopula(0.3)
    whole = gr.aggregate(lines, copula, horizon="reserve", seed=1)
    assert gr.risk_adjustment(whole, level=0.8).amount == pytest.approx(whole.capital(0.8))
    with pytest.raises(gr.OptionError, match="horizon"):
        gr.risk_adjustment(gr.aggregate(lines, copula, seed=1), level=0.8)


def test_the_validators_table(plain):
    table = gr.capital_benchmarks(plain, market_sigma=0.09, credibility=0.74).summary()
    reserve, mack_se, one_year_se = 18_680_856, 2_447_095, 1_778_968  # R's ChainLadder
    assert table.loc[["Mack", "Merz-Wuthrich"], "sd"].tolist() == pytest.approx(
        [mack_se, one_year_se]
    )
    expected = {
        "re-reserving": plain.scr(),
        "Merz-Wuthrich": gr.Lognormal(reserve, one_year_se).scr(),
        "undertaking-specific": 3 * (0.74 * one_year_se + 0.26 * 0.09 * reserve),
        "standard formula": 0.27 * reserve,
    }
    assert table["capital"][list(expected)].to_dict() == pytest.approx(expected)
    assert table["relative"][["re-reserving", "bootstrap"]].tolist() == [1, 1]
    assert table["relative"]["lognormal on its moments"] == pytest.approx(1, abs=0.15)
    assert "standard formula" not in gr.capital_benchmarks(plain).summary().index


def test_the_table_says_what_is_not_comparable(discounted):
    with pytest.warns(gr.ModelWarning, match="no discounting"):
        gr.capital_benchmarks(discounted)
    values = simulated(6, 6).increments.copy()
    values[:5, 0] = 0
    simulation = gr.GLM("DY").fit(from_increments(values)).bootstrap(200, seed=1)
    with pytest.warns(gr.ModelWarning, match="blank"):
        table = gr.capital_benchmarks(simulation, market_sigma=0.1, credibility=0.5).summary()
    blank = table.index[table["capital"].isna()].tolist()
    assert blank == ["Merz-Wuthrich", "undertaking-specific", "Mack"]


def test_results_print_and_pickle(fit, plain):
    for result in (
        gr.discount(fit, SPOT),
        gr.risk_margin(plain),
        gr.risk_adjustment(plain, level=0.75),
        gr.capital_benchmarks(plain, market_sigma=0.09),
    ):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert "discounting" in repr(result)


def test_a_discounted_best_estimate_keeps_the_warnings_of_its_fit():
    paid = gr.example("quarterly")
    fit = gr.GLM(negatives="floor").fit(paid)
    assert fit.warnings
    assert gr.discount(fit, 0.02).warnings == fit.warnings
