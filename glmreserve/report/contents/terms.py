"""The terms that a GLM's formula misses, and the report on a search for them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from glmreserve.analysis.code import model_lines
from glmreserve.core.results import format_number
from glmreserve.glm.fit import Fit
from glmreserve.glm.lines import JointFit
from glmreserve.glm.search.result import FormulaSearch
from glmreserve.glm.search.suggestions import TermSuggestions, suggest_terms
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.repeating import data_code, repeat_topic
from glmreserve.report.contents.sections import own_sections
from glmreserve.report.document import (
    Block,
    Chart,
    Code,
    Document,
    Headline,
    KeyFigure,
    Notes,
    Paragraph,
    Table,
)
from glmreserve.report.plots import forecast
from glmreserve.report.plots import terms as plots


def missed_terms(fit: Fit | JointFit, seed: int | None, on_priors: bool = False) -> list[Block]:
    """The suggested terms of a fit, or why there are none. A run without a seed takes 0."""

    def blocks() -> Iterator[Block]:
        yield from suggestion_blocks(suggest_terms(fit, seed=seed or 0), on_priors)

    return shared.unless_refused("suggested terms", blocks())


def suggestion_blocks(found: TermSuggestions, on_priors: bool = False) -> Iterator[Block]:
    """The answer and the table, with a plot of the best term if the data ask for it."""
    # The warnings on the data are under the answer.
    fits = found.fit.values() if isinstance(found.fit, JointFit) else [found.fit]
    of_data = [warning for fit in fits for warning in fit.triangle.warnings]
    limits = [warning for warning in found.warnings if warning not in of_data]
    yield shared.warnings_of(limits, title="Limits of the suggested terms")
    table = found.summary()
    if table.empty:
        return
    yield Paragraph(found.answer())
    basis = "before any adjustments"
    if on_priors:
        basis += " and without the prior ultimates"
    note = (
        f"Undiscounted. Each change is from a new fit with that term alone added, against "
        f"{format_number(found.reserve)} {basis}. The p-values allow for the search among "
        f"{found.tried:,} terms, by {found.n:,} draws with seed {found.seed}. Add a term only if "
        "its p-value is 5% or less and you can name its cause."
    )
    yield Table("Suggested terms", table.drop(columns="note"), note)
    notes = [f"{term}: {text}" for term, text in table["note"].items() if text]
    yield Notes("Warnings that a term would bring", notes)
    if found.terms and isinstance(found.fit, Fit):
        yield Chart(partial(plots.suggested_term, found))


def search_document(search: FormulaSearch, command: str | None) -> Document:
    """The report on a search: the formula that it found, its steps and its errors."""
    fit, triangle = search.fit, search.fit.triangle
    own = own_sections(fit)
    in_sample = Paragraph(
        "These checks are of the final formula, on the cells that its terms were chosen on. A good "
        "fit here is therefore no evidence that it forecasts well."
    )
    topics: dict[str, list[Block]] = {
        "Answer": [
            Headline(list(_figures(search))),
            shared.warnings_of(triangle.warnings, search.warnings, own.warnings),
            Code("The formula that was found", search.model.formula),
            Notes("What the search found", search.answer()),
            Table(
                "Reserves by origin",
                fit.summary(),
                f"{shared.basis(fit)}. These errors omit the search.",
            ),
            shared.notes_of(triangle.notes, fit.notes),
        ],
        "Steps": list(_steps(search)),
        "Error of the search": list(_errors(search)),
        "Data": shared.data_topic(triangle),
        "Model": [
            shared.settings("Specification", fit.conventions),
            Chart(partial(forecast.development, fit), "The bands omit the error of the search."),
            *own.topics["Model"],
        ],
        "Diagnostics": [in_sample, *own.topics["Diagnostics"], *missed_terms(fit, search.seed)],
        "Repeating the run": repeat_topic([triangle], None, command, _code(search)),
    }
    title = f"A formula for {shared.data_name(triangle)}"
    subtitle = f"Search for terms; {shared.data_summary(triangle)}"
    return Document(title, subtitle, topics, [triangle])


def _figures(search: FormulaSearch) -> Iterator[KeyFigure]:
    basis = shared.basis(search.fit)
    yield KeyFigure("Best estimate", search.reserve, basis)
    yield KeyFigure("Under the starting formula", search.start.reserve, basis)
    if search.fit.has_errors:
        yield KeyFigure("Prediction error", search.se, "Whole run-off, with the search")
        yield KeyFigure("Without the search", search.fit.se, "If the formula were known")


def _steps(search: FormulaSearch) -> Iterator[Block]:
    yield Chart(partial(plots.search_steps, search))
    note = (
        "Undiscounted. The statistic and the p-value are the evidence for the row's term, given "
        "the others. SE is the prediction error of that step's formula, without the search."
    )
    yield Table("Steps", shared.filled(search.summary()), note)
    started = {"starting formula": search.start.model.formula}
    yield shared.settings("The search", started | search.conventions)


def _errors(search: FormulaSearch) -> Iterator[Block]:
    if search.fit.has_errors:
        note = (
            "Undiscounted. The search was run again on pseudo-triangles from the final fit, and "
            "its row is how far that moved their reserves. A change that the data give no sign of "
            "is in no row."
        )
        split = search.variance_split()[["se", "share"]].rename(index=heading)
        yield Table("Sources of variance", split, f"{note} The share is of the variance.")
    else:
        yield Paragraph("This fit has no errors by formula, so its variance cannot be split.")
    # A column is shown as a percentage if its name ends in "share".
    chosen = search.chosen().rename(columns={"share_of_kind": "any_knots_share"})
    if chosen.empty:
        yield Paragraph("The search added no term, and its repeats agreed on none.")
        return
    note = (
        "The share of the repeats that chose that very term, and the share that chose one of its "
        "kind with any knots. A term that few chose is not to be relied on."
    )
    yield Table("How often each term was chosen", chosen, note)


def _code(search: FormulaSearch) -> Iterator[str]:
    yield from data_code(search.start.triangle, [search.start.model])
    yield from model_lines(search.start.model)
    options = f"n={search.n}, max_terms={search.max_terms}, seed={search.seed}"
    yield f"search = search_formula(model, triangle, {options})"
    yield "print(search)"
