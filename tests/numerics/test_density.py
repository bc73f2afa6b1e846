import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import logsumexp

import glmreserve as gr
from glmreserve.core.errors import FitError, OptionError
from glmreserve.numerics.density import log_density, max_loglik
from tests.reference import load

POWERS = [1.001, 1.01, 1.05, 1.3, 1.7, 1.999, 1.999999, 2, 2.000001, 2.01, 2.5, 3, 4, 10]


def test_matches_r_dtweedie():
    cases = load("density")
    ours = [log_density(case["y"], 1, case["phi"], case["power"]) for case in cases]
    assert ours == pytest.approx([case["logpdf"] for case in cases], abs=1e-5)


@pytest.mark.parametrize("phi", np.logspace(-6, 8, 15))
def test_matches_the_closed_forms_in_scipy(phi):
    y, mu = np.array([0.01, 1.9, 2, 2.001, 50]), 2
    for power, law in (
        (0, stats.norm(mu, np.sqrt(phi))),
        (2, stats.gamma(1 / phi, scale=phi * mu)),
        (3, stats.invgauss(mu * phi, scale=1 / phi)),
    ):
        assert log_density(y, mu, phi, power) == pytest.approx(law.logpdf(y), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("power", [1.001, 1.01, 1.05, 1.1, 1.5, 1.9, 1.999])
def test_matches_the_poisson_gamma_mixture_summed_in_full(power):
    claims, mean = np.arange(1, 4000)[:, None], np.geomspace(1e-5, 3000, 60)
    phi = 1 / (mean * (2 - power))
    sizes = stats.gamma.logpdf(1, claims * (2 - power) / (power - 1), scale=phi * (power - 1))
    expected = logsumexp(stats.poisson.logpmf(claims, mean) + sizes, axis=0)
    assert log_density(1, 1, phi, power) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("power", POWERS[1:])
@pytest.mark.parametrize("cv2", [1e-8, 1e-3, 0.3, 3])
def test_has_total_one_and_the_right_mean_and_variance(power, cv2):
    mu, spread = 7.0, np.sqrt(cv2)
    phi = cv2 * mu ** (2 - power)
    s, step = np.linspace(-np.arcsinh(90 / spread), np.arcsinh(8 / spread), 4000, retstep=True)
    y = mu * np.exp(spread * np.sinh(s))
    mass = np.exp(log_density(y, mu, phi, power)) * y * spread * np.cosh(s) * step
    y, mass = np.append(y, 0), np.append(mass, np.exp(log_density(0, mu, phi, power)))
    moments = [mass.sum(), mass @ y, mass @ (y - mu) ** 2]
    assert moments == pytest.approx([1, mu, phi * mu**power], rel=1e-7)


@pytest.mark.parametrize("power", [0, np.nextafter(2, 1), np.nextafter(2, 3), *POWERS])
def test_extreme_arguments_broadcast_and_never_give_nan(power):
    sizes = 10.0 ** np.array([-300, -40, -9, -3, 0, 3, 9, 40, 300])
    y = np.append(sizes, [0, -1])
    values = log_density(y[:, None, None], sizes[:, None], sizes, power)
    assert values.shape == (11, 9, 9)
    assert (values < np.inf).all()
    assert np.isfinite(values[2:7, 2:7, 2:7]).all()
    assert power == 0 or np.isneginf(values[-1]).all()


@pytest.mark.parametrize("case", load("power"), ids=lambda case: case["triangle"])
def test_profile_matches_r(case):
    triangle = gr.example(case["triangle"])
    rows, columns = np.nonzero(triangle.observed)
    y, dummies = triangle.increments[rows, columns], np.eye(triangle.shape[0])
    design = np.hstack([dummies[rows], dummies[columns, 1:]])
    start = np.linalg.lstsq(design, np.log(y), rcond=None)[0]
    for power, loglik, phi in zip(
        case["powers"], case["loglik"], case["ml_dispersion"], strict=True
    ):
        model = sm.GLM(y, design, family=sm.families.Tweedie(var_power=power))
        mu = model.fit(start_params=start, tol=1e-10, tol_criterion="params", maxiter=2000).mu
        ours = max_loglik(y, mu, power)
        assert ours[0] == pytest.approx(loglik, abs=1e-3)
        assert ours[1] == pytest.approx(phi, rel=1e-3)


@pytest.mark.parametrize("power", [0, 1.01, 1.03, 1.1, 1.6, 2.4, 6])
@pytest.mark.parametrize("kind", ["counts", "skewed", "sparse"])
def test_no_dispersion_on_a_fine_grid_beats_the_maximum(power, kind):
    rng = np.random.default_rng(3)
    mu, weights = rng.uniform(1, 6, 12), rng.integers(1, 3, 12)
    y = rng.poisson(mu * weights) / weights if kind == "counts" else mu * rng.gamma(0.4, 2.5, 12)
    if kind == "sparse":
        y[2:] = 0
    y = np.maximum(y, 0.01) if power >= 2 else y
    loglik, phi = max_loglik(y, mu, power, weights)
    grid = phi * np.exp(np.linspace(-8, 8, 2001 if power < 1.2 else 201))[:, None]
    assert log_density(y, mu, grid / weights, power).sum(axis=1).max() == pytest.approx(loglik)


def test_currency_unit_and_cells_without_weight_change_nothing():
    y, mu = np.array([0, 2.0, 3, 9]), np.array([1, 2.5, 4, 6])
    loglik, phi = max_loglik(y, mu, 1.4)
    scaled = max_loglik([*(y * 1e9), -1], [*(mu * 1e9), 0], 1.4, [1, 1, 1, 1, 0])
    assert scaled == pytest.approx((loglik - 3 * np.log(1e9), phi * 1e9**0.6), rel=1e-5)


@pytest.mark.parametrize(
    "arguments", [(1, 1, 1, 1), (1, 1, 1, 0.5), (np.nan, 1, 1, 2), (1, 0, 1, 2), (1, 1, 0, 2)]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(OptionError):
        log_density(*arguments)


@pytest.mark.parametrize(("y", "power"), [([0, 1], 2), ([-1, 1], 1.5), ([0, 0], 1.5), ([1, 2], 3)])
def test_a_likelihood_without_a_maximum_is_refused(y, power):
    with pytest.raises(FitError):
        max_loglik(y, [1, 2], power)
