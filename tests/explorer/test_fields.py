"""Each judgement that the page can make gives the figures of Python written by hand."""

import re
from collections import Counter

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.explorer.actions import act_on
from glmreserve.explorer.editing import texts_of
from glmreserve.explorer.page import page
from glmreserve.explorer.summary import mistakes, summary
from glmreserve.explorer.views import VIEWS
from glmreserve.explorer.work import Line
from tests.explorer.working import N, csv_of, settled, shown, type_in

PREMIUMS = [7e6 + 1e5 * k for k in range(10)]


def check(desk, fit, **options):
    """The page has these figures, every view can be drawn, and the saved study has them too."""
    state, simulation = settled(desk), fit.bootstrap(N, seed=1, **options)
    expected = approx([simulation.best_estimate, simulation.scr()])
    assert not mistakes(state)
    assert [state.result.figures.reserve, state.result.figures.scr] == expected
    html = str(page("data")) + "".join(shown(view, state) for view in VIEWS)
    ids = Counter(re.findall(r' id="([^"]+)"', html))
    assert [name for name, count in ids.items() if count > 1] == []
    desk.save("saved")
    study = gr.run_study(state.work.folder.path / "saved.toml", output=False)
    assert (
        study.tables["segments"].query("chosen")[["best_estimate", "scr"]].iloc[0].tolist()
        == expected
    )
    return study


def test_adjustments_a_curve_and_their_reasons(desk, taylor_ashe):
    act_on(desk, "toggle", "2004", "48")
    fields = {
        "inflation": "4%, 2%",
        "booked": "21,000,000",
        "expenses": "3%",
        "covers:0:kind": "quota_share",
        "covers:0:ceded": "30%",
        "covers:1:kind": "adverse_development",
        "covers:1:attachment": "16,000,000",
        "covers:1:limit": "none",
        "curve:rates": "2%, 2.5%",
        "curve:extrapolate": "yes",
    }
    keys = ("inflation", "booked", "expenses", "covers:0", "covers:1", "exclude:0")
    reasons = {f"{key}:reason": f"Why {key}" for key in keys} | {"model_reason": "Why odp"}
    type_in(desk, fields | reasons)
    fit = gr.GLM().fit(taylor_ashe.exclude([(2004, 48)])).with_inflation([0.04, 0.02])
    fit = fit.scale_to(2.1e7).with_expenses(0.03).net_of(gr.QuotaShare(0.3))
    fit = fit.net_of(gr.AdverseDevelopmentCover(1.6e7, float("inf")))
    study = check(desk, fit, discount=gr.Curve([0.02, 0.025], extrapolate=True))
    assert set(study.tables["judgements"]["reason"]) == set(reasons.values())
    assert "Discounted, net of covers, with expenses" in shown("headline", desk.state)
    left = texts_of(type_in(desk, {"covers:0:kind": ""}).work)
    assert left["covers:0:kind"] == "adverse_development"
    blanks = ["covers:0:kind", "inflation", "booked", "expenses", "curve:rates"]
    type_in(desk, dict.fromkeys(blanks, ""))
    act_on(desk, "unexclude", "0")
    check(desk, gr.GLM().fit(taylor_ashe))


def test_bornhuetter_ferguson_and_a_blend_by_origin_or_by_age(desk, taylor_ashe):
    claims = taylor_ashe.with_exposure(PREMIUMS)
    fields = {"premiums@2001": ";".join(map(str, PREMIUMS)), "loss_ratio": "75%"}
    type_in(desk, {"model": "bf", **fields, "loss_ratio@2010": "0.8"})
    check(desk, gr.BornhuetterFerguson(loss_ratio=[0.75] * 9 + [0.8]).fit(claims))
    # The prior stays, since the blend has that model as a member.
    type_in(desk, {"model": "blend", "member:0:weights": "1", "member:0:weights@2010": "0.25"})
    prior = gr.BornhuetterFerguson(loss_ratio=[0.75] * 9 + [0.8])
    blend = gr.Blend([(gr.ChainLadder(), [1] * 9 + [0.25]), (prior, [0] * 9 + [0.75])])
    check(desk, blend.fit(claims))
    type_in(desk, {"booked:model": "blend", "model": "odp"})
    check(desk, gr.GLM().fit(claims).scale_to(blend.fit(claims)))
    type_in(desk, {"blend_by": "age", "member:0:weights": "0, 0.5, 1"})
    blend = gr.Blend([(gr.ChainLadder(), [0, 0.5, 1]), (prior, [1, 0.5, 0])], by="age")
    check(desk, gr.GLM().fit(claims).scale_to(blend.fit(claims)))
    assert "models" not in type_in(desk, {"booked:model": ""}).work.entry()


TAIL = {"tail": "factor", "tail_factor": "1.05"}
PRIOR = {"premiums": "7,000,000", "loss_ratio": "75%"}


@pytest.mark.parametrize("name", ["chain_ladder", "odp"])
def test_a_prior_takes_the_pattern_that_was_selected(desk, taylor_ashe, name):
    claims = taylor_ashe.with_exposure(7e6)
    method = gr.catalogue()[name].replace(tail=gr.Tail(10, factor=1.05))
    state = type_in(desk, {"model": name} | TAIL | {"booked:model": "bf"} | PRIOR)
    prior = gr.BornhuetterFerguson(loss_ratio=0.75, pattern=method).fit(claims)
    assert texts_of(state.work)["pattern"] == name
    check(desk, method.fit(claims).scale_to(prior))

    def codes():
        return [warning.code for warning in desk.state.result.figures.warnings]

    assert "booked_without_tail" not in codes()
    state = type_in(desk, {"pattern": ""})
    plain = gr.BornhuetterFerguson(loss_ratio=0.75).fit(claims)
    assert state.result.figures.reserve == approx(plain.reserve)
    assert "booked_without_tail" in codes()
    type_in(desk, {"pattern": name, "model": "bf", "booked:model": ""})
    check(desk, prior)


@pytest.mark.parametrize("order", [1, -1])
def test_a_blend_has_one_pattern_on_one_triangle(desk, taylor_ashe, order):
    desk.upload("incurred.csv", csv_of(taylor_ashe + taylor_ashe.scaled(0.5)))
    type_in(desk, {"amounts": "cumulative", "model": "chain_ladder"} | TAIL)
    desk.upload("paid.csv", csv_of(gr.example("taylor_ashe")), "paid")
    for fields in ({"triangle": "paid"}, {"booked:model": "blend"} | PRIOR)[::order]:
        state = type_in(desk, fields)
    method = gr.ChainLadder(tail=gr.Tail(10, factor=1.05))
    members = method, gr.BornhuetterFerguson(loss_ratio=0.75, pattern=method)
    reserves = [member.fit(taylor_ashe.with_exposure(7e6)).reserve for member in members]
    assert not mistakes(state) and state.result.figures.reserve == approx(sum(reserves) / 2)
    assert "payment_pattern" in summary(state)["hidden"]
    state = type_in(desk, {"payment_pattern": "50%, 100%"})
    assert "pattern_unused" not in summary(state)["hidden"]


def test_a_model_that_was_only_tried_does_not_stay_in_the_study(desk, taylor_ashe):
    for name in ("blend", "gamma", "bf", "odp"):
        state = type_in(desk, {"model": name})
    assert state.work.treatment.run == ("odp",) and "models" not in state.work.entry()
    state = type_in(desk, {"model_reason": "As last year", "model": "gamma"})
    assert "also runs odp" in shown("model_choice", state)
    act_on(desk, "unrun", "odp")
    assert len(check(desk, gr.GLM(power=2).fit(taylor_ashe)).tables["segments"]) == 1


def test_typed_amounts_follow_a_change_of_unit(desk):
    cover = {
        "covers:0:kind": "adverse_development",
        "covers:0:attachment": "21,000,000",
        "covers:0:limit": "3,000,000",
        "covers:0:share": "80%",
    }
    fields = {"model": "bf", **PRIOR, "booked": "20,000,000", **cover}
    before = type_in(desk, fields).result.figures
    for scale in ("0", "0.1", "0.001"):
        after = type_in(desk, {"scale": scale}).result.figures
    for name in ("reserve", "model_reserve", "scr"):
        assert getattr(after, name) == approx(getattr(before, name) / 1000)
    assert type_in(desk, {"scale": ""}).work.contents == before.work.contents


def test_an_amount_of_an_origin_that_is_left_out_can_be_cleared(desk):
    act_on(desk, "edit", "example", "quarterly")
    last = str(settled(desk).triangle.origins[-1])
    desk.book_by_origin()
    settled(desk)
    state = type_in(desk, {"part_earned": "drop"})
    assert mistakes(state) and f'id="booked@{last}"' in shown("selection", state)
    assert type_in(desk, {f"booked@{last}": ""}).is_current


def test_booking_by_origin_starts_from_the_reserves(desk, taylor_ashe):
    fit = gr.GLM().fit(taylor_ashe)
    desk.book_by_origin()
    settled(desk)
    assert texts_of(type_in(desk, {"booked@2010": "5,000,000"}).work)["booked"] == "By origin"
    check(desk, fit.scale_to([*fit.summary()["reserve"].iloc[:9], 5e6]))


def test_a_covariate(desk, taylor_ashe):
    act_on(desk, "covariate", "law")
    values = [0] * 7 + [1] * 3
    type_in(desk, {"covariate:law:values": ", ".join(map(str, values)), "formula": "C(DY) + law"})
    check(desk, gr.GLM("C(DY) + law").fit(taylor_ashe.with_covariate("law", values, by="origin")))


def test_payments_from_a_second_file_are_saved_with_the_study(desk, taylor_ashe):
    desk.upload("incurred.csv", csv_of(taylor_ashe, 1.5))
    type_in(desk, {"amounts": "cumulative", "model": "chain_ladder"})
    desk.upload("paid.csv", csv_of(taylor_ashe), "paid")
    incurred = gr.Triangle.from_wide(1.5 * taylor_ashe.cumulative(), cumulative=True)
    check(desk, gr.mack(incurred.with_paid(taylor_ashe)))


def test_lines_have_their_own_judgements_and_the_total_is_the_studys(desk, taylor_ashe, tmp_path):
    paid = taylor_ashe.cumulative().stack().dropna()
    table = pd.concat({"Motor": paid, "Fire": 2 * paid}, names=["line"]).to_frame("paid")
    desk.upload("lines.csv", table.to_csv().encode())
    assert [*settled(desk).lines.values()] == ["Motor", "Fire"]
    type_in(desk, {"amounts": "cumulative", "model": "gamma"})
    desk.pin()
    type_in(desk, {"power": "1.5"})
    desk.show(Line(0, "Fire"))
    type_in(desk, {"booked": "40,000,000"})
    desk.upload("Marine.csv", csv_of(gr.example("raa")), "line")
    type_in(desk, {"aggregation:copula": "gaussian", "aggregation:correlation": "0.5"})
    # A pin is of one line, so the booking of Fire and the third line stay.
    desk.recall(desk.state.pins[0].number)
    motor = settled(desk).result.figures
    desk.runs.want_total(True)
    listing = shown("line_list", settled(desk))
    desk.save("lines.toml")
    study = gr.run_study(tmp_path / "lines.toml", output=False)
    by_hand = [
        gr.GLM(power=2).fit(taylor_ashe).reserve,
        4e7,
        gr.GLM().fit(gr.example("raa")).reserve,
    ]
    total = study.aggregates["one_year"].summary()
    assert total["best_estimate"].tolist() == approx([*by_hand, sum(by_hand)])
    assert total.loc["Motor", "capital"] == approx(motor.scr)
    assert all(f"{capital:,.0f}" in listing for capital in total["capital"])
    act_on(desk, "remove", "1")
    assert [*settled(desk).lines.values()] == ["Motor", "Fire"]


def test_lines_are_found_once_the_column_of_amounts_is_named(desk, taylor_ashe):
    paid = taylor_ashe.cumulative().stack().dropna()
    table = pd.concat({"Motor": paid, "Fire": 2 * paid}, names=["line"]).to_frame("gross")
    desk.upload("two.csv", table.assign(net=table["gross"] / 2).to_csv().encode())
    assert settled(desk).mistake.place == "data"
    assert [*type_in(desk, {"value": "net"}).lines.values()] == ["Motor", "Fire"]


def test_the_sheets_of_a_workbook_can_be_its_lines(desk, tmp_path):
    desk.upload("motor.xlsx", gr.example_workbook(tmp_path / "book.xlsx").read_bytes())
    assert "Take each sheet as a line" in shown("line_list", settled(desk))
    assert {"Paid", "Incurred"} <= {*type_in(desk, {"sheet": "*"}).lines.values()}
    assert len(type_in(desk, {"sheet": "Paid"}).lines) == 1 and desk.state.is_current


def test_work_on_one_sheet_stays_with_that_line(desk, tmp_path):
    desk.upload("motor.xlsx", gr.example_workbook(tmp_path / "book.xlsx").read_bytes())
    type_in(desk, {"sheet": "Incurred", "amounts": "cumulative", "model": "chain_ladder"})
    alone = type_in(desk, TAIL | {"booked": "5,000", "expenses": "4%"}).result.figures
    state = type_in(desk, {"sheet": "*"})
    assert state.work.line.part == "Incurred" and "Keep" not in shown("notices", state)
    assert (state.result.figures.reserve, state.work.method) == (alone.reserve, alone.work.method)
    desk.show(Line(0, "Paid"))
    paid = gr.read_triangle(tmp_path / "book.xlsx", cumulative=True, sheet="Paid")
    assert settled(desk).result.figures.reserve == approx(gr.GLM().fit(paid).reserve)
    type_in(desk, {"booked": "7,000"})
    state = type_in(desk, {"sheet": "Incurred"})
    assert (state.result.figures.reserve, state.work.method) == (alone.reserve, alone.work.method)
    assert "settings of Paid" in shown("notices", state)
    with pytest.raises(gr.OptionError, match="Undo brings them back"):
        act_on(desk, "keep")
    type_in(desk, {"sheet": "*"})
    desk.show(Line(0, "Paid"))
    assert settled(desk).result.figures.reserve == approx(7000)


def test_correcting_one_line_leaves_the_work_on_the_others(desk, taylor_ashe):
    paid = taylor_ashe.cumulative().stack().dropna()

    def send(fire):
        table = pd.concat({"Motor": paid, "Fire": fire * paid}, names=["line"]).to_frame("paid")
        desk.upload("lines.csv", table.to_csv().encode())
        return settled(desk)

    def booked():
        parts = desk.state.work.entry().get("parts", {})
        return {name: own["booked"]["amount"] for name, own in parts.items()}

    send(2)
    type_in(desk, {"amounts": "cumulative", "booked": "20,000,000"})
    desk.show(Line(0, "Fire"))
    type_in(desk, {"booked": "40,000,000"})
    assert "settings of Fire no longer" in shown("notices", send(2.1))
    assert booked() == {"Motor": 2e7}
    desk.save("lines")
    assert "lacks what was set aside" in settled(desk).notice.text
    act_on(desk, "keep")
    assert booked() == {"Motor": 2e7, "Fire": 4e7}


def test_selections_on_one_triangle_are_kept_for_one_line_of_many(desk, taylor_ashe):
    act_on(desk, "toggle", "2004", "48")
    type_in(desk, {"booked": "20,000,000"})
    paid = taylor_ashe.cumulative().stack().dropna()
    table = pd.concat({"Motor": 1.1 * paid, "Fire": 2 * paid}, names=["line"]).to_frame("paid")
    desk.upload("lines.csv", table.to_csv().encode())
    settled(desk)
    act_on(desk, "keep")
    entry = settled(desk).work.entry()
    assert "exclude" not in entry and set(entry["parts"]["Motor"]) == {"exclude", "booked"}


def test_lines_can_be_given_the_scheme_that_the_same_cells_need(desk, taylor_ashe):
    desk.upload("Twice.csv", csv_of(taylor_ashe, 2), "line")
    state = type_in(desk, {"amounts": "cumulative", "aggregation:copula": "same_cells"})
    assert "scheme" in mistakes(state)["aggregation"] and "scheme" not in summary(state)["hidden"]
    state = type_in(desk, {"scheme": "residual"})
    assert not mistakes(state) and state.work.contents["aggregation"] == {"copula": "same_cells"}


def test_a_line_of_a_joint_fit_is_not_fitted_alone(desk, taylor_ashe):
    desk.upload("Twice.csv", csv_of(taylor_ashe, 2), "line")
    state = type_in(desk, {"aggregation:copula": "joint_fit"})
    assert "fits its lines together" in mistakes(state)["aggregation"]


@pytest.mark.parametrize("setting", ["years = 0", "level = 0.9", "precision = 0.2"])
def test_the_studys_settings_reach_the_scr(desk, tmp_path, setting):
    state = type_in(desk, {"study_text": f"{setting}\n{desk.state.work.text}"})
    desk.save("set")
    row = gr.run_study(tmp_path / "set.toml", output=False).tables["segments"].iloc[0]
    assert state.result.figures.scr == approx(row.get("scr", float("nan")), nan_ok=True)
    assert "Total" in shown("origins", state) and "SCR" in shown("headline", state)
