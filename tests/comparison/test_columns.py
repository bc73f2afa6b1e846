"""Each column of back-tests, comparisons, averages and studies, worked out independently."""

import math

import numpy as np
import pytest

import glmreserve as gr
from tests import by_hand
from tests.by_hand import assert_columns, pick
from tests.comparison import worked
from tests.comparison.worked import FORMULAS, LEVEL, N
from tests.triangles import from_increments

TOTAL_SCORES = ["total_crps", "actual_over_expected", "percentile"]


def test_backtest(taylor_ashe):
    result = gr.backtest(taylor_ashe, "odp", n=N, seed=3)
    held, total = worked.cell_scores(taylor_ashe, by_hand.CHAIN_LADDER, 1, N, 3)
    detail = {name: held[name] for name in ("expected", "percentile", "crps")}
    assert_columns(result.detail("odp"), detail | {"actual": held["y"]})
    labels = [(2000 + cell.OY, 2000 + cell.CY) for cell in held.itertuples()]
    assert result.detail("odp").index.tolist() == labels
    scores = by_hand.total_scores(held, total) | {"crps": held["crps"].mean()}
    assert_columns(result.table, [scores])


def test_comparison():
    result, rows = worked.comparison()
    amounts = ["reserve", "se", "one_year_se", "scr", "scr_mc", "mean", "sd", "var", "one_year_sd"]
    fit = ["power", "parameters", "loglik", "aic", "bic", "crps"]
    assert_columns(result.table, pick(rows, *amounts, *fit, *TOTAL_SCORES))
    assert_columns(result.backtest.table, pick(rows, "crps", "rmse", *TOTAL_SCORES))


def test_a_comparisons_seed_repeats_its_row(taylor_ashe):
    row = worked.comparison()[0].table.loc["curve"]
    again = gr.GLM(FORMULAS["curve"], power=2).fit(taylor_ashe).bootstrap(N, seed=row["seed"])
    assert row["mean"] == pytest.approx(again.reserve.samples.mean())


def test_outside_views(taylor_ashe):
    views = {"low": np.array([1.0, 2, 6]), "high": np.array([5.0, 7, 15])}
    given = {name: gr.Distribution(samples) for name, samples in views.items()}
    result = gr.compare(taylor_ashe, given, holdout=0, level=0.75, seed=1)
    spread = [7**0.5, 28**0.5]
    columns = {"reserve": [3, 9], "mean": [3, 9], "se": spread, "sd": spread, "var": [4, 11]}
    assert_columns(result.table, columns | {"scr": [math.nan] * 2, "warnings": [0, 0]})
    # The squares are 14 + 56 within the views and 54 between them, on 5 degrees of freedom.
    average = result.average([1, 1])
    split = {"process": 0, "parameter": 0, "unsplit": 14, "model": 10.8, "total": 24.8}
    assert_columns(average.variance_split(), [split])
    assert_columns(average.summary(), [{"unsplit_share": 70 / 124, "model_share": 54 / 124}])


def test_average():
    (result, models), rows = worked.comparison(), worked.equal_average()
    average = result.average()
    parts = ["process", "parameter", "model"]
    split = pick(rows, *parts, "unsplit", "total", "model_share")
    assert_columns(average.variance_split(), split)
    shares = [f"{part}_share" for part in parts]
    assert_columns(average.summary(LEVEL), pick(rows, "mean", "sd", "cv", "var", "tvar", *shares))
    best, own = (np.mean([row[name] for row in models]) for name in ("reserve", "scr"))
    assert average.best_estimate == pytest.approx(best)
    assert average.scr(LEVEL) == pytest.approx(rows[1]["var"] - best)
    assert average.scr_change(LEVEL) == pytest.approx(rows[1]["var"] - best - own, rel=1e-5)


def test_weights_by_each_rule(taylor_ashe):
    result, (first, second) = worked.comparison()
    by_aic = 1 / (1 + math.exp((first["aic"] - second["aic"]) / 2))
    closest = 2 / math.pi * math.atan(second["rmse"] / first["rmse"])
    for rule, weight in (("aic", by_aic), ("closest", closest), ([3, 1], 0.75)):
        average = result.average(rule)
        assert average.weights.tolist() == pytest.approx([weight, 1 - weight], rel=1e-5)
        best = weight * first["reserve"] + (1 - weight) * second["reserve"]
        assert average.best_estimate == pytest.approx(best)
    scores = [worked.cell_scores(taylor_ashe, f, 2, N, 1)[0]["crps"] for f in FORMULAS.values()]
    mixes = np.random.default_rng(0).dirichlet(np.ones(len(scores[0])), 20_000)
    wins = (mixes @ scores[0].to_numpy() < mixes @ scores[1].to_numpy()).mean()
    assert result.average("holdout").weights.iloc[0] == pytest.approx(wins, abs=0.03)


def test_search_for_breaks(taylor_ashe):
    calendar = np.indices(taylor_ashe.shape).sum(axis=0) + 1
    stepped = from_increments(taylor_ashe.increments * np.where(calendar >= 6, 6, 1))
    search = gr.find_breaks(stepped, kinds="calendar", max_breaks=1, n=N, seed=2)
    formulas = [by_hand.CHAIN_LADDER, f"{by_hand.CHAIN_LADDER} + C(CY >= 6)"]
    before, after = (worked.cell_scores(stepped, f, 1, N, 2)[0]["crps"] for f in formulas)
    columns = {
        "crps": [before.mean(), after.mean()],
        "gain": [math.nan, 1 - after.sum() / before.sum()],
        "gain_se": [math.nan, (before - after).sem() / before.mean()],
        "reserve": [by_hand.glm(stepped, formula).total["reserve"] for formula in formulas],
    }
    assert search.breaks == ("C(CY >= 6)",)
    assert_columns(search.summary(), columns)
    tried = search.trials[search.trials["term"] == "C(CY >= 6)"]
    assert_columns(tried, {name: values[1:] for name, values in columns.items()})


def test_portfolio_study(tmp_path):
    study, tables = worked.study(tmp_path)
    for name, rows in tables.items():
        assert_columns(study.tables[name], rows)
        if name != "segments":
            assert not study.tables[name]["missing_segments"].any()
    chosen = study.summary().query("chosen")
    assert chosen.index.tolist() == [(name, "odp") for name in worked.SEGMENTS]
    # The copula only reorders each segment's own samples.
    assert_columns(chosen, {"sd": study.simulations("reserve")[list(worked.SEGMENTS)].std()})
