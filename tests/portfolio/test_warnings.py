"""A study's warnings keep their codes, effects and remedies wherever they are stored or sent."""

import json
import pickle
import zipfile
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.core.caveats import Caveat, Remedy
from glmreserve.portfolio.checkpoints import Checkpoints
from glmreserve.portfolio.jobs import Outcome

REMEDY = Remedy("Call mend().", flag="Add --mend.", key="Set mend.", field="Tick Mend.")
BENT = Caveat("It is bent.", "bent", REMEDY, 0.25)
DUSTY = Caveat("It is dusty.", "dusty", REMEDY, 0.001)
RAA = '[[segments]]\nexample = "raa"\nname = "A"\n'


@pytest.fixture
def flawed_fits(monkeypatch):
    real = gr.GLM.fit

    def fit(model, *arguments, **options):
        return replace(real(model, *arguments, **options), warnings=(BENT, DUSTY), notes=())

    monkeypatch.setattr(gr.GLM, "fit", fit)


def test_a_checkpoint_and_a_worker_keep_all_of_a_warning(tmp_path):
    outcome = Outcome("A", "odp", warnings=[BENT.about("Paid")], notes=[DUSTY])
    Checkpoints(tmp_path).save("key", [outcome])
    for (again,) in (Checkpoints(tmp_path).load("key"), pickle.loads(pickle.dumps([outcome]))):
        assert vars(again.warnings[0]) == vars(BENT.about("Paid"))
        assert vars(again.notes[0]) == vars(DUSTY)


def test_a_warning_in_a_checkpoint_of_format_1_has_the_code_other(tmp_path):
    (released,) = (Path(__file__).parent / "release_0_2/results/checkpoints").iterdir()
    with zipfile.ZipFile(released) as archive:
        arrays = {name[:-4]: np.load(BytesIO(archive.read(name))) for name in archive.namelist()}
    header = json.loads(arrays["header"].tobytes())
    header["outcomes"][0]["warnings"] = ["It is old."]
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / released.name, **arrays)
    (warning,) = Checkpoints(tmp_path).load(released.stem)[0].warnings
    assert (header["version"], warning, warning.code) == (1, "It is old.", "other")


@pytest.mark.usefixtures("flawed_fits")
def test_the_tables_have_codes_and_remedies_for_keys_also_when_resumed(study_file):
    path = study_file("", RAA, "")
    first, resumed = gr.run_study(path), gr.run_study(path)
    assert (first.resumed, resumed.resumed) == (0, 1)
    row = {"segment": "A", "model": "odp", "warning": "It is bent. Set mend."}
    row |= {"code": "bent", "effect": 0.25}
    for study in (first, resumed):
        assert row in study.record["tables"]["warnings"]
        assert "dusty" not in set(study.tables["warnings"]["code"])
        assert "It is dusty. Set mend." in set(study.tables["immaterial_notes"]["note"])
        assert [warning.code for warning in study.warnings] == [
            "thin_tail",
            "study_segment_warnings",
        ]
    assert row in pd.read_csv(first.folder / "warnings.csv").to_dict("records")
    assert "dusty" in set(pd.read_csv(first.folder / "immaterial_notes.csv")["code"])
    assert gr.check_study(first.folder).passed


def test_the_command_prints_a_studys_warning_with_its_code(cli, study_file):
    path = study_file("", f'{RAA}[[segments]]\nexample = "taylor_ashe"\n')
    assert "[study_valuations_differ]" in cli("study", path).err
    ignored = cli("study", path, "--ignore-warning", "study_valuations_differ", "--json")
    assert "different dates" not in ignored.err
    assert "study_valuations_differ" in json.loads(ignored.out)["warning_codes"]
