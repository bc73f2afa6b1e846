import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import glmreserve as gr
from benchmarks import calibration
from glmreserve.core.errors import ModelWarning, OptionError
from glmreserve.design.grid import Grid
from tests.schedule_p import paid_squares
from tests.triangles import claims

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

MODEL = gr.catalogue()["calibrated"]


def square(name):
    return next(square for square in paid_squares() if square.name == name).triangle


@pytest.mark.parametrize(
    ("size", "grain"), [(4, "year"), (6, "year"), (30, "year"), (16, "quarter"), (120, "month")]
)
def test_any_size_finds_the_outcome_without_wild_samples(size, grain):
    triangle, outcome = claims(size, grain)
    fit = MODEL.fit(triangle)
    reserve = fit.bootstrap(500, years=0, seed=1).reserve
    assert fit.reserve == pytest.approx(outcome, rel=0.2)
    assert 0.05 < reserve.percentile_of(outcome) < 0.95
    assert reserve.samples.max() < 4 * fit.reserve


@pytest.mark.parametrize("grains", [("quarter",), ("year", "quarter"), ("year",)])
def test_a_coarser_grain_gives_a_similar_answer(grains):
    monthly, _ = claims(72, "month")
    fine, coarse = MODEL.fit(monthly), MODEL.fit(monthly.regroup(*grains))
    assert coarse.reserve == pytest.approx(fine.reserve, rel=0.1)
    assert coarse.se == pytest.approx(fine.se, rel=0.4)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_currency_unit_does_not_matter(unit):
    triangle = square("commercial_auto 353")
    scaled = gr.Triangle.from_wide(
        triangle.incremental() * unit, cumulative=False, exposure=triangle.exposure / unit
    )
    one, other = (MODEL.fit(data).bootstrap(200, seed=1) for data in (triangle, scaled))
    assert other.reserve.samples / unit == pytest.approx(one.reserve.samples, rel=1e-5)
    assert other.one_year.samples / unit == pytest.approx(one.one_year.samples, rel=1e-5)


def test_exposure_is_optional_and_used(taylor_ashe):
    plain = MODEL.fit(taylor_ashe).summary()["reserve"]
    level = MODEL.fit(taylor_ashe.with_exposure(7.0)).summary()["reserve"]
    grown = MODEL.fit(taylor_ashe.with_exposure([1] * 9 + [2])).summary()["reserve"]
    assert level.to_numpy() == pytest.approx(plain.to_numpy())
    assert 1.2 < grown.iloc[9] / plain.iloc[9] < 2


def test_the_best_estimate_is_the_mean_at_both_horizons(taylor_ashe):
    fit = MODEL.fit(taylor_ashe)
    simulation = fit.bootstrap(10_000, seed=1)
    assert simulation.reserve.mean == pytest.approx(fit.reserve, rel=0.015)
    assert simulation.one_year.mean == pytest.approx(fit.reserve, rel=0.025)
    assert simulation.next_payments.std < simulation.one_year.std < simulation.reserve.std


@pytest.mark.parametrize(
    "name",
    [
        "commercial_auto 38997",  # all is paid at the first age
        "commercial_auto 10100",
        "private_passenger_auto 10019",
        "workers_compensation 10659",  # only the last two origins have payments
    ],
)
def test_triangles_of_many_zeros_fit_and_simulate(name):
    triangle = square(name)
    simulation = MODEL.fit(triangle).bootstrap(500, seed=1)
    assert simulation.failed == 0
    assert 0 < simulation.reserve.std < triangle.latest.sum()


def test_data_too_sparse_for_the_model_is_flagged():
    with pytest.warns(ModelWarning, match="too sparse"):
        MODEL.fit(square("other_liability 22020"))


def test_a_sample_of_real_squares_is_calibrated_and_beats_odp():
    models = {name: calibration.MODELS[name] for name in ("ODP", "calibrated", "adaptive")}
    scores = calibration.score(models, calibration.eligible_squares()[::14], [1997], n=300)
    found = calibration.figures(scores, ["model", "horizon"])
    for name in ("calibrated", "adaptive"):
        assert (found.loc[name, "Refused"] == 0).all()
        assert (found.loc[name, "90% covers"] > 0.8).all()
        assert found.loc[(name, "total"), "CRPS"] < found.loc[("ODP", "total"), "CRPS"]
        assert 0.3 < scores["percentile"][scores["model"] == name].between(0.25, 0.75).mean() < 0.7


def test_the_benchmark_counts_refusals_and_scores_the_outcome():
    square = calibration.eligible_squares()[0]
    models = {"refused": gr.GLM("C(OY):C(DY)"), "mack": gr.ChainLadder()}
    rows = calibration.score_square(square, 0, models=models, years=[1995], n=100)
    assert ["percentile" in row for row in rows] == [False] * 3 + [True] * 3
    assert "| refused | 0 | 3 |" in calibration.table(pd.DataFrame(rows), ["model"])
    later, total, next_year = calibration.split(square, 1995)
    then = square.triangle.as_of(1995).latest.sum()
    assert total == pytest.approx(square.paid.iloc[:8, 7].sum() - then)
    assert next_year == pytest.approx(later.latest.sum() - then)


@pytest.mark.parametrize("grains", [("year",), ("year", "quarter"), ("quarter", "month")])
def test_delays_match_numerical_integration(grains):
    triangle = claims(36, "month")[0].regroup(*grains)
    grid, periods = Grid.of(triangle), triangle.periods
    length, step = periods.origin_months / 12, periods.development_months / 12
    delay, span = (grid.table(values)[0] for values in grid.delays())

    def integral(power, start):
        def over_losses(time):
            return integrate.quad(lambda loss: (time - loss) ** power, 0, min(time, length))[0]

        return integrate.quad(over_losses, start, start + step)[0]

    starts = np.arange(delay.size) * step
    assert span == pytest.approx([integral(0, start) / length for start in starts])
    assert delay == pytest.approx([integral(1, start) / integral(0, start) for start in starts])


def test_a_shift_solves_its_own_score_equations():
    triangle = gr.example("raa")
    fit = gr.GLM(power=1.5, shift=0.2).fit(triangle)
    y, mean = triangle.increments, fit.fitted().to_numpy()
    variance = (mean + 0.2 * np.nanmean(np.abs(y))) ** 1.5
    score = (y - mean) * mean / variance
    assert np.nansum(score, axis=0) == pytest.approx(0, abs=1e-4)
    assert np.nansum(score, axis=1) == pytest.approx(0, abs=1e-4)
    assert fit.dispersion == pytest.approx(np.nansum((y - mean) ** 2 / variance) / 36, rel=1e-3)
    assert fit.process_se**2 == pytest.approx(fit.dispersion * variance[triangle.future].sum())


def test_shifted_cells_reach_below_zero_with_the_stated_variance():
    triangle = gr.example("raa")
    fit = gr.GLM("DY + log(DY)", power=1.5, shift=0.2).fit(triangle)
    scheme = gr.Normal(max_variance=1e-12, process="gamma")
    reserve = fit.bootstrap(20_000, method=scheme, years=0, seed=1).reserve
    lowest = reserve.by_origin.iloc[:, 1].min()
    assert -0.2 * np.nanmean(np.abs(triangle.increments)) <= lowest < 0
    assert reserve.mean == pytest.approx(fit.reserve, rel=0.01)
    assert reserve.std == pytest.approx(fit.process_se, rel=0.02)


def test_a_fixed_df_scales_the_variance_as_students_t(taylor_ashe):
    fit = gr.GLM(power=1.5).fit(taylor_ashe)
    scheme = gr.Normal(student=True, df=8, max_variance=1e-12)
    reserve = fit.bootstrap(20_000, method=scheme, years=0, seed=1).reserve
    assert reserve.std == pytest.approx(fit.process_se * (8 / 6) ** 0.5, rel=0.03)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gr.GLM(shift=-0.1),
        lambda: gr.GLM(shift="0.1"),
        lambda: gr.GLM(shift=0.1, power="mle"),
        lambda: gr.GLM(shift=0.1, link="sqrt"),
        lambda: gr.Normal(df=10),
        lambda: gr.Normal(student=True, df=2),
    ],
)
def test_bad_options_are_refused(make):
    with pytest.raises(OptionError, match=r"shift|df"):
        make()
