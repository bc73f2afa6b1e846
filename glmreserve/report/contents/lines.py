"""The report on several lines that one formula fitted, and on their simulation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from glmreserve.analysis.code import model_lines
from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.joint_total import joint_warnings
from glmreserve.core.caveats import about
from glmreserve.core.results import TOTAL
from glmreserve.glm.lines import JointFit, correlations_in_words
from glmreserve.portfolio.tables import aggregate_tables
from glmreserve.report.basis import basis_words
from glmreserve.report.contents import shared
from glmreserve.report.contents.aggregation import aggregate_blocks, capital_figures
from glmreserve.report.contents.repeating import data_code, repeat_topic
from glmreserve.report.contents.terms import missed_terms
from glmreserve.report.document import (
    Block,
    Chart,
    Document,
    Heading,
    Headline,
    KeyFigure,
    Paragraph,
    Table,
)
from glmreserve.report.plots import forecast
from glmreserve.report.plots.style import percent

_NOT_SIMULATED = Paragraph(
    "This fit was not simulated. For distributions, report aggregate(joint.bootstrap(), None)."
)


def joint_document(
    joint: JointFit,
    added: Aggregation | None,
    level: float,
    command: str | None,
    regulation: pd.DataFrame | None,
) -> Document:
    """The report. `added` is the total of its simulation, if it has one."""
    adjusted = ", after any adjustments" if any(map(basis_words, joint.values())) else ""
    notes = [about(name, [*fit.triangle.notes, *fit.notes]) for name, fit in joint.items()]
    answer: list[Block]
    distributions: list[Block]
    if added is None:
        answer = [Headline(list(_analytic(joint, f"Undiscounted{adjusted}")))]
        answer.append(shared.warnings_of(joint.warnings))
        distributions = [_NOT_SIMULATED]
    else:
        basis = shared.basis(added) + adjusted
        note = f"{basis}, at {percent(level)}."
        figures = capital_figures(added, f"One-year SCR at {percent(level)}", level)
        notes += [about(name, run.notes) for name, run in added.simulations.items()]
        answer = [
            Headline([KeyFigure("Best estimate", added.best_estimate, basis), *figures]),
            shared.warnings_of(joint_warnings(joint, added, level)),
            Table(
                "One-year outcomes by line",
                added.summary(level).loc[:, :"capital"],
                f"{note} {shared.MONTE_CARLO}",
            ),
        ]
        tables = aggregate_tables({"one_year": added}, level, 0)
        distributions = list(aggregate_blocks(added, tables, level, note))
        stated = added.conventions | {"capital": f"{percent(level)} VaR less {added.basis}"}
        drawn = next(iter(added.simulations.values()))
        distributions.append(shared.settings("Simulation", stated | {"seed": drawn.seed}))
    errors = "SE is the analytic prediction error; the total's allows for the lines' dependence."
    answer.append(Table("Reserves by line", joint.summary(), f"Undiscounted{adjusted}. {errors}"))
    answer += shared.unless_refused("implied correlations", _correlations(joint, regulation))
    answer.append(shared.notes_of(*notes))
    triangles = [fit.triangle for fit in joint.values()]
    run = None if added is None else next(iter(added.simulations.values()))
    topics: dict[str, list[Block]] = {
        "Answer": answer,
        "Lines": list(_by_line(joint)),
        "Data": list(_data(joint)),
        "Model": [
            shared.settings("Specification", joint.conventions),
            *shared.unless_refused("tables of the method", _model_tables(joint)),
        ],
        "Diagnostics": missed_terms(joint, None if run is None else run.seed),
        "Distributions": distributions,
        "Cash flows": shared.unless_refused("cash flows", _flows(joint, adjusted)),
        "Repeating the run": repeat_topic(triangles, run, command, _code(joint, added, level)),
    }
    subtitle = f"{joint.title}; valued at calendar period {triangles[0].valuation}"
    return Document(f"Reserves for {len(joint)} lines", subtitle, topics, triangles)


def correlation_table(table: pd.DataFrame) -> Table:
    """A table such as that of `JointFit.correlations`, with how to read it."""
    return Table("Implied correlations", table, correlations_in_words(table), decimals=2)


def _correlations(joint: JointFit, regulation: pd.DataFrame | None) -> Iterator[Block]:
    yield correlation_table(joint.correlations(regulation))


def _analytic(joint: JointFit, basis: str) -> Iterator[KeyFigure]:
    total = joint.summary().iloc[-1]
    yield KeyFigure("Best estimate", joint.reserve, basis)
    yield KeyFigure("One-year SCR", math.nan, "It needs a simulation")
    for key, name in (("se", "Prediction error"), ("one_year_se", "One-year prediction error")):
        error = float(total.get(key, math.nan))
        yield KeyFigure(name, error, "It needs a simulation" if math.isnan(error) else "Analytic")


def _by_line(joint: JointFit) -> Iterator[Block]:
    for name, fit in joint.items():
        yield Heading(str(name))
        yield Table(f"Reserves of {name} by origin", fit.summary(), f"{shared.basis(fit)}.")
        if fit.adjustments:
            yield shared.own_table(fit, "adjustments", fit.tables()["adjustments"])
        yield Chart(partial(forecast.development, fit), f"The development of {name}.")


def _data(joint: JointFit) -> Iterator[Block]:
    for name, fit in joint.items():
        yield Heading(str(name))
        yield from shared.data_topic(fit.triangle)


def _model_tables(joint: JointFit) -> Iterator[Block]:
    """The estimated sds are those of the whole fit, so any line has them all."""
    own = {name: fit.dispersion for name, fit in joint.items()}
    dispersions = pd.Series(own, name="dispersion").rename_axis("line").to_frame()
    yield Table("Dispersions", dispersions, "Each is in its own line's unit.")
    first = next(iter(joint.values()))
    if len(first.prior_sds):
        yield shared.own_table(first, "prior_sds", first.prior_sds)


def _flows(joint: JointFit, adjusted: str) -> Iterator[Block]:
    flows = {str(name): fit.cash_flow() for name, fit in joint.items()}
    # The lines share a valuation, so the periods of the longest name those of all.
    longest = max(flows.values(), key=len)
    by_place = pd.DataFrame({name: one.reset_index(drop=True) for name, one in flows.items()})
    table = by_place.fillna(0.0).set_axis(longest.index)
    table[TOTAL] = table.sum(axis=1)
    yield Table("Expected payments", table, f"Undiscounted{adjusted}.", own_headings=True)


def _code(joint: JointFit, added: Aggregation | None, level: float) -> Iterator[str]:
    yield "lines = {}"
    for name, fit in joint.items():
        yield from data_code(fit.triangle, [joint.model], fit.adjustments)
        yield f"lines[{name!r}] = triangle"
    yield from model_lines(joint.model)
    yield "joint = model.fit_together(lines)"
    for name, fit in joint.items():
        if fit.adjustments:
            steps = "".join(f".{adjustment.code()}" for adjustment in fit.adjustments)
            yield f"joint = joint.with_fits({{{name!r}: joint[{name!r}]{steps}}})"
    if added is not None:
        run = next(iter(added.simulations.values()))
        yield f"simulations = joint.bootstrap({run.n}, {', '.join(run.bootstrap_arguments())})"
        yield "total = aggregate(simulations, None)"
        yield f'print("SCR", total.scr({level!r}))'
