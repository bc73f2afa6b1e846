"""What every method promises. A method that is registered needs an entry in `EXAMPLES`."""

import dataclasses
import functools
import json
import pickle
import tomllib

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.catalogues.settings import model_from_table, model_to_table
from glmreserve.core.quiet import quietly
from glmreserve.report.contents import alternatives, sections
from glmreserve.report.document import Code, Table
from glmreserve.report.writing import build_document
from glmreserve.simulation.method import METHODS

N, RATE, WARNING = 60, 0.03, "Are these amounts <net> of salvage?"
PAID = gr.example("vnj_paid")
CELL = PAID.origins[2], PAID.ages[1]
WITH_PREMIUM = PAID.with_exposure(2.5e6)
WITH_COUNTS = PAID.with_counts(gr.example("vnj_counts"))
WITH_INCURRED = gr.example("mcl_paid").with_incurred(gr.example("mcl_incurred"))
MEDMAL = [gr.example(f"berqsherm_{name}") for name in ("paid", "incurred", "reported", "closed")]
with quietly():
    RESTATED = gr.berquist_sherman(*MEDMAL, trend=0.15)

#: By the method's registered name, then any variant: the method and its data.
EXAMPLES = {
    "glm": (gr.GLM(), PAID),
    "glm, gamma with a tail": (gr.GLM(power=2, tail=gr.Tail(3, "exponential")), PAID),
    "glm, calendar effects": (
        gr.GLM("C(DY) + C(CY)", calendar="hold", scheme="residual", exclude=[CELL]),
        PAID,
    ),
    "glm, adaptive": (gr.catalogue()["adaptive"], PAID),
    "chain_ladder": (gr.ChainLadder(), PAID),
    "chain_ladder, with a tail": (gr.ChainLadder(tail=gr.Tail(2, factor=1.02)), PAID),
    "chain_ladder, selected": (gr.ChainLadder(average="simple", periods=6, drop_high=1), PAID),
    "chain_ladder, restated": (gr.ChainLadder(), RESTATED.paid),
    "munich_chain_ladder": (gr.MunichChainLadder(), WITH_INCURRED),
    "clark": (gr.Clark(), PAID),
    "clark, Cape Cod": (gr.Clark("weibull", max_age=150, cape_cod=True), WITH_PREMIUM),
    "double_chain_ladder": (gr.DCL(), WITH_COUNTS),
    "bornhuetter_ferguson": (gr.BornhuetterFerguson(loss_ratio=0.7, cv=0.1), WITH_PREMIUM),
    "benktander": (gr.Benktander(loss_ratio=0.7, pattern=gr.GLM()), WITH_PREMIUM),
    "cape_cod": (gr.CapeCod(decay=0.8), WITH_PREMIUM),
    "blend": (gr.Blend([(gr.ChainLadder(), 0.6), (gr.CapeCod(), 0.4)]), WITH_PREMIUM),
}


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    method: gr.Method
    triangle: gr.Triangle

    @functools.cached_property
    def fit(self):
        return self.method.fit(self.triangle)

    @functools.cached_property
    def simulation(self):
        return self.fit.bootstrap(N, seed=1)

    @functools.cached_property
    def discounted(self):
        """To the end of the run-off, if the method re-reserves."""
        years = "all" if self.fit.re_reserves else 0
        return self.fit.bootstrap(N, seed=2, years=years, discount=RATE)

    @functools.cached_property
    def value_today(self):
        payments = self.fit.cash_flow().to_numpy()
        return payments @ (1 + RATE) ** -(np.arange(payments.size) + 0.5)


@pytest.fixture(scope="module", params=EXAMPLES)
def case(request):
    method, triangle = EXAMPLES[request.param]
    return Case(request.param, method, dataclasses.replace(triangle, warnings=(WARNING,)))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(key)} = {toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def refused(words):
    return pytest.raises(gr.ReservingError, match=words)


def test_every_registered_method_has_an_example():
    own = {name for name, kind in METHODS.items() if kind.__module__.startswith("glmreserve.")}
    assert own <= {name for name, (method, _) in EXAMPLES.items() if method.name == name}


def test_the_settings_are_frozen_and_go_through_toml(case):
    method = case.method
    assert method.replace() == method and hash(method.replace()) == hash(method)
    for full in (False, True):
        text = f"model = {toml(model_to_table(method, full=full))}"
        assert model_from_table(tomllib.loads(text)["model"]) == method
    assert type(method)(**method.settings(full=True)) == method
    assert pickle.loads(pickle.dumps(method)) == method
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(method, dataclasses.fields(method)[0].name, None)


def test_the_fit_adds_up(case):
    fit, table = case.fit, case.fit.summary()
    assert fit.model == case.method
    assert np.array_equal(fit.triangle.increments, case.triangle.increments, equal_nan=True)
    assert list(table)[:3] == ["latest", "reserve", "ultimate"]
    assert list(table.index) == [*case.triangle.origins, "Total"]
    latest, reserve, ultimate = table.iloc[:, :3].to_numpy().T
    assert latest[:-1] == approx(case.triangle.latest) and ultimate == approx(latest + reserve)
    for total in (reserve[-1], reserve[:-1].sum(), fit.cash_flow().sum(), fit.figures()["reserve"]):
        assert total == approx(fit.reserve)
    assert fit.cash_flow(by_origin=True).sum(axis=1).to_numpy() == approx(reserve[:-1])
    pattern = fit.development()
    assert pattern["to_ultimate"].iloc[0] == approx(pattern["factor"].prod())
    assert (pattern["share"] * pattern["to_ultimate"]).to_numpy() == approx(1)
    if fit.has_errors:
        assert table["se"].iloc[-1] == approx(np.hypot(fit.process_se, fit.parameter_se))
    else:
        with refused("no formula"):
            fit.se  # noqa: B018


def test_the_simulation_adds_up(case):
    run, total = case.simulation, case.simulation.summary().loc["Total"]
    assert run.best_estimate == total["best_estimate"] == approx(case.fit.reserve)
    assert run.reserve.parts.sum(axis=1) == approx(run.reserve.samples)
    assert total["mean"] == approx(run.reserve.samples.mean())
    assert abs(run.reserve.mean - run.best_estimate) < 0.6 * run.reserve.std
    if not case.fit.re_reserves:
        for ask in (run.scr, run.scr_error, lambda: run.one_year, lambda: run.cdr):
            with refused("one-year view"):
                ask()
        with refused("one-year view"):
            case.fit.bootstrap(N, years=1)
        return
    assert run.cdr.samples == approx(run.best_estimate - run.one_year.samples)
    assert run.scr() == total["scr"] == approx(run.one_year.quantile(0.995) - run.best_estimate)
    assert run.scr_error(0.9) > 0
    whole = case.discounted
    results = whole.yearly_cdr().sum(axis=1).to_numpy()
    assert whole.best_estimate - results == approx(whole.reserve.samples)


def test_results_are_immutable(case):
    fit, run = case.fit, case.simulation
    before = fit.to_dict(), run.to_dict()
    for result in (fit, run):
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.warnings = ()
    for table in (fit.summary(), fit.development(), run.summary(), *fit.tables().values()):
        table.iloc[0, -1] = 0
    for array in (run.reserve.samples, run.best_estimates, fit.triangle.increments):
        assert not array.flags.writeable
    if (payments := fit.expected_increments()).flags.writeable:
        payments[:] = 0
    assert (fit.to_dict(), run.to_dict()) == before


def test_results_print_and_are_json_with_the_warnings_of_the_data(case):
    for result in (case.fit, case.simulation, gr.discount(case.fit, RATE)):
        content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert WARNING in content["warnings"] and content["conventions"]
        # Only the plain text that this test put on the triangle lacks a code of its own.
        assert [one for one in result.warnings if one.code == "other"] == [WARNING]
        assert content["warning_codes"] == [one.code for one in result.warnings]
        assert "Total" in repr(result) and WARNING in repr(result)


def test_the_currency_unit_changes_nothing_else(case):
    def scaled(data):
        amounts = {"increments": 1000 * data.increments, "cumulatives": 1000 * data.cumulatives}
        amounts |= {} if data.exposure is None else {"exposure": 1000 * data.exposure}
        others = {n: one if n == "counts" else scaled(one) for n, one in data.companions.items()}
        return dataclasses.replace(data, **amounts, companions=others)

    fit = case.method.fit(scaled(case.triangle))
    shown = ["reserve", "se", "one_year_se"]
    expected = 1000 * case.fit.summary().filter(shown).to_numpy()
    assert fit.summary().filter(shown).to_numpy() == approx(expected, rel=1e-5, abs=1e-3)
    samples = fit.bootstrap(N, seed=1).reserve.samples
    assert samples == approx(1000 * case.simulation.reserve.samples, rel=1e-5)


def test_the_workers_change_nothing(case):
    # More replicates than any method has in one block.
    one, three = (case.fit.bootstrap(2100, seed=3, workers=count) for count in (1, 3))
    assert np.array_equal(one.reserve.parts, three.reserve.parts)
    assert not one.years or np.array_equal(one.one_year.samples, three.one_year.samples)


def test_discounting_and_margins(case):
    run = case.discounted
    assert gr.discount(case.fit, RATE).best_estimate == approx(case.value_today)
    assert run.best_estimate == approx(case.value_today)
    adjustment = gr.risk_adjustment(run, level=0.75)
    assert adjustment.amount == approx(run.reserve.quantile(0.75) - case.value_today)
    assert WARNING in adjustment.warnings
    if not case.fit.re_reserves:
        with refused("one-year view"):
            gr.risk_margin(run, run_off=case.fit)
        with refused("one-year view"):
            gr.risk_margin(run)
        return
    margin = gr.risk_margin(run, level=0.9)
    # Each year's capital is a value today, and its cost is paid a year after it is put up.
    capital = [max(gr.Distribution(losses).quantile(0.9), 0) for losses in run.yearly_losses()]
    assert margin.amount == approx(0.06 * sum(capital) / (1 + RATE))
    assert WARNING in margin.warnings


def test_a_cover_is_worth_its_mean_recovery(case):
    cover = gr.AdverseDevelopmentCover(case.fit.reserve, np.inf)
    gross, net = case.simulation, case.simulation.net_of(cover)
    worth = (gross.reserve.samples - case.fit.reserve).clip(min=0).mean()
    assert [net.best_estimate, net.fit.reserve] == approx([case.fit.reserve - worth] * 2)
    assert not gross.years or net.cdr.mean == approx(gross.cdr.mean, abs=0.4 * gross.reserve.std)


def test_aggregation(case):
    run, horizon = case.simulation, "one_year" if case.fit.re_reserves else "reserve"
    lines, together = {"a": run, "b": run}, gr.GaussianCopula(1)
    total = gr.aggregate(lines, together, seed=1, horizon=horizon)
    assert total.capital(0.9) == approx(2 * (run.view(horizon).quantile(0.9) - case.fit.reserve))
    assert f"a: {WARNING}" in total.warnings
    if not case.fit.re_reserves:
        with refused("without a simulated 'one_year'"):
            gr.aggregate(lines, together)


def test_comparison_and_back_test(case):
    models = {"it": case.method}
    comparison = gr.compare(case.triangle, models, n=N, seed=1, holdout=0)
    assert comparison.table.loc["it", "reserve"] == approx(case.fit.reserve)
    assert comparison.average().best_estimate == approx(case.fit.reserve)
    test = gr.backtest(case.triangle, models, holdout=1, n=N, seed=1)
    # The latest diagonal, less the new origin and the new age.
    actual = np.fliplr(case.triangle.increments).diagonal()[1:-1].sum()
    assert test.table.loc["it", "actual"] == approx(actual)
    assert test.table.loc["it", "expected"] == approx(actual, rel=0.35)
    assert WARNING in comparison.warnings and WARNING in test.warnings


def test_roll_forward(case):
    rolled = gr.roll_forward(case.method, case.triangle, n=N, seed=1)
    steps = rolled.movement()
    assert steps.iloc[:-1].sum() == approx(steps["closing"]) == case.fit.reserve
    assert steps["experience"] == approx(-rolled.cdr)
    assert WARNING in rolled.warnings and json.dumps(rolled.to_dict(), allow_nan=False)
    if case.fit.re_reserves:
        assert 0 <= rolled.percentile <= 1
    else:
        assert any("no one-year distribution" in text for text in rolled.warnings)


def test_reports(case, tmp_path, monkeypatch):
    # Fewer other models and refits, for speed.
    monkeypatch.setattr(sections, "_REFITS", 1)
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)
    monkeypatch.setattr(alternatives, "_QUICK", ("mack",))
    run = case.discounted
    blocks = [block for topic in build_document(run).topics.values() for block in topic]
    tables = {block.title: block.frame for block in blocks if isinstance(block, Table)}
    assert tables["Reserves by origin"]["discounted_reserve"].iloc[-1] == approx(case.value_today)
    (code,) = [block.text for block in blocks if isinstance(block, Code)]
    # The code leaves data other than the examples for the reader to fill in.
    names = {"triangle": RESTATED.paid}
    exec(code.replace("triangle = ...", "") if "restated" in case.name else code, names)
    assert np.array_equal(names["simulation"].reserve.samples, run.reserve.samples)
    assert gr.write_excel(tmp_path / "fit.xlsx", case.fit).read_bytes().startswith(b"PK")
    # Drawing is slow, and the variants of a method have the same charts.
    if case.name in METHODS:
        page = gr.write_report(tmp_path / "run.html", run).read_text("utf-8")
        assert f"<strong>{case.value_today:,.0f}</strong>" in page and "&lt;net&gt;" in page
