"""The warnings of reading have codes, keep them, and word their remedies for each front end."""

import pickle
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.quiet import quietly
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Result
from glmreserve.readers.by_origin import read_by_origin

TA = gr.example("taylor_ashe")


def codes(triangle):
    return [warning.code for warning in triangle.warnings]


def with_cell(values, row, column, value):
    changed = np.array(values)
    changed[row, column] = value
    return changed


@pytest.mark.parametrize(
    ("values", "cumulative", "code"),
    [
        (TA.increments, True, "looks_incremental"),
        (TA.cumulatives, False, "looks_cumulative"),
        (TA.cumulatives[:3, :4], True, "no_future"),
        (with_cell(TA.cumulatives, 2, 3, 0), True, "zero_to_date"),
        (with_cell(TA.increments, 2, 3, np.nan), False, "missing_increments"),
        (with_cell(TA.cumulatives, 4, 5, np.nan), True, "stale_origin"),
        (with_cell(TA.cumulatives, 0, 9, np.nan), True, "empty_last_age"),
    ],
)
def test_each_fault_has_its_code(values, cumulative, code):
    with pytest.warns(gr.DataWarning) as raised:
        triangle = gr.Triangle.from_wide(values, cumulative=cumulative)
    assert codes(triangle) == [code]
    assert [warning.message.code for warning in raised] == [code]
    assert codes(pickle.loads(pickle.dumps(triangle))) == [code]


def test_the_part_earned_origin_has_a_remedy_in_each_front_end():
    with gr.ignore_warnings("part_earned"):
        triangle = gr.example("quarterly").as_of("2005-06-30")
    (warning,) = triangle.warnings
    assert warning.endswith("Use cut_to_earned() or drop_part_earned().")
    assert warning.worded("flag").endswith("Use --part-earned cut or --part-earned drop.")
    assert 'part_earned = { rule = "cut" }' in warning.worded("key")
    assert warning.worded("field").endswith('under "Part-earned origin".')
    assert triangle.cut_to_earned().warnings == ()


def test_a_warning_of_the_payments_keeps_its_code():
    with quietly():
        paid = gr.Triangle.from_wide(with_cell(TA.cumulatives, 2, 3, 0), cumulative=True)
    (warning,) = gr.Triangle.from_wide(TA.cumulatives, cumulative=True).with_paid(paid).warnings
    assert warning.code == "zero_to_date"
    assert warning.startswith("Paid: The amount to date is zero")


def test_the_warning_for_segments_quotes_the_first_and_follows_what_is_ignored():
    frame = TA.frame(with_cell(TA.cumulatives, 2, 3, 0)).stack().dropna().rename("paid")
    frame = frame.reset_index().assign(line="Motor")
    with pytest.warns(gr.DataWarning) as raised:
        gr.read_triangles(frame, cumulative=True, segment="line")
    (warning,) = (one.message.caveat for one in raised)
    assert warning.code == "segment_warning"
    assert "--zeros observed" in warning.worded("flag")
    assert "--" not in warning
    with warnings.catch_warnings(), gr.ignore_warnings("zero_to_date"):
        warnings.simplefilter("error", gr.DataWarning)
        triangles = gr.read_triangles(frame, cumulative=True, segment="line")
    assert codes(triangles["Motor"]) == ["zero_to_date"]


def test_a_file_by_origin_is_not_told_of_an_option_that_it_lacks(write):
    with pytest.warns(gr.DataWarning, match="write the numbers without it") as raised:
        read_by_origin(write("origin,premium\n2001,1.234\n2002,2.345\n"))
    assert raised[0].message.code == "ambiguous_point"


def test_a_reading_option_in_each_front_end():
    remedy = remedy_naming("Set {} or {}.", reading_option("as_of", 2010), reading_option("cells"))
    assert remedy == Remedy(
        "Set as_of=2010 or the option cells.",
        flag="Set --as-of 2010 or --cells.",
        key="Set as_of = 2010 or the key cells.",
        field='Set the reading option "as_of" to 2010 or the reading option "cells".',
    )


def test_a_result_prints_its_largest_warning_first_and_its_notes_last():
    @dataclass(frozen=True, eq=False, repr=False)
    class Figures(Result):
        warnings: tuple
        notes: tuple = ()

        def summary(self):
            return pd.DataFrame({"reserve": [1.0]})

    kind = WarningKind("", "An example.", Remedy(""))
    effects = {"Trifle.": 0.001, "Small.": 0.02, "Large.": 0.3, "Unknown.": None}
    result = Figures(tuple(kind(text, effect=effect) for text, effect in effects.items()))
    assert result.footnotes() == [
        "Warning: Unknown.",
        "Warning: Large.",
        "Warning: Small.",
        "Note: Trifle.",
    ]
    assert result.discount_basis == ""
