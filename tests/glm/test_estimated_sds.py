import numpy as np
import pytest
from scipy import optimize

import glmreserve as gr
from tests.triangles import cells, from_increments

MEDIANS, FLOORS = np.array([0.3, 0.1]), np.array([0.0, 0.03])
MODEL = gr.GLM(
    "DY + log(DY) + shrink(C(OY), estimate(0.3)) + walk(CY, estimate(0.1, floor=0.03))", power=1.5
)


def dense_loglik(fit):
    """The restricted likelihood of the working response, with a matrix of cells by cells."""
    frame = cells(fit.triangle).assign(mean=fit.fitted().to_numpy().ravel()).dropna()
    y, mean, origin, age, calendar = (
        frame[name].to_numpy() for name in ("y", "mean", "OY", "DY", "CY")
    )
    response = np.log(mean) + (y - mean) / mean
    fixed = np.c_[np.ones(y.size), age, np.log(age)]
    kernels = np.equal.outer(origin, origin), np.minimum.outer(calendar, calendar) - 1

    def loglik(log_sds):
        variances = np.exp(2 * log_sds) + FLOORS**2
        total = np.tensordot(variances, kernels, 1) + np.diag(fit.dispersion * mean**-0.5)
        inverse = np.linalg.inv(total)
        information = fixed.T @ inverse @ fixed
        rest = response - fixed @ np.linalg.solve(information, fixed.T @ inverse @ response)
        determinants = np.linalg.slogdet(total)[1] + np.linalg.slogdet(information)[1]
        return -(rest @ inverse @ rest + determinants) / 2

    return loglik


@pytest.mark.parametrize("sds", [(0.3, 0.1), (0.02, 0.5), (1.0, 0.01)])
def test_the_marginal_likelihood_and_its_score_equal_a_dense_calculation(taylor_ashe, sds):
    fit, point, base = MODEL.fit(taylor_ashe), np.log(sds), np.log([0.1, 0.1])
    dense, marginal = dense_loglik(fit), fit.estimate.working_model.marginal
    assert marginal(point).loglik - marginal(base).loglik == pytest.approx(
        dense(point) - dense(base), abs=1e-6
    )
    slopes = [(dense(point + step) - dense(point - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert marginal(point).score == pytest.approx(slopes, abs=1e-5)


def test_the_estimate_is_the_mode_of_the_dense_posterior(taylor_ashe):
    fit = MODEL.fit(taylor_ashe)
    dense, start = dense_loglik(fit), np.log(MEDIANS)
    mode = optimize.minimize(lambda x: ((x - start) ** 2).sum() / (2 * 0.5**2) - dense(x), start).x
    assert fit.prior_sds["estimate"].to_numpy() == pytest.approx(
        np.hypot(np.exp(mode), FLOORS), rel=1e-4
    )
    assert fit.prior_sds["prior"].to_numpy() == pytest.approx(np.hypot(MEDIANS, FLOORS))


def known_sds(rng, sds, size=16):
    """Gamma increments with a random level for each origin and a calendar walk."""
    origin, age = np.indices((size, size))
    level, walk = rng.normal(0, sds[0], size), rng.normal(0, sds[1], 2 * size).cumsum()
    mean = 1000 * np.exp(level[origin] + walk[origin + age] - 0.2 * age)
    return from_increments(np.where(origin + age < size, rng.gamma(25, mean / 25), np.nan))


def test_known_sds_are_found_and_their_intervals_cover():
    """Each prior median is wrong by a factor of two."""
    rng, true = np.random.default_rng(1), np.array([0.3, 0.1])
    model = gr.GLM(
        "DY + shrink(C(OY), estimate(0.15, spread=1)) + walk(CY, estimate(0.2, spread=1))", power=2
    )
    found = np.array([model.fit(known_sds(rng, true)).prior_sds for _ in range(60)])
    _, estimate, lower, upper, from_data = found.transpose(2, 0, 1)
    assert np.median(estimate, axis=0) == pytest.approx(true, rel=0.1)
    assert (((lower < true) & (true < upper)).mean(axis=0) >= 0.9).all()
    assert (np.median(from_data, axis=0) > 0.8).all()


def test_a_tight_prior_is_a_fixed_sd_and_a_loose_one_fattens_the_tail(taylor_ashe):
    def fit(sd):
        return gr.GLM(f"C(DY) + shrink(C(OY), 0.2) + walk(CY, {sd})", power=1.5).fit(taylor_ashe)

    tight, loose = fit("estimate(0.1, spread=0.001)"), fit("estimate(0.1, spread=1)")
    assert tight.reserve == pytest.approx(fit(0.1).reserve, rel=1e-5)
    assert tight.prior_sds["from_data"].item() < 1e-4
    plugged_in = fit(loose.prior_sds["estimate"].item())
    assert loose.reserve == pytest.approx(plugged_in.reserve)
    assert loose.se > 1.05 * plugged_in.se
    wide, narrow = (one.bootstrap(20_000, years=0, seed=1) for one in (loose, plugged_in))
    ratios = wide.expected.quantile([0.75, 0.995]) - wide.best_estimate
    ratios /= narrow.expected.quantile([0.75, 0.995]) - narrow.best_estimate
    assert ratios[1] > 1.15 * ratios[0]


def test_a_fit_without_estimates_has_an_empty_table(taylor_ashe):
    assert gr.catalogue()["calibrated"].fit(taylor_ashe).prior_sds.empty


def test_recoveries_keep_two_moments_and_lengthen_the_lower_tail(taylor_ashe):
    fit = gr.GLM(power=1.5).fit(taylor_ashe)
    plain, mixed = (
        fit.bootstrap(40_000, method=gr.Normal(recoveries=share), years=0, seed=1).next_payments
        for share in (0, 0.5)
    )
    assert mixed.mean == pytest.approx(plain.mean, rel=0.005)
    assert mixed.std == pytest.approx(plain.std, rel=0.03)
    assert mixed.quantile(0.001) < plain.quantile(0.001) - 0.5 * plain.std


@pytest.mark.parametrize(
    "sd",
    [
        "estimate(0)",
        "estimate(-1)",
        "estimate()",
        "estimate(0.1, spread=0)",
        "estimate(0.1, floor=-1)",
        "estimate(0.1, width=1)",
        "estimate(DY)",
        "2 * estimate(0.1)",
    ],
)
def test_a_bad_estimate_is_refused(taylor_ashe, sd):
    with pytest.raises(gr.ReservingError, match=r"estimate|sd"):
        gr.GLM(f"C(DY) + walk(CY, {sd})").fit(taylor_ashe)


def test_a_ceiling_holds_one_sd_and_the_other_adjusts_to_it(taylor_ashe):
    def fit(sd):
        formula = f"DY + log(DY) + shrink(C(OY), {sd}) + walk(CY, estimate(0.1))"
        return gr.GLM(formula, power=1.5).fit(taylor_ashe)

    held, fixed = fit("estimate(0.3, ceiling=0.05)"), fit(0.05)
    assert held.prior_sds["estimate"].tolist() == pytest.approx(
        [0.05, fixed.prior_sds["estimate"].item()]
    )
    assert fit("estimate(0.3, ceiling=5)").reserve == pytest.approx(fit("estimate(0.3)").reserve)
