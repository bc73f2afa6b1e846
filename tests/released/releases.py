"""The releases, the fixtures that each one wrote, and the way in to the command line."""

import contextlib
import io
import json
import shlex
from pathlib import Path

# These two are the only private names that the tests of the releases know.
from glmreserve.cli.app import build_app, main

__all__ = ["COMMITS", "HERE", "build_app", "fixture", "run_command", "store"]

HERE = Path(__file__).resolve().parent
COMMITS = {"0.1": "efd0ba9", "0.2": "3e71e9e"}


def fixture(release, name):
    """What a release recorded under this name."""
    return json.loads((HERE / release / f"{name}.json").read_bytes())


def store(release, name, entries):
    """Write a fixture, with a line for each entry."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (HERE / release / f"{name}.json").write_text(text, encoding="utf-8", newline="\n")


def run_command(arguments):
    """What ``glmreserve ARGUMENTS`` prints. It must succeed."""
    printed, errors, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
        try:
            main(shlex.split(arguments, comments=True))
        except SystemExit as stop:
            status = stop.code
    assert not status, f"glmreserve {arguments}\n{printed.getvalue()}{errors.getvalue()}"
    return printed.getvalue()
