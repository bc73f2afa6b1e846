import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import glmreserve as gr
from tests.glm.stacked import long_table, statsmodels_means
from tests.schedule_p import paid_squares
from tests.triangles import from_increments

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

SEPARATE = "C(line):C(OY) + C(line):C(DY)"


def dated(increments, first_origin):
    origins = range(first_origin, first_origin + len(increments))
    table = pd.DataFrame(increments, origins, range(1, increments.shape[1] + 1))
    return gr.Triangle.from_wide(table, cumulative=False)


#: The second starts later, is far smaller, and has fewer ages than origins.
LINES = {
    "motor": dated(gr.example("taylor_ashe").increments, 2001),
    "fire": dated(gr.example("mcl_paid").increments[:, :5], 2004),
}


@pytest.mark.parametrize("power", [1, 1.5])
@pytest.mark.parametrize("formula", ["C(line):C(OY) + C(DY)", "C(line)*log(DY) + DY + CY"])
def test_an_unpenalised_fit_equals_statsmodels_on_the_stacked_cells(formula, power):
    parts = [
        long_table(one.increments, one.origins[0] - 2000, line=name) for name, one in LINES.items()
    ]
    table, dispersions = statsmodels_means(pd.concat(parts).reset_index(), formula, power, "line")
    joint = gr.GLM(formula, power=power).fit_together(LINES)
    reserves = table[table["y"].isna()].groupby("line")["mean"].sum()
    assert {name: fit.reserve for name, fit in joint.items()} == approx(dict(reserves), rel=1e-6)
    assert [fit.dispersion for fit in joint.values()] == approx(dispersions, rel=1e-5)
    assert joint.reserve == approx(joint.summary().loc["Total", "reserve"])


@pytest.mark.parametrize(
    ("scheme", "tail"),
    [
        ("parametric", None),
        ("residual", gr.Tail(3, "exponential")),
        ("normal", gr.Tail(2, factor=1.1)),
    ],
)
def test_separate_terms_equal_separate_fits_in_reserve_and_in_distribution(scheme, tail):
    joint = gr.GLM(SEPARATE, power=1.5, tail=tail).fit_together(LINES)
    runs = joint.bootstrap(4000, method=scheme, seed=1)
    for name, triangle in LINES.items():
        alone = gr.GLM(power=1.5, tail=tail).fit(triangle)
        assert joint[name].figures() == approx(alone.figures(), rel=1e-5)
        pd.testing.assert_series_equal(joint[name].cash_flow(), alone.cash_flow(), rtol=1e-6)
        own = alone.bootstrap(4000, method=scheme, seed=2)
        for view in ("reserve", "one_year"):
            samples = runs[name].view(view).samples, own.view(view).samples
            assert stats.ks_2samp(*samples).pvalue > 0.001
    assert joint.correlations().to_numpy() == approx(0, abs=1e-9)
    assert abs(np.corrcoef([run.one_year.samples for run in runs.values()])[0, 1]) < 0.05


def with_calendar_effects(shared_sd, own_sd, seed, lines=4, size=14):
    rng = np.random.default_rng(seed)
    origin, age = np.indices((size, size))
    shared, found = rng.normal(0, shared_sd, 2 * size).cumsum(), {}
    for line in range(lines):
        walk = shared + rng.normal(0, own_sd, 2 * size).cumsum()
        mean = 10 ** (line + 2) * np.exp(walk[origin + age] - 0.25 * age)
        amounts = np.where(origin + age < size, rng.gamma(100, mean / 100), np.nan)
        found[f"line {line}"] = from_increments(amounts)
    return found, shared[:size]


WALKS = gr.GLM(
    "C(line):C(DY) + walk(CY, estimate(0.05, spread=1)) "
    "+ walk(CY, estimate(0.05, spread=1), by=line)",
    power=2,
)


def test_a_planted_shared_calendar_effect_is_recovered_and_reaches_the_diversified_scr():
    lines, shared = with_calendar_effects(0.1, 0.02, seed=1)
    joint = WALKS.fit_together(lines)
    fit = joint["line 0"]
    assert fit.prior_sds["estimate"].to_numpy() == approx([np.diff(shared).std(), 0.02], abs=0.02)
    effects = gr.diagnose(fit).effects("CY")["effect"].to_numpy()[:14]
    assert np.corrcoef(effects, shared)[0, 1] > 0.9
    runs, implied = joint.bootstrap(2000, seed=1), joint.correlations().iloc[0]
    simulated = np.corrcoef(runs["line 0"].one_year.samples, runs["line 1"].one_year.samples)[0, 1]
    assert implied["lower"] < implied["one_year"] < implied["upper"]
    assert simulated == approx(implied["one_year"], abs=0.05)
    assert simulated > 0.7
    total = gr.aggregate(runs, None)
    assert "lines_share_a_seed" not in [warning.code for warning in total.warnings]
    assert total.total.std == approx(joint.one_year_se, rel=0.1)


def test_calendar_effects_of_each_lines_own_give_little_correlation():
    joint = WALKS.fit_together(with_calendar_effects(0, 0.1, seed=1)[0])
    assert joint.correlations()["one_year"].max() < 0.25


def test_re_reserving_is_a_new_joint_fit_and_one_line_alone_draws_the_same():
    model = gr.GLM("C(line):C(OY) + C(DY)", dispersion="offset(0 * (line == 'fire'))", power=2)
    joint = model.fit_together(LINES)
    runs = joint.bootstrap(3, seed=1)
    for replicate in range(3):
        later = {
            name: line.advance(runs[name].paths[replicate], line.diagonals + 1)
            for name, line in LINES.items()
        }
        for name, fit in model.fit_together(later).items():
            expected = runs[name].next_payments.samples[replicate] + fit.reserve
            assert runs[name].one_year.samples[replicate] == approx(expected, rel=1e-6)
    alone = joint["fire"].bootstrap(3, seed=1)
    assert alone.one_year.samples == approx(runs["fire"].one_year.samples)


def test_a_line_that_is_booked_before_or_after_the_simulation_has_the_same_samples():
    joint = gr.GLM(SEPARATE).fit_together(LINES)
    before = joint.with_fits({"fire": joint["fire"].scale_to(9000)}).bootstrap(200, seed=1)
    after = joint.bootstrap(200, seed=1)["fire"].scale_to(9000)
    assert before["fire"].best_estimate == approx(9000)
    assert before["fire"].one_year.samples == approx(after.one_year.samples)
    with pytest.raises(gr.OptionError, match="must be joint"):
        joint.with_fits({"fire": gr.GLM().fit(LINES["fire"])})


def test_each_line_has_its_own_scale_so_its_currency_unit_changes_no_other():
    model = gr.catalogue()["adaptive"]
    plain = model.fit_together(LINES)
    dear = model.fit_together(LINES | {"fire": LINES["fire"].scaled(1000)})
    assert dear["motor"].figures() == approx(plain["motor"].figures(), rel=1e-5)
    assert dear["fire"].reserve == approx(1000 * plain["fire"].reserve, rel=1e-5)


def test_lines_can_bring_their_case_reserves():
    claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    model = gr.GLM("C(line):C(OY) + C(is_case):C(DY)", case_reserves=True)
    joint = model.fit_together({"a": claims, "b": claims})
    alone = model.replace(formula="C(OY) + C(is_case):C(DY)").fit(claims)
    assert joint["b"].reserve == approx(alone.reserve, rel=0.01)
    assert joint["b"].case_reserve == alone.case_reserve


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({"motor": LINES["motor"]}, "two lines or more"),
        (LINES | {"old": LINES["motor"].as_of(2008)}, "valued at different dates"),
        (LINES | {"quarterly": gr.example("quarterly")}, "different grains"),
        (LINES | {"none": dated(0 * LINES["fire"].increments, 2004)}, "above zero in line none"),
    ],
)
def test_lines_that_cannot_be_stacked_are_refused_by_name(lines, words):
    with pytest.raises(gr.ReservingError, match=words):
        gr.GLM(SEPARATE).fit_together(lines)


def test_a_line_that_still_pays_at_its_last_age_is_told_that_the_pattern_stops_there():
    model, motor = gr.GLM("C(line):C(OY) + C(DY)"), LINES["motor"]
    young = dated(motor.as_of(2003).increments, 2008)
    joint = model.fit_together({"motor": motor, "young": young})
    (warning,) = joint.warnings
    assert (warning.code, warning.subject) == ("line_ends_early", "young")
    assert f"{1 - joint['motor'].pattern()[:3].sum():.0%} of its ultimate" in warning
    run_off = dated(LINES["fire"].increments * [1, 1, 1, 0.1, 0.01], 2004)
    assert not gr.GLM(SEPARATE).fit_together({"motor": motor, "fire": run_off}).warnings


def test_what_would_refit_one_line_alone_is_refused():
    fit = gr.GLM(SEPARATE).fit_together(LINES)["fire"]
    with pytest.raises(gr.FitError, match="fitted together"):
        fit.check_refittable()
    with pytest.raises(gr.FormulaError, match="no line 'marine'"):
        gr.GLM(SEPARATE + " + I(CY * (line == 'marine'))").fit_together(LINES)


def test_a_walk_by_a_factor_is_a_walk_for_each_level_and_may_be_multiplied():
    by = gr.GLM("C(line):C(DY) + walk(CY, 0.1, by=line)").fit_together(LINES)
    terms = "I(line == 'motor'):walk(CY, 0.1) + walk(CY:(2 * (line != 'motor')), 0.05)"
    each = gr.GLM(f"C(line):C(DY) + {terms}").fit_together(LINES)
    pd.testing.assert_frame_equal(by.summary(), each.summary(), rtol=1e-6)
    alone = gr.GLM("C(DY) + walk(CY, 0.1)").fit(LINES["motor"])
    assert by["motor"].figures() == approx(alone.figures(), rel=1e-5)


def test_a_line_that_is_fitted_at_another_lines_level_is_warned_of():
    def codes(formula):
        joint = gr.GLM(formula, power=1.5).fit_together(LINES)
        return [warning.code for warning in joint["fire"].warnings]

    assert "no_level_of_its_own" in codes("C(DY) + walk(CY, 0.1, by=line)")
    assert "no_level_of_its_own" not in codes("C(line) + C(DY) + walk(CY, 0.1, by=line)")


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(("tilt", "verdict"), [(1.3, "too low"), (0.7, "too high"), (1.0, None)])
def test_a_line_that_does_not_follow_the_shared_pattern_is_named(tilt, verdict):
    rng, ages = np.random.default_rng(1), np.arange(10)
    means = np.where(np.add.outer(ages, ages) < 10, 1000 * 0.7**ages, np.nan)
    lines = {
        "large": dated(means * rng.gamma(2500, 1 / 2500, means.shape), 2001),
        "small": dated(means / 100 * tilt**ages * rng.gamma(50, 1 / 50, means.shape), 2001),
    }
    joint = gr.GLM("C(line):C(OY) + C(DY)").fit_together(lines)
    found = [one for one in joint.warnings if one.code == "shared_pattern_misfits"]
    assert len(found) == (verdict is not None)
    assert all(one.startswith("small: ") and verdict in one for one in found)
    remedy = gr.GLM("C(line):C(OY) + C(DY) + shrink(C(line):C(DY), 0.3)").fit_together(lines)
    if verdict is not None:
        alone = gr.GLM().fit(lines["small"]).reserve
        assert (joint["small"].reserve < alone) == (verdict == "too low")
        assert abs(remedy["small"].reserve - alone) < abs(joint["small"].reserve - alone) / 2
    assert "shared_pattern_misfits" not in codes(remedy)


def test_lines_simulated_one_by_one_keep_their_dependence_only_under_one_seed():
    joint = gr.GLM(f"{SEPARATE} + walk(CY, 0.1)").fit_together(LINES)
    together = gr.aggregate(joint.bootstrap(50, seed=1), None)
    same = gr.aggregate({name: joint[name].bootstrap(50, seed=1) for name in joint}, None)
    assert same.total.samples == approx(together.total.samples)
    pairing = {"lines_share_a_seed", "joint_lines_drawn_apart"}
    assert not pairing & {*codes(same), *codes(together)}
    runs = {name: joint[name].bootstrap(50, seed=seed) for seed, name in enumerate(joint)}
    assert pairing & set(codes(gr.aggregate(runs, None))) == {"joint_lines_drawn_apart"}


def test_recoveries_that_defeat_a_shared_pattern_are_named_with_a_remedy_that_works():
    names = ("other_liability 41580", "workers_compensation 41580")
    lines = {one.line: one.triangle for one in paid_squares() if one.name in names}
    with pytest.raises(gr.FitError, match='negatives="floor"'):
        gr.GLM("C(line):C(OY) + C(DY)").fit_together(lines)
    assert gr.GLM("C(line):C(OY) + C(DY)", negatives="floor").fit_together(lines).reserve > 0
