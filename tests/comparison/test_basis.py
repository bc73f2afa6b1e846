"""Comparisons that are discounted and adjusted."""

import functools
import pickle

import numpy as np
import pytest

import glmreserve as gr

MODELS, OPTIONS = ["odp", "hoerl", "CY"], {"n": 400, "seed": 1}
LAYER = gr.AdverseDevelopmentCover(19e6, 4e6)


def held(fit):
    return fit.with_inflation(0.02).with_expenses(0.05).net_of(LAYER)


@functools.cache
def compared(basis):
    paid = gr.example("taylor_ashe")
    options = {
        "plain": {},
        "held": {"discount": 0.03, "adjustments": held(gr.GLM().fit(paid))},
        "halved": {"adjustments": [gr.QuotaShare(0.5)]},
    }
    return gr.compare(paid, MODELS, **OPTIONS, **options[basis])


def test_a_row_is_the_model_run_alone_on_that_basis(taylor_ashe):
    result = compared("held")
    row = result.table.loc["hoerl"]
    fit = held(gr.catalogue()["hoerl"].fit(taylor_ashe))
    alone = fit.bootstrap(400, seed=row["seed"], discount=0.03)
    own = [alone.best_estimate, alone.reserve.std, alone.one_year.std, alone.scr()]
    assert row[["reserve", "se", "one_year_se", "scr"]].tolist() == pytest.approx(own)
    assert row["scr_mc"] == pytest.approx(alone.scr_error())
    assert result.discount_basis == result.to_dict()["discount_basis"] == "discounted"
    assert result.conventions["se"] == "simulated"
    assert "with_expenses(0.05)" in repr(result)
    assert pickle.loads(pickle.dumps(result)).table.equals(result.table)


def test_a_discounted_reserve_is_the_value_of_its_cash_flows(taylor_ashe):
    result = gr.compare(taylor_ashe, "odp", holdout=0, discount=0.1, precision=0.05, **OPTIONS)
    fit, row = gr.GLM().fit(taylor_ashe), result.table.loc["odp"]
    assert row["reserve"] == pytest.approx(fit.cash_flow() @ 1.1 ** -np.arange(0.5, 9))
    assert row["se"] == row["sd"] < 0.85 * fit.se
    assert result["odp"].precise.best_estimate == pytest.approx(row["reserve"])
    assert result["odp"].unadjusted.best_estimate == fit.reserve


def test_the_scores_and_the_plausible_models_are_the_same_on_every_basis():
    same = ["score", "p_value", "plausible", "crps", "aic", "parameters"]
    assert compared("held").table[same].equals(compared("plain").table[same])


def test_a_quota_share_of_half_halves_every_amount():
    whole, half = (compared(basis).average("plausible") for basis in ("plain", "halved"))
    assert half.scr() == pytest.approx(whole.scr() / 2)
    assert half.scr_change() == pytest.approx(whole.scr_change() / 2)
    np.testing.assert_allclose(half.variance_split(), whole.variance_split() * ([0.25] * 5 + [1]))


def test_the_average_states_its_basis_and_takes_it_into_a_total():
    result = compared("held")
    average = result.average("plausible")
    assert average.best_estimate == pytest.approx(average.weights @ result.table["reserve"])
    assert average.adjustments == result.adjustments
    assert average.best_estimate_error > 0
    # Nothing says how a layer divides one year's variance.
    assert average.variance_split().loc["one_year", ["process", "parameter"]].sum() == 0
    total = gr.aggregate(
        {"a": average, "b": compared("plain").average()}, gr.GaussianCopula(0.5), seed=1
    )
    assert total.discount_basis == "discounted and undiscounted"
    assert "lines_on_different_curves" in [warning.code for warning in total.warnings]


def test_an_adjusted_average_is_not_adjusted_twice():
    whole, half = (compared(basis).average() for basis in ("plain", "halved"))
    for again in (half.gross, half.unadjusted, half.scale_to(1e7).unadjusted):
        np.testing.assert_allclose(again.reserve.samples, whole.reserve.samples)
    booked = half.scale_to(1e7).with_expenses(0.1)
    ratio = 1.1e7 / half.best_estimate
    np.testing.assert_allclose(booked.reserve.samples, ratio * half.reserve.samples)
    net = compared("held").average("plausible")
    np.testing.assert_allclose(
        net.gross.reserve.samples - net.ceded.reserve.samples, net.reserve.samples
    )


def test_a_cover_that_leaves_most_models_no_risk_makes_no_other_wild(taylor_ashe):
    models = {"a": "hoerl", "b": "odp", "c": "C(DY)", "again": "C(OY) + C(DY) + CY"}
    cover = gr.AdverseDevelopmentCover(12e6, 12e6)
    result = gr.compare(taylor_ashe, models, holdout=0, adjustments=cover, **OPTIONS)
    assert list(result.average().left_out) == ["again"]


def test_outside_views_are_put_on_the_basis_or_say_that_they_are_not(taylor_ashe):
    mack = gr.ChainLadder().fit(taylor_ashe)
    views = {"mack": mack.bootstrap(300, seed=2), "samples": gr.Distribution([1e7, 2e7])}
    result = gr.compare(taylor_ashe, views, holdout=0, discount=0.03, adjustments=held(mack))
    alone = held(mack).bootstrap(300, seed=2, discount=0.03)
    assert result.table["reserve"].tolist() == pytest.approx([alone.best_estimate, 1.5e7])
    assert result.table.loc["mack", "scr"] == pytest.approx(alone.scr())
    assert [warning.code for warning in result["samples"].warnings] == ["view_taken_as_on_basis"]
    with pytest.raises(gr.SimulationError, match="outside view"):
        result.average().with_expenses(0.1)


def test_what_cannot_be_put_on_the_basis_is_refused(taylor_ashe):
    fit = gr.GLM().fit(taylor_ashe)
    cases = {
        "erase the model error": {"adjustments": fit.scale_to(2e7)},
        "extrapolate": {"discount": [0.02, 0.03]},
        "has a float": {"adjustments": 0.03},
        "no cash flows": {"models": {"mix": compared("plain").average()}, "discount": 0.03},
        "other adjustments": {
            "models": {"loaded": fit.with_expenses(0.1).bootstrap(10)},
            "adjustments": LAYER,
        },
    }
    for message, options in cases.items():
        with pytest.raises(gr.OptionError, match=message):
            gr.compare(taylor_ashe, **{"models": "odp", "n": 10, "holdout": 0} | options)
