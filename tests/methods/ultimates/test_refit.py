import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.methods.chain_ladder.factors import chain_ladder


def triangle(table):
    return gr.Triangle.from_wide(table, cumulative=True)


def diagonal(refits, number):
    return refits.triangle.cumulatives[refits.triangle.calendar == number]


def test_each_diagonal_is_the_chain_ladder_of_its_day_carried_to_the_last_age(taylor_ashe):
    with pytest.warns(gr.ModelWarning) as caught:
        refits = gr.refit_ultimates(taylor_ashe, gr.GLM())
    assert "hindsight" in str(caught[0].message)
    onwards = chain_ladder(taylor_ashe).to_ultimate
    for number in range(3, 11):
        then = chain_ladder(taylor_ashe.drop_diagonals(10 - number)).ultimates
        assert diagonal(refits, number) == approx(then * onwards[number - 1])
    assert repr(pickle.loads(pickle.dumps(refits))) == repr(refits)


def test_the_risk_keeps_the_warnings_and_the_paid_to_date(taylor_ashe):
    refits = gr.refit_ultimates(taylor_ashe, gr.GLM())
    risk = gr.ultimate_risk(refits)
    assert set(refits.warnings) <= set(risk.warnings)
    assert risk.simulate(10, seed=1).best_estimate == approx(18_680_856)


def test_unseen_ages_are_not_mistaken_for_movement():
    table = pd.DataFrame(np.outer(np.arange(10, 18), [2, 5, 7, 8, 9, 9.2, 9.7, 10]))
    paid = triangle(table.where(np.add(*np.indices((8, 8))) < 8))
    risk = gr.ultimate_risk(gr.refit_ultimates(paid, gr.GLM()))
    assert (risk.se, risk.bias) == approx((0, 0), abs=1e-4)


def test_extrapolation_uses_no_later_data(taylor_ashe):
    late = taylor_ashe.calendar > 7
    changed = triangle(taylor_ashe.cumulative() * np.where(late, 1.3, 1))
    before, after = (
        gr.refit_ultimates(paid, gr.GLM(), unseen="extrapolate") for paid in (taylor_ashe, changed)
    )
    assert list(before.skipped) == ["2001", "2002", "2003", "2004"]
    assert diagonal(before, 7) == approx(diagonal(after, 7))


def test_skipping_needs_a_trapezoid(taylor_ashe):
    with pytest.raises(gr.DataError, match=r"too short.*had not seen the last age"):
        gr.refit_ultimates(taylor_ashe, gr.GLM(), unseen="skip")
    paid, model = triangle(taylor_ashe.cumulative().iloc[:, :5]), gr.GLM(power=2)
    refits = gr.refit_ultimates(paid, model, unseen="skip")
    then = model.fit(paid.drop_diagonals(2)).summary()["ultimate"]
    assert diagonal(refits, 8) == approx(then.iloc[3:8].to_numpy())
    assert not refits.completed
    assert np.isnan(diagonal(refits, 4)).all()


def test_a_valuation_that_cannot_be_fitted_is_left_out_and_named(taylor_ashe):
    refits = gr.refit_ultimates(taylor_ashe, gr.GLM(exclude=[(2005, 12)]))
    assert list(refits.skipped) == ["2005"]
    assert np.isnan(diagonal(refits, 5)).all()
    assert any("2005 is left out" in message for message in gr.ultimate_risk(refits).warnings)


def test_an_origin_with_nothing_paid_is_named(taylor_ashe):
    table = taylor_ashe.incremental()
    table.loc[2008, 12] = 0
    refits = gr.refit_ultimates(gr.Triangle.from_wide(table, cumulative=False), gr.GLM())
    with pytest.raises(gr.DataError, match=r"origin 2008, age 12 is 0.*exposure"):
        gr.ultimate_risk(refits)


def test_a_tail_is_held_at_todays_factor(taylor_ashe):
    plain = gr.refit_ultimates(taylor_ashe, gr.GLM())
    tailed = gr.refit_ultimates(taylor_ashe, gr.GLM(tail=gr.Tail(2, factor=1.1)))
    pd.testing.assert_frame_equal(tailed.summary(), 1.1 * plain.summary())
    assert "not measured" in tailed.warnings[-1]


@pytest.mark.parametrize("formula", ["C(OY) + DY + log(DY)", "C(DY) + C(CY)"])
def test_the_latest_diagonal_is_todays_fit(taylor_ashe, formula):
    model = gr.GLM(formula, power=1.5)
    risk = gr.ultimate_risk(gr.refit_ultimates(taylor_ashe, model))
    expected = model.fit(taylor_ashe).summary()["ultimate"]
    assert risk.summary()["ultimate"].tolist() == approx(expected.tolist())
