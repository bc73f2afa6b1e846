"""The pack's test for missed terms, and its plausible models."""

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.contents.validation import validation_document
from glmreserve.report.document import Table
from glmreserve.validation import line, pack, verdicts
from glmreserve.validation.earlier_fits import KeepsEarlierFits
from glmreserve.validation.other_models import THIS_MODEL

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")

PAID = gr.example("taylor_mcguire")
ASHE = gr.example("taylor_ashe")


@pytest.fixture(autouse=True)
def few_other_models(monkeypatch):
    monkeypatch.setattr(line, "MAIN_MODELS", ("odp", "mack", "gamma"))


def missed(fit, sd=None):
    return verdicts.of_missed_terms(gr.suggest_terms(fit, seed=1), sd or fit.se)


def test_only_a_term_that_moves_the_reserve_can_fail():
    material = missed(gr.GLM().fit(PAID))
    assert material.verdict == "fail" and "1994" in material.note and "-6.3%" in material.note
    assert missed(gr.GLM().fit(ASHE)).verdict == "pass"

    # This term moves the reserve by 4.8%, which is under half of the standard error.
    hoerl = gr.GLM("C(OY) + DY + log(DY)").fit(gr.example("vnj_paid"))
    slight = missed(hoerl)
    assert slight.figure < 0.01 and slight.verdict == "attention" and "not material" in slight.note
    assert verdicts.table_of([slight])["verdict"].tolist() == ["attention"]
    assert missed(hoerl, sd=hoerl.se / 2).verdict == "fail"

    worst = pack._worst("Missed terms", {"a": slight, "b": missed(gr.GLM().fit(ASHE))})
    assert (worst.figure, worst.verdict) == (approx(1 - (1 - slight.figure) ** 2), "attention")


def test_a_fit_that_cannot_be_tested_does_not_pass():
    check = missed(gr.GLM().fit(PAID.drop_diagonals(7)))
    assert check.verdict == "not run" and "No term could be tried" in check.note


def test_the_model_is_scored_as_compare_scores_it():
    model = gr.GLM("CY")
    found = gr.validate(model.fit(ASHE), n=500, seed=1)
    models = {THIS_MODEL: model, **{name: name for name in line.MAIN_MODELS}}
    compared = gr.compare(ASHE, models, n=500, seed=1)
    columns = ["score", "p_value", "plausible"]
    pd.testing.assert_frame_equal(found.models.table[columns], compared.table[columns])
    assert THIS_MODEL not in found.average.models
    assert found.average.best_estimate == approx(compared.average("plausible").best_estimate)
    assert "This model is not plausible: others forecast better" in str(found)
    assert found.to_dict()["average"]["weights"][THIS_MODEL] == 0

    topics = validation_document(found, None).topics
    assert topics["Model error"][0].figures[0].value == found.average.best_estimate
    tables = {one.title: one for topic in topics.values() for one in topic if type(one) is Table}
    assert tables["Averages"].frame.index[1] == "Alternative: all the models"
    expected = gr.suggest_terms(model.fit(ASHE), seed=1).summary()["p_value"]
    assert tables["Suggested terms"].frame["p_value"].equals(expected)
    assert found.summary().loc["Missed terms", "figure"] == expected.iloc[0]


def test_a_model_that_cannot_be_refitted_has_no_score():
    weights = ASHE.incremental() * 0 + 1
    weights.iloc[0, 0] = 0.5
    found = gr.validate(gr.GLM(power=1.5).fit(ASHE, weights=weights), n=200, seed=1)
    assert pd.isna(found.models.table.loc[THIS_MODEL, "score"])
    assert "could not be scored" in found.model_error()[0]


@pytest.mark.parametrize(
    "model",
    [
        gr.ChainLadder(),
        gr.ChainLadder(tail=gr.Tail(2, factor=1.1)),
        gr.GLM("C(DY) + C(CY)", calendar="inflation(0.1, 0.02)"),
    ],
)
def test_kept_fits_give_the_same_history_with_and_without_the_tail(model):
    keeper = KeepsEarlierFits(model)
    plain = keeper.fit_earlier(ASHE, 1, tail=False)
    assert plain.reserve == model.fit_earlier(ASHE, 1, tail=False).reserve
    assert keeper.fit_earlier(ASHE, 1, tail=False) is plain
    assert (keeper.fit_earlier(ASHE, 1) is plain) == (model.tail is None)
    assert keeper.fit_earlier(PAID, 1, tail=False).reserve != plain.reserve
    kept, fresh = (gr.run_off_history(one, ASHE, years=2).summary() for one in (keeper, model))
    pd.testing.assert_frame_equal(kept, fresh)
