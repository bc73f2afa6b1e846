"""Quarterly triangles of 40 by 40 with the means of McGuire, Taylor and Miller (2021).

Set 1 has origin and age effects, set 2 adds inflation, set 3 adds a step from origin 17 and age
21, and set 4 lets the inflation of set 2 fade with age. The noise is our own draw.
"""

import numpy as np

from tests.triangles import from_increments

ORIGIN, AGE = np.indices((40, 40)) + 1
CALENDAR = ORIGIN + AGE - 1


def means(number):
    by_origin = np.interp(ORIGIN, [1, 15, 20, 30, 40], [0, 1.4, 2.4, 2.4, 1.9])
    by_age = 13 / 3 * np.log(AGE) - AGE / 3
    quarter = np.arange(1, 80)
    rates = np.select(
        [quarter == 1, quarter <= 12, quarter <= 24, quarter <= 32, quarter <= 40],
        [0, 0.0075, 0.001 * (quarter - 12), 0, 0.002 * (quarter - 32)],
    )
    inflation = rates.cumsum()[CALENDAR - 1]
    further = {
        1: 0,
        2: inflation,
        3: inflation + 0.3 * by_age * (ORIGIN >= 17) * (AGE >= 21),
        4: inflation * (40 - AGE) / 39,
    }
    return 100_000 * np.exp(by_origin + by_age + further[number])


def synthetic_set(number, seed):
    """The triangle, and the mean of what it has still to pay."""
    expected = means(number)
    spread = np.sqrt(np.log1p(0.09 * expected[0, 15] / expected))
    drawn = expected * np.random.default_rng(seed).lognormal(-(spread**2) / 2, spread)
    future = CALENDAR > 40
    return from_increments(np.where(future, np.nan, drawn), grain="quarter"), expected[future].sum()
