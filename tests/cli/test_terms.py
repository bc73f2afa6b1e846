"""``glmreserve suggest`` and ``glmreserve search``."""

import json
import shlex

import pytest
from pytest import approx

import glmreserve as gr

DATA = "--example", "taylor_mcguire"
PAID = gr.example("taylor_mcguire")


def test_suggest_gives_pythons_figures_and_carries_them_through_the_adjustments(cli):
    options = *DATA, "--power", 1.5, "--exclude", "1988:60", "--seed", 3, "--expenses", "10%"
    content = json.loads(cli("suggest", *options, "--json").out)
    found = gr.suggest_terms(gr.GLM(power=1.5).fit(PAID.exclude([(1988, 60)])), seed=3)
    assert content["summary"] == found.to_dict()["summary"]
    assert (content["terms"], content["seed"]) == (found.terms, 3)
    assert content["adjusted_change"] == approx(dict(1.1 * found.summary()["reserve_change"]))


def test_no_term_moves_a_booked_reserve(cli):
    options = *DATA, "--formula", "OY + C(DY)", "--booked", 400_000, "--quota-share", "30%"
    content = json.loads(cli("suggest", *options, "--seed", 1, "--json").out)
    assert set(content["adjusted_change"].values()) == {0}


def test_suggest_prints_the_answer_first(cli):
    outcome = cli("suggest", *DATA, "--seed", 1)
    assert outcome.out.startswith("The data ask for I(OY >= 7):I(DY >= 2), a step at origin 1994")
    assert "-23,688" in outcome.out and "seed: 1" in outcome.out


def test_search_gives_pythons_figures_and_a_command_that_fits_its_formula(cli, tmp_path):
    options = *DATA, "--formula", "C(OY) + C(DY)", "--repeats", 20, "--max-terms", 1, "--seed", 1
    book = tmp_path / "search.xlsx"
    content = json.loads(
        cli("search", *options, "--expenses", "10%", "--json", "--excel", book).out
    )
    with pytest.warns(gr.ReservingWarning, match="limit of 1"):
        found = gr.search_formula("odp", PAID, n=20, max_terms=1, seed=1)
    assert (content["formula"], content["se"]) == (found.model.formula, found.se)
    assert content["adjusted_reserve"] == approx(1.1 * found.reserve)
    assert content["warning_codes"] == ["search_stopped_early"] and book.exists()
    fitted = json.loads(cli(*shlex.split(content["fit_command"])[1:], "--json").out)
    assert fitted["reserve"] == content["adjusted_reserve"]

    last_line = cli("search", *options).out.splitlines()[-1]
    assert shlex.split(last_line) == ["glmreserve", "fit", *DATA, "--formula", content["formula"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("suggest", "--model", "mack"), "mack is not one"),
        (("search", "--model", "mack"), "mack is not one"),
        (("search", "--max-terms", 0), "--max-terms"),
        (("search", "--repeats", 5), "--repeats"),
        (("search", "--report", "search.txt"), "ends in .html"),
    ],
)
def test_bad_options_end_with_a_message(cli, arguments, message):
    outcome = cli(*arguments, *DATA)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
