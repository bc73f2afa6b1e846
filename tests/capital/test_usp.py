import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import glmreserve as gr
from glmreserve.capital.segments import as_segment

X = np.array([400, 520, 680, 850, 1100, 1400, 1750, 2100.0])
Y = np.array([436, 489, 721, 799, 1155, 1330, 1855, 2016.0])
SIGNS = np.array([1, -1] * 4)
UNFINISHED = pytest.mark.filterwarnings("ignore:Payments still grow")


def first(name, origins, ages):
    return gr.example(name).drop_diagonals(0, (origins, ages))


def test_the_worked_case_of_method_1():
    motor, fire = (gr.usp_from_run_off(X, Y, segment=segment) for segment in (1, 4))
    assert motor.estimates["delta"] == approx(0.470858, abs=1e-6)
    assert motor.estimates["gamma"] == approx(-2.905280, abs=1e-6)
    assert motor.estimates["sigma"] == approx(0.0548622, abs=5e-8)
    assert (motor.sigma, fire.sigma) == approx((0.0736027, 0.0693884), abs=5e-8)
    assert gr.usp_from_run_off(X * 1e9, Y * 1e9, segment=1).sigma == approx(motor.sigma)
    assert json.loads(json.dumps(motor.to_dict()))["sigma"] == motor.sigma
    given = gr.usp_from_run_off(X, Y, segment=1, market_sigma=0.2, credibility=0.5)
    assert given.sigma == approx(0.1 + 0.5 * 0.0548622 * math.sqrt(9 / 7))
    assert "as given" in repr(given)


def by_direct_maximisation(x, y):
    """Delta and sigma of lognormal outcomes with the mean and variance that Annex XVII assumes."""

    def deviance(point):
        delta, mean, sigma = point[0], math.exp(point[1]) * x, math.exp(point[2])
        spread = np.log1p(sigma**2 * ((1 - delta) * x.mean() * x + delta * x**2) / mean**2)
        return -stats.lognorm.logpdf(y, spread**0.5, scale=mean * np.exp(-spread / 2)).sum()

    options = {"bounds": [(0, 1), (-1, 1), (-8, 1)], "method": "SLSQP", "tol": 1e-13}
    runs = [optimize.minimize(deviance, [start, 0, -2.5], **options) for start in (0.05, 0.95)]
    best = min(runs, key=lambda run: run.fun).x
    return best[0], math.exp(best[2])


@pytest.mark.parametrize(
    ("y", "end"),
    [
        (Y, None),
        (X + 40 * SIGNS, 0),
        (X * (1 + SIGNS * X / 20_000), 1),
        *((X * np.random.default_rng(seed).lognormal(0, 0.2, 8), None) for seed in range(4)),
    ],
)
def test_method_1_maximises_the_lognormal_likelihood(y, end):
    found = gr.usp_from_run_off(X, y, segment=1).estimates
    delta, sigma = by_direct_maximisation(X, y)
    assert found["delta"] == approx(delta, abs=1e-4)
    assert found["sigma"] == approx(sigma, rel=1e-5)
    assert end is None or found["delta"] == end


@pytest.mark.parametrize("segment", [*range(1, 13), "H1", "H2", "H3", "H4"])
def test_the_credibility_tables(segment):
    slow = [34, 43, 51, 59, 67, 74, 81, 87, 92, 96, 100, 100]
    fast = [34, 51, 67, 81, 92, *[100] * 7]
    found = [100 * as_segment(segment).credibility(years) for years in range(5, 17)]
    assert found == approx(slow if segment in (1, 5, 6) else fast)


@pytest.mark.parametrize(
    ("opening", "outcome", "words"),
    [
        (X[:4], Y[:4], "at least 5"),
        (X, Y[:7], "one of each"),
        (X, [*Y[:7], 0], "outcome is 0 in year 8"),
        ([math.nan, *X[1:]], Y, "opening is nan in year 1"),
        (X, 1.1 * X, "no lognormal"),
        (pd.Series(X), pd.Series(Y)[::-1], "different years"),
        (pd.Series(X, [*range(2001, 2008), 2009]), Y, "consecutive"),
    ],
)
def test_method_1_refuses(opening, outcome, words):
    with pytest.raises(gr.ReservingError, match=words):
        gr.usp_from_run_off(opening, outcome, segment=1)


def test_outcomes_that_are_only_the_payments_are_questioned():
    with pytest.warns(gr.ModelWarning, match="plus the closing"):
        gr.usp_from_run_off(X, 0.3 * Y, segment=1)


@UNFINISHED
@pytest.mark.parametrize(
    ("name", "origins", "ages", "error"),
    [
        ("taylor_ashe", 10, 10, 1_778_968),  # R's ChainLadder
        ("taylor_ashe", 10, 8, 1_605_526),
        ("taylor_ashe", 10, 6, 1_239_782),
        ("merz_wuthrich", 9, 6, 86_358),
    ],
)
def test_the_worked_cases_of_method_2(name, origins, ages, error):
    paid = first(name, origins, ages)
    usp, fit = gr.usp_from_triangle(paid, segment=5), gr.mack(paid)
    assert usp.estimates["one_year_se"] == approx(error, abs=0.5)
    weight = {9: 0.67, 10: 0.74}[origins]
    assert usp.sigma == approx(weight * error / fit.reserve + (1 - weight) * 0.11, rel=1e-5)
    given = {"market_sigma": 0.11, "credibility": weight}
    assert gr.undertaking_sigma(fit, **given) == approx(usp.sigma)
    simulation = fit.bootstrap(1000, seed=1)
    for options in (given, {"segment": 5}):
        table = gr.capital_benchmarks(simulation, **options).summary()
        assert table["cv"]["undertaking-specific"] == approx(usp.sigma)
        assert table["sd"]["Merz-Wuthrich"] == fit.one_year_se


def test_method_2_refuses_with_the_remedy(taylor_ashe):
    table = taylor_ashe.cumulative()
    incurred = gr.Triangle.from_wide(table * 1.2, cumulative=True)
    table.iloc[2, 3] = math.nan
    for triangle, words in [
        (taylor_ashe.drop_diagonals(6), "4 by 4; give a longer history"),
        (first("taylor_ashe", 10, 4), "10 by 4"),
        (first("taylor_ashe", 6, 10), "no more ages than origins"),
        (gr.example("quarterly"), "regroup"),
        (incurred.with_paid(taylor_ashe), "triangle.paid"),
        (replace(incurred, source="incurred.csv"), "look like incurred"),
        (gr.Triangle.from_wide(table, cumulative=True, blanks="missing"), "fill in"),
    ]:
        with pytest.raises(gr.DataError, match=words):
            gr.usp_from_triangle(triangle, segment=1)
    named = replace(taylor_ashe, source="incurred.csv")
    assert gr.usp_from_triangle(named.with_paid(named), segment=4).sigma == approx(0.0952294)


def test_departures_from_method_2_are_warned_of(taylor_ashe):
    with pytest.warns(gr.ModelWarning, match="10.4% at the last age"):
        gr.usp_from_triangle(first("taylor_ashe", 10, 6), segment=1)
    with pytest.warns(gr.ModelWarning, match="Excluded"):
        gr.usp_from_triangle(
            taylor_ashe.exclude([(taylor_ashe.origins[3], taylor_ashe.ages[3])]), segment=1
        )
    small = gr.mack(taylor_ashe.drop_diagonals(6))
    for fit in (small, gr.ChainLadder(periods=4).fit(taylor_ashe)):
        with pytest.warns(gr.ModelWarning, match="not the regulation's"):
            sigma = gr.undertaking_sigma(fit, market_sigma=0.1, credibility=1)
        assert sigma == fit.one_year_se / fit.reserve
    with pytest.warns(gr.ModelWarning, match="row is blank.*4 by 4"):
        table = gr.capital_benchmarks(small.bootstrap(1000, seed=1), segment=1).summary()
    assert table.index[table["capital"].isna()].tolist() == ["undertaking-specific"]


def chain_ladder_ultimate(table, size, diagonals):
    """The total at age `size` of the first `size` origins, as projected from so many diagonals."""
    table = table[:size, :size].copy()
    for age in range(1, size):
        known = diagonals - age
        table[known:, age] = table[known:, age - 1] * (
            table[:known, age].sum() / table[:known, age - 1].sum()
        )
    return table[:, -1].sum()


@pytest.mark.parametrize("method", [gr.ChainLadder(), gr.GLM()])
def test_the_history_of_a_chain_ladder_by_hand(taylor_ashe, method):
    history, table = gr.run_off_history(method, taylor_ashe), taylor_ashe.cumulatives
    sizes = range(4, 10)
    paid = np.array([np.fliplr(table[:size, :size]).trace() for size in sizes])
    opening = [chain_ladder_ultimate(table, size, size) for size in sizes] - paid
    outcome = [chain_ladder_ultimate(table, size, size + 1) for size in sizes] - paid
    assert history.opening.to_numpy() == approx(opening)
    assert history.outcome.to_numpy() == approx(outcome)
    assert history.opening.index[-1] == taylor_ashe.valuation
    expected = gr.usp_from_run_off(opening, outcome, segment=1).sigma
    assert history.usp(segment=1).sigma == approx(expected)
    assert not history.warnings


@pytest.mark.filterwarnings("ignore:.*Part of the tail")
def test_the_history_says_what_it_could_not_see(taylor_ashe):
    method = gr.ChainLadder(tail=gr.Tail(factor=1.05))
    with pytest.warns(gr.ModelWarning, match="as expected"):
        history = gr.run_off_history(method, first("taylor_ashe", 10, 7), years=5)
    assert history.usp(segment=1).warnings == history.warnings
    with pytest.raises(gr.ReservingError, match="give years="):
        gr.run_off_history(gr.ChainLadder(), taylor_ashe, years=12)
    with pytest.raises(gr.DataError, match="longer history"):
        gr.run_off_history(gr.ChainLadder(), taylor_ashe.drop_diagonals(6))


def test_benchmarks_follow_a_booked_total_and_a_quota_share(taylor_ashe):
    fit = gr.mack(taylor_ashe)
    gross, net = (
        gr.capital_benchmarks(one.bootstrap(1000, seed=1), segment=1)
        for one in (fit, fit.scale_to(20e6).net_of(gr.QuotaShare(0.25)))
    )
    amounts = ["best_estimate", "sd", "capital"]
    expected = gross.summary()[amounts].to_numpy() * 15e6 / fit.reserve
    assert net.summary()[amounts].to_numpy() == approx(expected)
    assert net.summary()["capital"]["standard formula"] == approx(0.27 * 15e6)
    assert "multiplied by 0.803" in net.conventions["adjustments"]
    assert not net.warnings


@pytest.mark.parametrize(
    "adjust",
    [
        lambda fit: fit.scale_to(20e6, keep="sd"),
        lambda fit: fit.with_inflation(0.02),
        lambda fit: fit.net_of(gr.AdverseDevelopmentCover(20e6, 5e6)),
    ],
)
def test_benchmarks_say_when_mack_is_unadjusted(taylor_ashe, adjust):
    simulation = adjust(gr.mack(taylor_ashe)).bootstrap(1000, seed=1)
    with pytest.warns(gr.ModelWarning, match="not one proportion"):
        table = gr.capital_benchmarks(simulation, segment=1).summary()
    assert table.index[table["relative"].isna()].tolist() == ["Merz-Wuthrich", "Mack"]
    assert table["capital"]["standard formula"] == approx(0.27 * simulation.best_estimate)


def test_benchmarks_of_incurred_claims_are_on_unpaid_amounts(taylor_ashe):
    incurred = gr.Triangle.from_wide(taylor_ashe.cumulative() + 1e6, cumulative=True)
    fit = gr.mack(incurred.with_paid(taylor_ashe))
    table = gr.capital_benchmarks(fit.bootstrap(1000, seed=1), segment=4).summary()
    assert table["best_estimate"].to_numpy() == approx(gr.mack(incurred).reserve + 10e6)
    assert table["cv"]["undertaking-specific"] == approx(1_778_968 / 18_680_856)
