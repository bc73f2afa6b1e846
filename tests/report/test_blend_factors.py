"""A blend's report shows what its members selected, and calls its own factors implied."""

import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.contents import alternatives
from glmreserve.report.document import Table
from glmreserve.report.writing import build_document
from glmreserve.validation import line as validation

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

PAID = gr.example("taylor_ashe").with_exposure(7e6)
LADDER = gr.ChainLadder(factors={12: 3.245})
BLEND = gr.Blend([(LADDER, 0.5), (gr.CapeCod(pattern=LADDER), 0.5)])


@pytest.mark.parametrize("validated", [False, True])
def test_a_page_has_the_selections_and_no_factor_passes_for_one(validated, monkeypatch):
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)
    monkeypatch.setattr(alternatives, "_QUICK", ("mack",))
    monkeypatch.setattr(validation, "MAIN_MODELS", ("mack",))
    fit = BLEND.fit(PAID)
    topics = build_document(gr.validate(fit, n=50, seed=1) if validated else fit).topics
    tables = {b.title: b.frame for topic in topics.values() for b in topic if isinstance(b, Table)}
    assert tables["Factors by method"].loc[12].tolist() == approx([3.245, 3.245])
    assert tables["Implied development"].loc[12, "factor"] != approx(3.245, abs=0.01)
    assert "Development" not in tables


def test_a_member_has_no_factor_beyond_its_own_tail():
    tailed = gr.ChainLadder(tail=gr.Tail(2, factor=1.21))
    fit = gr.Blend([(tailed, 0.5), (gr.CapeCod(pattern=BLEND), 0.5)]).fit(PAID)
    table = fit.tables()["factors_by_method"]
    assert list(table) == ["1. ChainLadder", "2. CapeCod (implied)"]
    assert table.iloc[0, 0] == approx(3.491, abs=5e-4)  # Mack (1993)
    assert table.iloc[-2:, 0].tolist() == approx([1.1, 1.1])
    assert table.iloc[-2:, 1].isna().all()


def test_the_terminal_says_the_same(capsys):
    from glmreserve.cli.printing import print_own_tables

    print_own_tables(BLEND.fit(PAID))
    printed = " ".join(capsys.readouterr().out.split())
    assert "3.245 3.245" in printed
    assert "as implied by the blend and not selected" in printed
