"""A study's regulatory figures, against worked ones and the calls made by hand."""

import pytest

import glmreserve as gr
from glmreserve.analysis.settings import derive_seed

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")

TOP = 'run = ["mack"]\nreplicates = 200\n'
STANDARD = '[aggregation]\ncopula = "student"\ndf = 4\ncorrelation = "standard_formula"\n'
# Not in the order of their names, in which they take the copula's draws.
LINES = {
    "Motor": ("vnj_paid", 1, 1200),
    "Fire": ("merz_wuthrich", 4, 800),
    "Liability": ("taylor_ashe", 5, 1200),
    "Fleet": ("mortgage", 1, 800),
}
SEGMENTS = "".join(
    f'[[segments]]\nname = "{name}"\nexample = "{data}"\nregulatory_segment = {key}\n'
    f'booked = {booked}\ncovers = [{{ kind = "quota_share", ceded = 0.5 }}]\n'
    for name, (data, key, booked) in LINES.items()
)


@pytest.mark.parametrize(("method", "years"), [("proportional", 1), ("simulated", "all")])
def test_the_standard_formula_and_the_allocated_margin(study_file, method, years):
    rest = f'{STANDARD}[risk_margin]\nregime = "eu-2027"\nmethod = "{method}"'
    study = gr.run_study(study_file(f"{TOP}years = {years!r}", SEGMENTS, rest), output=False)
    fits = {
        name: gr.mack(gr.example(data)).scale_to(booked).net_of(gr.QuotaShare(0.5))
        for name, (data, _, booked) in sorted(LINES.items())
    }
    sims = {
        n: f.bootstrap(200, years=years, seed=derive_seed(7, n, "mack")) for n, f in fits.items()
    }
    matrix = gr.segment_correlation({name: line[1] for name, line in LINES.items()})
    added = gr.aggregate(sims, gr.StudentCopula(matrix, 4), seed=derive_seed(7, "aggregation"))
    table = study.tables["standard_formula"]
    assert table["best_estimate"].tolist() == pytest.approx([1000, 400, 600, 2000])
    assert table["standard_scr"].tolist() == pytest.approx([270, 120, 198, 456.1184])
    # Two lines of one segment move as one, so their capital adds up.
    own = [sims["Motor"].scr() + sims["Fleet"].scr(), sims["Fire"].scr(), sims["Liability"].scr()]
    assert table["own_scr"].tolist() == pytest.approx([*own, added.scr()])

    run_off = list(fits.values()) if method == "proportional" else None
    margin = gr.risk_margin(added, regime="eu-2027", run_off=run_off)
    allocated = study.tables["margins"]["allocated_margin"].to_dict()
    assert allocated == pytest.approx(margin.allocation()["risk_margin"].to_dict())
    assert "regime eu-2027" in study.conventions["risk margin"]


def test_a_segment_without_a_regulatory_one_is_named(study_file):
    segments = SEGMENTS.replace("regulatory_segment = 4\n", "").replace("= 5", '= "H3"')
    with pytest.raises(gr.OptionError, match="add it to Fire"):
        gr.run_study(study_file(TOP, segments, STANDARD), output=False)
    with pytest.raises(gr.OptionError, match="regulatory_segment is 13"):
        gr.run_study(study_file(TOP, SEGMENTS.replace("= 5", "= 13")), output=False)
    study = gr.run_study(study_file(TOP, segments, ""), output=False)
    table = study.tables["standard_formula"]
    assert table.loc["Total (incomplete)", "standard_scr"] == pytest.approx(abs(270 + 198j))
    assert any("lack Fire" in text for text in study.warnings)
    # Without an aggregation, only a line that stands alone has an SCR of its own.
    assert list(table["own_scr"].dropna().index) == ["H3", "Health"]


@pytest.mark.parametrize(("given", "count"), [("", 1), ("rate = 0.06", 0), ('regime = "uk"', 0)])
def test_the_default_rate_is_questioned_from_2027(study_file, tmp_path, given, count):
    gr.example("raa").cumulative().set_axis(range(2018, 2028)).to_csv(tmp_path / "late.csv")
    segment = '[[segments]]\nname = "A"\nfile = "late.csv"\ncumulative = true'
    study = gr.run_study(study_file(TOP, segment, f"[risk_margin]\n{given}"), output=False)
    assert study.tables["warnings"]["warning"].str.contains("30 January 2027").sum() == count


ADJUSTED = "[curve]\nrate = 0.03\nvolatility_adjusted = true\n[risk_margin]\nrate = 0.06\n"


def test_the_margin_has_a_curve_of_its_own(study_file, tmp_path):
    rows = "".join(f"{year},2%\n" for year in range(1, 12))
    (tmp_path / "basic.csv").write_text(f"maturity,rate\n{rows}", encoding="utf-8")
    rest = study_file.gaussian + '[risk_adjustment]\nmethod = "cost_of_capital"\n' + ADJUSTED
    adjusted = gr.run_study(study_file(TOP, rest=rest), output=False)
    assert adjusted.tables["warnings"]["warning"].str.contains("basic curve").sum() == 1
    assert any("[risk_margin.curve]" in text for text in adjusted.warnings)

    rest += '[risk_margin.curve]\nfile = "basic.csv"'
    study = gr.run_study(study_file(TOP, rest=rest), output=tmp_path / "out")
    assert not study.tables["warnings"]["warning"].str.contains("basic curve|two bases").any()
    assert study.conventions["discounting of the risk margin"] == "spot curve to 11 years"
    fit = gr.mack(gr.example("taylor_ashe"))
    line = fit.bootstrap(200, discount=0.03, seed=derive_seed(7, "Liability", "mack"))
    margins, before = study.tables["margins"], adjusted.tables["margins"]
    expected = gr.risk_margin(line, run_off=fit, discount=0.02).amount
    assert margins["risk_margin"].iloc[0] == pytest.approx(expected)
    assert (margins["risk_margin"] > 1.01 * before["risk_margin"]).all()
    assert margins["best_estimate"].tolist() == before["best_estimate"].tolist()
    assert "basic.csv" in study.record["inputs"]
    assert gr.check_study(tmp_path / "out").passed


COVERED = (
    '[[segments]]\nname = "A"\nexample = "taylor_ashe"\nregulatory_segment = 5\n'
    'covers = [{ kind = "adverse_development", attachment = 19e6, limit = 1e6 }]\n'
)


@pytest.mark.parametrize(
    ("rest", "factor", "warns"),
    [
        ("", 1, False),
        ('[risk_margin]\nregime = "eu-2027"', 1, True),
        ('[standard_formula]\nregime = "eu-2027"', 1, True),
        ('[standard_formula]\nregime = "eu-2027"\nadverse_development = { 5 = 0.7 }', 0.7, False),
    ],
)
def test_the_factor_for_a_cover(study_file, rest, factor, warns):
    study = gr.run_study(study_file(TOP, COVERED, rest), output=False)
    row = study.tables["standard_formula"].loc["5"]
    assert row["standard_scr"] == pytest.approx(3 * 0.11 * factor * row["best_estimate"])
    assert any("Give it under [standard_formula]" in text for text in study.warnings) == warns


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("[standard_formula]\nadverse_development = 0.7", "for each regulatory segment"),
        ("[standard_formula]\nadverse_development = { 1 = 0.7 }", "no such volume"),
        ('[standard_formula]\nregime = "uk"\nadverse_development = { 5 = 0.7 }', "has no factor"),
        ('[standard_formula]\nregime = "uk"\n[risk_margin]\nregime = "eu-2027"', "give one"),
        ('[risk_margin.curve]\nrate = 0.02\ntiming = "end"', "leave out timing"),
        ("[risk_margin]\ncurve = 0.02", "curve"),
        ('[curve]\nrate = 0.02\nvolatility_adjusted = "no"', "volatility_adjusted"),
    ],
)
def test_bad_regulatory_keys_are_refused(study_file, rest, message):
    with pytest.raises(gr.OptionError, match=message):
        gr.run_study(study_file(TOP, COVERED, rest), output=False)


def test_a_studys_validation_has_its_regime_and_factor(study_file):
    rest = study_file.gaussian + '[standard_formula]\nregime = "eu-2027"\n'
    without = gr.validate_study(study_file(TOP, COVERED, rest))
    assert sum("leaves that factor out" in text for text in without.warnings) == 1
    found = gr.validate_study(study_file(TOP, COVERED, rest + "adverse_development = { 5 = 0.7 }"))
    assert not any("leaves that factor out" in text for text in found.warnings)
    assert found.standard_formula.scr() == pytest.approx(0.7 * without.standard_formula.scr())
    for now, before in ((found, without), (found.lines["A"], without.lines["A"])):
        ratios = [one.summary().loc["Standard formula", "figure"] for one in (now, before)]
        assert 0.7 * ratios[0] == pytest.approx(ratios[1])
