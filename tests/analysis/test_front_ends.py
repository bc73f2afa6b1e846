"""Random analyses give the same figures from every front end."""

import contextlib
import io
import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.analysis.writing import toml_item as toml_value
from glmreserve.catalogues.settings import model_to_table
from glmreserve.report.contents.repeating import fit_code, repeat_topic
from glmreserve.report.document import Code
from glmreserve.report.writing import build_document

N, SEED = 60, 11
MODELS = {
    "odp": ([], gr.GLM()),
    "residual": (["--method", "residual"], gr.GLM(scheme="residual")),
    "mack": (["--model", "mack", "--periods", "4"], gr.ChainLadder(periods=4)),
    "tail": (
        ["--model", "mack", "--tail", "3", "--tail-factor", "1.05"],
        gr.ChainLadder(tail=gr.Tail(3, factor=1.05)),
    ),
    "bf": (["--model", "bf", "--loss-ratio", "70%"], gr.BornhuetterFerguson(loss_ratio=0.7)),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two lines of paid and incurred claims in one long file, valued at a half year."""
    rng, rows = np.random.default_rng(5), []
    for line in ("Motor", "Fire & theft"):
        for origin in range(2018, 2025):
            paid = rng.gamma(40, 25 * 0.6 ** np.arange(7)).cumsum()
            incurred = paid + 1500 * 0.7 ** np.arange(7) + rng.gamma(9, 20, 7).cumsum()
            for age in range(2025 - origin):
                rows.append((line, origin, 6 + 12 * age, paid[age], incurred[age]))
    table = pd.DataFrame(rows, columns=["line", "year", "age", "paid", "incurred"])
    path = tmp_path_factory.mktemp("claims")
    table.round(2).to_csv(path / "lines.csv", index=False)
    table[table["line"] == "Motor"].drop(columns="line").round(2).to_csv(
        path / "one.csv", index=False
    )
    (path / "spot.csv").write_text("maturity,rate\n1,2%\n5,3%\n30,3.5%\n", encoding="utf-8")
    return path


@dataclass
class Case:
    """One piece of work, said three times by hand: in Python, in flags and in a study's keys."""

    flags: list = field(default_factory=list)
    keys: dict = field(default_factory=dict)
    top: dict = field(default_factory=dict)
    simulation: gr.Simulation | None = None
    kinds: set = field(default_factory=set)

    def add(self, kind, flags, **keys):
        self.kinds.add(kind)
        self.flags += flags
        self.keys |= keys


def random_triangle(rng, folder, case):
    part = "Fire & theft" if rng.random() < 0.5 else None
    file = folder / ("lines.csv" if part else "one.csv")
    columns = {"origin": "year", "age": "age"}

    def read(value):
        if part:
            return gr.read_triangles(file, cumulative=True, segment="line", value=value, **columns)[
                part
            ]
        return gr.read_triangle(file, cumulative=True, value=value, **columns)

    value = "incurred" if rng.random() < 0.5 else "paid"
    flags = [file, "--cumulative", "--origin", "year", "--age", "age", "--value", value]
    case.add(value, flags, file=file.name, cumulative=True, value=value, **columns)
    if part:
        case.add("part", ["--segment", "line", "--select", part], split="line", select=[part])
    else:
        case.keys["name"] = "Motor"
    triangle, paid = read(value), read("paid")
    if rng.random() < 0.7:
        cell = [int(rng.integers(2018, 2021)), int(rng.choice([18, 30]))]
        role = "paid" if value == "incurred" and rng.random() < 0.5 else "amounts"
        flags = ["--exclude", "{}:{}".format(*cell), "--exclude-from", role]
        case.add(f"exclude {role}", flags, exclude={"cells": [cell], "triangle": role})
        if role == "paid":
            paid = paid.exclude([cell])
        else:
            triangle = triangle.exclude([cell])
    if value == "incurred":
        case.add("with paid", ["--paid-value", "paid"], paid={"value": "paid"})
        pattern = [0.3, 0.6, 0.8, 0.9, 0.95, 0.97, 0.98, 0.99] if rng.random() < 0.4 else None
        if pattern:
            flags = ["--payment-pattern", ",".join(map(str, pattern))]
            case.add("pattern", flags, payment_pattern=pattern)
        triangle = triangle.with_paid(paid, pattern)
    return triangle


def random_adjustments(rng, fit, case):
    total, covers = round(fit.reserve), []
    if rng.random() < 0.5:
        case.add("inflation", ["--excess-inflation", "4%,2%"], inflation=[0.04, 0.02])
        fit = fit.with_inflation([0.04, 0.02])
    if rng.random() < 0.6:
        keep, by_origin = str(rng.choice(["cv", "sd"])), rng.random() < 0.5
        amounts = (
            (1.1 * fit.summary()["reserve"].iloc[:-1]).round().tolist() if by_origin else [total]
        )
        booked = amounts if by_origin else total
        flags = ["--booked", ",".join(map(str, amounts)), "--keep", keep]
        case.add(f"booked {by_origin}", flags, booked={"amount": booked, "keep": keep})
        fit = fit.scale_to(booked, keep=keep)
    if rng.random() < 0.5:
        case.add("expenses", ["--expenses", "3%"], expenses=0.03)
        fit = fit.with_expenses(0.03)
    if rng.random() < 0.5:
        covers.append({"kind": "quota_share", "ceded": 0.25})
        case.add("quota share", ["--quota-share", "25%"], covers=covers)
        fit = fit.net_of(gr.QuotaShare(0.25))
    if rng.random() < 0.5:
        attachment, value = round(fit.reserve) + 1, str(rng.choice(["mean", "intrinsic"]))
        cover = {"attachment": attachment, "limit": "none", "share": 0.8, "value": value}
        covers.append({"kind": "adverse_development", **cover})
        flags = ["--adc", f"{attachment},inf,80%", "--adc-value", value]
        case.add(f"cover {value}", flags, covers=covers)
        fit = fit.net_of(gr.AdverseDevelopmentCover(attachment, np.inf, 0.8, value))
    return fit


def random_case(number, folder):
    rng, case = np.random.default_rng(number), Case()
    triangle = random_triangle(rng, folder, case)
    name = list(MODELS)[number % len(MODELS)]
    flags, method = MODELS[name]
    case.add(name, flags)
    case.top["models"] = {"mine": model_to_table(method)}
    if name == "bf":
        case.add("premiums", ["--premiums", "5000"], premiums=5000)
        triangle = triangle.with_exposure(5000)
    rule = ["cut", "drop", "share", None][rng.integers(4)]
    if rule == "share":
        case.add(rule, ["--part-earned", "70%"], part_earned={"rule": "cut", "share": 0.7})
        triangle = triangle.cut_to_earned(0.7)
    elif rule:
        case.add(rule, ["--part-earned", rule], part_earned=rule)
        triangle = triangle.cut_to_earned() if rule == "cut" else triangle.drop_part_earned()
    fit, curve = random_adjustments(rng, method.fit(triangle), case), None
    if (draw := rng.random()) < 0.3:
        case.add("rate", ["--discount", "3%"])
        case.top["curve"], curve = {"rate": 0.03}, 0.03
    elif draw < 0.6:
        case.add("curve", ["--discount", folder / "spot.csv"])
        case.top["curve"], curve = {"file": "spot.csv"}, gr.read_curve(folder / "spot.csv")
    case.simulation = fit.bootstrap(N, seed=SEED, discount=curve)
    return case


def figures(simulation):
    return [simulation.best_estimate, simulation.reserve.std, simulation.scr()]


def study_figures(path):
    row = gr.run_study(path, output=False, workers=1).tables["segments"].iloc[0]
    return [row["best_estimate"], row["sd"], row["scr"]]


def run_code(code):
    names = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    assert f"SCR {names['simulation'].scr()}" in printed.getvalue()
    return names["simulation"]


CASES = range(20)


def test_the_cases_have_every_kind_of_judgement(folder):
    kinds = set().union(*(random_case(number, folder).kinds for number in CASES))
    assert kinds >= {
        *("part", "with paid", "pattern", "premiums", "exclude amounts", "exclude paid"),
        *("cut", "drop", "share", "inflation", "booked True", "booked False", "expenses"),
        *("quota share", "cover mean", "cover intrinsic", "rate", "curve", *MODELS),
    }


@pytest.mark.parametrize("number", CASES)
def test_every_front_end_gives_the_same_figures(number, folder, tmp_path, cli, monkeypatch):
    case = random_case(number, folder)
    expected = approx(figures(case.simulation), rel=1e-9)

    saved = tmp_path / "saved.toml"
    ran = cli("run", *case.flags, "--sims", N, "--seed", SEED, "--json", "--save", saved)
    assert ran.status == 0, ran.err
    content = json.loads(ran.out)
    total = content["simulation"]["by_origin"][-1]
    assert [total["best_estimate"], total["sd"], content["scr"]] == expected
    assert content["reserve"] == approx(case.simulation.fit.reserve)

    analysis = gr.Analysis.read(saved)
    assert figures(analysis.simulate()) == expected
    assert study_figures(saved) == expected
    assert gr.Analysis.read(analysis.write(folder / "again.toml")).code().count("\n") == (
        analysis.code().count("\n")
    )
    assert gr.Analysis.read(folder / "again.toml").judgements == analysis.judgements

    by_hand = {"version": 1, "seed": 1, "replicates": N, **case.top}
    by_hand["segments"] = [case.keys | {"simulation_seed": SEED}]
    text = "\n".join(f"{key} = {toml_value(item).as_string()}" for key, item in by_hand.items())
    (folder / "by-hand.toml").write_text(text, encoding="utf-8")
    assert study_figures(folder / "by-hand.toml") == expected

    monkeypatch.chdir(tmp_path)
    assert figures(run_code(analysis.code())) == expected
    assert figures(run_code(report_code(case.simulation))) == expected


def report_code(simulation):
    """The code at the end of a report, without the cost of the rest of it."""
    lines = fit_code(simulation.fit, simulation, 0.995)
    return repeat_topic([], simulation, None, lines)[0].text


def test_a_whole_report_has_that_code_and_the_reasons(folder, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        f"""version = 1
seed = 3
replicates = {N}
run = "mack"
[[segments]]
name = "Motor"
file = {json.dumps(str(folder / "one.csv"))}
cumulative = true
value = "paid"
scale = 1000
exclude = {{ cells = [[2019, 18]], reason = "One large claim\\nprint('never run')" }}
expenses = {{ rate = 0.03, reason = "Last year's study" }}
""",
        encoding="utf-8",
    )
    analysis = gr.Analysis.read(path)
    simulation = analysis.simulate()
    assert figures(simulation) == approx(study_figures(path))
    blocks = [block for topic in build_document(simulation).topics.values() for block in topic]
    (code,) = [block.text for block in blocks if isinstance(block, Code)]
    assert "# print('never run')" in code and "..." not in code
    assert figures(run_code(code)) == approx(figures(simulation))
    (reasons,) = [b.frame for b in blocks if getattr(b, "title", "").startswith("Judgements")]
    assert reasons.loc["expenses", "reason"] == "Last year's study"
    assert (
        gr.Analysis.read(analysis.write(tmp_path / "copy.toml")).judgements == analysis.judgements
    )
