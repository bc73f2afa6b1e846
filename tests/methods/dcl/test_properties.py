import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from glmreserve import double_chain_ladder, example
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.methods.dcl.likelihood import maximise

METHODS = ["vnj", "mnnv", "dcl"]


@pytest.mark.parametrize("seed", range(25))
def test_second_predictor_without_tail_is_the_chain_ladder_in_every_cell(build, seed):
    rng = np.random.default_rng(seed)
    ages = int(rng.integers(3, 13))
    shape = ages + int(rng.integers(0, 4)), ages
    future = np.indices(shape).sum(axis=0) >= shape[0]
    # Unrelated triangles, with some recoveries: the identity needs no model.
    amounts = rng.gamma(2, 500, shape) - 100 * (np.arange(ages) > 0)
    reported = rng.poisson(80 * 0.6 ** np.arange(ages), shape)
    paid, counts = (build(np.where(future, np.nan, cells)) for cells in (amounts, reported))
    fit = double_chain_ladder(paid, counts, delay="raw", rbns_counts="fitted", tail=False)
    assert_allclose(fit.future_payments(), chain_ladder(paid).fitted * future, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_exact_payments_give_back_the_parameters(build, method):
    future = np.indices((6, 6)).sum(axis=0) >= 6
    reported = np.outer([100, 120, 90, 150, 110, 130], [6, 3, 1, 0, 0, 0])
    delay = [0.5, 0.3, 0.2]
    payments = 40 * np.array([np.convolve(row, delay)[:6] for row in reported])
    paid, counts = (build(np.where(future, np.nan, cells)) for cells in (payments, reported))
    fit = double_chain_ladder(paid, counts, method=method)
    assert_allclose(fit.settlement_delay()["probability"], [*delay, 0, 0, 0], atol=1e-8)
    assert fit.mean_payment == approx(40)
    assert fit.reserve == approx(payments[future].sum())
    assert fit.ibnr == approx(40 * reported[future].sum())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_currency_unit(paid, counts, build, method, unit):
    fit, scaled = (
        double_chain_ladder(triangle, counts, method=method)
        for triangle in (paid, build(paid.increments * unit))
    )
    assert_allclose(scaled.summary(), fit.summary() * unit, rtol=1e-8, atol=1e-6 * unit)
    assert scaled.variance == approx(fit.variance * unit**2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(8, 8), (9, 5)])
@pytest.mark.parametrize("tail", [True, False])
def test_tables_add_up(random_pair, method, shape, tail):
    fit = double_chain_ladder(*random_pair(1, *shape), method=method, tail=tail)
    for part in ("rbns", "ibnr", "reserve"):
        total = approx(getattr(fit, part))
        assert fit.summary().loc["Total", part] == total
        assert fit.cash_flow()[part].sum() == total
        assert fit.future_payments(part).to_numpy().sum() == total
    full, short = fit.summary(tail=True), fit.summary(tail=False)
    assert full.loc["Total", "tail"] > 0
    assert_allclose(full["reserve"] - full["tail"], short["reserve"], atol=1e-8)
    assert fit.cash_flow(tail=False)["reserve"].sum() == approx(short.loc["Total", "reserve"])


def test_max_delay_ends_the_dcl_delay_sooner(paid, counts):
    full = double_chain_ladder(paid, counts).settlement_delay()["probability"]
    fit = double_chain_ladder(paid, counts, max_delay=3)
    expected = [*full[:3], full[3:].sum(), *[0] * 6]
    assert_allclose(fit.settlement_delay()["probability"], expected)
    assert "Ending the settlement delay at 3 moves the reserve" in fit.warnings[0]


@pytest.mark.usefixtures("recwarn")  # statsmodels warns of any identity link
def test_vnj_is_the_identity_link_poisson_regression_of_statsmodels(paid, counts):
    import statsmodels.api as sm

    cells = np.argwhere(paid.observed)
    design = [[counts.increments[i, j - k] if k <= j else 0 for k in range(6)] for i, j in cells]
    family = sm.families.Poisson(sm.families.links.Identity())
    theirs = sm.GLM(paid.increments[paid.observed], np.array(design), family).fit(tol=1e-12)
    fit = double_chain_ladder(paid, counts, method="vnj", max_delay=5)
    assert_allclose(fit.settlement_delay()["raw_payment"][:6], theirs.params, rtol=1e-6)
    assert fit.dispersion == approx(theirs.pearson_chi2 / theirs.df_resid)


@pytest.mark.parametrize("seed", range(10))
def test_likelihood_meets_the_conditions_for_a_maximum_on_sparse_data(seed):
    rng = np.random.default_rng(seed)
    design = rng.poisson(rng.choice([0.5, 3, 300]), (30, 8)) + np.eye(8)[np.arange(30) % 8]
    amounts = rng.gamma(0.2, 100, (200, 30)) * (rng.random((200, 30)) < rng.uniform(0.1, 1))
    amounts[:, 0] += 1
    weights = maximise(design, amounts)
    means = weights @ design.T
    slope = (amounts / np.where(amounts > 0, means, 1)) @ design / design.sum(axis=0) - 1
    assert weights.min() >= 0
    assert slope.max() < 1e-9
    assert_allclose(means.sum(axis=1), amounts.sum(axis=1))


def test_result_is_immutable_pickles_and_prints(paid, counts):
    fit = double_chain_ladder(paid, counts)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.paid = counts
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    assert "3,326,058" in repr(fit)
    assert "tail: included" in fit._repr_html_()


def test_likelihood_converges_on_amounts_of_every_size():
    rng = np.random.default_rng(1)
    amounts = 10.0 ** -rng.uniform(0, 300, (50, 12)) + np.eye(12)[0]
    assert_allclose(maximise(np.eye(12), amounts), amounts, atol=1e-10)


def test_years_developed_by_quarter_also_give_the_chain_ladder():
    paid = example("quarterly")
    reported = np.where(paid.future, np.nan, np.round(900 * 0.5 ** np.arange(paid.shape[1])))
    counts = dataclasses.replace(paid, increments=reported, cumulatives=reported.cumsum(axis=1))
    fit = double_chain_ladder(paid, counts, delay="raw", rbns_counts="fitted", tail=False)
    assert_allclose(fit.future_payments(), chain_ladder(paid).fitted * paid.future, atol=1e-8)
    assert fit.cash_flow()["calendar"].tolist()[:2] == ["2006-06", "2006-09"]
