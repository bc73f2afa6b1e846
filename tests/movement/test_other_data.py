"""Case reserves, covariates and joint fits through the roll-forward and the run-off history."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.case_claims import CASE_MODEL, PRICE_MODEL, PRICES, paid_and_incurred

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
QUICK = {"n": 50, "seed": 1, "workers": 1}
PAID, INCURRED = paid_and_incurred()


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_adds_up(rolled):
    steps = rolled.movement(by_origin=True)
    assert np.allclose(steps.iloc[:, :-1].sum(axis=1), steps["closing"], atol=1e-6)


@pytest.mark.parametrize(("size", "grain"), [(8, "year"), (12, "quarter")])
@pytest.mark.parametrize("tail", [None, gr.Tail(5, factor=1.03)])
def test_either_form_of_the_claims_gives_one_movement(size, grain, tail):
    paid, incurred = paid_and_incurred(size, grain)
    incurred = incurred.exclude([(incurred.origins[1], incurred.ages[2])])
    forms = incurred.with_paid(paid), paid.with_incurred(incurred)
    model, year = CASE_MODEL.replace(tail=tail), paid.periods.per_year
    rolled = gr.roll_forward(model, forms[0], **QUICK)
    steps = rolled.movement()
    assert_adds_up(rolled)
    assert steps["opening"] == approx(model.fit(forms[0].drop_diagonals(year)).reserve)
    assert steps["closing"] == approx(model.fit(forms[0]).reserve)
    if tail is None:
        spent = paid.latest[:-year].sum() - paid.drop_diagonals(year).latest.sum()
        assert steps["expected_payments"] + steps["unexpected_payments"] == approx(-spent)
    for now, then in (forms, forms[::-1]):
        other = gr.roll_forward(model, now, previous=then.drop_diagonals(year), **QUICK)
        assert other.movement().to_dict() == approx(steps.to_dict())
    assert "case reserves went from" in str(rolled)


def test_taking_up_case_reserves_is_a_change_of_model():
    before = gr.GLM().fit(PAID.drop_diagonals(1))
    rolled = gr.roll_forward(CASE_MODEL, INCURRED.with_paid(PAID), previous=before, **QUICK)
    assert_adds_up(rolled)
    assert rolled.cdr == approx(gr.roll_forward(gr.GLM(), PAID, **QUICK).cdr)
    assert "change_of_model" in rolled.movement() and "restatement" not in rolled.movement()


def test_an_excluded_case_reserve_of_the_year_spoils_the_test_of_the_scr():
    claims = INCURRED.exclude([(INCURRED.origins[-3], INCURRED.ages[2])]).with_paid(PAID)
    assert "year_has_excluded_cells" in codes(gr.roll_forward(CASE_MODEL, claims, **QUICK))


def test_the_history_is_of_payments_in_either_form():
    history = gr.run_off_history(CASE_MODEL, INCURRED.with_paid(PAID))
    other = gr.run_off_history(CASE_MODEL, PAID.with_incurred(INCURRED))
    assert np.allclose(history.summary(), other.summary())
    assert np.allclose(
        history.summary()["payments"], gr.run_off_history(gr.GLM(), PAID).summary()["payments"]
    )
    assert codes(history).count("open_at_last_age") == 1


def test_a_revised_covariate_is_a_step_of_its_own():
    as_assumed = PAID.with_covariate("prices", PRICES, by="calendar")
    # Last year's index reaches only as far as last year's forecast needed it.
    before = PAID.drop_diagonals(1).with_covariate("prices", PRICES[:13], by="calendar")
    higher = np.where(np.arange(PRICES.size) >= PAID.diagonals, 1.1 * PRICES, PRICES)
    revised = PAID.with_covariate("prices", higher, by="calendar")
    same, moved = (
        gr.roll_forward(PRICE_MODEL, now, previous=before, **QUICK) for now in (as_assumed, revised)
    )
    assert not {"restatement", "change_of_covariates"} & set(same.movement().index)
    assert_adds_up(moved)
    assert "restatement" not in moved.movement()
    assert moved.cdr == approx(same.cdr)
    refitted = same.summary()["refitted"].iloc[-1]
    assert moved.movement()["change_of_covariates"] == approx(0.1 * refitted)
    assert "later_covariates_used" not in codes(moved)


def test_hindsight_is_told_once_and_only_for_a_dated_covariate():
    dated = PAID.with_covariate("prices", PRICES, by="calendar")
    by_origin = PAID.with_covariate("prices", PRICES[:8], by="origin")
    models = [PRICE_MODEL, PRICE_MODEL.replace(power=1.5)]
    for triangle, count in ((dated, 1), (by_origin, 0)):
        results = [
            gr.roll_forward(PRICE_MODEL, triangle, **QUICK),
            gr.run_off_history(PRICE_MODEL, triangle),
            gr.backtest(triangle, models, **QUICK),
            gr.compare(triangle, models, **QUICK),
            gr.find_breaks(triangle, PRICE_MODEL, kinds="origin", **QUICK),
        ]
        assert [codes(one).count("later_covariates_used") for one in results] == [count] * 5
    assert "later_covariates_used" not in codes(gr.backtest(dated, ["odp"], **QUICK))


def test_a_line_of_a_joint_fit_is_not_rolled_forward_alone():
    lines = {"motor": PAID.drop_diagonals(1), "fire": INCURRED.drop_diagonals(1)}
    joint = gr.GLM("C(line):C(OY) + C(DY)").fit_together(lines)
    with pytest.raises(gr.FitError, match="together with others"):
        gr.roll_forward(gr.GLM(), PAID, previous=joint["motor"], **QUICK)
