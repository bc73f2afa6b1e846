"""Layouts that insurers' workbooks, templates and pivot tables have."""

import itertools

import numpy as np
import pytest

import glmreserve as gr
from glmreserve.readers.formats.delimited import HEAD_ROWS
from tests.readers.sheets import (
    PREMIUM,
    TA,
    TA_RESERVE,
    YEARS,
    beside,
    long,
    premiums,
    results,
    save,
    stacked,
    transposed,
    wide,
)

HEAD, *PAID = wide()
INCURRED = wide(TA.cumulatives * 2)[1:]
LATER = [f"{count} years later" for count in range(1, 11)]


@pytest.fixture
def sheet(tmp_path):
    return lambda rows: save(tmp_path / "sheet.csv", rows)


def once(rows, column=0):
    """The table with a label left out wherever it is that of the row above."""
    shown = [list(row) for row in rows]
    for n, (above, row) in enumerate(itertools.pairwise(rows), 1):
        if row[column] == above[column]:
            shown[n][column] = ""
    return shown


@pytest.mark.parametrize("gap", [1, 2])
def test_headings_above_a_gap_over_the_ages(tmp_path, gap):
    ratios = wide(TA.cumulatives / np.array(PREMIUM)[:, None])[1:]

    def table(title):
        top = ["Written", "Held", "UW year", "", "Earned premium", "", title]
        body = [
            [premium + 40, 11.5 * n, row[0], "", premium, "", *row[1:]]
            for n, (premium, row) in enumerate(zip(PREMIUM, ratios, strict=True), 1)
        ]
        return [top, *[[]] * gap, [*[""] * 6, *HEAD[1:]], *body]

    path = save(tmp_path / "a.xlsx", stacked(table("Reported ratio"), table("Paid ratio")))
    assert [table.title for table in gr.find_tables(path)] == ["Reported ratio", "Paid ratio"]
    read = gr.read_triangle(path, cumulative=True, ratios=True, table=1)
    assert list(read.origins) == YEARS
    assert gr.ChainLadder().fit(read).reserve == pytest.approx(TA_RESERVE)


@pytest.mark.parametrize("words", ["31.12.", "December 31,", "Year"])
def test_the_same_words_over_every_year(sheet, is_taylor_ashe, words):
    table = transposed(wide(ages=LATER, corner="EUR m"))
    path = sheet([["Run-off"], [], ["", *[words] * 10], *table])
    assert [(table.title, table.kind) for table in gr.find_tables(path)] == [
        ("Run-off", "triangle")
    ]
    assert is_taylor_ashe(gr.read_triangle(path, cumulative=True))


def test_the_title_is_the_last_name_before_the_amounts(sheet):
    head, *body = transposed(wide(ages=LATER, corner="EUR m"))
    rows = [head, ["Reserve"], ["", *PREMIUM], ["Cumulative payments"], *body]
    assert [table.title for table in gr.find_tables(sheet(rows))] == ["Cumulative payments"]


@pytest.mark.parametrize("origins", [[f"N-{n}" for n in range(9, 0, -1)] + ["N"], YEARS])
def test_row_codes_are_no_origins(sheet, origins):
    body = wide(TA.increments, origins)[1:]
    rows = [
        ["", "", *range(10), "10 & +"],
        ["", "", *(f"C{10 * n:04}" for n in range(1, 12))],
        ["Prior", "R0100", *[""] * 10, 500],
        *([row[0], f"R{160 + 10 * n:04}", *row[1:]] for n, row in enumerate(body)),
    ]
    read = gr.read_triangle(sheet(rows), cumulative=False)
    assert gr.ChainLadder().fit(read).reserve == pytest.approx(TA_RESERVE)


@pytest.mark.parametrize("mark", ["x", "X", "xx", "?", "\u00d7"])
def test_marks_for_the_future(sheet, is_taylor_ashe, mark):
    rows = [[mark if cell == "" else cell for cell in row] for row in wide(TA.increments)]
    assert is_taylor_ashe(gr.read_triangle(sheet(rows), cumulative=False))
    rows[2][2] = mark
    with pytest.warns(gr.DataWarning, match="2002"):
        assert np.isnan(gr.read_triangle(sheet(rows), cumulative=False).increments[1, 1])


def interleaved(headings, labels, opener=False):
    rows = [[*headings, *HEAD[1:]]]
    for paid, incurred in zip(PAID, INCURRED, strict=True):
        rows += [[paid[0]]] if opener else []
        rows.append([*labels(paid[0], "Paid"), *paid[1:]])
        rows.append([*labels(paid[0], "Incurred"), *incurred[1:]])
    return rows


INTERLEAVED = {
    "origins once": (once(interleaved(["AY", "Type"], lambda o, w: [o, w])), "Type"),
    "words first": (once(interleaved(["Type", "AY"], lambda o, w: [w, o]), 1), "Type"),
    "no headings": (once(interleaved(["", ""], lambda o, w: [o, w])), "kind"),
    "one cell": (interleaved(["AY"], lambda o, w: [f"{o} {w}"]), "kind"),
    "words under origins": (interleaved(["AY"], lambda _, w: [w], opener=True), "kind"),
    "outline": (interleaved(["AY", "Type"], lambda _, w: ["", w], opener=True), "Type"),
}


@pytest.mark.parametrize("layout", INTERLEAVED)
@pytest.mark.parametrize("alone", [True, False])
def test_paid_and_incurred_rows_are_segments(sheet, is_taylor_ashe, layout, alone):
    rows, column = INTERLEAVED[layout]
    path = sheet(rows if alone else stacked([["Motor"]], rows, results()))
    table = None if alone else 1
    with pytest.raises(gr.DataError, match=f"segment='{column}'"):
        gr.read_triangle(path, cumulative=True, table=table)
    book = gr.read_triangles(path, cumulative=True, segment=column, table=table)
    assert list(book) == ["Paid", "Incurred"]
    assert is_taylor_ashe(book["Paid"])
    np.testing.assert_allclose(book["Incurred"].cumulatives, 2 * TA.cumulatives)


@pytest.mark.parametrize("by_calendar", [False, True])
def test_origins_written_once(sheet, is_taylor_ashe, by_calendar):
    rows = long()
    if by_calendar:
        rows = [["AY", "CY", "paid"], *([o, o + age - 1, paid] for o, age, paid in rows[1:])]
    read = gr.read_triangle(sheet(stacked(once(rows), premiums())), cumulative=True)
    assert is_taylor_ashe(read)
    assert any("written once" in note and "3, 4, 5 and 42 more" in note for note in read.notes)


def test_segments_and_origins_written_once_in_a_large_file(sheet, is_taylor_ashe):
    head, *body = long()
    names = [f"line {letter}{n}" for n in range(HEAD_ROWS // 100 + 1) for letter in "ab"]
    rows = [["line", *head], *([name, *row] for name in names for row in body)]
    book = gr.read_triangles(sheet(once(once(rows, 1))), cumulative=True, segment="line")
    assert list(book) == names
    assert is_taylor_ashe(book[names[-1]])


def test_an_origin_that_is_only_missing_is_not_taken_from_above(sheet):
    rows = long(TA.increments)
    for n in (2, 12, 21):
        rows[n][0] = ""
    with pytest.raises(gr.DataError, match="ine 3"):
        gr.read_triangle(sheet(rows), cumulative=False)


def test_a_mistyped_age_is_named(sheet):
    rows = wide(ages=[*range(15, 123, 12), 125])
    with pytest.raises(gr.DataError, match=r"steps of 12, but 125 \(column 11\) is out of step"):
        gr.read_triangle(sheet(rows), cumulative=True)


SALARIES = [
    ["", "Chair", "", "", "Treasurer"],
    ["", 2021, "", 2020, 2021, "", 2020, 2021],
    ["", "in EUR", "in %", "in EUR", "in EUR", "in %", "in EUR", "in EUR"],
    ["Basic pay", 840, "", 750, 520, "", 408.8],
    ["Benefits", 14.1, "", 30.9, 16.1, "", 16.5],
    ["Signing bonus", 130, "", 130, 0, "", 0],
    ["Fixed pay", 984.1, 1, 910.9, 536.1, 0.64, 425.3],
    ["Yearly bonus", 0, "", 805.8, 0, "", 409.8],
    ["Bonus bank", "", "", "", 109.6, "", 121.2],
    ["Shares", "", "", "", 193.8, "", 196.9],
    ["All pay", 984.1, 1, 1716.7, 839.5, 1, 1153.2],
]
FEES = [
    ["Name", "Fee", "This year", "Last year"],
    *(
        ["Member", name, 30 - 7 * n, 19.3 + n]
        for n, name in enumerate(["Fixed", "Bonus", "Travel"])
    ),
    *(["Chair", name, 2, 3] for name in ["Fixed", "Bonus", "Travel"]),
]
ULTIMATES = [
    ["Latest paid", "Latest incurred", "Ultimate"],
    *([paid, paid + 43, 1.07 * paid] for paid in (2131, 2148, 1994, 2050, 2131, 2044)),
]


@pytest.mark.parametrize("rows", [SALARIES, FEES, ULTIMATES])
def test_accounts_are_no_triangles(tmp_path, is_taylor_ashe, rows):
    path = save(tmp_path / "a.xlsx", rows, Claims=wide())
    tables = gr.find_tables(path)
    assert [table.sheet for table in tables if table.holds_claims] == ["Claims"]
    assert is_taylor_ashe(gr.read_triangle(path, cumulative=True))


def test_every_sheet_with_claims_is_offered(tmp_path):
    two = stacked(wide(), wide(TA.cumulatives * 2))
    path = save(tmp_path / "a.xlsx", two, Pay=SALARIES, Home=wide(), Marine=two)
    with pytest.raises(gr.DataError, match="Sheets 'Data', 'Home', 'Marine' each"):
        gr.read_triangle(path, cumulative=True)


@pytest.mark.parametrize("width", [40, 80])
def test_show_lists_likely_tables_first_within_the_terminal(tmp_path, cli, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    titled = [["Cumulative payments for the year in question " * 8], *wide()]
    path = save(tmp_path / "a.xlsx", SALARIES, Premiums=premiums(), **{"Net loss reserve": titled})
    lines = cli("show", path).out.splitlines()
    assert max(map(len, lines)) == width
    assert lines[:2] == ["Likely to hold claims:", "  Sheet 'Net loss reserve'"]
    assert lines[2].startswith("    1  A2:K12  triangle  Cumulative")
    assert lines[3:6] == ["", "Other tables:", "  Sheet 'Data'"]


def test_a_table_without_early_diagonals_keeps_its_own_origins(sheet):
    late = np.where(np.add.outer(range(10), range(10)) < 4, np.nan, TA.cumulatives)
    other_years = [year + 10 for year in YEARS]
    path = sheet(beside(wide(late), wide(late, other_years), gap=0))
    assert [table.cells for table in gr.find_tables(path)] == ["A1:K11", "L1:V11"]
    assert list(gr.read_triangle(path, cumulative=True, table=2).origins) == other_years
