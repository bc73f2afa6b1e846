"""The public modules, and a result of every kind from a small call that a release accepted."""

import functools
import importlib
import shutil
import tempfile
from pathlib import Path

import glmreserve as gr
from tests.released.releases import HERE

FIRST_STUDY = HERE.parent / "portfolio/version_1/portfolio.toml"
SEEDED = {"n": 200, "seed": 1}
PRICED = {"premium": 7e6, "loss_ratio": 0.75}


@functools.cache
def result(name):
    """The result of this name, which is made once."""
    return (SINCE_0_1 | SINCE_0_2)[name]()


def paid():
    return gr.example("taylor_ashe")


def priced():
    return paid().with_exposure([7e6] * 10)


def imported(module, name):
    return getattr(importlib.import_module(module), name)


def checked_study(path):
    with tempfile.TemporaryDirectory() as folder:
        return gr.run_study(path, output=folder), gr.check_study(folder)


@functools.cache
def first_study():
    return checked_study(FIRST_STUDY)


def judged_study():
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(HERE / "0.2/stored", Path(folder) / "copy")
        return gr.run_study(copy / "judged.toml", output=False)


def two_lines(line):
    return gr.aggregate({"a": line, "b": line}, gr.GaussianCopula(0.5), seed=1)


def two_fits():
    return {"a": result("mack"), "b": gr.mack(gr.example("merz_wuthrich"))}


def restatement():
    names = "paid", "incurred", "reported", "closed"
    return gr.berquist_sherman(*(gr.example(f"berqsherm_{name}") for name in names), trend=0.15)


SINCE_0_1 = {
    "gr": lambda: gr,
    "plot": lambda: importlib.import_module("glmreserve.plot"),
    "errors": lambda: importlib.import_module("glmreserve.errors"),
    # The imports that the manual teaches.
    "Scheme": lambda: imported("glmreserve.simulation.schemes", "Scheme"),
    "model_to_table": lambda: imported("glmreserve.study.settings", "model_to_table"),
    "model_from_table": lambda: imported("glmreserve.study.settings", "model_from_table"),
    "unmark_text": lambda: imported("glmreserve.csv_files", "unmark_text"),
    "model_table": lambda: result("model_to_table")(gr.GLM(), full=True),
    "triangle": paid,
    "triangles": lambda: gr.read_triangles(
        FIRST_STUDY.with_name("paid.csv"), cumulative=False, segment="line"
    ),
    "glm": lambda: gr.GLM(),
    "tail": lambda: gr.Tail(2, factor=1.02),
    "hold": lambda: gr.Hold(),
    "trend": lambda: gr.Trend(),
    "drift": lambda: gr.Drift(),
    "inflation": lambda: gr.Inflation(0.02),
    "normal": lambda: gr.Normal(),
    "parametric": lambda: gr.Parametric(),
    "residual": lambda: gr.Residual(),
    "curve": lambda: gr.Curve(0.02),
    "gaussian": lambda: gr.GaussianCopula(0.5),
    "student": lambda: gr.StudentCopula(0.5, 4),
    "clayton": lambda: gr.ClaytonCopula(2),
    "gumbel": lambda: gr.GumbelCopula(2),
    "lognormal": lambda: gr.Lognormal(100, 10),
    "fit": lambda: gr.GLM().fit(paid()),
    "power_profile": lambda: gr.GLM(power=1.5).fit(paid()).power_profile,
    "diagnostics": lambda: gr.diagnose(result("fit")),
    "f_test": lambda: gr.f_test(gr.GLM("OY + C(DY)").fit(paid()), result("fit")),
    "distribution": lambda: result("simulation").reserve,
    "simulation": lambda: result("fit").bootstrap(years="all", **SEEDED),
    "grid": lambda: result("simulation").grid,
    "together": lambda: gr.bootstrap_together(dict.fromkeys("ab", result("fit")), **SEEDED)["a"],
    "mack": lambda: gr.mack(paid()),
    "mack_simulation": lambda: result("mack").simulate(**SEEDED),
    "dcl": lambda: gr.double_chain_ladder(gr.example("vnj_paid"), gr.example("vnj_counts")),
    "dcl_simulation": lambda: result("dcl").bootstrap(50, seed=1),
    "ultimate_risk": lambda: gr.ultimate_risk(gr.example("feng_robbin")),
    "ultimate_simulation": lambda: result("ultimate_risk").simulate(**SEEDED),
    "rehman_klugman": lambda: gr.rehman_klugman(gr.example("feng_robbin")),
    "siegenthaler": lambda: gr.siegenthaler(gr.example("feng_robbin")),
    "refitted": lambda: gr.refit_ultimates(paid(), gr.GLM()),
    "indications": lambda: gr.indications(paid(), **PRICED),
    "method_weights": lambda: gr.weigh_methods(paid(), **PRICED),
    "discounted": lambda: gr.discount(result("fit"), 0.02),
    "risk_margin": lambda: gr.risk_margin(result("simulation"), discount=0.02),
    "risk_adjustment": lambda: gr.risk_adjustment(result("simulation"), level=0.75),
    "benchmarks": lambda: gr.capital_benchmarks(result("simulation")),
    "aggregation": lambda: two_lines(result("simulation")),
    "catalogue": lambda: gr.catalogue(),
    "member": lambda: result("comparison")["odp"],
    "backtest": lambda: gr.backtest(paid(), ["odp", "gamma"], holdout=2, **SEEDED),
    "average": lambda: result("comparison").average(),
    "comparison": lambda: gr.compare(paid(), ["odp", "gamma"], holdout=2, **SEEDED),
    "power_average": lambda: gr.average_over_power(paid(), points=3, **SEEDED),
    "breaks": lambda: gr.find_breaks(paid(), kinds=("calendar",), max_breaks=1, **SEEDED),
    "study": lambda: first_study()[0],
    "study_check": lambda: first_study()[1],
}

SINCE_0_2 = {
    # The imports that the manual teaches.
    "settings_to_table": lambda: imported("glmreserve.comparison.settings", "model_to_table"),
    "settings_from_table": lambda: imported("glmreserve.comparison.settings", "model_from_table"),
    "core_unmark_text": lambda: imported("glmreserve.core.csv_files", "unmark_text"),
    "periods": lambda: paid().periods,
    "incurred": lambda: gr.example("mcl_incurred").with_paid(gr.example("mcl_paid")),
    "found_table": lambda: gr.find_tables(HERE / "0.2/stored/liability.csv")[0],
    "chain_ladder": lambda: gr.ChainLadder(periods=5, factors={12: 3.5}),
    "chain_ladder_fit": lambda: result("chain_ladder").fit(paid()),
    "chain_ladder_simulation": lambda: result("chain_ladder_fit").bootstrap(**SEEDED),
    "incurred_fit": lambda: gr.ChainLadder().fit(result("incurred")),
    "bornhuetter_ferguson": lambda: gr.BornhuetterFerguson(loss_ratio=0.75, cv=0.1),
    "benktander": lambda: gr.Benktander(loss_ratio=0.75),
    "cape_cod": lambda: gr.CapeCod(decay=0.8),
    "prior_fit": lambda: result("bornhuetter_ferguson").fit(priced()),
    "prior_simulation": lambda: result("prior_fit").bootstrap(**SEEDED),
    "cape_cod_fit": lambda: result("cape_cod").fit(priced()),
    "blend": lambda: gr.Blend([(result("chain_ladder"), 0.5), (result("cape_cod"), 0.5)]),
    "blend_fit": lambda: result("blend").fit(priced()),
    "blend_simulation": lambda: result("blend_fit").bootstrap(**SEEDED),
    "clark": lambda: gr.Clark(max_age=240),
    "clark_fit": lambda: result("clark").fit(paid()),
    "munich": lambda: gr.MunichChainLadder(),
    "munich_fit": lambda: result("munich").fit(result("incurred")),
    "dcl_method": lambda: gr.DCL(),
    "dcl_fit": lambda: gr.DCL().fit(gr.example("vnj_paid").with_counts(gr.example("vnj_counts"))),
    "restatement": restatement,
    "mack_test": lambda: gr.calendar_effect_test(paid()),
    "link_ratios": lambda: gr.link_ratios(paid()),
    "likelihood": lambda: gr.GLM(power=2).fit(paid()).likelihood(),
    "quota_share": lambda: gr.QuotaShare(0.2),
    "adverse_development": lambda: gr.AdverseDevelopmentCover(19e6, 5e6),
    "net_fit": lambda: (
        result("fit").with_inflation(0.02).scale_to(20e6).net_of(result("quota_share"))
    ),
    "net_simulation": lambda: result("net_fit").bootstrap(discount=0.02, **SEEDED),
    "booking": lambda: result("fit").scale_to(20e6).adjustments[0],
    "convergence": lambda: result("simulation").convergence(),
    "reverse_stress": lambda: result("simulation").reverse_stress(0.9),
    "precise_scr": lambda: gr.precise_scr(result("fit"), 2000, seed=1),
    "standard_formula": lambda: gr.standard_formula({1: 1000, 4: 400}, {1: 500}),
    "undertaking_sigma": lambda: gr.usp_from_triangle(paid(), segment=1),
    "run_off_history": lambda: gr.run_off_history(gr.ChainLadder(), paid()),
    "benchmark": lambda: result("benchmarks").rows[0],
    "total_risk_margin": lambda: gr.risk_margin(
        two_lines(result("fit").bootstrap(years="all", discount=0.02, **SEEDED)), regime="eu-2027"
    ),
    "implied_ultimates": lambda: gr.implied_ultimates(paid(), [3.5, 1.75, 1.45, *[1.05] * 6]),
    "roll_forward": lambda: gr.roll_forward(gr.ChainLadder(), paid(), discount=0.02, **SEEDED),
    "sensitivities": lambda: gr.sensitivities(result("mack"), cells=1, **SEEDED),
    "validation": lambda: gr.validate(result("mack"), segment=1, **SEEDED),
    "check": lambda: result("validation").checks[0],
    "portfolio_validation": lambda: gr.validate(
        two_fits(), copula=gr.GaussianCopula(0.5), **SEEDED
    ),
    "judged_study": judged_study,
}

#: Release 0.2 lacks these, so only 0.1 has recorded them.
_NOT_IN_0_2 = ("unmark_text", "grid")
NAMES = {
    "0.1": [*SINCE_0_1],
    "0.2": [name for name in SINCE_0_1 | SINCE_0_2 if name not in _NOT_IN_0_2],
}
