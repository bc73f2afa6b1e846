import pickle

import numpy as np
import pytest

import glmreserve as gr

MODELS = ["compound_poisson", "gamma", "origin_trend", "origin_walk"]


@pytest.fixture(scope="module")
def comparison(taylor_ashe):
    return gr.compare(taylor_ashe, MODELS, n=2000, seed=1, by_origin=True)


def normal(mean, sd, n=20_000):
    return gr.Distribution(np.sort(np.random.default_rng(n).normal(mean, sd, n)))


@pytest.mark.parametrize("weights", ["equal", "aic", "holdout", "closest", [3, 0, 1e-9, 1]])
def test_the_variance_split_adds_up(comparison, weights):
    average = comparison.average(weights)
    split = average.variance_split()
    variances = [average.reserve.std**2, average.one_year.std**2]
    assert split[["process", "parameter", "model"]].sum(axis=1).tolist() == pytest.approx(variances)
    assert split["total"].tolist() == pytest.approx(variances)
    assert (split >= 0).all(axis=None)
    assert average.weights.sum() == pytest.approx(1)
    assert average.best_estimate == pytest.approx(average.weights @ comparison.table["reserve"])
    np.testing.assert_allclose(average.reserve.by_origin.sum(axis=1), average.reserve.samples)


def test_one_model_splits_as_its_formulas_do(taylor_ashe):
    result = gr.compare(taylor_ashe, "odp", n=20_000, seed=1, holdout=0)
    average, fit = result.average(), result["odp"].fit
    errors = np.sqrt(average.variance_split()[["process", "parameter", "model"]].to_numpy())
    expected = [
        [fit.process_se, fit.parameter_se, 0],
        [fit.one_year_process_se, fit.one_year_parameter_se, 0],
    ]
    np.testing.assert_allclose(errors, expected, rtol=0.08, atol=1e-3)
    assert average.scr_change() == pytest.approx(0, abs=1e-3)


def test_equal_weights_pool_the_replicates_and_keep_them_paired(comparison):
    average = comparison.average()

    def rows(result):
        return set(
            zip(
                result.reserve.samples,
                result.one_year.samples,
                result.next_payments.samples,
                strict=True,
            )
        )

    assert rows(average) == set().union(*(rows(comparison[name].simulation) for name in MODELS))
    own = comparison.table["scr"]
    assert average.scr() == pytest.approx(-average.cdr.quantile(0.005))
    assert average.scr_change() == pytest.approx(average.scr() - own.mean())
    assert average.scr_change(reference="gamma") == pytest.approx(average.scr() - own["gamma"])
    assert repr(pickle.loads(pickle.dumps(average))) == repr(average)


def test_a_mixture_of_two_normals_has_the_textbook_variance(taylor_ashe):
    views = {"a": normal(100, 10), "b": normal(140, 20, n=30_000)}
    average = gr.compare(taylor_ashe, views).average({"a": 3, "b": 1})
    split = average.variance_split().loc["run_off"]
    assert split["model"] == pytest.approx(0.75 * 0.25 * 40**2, rel=0.03)
    assert split["unsplit"] == pytest.approx(0.75 * 100 + 0.25 * 400, rel=0.03)
    assert "Best estimate" in repr(average)
    with pytest.raises(gr.SimulationError, match="one-year"):
        average.scr()


def test_a_view_without_a_one_year_leaves_the_scr_to_the_others(taylor_ashe):
    result = gr.compare(taylor_ashe, {"odp": "odp", "view": normal(25e6, 3e6)}, n=500, seed=1)
    with pytest.warns(gr.ModelWarning, match="is without view"):
        average = result.average()
    assert average.scr() == pytest.approx(result.table.loc["odp", "scr"])
    assert average.best_estimate == pytest.approx(result.table["reserve"].mean())


def test_the_rules_give_their_weights(comparison):
    odds = np.exp(-(comparison.table["aic"] - 1500) / 2).fillna(0)
    with pytest.warns(gr.ModelWarning, match="no AIC"):
        np.testing.assert_allclose(comparison.average("aic").weights, odds / odds.sum())
    closest = gr.credibility_weights(comparison.backtest.table["rmse"])
    np.testing.assert_allclose(comparison.average("closest").weights, closest)
    held_out = comparison.average("holdout").weights
    assert held_out.idxmax() == comparison.backtest.best
    assert held_out.max() < 1
    assert comparison.average(models=MODELS[:2]).weights.to_dict() == dict.fromkeys(MODELS[:2], 0.5)


def test_a_wild_model_is_left_out_unless_it_is_asked_for(taylor_ashe):
    views = {
        "a": normal(100, 10),
        "b": normal(120, 15),
        "c": normal(90, 10),
        "wild": normal(100, 900),
    }
    result = gr.compare(taylor_ashe, views)
    with pytest.warns(gr.ModelWarning, match="as wild: wild"):
        assert list(result.average().left_out) == ["wild"]
    with pytest.warns(gr.ModelWarning, match="gives 100% of the run-off variance"):
        assert result.average(screen=False).weights["wild"] == 0.25
    assert result.average([1, 1, 1, 1]).weights["wild"] == 0.25


def test_one_model_written_two_ways_counts_once(taylor_ashe):
    result = gr.compare(taylor_ashe, ["odp", "origin_trend", "calendar_trend"], n=100, seed=1)
    assert result.average().weights.tolist() == [0.5, 0.5, 0]
    assert "same model as origin_trend" in result.average().left_out["calendar_trend"]


@pytest.mark.parametrize(
    "weights", ["best", [1, 2], [1, -1, 1, 1], [0] * 4, {"gama": 1}, [np.nan] * 4, None]
)
def test_bad_weights_are_refused(comparison, weights):
    with pytest.raises(gr.OptionError, match="weight"):
        comparison.average(weights)


def test_nothing_to_average_is_an_error(taylor_ashe):
    result = gr.compare(taylor_ashe, ["odp", "cape_cod"], n=10, holdout=0)
    for weights in ("aic", "holdout", [1, 1]):
        with pytest.raises(gr.SimulationError):
            result.average(weights)


def test_the_power_is_mixed_by_its_profile(taylor_ashe):
    average = gr.average_over_power(taylor_ashe, points=5, n=300, seed=1)
    powers = [float(name.split()[1]) for name in average.weights.index]
    fits = [gr.GLM(power=power).fit(taylor_ashe) for power in powers]
    heights = np.exp([fit.loglik - fits[0].loglik for fit in fits]) * [1, 2, 2, 2, 1]
    np.testing.assert_allclose(average.weights, heights / heights.sum(), rtol=1e-3)
    assert average.best_estimate == pytest.approx(average.weights @ [fit.reserve for fit in fits])
