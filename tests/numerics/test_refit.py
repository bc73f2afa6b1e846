import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.numerics import batch, refit
from glmreserve.numerics.means import fit_means
from glmreserve.numerics.refit import Refitter
from glmreserve.simulation.blocks import generator
from tests.schedule_p import paid_squares
from tests.triangles import cells, claims, statsmodels_fit

REPLICATES = 13  # not a whole number of lanes


@pytest.fixture
def fast_only(monkeypatch):
    monkeypatch.setattr(refit, "fit_means", lambda *_: pytest.fail("the fast solver gave up"))


def pseudo_data(fit, scheme=None, count=REPLICATES):
    return (scheme or gr.Parametric()).pseudo_data(fit.estimate)(generator(1), count)[0]


@pytest.mark.parametrize(
    ("formula", "power", "link"),
    [
        ("C(OY) + C(DY)", 1, 0),
        ("C(OY) + C(DY)", 1.5, 0),
        ("C(OY) + C(DY)", 2, 0),
        ("C(OY) + C(DY)", 3, 0),
        ("C(OY) + C(DY)", 1, 0.5),
        ("C(OY) + C(DY)", 2, -1),
        ("C(OY) + C(DY)", 0, 1),
        ("OY + C(DY)", 0, 0),
        ("OY + C(DY)", 1, 0),
        ("C(OY) + DY + log(DY)", 1.5, 0),
        ("C(OY) + C(DY) + I(OY * log(DY))", 1.2, 0),
    ],
)
def test_batched_refits_equal_statsmodels(formula, power, link, taylor_ashe, fast_only):
    fit = gr.GLM(formula, power=power, link=link).fit(taylor_ashe)
    grid, y = fit.estimate.problem.design.grid, np.abs(pseudo_data(fit))
    if "C(DY)" in formula and (power, link) != (0, 1):
        y[grid.column[:55] == 7, ::3] = 0.0
        y[grid.column[:55] == 0, 4] = y[grid.row[:55] == 9, 4] = 0.0
    ours = Refitter(fit.estimate).means(y, with_past=True)
    for replicate in range(REPLICATES):
        frame = cells(taylor_ashe)
        frame["y"] = grid.table(np.append(y[:, replicate], [np.nan] * 45)).ravel()
        for name in ("OY", "DY"):
            if f"C({name})" in formula:
                frame = frame[frame.groupby(name)["y"].transform("sum") > 0]
        expected = np.zeros(100)
        expected[frame.index] = statsmodels_fit(frame, formula, power, link)[1]
        assert grid.table(ours[:, replicate]).ravel() == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "model",
    [
        gr.GLM(),
        gr.GLM(power=1.5, exclude=[(2004, 48)]),
        gr.GLM("C(OY) + C(DY) + C(CY)", power=1.5, calendar=gr.Drift(2)),
        gr.GLM("C(DY) + C(CY)", calendar=gr.Inflation([0.1, 0.05, 0.02])),
        gr.GLM("C(OY) + DY + log(DY)", power=2, tail=4),
        gr.GLM("C(OY) + cr(DY, df=5)", weights="1 / DY"),
    ],
    ids=repr,
)
def test_re_reserving_equals_a_new_fit_of_the_longer_triangle(model, taylor_ashe):
    fit = model.fit(taylor_ashe)
    simulation = fit.bootstrap(REPLICATES, years=2, seed=1)
    estimates = fit.reserve - simulation.yearly_cdr().cumsum(axis=1)
    width = simulation.paths.shape[2]
    past = np.nan_to_num(np.pad(taylor_ashe.increments, ((0, 0), (0, width - 10))))
    calendar = taylor_ashe.periods.calendar(width - 10)
    for year in (1, 2):
        later = model.replace(formula=model.formula.replace("df=5", "knots=[3.25, 5.5, 7.75]"))
        if isinstance(model.calendar, gr.Inflation):
            later = model.replace(calendar=gr.Inflation(model.calendar.rates[year:]))
        for replicate, path in enumerate(simulation.paths):
            table = fit.fitted() * 0 + np.where(calendar <= 10 + year, past + path, np.nan)
            triangle = gr.Triangle.from_wide(table.iloc[:, :10], cumulative=False, zeros="observed")
            expected = path[calendar <= 10 + year].sum() + later.fit(triangle).reserve
            assert estimates.loc[replicate, year] == approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        gr.GLM(power=1.5),
        gr.GLM("C(DY) + C(CY)"),
        gr.GLM(exclude=[(1990, 2)]),
        gr.GLM("C(DY) + walk(OY, 0.2) + walk(CY, 0.1)", power=1.3),
    ],
    ids=repr,
)
def test_the_fast_solver_equals_the_general_one_on_rough_data(model):
    agreed = compared = 0
    for square in paid_squares()[5::60]:
        try:
            fit = model.fit(square.triangle)
            y = pseudo_data(fit, gr.Residual(), 8)
        except gr.ReservingError:
            continue
        refitter = Refitter(fit.estimate)
        for data, fast in zip(y.T, refitter.means(y).T, strict=True):
            general = general_means(refitter, data)
            compared += 1
            agreed += fast == approx(general, rel=1e-5, abs=1e-9, nan_ok=True)
    assert compared >= 50
    # Where no solution exists, the two may give up on different levels.
    assert agreed >= (0.95 if model.power > 1 else 1) * compared


def test_a_replicate_with_an_infinite_factor_fails(taylor_ashe):
    for power in (1, 1.5):
        fit = gr.GLM(power=power).fit(taylor_ashe)
        grid, y = fit.estimate.problem.design.grid, pseudo_data(fit)
        y[(grid.column[:55] == 0) & (grid.row[:55] < 9), 3] = 0.0
        finished = np.isfinite(Refitter(fit.estimate).means(y)).all(axis=0)
        assert np.flatnonzero(~finished).tolist() == [3]


def general_means(refitter, y):
    try:
        return fit_means(refitter.valuation, y.copy()).means[len(y) :]
    except gr.FitError:
        return np.full(refitter.valuation.past.size - len(y), np.nan)


@pytest.mark.parametrize(
    ("name", "square"),
    [
        ("hoerl", 300),
        ("hoerl", 620),
        ("origin_development_calendar", 280),
        ("gamma", 620),
    ],
)
def test_sparse_replicates_equal_the_general_solver_without_it(
    name, square, fast_only, monkeypatch
):
    fit, hard = gr.catalogue()[name].fit(paid_squares()[square].triangle), []
    at_boundary = refit.refit_at_boundary
    monkeypatch.setattr(
        refit, "refit_at_boundary", lambda *given: hard.append(given[2]) or at_boundary(*given)
    )
    refitter = Refitter(fit.estimate)
    refitter.means(pseudo_data(fit, count=200))
    y = hard[0][:, :6]
    for data, means in zip(y.T, refitter.means(y).T, strict=True):
        means = means if np.isfinite(means).all() else means * np.nan
        assert means == approx(general_means(refitter, data), rel=1e-5, abs=1e-8, nan_ok=True)


def test_a_projection_that_rests_on_the_choice_of_aliased_columns_fails(taylor_ashe, fast_only):
    fit, table = gr.catalogue()["origin_development_calendar"].fit(taylor_ashe), np.zeros((10, 10))
    table[[3, 3, 4, 4, 5, 5], [2, 5, 1, 5, 0, 4]] = 1, 1, 1, 3, 1, 1
    y = fit.grid.flatten(table, 0.0)[:55, None]
    assert np.isnan(Refitter(fit.estimate).means(y)).all()


def test_means_that_vanished_in_the_fit_stay_at_zero_in_refits(taylor_ashe, fast_only):
    increments = taylor_ashe.incremental()
    increments.iloc[:, 2:] *= 0
    triangle = gr.Triangle.from_wide(increments, cumulative=False, zeros="observed")
    curve, levels = (
        gr.GLM(formula).fit(triangle) for formula in ("C(OY) + DY + log(DY)", "C(OY) + C(DY)")
    )
    # On two ages the curve has a parameter for each, so both models are the chain ladder.
    y = pseudo_data(curve)
    assert Refitter(curve.estimate).means(y) == approx(Refitter(levels.estimate).means(y))
    assert curve.bootstrap(2000, seed=1).reserve.mean == approx(curve.reserve, rel=0.04)


def test_an_old_factorisation_gives_the_same_refit(taylor_ashe, monkeypatch, fast_only):
    fit = gr.GLM(power=1.5).fit(taylor_ashe)
    plain = fit.bootstrap(200, seed=1)
    monkeypatch.setattr(batch, "_COSTLY_FACTOR", 0)
    assert fit.bootstrap(200, seed=1).one_year.samples == approx(plain.one_year.samples, rel=1e-7)


@pytest.mark.parametrize("year", [0, 1])
def test_a_large_model_with_priors_shares_one_factor_but_not_with_a_level_at_zero(year, fast_only):
    model = gr.GLM("C(OY) + walk(DY, 0.3) + shrink(C(DY), 0.2) + walk(CY, 0.1)", power=1.5)
    fit = model.fit(claims(60, "quarter")[0])
    refitter, grid = Refitter(fit.estimate, year), fit.grid
    known = grid.known(year)
    y = fit.estimate.means[:known, None] * generator(1).gamma(4, 1 / 4, (known, 17))
    y[grid.row[:known] == 57, 9] = 0.0
    assert refitter._shared.solve(np.delete(y, 9, axis=1))[1].all()
    found = refitter.means(y)
    for replicate in (0, 8, 9, 16):
        expected = general_means(refitter, y[:, replicate])
        assert found[:, replicate] == approx(expected, rel=1e-6, abs=0)


@pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_conjugate_gradients_and_newton_agree_on_a_noisy_triangle(power):
    fit = gr.catalogue()["adaptive"].replace(power=power).fit(gr.example("raa"))
    refitter, coming = Refitter(fit.estimate, 1), fit.grid.known(1) - fit.grid.known()
    past = fit.estimate.problem.y[:, None].repeat(500, axis=1)
    y = np.vstack([past, fit.simulator().draw(1, 0, 500).payments[:coming]])
    assert refitter._shared.solve(y.clip(min=0))[1].mean() > 0.99
    shared = refitter.means(y)
    refitter._shared = None
    assert shared == approx(refitter.means(y), rel=1e-7)
