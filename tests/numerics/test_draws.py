import numpy as np
import pytest
from pytest import approx
from scipy import stats

from glmreserve.numerics.draws import draw
from glmreserve.numerics.variates import gamma, normal, poisson, small_gamma
from glmreserve.simulation.blocks import generator

COUNT = 200_003


def sample(mean, phi, power, process="tweedie", count=COUNT):
    return draw(generator(1), np.array([[mean]]), np.array([phi]), np.ones(count), power, process)[
        0
    ]


@pytest.mark.parametrize("process", ["tweedie", "gamma"])
@pytest.mark.parametrize("cv", [0.02, 0.3, 1.5])
@pytest.mark.parametrize("power", [0, 1, 1.01, 1.5, 1.9, 2, 2.5, 3])
def test_mean_variance_and_mass_at_zero(power, cv, process):
    mean = 7.0
    phi = cv**2 * mean ** (2 - power)
    values = sample(mean, phi, power, process)
    squares = (values - mean) ** 2
    assert values.mean() == approx(mean, abs=4 * mean * cv / COUNT**0.5)
    assert squares.mean() == approx(phi * mean**power, abs=4 * squares.std() / COUNT**0.5)
    has_mass = process == "tweedie" and 1 <= power < 2
    mass = np.exp(-(mean ** (2 - power)) / (phi * (2 - power))) if has_mass else 0
    assert (values == 0).mean() == approx(mass, abs=4 * (mass / COUNT) ** 0.5 + 1e-9)


@pytest.mark.parametrize("shape", [0.05, 0.99, 1, 1.3, 4, 50, 1e7])
def test_gamma_variates_follow_the_gamma_law(shape):
    values = gamma(generator(2), np.full(COUNT, shape))
    assert stats.kstest(values, stats.gamma(shape).cdf).pvalue > 0.001
    for level in (0.001, 0.999):
        below = (values < stats.gamma(shape).ppf(level)).sum()
        assert stats.binomtest(int(below), COUNT, level).pvalue > 0.001


@pytest.mark.parametrize("rate", [0.01, 1, 9.5, 40, 78, 79, 5000])
def test_poisson_variates_follow_the_poisson_law(rate):
    # Neighbours with other rates share the lanes.
    values = poisson(generator(3), np.tile([rate, 3.0, 1e6], COUNT))[::3]
    law = stats.poisson(rate)
    smoothed = law.cdf(values - 1) + law.pmf(values) * generator(4).random(COUNT)
    assert (values % 1 == 0).all()
    assert stats.kstest(smoothed, "uniform").pvalue > 0.001
    assert stats.binomtest(int((smoothed > 0.999).sum()), COUNT, 0.001).pvalue > 0.001


def test_the_kernels_draw_numpys_stream_and_move_the_generator_on():
    ours, numpys = generator(5), generator(5)
    assert normal(ours, (100, 999)) == approx(numpys.standard_normal((100, 999)), rel=1e-14)
    # Below shape 1 the attempt is always rejected, so each variate is the generator's own.
    shapes = np.linspace(0.01, 0.99, 9999)
    numpys.standard_normal(shapes.size), numpys.random(shapes.size)
    assert gamma(ours, shapes) == approx(numpys.standard_gamma(shapes), rel=1e-12, abs=0)
    assert ours.random() == numpys.random()


def test_inverse_gaussian_law():
    assert stats.kstest(sample(2.0, 3.0, 3), stats.invgauss(6.0, scale=1 / 3).cdf).pvalue > 0.001


@pytest.mark.parametrize("power", [0, 1, 1.5, 2, 3])
def test_signs_zeros_and_extremes(power):
    assert sample(-3.0, 0.5, power, count=9) == approx(sample(3.0, 0.5, power, count=9) - 6)
    assert sample(0.0, 0.5, power, count=9).tolist() == [0] * 9
    assert sample(3.0, 0.0, power, count=9).tolist() == [3] * 9
    assert sample(3.0, 1e-30, power, count=9) == approx(3.0)
    assert np.isnan(sample(np.nan, 0.5, power, count=9)).all()


@pytest.mark.parametrize("shape", [0.0002, 0.03, 0.9])
def test_gamma_variates_of_a_small_shape_are_those_of_numpy(shape):
    expected = generator(1).standard_gamma(shape, (100, 300))
    np.testing.assert_allclose(small_gamma(generator(1), shape, (100, 300)), expected, atol=1e-13)
