"""Covariates from a column of the claims, from another table, and from given values."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr

YEARS = list(range(2020, 2024))
WIDE = "Year,Law 2022,12,24,36,48,Policies\n2020,0,10,15,17,18,50\n2021,0,11,17,19,,55\n"
WIDE += "2022,1,14,20,,,61\n2023,1,15,,,,64\n"


def write(folder, name, content):
    (folder / name).write_text(content, encoding="utf-8")
    return folder / name


def read(path, covariates, **options):
    return gr.read_triangle(path, cumulative=True, covariates=covariates, **options)


def values(triangle, name="index"):
    return triangle.covariates[name].values.tolist()


@pytest.fixture
def wide(tmp_path):
    return write(tmp_path, "wide.csv", WIDE)


@pytest.fixture
def annual(tmp_path):
    rows = "origin,12,24,36,48\n2020,10,15,17,18\n2021,11,17,19,\n2022,14,20,,\n2023,15,,,\n"
    return write(tmp_path, "annual.csv", rows)


@pytest.fixture
def quarterly(tmp_path):
    quarters = pd.period_range("2020Q1", periods=8, freq="Q").astype(str)
    amounts = 100 * np.arange(1.0, 9) ** 0.5 + np.arange(8)[:, None]
    amounts[np.add.outer(range(8), range(8)) > 7] = np.nan
    table = pd.DataFrame(amounts.round(), pd.Index(quarters, name="origin"), range(3, 25, 3))
    table.assign(policies=range(1, 9)).to_csv(tmp_path / "quarterly.csv")
    return tmp_path / "quarterly.csv"


def test_columns_of_a_wide_table_are_neither_origins_nor_ages(wide, annual):
    columns = {"law": {"by": "origin", "column": "Law 2022"}, "policies": {"by": "origin"}}
    expected = gr.read_triangle(annual, cumulative=True)
    expected = expected.with_covariate("law", [0, 0, 1, 1], by="origin")
    expected = expected.with_covariate("policies", [50, 55, 61, 64], by="origin")
    assert read(wide, columns) == expected
    frame = pd.read_csv(wide)
    assert gr.Triangle.from_wide(frame, cumulative=True, covariates=columns) == expected
    assert values(read(wide, columns, as_of=2022), "policies") == [50, 55, 61]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("by", ["origin", "age", "calendar", "cell"])
@pytest.mark.parametrize("heading", ["Paid index", "Development flag", "Accident month"])
def test_a_column_of_a_long_table_takes_no_other_role(tmp_path, seed, by, heading):
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((4, 4))
    places = {
        "origin": rows,
        "age": columns,
        "calendar": rows + columns,
        "cell": 4 * rows + columns,
    }
    index = rng.integers(1, 12, 16)[places[by]]
    # The rows of the future have the covariate and no amount.
    amounts = np.where(rows + columns < 4, rng.integers(50, 99, (4, 4)).cumsum(axis=1), np.nan)
    table = {"Accident year": 2020 + rows, "Lag": 1 + columns, heading: index, "Betrag": amounts}
    frame = pd.DataFrame({name: cells.ravel() for name, cells in table.items()})
    frame.sample(frac=1, random_state=seed).to_csv(tmp_path / "long.csv", index=False)
    triangle = read(tmp_path / "long.csv", {"index": {"by": by, "column": heading}})
    np.testing.assert_array_equal(triangle.cumulatives, amounts)
    np.testing.assert_array_equal(triangle.covariates["index"].table(triangle.periods), index)


def test_each_segment_has_its_own_column_and_shares_a_table(tmp_path):
    rows = [
        (line, year, age, 10 * age + size, size + year - 2020)
        for line, size in {"motor": 5, "fire": 9}.items()
        for year in YEARS
        for age in range(1, 2025 - year)
    ]
    frame = pd.DataFrame(rows, columns=["line", "origin", "age", "paid", "policies"])
    frame.to_csv(path := tmp_path / "lines.csv", index=False)
    index = write(tmp_path, "index.csv", "2020,1\n2021,2\n")
    covariates = {"policies": {"by": "origin"}, "index": {"by": "calendar", "file": index}}
    lines = gr.read_triangles(path, cumulative=True, segment="line", covariates=covariates)
    assert values(lines["motor"], "policies") == [5, 6, 7, 8]
    assert values(lines["fire"], "policies") == [9, 10, 11, 12]
    assert values(lines["motor"]) == values(lines["fire"]) == [1, 2]
    with pytest.raises(gr.DataError, match=r"is 5 at line 2.* 6 at line 6.*same age"):
        gr.read_triangles(
            path, cumulative=True, segment="line", covariates={"policies": {"by": "age"}}
        )


@pytest.mark.parametrize(
    "label", ["{}", "CY{}", "{}-12-31", "31/12/{}", "{}-01-01", "{}-06-30", "Dec {}", "{}.0"]
)
def test_labels_of_years_however_they_are_written(tmp_path, annual, label):
    rows = [f"{label.format(year)},{year - 1919}.125" for year in range(2026, 2017, -1)]
    file = write(
        tmp_path, "index.csv", "Wages\n\nYear,Index\n" + "\n".join(rows) + "\nSource: us\n"
    )
    for by, count in {"calendar": 7, "origin": 4}.items():
        triangle = read(annual, {"index": {"by": by, "file": file}})
        assert values(triangle) == [101.125 + n for n in range(count)]


def test_an_index_that_starts_at_100_is_not_in_thousands(tmp_path, annual):
    file = write(tmp_path, "index.csv", "year,index\n2020,100\n2021,103.250\n")
    assert values(read(annual, {"index": {"by": "calendar", "file": file}})) == [100, 103.25]


def test_percentages_and_flags(tmp_path, annual):
    file = write(tmp_path, "both.csv", "year;rate;law\n2020;2,5%;no\n2021;3%;TRUE\n")
    triangle = read(annual, {name: {"by": "calendar", "file": file} for name in ("rate", "law")})
    assert (values(triangle, "rate"), values(triangle, "law")) == ([0.025, 0.03], [0, 1])


def test_finer_labels_are_averaged_or_added_over_whole_periods(annual):
    quarters = pd.Series(np.arange(10.0), pd.period_range("2020Q1", periods=10, freq="Q"))
    given = {"by": "calendar", "values": quarters}
    assert values(read(annual, {"index": given})) == [1.5, 5.5]
    assert values(read(annual, {"index": given | {"additive": True}})) == [6, 22]


def test_labels_of_quarters_and_of_years_on_a_quarterly_file(quarterly):
    by_quarter = {f"Q{n % 4 + 1} {2020 + n // 4}": n for n in range(12)}
    covariates = {
        "index": {"by": "calendar", "values": by_quarter},
        "yearly": {"by": "calendar", "values": {2020: 1, 2021: 2}},
        "policies": {"by": "origin", "additive": True},
    }
    fine = read(quarterly, covariates)
    assert (values(fine), values(fine, "yearly")) == (list(range(12)), [1] * 4 + [2] * 4)
    covariates["claims"] = {"by": "origin", "values": {2020: 7, 2021: 8}, "additive": True}
    coarse = read(quarterly, covariates, grain="year")
    assert values(coarse)[:3] == approx([1.5, 5.5, 9.5])
    assert (values(coarse, "policies"), values(coarse, "claims")) == ([10, 26], [7, 8])
    with pytest.raises(gr.DataError, match="cannot be shared among quarters"):
        read(quarterly, covariates)


def test_another_sheet_and_another_table_of_the_workbook(tmp_path, annual):
    index = pd.DataFrame({"Year": YEARS, "Prices": [1, 2, 3, 4], "Wages": [5, 6, 7, 8]})
    with pd.ExcelWriter(path := tmp_path / "book.xlsx", engine="xlsxwriter") as book:
        pd.read_csv(annual).to_excel(book, sheet_name="Paid", index=False)
        index.to_excel(book, sheet_name="Paid", index=False, startrow=9)
        index.to_excel(book, sheet_name="Index", index=False, startrow=2, startcol=1)
    for place in ({"sheet": "Index"}, {"table": 2}, {"cells": "A10:C14"}):
        triangle = read(path, {"wages": {"by": "calendar", **place}}, sheet="Paid")
        assert values(triangle, "wages") == [5, 6, 7, 8]
    with pytest.raises(gr.DataError, match=r"Name the column of index, .* Prices, Wages"):
        read(path, {"index": {"by": "calendar", "sheet": "Index"}}, sheet="Paid")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "year"}, "by of the covariate index"),
        ({"by": "origin", "colum": "x"}, "Did you mean"),
        ({"by": "origin"}, "no such column"),
        ({"by": "calendar", "column": "12"}, "wide table is by origin"),
        ({"by": "origin", "values": [1, 2]}, "2 values for 4 origins"),
        ({"by": "origin", "values": [1], "file": "a.csv"}, "not both"),
        ({"by": "origin", "file": "absent.csv"}, "Cannot read"),
        ({"by": "age", "values": {0: 1, 1: 2}}, "ages begin 12, 24"),
        ({"by": "calendar", "values": {1: 1, 2: 2}}, "periods have dates"),
        ({"by": "calendar", "values": {1990: 1, 1991: 2}}, "no whole calendar period"),
        ({"by": "calendar", "values": {"2020/21": 1, "2021/22": 2}}, "by fiscal year"),
        ({"by": "calendar", "values": {2020: 1, "CY2020": 2}}, "one period"),
    ],
)
def test_refusals(annual, options, message):
    with pytest.raises(gr.ReservingError, match=message):
        read(annual, {"index": options})


def test_a_mistyped_label_in_a_table_is_refused(tmp_path, annual):
    file = write(tmp_path, "index.csv", "year,index\n2020,1\n2O21,2\n2022,3\n")
    with pytest.raises(gr.DataError, match="'2O21' in line 3"):
        read(annual, {"index": {"by": "calendar", "file": file}})


def test_periods_after_the_numbers_are_refused(tmp_path, annual):
    file = write(tmp_path, "index.csv", "index,date\n100,2020-12-31\n104,2021-12-31\n")
    with pytest.raises(gr.DataError, match="move them to the first column"):
        read(annual, {"index": {"by": "calendar", "file": file}})
