"""Writing the report on a result, as a page or as a workbook."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import Comparison
from glmreserve.core.errors import OptionError, check_number
from glmreserve.core.files import atomic_files, check_writable, writing_to
from glmreserve.core.quiet import quietly
from glmreserve.glm.fit import Fit
from glmreserve.portfolio.fingerprints import hash_file
from glmreserve.portfolio.result import Study
from glmreserve.readers.tables.sources import checked_path
from glmreserve.report.contents.comparison import comparison_document
from glmreserve.report.contents.fit import fit_document
from glmreserve.report.contents.study import study_document
from glmreserve.report.document import Document, Facts
from glmreserve.report.page import render_page
from glmreserve.report.workbook import render_workbook
from glmreserve.simulation.result import Simulation

PAGE, WORKBOOK = (".html", ".htm"), (".xlsx",)

Reportable = Fit | Simulation | Comparison | Study


def write_report(
    path: str | os.PathLike[str],
    result: Reportable,
    *,
    title: str | None = None,
    level: float | None = None,
    average: Average | None = None,
) -> Path:
    """Write one self-contained HTML page on a result, and give its path.

    Parameters
    ----------
    path
        A file ending in ``.html``. It is replaced whole or not at all.
    result
        A GLM fit, its simulation, a comparison or a study.
    title
        By default the name of the data, or of the study.
    level
        For a simulation, the level of VaR and SCR: 0.995 by default. The others have their own.
    average
        For a comparison, the `Comparison.average` to report; by default that of equal weights.
    """
    return _write(path, PAGE, result, title, level, average)


def write_excel(
    path: str | os.PathLike[str],
    result: Reportable,
    *,
    title: str | None = None,
    level: float | None = None,
    average: Average | None = None,
) -> Path:
    """Write the tables of `write_report` to an ``.xlsx`` workbook, a sheet for each topic."""
    return _write(path, WORKBOOK, result, title, level, average)


def build_document(
    result: Reportable,
    *,
    title: str | None = None,
    level: float | None = None,
    average: Average | None = None,
    command: str | None = None,
    files: Iterable[Path] = (),
) -> Document:
    """The contents of a report. A `command`, which names `files`, takes the place of code."""
    if level is not None and not isinstance(result, Simulation):
        raise OptionError("level is for a simulation; a comparison or a study has its own.")
    if average is not None and not isinstance(result, Comparison):
        raise OptionError("average is for a comparison; leave it out.")
    # Every warning has been raised once already, and the document repeats it.
    with quietly():
        if isinstance(result, Study):
            document = study_document(result, command)
        elif isinstance(result, Comparison):
            document = comparison_document(result, average, command)
        elif isinstance(result, Fit):
            document = fit_document(result, None, 0.995, command)
        elif isinstance(result, Simulation) and result.fit is not None:
            level = check_number("level", 0.995 if level is None else level, 0, 1)
            document = fit_document(result.fit, result, level, command)
        else:
            raise OptionError(
                "A report is of a GLM fit, its simulation, a comparison or a study; this is of "
                f"type {type(result).__name__}. For an average, give its comparison and average=."
            )
    hashes = {str(file): found for file in files if (found := hash_file(file))}
    *first, (name, blocks) = document.topics.items()
    last = [blocks[0], Facts("SHA-256 of the files in the command", hashes), *blocks[1:]]
    title = document.title if title is None else str(title)
    return Document(title, document.subtitle, {**dict(first), name: last})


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
) -> Path:
    target = check_target(path, suffixes)
    if target.exists() and _could_be_input(target, result):
        raise OptionError(f"{target} looks like an input of this result; choose another name.")
    save(build_document(result, title=title, level=level, average=average), target)
    return target


def _is_there(path: Path) -> bool:
    """Unlike `Path.exists`, this takes any text, such as a long formula, without an error."""
    return os.access(path, os.F_OK)


def _could_be_input(target: Path, result: object) -> bool:
    """A study knows its files by their hashes, and a triangle knows only its file's name."""
    if isinstance(result, Study):
        return hash_file(target) in result.record["inputs"].values()
    triangle = getattr(getattr(result, "fit", result), "triangle", None)
    source = "" if triangle is None else triangle.source.casefold()
    names = {target.name.casefold(), target.resolve().name.casefold()}
    return any(source == name or source.startswith(f"{name} [") for name in names)
