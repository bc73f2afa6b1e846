"""What actuaries write in and around a triangle."""

import numpy as np
import pytest

import glmreserve as gr
from tests.readers.sheets import TA, YEARS, by_calendar, long, put, save, stacked, transposed, wide


@pytest.fixture(params=["xlsx", "csv"])
def read(request, tmp_path):
    def reader(rows, cumulative=True, **options):
        path = save(tmp_path / f"sheet.{request.param}", rows)
        return gr.read_triangle(path, cumulative=cumulative, **options)

    return reader


def is_taylor_ashe(triangle):
    return np.array_equal(triangle.cumulatives, TA.cumulatives, equal_nan=True)


def with_part(rows, part, top, left):
    put(rows, part, top, left)
    return rows


REMARKS = [
    [["Source: claims system"]],
    [["Tail", 1.05], ["Discount", "3%"]],
    [["Method", "Reserve"], ["CL", 18_680_856], ["BF", 17_000_000]],
]


@pytest.mark.parametrize("part", REMARKS)
@pytest.mark.parametrize(
    ("table", "left"),
    [
        (wide, 8),
        (by_calendar, 2),
        (lambda: transposed(wide()), 8),
        (lambda: wide(np.nan_to_num(TA.cumulatives)), 8),
    ],
)
def test_remarks_in_the_empty_half_are_set_aside_aloud(read, table, left, part):
    triangle = read(with_part(table(), part, 8, left))
    assert is_taylor_ashe(triangle)
    assert any("empty half" in note and part[0][0] in note for note in triangle.notes)


@pytest.mark.parametrize("left", [2, 4, 5])
def test_words_in_or_next_to_the_amounts_are_refused(read, left):
    with pytest.raises(gr.DataError, match=r"'12O4'.*is not a number"):
        read(with_part(wide(), [["12O4"]], 7, left))


def test_words_alone_in_a_gap_of_the_past_are_refused(read):
    hole = [["", "", ""], ["", "lost", ""], ["", "", ""]]
    with pytest.raises(gr.DataError, match=r"'lost'.*is not a number"):
        read(with_part(wide(), hole, 2, 2))


@pytest.mark.parametrize("cumulative", [True, False])
@pytest.mark.parametrize(("top", "left"), [(10, 10), (9, 9), (10, 7)])
def test_a_stray_number_far_in_the_future_is_refused_with_advice(read, cumulative, top, left):
    values = TA.cumulatives if cumulative else TA.increments
    rows = with_part(wide(values), [[34_358_090]], top, left)
    with pytest.raises(gr.DataError, match="--as-of 2010"):
        read(rows, cumulative)
    assert is_taylor_ashe(read(rows, cumulative, as_of="2010"))


def test_cash_flows_under_a_title_are_no_further_origins(read):
    flows = [["Cash flows"], *([2011 + n, 5e6 - 5e5 * n] for n in range(9))]
    assert is_taylor_ashe(read(stacked(wide(), flows)))


@pytest.mark.parametrize("style", ["({})", "{}", "-{}"])
def test_a_row_that_numbers_the_columns_is_no_heading(read, style):
    head, *body = wide(TA.increments)
    triangle = read([head, [style.format(n) for n in range(1, 12)], *body], cumulative=False)
    assert is_taylor_ashe(triangle)
    assert list(triangle.origins) == YEARS


def test_losing_the_last_age_with_prior_years_is_warned_of(read):
    with pytest.warns(gr.DataWarning, match="label it with one period"):
        triangle = read(wide(origins=["2001 & prior", *YEARS[1:]]))
    assert triangle.cumulatives.shape == (9, 9)


@pytest.mark.parametrize("copies", [1, 60])
def test_tabs_that_line_up_columns_are_one_delimiter(tmp_path, copies):
    head, *body = long(TA.increments)
    gaps = ["\t", " \t", "\t\t"]
    lines = [f"{o}{gaps[n % 3]}{a}\t{v:.0f}\t" for n, (o, a, v) in enumerate(body * copies)]
    path = tmp_path / "aligned.txt"
    path.write_text("\n".join(["\t\t".join(head), *lines]))
    triangle = gr.read_triangle(path, cumulative=False, duplicates="sum")
    np.testing.assert_array_equal(triangle.cumulatives, copies * TA.cumulatives)


def test_a_small_table_that_runs_on_below_the_triangle_needs_the_range(read):
    rows = with_part(wide(), REMARKS[2], 9, 8)
    with pytest.raises(gr.DataError, match="not an origin"):
        read(rows)
    assert is_taylor_ashe(read(rows, cells="A1:K11"))
