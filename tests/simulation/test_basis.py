"""Incurred claims with their payments, and part-earned origins."""

import dataclasses

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.triangle.checks import incurred_warnings
from tests.schedule_p import paid_squares

MCL = cl.load_sample("mcl")
PAID, INCURRED = (gr.as_triangle(MCL[name]) for name in ("paid", "incurred"))
BOTH = INCURRED.with_paid(PAID.with_exposure(6000))
CASE = INCURRED.latest - PAID.latest
METHODS = [gr.ChainLadder(), gr.ChainLadder(tail=gr.Tail(2, factor=1.02)), gr.CapeCod(), gr.GLM()]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_the_reserve_is_unpaid_claims_and_the_cdr_the_change_in_the_ultimate(method):
    alone, fit = method.fit(INCURRED.with_exposure(6000)), method.fit(BOTH)
    assert (fit.case_reserve, fit.ibnr) == approx((CASE.sum(), alone.reserve))
    assert fit.reserve == approx(CASE.sum() + alone.reserve) == fit.cash_flow().sum()
    assert fit.summary()["ultimate"].to_numpy() == approx(alone.summary()["ultimate"])
    assert fit.summary()["latest"].iloc[-1] == PAID.latest.sum()
    assert fit.figures().get("se") == alone.figures().get("se")
    ours, theirs = (one.bootstrap(200, years="all", seed=1) for one in (fit, alone))
    assert ours.reserve.parts == approx(theirs.reserve.parts + CASE)
    assert ours.yearly_cdr().to_numpy() == approx(theirs.yearly_cdr().to_numpy(), abs=1e-8)


def test_cash_flows_and_discounting_follow_the_paid_pattern_and_then_the_tail():
    fit = gr.ChainLadder(tail=gr.Tail(2, factor=1.0201)).fit(BOTH)
    settled = PAID.latest[0] / (INCURRED.latest[0] * 1.0201)
    shares = np.append(
        settled * gr.mack(PAID).pattern(), (1 - settled) * np.array([1, 1.01]) / 2.01
    )
    ahead = np.array([np.pad(shares[7 - origin :], (0, 6 - origin)) for origin in range(7)])
    expected = fit.reserves[:, None] * ahead / ahead.sum(axis=1, keepdims=True)
    assert fit.cash_flow(by_origin=True).to_numpy() == approx(expected)
    value = expected.sum(axis=0) @ 1.03 ** -(np.arange(8) + 0.5)
    assert gr.discount(fit, 0.03).best_estimate == approx(value)
    assert fit.bootstrap(100, seed=1, discount=0.03).best_estimate == approx(value)
    assert fit.run_off()["reserve"].iloc[0] == approx(fit.reserve)


def test_a_given_pattern_may_run_past_the_triangle():
    fit = gr.mack(INCURRED.with_paid(PAID, np.linspace(0.1, 0.9, 9)))
    assert fit.cash_flow(by_origin=True).iloc[0].tolist() == approx([CASE[0] / 3] * 3 + [0] * 6)
    assert gr.risk_margin(fit.bootstrap(2000, years="all", seed=1, discount=0.02)).amount > 0
    with pytest.raises(gr.OptionError, match="to date and as a fraction"):
        INCURRED.with_paid(PAID, [0.5, 0.3, 0.1, 0.1])


@pytest.mark.parametrize("method", [gr.ChainLadder(), gr.catalogue()["hoerl"]], ids=repr)
def test_paid_attached_to_itself_changes_nothing(method):
    ours, theirs = (method.fit(one) for one in (PAID.with_paid(PAID), PAID))
    assert (ours.case_reserve, ours.ibnr, ours.warnings) == (0, theirs.reserve, theirs.warnings)
    ours, theirs = (one.bootstrap(100, seed=1, discount=0.03) for one in (ours, theirs))
    assert ours.to_frame().equals(theirs.to_frame())


@pytest.mark.parametrize("method", METHODS[:2], ids=repr)
def test_a_roll_forward_has_real_payments_and_the_change_in_the_ultimate(method):
    ours, theirs = (gr.roll_forward(method, one, n=200, seed=1) for one in (BOTH, INCURRED))
    assert (ours.cdr, ours.percentile) == approx((theirs.cdr, theirs.percentile))
    steps = ours.movement()
    paid = PAID.latest[:-1].sum() - PAID.drop_diagonals(1).latest.sum()
    assert steps["expected_payments"] + steps["unexpected_payments"] == approx(-paid)
    assert steps.iloc[:-1].sum() == approx(method.fit(BOTH).reserve)


def test_incurred_claims_alone_are_warned_of_and_paid_ones_hardly_ever():
    with pytest.warns(gr.ModelWarning, match="IBNR only"):
        gr.mack(dataclasses.replace(INCURRED, source="motor_incurred.csv"))
    falling = gr.as_triangle(cl.load_sample("usaa")["incurred"])
    assert "IBNR only" in gr.mack(falling).bootstrap(10, seed=1).warnings[0]
    assert gr.mack(BOTH).warnings == ()
    assert sum(bool(incurred_warnings(square.triangle)) for square in paid_squares()) <= 4


def test_models_that_do_not_suit_incurred_claims_say_so():
    with pytest.warns(gr.ModelWarning, match="For incurred claims use ChainLadder"):
        gr.GLM().fit(BOTH)
    usaa = cl.load_sample("usaa")
    with pytest.raises(gr.FitError, match="counts falls as zero"):
        gr.catalogue()["adaptive"].fit(gr.as_triangle(usaa["incurred"]).with_paid(usaa["paid"]))
    with pytest.warns(gr.ModelWarning, match="not swapped"):
        gr.mack(PAID.with_paid(INCURRED))
    with pytest.raises(gr.FitError, match="with_paid"):
        _ = gr.mack(PAID).ibnr
    with pytest.raises(gr.DataError, match="do not match"):
        INCURRED.with_paid(PAID.drop_diagonals(1))


def test_a_part_earned_origin_is_cut_to_its_share_or_left_out():
    whole = gr.example("quarterly")
    cut, rest = whole.cut_to_earned(), whole.drop_part_earned()
    assert "part earned" in whole.warnings[0]
    assert cut.warnings == rest.warnings == ()
    plain, ours, without = (gr.GLM().fit(one).bootstrap(300, seed=1) for one in (whole, cut, rest))
    ultimates = [drawn.one_year.parts[:, -1] + whole.latest[-1] for drawn in (ours, plain)]
    assert ultimates[0] == approx(ultimates[1] / 4)
    assert ours.one_year.parts[:, :-1] == approx(plain.one_year.parts[:, :-1])
    assert without.best_estimates == approx(plain.best_estimates[:-1])
    with pytest.raises(gr.OptionError, match="not part earned"):
        PAID.cut_to_earned()
    with pytest.raises(gr.OptionError, match="last year's cut is not known"):
        gr.roll_forward(gr.GLM(), cut)


def test_an_earned_share_of_incurred_claims_is_of_the_ultimate():
    table = gr.mack(BOTH.cut_to_earned(0.75)).summary()
    assert table["ultimate"].iloc[6] == approx(0.75 * gr.mack(BOTH).summary()["ultimate"].iloc[6])


@pytest.mark.parametrize("name", ["paid", "incurred"])
def test_a_missing_amount_to_date_does_not_pass_for_a_case_reserve(name):
    def both(row, column):
        pair = {"paid": PAID, "incurred": INCURRED}
        amounts = pair[name].cumulative()
        amounts.iloc[row, column] = np.nan
        pair[name] = gr.Triangle.from_wide(amounts, cumulative=True)
        return pair["incurred"].with_paid(pair["paid"])

    with pytest.raises(gr.DataError, match=f"origin {PAID.origins[4]}, .* no {name} amount"):
        gr.GLM().fit(both(4, 2))
    assert gr.GLM().fit(both(2, 2)).case_reserve == approx(CASE.sum())


@pytest.mark.parametrize("name", ["claims.csv", "incurred.csv", "paid_and_incurred.csv"])
def test_the_heading_of_a_column_tells_incurred_claims_from_paid(tmp_path, name):
    table = MCL.to_frame(keepdims=True, origin_as_datetime=True)
    table.assign(origin=table["origin"].dt.year).to_csv(tmp_path / name, index=False)
    options = {"cumulative": True, "origin": "origin", "age": "development"}
    incurred, paid = (
        gr.read_triangle(tmp_path / name, value=value, **options) for value in ("incurred", "paid")
    )
    assert "IBNR only" in gr.mack(incurred).warnings[0]
    assert gr.mack(paid).warnings == gr.mack(incurred.with_paid(paid)).warnings == ()


def test_a_roll_forward_does_not_take_a_change_of_basis_for_a_restatement():
    for now, then in ((BOTH, INCURRED), (BOTH, PAID), (PAID, BOTH)):
        with pytest.raises(gr.OptionError, match="like for like"):
            gr.roll_forward(gr.ChainLadder(), now, previous=gr.mack(then.drop_diagonals(1)), n=10)


def test_a_cut_is_not_lost_made_twice_or_taken_below_incurred_in_silence():
    with pytest.raises(gr.OptionError, match="Cut the two together"):
        INCURRED.with_paid(PAID.cut_to_earned(0.5))
    with pytest.warns(gr.ModelWarning, match="already incurred .* negative IBNR"):
        assert gr.mack(BOTH.cut_to_earned(0.5)).summary()["ibnr"].iloc[6] < 0
    assert gr.mack(BOTH.cut_to_earned(0.9)).warnings == ()
    plan, cut = gr.BornhuetterFerguson(loss_ratio=0.7), gr.example("quarterly").cut_to_earned()
    with pytest.warns(gr.ModelWarning, match="cut twice"):
        plan.fit(cut.with_exposure([2000] * 11 + [500]))
    assert "cut twice" not in str(plan.fit(cut.with_exposure(2000)).warnings)


def real_incurred(name):
    return next(square for square in paid_squares() if square.name == name).incurred_triangle


@pytest.mark.parametrize("method", [gr.ChainLadder(), gr.MunichChainLadder()], ids=repr)
def test_ultimates_below_the_payments_to_date_are_warned_of(method):
    fit = method.fit(real_incurred("commercial_auto 2623"))
    assert fit.reserve < 0 < fit.case_reserve
    assert "ultimate below its payments" in "".join(fit.warnings)
    assert "ultimate below its payments" not in "".join(method.fit(BOTH).warnings)


@pytest.mark.parametrize(
    "make",
    [
        lambda cut: gr.implied_ultimates(cut, gr.mack(cut).development()["factor"]),
        lambda cut: gr.refit_ultimates(cut, gr.ChainLadder()),
        gr.ultimate_risk,
        gr.siegenthaler,
        gr.indications,
        lambda cut: gr.indications(PAID, cut),
        lambda cut: gr.weigh_methods(cut, premium=6000),
        lambda cut: gr.run_off_history(gr.ChainLadder(), cut),
    ],
)
def test_what_would_ignore_a_cut_refuses_it(make):
    with pytest.raises(gr.OptionError, match=r"whole origins.*drop_part_earned"):
        make(PAID.cut_to_earned(0.5))


def test_a_warning_on_the_models_own_spread_says_that_it_is_before_a_cut():
    quarterly, clark = gr.example("quarterly"), gr.Clark("weibull")
    whole, cut = (
        [text for text in clark.fit(one).bootstrap(500, seed=1).warnings if "run-off sd" in text]
        for one in (quarterly, quarterly.cut_to_earned())
    )
    assert whole and cut == [f"Before the adjustments: {text}" for text in whole]


def test_without_a_tail_open_claims_are_paid_on_the_patterns_own_decay():
    known = np.add.outer(range(6), range(6)) < 6
    paid = np.where(known, 1000 * (1 - 0.5 ** np.arange(1, 7)), np.nan)
    pair = (gr.Triangle.from_wide(t, cumulative=True) for t in (1000 + 0 * paid, paid))
    flows = gr.ChainLadder().fit(gr.Triangle.with_paid(*pair)).cash_flow(by_origin=True).to_numpy()
    assert flows[:, 0] == approx(1000 * 0.5 ** np.arange(7, 1, -1))
    assert flows[0, :4] == approx(1000 * 0.5 ** np.arange(7, 11))


@pytest.mark.parametrize("tail", [None, gr.Tail(3, factor=1.02)])
def test_next_years_payments_on_real_incurred_claims_are_near_those_made(tail):
    ratios = {}
    for square in sorted(paid_squares(), key=lambda one: -one.triangle.latest.sum())[:120]:
        flows = gr.ChainLadder(tail=tail).fit(square.incurred_triangle).cash_flow(by_origin=True)
        made = np.fliplr(np.diff(square.paid.to_numpy())[1:]).trace()
        ratios.setdefault(square.line, []).append(flows.iloc[1:, 0].sum() / made)
    for line in ("private_passenger_auto", "commercial_auto", "workers_compensation"):
        assert np.median(ratios[line]) == approx(1, abs=0.04)


def test_a_pattern_of_absurd_length_is_refused():
    with pytest.raises(gr.OptionError, match="limit is 2,400"):
        INCURRED.with_paid(PAID, np.linspace(0, 1, 100_000))


@pytest.mark.parametrize("months", [3, 6, 9])
def test_a_cut_origin_is_paid_as_the_claims_that_have_occurred_are(months):
    # Losses fall evenly, and are paid after an exponential delay with a mean of two years.
    def paid_by(age, earned):
        delays = age - (np.arange(100 * earned) + 0.5) / 100
        return (1 - np.exp(-delays.clip(min=0) / 24)).sum()

    ages = 3 * np.arange(1, 61)
    row = [paid_by(age, 12) for age in ages]
    known = 12 * np.arange(16)[:, None] + ages <= 180 + months
    table = pd.DataFrame(np.where(known, row, np.nan), range(2000, 2016), ages)
    fit = gr.ChainLadder().fit(gr.Triangle.from_wide(table, cumulative=True).cut_to_earned())
    true = np.diff([paid_by(months + 3 * quarter, months) for quarter in range(9)])
    # Matching the average age is an approximation, which is roughest in the first quarter.
    assert fit.cash_flow(by_origin=True).iloc[-1, :8].to_numpy() == approx(true, rel=0.07)
    run = fit.bootstrap(20, seed=1, discount=0.05)
    assert run.best_estimate == approx(gr.discount(fit, 0.05).best_estimate)


@pytest.mark.parametrize(
    "method",
    [gr.CapeCod(), gr.Clark("weibull", cape_cod=True), gr.GLM("C(DY) + offset(log(exposure))")],
    ids=repr,
)
def test_earned_premium_with_a_cut_is_warned_of_by_every_method_that_rests_on_it(method):
    def cut_twice(model, last_premium):
        claims = PAID.with_exposure([6000] * 6 + [last_premium]).cut_to_earned(0.5)
        return any("cut twice" in text for text in model.fit(claims).warnings)

    assert cut_twice(method, 3000) and not cut_twice(method, 6000)
    assert not cut_twice(gr.GLM("C(OY) + C(DY) + offset(log(exposure))"), 3000)


def test_a_short_tail_that_pays_open_claims_at_once_is_warned_of():
    (square,) = (s for s in paid_squares() if s.name == "workers_compensation 7080")

    def codes(tail):
        return [
            one.code for one in gr.ChainLadder(tail=tail).fit(square.incurred_triangle).warnings
        ]

    assert "tail_pays_early" in codes(gr.Tail(factor=1.0001))
    assert "tail_pays_early" not in codes(None) + codes(gr.Tail(10, factor=1.0001))
