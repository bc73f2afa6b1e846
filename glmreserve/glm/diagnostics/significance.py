"""Score tests for calendar effects and for a dispersion that varies. They need no refit."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from glmreserve.core.results import Floats
from glmreserve.design.identification import gram
from glmreserve.glm.diagnostics.residuals import standardized
from glmreserve.glm.working import EXACT, Working, indicators, no_scale_reason
from glmreserve.numerics.estimate import Estimate

_LEAST_FREEDOM = 5
_TOO_FEW = "too few degrees of freedom"


class Outcome(NamedTuple):
    """An F or z statistic, or a note that says why there is none."""

    statistic: float = math.nan
    df: float = math.nan
    p_value: float = math.nan
    note: str = ""


def all_tests(estimate: Estimate) -> pd.DataFrame:
    """A row for each test."""
    grid, live = estimate.problem.design.grid, estimate.live
    period = grid.period[live]
    time = (period / grid.valuation(0))[:, None]
    along = {
        "DY": grid.column[live],
        "OY": grid.row[live],
        "CY": period,
        "fitted": np.log(np.abs(estimate.body[live])),
    }
    names = [f"calendar {shape}" for shape in ("trend", "curvature", "periods")]
    names += [f"dispersion by {name}" for name in along]
    if no_scale_reason(estimate):
        rows = [Outcome(note="no dispersion to test against")] * len(names)
    else:
        working, nothing = Working.of(estimate), np.empty((period.size, 0))
        rows = [
            added_terms(working, time, nothing),
            added_terms(working, time**2, time),
            added_terms(working, indicators(period - 1, grid.valuation(0)), nothing),
            *(_dispersion_slope(working, 1.0 * values) for values in along.values()),
        ]
    return pd.DataFrame(rows, index=pd.Index(names, name="test"))


def added_terms(working: Working, added: Any, given: Floats) -> Outcome:
    """The F test of `added` columns, after the model's own and those `given`."""
    estimate = working.estimate
    columns = sparse.hstack([sparse.csr_array(added), sparse.csr_array(given)], format="csr")
    explained, rank = working.score(columns)
    before, rank_before = working.score(given) if given.size else (0.0, 0)
    if rank == rank_before:
        return Outcome(note="already within the formula")
    left, freedom = float((working.residuals**2).sum()), estimate.degrees_of_freedom
    # Under a prior the residuals do not split into two sums of squares, so the fit's own is used.
    if not estimate.problem.design.formula.penalised:
        left, freedom = left - explained, freedom - rank
    if freedom < 1:
        return Outcome(note=_TOO_FEW)
    count = rank - rank_before
    statistic = max(explained - before, 0) / count / max(left / freedom, EXACT)
    return Outcome(statistic, count, float(special.fdtrc(count, freedom, statistic)))


def _dispersion_slope(working: Working, values: Floats) -> Outcome:
    """Whether squared residuals rise with `values`, allowing for leverage and for kurtosis."""
    estimate, room = working.estimate, 1 - working.estimate.leverage
    if estimate.degrees_of_freedom < _LEAST_FREEDOM:
        return Outcome(note=_TOO_FEW)
    centred = np.where(room > 0, values - np.average(values, weights=room), 0.0)
    # The trace of (C (I - H))^2, with C the diagonal matrix of the centred values.
    inner = estimate.root.T @ gram(working.rows, centred) @ estimate.root
    trace = centred**2 @ (2 * room - 1) + (inner**2).sum()
    spread = float(np.nanvar(standardized(estimate) ** 2, ddof=1))
    if trace < 1e-9 or spread < 1e-9:
        return Outcome(note="nothing varies")
    z = float(centred @ estimate.residuals**2 / estimate.dispersion / np.sqrt(spread * trace))
    direction = "rises" if z > 0 else "falls"
    return Outcome(z, 1, float(2 * special.ndtr(-abs(z))), direction)
