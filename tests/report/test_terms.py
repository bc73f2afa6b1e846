"""Suggested terms and the search, in plots and reports."""

import matplotlib.collections
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.contents import alternatives
from glmreserve.report.document import Chart, Code, Headline, Table, Warnings
from glmreserve.report.writing import build_document
from tests.schedule_p import paid_squares

PAID = gr.example("taylor_mcguire")
BREAK = "I(OY >= 7):I(DY >= 2)"


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)
    monkeypatch.setattr(alternatives, "_QUICK", ("odp",))


@pytest.fixture(scope="module")
def search():
    return gr.search_formula("odp", PAID, n=20, seed=1)


def blocks(result, topic, kind):
    return [block for block in build_document(result).topics[topic] if type(block) is kind]


def suggested(result):
    tables = {table.title: table for table in blocks(result, "Diagnostics", Table)}
    return tables["Suggested terms"].frame


def outlined(panel, shape):
    """The cells within the outline: those with an odd number of its edges to their left."""
    crossings = np.zeros((shape[0], shape[1] + 1), dtype=int)
    (outline,) = panel.findobj(matplotlib.collections.LineCollection)
    for (x, top), (other_x, _) in outline.get_segments():
        if x == other_x:
            crossings[round(top + 0.5), round(x + 0.5)] += 1
    return crossings.cumsum(axis=1)[:, :-1] % 2 == 1


def test_the_example_is_the_known_part_of_that_companys_square():
    (square,) = (one for one in paid_squares() if one.name == "workers_compensation 7080")
    np.testing.assert_array_equal(PAID.cumulatives, square.triangle.cumulatives)
    assert round(gr.GLM().fit(PAID).reserve) == 373_346  # Taylor and McGuire (2016)


def test_the_outline_is_around_the_terms_cells():
    found = gr.suggest_terms(gr.GLM().fit(PAID), n=19, seed=1)
    origin, age = np.indices((10, 10)) + 1
    figure = gr.plot.suggested_term(found)
    assert (outlined(figure.axes[0], (10, 10)) == (origin >= 7) & (age >= 2)).all()
    assert "a step at origin 1994, from age 24 on" in figure.get_suptitle()
    other = found.summary().index[2]
    panel = gr.plot.suggested_term(found, other).axes[0]
    assert (outlined(panel, (10, 10)) == found.cells(other)).all(axis=None)
    with pytest.raises(gr.OptionError, match="The term"):
        gr.plot.suggested_term(found, "CY")


def test_a_term_of_the_payments_is_not_marked_on_the_case_reserves():
    claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    found = gr.suggest_terms(gr.catalogue()["adaptive_case"].fit(claims), n=19, seed=1)
    term = next(term for term in found.summary().index if "is_case == 0" in term)
    payments, case_reserves = gr.plot.suggested_term(found, term).axes[:2]
    assert outlined(payments, (7, 7)).any() and not outlined(case_reserves, (7, 7)).any()


def test_the_steps_end_with_the_error_of_the_search(search):
    (panel,) = gr.plot.search_steps(search).axes
    names = [label.get_text() for label in panel.get_yticklabels()]
    assert names[1] == f"1. add {BREAK}" and names[-1] == "With the error of the search"
    ends = np.array([bar.get_segments()[0][:, 0] for bar in panel.collections])
    steps = search.summary()
    assert ends.mean(axis=1) == approx([*steps["reserve"], search.reserve])
    assert np.ptp(ends, axis=1) / 2 == approx([*steps["se"], search.se])


def test_a_report_suggests_terms_on_the_seed_of_its_run():
    fit = gr.GLM().fit(PAID)
    for result, seed in ((fit, 0), (fit.bootstrap(2000, seed=7), 7)):
        expected = gr.suggest_terms(fit, seed=seed).summary().drop(columns="note")
        pd.testing.assert_frame_equal(suggested(result), expected)
    assert "origin 1994" in expected.loc[BREAK, "description"]
    titles = [chart.draw.func.__name__ for chart in blocks(fit, "Diagnostics", Chart)]
    assert "suggested_term" in titles


@pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")
def test_a_report_on_several_lines_suggests_terms():
    lines = {"Motor": gr.example("vnj_paid"), "Fire": gr.example("taylor_ashe")}
    lines = {
        name: gr.Triangle.from_wide(pd.DataFrame(one.cumulatives), cumulative=True)
        for name, one in lines.items()
    }
    joint = gr.GLM("C(line):C(OY) + C(DY)").fit_together(lines)
    found = gr.suggest_terms(joint, seed=0)
    pd.testing.assert_frame_equal(suggested(joint), found.summary().drop(columns="note"))
    panels = gr.plot.suggested_term(found).axes[:2]
    assert [panel.get_title("left") for panel in panels] == ["Motor", "Fire"]


@pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")
def test_a_fit_that_cannot_be_tested_says_so(tmp_path):
    tiny = PAID.drop_diagonals(8)
    fit = gr.GLM().fit(tiny)
    codes = [one.code for block in blocks(fit, "Diagnostics", Warnings) for one in block.caveats]
    assert "no_term_tried" in codes
    with pytest.raises(gr.FitError, match="no term to plot"):
        gr.plot.suggested_term(gr.suggest_terms(fit, seed=1))
    search = gr.search_formula("odp", tiny, n=20, seed=1)
    assert gr.write_excel(tmp_path / "search.xlsx", search).exists()
    assert len(gr.plot.search_steps(search).axes[0].get_yticklabels()) == 1


def test_the_report_on_a_search(search, tmp_path, read_book):
    figures = {one.name: one.value for one in blocks(search, "Answer", Headline)[0].figures}
    assert figures["Prediction error"] == search.se > figures["Without the search"]
    book = read_book(gr.write_excel(tmp_path / "search.xlsx", search))
    assert book.row("Error of the search", "Search")[1].value == approx(search.search_se)
    assert book.row("Error of the search", BREAK)[3].value == search.chosen().loc[BREAK, "share"]
    assert book.row("Steps", "1")[2].value == BREAK


@pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")
def test_the_code_of_a_search_repeats_it(search):
    stopped = gr.search_formula("OY + DY", gr.example("taylor_ashe"), n=20, max_terms=1, seed=1)
    for one in (search, stopped):
        names = {}
        exec(blocks(one, "Repeating the run", Code)[0].text, names)
        assert (names["search"].model, names["search"].se) == (one.model, one.se)
