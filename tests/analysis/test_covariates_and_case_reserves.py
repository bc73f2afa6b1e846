"""Covariates and case reserves give Python's figures from every front end."""

import contextlib
import io
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.analysis.recovery import analysis_behind

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

FORMULA = "log(policies) + C(DY) + offset(log(wages))"
JOINT = "C(OY) + is_case * C(DY)"
WAGES = {year: round(1.04 ** (year - 2015), 4) for year in range(2015, 2040)}
POLICIES = [50, 52, 57, 55, 61, 64, 63, 70, 74, 73, 80]
COVARIATES = ["--covariate", "policies:origin=Policies 2024", "--covariate", "wages:calendar"]
COVARIATES += ["--covariate-from", "wages=wages.csv"]
INCURRED = ["incurred.csv", "--cumulative", "--paid", "paid.csv"]
PAID = ["paid.csv", "--cumulative", "--incurred", "incurred.csv"]


@pytest.fixture(scope="module")
def triangles(tmp_path_factory):
    book = gr.example_workbook(tmp_path_factory.mktemp("book") / "book.xlsx", 2025)
    found = {}
    for sheet in ("Paid", "Incurred"):
        table = gr.read_triangle(book, cumulative=True, sheet=sheet).cumulative()
        found[sheet.lower()] = gr.Triangle.from_wide(table, cumulative=True)
    counts = (found["incurred"].cumulative() ** 0.5).round()
    return found | {"counts": gr.Triangle.from_wide(counts, cumulative=True)}


@pytest.fixture(autouse=True)
def files(triangles, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, triangle in triangles.items():
        triangle.cumulative().to_csv(f"{name}.csv")
        table = triangle.cumulative()
        # Unless it is declared, such a heading is refused as a mistyped age.
        table.insert(0, "Policies 2024", POLICIES)
        table.to_csv(f"{name}_policies.csv")
    pd.Series(WAGES, name="Index").to_csv("wages.csv", index_label="Year")


def with_covariates(triangle):
    triangle = triangle.with_covariate("policies", POLICIES, by="origin")
    return triangle.with_covariate("wages", WAGES, by="calendar")


def answer(cli, *arguments):
    outcome = cli(*arguments, "--json")
    assert outcome.out, outcome.err
    return json.loads(outcome.out)


def reserve_by_code(analysis):
    names = {}
    with contextlib.redirect_stdout(io.StringIO()):
        exec(analysis.code(simulates=False), names)
    return names["fit"].reserve


def test_covariates_from_a_run_to_its_study_and_its_check(cli, triangles, tmp_path, monkeypatch):
    claims = with_covariates(triangles["incurred"].with_paid(triangles["paid"]))
    expected = gr.GLM(FORMULA).fit(claims).bootstrap(50, seed=1)
    (tmp_path / "work").mkdir()
    data = ["incurred_policies.csv", "--cumulative", "--paid", "paid_policies.csv", *COVARIATES]
    options = ["--formula", FORMULA, "--sims", 50, "--seed", 1, "--workers", 1]
    found = answer(cli, "run", *data, *options, "--save", "work/run.toml")
    assert [found["reserve"], found["scr"]] == approx([expected.fit.reserve, expected.scr()])

    monkeypatch.chdir("work")
    analysis = gr.Analysis.read("run.toml")
    assert analysis.simulate(workers=1).scr() == approx(expected.scr())
    assert reserve_by_code(analysis) == approx(expected.fit.reserve)
    assert "../wages.csv" in analysis.toml()
    assert cli("study", "run.toml", "--output", "out", "--workers", 1).status == 0
    assert "../wages.csv" in (tmp_path / "work/out/record.json").read_text(encoding="utf-8")
    assert cli("study", "--check", "out/record.json", "--workers", 1).status == 0
    pd.Series(WAGES | {2030: 3}).to_csv("../wages.csv")
    checked = cli("study", "--check", "out/record.json", "--workers", 1)
    assert checked.status != 0
    assert "wages.csv" in checked.out + checked.err


def test_values_in_a_study_survive_a_scale_and_a_cut_off(triangles, tmp_path):
    wages = ", ".join(f"{year} = {value}" for year, value in WAGES.items())
    study = f"""
        version = 1
        seed = 1
        [models.mine]
        formula = "{FORMULA}"
        [[segments]]
        name = "Motor"
        file = "paid.csv"
        cumulative = true
        as_of = 2023
        scale = 1000
        covariates.policies = {{ by = "origin", values = {POLICIES} }}
        covariates.wages = {{ by = "calendar", values = {{ {wages} }} }}
    """
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    expected = gr.GLM(FORMULA).fit(with_covariates(triangles["paid"]).as_of(2023).scaled(1000))
    analysis = gr.Analysis.read("study.toml")
    again = gr.Analysis.read(analysis.write("again.toml"))
    found = [analysis.fit().reserve, again.fit().reserve, reserve_by_code(analysis)]
    assert found == approx([expected.reserve] * 3)


@pytest.mark.parametrize("is_example", [False, True])
def test_a_report_repeats_covariates_that_were_given_in_memory(is_example):
    triangle = gr.example("raa") if is_example else gr.read_triangle("paid.csv", cumulative=True)
    rng = np.random.default_rng(1)
    sizes = {"origin": triangle.shape[0], "age": 12, "calendar": 25, "cell": triangle.shape}
    for by, size in sizes.items():
        triangle = triangle.with_covariate(f"by_{by}", rng.random(size), by=by)
    triangle = triangle.as_of(triangle.origins[-2])
    model = gr.GLM("log(DY) + by_origin + by_age + by_calendar + by_cell")
    analysis = gr.Analysis(analysis_behind(triangle).claims, method=model)
    stored = gr.Analysis.read(analysis.write("again.toml"))
    expected = model.fit(triangle).reserve
    assert [reserve_by_code(analysis), stored.fit().reserve] == approx([expected] * 2)


def test_a_roll_forward_keeps_the_covariates(cli, triangles):
    expected = gr.roll_forward(gr.GLM(FORMULA), with_covariates(triangles["paid"]), n=50, seed=1)
    earlier = triangles["paid"].as_of(2024).cumulative()
    earlier.assign(**{"Policies 2024": POLICIES[:-1]}).to_csv("earlier.csv")
    flags = ["roll", "paid_policies.csv", "--cumulative", *COVARIATES, "--formula", FORMULA]
    for previous in ([], ["--previous", "earlier.csv"]):
        found = answer(cli, *flags, *previous, "--sims", 50, "--seed", 1, "--workers", 1)
        assert found["cdr"] == approx(expected.cdr)


def test_an_unused_covariate_is_treated_like_an_unused_exposure(cli):
    assert cli("fit", "paid_policies.csv", "--cumulative", *COVARIATES[:2]).status == 0
    refused = cli("fit", "paid.csv", "--cumulative", *COVARIATES[2:])
    assert "The covariate wages is for a model whose formula uses it" in refused.err
    assert "Say what wages varies by" in cli("fit", "paid.csv", "--cumulative", *COVARIATES[4:]).err


def test_counts_for_a_formula_on_paid_or_incurred_claims(cli, triangles):
    formula = "C(DY) + offset(log(claim_count))"
    incurred = triangles["incurred"].with_paid(triangles["paid"])
    for data, claims in [(PAID[:2], triangles["paid"]), (INCURRED, incurred)]:
        found = answer(cli, "fit", *data, "--counts", "counts.csv", "--formula", formula)
        expected = gr.GLM(formula).fit(claims.with_counts(triangles["counts"]))
        assert found["reserve"] == approx(expected.reserve)


def test_case_reserves_from_either_file_to_a_study(cli, triangles):
    claims = triangles["incurred"].exclude([(2017, 36)]).with_paid(triangles["paid"])
    model = gr.GLM(JOINT, case_reserves=True, tail=gr.Tail(1, factor=1.02))
    expected = model.fit(claims).with_expenses(0.03).bootstrap(50, seed=1)
    flags = ["--formula", JOINT, "--case-reserves", "--tail-factor", 1.02, "--expenses", "3%"]
    flags += ["--exclude", "2017:36", "--sims", 50, "--seed", 1, "--workers", 1]
    for data in (INCURRED, [*PAID, "--exclude-from", "incurred"]):
        found = answer(cli, "run", *data, *flags, "--save", "run.toml")
        assert [found["reserve"], found["scr"]] == approx([expected.fit.reserve, expected.scr()])
        analysis = gr.Analysis.read("run.toml")
        assert analysis.simulate(workers=1).scr() == approx(expected.scr())
        assert reserve_by_code(analysis) == approx(expected.fit.reserve)


def test_the_printed_answer_has_case_reserves_and_their_effect(cli, triangles):
    claims = triangles["incurred"].exclude([(2017, 36)]).with_paid(triangles["paid"])
    fit = gr.catalogue()["adaptive_case"].fit(claims)
    printed = cli("fit", *INCURRED, "--model", "adaptive_case", "--exclude", "2017:36").out
    assert f"case reserves are {fit.case_reserve:,.0f} and IBNR is {fit.ibnr:,.0f}" in printed
    assert "with 1 of the case reserves excluded" in printed
    effect = printed.partition("How far the case reserves moved each origin")[2]
    assert f"{fit.case_reserve_effect().loc['Total', 'payments_alone']:,.0f}" in effect
    assert "give --paid" in " ".join(cli("fit", *PAID[:2], "--model", "adaptive_case").err.split())
