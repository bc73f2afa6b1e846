"""A study that books a model's reserves, against the same work done in Python."""

import json

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.adjustments.booking import Booked
from glmreserve.portfolio.fits import fit_study
from glmreserve.report.contents.repeating import judgement_blocks

PAID, INCURRED = gr.example("mcl_paid"), gr.example("mcl_incurred")
CLAIMS = INCURRED.with_paid(PAID)
BOOKED = 'booked = { model = "selected", reason = "The committee chose it." }'
MODELS = """
[models.capital]
triangle = "paid"

[models.on_paid]
method = "mack"
triangle = "paid"
reason = "Case reserves were strengthened."

[models.selected]
method = "blend"
members = [{ model = "on_paid", weights = 0.25 }, { model = "mack", weights = 0.75 }]
"""
SEGMENT = """
[[segments]]
name = "Fire"
example = "mcl_incurred"
paid = { example = "mcl_paid" }
"""
YEAR_END = """
version = 1
seed = 1
replicates = 300
run = ["adaptive_case"]

[models.ladder]
method = "chain_ladder"
periods = 5
factors = { 96 = 1.0, 108 = 1.0 }

[models.plan]
method = "bf"
loss_ratio = 0.72
pattern = "ladder"

[models.selected]
method = "blend"
by = "age"
members = [{ model = "ladder", weights = [0, 0.5, 1] }, { model = "plan", weights = [1, 0.5, 0] }]

[[segments]]
name = "Book"
file = "example-2024.xlsx"
sheet = "Incurred"
paid = { sheet = "Paid" }
cumulative = true
exposure = "Premium"
simulation_seed = 1
booked = { model = "selected" }
covers = [
    { kind = "quota_share", ceded = 0.2 },
    { kind = "adverse_development", attachment = 36_000, limit = 4_000 },
]

[curve]
rates = [0.021, 0.023, 0.025]
extrapolate = true
"""


def reserves(fit):
    return fit.summary()["reserve"].to_numpy()


def selected(change=lambda fit: fit):
    on_paid, on_incurred = (change(gr.ChainLadder().fit(one)) for one in (PAID, CLAIMS))
    return 0.25 * reserves(on_paid) + 0.75 * reserves(on_incurred)


@pytest.fixture
def study(study_file):
    def write(judgements=BOOKED, top='run = ["capital"]', rest="", name=None):
        return study_file(f"{top}\n{MODELS}", SEGMENT + judgements, rest, name)

    return write


def test_a_study_gives_the_figures_of_the_year_end_tutorial(tmp_path):
    workbook = gr.example_workbook(tmp_path / "example-2024.xlsx")
    options = {"cumulative": True, "exposure": "Premium"}
    paid = gr.read_triangle(workbook, sheet="Paid", **options)
    claims = gr.read_triangle(workbook, sheet="Incurred", **options).with_paid(paid)
    ladder = gr.ChainLadder(periods=5, factors={96: 1.0, 108: 1.0})
    plan, young = gr.BornhuetterFerguson(loss_ratio=0.72, pattern=ladder), [0] * 8 + [0.5, 1]
    selection = gr.Blend([(ladder, [1 - weight for weight in young]), (plan, young)]).fit(claims)
    covers = gr.QuotaShare(0.2), gr.AdverseDevelopmentCover(36_000, 4_000)
    net = gr.catalogue()["adaptive_case"].fit(claims).scale_to(selection).net_of(*covers)
    curve = gr.Curve([0.021, 0.023, 0.025], extrapolate=True)
    simulation = net.bootstrap(300, discount=curve, seed=1)

    (tmp_path / "year-end.toml").write_text(YEAR_END, encoding="utf-8")
    result = gr.run_study(tmp_path / "year-end.toml", output=False)
    row = result.tables["segments"].loc["Book", "adaptive_case"]
    assert (round(row["reserve"]), round(row["booked_reserve"])) == (38_624, 39_707)
    assert row["best_estimate"] == approx(simulation.best_estimate, rel=1e-12)
    assert row["scr"] == approx(simulation.scr(), rel=1e-12)
    # The given factors hold back the selection's risk, which the study does not use.
    assert not {"given_factors_held", "model_not_run"} & set(result.tables["warnings"]["code"])


def test_the_fit_has_an_ordinary_booking_and_can_be_made_again(study):
    fit = gr.Analysis.read(study()).fit()
    (booking,) = fit.adjustments
    assert type(booking) is Booked and booking.source is None
    assert reserves(fit) == approx(selected())
    assert reserves(fit.model.fit(fit.triangle)) == approx(reserves(fit.unadjusted))
    assert fit.unadjusted.reserve == approx(gr.GLM().fit(PAID).reserve)


def test_inflation_and_expenses_each_count_once(study):
    fit = gr.Analysis.read(study(f"{BOOKED}\ninflation = [0.05, 0.02]\nexpenses = 0.03")).fit()
    assert reserves(fit) == approx(1.03 * selected(lambda one: one.with_inflation([0.05, 0.02])))
    # A model that is booked to itself is left as it was.
    own = gr.Analysis.read(study('booked = { model = "capital" }\ninflation = 0.05')).fit()
    assert own.cash_flow().to_numpy() == approx(
        gr.GLM().fit(PAID).with_inflation(0.05).cash_flow().to_numpy()
    )


def test_the_entry_may_be_either_triangle(study_file):
    segment = '[[segments]]\nname = "Fire"\nexample = "mcl_paid"\n'
    segment += 'incurred = { example = "mcl_incurred" }\nbooked = { model = "reported" }'
    top = 'run = ["odp"]\n[models.reported]\nmethod = "mack"\ntriangle = "incurred"'
    fit = gr.Analysis.read(study_file(top, segment, "")).fit()
    assert reserves(fit) == approx(reserves(gr.ChainLadder().fit(CLAIMS)))


def test_it_is_written_and_printed(study, tmp_path):
    judgements = 'booked = { model = "selected", keep = "sd", reason = "Why." }\ninflation = 0.04'
    analysis = gr.Analysis.read(study(judgements))
    again = gr.Analysis.read(analysis.write(tmp_path / "saved.toml"))
    assert (again.method, again.judgements) == (analysis.method, analysis.judgements)
    assert "strengthened" in again.judgements.booked_model.reason
    found = {}
    exec(analysis.code(), found)
    assert found["simulation"].scr() == analysis.simulate().scr()
    assert found["fit"].adjustments == analysis.fit().adjustments


def test_it_is_recorded_checked_and_in_the_checkpoints_key(study):
    own = f"{BOOKED}\n[segments.models.on_paid]\nperiods = 3"
    first = gr.run_study(study(name="one"))
    pinned = first.record["study"]["models"]["selected"]
    assert pinned["members"][0]["model"]["triangle"] == "paid"
    reasons = first.tables["judgements"].loc["Fire", "reason"]
    assert reasons["booked"] == "The committee chose it."
    assert reasons["model selected"] == "on_paid: Case reserves were strengthened."
    assert gr.run_study(study(BOOKED.replace("committee", "board"), name="one")).resumed == 1

    changed = gr.run_study(study(own, name="one"))
    assert changed.resumed == 0
    booked = [one.tables["segments"]["booked_reserve"].iloc[0] for one in (first, changed)]
    assert booked[0] == approx(selected()[-1]) and booked[1] != approx(booked[0])
    record = json.loads((changed.folder / "record.json").read_text(encoding="utf-8"))
    assert "selected" in record["study"]["segments"][0]["models"]
    assert gr.check_study(changed.folder).passed


@pytest.mark.parametrize(("at_top", "copula"), [(True, "joint_fit"), (False, "same_cells")])
def test_one_booking_stands_for_many_segments(study_file, long_table, at_top, copula):
    booked = 'booked = { model = "recent" }\n'
    top = f'run = ["capital"]\nscheme = "residual"\n{booked if at_top else ""}'
    top += '[models.capital]\ntriangle = "paid"\n[models.recent]\nmethod = "mack"\nperiods = 3'
    segments = long_table(["A", "B", "C"]) + ("" if at_top else booked)
    segments += "[segments.parts.C]\nbooked = 60e6"
    result = gr.run_study(study_file(top, segments, f'[aggregation]\ncopula = "{copula}"'))
    one = gr.ChainLadder(periods=3).fit(gr.example("taylor_ashe")).reserve
    assert result.tables["segments"]["booked_reserve"].tolist() == approx([one, 2 * one, 60e6])
    assert result.complete and gr.check_study(result.folder).passed


def test_a_joint_fit_takes_the_payments_of_incurred_segments(study):
    other = SEGMENT.replace("Fire", "Flood") + "scale = 2"
    path = study(f"{BOOKED}\n{other}", rest='[aggregation]\ncopula = "joint_fit"')
    table = gr.run_study(path, output=False).tables["segments"]
    joint = gr.GLM().fit_together({"Fire": PAID, "Flood": PAID.scaled(2)})
    assert table["booked_reserve"].tolist() == approx([selected()[-1], joint["Flood"].reserve])


def test_a_scale_reaches_the_premiums_of_a_booked_loss_ratio(tmp_path):
    gr.example_workbook(tmp_path / "example-2024.xlsx")
    path = tmp_path / "scaled.toml"
    path.write_text(YEAR_END.replace("simulation_seed", "scale = 1000\nsimulation_seed"), "utf-8")
    assert round(gr.Analysis.read(path).fit().gross.reserve / 1000) == 39_707


def test_reports_and_the_validation_have_the_booking(study):
    path = study()
    (block,) = judgement_blocks(gr.Analysis.read(path).fit())
    text = " ".join(block.frame["reason"])
    assert "The committee chose it." in text and "were strengthened" in text
    (segment,) = fit_study(path)[1]
    assert segment.fit.reserve == approx(selected()[-1])


def test_the_booked_models_warnings_and_errors_bear_its_name(study_file):
    top = 'run = ["odp"]\n[models.plan]\nmethod = "bf"\nultimates = 5'
    segment = '[[segments]]\nname = "A"\nexample = "raa"\nbooked = { model = "plan" }'
    result = gr.run_study(study_file(top, segment, ""), output=False)
    (odd,) = (one.caveat for one in result.findings if one.caveat.code == "odd_priors")
    assert "Booked model plan" in odd
    failed = gr.run_study(study_file(top.replace("5", "[1, 2]"), segment, ""), output=False)
    assert failed.failures["error"].iloc[0].startswith("Booked model plan: ")
    assert np.all(failed.failures["stage"] == "fit")


@pytest.mark.parametrize(
    ("top", "judgement", "message"),
    [
        ("booked = 5000", "", "one segment's"),
        ("", 'booked = { model = "selcted" }', "selected"),
        ("", 'booked = { model = "selected", amount = 1 }', "not both"),
        ("", 'booked = { model = "selected", keep = "mean" }', "keep"),
        ("", 'booked = { keep = "sd" }', "Add amount to booked"),
        (
            "",
            '[segments.models.capital]\ntriangle = "reported"',
            "'paid', 'incurred'|paid, incurred",
        ),
    ],
)
def test_bad_input(study, top, judgement, message):
    with pytest.raises(gr.OptionError, match=message):
        gr.run_study(study(judgement, f'run = ["capital"]\n{top}'), output=False)


def test_a_booked_rule_goes_on_to_the_tutorials_next_year_end(tmp_path):
    for year in (2024, 2025):
        gr.example_workbook(tmp_path / f"example-{year}.xlsx", year)
    old = tmp_path / "ye-2024.toml"
    old.write_text(YEAR_END[: YEAR_END.index("covers")].replace("adaptive_case", "mack"), "utf-8")
    gr.run_study(old)
    new = gr.next_study(old)
    new.write_text(new.read_text("utf-8").replace("example-2024", "example-2025"), "utf-8")
    study = gr.run_study(new)
    steps = study.tables["movement"].query("segment == 'Book'").set_index("step")["amount"]
    assert (round(steps["opening"]), round(steps["closing"])) == (39_707, 39_705)


@pytest.mark.parametrize("rule", ["", 'part_earned = "cut"'])
def test_a_booking_without_the_tail_says_how_much_it_leaves_out(tmp_path, rule):
    path = tmp_path / "study.toml"
    lines = [
        'version = 1\nseed = 1\nrun = ["capital"]',
        '[models.capital]\nmethod = "chain_ladder"\ntail = { periods = 8, factor = 1.05 }',
        '[[segments]]\nexample = "quarterly"\nbooked = { model = "chain_ladder" }',
        rule,
    ]
    path.write_text("\n".join(lines), encoding="utf-8")
    claims = gr.example("quarterly")
    if rule:
        claims = claims.cut_to_earned()
    with_tail = gr.ChainLadder(tail=gr.Tail(8, factor=1.05)).fit(claims).reserve
    left_out = with_tail - gr.ChainLadder().fit(claims).reserve
    fit = gr.Analysis.read(path).fit()
    (warning,) = (one for one in fit.warnings if one.code == "booked_without_tail")
    assert warning.effect == approx(left_out / with_tail)
