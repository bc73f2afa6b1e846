"""Undo, pins, and runs that a newer change cancels."""

import contextlib
import threading

import pytest

import glmreserve as gr
from glmreserve.explorer import desk as module
from glmreserve.explorer.data import Data
from glmreserve.explorer.work import MODELS, Work

PATIENCE = 120


@pytest.fixture
def desk():
    work = Work.start(Data("taylor_ashe")).with_field("replicates", "400")
    with contextlib.closing(module.Desk(work)) as desk:
        settled(desk)
        yield desk


def settled(desk):
    changed = threading.Event()
    desk.on_change = changed.set
    while desk.state.progress is not None or getattr(desk.state.catalogue, "is_running", False):
        assert changed.wait(PATIENCE)
        changed.clear()
    return desk.state


def test_a_mistake_keeps_the_last_result_and_one_undo_passes_all_its_slips(desk):
    good = desk.state.result
    for text in ("C(OY) +", "C(OY) + C(", "C(OY) + C(D"):
        desk.change(desk.state.work.with_field("formula", text), "formula")
        assert settled(desk).result is good and desk.state.mistake.place == "formula"
    desk.undo()
    assert settled(desk).work == good.work and not desk.state.mistake and not desk.state.history


def test_an_unknown_name_is_told_beside_the_formula(desk):
    desk.edit("formula", "C(OY) + C(DY) + wages")
    mistake = settled(desk).mistake
    assert mistake.place == "formula" and "wages" in str(mistake)


def test_no_model_is_offered_that_needs_a_second_triangle(desk):
    assert set(gr.catalogue()) - set(MODELS) == {"adaptive_case"}
    desk.edit("model", "adaptive_case")
    assert settled(desk).work["model"] == "odp"


def test_a_newer_change_stops_an_older_run(desk, monkeypatch):
    begun, changed, ended = (threading.Event() for _ in range(3))
    real, finished = module.calculate, []

    def held(work, progress, place):
        if work["seed"] != "2":
            return real(work, progress, place)
        begun.set()
        changed.wait(PATIENCE)
        try:
            finished.append(real(work, progress, place))
        finally:
            ended.set()

    monkeypatch.setattr(module, "calculate", held)
    desk.edit("seed", "2")
    assert begun.wait(PATIENCE)
    desk.edit("seed", "3")
    newer = settled(desk).result
    changed.set()
    assert ended.wait(PATIENCE) and not finished
    assert desk.state.result is newer and newer.work["seed"] == "3"


def test_figures_that_are_being_replaced_are_not_pinned(desk):
    with desk._lock:
        desk.edit("power", "2")
        desk.pin()
    assert not settled(desk).pins


def test_selections_come_back_with_the_claims_that_they_were_made_on(desk, tmp_path):
    data = Data.of_file(gr.example_workbook(tmp_path / "motor.xlsx"))
    work = desk.state.work.with_data(data).with_field("model", "chain_ladder")
    desk.change(work.toggled("2017", "36").with_field("booked", "2e7"), "data")
    desk.edit("factor:12", "2")
    selected = settled(desk).work
    for name, text in (("sheet", "Incurred"), ("as_of", "a slip")):
        desk.edit(name, text)
        assert not (settled(desk).work.excluded or desk.state.work.factors)
        desk.edit(name, selected[name])
        assert settled(desk).work == selected


def test_an_origin_with_an_excluded_cell_can_be_left_out_and_brought_back(desk):
    whole = gr.example("quarterly")
    cell = whole.origins[-1], whole.ages[0]
    work = desk.state.work.with_data(Data("quarterly")).with_field("model", "chain_ladder")
    desk.change(work.toggled(*map(str, cell)), "cells")
    expected = {"drop": whole.drop_part_earned(), "cut": whole.cut_to_earned().exclude([cell])}
    for rule, triangle in (expected | {"": whole.exclude([cell])}).items():
        desk.edit("part_earned", rule)
        state = settled(desk)
        assert not state.mistake and state.result.fit.triangle == triangle
        assert state.triangle.origins == triangle.origins and not state.triangle.excluded.any()


def test_the_triangle_stays_on_show_beside_a_mistake_in_the_model(desk):
    work = desk.state.work.with_data(Data("raa")).with_field("power", "one")
    desk.change(work, "data")
    assert settled(desk).mistake.place == "power" and desk.state.triangle == gr.example("raa")


def test_a_pin_brings_back_its_data_and_exclusions(desk):
    desk.change(desk.state.work.toggled("2004", "48"), "cells")
    pinned = settled(desk).result.figures
    desk.pin()
    desk.pin()
    desk.change(desk.state.work.with_data(Data("raa")), "data")
    assert settled(desk).pins == (pinned,) and not desk.state.work.excluded
    desk.recall(1)
    assert settled(desk).result.figures.scr == pinned.scr


def test_the_catalogue_is_run_with_the_exclusions_and_stops_when_they_change(desk, monkeypatch):
    models = {name: module.MODELS[name] for name in ("odp", "chain_ladder")}
    monkeypatch.setattr(module, "MODELS", models)
    desk.change(desk.state.work.toggled("2004", "48"), "cells")
    desk.run_catalogue()
    triangle = gr.example("taylor_ashe").exclude([(2004, 48)])
    expected = gr.compare(triangle, models, n=400, seed=1).table
    assert settled(desk).catalogue.comparison.table.equals(expected)
    with desk._lock:
        desk.run_catalogue()
        desk.undo()
    assert settled(desk).catalogue.failure.startswith("Stopped, since its data")
