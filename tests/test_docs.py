"""The code in the README and the manual runs, and any output shown under it is real."""

import re
import shlex
from pathlib import Path

import pytest

import glmreserve as gr

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text title=\"output\"\n(.*?)^```)?", re.S | re.M)
ON_EXAMPLES = re.compile(r"^(?:\$ )?glmreserve (.*--example \w.*)$", re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch, capsys, cli):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for code, shown in CODE.findall(text):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    for command in ON_EXAMPLES.findall(text.replace("\\\n", " ")):
        outcome = cli(*shlex.split(command, comments=True))
        assert outcome.status == 0, outcome.err


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"^::: glmreserve\.[\w.]*?(\w+)$", (ROOT / "docs/reference/api.md").read_text(), re.M
    )
    assert set(gr.__all__) <= set(listed)
