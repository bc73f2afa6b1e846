"""A study's regulatory figures, against worked ones and the calls made by hand."""

import pytest

import glmreserve as gr
from glmreserve.portfolio.fingerprints import derive_seed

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
