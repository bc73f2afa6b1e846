"""Judgements in a study file, against the same calls made by hand."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.analysis.settings import derive_seed
from glmreserve.core.csv_files import unmark_text
from glmreserve.portfolio.fits import fit_study

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")

REASONS = ["=1+1", "<script>alert(1)</script>", "Zürich 理由", "+cmd", "@x", "-2", "a\nb"]
TOP = """
replicates = 200
years = "all"
run = ["selected", "mack"]

[models.cl]
method = "mack"
periods = 5

[models.prior]
method = "bf"
cv = 0.1

[models.selected]
method = "blend"
members = [{ model = "cl", weights = 0.5 }, { model = "prior", weights = 0.5 }]
"""
SEGMENTS = """
[[segments]]
name = "Motor"
file = "incurred.csv"
cumulative = true
exposure = [900, 900, 1000, 1000, 1100, 1100]
paid = "paid.csv"
payment_pattern = { shares = [0.3, 0.6, 0.8, 0.9], reason = "=1+1" }
exclude = { cells = [[2020, 24]], reason = "<script>alert(1)</script>" }
part_earned = { rule = "cut", share = 0.8, reason = "Zürich 理由" }
inflation = { rates = [0.03, 0.01], reason = "+cmd" }
booked = { amount = 1300, keep = "cv", reason = "@x" }
covers = [
    { kind = "quota_share", ceded = 0.25, reason = "-2" },
    { kind = "adverse_development", attachment = 1000, limit = 50, share = 0.9 },
]
models.prior = { loss_ratio = 0.75, reason = "a\\nb" }
models.cl = { factors = { 48 = 1.02 } }

[[segments]]
name = "Fire"
file = "fire.csv"
cumulative = true
exposure = 1000
booked = { amount = [0, 20, 70, 160, 300, 550], keep = "sd" }
models.prior.loss_ratio = 0.6
"""
REST = """
[curve]
rate = 0.02

[aggregation]
copula = "gaussian"
correlation = 0.5

[risk_margin]
method = "simulated"

[risk_adjustment]
level = 0.75
"""


@pytest.fixture
def book(tmp_path):
    """Three small triangles, in files."""
    rng, found = np.random.default_rng(1), {}
    paid = [210, 210, 140, 80, 45, 15]
    for name, means in {"paid": paid, "incurred": [450, 150, 60, 30, 15, 5], "fire": paid}.items():
        cells = (means * rng.lognormal(0, 0.12, (6, 6))).cumsum(axis=1).round(1)
        cells[np.add.outer(range(6), range(6)) > 5] = np.nan
        table = pd.DataFrame(cells, pd.RangeIndex(2019, 2025, name="origin"), range(12, 84, 12))
        table.to_csv(tmp_path / f"{name}.csv")
        found[name] = gr.read_triangle(tmp_path / f"{name}.csv", cumulative=True)
    return found


def by_hand(book):
    def blend(ratio, **selections):
        prior = gr.BornhuetterFerguson(loss_ratio=ratio, cv=0.1)
        return gr.Blend([(gr.ChainLadder(periods=5, **selections), 0.5), (prior, 0.5)])

    motor = book["incurred"].with_exposure([900, 900, 1000, 1000, 1100, 1100])
    motor = motor.with_paid(book["paid"], [0.3, 0.6, 0.8, 0.9]).exclude([(2020, 24)])
    fit = blend(0.75, factors={48: 1.02}).fit(motor.cut_to_earned(0.8))
    covers = gr.QuotaShare(0.25), gr.AdverseDevelopmentCover(1000, 50, 0.9)
    fire = blend(0.6).fit(book["fire"].with_exposure(1000))
    return {
        "Fire": fire.scale_to([0, 20, 70, 160, 300, 550], keep="sd"),
        "Motor": fit.with_inflation([0.03, 0.01]).scale_to(1300).net_of(*covers),
    }


def simulate(fits, model="selected"):
    return {
        name: fit.bootstrap(200, years="all", discount=0.02, seed=derive_seed(7, name, model))
        for name, fit in fits.items()
    }


def test_every_figure_is_that_of_the_calls_by_hand(study_file, book):
    path = study_file(TOP, SEGMENTS, REST)
    study, fits = gr.run_study(path, output=False), by_hand(book)
    runs, margins, sims = study.summary(), study.tables["margins"], simulate(fits)
    assert study.complete
    assert not any("No segment runs" in text for text in study.warnings)
    for name, sim in sims.items():
        row = runs.loc[name, "selected"]
        assert row["reserve"] == pytest.approx(fits[name].unadjusted.reserve)
        assert row["best_estimate"] == pytest.approx(sim.best_estimate)
        assert row["scr"] == pytest.approx(sim.scr())
        assert margins.loc[name, "risk_margin"] == pytest.approx(gr.risk_margin(sim).amount)
    motor = runs.loc["Motor"]
    assert motor["booked_reserve"].tolist() == pytest.approx([1300, 1300])
    # The quota share leaves 975, and the cover above that is worth its mean recovery.
    net = sims["Motor"].fit.reserve
    assert motor.loc["selected", "net_reserve"] == pytest.approx(net)
    assert motor["net_reserve"].between(975 - 0.9 * 50, 975, inclusive="neither").all()
    assert motor["reserve"].nunique() == 2
    assert motor.loc["mack", "latest"] == pytest.approx(book["paid"].latest.sum())
    bridge = study.tables["adjustments"].loc["Motor"]
    assert bridge["reserve"].iloc[0] + bridge["movement"].sum() == pytest.approx(net)

    seed = derive_seed(7, "aggregation")
    year = gr.aggregate(sims, gr.GaussianCopula(0.5), seed=seed)
    run_off = gr.aggregate(sims, gr.GaussianCopula(0.5), seed=seed, horizon="reserve")
    amounts = gr.risk_margin(year).amount, gr.risk_adjustment(run_off, level=0.75).amount
    total = margins.loc["Total", ["best_estimate", "scr", "risk_margin", "risk_adjustment"]]
    assert total.tolist() == pytest.approx([year.best_estimate, year.scr(), *amounts])
    benefit = study.tables["diversification"].loc["one_year", "benefit"]
    assert benefit == pytest.approx(year.diversification())

    specification, segments = fit_study(path)
    assert (specification.seed, specification.settings.replicates) == (7, 200)
    found = {one.name: (one.model, one.fit.reserve, one.seed) for one in segments}
    assert found == {n: (fit.model, fit.reserve, sims[n].seed) for n, fit in fits.items()}


def test_reasons_stay_text_everywhere(study_file, book, tmp_path):
    study = gr.run_study(study_file(TOP.replace('"all"', "0"), SEGMENTS, ""))
    wanted = {*REASONS[:-1], "prior: a\nb"}
    record = json.loads((study.folder / "record.json").read_bytes())
    written = pd.read_csv(study.folder / "judgements.csv")["reason"].dropna()
    assert wanted <= set(study.tables["judgements"]["reason"])
    assert wanted <= {row["reason"] for row in record["tables"]["judgements"]}
    assert wanted == set(map(unmark_text, written))
    assert not any(text[0] in "=+-@" for text in written)
    page = gr.write_report(tmp_path / "a.html", study).read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert all(text in page for text in ("&lt;script&gt;alert(1)", "=1+1", "Zürich 理由"))
    sheet = openpyxl.load_workbook(gr.write_excel(tmp_path / "a.xlsx", study))["Judgements"]
    assert wanted <= {cell.value for row in sheet for cell in row if cell.data_type == "s"}


def test_only_a_changed_reason_reruns_nothing(study_file, book, tmp_path):
    def resumed(segments):
        top = TOP.replace('"all"', "0").replace(', "mack"]', "]")
        return gr.run_study(study_file(top, segments, "", name="s")).resumed

    assert resumed(SEGMENTS) == 0
    assert resumed(SEGMENTS.replace('reason = "', 'reason = "Now ')) == 2
    assert "Now =1+1" in (tmp_path / "s-results/judgements.csv").read_text(encoding="utf-8")
    changed = SEGMENTS
    for old, new in {
        "0.8, 0.9]": "0.8, 0.95]",
        "2020, 24": "2021, 24",
        "share = 0.8": "share = 0.7",
        "0.03, 0.01": "0.03, 0.02",
        "1300": "1300.001",
        '"cv"': '"sd"',
        "ceded = 0.25": "ceded = 0.3",
        "limit = 50": 'limit = "none"',
        "0.75": "0.7",
        "1.02": "1.03",
    }.items():
        changed = changed.replace(old, new)
        assert resumed(changed) == 1, old
    assert gr.check_study(tmp_path / "s-results").identical
    assert gr.check_study(tmp_path / "s-results").passed

    (1.01 * book["paid"].cumulative()).to_csv(tmp_path / "paid.csv")
    differences = gr.check_study(tmp_path / "s-results").summary().index
    assert {"inputs [paid.csv]", "triangles [Motor]"} <= set(differences)
    assert resumed(changed) == 1


def test_parts_have_their_own_amounts_on_the_same_cells(study_file, long_table):
    entry = long_table(["A", "B"]) + 'covers = [{ kind = "quota_share", ceded = 0.5 }]\n'
    entry += "parts.A.booked = 2e7\nparts.B = { booked = 4e7, covers = [] }\n"
    top, rest = 'scheme = "residual"\nreplicates = 200', '[aggregation]\ncopula = "same_cells"'
    study = gr.run_study(study_file(top, entry, rest), output=False)
    assert study.summary()["net_reserve"].tolist() == pytest.approx([1e7, 4e7])
    # B is twice A, so on the same cells their outcomes are in proportion.
    rows = study.simulations()
    np.testing.assert_allclose(rows["B"], 4 * rows["A"], rtol=1e-6)
    assert study.aggregates["one_year"].best_estimate == pytest.approx(5e7)


@pytest.mark.parametrize("rule", ["cut", "drop"])
def test_the_part_earned_rule_answers_its_warning(study_file, rule):
    entry = f'[[segments]]\nexample = "quarterly"\npart_earned = "{rule}"'
    specification, (segment,) = fit_study(study_file('run = ["mack"]', entry, ""))
    data = gr.example("quarterly")
    assert segment.triangle == (data.cut_to_earned() if rule == "cut" else data.drop_part_earned())
    assert "only part earned" in str(data.warnings)
    assert "only part earned" not in str((specification.warnings, segment.fit.warnings))


def test_paid_from_a_column_and_premiums_in_the_unit_of_the_claims(study_file, book, tmp_path):
    columns = {name: book[name].cumulative().stack().dropna() for name in ("incurred", "paid")}
    pd.DataFrame(columns).assign(premium=1000).to_csv(tmp_path / "long.csv")
    entry = """[[segments]]
    name = "A"
    file = "long.csv"
    cumulative = true
    value = "incurred"
    exposure = "premium"
    paid.value = "paid"
    scale = 1.2
    models.bf.loss_ratio = 0.7
    """
    _, (segment,) = fit_study(study_file('run = ["bf"]', entry, ""))
    data = book["incurred"].with_paid(book["paid"]).with_exposure(1000)
    expected = gr.BornhuetterFerguson(loss_ratio=0.7).fit(data).reserve
    assert segment.fit.reserve == pytest.approx(1.2 * expected)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("booked = { 2019 = 5 }", "'2019' is not a setting of booked"),
        ('booked = { reason = "x" }', "Add amount"),
        ('booked = { amount = 5, keep = "var" }', "keep is 'var'"),
        ("booked = { amount = 5, reason = 5 }", "reason is 5"),
        ('booked = { amount = 5, reason = "\\u0007" }', "give plain text"),
        ("booked.amount.1066 = 5", "origin 1066, which the triangle lacks"),
        ("inflation = 3", "0.05 is 5%"),
        ("inflation = []", "at least one rate"),
        ('part_earned = { rule = "drop", share = 0.5 }', "share has no use"),
        ('part_earned = "cut"', "is not part earned"),
        ("payment_pattern = [0.5, 1]", "add paid"),
        ("covers = [{ ceded = 0.5 }]", "covers number 1: Add kind"),
        ('covers = [{ kind = "quota_share", ceded = 30 }]', "0.3 for 30%"),
        ('covers = [{ kind = "quota_share", ceded = 0.3, limit = 1 }]', "'limit' is not a"),
        ('covers = [{ kind = "adverse_development", attachment = 1 }]', "Add limit"),
        ('exclude = { reason = "x" }', "a reason only"),
        ("models.bf.loss_ratio = 0.7", "The model bf is not run"),
        ('models.bf.pattern = "cape_cod"\nmodels.cape_cod.pattern = "bf"', "part of itself"),
    ],
)
def test_a_bad_judgement_is_refused(study_file, lines, message):
    with pytest.raises(gr.ReservingError, match=message):
        gr.run_study(study_file("", f'[[segments]]\nexample = "raa"\n{lines}', ""), output=False)


def test_one_amount_is_not_booked_for_many_segments(study_file, long_table):
    with pytest.raises(gr.OptionError, match="Give each its own"):
        gr.run_study(study_file("", long_table(["A", "B"]) + "booked = 2e7"), output=False)
