"""Writing the report on a result, as a page or as a workbook."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.joint_total import joint_fit_of
from glmreserve.capital.precise import PreciseSCR
from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import Comparison
from glmreserve.comparison.materiality import MATERIALITY
from glmreserve.core.caveats import FrontEnd
from glmreserve.core.errors import OptionError, check_choice, check_number
from glmreserve.core.files import atomic_files, check_writable, writing_to
from glmreserve.core.quiet import quietly
from glmreserve.glm.lines import JointFit
from glmreserve.glm.search.result import FormulaSearch
from glmreserve.movement.roll_forward import RollForward
from glmreserve.portfolio.fingerprints import hash_file
from glmreserve.portfolio.result import Study
from glmreserve.readers.tables.sources import checked_path
from glmreserve.report.contents.aggregation import aggregation_document
from glmreserve.report.contents.comparison import comparison_document
from glmreserve.report.contents.fit import fit_document, precise_document, simulation_document
from glmreserve.report.contents.lines import joint_document
from glmreserve.report.contents.roll_forward import roll_document
from glmreserve.report.contents.study import study_document
from glmreserve.report.contents.terms import search_document
from glmreserve.report.contents.validation import portfolio_document, validation_document
from glmreserve.report.document import Document, Facts
from glmreserve.report.page import render_page
from glmreserve.report.workbook import render_workbook
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation
from glmreserve.validation.line import Validation
from glmreserve.validation.pack import PortfolioValidation

PAGE, WORKBOOK = (".html", ".htm"), (".xlsx",)

Reportable = (
    MethodFit
    | JointFit
    | Simulation
    | PreciseSCR
    | Aggregation
    | RollForward
    | Comparison
    | FormulaSearch
    | Study
    | Validation
    | PortfolioValidation
)


def write_report(
    path: str | os.PathLike[str],
    result: Reportable,
    *,
    title: str | None = None,
    level: float | None = None,
    average: Average | None = None,
    materiality: float | None = None,
) -> Path:
    """Write one self-contained HTML page on a result, and give its path.

    Parameters
    ----------
    path
        A file ending in ``.html``. It is replaced whole or not at all.
    result
        Any method's fit, a joint fit, any simulation, a precise SCR, an aggregation, a
        roll-forward, a comparison, a search for a formula, a study or a validation.
    title
        By default the name of the data, or of the study.
    level
        For a simulation or an aggregation, the level of VaR and SCR: 0.995 by default.
    average
        For a comparison, the `Comparison.average` to report; by default "plausible".
    materiality
        For a comparison, the threshold of `Comparison.model_error`: 0.1 by default.

    Returns
    -------
    Path
    """
    return _write(path, PAGE, result, title, level, average, materiality)


def write_excel(
    path: str | os.PathLike[str],
    result: Reportable,
    *,
    title: str | None = None,
    level: float | None = None,
    average: Average | None = None,
    materiality: float | None = None,
) -> Path:
    """Write the tables of `write_report` to an ``.xlsx`` workbook, a sheet for each topic.

    Parameters
    ----------
    path
        A file ending in ``.xlsx``. It is replaced whole or not at all.
    result, title, level, average, materiality
        As for `write_report`.

    Returns
    -------
    Path
    """
    return _write(path, WORKBOOK, result, title, level, average, materiality)


def build_document(
    result: Reportable,
    *,
    title: str | None = None,
    level: float | None = None,
    average: Average | None = None,
    materiality: float | None = None,
    command: str | None = None,
    files: Iterable[Path] = (),
    precise: PreciseSCR | None = None,
    regulation: pd.DataFrame | None = None,
    front_end: FrontEnd = "call",
) -> Document:
    """The contents of a report.

    Parameters
    ----------
    result, title, level, average, materiality
        As for `write_report`.
    command, files
        The command that gave the result, to be shown in place of code, and the files it names.
    precise
        The SCR of a fit's simulation from a run to a precision. It heads the report.
    regulation
        For the lines of a joint fit, as for `JointFit.correlations`.
    front_end
        What is writing the report. Remedies are in its words.

    Returns
    -------
    Document
    """
    check_choice("front_end", front_end, get_args(FrontEnd))
    if level is not None and not isinstance(result, Simulation | Aggregation):
        raise OptionError("level is for a simulation or an aggregation; any other has its own.")
    level = check_number("level", 0.995 if level is None else level, 0, 1)
    if average is not None and not isinstance(result, Comparison):
        raise OptionError("average is for a comparison; leave it out.")
    if materiality is not None and not isinstance(result, Comparison):
        raise OptionError("materiality is for a comparison; leave it out.")
    threshold = MATERIALITY if materiality is None else materiality
    # Every warning has been raised once already, and the document repeats it.
    with quietly():
        match result:
            case Study():
                document = study_document(result, command)
            case Comparison():
                document = comparison_document(result, average, threshold, command)
            case FormulaSearch():
                document = search_document(result, command)
            case Validation():
                document = validation_document(result, command)
            case PortfolioValidation():
                document = portfolio_document(result, command)
            case RollForward():
                document = roll_document(result, command)
            case JointFit():
                document = joint_document(result, None, level, command, regulation)
            case Aggregation():
                joint = joint_fit_of(result)
                if joint is None:
                    document = aggregation_document(result, level, command)
                else:
                    document = joint_document(joint, result, level, command, regulation)
            case MethodFit():
                document = fit_document(result, None, level, command)
            case PreciseSCR():
                document = precise_document(result, command)
            case Simulation(has_fit=True):
                document = fit_document(result.fit, result, level, command, precise)
            case Simulation():
                document = simulation_document(result, level, command)
            case _:
                raise OptionError(
                    "A report is of a fit, a simulation, a precise SCR, an aggregation, a "
                    "roll-forward, a comparison, a search for a formula or a study; "
                    f"this is of type {type(result).__name__}."
                )
    if title is not None:
        document = replace(document, title=str(title))
    return replace(_with_hashes(document, files), front_end=front_end)


def _with_hashes(document: Document, files: Iterable[Path]) -> Document:
    """The hashes of the files go under the command, which opens the last topic."""
    hashes = {str(file): hash_file(file) for file in files}
    found = {name: value for name, value in hashes.items() if value is not None}
    topics = dict(document.topics)
    last_topic = list(topics)[-1]
    blocks = list(topics[last_topic])
    blocks.insert(1, Facts("SHA-256 of the files in the command", found))
    topics[last_topic] = blocks
    return replace(document, topics=topics)


def check_target(
    path: str | os.PathLike[str], suffixes: tuple[str, ...], inputs: Iterable[Path] = ()
) -> Path:
    """The path of an output, once it is known that it can be written and is none of the inputs."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError('Give the path first and then the result, as in ("report.html", fit).')
    target = checked_path(path)
    with writing_to(target):
        exists = target.exists()
        if exists and any(target.samefile(source) for source in inputs if _is_there(source)):
            raise OptionError(f"{target} is an input of this run; choose another name.")
        if target.suffix.lower() not in suffixes:
            raise OptionError(f"Cannot write {target}: give a name that ends in {suffixes[0]}.")
        if exists and not target.is_file():
            raise OptionError(f"Cannot write {target}: it is a folder or a device. Give a file.")
    check_writable(target)
    return target


def save(document: Document, *targets: Path) -> None:
    """Write a document to all these checked paths or to none, in the form of each suffix."""
    with atomic_files() as staging:
        for target in targets:
            render = render_workbook if target.suffix.lower() in WORKBOOK else render_page
            with quietly():
                content = render(document)
            with staging.replace(target) as scratch:
                scratch.write_bytes(content)


def _write(
    path: str | os.PathLike[str],
    suffixes: tuple[str, ...],
    result: Reportable,
    title: str | None,
    level: float | None,
    average: Average | None,
    materiality: float | None,
) -> Path:
    target = check_target(path, suffixes)
    # A study is changed in its file, whatever ran it.
    front_end: FrontEnd = "key" if isinstance(result, Study) else "call"
    document = build_document(
        result,
        title=title,
        level=level,
        average=average,
        materiality=materiality,
        front_end=front_end,
    )
    if target.exists() and _could_be_input(target, result, document):
        raise OptionError(f"{target} looks like an input of this result; choose another name.")
    save(document, target)
    return target


def _is_there(path: Path) -> bool:
    """Unlike `Path.exists`, this takes any text, such as a long formula, without an error."""
    return os.access(path, os.F_OK)


def _could_be_input(target: Path, result: Reportable, document: Document) -> bool:
    """A study knows its files by their hashes, and a triangle knows only its file's name."""
    if isinstance(result, Study):
        return hash_file(target) in result.record["inputs"].values()
    data = [part for one in document.triangles for part in (one, *one.companions.values())]
    names = {target.name.casefold(), target.resolve().name.casefold()}
    for source in (one.source.casefold() for one in data):
        # The source of a workbook has its sheet after the file's name, in square brackets.
        if any(source == name or source.startswith(f"{name} [") for name in names):
            return True
    return False
