"""Benchmarks and sensitivities go by what an adjustment does, and not by which one it is."""

from dataclasses import dataclass

import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.steps import Layer
from glmreserve.validation.changes import changes

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
FIT = gr.mack(gr.example("taylor_ashe"))


@dataclass(frozen=True)
class Levy(Adjustment):
    rate: float

    def step(self, book):
        return self.linear_step("a levy", 1 + self.rate)


@dataclass(frozen=True)
class Cap(Adjustment):
    most: float

    order = 45

    def step(self, book):
        return Layer("cap", "a cap on the total", self.most, float("inf"), 1.0, False)


def inflated(fit):
    return next(one for one in changes(fit, 0, True) if one.topic == "inflation").make()


@pytest.mark.parametrize("fit", [FIT.with_expenses(0.05), FIT.with_adjustment(Levy(0.05))])
def test_a_multiple_of_all_payments_scales_macks_rows_and_every_sensitivity(fit):
    table = gr.capital_benchmarks(fit.bootstrap(200, seed=1), segment=1).summary()
    assert table.loc["Merz-Wuthrich", "sd"] == approx(1.05 * FIT.one_year_se)
    assert table.loc["standard formula", "capital"] == approx(3 * 0.09 * 1.05 * FIT.reserve)

    columns = ["reserve_change", "scr_change"]
    before, after = (
        gr.sensitivities(one, n=200, seed=1, cells=0).summary()[columns].to_numpy()
        for one in (FIT, fit)
    )
    assert after == approx(1.05 * before)


def test_a_users_own_layer_meets_the_inflated_payments_and_leaves_macks_rows_alone():
    capped = FIT.with_adjustment(Cap(15e6))
    assert inflated(capped).reserve == approx(15e6)
    found = gr.capital_benchmarks(capped.bootstrap(200, seed=1))
    assert "benchmarks_unadjusted" in [warning.code for warning in found.warnings]
    assert found.summary().loc["Mack", "sd"] == approx(FIT.se)
