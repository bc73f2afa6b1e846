import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.triangles import cells, simulated, statsmodels_fit


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("C(AY) + C(DY)", "Unknown variable 'AY'"),
        ("C(oy)", "Did you mean 'OY'"),
        ("C(DY) + open('{path}', 'w')", "'open' .* is not a function"),
        ("I(open('{path}', 'w').write('x'))", "is not a function"),
        ("I(__import__('os').mkdir('{path}'))", "is not a function"),
        ("offset(open('{path}', 'w')) + DY", "is not a function"),
        ("shrink(DY, open('{path}', 'w'))", "is not a function"),
        ("open('{path}', 'w') ~ DY", "left side"),
        ("log(y) ~ DY", "left side"),
        ("np.log(DY)", "'np.log' .* Did you mean 'log'"),
        ("I(DY.real)", "not allowed"),
        ("I(DY[0])", "not allowed"),
        ("I([x for x in DY])", "not allowed"),
        ("I(lambda: 1)", "not allowed"),
        ("I(log)", "Unknown variable 'log'"),
        ("I(DY^2)", r"write a power with \*\*"),
        ("C(OY) +", "Cannot read the formula"),
        ("C(OY", "Cannot read the formula"),
        ("C(OY) C(DY)", "Cannot read"),
        ("", "give text such as"),
        ("0", "no term to estimate"),
        ("DY:offset(OY)", "term of its own"),
        ("walk(OY)", "needs a term and a prior sd"),
        ("*".join(f"hinge(DY, {k})" for k in range(40)), "expands to over"),
        ("DY + " * 500 + "OY", "shorten it"),
        ("I(" + "-" * 200 + "DY)", "nested too deeply"),
    ],
)
def test_bad_formulas_are_refused_without_running(formula, message, tmp_path):
    with pytest.raises(gr.FormulaError, match=message):
        gr.GLM(formula.replace("{path}", (tmp_path / "made").as_posix()))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(DY - 1)", "not a finite number at origin 2001, age 12"),
        ("C(DY) + sqrt(12 - CY)", "not a finite number at origin 2004, age 120"),
        ("I(DY * 9**9**9**9)", "not a finite number"),
        ("I([1] * 10**12)", "needs numbers"),
        ("C(DY) + bs(CY, df=4)", r"beyond its outer knots. Use cr\(\)"),
        ("bs(DY, df=100000000)", "200 columns at most"),
        ("C(DY) + offset(log(exposure))", "triangle has none"),
        ("I(DY > 3 & OY > 2)", "each comparison in brackets"),
        ("log(C(DY))", "Cannot evaluate"),
        ("log(DY, OY)", "Cannot evaluate"),
        ("I(3)", "a value for each cell"),
        ("C(DY, 3)", "is a contrast"),
        ("DY + walk(DY / 2, 0.1)", "whole numbers from 1"),
        ("shrink(bs(DY, df=40):bs(OY, df=60), 0.1)", "limits are 500"),
        ("bs(DY, df=40, degree=20)", "degree may be 19 at most"),
        ("bs(DY, 150 * 2)", "200 columns at most"),
        ("cr(log(12 - CY), df=3)", "finite number on every cell"),
        ("I(1e200 * DY)", "too large to compute with"),
        ("I(1e-200 * DY)", "too small to compute with"),
        ("I(1e90 * DY):I(1e90 * OY)", "too large to compute with"),
        ("minimum([DY], 3)", "a list may hold only"),
        ("minimum(DY, [[[3]]])", "a list may hold only"),
        ("minimum(DY, [[3], [4]])", "differ in shape"),
        ("I(DY * bs(DY, df=1, degree=1))", "differ in shape"),
        ("DY + shrink(OY, DY)", "one positive number"),
        ("DY + shrink(OY, 0)", "one positive number"),
    ],
)
def test_terms_that_cannot_be_evaluated(formula, message, taylor_ashe):
    with pytest.raises(gr.FormulaError, match=message):
        gr.GLM(formula).fit(taylor_ashe)


def test_an_exposure_of_zero_is_named(taylor_ashe):
    with pytest.raises(gr.FormulaError, match="exposure of origin 2002 is 0"):
        gr.GLM("C(DY) + offset(log(exposure))").fit(taylor_ashe.with_exposure([1, 0] + [1] * 8))


def test_too_many_columns_are_refused():
    with pytest.raises(gr.FormulaError, match="3,600 columns"):
        gr.GLM("C(OY):C(DY)").fit(simulated(60, 60))


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ as.factor(OY) + factor(DY)",
        "inc.paid ~ C(DY) + C(OY) - 1",
        "C(OY, Sum) + C(DY, Helmert)",
        "C(OY, Treatment(reference=4)) + C(DY, Poly)",
        "C(OY, levels=[10, 9, 8, 7, 6, 5, 4, 3, 2, 1]) + C(DY, Diff)",
        "C(11 - OY) + C(DY * 12)",
        "C(OY) +\n C(DY) + offset(0.3 * OY - log(DY))",
    ],
)
def test_recoding_the_factors_changes_nothing(formula, taylor_ashe):
    plain, recoded = (
        gr.GLM(text, power=1.4).fit(taylor_ashe) for text in (gr.GLM().formula, formula)
    )
    assert recoded.summary().to_numpy() == approx(plain.summary().to_numpy(), rel=1e-8)
    assert recoded.results.fittedvalues.to_numpy() == approx(plain.results.fittedvalues, rel=1e-8)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("C(OY) + bs(DY, df=5)", None),
        ("C(DY) + cr(CY, df=3, constraints='center')", None),
        ("C(DY) + center(OY) + I(center(OY) ** 2)", None),
        ("C(DY) + standardize(OY):log(DY)", None),
        ("OY * (DY + log(DY))", None),
        ("C(DY) + C(DY > 3):OY", None),
        ("C(DY) + I((OY > 3) & (DY < 4))", None),
        ("0 + DY + log(DY) + sqrt(OY)", "0 + DY + log(DY) + I(OY ** 0.5)"),
        ("C(OY) + DY + hinge(DY, 3)", "C(OY) + DY + maximum(DY - 3, 0)"),
        ("C(DY) + I(2 < OY <= 5)", "C(DY) + I((OY > 2) & (OY <= 5))"),
    ],
)
def test_terms_mean_what_they_mean_to_patsy(ours, theirs, taylor_ashe):
    frame = cells(taylor_ashe)
    result, means = statsmodels_fit(frame, theirs or ours, 1.5)
    fit = gr.GLM(ours, power=1.5).fit(taylor_ashe)
    assert fit.reserve == approx(means[frame["future"]].sum(), rel=1e-7)
    assert fit.dispersion == approx(result.scale, rel=1e-7)


def test_a_callers_own_names_play_no_part(taylor_ashe):
    C, log, DY = 1, None, "text"  # noqa: F841
    assert gr.GLM("C(OY) + DY + log(DY)").fit(taylor_ashe).reserve == approx(17_560_252.438)


def test_a_caller_may_hand_in_functions(taylor_ashe):
    own = gr.GLM("C(OY) + DY + ln(DY)", functions={"ln": np.log}).fit(taylor_ashe)
    assert own.reserve == approx(17_560_252.438)


@pytest.mark.parametrize(
    ("by_keyword", "by_position"),
    [
        ("C(DY) + cr(x=CY, df=3)", "C(DY) + cr(CY, 3)"),
        ("C(DY) + cc(df=3, x=CY)", "C(DY) + cc(CY, 3)"),
        ("C(DY) + hinge(center(x=CY), 0)", "C(DY) + I((CY - 7) * (CY > 7))"),
        ("C(DY) + I(standardize(x=CY) > 0.5)", "C(DY) + I(CY > 8)"),
    ],
)
def test_keywords_learn_from_observed_cells_too(by_keyword, by_position, taylor_ashe):
    frame = cells(taylor_ashe)
    means = statsmodels_fit(frame, by_position, 1)[1]
    assert gr.GLM(by_keyword).fit(taylor_ashe).reserve == approx(means[frame["future"]].sum())


def test_a_walk_in_long_strides_has_the_variance_of_its_steps(taylor_ashe):
    long, short = (
        gr.GLM(f"C(DY) + {walk}").fit(taylor_ashe)
        for walk in ("walk(130 * CY - 129, 0.01)", "walk(CY, 0.01 * sqrt(130))")
    )
    assert long.summary().to_numpy() == approx(short.summary().to_numpy())


def test_every_formula_gives_a_fit_or_a_reserving_error():
    command = [sys.executable, "-m", "tests.design.grammar", "1", "200"]
    run = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=600
    )
    last = run.stdout.splitlines()[-1:]
    assert run.returncode == 0, f"{last}: {run.stderr}"
    assert 40 < int(last[0]) < 160
