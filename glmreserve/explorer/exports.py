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
    """A Python program that prints the line's figures. It simulates only if the page could."""
    code = result.work.analysis.code(simulates=result.simulation is not None)
    return _under_caveat(result.work, code)


def study_file(work: Work) -> str:
    """The whole study, without its pins."""
    return _under_caveat(work, work.text)


def download(kind: str, result: Result, name: str = "") -> tuple[str, bytes]:
    """The name and content of one of `DOWNLOADS`. Data is a file that the browser sent, by name."""
    if kind == "report":
        return _written("report.html", result)
    if kind == "workbook":
        return _written("results.xlsx", result)
    if kind == "code":
        return "reserve.py", code_of(result).encode()
    if kind == "study":
        return "study.toml", study_file(result.work).encode()
    return name, result.work.files[name]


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
