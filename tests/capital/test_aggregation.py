import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import glmreserve as gr
from glmreserve.capital.aggregation import aggregate
from glmreserve.capital.copulas import ClaytonCopula, GaussianCopula, GumbelCopula, StudentCopula
from glmreserve.core.errors import OptionError, SimulationError, SimulationWarning
from glmreserve.simulation.distribution import Distribution

COPULA = GaussianCopula(0.5)


def skewed(*sizes):
    rng = np.random.default_rng(0)
    return {f"l{k}": Distribution(rng.gamma(2 + k, 100, size)) for k, size in enumerate(sizes)}


# The exact probability that two lines both exceed their 95th percentile.
@pytest.mark.parametrize(
    ("copula", "joint"),
    [
        (GaussianCopula(0), 0.0025),
        (COPULA, 0.01219),
        (StudentCopula(0.5, 4), 0.01694),
        (GumbelCopula(1.5), 0.02180),
        (ClaytonCopula(1), 0.00476),
    ],
    ids=str,
)
def test_joint_tail_and_unchanged_lines(copula, joint):
    lines = skewed(100_000, 100_000)
    result = aggregate(lines, copula, seed=1)
    both = (result.by_line > result.by_line.quantile(0.95)).all(axis=1)
    assert both.mean() == pytest.approx(joint, abs=0.001)
    assert np.allclose(result.by_line.sum(axis=1), result.total.samples)
    for name, line in result.lines.items():
        assert np.array_equal(np.sort(line.samples), np.sort(lines[name].samples))


def test_normal_lines_match_the_variance_covariance_formulas():
    scores, sd = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000), np.array([1, 2, 4])
    matrix = np.array([[1, 0.5, 0], [0.5, 1, 0.25], [0, 0.25, 1]])
    lines = {k: Distribution(50 + size * scores) for k, size in enumerate(sd)}
    result = aggregate(lines, GaussianCopula(matrix), seed=2)
    covariances = sd * (matrix @ sd)
    assert result.capital() == pytest.approx(2.5758 * np.sqrt(covariances.sum()), rel=0.02)
    shares = result.allocation()["share"].to_numpy()[:-1]
    assert shares == pytest.approx(covariances / covariances.sum(), abs=0.015)


@pytest.mark.parametrize("level", [0, 0.5, 0.995, 1])
@pytest.mark.parametrize("given", [None, {"l0": 150, "l1": 310, "l2": 0}])
def test_allocations_add_up(level, given):
    result = aggregate(skewed(999, 999, 999), GumbelCopula(2), seed=1, best_estimates=given)
    table = result.summary(level)
    sums = table.iloc[:-1].sum()
    assert sums["tvar_contribution"] == pytest.approx(result.total.tvar(level))
    assert sums["allocated_capital"] == pytest.approx(result.capital(level))
    assert sums["capital"] - result.capital(level) == pytest.approx(result.diversification(level))
    assert table.loc["Total", "diversification"] == pytest.approx(result.diversification(level))
    assert result.best_estimate == pytest.approx(460 if given else result.total.mean)


def test_full_dependence_saves_nothing():
    result = aggregate(skewed(500, 500, 500), GaussianCopula(1), seed=1)
    assert result.diversification() == pytest.approx(0, abs=1e-9)


def test_a_total_that_never_varies_is_allocated_too():
    lines = {"a": Distribution([0.1] * 7), "b": Distribution([0.7] * 7)}
    result = aggregate(lines, COPULA, seed=1, best_estimates={"a": 0.1, "b": 0.5})
    assert result.allocation()["allocated_capital"].tolist() == pytest.approx([0, 0.2, 0.2])


def test_a_short_line_loses_no_sample_and_says_so():
    lines = skewed(2000, 1990)
    with pytest.warns(SimulationWarning, match=r"l1 \(1,990\) has fewer than 2,000"):
        result = aggregate(lines, COPULA, seed=1)
    assert len(result.total) == 2000
    assert set(result.by_line["l1"]) == set(lines["l1"].samples)
    assert result.lines["l1"].mean == pytest.approx(lines["l1"].mean, rel=1e-3)


def test_without_a_copula_replicates_stay_paired():
    lines = skewed(50, 50)
    total = aggregate(lines, None).total.samples
    assert np.array_equal(total, lines["l0"].samples + lines["l1"].samples)
    with pytest.raises(SimulationError, match="same replicates"):
        aggregate(skewed(50, 49), None)
    failed = {name: SimpleNamespace(one_year=line, failed=1) for name, line in lines.items()}
    with pytest.warns(SimulationWarning, match="paired"):
        aggregate(failed, None)


@pytest.mark.parametrize("horizon", ["one_year", "reserve"])
def test_simulations_bring_their_horizon_and_best_estimate(taylor_ashe, horizon):
    simulation = gr.mack(taylor_ashe).simulate(1000, seed=1)
    result = aggregate({"only": simulation}, COPULA, horizon=horizon)
    expected = getattr(simulation, horizon).quantile(0.995) - simulation.best_estimate
    assert result.capital() == pytest.approx(expected)
    assert result.conventions["horizon"] == horizon


def test_repeats_from_its_seed_pickles_and_prints():
    lines = {("motor", k): line for k, line in enumerate(skewed(100, 100).values())}
    result = pickle.loads(pickle.dumps(aggregate(lines, COPULA)))
    assert np.array_equal(aggregate(lines, COPULA, seed=result.seed).outcomes, result.outcomes)
    assert not result.outcomes.flags.writeable
    assert "VaR less the mean" in " ".join(repr(result).split())


def test_memory_is_a_small_multiple_of_the_totals():
    lines = skewed(*[2000] * 200)
    tracemalloc.start()
    aggregate(lines, StudentCopula(0.25, 4), seed=1).summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * 200 * 2000 * 8


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"lines": {}}, "one name or more"),
        ({"lines": {"a": [1, 2]}}, "Line a is a list"),
        ({"lines": {"Total": Distribution([1])}}, "another name"),
        ({"copula": 0.5}, "GaussianCopula"),
        ({"horizon": "ultimate"}, "choose from"),
        ({"best_estimates": [1, 2]}, "must map"),
        ({"best_estimates": {"l0": 1}}, "no amount for l1"),
        ({"best_estimates": {"l0": 1, "l1": 1, "x": 1}}, "not a line"),
        ({"best_estimates": {"l0": 1, "l1": np.nan}}, "finite"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(OptionError, match=words):
        aggregate(**{"lines": skewed(5, 5), "copula": COPULA, **arguments})
