"""Reading and writing an analysis, and what its judgements reach."""

import json
import subprocess
import sys

import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.analysis.recovery import analysis_behind
from glmreserve.readers.keywords import READING_OPTIONS
from glmreserve.readers.options import FileOptions
from tests.triangles import simulated


@pytest.fixture
def study(tmp_path):
    return gr.example_study(tmp_path / "study.toml")


def test_a_segment_of_a_study_has_its_chosen_model_and_its_seed(study):
    text = study.read_text(encoding="utf-8").replace("10000", "50")
    study.write_text(text.replace('years = "all"', "years = 1").split("[risk_margin]")[0], "utf-8")
    row = gr.run_study(study, output=False).tables["segments"].loc[("Mortgage", "tweedie")]
    run = gr.Analysis.read(study, "Mortgage").simulate()
    assert [run.best_estimate, run.scr(), run.seed] == approx(
        [row["best_estimate"], row["scr"], row["seed"]]
    )


@pytest.mark.parametrize(("name", "words"), [(None, "Liability, Motor"), ("motr", "mean 'Motor'")])
def test_one_of_several_segments_must_be_named(study, name, words):
    with pytest.raises(gr.OptionError, match=words):
        gr.Analysis.read(study, name)


def test_only_a_toml_file_is_written(study, tmp_path):
    with pytest.raises(gr.OptionError, match="ends in"):
        gr.Analysis.read(study, "Motor").write(tmp_path / "claims.csv")
    assert not (tmp_path / "claims.csv").exists()


def test_a_saved_run_keeps_the_seed_that_it_drew_and_moves_with_its_data(cli, tmp_path):
    (tmp_path / "old" / "data").mkdir(parents=True)
    file, saved = tmp_path / "old/data/motor.csv", tmp_path / "old/motor.toml"
    gr.example("raa").cumulative().to_csv(file)
    ran = cli("run", file, "--cumulative", "--sims", 50, "--json", "--save", saved)
    assert 'file = "data/motor.csv"' in saved.read_text(encoding="utf-8")
    moved = (tmp_path / "old").rename(tmp_path / "new")
    assert gr.Analysis.read(moved / "motor.toml").simulate().scr() == json.loads(ran.out)["scr"]


def test_saving_never_replaces_a_file_that_the_run_reads(cli, tmp_path):
    models = tmp_path / "mine.toml"
    models.write_text("version = 1\n[models.a]\npower = 1.5\n", encoding="utf-8")
    ran = cli("run", "--example", "raa", "--model", models, "--save", models)
    assert ran.status == 2 and "power = 1.5" in models.read_text(encoding="utf-8")


def test_an_exclusion_reaches_the_triangle_that_is_named_and_no_other(cli, tmp_path):
    incurred, paid = (gr.example(f"berqsherm_{name}") for name in ("incurred", "paid"))
    for name, triangle in (("i.csv", incurred), ("p.csv", paid)):
        triangle.cumulative().to_csv(tmp_path / name)
    cell = incurred.origins[1], incurred.ages[2]
    flags = ["fit", tmp_path / "i.csv", "--cumulative", "--paid", tmp_path / "p.csv", "--json"]
    flags += ["--model", "mack", "--exclude", "{}:{}".format(*cell)]
    both = ["--exclude-from", "amounts", "--exclude-from", "paid"]
    for more, payments in (([], paid), (both, paid.exclude([cell]))):
        expected = gr.mack(incurred.exclude([cell]).with_paid(payments)).cash_flow().tolist()
        assert list(json.loads(cli(*flags, *more).out)["cash_flow"].values()) == approx(expected)
    assert "choose from amounts, paid" in cli(*flags, "--exclude-from", "counts").err


def test_the_code_of_a_triangle_follows_a_later_cut_off_or_grain(tmp_path):
    simulated(12, 12, grain="quarter").cumulative().to_csv(tmp_path / "q.csv")
    read = gr.read_triangle(tmp_path / "q.csv", cumulative=True)
    for triangle in (
        read.as_of("2001-12"),
        read.regroup("year"),
        gr.example("raa").drop_diagonals(2),
    ):
        assert analysis_behind(triangle).triangle() == triangle
    # No reading of the file gives these amounts.
    assert analysis_behind(read.scaled(2)) is None
    (tmp_path / "q.csv").unlink()
    assert analysis_behind(read.regroup("year")) is None


def test_the_documented_keywords_are_the_declared_reading_options():
    assert FileOptions.__annotations__.keys() == READING_OPTIONS.keys() | {"covariates", "ignore"}


def test_the_flags_are_declared_without_loading_numpy():
    code = "import sys, glmreserve.cli.app as a; a.build_app(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_companion_of_an_example_is_read_from_the_studys_folder(tmp_path):
    gr.example("mcl_paid").cumulative().to_csv(tmp_path / "paid.csv")
    path = tmp_path / "study.toml"
    path.write_text(
        'version = 1\nseed = 1\nrun = "mack"\n[[segments]]\nexample = "mcl_incurred"\n'
        'paid = { file = "paid.csv", cumulative = true }\n',
        encoding="utf-8",
    )
    expected = gr.mack(gr.example("mcl_incurred").with_paid(gr.example("mcl_paid")))
    assert gr.Analysis.read(path).fit().reserve == approx(expected.reserve)


def test_a_setting_for_the_other_segments_is_not_written(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        'version = 1\nseed = 1\nrefit_dispersion = true\n[[segments]]\nexample = "raa"\n'
        '[[segments]]\nexample = "mortgage"\nrun = "mack"\n',
        encoding="utf-8",
    )
    written = gr.Analysis.read(path, "mortgage").write(tmp_path / "one.toml")
    assert gr.Analysis.read(written).method == gr.ChainLadder()
