import json

import pandas as pd
import pytest

import glmreserve as gr

EXAMPLE = ("dcl", "--example", "vnj_paid")


@pytest.fixture(scope="module")
def triangles():
    return {name: gr.example(f"vnj_{name}") for name in ("paid", "counts")}


@pytest.fixture
def files(triangles, tmp_path):
    for name, triangle in triangles.items():
        triangle.cumulative().to_csv(tmp_path / f"{name}.csv")
    return tmp_path / "paid.csv", tmp_path / "counts.csv"


def content(outcome):
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_tables(cli):
    outcome = cli(*EXAMPLE, "--sims", 200, "--seed", 7)
    assert outcome.status == 0
    for text in ("3,029,665", "296,392", "Settlement delay", "Expected payments", "seed: 7"):
        assert text in outcome.out


@pytest.mark.parametrize(
    ("options", "reserve"),
    [
        ("", 3_326_058),
        ("--method mnnv", 3_538_403),
        ("--method vnj --max-delay 7", 3_397_079),
        ("--delay raw --rbns-counts fitted --no-tail", 3_315_779),
        ("--adjusted-mean", 3_327_913),
    ],
)
def test_options_reach_the_model(cli, options, reserve):
    result = content(cli(*EXAMPLE, *options.split(), "--json"))
    assert result["reserve"] == pytest.approx(reserve, abs=1)
    assert result["summary"][-1]["rbns"] == pytest.approx(result["rbns"])


def test_bootstrap_is_that_of_the_library(cli, triangles):
    options = "--zero-claims 0.2 --variance 1e6 --sims 300 --seed 3 --no-parameter-error --json"
    result = content(cli(*EXAMPLE, *options.split()))["simulation"]
    fit = gr.double_chain_ladder(**triangles, zero_claims=0.2, variance=1e6)
    sim = fit.bootstrap(300, seed=3, parameter_error=False)
    assert (result["seed"], result["ibnr"][-1]["sd"]) == (3, sim.ibnr.std)


def test_separate_files(cli, files):
    paid, counts = files
    options = "--counts", counts, "--incurred", paid, "--method", "bdcl", "--cumulative", "--json"
    assert content(cli("dcl", paid, *options))["reserve"] == pytest.approx(3_326_058, abs=1)


def test_sheets_of_one_workbook(cli, triangles, tmp_path):
    with pd.ExcelWriter(tmp_path / "motor.xlsx") as workbook:
        for name, triangle in triangles.items():
            triangle.incremental().to_excel(workbook, sheet_name=name)
    options = "--sheet paid --counts-sheet counts --incremental --json"
    result = content(cli("dcl", tmp_path / "motor.xlsx", *options.split()))
    assert result["reserve"] == pytest.approx(3_326_058, abs=1)


def test_columns_of_one_table(cli, triangles, tmp_path):
    columns = {name: triangle.incremental().stack() for name, triangle in triangles.items()}
    pd.DataFrame(columns).dropna().to_csv(tmp_path / "motor.csv")
    options = "--origin origin --age age --value paid --counts-value counts --incremental --json"
    result = content(cli("dcl", tmp_path / "motor.csv", *options.split()))
    assert result["reserve"] == pytest.approx(3_326_058, abs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("dcl", "--example", "taylor_ashe"), "--counts FILE"),
        ((*EXAMPLE, "--method", "bdcl"), "needs incurred"),
        ((*EXAMPLE, "--seed", 1), "add --sims"),
        ((*EXAMPLE, "--exclude", "2:1"), "excluded cells"),
        ((*EXAMPLE, "--counts", "absent.csv", "--incremental"), "absent.csv"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_mismatched_files(cli, files, triangles):
    paid, counts = files
    triangles["counts"].drop_diagonals(1).cumulative().to_csv(counts)
    outcome = cli("dcl", paid, "--counts", counts, "--cumulative")
    assert outcome.status == 2
    assert "shape 10 by 10 against 9 by 9" in outcome.err
