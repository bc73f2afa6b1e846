"""The validator's pack."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.standard_formula import StandardFormula
from glmreserve.capital.usp import UndertakingSigma
from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import Comparison
from glmreserve.core.caveats import Caveat, about
from glmreserve.core.errors import ReservingError
from glmreserve.core.results import Result, format_number
from glmreserve.glm.fit import Fit
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.aggregation import ALLOCATED_ERROR
from glmreserve.report.contents.repeating import fit_code, repeat_topic
from glmreserve.report.contents.sections import Sections, own_sections
from glmreserve.report.contents.terms import suggestion_blocks
from glmreserve.report.document import (
    Block,
    Chart,
    Document,
    Facts,
    Heading,
    Headline,
    KeyFigure,
    Notes,
    Paragraph,
    Table,
    Verdicts,
)
from glmreserve.report.plots import evidence, models, risk
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.stress import ReverseStress
from glmreserve.validation.line import Tested, Validation
from glmreserve.validation.other_models import THIS_MODEL
from glmreserve.validation.pack import PortfolioValidation
from glmreserve.validation.sensitivities import Sensitivities
from glmreserve.validation.verdicts import standing

Part = TypeVar("Part")
_READING = (
    "If the model is right, a test with a p-value fails once in 100 and gets attention once in "
    "25. The other thresholds are conventions. A test that did not run is no pass."
)
_LONGEST_NOTE = 110
_SHEET_NAME = 31


def validation_document(found: Validation, command: str | None) -> Document:
    """The pack of one line."""
    drawn, triangle = found.simulation, found.simulation.fit.triangle
    options = (
        f"n={drawn.n}, seed={drawn.seed}, discount={drawn.discount!r}, segment={found.segment!r}"
    )
    if found._rule.regime:
        options += f", regime={found._rule.regime!r}"
    if found.segment is not None and found.segment in found._rule.adverse_development:
        options += f", adverse_development={found._rule.adverse_development[found.segment]!r}"
    adjusted = "".join(f".{adjustment.code()}" for adjustment in drawn.adjustments)
    code = [
        *fit_code(drawn.fit.unadjusted, None, None),
        f"validation = validate(fit{adjusted}, {options})",
    ]
    own = own_sections(drawn.fit.unadjusted)
    topics = _line_topics(found, own, _cautions(found)) | {
        "Repeating the run": repeat_topic([triangle], drawn, command, code)
    }
    subtitle = f"{own.name}; {shared.data_summary(triangle)}"
    return Document(f"Validation of {shared.data_name(triangle)}", subtitle, topics, [triangle])


def portfolio_document(found: PortfolioValidation, command: str | None) -> Document:
    """The pack of a portfolio: the total's, and then each line's whole."""
    verdicts = found.by_line().T.rename_axis("test")
    lines = {str(name): line for name, line in found.lines.items() if not isinstance(line, str)}
    # The lines' warnings stand here, and not again in the topic of each line.
    warnings = list(found.warnings)
    notes = []
    for line_name, one in lines.items():
        warnings += about(line_name, _line_warnings(one))
        notes += about(line_name, _line_notes(one))
    if not isinstance(found.standard_formula, str):
        warnings += about("Standard formula", found.standard_formula.warnings)
    topics: dict[str, list[Block]] = {
        "Tests": [
            *_tests(
                found, " Tests of lines show the worst, with p-values adjusted for their number."
            ),
            Table("Each line's own verdicts", verdicts, own_headings=True),
            *shared.capital_advice(
                {name: one.simulation.fit.model for name, one in lines.items()},
                {name: one.simulation.fit.triangle for name, one in lines.items()},
            ),
            shared.warnings_of(warnings),
            shared.notes_of(notes),
        ],
        "Total": [
            *_part(found.aggregation, partial(_total, found.convergence)),
            shared.settings("Conventions", found.conventions),
        ],
        "Sensitivities": _part(found.sensitivities, _sensitivities),
        "Convergence": _part(found.convergence, _convergence),
        "Reverse stress test": _part(found.reverse_stress, _stress),
        "Standard formula": _part(found.standard_formula, partial(_standard, found)),
    }
    triangles = [line.simulation.fit.triangle for line in lines.values()]
    for number, (name, line) in enumerate(found.lines.items(), 1):
        # The topic's name is also a sheet's, which may not have every character.
        topic = re.sub(r"[\[\]:*?/\\']", " ", f"{number}. {name}")[:_SHEET_NAME].strip()
        topics[topic] = [Paragraph(f"Line {name}."), *_part(line, _line_blocks)]
    code = [f"validation = validate(..., copula=..., n={found.n}, seed={found.seed})"]
    topics["Repeating the run"] = repeat_topic(triangles, None, command, code)
    subtitle = "The total, and then each line"
    return Document(found.title, subtitle, topics, triangles, amounts_in=found.amounts_in)


def _cautions(found: Validation) -> list[Block]:
    """The advice, warnings and notes of a line that is validated alone."""
    return [
        *shared.capital_advice({"": found.simulation.fit.model}, found.simulation.fit.triangle),
        shared.warnings_of(_line_warnings(found)),
        shared.notes_of(_line_notes(found)),
    ]


def _line_warnings(found: Validation) -> list[Caveat]:
    """A line's warnings, and the others of its benchmarks after the name of each."""
    warnings = list(found.warnings)
    parts: dict[str, Result | str] = {"Benchmarks": found.benchmarks}
    parts |= {_sigma_title(method): sigma for method, sigma in found.sigmas.items()}
    for title, part in parts.items():
        if not isinstance(part, str):
            warnings += about(title, [one for one in part.warnings if one not in found.warnings])
    return warnings


def _line_notes(found: Validation) -> list[str]:
    return [*found.simulation.fit.triangle.notes, *found.simulation.notes]


def _line_blocks(line: Validation) -> Iterator[Block]:
    pointer = Paragraph("Any warnings on this line are in the first topic, after its name.")
    own = own_sections(line.simulation.fit.unadjusted)
    for name, blocks in _line_topics(line, own, [pointer]).items():
        yield Heading(name)
        yield from blocks


def _line_topics(found: Validation, own: Sections, cautions: list[Block]) -> dict[str, list[Block]]:
    drawn, fit = found.simulation, found.simulation.fit
    tables = []
    for name, table in fit.tables().items():
        if name == "adjustments":
            tables.append(Table("Adjustments", table.rename(columns={"change": "effect"})))
        else:
            tables.append(shared.own_table(fit, name, table))
    benchmarks = _part(found.benchmarks, _whole)
    for method, sigma in found.sigmas.items():
        benchmarks.append(_sigma(method, sigma))
    no_glm = "This method is no GLM, so the tests are on the residuals of the link ratios."
    checks = list(own.topics.get("Diagnostics", [Paragraph(no_glm)]))
    if isinstance(fit, Fit):
        checks += _part(found.suggestions, suggestion_blocks)
    return {
        "Tests": _tests(found),
        "Figures under test": [
            *_figures(drawn, found.convergence),
            *cautions,
            Notes("Beside other models", found.model_error()),
            shared.settings("Conventions", found.conventions),
        ],
        "Data": shared.data_topic(fit.triangle),
        "Diagnostics": [*checks, *tables],
        "Back-test": _part(found.back_test, _back_test),
        "Model error": _part(found.models, partial(_models, found)),
        "Sensitivities": _part(found.sensitivities, _sensitivities),
        "Convergence": _part(found.convergence, _convergence),
        "Reverse stress test": _part(found.reverse_stress, _stress),
        "Benchmarks": benchmarks,
    }


def _part(part: Part | str, blocks: Callable[[Part], Iterable[Block]]) -> list[Block]:
    return [Paragraph(f"Not run. {part}")] if isinstance(part, str) else list(blocks(part))


def _tests(found: Tested, more: str = "") -> list[Block]:
    table = found.summary().assign(figure=[check.shown for check in found.checks])
    long = table["note"].str.len() > _LONGEST_NOTE
    cut = table["note"].where(~long, table["note"].str[: _LONGEST_NOTE - 1] + "…")
    shown = table[["verdict", "figure", "threshold"]].assign(note=cut)
    rest = [f"{name}: {note}" for name, note in table["note"][long].items()]
    return [
        Paragraph(found.answer()),
        Verdicts("Tests", shown, _READING + more),
        Notes("In full", rest),
    ]


def _scr(of: Simulation | Aggregation, convergence: Convergence | str) -> KeyFigure:
    """With the Monte Carlo error that the test of convergence is on."""
    error = None if isinstance(convergence, str) else convergence.summary()["scr_mc"].iloc[-1]
    return KeyFigure("SCR at 99.5%", of.scr(), shared.basis(of), error)


def _figures(drawn: Simulation, convergence: Convergence | str) -> Iterator[Block]:
    basis = shared.basis(drawn)
    scr = [_scr(drawn, convergence)] if drawn.years else []
    yield Headline([KeyFigure("Best estimate", drawn.best_estimate, basis), *scr])
    yield Chart(partial(risk.distribution, drawn))
    totals = drawn.statistics().rename(index=heading)
    totals = totals.drop(columns=[name for name in totals.columns if name.endswith("_mc")])
    yield Table("Distributions", totals, f"{basis}; VaR and TVaR at 99.5%.")


def _total(convergence: Convergence | str, total: Aggregation) -> Iterator[Block]:
    basis = shared.basis(total)
    scr = _scr(total, convergence)
    yield Headline([KeyFigure("Best estimate", total.best_estimate, basis), scr])
    yield Chart(partial(risk.allocation, total))
    note = f"{basis}. Allocated capital is each line's part in the years that lose the total's SCR."
    yield Table("Lines", total.printed_table(), f"{note} {ALLOCATED_ERROR}")
    noisy = total.allocation_warnings()
    if noisy:
        yield shared.warnings_of(noisy, title="Warning on the allocation")


def _back_test(table: pd.DataFrame) -> Iterator[Block]:
    note = (
        "The model refitted at each past year end, against the loss of the year that followed: "
        "undiscounted, like for like, and without tail or adjustments. So few years can show a "
        "model to be wrong, but cannot show a 99.5% point to be right."
    )
    yield Table("Past year ends", shared.filled(table), note)


def _models(found: Validation, compared: Comparison) -> Iterator[Block]:
    yield from _part(found.average, partial(_plausible_average, compared))
    yield Chart(partial(models.forest, compared, highlight=THIS_MODEL))
    columns = ["reserve", "sd", "scr", "scr_mc", "score", "p_value", "plausible", "reason"]
    table = shared.filled(compared.table.loc[compared.ranking(), columns])
    note = "On the same cells and tail factor; undiscounted, and before any adjustments."
    stated = compared.conventions
    if "score" in stated:
        note += f" The score is {stated['score']}."
    if "plausible" in stated:
        note += f" To be plausible, a model needs {stated['plausible']}."
    yield Table("Other models", table, note)
    notes = compared.notes()
    gaps = notes.loc[notes["kind"] == "score", "note"]
    yield Notes("Gaps in the scores", [f"{name}: {text}" for name, text in gaps.items()])


def _plausible_average(compared: Comparison, average: Average) -> Iterator[Block]:
    basis = "Undiscounted, before any adjustments"
    figures = [KeyFigure("Plausible average: best estimate", average.best_estimate, basis)]
    if average.has_one_year:
        name = "Plausible average: SCR at 99.5%"
        figures.append(KeyFigure(name, average.scr(), basis, average.scr_error()))
    yield Headline(figures)
    yield Paragraph(" ".join([standing(compared, THIS_MODEL), compared.verdict, *average.remarks]))
    averages = {"The plausible models": average}
    with contextlib.suppress(ReservingError):
        averages["Alternative: all the models"] = compared.average("equal")
    rows = {
        name: {
            "models": len(one.models),
            "best_estimate": one.best_estimate,
            "sd": one.reserve.std,
            "scr": one.scr() if one.has_one_year else math.nan,
            "model_share": one.variance_split()["model_share"]["run_off"],
        }
        for name, one in averages.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("average")
    note = (
        f"{basis}. Each gives its models equal weights, and leaves out wild ones and repeats. "
        "Model share is the part of the run-off's variance that lies between the models."
    )
    yield Table("Averages", shared.filled(table), note)


def _sensitivities(found: Sensitivities) -> Iterator[Block]:
    table = found.summary()
    yield Chart(partial(evidence.tornado, found))
    note = (
        f"{shared.basis(found)}. Each on the same random numbers, against a reserve of "
        f"{format_number(found.reserve)} and an SCR of {format_number(found.scr)} from "
        f"{found.conventions['replicates']:,} replicates."
    )
    if "model_change" in table:
        note += " The booked reserve stays; model change is in the model's own."
    yield Table("One change at a time", table.drop(columns=["topic", "note"]), note)
    yield Notes("Notes", [f"{name}: {text}" for name, text in table["note"].items() if text])


def _convergence(found: Convergence) -> Iterator[Block]:
    yield Paragraph(found.answer())
    yield Chart(partial(evidence.convergence, found))
    yield Table("By replicates", found.summary(), f"{shared.basis(found)}. The band is of 95%.")


def _stress(found: ReverseStress) -> Iterator[Block]:
    yield Paragraph(found.answer())
    yield Chart(partial(evidence.reverse_stress, found))
    note = f"{shared.basis(found)}. The mean of {found.conventions['years']}."
    yield Table(f"By {found.parts.name}", found.summary(), note)
    yield Table("The ten nearest years", found.scenarios().head(10), f"{shared.basis(found)}.")


def _standard(found: PortfolioValidation, formula: StandardFormula) -> Iterator[Block]:
    table = formula.summary()[["name", "reserve", "sigma", "scr", "allocated_scr"]]
    line = next(one.simulation for one in found.lines.values() if not isinstance(one, str))
    note = f"On the lines' {line.discount_basis} best estimates, after any booking and covers."
    yield Table(formula.title, table, note, mixed_units=True)
    yield shared.settings("Their conventions", formula.conventions)


def _whole(result: Result) -> Iterator[Block]:
    yield Table(result.title, shared.filled(result.summary()), f"{shared.basis(result)}.")
    yield shared.settings("Their conventions", result.conventions)


def _sigma(method: str, found: UndertakingSigma | str) -> Block:
    title = _sigma_title(method)
    if isinstance(found, str):
        return Facts(title, {"Not run": found})
    figures = {"Sigma": f"{found.sigma:.2%}", "Before credibility": f"{found.own_sigma:.2%}"}
    return shared.settings(title, figures | found.conventions)


def _sigma_title(method: str) -> str:
    return f"Undertaking-specific sigma, {heading(method).lower()}"
