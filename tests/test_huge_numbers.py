"""Python's integers have no largest value, and floats do."""

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr

TRIANGLE = gr.example("taylor_ashe")
FIT = gr.GLM(power=2).fit(TRIANGLE)
SAMPLES = gr.Distribution(np.arange(1000.0))


def objects(rows, columns=None):
    return pd.DataFrame(np.array(rows, dtype=object), columns=columns, dtype=object)


def wide(table, **options):
    return gr.Triangle.from_wide(table, cumulative=True, **options)


def long(*last_row):
    frame = objects([[2001, 1, 5, 9], [2001, 2, 6, 9], last_row], list("oave"))
    return gr.Triangle.from_long(
        frame, origin="o", age="a", value="v", exposure="e", cumulative=True
    )


AMOUNTS = {
    "list": lambda x: wide([[1, x], [2]]),
    "array": lambda x: wide(np.array([[1, x], [2, None]], dtype=object)),
    "masked": lambda x: wide(np.ma.array([[1, x], [2, 0]], mask=[[0, 0], [0, 1]], dtype=object)),
    "frame": lambda x: wide(objects([[1, x], [2, None]])),
    "exposure": lambda x: wide([[1, 2], [2]], exposure=[1, x]),
    "long": lambda x: long(2002, 1, x, 9),
    "long exposure": lambda x: long(2002, 1, 5, x),
    "with_exposure": TRIANGLE.with_exposure,
    "priors": lambda x: gr.GLM().fit(TRIANGLE).bootstrap(10, prior_ultimates=x),
}
OTHERS = {
    "long origin": lambda x: long(x, 1, 5, 9),
    "long age": lambda x: long(2002, x, 5, 9),
    "as_of": TRIANGLE.as_of,
    "drop_diagonals": TRIANGLE.drop_diagonals,
    "weights": lambda x: gr.GLM().fit(TRIANGLE, weights=[[x] * 10] * 10),
    "power": lambda x: gr.GLM(power=x),
    "link": lambda x: gr.GLM(link=x),
    "bounds": lambda x: gr.GLM(power_bounds=(1.1, x)),
    "tail": gr.Tail,
    "tail factor": lambda x: gr.Tail(2, factor=x),
    "inflation": gr.Inflation,
    "inflation path": lambda x: gr.Inflation([0.1, x]),
    "trend": gr.Trend,
    "replicates": FIT.bootstrap,
    "discount": lambda x: gr.discount(FIT, x),
    "curve": lambda x: gr.Curve([0.01, x]),
    "samples": lambda x: gr.Distribution([1, x]),
    "quantile": SAMPLES.quantile,
    "tvar": SAMPLES.tvar,
    "margin": lambda x: gr.risk_margin([1, x]),
    "standard formula": lambda x: gr.standard_formula_scr(0.09, x),
    "correlation": lambda x: gr.aggregate({"a": SAMPLES, "b": SAMPLES}, gr.GaussianCopula(x)),
    "credibility": lambda x: gr.credibility_weights([1, x]),
}


@pytest.mark.parametrize("name", AMOUNTS | OTHERS)
def test_an_integer_beyond_floats_is_refused(name):
    for number in (10**400, -(10**400)):
        with pytest.raises(gr.ReservingError):
            (AMOUNTS | OTHERS)[name](number)


@pytest.mark.parametrize("name", AMOUNTS)
def test_an_amount_whose_square_overflows_is_refused(name):
    with pytest.raises(gr.DataError, match=r"over 1e\+150"):
        AMOUNTS[name](1e200)
