import functools
import sys

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.numerics import compiled, simd
from glmreserve.numerics.compiled import kernel, step
from glmreserve.numerics.lanes import WIDTH, exp, load, store


@step
def exponentiate(values):
    for row in range(values.size // WIDTH):
        store(values, row, exp(load(values, row)))


@kernel
def width_after_exponentiating(values):
    exponentiate(values)
    return WIDTH


@pytest.fixture(autouse=True)
def default_setting(monkeypatch):
    monkeypatch.delenv("GLMRESERVE_SIMD", raising=False)
    monkeypatch.setattr(compiled, "_simd_failed", False)


@pytest.mark.parametrize(("setting", "width"), [("", 8), ("1", 8), ("0", 1)])
def test_the_setting_selects_a_path_and_each_has_an_accurate_exp(setting, width, monkeypatch):
    monkeypatch.setenv("GLMRESERVE_SIMD", setting)
    x = np.r_[np.linspace(-720, 720, 7999), np.nan]
    values = x.copy()
    assert width_after_exponentiating(values) == width
    assert values == approx(np.exp(x.clip(-700, 700)), rel=1e-13, abs=0, nan_ok=True)


def test_a_setting_that_means_nothing_is_refused(taylor_ashe, monkeypatch):
    monkeypatch.setenv("GLMRESERVE_SIMD", "maybe")
    with pytest.raises(gr.OptionError, match="GLMRESERVE_SIMD is 'maybe'; choose from '0', '1'"):
        gr.GLM().fit(taylor_ashe).bootstrap(100, seed=1)


@pytest.mark.parametrize(
    ("data", "model", "scheme"),
    [
        ("taylor_ashe", {}, "residual"),
        ("taylor_ashe", {"power": 0, "link": 1}, "parametric"),
        ("taylor_ashe", {"power": 1.5}, "parametric"),
        ("taylor_ashe", {"power": 2, "link": 0.5}, "parametric"),
        ("taylor_ashe", {"formula": "C(OY) + C(DY) + walk(CY, 0.1)"}, "parametric"),
        ("raa", {"formula": "C(OY) + DY + log(DY)", "power": 1.2}, "parametric"),
    ],
)
def test_both_paths_give_the_same_samples(data, model, scheme, monkeypatch):
    fit = gr.GLM(**model).fit(gr.example(data))
    vector = fit.bootstrap(203, method=scheme, seed=1)
    assert not compiled._simd_failed
    monkeypatch.setenv("GLMRESERVE_SIMD", "0")
    plain = fit.bootstrap(203, method=scheme, seed=1)
    assert plain.reserve.samples == approx(vector.reserve.samples, rel=1e-10)
    assert plain.one_year.samples == approx(vector.one_year.samples, rel=1e-10)


@pytest.mark.parametrize("fault", ["import", "option", "llvm"])
def test_the_plain_path_takes_over_and_says_so_once(fault, monkeypatch, capsys):
    from glmreserve.numerics.simd import lanes as vectors

    monkeypatch.setattr(compiled, "_compile", functools.cache(compiled._compile.__wrapped__))
    monkeypatch.setitem(sys.modules, "glmreserve.numerics.cache", None)
    if fault == "import":
        monkeypatch.delattr(simd, "lanes")
        monkeypatch.delitem(sys.modules, vectors.__name__)
        monkeypatch.delattr("numba.extending.lower_builtin")
    elif fault == "option":
        monkeypatch.setitem(vectors.STEP_OPTIONS, "_withdrawn", False)
    else:
        monkeypatch.setattr(vectors, "_maximum", lambda builder, a, b: builder.and_(a, b))
    for _ in range(2):
        values = np.ones(8)
        assert width_after_exponentiating(values) == 1
        assert values == approx(np.e)
    assert capsys.readouterr().err.count("the SIMD kernels did not compile") == 1


def test_a_fault_of_the_kernel_itself_is_raised_and_keeps_simd():
    with pytest.raises(Exception, match="nopython"):
        kernel(lambda x: x.missing)(1)
    with pytest.raises(ValueError, match="negative dimensions"):
        kernel(lambda n: np.empty(n))(-1)
    assert not compiled._simd_failed
