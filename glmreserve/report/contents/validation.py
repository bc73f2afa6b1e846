"""The validator's pack."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.standard_formula import StandardFormula
from glmreserve.capital.usp import UndertakingSigma
from glmreserve.comparison.comparison import Comparison
from glmreserve.core.results import Result, format_number
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.repeating import fit_code, repeat_topic
from glmreserve.report.contents.sections import own_sections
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
    topics = _line_topics(found) | {
        "Repeating the run": repeat_topic([triangle], drawn, command, code)
    }
    subtitle = f"{own_sections(drawn.fit.unadjusted).name}; {shared.data_summary(triangle)}"
    return Document(f"Validation of {shared.data_name(triangle)}", subtitle, topics, [triangle])


def portfolio_document(found: PortfolioValidation, command: str | None) -> Document:
    """The pack of a portfolio: the total's, and then each line's whole."""
    verdicts = found.by_line().T.rename_axis("test")
    topics: dict[str, list[Block]] = {
        "Tests": [
            *_tests(
                found, " Tests of lines show the worst, with p-values adjusted for their number."
            ),
            Table("Each line's own verdicts", verdicts, own_headings=True),
            shared.warnings_of(found.warnings),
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
    triangles = []
    for number, (name, line) in enumerate(found.lines.items(), 1):
        # The topic's name is also a sheet's, which may not have every character.
        topic = re.sub(r"[\[\]:*?/\\']", " ", f"{number}. {name}")[:_SHEET_NAME].strip()
        topics[topic] = [Paragraph(f"Line {name}."), *_part(line, _line_blocks)]
        triangles += [] if isinstance(line, str) else [line.simulation.fit.triangle]
    code = [f"validation = validate(..., copula=..., n={found.n}, seed={found.seed})"]
    topics["Repeating the run"] = repeat_topic(triangles, None, command, code)
    return Document(found.title, "The total, and then each line", topics, triangles)


def _line_blocks(line: Validation) -> Iterator[Block]:
    for name, blocks in _line_topics(line).items():
        yield Heading(name)
        yield from blocks


def _line_topics(found: Validation) -> dict[str, list[Block]]:
    drawn, fit = found.simulation, found.simulation.fit
    own = own_sections(fit.unadjusted).topics
    tables = [
        Table("Adjustments", table.rename(columns={"change": "effect"}))
        if name == "adjustments"
        else shared.own_table(fit, name, table)
        for name, table in fit.tables().items()
    ]
    no_glm = "This method is no GLM, so the tests are on the residuals of the link ratios."
    return {
        "Tests": _tests(found),
        "Figures under test": [
            *_figures(drawn, found.convergence),
            shared.capital_advice({"": fit.model}),
            shared.warnings_of(found.warnings),
            shared.settings("Conventions", found.conventions),
        ],
        "Data": shared.data_topic(fit.triangle),
        "Diagnostics": [*own.get("Diagnostics", [Paragraph(no_glm)]), *tables],
        "Back-test": _part(found.back_test, _back_test),
        "Model error": _part(found.models, _models),
        "Sensitivities": _part(found.sensitivities, _sensitivities),
        "Convergence": _part(found.convergence, _convergence),
        "Reverse stress test": _part(found.reverse_stress, _stress),
        "Benchmarks": [
            *_part(found.benchmarks, partial(_whole, known=found.warnings)),
            *(block for item in found.sigmas.items() for block in _sigma(*item, found.warnings)),
        ],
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
    totals = drawn.statistics().filter(regex="(?<!_mc)$").rename(index=heading)
    yield Table("Distributions", totals, f"{basis}; VaR and TVaR at 99.5%.")


def _total(convergence: Convergence | str, total: Aggregation) -> Iterator[Block]:
    basis = shared.basis(total)
    scr = _scr(total, convergence)
    yield Headline([KeyFigure("Best estimate", total.best_estimate, basis), scr])
    yield Chart(partial(risk.allocation, total))
    note = f"{basis}. Allocated capital is each line's part in the years that lose the total's SCR."
    yield Table("Lines", total.printed_table(), note)


def _back_test(table: pd.DataFrame) -> Iterator[Block]:
    note = (
        "The model refitted at each past year end, against the loss of the year that followed: "
        "undiscounted, like for like, and without tail or adjustments. So few years can show a "
        "model to be wrong, but cannot show a 99.5% point to be right."
    )
    yield Table("Past year ends", shared.filled(table), note)


def _models(compared: Comparison) -> Iterator[Block]:
    yield Chart(partial(models.forest, compared, highlight=THIS_MODEL))
    table = shared.filled(compared.table[["reserve", "sd", "scr", "scr_mc", "reason"]])
    note = "On the same cells and tail factor; undiscounted, and before any adjustments."
    yield Table("Other models", table, note)


def _sensitivities(found: Sensitivities) -> Iterator[Block]:
    table = found.summary()
    yield Chart(partial(evidence.tornado, found))
    note = (
        f"{shared.basis(found)}. Each on the same random numbers, against a reserve of "
        f"{format_number(found.reserve)} and an SCR of {format_number(found.scr)} from "
        f"{found.conventions['replicates']:,} replicates."
    )
    note += " The booked reserve stays; model change is in the model's own." * (
        "model_change" in table
    )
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
    yield shared.warnings_of(formula.warnings)
    yield shared.settings("Their conventions", formula.conventions)


def _whole(result: Result, known: Iterable[str]) -> Iterator[Block]:
    yield Table(result.title, shared.filled(result.summary()), f"{shared.basis(result)}.")
    yield shared.warnings_of(text for text in result.warnings if text not in known)
    yield shared.settings("Their conventions", result.conventions)


def _sigma(method: str, found: UndertakingSigma | str, known: Iterable[str]) -> Iterator[Block]:
    title = f"Undertaking-specific sigma, {heading(method).lower()}"
    if isinstance(found, str):
        yield Facts(title, {"Not run": found})
        return
    figures = {"Sigma": f"{found.sigma:.2%}", "Before credibility": f"{found.own_sigma:.2%}"}
    yield shared.settings(title, figures | found.conventions)
    yield shared.warnings_of(text for text in found.warnings if text not in known)
