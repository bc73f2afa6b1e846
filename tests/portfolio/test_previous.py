import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import glmreserve as gr
from tests.triangles import altered
from tests.two_years import adds_up, moving, to_plan

TOP = "version = 1\nseed = 1\nreplicates = 1000\n"
REST = """
[curve]
rate = 0.02
[aggregation]
copula = "gaussian"
segments = ["Motor", "Fire"]
correlation = [[1, 0.5], [0.5, 1]]
[risk_margin]
regime = "eu-2016"
"""
PREVIOUS = 'previous = "then-results/record.json"\n'
TO_PLAN = {"unwinding", "expected_payments", "new_origins"}


def entry(name, file, more=""):
    return f'[[segments]]\nname = "{name}"\nfile = "{file}.csv"\ncumulative = false\n{more}\n'


THEN = TOP + entry("Motor", "motor1") + entry("Fire", "fire1", "expenses = 0.1") + REST
NOW = (TOP + PREVIOUS + THEN.removeprefix(TOP)).replace("1.csv", "2.csv")


def run(folder, name, text, **options):
    (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return gr.run_study(folder / f"{name}.toml", **options)


def steps(study, table, segment="Total", column="amount"):
    rows = study.tables[table]
    return rows[rows["segment"] == segment].set_index("step")[column]


def check_sums(study):
    for table in ("movement", "scr_movement", "risk_margin_movement"):
        for segment in study.tables[table]["segment"].unique():
            assert adds_up(steps(study, table, segment))
    total = study.aggregates["one_year"]
    assert steps(study, "movement")["closing"] == pytest.approx(total.best_estimate)
    assert steps(study, "scr_movement")["closing"] == pytest.approx(total.scr(study.level))
    margin = study.tables["margins"]["risk_margin"]["Total"]
    assert steps(study, "risk_margin_movement")["closing"] == pytest.approx(margin)


@pytest.fixture(scope="module")
def last_year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    motor = gr.example("taylor_ashe")
    fire = altered(motor.scaled(0.5), [((2, 3), 9e5), ((5, 1), 2e5)])
    for name, paid in {"motor": motor, "fire": fire}.items():
        paid.incremental().to_csv(folder / f"{name}1.csv")
        to_plan(paid).incremental().to_csv(folder / f"{name}2.csv")
    altered(to_plan(motor), [((9, 1), 9e6)]).incremental().to_csv(folder / "shock2.csv")
    return folder, run(folder, "then", THEN)


@pytest.fixture
def folder(last_year, tmp_path):
    return shutil.copytree(last_year[0], tmp_path / "copy")


def test_a_year_that_goes_to_plan_and_its_files(folder, last_year):
    study, then = run(folder, "now", NOW), last_year[1]
    check_sums(study)
    for segment in ("Motor", "Fire", "Total"):
        assert moving(steps(study, "movement", segment), 1e7) == TO_PLAN
        for table in ("scr_movement", "risk_margin_movement"):
            assert moving(steps(study, table, segment), 1e7) == {"run_off_and_new_origins"}
    assert steps(study, "scr_movement")["opening"] == then.aggregates["one_year"].scr()
    assert steps(study, "movement", "Fire")["opening"] == then.summary()["best_estimate"].iloc[1]
    realised = study.tables["realised_loss"]
    assert realised["loss"].abs().max() < 1e-3
    assert realised["percentile"].between(0.4, 0.65).all()
    assert realised["scr_held"]["Total"] == then.aggregates["one_year"].scr()
    written = pd.read_csv(folder / "now-results" / "scr_movement.csv")
    assert list(written) == ["segment", "step", "amount", "mc_error"]
    assert gr.check_study(folder / "now-results").passed


@pytest.mark.parametrize(
    ("old", "new", "of_reserve", "of_scr"),
    [
        ("motor2", "shock2", {"experience", "unexpected_payments"}, {"experience"}),
        ("expenses = 0.1", "expenses = 0.1\nbooked = 25e6", {"new_margin"}, {"change_of_booking"}),
        ("rate = 0.02", "rate = 0.04", {"change_of_curve"}, {"change_of_curve"}),
        ("0.5], [0.5", "0.9], [0.9", set(), {"change_of_dependence"}),
        ("seed = 1", "seed = 2", set(), {"change_of_simulation"}),
        ("seed = 1", "seed = 1\nlevel = 0.99", set(), {"change_of_rules"}),
        ("seed = 1", 'seed = 1\nrun = ["gamma"]', {"change_of_model"}, None),
    ],
)
def test_one_planted_change_shows_in_its_own_step(folder, old, new, of_reserve, of_scr):
    study = run(folder, "now", NOW.replace(old, new), output=False)
    check_sums(study)
    assert moving(steps(study, "movement"), 1e7) == TO_PLAN | of_reserve
    # Another model's name gives another seed.
    of_scr = of_scr or {"change_of_model", "change_of_simulation"}
    assert moving(steps(study, "scr_movement"), 1e7) == {"run_off_and_new_origins"} | of_scr
    is_shock = any("above last year's SCR" in warning for warning in study.warnings)
    assert is_shock == (new in ("shock2", "expenses = 0.1\nbooked = 25e6"))


def test_a_renamed_segment_is_followed(folder):
    renamed = NOW.replace('"Fire"', '"Property"').replace(
        "expenses", 'previous_name="Fire"\nexpenses'
    )
    study = run(folder, "now", renamed, output=False)
    check_sums(study)
    assert moving(steps(study, "movement", "Property"), 1e7) == TO_PLAN
    assert list(study.tables["realised_loss"].index) == ["Motor", "Property", "Total"]
    with pytest.raises(gr.OptionError, match="Did you mean"):
        run(folder, "now", renamed.replace('="Fire"', '="Fier"'), output=False)


def test_segments_come_and_go(folder, last_year):
    study = run(folder, "now", NOW.replace('"Fire"', '"Marine"'), output=False)
    check_sums(study)
    assert "segments_come_and_go" in [warning.code for warning in study.warnings]
    for table in ("movement", "scr_movement"):
        gone, new = steps(study, table, "Fire"), steps(study, table, "Marine")
        assert gone["segments_added_or_removed"] == -gone["opening"] < gone["closing"] == 0
        assert new["segments_added_or_removed"] == new["closing"] > new["opening"] == 0
    realised = study.tables["realised_loss"]["scr_held"]
    assert realised.tolist() == pytest.approx([last_year[1].summary()["scr"].iloc[0]] * 2)


def test_a_joint_fit_is_refitted_together(folder):
    joint = '[aggregation]\ncopula = "joint_fit"\n[risk_margin]\nregime = "uk"\n'
    joint += '[models.shared]\nformula = "C(line):C(OY) + C(DY)"\n'
    now = NOW.replace(REST, joint).replace("1.csv", "2.csv")
    run(folder, "then", now.replace(PREVIOUS, "").replace("= false", "= false\nas_of = 2010"))
    study = run(folder, "now", now, output=False)
    check_sums(study)
    assert moving(steps(study, "movement"), 1e7) <= TO_PLAN | {"experience", "unexpected_payments"}
    assert moving(steps(study, "scr_movement"), 1e7) == {"run_off_and_new_origins", "experience"}


def test_the_previous_study_may_be_of_release_0_2(tmp_path):
    stored = Path(__file__).parents[1] / "released/0.2/stored"
    folder = shutil.copytree(stored, tmp_path / "stored")
    before = gr.read_triangle(folder / "liability.csv", cumulative=True, exposure="Premium")
    later = to_plan(before).cumulative().assign(Premium=[*before.exposure, 7e6])
    later.to_csv(folder / "later.csv")
    text = 'previous = "judged-results/record.json"\n' + (folder / "judged.toml").read_text("utf-8")
    text = text.replace("liability.csv", "later.csv").replace("[1, 1, 1,", "[1, 1, 1, 1,")
    text = text.replace("[0, 0, 0,", "[0, 0, 0, 0,").replace('"Motor"', '"Cars"')
    study = run(folder, "next", text, output=False)
    check_sums(study)
    record = json.loads((folder / "judged-results/record.json").read_text("utf-8"))
    held = record["tables"]["aggregate"][0]
    assert steps(study, "movement")["opening"] == pytest.approx(held["best_estimate"])
    assert steps(study, "scr_movement")["opening"] == held["capital"]
    # Last year's weights say nothing of the new origin, so this year's blend takes it through.
    assert steps(study, "scr_movement", "Liability")["experience"] != 0
    assert "model_changed_first" in [warning.code for warning in study.warnings]


def test_a_segment_that_fails_this_year_has_not_gone(folder):
    study = run(folder, "now", NOW.replace("fire2", "absent"), output=False)
    assert set(study.tables["movement"]["segment"]) == {"Motor", "Total (incomplete)"}


def test_altered_data_and_wrong_records_are_refused(folder):
    with pytest.raises(gr.DataError, match=r"No segment follows on.*twelve months"):
        run(folder, "now", NOW.replace("2.csv", "1.csv"))
    with pytest.raises(gr.OptionError, match="would replace"):
        run(folder, "now", NOW, output=folder / "then-results")
    (folder / "archive").mkdir()
    for name in ("motor1.csv", "fire1.csv"):
        shutil.copy(folder / name, folder / "archive")
    shutil.copy(folder / "motor1.csv", folder / "fire1.csv")
    with pytest.raises(gr.DataError, match=r"altered: segment Fire, from fire1\.csv"):
        run(folder, "now", NOW)
    moved = 'previous = { record = "then-results/record.json", data = "archive" }\n'
    assert run(folder, "now", NOW.replace(PREVIOUS, moved), output=False).complete
    record = folder / "then-results" / "record.json"
    record.write_text(record.read_text("utf-8").replace("1000", "1001"), "utf-8")
    with pytest.raises(gr.DataError, match="edited or damaged"):
        run(folder, "now", NOW.replace(PREVIOUS, moved))
