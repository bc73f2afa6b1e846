"""A study's figures are those of the functions that it stands for."""

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.analysis.settings import derive_seed
from glmreserve.capital.margin import risk_margin

LINES = {"Liability": "taylor_ashe", "Motor": "vnj_paid"}
SAME_CELLS = '[aggregation]\ncopula = "same_cells"\n'


def run(path, **options):
    return gr.run_study(path, output=False, **options)


def by_hand(study, model=None, **options):
    seeds = study.record["seeds"]["segments"]
    return {
        name: (model or gr.GLM())
        .fit(gr.example(data))
        .bootstrap(400, seed=next(iter(seeds[name].values())), **options)
        for name, data in LINES.items()
    }


@pytest.mark.parametrize(
    ("keys", "copula"),
    [
        ('copula = "gaussian"\ncorrelation = 0.5', gr.GaussianCopula(0.5)),
        ('copula = "student"\ncorrelation = 0.2\ndf = 3', gr.StudentCopula(0.2, 3)),
        ('copula = "gumbel"\ntheta = 2', gr.GumbelCopula(2)),
        ('copula = "clayton"\ntheta = 2', gr.ClaytonCopula(2)),
    ],
)
def test_equals_bootstrap_and_aggregate(study_file, keys, copula):
    study = run(study_file("level = 0.9", rest=f"[curve]\nrate = 0.03\n[aggregation]\n{keys}"))
    lines, tables = by_hand(study, discount=0.03), study.tables
    assert tables["segments"].loc[("Liability", "odp"), "reserve"] == pytest.approx(18_680_855.6)
    assert tables["segments"]["scr"].tolist() == pytest.approx([s.scr(0.9) for s in lines.values()])
    for horizon in ("one_year", "reserve"):
        added = gr.aggregate(
            lines, copula, seed=study.record["seeds"]["aggregation"], horizon=horizon
        )
        table = study.simulations(horizon)
        np.testing.assert_allclose(table["Total"], added.total.samples, rtol=1e-12)
        np.testing.assert_allclose(table["Liability"] + table["Motor"], table["Total"], rtol=1e-12)
        capital = tables["aggregate"].loc[horizon, "capital"]
        assert capital == pytest.approx(added.capital(0.9))
        benefit = tables["diversification"].loc[horizon, "benefit"]
        assert benefit == pytest.approx(added.diversification(0.9))
        allocated = tables["allocation"].loc[horizon]["allocated_capital"]
        assert allocated[list(LINES)].sum() == pytest.approx(capital)


def test_same_cells_equal_bootstrap_together(study_file, long_table, tmp_path):
    top = 'scheme = "residual"\nrun = ["odp", "gamma"]'
    study = run(study_file(top, long_table(["b", "a"]), SAME_CELLS))
    triangles = gr.read_triangles(tmp_path / "long.csv", cumulative=True, segment="line")
    fits = {name: gr.GLM().fit(triangles[name]) for name in "ab"}
    lines = gr.bootstrap_together(fits, 400, seed=study.record["seeds"]["aggregation"])
    table = study.simulations("reserve")
    assert list(table) == ["b", "a", "Total"]
    np.testing.assert_allclose(table["Total"], sum(s.reserve.samples for s in lines.values()))
    assert table["a"].corr(table["b"]) > 0.7
    assert len(study.summary()) == 4


def test_same_cells_on_different_grids_give_no_aggregate(study_file):
    study = run(study_file('scheme = "residual"', rest=SAME_CELLS))
    assert not study.aggregates
    assert study.failures["error"].str.contains("share no cells").all()
    assert len(study.summary()) == 2
    assert "NO AGGREGATE" in study.warnings[0]


def test_a_line_that_fails_leaves_the_same_cells_to_the_others(study_file, long_table):
    tailed = (
        '[segments.parts.b]\nrun = ["long"]\n[models.long]\ntail = {periods = 9, factor = 1.1}\n'
    )
    curve = "[curve]\nmaturities = [10]\nrates = [0.02]\n"
    top = 'scheme = "residual"\nrun = ["odp"]'
    study = run(study_file(top, long_table("abc") + tailed, SAME_CELLS + curve))
    assert study.missing == ("b",)
    assert study.aggregates["reserve"].names == ("a", "c")


def test_order_workers_and_other_segments_change_nothing(study_file):
    def entries(*names):
        data = LINES | {"Other": "raa"}
        return "".join(f'[[segments]]\nname = "{n}"\nexample = "{data[n]}"\n' for n in names)

    first = run(study_file('run = ["odp", "gamma"]', entries("Liability", "Motor")), workers=1)
    top = 'run = ["gamma", "odp"]\nchosen = "odp"'
    turned = run(study_file(top, entries("Motor", "Liability")), workers=3)
    more = run(study_file(top, entries("Other", "Motor", "Liability")))
    assert turned.record["samples"] == first.record["samples"]
    for other in (turned, more):
        same = other.summary().loc[first.summary().index]
        pd.testing.assert_frame_equal(same, first.summary(), check_exact=True)
    assert first.summary()["seed"].is_unique


def test_seeds_stay_as_released():
    assert derive_seed(1, "Liability", "odp") == 208005711763341
    assert derive_seed(1, "a b", "c") != derive_seed(1, "a", "b c")


def test_a_matrix_goes_by_its_names(study_file, long_table):
    matrix = "[[1, 1, 0], [1, 1, 0], [0, 0, 1]]"
    rest = f'[aggregation]\ncopula = "gaussian"\nsegments = ["c", "a", "b"]\ncorrelation = {matrix}'
    ranks = run(study_file("", long_table("abc"), rest)).simulations().corr("spearman")
    assert ranks.loc["a", "c"] == pytest.approx(1)
    assert abs(ranks.loc["a", "b"]) < 0.2


def test_proportional_margin_of_the_total_as_worked_out(study_file):
    rest = '[curve]\nrate = 0.04\ntiming = "end"\n[risk_margin]\nrate = 0.0475\ndecay = 0.9\n'
    study = run(study_file(rest=study_file.gaussian + rest))
    payments = sum(gr.GLM().fit(gr.example(data)).cash_flow().to_numpy() for data in LINES.values())
    left = [sum(p / 1.04**k for k, p in enumerate(payments[t:], 1)) for t in range(9)]
    scr = study.aggregates["one_year"].capital()
    margin = sum(0.0475 * 0.9**t * scr * left[t] / left[0] / 1.04 ** (t + 1) for t in range(9))
    assert study.tables["margins"].loc["Total", "risk_margin"] == pytest.approx(margin)


def test_simulated_margins_add_up_when_lines_move_as_one(study_file):
    rest = (
        '[aggregation]\ncopula = "gaussian"\ncorrelation = 1\n[curve]\nrate = 0.02\n'
        '[risk_margin]\nmethod = "simulated"\n[risk_adjustment]\nlevel = 0.75'
    )
    study = run(study_file('years = "all"', rest=rest))
    lines, table = by_hand(study, years="all", discount=0.02), study.tables["margins"]
    margins = [risk_margin(line).amount for line in lines.values()]
    assert table["risk_margin"].tolist() == pytest.approx([*margins, sum(margins)])
    adjustments = [line.reserve.quantile(0.75) - line.best_estimate for line in lines.values()]
    assert table["risk_adjustment"].tolist() == pytest.approx([*adjustments, sum(adjustments)])


def test_simulated_margin_with_run_offs_of_different_lengths(study_file):
    short = '[[segments]]\nexample = "merz_wuthrich"\n'
    rest = '[risk_margin]\nmethod = "simulated"\n[risk_adjustment]\nmethod = "cost_of_capital"\n'
    path = study_file('years = "all"', study_file.two_lines + short, study_file.gaussian + rest)
    table = run(path).tables["margins"]
    *lines, total = table["risk_margin"]
    assert max(lines) < total < sum(lines)
    assert table["risk_adjustment"].tolist() == table["risk_margin"].tolist()


def test_a_curve_file_equals_its_rates(study_file, tmp_path):
    (tmp_path / "spot.csv").write_text("maturity,rate\n1,2%\n10,3%\n")
    read = run(study_file(rest='[curve]\nfile = "spot.csv"'))
    given = run(study_file(rest="[curve]\nmaturities = [1, 10]\nrates = [0.02, 0.03]"))
    pd.testing.assert_frame_equal(read.summary(), given.summary())
    assert list(read.record["inputs"]) == ["spot.csv"]
    assert (read.summary()["best_estimate"] < read.summary()["reserve"]).all()


def test_scheme_and_dispersion_reach_the_bootstrap(study_file):
    top = 'scheme = {method = "residual", adjust = "df"}\nrefit_dispersion = true\nyears = 0'
    study = run(study_file(top, rest="[models.mine]\nbase = 'gamma'\ntail = {factor = 1.05}"))
    model, scheme = gr.GLM(power=2, tail=gr.Tail(factor=1.05)), gr.Residual(adjust="df")
    lines = by_hand(study, model, method=scheme, refit_dispersion=True, years=0)
    assert study.horizons == ("reserve",)
    assert list(study.tables) == ["segments", "by_origin", "cash_flows", "failures", "warnings"]
    np.testing.assert_allclose(
        study.simulations("reserve")["Motor"], lines["Motor"].reserve.samples
    )


def test_a_models_own_scheme_comes_first(study_file):
    study = run(study_file('scheme = "residual"\nrun = ["odp", "calibrated"]'))
    assert study.summary().loc["Motor", "scheme"].tolist() == ["residual", "normal"]


def test_sheets_parts_and_exclusions(study_file, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in ("raa", "taylor_ashe", "mortgage"):
            gr.example(name).cumulative().to_excel(book, sheet_name=name)
        pd.DataFrame({"Prepared for the board": []}).to_excel(book, sheet_name="Cover")
    entries = """
        [[segments]]
        name = "Book"
        file = "book.xlsx"
        cumulative = true
        each_sheet = true
        select = ["taylor_ashe", "raa"]
        parts.raa.exclude = {calendar = [1987], cells = [[1982, 12]]}
        [[segments]]
        name = "Earlier"
        file = "book.xlsx"
        sheet = "raa"
        cumulative = true
        as_of = 1989-12-31
    """
    raa = gr.example("raa")
    entries = entries.replace("[1982, 12]", f"[1982, {raa.ages[0]}]")
    study = run(study_file("", entries))
    cut = raa.exclude([(1982, raa.ages[0])], calendar=[1987])
    expected = [gr.GLM().fit(t).reserve for t in (gr.example("taylor_ashe"), cut, raa.as_of(1989))]
    reserves = study.summary()["reserve"].droplevel("model")
    assert list(reserves.index) == ["Book / taylor_ashe", "Book / raa", "Earlier"]
    assert reserves.tolist() == pytest.approx(expected)
    assert any("Cover holds no table" in message for message in study.warnings)
    assert any("valued at different dates" in message for message in study.warnings)


@pytest.mark.parametrize("progress", [True, False, None])
def test_progress_is_a_switch_as_elsewhere(study_file, capsys, progress):
    study = gr.run_study(study_file(), output=False, progress=progress)
    assert ("2 runs" in capsys.readouterr().err) == bool(progress)
    study.aggregates.clear()
    assert study.horizons == ("one_year", "reserve")


def test_scale_changes_the_unit_of_every_amount(study_file, long_table):
    for segments in (long_table("ab"), '[[segments]]\nexample = "taylor_ashe"\n'):
        plain, scaled = (
            gr.run_study(study_file(segments=segments + line), output=False).summary()
            for line in ("", "scale = 0.001")
        )
        amounts = ["latest", "reserve", "se", "var", "scr"]
        np.testing.assert_allclose(scaled[amounts], plain[amounts] / 1000, rtol=1e-6)
    with pytest.raises(gr.OptionError, match="scale is 0"):
        gr.run_study(study_file(segments=segments + "scale = 0"), output=False)


def test_a_segment_with_its_own_seed_repeats_a_bootstrap(study_file, taylor_ashe):
    lines = study_file.two_lines.replace('"taylor_ashe"', '"taylor_ashe"\nsimulation_seed = 0')
    found, usual = (
        gr.run_study(study_file(segments=text), output=False).tables["segments"]["scr"].tolist()
        for text in (lines, study_file.two_lines)
    )
    assert found[0] == pytest.approx(gr.GLM().fit(taylor_ashe).bootstrap(400, seed=0).scr(), 1e-12)
    assert found[0] != usual[0] and found[1] == usual[1]
    with pytest.raises(gr.OptionError, match="would share their random numbers"):
        gr.run_study(study_file(segments=lines + "simulation_seed = 0\n"), output=False)
    paired = study_file('scheme = "residual"', lines, '[aggregation]\ncopula = "same_cells"')
    with pytest.raises(gr.OptionError, match="remove simulation_seed"):
        gr.run_study(paired, output=False)
