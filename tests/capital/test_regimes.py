"""The risk margin's regimes, and its allocation to lines."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr

SCRS, SPOT = [900, 600, 250], [0.02076, 0.02163, 0.02283]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 101.4113),
        ({"regime": "eu-2016"}, 101.4113),
        ({"regime": "eu-2027"}, 78.3217),
        ({"regime": "uk"}, 67.6076),
        ({"rate": 0.04, "decay": 1, "floor": 0.25}, 67.6076),
        ({"regime": "uk", "rate": 0.06}, 101.4113),
        ({"regime": "eu-2027", "rate": 0.04, "decay": 1.0}, 67.6076),
    ],
)
def test_the_worked_margins(options, expected):
    assert gr.risk_margin(SCRS, discount=SPOT, **options).amount == approx(expected, abs=5e-5)


def test_the_floor_binds_after_16_years_unless_it_is_replaced():
    margin = gr.risk_margin([1] * 20, regime="eu-2027")
    assert margin.summary()["taper"][16:18].tolist() == approx([0.96**16, 0.5])
    assert margin.conventions["regime"] == "eu-2027"
    without = gr.risk_margin([1] * 20, regime="eu-2027", floor=0.0)
    assert without.summary()["taper"][19] == approx(0.96**19)
    assert "as given" in without.conventions["regime"]


@pytest.mark.parametrize(
    ("start", "warns"),
    [(None, False), (12 * 2017, False), (12 * 2017 + 1, True), (12 * 2018, True)],
)
def test_the_default_rate_warns_from_january_2027(taylor_ashe, start, warns):
    fit = gr.mack(replace(taylor_ashe, periods=replace(taylor_ashe.periods, start_month=start)))
    line = fit.bootstrap(1000, years="all", seed=1)
    total = gr.aggregate({"a": line}, None)
    for source, options in ((line, {}), (total, {}), (100, {"run_off": fit})):
        if warns:
            with pytest.warns(gr.SimulationWarning, match="30 January 2027"):
                assert gr.risk_margin(source, **options).rate == 0.06
        else:
            assert not gr.risk_margin(source, **options).warnings
        for chosen in ({"rate": 0.06}, {"regime": "eu-2016"}):
            assert not gr.risk_margin(source, **options, **chosen).warnings


@pytest.fixture(scope="module")
def lines():
    paid = gr.example("taylor_ashe")
    fits = {"long": gr.mack(paid), "short": gr.mack(paid.drop_diagonals(0, (10, 4)))}
    return {
        name: fit.bootstrap(2000, years="all", discount=0.03, seed=seed)
        for seed, (name, fit) in enumerate(fits.items())
    }


@pytest.mark.parametrize("proportional", [False, True])
def test_the_margin_is_discounted_on_the_basic_curve(lines, proportional):
    total = gr.aggregate(lines, None)
    for source, fits in ((lines["long"], ["long"]), (total, lines)):
        run_off = [lines[name].fit for name in fits] if proportional else None
        own = gr.risk_margin(source, run_off=run_off)
        basic = gr.risk_margin(source, run_off=run_off, discount=0.02)
        assert basic.scr == approx(own.scr)
        assert basic.amount == approx(0.06 * own.scr @ 1.02 ** -np.arange(1.0, 10))
        assert basic.conventions["discounting within SCR(t)"].startswith("3.000%")
        assert not basic.warnings
    assert basic.scr_by_line().to_numpy() == approx(own.scr_by_line().to_numpy())
    assert basic.allocation()["risk_margin"].iloc[-1] == approx(basic.amount)


def test_a_volatility_adjusted_curve_warns_only_if_the_margin_is_on_it(taylor_ashe):
    adjusted = gr.Curve(0.03, volatility_adjusted=True)
    line = gr.mack(taylor_ashe).bootstrap(1000, years="all", discount=adjusted, seed=1)
    for source, curve in ((line, None), (gr.aggregate({"a": line}, None), None), (SCRS, adjusted)):
        with pytest.warns(gr.SimulationWarning, match="basic curve"):
            assert gr.risk_margin(source, discount=curve).warnings
        assert not gr.risk_margin(source, discount=0.028).warnings
    margin = gr.risk_margin(line, discount=0.028)
    assert not gr.risk_adjustment(line, "cost_of_capital", margin=margin).warnings


@pytest.mark.parametrize(
    ("first_year", "attachment", "options", "warning"),
    [
        (2018, 19e6, {}, "leaves that factor out"),
        (2017, 19e6, {"regime": "eu-2027"}, "leaves that factor out"),
        (2017, 19e6, {}, None),
        (2018, 19e6, {"regime": "uk"}, None),
        (2018, 21e6, {}, None),
        (2018, 19e6, {"adverse_development": 0.7}, None),
        (2018, 19e6, {"adverse_development": 1}, None),
        (2018, 21e6, {"adverse_development": 0.7}, "Check that the cover qualifies"),
        (2017, 19e6, {"adverse_development": 0.7}, "before 30 January 2027"),
        (2017, 19e6, {"adverse_development": 0.7, "regime": "eu-2027"}, None),
    ],
)
@pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")
def test_a_known_cover_is_set_against_its_factor(
    taylor_ashe, first_year, attachment, options, warning
):
    dated = replace(taylor_ashe, periods=replace(taylor_ashe.periods, start_month=12 * first_year))
    fit = gr.mack(dated).net_of(gr.AdverseDevelopmentCover(attachment, 1e6))
    line = fit.bootstrap(300, seed=1)
    result = gr.capital_benchmarks(line, segment=1, **options)
    capital = 3 * 0.09 * options.get("adverse_development", 1) * line.best_estimate
    assert result.summary().loc["standard formula", "capital"] == approx(capital)
    found = [text for text in result.warnings if "(motor liability)" in text]
    assert [warning in text for text in found] == ([True] if warning else [])


def test_each_year_is_shared_by_the_lines_part_of_its_tail(lines):
    total = gr.aggregate(lines, None)
    margin = gr.risk_margin(total, regime="eu-2027")
    expected = np.zeros(2)
    for t in range(9):
        losses = np.array([-s.yearly_cdr().get(t + 1, np.zeros(2000)) for s in lines.values()])
        added, means = losses.sum(axis=0), losses.mean(axis=1)
        var = np.quantile(added, 0.995)
        excess = losses[:, added >= var].mean(axis=1) - means
        expected += 0.0475 * 0.96**t * (means + excess / excess.sum() * (var - added.mean())) / 1.03
    assert margin.allocation()["risk_margin"].tolist() == approx([*expected, margin.amount])
    assert (margin.scr_by_line()["short"][3:] == 0).all()
    assert json.loads(json.dumps(margin.to_dict()))["allocation"][0]["line"] == "long"


@pytest.mark.parametrize("correlation", [-0.9, 0.25, 1])
@pytest.mark.parametrize("run_off", [None, "fits", [3, 2, 1]])
def test_the_parts_add_up(lines, correlation, run_off):
    total = gr.aggregate(lines, gr.GaussianCopula(correlation), seed=1)
    given = [line.fit for line in lines.values()] if run_off == "fits" else run_off
    margin = gr.risk_margin(total, run_off=given)
    by_line = margin.scr_by_line()
    assert by_line.sum(axis=1).to_numpy() == approx(margin.scr, rel=1e-12)
    assert margin.allocation()["risk_margin"].iloc[:-1].sum() == approx(margin.amount, rel=1e-12)
    today = total.allocation()["allocated_capital"].iloc[:-1]
    assert by_line.iloc[0].to_numpy() == approx(today.to_numpy())


def test_with_run_off_a_line_follows_its_own_best_estimate(lines):
    total = gr.aggregate(lines, gr.GaussianCopula(0.25), seed=1)
    fits = [line.fit for line in lines.values()]
    margin = gr.risk_margin(total, run_off=fits[::-1])
    left = [gr.discount(fit, 0.03).run_off() for fit in fits]
    weights = margin.scr_by_line().iloc[0].to_numpy() * [one[1] / one[0] for one in left]
    assert margin.scr_by_line().iloc[1].to_numpy() == approx(margin.scr[1] * weights / sum(weights))
    assert (margin.scr_by_line()["short"][3:] == 0).all()
    with pytest.raises(gr.OptionError, match="aggregate"):
        gr.risk_margin(lines["long"]).allocation()


def test_the_allocation_follows_the_lines_when_they_are_listed_in_another_order():
    fits = {name: gr.mack(gr.example(name)) for name in ("merz_wuthrich", "taylor_ashe")}
    lines = {name: fit.bootstrap(200, years="all", seed=len(name)) for name, fit in fits.items()}
    added = gr.aggregate(lines, gr.GaussianCopula(0.5), seed=1)
    rows, bases = added.outcomes[::-1], added.best_estimates[::-1]
    turned = replace(added, names=added.names[::-1], outcomes=rows, best_estimates=bases)
    for run_off in (None, list(fits.values())):
        one, two = (gr.risk_margin(a, run_off=run_off, level=0.9) for a in (added, turned))
        expected = one.allocation()["risk_margin"].to_dict()
        assert two.allocation()["risk_margin"].to_dict() == pytest.approx(expected)
