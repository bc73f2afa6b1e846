import json

import chainladder as cl
import numpy as np
import pytest

import glmreserve as gr
from glmreserve.glm.search.stepwise import Search
from tests.glm.test_suggestions import CALENDAR, ORIGIN, both_triangles, planted
from tests.synthetic_sets import synthetic_set
from tests.triangles import simulated


@pytest.fixture(scope="module")
def search():
    return gr.search_formula("OY + DY", gr.example("taylor_ashe"), n=40, seed=1)


def test_two_planted_changes_are_found_and_nothing_else():
    paid = planted(0.4 * (ORIGIN >= 4) + 0.15 * np.maximum(CALENDAR - 6, 0))
    found = gr.search_formula("DY + log(DY)", paid, n=20, seed=1)
    assert set(found.terms) == {"I(OY >= 4)", "hinge(CY, 6)"}
    assert gr.suggest_terms(found.fit, seed=1).terms == []
    assert found.chosen().loc["I(OY >= 4)", "share"] > 0.9


def test_the_knots_of_a_synthetic_set_are_found_from_a_bare_curve():
    search = Search(gr.GLM("DY + log(DY)").fit(synthetic_set(3, 0)[0]), 20, 1)
    steps = search.run()
    terms = {search.candidates.members[one].code(True) for one in steps[-1].stage.terms}
    assert terms >= {"hinge(OY, 15)", "hinge(OY, 20)", "I(OY >= 17):I(DY >= 21)"}
    assert all(step.p_value <= 0.05 for step in steps if step.action == "add")


def test_a_term_that_no_longer_earns_its_place_is_dropped():
    search = Search(gr.GLM("DY + log(DY)").fit(planted(0.5 * (ORIGIN >= 4))), 20, 1)
    added = search.run()[1]
    idle = [member.code() for member in search.candidates.members].index("I(CY >= 8)")
    step = search._removal(search.stage(added.stage.y, [added.candidate, idle]), set())
    assert (step.candidate, step.stage.terms) == (idle, (added.candidate,))
    alone = added.stage.scores.statistics[idle]
    assert step.statistic == pytest.approx(alone, rel=0.05, abs=0.01)


def test_the_model_is_an_ordinary_one_that_gives_the_last_step(search):
    assert type(search.model) is gr.GLM
    assert search.model.formula == " + ".join(["OY + DY", *search.terms])
    fit = gr.GLM(search.model.formula).fit(gr.example("taylor_ashe"))
    first, last = search.summary().iloc[0], search.summary().iloc[-1]
    assert (last["reserve"], last["se"]) == (fit.reserve, fit.se)
    assert (first["action"], first["reserve"]) == ("start", search.start.reserve)
    assert json.loads(json.dumps(search.to_dict()))["formula"] == search.model.formula


def test_the_errors_add_up_and_the_plain_fit_says_what_it_omits(search):
    split = search.variance_split()
    assert split["variance"].iloc[:3].sum() == pytest.approx(search.se**2)
    assert split["share"].iloc[:3].sum() == pytest.approx(1)
    assert search.se > 1.02 * search.fit.se
    assert [warning.code for warning in search.fit.warnings] == ["errors_omit_the_search"]


@pytest.mark.parametrize("discount", [None, 0.05])
def test_its_simulation_has_the_error_of_the_search(search, discount):
    plain, whole = (
        one.bootstrap(10_000, seed=2, discount=discount) for one in (search.fit, search)
    )
    assert whole.best_estimate == pytest.approx(plain.best_estimate)
    added = whole.reserve.samples - plain.reserve.samples
    assert added.std() == pytest.approx(
        search.search_se * plain.best_estimate / search.reserve, rel=0.05
    )
    assert abs(added.mean()) < 0.05 * added.std()
    assert whole.one_year.samples - plain.one_year.samples == pytest.approx(added)
    assert whole.scr() > plain.scr()
    assert "errors_omit_the_search" not in [warning.code for warning in whole.warnings]


def test_a_repeat_is_a_new_search_of_that_triangle():
    paid, other = (planted(0.3 * (CALENDAR >= 6), seed) for seed in (0, 1))
    search = Search(gr.GLM().fit(paid), 20, 1)
    search.run()
    problem = search.first.estimate.problem
    amounts = problem.design.grid.flatten(other.increments, 0.0)[: problem.y.size]
    repeated = search.repeat(amounts / problem.scale)
    fresh = gr.search_formula("odp", other, n=20, seed=1)
    assert repeated.reserve * problem.scale == pytest.approx(fresh.reserve)


@pytest.mark.parametrize(
    ("model", "triangle"),
    [
        (gr.GLM("DY", power=1.5, tail=gr.Tail(3, factor=1.1)), lambda: simulated(8, 8)),
        (gr.GLM("OY", case_reserves=True), both_triangles),
        (gr.GLM("DY + walk(CY, estimate(0.1))"), lambda: simulated(8, 8)),
        (gr.GLM("DY"), lambda: simulated(3, 11, ratio=4, diagonals=11).cut_to_earned()),
    ],
)
def test_the_search_fits_what_its_written_formula_fits(model, triangle):
    search = Search(model.fit(triangle()), 3, 1)
    last = search.run()[-1].stage
    found = gr.search_formula(model, triangle(), n=20, max_terms=3, seed=1)
    assert found.terms
    assert found.model == model.replace(formula=found.model.formula)
    change = (last.reserve - search.first.reserve) * last.estimate.problem.scale
    assert change == pytest.approx(found.reserve - found.start.reserve, rel=1e-5)


def test_the_seed_fixes_it_in_any_currency(search):
    again = gr.search_formula("OY + DY", gr.example("taylor_ashe").scaled(1e-3), n=40, seed=1)
    assert again.terms == search.terms
    assert 1e3 * again.search_se == pytest.approx(search.search_se, rel=1e-4)


def test_a_wild_trend_is_left_out_with_a_warning():
    # A steeper trend would make the starting fit's own projection outsized.
    paid = planted(0.6 * np.maximum(CALENDAR - 4, 0))
    with pytest.warns(gr.ModelWarning, match="hinge.CY.*left out.*far above"):
        found = gr.search_formula("odp", paid, n=20, seed=1)
    assert "outsized_projection" not in [warning.code for warning in found.warnings]
    notes = gr.suggest_terms(found.fit, seed=1).summary()["note"]
    assert "times the largest increment" in notes["hinge(CY, 4)"]


def test_an_error_that_rests_on_one_repeat_is_told(search):
    with pytest.warns(gr.ModelWarning, match="without one of the 20 repeats"):
        found = gr.search_formula("C(DY) + C(CY)", gr.example("taylor_mcguire"), n=20, seed=1)
    (warning,) = found.warnings
    rest = np.sort(found._repeats.differences)[1:]
    assert warning.effect == pytest.approx(1 - np.hypot(found.fit.se, rest.std()) / found.se)
    assert not search.warnings


def test_steps_that_together_run_wild_are_told():
    paid = gr.as_triangle(cl.load_sample("quarterly")["paid"])
    with pytest.warns(gr.ModelWarning, match="hardly fix the final formula"):
        found = gr.search_formula("C(OY) + DY + log(DY)", paid, n=20, max_terms=2, seed=1)
    assert found.fit.parameter_se > max(2 * found.start.parameter_se, found.reserve / 4)


def test_a_part_earned_search_states_its_error_and_its_fit_warns():
    paid = simulated(3, 11, ratio=4, diagonals=11).cut_to_earned()
    found = gr.search_formula("DY", paid, n=20, max_terms=1, seed=1)
    assert found.terms and not found.fit.has_errors
    assert "errors_omit_the_search" in [warning.code for warning in found.fit.warnings]
    assert "The choice of terms has a standard error" in " ".join(found.answer())
    assert found.to_dict()["search_se"] == found.search_se


def test_the_limit_on_terms_is_told():
    paid = planted(0.4 * (ORIGIN >= 4) + 0.5 * (CALENDAR >= 7))
    with pytest.warns(gr.ModelWarning, match="stopped at its limit of 1"):
        assert len(gr.search_formula("C(DY)", paid, n=20, max_terms=1, seed=1).terms) == 1


def test_a_triangle_that_can_test_nothing_keeps_its_formula():
    with pytest.warns(gr.ModelWarning, match="No term could be tried"):
        found = gr.search_formula("odp", simulated(2, 2), seed=1)
    assert found.model == gr.GLM()
    assert "added no term" in repr(found)


@pytest.mark.parametrize("options", [{"n": 3}, {"max_terms": 0}, {"seed": -1}])
def test_bad_options_are_refused(options, taylor_ashe):
    with pytest.raises(gr.OptionError):
        gr.search_formula("odp", taylor_ashe, **options)
