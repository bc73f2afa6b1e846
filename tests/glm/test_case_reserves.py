import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from tests.glm.stacked import long_table, statsmodels_means
from tests.schedule_p import paid_squares
from tests.triangles import claims

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

PAID, INCURRED = gr.example("mcl_paid"), gr.example("mcl_incurred")
CLAIMS = INCURRED.with_paid(PAID)
CASE = INCURRED.cumulatives - PAID.cumulatives
PLAIN = gr.GLM("C(OY) + C(is_case):C(DY)", case_reserves=True, power=1.5)
ADAPTIVE = gr.catalogue()["adaptive_case"]


def codes(result):
    return [warning.code for warning in result.warnings]


def with_case(case, paid=PAID):
    table = paid.frame(paid.cumulatives + case)
    increments = np.diff(table, prepend=0)
    return replace(paid, cumulatives=table.to_numpy(), increments=increments).with_paid(paid)


@pytest.mark.parametrize("power", [1, 1.5, 2])
@pytest.mark.parametrize("formula", ["C(OY) + C(is_case):C(DY)", "OY + is_case*log(DY) + DY"])
def test_an_unpenalised_fit_equals_statsmodels_on_the_stacked_cells(formula, power):
    table = pd.concat([long_table(PAID.increments, is_case=0), long_table(CASE, is_case=1)])
    table, dispersions = statsmodels_means(table.reset_index(), formula, power, "is_case")
    fit = gr.GLM(formula, case_reserves=True, power=power).fit(CLAIMS)
    payments, case = (part["mean"].to_numpy() for _, part in table.groupby("is_case"))
    assert fit.fitted().to_numpy().ravel() == approx(payments, rel=1e-6)
    assert fit.fitted(case_reserves=True).to_numpy().ravel() == approx(case, rel=1e-6)
    assert fit.reserve == approx(payments[PAID.future.ravel()].sum(), rel=1e-6)
    assert fit.dispersion == approx(dispersions[0], rel=1e-5)
    assert fit.results.nobs == 56


def test_separate_terms_leave_the_payments_as_if_alone():
    both = gr.GLM("C(is_case):C(OY) + C(is_case):C(DY)", case_reserves=True).fit(CLAIMS)
    alone = gr.GLM().fit(PAID)
    for name in ("reserve", "se", "one_year_se", "dispersion", "df"):
        assert getattr(both, name) == approx(getattr(alone, name), rel=1e-6)
    assert both.case_reserve_effect()["change"].to_numpy() == approx(0, abs=1e-4)
    pd.testing.assert_frame_equal(both.residuals(), alone.residuals(), rtol=1e-5, atol=1e-6)


def test_the_reserve_is_unpaid_claims_however_the_triangles_are_joined_and_in_any_currency():
    fit = ADAPTIVE.fit(CLAIMS)
    assert fit.case_reserve == INCURRED.latest.sum() - PAID.latest.sum()
    assert fit.cash_flow().sum() == approx(fit.case_reserve + fit.ibnr)
    assert fit.summary()["latest"].iloc[-1] == PAID.latest.sum()
    assert ADAPTIVE.fit(PAID.with_incurred(INCURRED)).reserve == fit.reserve
    dear = ADAPTIVE.fit(CLAIMS.scaled(1e6))
    assert (dear.reserve, dear.se) == approx((1e6 * fit.reserve, 1e6 * fit.se), rel=1e-6)


def test_an_open_large_claim_raises_its_own_origin_most():
    raised = CASE.copy()
    raised[4, 2] *= 4
    before, after = (ADAPTIVE.fit(one) for one in (CLAIMS, with_case(raised)))
    growth = (after.summary()["reserve"] / before.summary()["reserve"]).iloc[1:-1]
    assert growth.idxmax() == 5
    assert growth[5] > 1.5
    effects = [fit.case_reserve_effect() for fit in (before, after)]
    assert effects[0]["payments_alone"].to_numpy() == approx(
        effects[1]["payments_alone"].to_numpy()
    )
    assert effects[1]["reserve"].iloc[-1] == approx(after.reserve)


@pytest.mark.parametrize("tail", [None, gr.Tail(2, factor=1.05), gr.Tail(3, "exponential")])
def test_re_reserving_is_a_new_fit_to_both_simulated_diagonals(tail):
    # One dispersion for both triangles, so that nothing is held fixed.
    model = PLAIN.replace(dispersion="offset(0 * is_case)", tail=tail)
    fit = model.fit(CLAIMS)
    drawn = fit.simulator().draw_all(1, 0, 3).payments * fit.estimate.problem.scale
    outcomes = fit.bootstrap(3, seed=1).one_year.samples
    cells = np.pad(drawn, ((fit.estimate.whole.problem.y.size, 0), (0, 0)))
    for outcome, values in zip(outcomes, cells.T, strict=True):
        payments, case = (
            one.problem.design.grid.table(values[one.cells])
            for one in map(fit.estimate_of, (False, True))
        )
        paid = PAID.advance(payments, 8)
        later = with_case(np.where(PAID.future, case, CASE), paid)
        next_year = payments[fit.grid.table(fit.grid.period) == 8].sum()
        assert outcome == approx(next_year + model.a_year_later().fit(later).reserve, rel=1e-6)


def test_a_year_that_goes_to_plan_shows_no_profit_and_the_mean_result_is_zero():
    fit = ADAPTIVE.replace(tail=gr.Tail(2, factor=1.03)).fit(CLAIMS)
    simulator, grid = fit.simulator(), fit.estimate.whole.problem.design.grid
    coming = grid.known(1) - grid.known()
    left = simulator.refit(1)(simulator.all_means[:coming, None])[:, 0]
    assert left == approx(simulator.all_means[coming:], rel=1e-6)
    run = fit.bootstrap(4000, seed=1, years="all")
    assert abs(run.cdr.mean) < 0.06 * run.cdr.std
    assert run.yearly_cdr().sum(axis=1).to_numpy() == approx(fit.reserve - run.reserve.samples)


def test_the_samples_do_not_depend_on_the_workers_and_follow_a_booking():
    fit = PLAIN.fit(CLAIMS)
    one, two = (fit.bootstrap(5000, seed=1, workers=workers) for workers in (1, 2))
    assert (one.one_year.samples == two.one_year.samples).all()
    assert one.one_year.std == approx(fit.one_year_se, rel=0.1)
    booked = one.scale_to(2 * fit.reserve)
    assert booked.one_year.samples == approx(2 * one.one_year.samples)


def test_case_reserves_that_are_absent_for_early_diagonals_are_left_out():
    late = with_case(np.where(PAID.calendar < 4, np.nan, CASE))
    fit = ADAPTIVE.fit(late)
    assert fit.residuals(case_reserves=True).notna().sum().sum() == 22
    assert fit.reserve == approx(ADAPTIVE.fit(CLAIMS.exclude(calendar=[1, 2, 3])).reserve, rel=1e-4)
    assert "latest_case_reserves_unused" not in codes(fit)


@pytest.mark.parametrize("periods", [[1, 2, 3], [7]])
def test_diagonals_on_which_incurred_equals_paid_are_doubted_until_excluded(periods):
    blank = with_case(np.where(np.isin(PAID.calendar, periods), 0.0, CASE))
    assert "case_reserves_not_recorded" in codes(ADAPTIVE.fit(blank))
    assert "case_reserves_not_recorded" not in codes(ADAPTIVE.fit(blank.exclude(calendar=periods)))


def test_claims_that_all_close_early_or_in_one_small_year_are_not_doubted():
    for closed in (np.arange(7) >= 2, PAID.calendar == 2):
        fit = ADAPTIVE.fit(with_case(np.where(closed, 0.0, CASE)))
        assert "case_reserves_not_recorded" not in codes(fit)


def test_one_diagonal_of_case_reserves_is_fitted_or_refused_with_a_formula_that_works():
    latest = with_case(np.where(PAID.calendar < 7, np.nan, CASE))
    with pytest.raises(gr.ReservingError, match="every cell of the case reserves exactly") as found:
        PLAIN.fit(latest)
    formula = re.search("as in (.*), or use", str(found.value))[1]
    assert PLAIN.replace(formula=formula).fit(latest).se > 0
    assert ADAPTIVE.fit(latest).se > 0


@pytest.mark.parametrize("missing", ["paid", "incurred"])
@pytest.mark.parametrize("cell", [(6, 0), (4, 2)])
def test_a_case_reserve_that_is_unknown_today_is_not_made_from_an_earlier_amount(missing, cell):
    both = {"paid": PAID, "incurred": INCURRED}
    table = both[missing].cumulative()
    table.iloc[cell] = np.nan
    both[missing] = gr.Triangle.from_wide(table, cumulative=True)
    expected = INCURRED.latest - PAID.latest
    expected[cell[0]] = 0
    paid, incurred = both.values()
    for joined in (incurred.with_paid(paid), paid.with_incurred(incurred)):
        fit = ADAPTIVE.fit(joined)
        assert fit.summary()["case_reserve"].to_numpy()[:-1] == approx(expected)
        assert f"unknown for origin {cell[0] + 1}, whose whole" in " ".join(fit.warnings)
        stale = [one for one in fit.triangle.warnings if one.code == "stale_origin"]
        assert len(stale) == (missing == "paid")


def test_what_only_the_incurred_claims_have_counts_however_the_two_are_joined():
    table = INCURRED.cumulative()
    table.iloc[0, 1] = 0
    incurred = gr.Triangle.from_wide(table, cumulative=True).with_exposure(np.arange(3, 10))
    incurred = incurred.with_covariate("law", [0, 0, 0, 1, 1, 1, 1], by="origin")
    model = ADAPTIVE.replace(formula=f"{ADAPTIVE.formula} + law")
    one, other = model.fit(incurred.with_paid(PAID)), model.fit(PAID.with_incurred(incurred))
    assert other.reserve == approx(one.reserve) and other.triangle.exposure is not None
    assert incurred.warnings and sorted(codes(other)) == sorted(codes(one))
    assert model.fit(other.triangle).warnings == other.warnings
    with pytest.raises(gr.OptionError, match="Only the incurred claims are cut"):
        PLAIN.fit(PAID.with_incurred(INCURRED.cut_to_earned(0.8)))


def test_a_roll_forward_says_which_year_has_no_case_reserves():
    with pytest.raises(gr.ReservingError, match=r"last year's triangle.*needs paid and incurred"):
        gr.roll_forward(PLAIN, CLAIMS, previous=PAID.drop_diagonals(1))


def test_a_missing_latest_case_reserve_and_a_negative_one_are_named():
    case = CASE.copy()
    case[6, 0], case[1, 4] = np.nan, -300
    fit = ADAPTIVE.fit(with_case(case))
    assert {"latest_case_reserves_unused", "case_reserves_below_zero"} <= set(codes(fit))
    assert "origin 2, age 5 (-300" in " ".join(fit.warnings)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (PAID, "needs paid and incurred"),
        (PAID.with_paid(PAID), "No amount is above zero in the case reserves"),
        (PAID.with_paid(INCURRED), "not swapped"),
    ],
)
def test_claims_with_no_case_reserves_to_fit_are_refused_by_name(given, words):
    with pytest.raises(gr.ReservingError, match=words):
        ADAPTIVE.fit(given)


def test_what_is_open_at_the_last_age_warns_until_a_tail_pays_it():
    fit = ADAPTIVE.fit(CLAIMS)
    assert codes(fit) == ["open_at_last_age"]
    still_open, factor = re.search(
        r"of ([\d.]+) are open.*of ([\d.]+) would", fit.warnings[0]
    ).groups()
    advised = ADAPTIVE.replace(tail=gr.Tail(3, factor=float(factor))).fit(CLAIMS)
    assert advised.reserve - fit.reserve == approx(float(still_open), rel=0.01)
    assert not advised.warnings


def test_a_formula_that_gives_both_one_pattern_warns_and_is_case_needs_case_reserves():
    assert "one_pattern_for_case_reserves" in codes(gr.GLM(case_reserves=True).fit(CLAIMS))
    assert "one_pattern_for_case_reserves" not in codes(PLAIN.fit(CLAIMS))
    with pytest.raises(gr.OptionError, match="case_reserves=True"):
        gr.GLM("C(OY) + C(is_case):C(DY)")


def test_an_exclusion_reaches_the_triangle_that_is_named_and_the_models_own_both():
    def left_out(fit):
        return [np.isnan(fit.residuals(case_reserves=case).loc[3, 2]) for case in (False, True)]

    cell = [(3, 2)]
    assert left_out(PLAIN.fit(CLAIMS.exclude(cell))) == [False, True]
    assert left_out(PLAIN.fit(INCURRED.with_paid(PAID.exclude(cell)))) == [True, False]
    assert left_out(PLAIN.replace(exclude=cell).fit(CLAIMS)) == [True, True]


def test_on_incurred_claims_it_is_scored_on_their_movements():
    fit = PLAIN.fit(CLAIMS)
    view = fit.on_incurred_claims()
    closing = np.where(PAID.future[:, -1], fit.fitted(case_reserves=True).iloc[:, -1], CASE[:, -1])
    assert view.reserve == approx(fit.reserve + closing.sum())
    table = gr.compare(CLAIMS, {"case": PLAIN, "mack": gr.ChainLadder()}, n=200, seed=1).summary()
    assert table.loc["case", "reserve"] == approx(fit.reserve)
    assert np.isfinite(table.filter(like="crps")).all(axis=None)


def test_a_blend_has_its_reserve_but_is_not_simulated_or_mixed_with_incurred_claims():
    blend = gr.Blend([(PLAIN, 0.5), (gr.GLM(), 0.5)])
    fit = blend.fit(PAID.with_incurred(INCURRED))
    assert fit.reserve == approx((PLAIN.fit(CLAIMS).reserve + gr.GLM().fit(PAID).reserve) / 2)
    with pytest.raises(gr.SimulationError, match="scale_to"):
        fit.bootstrap(10, seed=1)
    with pytest.raises(gr.OptionError, match="projects payments"):
        blend.fit(CLAIMS)


def test_the_grain_hardly_moves_the_reserve():
    paid = claims(20, "quarter")[0]
    ultimate = paid.latest + gr.GLM().fit(paid).summary()["reserve"].to_numpy()[:-1]
    both = with_case(0.6 * (1.01 * ultimate[:, None] - paid.cumulatives), paid)
    fine, coarse = (ADAPTIVE.fit(one) for one in (both, both.regroup("year")))
    assert fine.reserve == approx(coarse.reserve, rel=0.15)


def test_real_triangles_get_finite_figures_or_a_refusal():
    fitted = 0
    for square in paid_squares()[::130]:
        try:
            fit = ADAPTIVE.fit(square.incurred_triangle)
        except gr.ReservingError:
            continue
        fitted += 1
        assert np.isfinite([fit.reserve, fit.se, fit.bootstrap(50, seed=1).one_year.std]).all()
    assert fitted >= 4


def test_a_precise_scr_agrees_with_a_longer_plain_run():
    fit = PLAIN.fit(CLAIMS)
    precise, plain = gr.precise_scr(fit, 5000, seed=1), fit.bootstrap(40_000, seed=2)
    assert precise.gain > 10
    assert abs(precise.scr() - plain.scr()) < 3 * np.hypot(precise.scr_error(), plain.scr_error())


def test_the_effect_of_the_case_reserves_is_on_the_earned_share():
    fit = ADAPTIVE.fit(CLAIMS.cut_to_earned(0.8))
    table = fit.case_reserve_effect()
    assert table["reserve"].to_numpy() == approx(fit.summary()["reserve"].to_numpy())


def test_an_origins_own_walk_is_not_shown_as_future_inflation():
    effects = gr.diagnose(ADAPTIVE.fit(CLAIMS)).effects("CY")
    assert effects["relativity"].to_numpy() == approx(1, abs=0.15)
    # The calendar walks stay level, which is a straight line once the past's trend is taken out.
    steps = effects["effect"].diff()[effects["forecast"]].to_numpy()
    assert steps == approx(steps[0], abs=1e-6)
    assert abs(steps[0]) < 0.02
