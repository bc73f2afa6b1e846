"""Each option of a comparison is passed on, and changes the result that it should."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.simulation.engine import Engine
from glmreserve.validation import line as validation

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

PAID = gr.example("taylor_ashe").with_exposure(7e6)
LAST_YEAR = PAID.drop_diagonals(1)
MACK = gr.ChainLadder()
FIT = MACK.fit(PAID)
LINES = {"motor": FIT, "fire": MACK.fit(gr.example("vnj_paid"))}
INFLATING = gr.GLM("C(DY) + C(CY)", calendar=gr.Inflation([0.2, 0.02]))


@pytest.fixture(autouse=True)
def few_other_models(monkeypatch):
    monkeypatch.setattr(validation, "MAIN_MODELS", ("odp", "gamma"))


def samples(simulation):
    return simulation.one_year.samples


def test_last_year_is_simulated_with_its_own_curve_replicates_and_seed():
    rolled = gr.roll_forward(MACK, PAID, n=500, seed=7, discount=0.01, previous_discount=0.1)
    opening = MACK.fit(LAST_YEAR)
    drawn = opening.bootstrap(500, seed=7, discount=0.1)
    assert samples(rolled.simulation) == approx(samples(drawn))
    steps = rolled.movement()
    assert steps["opening"] == approx(drawn.best_estimate)
    assert steps["closing"] == approx(gr.discount(FIT, 0.01).best_estimate)
    assert steps["change_of_curve"] == approx(
        steps["closing"] - gr.discount(FIT, 0.1).best_estimate
    )
    # This year's curve has no part in last year's test.
    same = gr.roll_forward(MACK, PAID, n=500, seed=7, discount=0.1)
    assert (rolled.cdr, rolled.percentile) == approx((same.cdr, same.percentile))
    assert samples(same.simulation) == approx(samples(drawn))


@pytest.mark.parametrize("kind", ["method", "triangle", "fit"])
def test_last_year_is_simulated_with_its_own_method_and_data(kind):
    stated = gr.Triangle.from_wide(0.9 * LAST_YEAR.cumulative(), cumulative=True)
    previous, opening = {
        "method": (gr.GLM(), gr.GLM().fit(LAST_YEAR)),
        "triangle": (stated, MACK.fit(stated)),
        "fit": (gr.GLM().fit(stated), gr.GLM().fit(stated)),
    }[kind]
    rolled = gr.roll_forward(MACK, PAID, previous=previous, n=100, seed=1)
    assert samples(rolled.simulation) == approx(samples(opening.bootstrap(100, seed=1)))
    assert ("restatement" in rolled.movement()) == (kind != "method")
    assert ("change_of_model" in rolled.movement()) == (kind != "triangle")


@pytest.mark.parametrize(
    "made_of",
    [
        lambda model: gr.Blend([(model, 0.5), (MACK, 0.5)]),
        lambda model: gr.CapeCod(pattern=model),
        lambda model: gr.Blend([(gr.CapeCod(pattern=model), 0.5), (model, 0.5)]),
    ],
)
def test_a_year_later_reaches_every_model_in_a_method(made_of):
    later = made_of(INFLATING).a_year_later()
    assert later == made_of(INFLATING.a_year_later())
    assert later.fit(PAID).reserve != approx(made_of(INFLATING).fit(PAID).reserve, rel=1e-3)


def test_a_blend_whose_year_goes_to_plan_has_no_cdr():
    blend = gr.Blend([(INFLATING, 0.5), (INFLATING.replace(power=2), 0.5)])
    # On its own fitted amounts, both members have the same plan.
    exact = INFLATING.fit(PAID).fitted().where(PAID.observed)
    today = gr.Triangle.from_wide(exact, cumulative=False)
    later = today.advance(blend.fit(today).expected_increments(), 11)
    assert gr.roll_forward(blend, later, n=20, seed=1).cdr == approx(0, abs=10)


@pytest.mark.parametrize("holdout", [1, 3])
def test_a_back_test_takes_its_holdout_replicates_seed_and_level(holdout):
    tested = gr.backtest(PAID, {"mine": MACK}, holdout=holdout, n=300, seed=7)
    earlier = PAID.drop_diagonals(holdout)
    held = earlier.future & PAID.observed[:-holdout, :-holdout]
    fit = MACK.fit(earlier)
    assert tested.table.loc["mine", ["actual", "expected"]].tolist() == approx(
        [PAID.increments[:-holdout, :-holdout][held].sum(), fit.expected_increments()[held].sum()]
    )
    drawn = fit.bootstrap(300, years=0, seed=7, track={"held": held})
    assert tested.forecasts["mine"].total.samples == approx(drawn.tracked["held"].samples)
    scr = MACK.fit(LAST_YEAR).bootstrap(300, seed=7).scr(0.9)
    assert tested.one_year(0.9)["scr"].iloc[-1] == approx(scr)


def test_a_comparison_takes_its_options():
    found = gr.compare(PAID, ["mack"], n=300, seed=7, holdout=3, level=0.9, by_origin=True)
    row = found.table.loc["mack"]
    drawn = FIT.bootstrap(300, seed=row["seed"])
    assert [row["scr"], row["var"]] == approx([drawn.scr(0.9), drawn.reserve.quantile(0.9)])
    assert found["mack"].simulation.reserve.origins == PAID.origins
    tested = gr.backtest(PAID, ["mack"], n=300, seed=7, holdout=3)
    assert row["crps"] == approx(tested.table.loc["mack", "crps"])

    other = gr.compare(PAID, ["mack"], n=300, seed=8, holdout=0)
    assert other.table.loc["mack", "seed"] != row["seed"]
    assert other.backtest is None
    assert not other["mack"].simulation.reserve.origins


def test_a_comparison_and_the_sensitivities_run_to_their_precision_at_their_level():
    options = {"n": 200, "seed": 7, "level": 0.9}
    scr = FIT.bootstrap(20_000, seed=1).scr(0.9)
    for precision, is_precise in ((None, False), (0.03, True)):
        row = gr.compare(PAID, ["mack"], holdout=0, precision=precision, **options).table.iloc[0]
        assert (row["scr_mc"] < 0.035 * row["scr"]) == is_precise
    assert row["scr"] == approx(scr, rel=0.1)
    varied = gr.sensitivities(FIT, cells=0, precision=0.03, **options)
    rough = gr.sensitivities(FIT, cells=0, **options)
    assert varied.scr == approx(scr, rel=0.1)
    assert varied.summary()["scr_change_mc"].sum() < rough.summary()["scr_change_mc"].sum() / 2


@pytest.mark.parametrize("cells", [0, 2])
def test_the_sensitivities_take_their_options(cells):
    found = gr.sensitivities(FIT, n=300, seed=7, discount=0.05, level=0.9, cells=cells)
    drawn = FIT.bootstrap(300, seed=7, discount=0.05)
    assert (found.reserve, found.scr) == approx((drawn.best_estimate, drawn.scr(0.9)))
    table = found.summary()
    assert (table["topic"] == "cell").sum() == cells
    inflated = FIT.with_inflation(0.01).bootstrap(300, seed=7, discount=0.05)
    assert table.loc["1% more inflation a year", "scr"] == approx(inflated.scr(0.9))


def test_the_sensitivities_of_a_portfolio_take_its_copula():
    def scr(correlation):
        twins, copula = {"a": FIT, "b": FIT}, gr.GaussianCopula(correlation)
        return gr.sensitivities(twins, n=1000, seed=7, cells=0, level=0.9, copula=copula).scr

    assert scr(1) / scr(0) == approx(np.sqrt(2), rel=0.15)


def test_every_part_of_a_validation_takes_its_options():
    found = gr.validate(FIT, n=200, seed=7, discount=0.05, segment=4)
    drawn = FIT.bootstrap(200, seed=7, discount=0.05)
    assert samples(found.simulation) == approx(samples(drawn))
    assert found.sensitivities.scr == approx(drawn.scr())
    # The back-test and the other models are undiscounted.
    assert found.back_test["scr"].iloc[-1] == approx(
        MACK.fit(LAST_YEAR).bootstrap(200, seed=7).scr()
    )
    alone = gr.compare(PAID, ["gamma"], n=200, seed=7, holdout=0).table
    assert found.models.table.loc[["this model", "gamma"], "scr"].tolist() == approx(
        [FIT.bootstrap(200, seed=7).scr(), alone.loc["gamma", "scr"]]
    )
    # Fire and other damage to property has a reserve sigma of 10%.
    standard = 3 * 0.1 * drawn.best_estimate
    assert found.summary().loc["Standard formula", "figure"] == approx(drawn.scr() / standard)
    assert found.benchmarks.summary().equals(gr.capital_benchmarks(drawn, segment=4).summary())
    assert found.sigmas["method_2"].sigma == approx(gr.usp_from_triangle(PAID, segment=4).sigma)


def test_a_portfolios_validation_takes_its_options():
    copula, segments = gr.GaussianCopula(0.9), {"motor": 1, "fire": 4}
    found = gr.validate(LINES, copula=copula, n=200, seed=7, discount=0.05, segment=segments)
    drawn = {name: line.simulation for name, line in found.lines.items()}
    assert samples(drawn["motor"]) == approx(samples(FIT.bootstrap(200, seed=7, discount=0.05)))
    assert found.aggregation.scr() == approx(gr.aggregate(drawn, copula, seed=7).scr())
    assert {name: line.segment for name, line in found.lines.items()} == segments
    volumes = {segments[name]: gr.discount(fit, 0.05).best_estimate for name, fit in LINES.items()}
    assert found.standard_formula.scr() == approx(gr.standard_formula(volumes).scr())
    varied = gr.sensitivities(LINES, n=200, seed=7, discount=0.05, copula=copula, cells=0)
    assert found.sensitivities.scr == approx(varied.scr)


RUNS = {
    "roll_forward": lambda **options: gr.roll_forward(MACK, PAID, **options),
    "backtest": lambda **options: gr.backtest(PAID, ["mack"], **options),
    "compare": lambda **options: gr.compare(PAID, ["mack"], **options),
    "sensitivities": lambda **options: gr.sensitivities(FIT, cells=0, **options),
    "validate": lambda **options: gr.validate(FIT.scale_to(19e6), **options),
}


@pytest.mark.parametrize("name", RUNS)
def test_every_simulation_gets_the_workers(name, monkeypatch):
    given, simulate = [], Engine.simulate

    def noting(engine, workers, *arguments):
        given.append(workers)
        return simulate(engine, workers, *arguments)

    monkeypatch.setattr(Engine, "simulate", noting)
    RUNS[name](n=50, seed=1, workers=3)
    assert set(given) == {3}


@pytest.mark.parametrize(("name", "runs"), [("roll_forward", 1), ("backtest", 1), ("compare", 2)])
def test_progress_is_told_of_every_replicate(name, runs):
    told = []
    RUNS[name](n=50, seed=1, progress=lambda done, total: told.append((done, total)))
    assert told[-1] == (50 * runs, 50 * runs)
