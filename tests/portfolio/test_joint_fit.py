"""A study whose segments are fitted by one formula, and studies of case reserves."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

FORMULA = "C(line) + C(line):C(DY) + walk(CY, estimate(0.05)) + walk(CY, 0.05, by=line)"
MODEL = f'[models.shared]\nformula = "{FORMULA}"\n'
JOINT = '[aggregation]\ncopula = "joint_fit"\n'
SEGMENTS = """
[[segments]]
name = "Motor"
example = "vnj_paid"
regulatory_segment = 1
booked = { amount = 4e6 }

[[segments]]
name = "Liability"
example = "taylor_ashe"
regulatory_segment = 5
exclude = { cells = [[2004, 48]] }

[[segments]]
name = "Fire"
example = "mcl_paid"
"""
MARGINS = "[curve]\nrate = 0.03\n[risk_margin]\n"


def test_a_study_gives_the_figures_of_the_joint_fit_and_repeats(study_file):
    path = study_file('run = ["shared", "odp"]', SEGMENTS, MODEL + JOINT + MARGINS)
    study = gr.run_study(path)
    lines = {
        "Motor": gr.example("vnj_paid"),
        "Liability": gr.example("taylor_ashe").exclude([(2004, 48)]),
        "Fire": gr.example("mcl_paid"),
    }
    joint = gr.GLM(FORMULA).fit_together(lines)
    booked = joint.with_fits({"Motor": joint["Motor"].scale_to(4e6)})
    runs = booked.bootstrap(400, seed=study.record["seeds"]["aggregation"], discount=0.03)
    total, rows = gr.aggregate(runs, None), study.summary()
    assert study.complete
    assert study.simulations()["Total"].to_numpy() == approx(total.total.samples)
    margin = gr.risk_margin(total, run_off=list(booked.values())).amount
    assert study.tables["margins"].loc["Total", "risk_margin"] == approx(margin)
    for name, triangle in lines.items():
        assert rows.loc[(name, "shared"), "reserve"] == approx(joint[name].reserve)
        assert rows.loc[(name, "odp"), "reserve"] == approx(gr.GLM().fit(triangle).reserve)
    implied = joint.correlations(gr.segment_correlation({"Motor": 1, "Liability": 5}))
    pd.testing.assert_frame_equal(study.tables["correlations"], implied, check_names=False)
    assert implied["regulation"].tolist() == approx([0.5, np.nan, np.nan], nan_ok=True)

    again = gr.run_study(path)
    assert (again.resumed, again.record) == (6, study.record)
    assert gr.check_study(study.folder).identical
    record = study.folder / "record.json"
    contents = json.loads(record.read_text(encoding="utf-8"))
    contents["tables"]["correlations"][0]["one_year"] = 0.9
    record.write_text(json.dumps(contents), encoding="utf-8")
    assert "[Motor, Liability] [one_year]" in gr.check_study(record).differences[0][0]

    sheet = pd.read_excel(gr.write_excel(path.with_suffix(".xlsx"), study), engine="calamine")
    assert {"Implied correlations", "Regulation"} <= set(sheet.to_numpy().ravel())


@pytest.mark.parametrize(
    ("top", "last_segment", "words"),
    [
        ("precision = 0.01", "", "precision runs each segment alone"),
        ("refit_dispersion = true", "", "cannot refit the dispersion"),
        ("", "simulation_seed = 3", "one seed for all"),
        ("", 'run = ["odp"]', "they choose shared and odp"),
        ("", "models.shared.power = 2", "two versions of shared"),
        ('run = ["mack"]', "", "mack has none"),
        ("", '[[segments]]\nname = "x"\nfile = "no.csv"\ncumulative = true', "x cannot be read"),
    ],
)
def test_what_cannot_go_with_a_joint_fit_is_refused(study_file, top, last_segment, words):
    with pytest.raises(gr.ReservingError, match=words):
        gr.run_study(study_file(top, SEGMENTS + last_segment, MODEL + JOINT), output=False)


def test_no_segment_is_fitted_alone_in_place_of_the_joint_fit(study_file):
    path = study_file("", SEGMENTS, MODEL + JOINT)
    with pytest.raises(gr.OptionError, match="fits its segments together"):
        gr.Analysis.read(path, "Fire")
    with pytest.raises(gr.OptionError, match="fits its segments together"):
        gr.validate_study(path)
    other_grain = SEGMENTS + '[[segments]]\nexample = "quarterly"\n'
    study = gr.run_study(study_file("", other_grain, MODEL + JOINT), output=False)
    assert study.summary().empty
    assert study.failures["error"].str.contains("different grains").tolist() == [True] * 4


def test_an_adjustment_that_fails_leaves_the_other_segments_as_they_were(study_file):
    def run(booked):
        segments = SEGMENTS + booked
        return gr.run_study(study_file("", segments, MODEL + JOINT), output=False)

    # The first origin has nothing left to pay, so no reserve can be booked for it.
    sound, failed = run(""), run("booked = { amount = { 1 = 50 } }")
    assert failed.missing == ("Fire",)
    assert failed.simulations()["Motor"].tolist() == approx(sound.simulations()["Motor"].tolist())


@pytest.mark.parametrize(("amounts", "other"), [("incurred", "paid"), ("paid", "incurred")])
def test_a_model_of_case_reserves_splits_its_reserve_whichever_triangle_is_first(
    study_file, amounts, other
):
    segment = f'[[segments]]\nexample = "mcl_{amounts}"\n{other} = {{ example = "mcl_{other}" }}'
    study = gr.run_study(study_file('run = ["adaptive_case"]', segment, MARGINS), output=False)
    paid, incurred = gr.example("mcl_paid"), gr.example("mcl_incurred")
    fit = gr.catalogue()["adaptive_case"].fit(incurred.with_paid(paid))
    row, case = study.summary().iloc[0], incurred.latest.sum() - paid.latest.sum()
    expected = [paid.latest.sum(), case, fit.reserve - case, fit.reserve]
    assert row[["latest", "case_reserve", "ibnr", "reserve"]].tolist() == approx(expected)
    assert row["scr"] == approx(fit.bootstrap(400, seed=row["seed"], discount=0.03).scr())


def test_a_changed_covariate_gives_a_new_joint_fit_and_no_old_checkpoint(
    study_file, long_table, tmp_path
):
    formula = "C(line):C(OY) + C(DY) + offset(log(wages))"
    entry = long_table(["a", "b"]) + 'covariates.wages = { by = "calendar", file = "wages.csv" }'
    path = study_file("", entry, f'[models.indexed]\nformula = "{formula}"\n{JOINT}')
    for future_rate in (0.02, 0.1):
        wages = pd.Series(np.cumprod([1.02] * 10 + [1 + future_rate] * 9), range(2001, 2020))
        wages.rename("wages").rename_axis("year").to_csv(tmp_path / "wages.csv")
        study = gr.run_study(path)
        triangle = gr.example("taylor_ashe").with_covariate("wages", wages, by="calendar")
        reserve = gr.GLM("C(OY) + C(DY) + offset(log(wages))").fit(triangle).reserve
        assert study.resumed == 0
        assert study.summary()["reserve"].tolist() == approx([reserve, 2 * reserve])
    data = pd.read_excel(gr.write_excel(tmp_path / "r.xlsx", study), "Data", engine="calamine")
    assert "Covariate wages of b" in data.iloc[:, 0].tolist()


def test_the_manuals_model_is_adaptive_for_each_line_but_for_the_shared_walk():
    file = Path(__file__).parents[2] / "docs/reference/adaptive_lines.toml"
    text = file.read_text(encoding="utf-8")
    assert text in file.with_name("several-lines.md").read_text(encoding="utf-8")
    assert list(tomllib.loads(text)["models"]) == ["adaptive_lines"]
    model, adaptive = gr.catalogue(file)["adaptive_lines"], gr.catalogue()["adaptive"]
    assert model.replace(formula=adaptive.formula, dispersion=adaptive.dispersion) == adaptive
    triangle = gr.example("taylor_ashe")
    ours, theirs = model.fit(triangle), adaptive.fit(triangle)
    assert [ours.reserve, ours.one_year_se] == approx([theirs.reserve, theirs.one_year_se], 0.05)
