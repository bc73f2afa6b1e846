"""Arguments on Windows, whose shells expand neither wildcards nor ``~``."""

import os
import sys

import pytest
import typer.core

import glmreserve as gr
from glmreserve.cli.app import main


class WindowsOS:
    name = "nt"

    def __getattr__(self, name):
        return getattr(os, name)


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    """Run a command from the process's own arguments, in a home folder that has some files."""
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.setattr(typer.core, "os", WindowsOS())

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["glmreserve", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert not stop.value.code, err
        return out

    return run


def test_brackets_in_a_name_are_no_pattern(typed, taylor_ashe):
    gr.example("raa").cumulative().to_csv("paid[1].csv")
    taylor_ashe.cumulative().to_csv("paid1.csv")
    assert "52,135" in typed("fit", "paid[1].csv", "--cumulative")


def test_a_formula_may_start_with_a_tilde(typed, monkeypatch):
    # Windows takes whatever follows a tilde for the name of a user.
    monkeypatch.setattr(os.path, "expanduser", lambda path: str(path).replace("~", "C:/Users/"))
    assert "52,135" in typed("fit", "--example", "raa", "--formula", "~ C(OY) + C(DY)")


def test_a_tilde_in_a_path_is_still_the_home_folder(typed, tmp_path):
    home = tmp_path / "home"
    gr.example("raa").cumulative().to_csv(home / "paid.csv")
    typed("run", "~/paid.csv", "--cumulative", "--sims", "20", "--export", "~/samples.csv")
    assert (home / "samples.csv").exists()
    (home / "study.toml").write_text(
        'version = 1\nseed = 1\nreplicates = 20\n[[segments]]\nname = "a"\nfile = "paid.csv"\n'
        "cumulative = true"
    )
    typed("study", "~/study.toml", "--output", "~/results")
    assert "Check passed" in typed("study", "--check", "~/results")


def test_the_catalogue_takes_a_pattern_of_files(typed, tmp_path):
    for name in ("first", "second"):
        (tmp_path / f"home/{name}.toml").write_text(f"version = 1\n[models.{name}]\npower = 1.2")
    assert {"first", "second"} <= set(typed("models", "~/*.toml").splitlines())
