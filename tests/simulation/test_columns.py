"""Each column of a simulation's tables, worked out from its samples."""

import numpy as np
import pytest

import glmreserve as gr
from tests import by_hand
from tests.by_hand import assert_columns

LEVEL, RATE = 0.9, 0.04


@pytest.fixture(scope="module")
def simulation(taylor_ashe):
    return gr.GLM().fit(taylor_ashe).bootstrap(300, seed=1, years="all", discount=RATE)


def test_five_outcomes():
    table = gr.Distribution([2.0, 10, 4, 6, 3]).summary(0.625)
    figures = {"mean": 5, "sd": 10**0.5, "cv": 10**0.5 / 5, "var": 5, "tvar": 8, "mean_mc": 2**0.5}
    assert_columns(table, [figures])


def test_a_distribution_by_origin(simulation):
    rows = [by_hand.with_errors(part, LEVEL) for part in by_hand.by_origin(simulation.reserve)]
    assert_columns(simulation.reserve.summary(LEVEL), rows)


def test_monte_carlo_errors_are_the_spread_between_runs():
    runs = np.random.default_rng(0).gamma(3, size=(400, 1000))
    errors = [gr.Distribution(run).mc_error(LEVEL) for run in runs]
    figures = [by_hand.statistics(run, LEVEL) for run in runs]
    for name in figures[0]:
        spread = np.std([row[name] for row in figures])
        assert np.mean([row[name] for row in errors]) == pytest.approx(spread, rel=0.1), name


def test_summary(simulation, taylor_ashe):
    best = [by_hand.present_value(row, RATE) for row in by_hand.glm(taylor_ashe).payments]
    rows = by_hand.simulation_rows(simulation, best, LEVEL)
    names = [name for name in rows[0] if name != "scr_mc"]
    assert_columns(simulation.summary(LEVEL), by_hand.pick(rows, *names))
    assert simulation.scr(LEVEL) == pytest.approx(rows[-1]["scr"])
    assert simulation.scr_error(LEVEL) == pytest.approx(rows[-1]["scr_mc"])
    assert simulation.emergence_ratio == pytest.approx(rows[-1]["emergence"])


def test_statistics(simulation):
    names = ["reserve", "next_payments", "one_year"]
    rows = [by_hand.with_errors(getattr(simulation, name).samples, LEVEL) for name in names]
    assert_columns(simulation.statistics(LEVEL).loc[names], rows)


def test_each_future_year(simulation):
    results, best = simulation.yearly_cdr(), simulation.best_estimate
    assert_columns(results, {1: best - simulation.one_year.samples})
    assert results.sum(axis=1).to_numpy() == pytest.approx(best - simulation.reserve.samples)
    assert_columns(simulation.emergence(LEVEL), by_hand.emergence_rows(simulation, LEVEL))
