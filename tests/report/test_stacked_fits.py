"""Reports and plots of case reserves, covariates and a line of a joint fit."""

import numpy as np
import pytest

import glmreserve as gr
from glmreserve import plot
from glmreserve.report.columns import columns_of
from glmreserve.report.contents.shared import settings
from glmreserve.report.document import Advice, Code, Table
from glmreserve.report.writing import build_document
from tests.case_claims import CASE_MODEL, PRICES, paid_and_incurred

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
PAID, INCURRED = paid_and_incurred()
CLAIMS = INCURRED.with_paid(PAID)


def blocks(document, kind):
    return [block for topic in document.topics.values() for block in topic if type(block) is kind]


def test_the_report_shows_both_triangles_and_each_covariate():
    claims = CLAIMS.with_covariate("prices", PRICES, by="calendar")
    claims = claims.with_covariate("share", np.arange(8) / 8, by="origin")
    claims = claims.with_covariate("delayed", np.arange(10), by="age")
    claims = claims.with_covariate("closed", np.ones((8, 9)), by="cell")
    fit = CASE_MODEL.fit(claims)
    tables = {table.title: table for table in blocks(build_document(fit), Table)}
    levels = INCURRED.cumulatives - PAID.cumulatives
    assert np.allclose(tables["Case reserves"].frame, levels, equal_nan=True)
    assert {"Tests: payments", "Influential cells: case reserves"} <= set(tables)
    effect = tables["How far the case reserves moved each origin"]
    assert not any(column.is_percentage for column in columns_of(effect))
    alone = gr.GLM().fit(PAID).reserve
    assert effect.frame["reserve_change"].iloc[-1] == pytest.approx(fit.reserve - alone)
    assert "adaptive_case" in tables["Other models"].frame.index
    for name, covariate in claims.covariates.items():
        assert np.allclose(tables[f"Covariate {name}"].frame.squeeze(), covariate.values)


def test_each_triangle_has_its_own_panels():
    fit = CASE_MODEL.fit(CLAIMS)
    for draw in (plot.residual_heatmap, plot.residuals, plot.qq, plot.effects):
        assert {"Payments", "Case reserves"} <= {one.get_title("left") for one in draw(fit).axes}
    drawn = plot.residual_heatmap(gr.diagnose(fit).case_reserves).axes[0].images[-1].get_array()
    expected = fit.residuals("standardized", case_reserves=True)
    assert np.allclose(drawn.filled(0), expected.fillna(0))
    bars = plot.case_reserve_effect(fit).axes[1].patches
    assert np.allclose([bar.get_height() for bar in bars], fit.case_reserve_effect()["change"][:-1])


def test_a_long_formula_has_a_term_to_a_line():
    formula = gr.catalogue()["adaptive_case"].formula
    shown = settings("Specification", {"formula": formula}).values["Formula"]
    assert shown.replace("\n", " ") == formula
    assert "walk(DY + is_case, estimate(0.15 * sqrt(dev_years))) +" in shown.splitlines()


def test_the_advice_follows_the_data():
    for triangle, name in ((PAID, '"adaptive"'), (CLAIMS, '"adaptive_case"')):
        [advice] = blocks(build_document(gr.ChainLadder().fit(triangle)), Advice)
        assert name in advice.text("call")


def test_the_code_for_a_line_fits_all_the_lines():
    joint = gr.GLM("C(line):C(OY) + C(DY)").fit_together({"motor": PAID, "fire": INCURRED})
    document = build_document(joint["motor"])
    assert "line motor of a joint fit" in document.subtitle
    code = blocks(document, Code)[0].text
    assert "fit_together({'motor': triangle, 'fire': ...})['motor']" in code
