import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glmreserve as gr
from tests.triangles import altered, from_increments


def test_the_whole_catalogue_runs_with_one_warning(taylor_ashe):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = gr.compare(taylor_ashe, n=200, seed=1)
    table = result.table
    assert [str(item.message) for item in caught] == list(result.warnings)
    assert len(caught) == 1
    assert list(table.index) == [name for name in gr.catalogue() if name != "adaptive_case"]
    complete = table[["reserve", "se", "one_year_se", "scr", "crps"]].notna().all(axis=1)
    assert list(table.index[~complete]) == ["cape_cod", "additive"]
    assert (complete == (table["reason"] == "")).all()
    assert "exposure" in table.loc["additive", "reason"]
    assert "flat" in " ".join(result["estimated_power"].warnings)
    assert "flat" in " ".join(result.notes().loc["estimated_power", "note"])
    assert pickle.loads(pickle.dumps(result)).table.equals(table)
    assert "odp" in repr(result)


def test_a_row_is_the_model_run_alone(taylor_ashe):
    row = gr.compare(taylor_ashe, ["hoerl", "odp"], n=500, seed=3, level=0.9).table.loc["odp"]
    fit = gr.GLM().fit(taylor_ashe)
    assert (row["reserve"], row["se"], row["one_year_se"]) == (fit.reserve, fit.se, fit.one_year_se)
    assert row["scr"] == pytest.approx(fit.bootstrap(500, seed=row["seed"]).scr(0.9))


def test_models_are_simulated_independently_of_each_other(taylor_ashe):
    result = gr.compare(taylor_ashe, {"a": "odp", "b": "odp"}, n=1000, seed=1, holdout=0)
    samples = [result[name].simulation.reserve.samples for name in result]
    assert abs(np.corrcoef(samples)[0, 1]) < 0.1
    alone = gr.compare(taylor_ashe, {"b": "odp"}, n=1000, seed=1, holdout=0)
    assert alone.table.equals(result.table.loc[["b"]])


def test_the_recorded_seed_repeats_everything_on_any_workers(taylor_ashe):
    first = gr.compare(taylor_ashe, ["odp", "origin_walk"], n=1500, workers=1)
    again = gr.compare(taylor_ashe, ["odp", "origin_walk"], n=1500, workers=2, seed=first.seed)
    assert first.table.equals(again.table)
    samples = [result.average("holdout").one_year.samples for result in (first, again)]
    np.testing.assert_array_equal(*samples)


def test_the_currency_unit_changes_no_weight(taylor_ashe):
    small = from_increments(taylor_ashe.increments / 1024)
    results = [
        gr.compare(t, ["gamma", "compound_poisson"], n=200, seed=1) for t in (taylor_ashe, small)
    ]
    for rule in ("aic", "holdout", "closest"):
        np.testing.assert_allclose(*(result.average(rule).weights for result in results), rtol=1e-5)


def test_the_likelihood_is_exact_or_absent(taylor_ashe):
    result = gr.compare(taylor_ashe, ["odp", "gamma", "estimated_power"], n=10, holdout=0)
    seen = taylor_ashe.observed
    y, mean = taylor_ashe.increments[seen], result["gamma"].fit.fitted().to_numpy()[seen]
    shape = stats.gamma.fit(y / mean, floc=0)[0]
    loglik = stats.gamma.logpdf(y, shape, scale=mean / shape).sum()
    criteria = result.table[["loglik", "aic", "bic"]]
    assert criteria.loc["gamma"].tolist() == pytest.approx(
        [loglik, 40 - 2 * loglik, np.log(55) * 20 - 2 * loglik]
    )
    assert criteria.loc["estimated_power"] @ [2, 1, 0] == pytest.approx(42)
    assert criteria.loc["odp"].isna().all()
    assert "lattice" in result.notes().loc["odp", "note"]


def test_likelihoods_of_different_things_are_not_compared(taylor_ashe):
    triangle = altered(taylor_ashe, [((2, 6), 0.0)])
    models = {
        "a": gr.GLM(power=1.5),
        "b": gr.GLM(power=1.3),
        "fewer cells": gr.GLM(power=1.5, exclude=[(triangle.origins[0], triangle.ages[0])]),
        "density at zero": gr.GLM(power=0),
    }
    table = gr.compare(triangle, models, n=10, holdout=0).table
    assert table["aic"].notna().tolist() == [True, True, False, False]


def test_a_model_keeps_the_figures_that_it_has():
    triangle = from_increments([[4, 2, 1], [6, 4, np.nan], [5, np.nan, np.nan]])
    table = gr.compare(triangle, ["odp", "origin_development_calendar"], n=50, seed=1).table
    assert table["reserve"].notna().all()
    assert table["scr"].notna().tolist() == [True, False]
    assert table["reason"].str.contains("No back-test").all()
    assert table["reason"].iloc[1].startswith("No simulation")


def test_models_come_in_every_form(taylor_ashe, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("version = 1\n[models.filed]\npower = 2")
    models = ["odp", "OY + C(DY)", gr.GLM("C(DY)"), gr.GLM(power=2), {"mine": "gamma"}, path]
    assert list(gr.compare(taylor_ashe, models, n=10, holdout=0)) == [
        "odp",
        "OY + C(DY)",
        "C(DY)",
        "GLM('C(OY) + C(DY)', power=2.0)",
        "mine",
        "filed",
    ]


def test_outside_views_join_with_what_they_have():
    paid = gr.example("vnj_paid")
    views = {
        "mack": gr.mack(paid).simulate(500, seed=1),
        "dcl": gr.double_chain_ladder(paid, gr.example("vnj_counts")).bootstrap(
            300, seed=1, years=0
        ),
        "ultimates": gr.ultimate_risk(gr.example("feng_robbin")).simulate(400, paid=0.0, seed=1),
        "judgement": gr.Distribution([3e6, 4e6]),
    }
    table = gr.compare(paid, ["odp", views], n=100, seed=1).table
    assert table["scr"].notna().tolist() == [True, True, False, True, False]
    assert table.loc["mack", "scr"] == views["mack"].scr()
    assert table.loc["dcl", ["reserve", "se"]].tolist() == [
        views["dcl"].best_estimate,
        views["dcl"].reserve.std,
    ]
    assert table.loc["judgement", "reserve"] == 3.5e6


def test_views_on_another_basis_are_refused(taylor_ashe):
    views = {
        "undiscounted": gr.GLM().fit(taylor_ashe).bootstrap(10, discount=0.02),
        "of ultimates": gr.ultimate_risk(gr.example("feng_robbin")).simulate(10),
        "simulate": gr.mack(taylor_ashe),
    }
    for message, view in views.items():
        with pytest.raises(gr.OptionError, match=message):
            gr.compare(taylor_ashe, [view])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "gama"}, "Did you mean 'gamma'"),
        ({"models": []}, "no models"),
        ({"models": ["odp", "odp"]}, "Two models"),
        ({"models": [3]}, "cannot be compared"),
        ({"models": "C(OY) +"}, "formula"),
        ({"n": 0}, "replicates"),
        ({"workers": 0}, "workers"),
        ({"level": 99.5}, "level"),
        ({"holdout": 10}, "Hold out fewer"),
    ],
)
def test_bad_arguments_are_errors_and_not_rows(taylor_ashe, options, message):
    with pytest.raises(gr.ReservingError, match=message):
        gr.compare(taylor_ashe, **options)


def test_pairs_and_series_keep_their_names(taylor_ashe):
    models = {"mine": gr.GLM(), "gamma": gr.GLM(power=1.9)}
    for given in (models.items(), list(models.items()), pd.Series(models)):
        comparison = gr.compare(taylor_ashe, given, n=5, holdout=0)
        assert {name: comparison[name].model for name in comparison} == models


def test_a_comparison_without_figures_prints_the_reasons(taylor_ashe):
    assert "No fit" in repr(gr.compare(taylor_ashe, "cape_cod", n=5))
