import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.triangles import cells, from_increments, simulated, statsmodels_fit

HOERL = "C(OY) + DY + log(DY)"
MODELS = [
    gr.GLM(HOERL, power=1.5, tail=gr.Tail(6)),
    gr.GLM(tail=gr.Tail(6, curve="exponential")),
    gr.GLM(power=1.5, tail=gr.Tail(6, curve="sherman", start=2)),
    gr.GLM("C(DY) + C(CY)", tail=gr.Tail(3, factor=1.3)),
]


def test_a_curve_in_dy_extends_by_itself(taylor_ashe):
    frame = cells(taylor_ashe, extra_ages=6)
    means = statsmodels_fit(frame, HOERL, 1.5)[1]
    fit = MODELS[0].fit(taylor_ashe)
    assert fit.reserve == approx(means[frame["future"]].sum(), rel=1e-8)
    assert fit.fitted().columns[-1] == 192


@pytest.mark.parametrize("periods", [1, 4])
def test_a_given_factor_multiplies_each_ultimate(taylor_ashe, periods):
    plain = gr.GLM().fit(taylor_ashe).summary()["ultimate"]
    tailed = gr.GLM(tail=gr.Tail(periods, factor=1.05)).fit(taylor_ashe).summary()["ultimate"]
    assert tailed.to_numpy() == approx(1.05 * plain.to_numpy())


def test_exponential_curve_through_the_chain_ladder_factors(taylor_ashe):
    paid = taylor_ashe.cumulatives
    factors = np.array(
        [paid[: 10 - j, j].sum() / paid[: 10 - j, j - 1].sum() for j in range(1, 10)]
    )
    line = np.polyfit(np.arange(1, 10), np.log(factors - 1), 1)
    expected = np.prod(1 + np.exp(np.polyval(line, np.arange(10, 16))))
    assert MODELS[1].fit(taylor_ashe).summary().loc[2001, "ultimate"] == approx(
        3_901_463 * expected
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: str(model.tail))
def test_simulated_errors_agree_with_the_analytic_ones(model):
    fit = model.fit(simulated(10, 10))
    table, simulation = fit.summary(), fit.bootstrap(20_000, seed=1)
    assert simulation.summary()["sd"].to_numpy() == approx(table["se"].to_numpy(), rel=0.06)
    assert simulation.summary()["one_year_sd"].to_numpy() == approx(table["one_year_se"], rel=0.06)
    assert simulation.expected.std == approx(fit.parameter_se, rel=0.05)
    assert simulation.one_year.mean == approx(fit.reserve, rel=0.02)


def test_a_fitted_tail_is_refitted_in_every_replicate(taylor_ashe):
    def oldest_origin(tail):
        fit = gr.GLM(tail=tail).fit(taylor_ashe)
        simulation = fit.bootstrap(2000, method=gr.Parametric(process=None), years=0, seed=1)
        return simulation.reserve.split()[0].cv

    assert oldest_origin(gr.Tail(5, curve="exponential")) > 2 * oldest_origin(
        gr.Tail(5, factor=1.03)
    )


@pytest.mark.parametrize(
    "model",
    [gr.GLM("C(OY) + DY", tail=3), gr.GLM(tail=gr.Tail(3, curve="exponential"))],
)
def test_a_curve_that_does_not_decay_is_refused(model):
    ages = np.arange(5)
    rising = from_increments(np.where(np.add.outer(ages, ages) < 5, 2.0 ** (ages**2), np.nan))
    with pytest.raises(gr.FitError, match="does not decay"):
        model.fit(rising)


def test_replicates_whose_curve_does_not_decay_fail():
    fit = gr.GLM(tail=gr.Tail(10, curve="exponential", start=5)).fit(gr.example("merz_wuthrich"))
    simulation = fit.bootstrap(4000, seed=1)
    assert "no tail curve that decays" in simulation.warnings[0]
    assert simulation.reserve.mean == approx(fit.reserve, rel=0.1)


def test_a_tail_that_the_replicates_raise_is_reported(taylor_ashe):
    with pytest.warns(gr.SimulationWarning, match="tail curve is unstable"):
        gr.GLM(tail=gr.Tail(20, curve="sherman")).fit(taylor_ashe).bootstrap(4000, seed=1)


def test_a_tail_on_a_past_without_means_is_refused():
    triangle = from_increments([[np.nan, 100, 30], [20, 15, np.nan], [10, np.nan, np.nan]])
    with pytest.raises(gr.FitError, match="gives none at origin 1, age 1"):
        gr.GLM("OY + DY", link="inverse", tail=gr.Tail(factor=1.05)).fit(triangle)


def test_a_factor_in_dy_needs_a_curve(taylor_ashe):
    with pytest.raises(gr.FitError, match=r"informs age 132. For a tail"):
        gr.GLM(tail=2).fit(taylor_ashe)


def test_a_tail_that_has_already_elapsed_is_reported():
    with pytest.warns(gr.ModelWarning, match="tail of origin 2000, 2001 lies before the valuation"):
        gr.GLM(tail=gr.Tail(factor=1.1)).fit(simulated(8, 6))


def test_a_factor_given_as_a_percentage_is_refused():
    with pytest.raises(gr.OptionError, match=r"1\.05 is 105%"):
        gr.Tail(3, factor=105)
