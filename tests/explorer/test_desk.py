"""Undo, pins, selections, and runs that a newer change cancels."""

import re
import threading

import pytest

import glmreserve as gr
from glmreserve.explorer import figures, surveys
from glmreserve.explorer.actions import act_on
from glmreserve.explorer.charts import origin_pages
from glmreserve.explorer.editing import texts_of
from glmreserve.explorer.exports import code_of
from glmreserve.explorer.fields.model import choices
from glmreserve.explorer.summary import mistakes, summary
from tests.explorer.working import PATIENCE, N, csv_of, settled, shown, type_in


def act(desk, *action):
    act_on(desk, *action)
    return settled(desk)


def select(desk):
    """An exclusion, a typed factor and a booking."""
    type_in(desk, {"model": "chain_ladder", "factor:12": "3", "booked": "2e7"})
    return act(desk, "toggle", str(desk.state.triangle.origins[3]), "48").work


def has_selections(state):
    entry = state.work.entry()
    found = {"exclude" in entry, "booked" in entry, bool(state.work.method.factors)}
    assert len(found) == 1
    return found.pop()


def test_a_mistake_keeps_the_last_result_and_one_undo_passes_all_that_was_typed(desk):
    good = desk.state.result
    for text in ("C(OY) +", "C(OY) + C(", "C(OY) + wages"):
        desk.edit("formula", text, "one turn")
        assert settled(desk).result is good and [*mistakes(desk.state)] == ["formula"]
        assert texts_of(desk.state.work)["formula"] == text
    state = act(desk, "undo")
    assert state.work == good.work and not mistakes(state) and not state.history


def test_each_action_is_one_step_back_and_forth_even_after_a_slip(desk):
    actions = [
        ("edit", "model", "chain_ladder"),
        ("pin",),
        ("edit", "factor:12", "x"),
        ("toggle", "2004", "48"),
        ("toggle", "2003", "24"),
        ("restore",),
    ]
    states = [desk.state, *(act(desk, *action) for action in actions)]
    states.append(act(desk, "unpin", str(desk.state.pins[0].number)))
    steps = [(state.work, state.pins) for state in states]
    for action, expected in (("undo", steps[-2::-1]), ("redo", steps[1:])):
        assert [
            (state.work, state.pins) for state in (act(desk, action) for _ in expected)
        ] == expected


def test_a_model_that_needs_a_second_triangle_comes_with_that(desk, tmp_path):
    assert set(gr.catalogue()) - set(choices(desk.state.work)) == {"adaptive_case"}
    book = gr.example_workbook(tmp_path / "book.xlsx")
    desk.upload("motor.xlsx", book.read_bytes())
    fields = {"sheet": "Incurred", "amounts": "cumulative", "paid:sheet": "Paid"}
    state = type_in(desk, fields | {"model": "chain_ladder"})
    paid, incurred = (
        gr.read_triangle(book, cumulative=True, sheet=s) for s in ("Paid", "Incurred")
    )
    assert state.result.figures.reserve == pytest.approx(gr.mack(incurred.with_paid(paid)).reserve)
    assert "adaptive_case" in choices(state.work)
    # The cells on show are those of the triangle that is fitted, and a click reaches that one.
    type_in(desk, {"triangle": "paid"})
    state = act(desk, "toggle", "2017", "36")
    assert state.result.figures.reserve == pytest.approx(
        gr.mack(paid.exclude([(2017, 36)])).reserve
    )
    assert "Origin 2017, age 36: excluded" in shown("cell_grid", state)
    state = type_in(desk, {"model": "adaptive_case"})
    assert state.is_current and state.result.residuals and "cell-0-0" in shown("cell_grid", state)


def test_a_newer_change_stops_an_older_run(desk, monkeypatch):
    begun, changed, ended = (threading.Event() for _ in range(3))
    real, finished = figures.calculate, []

    def held(work, progress, place):
        if work.analysis.seed != 2:
            return real(work, progress, place)
        begun.set()
        changed.wait(PATIENCE)
        try:
            finished.append(real(work, progress, place))
        finally:
            ended.set()

    monkeypatch.setattr(figures, "calculate", held)
    desk.edit("seed", "2")
    assert begun.wait(PATIENCE)
    newer = type_in(desk, {"seed": "3"}).result
    changed.set()
    assert ended.wait(PATIENCE) and not finished
    assert desk.state.result is newer and newer.simulation.seed == 3


def test_figures_that_are_being_replaced_are_not_pinned(desk):
    with desk.runs.lock:
        desk.edit("power", "2")
        desk.pin()
    assert not settled(desk).pins


def test_selections_come_back_with_the_claims_that_they_were_made_on(desk, tmp_path):
    desk.upload("motor.xlsx", gr.example_workbook(tmp_path / "book.xlsx").read_bytes())
    settled(desk)
    selected = select(desk)
    for name, text in (("sheet", "Incurred"), ("as_of", "2022"), ("amounts", "incremental")):
        assert not has_selections(type_in(desk, {name: text}))
        assert "exclusions, booking, typed factors" in shown("notices", desk.state)
        state = type_in(desk, {name: texts_of(selected).get(name, "")})
        assert state.work.contents == selected.contents and "Keep" not in shown("notices", state)


def test_selections_stay_while_the_triangle_is_the_same(desk, taylor_ashe):
    table = taylor_ashe.cumulative().stack().dropna().to_frame("paid").to_csv().encode()
    desk.upload("paid.csv", table)
    settled(desk)
    selected = select(desk)
    for content in (b"%PDF-1.7\n\0", b"\n", b"Dear all,\nthe figures follow.\n"):
        with pytest.raises(gr.DataError):
            desk.upload("other.pdf", content)
    desk.upload("paid.csv", table)
    assert settled(desk).work == selected
    for fields in ({"value": "a slip"}, {"value": "paid"}, {"amounts": "cumulative"}):
        assert has_selections(type_in(desk, fields))
    desk.upload("wide.csv", csv_of(taylor_ashe))
    assert has_selections(settled(desk)) and desk.state.is_current


def test_a_corrected_file_is_read_as_before_and_the_selections_are_offered(desk, taylor_ashe):
    desk.upload("paid.csv", taylor_ashe.incremental().to_csv().encode())
    type_in(desk, {"amounts": "incremental"})
    before = select(desk).claims_key
    type_in(desk, {"booked": "21,000,000"})
    desk.upload("paid.csv", (2 * taylor_ashe.incremental()).to_csv().encode())
    assert not has_selections(settled(desk)) and desk.state.work.claims_key != before
    assert texts_of(desk.state.work).get("booked", "") == ""
    state = act(desk, "keep")
    assert has_selections(state) and state.triangle.latest.sum() == 2 * taylor_ashe.latest.sum()


@pytest.mark.parametrize("name", ["pasted.tsv", "paid.csv"])
def test_two_contents_never_share_a_name(desk, taylor_ashe, name):
    names = set()
    for factor in (1, 2):
        desk.upload(name, csv_of(taylor_ashe, factor))
        names.add(re.search(r"read_triangle\('(.+?)'", code_of(settled(desk).result))[1])
    assert len(names) == 2


def test_an_origin_with_an_excluded_cell_can_be_left_out_and_brought_back(desk):
    whole = gr.example("quarterly")
    cell = whole.origins[-1], whole.ages[0]
    act(desk, "edit", "example", "quarterly")
    act(desk, "edit", "model", "chain_ladder")
    act(desk, "toggle", *map(str, cell))
    expected = {"drop": whole.drop_part_earned(), "cut": whole.cut_to_earned().exclude([cell])}
    for rule, triangle in (expected | {"": whole.exclude([cell])}).items():
        state = type_in(desk, {"part_earned": rule})
        assert not state.mistake and state.result.fit.triangle == triangle
        assert state.triangle.origins == triangle.origins and not state.triangle.excluded.any()
        assert ("before: cut to earned" in shown("latest_basis", state)) == (rule == "cut")


def test_the_triangle_stays_on_show_beside_a_mistake_in_the_model(desk):
    type_in(desk, {"power": "one"})
    state = act(desk, "edit", "example", "raa")
    assert [*mistakes(state)] == ["power"] and state.triangle == gr.example("raa")


def test_a_pin_brings_back_its_data_and_is_set_against_those_alone(desk):
    pinned = act(desk, "toggle", "2004", "48").result.figures
    desk.pin()
    desk.pin()
    state = act(desk, "edit", "example", "raa")
    assert len(state.pins) == 1 and "exclude" not in state.work.entry()
    assert "on pin" not in shown("headline", state) and "Not the data" in shown("pin_list", state)
    assert act(desk, "recall", str(state.pins[0].number)).result.figures.scr == pinned.scr


def test_a_booking_that_keeps_the_cv_shows_the_same_cv(desk):
    def cv():
        return re.search(r"([\d.]+%) of the reserve", shown("headline", desk.state))[1]

    before = cv()
    desk.pin()
    type_in(desk, {"booked": "20,000,000"})
    assert cv() == before and shown("headline", desk.state).count("+7.1% on pin 1") == 3
    assert re.search(
        r"Model&#39;s own.*18,680,856</td><td>20,000,000", shown("origins", desk.state), re.S
    )


def test_the_catalogue_scores_pins_is_sorted_and_outlives_a_second_run(desk, monkeypatch):
    monkeypatch.setattr(surveys, "choices", lambda work: ["odp", "hoerl"])
    act(desk, "toggle", "2004", "48")
    pinned = type_in(desk, {"formula": "C(OY) + DY"}).work.analysis.method
    desk.pin()
    state = act(desk, "catalogue")
    models = {name: gr.catalogue()[name] for name in ("odp", "hoerl")} | {"pin 1": pinned}
    expected = gr.compare(gr.example("taylor_ashe").exclude([(2004, 48)]), models, n=N, seed=1)
    assert state.compared.comparison.table.equals(expected.table)
    assert f"{expected.table.loc['pin 1', 'score']:,.0f}" in shown("pin_list", state)

    def rows(start="<tr[^>]*>"):
        return re.findall(start + r'<th scope="row"[^>]*>([^<]+)', shown("catalogue", desk.state))

    assert rows() == expected.ranking() and rows('<tr class="plausible">') == expected.plausible()
    for ascending in (True, False):
        act(desk, "sort", "reserve")
        assert rows() == list(expected.table["reserve"].sort_values(ascending=ascending).index)
    monkeypatch.setattr(
        surveys, "compared", lambda *_: desk.runs._ended["catalogue"].wait(PATIENCE)
    )
    desk.runs.run_catalogue()
    later = act(desk, "toggle", "2003", "24")
    assert later.catalogue_failure.startswith("Stopped, since") and later.compared is state.compared
    assert summary(later)["outdated"] and not summary(state)["outdated"]


def test_ratios_outside_the_window_are_marked_and_no_refused_tail_is_offered(desk):
    assert "tail=formula" not in summary(desk.state)["hidden"]
    state = type_in(desk, {"model": "chain_ladder", "periods": "5"})
    # The first four steps have 9, 8, 7 and 6 ratios.
    assert shown("cell_grid", state).count("not used") == 4 + 3 + 2 + 1
    assert "tail=formula" in summary(state)["hidden"]


@pytest.mark.parametrize("name", ["taylor_ashe", "quarterly"])
def test_every_origin_is_on_one_page_of_development(name):
    triangle = gr.example(name)
    pages = origin_pages(triangle)
    assert tuple(origin for page in reversed(pages) for origin in page) == triangle.origins
