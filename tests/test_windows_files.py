"""Writing when the system's calls fail as they do on Windows."""

import builtins
import io
import os
import tempfile
from pathlib import Path

import pytest

import glmreserve as gr
from glmreserve.core.files import atomic_files

STUDY = """version = 1
seed = {seed}
replicates = 50
segments = [{{name = "a", example = "taylor_ashe"}}, {{name = "b", example = "vnj_paid"}}]
"""
ADDED = '[aggregation]\ncopula = "gaussian"\ncorrelation = 0.5\n'


def contents(folder):
    files = (file for file in folder.iterdir() if file.is_file())
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


@pytest.fixture
def hold_open(monkeypatch):
    """Have a file refuse to be renamed, replaced or deleted, as one that is open in Excel does."""

    def hold(name, error=None):
        def guarded(call):
            def run(*paths, **options):
                if any(Path(path).name == name for path in paths):
                    raise error or PermissionError(13, "Access is denied")
                return call(*paths, **options)

            return run

        for call in ("replace", "rename", "unlink", "remove"):
            monkeypatch.setattr(os, call, guarded(getattr(os, call)))

    return hold


@pytest.mark.parametrize("write", [gr.write_report, gr.write_excel])
def test_a_denied_folder_is_tried_once(write, taylor_ashe, tmp_path, monkeypatch):
    fit, tries = gr.GLM().fit(taylor_ashe), []

    def denying(call):
        def run(path, *arguments, **options):
            if str(path).startswith(str(tmp_path)):
                tries.append(path)
                raise PermissionError(13, "Permission denied")
            return call(path, *arguments, **options)

        return run

    class WindowsOS:
        """What makes `tempfile` try another name: it is on Windows, and `access` ignores ACLs."""

        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    monkeypatch.setattr(tempfile, "_os", WindowsOS())
    monkeypatch.setattr(tempfile, "TMP_MAX", 100)
    for module, name in ((os, "open"), (os, "mkdir"), (io, "open"), (builtins, "open")):
        monkeypatch.setattr(module, name, denying(getattr(module, name)))
    with pytest.raises(gr.OptionError, match=r"Cannot write .* Permission denied"):
        write(tmp_path / ("a.html" if write is gr.write_report else "a.xlsx"), fit)
    assert len(tries) == 1


def test_a_workbook_needs_no_temporary_folder(taylor_ashe, tmp_path, monkeypatch):
    fit = gr.GLM().fit(taylor_ashe)
    whole = gr.write_excel(tmp_path / "a.xlsx", fit).read_bytes()
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: pytest.fail("Used tempfile."))
    assert gr.write_excel(tmp_path / "b.xlsx", fit).read_bytes() == whole


@pytest.mark.parametrize(
    ("first", "second", "held"),
    [
        (ADDED, ADDED, "segments.csv"),
        (ADDED, ADDED, "simulations_reserve.csv"),
        (ADDED, ADDED, "record.json"),
        (ADDED, "", "diversification.csv"),
        ("", ADDED, "record.json"),
    ],
    ids=["table", "simulations", "record", "one to remove", "new files"],
)
def test_a_study_replaces_all_its_files_or_none(
    tmp_path, hold_open, monkeypatch, first, second, held
):
    path = tmp_path / "s.toml"
    path.write_text(STUDY.format(seed=1) + first)
    folder = gr.run_study(path).folder
    before = contents(folder)
    path.write_text(STUDY.format(seed=2) + second)
    hold_open(held)
    with pytest.raises(gr.OptionError, match=f"Cannot write .*{held}.* close it"):
        gr.run_study(path)
    assert contents(folder) == before
    monkeypatch.undo()
    study = gr.run_study(path)
    assert study.resumed == 2
    assert set(contents(folder)) == {"record.json", *study.record["files"]}


def test_the_page_and_the_workbook_are_replaced_together(cli, tmp_path, hold_open):
    page, book = tmp_path / "a.html", tmp_path / "a.xlsx"
    page.write_text("old page")
    book.write_text("old workbook")
    before = contents(tmp_path)
    hold_open(book.name)
    outcome = cli("run", "--example", "bardis", "--sims", 50, "--report", page, "--excel", book)
    assert outcome.status == 2 and f"Cannot write {book}" in outcome.err
    assert "wrote" not in outcome.err and contents(tmp_path) == before


def replace_both(folder):
    with atomic_files() as staging:
        for name in "ab":
            with staging.replace(folder / name) as scratch:
                scratch.write_text("new")


def test_ctrl_c_between_two_files_restores_the_first(tmp_path, hold_open):
    (tmp_path / "a").write_text("old")
    before = contents(tmp_path)
    hold_open("b", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        replace_both(tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_cannot_be_restored_is_named_and_its_copy_kept(
    tmp_path, hold_open, monkeypatch
):
    (tmp_path / "a").write_text("old")
    replace = os.replace

    def then_opened(source, target):
        replace(source, target)
        hold_open("a")

    monkeypatch.setattr(os, "replace", then_opened)
    hold_open("b")
    with pytest.raises(gr.OptionError, match="Could not restore") as caught:
        replace_both(tmp_path)
    (copy,) = tmp_path.glob(".*")
    assert copy.read_text() == "old" and str(copy) in str(caught.value)
