"""Future values of an index that do not carry on from its past."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.design.matrix import Design

#: A step is a jump if it is of over 20%, and over this multiple of the largest step of the past.
_LEAST_JUMP, _MULTIPLE = np.log(1.2), 3.0

COVARIATE_JUMPS = WarningKind(
    "covariate_jumps",
    "An index by calendar period moves by over 20% in the first future period, and by over three "
    "times as much as it ever has. Its future may be on another base than its past, or be rates "
    "where the past is levels.",
    Remedy("Unless you expect that jump, put the future values on the same base as the past."),
)


def covariate_warnings(design: Design) -> Iterator[Caveat]:
    """Warn of a positive covariate by calendar period that jumps at the valuation date."""
    triangle = design.grid.triangle
    today = triangle.diagonals
    for name in sorted(design.formula.variables & triangle.covariates.keys()):
        covariate = triangle.covariates[name]
        values = covariate.values[: today + 1]
        if covariate.by != "calendar" or values.size <= today or not (values > 0).all():
            continue
        *past, first = np.abs(np.diff(np.log(values)))
        # One that has never moved is no index. It was made to state a future change.
        if any(past) and first > max(_LEAST_JUMP, _MULTIPLE * max(past)):
            label = triangle.periods.calendar_label
            yield COVARIATE_JUMPS(
                f"The covariate {name} goes from {values[-2]:g} in {label(today)} to "
                f"{values[-1]:g} in {label(today + 1)}, far more than in any past period. All the "
                "future payments follow that jump."
            )
