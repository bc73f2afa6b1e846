"""Windows by age, geometric and recency-weighted averages, and where a tail curve applies."""

import json
from dataclasses import replace

import chainladder as cl
import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import glmreserve as gr
from glmreserve.catalogues.settings import model_from_table, model_to_table
from glmreserve.validation.changes import _of_the_tail
from tests.methods.peer import sample, values
from tests.methods.test_re_reserving import assert_new_fits
from tests.triangles import from_increments, simulated

ASHE = gr.example("taylor_ashe")
NUMBERED = from_increments(ASHE.increments)
QUARTERS = simulated(7, 28, seed=3, ratio=4)
QUARTERS = replace(QUARTERS, periods=replace(QUARTERS.periods, ages=tuple(range(1, 29))))
SELECTIONS = {
    "windows": gr.ChainLadder(periods={1: 3, 2: 3, 3: 5, 5: 4}),
    "geometric": gr.ChainLadder(average="geometric"),
    "recency": gr.ChainLadder(recency=0.6),
    "all at once": gr.ChainLadder(average="geometric", periods={2: 4}, recency=0.8, drop_low=1),
    "chosen ages": gr.ChainLadder(tail=gr.Tail(5, "exponential", ages=[2, 3, 5, 6])),
    "attached": gr.ChainLadder(tail=gr.Tail(5, "exponential", attach=5)),
    "attached, no tail": gr.ChainLadder(tail=gr.Tail(0, "sherman", ages=[2, 3, 4], attach=4)),
}


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raa", "genins", "ukmotor"])
@pytest.mark.parametrize("average", ["volume", "simple", "geometric"])
def test_windows_by_age_equal_chainladder_python(name, average):
    # The oldest supported dependencies bring a release without that average.
    if average == "geometric":
        pytest.importorskip("chainladder", minversion="0.10")
    theirs, ours, _ = sample(name)
    by_age = {12: 3, 24: 5, 48: 2}
    windows = [by_age.get(age, -1) for age in ours.ages[:-1]]
    developed = cl.Development(n_periods=windows, average=average).fit_transform(theirs)
    fit = gr.ChainLadder(average=average, periods=by_age).fit(ours)
    table = fit.development()
    assert table["factor"].to_numpy() == approx(values(developed.ldf_), rel=1e-12)
    assert fit.reserve == approx(values(cl.Chainladder().fit(developed).ibnr_).sum())
    if average != "geometric":
        assert table["sigma"].to_numpy()[:-1] == approx(values(developed.sigma_)[:-1])
        assert table["factor_se"].to_numpy()[:-1] == approx(values(developed.std_err_)[:-1])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raa", "genins"])
@pytest.mark.parametrize(
    ("curve", "ours", "theirs"),
    [
        ("exponential", {"attach": 72}, {"attachment_age": 72}),
        ("exponential", {"ages": [36, 48, 60, 72]}, {"fit_period": (36, 84)}),
        (
            "sherman",
            {"ages": [24, 48, 60], "attach": 84},
            {"fit_period": [age in (2, 4, 5) for age in range(1, 10)], "attachment_age": 84},
        ),
    ],
)
def test_tail_curves_equal_chainladder_python(name, curve, ours, theirs):
    peer, triangle, _ = sample(name)
    developed = cl.Development().fit_transform(peer)
    their_curve = "inverse_power" if curve == "sherman" else curve
    tailed = cl.TailCurve(their_curve, **theirs).fit_transform(developed)
    fit = gr.ChainLadder(tail=gr.Tail(100, curve, **ours)).fit(triangle)
    table = fit.development()
    assert table["to_ultimate"].to_numpy()[:10] == approx(values(tailed.cdf_)[:10], rel=1e-10)
    assert fit.reserve == approx(values(cl.Chainladder().fit(tailed).ibnr_).sum(), rel=1e-9)
    assert table["sigma"].to_numpy()[:8] == approx(values(tailed.sigma_)[:8])
    assert table["factor_se"].to_numpy()[:8] == approx(values(tailed.std_err_)[:8])


def test_recency_is_a_weighted_regression_whose_error_allows_for_the_weights():
    fit, plain = gr.ChainLadder(recency=0.7).fit(ASHE), gr.ChainLadder().fit(ASHE)
    starts, ends = ASHE.cumulatives[:8, 1], ASHE.cumulatives[:8, 2]
    weights = 0.7 ** np.arange(8)[::-1]
    step = fit.development().iloc[1]
    assert step["factor"] == approx(sm.WLS(ends, starts, weights / starts).fit().params[0])
    assert fit.development()["sigma"].to_numpy() == approx(plain.development()["sigma"].to_numpy())
    variance = step["sigma"] ** 2 * (weights**2 @ starts) / (weights @ starts) ** 2
    assert step["factor_se"] ** 2 == approx(variance)
    assert fit.parameter_se > plain.parameter_se


def test_recency_is_by_the_year_at_any_grain():
    triangle = gr.Triangle.from_wide(
        [[10, 20], [10, 30], [10, None]], cumulative=True, grain="quarter"
    )
    factor = gr.ChainLadder(recency=0.125).fit(triangle).development_factors()[0]
    older = 0.125**0.25
    assert factor == approx((2 * older + 3) / (older + 1))


@pytest.mark.parametrize("name", SELECTIONS)
def test_a_replicates_reserve_is_that_of_a_new_fit(name):
    method = SELECTIONS[name]
    for triangle in (NUMBERED, NUMBERED.drop_diagonals(0, (10, 8)), QUARTERS):
        assert_new_fits(method, triangle)
    assert_new_fits(gr.CapeCod(pattern=method), NUMBERED.with_exposure(8e6))


@pytest.mark.parametrize("name", [name for name in SELECTIONS if name != "all at once"])
def test_the_formulas_agree_with_the_simulation(name):
    # The formulas are of the first order, so the noise about the factors is made small.
    smooth = gr.GLM("C(OY) + DY + log(DY)").fit(NUMBERED).fitted().to_numpy()
    triangle = from_increments(0.85 * smooth + 0.15 * NUMBERED.increments)
    fit = SELECTIONS[name].fit(triangle)
    run = fit.bootstrap(20_000, seed=1)
    assert run.one_year.std == approx(fit.one_year_se, rel=0.02)
    assert run.reserve.mean == approx(fit.reserve, rel=0.002)
    if not (fit.model.tail and fit.model.tail.periods):
        assert run.reserve.std == approx(fit.se, rel=0.02)


@pytest.mark.parametrize("name", SELECTIONS)
def test_each_is_stored_printed_and_refitted_at_an_earlier_date(name):
    method = SELECTIONS[name]
    for full in (False, True):
        assert model_from_table(json.loads(json.dumps(model_to_table(method, full=full)))) == method
    assert eval(repr(method), {"ChainLadder": gr.ChainLadder, "Tail": gr.Tail}) == method
    assert method.fit_earlier(NUMBERED, 5).reserve > 0
    assert hash(method) == hash(method.replace())


def test_without_its_tail_an_attached_curve_still_gives_the_late_factors():
    method = SELECTIONS["attached"]
    factors = method.without_tail().fit(NUMBERED).development_factors()
    assert factors == approx(method.fit(NUMBERED).development_factors()[:9])
    changes = {change.name: change for change in _of_the_tail(method.fit(NUMBERED))}
    assert list(changes) == ["no tail"]
    assert changes["no tail"].make().development_factors() == approx(factors)


def test_an_attached_curve_needs_no_data_at_the_ages_that_it_replaces():
    tail = gr.Tail(3, "exponential", ages=[24, 36, 48, 60], attach=96)
    method = gr.ChainLadder(tail=tail)
    fit = method.fit(ASHE.exclude(ages=[108, 120]))
    assert fit.reserve == approx(method.fit(ASHE).reserve)
    assert np.isfinite([fit.se, fit.one_year_se, fit.bootstrap(200, seed=1).scr(0.9)]).all()


def test_flags_study_files_and_printed_code_agree(cli, tmp_path, capsys):
    flags = "--example taylor_ashe --model mack --average geometric --periods 12=3,24=5"
    flags += " --recency 0.9 --tail 4 --tail-curve sherman --tail-ages 36,48,72 --tail-attach 96"
    saved = tmp_path / "study.toml"
    done = cli("run", *flags.split(), "--sims", 500, "--seed", 1, "--json", "--save", saved)
    tail = gr.Tail(4, "sherman", ages=[36, 48, 72], attach=96)
    method = gr.ChainLadder(average="geometric", periods={12: 3, 24: 5}, recency=0.9, tail=tail)
    reserve = method.fit(ASHE).reserve
    assert json.loads(done.out)["reserve"] == approx(reserve)
    analysis = gr.Analysis.read(saved)
    assert analysis.method == method
    exec(analysis.code(simulates=False), {})
    assert float(capsys.readouterr().out.split()[-1]) == approx(reserve)
    assert gr.run_study(saved).summary()["best_estimate"].iloc[0] == approx(reserve)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gr.ChainLadder(periods={13: 3}), "periods names age 13"),
        (lambda: gr.ChainLadder(periods={12: 0}), "periods, at age 12"),
        (lambda: gr.ChainLadder(periods=[3, 3]), "map ages to numbers"),
        (lambda: gr.ChainLadder(periods={12: 2}, drop_high=2), "leaves none"),
        (lambda: gr.ChainLadder(recency=80), "from 0.1 to 1"),
        (lambda: gr.ChainLadder(tail=gr.Tail(3, "sherman", attach=7)), "attach at age 7"),
        (lambda: gr.ChainLadder(tail=gr.Tail(3, "sherman", ages=[96, 120])), "from age 120"),
        (lambda: gr.ChainLadder(tail=gr.Tail(3, "sherman", attach=96), factors={108: 1.01}), "108"),
        (lambda: gr.Tail(3, factor=1.1, attach=96), "apply to a fitted curve"),
        (lambda: gr.Tail(3, "sherman", ages=[96]), "two ages or more"),
        (lambda: gr.Tail(3, "sherman", ages="36,48"), "as a list"),
        (lambda: gr.Tail(3, "sherman", start=2, ages=[36, 48]), "not both"),
        (lambda: gr.Tail(0, "sherman"), "periods"),
        (lambda: gr.GLM(tail=gr.Tail(3, "sherman", attach=96)), "for the chain ladder"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(gr.OptionError, match=message):
        make().fit(ASHE)


@pytest.mark.parametrize("flags", ["--periods 12=x", "--periods 12=3,12=4", "--tail-attach 96"])
def test_bad_flags_are_refused(cli, flags):
    done = cli("mack", "--example", "taylor_ashe", *flags.split())
    assert done.status == 2 and flags.split()[0] in done.err


def test_a_geometric_average_refuses_a_ratio_that_has_no_log():
    rows = [[10, 20, 22], [10, -5, None], [10, None, None]]
    with pytest.raises(gr.FitError, match="origin 2, age 2"):
        gr.ChainLadder(average="geometric").fit(gr.Triangle.from_wide(rows, cumulative=True))


def test_an_annual_factor_on_quarterly_ages_is_warned_of():
    quarterly = gr.example("quarterly")
    fit = gr.ChainLadder(factors={12: 2.9}).fit(quarterly)
    warning = fit.warnings[codes(fit).index("given_factor_far")]
    moved = fit.reserve - gr.ChainLadder().fit(quarterly).reserve
    assert "ages 12 to 15 is 2.9" in warning and f"raises the reserve by {moved:,.1f}" in warning


@pytest.mark.parametrize(
    ("factors", "is_far"),
    [
        ({12: 3.5, 24: 1.7, 96: 1.04, 108: 1.0}, False),
        ({12: 5.0, 108: 1.1}, False),
        ({12: 1.4}, True),
        ({24: 17.0}, True),
        ({108: 1.5}, True),
    ],
)
def test_only_a_factor_far_from_the_link_ratios_is_warned_of(factors, is_far):
    assert ("given_factor_far" in codes(gr.ChainLadder(factors=factors).fit(ASHE))) == is_far
