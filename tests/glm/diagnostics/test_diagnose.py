import pickle

import numpy as np
import pytest

import glmreserve as gr
from benchmarks.diagnostic_tests import rejection_rates
from tests.schedule_p import paid_squares
from tests.triangles import altered, cells, from_increments, simulated, statsmodels_fit

approx, nan = pytest.approx, np.nan
AXES = ("OY", "DY", "CY")


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_residuals_and_cooks_distance_equal_statsmodels(taylor_ashe, power):
    formula = "OY + DY + log(DY)"
    table = gr.diagnose(gr.GLM(formula, power=power).fit(taylor_ashe)).residuals()
    result, _ = statsmodels_fit(cells(taylor_ashe), formula, power)
    theirs = result.get_influence(observed=False)
    for column, expected in {
        "fitted": result.mu,
        "pearson": result.resid_pearson,
        "leverage": theirs.hat_matrix_diag,
        "standardized": theirs.resid_studentized,
        "cooks_distance": theirs.cooks_distance[0],
    }.items():
        assert table[column].to_numpy() == approx(np.asarray(expected), rel=1e-5)


def test_groups_add_up_and_forced_totals_have_no_z(taylor_ashe):
    checks = gr.diagnose(gr.GLM().fit(taylor_ashe))
    for by in (*AXES, "fitted"):
        table = checks.actual_expected(by)
        assert table[["actual", "expected"]].sum().tolist() == approx([34_358_090] * 2)
        assert table["z"].isna().all() == (by in ("OY", "DY"))
        assert checks.residual_summary(by)["cells"].sum() == 53
    cell = checks.residuals()
    assert checks.actual_expected("CY").loc[2001, "z"] == approx(cell["standardized"][0])
    by_hand = cell[cell["period"] == 2008]["standardized"].mean()
    assert checks.residual_summary("CY").loc[2008, "mean"] == approx(by_hand)


@pytest.mark.parametrize(
    "model",
    [
        gr.GLM(),
        gr.GLM("C(DY) + C(CY)", power=1.5, tail=gr.Tail(3, factor=1.1)),
        gr.GLM("walk(OY, 0.1) + C(DY)", dispersion="DY", weights="OY"),
    ],
)
def test_influence_is_the_change_on_excluding_the_cell(taylor_ashe, model):
    fit = model.fit(taylor_ashe)
    table = gr.diagnose(fit).influence(3)
    assert table["note"].tolist() == [""] * 3 + ["not refitted"] * 52
    for cell, change in table["reserve_change"].head(3).items():
        assert model.fit(taylor_ashe.exclude([cell])).reserve - fit.reserve == approx(change)


def test_cells_that_the_reserve_cannot_do_without_say_so(taylor_ashe):
    table = gr.diagnose(gr.GLM().fit(taylor_ashe)).influence()
    needed = table[table["reserve_change"].isna()]
    assert set(needed.index) == {(2001, 120), (2010, 12)}
    assert needed["note"].str.contains("not estimable").all()


def test_a_large_triangle_gets_few_refits_and_its_outlier_is_found():
    paid = altered(simulated(24, 24, grain="quarter"), [((20, 2), 9000)])
    table = gr.diagnose(gr.GLM(power=1.5).fit(paid)).influence()
    assert (table["note"] != "not refitted").sum() == 10
    assert table.index[0] == (paid.origins[20], paid.ages[2])


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_the_calendar_test_is_the_f_test_of_the_working_regression(taylor_ashe):
    import statsmodels.formula.api as smf

    frame = cells(taylor_ashe).dropna()
    mean = statsmodels_fit(frame, "C(OY) + C(DY)", 1.5)[1]
    frame["z"] = frame["y"] / mean - 1
    frame = frame.astype(dict.fromkeys(AXES, "category"))
    small, large = (smf.wls(f, frame, weights=mean**0.5).fit() for f in ("z~OY+DY", "z~OY+DY+CY"))
    ours = gr.diagnose(gr.GLM(power=1.5).fit(taylor_ashe)).summary()
    found = ours.loc["calendar periods", ["statistic", "p_value", "df"]].tolist()
    assert found == approx(large.compare_f_test(small), rel=1e-6)
    assert ours.loc["calendar trend", "note"] == "already within the formula"


def test_size_on_true_models():
    rates = rejection_rates("true, power 1", 80).dropna()
    assert len(rates) == 6
    assert rates.max() < 0.13
    assert 0.02 < rates.mean() < 0.08


@pytest.mark.parametrize(
    ("case", "test", "least"),
    [
        ("15% inflation from the sixth period", "calendar curvature", 0.8),
        ("one diagonal up by 30%", "calendar periods", 0.8),
        ("dispersion up 50% with each age", "dispersion by DY", 0.6),
        ("power 3 fitted as 1", "dispersion by fitted", 0.5),
    ],
)
def test_power_against_planted_faults(case, test, least):
    assert rejection_rates(case, 15)[test] >= least


def test_effects_recover_a_known_model_and_its_forecast():
    origin, age = np.indices((8, 8))
    calendar = np.array([0, 0.1, 0.1, 0.3, 0.2, 0.5, 0.6, 0.6, *[nan] * 7])
    paid = from_increments(100 * 0.7**age * np.exp(calendar[origin + age]))
    checks = gr.diagnose(gr.GLM("C(DY) + C(CY)", calendar=gr.Inflation(0.1)).fit(paid))
    table = checks.effects("CY")
    expected = np.append(calendar[:8], 0.6 + np.log(1.1) * np.arange(1, 8)) - calendar[:8].mean()
    assert table["effect"].to_numpy() == approx(expected, abs=1e-7)
    assert table["forecast"].tolist() == [False] * 8 + [True] * 7
    assert checks.effects("DY")["relativity"].to_numpy() == approx(0.7 ** (np.arange(8) - 3.5))
    assert (checks.effects("OY")["effect"] == 0).all()
    assert checks.effects_are_exact


def test_a_change_of_speed_is_no_calendar_effect():
    origin, age = np.indices((8, 8))
    eta = 0.1 * origin - 0.4 * age - 0.06 * origin * np.log(age + 1)
    paid = from_increments(np.where(origin + age < 8, 100 * np.exp(eta), nan))
    fit = gr.GLM("C(OY) + C(DY) + OY:log(DY) + I(CY >= 5)").fit(paid)
    checks = gr.diagnose(fit)
    assert checks.effects("CY")["effect"].to_numpy() == approx(0, abs=1e-6)
    assert not checks.effects_are_exact


def test_an_offset_by_age_is_plotted_with_the_pattern(taylor_ashe):
    plain = gr.diagnose(gr.GLM().fit(taylor_ashe))
    checks = gr.diagnose(gr.GLM("C(OY) + C(DY) + offset(log(OY) - 0.5 * DY)").fit(taylor_ashe))
    assert checks.effects("DY")["offset"].to_numpy() == approx(-0.5 * (np.arange(10) - 4.5))
    drawn = gr.plot.effects(checks).axes[1].lines[0].get_ydata()
    assert drawn == approx(plain.effects("DY")["relativity"].to_numpy())


@pytest.mark.parametrize(
    "formulas",
    [
        ("C(OY) + C(DY)", "0 + C(DY) + C(20 - OY) + OY"),
        ("C(OY) + C(DY) + C(CY)", "C(CY) + DY + C(DY) + C(OY) - 1"),
        ("C(DY) + CY", "I(3 * CY - 7) + C(DY)"),
    ],
)
def test_effects_do_not_depend_on_coding_or_currency(taylor_ashe, formulas):
    one = gr.diagnose(gr.GLM(formulas[0]).fit(taylor_ashe))
    other = gr.diagnose(gr.GLM(formulas[1]).fit(from_increments(taylor_ashe.increments / 1e6)))
    for by in AXES:
        assert one.effects(by)["effect"].to_numpy() == approx(
            other.effects(by)["effect"].to_numpy(), abs=1e-6
        )
    assert one.summary()["p_value"].to_numpy() == approx(
        other.summary()["p_value"].to_numpy(), rel=1e-4, nan_ok=True
    )


def exercise(fit):
    checks = gr.diagnose(fit)
    tests = checks.summary()
    assert (tests["p_value"].between(0, 1) | (tests["note"] != "")).all()
    for by in (*AXES, "fitted"):
        assert checks.actual_expected(by)["cells"].sum() == len(checks.residuals())
        assert not np.isinf(checks.residual_summary(by)).any(axis=None)
    for by in AXES:
        assert checks.effects(by)["fitted"].sum() == approx(np.nansum(fit.fitted()), abs=1e-6)
    influence = checks.influence(2)
    assert (np.isfinite(influence["reserve_change"]) == (influence["note"] == "")).all()
    assert repr(pickle.loads(pickle.dumps(checks))) == repr(checks)
    return checks


SQUARE = simulated(8, 8)


@pytest.mark.parametrize(
    ("model", "paid", "said"),
    [
        (gr.GLM("C(OY) + C(DY) + shrink(CY, 0.1)"), simulated(4, 16, ratio=4), ""),
        (gr.GLM("OY + DY + OY:DY", power=0, link="identity"), SQUARE, ""),
        (gr.GLM(power=1.5, shift=0.1), SQUARE, ""),
        (gr.GLM(power=2, link="inverse"), SQUARE, ""),
        (gr.GLM("DY + log(DY)", tail=5), SQUARE.exclude(calendar=[2003]), ""),
        (gr.GLM(tail=gr.Tail(5, curve="exponential")), simulated(9, 6), ""),
        (gr.GLM("shrink(OY, 0.1) + C(DY) + walk(CY, 0.05)"), SQUARE, ""),
        (gr.GLM(dispersion="DY"), SQUARE, "dispersion formula"),
        (gr.GLM(power=1.5), altered(SQUARE, [(np.s_[:, 5], 0)]), "fixed at zero"),
        (gr.GLM(), altered(SQUARE, [(np.s_[:2, 6], -20)]), "negative"),
        (gr.GLM(negatives="floor"), altered(SQUARE, [((2, 2), -20)]), "floored"),
        (gr.GLM(), from_increments([[1, 2], [3, nan]]), "degrees of freedom"),
        (gr.GLM(), from_increments([[4, 2, 1], [8, 4, nan], [4, nan, nan]]), "exactly"),
        (gr.GLM(), from_increments([[0, 0], [0, nan]]), "no tests"),
        (gr.GLM(), simulated(5, 5, diagonals=9), ""),
    ],
)
def test_every_kind_of_fit_gives_figures_or_a_reason(model, paid, said):
    assert said in " ".join(exercise(model.fit(paid)).warnings)


def test_real_triangles_give_figures_or_a_reason():
    done = 0
    for square in paid_squares()[::100]:
        try:
            fit = gr.GLM().fit(square.triangle)
        except gr.FitError:
            continue
        done += bool(exercise(fit))
    assert done >= 5


def test_bad_arguments(taylor_ashe):
    with pytest.raises(gr.OptionError, match="not Triangle"):
        gr.diagnose(taylor_ashe)
    with pytest.raises(gr.OptionError, match="'OY', 'DY', 'CY'"):
        gr.diagnose(gr.GLM().fit(taylor_ashe)).effects("fitted")


def test_the_influence_of_a_cell_is_not_mixed_with_the_adjustments(taylor_ashe):
    fit = gr.GLM().fit(taylor_ashe)
    cell, row = next(gr.diagnose(fit.scale_to(25e6)).influence(3).iterrows())
    without = gr.GLM().fit(taylor_ashe.exclude([cell]))
    assert row["reserve_change"] == pytest.approx(without.reserve - fit.reserve)
