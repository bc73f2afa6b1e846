import numpy as np
import pytest
from pytest import approx
from scipy import stats

from glmreserve.glm.aim import linear
from glmreserve.glm.steering import Outlook, Steering, best_rise, fit_steering


def outlook(means, dispersion, power):
    return Outlook(means, linear(np.ones(1), means, dispersion, power, power))


@pytest.mark.parametrize("power", [0, 1, 1.5, 2, 3])
def test_each_replicate_is_steered_to_just_beyond_the_target(power):
    means = np.random.default_rng(1).uniform(0.5, 2, (4, 200))
    steering = Steering(np.array([1.0, 3.0, -0.5, 0.0]), 12.0, 1e-12)
    pushed = steering.means(outlook(means, 0.2, power))
    tilted = means * pushed if power else means + pushed * 0.2**0.5
    gap = steering.target - steering.slopes @ means
    rise = best_rise(gap, 0.2 * steering.slopes**2 @ means**power)
    assert steering.slopes @ (tilted - means) == approx(rise, rel=0.02)
    assert (rise > gap).all() and tilted[3] == approx(means[3])


def test_the_chance_of_a_large_loss_is_near_scipys():
    means = np.linspace(4, 12, 9)[None]
    steering = Steering(np.ones(1), 10.0, 1e-12)
    assert steering.chances(outlook(means, 2.0, 0)) == approx(stats.norm.sf(10, means[0], 2**0.5))
    gamma = stats.gamma.sf(10, 20, scale=means[0] / 20)
    assert steering.chances(outlook(means, 0.05, 2)) == approx(gamma, rel=0.5)


def test_the_slopes_ignore_wild_losses_and_keep_the_formula_for_a_cell_that_stays_at_zero():
    cells = np.random.default_rng(1).gamma(2, size=(3, 1000)) * [[1], [1], [0]]
    losses = np.array([2.0, 4.0, 0.0]) @ cells - 10
    losses[:3] = 1e140
    found = fit_steering(cells, losses, 20.0, np.array([1.0, 2.0, 3.0]))
    assert found.slopes == approx([2, 4, 6], rel=0.01) and found.target == approx(30, rel=0.01)
