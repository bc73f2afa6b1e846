import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import glmreserve as gr
from benchmarks.pack import p_values
from glmreserve.report.contents.validation import validation_document
from glmreserve.validation import line as validation
from glmreserve.validation import pack, verdicts
from glmreserve.validation.changes import changes
from glmreserve.validation.verdicts import Check

PAID = gr.example("taylor_ashe")
LINES = {"motor": gr.mack(PAID), "fire": gr.mack(gr.example("vnj_paid"))}
STUDY = """version = 1
replicates = 300
seed = 1
run = ["mack"]
aggregation = { copula = "gaussian", correlation = 0.25 }
segments = [
    { name = "motor/<b>", example = "taylor_ashe", regulatory_segment = 1 },
    { name = "fire", example = "vnj_paid", regulatory_segment = 4 },
]
"""


@pytest.fixture(autouse=True)
def few_other_models(monkeypatch):
    monkeypatch.setattr(validation, "MAIN_MODELS", ("odp", "mack", "gamma", "hoerl"))


def test_skewness_and_its_error():
    samples = np.random.default_rng(1).gamma(4, size=(200, 5000))
    found = [gr.Distribution(row) for row in samples]
    assert found[0].skewness == approx(stats.skew(samples[0]))
    errors = [one.skewness_error() for one in found]
    assert np.mean(errors) == approx(stats.skew(samples, axis=1).std(), rel=0.15)
    drawn = LINES["motor"].bootstrap(100, seed=1)
    assert drawn.summary()["skewness"].iloc[-1] == drawn.statistics()["skewness"].iloc[0]
    assert gr.Distribution([2.0, 2.0]).skewness == 0


def test_convergence_has_the_error_of_a_normal_quantile():
    drawn = LINES["motor"].bootstrap(8000, seed=1)
    table = drawn.convergence().summary()
    assert table["scr"].iloc[-1] == approx(drawn.scr())
    assert table.loc[2000, "scr"] == approx(np.quantile(-drawn.cdr.samples[:2000], 0.995))
    normal = gr.Convergence.of(np.random.default_rng(1).normal(size=400_000), 0.995, "", ())
    error = math.sqrt(0.995 * 0.005) / stats.norm.pdf(2.5758) / 2.5758
    assert normal.replicates_for(0.01) == approx((error / 0.01) ** 2, rel=0.3)
    with pytest.raises(gr.OptionError, match=r"0.01 is 1%"):
        normal.replicates_for(1)


def test_the_reverse_stress_test_splits_the_years_nearest_the_scr():
    fit = LINES["motor"]
    drawn = fit.bootstrap(2000, seed=1)
    found = drawn.reverse_stress(count=5)
    assert set(found.replicates) == set(np.abs(drawn.cdr.samples + drawn.scr()).argsort()[:5])
    later = [PAID.advance(drawn.paths[k], 11) for k in found.replicates]
    expected = fit.cash_flow(by_origin=True).iloc[:, 0].to_numpy()
    paid = np.mean([one.latest - PAID.latest for one in later], axis=0)
    left = np.mean([gr.mack(one).reserves for one in later], axis=0)
    table = found.summary().iloc[:-1]
    assert table["extra_payments"].to_numpy() == approx(paid - expected)
    assert table["extra_reserve"].to_numpy() == approx(left - (fit.reserves - expected), abs=1e-3)
    discounted = fit.bootstrap(2000, seed=1, discount=0.21).reverse_stress()
    assert discounted.expected_payments == approx(expected / 1.1)
    assert discounted.summary()["loss"].iloc[-1] == approx(
        fit.bootstrap(2000, seed=1, discount=0.21).scr(), rel=0.03
    )


def test_each_sensitivity_is_the_change_made_by_hand():
    fit = gr.GLM().fit(PAID)
    found = gr.sensitivities(fit, n=1000, seed=1, discount=0.02, cells=1)
    inner = [(2001 + k, 120 - 12 * k) for k in range(1, 9)]
    by_hand = {
        "power 2": (gr.GLM(power=2).fit(PAID), 0.02),
        "residual scheme": (gr.GLM(scheme="residual").fit(PAID), 0.02),
        "without the latest diagonal": (gr.GLM(exclude=inner).fit(PAID), 0.02),
        "without origin 2008, age 36": (gr.GLM(exclude=[(2008, 36)]).fit(PAID), 0.02),
        "1% more inflation a year": (fit.with_inflation(0.01), 0.02),
        "interest rates -1%": (fit, 0.01),
    }
    table, base = found.summary(), fit.bootstrap(1000, seed=1, discount=0.02)
    for name, (changed, rate) in by_hand.items():
        drawn = changed.bootstrap(1000, seed=1, discount=rate)
        assert table.loc[name, ["reserve_change", "scr_change"]].tolist() == approx(
            [drawn.best_estimate - base.best_estimate, drawn.scr() - base.scr()], abs=1
        )
    assert set(table["topic"]) >= {"power", "scheme", "tail", "diagonal", "cell", "curve"}
    assert table.loc["1% more inflation a year", "scr_change_mc"] < 0.2 * base.scr_error()


@pytest.mark.parametrize("model", [gr.ChainLadder(), gr.BornhuetterFerguson(ultimates=22_000)])
def test_the_cell_that_makes_the_spread_is_tried_though_it_hardly_moves_the_reserve(model):
    found = gr.sensitivities(model.fit(gr.example("raa")), n=2000, seed=1)
    assert "without origin 1982, age 24" in found.summary().index
    if isinstance(model, gr.ChainLadder):
        check = verdicts.of_sensitivity("Sensitivity to one cell", found, "cell")
        assert check.verdict == "attention" and "1982, age 24" in check.note


def test_a_glm_is_tried_without_its_largest_residual():
    names = [one.name for one in changes(gr.GLM().fit(PAID), 3, True) if one.topic == "cell"]
    assert len(names) == 3 and names[-1] == "without origin 2004, age 48"


def test_partial_evidence_can_object_but_not_pass():
    def of_cells(*moves):
        table = pd.DataFrame({"topic": "cell", "scr_change": moves}, index=["a", "b"])
        found = gr.Sensitivities(1000, 100, 0.995, 1, table, {})
        return verdicts.of_sensitivity("Sensitivity to one cell", found, "cell").verdict

    assert [of_cells(1, 2), of_cells(1, np.nan)] == ["pass", "not run"]
    assert of_cells(50, np.nan) == "attention"
    for count, verdict in ((100, "not run"), (2000, "pass")):
        even = gr.Convergence.of(np.linspace(0, 1, count), 0.995, "", ())
        assert verdicts.of_convergence(even).verdict == verdict
    past = pd.DataFrame({"percentile": [np.nan, np.nan, 0.6], "scr": 9.0, "loss": 1, "reason": ""})
    assert {one.verdict for one in verdicts.of_back_test(past, PAID, False)} == {"not run"}
    for one in verdicts.of_back_test(past[1:], PAID, False):
        assert one.verdict == "pass" and "1 of 2 past years" in one.note


def test_the_stated_error_of_a_change_is_its_spread_over_seeds():
    runs = [
        gr.sensitivities(
            LINES, n=500, seed=seed, cells=0, copula=gr.GaussianCopula(0.5), level=0.95
        )
        for seed in range(8)
    ]
    both = pd.concat(run.summary() for run in runs).groupby("change")
    ratios = both["scr_change_mc"].mean() / both["scr_change"].std()
    assert ratios.between(0.5, 2.2).all()
    means = both["scr_change"].mean()
    assert means.filter(like="way to 0").item() < 0 < means.filter(like="way to 1").item()


def test_a_booked_reserve_stays_and_inflation_comes_before_the_cover():
    model = gr.ChainLadder(tail=gr.Tail(2, factor=1.05)).fit(PAID)
    booked = model.scale_to(22e6).net_of(gr.AdverseDevelopmentCover(22.1e6, 5e6, value="intrinsic"))
    table = gr.sensitivities(booked, n=1000, seed=1, cells=0).summary()
    tail = model.reserve - LINES["motor"].reserve
    assert table.loc[["no tail", "twice the tail"], "model_change"].tolist() == approx(
        [-tail, tail]
    )
    assert table.loc["no tail", "reserve_change"] == approx(0, abs=1e-6)
    assert table.loc["1% more inflation a year", "reserve"] == approx(22.1e6)


@pytest.mark.parametrize("method", ["ODP", "Mack"])
def test_tests_seldom_fail_on_the_right_model_and_find_what_is_planted(method):
    def rates(count, fault=None):
        found = pd.DataFrame(p_values(method, seed, fault, False) for seed in range(count))
        return (found < (0.01 if fault else 0.05)).mean()

    assert 0.015 < rates(80).mean() < 0.09
    assert rates(10, "trend")["Calendar trend"] >= 0.8
    outlier = rates(10, "outlier")
    assert outlier["Largest outlier"] >= 0.8 and outlier["Calendar trend"] <= 0.2


def test_the_back_tests_p_values_by_hand():
    table = pd.DataFrame(
        {"percentile": [0.5, stats.norm.cdf(-1), 1], "scr": 10.0, "loss": [0, -4, 20], "reason": ""}
    )
    scores = np.array([0, -1, 2 * stats.norm.ppf(0.995)])
    worst, spread, bias = verdicts.of_back_test(table, PAID, knows_noise=False)
    assert worst.figure == approx(1 - stats.norm.cdf(scores[2]) ** 3)
    assert spread.figure == approx(stats.chi2.sf(scores @ scores, 3))
    assert bias.figure == approx(2 * stats.norm.sf(scores.sum() / 3**0.5))
    assert (worst.verdict, bias.verdict) == ("fail", "attention") and "1 of 3" in worst.note


def test_a_line_has_every_part_and_its_figures():
    fit = LINES["motor"].scale_to(26e6)
    found = gr.validate(fit, n=1000, seed=1, segment=1, discount=0.02)
    table, drawn = found.summary(), fit.bootstrap(1000, seed=1, discount=0.02)
    standard = 3 * 0.09 * drawn.best_estimate
    assert table.loc["Standard formula", "figure"] == approx(drawn.scr() / standard)
    assert table.loc[["Booked reserve", "Model warnings"], "verdict"].ne("pass").all()
    assert found.sigmas["method_2"].own_sigma == approx(1_778_968 / 18_680_856)
    headline = validation_document(found, None).topics["Figures under test"][0]
    scr = headline.figures[-1]
    assert scr.error / scr.value == approx(table.loc["Convergence", "figure"])
    assert "unadjusted" in table.loc["Drift", "note"]
    assert "not_run" not in json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.usefixtures("no_one_year_view")
def test_what_cannot_run_says_why_and_is_no_pass(tmp_path):
    fit = gr.DCL().fit(gr.example("vnj_paid").with_counts(gr.example("vnj_counts")))
    found = gr.validate(fit, n=100, seed=1)
    lacking = found.summary().query("verdict == 'not run'")
    assert {"Back-test: bias", "Drift", "Convergence", "Standard formula"} <= set(lacking.index)
    assert lacking["figure"].isna().all() and lacking["note"].str.len().min() > 10
    assert found.verdict != "pass"
    assert gr.write_excel(tmp_path / "dcl.xlsx", found).exists()


def test_without_a_segment_it_says_what_passed_and_what_was_not_run():
    found = gr.validate(LINES["motor"], n=20_000, seed=1)
    assert found.verdict == found.to_dict()["verdict"] == "partial pass"
    assert found.answer() == (
        "Of 15 tests: 14 pass, 0 attention, 0 fail, 1 not run. Every test that ran passed. "
        "Not run: Standard formula."
    )
    assert "--regulatory-segment" in found.summary().loc["Standard formula", "note"]

    passed, absent = Check("Variance", 0.5, ""), Check("Drift", math.nan, "")
    failed = Check("Calendar trend", 0.001, "")
    assert replace(found, checks=(passed,)).verdict == "pass"
    assert replace(found, checks=(absent,)).verdict == "not run"
    mixed = replace(found, checks=(passed, absent, failed))
    assert mixed.verdict == "fail"
    assert mixed.answer().endswith("1 not run. Fail: Calendar trend. Not run: Drift.")


def test_a_sensitivity_does_not_repeat_the_base_runs_warning_with_other_figures():
    fit = gr.BornhuetterFerguson(ultimates=4e6).fit(PAID)
    found = gr.sensitivities(fit, n=1000, seed=1, cells=1)
    assert any("The estimate is expected to fall" in text for text in found.warnings)
    assert set(found.summary()["note"]) == {""}


def test_a_sensitivity_notes_a_warning_that_the_change_brings():
    fit = gr.ChainLadder(tail=gr.Tail(2, factor=1.3)).fit(PAID)
    found = gr.sensitivities(fit.scale_to(fit.reserve), n=500, seed=1, cells=0)
    assert not any("booked" in text for text in found.warnings)
    assert "booked" in found.summary().loc["no tail", "note"]


def test_a_portfolio_adjusts_for_its_lines_and_hides_no_gap():
    worst = pack._worst(
        "Variance", {"a": Check("Variance", 0.03, "x"), "b": Check("Variance", 0.5, "")}
    )
    assert (worst.figure, worst.verdict, worst.note) == (approx(1 - 0.97**2), "pass", "a: x")
    found = pack.validate_portfolio(
        {"motor": LINES["motor"], "fire": "No data."}, gr.GaussianCopula(0), 200, 1, None, {}, None
    )
    assert "pass" not in set(found.summary()["verdict"])
    assert "would lack fire" in found.aggregation
    assert set(found.by_line().loc["fire"]) == {"not run"}


def test_a_study_that_adds_different_valuations_gets_attention(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.replace("vnj_paid", "raa"))
    with pytest.warns(gr.SimulationWarning) as caught:
        found = gr.validate_study(tmp_path / "study.toml")
    assert any("different dates" in str(one.message) for one in caught)
    verdict, note = found.summary().loc["Data warnings", ["verdict", "note"]]
    assert verdict == "attention" and "different dates" in note


def test_the_command_writes_both_files_for_a_line_and_a_study(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--example taylor_ashe --model mack --sims 300 --seed 1 --regulatory-segment 1"
    line = cli("validate", *flags.split(), "--booked", "20e6", "--json")
    assert json.loads(line.out)["simulation"]["best_estimate"] == approx(20e6)
    assert {path.name for path in tmp_path.iterdir()} == {"validation.html", "validation.xlsx"}

    monkeypatch.setattr("glmreserve.report.page._picture", lambda chart: {"reason": "Not drawn."})
    (tmp_path / "study.toml").write_text(STUDY)
    whole = cli("validate", "study.toml", "--json", "--report", "pack.html")
    study = gr.run_study("study.toml", output=False)
    assert json.loads(whole.out)["aggregation"]["scr"] == approx(study.aggregates["one_year"].scr())
    assert (tmp_path / "pack.xlsx").exists() and "motor/&lt;b&gt;" in (
        tmp_path / "pack.html"
    ).read_text("utf-8")
    assert ">0.09" in (tmp_path / "pack.html").read_text("utf-8")
    assert "--seed" not in (tmp_path / "pack.html").read_text("utf-8")
    assert "in its file" in cli("validate", "study.toml", "--seed", 2).err


@pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")
def test_the_command_takes_the_regime_and_a_covers_factor(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("glmreserve.report.page._picture", lambda chart: {"reason": "Not drawn."})
    flags = "--example taylor_ashe --model mack --sims 200 --seed 1 --adc 19e6,1e6 --regime eu-2027"
    command = ("validate", *flags.split(), "--json")
    assert "--regulatory-segment" in cli(*command).err
    without = json.loads(cli(*command, "--regulatory-segment", 1).out)
    assert any("--adc-factor" in text for text in without["warnings"])
    assert "leaves that factor out" in (tmp_path / "validation.html").read_text("utf-8")
    found = json.loads(cli(*command, "--regulatory-segment", 1, "--adc-factor", 0.7).out)
    assert not any("--adc-factor" in text for text in found["warnings"])
    assert found["benchmarks"]["conventions"]["factor for the adverse development cover"] == 0.7
    fit = LINES["motor"].net_of(gr.AdverseDevelopmentCover(19e6, 1e6))
    same = gr.validate(fit, n=200, seed=1, segment=1, regime="eu-2027", adverse_development=0.7)
    assert "adverse_development=0.7" in repr(validation_document(same, None).topics)


def test_a_totals_reverse_stress_test_has_each_lines_own_payments():
    lines = {name: fit.bootstrap(1000, seed=k) for k, (name, fit) in enumerate(LINES.items())}
    total = gr.aggregate(lines, gr.GaussianCopula(0.5), seed=1)
    found = total.reverse_stress(count=1)
    assert found.summary()["loss"].iloc[-1] == approx(total.scr(), rel=0.02)
    for name, drawn in lines.items():
        (own,) = np.flatnonzero(drawn.one_year.samples == total.by_line[name][found.replicates[0]])
        extra = drawn.next_payments.samples[own] - LINES[name].cash_flow().iloc[0]
        assert found.summary().loc[name, "extra_payments"] == approx(extra)


def test_an_exploding_sd_does_not_hide_the_gap_from_other_models():
    table = pd.DataFrame({"reserve": [200, 100, 100.0], "sd": [1e9, 10, 10]}, ["own", "a", "b"])
    assert verdicts.of_other_models(table, "own").verdict == "attention"


def test_a_tail_that_is_part_of_a_curve_is_left_out_too():
    curve, ladder = gr.Clark(max_age=240), gr.ChainLadder(tail=gr.Tail(2, factor=1.05))
    for model in (curve, gr.Blend([(curve, 0.5), (ladder, 0.5)])):
        table = gr.sensitivities(model.fit(PAID), n=100, seed=1, cells=0).summary()
        assert list(table.index[table["topic"] == "tail"]) == ["no tail"]
        assert table.loc["no tail", "reserve"] == approx(model.without_tail().fit(PAID).reserve)


def test_inflation_comes_before_the_cover_in_its_recoveries_too():
    cover = gr.AdverseDevelopmentCover(18e6, 5e6, value="intrinsic")
    table = gr.sensitivities(LINES["motor"].net_of(cover).ceded, n=100, seed=1, cells=0).summary()
    expected = LINES["motor"].with_inflation(0.01).reserve - 18e6
    assert table.loc["1% more inflation a year", "reserve"] == approx(expected)
