"""Warnings keep their code and remedy through every result that passes them on."""

from dataclasses import replace

import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.capital.cover_factor import COVER_FACTOR_LEFT_OUT
from glmreserve.catalogues.advice import CAPITAL_ADVICE
from glmreserve.core.caveats import Remedy, WarningKind

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
PAID = gr.example("taylor_ashe")
EXAMPLE = WarningKind("", "", Remedy("Call it.", flag="Add --it."))


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture(scope="module")
def marked():
    """A simulation with one warning and one note of a known kind."""
    caveats = EXAMPLE("Large.", effect=0.2), EXAMPLE("Small.", effect=0.001)
    return replace(gr.mack(PAID).bootstrap(200, seed=1), warnings=caveats)


def test_a_total_names_the_line_and_keeps_the_remedy_and_effect(marked):
    (warning,) = gr.aggregate({"motor": marked}, None).warnings
    assert (warning.worded("flag"), warning.effect) == ("motor: Large. Add --it.", 0.2)


def test_an_average_passes_on_its_models_warnings_and_notes(marked):
    average = gr.compare(PAID, {"mine": marked}, holdout=0, n=200, seed=1).average()
    assert [warning.worded("flag") for warning in average.warnings] == ["mine: Large. Add --it."]
    assert average.notes == ("mine: Small. Call it.",)


def test_every_spelling_of_method_2_gives_one_sigma_and_one_warning():
    paid = PAID.exclude([(PAID.origins[2], PAID.ages[3])])
    weights = {"market_sigma": 0.1, "credibility": 0.7}
    found = gr.usp_from_triangle(paid, segment=1, **weights)
    assert "usp_excluded_cells" in codes(found)
    assert "usp_excluded_cells" in codes(gr.standard_formula({1: 100}, reserve_sigmas={1: found}))

    with pytest.warns(gr.ModelWarning) as raised:
        assert gr.undertaking_sigma(gr.mack(paid), **weights) == found.sigma
    assert "usp_excluded_cells" in [one.message.code for one in raised]

    simulation = gr.mack(paid).bootstrap(200, seed=1)
    for segment in (None, 1):
        benchmarks = gr.capital_benchmarks(simulation, segment=segment, **weights)
        assert benchmarks.summary().loc["undertaking-specific", "cv"] == approx(found.sigma)
        assert "usp_excluded_cells" in codes(benchmarks)


@pytest.mark.parametrize(("last", "expected"), [(-0.5, []), (-30, ["negative_future_scr"])])
def test_a_negative_future_scr_is_a_warning_only_if_it_is_material(last, expected):
    margin = gr.risk_margin(10, run_off=[100, 50, last])
    assert margin.amount == approx(0.06 * (10 + 5))
    assert codes(margin) == expected


@pytest.mark.parametrize("remedy", [CAPITAL_ADVICE, COVER_FACTOR_LEFT_OUT.remedy])
def test_only_the_command_line_is_told_of_a_flag(remedy):
    with_flag = [end for end in ("call", "flag", "key", "field") if "--" in remedy.worded(end)]
    assert with_flag == ["flag"]
