import dataclasses
import pickle
import warnings

import numpy as np
import pytest
from pytest import approx
from statsmodels.genmod.generalized_linear_model import GLMResults

import glmreserve as gr
from tests.triangles import cells, chain_ladder_reserve, simulated, statsmodels_fit

MODELS = [
    gr.GLM(),
    gr.GLM(power=0),
    gr.GLM(power=2.5),
    gr.GLM("C(DY) + C(CY)", power=1.5),
    gr.GLM(link="sqrt"),
    gr.GLM(power=2, link="inverse"),
    gr.GLM("DY + log(DY) + walk(OY, 0.2) + shrink(C(DY), 0.3)", power=1.5, dispersion="DY"),
]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_results_do_not_depend_on_the_currency_unit(model, unit, taylor_ashe):
    other = gr.Triangle.from_wide(taylor_ashe.incremental() * unit, cumulative=False)
    one, two = model.fit(taylor_ashe), model.fit(other)
    assert two.summary().drop(columns="cv").to_numpy() / unit == approx(
        one.summary().drop(columns="cv").to_numpy(), rel=1e-7
    )
    first, second = (fit.bootstrap(200, seed=1, max_failed=0.5) for fit in (one, two))
    assert second.one_year.samples / unit == approx(first.one_year.samples, rel=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_totals_add_up(model, taylor_ashe):
    fit = model.fit(taylor_ashe)
    table, flows = fit.summary(), fit.cash_flow(by_origin=True)
    assert table.index.tolist() == [*range(2001, 2011), "Total"]
    assert table["reserve"].iloc[:-1].sum() == approx(fit.reserve)
    assert flows.sum(axis=1).tolist() == approx(table["reserve"].iloc[:-1].tolist())
    assert fit.cash_flow().to_dict() == approx(flows.sum().to_dict())
    assert fit.cash_flow().index.tolist() == list(range(2011, 2020))
    assert np.nansum(fit.leverage()) == approx(fit.n_parameters)
    assert table.loc[2002, "one_year_se"] == approx(table.loc[2002, "se"])
    assert fit.one_year_se < fit.se


def test_weights_exclusions_and_offsets_equal_statsmodels(taylor_ashe):
    rng = np.random.default_rng(1)
    exposure, weights = rng.uniform(5, 10, 10), rng.uniform(0.5, 2, (10, 10))
    model = gr.GLM(
        "C(DY) + OY + offset(log(exposure))", power=1.3, weights="DY", exclude=[(2004, 48)]
    )
    fit = model.fit(taylor_ashe.with_exposure(exposure), weights=taylor_ashe.frame(weights)[::-1])
    frame = cells(taylor_ashe)
    frame.loc[33, "y"] = np.nan
    both = weights.ravel() * frame["DY"].to_numpy()
    result, means = statsmodels_fit(frame, "C(DY) + OY", 1.3, 0, np.log(exposure).repeat(10), both)
    assert fit.fitted().to_numpy().ravel() == approx(means, rel=1e-8)
    assert fit.process_se**2 == approx((result.scale * means**1.3 / both)[frame["future"]].sum())
    assert fit.summary().loc[2004, "latest"] == 4_588_268
    assert fit.results.bse.to_dict() == approx(result.bse.to_dict())


@pytest.mark.parametrize(("power", "link"), [(1, 0), (1.5, 0), (2, -1), (0, 1), (3, 0), (1, 0.5)])
def test_results_and_residuals_equal_statsmodels(power, link, taylor_ashe):
    fit = gr.GLM(power=power, link=link).fit(taylor_ashe)
    theirs, ours = (
        statsmodels_fit(cells(taylor_ashe), gr.GLM().formula, power, link)[0],
        fit.results,
    )
    assert isinstance(ours._results, GLMResults)
    for name in ("params", "bse", "pvalues"):
        assert getattr(ours, name).to_dict() == approx(getattr(theirs, name).to_dict(), rel=1e-4)
    assert ours.deviance == approx(theirs.deviance)
    test = "C(OY)[T.2] = C(OY)[T.3]"
    assert float(ours.f_test(test).pvalue) == approx(float(theirs.f_test(test).pvalue), rel=1e-4)
    assert "C(DY)[T.10]" in str(ours.summary())

    def observed(table):
        return table.to_numpy()[taylor_ashe.observed]

    for kind in ("response", "pearson", "deviance"):
        expected = getattr(theirs, f"resid_{kind}").to_numpy()
        assert observed(fit.residuals(kind)) == approx(expected, abs=1e-5 * np.abs(expected).max())
    assert observed(fit.leverage()) == approx(theirs.get_hat_matrix_diag(observed=False), abs=1e-6)


@pytest.mark.parametrize("weight", ["1e-9", "1e14"])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_unit_of_the_weights_does_not_matter(model, weight, taylor_ashe):
    one, other = model.fit(taylor_ashe), model.replace(weights=weight).fit(taylor_ashe)
    assert other.summary().to_numpy() == approx(one.summary().to_numpy(), rel=1e-5)


def test_weights_on_their_own_scale_must_cover_the_future(taylor_ashe):
    with pytest.raises(gr.DataError, match="blank for future cells"):
        gr.GLM().fit(taylor_ashe, weights=np.where(taylor_ashe.observed, 100.0, np.nan))


def test_results_exist_with_negative_increments():
    fit = gr.GLM(power=1.5).fit(gr.example("raa"))
    assert np.isfinite(fit.results.bse).all()
    with warnings.catch_warnings(action="error"):
        assert np.isnan([fit.results.aic, fit.results.deviance]).all()
        assert "C(DY)[T.7]" in str(fit.results.summary())
    with pytest.raises(gr.FitError, match="origin 1982, age 84 has no deviance"):
        fit.residuals("deviance")
    with pytest.raises(gr.FitError, match="negative increments"):
        _ = fit.loglik


def test_a_shifted_variance_has_no_likelihood(taylor_ashe):
    fit = gr.GLM(power=1.5, shift=0.5).fit(taylor_ashe)
    for ask in (lambda: fit.loglik, lambda: fit.power_profile.estimate):
        with pytest.raises(gr.FitError, match="with a shift"):
            ask()


SHAPES = {
    "trapezoid": lambda: simulated(12, 7),
    "run-off": lambda: simulated(6, 10, diagonals=10),
    "quarterly": lambda: simulated(16, 16, grain="quarter"),
    "monthly": lambda: simulated(30, 30, grain="month"),
    "mixed": lambda: simulated(6, 24, ratio=4),
    "off-cycle": lambda: simulated(6, 22, ratio=4, diagonals=22),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_fits_simulates_and_re_reserves(shape):
    triangle = SHAPES[shape]()
    fit = gr.GLM().fit(triangle)
    assert fit.reserve == approx(chain_ladder_reserve(triangle))
    for power, method in ((1, "residual"), (1.5, "parametric")):
        fit = gr.GLM(power=power).fit(triangle)
        simulation = fit.bootstrap(8000, method=method, seed=1)
        next_year = fit.cash_flow().iloc[: triangle.periods.per_year].sum()
        assert simulation.next_payments.mean == approx(next_year, rel=0.01)
        assert simulation.reserve.std == approx(fit.se, rel=0.07)
        assert simulation.one_year.std == approx(fit.one_year_se, rel=0.07)


@pytest.mark.parametrize("power", [1, 1.5])
def test_missing_history_and_cells_are_left_out(power, taylor_ashe):
    paid = taylor_ashe.cumulative().where(taylor_ashe.calendar > 3)
    paid.iloc[2, 4] = np.nan
    triangle = gr.Triangle.from_wide(paid, cumulative=True)
    frame = cells(triangle)
    fit = gr.GLM(power=power).fit(triangle)
    means = statsmodels_fit(frame, fit.model.formula, power)[1]
    assert fit.reserve == approx(means[frame["future"]].sum())
    assert fit.summary()["latest"].iloc[-1] == 34_358_090
    for method in ("parametric", "residual"):
        simulation = fit.bootstrap(4000, method=method, seed=1)
        assert simulation.one_year.std == approx(fit.one_year_se, rel=0.12)


def test_a_full_square_has_nothing_to_project():
    with pytest.warns(gr.ModelWarning, match="Nothing is left to project"):
        fit = gr.GLM().fit(simulated(5, 5, diagonals=9))
    assert (fit.reserve, fit.se, fit.one_year_se) == (0, 0, 0)
    assert fit.bootstrap(10, seed=1).scr() == 0


def test_fits_are_immutable_pickle_and_print(taylor_ashe):
    fit = gr.GLM("C(OY) + bs(DY, df=4)", power="mle").fit(taylor_ashe)
    assert fit.results.nobs == 55
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.bootstrap(50, seed=1).scr() == fit.bootstrap(50, seed=1).scr()
    assert hash(copy.model) == hash(fit.model)
    for frozen in (fit, fit.model):
        with pytest.raises(dataclasses.FrozenInstanceError):
            frozen.power = 2
    assert "bs(DY, df=4)" in repr(fit)
    assert "<table" in fit._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": 0.5}, "between 0 and 1"),
        ({"power": -1}, "give 0, a number from 1"),
        ({"power": float("nan")}, "finite number"),
        ({"power": "best"}, "mle"),
        ({"link": "logit"}, "choose from 'log'"),
        ({"calendar": "linear"}, r"write trend, trend\(2\)"),
        ({"exclude": (2004, 48)}, "pairs"),
        ({"weights": np.ones(3)}, "weights=table"),
        ({"power_bounds": (2, 1.5)}, "lower and an upper"),
        ({"formula": "walk(DY, 1)", "link": "sqrt"}, "log link"),
        ({"tail": 0}, "whole number"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(gr.OptionError, match=message):
        gr.GLM(**options)


def test_bad_weights_and_exclusions_name_the_cell(taylor_ashe):
    weights = np.ones((10, 10))
    weights[1, 2] = -1
    with pytest.raises(gr.DataError, match="origin 2002, age 36 is -1"):
        gr.GLM().fit(taylor_ashe, weights=weights)
    with pytest.raises(gr.OptionError, match="matches no observed cell"):
        gr.GLM(exclude=[(2010, 24)]).fit(taylor_ashe)
