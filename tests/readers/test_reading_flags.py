"""The reading options on the command line and in a study, reached by following the advice."""

import json
import re
import shlex

import numpy as np
import pytest

import glmreserve as gr
from tests.readers.sheets import (
    PREMIUM,
    TA,
    TA_RESERVE,
    long,
    premiums,
    save,
    stacked,
    wide,
)

SHARES = TA.cumulatives / np.array(PREMIUM)[:, None]
SEVERAL = stacked([["Incurred"], *wide(2 * TA.cumulatives)], [["Paid"], *wide()], premiums())
STILL = TA.cumulatives.copy()
STILL[2, 4] = STILL[2, 3]


def fitted(cli, *arguments):
    outcome = cli("fit", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)["reserve"]


def test_show_lists_the_tables(tmp_path, cli):
    path = save(tmp_path / "a.xlsx", SEVERAL)
    for flags in ([], ["--cumulative"]):
        listed = cli("show", path, *flags).out
        assert re.search(r"1 +A2:K12 +triangle +Incurred\n +2 +A15:K25 +triangle +Paid", listed)
        assert "--table" in listed
    tables = json.loads(cli("show", path, "--cumulative", "--json").out)["tables"]
    assert [table["kind"] for table in tables] == ["triangle", "triangle", "by origin"]
    shown = " ".join(cli("show", path, "--cumulative", "--table", "Paid").out.split())
    assert "3,901,463" in shown
    assert "Set aside: 1 'Incurred' (A2:K12, triangle)" in shown
    assert "A15:K25" in cli("fit", path, "--cumulative").err


@pytest.mark.parametrize("flags", [("--table", "2"), ("--table", "paid"), ("--cells", "A15:K25")])
def test_a_table_is_chosen_by_flag(tmp_path, cli, flags):
    path = save(tmp_path / "a.xlsx", SEVERAL)
    assert fitted(cli, path, "--cumulative", *flags) == pytest.approx(TA_RESERVE)


@pytest.mark.parametrize(
    ("rows", "advice", "reserve"),
    [
        (stacked(wide(SHARES), premiums()), "--ratios", TA_RESERVE),
        ([*wide(), [2011, 344014]], r"--as-of \d+", TA_RESERVE),
        (wide()[:4] + wide()[5:], r"--blanks \w+", 18_559_205.5),
        (wide(np.where(TA.calendar >= 9, TA.cumulatives, np.nan)), r"--model \w+", 21_927_654),
        (wide(np.where(TA.calendar >= 4, TA.cumulatives, np.nan)), r"--model \w+", 19_029_907.33),
        (
            [row for row in long(STILL) if row[:2] != [2003, 5]],
            r"--blanks \w+",
            gr.mack(gr.Triangle.from_wide(STILL, cumulative=True)).reserve,
        ),
    ],
)
def test_the_advised_flag_gives_the_right_reserve(tmp_path, cli, rows, advice, reserve):
    path = save(tmp_path / "a.csv", rows)
    said = " ".join(cli("fit", path, "--cumulative").err.split())
    flags = shlex.split(re.search(advice, said)[0])
    assert fitted(cli, path, "--cumulative", *flags) == pytest.approx(reserve, abs=0.5)


def test_counts_in_another_table_of_the_sheet(tmp_path, cli):
    paid, counts = gr.example("vnj_paid"), gr.example("vnj_counts")
    rows = stacked([["Paid"], *wide(paid.increments)], [["Counts"], *wide(counts.increments)])
    flags = ("--incremental", "--model", "dcl", "--table", "Paid", "--counts-table", "Counts")
    expected = gr.DCL().fit(paid.with_counts(counts)).reserve
    assert fitted(cli, save(tmp_path / "a.xlsx", rows), *flags) == pytest.approx(expected)


def test_the_options_of_a_segment_in_a_study(tmp_path):
    save(tmp_path / "a.xlsx", SEVERAL, Shares=stacked(wide(SHARES), premiums()))
    save(tmp_path / "b.csv", [row for row in long(STILL) if row[:2] != [2003, 5]])
    segments = {
        "number": 'file = "a.xlsx"\nsheet = "Data"\ntable = 2',
        "title": 'file = "a.xlsx"\ntable = "Paid"',
        "range": 'file = "a.xlsx"\nsheet = "Data"\ncells = "A15:K25"',
        "shares": 'file = "a.xlsx"\nsheet = "Shares"\nratios = true',
        "moved": 'file = "b.csv"\nblanks = "carry"',
    }
    entries = (f'[[segments]]\nname = "{n}"\ncumulative = true\n{s}\n' for n, s in segments.items())
    (tmp_path / "study.toml").write_text(
        "version = 1\nreplicates = 100\nseed = 1\n" + "".join(entries)
    )
    reserves = (
        gr.run_study(tmp_path / "study.toml", output=False).summary()["best_estimate"].droplevel(1)
    )
    assert reserves[[*segments][:4]].tolist() == pytest.approx([TA_RESERVE] * 4)
    assert reserves["moved"] == pytest.approx(
        gr.mack(gr.Triangle.from_wide(STILL, cumulative=True)).reserve
    )


def eiopa_sheet(euro):
    """The layout of EIOPA's monthly term structures, with made-up rates."""
    parameters = {
        "Coupon_freq": 1,
        "LLP": 20,
        "Convergence": 40,
        "UFR": 3.3,
        "alpha": 0.11,
        "CRA": 10,
    }
    return [
        [],
        ["", "Main menu", "Euro", "Austria", "Czechia", "United Kingdom"],
        [
            "",
            "",
            *(
                f"{code}_31_12_2024_SWP_LLP_20_EXT_40_UFR_3.30"
                for code in ("EUR", "AT", "CZ", "UK")
            ),
        ],
        *(["", name, *[value] * 4] for name, value in parameters.items()),
        ["", "VA", *["n/a" if euro < 0.025 else 23] * 4],
        *(["", year, euro, euro, 0.04, 0.045] for year in range(1, 151)),
    ]


def test_a_curve_from_eiopas_adjusted_sheet_is_marked(tmp_path):
    sheets = {"RFR_spot_no_VA": eiopa_sheet(0.02), "RFR_spot_with_VA": eiopa_sheet(0.03)}
    path = save(tmp_path / "eiopa.xlsx", [["Main menu"]], **sheets)
    for sheet, options, expected in [
        ("RFR_spot_no_VA", {}, False),
        ("RFR_spot_with_VA", {}, True),
        (2, {}, True),
        ("RFR_spot_with_VA", {"volatility_adjusted": False}, False),
        ("RFR_spot_no_VA", {"volatility_adjusted": True}, True),
    ]:
        curve = gr.read_curve(path, sheet=sheet, column="Euro", **options)
        assert curve.volatility_adjusted is expected
        assert ("volatility adjustment" in str(curve)) is expected
    text = tmp_path / "spot.csv"
    text.write_text("maturity,without VA,with VA,with value\n1,2%,3%,4%\n2,2%,3%,4%\n", "utf-8")
    for column in ("without VA", "with VA", "with value"):
        assert gr.read_curve(text, column=column).volatility_adjusted == (column == "with VA")


def test_discount_names_the_sheet_and_column_of_eiopas_workbook(tmp_path, cli):
    sheets = {"RFR_spot_no_VA": eiopa_sheet(0.02), "RFR_spot_with_VA": eiopa_sheet(0.03)}
    path = save(tmp_path / "eiopa.xlsx", [["Main menu"]], **sheets)
    run = ("run", "--example", "taylor_ashe", "--sims", 50, "--seed", 1, "--json")
    assert "--discount-sheet" in cli(*run, "--discount", path).err
    assert (
        "--discount-column"
        in cli(*run, "--discount", path, "--discount-sheet", "RFR_spot_no_VA").err
    )
    payments = gr.GLM().fit(TA).cash_flow().to_numpy()
    for sheet, column, rate in [
        ("RFR_spot_no_VA", "Euro", 0.02),
        ("RFR_spot_with_VA", "euro", 0.03),
        ("RFR_spot_no_VA", "United Kingdom", 0.045),
    ]:
        outcome = cli(
            *run, "--discount", path, "--discount-sheet", sheet, "--discount-column", column
        )
        value = payments @ (1 + rate) ** -(np.arange(9) + 0.5)
        assert json.loads(outcome.out)["simulation"]["best_estimate"] == pytest.approx(value)
    assert "add --discount" in cli(*run, "--discount-column", "Euro").err
    assert "flat rate" in cli(*run, "--discount", "2%", "--discount-column", "Euro").err
