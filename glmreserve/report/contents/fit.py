"""The report on one fit, with or without its simulation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from glmreserve.capital.discounting import discount
from glmreserve.core.errors import ReservingError
from glmreserve.core.results import format_number
from glmreserve.glm.diagnostics.result import Diagnostics, diagnose
from glmreserve.glm.fit import Fit
from glmreserve.glm.inference import labelled_terms
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.alternatives import THIS_MODEL, alternatives
from glmreserve.report.contents.repeating import fit_code, repeat_topic
from glmreserve.report.document import (
    Block,
    Chart,
    Document,
    Headline,
    KeyFigure,
    Notes,
    Paragraph,
    Table,
)
from glmreserve.report.plots import checks as check_plots
from glmreserve.report.plots import forecast, models, risk
from glmreserve.report.plots.style import percent
from glmreserve.simulation.result import Simulation

_ON_PRIORS = " On the prior ultimates."
_SIGNIFICANT = 0.01
_INFLUENTIAL_CELLS, _REFITS = 5, 12


def fit_document(
    fit: Fit, simulation: Simulation | None, level: float, command: str | None
) -> Document:
    """The report. `level` is that of the simulation's VaR and SCR."""
    projection = fit if simulation is None else simulation.projection
    checks, (others, absent) = diagnose(fit), alternatives(projection)
    seed = None if simulation is None else simulation.seed
    topics = {
        "Answer": [
            Headline(list(_key_figures(fit, simulation, level))),
            _warnings(fit, simulation, level, checks),
            *_spread(others),
            _reserves(projection, simulation),
        ],
        "Data": shared.data_topic(fit.triangle),
        "Model": list(_model(fit, simulation, checks)),
        "Diagnostics": list(_diagnostics(checks, on_priors=projection is not fit)),
        "Distributions": list(_distributions(fit, simulation, level)),
        "Cash flows": _cash_flows(projection, simulation),
        "Model error": _model_error(others, absent),
        "Repeating the run": repeat_topic(
            fit.triangle, seed, command, fit_code(fit, simulation, level)
        ),
    }
    name = "ODP chain ladder" if shared.is_odp(fit.model) else f"GLM at power {fit.power:.3g}"
    name += ", with prior ultimates (Bornhuetter-Ferguson)" * (projection is not fit)
    subtitle = f"{name}; {shared.data_summary(fit.triangle)}"
    return Document(f"Reserves for {shared.data_name(fit.triangle)}", subtitle, topics)


def _key_figures(fit: Fit, simulation: Simulation | None, level: float) -> Iterator[KeyFigure]:
    if simulation is None:
        yield KeyFigure("Best estimate", fit.reserve, "Undiscounted")
        yield KeyFigure("One-year SCR", math.nan, "It needs a simulation")
    else:
        basis = "Discounted" if simulation.discount else "Undiscounted"
        basis += ", on prior ultimates" * ("projection" in simulation.conventions)
        yield KeyFigure("Best estimate", simulation.best_estimate, basis)
        name = f"One-year SCR at {percent(level)}"
        if simulation.years:
            yield KeyFigure(name, simulation.scr(level), error=simulation.scr_error(level))
        else:
            yield KeyFigure(name, math.nan, "The run had no re-reserving")
        outcome = simulation.reserve
        name = f"Run-off VaR at {percent(level)}"
        yield KeyFigure(name, outcome.quantile(level), error=outcome.mc_error(level)["var"])
        yield KeyFigure("Run-off SD", outcome.std, error=outcome.mc_error()["sd"])
        return
    if fit.has_errors:
        yield KeyFigure("Prediction error", fit.se, "Whole run-off, analytic")
        yield KeyFigure("One-year prediction error", fit.one_year_se, "Analytic")
    else:
        yield KeyFigure("Prediction error", math.nan, "No degrees of freedom are left")


def _warnings(fit: Fit, simulation: Simulation | None, level: float, checks: Diagnostics) -> Notes:
    tests = checks.summary()
    failed = [
        f"{name} (p {'< 0.001' if p < 0.001 else f'= {p:.3f}'})"
        for name, p in tests["p_value"].items()
        if p < _SIGNIFICANT
    ]
    misfit = f"The residuals show what the model leaves out: {', '.join(failed)}. See Diagnostics."
    return shared.warnings_of(
        fit.triangle.warnings,
        fit.warnings,
        simulation.warnings if simulation else (),
        shared.thin_tail(len(simulation.reserve), level) if simulation else (),
        [shared.NARROW_ODP] * shared.is_odp(fit.model),
        [misfit] * bool(failed),
    )


def _spread(others: pd.DataFrame) -> list[Block]:
    reserves = others["reserve"].drop(THIS_MODEL)
    if len(reserves) < 2:
        return []
    low, middle, high = map(format_number, reserves.quantile([0, 0.5, 1]))
    text = (
        f"The figures above take the model as right. {len(reserves)} other models give "
        f"undiscounted reserves from {low} to {high}, with a median of {middle}; see Model error."
    )
    return [Paragraph(text)]


def _reserves(fit: Fit, simulation: Simulation | None) -> Table:
    table, note = fit.summary(), "Undiscounted."
    if simulation and simulation.discount:
        values = discount(fit, simulation.discount).summary()["best_estimate"]
        table.insert(2, "discounted_reserve", values)
        note = "Undiscounted, but for the discounted reserve."
    if fit.has_errors:
        note += " SE is the analytic prediction error, and CV is that over the reserve."
    return Table("Reserves by origin", table, note + _ON_PRIORS * ("projection" in fit.conventions))


def _model(fit: Fit, simulation: Simulation | None, checks: Diagnostics) -> Iterator[Block]:
    count = round(float(fit.n_parameters), 1)
    size = {"cells in the fit": fit.n_cells, "parameters": count if count % 1 else int(count)}
    yield shared.settings("Specification", fit.conventions | size)
    yield Paragraph("OY, DY and CY count origin, development and calendar periods from 1.")
    yield Chart(partial(forecast.development, simulation or fit))
    yield Chart(partial(check_plots.effects, checks))
    if fit.model.power == "mle":
        yield Chart(partial(check_plots.power_profile, fit))
        profile = fit.power_profile.summary()[["loglik", "reserve"]]
        yield Table("Power profile", profile.rename(index="{:.2f}".format))
    try:
        results = fit.results
    except ReservingError as error:
        yield Paragraph(f"There is no table of coefficients. {error}")
    else:
        table = pd.DataFrame({"coefficient": results.params, "standard_error": results.bse})
        table.index = pd.Index(labelled_terms(table.index, fit.estimate.problem.design.grid))
        yield Table("Coefficients", table.rename_axis("term"), "On the scale of the link.")


def _diagnostics(checks: Diagnostics, *, on_priors: bool) -> Iterator[Block]:
    yield Notes("Limits of these checks", checks.warnings)
    if checks.residuals()["standardized"].isna().all():
        return
    yield Chart(partial(check_plots.residual_heatmap, checks), "Stripes and patches show misfit.")
    yield Chart(partial(check_plots.residuals, checks))
    yield Chart(
        partial(check_plots.qq, checks), "Above power 0, some skew to the right is expected."
    )
    note = "F for calendar effects and z for the dispersion. A small p-value is a sign of misfit."
    yield Table("Tests", shared.filled(checks.summary().rename(index=heading)), note)
    note = "z is the difference in standard deviations; blank where the formula forces agreement."
    yield Table("Actual against expected by calendar period", checks.actual_expected("CY"), note)
    if on_priors:
        yield Paragraph("Influential cells are not shown: their refits take no prior ultimates.")
        return
    cells = checks.influence(_REFITS).head(_INFLUENTIAL_CELLS).drop(columns="cooks_distance")
    note = (
        "The change in the undiscounted reserve when the model is refitted without the cell: the "
        f"largest among the {_REFITS} cells of most Cook's distance or first-order effect."
    )
    yield Table("Influential cells", shared.filled(cells), note)


def _distributions(fit: Fit, simulation: Simulation | None, level: float) -> Iterator[Block]:
    if simulation is None:
        yield Paragraph("This fit was not simulated. For distributions, report fit.bootstrap(n).")
        return
    yield Chart(partial(risk.distribution, simulation, level=level))
    basis = f"{'Discounted' if simulation.discount else 'Undiscounted'}, at {percent(level)}."
    names = {"reserve": "Run-off", "next_payments": "Next year's payments", "one_year": "One-year"}
    totals = simulation.statistics(level).drop(columns="cv_mc").rename(index=names)
    yield Table("Totals", totals, f"{basis} {shared.MONTE_CARLO}")
    if simulation.years:
        basis += (
            " The SCR is the VaR of next year's payments plus the reserve then, less the best "
            "estimate. Emergence is the one-year SD over the run-off's."
        )
    by_origin = simulation.summary(level).drop(columns="one_year_mean", errors="ignore")
    yield Table("By origin", by_origin, basis)
    if simulation.years > 1:
        yield Table("Claims development result by future year", simulation.emergence(level))
    own = {
        key: value for key, value in simulation.conventions.items() if key not in fit.conventions
    }
    yield shared.settings("Simulation", own)


def _cash_flows(fit: Fit, simulation: Simulation | None) -> list[Block]:
    curve = simulation.discount if simulation else None
    table = discount(fit, curve).cash_flow() if curve else pd.DataFrame(fit.cash_flow())
    note = f"Discounted by {curve}; time is in years." if curve else ""
    note += _ON_PRIORS * ("projection" in fit.conventions)
    return [
        Chart(partial(forecast.cash_flow, simulation or fit)),
        Table("Expected payments", table, note.strip()),
    ]


def _model_error(others: pd.DataFrame, absent: dict[str, str]) -> list[Block]:
    text = (
        "Other models of the catalogue on the same cells, with the same tail. The figures are "
        "analytic and undiscounted, and the models are not screened: some may not suit this data. "
        "For their SCRs, back-tests and average, use compare."
    )
    by_reason: dict[str, list[str]] = {}
    for name, reason in absent.items():
        by_reason.setdefault(reason, []).append(name)
    return [
        Paragraph(text),
        Chart(partial(models.forest, others, highlight=THIS_MODEL)),
        Table("Other models", others, "Change is in the reserve, against this model."),
        Notes("Left out", [f"{', '.join(names)}: {why}" for why, names in by_reason.items()]),
    ]
