"""The report on several models of one triangle."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import MODELS_HAVE_FINDINGS, Comparison
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.errors import OptionError, SimulationError
from glmreserve.core.results import format_number
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.repeating import comparison_code, repeat_topic
from glmreserve.report.contents.sections import own_sections
from glmreserve.report.document import Block, Chart, Document, Headline, KeyFigure, Paragraph, Table
from glmreserve.report.plots import models, risk
from glmreserve.report.plots.style import percent
from glmreserve.simulation.checks import thin_tail
from glmreserve.simulation.result import Simulation

_NO_AVERAGE = Paragraph("There is no average of the models; see the warnings.")

NO_AVERAGE = WarningKind(
    "no_average_to_report",
    "A report on a comparison could not average its models, as when none could be simulated.",
    Remedy(""),
)


def comparison_document(
    comparison: Comparison, average: Average | None, command: str | None
) -> Document:
    """The report, on the given average or else on that of equal weights."""
    triangle, level = comparison.triangle, comparison.level
    warnings = list(comparison.warnings)
    if not (comparison.notes()["kind"] == "reason").any():
        # No figure is missing, so this only points to the models' warnings, which are shown.
        warnings = [one for one in warnings if one.code != MODELS_HAVE_FINDINGS.code]
    warnings += thin_tail(comparison.n, level)
    if average is None:
        try:
            average = comparison.average()
        except SimulationError as error:
            warnings.append(NO_AVERAGE(f"There is no average. {error}"))
    elif not _belongs(average, comparison):
        raise OptionError("average must be of this comparison, as from comparison.average().")
    table = comparison.table.assign(weight=average.weights if average else math.nan)
    methods = {name: comparison[name].model for name in comparison}
    known = {name: model for name, model in methods.items() if model is not None}
    of_models = [one for name in comparison for one in about(name, comparison[name].warnings)]
    answer: list[Block] = []
    if average is None:
        warnings += of_models
    else:
        # The average has the warnings of the models in it, less those of their back-tests.
        warnings += average.warnings
        answer = [*_answer(average, level), *map(Paragraph, comparison.plain_figures)]
    others = [one for one in of_models if one not in warnings]
    shown = ["reserve", "se", "one_year_se", "scr", "scr_mc", "weight"]
    note = f"Undiscounted. SE is the prediction error. {shared.MONTE_CARLO}"
    topics: dict[str, list[Block]] = {
        "Answer": [
            *answer,
            *shared.capital_advice(known, triangle),
            shared.warnings_of(warnings),
            Table("Figures by model", shared.filled(table[shown]), note),
            shared.notes_of(triangle.notes, _notes(comparison)),
        ],
        "Data": shared.data_topic(triangle),
        "Models": _models(comparison),
        "Diagnostics": [
            *_diagnostics(comparison, average),
            shared.warnings_of(others, title="Warnings that do not bear on the average"),
        ],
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
    notes = notes[notes["kind"] != "warning"].reset_index(drop=True)
    if average is not None:
        for name, why in average.left_out.items():
            # The reason that a model has no simulation is among its notes already.
            if why != comparison[name].reason:
                notes.loc[len(notes)] = [name, "not averaged", why]
    grouped = notes.groupby(["kind", "note"], sort=False)["model"].agg(", ".join)
    yield Table("Notes on the models", grouped.reset_index().set_index("model"))


def _notes(comparison: Comparison) -> Iterator[Caveat]:
    """The immaterial findings of each model."""
    for name in comparison:
        member = comparison[name]
        if isinstance(member.simulation, Simulation):
            yield from about(name, member.simulation.notes)
        elif member.fit is not None:
            yield from about(name, member.fit.notes)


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
