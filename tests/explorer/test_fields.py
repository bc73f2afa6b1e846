"""Each judgement that the page can make gives the figures of Python written by hand."""

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.explorer.actions import act_on
from glmreserve.explorer.editing import texts_of
from glmreserve.explorer.summary import mistakes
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
    for view in VIEWS:
        shown(view, state)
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
    type_in(
        desk, {"blend_by": "age", "member:0:weights": "0, 0.5, 1", "member:1:weights": "1, 0.5, 0"}
    )
    blend = gr.Blend([(gr.ChainLadder(), [0, 0.5, 1]), (prior, [1, 0.5, 0])], by="age")
    check(desk, gr.GLM().fit(claims).scale_to(blend.fit(claims)))
    assert "models" not in type_in(desk, {"booked:model": ""}).work.entry()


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
    summary = study.aggregates["one_year"].summary()
    assert summary["best_estimate"].tolist() == approx([*by_hand, sum(by_hand)])
    assert summary.loc["Motor", "capital"] == approx(motor.scr)
    assert all(f"{capital:,.0f}" in listing for capital in summary["capital"])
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
