"""The code in the README and the manual runs, and the output shown under it is real.

``python -m tests.test_docs [PAGE ...]`` writes the outputs anew.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

import pytest

import glmreserve as gr
from glmreserve.cli.app import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"(?P<block>^```(?P<language>python|console)\n(?P<code>.*?)^```\n)"
    r'(?P<output>\n```text title="output"\n.*?^```\n)?',
    re.S | re.M,
)
ON_EXAMPLES = re.compile(r"^(?:\$ )?glmreserve (.*--example \w.*)$", re.M)
STALE = "The output shown is missing or out of date: run `make outputs`."


def run_commands(code):
    """Those that need no file of the reader's."""
    for command in ON_EXAMPLES.findall(code.replace("\\\n", " ")):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command, comments=True))
        assert not stop.value.code, command


def with_outputs(text):
    """A page with what each example prints beneath it; a command's only where a block awaits it."""
    namespace = {"__name__": "__main__"}

    def rewrite(example):
        is_python = example["language"] == "python"
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if is_python:
                exec(example["code"], namespace)
            else:
                run_commands(example["code"])
        lines = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
        if lines and (is_python or example["output"]):
            return f'{example["block"]}\n```text title="output"\n{lines}```\n'
        return example["block"]

    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("COLUMNS", "100")
        return EXAMPLE.sub(rewrite, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_shows_what_its_examples_print(page):
    text = page.read_text(encoding="utf-8")
    assert with_outputs(text).split() == text.split(), STALE


@pytest.mark.parametrize("shown", ["", '\n```text title="output"\n3\n```\n'])
def test_a_missing_or_wrong_output_is_replaced(shown):
    code = "```python\nprint(1 + 1)\n```\n"
    assert with_outputs(code + shown) == code + '\n```text title="output"\n2\n```\n'


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: glmreserve\.(\w+)$", text, re.M)) == sorted(gr.__all__)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.ReservingWarning)
    for page in map(Path, sys.argv[1:] or PAGES):
        text = with_outputs(page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8", newline="\n")
