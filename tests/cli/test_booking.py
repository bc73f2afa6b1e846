"""From a model to a booked, net reserve, on the command line."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr

# The paid factors are 2 and 1.1, and the incurred 1.2 and 1. Paid reserves are 0, 40 and 360.
PAID = "origin,12,24,36\n2021,100,200,220\n2022,200,400,\n2023,300,,\n"
INCURRED = "origin,12,24,36,EP\n2021,200,240,240,300\n2022,400,480,,600\n2023,600,,,900\n"
FIT = "fit paid.csv --cumulative --model mack"
BF = "fit paid.csv --cumulative --premiums 300,600,1100 --model"
UNPAID = "fit incurred.csv --cumulative --exposure EP --model mack --paid paid.csv"
RAA = "--example raa --sims 200 --seed 1"
FILES = {
    "paid.csv": PAID,
    "incurred.csv": INCURRED,
    "booked.csv": 'Booked reserves\nYear,Amount\n2023,"1,000.5"\n2022,50\n2021,0\nTotal,1050.5\n',
    "ceded.csv": "2021,0\n2022,50%\n2023,25%\n",
    "more.csv": "2020,5\n2021,0\n2022,50\n2023,400\n",
    "twice.csv": "2021,0\n2022,50\n2022,50\n2023,400\n",
    "sum.csv": "2021,0\n2022,50\n2023,400\nTotal,500\n",
    "blend.toml": 'version = 1\n[models.b]\nmethod = "blend"\nmembers = [{ model = "mack", weights '
    '= [1, 1, 0] }, { model = { method = "bf", ultimates = 1100 }, weights = [0, 0, 1] }]',
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.fixture
def figures(cli):
    def run(command):
        outcome = cli(*command.split(), "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.mark.parametrize(
    ("command", "reserve"),
    [
        (f"{FIT} --factor 12=3 --factor 24=1.2:0.1", 80 + 780),
        (f"{FIT} --excess-inflation 21%,0%", 340 * 1.1 + 60 * 1.21),
        (f"{FIT} --booked 0,50,450", 500),
        (f"{FIT} --booked booked.csv", 1050.5),
        (f"{FIT} --quota-share ceded.csv", 20 + 270),
        (f"{FIT} --adc 300,inf,50% --quota-share 0.2 --booked 1e3 --excess-inflation 2%", 550),
        (f"{FIT} --part-earned 50%", 40 + 330 - 300),
        (f"{BF} bf --loss-ratio 50%", 300 / 11 + 550 * 6 / 11),
        (f"{BF} bf --loss-ratio 0.5 --factor 24=1 --tail-factor 1.25", 30 + 60 + 330),
        (f"{BF} bf --loss-ratio 0.5 --pattern odp --power 2", 300 / 11 + 550 * 6 / 11),
        (f"{BF} cc", 920 / (300 + 6000 / 11 + 500) * (600 / 11 + 600)),
        (f"{BF} cc --decay 0 --trend 3%", 400),
        ("fit paid.csv --cumulative --model bf --ultimates 0,0,1100", 600),
        ("fit paid.csv --cumulative --model blend.toml", 40 + 600),
        (UNPAID, 20 + 80 + 420),
    ],
)
def test_reserves_worked_by_hand(figures, command, reserve):
    assert figures(command)["reserve"] == approx(reserve)


def test_payments_in_another_sheet_on_a_given_pattern(figures):
    with pd.ExcelWriter("book.xlsx") as book:
        for name in ("incurred", "paid"):
            pd.read_csv(f"{name}.csv").to_excel(book, sheet_name=name, index=False)
        pd.Series({2021: 20, 2022: 80, 2023: 840}).to_excel(book, sheet_name="booked")
    command = "fit book.xlsx --cumulative --sheet incurred --exposure EP --model mack"
    found = figures(f"{command} --paid-sheet paid --payment-pattern 50%,75%")
    assert (found["case_reserve"], found["ibnr"]) == approx((400, 120))
    assert list(found["cash_flow"].values()) == approx([20 + 80 + 210, 210])
    assert figures(f"{command} --paid paid.csv --booked book.xlsx:booked")["reserve"] == approx(940)


@pytest.mark.parametrize("command", ["fit --model mack", "mack"])
def test_selection_is_the_librarys(figures, command):
    flags = "--example raa --average simple --periods 5 --drop-high 2 --drop-low 1"
    method = gr.ChainLadder(average="simple", periods=5, drop_high=2, drop_low=1)
    assert figures(f"{command} {flags}")["reserve"] == method.fit(gr.example("raa")).reserve


def test_run_simulates_the_adjusted_fit_and_exports_it(figures):
    flags = "--model bf --ultimates 2e4 --prior-cv 10% --booked 6e4 --keep sd --adc 7e4,1e4"
    found = figures(f"run {RAA} {flags} --discount 2% --export samples.csv")
    fit = gr.BornhuetterFerguson(ultimates=2e4, cv=0.1).fit(gr.example("raa"))
    gross = fit.bootstrap(200, seed=1, discount=0.02).scale_to(6e4, keep="sd")
    net = gross.net_of(gr.AdverseDevelopmentCover(7e4, 1e4))
    assert found["scr"] == approx(net.scr())
    assert pd.read_csv("samples.csv")["one_year"].to_numpy() == approx(net.one_year.samples)


def test_the_terminal_shows_how_the_reserve_is_reached(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    flags = "--model cc --factor 12=1.2:0.1 --booked 600 --quota-share 10% --sims 50"
    command = f"run incurred.csv --cumulative --exposure EP --paid paid.csv {flags}"
    out = cli(*command.split()).out
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert {"unpaid claims 400.0 520.0", "quota share -60.0 540.0"} <= set(rows)
    assert "Undiscounted, case reserves are 360.0 and IBNR is 180.0, as adjusted" in rows
    assert "selected 1.200 1.000" in " ".join(cli(*command.split(), "--details").out.split())
    assert "Drift" in out and max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize("choice", ["cut", "drop"])
def test_part_earned_answers_the_warning(figures, choice):
    command, triangle = "fit --example quarterly --model mack", gr.example("quarterly")
    assert "--part-earned" in str(figures(command)["warnings"])
    found = figures(f"{command} --part-earned {choice}")
    kept = triangle.cut_to_earned() if choice == "cut" else triangle.drop_part_earned()
    assert found["reserve"] == gr.ChainLadder().fit(kept).reserve
    assert "--part-earned" not in str(found["warnings"])


def test_compare_gives_a_flag_to_each_model_that_takes_it(cli):
    flags = "--model odp --mack --link-average simple --periods 3 --holdout 0"
    out = cli(*f"compare {RAA} {flags}".split()).out
    selected = gr.ChainLadder(average="simple", periods=3).fit(gr.example("raa"))
    assert "52,135" in out and f"{selected.reserve:,.0f}" in out


def test_roll_on_unpaid_claims_writes_its_workbook(figures):
    incurred = gr.example("raa").cumulative()
    for name, table in {
        "now": incurred,
        "then": gr.example("raa").as_of(1989).cumulative(),
    }.items():
        with pd.ExcelWriter(f"{name}.xlsx") as book:
            table.to_excel(book, sheet_name="incurred")
            (0.75 * table).to_excel(book, sheet_name="paid")
    flags = "--sheet incurred --paid-sheet paid --previous then.xlsx --model mack --sims 100"
    found = figures(f"roll now.xlsx --cumulative {flags} --excel out.xlsx")
    assert found["movement"]["closing"] == approx(52_135.23 + 160_987 / 4)
    assert found["movement"].get("restatement", 0) == approx(0)
    assert "--model adaptive_case" in found["notes"][-1]
    assert "--seed" in pd.read_excel("out.xlsx", "Repeating the run", engine="calamine").to_csv()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit --example raa --periods 5", "--periods does not apply to odp"),
        ("fit --example raa --model blend.toml --drop-low 1", "from its file"),
        (f"{FIT} --loss-ratio 0.7", "choose --model bf"),
        (f"{FIT} --premiums 100", "--premiums is for"),
        (f"{FIT} --keep sd", "add --booked"),
        (f"{FIT} --booked 18,000,000", "no thousands separators"),
        (f"{FIT} --booked 105%", "not a percentage"),
        (f"{FIT} --booked more.csv", "origin 2020"),
        (f"{FIT} --booked twice.csv", "2022 has several rows"),
        (f"{FIT} --booked sum.csv", "add up to 450"),
        (f"{FIT} --booked paid.csv", "two columns"),
        (f"{FIT} --excess-inflation 2", "percent sign"),
        (f"{FIT} --excess-inflation 0,5%", "every number or to none"),
        (f"{FIT} --adc 500", "ATTACHMENT,LIMIT"),
        (f"{FIT} --factor 12=3,5", "decimal point"),
        (f"{FIT} --factor 12=3 --factor 12=2", "twice"),
        (f"{FIT} --paid paid.csv", "the same amounts"),
        (f"{FIT} --payment-pattern 0.5", "add --paid"),
        (f"{FIT} --part-earned half", "cut, drop or a share"),
        (f"{BF} bf --loss-ratio 0.7 --ultimates 5", "give one"),
        (f"{BF} bf --loss-ratio 0.7 --prior-cv 0.1", "only a simulation"),
        ("run paid.csv --cumulative --export paid.csv", "is an input"),
        ("run paid.csv --cumulative --booked booked.csv --export booked.csv", "is an input"),
        ("compare --example raa --model odp --model gamma --periods 3", "any of the models"),
        ("roll --example quarterly --part-earned cut", "only be drop"),
        ("roll --example raa --booked 5", "No such option"),
    ],
)
def test_what_would_do_nothing_or_be_misread_is_refused(cli, command, message):
    outcome = cli(*command.split())
    assert outcome.status == 2 and message in " ".join(outcome.err.split())
