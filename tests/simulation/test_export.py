"""Samples written for a capital model."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

import glmreserve as gr
from glmreserve.simulation import export


@pytest.fixture(scope="module")
def simulation():
    fit = gr.ChainLadder().fit(gr.example("raa")).scale_to(60_000)
    return fit.bootstrap(50, seed=3, discount=0.02)


def test_both_formats_hold_every_digit_and_the_same_description(simulation, tmp_path):
    text, binary = (gr.write_samples(simulation, tmp_path / f"a{s}") for s in export.SUFFIXES)
    for table in (pd.read_csv(text, engine="pyarrow"), pd.read_parquet(binary)):
        assert list(table) == list(simulation.to_frame())
        np.testing.assert_array_equal(table.to_numpy(), simulation.to_frame().to_numpy())
    assert np.loadtxt(text, delimiter=",", skiprows=1).shape == table.shape
    found = json.loads((tmp_path / "a.csv.json").read_text())
    assert found.pop("sha256") == hashlib.sha256(text.read_bytes()).hexdigest()
    assert found == json.loads(parquet.read_metadata(binary).metadata[b"glmreserve"])
    assert (found["format_version"], found["seed"], found["basis"]) == (1, 3, "discounted")
    assert found["conventions"]["booked"].startswith("60,000")


def test_a_parquet_reader_can_detect_a_changed_number(simulation, tmp_path):
    file = gr.write_samples(simulation, tmp_path / "a.parquet")
    content = bytearray(file.read_bytes())
    content[100] ^= 1
    file.write_bytes(content)
    with pytest.raises(OSError, match="checksum"):
        parquet.read_table(file, page_checksum_verification=True)


def test_a_failure_leaves_the_old_samples(simulation, tmp_path):
    (tmp_path / "a.csv").write_text("old")
    (tmp_path / "a.csv.json").mkdir()
    with pytest.raises(gr.OptionError, match="Cannot write"):
        gr.write_samples(simulation, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_what_cannot_be_written_is_refused(simulation, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "find_spec", lambda name: None)
    for result, name, message in [
        (simulation, "a.parquet", "needs pyarrow"),
        (simulation, "a.xlsx", "ends in .csv or .parquet"),
        (simulation.fit, "a.csv", "Give a simulation"),
    ]:
        with pytest.raises(gr.OptionError, match=message):
            gr.write_samples(result, tmp_path / name)
    assert not list(tmp_path.iterdir())
