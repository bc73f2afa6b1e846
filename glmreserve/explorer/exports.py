"""The files that can be downloaded, all of the result on show."""

from __future__ import annotations

import tempfile
from pathlib import Path

from glmreserve.explorer.caveats import NOT_SAID
from glmreserve.explorer.figures import Result
from glmreserve.explorer.work import Work
from glmreserve.report.writing import build_document, save

DOWNLOADS = ("report", "workbook", "code", "study", "data")


def code_of(result: Result) -> str:
    """A Python program that prints the page's figures.

    Parameters
    ----------
    result
        The one on show. The program simulates only if this could be simulated.

    Returns
    -------
    str
    """
    code = result.work.analysis().code(simulates=result.simulation is not None)
    return _under_caveat(result.work, code)


def study_file(work: Work) -> str:
    """A study of one segment that gives the page's figures.

    Parameters
    ----------
    work
        That of the result on show.

    Returns
    -------
    str
    """
    return _under_caveat(work, work.analysis().toml())


def download(kind: str, result: Result) -> tuple[str, bytes]:
    """A file to download.

    Parameters
    ----------
    kind
        One of `DOWNLOADS`.
    result
        The one on show.

    Returns
    -------
    tuple of str and bytes
        The name and the content of the file.
    """
    if kind == "report":
        return _written("report.html", result)
    if kind == "workbook":
        return _written("results.xlsx", result)
    if kind == "code":
        return "reserve.py", code_of(result).encode()
    if kind == "study":
        return "study.toml", study_file(result.work).encode()
    return result.work.data.name, result.work.data.content or b""


def _under_caveat(work: Work, text: str) -> str:
    """The exports say that the amounts are cumulative, so they must say if that is a guess."""
    if work.assumes_cumulative:
        return f"# {NOT_SAID.finding}\n{text}"
    return text


def _written(name: str, result: Result) -> tuple[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        save(build_document(result.fullest, front_end="field"), path)
        return name, path.read_bytes()
