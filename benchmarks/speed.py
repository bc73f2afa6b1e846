"""The bootstrap against statsmodels, against its peers, and against drawing its random numbers."""

import os
import warnings
from unittest import mock

import numpy as np
import patsy
import statsmodels.api as sm

import glmreserve as gr
from benchmarks.measure import best_seconds
from tests.triangles import cells, simulated

CHAIN_LADDER, HOERL = "C(OY) + C(DY)", "C(OY) + DY + log(DY)"
POWER = 1.5


def tweedie_draws(rng, means, dispersion):
    claims = rng.poisson(means ** (2 - POWER) / (dispersion * (2 - POWER)))
    shape = claims * (2 - POWER) / (POWER - 1)
    return rng.standard_gamma(shape) * dispersion * (POWER - 1) * means ** (POWER - 1)


def statsmodels_seconds(fit, count):
    """For one replicate's two warm-started refits, with the designs and data made beforehand."""
    frame = cells(fit.triangle)
    names = patsy.EvalEnvironment([{"log": np.log}])
    design = np.asarray(patsy.dmatrix(fit.model.formula, frame, eval_env=names))
    actual, past = frame["y"].to_numpy(), ~frame["future"].to_numpy()
    longer = (frame["CY"] <= fit.triangle.diagonals + 1).to_numpy()
    means = np.tile(fit.fitted().to_numpy().ravel(), (count, 1))
    draws = tweedie_draws(np.random.default_rng(1), means, fit.dispersion)
    family, start = sm.families.Tweedie(var_power=POWER), fit.results.params.to_numpy()
    today, then = design[past], design[longer]

    def loop():
        for y in draws:
            sm.GLM(y[past], today, family).fit(start_params=start)
            sm.GLM(np.where(past, actual, y)[longer], then, family).fit(start_params=start)

    return best_seconds(loop) / count


def ours(fit, count, **options):
    """Seconds for one replicate on all cores, and on one."""
    fit.bootstrap(100, seed=1, **options)
    return [
        best_seconds(lambda w=workers: fit.bootstrap(count, seed=1, workers=w, **options), 5)
        / count
        for workers in (None, 1)
    ]


def row(case, seconds, baseline, target, draws):
    both, one = seconds
    print(
        f"| {case} | {both * 1e6:,.1f} | {baseline * 1e6:,.1f} | **{baseline / both:,.1f}** | "
        f"{target} | {one / draws:.1f} | {one / both:.2f} |"
    )


def glm_case(case, triangle, formula, count, target):
    fit = gr.GLM(formula, power=POWER).fit(triangle)
    rng, means = np.random.default_rng(1), np.tile(fit.fitted().to_numpy().ravel(), count // 20)
    draws = best_seconds(lambda: tweedie_draws(rng, means, fit.dispersion)) / (count // 20)
    row(case, ours(fit, count), statsmodels_seconds(fit, count // 1000), target, draws)


def peer_cases(triangle, count=100_000):
    import chainladder
    from ibnr import methods

    fit, rng = gr.GLM().fit(triangle), np.random.default_rng(1)
    shapes = np.tile(fit.fitted().to_numpy()[triangle.future] / fit.dispersion, count)
    draws = best_seconds(lambda: (rng.integers(53, size=55 * count), rng.standard_gamma(shapes)))
    seconds = ours(fit, count, method=gr.Residual(process="gamma"), years=0)

    table = triangle.cumulative().stack().dropna().reset_index()
    table.columns = ["origin_period", "dev_lag", "value"]
    baseline = best_seconds(lambda: methods.odp_bootstrap(table, n_draws=count, seed=1), 5)
    row("ODP residual, against ibnr", seconds, baseline / count, 3, draws / count)

    sample = chainladder.load_sample("genins")
    resampler = chainladder.BootstrapODPSample(n_sims=count // 10, random_state=1)
    baseline = best_seconds(
        lambda: chainladder.Chainladder().fit(resampler.fit_transform(sample)).ibnr_
    )
    row(
        "The same, against chainladder-python", seconds, baseline / (count // 10), "", draws / count
    )


def main():
    warnings.simplefilter("ignore")
    taylor_ashe = gr.example("taylor_ashe")
    print(
        "| Case | Ours, µs | Baseline, µs | Times faster | Target | One core over NumPy's draws "
        "| Gain from all cores |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    glm_case(f"10 by 10, `{CHAIN_LADDER}`", taylor_ashe, CHAIN_LADDER, 100_000, "500, aim 1,000")
    with mock.patch.dict(os.environ, GLMRESERVE_SIMD="0"):
        glm_case("The same, `GLMRESERVE_SIMD=0`", taylor_ashe, CHAIN_LADDER, 20_000, "")
    glm_case(f"10 by 10, `{HOERL}`", taylor_ashe, HOERL, 100_000, 400)
    glm_case(f"40 by 40, `{CHAIN_LADDER}`", simulated(40, 40), CHAIN_LADDER, 10_000, 250)
    peer_cases(taylor_ashe)


if __name__ == "__main__":
    main()
