import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import glmreserve as gr
from glmreserve.capital import precise
from glmreserve.capital.importance import draw_losses
from glmreserve.capital.weighted import Losses
from tests.schedule_p import paid_squares

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")


@pytest.fixture(scope="module")
def odp():
    return gr.GLM().fit(gr.example("taylor_ashe"))


@pytest.mark.parametrize("method", ["parametric", "normal"])
def test_a_linear_normal_model_has_the_normal_quantile(method, taylor_ashe):
    fit = gr.GLM(power=0, link=1).fit(taylor_ashe)
    found = gr.precise_scr(fit, 20_000, seed=1, method=method)
    assert found.scr() == approx(stats.norm.ppf(0.995) * fit.one_year_se, abs=3 * found.scr_error())
    assert found.precision < 0.006
    assert found.scr(0.9) == approx(stats.norm.ppf(0.9) * fit.one_year_se, rel=0.03)


@pytest.mark.parametrize(
    ("model", "adjust", "options"),
    [
        (gr.GLM(), lambda fit: fit, {"discount": 0.04, "refit_dispersion": True}),
        (gr.GLM(power=1.5, tail=gr.Tail(factor=1.05)), lambda fit: fit.scale_to(25e6), {}),
        (gr.GLM(power=2), lambda fit: fit, {"method": gr.Parametric(process=None)}),
        (gr.GLM("C(DY) + C(CY)", calendar=gr.Inflation(0.03)), lambda fit: fit, {}),
        (gr.catalogue()["adaptive"], lambda fit: fit, {}),
    ],
)
def test_it_agrees_with_plain_replicates_and_has_less_error(model, adjust, options, taylor_ashe):
    fit = adjust(model.fit(taylor_ashe))
    plain = fit.bootstrap(30_000, seed=2, by_origin=False, **options)
    found = gr.precise_scr(fit, level=0.98, seed=1, **options)
    errors = found.scr_error(), plain.scr_error(0.98)
    assert found.scr() == approx(plain.scr(0.98), abs=3 * np.hypot(*errors))
    assert found.importance_sampled and errors[0] < 1.1 * errors[1]
    assert found.best_estimate == approx(plain.best_estimate)


@pytest.mark.parametrize(
    ("model", "least"), [(gr.GLM("C(DY)", power=0, link=1), 30), (gr.catalogue()["adaptive"], 12)]
)
def test_the_gain_holds_with_means_near_zero_and_with_estimated_sds(model, least, taylor_ashe):
    drawn = draw_losses(model.fit(taylor_ashe), 20_000, 0.995, seed=1, workers=None, discount=None)
    assert drawn.gain(0.995) > least and drawn.weights.mean() == approx(1, abs=0.02)


def test_the_error_stays_in_proportion_where_the_far_tail_explodes():
    square = next(s for s in paid_squares() if s.name == "other_liability 15148")
    fit = gr.catalogue()["hoerl"].fit(square.triangle)
    runs = [gr.precise_scr(fit, 4000, seed=seed) for seed in range(6)]
    assert max(run.scr_error() for run in runs) < 4 * np.std([run.scr() for run in runs], ddof=1)


def test_an_scr_on_an_atom_has_no_gain_and_needs_no_long_search():
    square = next(s for s in paid_squares() if s.name == "workers_compensation 35009")
    found = gr.precise_scr(gr.GLM().fit(square.triangle), seed=1, precision=0.01)
    assert np.isnan(found.gain) and found.n < 100_000 and found.scr_error() == 0
    assert "nan" not in repr(found) and "unreliable" not in "".join(found.warnings)


def test_a_search_does_not_end_on_an_error_from_a_thin_tail(odp):
    found = gr.precise_scr(odp, 100, seed=1, precision=0.2, method="residual")
    assert found.n * 0.005 >= 200


def test_the_stated_error_is_the_spread_over_seeds(odp):
    runs = [gr.precise_scr(odp, 3000, seed=seed) for seed in range(40)]
    scrs, errors = np.array([(run.scr(), run.scr_error()) for run in runs]).T
    assert scrs.std(ddof=1) == approx(errors.mean(), rel=0.3)


def test_the_workers_and_the_currency_change_nothing(odp):
    found = gr.precise_scr(odp, seed=1, workers=1)
    assert gr.precise_scr(odp, seed=1, workers=3).scr() == found.scr()
    scaled = gr.Triangle.from_wide(odp.triangle.cumulative() * 1024, cumulative=True)
    assert gr.precise_scr(gr.GLM().fit(scaled), seed=1).scr() == approx(1024 * found.scr())


def test_it_runs_to_a_precision_and_its_replicates_repeat_it(odp):
    found = gr.precise_scr(odp, 20, seed=1, precision=0.005)
    assert found.precision <= 0.005 and found.n < 50_000 and not found.warnings
    assert gr.precise_scr(odp, found.n, seed=1).scr() == found.scr()
    assert "importance" in repr(found) and found.to_dict()["scr"] == found.scr()


@pytest.mark.parametrize("options", [{"method": "residual"}, {"prior_ultimates": 5e6}])
def test_other_schemes_get_there_by_plain_replicates(odp, options):
    found = gr.precise_scr(odp, 2000, seed=1, precision=0.02, **options)
    assert not found.importance_sampled and found.precision <= 0.02 and found.n > 2000
    assert found.scr() == approx(odp.bootstrap(found.n, seed=1, **options).scr(), rel=0.005)


def test_failed_replicates_are_left_out_as_in_a_plain_run():
    rng = np.random.default_rng(1)
    losses = rng.standard_normal(200_000) + 2.0 * (np.arange(200_000) >= 50_000)
    weights = 1 / (0.25 + 0.75 * np.exp(2.0 * losses - 2.0))
    losses[rng.random(losses.size) < 0.3 * (losses > 0)] = np.nan
    point, error = Losses(losses, weights, 50_000, None, ()).quantile(0.99)
    assert point == approx(stats.norm.isf(0.01 * 0.85 / 0.7), abs=3 * error)


def test_too_few_replicates_and_a_missed_precision_are_said(odp, monkeypatch):
    with pytest.warns(gr.SimulationWarning, match="unreliable"):
        gr.precise_scr(odp, 8, seed=1)
    monkeypatch.setattr(precise, "MOST_FOR_PRECISION", 12_000)
    with pytest.warns(gr.SimulationWarning, match="After 12,000 replicates .* not the 0.10%"):
        gr.precise_scr(odp, 1000, seed=1, precision=0.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 0.5}, "0.01 is 1%"),
        ({"level": 99.5}, "level"),
        ({"years": 2}, "bootstrap"),
        ({"sims": 5}, "sims is no option"),
    ],
)
def test_bad_options_are_refused(odp, options, message):
    with pytest.raises(gr.OptionError, match=message):
        gr.precise_scr(odp, **options)


def test_a_comparison_runs_each_scr_to_the_precision(taylor_ashe):
    options = {"models": ["odp", "hoerl", "chain_ladder"], "n": 2000, "seed": 1, "holdout": 0}
    plain, fine = (gr.compare(taylor_ashe, precision=p, **options) for p in (None, 0.01))
    assert (fine.table["scr_mc"] <= 0.01 * fine.table["scr"]).all()
    assert fine.table.loc["odp", "scr"] == fine["odp"].precise.scr()
    others = plain.table.columns.drop(["scr", "scr_mc"])
    pd.testing.assert_frame_equal(fine.table[others], plain.table[others])


def test_sensitivities_reach_the_precision_and_keep_common_numbers(odp):
    found = gr.sensitivities(odp, n=2000, seed=1, cells=0, precision=0.015)
    table = found.summary()
    assert (table["scr_change_mc"] <= 0.03 * np.maximum(found.scr, table["scr"])).all()
    assert table.loc["interest rates +1%", "scr_change_mc"] < 0.003 * found.scr
    assert found.scr == approx(gr.precise_scr(odp, 20_000, seed=2).scr(), rel=0.05)


def test_the_error_beside_a_jump_reaches_its_other_side():
    losses = 7.0 * (np.arange(10_000) < 36)
    point, error = Losses(losses, np.ones(10_000), 10_000, None, ()).quantile(0.995)
    assert point == 0 and error == approx(3.5, rel=0.05)


def test_failures_count_by_weight_and_those_in_the_tail_are_named():
    square = next(s for s in paid_squares() if s.name == "other_liability 10019")
    fit = gr.GLM().fit(square.triangle)
    with pytest.warns(gr.SimulationWarning, match="Failures gather in the tail"):
        found = gr.precise_scr(fit, seed=1)
    assert found.failed == approx(fit.bootstrap(seed=2).failed, rel=0.4)


@pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
def test_an_unstable_tail_curve_is_warned_of_though_the_pilot_is_too_short_to_see_it(taylor_ashe):
    fit = gr.GLM(tail=gr.Tail(10, curve="sherman")).fit(taylor_ashe)
    for seed in (0, 1):
        codes = [warning.code for warning in gr.precise_scr(fit, 5000, seed=seed).warnings]
        assert codes.count("unstable_tail_curve") == 1
