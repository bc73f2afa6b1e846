"""The page's warnings come once, largest first, and name the fields as the page labels them."""

import html
import re
from dataclasses import replace

import pytest

import glmreserve as gr
from glmreserve.core.caveats import Remedy, WarningKind, all_kinds
from glmreserve.explorer import figures
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.page import page
from glmreserve.explorer.state import State
from glmreserve.explorer.summary import summary
from glmreserve.explorer.views import VIEWS
from glmreserve.readers.keywords import READING_OPTIONS
from tests.explorer.working import worked


def shown(view, *parts):
    return html.unescape(str(VIEWS[view][0](*parts)))


def told(result):
    return summary(State(result.work, result=result))


@pytest.fixture(scope="module")
def frame():
    return html.unescape(str(page("data")))


@pytest.fixture(scope="module")
def part_earned():
    return worked("quarterly", model="chain_ladder")


def test_a_part_earned_origin_brings_its_field_and_a_warning_that_names_it(part_earned):
    text = shown("warnings", part_earned)
    assert '"Cut to earned"' in text and "cut_to_earned" not in text
    assert "part_earned" not in told(part_earned)["hidden"]
    assert "part_earned" in told(worked())["hidden"]


def test_a_warning_of_the_triangle_is_shown_once_with_or_without_a_result(part_earned):
    triangle, mistake = gr.example("quarterly"), MistakeError("formula", "A slip.")
    for result, slip in ((part_earned, None), (part_earned, mistake), (None, mistake)):
        text = shown("warnings", result) + shown("reading_warnings", triangle, result, slip)
        text += shown("understood", triangle, part_earned.work)
        assert text.count("only part earned") == 1


def test_the_largest_warning_comes_first_and_a_small_one_is_a_note(monkeypatch):
    kind, real = WarningKind("", "", Remedy("Call it.", field="Click it.")), figures.triangle_to_fit
    found = kind("Slight.", effect=0.001), kind("Fair.", effect=0.05), kind("Big.", effect=0.5)
    monkeypatch.setattr(
        figures, "triangle_to_fit", lambda work: replace(real(work), warnings=found)
    )
    result = worked(replicates="2000")
    warnings, notes = shown("warnings", result).split('<details id="notes"')
    assert re.findall(r"(\w+)\. Click it", warnings) == ["Big", "Fair"]
    assert re.findall(r"(\w+)\. Click it", notes) == ["Slight"]
    assert "with 2 warnings" in told(result)["status"]["text"]


def test_each_reading_option_has_a_field(frame, part_earned):
    fields = re.findall(r'data-field="(\w+)"', frame + shown("table_choice", part_earned.work, ()))
    # Only a workbook has a list of sheets.
    assert set(READING_OPTIONS) - set(fields) == {"sheet"}


def test_what_a_remedy_quotes_is_a_label_or_a_choice_on_the_page(frame):
    on_page = set(re.findall(r">([^<>]+)</(?:label|code|option|summary|a|button)>", frame))
    on_page |= {"Sheet", "Table"}
    unknown = {}
    for code, kind in all_kinds().items():
        quoted = set(re.findall(r'"([^"]+)"', kind.remedy.field))
        # A remedy that is the same for every front end names no field.
        if kind.remedy.field != kind.remedy.call and quoted - on_page:
            unknown[code] = quoted - on_page
    # These are of listings of transactions, which neither a study nor the page reads.
    assert unknown.keys() <= {"negative_balances", "never_falls", "rows_as_claims"}
