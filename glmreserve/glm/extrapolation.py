"""Projections that reach far beyond the data, in their terms or in their amounts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError
from glmreserve.design.identification import extrapolation, gram
from glmreserve.glm.materiality import share_of_reserve
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.valuation import Valuation

#: A future mean of these multiples of the largest increment gets a warning, and a refusal.
_LARGE, _ABSURD = 20.0, 1e9
#: The most that the error of a future cell's predictor may be, as a multiple of the noise of one
#: cell. The chain ladder's is under 2.
_FAR = 10.0
_REMEDY = (
    "Use terms that extrapolate less steeply, such as a straight line, cr() or walk(), and keep a "
    "spline's knots and bounds within the data."
)

OUTSIZED_PROJECTION = WarningKind(
    "outsized_projection",
    "A projected payment is over 20 times the largest increment that the model was fitted to.",
    Remedy("Do not rely on the reserve; compare it with a simpler model's."),
)
FAR_EXTRAPOLATION = WarningKind(
    "far_extrapolation",
    "A term, such as a polynomial or a spline, is carried so far beyond the data that a little "
    "noise can move the projection a long way.",
    Remedy(_REMEDY),
)


def refuse_explosion(estimate: Estimate) -> None:
    """Refuse future means that are out of all proportion to the data."""
    multiple, message = _largest_mean(estimate)
    if multiple > _ABSURD:
        raise FitError(f"{message} {_REMEDY}")


def is_outsized(estimate: Estimate) -> bool:
    """Whether some future mean dwarfs the data."""
    return _largest_mean(estimate)[0] > _LARGE


def extrapolation_warnings(estimate: Estimate) -> Iterator[Caveat]:
    """Warn of future means that dwarf the data, or that it hardly determines."""
    multiple, message = _largest_mean(estimate)
    if multiple > _LARGE:
        future_sizes = np.abs(estimate.means[estimate.problem.y.size :])
        outsized = future_sizes[future_sizes > _LARGE * np.abs(estimate.problem.y).max()]
        yield OUTSIZED_PROJECTION(message, effect=share_of_reserve(estimate, float(outsized.sum())))
    problem = estimate.whole.problem
    design, grid = problem.design, problem.design.grid
    # A tail is meant to go beyond the data, and must decay.
    future = np.zeros(grid.size, dtype=bool)
    future[estimate.cells] = (~grid.past() & grid.in_triangle)[estimate.cells]
    if problem.is_chain_ladder or not future.any():
        return
    fitted = problem.usable & grid.past()
    informed = gram(design.rows, fitted).diagonal() > 0
    extension = np.nan_to_num(Valuation(problem).extension(informed))
    reach = extrapolation(design, fitted, future, extension)
    if reach.max() > _FAR:
        past_size = abs(design.matrix[fitted]).max(axis=0).toarray().ravel()
        future_size = abs(design.matrix[future]).max(axis=0).toarray().ravel()
        growth = future_size / np.where(past_size > 0, past_size, np.inf)
        growth[np.diag(design.precision) > 0] = 0.0
        cause = design.term_names(growth == growth.max())[0] if growth.max() > 1 else "The formula"
        # It has no effect, because a cell's small mean may be the very thing that is wrong.
        yield FAR_EXTRAPOLATION(
            f"{cause} is extrapolated far beyond the cells that inform it: at "
            f"{grid.cell_name(np.flatnonzero(future)[reach.argmax()])} it magnifies the noise of "
            f"one cell {reach.max():,.0f} times, so the reserve may be far too high or too low."
        )


def _largest_mean(estimate: Estimate) -> tuple[float, str]:
    """The largest future mean as a multiple of the largest increment, and that in words."""
    problem, grid = estimate.problem, estimate.problem.design.grid
    means = np.where(grid.past(), 0.0, np.abs(estimate.means))
    multiple = float(means.max()) / (float(np.abs(problem.y).max()) or np.inf)
    return multiple, (
        f"The projected payment at {grid.cell_name(means.argmax())} is {multiple:.3g} times the "
        "largest increment in the fit."
    )
