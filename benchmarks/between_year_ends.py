"""How near an interpolated pattern is to the true one, and how often a given factor is doubted.

Run ``python -m benchmarks.between_year_ends``. The figures are on the pages of evidence.
"""

import warnings
from collections import Counter

import numpy as np
import pandas as pd

import glmreserve as gr
from tests.schedule_p import paid_squares

AGES = np.array([3, 6, 9, 15, 18, 21, 27])


def exponential_shares(months, delay):
    """The share paid of a year's losses that fall evenly, after a delay with this mean."""
    occurred = np.minimum(months, 12)
    return (occurred - delay * np.exp(-months / delay) * np.expm1(occurred / delay)) / 12


def interpolation():
    """Shares between the year ends: the true ones, the curve's, and a straight line's."""
    quarters = np.arange(3, 483, 3)
    patterns = {
        f"delay of {delay} months": exponential_shares(quarters, delay) for delay in (3, 12, 36)
    }
    real = gr.ChainLadder().fit(gr.example("quarterly")).pattern().cumsum()[:44]
    patterns["quarterly"] = real / real[-1]
    rows = {}
    for name, shares in patterns.items():
        annual, ends = shares[3::4], quarters[3 : shares.size : 4]
        factors = dict(zip(ends[:-1].tolist(), annual[1:] / annual[:-1], strict=True))
        rows[name, "true"] = shares[AGES // 3 - 1]
        rows[name, "curve"] = gr.interpolate_pattern(factors, AGES)["share"].to_numpy()
        rows[name, "straight"] = np.interp(AGES, [0, *ends], [0, *annual])
    return pd.DataFrame(rows, index=AGES).T


def selections(triangle, industry):
    """Factors that an actuary might give for every age, and then a slip of the pen."""
    own = gr.ChainLadder().fit(triangle).development_factors()
    latest = gr.ChainLadder(periods=3).fit(triangle).development_factors()
    yield "latest three, rounded, at least 1", np.maximum(latest.round(2), 1)
    yield "a tenth more development", 1 + 1.1 * (own - 1)
    try:
        curve = gr.ChainLadder(tail=gr.Tail(0, "exponential", attach=4)).fit(triangle)
    except gr.FitError:
        pass
    else:
        yield "a curve from the fourth age", curve.development_factors()
    yield "half way to the industry's", (own + industry) / 2
    yield "the industry's", industry
    yield "ten times the development at age 3", np.r_[own[:2], 1 + 10 * abs(own[2] - 1), own[3:]]


def given_factors():
    """The share of Schedule P's paid triangles with positive amounts on which each is warned of."""
    totals = {}
    for square in paid_squares():
        totals[square.line] = totals.get(square.line, 0) + square.triangle.cumulatives
    industry = {
        line: gr.mack(gr.Triangle.from_wide(total, cumulative=True)).development_factors()
        for line, total in totals.items()
    }
    fitted, warned = Counter(), Counter()
    for square in paid_squares():
        triangle = square.triangle
        if not (triangle.cumulatives[~triangle.future] > 0).all():
            continue
        for name, factors in selections(triangle, industry[square.line]):
            given = dict(zip(triangle.ages[:-1], factors, strict=True))
            fit = gr.ChainLadder(factors=given).fit(triangle)
            fitted[name] += 1
            warned[name] += any(warning.code == "given_factor_far" for warning in fit.warnings)
    table = pd.DataFrame({"triangles": fitted, "warned": warned})
    return table.assign(share=table["warned"] / table["triangles"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.ReservingWarning)
    print(interpolation().round(3), given_factors().round(3), sep="\n\n")
