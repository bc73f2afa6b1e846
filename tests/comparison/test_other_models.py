"""The one table of other models: like for like, and the same in every front end."""

import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.contents import alternatives
from glmreserve.report.document import Table
from glmreserve.validation import line as validation
from glmreserve.validation.other_models import other_models

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

PAID = gr.example("taylor_ashe").with_exposure(7e6)
UNPAID = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
CHAIN_LADDER = 18_680_855.61  # Mack (1993)
TAIL = gr.Tail(3, factor=1.1)
LADDER = gr.ChainLadder(tail=TAIL)
BLEND = gr.Blend([(LADDER, 0.5), (gr.CapeCod(pattern=LADDER), 0.5)])
OMITS = gr.GLM(power=1.5, exclude=[(2004, 48)])
CASES = {
    "blend": (BLEND, PAID),
    "blend of tails": (gr.Blend([(LADDER, 0.5), (gr.GLM(), 0.5)]), PAID),
    "curve": (gr.ChainLadder(tail=gr.Tail(4, "exponential")), PAID),
    "clark": (gr.Clark(max_age=180), PAID),
    "excluded in a pattern": (gr.CapeCod(pattern=OMITS), PAID),
    "unpaid": (LADDER, UNPAID),
    "earned": (BLEND, PAID.cut_to_earned(0.5)),
}
NAMES = ("odp", "gamma", "mack")


@pytest.mark.parametrize(("model", "triangle"), CASES.values(), ids=CASES)
def test_the_report_and_the_validation_have_the_same_reserves(model, triangle, monkeypatch):
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)
    monkeypatch.setattr(alternatives, "_QUICK", NAMES)
    monkeypatch.setattr(validation, "MAIN_MODELS", NAMES)
    fit = model.fit(triangle)
    _, blocks = alternatives.model_error(fit.scale_to(2 * fit.reserve), "")
    (reported,) = [block.frame["reserve"] for block in blocks if isinstance(block, Table)]
    compared = validation._other_models(fit.bootstrap(50, seed=1), fit.model, 50, 1, None)
    assert len(reported) > 1
    assert compared.table["reserve"].dropna().to_dict() == approx(reported.to_dict())


def test_a_blends_tail_reaches_the_others():
    table = other_models(BLEND.fit(PAID), ["odp"]).table
    paid = PAID.latest.sum()
    assert table.loc["odp", "reserve"] == approx(1.1 * (paid + CHAIN_LADDER) - paid)
    assert table.loc["odp", "change"] == approx(0.029, abs=0.0005)


@pytest.mark.parametrize("name", ["curve", "clark"])
def test_a_fitted_tail_is_passed_on_as_its_factor(name):
    fit = CASES[name][0].fit(PAID)
    factor, paid = fit.development().loc[120, "to_ultimate"], PAID.latest.sum()
    reserve = other_models(fit, ["odp"]).table.loc["odp", "reserve"]
    assert factor > 1.01
    assert reserve == approx(factor * (paid + CHAIN_LADDER) - paid)


def test_the_others_leave_out_the_cells_that_the_whole_model_does():
    without = gr.mack(PAID.exclude(OMITS.exclude)).reserve
    for model, expected in (
        (OMITS, without),
        (gr.CapeCod(pattern=OMITS), without),
        (gr.Blend([(OMITS, 0.5), (gr.GLM(), 0.5)]), CHAIN_LADDER),
    ):
        table = other_models(model.fit(PAID), ["mack"]).table
        assert table.loc["mack", "reserve"] == approx(expected)


def test_the_fits_own_model_is_passed_over_and_one_that_fails_has_its_reason(monkeypatch):
    fit = gr.GLM(tail=TAIL, exclude=OMITS.exclude).fit(gr.example("taylor_ashe"))
    found = other_models(fit, ["odp", "gamma", "cape_cod"])
    assert list(found.table.index) == ["this model", "gamma"]
    assert "exposure" in str(found.absent["cape_cod"])
    monkeypatch.setattr(validation, "MAIN_MODELS", ("cape_cod",))
    compared = validation._other_models(fit.bootstrap(50, seed=1), fit.model, 50, 1, None)
    assert "exposure" in compared.table.loc["cape_cod", "reason"]
