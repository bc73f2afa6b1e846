"""Claims at one year end and at the next, for the analysis of change."""

import numpy as np
import pandas as pd

import glmreserve as gr


def to_plan(paid, first_payment=400_000.0, model=None):
    """The triangle a year later, with each origin paying what the model expected, and a new one."""
    size, ages = paid.shape
    amounts = np.full((size + 1, ages), np.nan)
    expected = (model or gr.GLM()).fit(paid).expected_increments()[:, :ages]
    amounts[:size] = np.where(paid.calendar == paid.diagonals + 1, expected, paid.increments)
    amounts[size, 0] = first_payment
    origins = [*paid.origins, paid.origins[-1] + 1]
    return gr.Triangle.from_wide(pd.DataFrame(amounts, origins, paid.ages), cumulative=False)


def moving(steps, scale):
    """The names of the steps that are not zero, but for the first and the last."""
    inner = steps.iloc[1:-1]
    return set(inner.index[inner.abs() > 1e-7 * scale])


def adds_up(steps):
    return abs(steps.iloc[:-1].sum() - steps.iloc[-1]) <= 1e-12 * steps.abs().max()
