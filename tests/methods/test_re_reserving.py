"""Re-reserving is a new fit: of every method, with each kind of tail, on noisy triangles."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.simulation.method import METHODS
from tests.triangles import simulated

ANNUAL = gr.example("taylor_ashe").with_exposure(np.linspace(7e6, 9e6, 10))
TRIANGLES = {
    "annual": ANNUAL,
    "trapezoid": ANNUAL.drop_diagonals(0, (10, 8)),
    "quarterly ages": simulated(7, 28, seed=3, ratio=4).with_exposure(15_000),
}
TAILS = {
    "no tail": None,
    "factor": gr.Tail(3, factor=1.2),
    "exponential": gr.Tail(6, "exponential"),
    "sherman": gr.Tail(20, "sherman"),
}


def ladder(tail):
    return gr.ChainLadder(tail=tail)


def inflated(tail):
    return gr.GLM("DY + log(DY) + C(CY)", calendar="inflation(0.08, 0.03)", tail=tail)


WITH_A_TAIL = {
    "chain ladder": ladder,
    "selected": lambda tail: gr.ChainLadder(average="simple", periods=3, drop_high=1, tail=tail),
    "odp": lambda tail: gr.GLM(tail=tail),
    "gamma": lambda tail: gr.GLM(power=2, tail=tail),
    "inflation": inflated,
    "bf": lambda tail: gr.BornhuetterFerguson(loss_ratio=0.7, pattern=ladder(tail)),
    "benktander": lambda tail: gr.Benktander(loss_ratio=0.7, pattern=gr.GLM(tail=tail)),
    "cape cod": lambda tail: gr.CapeCod(decay=0.8, pattern=ladder(tail)),
    "cape cod, inflated": lambda tail: gr.CapeCod(pattern=inflated(tail)),
    "blend": lambda tail: gr.Blend(
        [(inflated(tail), 0.4), (gr.CapeCod(pattern=ladder(tail)), 0.6)]
    ),
}
OTHERS = {
    "formula's own tail": gr.GLM("C(OY) + DY + log(DY)", tail=5),
    "clark": gr.Clark("weibull", max_age=200),
    "clark, cape cod": gr.Clark("weibull", cape_cod=True),
    "clark, no tail": gr.Clark("weibull", tail=False),
}
# These also simulate a second triangle, which `paths` lack. Their own tests refit by hand.
ON_TWO_TRIANGLES = {"double_chain_ladder", "munich_chain_ladder"}


def new_estimate(fit, path, years):
    """The payments of so many years plus the reserve of a new fit after them, by origin."""
    method, grid = fit.model, fit.grid
    for _ in range(years):
        method = method.a_year_later()
    later = method.fit(fit.triangle.advance(path, grid.valuation(years)))
    paid = np.where(grid.table(grid.past(years)), path, 0.0).sum(axis=1)
    return paid + later.summary()["reserve"].to_numpy()[:-1]


def assert_new_fits(method, triangle, rel=1e-6):
    fit = method.fit(triangle)
    run = fit.bootstrap(2, years=2, seed=1, max_failed=0.7)
    second = run.best_estimate - run.yearly_cdr().sum(axis=1)
    for replicate, path in enumerate(run.paths):
        by_origin = new_estimate(fit, path, 1)
        assert run.one_year.parts[replicate] == approx(by_origin, abs=rel * fit.reserve)
        assert second[replicate] == approx(new_estimate(fit, path, 2).sum(), rel=rel)


def test_every_method_is_covered():
    methods = [make(None) for make in WITH_A_TAIL.values()] + list(OTHERS.values())
    gr.catalogue()  # This imports every method.
    built_in = {n for n, kind in METHODS.items() if kind.__module__.startswith("glmreserve.")}
    assert {method.name for method in methods} | ON_TWO_TRIANGLES == built_in


@pytest.mark.parametrize(
    ("tail", "triangle"),
    [
        *((tail, "annual") for tail in TAILS),
        ("factor", "trapezoid"),
        ("sherman", "trapezoid"),
        ("exponential", "quarterly ages"),
    ],
)
@pytest.mark.parametrize("method", WITH_A_TAIL)
def test_a_replicates_reserve_is_that_of_a_new_fit(method, tail, triangle):
    assert_new_fits(WITH_A_TAIL[method](TAILS[tail]), TRIANGLES[triangle])


@pytest.mark.parametrize("triangle", TRIANGLES)
@pytest.mark.parametrize("method", OTHERS)
def test_so_it_is_where_the_method_has_its_own_tail(method, triangle):
    assert_new_fits(OTHERS[method], TRIANGLES[triangle], rel=1e-5)


@pytest.mark.parametrize("tail", TAILS)
def test_so_it_is_under_a_walk_but_for_the_dispersion_that_is_held(tail):
    walk = gr.GLM("C(OY) + C(DY) + walk(CY, 0.1)", tail=TAILS[tail])
    assert_new_fits(walk, ANNUAL, rel=0.03)


@pytest.mark.parametrize("triangle", ["annual", "trapezoid"])
@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("method", ["chain ladder", "odp", "gamma", "inflation"])
def test_years_that_go_to_plan_show_no_profit(method, tail, triangle):
    fit = WITH_A_TAIL[method](TAILS[tail]).fit(TRIANGLES[triangle])
    for years in (1, 2, 3):
        assert new_estimate(fit, fit.expected_increments(), years).sum() == approx(fit.reserve)


def test_a_tail_factor_keeps_its_prices_under_a_walk():
    model = gr.GLM("C(OY) + C(DY) + walk(CY, 0.1)", tail=gr.Tail(3, factor=1.2))
    fit = model.fit(ANNUAL)
    dear = ANNUAL.advance(1.3 * fit.expected_increments(), 11)
    kept, given_again = model.a_year_later().fit(dear), model.fit(dear)
    in_tail = [one.expected_increments()[:, 10:].sum() for one in (kept, given_again)]
    assert in_tail[0] > 1.03 * in_tail[1]
    assert kept.bootstrap(4000, seed=1).reserve.mean == approx(kept.reserve, rel=0.1)
    assert kept.bootstrap(4000, seed=1).reserve.std == approx(kept.se, rel=0.25)
    assert "prices of 1 year ago" in kept.conventions["tail"]


def test_only_a_model_with_prices_moves_its_tail():
    tail = gr.Tail(3, factor=1.2)
    assert gr.GLM(tail=tail).a_year_later() == gr.GLM(tail=tail)
    moved = inflated(tail).a_year_later().a_year_later().tail
    assert moved == gr.Tail(3, factor=1.2, inflation_since=[0.08, 0.03])
    for method in (gr.GLM, gr.ChainLadder):
        with pytest.raises(gr.OptionError, match="inflation_since"):
            method(tail=moved)


def test_the_run_off_has_the_uncertainty_of_a_refitted_curve():
    fit = ladder(TAILS["sherman"]).fit(ANNUAL)
    run = fit.bootstrap(20_000, seed=1)
    assert run.scr() == approx(8.9e6, rel=0.04)
    assert run.one_year.std == approx(fit.one_year_se, rel=0.04)
    assert run.reserve.std == approx(5.2e6, rel=0.04) and run.reserve.mean == approx(
        fit.reserve, rel=0.01
    )
    assert "With that it is about 5,206,513" in " ".join(fit.warnings)
    prior = gr.BornhuetterFerguson(loss_ratio=0.7, pattern=fit.model).fit(ANNUAL)
    assert prior.bootstrap(4000, seed=1).emergence_ratio < 0.9


def test_cape_cod_weighs_claims_against_the_share_that_the_triangle_shows():
    # These claims follow one pattern at a loss ratio of 60%, with a tail of a quarter.
    table = np.outer(np.full(6, 480.0), [0.5, 0.8, 1.0])
    table[np.add.outer(range(6), range(3)) > 5] = np.nan
    paid = gr.Triangle.from_wide(table, cumulative=True).with_exposure(1000)
    pattern = ladder(gr.Tail(2, factor=1.25))
    fit = gr.CapeCod(pattern=pattern).fit(paid)
    assert fit.priors()["loss_ratio"].to_numpy() == approx(0.6)
    assert fit.reserve == approx(pattern.fit(paid).reserve)
    assert fit.reserve == approx(gr.GLM(tail=pattern.tail).fit(paid).reserve)
