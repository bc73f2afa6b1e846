from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from tests.glm.stacked import long_table, statsmodels_means
from tests.triangles import claims

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

RNG = np.random.default_rng(1)
POLICIES, WAGES = RNG.uniform(50, 100, 10), 1.03 ** np.arange(19) * RNG.uniform(0.9, 1.1, 19)
BY_AGE, BY_CELL = RNG.normal(size=10), RNG.normal(size=(10, 10))


@pytest.fixture
def triangle(taylor_ashe):
    return (
        taylor_ashe.with_covariate("policies", POLICIES, by="origin")
        .with_covariate("wages", pd.Series(WAGES, range(2001, 2020)).iloc[::-1], by="calendar")
        .with_covariate("reviews", dict(zip(taylor_ashe.ages, BY_AGE, strict=True)), by="age")
        .with_covariate("weather", taylor_ashe.frame(BY_CELL).iloc[::-1], by="cell")
    )


def test_covariates_of_every_kind_equal_statsmodels(triangle):
    table = long_table(triangle.increments, one=1, weather=BY_CELL.ravel())
    table = table.assign(policies=POLICIES[table["OY"] - 1], wages=WAGES[table["CY"] - 1])
    table = table.assign(reviews=BY_AGE[table["DY"] - 1])
    formula = "DY + policies + wages + reviews + weather"
    table, dispersion = statsmodels_means(table, formula, 1.5, "one")
    fit = gr.GLM(formula, power=1.5).fit(triangle)
    assert fit.fitted().to_numpy().ravel() == approx(table["mean"].to_numpy(), rel=1e-6)
    assert fit.dispersion == approx(dispersion[0], rel=1e-6)
    assert "taken as certain" in fit.conventions["covariates"]


def test_an_index_stays_in_re_reserving_and_follows_an_earlier_valuation(triangle):
    model = gr.GLM("C(OY) + C(DY) + offset(log(wages))")
    run = model.fit(triangle).bootstrap(2, seed=1)
    later = model.fit(triangle.advance(run.paths[1], 11))
    assert run.one_year.samples[1] == approx(run.next_payments.samples[1] + later.reserve)
    cut = replace(triangle.as_of(2007), covariates={}).with_covariate("wages", WAGES, by="calendar")
    assert model.fit(triangle.as_of(2007)).reserve == approx(model.fit(cut).reserve)


@pytest.mark.parametrize(
    ("values", "by", "tail", "words"),
    [
        (WAGES[:10], "calendar", None, "no value for calendar period 2011"),
        (WAGES, "calendar", gr.Tail(2), "no value for calendar period 2020"),
        ({2001: 1, 2003: 2}, "origin", None, "no value for origin 2002"),
        (BY_AGE, "age", gr.Tail(1), "no value for age 132"),
    ],
)
def test_a_fit_names_the_first_period_that_a_covariate_lacks(taylor_ashe, values, by, tail, words):
    with pytest.raises(gr.FormulaError, match=words):
        gr.GLM("DY + index", tail=tail).fit(taylor_ashe.with_covariate("index", values, by=by))


@pytest.mark.parametrize(
    ("name", "values", "by", "words"),
    [
        ("wage index", WAGES, "calendar", "one word"),
        ("delay", WAGES, "calendar", "already have"),
        ("index", WAGES, "origin", "19 values for 10 origins"),
        ("index", {"2001Q1": 1}, "calendar", "No label of index"),
        ("index", ["a"] * 10, "origin", "must be numbers"),
        ("index", [np.inf] * 10, "origin", "infinite"),
        ("index", WAGES, "cell", "must be a table"),
        ("index", WAGES, "year", "by is"),
    ],
)
def test_a_covariate_that_cannot_be_used_is_refused(taylor_ashe, name, values, by, words):
    with pytest.raises(gr.ReservingError, match=words):
        taylor_ashe.with_covariate(name, values, by=by)


def test_a_misspelt_covariate_gets_a_suggestion(triangle):
    with pytest.raises(gr.FormulaError, match="Did you mean 'wages'"):
        gr.GLM("C(DY) + wagse").fit(triangle)


def test_regrouping_averages_an_index_and_adds_up_counts():
    fine = claims(8, "quarter")[0]
    counts = np.arange(96.0).reshape(8, 12)
    fine = fine.with_covariate("index", np.arange(14.0), by="calendar")
    fine = fine.with_covariate("policies", np.arange(8.0), by="origin", additive=True)
    fine = fine.with_covariate("closed", counts, by="cell", additive=True)
    found = fine.regroup("year").covariates
    # The fourth year has only two of its quarters.
    np.testing.assert_array_equal(found["index"].values[:4], [1.5, 5.5, 9.5, np.nan])
    assert found["policies"].values.tolist() == [6, 22]
    first_year = np.add.outer(np.arange(4), np.arange(12)) < 4
    assert found["closed"].values[0, 0] == counts[:4][first_year].sum()


def test_counts_give_payments_per_claim():
    paid, counts = gr.example("vnj_paid"), gr.example("vnj_counts")
    ultimate = gr.ChainLadder().fit(counts).summary()["ultimate"].to_numpy()[:-1]
    per_claim = gr.GLM("C(DY) + offset(log(claim_count))").fit(paid.with_counts(counts))
    by_hand = gr.GLM("C(DY) + offset(log(exposure))").fit(paid.with_exposure(ultimate))
    assert per_claim.reserve == approx(by_hand.reserve)
    assert gr.GLM("C(DY) + log(claims_reported)").needs == ("counts",)
    with pytest.raises(gr.FormulaError, match="with_counts"):
        gr.GLM("C(DY) + log(claims_reported)").fit(paid)


def test_covariates_count_in_equality_and_reach_both_triangles(taylor_ashe, triangle):
    assert triangle != taylor_ashe
    both = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    both = both.with_covariate("policies", POLICIES[:7], by="origin")
    model = gr.GLM("C(is_case):C(DY) + offset(log(policies))", case_reserves=True)
    same = model.replace(formula="C(is_case):C(DY) + offset(log(exposure))")
    assert model.fit(both).reserve == approx(same.fit(both.with_exposure(POLICIES[:7])).reserve)


BY_WAGES = "C(OY) + C(DY) + offset(log(wages))"


@pytest.mark.parametrize(
    ("past", "base", "is_warned"),
    [(WAGES, 1, False), (WAGES, 0.01, True), (1.04 ** np.arange(19), 0.7, True), (1, 1.5, False)],
)
def test_an_index_whose_future_is_on_another_base_is_warned_of(taylor_ashe, past, base, is_warned):
    wages = past * np.where(np.arange(19) < 10, 1.0, base)
    fit = gr.GLM(BY_WAGES).fit(taylor_ashe.with_covariate("wages", wages, by="calendar"))
    found = [one for one in fit.warnings if one.code == "covariate_jumps"]
    assert len(found) == is_warned
    assert all(" in 2010 to " in one for one in found)


def test_a_tail_factor_says_that_it_does_not_use_the_covariates(triangle):
    fit = gr.GLM(BY_WAGES, tail=gr.Tail(3, factor=1.05)).fit(triangle)
    assert "not used in the tail" in fit.conventions["covariates"]
    wages = triangle.with_covariate("wages", 1.03 ** np.arange(22), by="calendar")
    continued = gr.GLM("C(OY) + DY + offset(log(wages))", tail=gr.Tail(3)).fit(wages)
    assert "tail" not in continued.conventions["covariates"]


def test_an_unusable_value_is_refused_in_the_covariates_own_terms(taylor_ashe):
    wages = np.where(np.arange(19) == 11, 0, WAGES)
    with pytest.raises(gr.FormulaError, match="wages is 0 for calendar period 2012"):
        gr.GLM(BY_WAGES).fit(taylor_ashe.with_covariate("wages", wages, by="calendar"))
    future_law = taylor_ashe.with_covariate("law", np.arange(19) > 11, by="calendar")
    with pytest.raises(gr.FitError, match="State that effect in an offset"):
        gr.GLM("C(OY) + C(DY) + law").fit(future_law)


def test_the_effects_of_an_axis_include_its_covariates(taylor_ashe):
    prices = np.exp(np.random.default_rng(0).normal(0, 0.1, 19))
    paid = taylor_ashe.with_covariate("prices", prices, by="calendar")
    fit = gr.GLM("C(DY) + log(prices)").fit(paid)
    effects = gr.diagnose(fit).effects("CY")["effect"].to_numpy()
    slope = fit.coefficients()["estimate"]["log(prices)"]
    assert np.diff(effects) == pytest.approx(slope * np.diff(np.log(prices)))
