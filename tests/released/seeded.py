"""Seeded calls whose figures stay as they were released."""

import glmreserve as gr
from tests.released.interface import resolve
from tests.released.results import paid


def _bootstrap(model, **options):
    return model.fit(paid()).bootstrap(200, seed=1, **options)


def _figures(*distributions):
    return [float(x) for one in distributions for x in (one.mean, one.std, one.quantile(0.9))]


def _both(simulation):
    assert not getattr(simulation, "negative_mean_share", 0)
    return _figures(simulation.reserve, simulation.one_year)


def _estimates(simulation):
    return [simulation.best_estimate, *_figures(simulation.reserve, simulation.one_year)]


def _together():
    fits = {"a": gr.GLM().fit(paid()), "b": gr.GLM(power=2).fit(paid())}
    return _figures(gr.aggregate(gr.bootstrap_together(fits, 200, seed=1), None).total)


def _aggregated(copula):
    lines = {"a": _bootstrap(gr.GLM()), "b": _bootstrap(gr.GLM(power=2))}
    return _figures(gr.aggregate(lines, copula, seed=1).total)


#: Seeded calls in which no future cell has a negative mean.
SINCE_0_1 = {
    "parametric": lambda: _both(_bootstrap(gr.GLM(), method="parametric")),
    "parametric, power 1.5": lambda: _both(_bootstrap(gr.GLM(power=1.5), method="parametric")),
    "parametric, power 3": lambda: _both(_bootstrap(gr.GLM(power=3), method="parametric")),
    "residual, power 2": lambda: _both(_bootstrap(gr.GLM(power=2), method="residual")),
    "residual, smooth": lambda: _both(_bootstrap(gr.GLM("OY + DY + log(DY)"), method="residual")),
    "normal": lambda: _both(_bootstrap(gr.GLM(), method="normal")),
    "calibrated": lambda: _both(_bootstrap(gr.catalogue()["calibrated"])),
    "discounted": lambda: _both(_bootstrap(gr.GLM(), method="parametric", discount=0.03)),
    "reserve with a tail": lambda: [gr.GLM(tail=gr.Tail(3, factor=1.02)).fit(paid()).reserve],
    "later years": lambda: list(
        _bootstrap(gr.GLM(power=1.5), method="parametric", years="all").yearly_cdr().std()
    ),
    "mack": lambda: _both(resolve("mack_simulation")),
    "double chain ladder": lambda: _figures(
        resolve("dcl_simulation.rbns"), resolve("dcl_simulation.ibnr")
    ),
    "ultimates": lambda: list(resolve("ultimate_simulation.summary()")["mean"]),
    "gaussian copula": lambda: _aggregated(gr.GaussianCopula(0.5)),
    "student copula": lambda: _aggregated(gr.StudentCopula(0.5, 4)),
    "clayton copula": lambda: _aggregated(gr.ClaytonCopula(2)),
    "gumbel copula": lambda: _aggregated(gr.GumbelCopula(2)),
    "average": lambda: _figures(resolve("average.reserve"), resolve("average.one_year")),
    "back-test": lambda: list(resolve("backtest.table")["crps"]),
}


SINCE_0_2 = {
    "default scheme": lambda: _estimates(resolve("simulation")),
    "residual, negative means": lambda: _estimates(_bootstrap(gr.GLM(), method="residual")),
    "refitted dispersion": lambda: _estimates(_bootstrap(gr.GLM(), refit_dispersion=True)),
    "adaptive": lambda: _estimates(_bootstrap(gr.catalogue()["adaptive"])),
    "calendar inflation": lambda: _estimates(
        _bootstrap(gr.GLM("C(DY) + C(CY)", calendar="inflation(0.03)"), method="parametric")
    ),
    "excluded cell": lambda: _estimates(_bootstrap(gr.GLM(exclude=[(2004, 48)]))),
    "selected factors": lambda: _estimates(resolve("chain_ladder_simulation")),
    "bornhuetter-ferguson": lambda: _estimates(resolve("prior_simulation")),
    "cape cod": lambda: _estimates(resolve("cape_cod_fit").bootstrap(200, seed=1)),
    "blend": lambda: _estimates(resolve("blend_simulation")),
    "inflated, booked and net": lambda: _estimates(resolve("net_simulation")),
    "booked, keeping the sd": lambda: _estimates(
        resolve("mack").scale_to(20e6, keep="sd").bootstrap(200, seed=1)
    ),
    "same cells": _together,
    "precise scr": lambda: [resolve("precise_scr.scr()"), resolve("precise_scr.scr_error()")],
    "risk margins": lambda: [resolve("risk_margin.amount"), resolve("total_risk_margin.amount")],
    "risk adjustment": lambda: [resolve("risk_adjustment.amount")],
    "standard formula": lambda: [resolve("standard_formula.scr()")],
    "undertaking's sigma": lambda: [resolve("undertaking_sigma.sigma")],
    "roll-forward": lambda: [resolve("roll_forward.cdr"), resolve("roll_forward.percentile")],
}

CALLS = {"0.1": SINCE_0_1, "0.2": SINCE_0_1 | SINCE_0_2}
