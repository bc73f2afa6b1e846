"""The manual lists every kind of warning, and each remedy is in the words of its front end.

``python -m tests.test_warnings_page`` writes the table anew.
"""

import re
from pathlib import Path

import pytest

from glmreserve.core.caveats import Remedy, WarningKind, all_kinds
from glmreserve.design.functions import CONTRASTS, LEARNED, PLAIN

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "warnings.md"
MARKER = "<!-- `python -m tests.test_warnings_page` writes the rest of this page. -->\n"
OTHER_FRONT_ENDS = {"flag": "Command line", "key": "Study file", "field": "Explorer"}
FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")
#: Terms of a formula and calendar rules are written alike in every front end.
TERMS = (*PLAIN, *LEARNED, *CONTRASTS, "offset", "shrink", "walk", "trend", "drift", "inflation")
TERM = re.compile(rf"(?<![\w.])(?:{'|'.join(TERMS)})\((?:[^()]|\([^()]*\))*\)")
#: A call, a keyword argument or an attribute.
PYTHON = re.compile(r"\b[A-Za-z_]\w*\(|(?<![\w-])[a-z_]+=|(?<!\S)\.[a-z_]{5,}")


def as_markdown(text):
    return re.sub(r"([|*\[\]\\])", r"\\\1", text).replace("<", "&lt;")


def table_row(kind):
    remedies = [as_markdown(kind.remedy.call)]
    for front_end, name in OTHER_FRONT_ENDS.items():
        worded = kind.remedy.worded(front_end)
        if worded != kind.remedy.call:
            remedies.append(f"*{name}:* {as_markdown(worded)}")
    return f"| `{kind.code}` | {as_markdown(kind.cause)} | {'<br>'.join(remedies)} |\n"


def with_table(text):
    """The page down to its marker, and then a row for each kind of warning."""
    opening = text[: text.index(MARKER)]
    rows = "".join(table_row(kind) for kind in all_kinds().values())
    return f"{opening}{MARKER}\n| Code | Cause | Remedy |\n|---|---|---|\n{rows}"


def python_in(remedy):
    return PYTHON.findall(TERM.sub("", remedy))


def test_the_page_lists_every_kind_of_warning():
    text = PAGE.read_text(encoding="utf-8")
    assert with_table(text) == text, "Run `python -m tests.test_warnings_page`."


def test_codes_are_lower_case_words_joined_by_underscores():
    pattern = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
    assert [code for code in all_kinds() if not pattern.fullmatch(code)] == []


def test_no_remedy_for_python_names_a_flag():
    flags = {code: FLAG.findall(kind.remedy.call) for code, kind in all_kinds().items()}
    assert {code: found for code, found in flags.items() if found} == {}


def test_no_remedy_for_the_command_line_has_python_in_it():
    calls = {code: python_in(kind.remedy.worded("flag")) for code, kind in all_kinds().items()}
    assert {code: found for code, found in calls.items() if found} == {}


@pytest.mark.parametrize(
    ("remedy", "is_python"),
    [
        ("Use cut_to_earned().", True),
        ('Set blanks="zero".', True),
        ("See .errors.", True),
        ("Use --part-earned cut (or drop).", False),
        ("Add walk(CY, sd=0.1) to the formula.", False),
    ],
)
def test_python_is_told_from_flags_and_terms(remedy, is_python):
    assert bool(python_in(remedy)) == is_python


def test_a_row_keeps_its_text_and_shows_only_the_wordings_that_differ():
    kind = WarningKind("", "It has a|b*c.", Remedy("Call cut().", flag="Add --cut."))
    assert (
        table_row(kind)
        == "| `` | It has a\\|b\\*c. | Call cut().<br>*Command line:* Add --cut. |\n"
    )


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
