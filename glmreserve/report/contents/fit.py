"""The report on any method's fit, on its simulation, or on a simulation that has no fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from glmreserve.capital.discounting import discount
from glmreserve.capital.precise import PreciseSCR
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import ReservingError
from glmreserve.core.results import format_number
from glmreserve.glm.fit import Fit
from glmreserve.report.basis import fits_case_reserves, in_brackets
from glmreserve.report.contents import alternatives, booking, shared
from glmreserve.report.contents.repeating import fit_code, judgement_blocks, repeat_topic
from glmreserve.report.contents.sections import own_sections
from glmreserve.report.contents.terms import missed_terms
from glmreserve.report.document import Block, Chart, Document, Headline, KeyFigure, Paragraph, Table
from glmreserve.report.plots import forecast, risk
from glmreserve.report.plots.style import percent
from glmreserve.simulation.checks import thin_tail
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import Simulation

_PLAIN_REPLICATES = 10_000
_NO_CHECKS = Paragraph("This method has no coefficients or tests of residuals; try backtest.")
_NOT_SIMULATED = Paragraph("This fit was not simulated. For distributions, see its bootstrap.")
_NO_FIT = Paragraph("This simulation is not of one fit, so it has no data or cash flows to show.")

NOT_UNPAID_CLAIMS = WarningKind(
    "report_of_profits",
    "A report was written on samples of a profit, such as the CDR, whose upper tail is no risk.",
    Remedy(""),
)


def fit_document(
    fit: MethodFit,
    simulation: Simulation | None,
    level: float,
    command: str | None,
    precise: PreciseSCR | None = None,
) -> Document:
    """The report. `level` is that of the simulation's VaR and SCR."""
    projection = fit if simulation is None else simulation.projection
    on_priors = projection is not fit
    own = own_sections(fit, on_priors)
    triangle = fit.triangle
    # What every table of the projection says, where that is not the plain fit of the headline.
    caveat = " On the prior ultimates." if on_priors else ""
    spread, model_error = alternatives.model_error(projection, caveat)
    checks = list(own.topics.get("Diagnostics", ()))
    if isinstance(fit, Fit):
        checks += missed_terms(fit, None if simulation is None else simulation.seed, on_priors)
    code = fit_code(fit, simulation, level, precise)
    warnings = [*triangle.warnings, *fit.warnings, *own.warnings]
    notes = [*triangle.notes, *fit.notes]
    answer: list[Block]
    distributions: list[Block]
    if simulation is None:
        answer = [Headline(list(_analytic(fit)))]
        distributions = [_NOT_SIMULATED]
    else:
        answer = [Headline(list(_simulated(simulation, level, precise)))]
        if precise is not None:
            answer.append(_two_runs(simulation, precise))
        distributions = list(_distributions(simulation, level))
        warnings += _warnings(simulation, level)
        if precise is not None:
            warnings += precise.warnings_beyond(warnings)
        notes += simulation.notes
    topics: dict[str, list[Block]] = {
        "Answer": [
            *answer,
            *shared.capital_advice({"": fit.model}, triangle),
            shared.warnings_of(warnings),
            *spread,
            *booking.bridge(projection, simulation),
            *booking.reinsurance(simulation or fit, level),
            *_reserves(projection, simulation, caveat),
            *own.topics.get("Answer", ()),
            shared.notes_of(notes),
        ],
        "Data": shared.data_topic(triangle),
        "Model": [
            shared.settings("Specification", fit.conventions),
            *judgement_blocks(fit),
            *booking.model_note(projection),
            Chart(partial(forecast.development, simulation or fit)),
            *own.topics.get("Model", ()),
            *shared.unless_refused("tables of the method", _tables(fit)),
        ],
        "Diagnostics": [*booking.model_note(projection), *checks] if checks else [_NO_CHECKS],
        "Distributions": distributions,
        "Cash flows": shared.unless_refused("cash flows", _flows(projection, simulation, caveat)),
        "Model error": model_error,
        "Repeating the run": repeat_topic([triangle], simulation, command, code),
    }
    subtitle = f"{own.name}; {shared.data_summary(triangle)}"
    return Document(f"Reserves for {shared.data_name(triangle)}", subtitle, topics, [triangle])


def precise_document(precise: PreciseSCR, command: str | None) -> Document:
    """The report on a plain simulation with the same settings, headed by the precise SCR."""
    plain = precise.simulation
    if precise.importance_sampled:
        # Its own plain replicates are too few to show the distributions. Its run has already
        # judged how many may fail, and the report warns of any that do.
        plan = Plan.of(plain.grid, _PLAIN_REPLICATES, 1, precise.seed, plain.discount, True, 1.0)
        plain = plain.run_again(plain.projection, plan)
    return fit_document(plain.fit, plain, precise.level, command, precise)


def simulation_document(simulation: Simulation, level: float, command: str | None) -> Document:
    """The report on a simulation without a fit, such as an average or a view of ultimates."""
    own = own_sections(simulation)
    headline = Headline(list(_simulated(simulation, level)))
    code = ["# The simulation does not keep what it was made from.", "simulation = ..."]
    topics: dict[str, Sequence[Block]] = {
        "Answer": [
            headline,
            shared.warnings_of(_warnings(simulation, level)),
            *booking.reinsurance(simulation, level),
            _NO_FIT,
            shared.notes_of(simulation.notes),
        ],
        "Distributions": list(_distributions(simulation, level)),
        **own.topics,
        "Repeating the run": repeat_topic([], simulation, command, code),
    }
    return Document(own.name, f"{len(simulation.reserve):,} simulated outcomes", topics)


def _simulated(
    simulation: Simulation, level: float, precise: PreciseSCR | None = None
) -> Iterator[KeyFigure]:
    basis, outcome, at = shared.basis(simulation), simulation.reserve, percent(level)
    priors = ", on prior ultimates" if simulation.on_prior_ultimates else ""
    yield KeyFigure("Best estimate", simulation.best_estimate, basis + priors)
    name = f"One-year SCR at {at}"
    if precise:
        yield KeyFigure(name, precise.scr(), basis, precise.scr_error())
    else:
        scr = _figure(name, partial(simulation.scr, level), basis)
        if simulation.years:
            scr = scr._replace(error=simulation.scr_error(level))
        yield scr
    errors = outcome.mc_error(level)
    yield KeyFigure(f"Run-off VaR at {at}", outcome.quantile(level), basis, errors["var"])
    yield KeyFigure("Run-off SD", outcome.std, basis, errors["sd"])


def _two_runs(simulation: Simulation, precise: PreciseSCR) -> Paragraph:
    if precise.n == simulation.n and not precise.importance_sampled:
        return Paragraph(f"That SCR, like all other figures, is from {precise.replicates}.")
    return Paragraph(
        f"That SCR is from {precise.replicates}. All other figures are from {simulation.n:,} plain "
        f"ones, whose SCR is {format_number(simulation.scr(precise.level))} with a Monte Carlo "
        f"error of {format_number(simulation.scr_error(precise.level))}."
    )


def _analytic(fit: MethodFit) -> Iterator[KeyFigure]:
    yield KeyFigure("Best estimate", fit.reserve, shared.basis(fit))
    why = "It needs a simulation" if fit.re_reserves else "The method has no one-year view"
    yield KeyFigure("One-year SCR", math.nan, why)
    yield _figure("Prediction error", lambda: fit.se, "Whole run-off, analytic")
    if fit.has_errors:
        yield _figure("One-year prediction error", lambda: fit.one_year_se, "Analytic")


def _figure(name: str, value: Callable[[], float], note: str) -> KeyFigure:
    try:
        return KeyFigure(name, value(), note)
    except ReservingError as error:
        return KeyFigure(name, math.nan, shared.cause(error))


def _warnings(simulation: Simulation, level: float) -> Iterator[Caveat]:
    if simulation.misreading:
        yield NOT_UNPAID_CLAIMS(f"The simulation {simulation.misreading}")
    yield from simulation.warnings
    yield from thin_tail(len(simulation.reserve), level)


def _reserves(fit: MethodFit, simulation: Simulation | None, caveat: str) -> Iterator[Block]:
    table, note = fit.summary(), f"{shared.basis(fit)}."
    if simulation and simulation.discount:
        values = discount(fit, simulation.discount).summary()["best_estimate"]
        table.insert(list(table).index("reserve") + 1, "discounted_reserve", values)
        note = f"{shared.basis(fit)}; only the discounted reserve is discounted."
    if fit.triangle.has_case_reserves or fits_case_reserves(fit):
        note += " Latest is paid to date, and the reserve is case reserves plus IBNR."
    if fit.has_errors:
        note += " SE is the analytic prediction error, and CV is that over the reserve."
    yield Table("Reserves by origin", table, note + caveat)


def _tables(fit: MethodFit) -> Iterator[Block]:
    figures = {name: value for name, value in fit.figures().items() if name not in fit.summary()}
    row = pd.DataFrame(figures, pd.Index([fit.triangle.valuation], name="valuation"))
    for name, table in {"figures": row, **fit.tables()}.items():
        # These two are under the answer, each with its own note.
        if name not in ("adjustments", "case_reserve_effect"):
            yield shared.own_table(fit, name, table)


def _distributions(simulation: Simulation, level: float) -> Iterator[Block]:
    yield Chart(partial(risk.distribution, simulation, level=level))
    basis = f"{shared.basis(simulation)}, at {percent(level)}."
    names = {"reserve": "Run-off", "next_payments": "Next year's payments", "one_year": "One-year"}
    totals = simulation.statistics(level).drop(columns="cv_mc").rename(index=names)
    yield Table("Totals", totals, f"{basis} {shared.MONTE_CARLO}")
    note = basis
    if simulation.years:
        note += (
            " The SCR is the VaR of next year's payments plus the reserve then, less the best "
            "estimate. Emergence is the one-year SD over the run-off's."
        )
    table = simulation.summary(level)
    hidden = [name for name in table.columns if name.endswith("_mc")]
    table = table.drop(columns=[*hidden, "one_year_mean", "one_year_var"], errors="ignore")
    if table.index.name == "origin":
        first = table.filter(["best_estimate", "mean", "sd", "cv", "var", "tvar"])
        yield Table("By origin", first.join(table.drop(columns=first.columns)), note)
    if simulation.years > 1:
        yield Table("Claims development result by future year", simulation.emergence(level), basis)
    of_fit = simulation.fit.conventions.items() if simulation.has_fit else ()
    own = (setting for setting in simulation.conventions_at(level).items() if setting not in of_fit)
    yield shared.settings("Simulation", dict(own))


def _flows(fit: MethodFit, simulation: Simulation | None, caveat: str) -> Iterator[Block]:
    curve = None if simulation is None else simulation.discount
    table = discount(fit, curve or 0.0).cash_flow()
    if curve is None:
        table = table[["payments"]]
        note = f"Undiscounted{in_brackets(fit)}."
    else:
        note = f"Discounted by {curve}{in_brackets(fit)}; time is in years."
    yield Chart(partial(forecast.cash_flow, simulation or fit))
    yield Table("Expected payments", table, note + caveat)
