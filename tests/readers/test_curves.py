import json

import pytest
import xlsxwriter

import glmreserve as gr

RATES = (0.025, 0.02625, -0.001)


def read(tmp_path, content, encoding="utf-8", **options):
    path = tmp_path / "curve.csv"
    path.write_bytes(content.encode(encoding))
    return gr.read_curve(path, **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "maturity,rate\n1,0.025\n2,0.02625\n3,-0.001\n",
        "1,0.025\n2,0.02625\n3,-0.001",
        ",maturity,rate\n0,1,0.025\n1,2,0.02625\n2,3,-0.001\n",
        "Term,Spot\n1Y,2.5%\n2Y,2.625%\n3Y,(0.1%)\nSource: the bank\n",
        "Zinskurve für 2024\n\nLaufzeit;Zins\n1;2,5 %\n2;2,625 %\n3;-0,1 %\n",
        "Laufzeit;Zins in %\n1;2,500\n2;2,625\n3;-0,100\n",
        'years,rate\n1,"2,5%"\n2,"2,625%"\n3,"-0,1%"\n',
        "Months\tRate (%)\n0\t0\n12\t2.5\n24\t2.625\n36\t-0.1\n",
        "year,spot,forward\n3,-0.001,0.1\n2,0.02625,0.1\n1,0.025,0.1\n",
        "Maturity,1,2,3\nRate,2.5%,2.625%,-0.1%\n",
        "tenor,rate\n12M,0.025\n2 years,0.02625\n3y,-0.001\n",
    ],
)
def test_curves_as_people_save_them(tmp_path, content, encoding):
    curve = read(tmp_path, content, encoding)
    assert curve.rates == pytest.approx(RATES)
    assert curve.maturities == (1, 2, 3)


def test_unmarked_percentages_are_never_hundreds_of_percent(tmp_path):
    content = "maturity,rate\n1,2.5\n2,0.5\n"
    with pytest.warns(gr.DataWarning, match="2.5 is 2.5%"):
        assert read(tmp_path, content).rates == (0.025, 0.005)
    assert read(tmp_path, content, percent=True).rates == (0.025, 0.005)
    with pytest.raises(gr.DataError, match="250%"):
        read(tmp_path, content, percent=False)


def test_guesses_about_maturities_are_announced(tmp_path):
    with pytest.warns(gr.DataWarning, match="years 1, 2"):
        assert read(tmp_path, "rate\n0.02\n0.03\n").maturities == (1, 2)
    with pytest.warns(gr.DataWarning, match="months"):
        read(tmp_path, "term,rate\n12,0.02\n24,0.03\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rates"),
        ("maturity,rate\n1,0.5\n2,0.8\n", "fractions or percentages"),
        ("maturity,rate %\n1,0.025\n2,0.03\n", "fractions or percentages"),
        ("maturity,discount factor\n1,0.98\n2,0.96\n", "spot rates"),
        ("maturity,forward\n1,0.02\n2,0.03\n", "spot rates"),
        ("maturity,rate\n1,2%\n2,0.03\n", "Row 3 lacks the percent"),
        ("maturity,rate\n1,0.02\n2,\n3,0.03\n", "Row 3 has no rate"),
        ("maturity,rate\n1,\n2,0.02\n3,0.03\n", "Row 2 has no rate"),
        ("maturity,rate\n1,0.02\n2,oops\n", "'oops' at row 3"),
        ("maturity,rate\n1,0.02\n1,0.03\n", "more than once"),
        ("year,rate\n2025,0.02\n2026,0.03\n", "years from now"),
        ("days,rate\n30,0.02\n60,0.03\n", "years or months"),
        ("maturity,EUR,USD\n1,0.02,0.04\n2,0.03,0.04\n", "'EUR', 'USD'"),
        ("Zins\n1,5\n2,1\n3,2\n", "decimal comma"),
        ("maturity,rate\n1,2,5\n2,2,6\n3,2,7\n", "columns of rates"),
        ("maturity;rate\n1;2,5%\n2;2.625%\n", "same decimal mark"),
        ("maturity,rate\n1,250\n2,260\n", "a year"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, content, message):
    with pytest.raises(gr.DataError, match=message):
        read(tmp_path, content)


def test_a_workbook_with_a_cover_parameters_and_several_currencies(tmp_path):
    path = tmp_path / "curves.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("About").write(0, 0, "Risk-free rates")
        sheet, shown = book.add_worksheet("Spot"), book.add_format({"num_format": "0.00%"})
        sheet.write_row(1, 1, ["", "Euro", "Norway"])
        sheet.write_row(2, 1, ["LLP", 20, 10])
        for year, rate in enumerate(RATES, 1):
            sheet.write(2 + year, 1, year)
            sheet.write_row(2 + year, 2, [rate, 0.04], shown)
    curve = gr.read_curve(path, column="euro", timing="end", extrapolate=True)
    assert curve == gr.Curve(RATES, timing="end", extrapolate=True)
    assert gr.read_curve(path, column="Norway", sheet="Spot").rates == (0.04,) * 3
    with pytest.raises(gr.DataError, match="'Euro', 'Norway'"):
        gr.read_curve(path, column="Peru")


def test_the_command_takes_a_rate_or_a_file(cli, tmp_path):
    path = tmp_path / "flat.csv"
    path.write_text("Jahr;Zins\n1;2,5%\n10;2,5%\n")
    command = ("run", "--example", "taylor_ashe", "--sims", 200, "--seed", 1)
    expected = gr.discount(gr.GLM().fit(gr.example("taylor_ashe")), 0.025).best_estimate
    for given in ("0.025", "2.5%", "2,5 %", path):
        assert f"discounted: {expected:,.0f}" in cli(*command, "--discount", given).out
    assert "reserve" in json.loads(cli(*command, "--discount", path, "--json").out)
    for given, message in (("2.5", "percent sign"), (tmp_path / "none.csv", "Cannot read")):
        outcome = cli(*command, "--discount", given)
        assert outcome.status == 2
        assert message in " ".join(outcome.err.split())


HIGH = (0.1505, 0.14, 0.12)


@pytest.mark.parametrize(
    ("shown", "is_known"), [("0.00%", True), ("0.000%", True), ('0"%"', False)]
)
def test_a_percent_format_shows_that_high_rates_are_fractions(tmp_path, shown, is_known):
    path = tmp_path / "curve.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["Maturity", 1, 2, 3])
        sheet.write_column(0, 1, ["Rate", *HIGH], book.add_format({"num_format": shown}))
    if is_known:
        assert gr.read_curve(path).rates == HIGH
    else:
        with pytest.raises(gr.DataError, match="fractions or percentages"):
            gr.read_curve(path)


def test_the_other_curves_show_that_high_rates_are_fractions(tmp_path):
    def table(others):
        rows = (f"{year},{others},{rate}\n" for year, rate in enumerate(HIGH, 1))
        return "year,Euro,Norway,Turkey\n" + "".join(rows)

    assert read(tmp_path, table("0.03,0.04"), column="Turkey").rates == HIGH
    with pytest.raises(gr.DataError, match="fractions or percentages"):
        read(tmp_path, table("0.3,0.4"), column="Turkey")
    with pytest.raises(gr.DataError, match=r"No column is headed 'Turky'.*Did you mean 'Turkey'"):
        read(tmp_path, table("0.03,0.04"), column="Turky")


def test_the_advice_on_high_rates_needs_no_option(tmp_path):
    with pytest.raises(gr.DataError, match='"fraction" in their heading'):
        read(tmp_path, "year,rate\n1,0.1505\n2,0.14\n3,0.12\n")
    assert read(tmp_path, "year,rate (fraction)\n1,0.1505\n2,0.14\n3,0.12\n").rates == HIGH


def test_curves_without_headings_are_counted_once(tmp_path):
    with pytest.raises(gr.DataError, match=r"13 columns of rates.*recalculate it"):
        read(tmp_path, "".join(f"{year}{',0.01' * 13}\n" for year in (1, 2, 3)), column="Euro")
    with pytest.raises(gr.DataError, match=r"2 columns of rates.*Give each a heading"):
        read(tmp_path, "1,0.01,0.02\n2,0.01,0.02\n3,0.01,0.02\n")
