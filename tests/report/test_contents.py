"""What the reports say. Most is read from the workbook, which has the same tables and is quick."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

import glmreserve as gr
from glmreserve.core.csv_files import unmark_text
from glmreserve.report.contents import alternatives
from glmreserve.report.document import Chart, Code, Table
from glmreserve.report.writing import build_document, save
from tests.report.awkward import NAMES, write_study
from tests.triangles import altered, from_increments, simulated

CHAIN_LADDER, MACK_SE = 18_680_856, 2_447_095  # Mack (1993), on the Taylor-Ashe triangle


@pytest.fixture
def quick(monkeypatch):
    """Fit fewer other models, as for a large triangle."""
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)


def blocks(document, kind):
    return [block for topic in document.topics.values() for block in topic if type(block) is kind]


def test_the_workbook_has_real_numbers_and_the_answer_first(simulation, tmp_path, read_book):
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", simulation, level=0.99, title="Motor"))
    assert book.sheets.sheetnames[:4] == ["Answer", "Data", "Model", "Diagnostics"]
    assert book.values[0] == "Motor"
    best = book.row("Answer", "Best estimate")[1]
    assert (round(best.value), best.number_format) == (CHAIN_LADDER, "#,##0")
    assert book.row("Answer", "One-year SCR at 99%")[1].value == pytest.approx(simulation.scr(0.99))
    error = book.row("Answer", "Monte Carlo error")[1].value
    assert error == pytest.approx(simulation.scr_error(0.99))
    total = book.row("Answer", "Total")
    assert [cell.value for cell in total[1:9]] == pytest.approx(
        list(simulation.fit.summary().iloc[-1])
    )
    assert total[5].number_format == "#,##0.0%"
    assert book.row("Data", "2001")[1].value == 357_848
    assert round(book.row("Model error", "mack")[3].value) == MACK_SE
    assert "too narrow" in book.text


def test_the_page_has_the_workbooks_figures(comparison, tmp_path, read_page, read_book):
    page = read_page(gr.write_report(tmp_path / "a.html", comparison))
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", comparison))
    amounts = [cell.value for cell in book.cells if cell.number_format == "#,##0"]
    assert len(amounts) > 100
    assert all(f"{amount:,.0f}" in page.text for amount in amounts)
    assert f"{comparison.average('plausible').scr():,.0f}" in page.texts
    assert set(NAMES) <= set(page.texts) & set(book.values)


def test_segment_names_stay_text_everywhere(study, tmp_path, read_page, read_book):
    page = read_page(gr.write_report(tmp_path / "a.html", study))
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", study))
    assert {*NAMES, "=paid.xlsx"} <= set(page.texts) & set(book.values)
    assert not page.tags & {"b", "r", "script"}
    assert {cell.data_type for cell in book.cells} == {"s", "n"}
    written = (study.folder / "segments.csv").read_text("utf-8-sig")
    assert '"\'=1+1"' in written and unmark_text("'=1+1") == "=1+1"
    scr = book.row("Answer", "One-year SCR at 90%")[1].value
    assert scr == pytest.approx(study.aggregates["one_year"].capital(0.9))
    assert "Cumulative amounts of =1+1" in page.texts


def test_origins_file_names_and_data_warnings(taylor_ashe, tmp_path, quick, read_page, read_book):
    periods = replace(taylor_ashe.periods, origins=(*NAMES, *"abcdef"), start_month=None)
    odd = replace(taylor_ashe, periods=periods, source="<i>.csv", warnings=("Is it <u>paid?",))
    fit = gr.GLM(power=2).fit(odd)
    page = read_page(gr.write_report(tmp_path / "a.html", fit))
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", fit))
    assert {*NAMES, "<i>.csv"} <= set(page.texts) & set(book.values)
    assert "Is it <u>paid?" in page.texts and "Is it <u>paid? [other]" in book.values
    assert not page.tags & {"b", "i", "u"}
    assert "too narrow" not in page.text


ASHE = gr.example("taylor_ashe")
KINDS = {
    "no freedom": (gr.GLM(), from_increments([[10, 5], [12, np.nan]]), None),
    "exact": (gr.GLM(), from_increments([[4, 2, 1], [8, 4, np.nan], [4, np.nan, np.nan]]), {}),
    "run off": (gr.GLM(), simulated(3, 3, diagonals=5), {}),
    "no re-reserving": (gr.GLM(), simulated(4, 4), {"years": 0, "by_origin": False}),
    "discounted tail": (
        gr.GLM(tail=gr.Tail(3, "exponential"), exclude=[(2004, 48)]),
        ASHE,
        {"discount": 0.03, "years": "all"},
    ),
    "penalised": (gr.catalogue()["calibrated"], gr.example("raa"), {}),
    "estimated power": (gr.GLM(power="mle"), gr.example("raa"), {}),
    "normal, with a gap": (gr.GLM(power=0, link="sqrt"), altered(ASHE, [((2, 2), np.nan)]), None),
    "priors": (gr.GLM(), ASHE, {"prior_ultimates": 6e6}),
    "mixed grain": (gr.GLM(), simulated(4, 16, ratio=4), {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_has_a_report(kind, tmp_path, quick, read_book):
    model, triangle, options = KINDS[kind]
    fit = model.fit(triangle)
    result = fit if options is None else fit.bootstrap(100, seed=1, **options)
    document = build_document(result)
    for chart in blocks(document, Chart):
        try:
            assert chart.draw().axes
        except gr.ReservingError as error:
            assert kind == "run off" and "no future payments" in str(error)
    save(document, tmp_path / "a.xlsx")
    book = read_book(tmp_path / "a.xlsx")
    best = fit.reserve if options is None else result.best_estimate
    assert book.row("Answer", "Best estimate")[1].value == pytest.approx(best)
    assert "nan" not in book.text.lower().split()


def repeated(result, **options):
    (code,) = blocks(build_document(result, **options), Code)
    names = {}
    exec(code.text, names)
    return names


def test_the_code_repeats_a_simulation(quick):
    model = gr.GLM("C(DY) + C(CY)", calendar=gr.Drift(), tail=gr.Tail(2, "exponential"))
    scheme, curve = gr.Residual(adjust="df"), gr.Curve([0.01, 0.02], extrapolate=True)
    first = model.fit(ASHE).bootstrap(50, method=scheme, discount=curve, refit_dispersion=True)
    assert np.array_equal(repeated(first)["simulation"].one_year.samples, first.one_year.samples)


def test_the_code_repeats_an_average(comparison):
    average = comparison.average("holdout")
    assert repeated(comparison, average=average)["average"].scr() == pytest.approx(average.scr())


def test_a_comparison_without_any_fit_says_so(tmp_path, read_page):
    nothing = gr.compare(ASHE, ["cape_cod"], n=10)
    assert "There is no average" in read_page(gr.write_report(tmp_path / "a.html", nothing)).text


def test_a_study_without_a_total_or_a_segment_says_so(tmp_path, read_book):
    lost = '[[segments]]\nname = "Lost"\nfile = "lost.csv"\ncumulative = true'
    study = gr.run_study(write_study(tmp_path, lost))
    (tmp_path / "=paid.xlsx").unlink()
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", study))
    best = book.row("Answer", "Best estimate (INCOMPLETE)")[1].value
    assert best == pytest.approx(len(NAMES) * CHAIN_LADDER)
    assert book.row("Answer", "One-year SCR at 90% (INCOMPLETE)")[1].value is None
    assert "changed or was not found" in book.text


def test_a_study_shows_the_triangles_that_it_ran(study):
    tables = {table.title: table.frame for table in blocks(build_document(study), Table)}
    assert np.array_equal(tables["Cumulative amounts of =1+1"], ASHE.cumulatives, equal_nan=True)


def test_the_command_repeats_a_run(cli, tmp_path, quick, read_book):
    data = tmp_path / "my paid.csv"
    ASHE.cumulative().to_csv(data)
    options = ["--cumulative", "--monthfirst", "--exclude", "2004:48", "--sims", 50, "--json"]
    first = cli("run", data, *options, "--power", 2, "--excel", tmp_path / "a.xlsx")
    assert first.status == 0 and f"wrote {tmp_path / 'a.xlsx'}" in first.err
    book = read_book(tmp_path / "a.xlsx")
    command = next(text for text in book.values if str(text).startswith("glmreserve run"))
    assert cli(*shlex.split(command.replace("\\", "/"))[1:]).out == first.out
    assert "my paid.csv" in book.values
