"""Payments as they would have stood at other numbers of closed claims."""

from __future__ import annotations

from typing import Literal

import numpy as np

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats
from glmreserve.triangle.triangle import Triangle

Interpolation = Literal["exponential", "linear"]


def paid_at(paid: Triangle, closed: Floats, wanted: Floats, interpolation: Interpolation) -> Floats:
    """Read each origin's payments off its own history of paid against closed claims."""
    restated = paid.cumulatives.copy()
    for row, age in enumerate(paid.latest_age.tolist()):
        columns = np.flatnonzero(wanted[row, : age + 1] != closed[row, : age + 1])
        if not columns.size:
            continue
        # Position k + 1 is age k. Before the first age, nothing is closed or paid.
        x, y = (np.r_[0.0, values[row, : age + 1]] for values in (closed, paid.cumulatives))
        starts = np.flatnonzero(np.diff(x) > 0)
        if interpolation == "exponential":
            # An exponential curve cannot start from nothing paid.
            starts = starts[starts > 0]
        if not starts.size:
            raise FitError(
                f"Origin {paid.origins[row]} closes no claims from one age to the next, so its "
                'payments cannot be related to closed claims. Try interpolation="linear", or '
                "leave the payments as they are."
            )
        target = wanted[row, columns]
        outside = np.maximum(x[starts] - target[:, None], target[:, None] - x[starts + 1])
        # If claims reopen, several steps pass the same count: take the nearest in age.
        apart = np.abs(starts - columns[:, None] - 0.5)
        first = starts[np.lexsort((apart, outside.clip(min=0)))[:, 0]]
        share, low, high = (target - x[first]) / (x[first + 1] - x[first]), y[first], y[first + 1]
        if interpolation == "linear":
            restated[row, columns] = low + share * (high - low)
            continue
        ends = np.union1d(first, first + 1)
        if (y[ends] <= 0).any():
            position = int(ends[y[ends] <= 0][0])
            raise FitError(
                f"An exponential curve needs positive payments, but {y[position]:g} is paid at "
                f'{paid.cell_name(row, position - 1)}. Use interpolation="linear".'
            )
        with np.errstate(over="ignore"):
            restated[row, columns] = low * (high / low) ** share
    if np.isinf(restated).any():
        row, column = np.argwhere(np.isinf(restated))[0].tolist()
        raise FitError(
            f"The exponential curve overflows at {paid.cell_name(row, column)}, far beyond the "
            'claims that the origin has closed. Use interpolation="linear".'
        )
    return restated
