"""Paid and incurred claims for the tests of what consumes a fit."""

import numpy as np

import glmreserve as gr
from tests.triangles import simulated

#: A model of case reserves that is quick to fit and to simulate.
CASE_MODEL = gr.GLM("C(OY) + C(is_case):C(DY)", case_reserves=True)
#: Prices by calendar period, for a triangle of up to ten years with its future and a tail.
PRICES = 100 * np.cumprod(1.03 + 0.02 * np.sin(np.arange(30)))
PRICE_MODEL = gr.GLM("C(OY) + C(DY) + offset(log(prices))")


def paid_and_incurred(size=8, grain="year"):
    """Case reserves are about half of what is still to be paid, and never zero."""
    paid = simulated(size, size, grain=grain)
    ultimates = 1.02 * gr.GLM().fit(paid).summary()["ultimate"].to_numpy()[:-1, None]
    shares = np.random.default_rng(1).uniform(0.4, 0.6, paid.shape)
    amounts = paid.cumulatives + shares * (ultimates - paid.cumulatives)
    return paid, gr.Triangle.from_wide(paid.frame(amounts), cumulative=True, grain=grain)
