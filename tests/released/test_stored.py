"""What release 0.2 stored opens whole, passes its check and is finished after an interruption.

The files of 0.1 are in ``tests/portfolio/version_1`` and ``tests/comparison/formats``.
"""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from pyarrow import parquet

import glmreserve as gr
from tests.released import stored
from tests.released.releases import HERE, fixture, run_command
from tests.released.results import result

STORED = HERE / "0.2/stored"
RUNS = {"Liability (selected)", "Liability (mack)", "Motor (odp)", "Motor (gamma)"}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def holds(new, old):
    """Whether `new` has all that `old` has. A later release may add keys at any depth."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(k in new and holds(new[k], old[k]) for k in old)
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(holds, new, old))
    return new == old


def assert_same_columns(now, then):
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-7, atol=1e-4)


def assert_same_results(folder, released):
    """Every table has the released figures and reasons. Our own wording may change."""
    files = [file for file in (STORED / released).glob("*.csv") if file.name != "warnings.csv"]
    assert {"segments.csv", "judgements.csv"} <= {file.name for file in files}
    for file in files:
        then = pd.read_csv(file).drop(columns="setting", errors="ignore")
        assert_same_columns(pd.read_csv(Path(folder) / file.name), then)


def reasons(table):
    if isinstance(table, dict):
        if "reason" in table:
            yield table["reason"]
        table = list(table.values())
    if isinstance(table, list):
        for item in table:
            yield from reasons(item)


@pytest.mark.parametrize("name", ["judged", "explored"])
def test_a_study_file_gives_the_released_results(name):
    assert gr.run_study(f"{name}.toml", output="new").complete
    assert_same_results("new", f"{name}-results")


@pytest.mark.parametrize("name", ["judged", "explored"])
def test_a_finished_study_passes_its_check_without_its_study_file(name):
    Path(f"{name}.toml").unlink()
    before = contents(f"{name}-results")
    printed = run_command(f"study --check {name}-results --output repeated --json")
    assert json.loads(printed)["passed"]
    assert_same_results("repeated", f"{name}-results")
    assert contents(f"{name}-results") == before


def test_the_check_of_a_released_record_can_fail():
    path = Path("judged-results/record.json")
    record = json.loads(path.read_bytes())
    record["tables"]["segments"][0]["scr"] *= 1.001
    path.write_text(json.dumps(record), encoding="utf-8")
    assert len(gr.check_study(path).differences) == 1


def test_every_reason_is_read_from_the_record():
    given = list(reasons(tomllib.loads(Path("judged.toml").read_text(encoding="utf-8"))))
    kept = " ".join(gr.check_study("judged-results").study.tables["judgements"]["reason"])
    assert len(given) == 11
    assert [reason for reason in given if reason not in kept] == []


@pytest.mark.parametrize(
    ("folder", "saved"), [("interrupted", stored.FINISHED_RUNS), ("judged-results", len(RUNS))]
)
def test_a_study_carries_on_in_a_released_folder(folder, saved):
    study = gr.run_study("judged.toml", output=folder)
    assert study.complete
    assert_same_results(folder, "judged-results")
    # Each checkpoint is read: it is either used, or named as one that had to be run again.
    run_again = [run for run in RUNS if any(run in note for note in study.notes)]
    assert study.resumed + len(run_again) == saved
    assert gr.check_study(folder).passed
    assert gr.run_study("judged.toml", output=folder).resumed == len(RUNS)


def test_a_released_checkpoint_is_not_used_for_another_judgement():
    path = Path("judged.toml")
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace("ceded = 0.2", "ceded = 0.5"), encoding="utf-8")
    table = gr.run_study(path, output="judged-results").summary()
    assert table.loc["Liability", "net_reserve"].tolist() == pytest.approx([10e6, 10e6])


def test_a_catalogue_file_gives_the_released_models():
    own = gr.catalogue("catalogue.toml")
    now = json.loads(json.dumps(stored.describe_models(own)))
    assert holds(now, fixture("0.2", "own_models"))
    assert stored.reserves(own) == pytest.approx(fixture("0.2", "own_reserves"), rel=1e-6)


@pytest.mark.parametrize(("name", "table"), fixture("0.2", "built_in_models").items())
def test_a_name_in_a_stored_file_means_the_released_model(name, table):
    assert result("model_from_table")(table) == gr.catalogue()[name]


def read_samples(path):
    """The samples in a file, and its description."""
    if path.suffix == ".csv":
        return pd.read_csv(path), json.loads(path.with_suffix(".csv.json").read_bytes())
    description = parquet.read_schema(path).metadata[b"glmreserve"]
    return pd.read_parquet(path), json.loads(description)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_reader_of_the_released_samples_can_read_those_of_today(suffix):
    run_command(f"{stored.SAMPLES} new{suffix}")
    then, described_then = read_samples(Path(f"samples{suffix}"))
    now, described_now = read_samples(Path(f"new{suffix}"))
    assert_same_columns(now, then)
    assert described_then.keys() <= described_now.keys()
    assert described_then["conventions"].keys() <= described_now["conventions"].keys()
    for key in ("format_version", "seed", "replicates", "failed", "best_estimate"):
        assert described_now[key] == pytest.approx(described_then[key])
