import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

import glmreserve as gr
from glmreserve.core import limits
from glmreserve.readers.formats import delimited
from glmreserve.readers.tables import sources as tables


@pytest.fixture
def workbook(tmp_path):
    def save(sheets, kind="xlsx"):
        path = tmp_path / f"book.{kind}"
        if kind == "ods":
            with pd.ExcelWriter(path, engine="odf") as writer:
                for name, rows in sheets.items():
                    pd.DataFrame(map(pd.Series, rows)).to_excel(
                        writer, sheet_name=name, header=False, index=False
                    )
            return path
        book = xlwt.Workbook() if kind == "xls" else openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.add_sheet(name) if kind == "xls" else book.create_sheet(name)
            for n, row in enumerate(rows):
                if kind == "xls":
                    for column, cell in enumerate(row):
                        sheet.write(n, column, cell)
                else:
                    sheet.append([None if cell == "" else cell for cell in row])
        book.save(path)
        return path

    return save


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_cover_sheet_is_passed_over(workbook, wide_rows, is_taylor_ashe, kind):
    cover = [["Reserving data"], ["Year", 2010], ["Prepared", "by finance"]]
    path = workbook({"Cover": cover, "Paid": [["Motor"], [], *wide_rows()]}, kind)
    triangle = gr.read_triangle(path.rename(path.with_suffix(".dat")), cumulative=True)
    assert is_taylor_ashe(triangle)
    assert "no table was found in 'Cover'" in " ".join(triangle.notes)


def test_several_sheets(workbook, wide_rows, taylor_ashe):
    path = workbook(
        {"Paid": wide_rows(), "Notes": [["x"]], "Small": [["", 1, 2], [1, 3, 4], [2, 5]]}
    )
    with pytest.raises(gr.DataError, match=r"'Paid', 'Small'.*sheet="):
        gr.read_triangle(path, cumulative=True)
    with pytest.raises(gr.OptionError, match="Did you mean 'Paid'"):
        gr.read_triangle(path, cumulative=True, sheet="Payd")
    assert gr.read_triangle(path, cumulative=True, sheet="paid") == taylor_ashe
    assert gr.read_triangle(path, cumulative=True, sheet=2).shape == (2, 2)
    with pytest.warns(gr.DataWarning, match="Notes holds no table"):
        assert list(gr.read_triangles(path, cumulative=True)) == ["Paid", "Small"]


@pytest.mark.parametrize(
    "origins", [[f"N-{n}" for n in range(9, 0, -1)] + ["N"], range(2001, 2011)]
)
def test_solvency_template(workbook, wide_rows, is_taylor_ashe, origins):
    rows = [
        ["S.19.01.21"],
        ["Accident year / Underwriting year", "Z0020", 1],
        ["", "", "Development year", *[""] * 11, "In current year", "Sum of years"],
        ["Year", "", *range(10), "10 & +"],
        ["", "", *(f"C{10 * n:04d}" for n in range(1, 12)), "", "C0170", "C0180"],
        ["Prior", "R0100", *[""] * 10, 41250, "", 41250, 41250],
        *(
            [row[0], f"R{160 + 10 * n:04d}", *row[1:], "", "", row[10 - n], sum(row[1 : 11 - n])]
            for n, row in enumerate(wide_rows(False, origins=origins)[1:])
        ),
        ["Total", "R0260", *[""] * 12, 6034795, 34399340],
    ]
    triangle = gr.read_triangle(workbook({"S.19": rows}), cumulative=False)
    assert is_taylor_ashe(triangle)
    assert all(name in " ".join(triangle.notes) for name in ("Prior", "10 & +", "In current year"))


def test_date_cells(workbook, wide_rows, is_taylor_ashe):
    rows = wide_rows(origins=[dt.datetime(year, 7, 1) for year in range(2001, 2011)])
    triangle = gr.read_triangle(workbook({"Paid": rows}), cumulative=True)
    assert is_taylor_ashe(triangle)
    assert triangle.valuation == "2011-06"


@pytest.mark.parametrize(("cell", "message"), [("#REF!", "#REF!"), ("=1+1", "no saved value")])
def test_cell_without_a_value_is_not_taken_as_blank(workbook, wide_rows, cell, message):
    rows = wide_rows()
    rows[2][3] = cell
    with pytest.raises(gr.DataError, match=f"{message}' at row 3, column D"):
        gr.read_triangle(workbook({"Paid": rows}), cumulative=True)


def test_damaged_files(workbook, wide_rows, taylor_ashe, tmp_path):
    taylor_ashe.cumulative().rename(columns=str).to_parquet(tmp_path / "wide.parquet")
    assert gr.read_triangle(tmp_path / "wide.parquet", cumulative=True) == taylor_ashe
    books = [workbook({"Paid": wide_rows()}, kind) for kind in ("xlsx", "xls")]
    for path in (*books, tmp_path / "wide.parquet"):
        path.write_bytes(path.read_bytes()[:900])
        with pytest.raises(gr.DataError, match="cannot be read"):
            gr.read_triangle(path, cumulative=True)


def test_far_away_cell_is_refused_before_the_sheet_is_laid_out(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(gr.DataError, match="1,048,576 rows by 16,384 columns"):
        gr.read_triangle(tmp_path / "far.xlsx", cumulative=True)


def test_far_away_xls_cell(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("far").write(65535, 255, 1)
    book.save(tmp_path / "far.xls")
    with pytest.raises(gr.DataError, match="65,536 rows by 256 columns"):
        gr.read_triangle(tmp_path / "far.xls", cumulative=True)


def test_repeated_ods_cells_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "repeats.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            '<t:table t:name="a"><t:table-row t:number-rows-repeated="1000000">'
            '<t:table-cell t:number-columns-repeated="1000" o:value-type="float" o:value="1"/>'
            "</t:table-row></t:table>",
        )
    with pytest.raises(gr.DataError, match="1,000,000 rows by 1,000 columns"):
        gr.read_triangle(tmp_path / "repeats.ods", cumulative=True)


def test_workbook_that_unzips_too_far_is_refused(workbook, wide_rows):
    path = workbook({"Paid": wide_rows()})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/large.xml", "")
        archive.getinfo("xl/large.xml").file_size = limits.MAX_WORKBOOK_BYTES
    with pytest.raises(gr.DataError, match="Unzipped"):
        gr.read_triangle(path, cumulative=True)


@pytest.mark.parametrize(("module", "limit"), [(delimited, "MAX_ROWS"), (tables, "MAX_FILE_BYTES")])
def test_file_limits(write, wide_rows, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(gr.DataError, match="the limit is 5"):
        gr.read_triangle(write(wide_rows()), cumulative=True)


def test_period_limit():
    frame = pd.DataFrame({"origin": ["1890-01", "1930-02", "1970-09", "2010-04"], "age": 1, "x": 1})
    with pytest.raises(gr.DataError, match="1,444 origins; the limit is 1,200"):
        gr.Triangle.from_long(frame, origin="origin", age="age", value="x", cumulative=True)
