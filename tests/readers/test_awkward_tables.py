"""Tables that could pass for another triangle, or for none."""

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.core.errors import DataError, DataWarning

RAA = gr.example("raa")
RELATIVE = [f"N-{n}" for n in range(9, 0, -1)] + ["N"]


def read(path, cumulative=True, **options):
    return gr.read_triangle(path, cumulative=cumulative, **options)


def by_calendar(rows, filler):
    return [[row[0], *[filler] * n, *row[1 : 11 - n]] for n, row in enumerate(rows)]


@pytest.mark.parametrize("first", ["N", "Année N"])
def test_n_before_n_plus_one_is_the_first_age(write, wide_rows, is_taylor_ashe, first):
    ages = [first, *(f"N+{n}" for n in range(1, 10))]
    assert is_taylor_ashe(read(write(wide_rows(ages=ages))))


@pytest.mark.parametrize("first", ["Initial", "Current year"])
@pytest.mark.parametrize("future", ["", 0])
def test_a_first_age_with_an_unknown_heading_is_not_dropped(write, wide_rows, first, future):
    with pytest.raises(DataError, match=f"'{first}'.*not an age"):
        read(write(wide_rows(ages=[first, *range(1, 10)], future=future)))


@pytest.mark.parametrize("word", ["Año ", "Année ", "Anno ", "Jaar ", "DP"])
def test_ages_in_other_languages(write, wide_rows, is_taylor_ashe, word):
    assert is_taylor_ashe(read(write(wide_rows(ages=[f"{word}{n}" for n in range(10)]))))


@pytest.mark.parametrize("origins", [RELATIVE, [201110, 201111, 201112, *range(201201, 201208)]])
def test_origins_across_the_top(write, wide_rows, is_taylor_ashe, origins):
    rows = wide_rows(origins=origins, ages=range(10))
    assert is_taylor_ashe(read(write(zip(*rows, strict=True))))


@pytest.mark.parametrize("filler", ["", "NA", "£0"])
@pytest.mark.parametrize("labels", [RELATIVE, list(range(2001, 2011))])
def test_calendar_columns_with_any_filler(write, wide_rows, is_taylor_ashe, labels, filler):
    rows = by_calendar(wide_rows(origins=labels)[1:], filler)
    assert is_taylor_ashe(read(write([["origin", *labels], *rows])))


def test_a_total_that_is_labelled_beside_the_ages(write, wide_rows, is_taylor_ashe):
    head, *body = wide_rows(cumulative=False, origins=RELATIVE, ages=range(10))
    rows = [[*head, "", "In current year"], *([*row, "", 5] for row in body)]
    triangle = read(write([*rows, [*[""] * 11, "Total", 50]]), cumulative=False)
    assert is_taylor_ashe(triangle)
    assert any("below the table: 'Total'" in note for note in triangle.notes)


@pytest.mark.parametrize(
    ("pattern", "separator", "delimiter"),
    [("{:,.0f}", ",", "\t"), ("{:,.0f}", ".", ";"), ("{:,.0f}", ".", ","), ("£{:,.0f}", ",", ";")],
)
def test_thousands_in_amounts_below_a_million(write, pattern, separator, delimiter):
    cells = RAA.cumulative().map(
        lambda value: pattern.format(value).replace(",", separator), na_action="ignore"
    )
    triangle = read(write(cells.to_csv(sep=delimiter)))
    assert triangle == RAA
    assert triangle.warnings == ()


def test_exposure_has_the_number_style_of_the_amounts():
    table = pd.DataFrame(
        {"premium": ["10.600", "11.200"], 1: ["1.200,50", "900,00"], 2: ["1.900,00", None]},
        index=[2020, 2021],
    )
    assert gr.Triangle.from_wide(table, cumulative=True).exposure.tolist() == [10600, 11200]


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ((3, 6), 0, "amount to date is zero for origin 1984"),
        ((3, 6), np.nan, "1984 has no value.*ultimate leave out"),
        ((0, 9), np.nan, "1981 has reached age"),
    ],
)
def test_a_doubtful_latest_amount_gives_a_warning(cell, value, message):
    table = RAA.cumulative()
    table.iloc[cell] = value
    with pytest.warns(DataWarning, match=message):
        gr.Triangle.from_wide(table, cumulative=True)


def test_latest_says_that_it_leaves_out_missing_increments():
    table = RAA.incremental()
    table.iloc[3, 2] = np.nan
    triangle = gr.Triangle.from_wide(table, cumulative=False, blanks="missing")
    assert triangle.latest[3] == RAA.latest[3] - RAA.increments[3, 2]
    assert any("leave them out" in note for note in triangle.notes)


def test_a_stray_late_transaction_does_not_move_the_valuation_in_silence(long_frame):
    stray = pd.DataFrame({"origin": [2008], "year": [2012], "increment": [5.0]})
    frame = pd.concat([long_frame, stray], ignore_index=True)
    names = {"origin": "origin", "valuation": "year", "value": "increment", "cumulative": False}
    with pytest.warns(DataWarning, match="2012, in which few cells.*origin 2008"):
        gr.Triangle.from_long(frame, **names)
    run_off = long_frame[long_frame["origin"] < 2007]
    assert gr.Triangle.from_long(run_off, **names).warnings == ()


@pytest.mark.parametrize("order", [["origin", "year", "paid"], ["year", "origin", "paid"]])
def test_the_earlier_of_two_unnamed_periods_is_the_origin(write, long_frame, is_taylor_ashe, order):
    assert is_taylor_ashe(read(write(long_frame[order].to_csv(index=False, header=[*"abc"]))))


@pytest.mark.parametrize("cumulative", [True, False])
def test_quarters_valued_at_year_ends_are_grouped(taylor_ashe, cumulative):
    amounts = taylor_ashe.cumulative() if cumulative else taylor_ashe.incremental()
    quarters = pd.period_range("2001Q1", periods=40, freq="Q")
    table = (amounts.loc[amounts.index.repeat(4)] / 4).set_axis(quarters)
    with pytest.raises(DataError, match='grain="year"'):
        gr.Triangle.from_wide(table, cumulative=cumulative)
    with pytest.warns(DataWarning, match="valued together"):
        assert gr.Triangle.from_wide(table, cumulative=cumulative, grain="year") == taylor_ashe
    own_start = table.iloc[3:].set_axis(quarters[:-3])
    with pytest.raises(DataError, match="share no valuation dates"):
        gr.Triangle.from_wide(own_start, cumulative=cumulative, grain="year")


@pytest.mark.parametrize(
    ("table", "exposure"),
    [([[1, 2], [3]], [[1], 2]), ([[1, 2], [3]], {7, 8}), ([[1, 2], 3], None)],
)
def test_ragged_or_unordered_input_is_refused(table, exposure):
    with pytest.raises(DataError):
        gr.Triangle.from_wide(table, cumulative=True, exposure=exposure)


def test_an_error_cell_in_an_xls_sheet_is_named(tmp_path, wide_rows, is_taylor_ashe):
    book = pytest.importorskip("xlwt").Workbook()
    for name in ("Sound", "Broken"):
        sheet = book.add_sheet(name)
        for row, cells in enumerate(wide_rows()):
            for column, cell in enumerate(cells):
                if (name, row, column) == ("Broken", 3, 3):
                    sheet.row(row).set_cell_error(column, "#REF!")
                else:
                    sheet.write(row, column, cell)
    book.save(tmp_path / "book.xls")
    assert is_taylor_ashe(read(tmp_path / "book.xls", sheet="Sound"))
    with pytest.raises(DataError, match="'#REF!' at row 4, column D"):
        read(tmp_path / "book.xls", sheet="Broken")


@pytest.mark.parametrize("heading", ["gross", "Paid Year", "Total cost"])
def test_counts_are_not_preferred_to_amounts_with_an_odd_heading(write, long_frame, heading):
    frame = long_frame[["origin", "age", "paid"]].rename(columns={"paid": heading})
    with pytest.raises(DataError, match=f"value: '{heading}', 'claim_count'"):
        read(write(frame.assign(claim_count=frame["age"] + 7).to_csv(index=False)))


def test_ages_headed_in_two_units(write, wide_rows, is_taylor_ashe):
    assert is_taylor_ashe(read(write([["", *range(1, 11)], *wide_rows()])))


def test_a_padded_row_for_next_year_does_not_move_the_valuation_in_silence(write, wide_rows):
    path = write([*wide_rows(cumulative=False, future=0), [2011, *[0] * 10]])
    with pytest.warns(DataWarning, match="2011 holds only zeros"):
        read(path, cumulative=False)
    assert read(path, cumulative=False, as_of=2010) == gr.example("taylor_ashe")
