"""Clark's curves against his paper, R's output and a direct maximisation of the likelihood."""

import dataclasses
import json
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import glmreserve as gr
from glmreserve.simulation.simulator import Simulator
from tests.schedule_p import paid_squares
from tests.triangles import altered, from_increments

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

PREMIUM = 10e6 + 400e3 * np.arange(10)
PAID = gr.example("taylor_ashe").with_exposure(PREMIUM)
# The paper prints 2,182,708 for the first origin's fourth amount, where the data have 2,218,270.
MISPRINT = 2_218_270 - 2_182_708
AS_PRINTED = altered(PAID, [((0, 3), 482_940 - MISPRINT), ((0, 4), 527_326 + MISPRINT)])
LAWS = {"loglogistic": stats.fisk, "weibull": stats.weibull_min}
NAN = np.nan


def test_taylor_ashe_has_the_known_shape_and_scale():
    fit = gr.Clark().fit(PAID)
    assert fit.shape == approx(1.43, abs=0.01) and fit.scale == approx(48.6, abs=0.2)


@pytest.mark.parametrize(
    "model, shape, scale, reserve",
    [
        (gr.Clark(), 1.434294, 48.6249, 35_640_618),
        (gr.Clark(max_age=240), 1.434294, 48.6249, 28_987_633),
        (gr.Clark("weibull"), 1.296906, 48.88453, 21_214_761),
        (gr.Clark(max_age=240, cape_cod=True), 1.447634, 48.0205, 29_707_484),
    ],
)
def test_the_papers_curves_and_reserves(model, shape, scale, reserve):
    fit = model.fit(AS_PRINTED.with_exposure(PREMIUM))
    assert (fit.shape, fit.scale, fit.reserve) == approx((shape, scale, reserve), rel=1e-5)


def test_the_papers_errors():
    fit = gr.Clark(max_age=240).fit(AS_PRINTED)
    found = fit.dispersion, fit.process_se, fit.parameter_se, *fit.summary()["se"].iloc[[0, 9, 10]]
    assert found == approx((65_029, 1_372_966, 4_688_826, 261_761, 2_909_336, 4_885_707), rel=1e-5)
    fit = gr.Clark(max_age=240, cape_cod=True).fit(AS_PRINTED.with_exposure(PREMIUM))
    found = fit.dispersion, fit.process_se, fit.parameter_se, *fit.summary()["se"].iloc[[0, 9, 10]]
    assert found == approx((61_577, 1_352_515, 3_143_967, 270_848, 790_118, 3_422_547), rel=1e-5)
    table = fit.parameters()
    assert table.loc["loss_ratio", "estimate"] == approx(0.5978, abs=5e-5)
    assert list(table["se"] ** 2) == approx([0.007853, 33.021994, 0.002421], rel=2e-4)


def test_r_agrees_on_the_reserve_and_its_error():
    # The totals of Table65(ClarkLDF(GenIns, maxage=20)), in ChainLadder's manual.
    fit = gr.Clark(max_age=240).fit(PAID)
    assert (fit.reserve, fit.se) == approx((28_914_722.7, 4_848_938.3), rel=1e-3)


def test_chainladder_python_agrees():
    # Version 0.10.1: Chainladder after ClarkLDF, and after ClarkLDF and TailClark.
    found = [gr.Clark(tail=tail).fit(PAID).reserve for tail in (False, True)]
    assert found == approx([19_686_516.5, 35_534_491.3], rel=1e-5)


def direct(model, triangle, months):
    """Shape, scale, reserve, dispersion and parameter error, by a search over all parameters."""
    unit = np.nanmean(triangle.increments)
    used = triangle.observed & ~triangle.excluded
    actual, origins = triangle.increments[used] / unit, triangle.shape[0]
    months = np.append(months, model.max_age or np.inf)
    ages = np.where(months < 12, months / 2, months - 6)
    exposure = triangle.exposure / triangle.exposure.mean() if model.cape_cod else np.ones(origins)

    def means(logs):
        growth = LAWS[model.curve].cdf(ages, np.exp(logs[0]), scale=np.exp(logs[1]))
        shares = np.diff(np.minimum(months / 12, 1) * growth, prepend=0)
        return np.outer(np.exp(logs[2:]) * exposure, shares)

    def loss(logs):
        fitted = means(logs)[:, :-1][used]
        return (fitted - actual * np.log(fitted)).sum()

    def reserve(logs):
        table = means(logs)
        return unit * (table[:, :-1][triangle.future].sum() + table[:, -1].sum())

    start = np.log([1.0, 30.0] + [10.0] * (1 if model.cape_cod else origins))
    best = optimize.minimize(loss, start, method="BFGS").x
    fitted = means(best)[:, :-1][used]
    dispersion = ((actual - fitted) ** 2 / fitted).sum() / (actual.size - best.size)
    slopes = approx_fprime(best, reserve)
    variance = dispersion * slopes @ np.linalg.solve(approx_hess(best, loss), slopes)
    return *np.exp(best[:2]), reserve(best), unit * dispersion, np.sqrt(variance)


@pytest.mark.parametrize(
    "model, triangle, months",
    [
        (gr.Clark(), PAID, range(12, 121, 12)),
        (gr.Clark("weibull", max_age=200), PAID.exclude([(2003, 24)]), range(12, 121, 12)),
        (gr.Clark("weibull", cape_cod=True), PAID, range(12, 121, 12)),
        (gr.Clark(max_age=150), gr.example("raa"), range(12, 121, 12)),
        (gr.Clark(), gr.example("quarterly"), range(3, 136, 3)),
    ],
    ids=["plain", "excluded cell", "Cape Cod", "a negative", "part-earned ages"],
)
def test_a_direct_maximisation_agrees(model, triangle, months):
    fit = model.fit(triangle)
    found = fit.shape, fit.scale, fit.reserve, fit.dispersion, fit.parameter_se
    assert found == approx(direct(model, triangle, np.array(months)), rel=2e-4)


@pytest.mark.parametrize("grain, months", [("year", 12), ("quarter", 3)])
def test_an_exact_curve_is_recovered_with_no_error(grain, months):
    ages = months * (np.arange(6) + 0.5)
    shares = np.diff(stats.weibull_min.cdf(ages, 1.2, scale=20), prepend=0)
    square = np.outer([100, 120, 90, 150, 130, 110], shares)
    past = np.add.outer(range(6), range(6)) < 6
    fit = gr.Clark("weibull").fit(from_increments(np.where(past, square, NAN), grain=grain))
    assert (fit.shape, fit.scale, fit.reserve) == approx((1.2, 20, 700 - square[past].sum()))
    assert fit.se < 1e-4 and fit.bootstrap(50, seed=1).reserve.samples == approx(fit.reserve)


def test_truncation_changes_only_the_tail():
    whole, cut, none = (gr.Clark(**s).fit(PAID) for s in ({}, {"max_age": 120}, {"tail": False}))
    assert whole.shape == cut.shape and cut.summary().equals(none.summary())
    assert cut.reserve == approx(whole.expected_increments()[:, :10].sum())
    assert "untruncated tail with a factor of 1.293" in whole.warnings[0] and not cut.warnings


def test_the_tables_agree_with_each_other():
    fit = gr.Clark(max_age=240).fit(PAID)
    means, by_age = fit.fitted().iloc[:, :10].where(PAID.observed), fit.actual_expected()
    assert means.sum(axis=1).to_numpy() == approx(PAID.latest)
    scaled = (PAID.increments - means.to_numpy()) / np.sqrt(fit.dispersion * means.to_numpy())
    assert fit.residuals().to_numpy() == approx(scaled, nan_ok=True)
    assert by_age["expected"].to_numpy() == approx(means.sum().to_numpy())
    assert by_age["z"].iloc[-1] == approx(scaled[0, -1])
    assert fit.errors_by_age([0, 9])[:, -1] == approx(fit.summary()["se"].iloc[[0, 9]].to_numpy())


@pytest.mark.parametrize("model", [gr.Clark(), gr.Clark("weibull", max_age=180, cape_cod=True)])
def test_re_reserving_equals_a_new_fit_of_the_longer_triangle(model):
    simulator = model.fit(PAID.exclude([(2003, 24)])).simulator()
    grid = simulator.fit.grid
    paid = simulator.draw(1, 0, 3).payments[: grid.known(2) - grid.known()]
    assert simulator.refit(2)(paid) == approx(Simulator.refit(simulator, 2)(paid), rel=1e-6)


@pytest.mark.parametrize("cape_cod", [False, True])
def test_the_simulation_meets_the_formulas_where_noise_is_small(cape_cod):
    model = gr.Clark(max_age=180, cape_cod=cape_cod)
    means = model.fit(PAID).fitted().to_numpy()[:, :10]
    fit = model.fit(from_increments(means + (PAID.increments - means) / 10).with_exposure(PREMIUM))
    run = fit.bootstrap(8000, seed=1)
    assert run.reserve.mean == approx(fit.reserve, rel=1e-3)
    assert (run.reserve.std, run.one_year.std) == approx((fit.se, fit.one_year_se), rel=0.03)


@pytest.mark.parametrize(
    "changes, words",
    [
        ([((9, 0), 0)], "Origin 10 has claims that add up to zero"),
        ([((0, 9), -5e5)], "The claims fall at age 10"),
        ([((2, 4), -2e6)], "The cell at origin 3, age 5 is far from the curve"),
    ],
)
def test_warnings(changes, words):
    fit = gr.Clark(max_age=240).fit(altered(from_increments(PAID.increments), changes))
    assert any(words in text for text in fit.warnings)


def test_cape_cod_gives_a_reserve_to_an_origin_with_no_claims_but_not_with_no_exposure():
    model = gr.Clark(max_age=240, cape_cod=True)
    fit = model.fit(altered(PAID, [((9, 0), 0)]).with_exposure([*PREMIUM[:8], 0, PREMIUM[9]]))
    assert fit.summary()["reserve"].iloc[8] == 0 and fit.summary()["reserve"].iloc[9] > 6e6
    assert "Origin 2009 has no exposure" in fit.warnings[-1]


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"curve": "gompertz"}, "loglogistic"),
        ({"max_age": 20}, "max_age is 20 months, but the triangle runs to 120"),
        ({"max_age": np.inf}, "None for no limit"),
        ({"max_age": 240, "tail": False}, "give one"),
        ({"cape_cod": "yes"}, "cape_cod"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(gr.OptionError, match=words):
        gr.Clark(**settings).fit(PAID)


@pytest.mark.parametrize(
    "model, triangle, words",
    [
        (gr.Clark(cape_cod=True), dataclasses.replace(PAID, exposure=None), "premium"),
        (gr.Clark(), altered(PAID, [((9, 0), -1)]), "Origin 2010 has claims that add up to less"),
        (gr.Clark(), PAID.exclude([(2010, 12)]), "Origin 2010 has no cell"),
        (gr.Clark(), from_increments([[5, 3], [6, NAN]]), "needs 3 ages"),
        (gr.Clark(), from_increments(PAID.increments * 0), "no growth to fit"),
        (gr.Clark(), from_increments(PAID.increments * 2.0 ** np.arange(10)), "slow down"),
        (gr.Clark(), from_increments(PAID.increments * np.eye(10)[0]), "no maximum"),
    ],
)
def test_data_with_no_curve_are_refused(model, triangle, words):
    with pytest.raises(gr.ReservingError, match=words):
        model.fit(triangle)


def test_the_command_line_takes_its_flags_and_premiums(cli, tmp_path):
    (file := tmp_path / "m.toml").write_text(
        'version = 1\n[models.m]\nmethod = "clark"\ncape_cod = true'
    )
    fit = "fit", "--example", "taylor_ashe", "--json", "--premiums", "1e7", "--model"
    found = json.loads(cli(*fit, file, "--growth-curve", "weibull", "--max-age", 240).out)
    model = gr.Clark("weibull", max_age=240, cape_cod=True)
    assert found["reserve"] == approx(model.fit(PAID.with_exposure(1e7)).reserve)
    assert "--premiums is for a model that reads the exposure" in cli(*fit, "clark").err


def test_a_simulation_that_explodes_says_so():
    erratic = schedule_p("other_liability 17043").as_of(1995)
    run = gr.Clark(tail=False).fit(erratic).bootstrap(1000, seed=1)
    assert "Do not use the upper quantiles" in run.warnings[-1]
    assert "dominant_replicates" not in [warning.code for warning in run.warnings]
    assert not gr.Clark(max_age=240).fit(PAID).bootstrap(1000, seed=1).warnings


def schedule_p(name):
    (square,) = (one for one in paid_squares() if one.name == name)
    return square.triangle


def test_a_blend_that_explodes_says_so_but_not_a_prior_on_the_same_curve():
    def explodes(method, triangle):
        run = method.fit(triangle).bootstrap(1000, seed=1, years=0)
        warned = any("Do not use the upper quantiles" in text for text in run.warnings)
        assert warned == (run.reserve.quantile(0.995) > 20 * run.best_estimate)
        return warned

    curve, erratic = gr.Clark(max_age=240), schedule_p("other_liability 11932")
    blend = gr.Blend([(curve, 0.5), (gr.ChainLadder(), 0.5)])
    assert explodes(blend, erratic) and not explodes(blend, PAID)
    assert not explodes(gr.BornhuetterFerguson(pattern=curve, ultimates=500), erratic)


def test_a_simulated_mean_far_above_the_best_estimate_is_warned_of():
    fit = gr.Clark("weibull", max_age=240).fit(schedule_p("private_passenger_auto 40550"))
    run = fit.bootstrap(500, seed=1, years=0)
    assert run.reserve.mean > 1.5 * fit.reserve and "far above the curve's" in run.warnings[-1]


def test_real_triangles_get_a_figure_or_a_refusal():
    # benchmarks/clark.py takes all 779.
    fitted = 0
    for square, curve in product(paid_squares()[::30], LAWS):
        try:
            fit = gr.Clark(curve).fit(square.triangle)
        except gr.ReservingError:
            continue
        assert np.isfinite(fit.summary().drop(columns="cv")).all(axis=None)
        fitted += 1
    assert fitted > 30
