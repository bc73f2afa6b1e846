"""The report on several models of one triangle, which reads as a study of model error."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import Comparison
from glmreserve.comparison.confidence_set import SIGNIFICANCE
from glmreserve.comparison.running import MODELS_HAVE_FINDINGS
from glmreserve.core.caveats import OTHER, Caveat, Remedy, WarningKind, about, largest_first
from glmreserve.core.errors import SimulationError, listing
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.model_error import answer_blocks, model_error_blocks
from glmreserve.report.contents.repeating import comparison_code, repeat_topic
from glmreserve.report.document import Block, Chart, Document, Paragraph, Table
from glmreserve.report.grouping import folded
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
    comparison: Comparison, average: Average | None, materiality: float, command: str | None
) -> Document:
    """The report, on the given average or else on that of the plausible models."""
    triangle, basis = comparison.triangle, shared.basis(comparison)
    warnings = list(comparison.warnings)
    if not (comparison.notes()["kind"] == "reason").any():
        # No figure is missing, so this only points to the models' warnings, which are shown.
        warnings = [one for one in warnings if one.code != MODELS_HAVE_FINDINGS.code]
    warnings += thin_tail(comparison.n, comparison.level)
    study = None
    if average is None:
        try:
            average = comparison.average("plausible")
        except SimulationError as error:
            warnings.append(NO_AVERAGE(f"There is no average. {error}"))
    if average is not None:
        study = comparison.model_error(average, materiality=materiality)
    warnings, others = _sorted_warnings(comparison, average, warnings)
    methods = {name: comparison[name].model for name in comparison.ranking()}
    known = {name: model for name, model in methods.items() if model is not None}
    table = comparison.table.assign(weight=average.weights if average else math.nan)
    table = table.loc[comparison.ranking()]
    shown = ["reserve", "se", "one_year_se", "scr", "scr_mc", "weight"]
    note = (
        f"{basis}. The alternatives to the mixture: each model on its own, in the order of its "
        f"score. SE is the prediction error. {shared.MONTE_CARLO}"
    )
    topics: dict[str, list[Block]] = {
        "Answer": [
            *(answer_blocks(study) if study else []),
            *shared.capital_advice(known, triangle),
            shared.warnings_of(warnings),
            shared.notes_of(triangle.notes, folded(_notes(comparison))),
        ],
        "Plausible models": [
            *_plausible(comparison, average),
            Chart(partial(models.forest, comparison)),
            Table("Figures by model", shared.filled(table[shown]), note),
        ],
        "Model error": list(model_error_blocks(study)) if study else [_NO_AVERAGE],
        "Distributions": list(_distributions(comparison, table, average)),
        "Diagnostics": [
            *_diagnostics(comparison),
            shared.warnings_of(others, title="Warnings that do not bear on the average"),
        ],
        "Models": _models(comparison),
        "Data": shared.data_topic(triangle),
        "Repeating the run": repeat_topic(
            [triangle], comparison, command, comparison_code(comparison, study)
        ),
    }
    subtitle = f"{len(comparison)} models; {shared.data_summary(triangle)}; {basis.lower()}"
    title = f"Model error in the reserve for {shared.data_name(triangle)}"
    return Document(title, subtitle, topics, [triangle])


def _sorted_warnings(
    comparison: Comparison, average: Average | None, general: list[Caveat]
) -> tuple[list[Caveat], list[Caveat]]:
    """The warnings that bear on the average, and the rest. No kind is among both."""
    of_models = largest_first(
        warning
        for name in comparison.ranking()
        for warning in about(name, comparison[name].warnings)
    )
    if average is None:
        return [*general, *folded(of_models)], []
    # The average has the warnings of the models in it, less those of their back-tests.
    inherited = [one for one in of_models if one in average.warnings]
    own = [one for one in average.warnings if one not in inherited]
    kinds = set(map(_kind, inherited))
    alike = [one for one in of_models if _kind(one) in kinds and one not in inherited]
    others = [one for one in of_models if _kind(one) not in kinds]
    return [*general, *own, *folded([*inherited, *alike])], folded(others)


def _kind(warning: Caveat) -> tuple[str, str]:
    """Warnings without a code of their own are of one kind only if they say the same."""
    return warning.code, warning.statement if warning.code == OTHER.code else ""


def _plausible(comparison: Comparison, average: Average | None) -> Iterator[Block]:
    """Every model, best first, with whether it is plausible and why."""
    evidence = comparison.printed_table().filter(["plausible", "score", "p_value"])
    table = evidence.assign(reason=[_why(comparison, average, name) for name in evidence.index])
    if "plausible" not in table:
        yield Paragraph("No model was tested, so all that ran and are not wild count as plausible.")
        table = table.assign(plausible=comparison.table["plausible"])
    else:
        yield Paragraph(
            "Every method is scored alike: it is fitted again at past year ends, and forecasts "
            f"the next year. The score is {comparison.conventions['score']}. The model confidence "
            "set then drops the worst model for as long as the scores differ by more than chance. "
            f"A model is plausible if its p-value is {percent(SIGNIFICANCE)} or more, unless its "
            "simulations are so wild that they would swamp the others."
        )
    note = "Best first. The scores are undiscounted, and before any adjustment."
    yield Table("Which models are plausible", shared.filled(table), note)


def _why(comparison: Comparison, average: Average | None, name: str) -> str:
    """Why a model is not plausible, or is plausible but has no weight in the average."""
    judged = comparison._judged
    if comparison[name].simulation is None:
        return "See the notes on the models, under Diagnostics."
    if name in judged.rejected:
        return "Other models forecast better."
    if name in judged.screen.wild:
        return judged.screen.wild[name]
    if judged.screen.is_wild(name):
        return judged.screen.left_out[name]
    if average is not None and name in average.left_out:
        return f"Not averaged. {average.left_out[name]}"
    if judged.is_tested and name not in judged.scores:
        return "It has no score, so the data cannot reject it."
    return ""


def _models(comparison: Comparison) -> list[Block]:
    written = {
        name: str(comparison[name].model or "An outside view") for name in comparison.ranking()
    }
    table = pd.Series(written, name="specification").rename_axis("model").to_frame()
    return [shared.settings("Conventions", comparison.conventions), Table("Specifications", table)]


def _diagnostics(comparison: Comparison) -> Iterator[Block]:
    fit, held_out = ["power", "parameters", "aic", "bic"], ["crps", "actual_over_expected"]
    note = "Undiscounted, and before any adjustment. Lower AIC, BIC and CRPS are better."
    if comparison.backtest:
        note += (
            f" CRPS scores the forecasts of the held-out {comparison.backtest.amounts}, and the "
            "percentile is that of their actual total."
        )
    scores = comparison.table.loc[comparison.ranking(), [*fit, *held_out, "percentile"]]
    yield Table("Fit and back-test", shared.filled(scores), note)
    if comparison.backtest:
        caption = (
            f"Each origin's {comparison.backtest.amounts} in each held-out year; the named models "
            "have the best CRPS. "
            "Intervals that are too narrow start below the diagonal and end above it. The band "
            "takes the outcomes as independent, which they are not quite."
        )
        yield Chart(partial(models.pp, comparison), caption)
    notes = comparison.notes().reset_index().replace({"kind": {"reason": "incomplete"}})
    groups = notes[notes["kind"] != "warning"].groupby(["kind", "note"], sort=False)["model"]
    grouped = groups.agg(lambda names: listing(names, len(names)))
    yield Table("Notes on the models", grouped.rename("models").reset_index().set_index("note"))


def _notes(comparison: Comparison) -> Iterator[Caveat]:
    """The immaterial findings of each model, less those on the data."""
    for name in comparison.ranking():
        member = comparison[name]
        result = member.simulation if isinstance(member.simulation, Simulation) else member.fit
        if result is not None:
            own = [note for note in result.notes if note not in comparison.triangle.notes]
            yield from about(name, own)


def _distributions(
    comparison: Comparison, table: pd.DataFrame, average: Average | None
) -> Iterator[Block]:
    level = comparison.level
    note = f"{shared.basis(comparison)}, at {percent(level)}."
    if average is None:
        yield _NO_AVERAGE
    else:
        yield Chart(partial(risk.distribution, average, level=level), f"{average.title}.")
        totals = average.summary(level)[["mean", "sd", "cv", "var", "tvar"]]
        yield Table("The average", totals.rename(index=heading), note)
    simulated = shared.filled(table[["mean", "sd", "var", "one_year_sd", "scr", "scr_mc", "seed"]])
    yield Table("Simulations by model", simulated, note)
