import json
import runpy
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.document import Code
from glmreserve.report.writing import build_document

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

FORMULA = "C(line):C(OY) + C(DY) + walk(CY, estimate(0.03))"
BOOK = ("book.csv", "--cumulative", "--segment", "line")
RUN = ("--formula", FORMULA, "--sims", 400, "--seed", 3)
EXAMPLES = {"Motor": "vnj_paid", "Fire <b>": "taylor_ashe"}


@pytest.fixture(autouse=True)
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = {
        name: gr.example(data).cumulative().stack().dropna() for name, data in EXAMPLES.items()
    }
    pd.concat(parts, names=["line", "origin", "age"]).rename("paid").to_csv("book.csv")
    return gr.read_triangles("book.csv", cumulative=True, segment="line")


def test_the_command_its_saved_study_and_python_agree(cli, book):
    joint = gr.GLM(FORMULA).fit_together(book)
    total = gr.aggregate(joint.bootstrap(400, seed=3, discount=0.02), None)
    segments = ["--regulatory-segment", "Motor=1", "--regulatory-segment", "Fire <b>=4"]
    Path("saved").mkdir()
    more = ["--discount", "2%", "--save", "saved/s.toml", "--excel", "r.xlsx", "--json"]
    found = json.loads(cli("lines", *BOOK, *RUN, *segments, *more).out)
    assert (found["reserve"], found["seed"]) == (approx(joint.reserve), 3)
    assert found["aggregation"]["scr"] == approx(total.scr())
    (pair,) = found["correlations"]
    assert pair["one_year"] == approx(joint.correlations()["one_year"].item())
    assert pair["regulation"] == 0.25
    study = gr.run_study("saved/s.toml", output=False)
    assert study.aggregates["one_year"].scr() == approx(total.scr())
    assert study.tables["correlations"]["regulation"].item() == 0.25
    cells = pd.read_excel("r.xlsx", engine="calamine").to_numpy().ravel().tolist()
    assert "Regulation" in cells and approx(total.scr()) in cells


def test_the_sheets_of_a_workbook_are_the_lines_and_the_answer_is_printed(cli, book):
    with pd.ExcelWriter("book.xlsx") as workbook:
        for name, triangle in {**book, "Left out": gr.example("raa")}.items():
            triangle.cumulative().to_excel(workbook, sheet_name=name)
    chosen = [word for name in book for word in ("--select", name)]
    done = cli("lines", "book.xlsx", "--cumulative", *chosen, *RUN)
    total = gr.aggregate(gr.GLM(FORMULA).fit_together(book).bootstrap(400, seed=3), None)
    assert f"Diversified one-year SCR at 99.5%: {total.scr():,.0f}" in done.out
    assert "Implied correlations" in done.out and "0.25 or 0.5" in " ".join(done.out.split())


def test_a_formula_that_shares_every_term_says_so_once_and_with_every_figure(cli, book):
    code = "lines_share_every_term"
    assert cli("lines", *BOOK, "--model", "odp", "--sims", 400).err.count(code) == 1
    joint = gr.GLM().fit_together(book)
    for result in (joint, joint["Motor"], joint.bootstrap(10, seed=1)["Motor"]):
        assert [warning.code for warning in result.warnings].count(code) == 1
    by_line = gr.GLM("C(line) + C(DY)"), gr.GLM("C(DY) + walk(OY, 0.1, by=line)")
    assert all(one.code != code for model in by_line for one in model.fit_together(book).warnings)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (BOOK, "Say what the lines share"),
        ((*BOOK, "--model", "mack"), "no formula"),
        (("--example", "raa", *RUN), "is one triangle"),
        ((*BOOK, *RUN, "--select", "Motor"), "two segments or more"),
        ((*BOOK, *RUN, "--regulatory-segment", "Motr=1"), "no segment 'Motr'"),
        ((*BOOK, *RUN, "--regulatory-segment", "Motor=13"), "1 to 12"),
        ((*BOOK, *RUN, "--refit-dispersion"), "for one line alone"),
    ],
)
def test_bad_input_is_refused_in_words(cli, arguments, words):
    done = cli("lines", *arguments)
    assert done.status == 2 and words in done.err


def test_the_report_on_a_joint_fit_keeps_names_as_text_and_its_code_repeats_the_scr(book):
    joint = gr.GLM(FORMULA).fit_together(book)
    joint = joint.with_fits({"Motor": joint["Motor"].scale_to(4e6)})
    sheets = pd.read_excel(gr.write_excel("joint.xlsx", joint), sheet_name=None, engine="calamine")
    assert sheets["Cash flows"].iloc[:, -1].apply(pd.to_numeric, errors="coerce").sum() == approx(
        joint.reserve
    )
    total = gr.aggregate(joint.bootstrap(200, seed=1), None)
    blocks = build_document(total).topics["Repeating the run"]
    (code,) = (block.text for block in blocks if isinstance(block, Code))
    Path("again.py").write_text(code, encoding="utf-8")
    assert runpy.run_path("again.py")["total"].scr() == approx(total.scr())
    page = gr.write_report("joint.html", joint).read_text(encoding="utf-8")
    assert "Fire &lt;b&gt;" in page and "Fire <b>" not in page


def test_an_excluded_cell_is_left_out_of_every_line(cli):
    lines = dict.fromkeys(["a", "b"], gr.example("raa").cumulative().stack().dropna())
    pd.concat(lines, names=["line", "origin", "age"]).rename("paid").to_csv("book.csv")
    formula = "C(line):C(OY) + C(DY)"
    options = ["--formula", formula, "--exclude", "1982:24", "--sims", 20, "--json"]
    found = json.loads(cli("lines", *BOOK, *options).out)
    alone = gr.GLM().fit(gr.example("raa").exclude([(1982, 24)]))
    assert found["reserve"] == approx(2 * alone.reserve)


def test_saving_a_run_of_no_chosen_segment_asks_for_one(cli):
    done = cli("run", *BOOK, "--save", "run.toml")
    assert done.status == 2 and "--select: Motor, Fire" in done.err
