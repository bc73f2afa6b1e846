"""Figures marked published are from Feng and Robbin (2021).

The rest come from a separate implementation of the formulas in docs/reference/ultimates.md.
"""

import pickle
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.methods.ultimates.history import Covariance, History

EXAMPLE = gr.example("feng_robbin")
OFF_DIAGONAL = np.triu_indices(4, 1)
VARIANCES = [0.016448, 0.001513, 0.038473, 0.058656, 0]


def walk(seed, origins=8, ages=8, sd=0.05):
    random = np.random.default_rng(seed)
    values = 1000 * np.exp(random.normal(0.01, sd, (origins, ages)).cumsum(axis=1))
    values[np.add(*np.indices(values.shape)) >= origins] = np.nan
    return pd.DataFrame(values, range(1, origins + 1), range(1, ages + 1))


def test_published_steps():
    risk = gr.ultimate_risk(EXAMPLE.cumulative())
    steps = risk.steps()
    first = [-0.025888, 0.048953, 0.305439, -0.327394, -0.001110]
    assert np.log(risk.history.ratios[0]) == approx(first, abs=1e-6)
    means = [-0.021140, 0.046364, 0.079091, -0.156140, -0.001110]
    assert steps["log_mean"].tolist() == approx(means, abs=1e-6)
    assert risk.ultimate == 5443
    own = [0.165350, 0.142752, 0.205953, 0.173617, 0.146978, 0.165350]
    assert risk.history.latest[::-1] / risk.ultimate == approx(own, abs=1e-6)
    assert steps["one_year_share"].tolist() == approx(own[:5], abs=1e-6)
    shares = [0.165350, 0.308102, 0.514055, 0.687672, 0.834650]
    assert steps["share"].tolist() == approx(shares, abs=1e-6)


@pytest.mark.parametrize(
    ("variant", "diagonal", "off_diagonal"),
    [
        ("raw", VARIANCES, [-0.000073, 0.001536, -0.020733, 0.002559, 0.001050, -0.059333]),
        ("full", VARIANCES, [-0.000063, 0.001086, -0.010367, 0.002090, 0.000606, -0.041955]),
        ("diagonal", VARIANCES, [-0.000055, 0.000768, -0.005183, 0.00128, 0.000262, -0.014833]),
        (
            "fill-in",
            [0.016448, 0.001135, 0.019237, 0.014664, 0],
            [-0.000055, 0.000768, -0.005183, 0.001280, 0.000262, -0.014833],
        ),
    ],
)
def test_covariance_matrices(variant, diagonal, off_diagonal):
    matrix = History.of(EXAMPLE).covariance(variant)
    assert matrix.diagonal() == approx(diagonal, abs=1e-6)
    assert matrix[OFF_DIAGONAL] == approx(off_diagonal, abs=1e-6)
    assert not matrix[4].any()
    assert matrix == approx(matrix.T)


def test_only_the_raw_matrix_is_indefinite():
    history = History.of(EXAMPLE)
    raw = history.covariance("raw")
    assert (raw.sum(), history.covariance("full").sum()) == approx((-0.0349, 0.017883), abs=1e-6)
    assert np.linalg.eigvalsh(raw)[0] == approx(-0.016785, abs=1e-6)
    year = gr.ultimate_risk(EXAMPLE).steps()["one_year_share"].to_numpy()
    assert year @ raw @ year == approx(-0.001249, abs=1e-6)


def test_published_errors():
    risk = gr.ultimate_risk(EXAMPLE)
    assert (risk.se, risk.one_year_se) == approx((450.097, 121.861), abs=1e-3)
    moments = risk.run_off.log_mean, risk.run_off.log_variance
    assert moments == approx((-0.05685384, 0.00757499), abs=1e-8)
    moments = risk.one_year.log_mean, risk.one_year.log_variance
    assert moments == approx((-0.00785996, 0.00050880), abs=1e-8)


@pytest.mark.parametrize(
    ("variant", "variances", "errors"),
    [
        ("fill-in", (0.001551, 0.000510, 0.001230), (202.73, 122.05, 180.53)),
        ("diagonal", (0.027473, 0.002660, 0.008273), (870.08, 279.08, 470.64)),
        ("full", (0.007575, 0.000509, 0.003228), (450.10, 121.86, 292.85)),
    ],
)
def test_each_repaired_matrix(variant, variances, errors):
    risk = gr.ultimate_risk(EXAMPLE, covariance=variant)
    independent = gr.rehman_klugman(EXAMPLE, covariance=variant)
    totals = risk.run_off, risk.one_year, independent.run_off
    assert [total.log_variance for total in totals] == approx(variances, abs=1e-6)
    assert (risk.se, risk.one_year_se, independent.se) == approx(errors, abs=0.01)
    assert gr.rehman_klugman(EXAMPLE, covariance=variant, reading="shared").se == risk.se


@pytest.mark.parametrize(
    ("estimator", "options", "variance"),
    [
        (gr.ultimate_risk, {}, "-0.006657"),
        (gr.rehman_klugman, {"reading": "shared"}, "-0.006657"),
        (gr.rehman_klugman, {"reading": "independent"}, "-0.0003606"),
    ],
)
def test_a_negative_variance_is_refused(estimator, options, variance):
    with pytest.raises(gr.FitError, match=f"negative variance.*{variance}.*'full'"):
        estimator(EXAMPLE, covariance="raw", **options)


def test_an_indefinite_matrix_that_gives_positive_totals_warns():
    with pytest.warns(gr.ModelWarning, match="not positive semi-definite"):
        risk = gr.ultimate_risk(walk(3), covariance="raw")
    assert risk.se > 0


def test_quantiles_and_parameter_risk():
    risk = gr.ultimate_risk(EXAMPLE)
    quantiles = risk.one_year_quantile(0.995), risk.quantile(0.995)
    assert quantiles == approx((5723.45, 6434.42), abs=0.01)
    factors = [0.985556, 1.048114, 1.099521, 0.834642, 0.998890]
    assert risk.steps()["factor"].tolist() == approx(factors, abs=1e-6)
    assert (risk.one_year_bias, risk.bias) == approx((-21.204, -329.661), abs=1e-3)
    assert (risk.one_year_total_error, risk.total_error) == approx((123.69, 557.91), abs=0.01)
    assert risk.summary().loc["Total", "total_error"] == approx(risk.total_error)


def test_siegenthaler():
    risk = gr.siegenthaler(EXAMPLE)
    assert risk.variances == approx([14.4444, 1.6239, 46.3388, 41.8978, 37.8825], abs=1e-4)
    assert (risk.one_year_total_error, risk.total_error) == approx((369.54, 739.07), abs=0.01)
    own = np.hypot(np.sqrt(37.8825 * 800), 800 * (900 / 901 - 1))
    assert risk.summary().loc[2, "total_error"] == approx(own, abs=0.01)
    zero = gr.siegenthaler(EXAMPLE, last_sigma="zero")
    assert (zero.one_year_total_error, zero.total_error) == approx((325.96, 621.63), abs=0.01)


@pytest.mark.parametrize("variant", get_args(Covariance))
def test_constant_rows_have_no_risk(variant):
    table = (walk(0) * 0).add(np.arange(8.0) + 100.1, axis=0)
    for risk in (
        gr.ultimate_risk(table, covariance=variant),
        gr.rehman_klugman(table, covariance=variant),
        gr.siegenthaler(table),
    ):
        assert (risk.summary().drop(columns="ultimate") == 0).all(axis=None)
    assert gr.ultimate_risk(table).simulate(10, seed=1).scr() == approx(0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("estimator", [gr.ultimate_risk, gr.rehman_klugman, gr.siegenthaler])
def test_errors_follow_the_currency_unit(estimator, seed):
    table = walk(seed, origins=8 + seed)
    scaled = estimator(table * 1e6).summary()
    pd.testing.assert_frame_equal(scaled, estimator(table).summary() * 1e6)


def test_fill_in_is_the_sample_covariance_of_the_filled_table():
    table = walk(5, origins=11)
    table.iloc[0, :2] = np.nan
    changes = np.log(table).diff(axis=1).iloc[:-1, 1:]
    found = gr.ultimate_risk(table, covariance="fill-in").covariance
    assert found.to_numpy() == approx(changes.fillna(changes.mean()).cov().to_numpy())


def test_one_year_is_four_steps_of_a_quarterly_triangle():
    risk = gr.ultimate_risk(gr.example("quarterly"))
    assert risk.history.ahead(one_year=True).sum(axis=1).tolist() == [0] + [4] * 11


def test_an_excluded_cell_drops_the_step_that_ends_in_it():
    risk = gr.ultimate_risk(EXAMPLE.exclude([(1, 4)]))
    assert risk.steps()["observations"].tolist() == [5, 4, 2, 2, 1]


def test_errors_by_age_sum_the_remaining_steps():
    errors = gr.ultimate_risk(EXAMPLE).errors_by_age()
    assert errors.loc[1, "sd"] ** 2 == approx(0.017883, abs=1e-6)
    assert errors.loc[4].tolist() == approx([0.157250, 0.058656**0.5], abs=2e-6)


@pytest.mark.parametrize("estimator", [gr.ultimate_risk, gr.rehman_klugman, gr.siegenthaler])
@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ((1, 2), 0, "origin 2, age 3 is 0.*positive"),
        ((2, 3), -5, "origin 3, age 4 is -5.*positive"),
        ((5, 0), 0, "origin 6, age 1 is 0.*positive"),
        ((2, 3), np.nan, "no present estimate.*origin 3, age 4"),
        ((0, 4), np.nan, "too short.*step 5-6"),
    ],
)
def test_unusable_estimates_are_named(estimator, cell, value, message):
    table = EXAMPLE.cumulative()
    table.iloc[cell] = value
    with pytest.raises(gr.DataError, match=message):
        estimator(table)


@pytest.mark.parametrize("size", [1, 2])
def test_too_short_a_history(size):
    with pytest.raises(gr.DataError, match="too short"):
        gr.ultimate_risk(EXAMPLE.drop_diagonals(6 - size))


def test_falling_estimates_raise_no_warning(recwarn):
    gr.ultimate_risk(EXAMPLE.cumulative())
    gr.ultimate_risk(walk(1) * 0.9 ** np.arange(8))
    assert not recwarn


def test_simulation_has_the_lognormal_figures():
    risk = gr.ultimate_risk(EXAMPLE)
    simulation = risk.simulate(400_000, paid=4000, seed=1)
    assert simulation.best_estimate == 1443
    assert simulation.reserve.std == approx(risk.se, rel=0.005)
    assert simulation.one_year.std == approx(risk.one_year_se, rel=0.005)
    assert simulation.reserve.quantile(0.995) == approx(6434.42 - 4000, abs=12)
    assert simulation.scr() == approx(5723.45 - 5443, abs=3)
    assert simulation.cdr.mean == approx(5443 - risk.one_year.mean, abs=1)
    centred = risk.simulate(400_000, paid=4000, seed=1, centre=True)
    assert (centred.reserve.mean, centred.one_year.mean) == approx((1443, 1443), abs=3)
    assert centred.reserve.std == approx(simulation.reserve.std)


def test_paid_in_any_form_gives_the_same_draws():
    risk = gr.ultimate_risk(EXAMPLE)
    paid = gr.Triangle.from_wide(EXAMPLE.cumulative() * 0 + 100 * np.arange(1, 7), cumulative=True)
    ultimates = risk.simulate(50)
    for form in (paid, 2100, [600, 500, 400, 300, 200, 100]):
        unpaid = risk.simulate(50, paid=form, seed=ultimates.seed)
        assert unpaid.reserve.samples == approx(ultimates.reserve.samples - 2100)
    with pytest.raises(gr.DataError, match="do not match"):
        risk.simulate(paid=gr.example("taylor_ashe"))


def test_results_pickle_and_print():
    risk = gr.ultimate_risk(EXAMPLE)
    simulation = risk.simulate(100, seed=1)
    for result in (risk, gr.rehman_klugman(EXAMPLE), gr.siegenthaler(EXAMPLE), simulation):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "reconstructed" in repr(gr.rehman_klugman(EXAMPLE))
