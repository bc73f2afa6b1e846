"""Stored files that are damaged, and studies that are killed."""

import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import glmreserve as gr
from glmreserve.core.files import atomic_path
from glmreserve.portfolio.checkpoints import Checkpoints
from glmreserve.portfolio.record import is_altered, read_record

HERE = Path(__file__).parent
RELEASED = {"0.1": HERE / "version_1/checkpoint", "0.2": HERE / "release_0_2/results/checkpoints"}
KILLED_WRITER = """
import os, sys
from glmreserve.core.files import atomic_files

with atomic_files() as staging:
    for name in sys.argv[1:]:
        with staging.replace(name) as scratch:
            scratch.write_text("half")
    os._exit(9)
"""


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def flips(content, count):
    """The content with one bit changed, for a seeded sample of its bits."""
    for bit in random.Random(1).sample(range(8 * len(content)), count):
        yield flipped(content, bit)


def described(outcomes):
    return [vars(o) | {"arrays": {k: v.tolist() for k, v in o.arrays.items()}} for o in outcomes]


def released_checkpoint(release):
    (file,) = RELEASED[release].iterdir()
    return file, Checkpoints(file.parent).load(file.stem)


def test_a_checkpoint_with_any_change_is_refused(tmp_path):
    _, outcomes = released_checkpoint("0.2")
    store, file = Checkpoints(tmp_path), tmp_path / "key.npz"
    store.save("key", outcomes)
    assert described(store.load("key")) == described(outcomes)
    with np.load(file) as stored:
        np.testing.assert_array_equal(stored["0.reserve"], outcomes[0].arrays["reserve"])
    sound = file.read_bytes()
    for content in [*flips(sound, 500), b"", sound[:-1], sound[:-64], sound + b"0", b"0" + sound]:
        file.write_bytes(content)
        assert store.load("key") is None


@pytest.mark.parametrize("release", RELEASED)
def test_a_released_checkpoint_opens_with_its_own_figures_or_not_at_all(release, tmp_path):
    file, outcomes = released_checkpoint(release)
    assert outcomes[0].figures["reserve"] == pytest.approx(52_135.228)
    assert outcomes[0].arrays["reserve"].mean() == pytest.approx(outcomes[0].figures["mean"])
    for content in flips(file.read_bytes(), 300):
        (tmp_path / file.name).write_bytes(content)
        loaded = Checkpoints(tmp_path).load(file.stem)
        assert loaded is None or described(loaded) == described(outcomes)


def test_a_damaged_shape_does_not_shorten_the_samples_of_format_1(tmp_path):
    released, _ = released_checkpoint("0.2")
    file, store = tmp_path / released.name, Checkpoints(tmp_path)
    with np.load(released) as stored:
        np.savez(file, **{**stored, "0.reserve": np.arange(3000.0)})
    assert store.load(file.stem)[0].arrays["reserve"].size == 3000
    file.write_bytes(file.read_bytes().replace(b"(3000,)", b"(1000,)"))
    assert store.load(file.stem) is None


def test_a_record_of_the_second_release_is_repeated():
    checked = gr.check_study(HERE / "release_0_2/results")
    # Simulated figures may move with a library's generators; these may not.
    assert all(what.startswith("table") for what, _, _ in checked.differences)
    assert checked.study.summary()["reserve"].item() == pytest.approx(52_135.228)


def test_any_change_to_a_record_is_noticed(study_file):
    path = gr.run_study(study_file()).folder / "record.json"
    sound, record = path.read_bytes(), read_record(path)
    for content in [*flips(sound, 300), sound.replace(b'"sha256"', b'"sha257"')]:
        path.write_bytes(content)
        try:
            found = read_record(path)
        except gr.DataError as error:
            assert "damaged" in str(error)
        else:
            assert found == record or is_altered(found)
    path.write_text(json.dumps(record, indent=4, sort_keys=True), newline="\r\n")
    assert gr.check_study(path).passed
    record["samples"]["reserve"]["Motor"] = "0" * 64
    path.write_text(json.dumps(record))
    checked = gr.check_study(path)
    assert list(checked.summary().index) == ["file record.json"]
    assert "edited or damaged" in checked.notes[-1]


@pytest.mark.parametrize("damage", ["cut", "deleted", "one name"])
def test_a_damaged_record_leaves_no_old_table_beside_new_ones(study_file, damage):
    folder = gr.run_study(study_file(name="s")).folder
    record, old = folder / "record.json", (folder / "aggregate.csv").read_bytes()
    (folder / "aggregate.csv.old").write_text("kept")
    if damage == "deleted":
        record.unlink()
    elif damage == "cut":
        record.write_bytes(record.read_bytes()[:500])
    else:
        record.write_bytes(record.read_bytes().replace(b"aggregate.csv", b"aggregate.csw"))
    study = gr.run_study(study_file(rest="", name="s"))
    assert {file.name for file in folder.glob("*.csv")} == set(study.record["files"])
    assert (folder / "aggregate.csv.old").read_text() == "kept"
    assert (folder / "aggregate.csv.old2").read_bytes() == old
    assert "renamed aggregate.csv.old2" in study.notes[0]
    assert gr.check_study(folder).passed
    shutil.copy(folder / "aggregate.csv.old2", folder / "aggregate.csv")
    assert gr.check_study(folder).differences == (("file aggregate.csv", "absent", "present"),)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_one_changed_bit_in_any_file_of_samples_fails_the_check(study_file, kind):
    rest = f'[output]\nsimulations = "{kind}"\nsamples = "{kind}"'
    folder = gr.run_study(study_file("replicates = 20", rest=rest)).folder
    files = [*folder.glob("samples_*"), *folder.glob("simulations_*")]
    for file in files:
        file.write_bytes(next(flips(file.read_bytes(), 1)))
    assert len(files) >= 4
    assert set(gr.check_study(folder).summary().index) == {f"file {file.name}" for file in files}


def test_a_killed_writer_is_cleaned_up_after_and_a_running_one_is_left_alone(study_file):
    path = study_file()
    folder = gr.run_study(path).folder
    targets = [folder / "segments.csv", folder / "checkpoints/a.npz"]
    assert subprocess.run([sys.executable, "-c", KILLED_WRITER, *targets]).returncode == 9
    # Earlier releases named their scratch files like this, and held no lock.
    (folder / f".{'a' * 32}.partial.csv").write_text("half")
    abandoned = list(folder.rglob(".*.partial*"))
    assert len(abandoned) == 5
    (folder / "mine.partial.csv").write_text("kept")
    with atomic_path(folder / "report.html") as scratch:
        scratch.write_text("whole")
        assert gr.run_study(path).resumed == 2
        assert not any(file.exists() for file in abandoned)
    assert (folder / "report.html").read_text() == "whole"
    assert [file.name for file in folder.rglob("*partial*")] == ["mine.partial.csv"]
