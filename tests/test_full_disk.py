"""A full disk is named as such, wherever the program is writing."""

import builtins
import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import glmreserve as gr
from glmreserve.core.files import writing_to

RUN = ("run", "--example", "raa", "--sims", 20)


class FullDisk(io.FileIO):
    def write(self, content):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def fill_disk(tmp_path, monkeypatch):
    """Let files with this suffix be made in the test's folder, but take no bytes."""
    real_open = io.open

    def fill(suffix):
        def open_full(file, mode="r", *arguments, **options):
            name = str(file)
            if not ("w" in mode and name.startswith(str(tmp_path)) and name.endswith(suffix)):
                return real_open(file, mode, *arguments, **options)
            stream = io.BufferedWriter(FullDisk(file, "w"))
            return stream if "b" in mode else io.TextIOWrapper(stream, "utf-8")

        monkeypatch.setattr(io, "open", open_full)
        monkeypatch.setattr(builtins, "open", open_full)

    return fill


def assert_full(message, folder):
    assert "The disk is full: free some space" in message
    assert f"Cannot write {folder}" in message
    assert "close it" not in message and ".partial" not in message
    assert not list(folder.rglob("*.partial*"))


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((*RUN, "--export"), "a.csv"),
        ((*RUN, "--export"), "a.parquet"),
        ((*RUN, "--excel"), "a.xlsx"),
        (("study", "--init"), "a.toml"),
    ],
)
def test_a_file_of_a_command(cli, fill_disk, tmp_path, arguments, name):
    target = tmp_path / name
    fill_disk(target.suffix)
    outcome = cli(*arguments, target)
    assert outcome.status == 2
    assert_full(outcome.err, tmp_path)
    assert not target.exists()


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".parquet", ".json"])
def test_a_file_of_a_study(fill_disk, tmp_path, suffix):
    path = tmp_path / "s.toml"
    path.write_text(
        'version = 1\nseed = 1\nreplicates = 20\nsegments = [{name = "a", example = "raa"}]\n'
        '[output]\nsimulations = "parquet"'
    )
    fill_disk(suffix)
    with pytest.raises(gr.OptionError) as caught:
        gr.run_study(path)
    assert_full(str(caught.value), tmp_path)
    assert [file.name for file in (tmp_path / "s-results").iterdir()] == ["checkpoints"]


def test_the_example_workbook(fill_disk, tmp_path):
    fill_disk(".xlsx")
    with pytest.raises(gr.OptionError) as caught:
        gr.example_workbook(tmp_path / "a.xlsx")
    assert_full(str(caught.value), tmp_path)


@pytest.mark.parametrize(
    ("code", "remedy"),
    [(errno.EDQUOT, "quota"), (errno.EFBIG, "larger than"), (errno.EACCES, "close it")],
)
def test_each_cause_has_its_own_remedy(code, remedy):
    with pytest.raises(gr.OptionError, match=remedy), writing_to(Path("a.csv")):
        raise OSError(code, "refused")


@pytest.mark.parametrize("arguments", [("--version",), ("--help",), (*RUN, "--json")])
def test_standard_output(cli, tmp_path, monkeypatch, arguments):
    stream = io.TextIOWrapper(io.BufferedWriter(FullDisk(tmp_path / "out", "w")), "utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        outcome = cli(*arguments)
    assert outcome.status == 2
    assert "standard output: No space left on device. The disk is full" in outcome.err


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="No device acts as a full disk.")
def test_the_exit_status_tells_when_no_message_can_be_written():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "glmreserve", "--version"]
        assert subprocess.run(command, stdout=full, stderr=full).returncode == 2
