import warnings

import numpy as np
import pytest

import glmreserve as gr
from tests.triangles import cells


def test_a_spline_with_hardly_any_data_is_refused(taylor_ashe):
    with pytest.raises(gr.FitError, match=r"origin 2010, age 120 is .* times the largest"):
        gr.GLM("C(DY) + bs(CY, df=4, upper_bound=19)").fit(taylor_ashe)


@pytest.mark.parametrize("term", ["hinge(CY, 9.9)", "I(-exp(CY / 2))", "I(CY**6)"])
def test_a_far_reach_is_measured_and_named(term, taylor_ashe):
    frame = cells(taylor_ashe)
    values = {
        "hinge(CY, 9.9)": np.maximum(frame["CY"] - 9.9, 0),
        "I(-exp(CY / 2))": -np.exp(frame["CY"] / 2),
        "I(CY**6)": frame["CY"] ** 6.0,
    }[term]
    rows = np.column_stack([np.eye(10)[frame["DY"].astype(int) - 1], values])
    effects = rows[frame["future"]] @ np.linalg.pinv(rows[~frame["future"]])
    reach = np.linalg.norm(effects, axis=1).max()
    with pytest.warns(gr.ModelWarning):
        fit = gr.GLM(f"C(DY) + {term}", power=0, link="identity").fit(taylor_ashe)
    [message] = [text for text in fit.warnings if "extrapolated" in text]
    assert message.startswith(term.replace("**", " ** "))
    assert f"one cell {reach:,.0f} times" in message


def test_means_that_dwarf_the_data_are_warned_of(taylor_ashe):
    with pytest.warns(gr.ModelWarning, match="times the largest increment"):
        gr.GLM("C(DY) + offset(hinge(CY, 10))").fit(taylor_ashe)


@pytest.mark.parametrize("name", ["taylor_ashe", "raa"])
def test_ordinary_models_are_left_alone(name):
    triangle = gr.example(name).with_exposure(1.0)
    others = gr.GLM("C(DY) + cr(CY, df=3)"), gr.GLM("C(OY) + DY + log(DY)", tail=gr.Tail(200))
    for model in (*gr.catalogue().values(), *others):
        if model.needs:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gr.ReservingWarning)
            text = " ".join(model.fit(triangle).warnings)
        assert "extrapolated" not in text and "largest increment" not in text
