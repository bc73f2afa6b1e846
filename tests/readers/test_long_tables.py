import numpy as np
import pandas as pd
import polars as pl
import pytest

import glmreserve as gr

from_long = gr.Triangle.from_long


@pytest.fixture
def payments(long_frame):
    """Taylor-Ashe split into dated payments, `parts` for each cell."""

    def make(parts=3):
        rng = np.random.default_rng(2)
        cells = long_frame.loc[long_frame.index.repeat(parts)].reset_index(drop=True)
        shares = rng.dirichlet(np.ones(parts), len(long_frame)).ravel()

        def day(years, low, high):
            offsets = pd.to_timedelta(rng.integers(low, high, len(cells)), unit="D")
            return pd.to_datetime(years.astype(str)) + offsets

        return pd.DataFrame(
            {
                "claim_id": [f"C{n}" for n in cells.index],
                "loss_date": day(cells["origin"], 0, 180),
                "payment_date": day(cells["year"], 180, 365),
                "amount": cells["increment"] * shares,
            }
        )

    return make


@pytest.mark.parametrize(
    "library", [pd.DataFrame, pl.from_pandas, lambda f: pl.from_pandas(f).lazy()]
)
def test_lags_and_calendar_periods_agree(long_frame, taylor_ashe, library):
    frame = library(long_frame.sample(frac=1, random_state=1))
    for development in ({"age": "age"}, {"valuation": "year"}, {"age": "year"}):
        for value, cumulative in (("paid", True), ("increment", False)):
            built = from_long(
                frame, origin="origin", value=value, cumulative=cumulative, **development
            )
            assert built == taylor_ashe


@pytest.mark.parametrize(
    ("origin", "valuation"),
    [
        ("{}", "{}-12-31"),
        ("{}", "12/31/{}"),
        ("{}", "{}12"),
        ("{}", "{}1231"),
        ("{}", "{}Q4"),
        ("{}", "{}-12-01"),
        ("{}", "{}-12-29"),
        ("{}-01-01", "{}-01-01"),
        ("{}-12-31", "{}-12-31"),
        ("AY{}", "CY{}"),
    ],
)
def test_styles_of_valuation(long_frame, tmp_path, is_taylor_ashe, origin, valuation):
    columns = {
        "AccidentYear": long_frame["origin"].map(origin.format),
        "development": long_frame["year"].map(valuation.format),
        "CumPaidLoss": long_frame["paid"],
    }
    pd.DataFrame(columns).to_csv(tmp_path / "long.csv")
    triangle = gr.read_triangle(tmp_path / "long.csv", cumulative=True)
    assert is_taylor_ashe(triangle)
    assert triangle.valuation == 2010


def test_no_headings(long_frame, tmp_path, is_taylor_ashe):
    for development in ("age", "year"):
        long_frame[["origin", development, "paid"]].to_csv(
            tmp_path / "a", header=False, index=False
        )
        assert is_taylor_ashe(gr.read_triangle(tmp_path / "a", cumulative=True))


def test_numbered_calendar_periods(long_frame, is_taylor_ashe):
    frame = long_frame.assign(origin=long_frame["origin"] - 2000, year=long_frame["year"] - 2000)
    for development in ({"valuation": "year"}, {"age": "year"}):
        built = from_long(frame, origin="origin", value="paid", cumulative=True, **development)
        assert is_taylor_ashe(built)


def test_fiscal_years_take_their_end_from_the_valuations(long_frame, is_taylor_ashe):
    frame = long_frame.assign(
        origin=[f"{year}/{year % 100 + 1:02d}" for year in long_frame["origin"]],
        year=[f"{year + 1}-06-30" for year in long_frame["year"]],
    )
    triangle = from_long(frame, origin="origin", valuation="year", value="paid", cumulative=True)
    assert is_taylor_ashe(triangle)
    assert (triangle.ages[0], triangle.valuation) == (12, "2011-06")
    assert triangle.as_of("2008/09").valuation == "2009-06"


@pytest.mark.parametrize("parts", [3, 70])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"date_format": "%d/%m/%Y", "sep": ";", "decimal": ",", "encoding": "utf-16"},
        {"date_format": "%m/%d/%y %H:%M", "sep": "\t"},
        {"date_format": "%d%b%Y", "decimal": ","},
        {"date_format": "%Y%m%d", "float_format": "${:,.8f}".format},
    ],
)
def test_payments_in_small_and_large_files(payments, tmp_path, is_taylor_ashe, parts, style):
    payments(parts).to_csv(tmp_path / "payments.csv", index=False, **style)
    assert is_taylor_ashe(
        gr.read_triangle(tmp_path / "payments.csv", cumulative=False, grain="year")
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("C,2005-01-01,2006-01-01,12x", "'12x' at line 3853"),
        ("C,2005-01-01,20019-01-01,1", "'20019-01-01' at line 3853"),
        ("C,2005-01-01,2006-02-30,1", "'2006-02-30' at line 3853"),
        ("C,,2006-01-01,1", "line 3853"),
        ("C,2005-01-01,2003-01-01,1", "line 3853.*before its origin"),
        ("C,2005-01-01,2106-01-01,1", "2106-01-01"),
        ("C,2005-01-01,2006-01-01,1,234", "Line 3853"),
    ],
)
def test_bad_line_of_a_large_file_is_named(payments, write, line, message):
    content = "Payments\n" + payments(70).to_csv(index=False, lineterminator="\n")
    with pytest.raises(gr.DataError, match=message):
        gr.read_triangle(write(content + line), cumulative=False, grain="year")
    footer = "\nTotal,,,34358090\nSource: ledger\n"
    triangle = gr.read_triangle(write(content + footer), cumulative=False, grain="year")
    assert triangle.latest.sum() == pytest.approx(34358090)


def from_payments(frame, **options):
    columns = {"origin": "loss_date", "valuation": "payment_date", "value": "amount"}
    return from_long(frame, cumulative=False, **columns, **options)


@pytest.mark.parametrize("year_end", [3, 6, 12])
def test_fiscal_years_match_pandas(payments, year_end):
    frame = payments()
    frequency = f"Y-{pd.Timestamp(2000, year_end, 1):%b}".upper()
    origin, paid = (frame[name].dt.to_period(frequency).dt.year for name in frame.columns[1:3])
    expected = frame.groupby([origin, paid - origin])["amount"].sum()
    triangle = from_payments(frame, grain="year", year_end=year_end)
    for (year, lag), amount in expected.items():
        assert triangle.increments[year - origin.min(), lag] == pytest.approx(amount)
    assert triangle.latest.sum() == pytest.approx(expected.sum())


def test_cut_off_within_a_year_gives_off_cycle_ages(payments):
    frame = payments()
    with pytest.warns(gr.DataWarning, match="2009, is only part earned: 9 of"):
        triangle = from_payments(frame, grain="year", as_of="2009-09-30")
    assert triangle.ages[:2] == (9, 21)
    paid = frame.loc[frame["payment_date"] <= "2009-09-30", "amount"].sum()
    assert triangle.latest.sum() == pytest.approx(paid)


def test_data_that_stops_within_a_period_warns(payments):
    frame = payments()
    with pytest.warns(gr.DataWarning, match="taken as complete.*as_of"):
        from_payments(frame[frame["payment_date"] < "2010-10-01"], grain="year")


def test_mixed_grain_regroups_to_the_annual_triangle(payments, is_taylor_ashe):
    mixed = from_payments(payments(), grain="year", development_grain="quarter")
    assert (mixed.periods.ratio, mixed.diagonals) == (4, 40)
    assert is_taylor_ashe(mixed.regroup("year"))


def test_time_zone_moves_no_date():
    late = pd.Timestamp("2020-12-31 23:30", tz="America/New_York")
    frame = pd.DataFrame(
        {"loss_date": [late - pd.Timedelta(days=9)], "payment_date": [late], "amount": [1.0]}
    )
    assert from_payments(frame, grain="year").origins == (2020,)


def test_absent_increment_is_zero_and_absent_cumulative_unknown(long_frame):
    frame = long_frame.query("not (origin == 2003 and age == 36)")
    zero = from_long(frame, origin="origin", age="age", value="increment", cumulative=False)
    assert zero.increments[2, 2] == 0
    assert not zero.missing.any()
    unknown = from_long(frame, origin="origin", age="age", value="paid", cumulative=True)
    assert np.argwhere(unknown.missing).tolist() == [[2, 2], [2, 3]]


def test_whole_grid_is_built(long_frame):
    frame = long_frame.query("origin != 2004 and age not in (48, 120)")
    with pytest.warns(gr.DataWarning, match="nothing for origin 2004"):
        triangle = from_long(
            frame, origin="origin", valuation="year", value="increment", cumulative=False
        )
    assert triangle.origins == tuple(range(2001, 2011))
    assert np.nansum(triangle.increments[3]) == np.nansum(triangle.increments[:, 3]) == 0
    assert not triangle.missing.any()


def test_exposure_is_not_summed(long_frame, tmp_path):
    frame = long_frame[["origin", "age", "paid"]].assign(premium=long_frame["origin"] * 10)
    columns = {"origin": "origin", "age": "age", "value": "paid", "exposure": "premium"}
    expected = np.arange(2001, 2011) * 10
    np.testing.assert_array_equal(from_long(frame, cumulative=True, **columns).exposure, expected)
    frame.to_parquet(tmp_path / "long.parquet")
    found = gr.read_triangle(tmp_path / "long.parquet", cumulative=True)
    np.testing.assert_array_equal(found.exposure, expected)
    frame.loc[3, "premium"] = 1
    with pytest.raises(gr.DataError, match="origin 2001 is 20010, but 1 at row 3"):
        from_long(frame, cumulative=True, **columns)


def test_exposure_of_months_adds_up_to_years():
    months = pd.period_range("2020-01", periods=24, freq="M")
    frame = pd.DataFrame({"loss_date": months, "payment_date": months, "amount": 1, "cars": 5})
    assert from_payments(frame, grain="year", exposure="cars").exposure.tolist() == [60, 60]


def test_two_cumulative_values_for_a_cell(long_frame):
    frame = pd.concat([long_frame, long_frame.iloc[[4]]], ignore_index=True)
    with pytest.raises(gr.DataError, match="Rows 4 and 55 are both for 2001 at age 60"):
        from_long(frame, origin="origin", age="age", value="paid", cumulative=True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "exactly one"),
        ({"age": "age", "valuation": "year"}, "exactly one"),
        ({"age": "ag"}, "'age'"),
    ],
)
def test_bad_columns(long_frame, columns, message):
    with pytest.raises(gr.OptionError, match=message):
        from_long(long_frame, origin="origin", value="paid", cumulative=True, **columns)
