"""Random states of the explorer give the figures of Python written by hand, as do their exports."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.analysis.settings import derive_seed
from glmreserve.explorer.exports import code_of, download, study_file
from tests.analysis.test_front_ends import figures, run_code, study_figures
from tests.explorer.working import worked

N = 60
CASES = range(20)
LINES = ("Motor", "Fire & theft")


@dataclass
class Case:
    """One piece of work, said twice by hand: in Python, and as what the user does in the page."""

    fields: dict = field(default_factory=dict)
    clicks: list = field(default_factory=list)
    kinds: set = field(default_factory=set)

    def add(self, kind, **fields):
        self.kinds.add(kind)
        self.fields |= fields


def long_table():
    """Two lines of paid claims, valued at a half year."""
    rng, rows = np.random.default_rng(5), []
    for line in LINES:
        for origin in range(2017, 2025):
            amounts = rng.gamma(40, 25 * 0.6 ** np.arange(8)).round(2)
            for age in range(2025 - origin):
                rows.append((line, origin, 6 + 12 * age, amounts[age], amounts[: age + 1].sum()))
    return pd.DataFrame(rows, columns=["line", "year", "months", "moved", "to date"]).round(2)


def random_reading(rng, path, case):
    """Write the file, and read it by hand."""
    table, cumulative = long_table(), bool(rng.random() < 0.5)
    amounts = "cumulative" if cumulative else "incremental"
    options = {"origin": "year", "age": "months", "value": "to date" if cumulative else "moved"}
    case.add(amounts, amounts=amounts, **options)
    style = {}
    if rng.random() < 0.5:
        style = {"sep": ";", "decimal": ",", "encoding": "cp1250"}
        options |= {"delimiter": ";", "decimal": ",", "encoding": "cp1250"}
        case.add("continental", delimiter=";", decimal=",", encoding="cp1250")
    if rng.random() < 0.5:
        options |= {"header_row": 1, "ratios": False, "layout": "long"}
        case.add("number and switch", header_row="1", ratios="no", layout="long")
    if rng.random() < 0.5:
        table[table["line"] == "Motor"].drop(columns="line").to_csv(path, index=False, **style)
        return gr.read_triangle(path, cumulative=cumulative, **options)
    line = str(rng.choice(LINES))
    case.add("segment", segment="line", select=line)
    table.to_csv(path, index=False, **style)
    return gr.read_triangles(path, cumulative=cumulative, segment="line", **options)[line]


def random_judgements(rng, triangle, case):
    """By hand the rule comes first, and the exclusions second."""
    rule = ["cut", "drop", None][rng.integers(3)]
    if rule:
        case.add(rule, part_earned=rule)
        triangle = triangle.cut_to_earned() if rule == "cut" else triangle.drop_part_earned()
    if rule == "drop" and rng.random() < 0.7:
        case.add("excluded and dropped")
        case.clicks.append(("2024", "6"))
    for origin in rng.choice(range(2017, 2021), rng.integers(3), replace=False).tolist():
        age = int(rng.choice([18, 30]))
        case.add("excluded")
        case.clicks.append((str(origin), str(age)))
        triangle = triangle.exclude([(origin, age)])
    return triangle


def random_tail(rng, case, kinds):
    kind = str(rng.choice(["", *kinds]))
    if not kind:
        return None
    case.add(f"tail {kind}", tail=kind, tail_periods="3")
    if kind == "factor":
        case.fields["tail_factor"] = "1.02"
    settings = {"formula": {}, "factor": {"factor": 1.02}}.get(kind, {"curve": kind})
    return gr.Tail(3, **settings)


def random_method(number, rng, case):
    if number % 4 == 0:
        power = float(rng.choice([1, 1.5, 2]))
        case.add("power", power=str(power))
        return gr.GLM(power=power, tail=random_tail(rng, case, ["factor", "exponential"]))
    if number % 4 == 1:
        case.add("formula", formula="DY + CY", calendar="hold")
        return gr.GLM("DY + CY", calendar="hold", tail=random_tail(rng, case, ["formula"]))
    case.add("chain ladder", model="chain_ladder")
    settings = {}
    if rng.random() < 0.5:
        case.add("average", average="simple", periods="5")
        settings |= {"average": "simple", "periods": 5}
    if rng.random() < 0.6:
        case.add("typed factor", **{"factor:18": "1.25"})
        settings["factors"] = {18: 1.25}
    return gr.ChainLadder(**settings, tail=random_tail(rng, case, ["factor", "sherman"]))


def random_case(number, path):
    """The case, with the fit and the seed that it stands for."""
    rng, case = np.random.default_rng(number), Case()
    triangle = random_judgements(rng, random_reading(rng, path, case), case)
    fit = random_method(number, rng, case).fit(triangle)
    if rng.random() < 0.6:
        amount, keep = round(1.1 * fit.reserve), str(rng.choice(["cv", "sd"]))
        case.add(f"booked {keep}", booked=f"{amount:,}", **{"booked:keep": keep})
        fit = fit.scale_to(amount, keep=keep)
    if rng.random() < 0.4:
        case.add("expenses and cover", expenses="3%")
        case.fields |= {"covers:0:kind": "quota_share", "covers:0:ceded": "0.25"}
        fit = fit.with_expenses(0.03).net_of(gr.QuotaShare(0.25))
    seed = int(rng.integers(1000))
    case.fields |= {"replicates": str(N), "seed": str(seed)}
    return case, fit, seed


def test_the_cases_have_every_kind_of_choice(tmp_path):
    kinds = set().union(*(random_case(number, tmp_path / "a.csv")[0].kinds for number in CASES))
    assert kinds >= {
        *("cumulative", "incremental", "continental", "number and switch", "segment"),
        *("cut", "drop", "excluded", "excluded and dropped", "booked cv", "booked sd"),
        *("power", "formula", "average", "typed factor", "expenses and cover"),
        *("tail factor", "tail formula", "tail exponential", "tail sherman"),
    }


@pytest.mark.parametrize("number", CASES)
def test_the_page_and_its_exports_give_the_figures_of_python(number, tmp_path, monkeypatch):
    original = tmp_path / "original.csv"
    case, fit, seed = random_case(number, original)
    if "segment" in case.kinds:
        # The lines of one file cannot share a seed, so each has one that follows from the study's.
        seed = derive_seed(seed, case.fields["select"], case.fields.get("model", "odp"))
    simulation = fit.bootstrap(N, seed=seed)
    expected = approx(figures(simulation), rel=1e-9)

    result = worked(("my claims.csv", original.read_bytes()), case.clicks, tmp_path, **case.fields)
    shown = result.figures
    assert [shown.reserve, shown.error, shown.scr] == expected and math.isfinite(shown.scr)
    assert shown.formula_error == approx(fit.se if fit.has_errors else math.nan, nan_ok=True)

    name, content = download("data", result, "my claims.csv")
    (tmp_path / name).write_bytes(content)
    (tmp_path / "study.toml").write_text(study_file(result.work), encoding="utf-8")
    assert study_figures(tmp_path / "study.toml") == expected
    monkeypatch.chdir(tmp_path)
    assert figures(run_code(code_of(result))) == expected
