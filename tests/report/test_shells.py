import shlex
import subprocess
from types import SimpleNamespace

import pytest

from glmreserve.report import shells
from tests.report.awkward import write_study


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shells, "sys", SimpleNamespace(platform="win32"))


def test_a_posix_shell_reads_the_words_back(monkeypatch):
    monkeypatch.setattr(shells, "sys", SimpleNamespace(platform="linux"))
    words = ["glmreserve", "my paid.csv", "C(OY) + C(DY)", "it's $5", ""]
    assert shlex.split(shells.command_text(words)) == words


def test_ordinary_words_are_quoted_as_python_quotes_them_on_windows(windows):
    words = ["glmreserve", r"C:\My data\Bob's.csv", r"D:\a.csv", "--formula", "C(OY) + C(DY)"]
    assert shells.command_text(words) == subprocess.list2cmdline(words)


@pytest.mark.parametrize("word", ["C(OY)", "a&b", "a,b", "a;b", "DY>3", "a^2", "@a", "-0.5", "a|b"])
def test_what_a_windows_shell_would_act_on_is_quoted(windows, word):
    assert shells.command_text(["g", word]) == f'g "{word}"'


@pytest.mark.parametrize(
    ("word", "cmd", "powershell"),
    [
        (r"\\host\c$\Bob's.csv", r'''"\\host\c$\Bob's.csv"''', r"'\\host\c$\Bob''s.csv'"),
        ("a`b", '"a`b"', "'a`b'"),
        ("%TEMP% 5%", '^%TEMP^%" 5"^%', "'%TEMP% 5%'"),
        ('a "b" & c', '"a ""b"" & c"', '--% "a ""b"" & c"'),
        ("my data\\", r'"my data\\"', r'--% "my data\\"'),
        ("", '""', '--% ""'),
    ],
)
def test_each_windows_shell_gets_its_own_line_where_they_differ(windows, word, cmd, powershell):
    lines = ["REM In cmd.exe", f"g {cmd}", "# In PowerShell", f"g {powershell}"]
    assert shells.command_text(["g", word]).splitlines() == lines


def test_both_commands_of_a_study_are_quoted_for_windows(windows, cli, tmp_path, read_book):
    folder, book = tmp_path / "my results", tmp_path / "a.xlsx"
    assert cli("study", write_study(tmp_path), "--output", folder, "--excel", book).status == 0
    text = read_book(book).text
    assert f'--output "{folder}"' in text and f'--check "{folder / "record.json"}"' in text
