"""Every method's simulation has the same figures, and keeps them in compare and aggregate."""

import pickle

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr

INDEPENDENT = gr.GaussianCopula(0)


@pytest.fixture(scope="module")
def views(taylor_ashe):
    refits = gr.refit_ultimates(taylor_ashe, gr.GLM())
    mack = gr.mack(taylor_ashe).simulate(400, seed=1, progress=False)
    # It raises the average's best estimate, but has no part in its one-year view.
    run_off_only = gr.Distribution(1.5 * mack.reserve.samples)
    mixed = gr.compare(taylor_ashe, {"mack": mack, "high": run_off_only}, seed=1, holdout=0)
    return {
        "glm": gr.GLM().fit(taylor_ashe).bootstrap(400, seed=1),
        "mack": mack,
        "ultimates": gr.ultimate_risk(refits).simulate(400, seed=1),
        "average": mixed.average(),
    }


@pytest.mark.parametrize("name", ["glm", "mack", "ultimates", "average"])
def test_one_year_capital_is_the_same_wherever_it_is_asked_for(views, taylor_ashe, name):
    view = pickle.loads(pickle.dumps(views[name]))
    outlook = view.one_year.samples
    scr = np.quantile(outlook, 0.995) - 18_680_855.6
    assert view.scr() == approx(scr)
    assert -view.cdr.quantile(0.005) == approx(scr)
    assert view.scr(over="mean") == approx(np.quantile(outlook, 0.995) - outlook.mean())
    assert 0 < view.scr_error() < scr
    assert (view.n, view.failed) == (view.reserve.samples.size, 0)
    assert gr.aggregate({"line": view}, INDEPENDENT).capital() == approx(scr)
    comparison = gr.compare(taylor_ashe, {"view": view}, holdout=0)
    assert comparison.table.loc["view", "scr"] == approx(scr)
    assert comparison.average().scr() == approx(scr)
    assert comparison.average().scr_change() == approx(0, abs=1e-6)
    assert not comparison["view"].warnings or view.warnings


def test_the_run_off_of_an_average_is_measured_from_all_its_models(views):
    added = gr.aggregate({"line": views["average"]}, INDEPENDENT, horizon="reserve")
    assert added.best_estimate == approx((18_680_855.6 + 1.5 * views["mack"].reserve.mean) / 2)


def test_macks_cdr_adds_up_over_origins(views):
    cdr = views["mack"].cdr
    assert cdr.by_origin.sum(axis=1).to_numpy() == approx(cdr.samples)


@pytest.mark.parametrize("name", ["glm", "mack", "ultimates", "average"])
def test_profits_are_not_silently_read_as_losses(views, taylor_ashe, name):
    cdr = views[name].cdr
    for result in (
        gr.aggregate({"line": cdr}, INDEPENDENT),
        gr.risk_adjustment(cdr, level=0.75),
        gr.compare(taylor_ashe, {"view": cdr}, holdout=0)["view"],
    ):
        assert "large samples are profits" in result.warnings[0]


def test_ultimates_are_not_silently_read_as_unpaid(taylor_ashe):
    risk = gr.ultimate_risk(gr.example("feng_robbin"))
    gross, unpaid = risk.simulate(100), risk.simulate(100, paid=4000)
    with pytest.warns(gr.SimulationWarning, match="Line a is of ultimates"):
        gr.aggregate({"a": gross}, INDEPENDENT)
    with pytest.warns(gr.SimulationWarning, match="is of ultimates"):
        gr.risk_adjustment(gross, level=0.9)
    assert not gr.aggregate({"a": unpaid}, INDEPENDENT).warnings


@pytest.mark.parametrize(
    ("rates", "warned"), [((0.03, None), 1), ((0.03, 0.02), 1), ((0.03, 0.03), 0), ((0.0, None), 0)]
)
def test_lines_on_different_curves_warn(views, rates, warned):
    fit = views["glm"].fit
    lines = {k: fit.bootstrap(20, seed=1, discount=rate) for k, rate in enumerate(rates)}
    warnings = gr.aggregate(lines, INDEPENDENT).warnings
    assert sum("discounted differently" in text for text in warnings) == warned


def test_a_bootstrap_of_other_amounts_warns_in_a_comparison(views, taylor_ashe):
    doubled = gr.Triangle.from_wide(2 * taylor_ashe.cumulative(), cumulative=True)
    member = gr.compare(doubled, {"view": views["glm"]}, holdout=0)["view"]
    assert "other amounts" in member.warnings[0]


@pytest.mark.parametrize(
    "call",
    [
        lambda paid: gr.ultimate_risk(gr.example("feng_robbin")).simulate(10, centre="no"),
        lambda paid: gr.weigh_methods(paid, premium=8e6, biased="no"),
        lambda paid: gr.weigh_methods(paid, premium=8e6, correlated="no"),
        lambda paid: gr.weigh_methods(paid, premium=8e6, methods=5),
        lambda paid: gr.weigh_methods(paid, premium=8e6, others=[1]),
        lambda paid: gr.method_errors({"a": [1, 2]}, [1, 1], biased="no"),
        lambda paid: gr.indications(paid, others=[1]),
        lambda paid: gr.compare(paid, "odp", n=5, holdout=0).average(models=5),
        lambda paid: gr.compare(paid, "odp", n=5, holdout=0)[["odp"]],
        lambda paid: gr.run_study(gr.example_study(), output=False, resume="no"),
        lambda paid: gr.run_study(gr.example_study(), output=False, progress="yes"),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(taylor_ashe, call):
    with pytest.raises(gr.OptionError):
        call(taylor_ashe)
