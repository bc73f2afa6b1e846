import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr

YEARS = range(2001, 2011)
QUARTERS = pd.period_range("2018Q3", periods=10, freq="Q")
MONTHS = pd.period_range("2024-08", periods=10, freq="M")


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
def test_encodings_and_delimiters(write, wide_rows, is_taylor_ashe, encoding, delimiter):
    rows = [["Beträge, brutto"], ["Stand", "31.12.2010"], [], *wide_rows(style=german), [], ["Süd"]]
    triangle = gr.read_triangle(
        write(rows, encoding=encoding, delimiter=delimiter), cumulative=True
    )
    assert is_taylor_ashe(triangle)
    assert any("above the table" in note for note in triangle.notes)


@pytest.mark.parametrize(
    "style",
    [
        "$ {:,.0f}",
        "{:,.2f} EUR",
        "£{:.0f}",
        " {:,.0f} ",
        "{:.8E}",
        "+{:.1f}",
        '="{:.0f}"',
        "R$ {:.0f}",
    ],
)
@pytest.mark.parametrize("future", ["", "-", " \u2013 ", "NA", "#N/A", "0", "0.00", "$ -"])
def test_styles_of_amount(write, wide_rows, is_taylor_ashe, style, future):
    path = write(wide_rows(False, style=style.format, future=future))
    assert is_taylor_ashe(gr.read_triangle(path, cumulative=False))


@pytest.mark.parametrize(
    "cell", ["(1,234.50)", "-1234.5", "1,234.50-", "\u22121 234.5", "($1,234.5)", "-$1'234.5"]
)
def test_negative_amounts(write, cell):
    path = write([["year", 1, 2], [2020, 5000, cell], [2021, 10]])
    assert gr.read_triangle(path, cumulative=False).increments[0, 1] == -1234.5


@pytest.mark.parametrize(
    ("origins", "grain"),
    [
        ([f"AY {year}" for year in YEARS], "year"),
        ([f"FY{year % 100:02d}" for year in YEARS], "year"),
        ([f"{year}/{year % 100 + 1:02d}" for year in YEARS], "year"),
        ([f"{year}-{year % 100 + 1:02d}" for year in YEARS], "year"),
        ([f"{year}*" for year in YEARS], "year"),
        ([f"{year:,}" for year in YEARS], "year"),
        ([f"01/01/{year}" for year in YEARS], "year"),
        ([f"{year}-12-31 00:00:00" for year in YEARS], "year"),
        ([f"Dec-{year % 100:02d}" for year in YEARS], "year"),
        ([(pd.Timestamp(year, 1, 1) - pd.Timestamp("1899-12-30")).days for year in YEARS], "year"),
        ([f"{year % 100:02d}" for year in range(1995, 2005)], "year"),
        ([f"N-{back}" for back in range(9, 0, -1)] + ["N"], "year"),
        (list(range(1, 11)), "year"),
        ([f"{2017 + n // 2}-S{n % 2 + 1}" for n in range(10)], "half"),
        *[
            (list(QUARTERS.strftime(form)), "quarter")
            for form in ("%YQ%q", "%Y-Q%q", "Q%q %Y", "%qQ%y", "%Y%q", "%Y%m", "%b-%y")
        ],
        (list(QUARTERS.start_time.strftime("%d/%m/%Y")), "quarter"),
        *[(list(MONTHS.strftime(form)), "month") for form in ("%Y%m", "%Y-%m", "%m/%Y", "%B %Y")],
    ],
)
def test_origin_labels_sort_by_value(write, wide_rows, is_taylor_ashe, origins, grain):
    header, *rows = wide_rows(origins=origins, ages=range(10))
    shuffled = [rows[n] for n in np.random.default_rng(1).permutation(10)]
    triangle = gr.read_triangle(write([header, *shuffled]), cumulative=True)
    assert is_taylor_ashe(triangle)
    assert triangle.periods.grain == grain
    assert str(triangle.origins[-1]) == str(origins[-1]).lstrip("0") or origins[-1][0] == "0"


@pytest.mark.parametrize(
    ("ages", "valuation"),
    [
        (range(10), 2010),
        ([f"Dev {n}" for n in range(1, 11)], 2010),
        ([f"X{12 * n}" for n in range(1, 11)], 2010),
        ([f"{12 * n} months" for n in range(1, 11)], 2010),
        ([f"{12 * n:.1E}" for n in range(1, 9)] + [108, 120], 2010),
        (
            ["At end of accident year", "One year later"]
            + [f"{n} years later" for n in range(2, 10)],
            2010,
        ),
        (range(0, 120, 12), 2010),
        (range(6, 120, 12), "2010-06"),
        (range(15, 130, 12), "2011-03"),
    ],
)
def test_age_labels(write, wide_rows, taylor_ashe, ages, valuation):
    triangle = gr.read_triangle(write(wide_rows(ages=list(ages))), cumulative=True)
    np.testing.assert_array_equal(triangle.increments, taylor_ashe.increments)
    assert triangle.valuation == valuation


def calendar_columns(rows, heading=int, before=""):
    body = [[row[0], *[before] * n, *row[1 : 11 - n]] for n, row in enumerate(rows[1:])]
    return [["Accident year", *map(heading, YEARS)], *body]


def transposed(rows):
    return [list(column) for column in zip(*rows, strict=True)]


LAYOUTS = {
    "no header": lambda rows: rows[1:],
    "no origins": lambda rows: [row[1:] for row in rows],
    "bare": lambda rows: [row[1:] for row in rows[1:]],
    "R row names": lambda rows: [rows[0][1:], *rows[1:]],
    "pandas index": lambda rows: [[n - 1 if n else "", *row] for n, row in enumerate(rows)],
    "ragged": lambda rows: [[cell for cell in row if cell != ""] for row in rows],
    "indented": lambda rows: [["", "", *row, ""] for row in rows],
    "blank rows": lambda rows: [line for row in rows for line in (row, [])],
    "ages reversed": lambda rows: [[row[0], *row[:0:-1]] for row in rows],
    "transposed": transposed,
    "calendar": calendar_columns,
    "calendar dates": lambda rows: calendar_columns(rows, "31/12/{}".format, before=0),
    "calendar dashes": lambda rows: calendar_columns(rows, "Dec {}".format, before="-"),
    "calendar transposed": lambda rows: transposed(calendar_columns(rows)),
    "page break": lambda rows: [*rows[:6], rows[0], *rows[6:]],
    "two-row header": lambda rows: [["Accident year", "Months"], ["", *rows[0][1:]], *rows[1:]],
    "title with year": lambda rows: [["As at", 2010], ["Unit", 1], *rows],
    "line column": lambda rows: [["motor" if n else "line", *row] for n, row in enumerate(rows)],
    "prior": lambda rows: [rows[0], ["2000 & prior", *[7] * 10], *rows[1:]],
    "factors below": lambda rows: [*rows, [], ["", "12-24", "24-36"], [2001, 3.1, 1.5]],
    "averages below": lambda rows: [*rows, ["Weighted average", 3.49, 1.75]],
    "unnamed total": lambda rows: [
        *rows,
        ["", *(sum(row[n] or 0 for row in rows[1:]) for n in range(1, 11))],
    ],
    "ultimate column": lambda rows: [
        [*row, 9e6 if n else "Ultimate"] for n, row in enumerate(rows)
    ],
    "footer": lambda rows: [*rows, ["Rows:", 10], [1, "Amounts in EUR"]],
    "serial dates": lambda rows: calendar_columns(
        rows, lambda year: (pd.Timestamp(year, 12, 31) - pd.Timestamp("1899-12-30")).days
    ),
    "room to grow": lambda rows: [[*rows[0], 132, 144], *rows[1:], [2011], [2012]],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("cumulative", [True, False])
def test_layouts(write, wide_rows, is_taylor_ashe, layout, cumulative):
    path = write(LAYOUTS[layout](wide_rows(cumulative)))
    assert is_taylor_ashe(gr.read_triangle(path, cumulative=cumulative))


@pytest.mark.parametrize("first", [1, 12, 1990, 36892, 200103])
def test_amounts_that_resemble_labels(write, first):
    values = np.array([[0, 17, 29], [8, 19, np.nan], [3, np.nan, np.nan]]) + first
    content = pd.DataFrame(values).to_csv(header=False, index=False, float_format="%d")
    triangle = gr.read_triangle(write(content), cumulative=True)
    np.testing.assert_array_equal(triangle.cumulatives, values)


def test_space_aligned_text(write, taylor_ashe, is_taylor_ashe):
    printed = taylor_ashe.cumulative().rename_axis(index=None, columns=None).to_string(na_rep="NA")
    assert is_taylor_ashe(gr.read_triangle(write(printed), cumulative=True))


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        (
            "y;1;2\n2020;1.234;2.345\n2021;3.456",
            "'1.234' at line 2.*decimal",
            {"decimal": ","},
            1234,
        ),
        ("y\t1\t2\n2020\t1,234\t2\n2021\t3", "'1,234' at line 2.*decimal", {"decimal": ","}, 1.234),
        ("y,1,2\n2020,-,2\n2021,3,-\n", "origin 2020 at age 1.*dash", {"dash": "zero"}, 0),
        ("dev,1,2\n1,5,7\n2,6,\n", "transposed", {"transposed": True}, 5),
        (
            "y,1,2\n2020,1,2\n2020,1,2\n2021,3",
            "line 2.*line 3.*same origin",
            {"duplicates": "sum"},
            2,
        ),
        (
            "y,1,2\n2020,1,2\n2021,3\nIncurred\ny,1,2\n2020,8,2\n2021,3",
            r"2 'Incurred' \(A5:C7.*table=",
            {"header_row": 5},
            8,
        ),
        (
            "loss date,paid date,amount\n01/02/2020,03/04/2020,5\n02/03/2021,04/05/2021,6",
            "'01/02/2020'.*dayfirst",
            {"dayfirst": True, "grain": "year"},
            5,
        ),
        (
            "loss date,paid date,amount\n2020-02-03,2020-04-05,5\n2021-02-07,2021-12-05,6",
            "regular periods.*grain",
            {"grain": "year"},
            5,
        ),
        (
            "ay,dev,paid,incurred\n2020,1,5,9\n2021,1,6,9",
            "'paid', 'incurred'",
            {"value": "Paid"},
            5,
        ),
        (
            "ay,dev,paid\n2020,1,5\n2020,2,4\n2021,1,6\n2020,1,5",
            "line 5.*duplicates",
            {"duplicates": "drop"},
            5,
        ),
        (
            "ay,dev,paid,line\n2020,1,5,a\n2021,1,6,a\n2020,1,2,b\n2021,1,1,b",
            "'line' splits.*read_triangles",
            {"duplicates": "sum"},
            7,
        ),
    ],
)
def test_ambiguity_names_its_option(write, content, message, options, expected):
    with pytest.raises(gr.DataError, match=message):
        gr.read_triangle(write(content), cumulative=False)
    assert (
        gr.read_triangle(write(content), cumulative=False, **options).increments[0, 0] == expected
    )


@pytest.mark.parametrize(
    ("row", "column", "cell", "message"),
    [
        (3, 2, "12x4", r"'12x4' at line 4, column 3 \(origin 2003, age 24\)"),
        (1, 1, "#DIV/0!", "'#DIV/0!' at line 2"),
        (1, 2, "inf", "'inf' at line 2"),
        (1, 2, "1e999", "infinite"),
        (2, 2, "1,23,4", "'1,23,4'"),
        (2, 2, "12%", "'12%'"),
        (2, 2, "1234\u00b2", "line 3"),
        (10, 0, "2O10", "'2O10' at line 11"),
        (10, 0, "", "line 11"),
        (10, 0, "20019", "'20019' at line 11"),
        (10, 0, "2110", "between 2009 .* and 2110"),
        (5, 0, "2004", "same origin"),
        (0, 3, "3b", "'3b' at column 4"),
        (0, 1, "", "column 2"),
        (0, 10, "", "beyond the last heading"),
        (4, 0, '"2004', "line 5|Line 5"),
    ],
)
def test_bad_cell_is_named(write, wide_rows, row, column, cell, message):
    rows = wide_rows()
    rows[row][column] = f'"{cell}"' if "," in cell else cell
    with pytest.raises(gr.DataError, match=message):
        gr.read_triangle(write("\n".join(",".join(map(str, r)) for r in rows)), cumulative=True)


def test_unquoted_thousands_are_refused(write, wide_rows):
    content = "\n".join(",".join(map(str, row)) for row in wide_rows(style="{:,.0f}".format))
    with pytest.raises(gr.DataError, match="Line"):
        gr.read_triangle(write(content), cumulative=True)


def test_mixed_decimal_marks_are_refused(write):
    with pytest.raises(gr.DataError, match=r"'2\.5'.*one style"):
        gr.read_triangle(write("y;1;2\n2020;1,5;2.5\n2021;3"), cumulative=True)


def test_dash_is_zero_when_the_future_is_blank_or_totals_agree(write):
    for content in ("y,1,2\n2020,4,-\n2021,3,", "y,1,2,Total\n2020,4,-,4\n2021,3,-,3"):
        triangle = gr.read_triangle(write(content), cumulative=False)
        np.testing.assert_array_equal(triangle.increments, [[4, 0], [3, np.nan]])


def test_total_that_disagrees_warns(write):
    with pytest.warns(gr.DataWarning, match="2020 adds up to 500.00"):
        gr.read_triangle(write("y,1,2,Total\n2020,400,100,900\n2021,3,,3"), cumulative=False)


@pytest.mark.parametrize(
    "content", ["", "\n\n", "just words", "origin,12,24\n", "<html>1,2</html>"]
)
def test_file_without_a_table(write, content):
    with pytest.raises(gr.DataError, match=r"table\.csv"):
        gr.read_triangle(write(content), cumulative=True)


@pytest.mark.parametrize(
    "options",
    [{"grian": "year"}, {"grain": "week"}, {"sheet": "a"}, {"encoding": "x"}, {"year_end": 13}],
)
def test_bad_options(write, wide_rows, options):
    with pytest.raises(gr.OptionError):
        gr.read_triangle(write(wide_rows()), cumulative=True, **options)


def test_absent_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(gr.DataError, match=path.name):
            gr.read_triangle(path, cumulative=True)


def test_clean_file_imports_no_other_parser():
    code = (
        "import sys, glmreserve; glmreserve.example('raa');"
        "print(*{'charset_normalizer', 'python_calamine', 'scipy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
