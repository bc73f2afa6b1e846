"""The report on a sum of lines, and the parts of it that a study's report has too."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.copulas import GaussianCopula, StudentCopula
from glmreserve.core.caveats import about
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.tables import aggregate_tables
from glmreserve.report.contents import shared
from glmreserve.report.contents.repeating import fit_code, repeat_topic
from glmreserve.report.document import Block, Chart, Document, Headline, KeyFigure, Table
from glmreserve.report.plots import risk
from glmreserve.report.plots.style import percent
from glmreserve.simulation.checks import thin_tail

_HORIZONS = {"one_year": "One-year", "reserve": "Run-off"}
ALLOCATED_ERROR = (
    "The allocated MC error is the Monte Carlo standard error of the allocated capital. The lines' "
    "errors do not add up to the total's."
)


def aggregation_document(added: Aggregation, level: float, command: str | None) -> Document:
    """The report."""
    fits = {str(name): line.fit for name, line in added.simulations.items() if line.has_fit}
    basis, rule = shared.basis(added), f"{percent(level)} VaR less {added.basis}"
    note = f"{basis}, at {percent(level)}."
    name = "One-year SCR" if added.horizon == "one_year" else "Capital"
    notes = [about(name, line.notes) for name, line in added.simulations.items()]
    figures = capital_figures(added, f"{name} at {percent(level)}", level)
    tables = aggregate_tables({added.horizon or "as given": added}, level, 0)
    thin = thin_tail(len(added.total), level)
    triangles = [fit.triangle for fit in fits.values()]
    topics: dict[str, list[Block]] = {
        "Answer": [
            Headline([KeyFigure(risk.base_name(added), added.best_estimate, basis), *figures]),
            *shared.capital_advice({name: fit.model for name, fit in fits.items()}),
            shared.warnings_of(added.warnings, thin, added.allocation_warnings(level)),
            Table("Lines", added.summary(level).loc[:, :"capital"], f"{note} {shared.MONTE_CARLO}"),
            shared.settings("Conventions", added.conventions | {"capital": rule}),
            shared.notes_of(*notes),
        ],
        "Distributions": list(aggregate_blocks(added, tables, level, note)),
        "Repeating the run": repeat_topic(triangles, added, command, _code(added)),
    }
    horizon = _HORIZONS.get(added.horizon or "", "Given")
    return Document(added.title, f"{horizon} outcomes", topics, triangles)


def capital_figures(
    added: Aggregation, name: str, level: float, lacking: str = ""
) -> Iterator[KeyFigure]:
    """The capital of the total, under this name, and what diversification saves."""
    yield KeyFigure(name, added.capital(level), error=added.scr_error(level))
    yield KeyFigure(
        f"Diversification{lacking}", added.diversification(level), "Already allowed for"
    )


def aggregate_blocks(
    result: Aggregation | Study,
    tables: Mapping[str, pd.DataFrame],
    level: float,
    note: str,
    incomplete: bool = False,
) -> Iterator[Block]:
    """The total and its allocation. The `note` says what their amounts are."""
    lacking = " (INCOMPLETE)" if incomplete else ""
    yield Chart(partial(risk.aggregate, result, level=level))
    yield Table(f"Aggregate{lacking}", tidy(tables["aggregate"]), f"{note} {shared.MONTE_CARLO}")
    yield Table(f"Diversification{lacking}", tidy(tables["diversification"]), note)
    yield Chart(partial(risk.allocation, result, level=level))
    yield Table(
        f"Allocation by TVaR contribution{lacking}",
        tidy(tables["allocation"]),
        f"{note} {ALLOCATED_ERROR}",
    )


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Horizons in words. The titles and labels say if a segment is missing."""
    table = table.drop(columns="missing_segments")
    return table.rename(index=_HORIZONS, level=0) if table.index.names[0] == "horizon" else table


def _code(added: Aggregation) -> Iterator[str]:
    yield "lines = {}"
    for name, line in added.simulations.items():
        if line.has_fit:
            yield from fit_code(line.fit, line, None)
            yield f"lines[{name!r}] = simulation"
        else:
            yield f"lines[{name!r}] = ..."
    options = f"{_copula_code(added)}, seed={added.seed}"
    if added.horizon:
        options += f", horizon={added.horizon!r}"
    bases = dict(zip(added.names, added.best_estimates.tolist(), strict=True))
    if bases != {name: line.best_estimate for name, line in added.simulations.items()}:
        options += f", best_estimates={bases!r}"
    yield f"total = aggregate(lines, {options})"


def _copula_code(added: Aggregation) -> str:
    """A matrix of correlations is too long to write out."""
    copula = added.copula
    if not isinstance(copula, GaussianCopula | StudentCopula):
        return repr(copula)
    if np.ndim(copula.correlation) > 0:
        return "..."
    if isinstance(copula, StudentCopula):
        return f"StudentCopula(correlation={copula.correlation!r}, df={copula.df!r})"
    return f"GaussianCopula(correlation={copula.correlation!r})"
