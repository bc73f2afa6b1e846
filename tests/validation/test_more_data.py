"""Case reserves, covariates and joint fits through comparisons, sensitivities and the pack."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.formula.api import glm
from statsmodels.genmod.families import Tweedie

import glmreserve as gr
from glmreserve.catalogues.candidates import candidates_for
from glmreserve.validation.changes import changes
from glmreserve.validation.residual_tests import residual_tests
from tests.case_claims import CASE_MODEL, PRICE_MODEL, PRICES, paid_and_incurred
from tests.glm.stacked import long_table, statsmodels_means

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
QUICK = {"n": 50, "seed": 1, "workers": 1}
PAID, INCURRED = paid_and_incurred()
CLAIMS = INCURRED.with_paid(PAID)


def changed(fit, topic):
    found = (change for change in changes(fit, 3, named=True) if change.topic == topic)
    return {change.name: change.make() for change in found}


def test_the_default_models_follow_the_data():
    triangles = PAID, PAID.with_paid(PAID), CLAIMS, PAID.with_incurred(INCURRED)
    found = ["adaptive_case" in candidates_for(triangle, None) for triangle in triangles]
    assert found == [False, False, True, True]


def test_a_simulation_with_case_reserves_is_a_view_of_the_same_claims():
    view = CASE_MODEL.fit(CLAIMS).bootstrap(**QUICK)
    for triangle, differs in ((CLAIMS, False), (CLAIMS.scaled(2), True)):
        member = gr.compare(triangle, {"view": view}, holdout=0, **QUICK)["view"]
        assert any(one.code == "view_of_other_claims" for one in member.warnings) == differs


@pytest.mark.parametrize(("size", "grain"), [(8, "year"), (10, "quarter")])
def test_the_latest_diagonal_is_left_out_of_both_triangles(size, grain):
    paid, incurred = paid_and_incurred(size, grain)
    model = CASE_MODEL.replace(tail=gr.Tail(2, factor=1.02))
    claims = incurred.with_paid(paid).cut_to_earned(0.5)
    cells = [(paid.origins[row], paid.ages[size - 1 - row]) for row in range(1, size - 1)]
    [without] = changed(model.fit(claims), "diagonal").values()
    assert without.reserve == approx(model.replace(exclude=cells).fit(claims).reserve)


def test_a_wild_case_reserve_is_found_and_left_out_alone():
    amounts = INCURRED.cumulatives.copy()
    amounts[4, 2] += 4 * (amounts[4, 2] - PAID.cumulatives[4, 2])
    wild = gr.Triangle.from_wide(PAID.frame(amounts), cumulative=True)
    fit, name = CASE_MODEL.fit(wild.with_paid(PAID)), PAID.cell_name(4, 2)
    clean = wild.exclude([(wild.origins[4], wild.ages[2])]).with_paid(PAID)
    without = changed(fit, "cell")[f"without the case reserve at {name}"]
    assert without.reserve == approx(CASE_MODEL.fit(clean).reserve)
    outlier = residual_tests(fit, seed=1)["Largest outlier"]
    assert outlier.p_value < 0.01 and outlier.note == f"At {name}, in the case reserves"


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_a_faster_index_is_more_inflation(grain):
    paid = paid_and_incurred(grain=grain)[0].with_covariate("prices", PRICES, by="calendar")
    fit = PRICE_MODEL.fit(paid)
    [(name, faster)] = changed(fit, "covariate").items()
    assert name == "prices rising 1% a year faster"
    assert faster.reserve == approx(fit.with_inflation(0.01).reserve)
    logged = paid.with_covariate("prices", np.log(PRICES), by="calendar")
    [(name, same)] = changed(
        gr.GLM("C(OY) + C(DY) + offset(prices)").fit(logged), "covariate"
    ).items()
    assert name == "prices rising 0.01 a year faster"
    assert same.reserve - fit.reserve == approx(faster.reserve - fit.reserve, rel=0.01)


def test_a_flag_is_switched():
    flagged = PAID.with_covariate("reform", np.arange(15) >= 5, by="calendar")
    fit = gr.GLM("C(OY) + C(DY) + offset(log(2) * reform)").fit(flagged)
    table = gr.sensitivities(fit, cells=0, **QUICK).summary().query("topic == 'covariate'")
    assert table["reserve"].to_dict() == {
        "reform at 0 in all future periods": approx(fit.reserve / 2)
    }


def test_a_line_is_never_refitted_alone():
    lines = {"motor": paid_and_incurred(10)[0], "fire": paid_and_incurred(10)[1]}
    line = gr.GLM("C(line):C(OY) + C(DY)").fit_together(lines)["motor"]
    pack = gr.validate(line, segment=1, **QUICK)
    assert "together with others" in pack.back_test
    assert "together with others" in pack.sigmas["method_1"]
    ran = pack.sensitivities.summary().dropna(subset="reserve")
    assert set(ran["topic"]) == {"inflation", "curve"}


def test_the_f_test_is_on_both_triangles():
    small, large = "OY + C(is_case):C(DY)", "C(OY) + C(is_case):C(DY)"
    levels = INCURRED.cumulatives - PAID.cumulatives
    parts = [long_table(PAID.increments, is_case=0), long_table(levels, is_case=1)]
    table = pd.concat(parts, ignore_index=True).dropna().reset_index(drop=True)
    means, dispersions = statsmodels_means(table, large, 1, "is_case")
    weights, family = 1 / dispersions[table["is_case"]], Tweedie(var_power=1)
    drop = glm(f"y ~ {small}", table, family=family, var_weights=weights).fit(tol=1e-12).deviance
    drop -= family.deviance(table["y"], means["mean"], weights)
    fits = [CASE_MODEL.replace(formula=formula).fit(CLAIMS) for formula in (small, large)]
    test = gr.f_test(*fits)
    assert (test.df, test.residual_df) == (6, 72 - 23)
    assert test.statistic == approx(drop / 6, rel=1e-3)
    with pytest.raises(gr.OptionError, match="same case_reserves"):
        gr.f_test(gr.GLM("OY + C(DY)").fit(PAID), fits[1])
