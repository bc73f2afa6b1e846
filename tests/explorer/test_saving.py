"""Saving, opening and recovery, and the folder outside which the page reaches no file."""

import contextlib
import stat
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import glmreserve as gr
from glmreserve.explorer import recovery
from glmreserve.explorer.actions import act_on
from glmreserve.explorer.editing import texts_of
from glmreserve.explorer.folder import Folder
from glmreserve.explorer.saving import open_study
from glmreserve.explorer.starting import start
from glmreserve.explorer.summary import mistakes
from glmreserve.explorer.views import VIEWS
from glmreserve.explorer.work import Line
from tests.explorer.working import csv_of, desk_on, settled, shown, type_in, worked

STORED = Path(__file__).with_name("stored")
STUDY = """\
# The committee's study.
version = 1
seed = 7
replicates = 200
currency = "EUR"
unit = 1000
run = ["capital", "mack"]
expenses = 0.02  # From the accounts.
booked = { model = "selected", reason = "Agreed." }

[models.capital]
base = "gamma"

[models.selected]
method = "blend"
by = "age"
members = [
    { model = { method = "chain_ladder", periods = { 12 = 5 } }, weights = [1, 0.5] },
    { model = "odp", weights = [0, 0.5] },
]

# The larger line.
[[segments]]
name = "Motor"
file = "motor.csv"
cumulative = true
regulatory_segment = 1
exclude.calendar = [2003]
exclude.reason = "A new system."

# The smaller line.
[[segments]]
name = "Casualty"
example = "raa"
as_of = 1989-12-31
booked = { amount = 61_000, stale = { amount = { was = 60000 } } }

[risk_adjustment]
level = 0.75

[output]
simulations = "none"
"""


@pytest.fixture
def study(tmp_path, taylor_ashe):
    (tmp_path / "motor.csv").write_bytes(csv_of(taylor_ashe))
    (tmp_path / "study.toml").write_bytes(STUDY.encode())
    return tmp_path / "study.toml"


@pytest.fixture
def opened(study):
    with contextlib.closing(start(study, None, None, {})) as desk:
        settled(desk)
        yield desk


def test_a_study_that_is_opened_and_saved_is_the_same_and_has_the_pages_figures(opened, study):
    rows = gr.run_study(study, output=False).tables["segments"].query("chosen")
    for entry, expected in enumerate(rows[["best_estimate", "scr"]].to_numpy()):
        opened.show(Line(entry))
        state = settled(opened)
        assert [state.result.figures.reserve, state.result.figures.scr] == pytest.approx(expected)
        assert all(isinstance(shown(view, state), str) for view in VIEWS)
    assert "in EUR thousands" in shown("headline", state) and state.is_saved
    opened.save("copy.toml")
    assert study.with_name("copy.toml").read_bytes() == STUDY.encode()


def test_edits_keep_every_comment_and_every_other_key(opened, study):
    act_on(opened, "toggle", "2004", "48")
    type_in(
        opened, {"power": "1.5", "inflation": "1%", "expenses:reason": "Ours.", "curve:rates": "2%"}
    )
    opened.pin()
    opened.save()
    text = study.read_text(encoding="utf-8")
    saved, expected = tomllib.loads(text), tomllib.loads(STUDY)
    expected["segments"][0] |= {
        "exclude": [expected["segments"][0]["exclude"], {"cells": [[2004, 48]]}],
        "models": {"capital": {"power": 1.5}},
        "inflation": {"rates": 0.01},
        "expenses": {"rate": 0.02, "reason": "Ours."},
    }
    assert saved == expected | {"curve": {"rate": 0.02}, "explorer": saved["explorer"]}
    comments = [line for line in STUDY.splitlines() if "#" in line]
    assert [
        line for line in text.partition("[explorer]")[0].splitlines() if "#" in line
    ] == comments
    assert "# The smaller line.\n[[segments]]" in text.partition("[explorer]")[0]
    assert "[segments.models.capital]" in text
    assert gr.Analysis.read(study, "Motor").simulate().scr() == settled(opened).result.figures.scr
    assert "[explorer" not in gr.next_study(study, study.with_name("next.toml")).read_text()


def test_a_comment_outlives_the_table_above_it_and_tried_models_do_not_pile_up(opened):
    for fields in ({"model": "hoerl"}, {"power": "1.5"}, {"model": "odp"}):
        work = type_in(opened, fields).work
        assert "# The smaller line.\n[[segments]]" in work.text
    assert work.entry()["run"] == ["capital", "mack", "odp"] and "models" not in work.entry()


def test_a_stale_value_stops_the_figures_until_it_is_renewed(opened):
    opened.show(Line(1))
    assert "must be renewed" in mistakes(type_in(opened, {"booked": "60,000"}))["study"]
    assert type_in(opened, {"booked": "62,000"}).is_current


def test_no_file_is_overwritten_that_the_page_has_not_seen_as_it_is(opened, study):
    type_in(opened, {"power": "1.5"})
    study.write_bytes(STUDY.encode() + b"# A colleague's line.\n")
    study.with_name("other.toml").write_bytes(b"theirs")
    before = {path: path.read_bytes() for path in study.parent.iterdir()}
    for name, words in (("", "changed on disk"), ("other", "exists"), ("../up", "plain name")):
        with pytest.raises(gr.OptionError, match=words):
            opened.save(name)
    assert {path: path.read_bytes() for path in study.parent.iterdir()} == before
    opened.save("mine")
    type_in(opened, {"power": "1.6"})
    opened.save()
    assert "1.6" in study.with_name("mine.toml").read_text() and opened.state.is_saved


def test_a_data_file_that_changes_on_disk_is_read_again(opened, study, taylor_ashe):
    opened.show(Line(1))
    opened.runs.want_total(True)
    before = settled(opened, lambda state: state.total).total
    study.with_name("motor.csv").write_bytes(csv_of(taylor_ashe, 100))
    opened.runs.want_total(True)
    assert settled(opened).total is not before
    opened.runs.want_total(False)
    opened.show(Line(0))
    settled(opened)
    study.with_name("motor.csv").write_bytes(csv_of(taylor_ashe, 10))
    state = type_in(opened, {"seed": "8"})
    assert state.triangle.latest.sum() == 10 * taylor_ashe.latest.sum()
    assert "Keep them" in shown("notices", state)


def test_pins_are_saved_with_their_own_data_and_a_guess_stays_a_guess(desk, taylor_ashe, tmp_path):
    desk.upload("pasted.tsv", csv_of(taylor_ashe, 2))
    pinned = settled(desk).result.figures
    desk.pin()
    desk.upload("pasted.tsv", csv_of(taylor_ashe, 3))
    settled(desk)
    desk.save("pins")
    with contextlib.closing(start(tmp_path / "pins.toml", None, None, {})) as again:
        state = settled(again, lambda state: state.pinned)
    assert [figures.scr for figures in state.pinned.values()] == [pinned.scr] and state.is_saved
    assert "taken_as_cumulative" in [warning.code for warning in state.result.figures.warnings]


def test_unsaved_work_is_offered_back_and_saved_work_is_not(
    desk, taylor_ashe, tmp_path, state_folder
):
    desk.upload("paid.csv", csv_of(taylor_ashe, 2))
    good = type_in(desk, {"booked": "4e7"}).result.figures
    desk.pin()
    type_in(desk, {"formula": "C(OY) +"})
    desk.flush()
    if sys.platform != "win32":
        (copy,) = (path.parent for path in state_folder.rglob("work.json"))
        assert not any(stat.S_IMODE(one.stat().st_mode) & 0o077 for one in (copy, *copy.iterdir()))
    with contextlib.closing(desk_on(tmp_path)) as later:
        later.recover(later.state.offers[0].name)
        state = settled(later)
        assert state.result.figures.scr == good.scr and len(state.pins) == 1 and not state.offers
        assert texts_of(state.work)["formula"] == "C(OY) +" and not state.is_saved
        type_in(later, {"formula": "C(OY) + DY"})
        later.save("kept")
    assert not list(state_folder.rglob("work.json"))


def test_recovered_work_does_not_overwrite_a_file_that_changed_meanwhile(opened, study):
    type_in(opened, {"power": "1.5"})
    opened.flush()
    study.write_bytes(STUDY.encode() + b"# A colleague's line.\n")
    with contextlib.closing(start(study, None, None, {})) as later:
        later.recover(later.state.offers[0].name)
        with pytest.raises(gr.OptionError, match="changed on disk"):
            later.save()


def test_work_that_another_study_replaces_stays_on_offer(desk, study):
    type_in(desk, {"power": "1.5"})
    desk.open(study.name)
    desk.recover(settled(desk).offers[0].name)
    assert settled(desk).work.method.power == 1.5


def test_on_windows_a_copy_is_kept_only_in_a_folder_of_its_owner_alone(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(subprocess, "run", lambda command, **_: calls.append(command))
    recovery._make_private(tmp_path / "own", "win32")
    assert calls[0][1:] == [tmp_path / "own", "/inheritance:r", "/grant:r", "*S-1-3-4:(OI)(CI)F"]

    def fail(command, **_):
        raise subprocess.CalledProcessError(5, command)

    monkeypatch.setattr(subprocess, "run", fail)
    with pytest.raises(OSError, match="private"):
        recovery._make_private(tmp_path / "shared", "win32")
    assert not (tmp_path / "shared").exists()


def test_the_stored_formats_still_open(taylor_ashe):
    work, pins, _ = open_study(Folder.at(STORED), "pins-1.toml")
    assert (work.method.power, [pin.method.power for pin in pins]) == (1.5, [1])
    assert gr.Analysis.read(STORED / "pins-1.toml").method.power == 1.5
    work, pins, original = recovery.read_copy(STORED / "recovery-1", STORED.resolve())
    assert work.analysis.triangle() == taylor_ashe and len(pins) == 1 and original is None
    assert texts_of(work)["formula"] == "C(OY) +"


def test_a_later_format_is_refused(study):
    study.write_bytes(STUDY.encode() + b"[explorer]\nversion = 2\n")
    with pytest.raises(gr.DataError, match="Upgrade"):
        open_study(Folder.at(study.parent), study.name)


@pytest.mark.parametrize("way", ["dots", "absolute", "home", "link", "folder link"])
def test_no_path_of_a_study_leads_out_of_the_folder(tmp_path, taylor_ashe, monkeypatch, way):
    root, outside = tmp_path / "root", tmp_path / "outside"
    root.mkdir()
    outside.mkdir()
    (outside / "x.json").write_bytes(csv_of(taylor_ashe))
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(outside))
    paths = {
        "dots": "../outside/x.json",
        "absolute": (outside / "x.json").as_posix(),
        "home": "~/x.json",
    }
    path = paths.get(way, "x.json" if way == "link" else "in/x.json")
    if way not in paths:
        try:
            (root / "x.json").symlink_to(outside / "x.json")
            (root / "in").symlink_to(outside, target_is_directory=True)
        except OSError:
            pytest.skip("This account may not make links.")
    entry = '[[segments]]\nname = "A"\nexample = "raa"\n'
    for keys in (
        f'[[segments]]\nname = "A"\nfile = "{path}"\ncumulative = true',
        f'{entry}paid = "{path}"',
        f'{entry}counts = {{ file = "{path}", cumulative = true }}',
        f'{entry}covariates.wages = {{ by = "origin", file = "{path}" }}',
        f'{entry}[curve]\nfile = "{path}"',
        f'{entry}[risk_margin.curve]\nfile = "{path}"',
        f'previous = "{path}"\n{entry}',
        f'previous = {{ record = "record.json", data = "{path}" }}\n{entry}',
        f'{entry}[output]\nfolder = "{path}"',
    ):
        (root / "study.toml").write_text(f"version = 1\nseed = 1\n{keys}\n", encoding="utf-8")
        with pytest.raises(gr.OptionError, match="is outside"):
            open_study(Folder.at(root), "study.toml")
    with pytest.raises(gr.OptionError, match="is outside"):
        open_study(Folder.at(root), path)
    for name in ("curve:file", "paid:file"):
        with pytest.raises(Exception, match="is outside"):
            worked(folder=root, **{name: path})


def test_a_wider_folder_lets_a_study_reach_its_data(study):
    inner = study.parent / "2025" / "study.toml"
    inner.parent.mkdir()
    inner.write_text(STUDY.replace("motor.csv", "../motor.csv"), encoding="utf-8")
    with pytest.raises(gr.OptionError, match="--folder"):
        start(inner, None, None, {})
    with contextlib.closing(start(inner, study.parent, None, {})) as desk:
        assert settled(desk).is_current
