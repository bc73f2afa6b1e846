import numpy as np
import pytest
from pytest import approx
from scipy import stats

import glmreserve as gr

SMOOTH = {"normal": stats.norm(), "lognormal": stats.lognorm(0.5), "student": stats.t(4)}


def error_of(samples, level=0.995):
    return gr.Distribution(samples).mc_error(level)["var"]


def misses(runs, truth):
    """The shares of the runs whose interval of two errors is below the truth, and above it."""
    gaps = np.quantile(runs, 0.995, axis=1) - truth
    reach = 2 * np.array([error_of(run) for run in runs])
    return np.mean(gaps < -reach), np.mean(gaps > reach)


@pytest.mark.parametrize("level", [0.005, 0.5, 0.75, 0.995])
@pytest.mark.parametrize("name", SMOOTH)
def test_the_error_is_the_binomial_one_over_the_density(name, level):
    known, count = SMOOTH[name], 100_000
    expected = np.sqrt(level * (1 - level) / count) / known.pdf(known.ppf(level))
    assert error_of(known.rvs(count, random_state=1), level) == approx(expected, rel=0.12)


def test_the_error_is_steady_and_does_not_follow_the_quantile():
    runs = np.random.default_rng(1).lognormal(0, 0.5, (300, 10_000))
    errors = np.array([error_of(run) for run in runs])
    assert errors.std() < 0.15 * errors.mean()
    assert abs(np.corrcoef(np.quantile(runs, 0.995, axis=1), errors)[0, 1]) < 0.25


@pytest.mark.parametrize("name", SMOOTH)
def test_two_errors_miss_rarely_and_to_both_sides(name):
    known = SMOOTH[name]
    low, high = misses(known.rvs((600, 2000), random_state=2), known.ppf(0.995))
    assert 0.01 <= low <= 0.05 and 0.01 <= high <= 0.05


@pytest.mark.parametrize(
    "shape",
    [
        lambda z: np.minimum(z, 2.6),
        lambda z: z - np.clip(z - 1, 0, 1.5),
        lambda z: z + 3 * (z > 2.6),
        lambda z: np.round(4 * z),
    ],
    ids=["cap", "layer", "jump", "lattice"],
)
def test_two_errors_hold_the_quantile_beside_an_atom_or_a_jump(shape):
    runs = shape(np.random.default_rng(3).standard_normal((100, 10_000)))
    assert sum(misses(runs, shape(stats.norm.ppf(0.995)))) <= 0.09


def test_a_quantile_well_inside_an_atom_has_no_error():
    samples = np.random.default_rng(1).standard_normal(10_000)
    assert error_of(np.minimum(samples, 2)) == 0
    assert error_of(np.full(5000, 3.0)) == 0


def test_any_size_and_level_gives_an_error_in_the_unit_of_the_samples():
    rng = np.random.default_rng(4)
    for count in (1, 2, 9, 10, 30, 200, 900):
        for level in (0, 0.01, 0.5, 0.9, 0.995, 1):
            samples = rng.gamma(2, size=count)
            error = error_of(samples, level)
            assert 0 <= error <= 2 * np.ptp(samples)
            assert error_of(1e6 * samples - 5, level) == approx(1e6 * error)


def test_convergence_states_the_same_error(taylor_ashe):
    simulation = gr.GLM().fit(taylor_ashe).bootstrap(4000, seed=1)
    assert simulation.convergence().summary()["scr_mc"].iloc[-1] == approx(simulation.scr_error())
