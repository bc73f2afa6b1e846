import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.document import Table
from glmreserve.report.writing import build_document


@pytest.mark.parametrize("rate", [None, 0.03])
def test_a_page_on_prior_ultimates_has_one_basis(rate, taylor_ashe):
    amounts = taylor_ashe.cumulatives
    factors = [amounts[: 9 - j, j + 1].sum() / amounts[: 9 - j, j].sum() for j in range(9)]
    paid_share = 1 / np.append(np.cumprod(factors[::-1])[::-1], 1)
    reserves = 7e6 * (1 - paid_share[::-1])
    payments = 7e6 * (1 - paid_share[:-1])

    fit = gr.GLM().fit(taylor_ashe)
    simulation = fit.bootstrap(300, seed=1, prior_ultimates=7e6, discount=rate)
    assert simulation.fit is fit
    topics = build_document(simulation).topics.values()
    tables = {b.title: b.frame for blocks in topics for b in blocks if isinstance(b, Table)}
    by_origin = tables["Reserves by origin"]
    assert by_origin["reserve"].to_numpy() == approx([*reserves, reserves.sum()])
    assert by_origin["discounted_reserve" if rate else "reserve"].iloc[-1] == approx(
        simulation.best_estimate
    )
    assert "se" not in by_origin and "Influential cells" not in tables
    assert tables["Expected payments"]["payments"].to_numpy()[:9] == approx(payments)
    others = tables["Other models"]["reserve"]
    assert [others["this model"], others["odp"]] == approx([reserves.sum(), 18_680_856])

    bars = gr.plot.cash_flow(simulation).axes[0].patches
    assert [bar.get_height() for bar in bars] == approx(payments)
    line = gr.plot.development(simulation, origins=[2010]).axes[0].lines[1]
    assert line.get_ydata()[-1] == approx(taylor_ashe.latest[-1] + reserves[-1])


def test_coefficients_have_labels_and_significant_figures(
    taylor_ashe, tmp_path, read_page, read_book, cli
):
    formula = "C(OY) + log(DY) + I(1e9 * DY)"
    slope = gr.GLM("C(OY) + log(DY) + DY").fit(taylor_ashe).results.params["DY"] / 1e9
    fit = gr.GLM(formula).fit(taylor_ashe)
    page = read_page(gr.write_report(tmp_path / "fit.html", fit))
    assert {f"{slope:.3e}", "C(OY)[origin 2002]"} <= set(page.texts)
    cell = read_book(gr.write_excel(tmp_path / "fit.xlsx", fit)).row("Model", "I(1e9 * DY)")[1]
    assert (cell.value, cell.number_format) == (approx(slope), "0.000E+00")
    taylor_ashe.cumulative().to_csv(tmp_path / "paid.csv")
    out = cli(
        "fit", tmp_path / "paid.csv", "--cumulative", "--formula", formula, "--coefficients"
    ).out
    assert f"{slope:.3e}" in out and "C(OY)[origin 2002]" in out
