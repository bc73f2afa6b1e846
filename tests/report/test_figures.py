"""Each figure in a report's tables and headline, against one worked out independently."""

import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import glmreserve as gr
from tests import by_hand
from tests.by_hand import assert_columns, pick
from tests.comparison import worked
from tests.comparison.worked import LEVEL, RATE
from tests.triangles import cells, statsmodels_fit

STATISTICS = ["mean", "sd", "cv", "var", "tvar"]


class Workbook:
    """The headline and the tables of a report, as a reader finds them."""

    def __init__(self, folder, result, **options):
        book = openpyxl.load_workbook(gr.write_excel(folder / "report.xlsx", result, **options))
        self.rows = [row for sheet in book for row in [*sheet.iter_rows(values_only=True), (None,)]]
        self.text = " ".join(str(cell) for row in self.rows for cell in row)

    def after(self, label):
        return self.rows[[row[0] for row in self.rows].index(label) :]

    def figure(self, name):
        return self.after(name)[0][1]

    def error(self, name):
        label, value, *_ = self.after(name)[1]
        assert label == "Monte Carlo error"
        return value

    def table(self, title):
        rows = self.after(title)[1:]
        rows = rows[: [any(cell is not None for cell in row) for row in rows].index(False)]
        headings, *body = rows[1:] if rows[0][1] is None else rows
        names = [re.sub("[ -]", "_", str(h).lower().replace("mc error", "mc")) for h in headings]
        table = pd.DataFrame(body, columns=names).set_index(names[0])
        return table.drop(columns="none", errors="ignore")


@pytest.fixture(scope="module")
def odp(taylor_ashe):
    return by_hand.glm(taylor_ashe)


@pytest.fixture(scope="module")
def of_fit(taylor_ashe, tmp_path_factory):
    return Workbook(tmp_path_factory.mktemp("fit"), gr.GLM().fit(taylor_ashe))


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    return worked.study(tmp_path_factory.mktemp("portfolio"))


def test_the_answer_of_a_fit(of_fit, odp):
    assert of_fit.figure("Best estimate") == pytest.approx(odp.total["reserve"])
    assert of_fit.figure("Prediction error") == pytest.approx(odp.total["se"])
    assert of_fit.figure("One-year prediction error") == pytest.approx(odp.total["one_year_se"])
    assert_columns(of_fit.table("Reserves by origin"), odp.rows)
    assert_columns(of_fit.table("Expected payments"), {"payments": odp.payments.sum(axis=0)})
    coefficients = {"coefficient": odp.result.params, "standard_error": odp.result.bse}
    assert_columns(of_fit.table("Coefficients"), coefficients)


def test_the_data(of_fit, taylor_ashe):
    amounts = taylor_ashe.increments
    for title, values in (("Increments", amounts), ("Cumulative amounts", amounts.cumsum(axis=1))):
        assert of_fit.table(title).to_numpy(float) == pytest.approx(values, nan_ok=True)


def test_other_models(of_fit, odp, taylor_ashe):
    mack = {"reserve": 18_680_855.6, "se": 2_447_095, "one_year_se": 1_778_968}  # R's ChainLadder
    rows = [odp.total, by_hand.glm(taylor_ashe, power=2).total, mack]
    table = of_fit.table("Other models")
    assert_columns(table.loc[["this model", "gamma", "mack"]], pick(rows, *mack))
    assert_columns(table, {"change": table["reserve"] / odp.total["reserve"] - 1})
    others = table["reserve"].drop("this model")
    low, middle, high = (f"{x:,.0f}" for x in (min(others), np.median(others), max(others)))
    assert f"from {low} to {high}, with a median of {middle}" in of_fit.text


def test_diagnostics(of_fit, odp, taylor_ashe):
    past, phi = odp.frame, odp.result.scale
    root = np.sqrt(past["fitted"].to_numpy())
    pearson, design = (past["y"].to_numpy() - root**2) / root, odp.design * root[:, None]
    left = np.eye(55) - design @ np.linalg.pinv(design)
    periods = pd.get_dummies(past["CY"]).to_numpy(float)
    actual, expected = past["y"].to_numpy() @ periods, root**2 @ periods
    sums = periods * root[:, None]
    columns = {"cells": range(1, 11), "actual": actual, "expected": expected}
    columns |= {"ratio": actual / expected, "difference": actual - expected}
    columns["z"] = (actual - expected) / np.sqrt(phi * (sums.T @ left @ sums).diagonal())
    assert_columns(of_fit.table("Actual against expected by calendar period"), columns)

    rows = []
    for added, df in (((root * past["CY"].to_numpy() ** 2)[:, None], 1), (sums, 8)):
        wider = np.c_[design, added]
        gain = ((wider @ np.linalg.lstsq(wider, pearson, rcond=1e-10)[0]) ** 2).sum()
        f = gain / df / ((pearson @ pearson - gain) / (36 - df))
        rows.append({"statistic": f, "df": df, "p_value": stats.f.sf(f, df, 36 - df)})
    assert_columns(of_fit.table("Tests").loc[["Calendar curvature", "Calendar periods"]], rows)

    room = np.where(left.diagonal() > 1e-9, left.diagonal(), np.nan)
    rows, standardized = [], pearson / np.sqrt(phi * room)
    for along in (past["DY"], past["OY"], past["CY"], np.log(past["fitted"])):
        centred = np.diag(along - np.average(along, weights=left.diagonal()))
        variance = np.trace(centred @ left @ centred @ left) * np.nanvar(standardized**2, ddof=1)
        z = pearson @ centred @ pearson / phi / math.sqrt(variance)
        rows.append({"statistic": z, "df": 1, "p_value": 2 * stats.norm.sf(abs(z))})
    assert_columns(of_fit.table("Tests").filter(like="Dispersion", axis=0), rows)

    table, frame, rows = of_fit.table("Influential cells"), cells(taylor_ashe), []
    for origin, age in table["age"].items():
        cell = 10 * (int(origin) - 2001) + int(age) // 12 - 1
        without = frame.assign(y=frame["y"].drop(cell))
        reserve = statsmodels_fit(without, by_hand.CHAIN_LADDER, 1)[1][frame["future"]].sum()
        change, k = reserve - odp.total["reserve"], past.index.get_loc(cell)
        rows.append(
            {"actual": past["y"][cell], "fitted": past["fitted"][cell], "leverage": 1 - left[k, k]}
            | {"standardized": standardized[k]}
            | {"reserve_change": change, "share": change / odp.total["reserve"]}
        )
    assert_columns(table, rows)


def test_a_power_profile_and_exposure(taylor_ashe, tmp_path):
    exposure = [100.0 + 7 * k for k in range(10)]
    triangle = gr.Triangle.from_wide(taylor_ashe.cumulative(), cumulative=True, exposure=exposure)
    book = Workbook(tmp_path, gr.GLM(power="mle", power_bounds=(1.5, 2)).fit(triangle))
    assert_columns(book.table("Exposure"), {"exposure": exposure})
    table, fits = book.table("Power profile"), [by_hand.glm(triangle, power=p) for p in (1.5, 2)]
    assert_columns(table.loc[["1.50", "2.00"]], pick([fit.total for fit in fits], "reserve"))
    assert table.loc["2.00", "loglik"] == pytest.approx(by_hand.gamma_loglik(fits[1].frame))


def test_a_discounted_simulation_at_its_level(taylor_ashe, odp, tmp_path):
    simulation = gr.GLM().fit(taylor_ashe).bootstrap(300, seed=1, years="all", discount=RATE)
    book = Workbook(tmp_path, simulation, level=LEVEL)
    best = [by_hand.present_value(row, RATE) for row in odp.payments]
    rows = by_hand.simulation_rows(simulation, best, LEVEL)
    views = simulation.reserve, simulation.next_payments, simulation.one_year
    totals = [by_hand.with_errors(view.samples, LEVEL) for view in views]
    assert book.figure("Best estimate") == pytest.approx(sum(best))
    for name, row, key in (
        ("One-year SCR at 90%", rows[-1], "scr"),
        ("Run-off VaR at 90%", totals[0], "var"),
        ("Run-off SD", totals[0], "sd"),
    ):
        assert (book.figure(name), book.error(name)) == pytest.approx((row[key], row[f"{key}_mc"]))

    shown = ["best_estimate", *STATISTICS, "one_year_sd", "scr", "emergence"]
    assert_columns(book.table("By origin"), pick(rows, *shown))
    table = book.table("Totals").loc[["Run-off", "Next year's payments", "One-year"]]
    assert_columns(table, pick(totals, *STATISTICS, "mean_mc", "sd_mc", "var_mc", "tvar_mc"))
    years = book.table("Claims development result by future year")
    assert_columns(years, by_hand.emergence_rows(simulation, LEVEL))
    times, payments = np.arange(9) + 0.5, odp.payments.sum(axis=0)
    flows = {"time": times, "payments": payments, "factor": (1 + RATE) ** -times}
    flows["present_value"] = payments * flows["factor"]
    assert_columns(book.table("Expected payments"), flows)


def best_first(comparison, rows):
    """Rows in the order of the models, sorted by their scores."""
    return [rows[place] for place in np.argsort(comparison.table["score"].to_numpy())]


def test_a_comparison(tmp_path):
    (comparison, rows), pooled = worked.comparison(), worked.equal_average()
    rows = best_first(comparison, rows)
    book = Workbook(tmp_path, comparison)
    best, own = (np.mean([row[name] for row in rows]) for name in ("reserve", "scr"))
    assert book.figure("Best estimate") == pytest.approx(best)
    assert book.figure("One-year SCR at 90%") == pytest.approx(pooled[1]["var"] - best)
    assert book.error("One-year SCR at 90%") == pytest.approx(pooled[1]["var_mc"])
    assert book.figure("Mean of the models' own SCRs") == pytest.approx(own)
    assert f"of {pooled[0]['sd']:,.0f}, and {pooled[0]['model_share']:.0%} of its" in book.text
    for title, expected, names in (
        ("Figures by model", rows, "reserve se one_year_se scr scr_mc"),
        (
            "Fit and back-test",
            rows,
            "power parameters aic bic crps actual_over_expected percentile",
        ),
        ("Simulations by model", rows, "mean sd var one_year_sd scr scr_mc"),
        ("The average", pooled, "mean sd cv var tvar"),
        ("Sources of variance", pooled, "sd process_share parameter_share model_share"),
    ):
        assert_columns(book.table(title), pick(expected, *names.split()))
    book = Workbook(tmp_path, comparison, average=comparison.average([3, 1]))
    assert_columns(book.table("Figures by model"), {"weight": best_first(comparison, [0.75, 0.25])})


def test_a_study(portfolio, tmp_path):
    study, tables = portfolio
    book, runs, total = Workbook(tmp_path, study), tables["segments"], tables["margins"][-1]
    assert book.figure("Best estimate") == pytest.approx(total["best_estimate"])
    assert book.figure("One-year SCR at 90%") == pytest.approx(total["scr"])
    assert book.error("One-year SCR at 90%") == pytest.approx(tables["aggregate"][0]["capital_mc"])
    assert book.figure("Diversification") == pytest.approx(tables["diversification"][0]["benefit"])
    assert book.figure("Risk margin") == pytest.approx(total["risk_margin"])
    chosen = [row for row in runs if row["power"] == 1]
    base = [row["reserve"] for row in chosen for _ in worked.POWERS]
    runs = [row | {"change": row["reserve"] / b - 1} for row, b in zip(runs, base, strict=True)]
    for title, expected, names in (
        ("Segments under their chosen models", chosen, "latest best_estimate sd var scr scr_mc"),
        ("Triangles", chosen, "latest"),
        ("Runs", runs, "power failed cv emergence"),
        ("Simulations by segment and model", runs, "mean sd var tvar one_year_mean one_year_sd"),
        ("Every segment under every model", runs, "reserve change se one_year_se"),
        ("Every segment under every model", runs, "best_estimate scr scr_mc"),
    ):
        assert_columns(book.table(title), pick(expected, *names.split()))
    sizes = {"origins": 10, "ages": 10, "missing_cells": 0, "excluded_cells": 0}
    assert_columns(book.table("Triangles"), [sizes] * 2)
    assert book.table("Correlation").to_numpy().tolist() == [[1, 0.3], [0.3, 1]]
    assert_columns(book.table("Margins"), tables["margins"])
    assert_columns(book.table("Allocation by TVaR contribution"), tables["allocation"])
    # The headline has a figure called Diversification too.
    book.rows = book.after("Aggregate")
    assert_columns(book.table("Aggregate"), tables["aggregate"])
    assert_columns(book.table("Diversification"), tables["diversification"])


def test_the_page_prints_amounts_and_percentages(portfolio, tmp_path, read_page):
    study, tables = portfolio
    text = read_page(gr.write_report(tmp_path / "report.html", study)).text
    for row in tables["margins"]:
        *amounts, level = row.values()
        assert " ".join([*(f"{amount:,.0f}" for amount in amounts), f"{level:.1%}"]) in text
    for row in tables["diversification"]:
        *amounts, share = row.values()
        assert " ".join([*(f"{amount:,.0f}" for amount in amounts), f"{share:.1%}"]) in text


def bars(panel, size):
    """The widths or heights of each group of bars."""
    return np.array(
        [[getattr(bar, f"get_{size}")() for bar in group] for group in panel.containers]
    )


def test_the_charts_of_a_comparison(taylor_ashe):
    (comparison, rows), pooled = worked.comparison(), worked.equal_average()
    rows = best_first(comparison, rows)
    errors, capital = gr.plot.forest(comparison).axes
    ends = [[row["reserve"] - row["se"], row["reserve"] + row["se"]] for row in rows]
    assert np.array(errors.collections[0].get_segments())[..., 0] == pytest.approx(np.array(ends))
    assert bars(capital, "width")[0] == pytest.approx([row["scr"] for row in rows])
    shares = [[row[f"{k}_share"] for row in pooled] for k in ("process", "parameter", "model")]
    (panel,) = gr.plot.variance_split(comparison).axes
    assert bars(panel, "width") == pytest.approx(np.array(shares))
    held, _ = worked.cell_scores(taylor_ashe, worked.FORMULAS["curve"], 2, worked.N, 1)
    (line,) = (x for x in gr.plot.pp(comparison).axes[0].lines if x.get_label() == "curve")
    assert line.get_ydata() == pytest.approx(sorted(held["percentile"]))


def test_the_charts_of_a_study(portfolio):
    study, tables = portfolio
    total, alone = tables["aggregate"][0], tables["diversification"][0]["standalone_capital"]
    lines = gr.plot.aggregate(study).axes[0].lines
    marks = {line.get_label().partition(":")[0]: line.get_xdata()[0] for line in lines}
    assert marks["Best estimate"] == pytest.approx(total["best_estimate"])
    assert marks["Total 90% point"] == pytest.approx(total["var"])
    assert marks["Without diversification"] == pytest.approx(total["best_estimate"] + alone)
    rows = sorted(tables["allocation"][:2], key=lambda row: -row["capital"])
    widths = [[row[name] for row in rows] for name in ("capital", "allocated_capital")]
    assert bars(gr.plot.allocation(study).axes[0], "width") == pytest.approx(np.array(widths))


def test_the_chart_of_cash_flows(taylor_ashe, odp):
    payments, fit = odp.payments.sum(axis=0), gr.GLM().fit(taylor_ashe)
    values = payments / (1 + RATE) ** (np.arange(9) + 0.5)
    for result in (gr.discount(fit, RATE), fit.bootstrap(20, seed=1, discount=RATE)):
        paid, left = gr.plot.cash_flow(result).axes
        assert bars(paid, "height")[0] == pytest.approx(payments)
        assert paid.lines[0].get_ydata() == pytest.approx(values)
        assert bars(left, "height")[0] == pytest.approx([payments[t:].sum() for t in range(9)])


def test_the_chart_of_rbns_and_ibnr():
    fit = gr.double_chain_ladder(gr.example("vnj_paid"), gr.example("vnj_counts"))
    for panel in gr.plot.rbns_ibnr(fit).axes:
        labels = [re.search("RBNS|IBNR", group.get_label())[0] for group in panel.containers]
        drawn = dict(zip(labels, bars(panel, "height").sum(axis=1), strict=True))
        assert drawn == pytest.approx({"RBNS": fit.rbns, "IBNR": fit.ibnr})
