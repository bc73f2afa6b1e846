import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import glmreserve as gr

from_wide = gr.Triangle.from_wide
nan = np.nan


def staircase(origins, ages, diagonals, ratio=1):
    row, column = np.indices((origins, ages))
    return np.where(row * ratio + column < diagonals, 1000 * 0.8**column + row, nan)


@pytest.mark.parametrize(
    "values",
    [
        [[5]],
        [[1, 2], [3, nan]],
        [[1, 2, 3]],
        [[1], [2], [3]],
        [[0, 0, 0], [0, 0, nan], [0, nan, nan]],
        [[5, 0, -1], [0, 0, nan], [4, nan, nan]],
        [[5, 2, 0], [4, 0, nan], [0, nan, nan]],
        [[5, 2, 1], [4, 3, 1], [6, 2, 2]],
        [[2001, 12, 24], [2002, 36, nan], [2003, nan, nan]],
    ],
)
@pytest.mark.parametrize("cumulative", [True, False])
def test_clean_numbers_are_taken_as_they_are(values, cumulative):
    count = len(values[0])
    labelled = [
        pd.DataFrame(values, index=range(first, first + len(values)), columns=ages)
        for first in (0, 1, 1990)
        for ages in (range(count), range(1, count + 1), range(12, 12 * count + 1, 12))
    ]
    for table in (values, np.array(values), *labelled):
        triangle = from_wide(table, cumulative=cumulative)
        found = triangle.cumulatives if cumulative else triangle.increments
        np.testing.assert_array_equal(found, values)
        assert not triangle.missing.any()
        assert triangle.periods.per_year == 1


def test_full_square_of_increments_keeps_its_late_zeros():
    values = [[9, 4, 1, 0], [8, 3, 0, 1], [9, 2, 1, 0], [7, 3, 0, 0]]
    with pytest.warns(gr.DataWarning, match="Nothing is left to project.*as_of"):
        np.testing.assert_array_equal(from_wide(values, cumulative=False).increments, values)


def test_zero_padding_is_told_from_zeros_on_the_latest_diagonal():
    padded = [[9, 4, 0], [8, 0, 0], [0, 0, 0]]
    expected = [[9, 4, 0], [8, 0, nan], [0, nan, nan]]
    np.testing.assert_array_equal(from_wide(padded, cumulative=False).increments, expected)
    assert from_wide(padded, cumulative=False, zeros="observed").observed.all()


@pytest.mark.parametrize(
    ("origins", "ages", "diagonals", "ratio"),
    [(12, 5, 12, 1), (4, 9, 9, 1), (5, 6, 8, 1), (5, 20, 20, 4), (5, 18, 18, 4), (4, 48, 48, 12)],
)
@pytest.mark.parametrize("padding", [nan, 0.0])
@pytest.mark.parametrize("cumulative", [True, False])
def test_shapes(origins, ages, diagonals, ratio, padding, cumulative):
    increments = staircase(origins, ages, diagonals, ratio)
    values = np.nan_to_num(increments.cumsum(axis=1) if cumulative else increments, nan=padding)
    triangle = from_wide(values, cumulative=cumulative)
    assert (triangle.diagonals, triangle.periods.ratio) == (diagonals, ratio)
    np.testing.assert_allclose(triangle.increments, increments, rtol=1e-9)


def test_first_known_cumulative_is_no_increment(taylor_ashe):
    table = taylor_ashe.cumulative().where(taylor_ashe.calendar > 3)
    triangle = from_wide(table, cumulative=True)
    assert triangle.missing.sum(axis=1).tolist() == [4, 3, 2] + [0] * 7
    np.testing.assert_array_equal(triangle.latest, taylor_ashe.latest)


def test_blank_increment_is_missing_unless_said_to_be_zero():
    values = [[9, nan, 1], [8, 3, nan], [7, nan, nan]]
    with pytest.warns(gr.DataWarning, match="origin 1 at age 2.*blanks"):
        assert from_wide(values, cumulative=False).missing[0, 1]
    assert from_wide(values, cumulative=False, blanks="zero").increments[0, 1] == 0


def test_zeros_that_look_like_gaps_are_kept_with_a_warning(taylor_ashe):
    for gaps in (taylor_ashe.calendar <= 3, np.eye(10, dtype=bool) & (taylor_ashe.calendar == 5)):
        with pytest.warns(gr.DataWarning, match="amount to date is zero"):
            triangle = from_wide(taylor_ashe.cumulative().mask(gaps, 0), cumulative=True)
        assert (triangle.cumulatives[gaps] == 0).all()


def test_stray_future_cell_is_refused(taylor_ashe):
    table = taylor_ashe.cumulative()
    table.loc[2010, 48] = 1.0
    with pytest.raises(gr.DataError, match=r"origin 2010 at age 48.*as_of=2010"):
        from_wide(table, cumulative=True)
    assert from_wide(table, cumulative=True, as_of=2010) == taylor_ashe
    with pytest.warns(gr.DataWarning, match="no value at the latest valuation"):
        from_wide(table, cumulative=True, blanks="missing")


def test_rows_upside_down_are_refused(taylor_ashe):
    with pytest.raises(gr.DataError, match="newest to oldest"):
        from_wide(taylor_ashe.cumulatives[::-1], cumulative=True)


@pytest.mark.parametrize("name", ["taylor_ashe", "raa", "merz_wuthrich", "mortgage", "vnj_paid"])
def test_the_other_kind_warns(name):
    triangle = gr.example(name)
    assert triangle.warnings == ()
    with pytest.warns(gr.DataWarning, match="look incremental"):
        from_wide(triangle.incremental(), cumulative=True)
    with pytest.warns(gr.DataWarning, match="look cumulative"):
        from_wide(triangle.cumulative(), cumulative=False)


@pytest.mark.parametrize(
    "as_of", [2007, "2007", "2007-12-31", "2008Q2", pd.Timestamp("2008-12-30")]
)
def test_cut_off(taylor_ashe, as_of):
    expected = taylor_ashe.drop_diagonals(3)
    assert taylor_ashe.as_of(as_of) == expected
    assert from_wide(taylor_ashe.cumulative(), cumulative=True, as_of=as_of) == expected


@pytest.mark.parametrize("as_of", [1999, 2012, "soon"])
def test_cut_off_outside_the_data(taylor_ashe, as_of):
    with pytest.raises(gr.ReservingError, match=str(as_of)):
        taylor_ashe.as_of(as_of)
    with pytest.raises(gr.ReservingError, match=str(as_of)):
        from_wide(taylor_ashe.cumulative(), cumulative=True, as_of=as_of)


def test_exposure_follows_its_rows(taylor_ashe):
    table = taylor_ashe.cumulative()[::-1]
    for exposure in (
        list(table.index),
        pd.Series(table.index),
        {year: year for year in table.index},
    ):
        triangle = from_wide(table, cumulative=True, exposure=exposure)
        assert tuple(triangle.exposure) == taylor_ashe.origins
    named = from_wide(table.assign(cars=table.index), cumulative=True, exposure="cars")
    assert named == triangle
    with pytest.raises(gr.DataError, match="3 values for 10 origins"):
        from_wide(table, cumulative=True, exposure=[1, 2, 3])


def test_frames_of_other_shapes(taylor_ashe, long_frame):
    table = taylor_ashe.cumulative()
    for frame in (
        table.reset_index(),
        table.astype("Int64"),
        table.T,
        pl.from_pandas(table.rename(columns=str).reset_index()),
        long_frame.pivot_table(index="origin", columns="age", values=["paid"]),
    ):
        assert from_wide(frame, cumulative=True) == taylor_ashe


def test_fiscal_period_index(taylor_ashe):
    table = taylor_ashe.cumulative().set_axis(pd.period_range("2001", periods=10, freq="Y-MAR"))
    assert from_wide(table, cumulative=True).valuation == "2010-03"


def test_quarterly_origins_valued_once_a_year():
    rows = [
        (f"{y}Q{q}", at, q * (at - y + 1))
        for y in (2020, 2021)
        for q in (1, 2, 3, 4)
        for at in range(y, 2022)
    ]
    columns = {"origin": 0, "valuation": 1, "value": 2, "cumulative": True}
    with pytest.raises(gr.DataError, match='grain="year"'):
        gr.Triangle.from_long(pd.DataFrame(rows), **columns)
    annual = gr.Triangle.from_long(pd.DataFrame(rows), grain="year", **columns)
    np.testing.assert_array_equal(annual.increments, [[10, 10], [10, nan]])


@pytest.mark.parametrize(
    "table", [[1, 2], np.zeros((0, 3)), "a.csv", None, [[nan]], [["a"]], [[True]]]
)
def test_not_a_table(table):
    with pytest.raises(gr.DataError):
        from_wide(table, cumulative=True)


def test_regroup_carries_exclusions_and_exposure():
    table = pd.DataFrame(staircase(8, 8, 8), index=pd.period_range("2020Q1", periods=8, freq="Q"))
    quarterly = from_wide(table, cumulative=False, exposure=1).exclude([("2020Q4", 1)])
    annual = quarterly.regroup("year")
    assert annual.excluded.tolist() == [[False, True], [False, False]]
    assert annual.exposure.tolist() == [4, 4]
    assert quarterly.regroup("year", year_end=6).origins == ("2019/20", "2020/21", "2021/22")
    with pytest.raises(gr.OptionError, match="more finely"):
        annual.regroup("quarter")
    with pytest.raises(gr.OptionError, match="would split"):
        quarterly.regroup("year", year_end=5)


def test_equality_and_pickling(taylor_ashe):
    copy = pickle.loads(pickle.dumps(taylor_ashe))
    assert copy == taylor_ashe
    assert hash(copy) == hash(taylor_ashe)
    assert not copy.increments.flags.writeable
    assert taylor_ashe not in (taylor_ashe.exclude(ages=[12]), taylor_ashe.with_exposure(1), 1)


def test_input_is_neither_frozen_nor_shared():
    values = staircase(3, 3, 3)
    triangle = from_wide(values, cumulative=False)
    values[0, 0] = -1
    assert triangle.increments[0, 0] == 1000


def test_printing(taylor_ashe):
    printed = repr(taylor_ashe.exclude([(2004, 48)]))
    assert "3,757,447*" in printed
    assert "55 observed, 45 future, 1 excluded" in " ".join(printed.split())
    marked = from_wide(taylor_ashe.cumulative().assign(**{"<b>": "x"}), cumulative=True)
    assert "&lt;b&gt;" in marked._repr_html_()


def test_as_triangle(taylor_ashe):
    assert gr.as_triangle(taylor_ashe) is taylor_ashe
    with pytest.raises(gr.DataError, match="paid must be a Triangle, not DataFrame"):
        gr.as_triangle(taylor_ashe.cumulative(), "paid")
