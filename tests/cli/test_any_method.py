"""`fit`, `run` and `compare` take any method, and refuse the flags that it cannot use."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.cli.values import MODEL_FILE
from glmreserve.core.results import format_table
from glmreserve.simulation.method import METHODS

ASHE, VNJ = ("--example", "taylor_ashe"), ("--example", "vnj_paid")
QUICK = ("--sims", 200, "--seed", 1)
MODELS = """version = 1
[models.smooth]
formula = "C(OY) + DY + log(DY)"
[models.ladder]
method = "chain_ladder"
last_sigma = "log-linear"
[models.credible]
method = "dcl"
variant = "bdcl"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").write_text(MODELS)
    Path("one.toml").write_text('version = 1\n[models.only]\nmethod = "mack"')
    for name in ("paid", "counts"):
        gr.example(f"vnj_{name}").cumulative().to_csv(f"{name}.csv")


def content(outcome):
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


@pytest.mark.parametrize("model", ["mack", "chain_ladder", "one.toml"])
def test_mack_gives_the_published_figures(cli, model):
    found = content(cli("fit", *ASHE, "--model", model, "--json"))
    assert (found["reserve"], found["se"]) == approx((18_680_856, 2_447_095), abs=1)


@pytest.mark.parametrize("model", ["odp", "adaptive", "mack"])
def test_json_is_that_of_the_results(cli, taylor_ashe, model):
    options = "--model", model, "--tail-factor", 1.05, "--discount", "2%", "--level", 0.9
    found = content(cli("run", *ASHE, *QUICK, *options, "--json"))
    fit = gr.catalogue()[model].replace(tail=gr.Tail(factor=1.05)).fit(taylor_ashe)
    simulation = fit.bootstrap(200, seed=1, discount=0.02)
    assert found["simulation"] == simulation.to_dict(0.9)
    assert found["scr"] == simulation.scr(0.9)
    assert all(found[key] == value for key, value in fit.to_dict().items() if key != "notes")
    assert "99.5%" not in json.dumps(found["simulation"]["conventions"])


def test_a_file_of_several_models(cli):
    found = content(cli("fit", *ASHE, "--model", "mine.toml:ladder", "--json"))
    assert found["conventions"]["last sigma"] == "log-linear"
    models = "--model", "mine.toml:smooth", "--model", "mack", "--tail-factor", 1.05
    rows = content(cli("compare", *ASHE, *QUICK, *models, "--json"))["models"]
    assert [row["model"] for row in rows] == ["smooth", "mack"]
    assert rows[1]["reserve"] == approx(1.05 * 53_038_946 - 34_358_090, abs=1)


@pytest.mark.parametrize(
    ("written", "parts"),
    [
        (r"C:\books\mine.toml", (r"C:\books\mine.toml", None)),
        (r"C:\books\MINE.TOML:a:b", (r"C:\books\MINE.TOML", "a:b")),
        ("C:mine.toml:a", ("C:mine.toml", "a")),
        ("a.toml/b.toml:c", ("a.toml/b.toml", "c")),
    ],
)
def test_a_drive_letter_is_not_a_name(written, parts):
    assert MODEL_FILE.fullmatch(written).groups() == parts


@pytest.mark.usefixtures("no_one_year_view")
def test_a_method_without_a_one_year_view_runs_without_an_scr(cli):
    found = content(cli("run", *VNJ, "--model", "dcl", *QUICK, "--json"))
    assert found["scr"] is None and "no one-year view" in found["notes"][-1]
    assert "There is no SCR" in cli("run", *VNJ, "--model", "dcl", "--years", 0, *QUICK).out
    assert "--years must be 0" in cli("run", *VNJ, "--model", "dcl", "--years", 1).err


def test_the_double_chain_ladder_runs_like_any_method(cli):
    data = "paid.csv", "--cumulative", "--counts", "counts.csv"
    found = content(cli("run", *data, "--model", "dcl", *QUICK, "--json"))
    assert found["reserve"] == approx(3_326_058, abs=1) and found["scr"] > 0
    own = content(cli("dcl", *data, *QUICK, "--json"))
    assert found["simulation"] == own["simulation"]
    models = "--model", "odp", "--model", "mine.toml:credible", "--incurred", "paid.csv"
    rows = content(cli("compare", *data, *models, *QUICK, "--json"))["models"]
    assert [row["reserve"] for row in rows] == approx([3_315_779, 3_326_058], abs=1)


def test_a_method_from_outside_needs_no_change_to_the_commands(cli, monkeypatch):
    @dataclass(frozen=True, repr=False)
    class Flat(gr.Method):
        power: float = 1.0

        def fit(self, triangle):
            return FlatFit(self, triangle)

    class FlatFit(gr.MethodFit):
        def expected_increments(self):
            return self.triangle.future * 10.0**self.model.power

        def draw_increments(self, rng, count):
            means = self.expected_increments()[..., None]
            return np.asarray(rng.poisson(means, (*means.shape[:2], count)), float)

    monkeypatch.setitem(METHODS, "flat", Flat)
    out = cli("run", *ASHE, "--model", "flat", "--power", 2, "--sims", 20).out
    assert "Best estimate, undiscounted: 4,500" in out
    assert "One-year SCR" in out


@pytest.mark.parametrize("command", [("fit",), ("run", *QUICK)])
def test_estimated_priors_are_printed(cli, taylor_ashe, command):
    sds = gr.catalogue()["adaptive"].fit(taylor_ashe).prior_sds
    out = cli(*command, *ASHE, "--model", "adaptive", "--details").out
    assert set(format_table(sds).to_numpy().ravel()) <= set(out.partition("from_data")[2].split())
    assert "from_data" not in cli(*command, *ASHE, "--details").out


def test_every_warning_is_in_the_json(cli):
    outcome = cli("run", "--example", "quarterly", "--model", "mack", "--sims", 50, "--json")
    listed, codes = content(outcome)["warnings"], content(outcome)["warning_codes"]
    printed = re.findall(r"^Warning: .* \[(\w+)\]$", outcome.err, flags=re.M)
    assert sorted(printed) == sorted(codes) and len(codes) == len(listed)
    assert {one.worded("flag") for one in gr.example("quarterly").warnings} < {*listed}
    assert any("Run more" in message for message in listed)
    assert content(cli("fit", *ASHE, "--json"))["warnings"] == []


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit --model mack --power 2", "--power does not apply to mack; leave it out, or choose"),
        ("fit --model mack --coefficients", "only a GLM"),
        ("fit --model mack --tail 5", "add --tail-curve or --tail-factor"),
        ("fit --model dcl --tail-factor 1.1", "--tail-factor does not apply to dcl"),
        ("compare --model odp --model dcl --tail 3", "--tail does not apply to dcl"),
        ("compare --model mack --mack", "--mack repeats"),
        ("run --model mack --method residual", "--method is for the bootstrap of a GLM"),
        ("run --model mack --refit-dispersion", "--refit-dispersion is for"),
        ("run --counts counts.csv --cumulative", "--counts is for a method that reads counts"),
        ("compare --counts-sheet n", "--counts-sheet is for"),
        ("fit --model dcl --incurred paid.csv --cumulative", "--incurred is for"),
        ("fit --model mine.toml:credible", "give --incurred FILE"),
        ("fit --model mine.toml", "holds smooth, ladder, credible; choose one with mine.toml:NAME"),
        ("fit --model mine.toml:mack", "choose from 'smooth'"),
        ("fit --model mine.toml:", "choose from 'smooth'"),
        ("fit --model absent.toml:a", "Cannot read absent.toml"),
    ],
)
def test_what_cannot_be_used_is_refused(cli, command, message):
    outcome = cli(*command.split(), *VNJ)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_flags_reach_a_model_that_names_its_triangle(cli, tmp_path):
    model = tmp_path / "on_paid.toml"
    text = 'version = 1\n[models.on_paid]\nmethod = "chain_ladder"\ntriangle = "paid"\n'
    model.write_text(text, encoding="utf-8")
    flags = ["--periods", 5, "--tail", 4, "--tail-factor", 1.02, "--json"]
    outcome = cli("fit", "--example", "taylor_ashe", "--model", model, *flags)
    method = gr.ChainLadder(periods=5, tail=gr.Tail(4, factor=1.02))
    assert json.loads(outcome.out)["reserve"] == approx(
        method.fit(gr.example("taylor_ashe")).reserve
    )
