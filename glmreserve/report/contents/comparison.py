"""The report on several models of one triangle."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import Comparison
from glmreserve.core.errors import OptionError, SimulationError
from glmreserve.core.results import format_number
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.repeating import comparison_code, repeat_topic
from glmreserve.report.contents.sections import own_sections
from glmreserve.report.document import Block, Chart, Document, Headline, KeyFigure, Paragraph, Table
from glmreserve.report.plots import models, risk
from glmreserve.report.plots.style import percent

_NO_AVERAGE = Paragraph("There is no average of the models; see the warnings.")


def comparison_document(
    comparison: Comparison, average: Average | None, command: str | None
) -> Document:
    """The report, on the given average or else on that of equal weights."""
    triangle, level, warnings = comparison.triangle, comparison.level, []
    if average is None:
        try:
            average = comparison.average()
        except SimulationError as error:
            warnings.append(f"There is no average. {error}")
    elif not _belongs(average, comparison):
        raise OptionError("average must be of this comparison, as from comparison.average().")
    table = comparison.table.assign(weight=average.weights if average else math.nan)
    known = {name: model for name in comparison if (model := comparison[name].model)}
    shown = ["reserve", "se", "one_year_se", "scr", "scr_mc", "weight"]
    note = f"Undiscounted. SE is the prediction error. {shared.MONTE_CARLO}"
    topics = {
        "Answer": [
            *(_answer(average, level) if average else []),
            *map(Paragraph, comparison.plain_figures if average else []),
            shared.capital_advice(known),
            shared.warnings_of(
                comparison.warnings,
                _own_warnings(comparison, average),
                shared.thin_tail(comparison.n, level),
                warnings,
            ),
            Table("Figures by model", shared.filled(table[shown]), note),
        ],
        "Data": shared.data_topic(triangle),
        "Models": _models(comparison),
        "Diagnostics": list(_diagnostics(comparison, average)),
        "Distributions": list(_distributions(table, average, level)),
        "Model error": [Chart(partial(models.forest, comparison)), *_model_error(average)],
        "Repeating the run": repeat_topic(
            [triangle], comparison, command, comparison_code(comparison, average)
        ),
    }
    subtitle = f"{len(comparison)} models; {shared.data_summary(triangle)}"
    title = f"Comparison of models for {shared.data_name(triangle)}"
    return Document(title, subtitle, topics, [triangle])


def _belongs(average: Average, comparison: Comparison) -> bool:
    if not isinstance(average, Average) or average.seed != comparison.seed:
        return False
    weights = average.weights[average.weights > 0]
    reserves = comparison.table["reserve"].reindex(weights.index)
    return math.isclose(weights @ reserves, average.best_estimate)


def _answer(average: Average, level: float) -> Iterator[Block]:
    name = f"One-year SCR at {percent(level)}"
    figures = [KeyFigure("Best estimate", average.best_estimate, average.title)]
    if average.has_one_year:
        scr, error = average.scr(level), average.scr_error(level)
        own = scr - average.scr_change(level)
        figures.append(KeyFigure(name, scr, "With model error", error))
        figures.append(KeyFigure("Mean of the models' own SCRs", own, "Each taken as right"))
    else:
        figures.append(KeyFigure(name, math.nan, "No model was re-reserved"))
    yield Headline(figures)
    share = average.variance_split()["model_share"]["run_off"]
    yield Paragraph(
        f"The run-off has a standard deviation of {format_number(average.reserve.std)}, and "
        f"{share:.0%} of its variance comes from the differences between the models."
    )


def _models(comparison: Comparison) -> list[Block]:
    written = {name: str(comparison[name].model or "An outside view") for name in comparison}
    table = pd.Series(written, name="specification").rename_axis("model").to_frame()
    return [shared.settings("Conventions", comparison.conventions), Table("Specifications", table)]


def _diagnostics(comparison: Comparison, average: Average | None) -> Iterator[Block]:
    fit, held_out = ["power", "parameters", "aic", "bic"], ["crps", "actual_over_expected"]
    note = "Undiscounted. Lower AIC, BIC and CRPS are better."
    if comparison.backtest:
        note += (
            f" CRPS scores the forecasts of the held-out {comparison.backtest.amounts}, and the "
            "percentile is that of their actual total."
        )
    scores = shared.filled(comparison.table.filter([*fit, *held_out, "percentile"]))
    yield Table("Fit and back-test", scores, note)
    if comparison.backtest:
        caption = (
            f"Each origin's {comparison.backtest.amounts} in each held-out year; the named models "
            "have the best CRPS. "
            "Intervals that are too narrow start below the diagonal and end above it. The band "
            "takes the outcomes as independent, which they are not quite."
        )
        yield Chart(partial(models.pp, comparison), caption)
    notes = comparison.notes().reset_index().replace({"kind": {"reason": "incomplete"}})
    for name, why in (average.left_out if average else {}).items():
        # The reason that a model has no simulation is among its notes already.
        if why != comparison[name].reason:
            notes.loc[len(notes)] = [name, "not averaged", why]
    grouped = notes.groupby(["kind", "note"], sort=False)["model"].agg(", ".join)
    yield Table("Notes on the models", grouped.reset_index().set_index("model"))


def _own_warnings(comparison: Comparison, average: Average | None) -> list[str]:
    """The average's warnings, then a few of its models', less those of their back-tests."""
    every = [f"{name}: {text}" for name in comparison for text in comparison[name].warnings]
    found = every if average is None else average.warnings
    of_models = [text for text in found if text in every]
    return [text for text in found if text not in every] + shared.first_few(of_models)


def _distributions(table: pd.DataFrame, average: Average | None, level: float) -> Iterator[Block]:
    note = f"Undiscounted, at {percent(level)}."
    if average is None:
        yield _NO_AVERAGE
    else:
        yield Chart(partial(risk.distribution, average, level=level), f"{average.title}.")
        totals = average.summary(level)[["mean", "sd", "cv", "var", "tvar"]]
        yield Table("The average", totals.rename(index=heading), note)
    simulated = shared.filled(table[["mean", "sd", "var", "one_year_sd", "scr", "scr_mc", "seed"]])
    yield Table("Simulations by model", simulated, note)


def _model_error(average: Average | None) -> list[Block]:
    if average is None:
        return [_NO_AVERAGE]
    spread = own_sections(average).topics["Model error"]
    return [*spread, shared.settings("The average", average.conventions)]
