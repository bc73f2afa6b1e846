import numpy as np
import pytest
from scipy import stats

import glmreserve as gr
from glmreserve.comparison.holdout import crps
from tests.comparison.effects import CALENDAR, ORIGIN, with_effect
from tests.triangles import altered, from_increments, simulated


def test_crps_agrees_with_the_normal_formula_and_with_its_definition():
    z = 0.7
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(stats.norm.ppf((np.arange(9999) + 0.5) / 9999), z) == pytest.approx(exact, rel=1e-4)
    x = np.random.default_rng(0).gamma(2, size=50)
    assert crps(x, 1.0) == pytest.approx(np.abs(x - 1).mean() - np.abs(x - x[:, None]).mean() / 2)


@pytest.mark.parametrize(("own", "other"), [("paid", "incurred"), ("incurred", "paid")])
def test_a_forecast_of_one_triangle_is_not_scored_against_the_other(own, other):
    paid, incurred = gr.example("mcl_paid"), gr.example("mcl_incurred")
    claims = paid.with_incurred(incurred) if own == "paid" else incurred.with_paid(paid)
    models = {
        "plain": gr.ChainLadder(),
        "own": gr.FittedTo(gr.ChainLadder(), own),
        "other": gr.FittedTo(gr.ChainLadder(), other),
        "blend": gr.Blend([(gr.FittedTo(gr.ChainLadder(periods=k), other), 0.5) for k in (3, 5)]),
    }
    result = gr.compare(claims, models, n=200, seed=1)
    scores = result.table["score"]
    assert scores["own"] == pytest.approx(scores["plain"])
    assert scores[["other", "blend"]].isna().all()
    assert list(result.backtest.reasons) == ["other", "blend"]
    assert "It forecasts" in result.table.loc["other", "reason"]
    assert "other" in result.plausible()


def test_the_last_diagonal_is_forecast_by_the_earlier_chain_ladder(taylor_ashe):
    result = gr.backtest(taylor_ashe, "odp", holdout=1, n=2000, seed=1)
    paid, expected = taylor_ashe.cumulatives, []
    for row in range(1, 9):
        age = 9 - row
        expected.append(
            paid[row, age - 1] * (paid[:row, age].sum() / paid[:row, age - 1].sum() - 1)
        )
    detail, row = result.detail("odp"), result.table.loc["odp"]
    assert detail["expected"].tolist() == pytest.approx(expected)
    assert detail["actual"].tolist() == [taylor_ashe.increments[k, 9 - k] for k in range(1, 9)]
    assert row["actual_over_expected"] == pytest.approx(detail["actual"].sum() / sum(expected))
    total = result.forecasts["odp"].total
    assert total.mean == pytest.approx(sum(expected), rel=0.03)
    assert row["percentile"] == (total.samples < row["actual"]).mean()


def test_the_held_out_cells_do_not_reach_the_forecast(taylor_ashe):
    changed = altered(taylor_ashe, [((4, 5), 9e6), ((4, 4), 9e6)])
    before, after = (
        gr.backtest(t, ["odp", "calibrated"], n=50, seed=1).table for t in (taylor_ashe, changed)
    )
    assert after["expected"].tolist() == pytest.approx(before["expected"].tolist())
    assert after["percentile"].tolist() == [1, 1]


def test_a_failing_model_takes_no_cell_from_the_others(taylor_ashe):
    alone = gr.backtest(taylor_ashe, "odp", n=200, seed=1).table
    with pytest.warns(gr.ModelWarning, match="No back-test"):
        result = gr.backtest(taylor_ashe, ["C(DY) + C(CY >= 10)", "odp"], n=200, seed=1)
    assert result.table.loc[["odp"]].equals(alone)
    assert "not estimable" in result.table["reason"].iloc[0]
    assert result.best == "odp"
    with pytest.raises(gr.FitError, match="no back-test"):
        result.detail("C(DY) + C(CY >= 10)")


def test_only_the_triangle_can_exclude_a_cell_from_scoring(taylor_ashe):
    origins, ages = taylor_ashe.origins, taylor_ashe.ages
    cell = [(origins[4], ages[5])]
    models = {
        "odp": "odp",
        "excludes": gr.GLM(exclude=cell),
        "tail": gr.GLM(tail=gr.Tail(3, "exponential")),
        "groups": gr.GLM(scheme=gr.Residual(groups=[ages[:3], ages[3:]])),
    }
    table = gr.backtest(taylor_ashe, models, n=50, seed=1).table
    assert table["actual"].nunique(dropna=False) == table["expected"].nunique(dropna=False) == 1
    fewer = gr.backtest(taylor_ashe.exclude(cell), "odp", n=50, seed=1).table
    assert table["actual"].iloc[0] - fewer["actual"].iloc[0] == taylor_ashe.increments[4, 5]


def test_finer_grains_are_scored_by_origin_and_year():
    triangle = simulated(8, 32, ratio=4)
    result = gr.backtest(triangle, "odp", n=50, seed=1)
    held = (triangle.calendar > 24)[:6, :24]
    assert result.holdout == 8
    assert len(result.detail("odp")) == 9
    assert result.table["actual"].iloc[0] == pytest.approx(
        np.nansum(triangle.increments[:6, :24][held])
    )


@pytest.mark.parametrize("holdout", [0, -1, 1.5, 9, 100])
def test_a_holdout_that_leaves_nothing_is_refused(taylor_ashe, holdout):
    with pytest.raises(gr.ReservingError, match=r"holdout|Hold out fewer"):
        gr.backtest(taylor_ashe, "odp", holdout=holdout)


def test_a_triangle_too_small_to_back_test_is_still_compared():
    with pytest.warns(gr.ModelWarning, match="no back-test"):
        result = gr.compare(from_increments([[4, 2], [6, np.nan]]), "odp")
    assert result.backtest is None
    assert result.table.loc["odp", "reserve"] == pytest.approx(3)


def preferences(effect, seeds=12):
    """How many triangles prefer the calendar model, by each criterion."""
    models = {"plain": gr.GLM("C(DY)", power=2), "calendar": gr.GLM("C(DY) + CY", power=2)}
    tables = [gr.compare(with_effect(effect, k), models, n=200, seed=k).table for k in range(seeds)]
    return [sum(t[key].idxmin() == "calendar" for t in tables) for key in ("crps", "aic", "bic")]


def test_a_calendar_trend_is_preferred_when_there_is_one():
    assert min(preferences(0.08 * CALENDAR)) >= 11


def test_a_calendar_trend_is_mostly_not_preferred_when_there_is_none():
    assert max(preferences(0.0)) <= 5


def test_the_catalogue_prefers_calendar_effects_when_inflation_turns():
    effect = 0.3 * np.sin(ORIGIN) + 0.25 * np.maximum(CALENDAR - 5, 0)
    models = {
        "odp": "odp",
        "hoerl": "hoerl",
        "calendar": gr.GLM("C(OY) + C(DY) + C(CY)", calendar=gr.Trend(5)),
    }
    best = [gr.backtest(with_effect(effect, k), models, n=200, seed=k).best for k in range(6)]
    assert best == ["calendar"] * 6
