"""The rolling score, the plausible models and their mixture."""

import functools
import json
from dataclasses import dataclass

import numpy as np
import pytest

import glmreserve as gr
from glmreserve.comparison.rolling import year_ends
from tests.triangles import from_increments

MODELS = ["CY", "odp", "hoerl", "OY + C(DY)", "CY + C(DY)"]
OPTIONS = {"n": 200, "seed": 1}


@functools.cache
def compared():
    return gr.compare(gr.example("taylor_ashe"), MODELS, **OPTIONS)


@dataclass(frozen=True, repr=False)
class Fussy(gr.Method):
    """A formula that can be fitted only to triangles with so many diagonals."""

    diagonals: tuple[int, ...]
    formula: str = "C(OY) + C(DY)"

    def fit(self, triangle):
        if triangle.diagonals not in self.diagonals:
            raise gr.FitError("Not this year.")
        return gr.GLM(self.formula).fit(triangle)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_the_score_is_the_crps_of_each_origins_next_year(taylor_ashe):
    rng, losses = np.random.default_rng(0), []
    for seen in range(6, 10):
        paths = gr.GLM().fit(taylor_ashe.drop_diagonals(10 - seen)).bootstrap(2000, seed=5).paths
        for row in range(1, seen):
            drawn, actual = paths[:, row, seen - row], taylor_ashe.increments[row, seen - row]
            spread = np.abs(drawn - rng.permutation(drawn)).mean()
            losses.append(np.abs(drawn - actual).mean() - spread / 2)
    # Both are simulated, each with an error of about half a percent.
    assert compared().table.loc["odp", "score"] == pytest.approx(np.mean(losses), rel=0.02)


def test_a_year_is_twelve_months_on_any_grain():
    quarterly = gr.example("quarterly")
    years = year_ends(quarterly)
    assert [year.diagonals for year in years] == [16, 12, 8, 4]
    for year in years:
        seen = quarterly.diagonals - year.diagonals
        rows, columns = np.nonzero(year.amount_of >= 0)
        assert set(quarterly.calendar[rows, columns]) == set(range(seen + 1, seen + 5))
        assert year.actual.sum() == pytest.approx(quarterly.increments[rows, columns].sum())
        assert year.actual.size == len(set(rows))


def test_the_table_keeps_its_order_and_what_is_shown_is_best_first():
    result = compared()
    table, ranking = result.table, result.ranking()
    assert list(table.index) == MODELS
    assert table["score"].round()[ranking].is_monotonic_increasing
    assert list(result.printed_table().index) == ranking
    assert result.printed_table()["plausible"].tolist() == ["yes"] * 4 + ["no"]
    assert result.plausible() == ranking[:4]
    assert table["plausible"].equals(table["p_value"] >= 0.25)
    for shown in (repr(result), result._repr_html_()):
        assert shown.index("hoerl") < shown.index("odp")
        assert "cannot tell the other 4 apart" in " ".join(shown.split())
    content = json.loads(json.dumps(result.to_dict(result.average("plausible"))))
    assert content["plausible"] == result.plausible()
    assert "no better calibrated" in content["average"]["remarks"][0]


def test_the_mixture_is_equal_over_the_plausible_models_and_counts_a_repeat_once():
    result = compared()
    average = result.average("plausible")
    assert average.weights.tolist() == pytest.approx([0, 1 / 3, 1 / 3, 0, 1 / 3])
    again = result.average(average.weights[average.models], models=average.models)
    np.testing.assert_array_equal(again.reserve.samples, average.reserve.samples)
    assert "Not plausible" in average.left_out["CY"]
    assert "no better calibrated" in " ".join(repr(average).split())
    assert result.average("plausible", screen=False).weights.tolist() == [0, 0.25, 0.25, 0.25, 0.25]
    assert result.average().weights["CY"] == 0.25


def test_chosen_models_are_tested_against_each_other():
    result = compared()
    assert result.plausible(models=["CY", "hoerl"]) == ["hoerl"]
    assert result.plausible(models="CY") == ["CY"]
    alone = result.average("plausible", models=["CY", "hoerl"])
    assert alone.weights.to_dict() == {"CY": 0, "hoerl": 1}
    assert "no model error" in alone.remarks[0]


def test_a_search_over_the_designs_leaves_out_the_calendar_trend_alone():
    result = gr.compare(gr.example("raa"), gr.designs(), n=50, seed=1)
    assert result.average().weights["CY"] > 0
    assert result.average("plausible").weights["CY"] == 0


def test_order_workers_replicates_and_currency_change_nothing(taylor_ashe):
    first, test = compared(), ["score", "p_value", "plausible"]
    turned = gr.compare(taylor_ashe, MODELS[::-1], workers=1, **OPTIONS)
    assert turned.table.loc[MODELS].equals(first.table)
    samples = [result.average("plausible").one_year.samples for result in (first, turned)]
    np.testing.assert_array_equal(*samples)
    small = from_increments(taylor_ashe.increments / 7.3e9)
    other = gr.compare(small, MODELS, n=50, seed=1, workers=3, holdout=1)
    assert other.plausible() == first.plausible()
    np.testing.assert_allclose(other.table[test[:2]] * [7.3e9, 1], first.table[test[:2]], rtol=1e-6)


def test_a_method_that_misses_some_year_ends_is_tested_on_the_others(taylor_ashe):
    models = {"CY": "CY", "late": Fussy((7, 8, 9, 10), "C(OY) + DY + log(DY)")}
    result = gr.compare(taylor_ashe, models, **OPTIONS)
    assert result.plausible() == ["late"]
    assert result.table.loc["CY", "score"] == compared().table.loc["CY", "score"]
    notes = result.notes().query("kind == 'score'")["note"]
    assert "from 2006" in notes["late"]
    assert "21 of the 26" in notes["late"]


def test_missing_a_year_does_not_flatter_a_score(taylor_ashe):
    models = {"odp": "odp", "same": Fussy((7, 9, 10))}
    table = gr.compare(taylor_ashe, models, **OPTIONS).table
    assert table.loc["same", "score"] == pytest.approx(table.loc["odp", "score"])
    assert table["p_value"].tolist() == [1, 1]


def test_what_cannot_be_scored_stays_in_and_what_cannot_be_run_rejects_nothing(taylor_ashe):
    models = {
        "view": gr.Distribution([1.5e7, 2.2e7]),
        "new": Fussy((10,), "C(DY)"),
        "gone": Fussy((6, 7, 8, 9), "C(OY) + DY + log(DY)"),
        "CY": "CY",
        "again": gr.GLM("CY", power=1.1),
    }
    result = gr.compare(taylor_ashe, models, **OPTIONS)
    standing = result.printed_table()["plausible"]
    assert standing[["view", "new", "gone"]].tolist() == ["yes, unscored"] * 2 + ["not run"]
    assert result.table["p_value"].max() == 1
    assert "Kept without a score: new, view." in result.verdict
    with pytest.warns(gr.ModelWarning, match="without a score: new\\."):
        assert result.plausible()[-2:] == ["new", "view"]
    assert "plausible_without_score" in codes(result.average("plausible"))


def test_a_wild_model_is_not_plausible(taylor_ashe):
    models = {"odp": "odp", "hoerl": "hoerl", "far": gr.Distribution([1e8, 3e8])}
    result = gr.compare(taylor_ashe, models, **OPTIONS)
    assert result.plausible() == ["hoerl", "odp"]
    assert result.printed_table().loc["far", "plausible"] == "no, wild"
    assert "wild_model_left_out" in codes(result.average("plausible"))


@pytest.mark.parametrize(("size", "holdout", "why"), [(10, 0, "held out"), (5, None, "too small")])
def test_it_says_when_nothing_was_tested(taylor_ashe, size, holdout, why):
    triangle = taylor_ashe.drop_diagonals(10 - size)
    result = gr.compare(triangle, ["odp", "C(DY)"], holdout=holdout, **OPTIONS)
    assert result.table[["score", "p_value"]].isna().all(axis=None)
    assert "Nothing was tested" in repr(result)
    assert why in result.verdict
    average = result.average("plausible")
    assert "models_not_tested" in codes(average)
    assert average.weights.equals(result.average().weights)
