import numpy as np
import pytest

import glmreserve as gr
from glmreserve.glm.search.candidates import Candidates
from glmreserve.glm.search.scores import Scores
from tests.schedule_p import paid_squares
from tests.synthetic_sets import synthetic_set
from tests.triangles import cells, from_increments, simulated, statsmodels_fit

ORIGIN, AGE = np.indices((10, 10)) + 1
CALENDAR = ORIGIN + AGE - 1


def planted(effect, seed=0):
    means = 1000 * AGE * np.exp(effect - 0.5 * AGE)
    drawn = np.random.default_rng(seed).gamma(means / 2, 2)
    return from_increments(np.where(CALENDAR <= 10, drawn, np.nan))


def best(fit):
    table = gr.suggest_terms(fit, seed=1).summary()
    return table.index[0], table.iloc[0]


@pytest.fixture(scope="module")
def workers_compensation():
    return next(one for one in paid_squares() if one.name == "workers_compensation 7080")


def test_taylor_ashe_asks_for_nothing(taylor_ashe):
    found = gr.suggest_terms(gr.GLM().fit(taylor_ashe), seed=1)
    row = found.summary().loc["I((CY >= 7) & (DY >= 6))"]
    assert row["statistic"] == found.summary()["statistic"].max() == pytest.approx(6.6, abs=0.05)
    assert row["p_value"] == pytest.approx(0.3, abs=0.1)
    assert found.terms == []
    assert "no further term" in repr(found)


def test_taylor_and_mcguires_break_is_found(workers_compensation):
    paid = workers_compensation.triangle
    term, row = best(gr.GLM().fit(paid))
    assert term == "I(OY >= 7):I(DY >= 2)"
    assert row["statistic"] == pytest.approx(13.3, abs=0.05)
    assert row["p_value"] < 0.02
    assert row["description"] == "a step at origin 1994, from age 2 on"


def test_taylor_and_mcguires_final_formula(workers_compensation):
    formula = (
        "OY + I(OY**2) + I(DY - 1) + hinge(DY, 7.5) + I(DY == 2) + I(DY == 4)"
        " + I((DY == 1) & (OY <= 6)) + I((DY == 2) & (OY <= 6)) + I((DY == 3) * OY)"
    )
    assert round(gr.GLM(formula).fit(workers_compensation.triangle).reserve) == 370_493


def test_the_step_of_the_third_synthetic_set_is_found_and_its_neighbours_are_not_listed():
    found = gr.suggest_terms(gr.GLM().fit(synthetic_set(3, 0)[0]), n=199, seed=1)
    assert found.terms == ["I(OY >= 17):I(DY >= 21)"]
    assert found.summary()["statistic"].iloc[0] == pytest.approx(518, rel=0.15)
    marked = found.cells(found.terms[0]).to_numpy()
    assert marked[16:, 20:].all()
    assert marked.sum() == 24 * 20


@pytest.mark.parametrize(("power", "link"), [(1, 0), (1.6, 0), (0, 0), (2, 0.5), (2, -1)])
def test_every_statistic_is_the_score_test_of_statsmodels(power, link):
    triangle = simulated(6, 6, seed=3)
    fit = gr.GLM("OY + C(DY)", power=power, link=link).fit(triangle)
    candidates = Candidates.of(fit.estimate)
    scores = Scores(fit.estimate, candidates)
    frame = cells(triangle)
    result, _ = statsmodels_fit(frame, "OY + C(DY)", power, link)
    tried = np.flatnonzero(scores.is_tried)
    assert {candidates.members[one].shape for one in tried} == {
        "step",
        "trend",
        "late step",
        "speed",
    }
    for place in tried:
        column = fit.grid.table(candidates.values(candidates.members[place])).ravel()
        extra = column[frame["y"].notna(), None]
        expected = result.model.score_test(
            result.params.to_numpy(), exog_extra=extra, observed=False
        )
        assert scores.statistics[place] == pytest.approx(float(np.squeeze(expected[0])), rel=1e-5)


def test_under_priors_the_statistic_is_that_of_the_marginal_normal_model():
    triangle = simulated(7, 7, seed=2)
    fit = gr.GLM("C(DY) + shrink(C(OY), 0.1)", power=0, link="log").fit(triangle)
    candidates = Candidates.of(fit.estimate)
    scores = Scores(fit.estimate, candidates)
    frame = cells(triangle).assign(mean=fit.fitted().to_numpy().ravel()).dropna()
    by_origin, by_age = (np.eye(7)[frame[name] - 1] for name in ("OY", "DY"))
    # A huge prior variance stands for the free effects of the ages.
    covariance = np.diag(fit.dispersion / frame["mean"] ** 2) + 0.01 * by_origin @ by_origin.T
    precision = np.linalg.inv(covariance + 1e6 * by_age @ by_age.T)
    working = (np.log(frame["mean"]) + frame["y"] / frame["mean"] - 1).to_numpy()
    for place in np.flatnonzero(scores.is_tried):
        column = fit.grid.table(candidates.values(candidates.members[place]))[triangle.observed]
        expected = (column @ precision @ working) ** 2 / (column @ precision @ column)
        assert scores.statistics[place] == pytest.approx(expected, rel=1e-2, abs=1e-3)


def test_drawn_residuals_have_the_variances_that_the_statistics_assume():
    fit = gr.GLM("walk(DY, 0.5) + shrink(C(OY), 0.05)").fit(planted(0.0))
    scores = Scores(fit.estimate, Candidates.of(fit.estimate))
    drawn = scores._products(scores._drawn_residuals(np.random.default_rng(0), 20_000))
    tried = scores.is_tried
    assert drawn.var(axis=1)[tried] == pytest.approx(scores.variances[tried], rel=0.06)


@pytest.mark.parametrize(
    ("effect", "term", "words"),
    [
        (0.4 * (CALENDAR >= 6), "I(CY >= 6)", "a step at calendar period 6"),
        (0.25 * np.maximum(CALENDAR - 5, 0), "hinge(CY, 5)", "a new trend from calendar period 6"),
        (0.8 * np.maximum(CALENDAR - 4, 0), "hinge(CY, 4)", "a new trend from calendar period 5"),
        (0.25 * np.maximum(ORIGIN - 4, 0) * np.log(AGE), "hinge(OY, 4):log(DY)", "speed"),
    ],
)
def test_a_planted_change_is_the_best_term(effect, term, words):
    found, row = best(gr.GLM().fit(planted(effect)))
    assert (found, row["p_value"]) == (term, 0.001)
    assert words in row["description"]


def test_false_alarms_are_near_the_level():
    fits = (gr.GLM().fit(planted(0.0, seed)) for seed in range(100))
    alarms = 0
    for seed, fit in enumerate(fits):
        scores = Scores(fit.estimate, Candidates.of(fit.estimate))
        by_chance = scores.largest_by_chance(99, seed)
        alarms += (by_chance >= scores.statistics[scores.is_tried].max()).sum() < 20
    assert 10 <= alarms <= 30


def both_triangles():
    return gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))


@pytest.mark.parametrize(
    ("model", "triangle"),
    [
        (gr.GLM(), lambda: gr.example("taylor_ashe")),
        (gr.GLM("OY + DY + log(DY)", power=1.5, tail=3), lambda: gr.example("taylor_ashe")),
        (gr.GLM("C(DY) + C(CY)", exclude=[(2003, 48)]), lambda: gr.example("taylor_ashe")),
        (gr.GLM(tail=gr.Tail(2, factor=1.1)), lambda: simulated(5, 12, ratio=4, diagonals=19)),
        (gr.GLM("C(OY) + DY", case_reserves=True), both_triangles),
        (gr.GLM("C(DY)"), both_triangles),
        (gr.catalogue()["adaptive"], lambda: gr.example("raa")),
    ],
)
def test_each_term_is_one_column_that_can_be_added_as_it_is(model, triangle):
    fit = model.fit(triangle())
    table = gr.suggest_terms(fit.with_expenses(0.1), n=19, seed=1).summary()
    assert len(table) > 1
    assert table["statistic"].is_monotonic_decreasing
    assert table["p_value"].is_monotonic_increasing
    for term, change in table["reserve_change"].items():
        added = model.replace(formula=f"{model.formula} + {term}").fit(triangle())
        assert added.reserve - fit.reserve == pytest.approx(change, rel=1e-9)
        if not model.terms.penalised:
            assert added.estimate.whole.root.shape[1] == fit.estimate.whole.root.shape[1] + 1


def test_a_table_of_weights_is_kept_in_the_refit(taylor_ashe):
    weights = np.ones(taylor_ashe.shape)
    weights[:3] = 0.2
    fit = gr.GLM().fit(taylor_ashe, weights=weights)
    term, row = best(fit)
    added = gr.GLM(f"C(OY) + C(DY) + {term}").fit(taylor_ashe, weights=weights)
    assert row["reserve_change"] == pytest.approx(added.reserve - fit.reserve)


def test_a_covariate_is_suggested_and_one_without_a_future_is_named():
    index = np.exp(np.random.default_rng(1).normal(0, 0.2, 19))
    paid = planted(np.log(index)[CALENDAR - 1]).with_covariate("wages", index, by="calendar")
    paid = paid.with_covariate("prices", index[:10], by="calendar")
    found = gr.suggest_terms(gr.GLM().fit(paid), seed=1)
    assert found.terms == ["log(wages)"]
    assert [warning.code for warning in found.warnings] == ["covariate_not_tried"]
    assert found.warnings[0].startswith("prices")


@pytest.mark.parametrize("formula", ["C(line):C(OY) + C(DY)", "C(DY)"])
def test_a_change_in_one_line_is_put_to_that_line(formula):
    lines = {"motor": planted(0.0, 1), 'fire, "large"': planted(0.5 * (CALENDAR >= 7), 2)}
    joint = gr.GLM(formula).fit_together(lines)
    term, row = best(joint)
    assert row["description"] == 'a step at calendar period 7, in line fire, "large"'
    added = gr.GLM(f"{formula} + {term}").fit_together(lines)
    assert row["reserve_change"] == pytest.approx(added.reserve - joint.reserve)
    of_motor = gr.suggest_terms(joint["motor"], seed=1)
    assert of_motor.reserve == joint["motor"].reserve
    assert not of_motor.summary()["description"].str.contains("fire").any()


def test_the_currency_unit_changes_only_the_amounts(taylor_ashe):
    tables = [
        gr.suggest_terms(gr.GLM("C(OY) + DY", power=1.4).fit(paid), seed=3).summary()
        for paid in (taylor_ashe, taylor_ashe.scaled(1e-5))
    ]
    assert list(tables[0].index) == list(tables[1].index)
    assert tables[1]["p_value"].tolist() == pytest.approx(tables[0]["p_value"].tolist(), abs=0.03)
    changes = (1e5 * tables[1]["reserve_change"]).tolist()
    assert changes == pytest.approx(tables[0]["reserve_change"].tolist())


@pytest.mark.parametrize("size", [2, 3])
def test_a_tiny_triangle_says_that_nothing_was_tried(size):
    with pytest.warns(gr.ModelWarning, match="No term could be tried"):
        found = gr.suggest_terms(gr.GLM().fit(simulated(size, size)), seed=1)
    assert found.summary().empty
    assert "No further term" in repr(found)
    assert found.to_dict()["summary"] == []


def test_diagnostics_print_the_best_term(taylor_ashe):
    checks = gr.diagnose(gr.GLM("C(OY) + DY").fit(taylor_ashe))
    assert "The data ask for hinge(DY, 3)" in repr(checks)


def test_bad_arguments_are_refused(taylor_ashe):
    with pytest.raises(gr.OptionError, match="fit of a GLM"):
        gr.suggest_terms(gr.ChainLadder().fit(taylor_ashe))
    with pytest.raises(gr.OptionError, match="19"):
        gr.suggest_terms(gr.GLM().fit(taylor_ashe), n=5)


def test_it_is_told_if_no_term_that_was_tried_has_a_fit():
    (book,) = (one for one in paid_squares() if one.name == "commercial_auto 14044")
    fit = gr.GLM("C(DY) + OY", power=1.5).fit(book.incurred_triangle)
    with pytest.warns(gr.ModelWarning, match="No term that was tried has a fit"):
        found = gr.suggest_terms(fit, seed=1)
    assert found.tried and found.summary().empty
