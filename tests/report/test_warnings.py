"""A report has each warning once, the largest first, with its code and a remedy for its reader."""

from dataclasses import dataclass, replace

import pytest

import glmreserve as gr
from glmreserve.adjustments.base import Adjustment
from glmreserve.core.caveats import Caveat, Remedy
from glmreserve.report.contents import alternatives
from glmreserve.report.document import Headline, Table
from glmreserve.report.grouping import Entry, entries
from glmreserve.report.writing import build_document, save

REMEDY = Remedy("Call mend().", flag="Add --mend.", key="Set mend.")
SMALL = Caveat("It is bent.", "bent", REMEDY, 0.02)
LARGE = Caveat("It is torn.", "torn", Remedy(""), 0.3)
TRIFLE = Caveat("It is dusty.", "dusty", Remedy(""), 0.001)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)
    monkeypatch.setattr(alternatives, "_QUICK", ("odp",))
    monkeypatch.setattr("glmreserve.report.page._picture", lambda chart: {"reason": "Not drawn."})


@pytest.fixture
def texts(tmp_path, read_page, read_book):
    """The text of a result's page, and that of its workbook."""

    def write(result, **options):
        page, book = tmp_path / "a.html", tmp_path / "a.xlsx"
        save(build_document(result, **options), page, book)
        return read_page(page).text, read_book(book).text

    return write


@pytest.fixture
def flawed(taylor_ashe):
    return replace(gr.mack(taylor_ashe), warnings=(SMALL, TRIFLE, LARGE))


def test_warnings_of_one_kind_are_one_entry_with_their_names():
    worse = Caveat("It is very bent.", "bent", REMEDY, 0.1)
    found = [SMALL.about("Motor"), "Odd.", LARGE, SMALL.about("Fire"), worse.about("Cargo"), "Rum."]
    assert entries([*found, LARGE], "key") == [
        Entry(["Odd."], "", "other"),
        Entry(["Rum."], "", "other"),
        Entry(["It is torn."], "", "torn; effect about 30%"),
        Entry(
            ["Cargo: It is very bent.", "Motor, Fire: It is bent."],
            "Set mend.",
            "bent; effect up to 10%",
        ),
    ]


@pytest.mark.parametrize("front_end", ["call", "flag", "key"])
def test_the_largest_comes_first_and_a_note_stands_apart(texts, flawed, front_end):
    for text in texts(flawed.bootstrap(100, seed=1), front_end=front_end):
        order = [
            "It is torn.",
            f"It is bent. {REMEDY.worded(front_end)}",
            "[bent; effect about 2%]",
        ]
        order += ["Reserves by origin", "moves no figure by 1%", "It is dusty."]
        assert [text.count(part) for part in order] == [1] * len(order)
        assert sorted(order, key=text.index) == order


def test_a_sum_and_its_validation_name_the_lines_of_a_warning_once(texts, flawed):
    lines = {name: flawed.bootstrap(100, seed=seed) for seed, name in enumerate(["Motor", "Fire"])}
    copula = gr.GaussianCopula(0.5)
    total = gr.aggregate(lines, copula, seed=1)
    validated = gr.validate({"Motor": flawed, "Fire": flawed}, copula=copula, n=100, seed=1)
    for text in (*texts(total), *texts(validated)):
        assert text.count("Motor, Fire: It is bent.") == text.count("Call mend().") == 1
        assert text.count("For capital, use") == text.count("Motor, Fire: It is dusty.") == 1


def test_a_warning_on_the_data_stands_once_in_a_comparison(texts, taylor_ashe):
    claims = replace(taylor_ashe, warnings=(SMALL,))
    for result in (gr.compare(claims, ["odp", "gamma"], n=50, seed=1), gr.GLM().fit(claims)):
        assert [text.count("It is bent.") for text in texts(result)] == [1, 1]


def test_the_command_line_and_a_study_word_their_own_remedies(cli, tmp_path, read_page):
    page = tmp_path / "a.html"
    cli("run", "--example", "quarterly", "--model", "mack", "--sims", 50, "--report", page)
    text = read_page(page).text
    assert "--part-earned" in text and "--model adaptive" in text and "cut_to_earned" not in text
    file = tmp_path / "study.toml"
    segments = '[{ example = "quarterly", name = "A" }, { example = "quarterly", name = "B" }]'
    file.write_text(
        f'version = 1\nseed = 1\nreplicates = 50\nrun = ["mack"]\nsegments = {segments}'
    )
    text = read_page(gr.write_report(page, gr.run_study(file))).text
    assert text.count("A, B: The latest origin") == text.count("only part earned") == 1
    assert "part_earned" in text and "--part-earned" not in text and "cut_to_earned" not in text


def test_an_adjustment_of_ones_own_names_the_basis(taylor_ashe):
    @dataclass(frozen=True)
    class Levy(Adjustment):
        label = "levy"
        basis = "with the levy"

        def step(self, book):
            return self.linear_step("a tenth more", 1.1)

    fit = gr.mack(taylor_ashe).with_adjustment(Levy())
    for result in (fit, fit.bootstrap(50, seed=1)):
        topics = build_document(result).topics
        headline = next(block for block in topics["Answer"] if isinstance(block, Headline))
        assert headline.figures[0].note == "Undiscounted, with the levy"
        others = next(block for block in topics["Model error"] if isinstance(block, Table))
        assert "before the adjustments (levy)" in others.note
