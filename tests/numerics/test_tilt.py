import numpy as np
import pytest
from pytest import approx
from scipy import stats

from glmreserve.numerics.draws import draw, law_index
from glmreserve.numerics.tilt import Linear, Tilted, find_tilt, plain_mean
from glmreserve.simulation.blocks import generator

MEAN, DISPERSION, MULTIPLE, COUNT = 4.0, 0.2, 1.3, 20_000


def tilted(power, active=True, mean=MEAN, process="tweedie"):
    pushed = MULTIPLE if power else (MULTIPLE - 1) * MEAN / DISPERSION**0.5
    means = np.full((1, COUNT), pushed if active else plain_mean(power))
    source = Tilted(generator(1), [means])
    cells = np.array([[mean], [mean]]), np.full(2, DISPERSION), np.ones(COUNT)
    drawn = draw(source, *cells, power, process)
    (variates,) = source.drawn
    log_ratio = variates.log_ratios(np.array([[pushed]]))[0]
    assert variates.log_ratio(np.full((1, COUNT), pushed)) == approx(log_ratio)
    return drawn, log_ratio


@pytest.mark.parametrize(
    ("power", "density"),
    [
        (0, lambda y, m: stats.norm.logpdf(y, m, DISPERSION**0.5)),
        (1, lambda y, m: stats.poisson.logpmf(np.round(y / DISPERSION), m / DISPERSION)),
        (2, lambda y, m: stats.gamma.logpdf(y, 1 / DISPERSION, scale=m * DISPERSION)),
        (3, lambda y, m: stats.invgauss.logpdf(y, m * DISPERSION, scale=1 / DISPERSION)),
    ],
)
@pytest.mark.parametrize("active", [True, False])
def test_the_ratio_is_that_of_scipys_densities(power, density, active):
    (first, second), log_ratio = tilted(power, active)
    assert log_ratio == approx(density(first, MEAN * MULTIPLE) - density(first, MEAN), abs=1e-8)
    assert [first.mean(), second.mean()] == approx([MEAN * MULTIPLE**active, MEAN], rel=0.03)


@pytest.mark.parametrize("mean", [MEAN, -MEAN])
@pytest.mark.parametrize(("power", "process"), [(1.5, "tweedie"), (1.2, "gamma"), (2.5, "tweedie")])
def test_weighted_draws_have_the_plain_moments(power, process, mean):
    (first, _), log_ratio = tilted(power, mean=mean, process=process)
    weights, variance = np.exp(-log_ratio), DISPERSION * MEAN**power
    moments = [weights.mean(), (weights * first).mean(), (weights * (first - mean) ** 2).mean()]
    assert moments == approx([1, mean, variance], rel=0.06)


def test_a_shifted_student_variate_has_scipys_tail_whatever_the_reach():
    tilts, df = [np.array([[0.5]]), np.array([[3.0]])], 6
    source = Tilted(generator(1), tilts, lambda sds: sds)
    chi_square, normals = source.chisquare(df, 200_000), source.standard_normal((1, 200_000))
    source.scale(chi_square, df)
    source.shift_errors(normals, df / chi_square, source.uniform(0.7, 1.3, (1, 200_000)))
    log_ratio = sum(v.log_ratios(tilt)[0] for v, tilt in zip(source.drawn, tilts, strict=True))
    beyond = normals[0] / np.sqrt(chi_square / df) > 3.5
    assert (beyond * np.exp(-log_ratio)).mean() == approx(stats.t.sf(3.5, df), rel=0.04)


def test_the_tilt_of_a_normal_loss_and_the_range_of_a_skew_one():
    slope = np.array([3.0, -4.0])
    assert find_tilt([Linear(slope, np.ones(2), 0)], 2.3) == approx(2.3 / 5)
    skew = Linear(slope, np.full(2, 0.01), law_index(2))
    multiples = skew.multiples(find_tilt([skew], 2.3))
    assert np.inf > multiples[0] > 1 > multiples[1] > 0
