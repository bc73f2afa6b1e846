"""A study's tables by origin and by year, its allocated risk adjustment, and its unit."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.portfolio.origins import common_origins
from glmreserve.triangle.periods import Periods
from tests.released.releases import HERE

SIDES = ("gross", "ceded", "net")
FEW = 'replicates = 100\nyears = 0\nrun = ["mack"]\n'
VARIED = """
[[segments]]
name = "Liability"
example = "taylor_ashe"
models.mack.tail = { factor = 1.05 }
inflation = 0.02
booked = 22e6
expenses = 0.04
covers = [
    { kind = "quota_share", ceded = 0.25 },
    { kind = "adverse_development", attachment = 18e6, limit = 5e6 },
]

[[segments]]
name = "Incurred"
example = "mcl_incurred"
paid = { example = "mcl_paid" }
expenses = 0.1

[[segments]]
name = "Quarterly"
example = "quarterly"
part_earned = "cut"

[[segments]]
name = "Priors"
example = "raa"
premiums = 30000
run = ["bf", "odp"]
models.bf.loss_ratio = 0.7
"""
CURVE = "[curve]\nrate = 0.03\n"


def exactly(expected):
    return approx(expected, rel=1e-12, abs=1e-7)


def assert_adds_up(study):
    """The two tables agree with each other, with their totals and with the table of segments."""
    origins, years, runs = study.tables["by_origin"], study.tables["cash_flows"], study.summary()
    runs = runs[runs["chosen"]].droplevel("model")
    by_origin = origins.groupby("segment", sort=False).sum()
    by_year = years.groupby("segment", sort=False).sum(numeric_only=True)
    for sums in (by_origin.filter(regex="paid|gross|ceded|net|expenses"), by_year):
        sums = sums.drop(columns="missing_segments", errors="ignore")
        assert sums.iloc[-1].tolist() == exactly(sums.iloc[:-1].sum().tolist())
    for side in SIDES:
        assert by_origin[f"{side}_reserve"].tolist() == exactly(
            by_year[f"{side}_payments"].tolist()
        )
    same = {"paid": "latest", "net_reserve": "best_estimate"}
    if "net_discounted" in origins:
        same = {"paid": "latest", "net_discounted": "best_estimate"}
        values = [f"{side}_discounted" for side in SIDES]
        assert by_origin[values].to_numpy() == exactly(by_year[values].to_numpy())
    if "net_reserve" in runs:
        same |= {"gross_reserve": "booked_reserve", "net_reserve": "net_reserve"}
    else:
        same |= {"gross_reserve": "reserve"}
    for ours, theirs in same.items():
        assert by_origin[ours].iloc[:-1].to_dict() == exactly(runs[theirs].to_dict())
    claims = origins["paid"] + origins["gross_reserve"] - origins["expenses"]
    assert origins["gross_ultimate"].tolist() == exactly(claims.tolist())


def test_the_tables_add_up_under_every_judgement_and_come_back_from_checkpoints(study_file):
    path = study_file(FEW, VARIED, CURVE)
    study = gr.run_study(path)
    assert study.complete
    assert_adds_up(study)
    origins, years = study.tables["by_origin"], study.tables["cash_flows"]

    liability = origins.loc["Liability"].sum()
    paid = gr.example("taylor_ashe").latest.sum()
    assert liability[["expenses", "gross_ultimate"]].tolist() == exactly([0.88e6, paid + 22e6])
    # The layer is out of the money, so all that is ceded beyond the quota share is its time value.
    assert liability["ceded_reserve"] > 0.25 * 22.88e6 + 1e5
    assert liability["net_ultimate"] == exactly(0.75 * paid + liability["net_reserve"] / 1.04)

    unpaid = gr.ChainLadder().fit(gr.example("mcl_incurred").with_paid(gr.example("mcl_paid")))
    ours = origins.loc["Incurred", ["paid", "case_reserve", "ibnr", "gross_ultimate"]]
    theirs = unpaid.summary()[["latest", "case_reserve", "ibnr", "ultimate"]].iloc[:-1]
    assert ours.to_numpy() == exactly(theirs.to_numpy())
    assert origins.loc["Total", "case_reserve"].notna().sum() == 7

    quarters = gr.discount(gr.ChainLadder().fit(gr.example("quarterly").cut_to_earned()), 0.03)
    second = quarters.cash_flow().iloc[4:8].sum()
    ours = years.loc["Quarterly"].loc[2]
    assert [ours["net_payments"], ours["net_discounted"]] == exactly(
        [second["payments"], second["present_value"]]
    )
    assert (ours["ending"], years.loc["Liability"].loc[1, "ending"]) == ("2008-03", "2011-12")
    assert not years.loc["Total", "ending"].any()
    assert "study_valuations_differ" in [warning.code for warning in study.warnings]

    again = gr.run_study(path)
    assert again.resumed == len(study.summary())
    assert again.record == study.record
    assert gr.check_study(study.folder).passed
    written = pd.read_csv(study.folder / "cash_flows.csv")
    assert written["net_discounted"].tolist() == exactly(years["net_discounted"].tolist())


@pytest.mark.parametrize(
    ("top", "rest"),
    [
        ('[models.one]\nformula = "C(line):C(OY) + C(DY)"', 'copula = "joint_fit"'),
        ('scheme = "residual"', 'copula = "same_cells"'),
    ],
)
def test_segments_that_are_simulated_together_add_up(study_file, long_table, top, rest):
    entry = long_table(["A", "B"]) + "parts.A.booked = 2e7\n"
    path = study_file(f"replicates = 100\nyears = 0\n{top}", entry, f"[aggregation]\n{rest}")
    study = gr.run_study(path, output=False)
    assert study.complete
    assert_adds_up(study)
    assert "net_discounted" not in study.tables["by_origin"]


def test_a_total_that_lacks_a_segment_says_so(study_file):
    lost = '[[segments]]\nname = "Lost"\nfile = "lost.csv"\ncumulative = true\n'
    study = gr.run_study(study_file(FEW, study_file.two_lines + lost, ""), output=False)
    assert_adds_up(study)
    for name in ("by_origin", "cash_flows"):
        table = study.tables[name]
        assert table.index[-1][0] == "Total (incomplete)"
        assert set(table["missing_segments"]) == {1}


def loss_ratios(study_file, lines):
    study = gr.run_study(study_file(FEW, f'[[segments]]\nname = "A"\n{lines}', ""), output=False)
    notes = [one.caveat for one in study.findings if one.caveat.code == "study_without_loss_ratio"]
    assert all(note.is_note for note in notes)
    return study.tables["by_origin"].loc["A"].get("loss_ratio"), " ".join(notes)


@pytest.mark.parametrize(
    "lines",
    [
        "exposure = 30000",
        "exposure = 30000\nscale = 1000",
        "premiums = 3e7\nscale = 1000",
        'exposure = 30000\nscale = 1000\nrun = ["mack", "bf"]\nmodels.bf.loss_ratio = 0.7',
        'exposure = 30000\nexpenses = 0.05\ncovers = [{ kind = "quota_share", ceded = 0.5 }]',
    ],
)
def test_a_loss_ratio_is_of_gross_claims_whatever_the_unit(study_file, tmp_path, lines):
    gr.example("raa").cumulative().to_csv(tmp_path / "raa.csv")
    ratios, notes = loss_ratios(study_file, f'file = "raa.csv"\ncumulative = true\n{lines}')
    # Mack (1994) has the ultimates 18,834 and 18,402 for the first and the last origin.
    assert (30000 * ratios[[1981, 1990]]).round().tolist() == [18834, 18402]
    assert not notes


def test_an_origin_that_is_cut_has_its_premium_cut(study_file):
    entry = 'example = "quarterly"\npremiums = 2000\n'
    whole, _ = loss_ratios(study_file, entry)
    cut, notes = loss_ratios(study_file, entry + 'part_earned = "cut"')
    assert cut.tolist() == approx(whole.tolist())
    assert not notes
    earned = f'example = "quarterly"\npremiums = {[2000] * 11 + [500]}\npart_earned = "cut"'
    ratios, notes = loss_ratios(study_file, earned)
    assert ratios.isna().tolist() == [False] * 11 + [True]
    assert "cut already" in notes


def test_there_is_no_loss_ratio_on_a_count_of_risks_or_on_incomplete_payments(study_file, tmp_path):
    ratios, notes = loss_ratios(study_file, 'example = "raa"\npremiums = 40')
    assert ratios is None
    assert "not to be a premium" in notes
    increments = gr.example("taylor_ashe").incremental()
    increments.iloc[1, 0] = np.nan
    increments.to_csv(tmp_path / "gap.csv")
    entry = (
        'file = "gap.csv"\ncumulative = false\nblanks = "missing"\npremiums = 8e6\nrun = ["odp"]'
    )
    ratios, notes = loss_ratios(study_file, entry)
    assert ratios[ratios.isna()].index.tolist() == [2002]
    assert "Origin 2002 has no loss ratio" in notes


def test_the_total_has_a_loss_ratio_only_where_every_segment_has_a_premium(study_file):
    entries = '[[segments]]\nexample = "taylor_ashe"\npremiums = 8e6\n'
    entries += '[[segments]]\nexample = "merz_wuthrich"\n'
    table = gr.run_study(study_file(FEW, entries, ""), output=False).tables["by_origin"]
    ratios = table.loc["Total", "loss_ratio"].dropna()
    assert ratios.to_dict() == {2010: table.loc["taylor_ashe"].loc[2010, "gross_ultimate"] / 8e6}


def test_origins_go_into_the_periods_of_the_longest_grain():
    years = Periods((2021, 2022), (12,), start_month=12 * 2021)
    quarters = Periods(("2020Q4", "2021Q1", "2021Q2"), (3,), 3, 3, start_month=12 * 2020 + 9)
    fiscal = Periods(("2021/22",), (12,), start_month=12 * 2021 + 6)
    assert common_origins([years, quarters, fiscal]) == (
        [2020, 2021, "2021/22", 2022],
        [[2021, 2022], [2020, 2021, 2021], ["2021/22"]],
    )
    numbered, earlier = Periods((2, 10), (1,)), Periods((1, 2), (1,))
    assert common_origins([numbered, years, earlier])[0] == [2021, 2022, 1, 2, 10]
    undated_quarters = Periods((1, 2), (1,), 3, 3)
    assert common_origins([earlier, undated_quarters])[0] == [
        "year 1",
        "year 2",
        "quarter 1",
        "quarter 2",
    ]


@pytest.mark.parametrize(
    "rule", ["level = 0.75", 'method = "tvar"\nlevel = 0.6', 'method = "cost_of_capital"']
)
def test_the_risk_adjustment_is_allocated_by_every_method(study_file, rule):
    # The segments are not in the order of their names, which is the one that the copula takes.
    entries = study_file.two_lines.replace("Liability", "Works")
    rest = f"{study_file.gaussian}{CURVE}[risk_margin]\n[risk_adjustment]\n{rule}"
    study = gr.run_study(study_file('run = ["mack"]', entries, rest), output=False)
    margins = study.tables["margins"]
    *parts, whole = margins["allocated_adjustment"]
    assert sum(parts) == exactly(whole)
    assert whole == margins.loc["Total", "risk_adjustment"]
    if "cost_of_capital" in rule:
        expected = margins["allocated_margin"]
    elif "tvar" in rule:
        rows = study.simulations("reserve")
        expected = rows[rows["Total"] >= rows["Total"].quantile(0.6)].mean()
        expected -= margins["best_estimate"]
    else:
        expected = study.aggregates["reserve"].allocation(0.75)["allocated_capital"]
    assert parts == approx(expected.tolist()[:-1])


def test_a_risk_adjustment_is_allocated_in_python():
    lines = {"a": gr.Distribution([0, 2, 4, 10]), "b": gr.Distribution([3, 1, 1, 3])}
    total = gr.aggregate(lines, None, horizon="reserve", best_estimates={"a": 3, "b": 2})
    over_estimate = gr.risk_adjustment(total, "tvar", level=0.5)
    assert over_estimate.allocation()["risk_adjustment"].tolist() == [4, 0, 4]
    assert over_estimate.to_dict()["allocation"][0]["share"] == 1
    over_mean = gr.risk_adjustment(total, "tvar", level=0.5, over="mean")
    assert over_mean.allocation()["risk_adjustment"].tolist() == [3, 0, 3]
    with pytest.raises(gr.OptionError, match="has no lines"):
        gr.risk_adjustment(total, "cost_of_capital", margin=1.0).allocation()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("", "the currency and unit of the data"),
        ('currency = "EUR"\nunit = 1000', "thousands of EUR"),
        ('currency = "EUR"\nunit = "millions"', "millions of EUR"),
        ('currency = "£"', "£, in the unit of the data"),
    ],
)
def test_a_study_states_its_currency_and_unit_and_converts_nothing(study_file, lines, words):
    study = gr.run_study(study_file(FEW + lines, '[[segments]]\nexample = "raa"', ""), output=False)
    assert f"amounts: in {words}" in " ".join(repr(study).split())
    assert study.to_dict()["currency"] == study.currency == study.record["study"].get("currency")
    assert study.summary()["reserve"].round().tolist() == [52135]


@pytest.mark.parametrize("line", ["currency = 5", 'currency = ""', "unit = 0", "unit = true"])
def test_a_currency_or_unit_that_is_none_is_refused(study_file, line):
    with pytest.raises(gr.OptionError, match=line.split()[0]):
        gr.run_study(study_file(line), output=False)


def test_the_check_compares_each_origin_and_year_but_forgives_rounding(study_file):
    path = gr.run_study(study_file(FEW, '[[segments]]\nexample = "raa"', "")).folder / "record.json"
    record = json.loads(path.read_bytes())
    record["tables"]["by_origin"][0]["gross_reserve"] += 1e-9
    record["tables"]["by_origin"][3]["gross_reserve"] += 0.01
    record["tables"]["cash_flows"][1]["net_payments"] += 0.01
    path.write_text(json.dumps(record), encoding="utf-8")
    assert gr.check_study(path).summary().index.tolist() == [
        "table [by_origin] [raa, 1984] [gross_reserve]",
        "table [cash_flows] [raa, 2] [net_payments]",
    ]


def test_a_file_of_the_user_beside_a_released_record_is_not_taken_for_a_later_table(tmp_path):
    folder = shutil.copytree(HERE / "0.2/stored", tmp_path / "copy") / "explored-results"
    (folder / "cash_flows.csv").write_text("mine", encoding="utf-8")
    assert gr.check_study(folder).passed
