"""Figures that would mislead carry a warning, and sound ones carry none."""

import json
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import glmreserve as gr
from tests.triangles import altered, from_increments, simulated

SEPARATION = "C(DY) + C(CY)"


def said(result, text):
    return any(text in message for message in result.warnings)


@pytest.mark.parametrize(
    ("calendar", "words"),
    [(gr.Hold(), "over-reacts.*too high"), (gr.Trend(), "under-reacts.*too low")],
)
def test_incoherent_re_reserving_is_reported_with_its_direction(taylor_ashe, calendar, words):
    fit = gr.GLM(SEPARATION, calendar=calendar).fit(taylor_ashe)
    with pytest.warns(gr.SimulationWarning, match=rf"{words}.*walk\(CY"):
        simulation = fit.bootstrap(4000, years="all", seed=1)
    slope = stats.linregress(simulation.one_year.samples, simulation.reserve.samples).slope
    assert said(simulation, f"moves by {slope:.2f}")
    assert said(gr.risk_margin(simulation), "-reacts")


@pytest.mark.parametrize("data", ["taylor_ashe", "merz_wuthrich"])
def test_sound_simulations_raise_no_warning(data):
    triangle = gr.example(data)
    walk = gr.catalogue()["calendar_walk"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", gr.ReservingWarning)
        for model in (gr.GLM(), gr.GLM(power=1.5), gr.GLM(scheme="residual"), walk):
            model.fit(triangle).bootstrap(4000, seed=1, discount=0.05)
        gr.catalogue()["calibrated"].fit(triangle).bootstrap(4000, seed=1)
        gr.mack(triangle).simulate(4000, seed=1)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_few_replicates_that_drive_the_sd_are_reported(seed):
    fit = gr.GLM().fit(gr.example("quarterly"))
    with pytest.warns(gr.SimulationWarning, match="against an analytic 2,311.*replicates make up"):
        fit.bootstrap(10_000, method="residual", seed=seed)


def test_an_sd_far_from_the_analytic_one_is_reported(taylor_ashe):
    with pytest.warns(gr.SimulationWarning, match="against an analytic .* far from linear"):
        gr.GLM().fit(taylor_ashe).bootstrap(
            1000, method=gr.Residual(temper=0.01, process=None, adjust=None), seed=1
        )


def test_a_cell_with_a_negative_mean_can_develop_adversely(taylor_ashe):
    fit = gr.GLM().fit(altered(taylor_ashe, [((0, 9), -67_948.0)]))
    second = fit.bootstrap(20_000, seed=1).reserve.split()[1]
    mean, se = fit.summary().loc[2002, ["reserve", "se"]]
    assert mean < 0 < second.quantile(0.9)
    assert [second.mean, second.std] == approx([mean, se], rel=0.07)


def test_a_negative_amount_in_macks_model_is_skewed_towards_losses(taylor_ashe):
    fit = gr.mack(altered(taylor_ashe, [((9, 0), -20_000.0)]))
    latest = fit.simulate(20_000, seed=1).reserve.split()[9]
    assert latest.mean == approx(fit.summary()["reserve"].iloc[9], rel=0.05)
    assert stats.skew(latest.samples) > 0


@pytest.mark.parametrize("power", [0, 1, 1.5, 2])
def test_a_line_together_with_itself_has_no_diversification(taylor_ashe, power):
    fit = gr.GLM(power=power).fit(taylor_ashe)
    lines = gr.bootstrap_together({"a": fit, "b": fit}, 3000, seed=1)
    assert np.array_equal(lines["a"].one_year.samples, lines["b"].one_year.samples)
    assert gr.aggregate(lines, None).diversification() == approx(0, abs=1e-3)
    alone = fit.bootstrap(20_000, method="residual", seed=2).next_payments
    assert stats.ks_2samp(lines["a"].next_payments.samples, alone.samples).pvalue > 0.001


@pytest.mark.parametrize("correlation", [-0.8, 0.0, 0.6])
def test_process_error_takes_the_correlation_of_the_residuals(correlation):
    noise = np.random.default_rng(1).multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], (24, 24)
    )
    past = np.add.outer(range(24), range(24)) < 24
    triangles = [from_increments(np.where(past, 100 + 5 * noise[..., k], np.nan)) for k in (0, 1)]
    tails = None, gr.Tail(1, factor=1.0001)
    fits = {k: gr.GLM("1", tail=tails[k]).fit(triangles[k]) for k in (0, 1)}
    lines = gr.bootstrap_together(fits, 1000, seed=1, years=0)
    process = [line.reserve.samples - line.expected.samples for line in lines.values()]
    seen = np.corrcoef(noise[past].T)[0, 1]
    assert np.corrcoef(process)[0, 1] == approx(seen, abs=0.08)


def test_a_given_best_estimate_far_from_the_lines_own_is_reported():
    line = gr.GLM().fit(gr.example("merz_wuthrich")).bootstrap(2000, seed=1)

    def added(lines, factor):
        given = {"motor": factor * line.best_estimate}
        return gr.aggregate({"motor": lines}, gr.GaussianCopula(0), seed=1, best_estimates=given)

    for lines in (line, line.one_year):
        with pytest.warns(gr.SimulationWarning, match="far from the line's own for motor"):
            added(lines, 1.1)
        assert not added(lines, 1.002).warnings


def test_the_warnings_of_the_data_reach_every_result(cli, tmp_path):
    triangle = gr.example("quarterly")
    (message,) = triangle.warnings
    fit, chain = gr.GLM("OY + C(DY)").fit(triangle), gr.mack(triangle)
    simulation = fit.bootstrap(200, seed=1)
    comparison = gr.compare(triangle, ["origin_trend"], n=100, seed=1)
    results = [
        *(fit, simulation, chain, chain.simulate(200, seed=1), comparison, comparison.average()),
        gr.backtest(triangle, ["origin_trend"], n=100, seed=1),
        gr.diagnose(fit),
        gr.discount(fit, 0.02),
        gr.risk_margin(simulation, run_off=fit),
        gr.risk_adjustment(simulation, level=0.75),
        gr.capital_benchmarks(simulation),
        gr.aggregate({"a": simulation}, None),
        gr.indications(triangle),
    ]
    for result in results:
        assert sum(message in text for text in result.warnings) == 1, result.title
    for command in ("fit", "run --sims 100", "mack", "compare --sims 50 --model odp"):
        printed = cli(*command.split(), "--example", "quarterly", "--json").out
        assert message.worded("flag") in json.loads(printed)["warnings"], command


def test_a_doubt_about_the_amounts_outlives_a_change_of_date_or_grain():
    doubted = gr.Triangle.from_wide(
        simulated(12, 12, grain="quarter").cumulative(), cumulative=False
    )
    for triangle in (doubted.as_of("2002Q2"), doubted.regroup("year"), doubted.drop_diagonals(1)):
        assert said(gr.GLM().fit(triangle), "look cumulative")
    assert not gr.example("quarterly").drop_diagonals(1).warnings


def test_a_held_out_year_in_every_models_tail_is_reported():
    sound, models = simulated(10, 10), ["odp", "gamma", "hoerl"]
    shocked = from_increments(sound.increments * np.where(sound.calendar > 8, 2, 1))
    with pytest.warns(gr.ModelWarning, match="far above the forecasts: 3 of 3"):
        gr.compare(shocked, models, n=200, seed=1)
    assert not said(gr.compare(sound, models, n=200, seed=1), "held-out")


def test_benchmarks_on_different_reserves_are_reported(taylor_ashe):
    fit = gr.GLM().fit(taylor_ashe)
    assert not gr.capital_benchmarks(fit.bootstrap(1000, seed=1)).warnings
    with pytest.warns(gr.ModelWarning, match="different reserves.*18,680,856"):
        gr.capital_benchmarks(fit.bootstrap(1000, seed=1, prior_ultimates=7e6))


@pytest.mark.parametrize(
    "call",
    [
        lambda: gr.Inflation(5),
        lambda: gr.Inflation([0.05, 3]),
        lambda: gr.standard_formula_scr(9, 100),
        lambda: gr.undertaking_sigma(5, market_sigma=0.09, credibility=0.5),
        lambda: gr.undertaking_sigma(0.05, market_sigma=9, credibility=0.5),
        lambda: gr.undertaking_sigma(0.05, market_sigma=0.09, credibility=50),
        lambda: gr.risk_margin([1.0], rate=6),
        lambda: gr.risk_margin([1.0], decay=96),
        lambda: gr.Lognormal(100, 10).scr(99.5),
        lambda: gr.Distribution([1.0, 2.0]).tvar(99),
    ],
)
def test_a_percentage_is_not_taken_for_a_fraction(call):
    with pytest.raises(gr.OptionError):
        call()
