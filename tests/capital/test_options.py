"""Every option of every public function for capital changes the result that it should.

An option that is accepted and then not passed on gives a plausible figure, so each has a case
here, and a new one without a case fails.
"""

import inspect
from functools import cache

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")

OPENING = [400, 520, 680, 850, 1100, 1400, 1750, 2100]
OUTCOME = [436, 489, 721, 799, 1155, 1330, 1855, 2016]


@cache
def fit():
    return gr.GLM().fit(gr.example("taylor_ashe"))


@cache
def line(seed=1):
    return gr.mack(gr.example("taylor_ashe")).bootstrap(500, years="all", seed=seed)


@cache
def total():
    return aggregate()


def aggregate(seed=1, **options):
    return gr.aggregate({"a": line(), "b": line(2)}, gr.GaussianCopula(0.5), seed=seed, **options)


def precise(n=400, seed=1, **options):
    return gr.precise_scr(fit(), n, seed=seed, **options)


def benchmark(row, **options):
    return gr.capital_benchmarks(line(), **options).summary()["capital"].get(row, 0.0)


def formula(**options):
    return gr.standard_formula({1: 1000, 4: 400}, **{"premiums": {1: 500}} | options).scr()


def adjustment(**options):
    return gr.risk_adjustment(line(), **{"level": 0.75} | options).amount


#: For each function, the figure that it gives for some options.
FIGURES = {
    "risk_margin": lambda **o: gr.risk_margin(line(), **o).amount,
    "risk_adjustment": adjustment,
    "aggregate": lambda **o: aggregate(**o).capital(),
    "precise_scr": lambda **o: precise(**o).scr(),
    "standard_formula": formula,
    "capital_benchmarks": benchmark,
    "undertaking_sigma": lambda **o: gr.undertaking_sigma(0.05, **o),
    "usp_from_run_off": lambda **o: gr.usp_from_run_off(OPENING, OUTCOME, **o).sigma,
    "usp_from_triangle": lambda **o: gr.usp_from_triangle(fit().triangle, **o).sigma,
}
STANDARD = {"row": "standard formula", "segment": 1}
BLEND = {"market_sigma": 0.09, "credibility": 0.5}
UP, DOWN, EITHER = {1}, {-1}, {1, -1}
#: The function, the options that both calls have, the option, its value and where the figure goes.
CASES = [
    ("risk_margin", {}, "regime", "uk", DOWN),
    ("risk_margin", {}, "rate", 0.07, UP),
    ("risk_margin", {}, "discount", 0.02, DOWN),
    ("risk_margin", {}, "run_off", [100, 10], DOWN),
    ("risk_margin", {}, "decay", 0.9, DOWN),
    ("risk_margin", {"decay": 0.5}, "floor", 0.4, UP),
    ("risk_margin", {}, "level", 0.9, DOWN),
    ("risk_margin", {"run_off": [100, 10]}, "level", 0.9, DOWN),
    ("risk_adjustment", {}, "method", "tvar", UP),
    ("risk_adjustment", {}, "level", 0.9, UP),
    ("risk_adjustment", {"method": "tvar"}, "level", 0.9, UP),
    ("risk_adjustment", {"method": "cost_of_capital", "level": None}, "margin", 5.0, DOWN),
    ("risk_adjustment", {}, "over", "mean", EITHER),
    ("aggregate", {}, "seed", 2, EITHER),
    ("aggregate", {}, "horizon", "reserve", UP),
    ("aggregate", {}, "best_estimates", {"a": 19e6}, DOWN),
    ("precise_scr", {}, "n", 800, EITHER),
    ("precise_scr", {}, "level", 0.9, DOWN),
    ("precise_scr", {}, "seed", 2, EITHER),
    ("precise_scr", {}, "precision", 0.05, EITHER),
    ("precise_scr", {}, "discount", 0.05, DOWN),
    ("precise_scr", {"method": "residual"}, "discount", 0.05, DOWN),
    ("precise_scr", {"method": "parametric"}, "method", "normal", EITHER),
    ("precise_scr", {"method": "parametric"}, "refit_dispersion", True, EITHER),
    ("precise_scr", {"method": "residual"}, "refit_dispersion", True, EITHER),
    ("standard_formula", {}, "premiums", {1: 900}, UP),
    ("standard_formula", {}, "regions", {1: [1, 1]}, DOWN),
    ("standard_formula", {}, "regime", "uk", DOWN),
    ("standard_formula", {}, "non_proportional", True, DOWN),
    ("standard_formula", {}, "adverse_development", {1: 0.7}, DOWN),
    ("standard_formula", {}, "reserve_sigmas", {4: 0.2}, UP),
    ("standard_formula", {}, "premium_sigmas", {1: 0.2}, UP),
    ("standard_formula", {}, "div", {4: 0.5}, DOWN),
    ("standard_formula", {}, "correlation", 0.9, UP),
    ("capital_benchmarks", STANDARD, "segment", 5, UP),
    ("capital_benchmarks", STANDARD, "market_sigma", 0.2, UP),
    ("capital_benchmarks", STANDARD, "adverse_development", 0.7, DOWN),
    ("capital_benchmarks", STANDARD | {"row": "undertaking-specific"}, "credibility", 1, UP),
    ("capital_benchmarks", {"row": "Mack"}, "last_sigma", "log-linear", DOWN),
    ("undertaking_sigma", BLEND, "market_sigma", 0.2, UP),
    ("undertaking_sigma", BLEND, "credibility", 0.9, DOWN),
    ("usp_from_run_off", {"segment": 1}, "segment", 9, UP),
    ("usp_from_run_off", {"segment": 1}, "market_sigma", 0.2, UP),
    ("usp_from_run_off", {"segment": 1}, "credibility", 1, DOWN),
    ("usp_from_triangle", {"segment": 1}, "segment", 6, UP),
    ("usp_from_triangle", {"segment": 1}, "market_sigma", 0.2, UP),
    ("usp_from_triangle", {"segment": 1}, "credibility", 1, UP),
]
#: These should move no figure, so each has a test of its own below.
WITHOUT_A_FIGURE = {
    ("precise_scr", "workers"),
    ("precise_scr", "max_failed"),
    ("precise_scr", "progress"),
    ("capital_benchmarks", "regime"),
}


def options_of(function):
    return [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty or parameter.kind is parameter.KEYWORD_ONLY
    ]


def test_every_option_has_a_case():
    public = {name: getattr(gr, name) for name in gr.__all__}
    options = {
        (name, option)
        for name, function in public.items()
        if inspect.isfunction(function) and function.__module__.startswith("glmreserve.capital.")
        for option in options_of(function)
    }
    assert ("risk_margin", "discount") in options
    covered = {(name, option) for name, _, option, _, _ in CASES}
    assert options - covered == WITHOUT_A_FIGURE


@pytest.mark.parametrize(
    ("name", "shared", "option", "value", "directions"),
    CASES,
    ids=[f"{case[0]}-{case[2]}" for case in CASES],
)
def test_an_option_moves_its_figure(name, shared, option, value, directions):
    before, after = FIGURES[name](**shared), FIGURES[name](**shared | {option: value})
    assert after != approx(before, rel=1e-6)
    assert np.sign(after - before) in directions


@pytest.mark.parametrize("method", ["parametric", "residual"])
def test_precise_scr_refits_the_dispersion_as_the_bootstrap_does(method):
    result = precise(2000, method=method, refit_dispersion=True)
    assert result.importance_sampled == (method == "parametric")
    assert result.conventions["dispersion in replicates"] == "refitted"
    plain = result._losses.untilted
    run = fit().bootstrap(plain, seed=1, method=method, refit_dispersion=True)
    assert result._losses.losses[:plain] == approx(-run.cdr.samples)


@pytest.mark.parametrize("method", ["parametric", "residual"])
def test_the_options_of_a_run_reach_it(method):
    calls = []
    result = precise(method=method, workers=2, progress=lambda *done: calls.append(done))
    assert calls[-1] == (400, 400)
    assert result.scr() == precise(method=method, workers=1).scr()
    # Neither moves a figure on sound data, so their arrival shows in their being checked.
    for option in ("workers", "max_failed"):
        with pytest.raises(gr.OptionError, match=option):
            precise(method=method, **{option: -2})


def test_the_regime_of_the_benchmarks_decides_whether_a_cover_is_questioned():
    covered = line().net_of(gr.AdverseDevelopmentCover(19e6, 1e6))
    eu, uk = (gr.capital_benchmarks(covered, segment=1, regime=r) for r in ("eu-2027", "uk"))
    assert len(eu.warnings) == len(uk.warnings) + 1


@pytest.mark.parametrize(
    "figure",
    [
        lambda *level: total().capital(*level),
        lambda *level: total().scr(*level),
        lambda *level: total().scr_error(*level),
        lambda *level: total().diversification(*level),
        lambda *level: total().allocation(*level)["allocated_capital"].iloc[0],
        lambda *level: total().yearly_allocation(*level)[1, 0],
        lambda *level: total().summary(*level)["var"].iloc[0],
        lambda *level: total().summary(*level)["allocated_capital"].iloc[0],
        lambda *level: total().to_dict(*level)["scr"],
        lambda *level: total().convergence(*level).level,
        lambda *level: total().reverse_stress(*level).scenarios().index[0],
        lambda *level: precise().scr(*level),
        lambda *level: precise().scr_error(*level),
        lambda *level: gr.Lognormal(100, 10).scr(*level),
    ],
)
def test_the_level_of_a_result_is_passed_on(figure):
    assert figure(0.995) == figure()
    assert figure(0.9) != approx(figure())
