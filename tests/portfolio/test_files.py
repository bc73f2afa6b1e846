"""What a study stores: tables, simulations, checkpoints and the record."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.core.csv_files import unmark_text
from glmreserve.portfolio import fingerprints, output
from glmreserve.portfolio.checkpoints import Checkpoints

VERSION_1 = Path(__file__).parent / "version_1"
NAMES = ["<b>x</b>", "=1+1", "a/b", "..", "Motor", "motor", "@x", "-1", "Zürich", "a;=b", "../up"]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_names_stay_text_and_never_become_paths(study_file, long_table, tmp_path, kind):
    rest = f'{study_file.gaussian}[risk_margin]\n[output]\nsimulations = "{kind}"'
    study = gr.run_study(study_file("", long_table(NAMES), rest, name="s"))
    folder = study.folder
    assert {file.name for file in tmp_path.iterdir()} == {"long.csv", "s.toml", "s-results"}
    assert set(contents(folder)) <= {output.RECORD, *output.FILES}
    assert len(list((folder / "checkpoints").iterdir())) == len(NAMES)
    assert list(json.loads((folder / "record.json").read_bytes())["triangles"]) == NAMES
    for table in ("segments", "allocation", "margins"):
        written = pd.read_csv(folder / f"{table}.csv")["segment"][: len(NAMES)]
        assert [unmark_text(name) for name in written] == NAMES
        assert not any(name[0] in "=+-@" for name in written)
    path = folder / f"simulations_reserve.{kind}"
    if kind == "csv":
        table = pd.read_csv(path, dtype=str).map(float).rename(columns=unmark_text)
    else:
        table = pd.read_parquet(path)
    pd.testing.assert_frame_equal(table, study.simulations("reserve"), check_exact=True)
    assert list(table) == [*NAMES, "Total"]
    assert "<b>x" not in study._repr_html_()


def test_an_interrupted_study_resumes_to_the_same_files(study_file, long_table, stop_after):
    path = study_file('run = ["odp", "gamma"]', long_table("abcd"), name="s")
    whole = gr.run_study(path, output=path.parent / "whole")
    with pytest.raises(KeyboardInterrupt):
        gr.run_study(path, progress=stop_after(3))
    assert not contents(path.parent / "s-results")
    resumed = gr.run_study(path)
    assert (whole.resumed, resumed.resumed) == (0, 3)
    assert contents(resumed.folder) == contents(whole.folder)
    assert gr.run_study(path).resumed == 8
    assert gr.run_study(path, resume=False).resumed == 0


@pytest.mark.parametrize(
    ("top", "rest"),
    [
        ("seed = 8", ""),
        ("replicates = 401", ""),
        ("years = 2", ""),
        ("level = 0.9", ""),
        ('scheme = "residual"', ""),
        ("refit_dispersion = true", ""),
        ("", "exclude.calendar = [2005]"),
        ("", "[models.odp]\npower = 1.2"),
        ("", "[curve]\nrate = 0.01"),
        ("", "[risk_margin]"),
    ],
)
def test_no_checkpoint_survives_a_change_of_settings(study_file, long_table, top, rest):
    gr.run_study(study_file("", long_table("a"), "", name="s"))
    changed = gr.run_study(study_file(top, long_table("a"), rest, name="s"))
    assert changed.complete
    assert (changed.resumed, changed.notes) == (0, ())
    assert len(list((changed.folder / "checkpoints").iterdir())) == 1


def test_checkpoints_follow_the_data_and_the_software(study_file, long_table, monkeypatch):
    path = study_file("", long_table("ab"))
    gr.run_study(path)
    long_table("abc")
    assert gr.run_study(path).resumed == 2
    long_table("abc", first_scale=2)
    assert gr.run_study(path).resumed == 0
    monkeypatch.setattr(gr, "__version__", "99")
    upgraded = gr.run_study(path)
    assert upgraded.resumed == 0
    assert "a (odp), b (odp), c (odp)" in upgraded.notes[0]
    assert "other versions (glmreserve)" in upgraded.notes[0]
    assert gr.run_study(path).notes == ()
    monkeypatch.setitem(fingerprints._installed(), "code", "edited")
    assert gr.run_study(path).resumed == 0


def test_damaged_checkpoints_are_made_again(study_file, long_table):
    path = study_file("", long_table("abcde"))
    first = gr.run_study(path)
    cut, flipped, swapped, pickled, sound = sorted((first.folder / "checkpoints").iterdir())
    cut.write_bytes(cut.read_bytes()[:2000])
    flipped.write_bytes(flipped.read_bytes()[:3000] + b"12345678" + flipped.read_bytes()[3008:])
    swapped.write_bytes(sound.read_bytes())
    np.savez(pickled, header=np.array([{}], dtype=object))
    again = gr.run_study(path)
    assert again.resumed == 1
    assert again.record == first.record


def test_a_failed_write_leaves_the_last_results(study_file, monkeypatch):
    folder = gr.run_study(study_file(name="s")).folder
    before = contents(folder)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(output, "_write_simulations", full_disk)
    with pytest.raises(gr.OptionError, match="No space"):
        gr.run_study(study_file("seed = 8", name="s"))
    assert contents(folder) == before


def test_files_of_an_earlier_run_do_not_linger(study_file):
    folder = gr.run_study(study_file(name="s")).folder
    (folder / "mine.csv").write_text("kept")
    gr.run_study(study_file(rest='[output]\nsimulations = "none"', name="s"))
    kept = {"mine.csv", "record.json", "segments.csv", "failures.csv", "warnings.csv"}
    assert set(contents(folder)) == kept | {"by_origin.csv", "cash_flows.csv"}


def test_a_record_repeats_without_the_study_file_or_the_catalogue(study_file, long_table, tmp_path):
    path = study_file('run = ["calibrated", "odp"]', long_table("ab"))
    study = gr.run_study(path)
    path.unlink()
    assert study.record["study"]["models"]["calibrated"]["power"] == 1.5
    checked = gr.check_study(study.folder, output=tmp_path / "again")
    assert checked.passed
    assert checked.identical
    assert checked.study.resumed == 0
    assert contents(tmp_path / "again") == contents(study.folder)
    with pytest.raises(gr.OptionError, match="would replace"):
        gr.check_study(study.folder, output=study.folder)
    (tmp_path / "moved").mkdir()
    (tmp_path / "long.csv").rename(tmp_path / "moved/long.csv")
    assert gr.check_study(study.folder, data=tmp_path / "moved").passed


def test_a_check_names_what_changed(study_file, long_table):
    study = gr.run_study(study_file("", long_table("ab")))
    record = study.record
    record["tables"]["aggregate"][0]["capital"] *= 1.00001
    record["software"]["numpy"] = "0.1"
    (study.folder / "record.json").write_text(json.dumps(record))
    (study.folder / "segments.csv").write_text("edited")
    checked = gr.check_study(study.folder)
    expected = ["table [aggregate] [one_year] [capital]", "file segments.csv"]
    assert list(checked.summary().index) == expected
    assert "numpy" in checked.notes[0]
    assert "FAILED" in repr(checked)
    long_table("ab", first_scale=2)
    changed = gr.check_study(study.folder).summary().index
    assert {"inputs [long.csv]", "triangles [a]"} <= set(changed)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "upgrade"), ({"format": 1}, "not the record"), ({"tables": 1}, "damaged")],
)
def test_an_unusable_record_is_refused(tmp_path, change, message):
    record = json.loads((VERSION_1 / "results/record.json").read_bytes())
    (tmp_path / "record.json").write_text(json.dumps(record | change))
    with pytest.raises(gr.DataError, match=message):
        gr.check_study(tmp_path)


def test_version_1_of_the_study_file_and_the_record(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "copy")
    then = json.loads((folder / "results/record.json").read_bytes())
    repeated = gr.check_study(folder / "results").study
    for study in (repeated, gr.run_study(folder / "study.toml")):
        now = study.record
        assert study.complete
        assert all(now[part] == then[part] for part in ("inputs", "triangles", "seeds"))
        # Simulated figures may move with a library's generators; these may not.
        for old, new in zip(then["tables"]["segments"], now["tables"]["segments"], strict=True):
            assert old.keys() <= new.keys()
            assert new["best_estimate"] == pytest.approx(old["best_estimate"], rel=1e-6)


def test_version_1_of_the_checkpoint():
    (file,) = (VERSION_1 / "checkpoint").iterdir()
    (outcome,) = Checkpoints(file.parent).load(file.stem)
    assert (outcome.segment, outcome.model) == ("RAA", "odp")
    assert outcome.figures["reserve"] == pytest.approx(52_135.228)
    assert outcome.arrays["reserve"].mean() == pytest.approx(outcome.figures["mean"])


@pytest.fixture
def released_folder(tmp_path, monkeypatch):
    """A study, its results and an interrupted run, as 0.1.0 wrote them, met by a later release."""
    monkeypatch.setattr(gr, "__version__", "99.0")
    return shutil.copytree(VERSION_1, tmp_path / "copy")


def test_a_folder_of_the_first_release_passes_its_check(released_folder, cli):
    results = released_folder / "portfolio-results"
    before = contents(results)
    outcome = cli("study", "--check", results)
    assert outcome.status == 0, outcome.out
    assert "[glmreserve] was 0.1.0 and is 99.0" in outcome.out
    assert "Not beside the record" not in outcome.out
    assert contents(results) == before


def test_a_column_added_since_the_record_is_no_difference(released_folder):
    path = released_folder / "portfolio-results/record.json"
    record = json.loads(path.read_bytes())
    for row in record["tables"]["segments"]:
        del row["emergence"]
    path.write_text(json.dumps(record))
    assert gr.check_study(path).passed
    record["tables"]["segments"].pop()
    record["tables"]["aggregate"][0]["dropped"] = 1.0
    path.write_text(json.dumps(record))
    assert len(gr.check_study(path).differences) == 2


def test_a_run_interrupted_in_the_first_release_is_finished(released_folder):
    folder = released_folder / "interrupted"
    files = list((folder / "checkpoints").iterdir())
    saved = [Checkpoints(file.parent).load(file.stem)[0] for file in files]
    study = gr.run_study(released_folder / "portfolio.toml", output=folder)
    assert study.complete and len(saved) == 2
    # They are run again: a release may correct a figure, and one study has one version's figures.
    assert study.resumed == 0 and not any(file.exists() for file in files)
    (note,) = study.notes
    assert "0.1, some of whose random draws have since been corrected" in note
    assert all(f"{outcome.segment} ({outcome.model})" in note for outcome in saved)
    again = gr.run_study(released_folder / "portfolio.toml", output=folder)
    assert (again.resumed, again.notes, again.record) == (4, (), study.record)
    for outcome in saved:
        scr = study.summary().loc[(outcome.segment, outcome.model), "scr"]
        assert scr == pytest.approx(outcome.figures["scr"], rel=1e-7)
    for table in ("segments", "aggregate", "diversification", "allocation", "margins"):
        then = pd.read_csv(released_folder / f"portfolio-results/{table}.csv")
        now = pd.read_csv(folder / f"{table}.csv")
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-7)


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_the_command_says_why_old_checkpoints_are_not_resumed(released_folder, cli, flags):
    folder = released_folder / "interrupted"
    done = cli("study", released_folder / "portfolio.toml", "--output", folder, *flags)
    assert done.status == 0
    assert "have since been corrected" in " ".join(done.out.split())
