"""Blends whose weights go by age, and blends of paid and incurred methods."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.catalogues.settings import model_from_table, model_to_table

TRIANGLE = gr.example("taylor_ashe")
LADDER, PLAN = gr.ChainLadder(), gr.BornhuetterFerguson(ultimates=6e6)
PAID, INCURRED = gr.example("mcl_paid"), gr.example("mcl_incurred")
CLAIMS = INCURRED.with_paid(PAID)
ON_PAID, ON_INCURRED = gr.FittedTo(LADDER, "paid"), gr.FittedTo(LADDER, "incurred")


def by_age(ladder, plan):
    return gr.Blend([(LADDER, ladder), (PLAN, plan)], by="age")


def reserves(fit):
    return fit.summary()["reserve"].to_numpy()


def by_origin(young, triangle):
    plan = np.pad(young, (len(triangle.origins) - len(young), 0))
    return gr.Blend([(LADDER, 1 - plan), (PLAN, plan)]).fit(triangle)


@pytest.mark.parametrize(
    "blend",
    [by_age([0, 0.5, 0.5, 1], [1, 0.5, 0.5, 0]), by_age({48: 1, 12: 0, 24: 0.5}, [1, 0.5, 0.5, 0])],
)
def test_weights_by_age_follow_the_youngest_origins(blend):
    assert reserves(blend.fit(TRIANGLE)) == approx(reserves(by_origin([0.5, 0.5, 1], TRIANGLE)))
    earlier = by_origin([0.5, 0.5, 1], TRIANGLE.drop_diagonals(7))
    assert reserves(blend.fit_earlier(TRIANGLE, 7)) == approx(reserves(earlier))
    assert model_from_table(model_to_table(blend)) == blend
    assert eval(repr(blend), {name: getattr(gr, name) for name in gr.__all__}) == blend


def test_a_list_counts_origins_at_any_grain_of_development():
    triangle = gr.example("quarterly")
    assert triangle.periods.ratio == 4
    fit = by_age([0, 0.5, 1], [1, 0.5, 0]).fit(triangle)
    assert reserves(fit) == approx(reserves(by_origin([0.5, 1], triangle)))


@pytest.mark.parametrize(
    "blend",
    [
        by_age([0, 0.3, 0.8, 1], [1, 0.7, 0.2, 0]),
        # The plan has no weight until an origin is older than any is today.
        gr.Blend(
            [
                (gr.ChainLadder(tail=gr.Tail(3, factor=1.1)), {12: 1, 132: 0}),
                (PLAN, {12: 0, 132: 1}),
            ],
            by="age",
        ),
    ],
)
@pytest.mark.parametrize("year", [1, 2])
def test_re_reserving_moves_the_weights_on_as_a_new_fit_does(blend, year):
    fit = blend.fit(TRIANGLE)
    simulator, grid = fit.simulator(), fit.grid
    paid = simulator.draw(1, 0, 3).payments[: grid.known(year) - grid.known()]
    assert simulator.refit(year)(paid) == approx(gr.Simulator.refit(simulator, year)(paid))


@pytest.mark.parametrize(
    ("ladder", "plan", "message"),
    [
        ([0, 1], [1, 0.5, 0], "age of 24 months"),
        ({12: 0, 30: 1}, [1, 0], "weight for age 30"),
        ({24: 1}, [1, 0], "no value for age 12"),
        ([], [1], "no weights"),
    ],
)
def test_bad_weights_by_age(ladder, plan, message):
    with pytest.raises(gr.OptionError, match=message):
        by_age(ladder, plan).fit(TRIANGLE)


@pytest.mark.parametrize("claims", [CLAIMS, PAID.with_incurred(INCURRED)])
def test_a_method_takes_its_triangle_however_the_two_are_joined(claims):
    assert reserves(ON_PAID.fit(claims)) == approx(reserves(LADDER.fit(PAID)))
    assert reserves(ON_INCURRED.fit(claims)) == approx(reserves(LADDER.fit(CLAIMS)))
    for member, alone in ((ON_PAID, PAID), (ON_INCURRED, CLAIMS)):
        recent = member.replace(model=gr.ChainLadder(periods=3))
        blend = gr.Blend([(member, 0.5), (recent, 0.5)])
        plain = gr.Blend([(LADDER, 0.5), (recent.model, 0.5)])
        scrs = [one.bootstrap(200, seed=1).scr() for one in (blend.fit(claims), plain.fit(alone))]
        assert scrs[0] == approx(scrs[1])


@pytest.mark.parametrize("pattern", [None, [0.3, 0.6, 0.8, 0.9, 0.92, 0.94, 0.96, 0.98, 1]])
@pytest.mark.parametrize("share", [None, 0.8])
def test_a_blend_of_paid_and_incurred_methods_weights_their_payments(pattern, share):
    claims = INCURRED.with_paid(PAID, pattern)
    claims = claims.cut_to_earned(share) if share else claims
    weights = np.linspace(0.1, 0.7, 7)
    blend = gr.Blend([(ON_PAID, weights), (LADDER, 1 - weights)])
    fit = blend.fit(claims)
    paid, incurred = (LADDER.fit(one).cash_flow(by_origin=True) for one in (claims.paid, claims))
    flows = paid.mul(weights, axis=0).add(incurred.mul(1 - weights, axis=0), fill_value=0)
    assert reserves(fit)[:-1] == approx(flows.sum(axis=1).to_numpy())
    if not share:
        assert fit.cash_flow().sub(flows.sum(), fill_value=0).to_numpy() == approx(0, abs=1e-9)
    assert fit.case_reserve == approx((INCURRED.latest - PAID.latest).sum())
    assert fit.model.fit(fit.triangle).cash_flow().to_numpy() == approx(fit.cash_flow().to_numpy())
    assert list(fit.tables()["reserve_by_method"]) == ["1. ChainLadder on paid", "2. ChainLadder"]
    assert model_from_table(model_to_table(blend)) == blend
    with pytest.raises(gr.SimulationError, match="scale_to"):
        fit.bootstrap(10, seed=1)


def test_a_triangle_that_cannot_be_taken_is_refused():
    with pytest.raises(gr.DataError, match="both triangles"):
        ON_INCURRED.fit(PAID)
    with pytest.raises(gr.OptionError, match="projects payments"):
        gr.FittedTo(gr.catalogue()["adaptive_case"], "incurred").fit(CLAIMS)
    with pytest.raises(gr.OptionError, match="projects incurred claims"):
        gr.FittedTo(PLAN.replace(pattern=ON_INCURRED), "paid").fit(CLAIMS)
