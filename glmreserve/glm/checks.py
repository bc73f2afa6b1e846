"""What makes a fit unsound, so that it is refused."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.errors import FitError, listing
from glmreserve.core.results import Floats
from glmreserve.design.tail import TAIL_REMEDY
from glmreserve.glm.extrapolation import refuse_explosion
from glmreserve.glm.layout import Layout
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.parts import part_estimate
from glmreserve.numerics.valuation import Valuation
from glmreserve.triangle.checks import falling_share, named_incurred

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

#: The share of all payments that may lie in levels with a positive sum but no solution.
_MOST_LEFT_OUT = 0.01
#: The share of the movements of incurred claims that may be falls, if a model floors them.
_MOST_FLOORED = 0.1


def refuse_unsound(model: GLM, estimate: Estimate) -> None:
    """Refuse a fit that is no solution, has impossible means, or whose tail does not decay."""
    _refuse_divergent(estimate)
    for part in estimate.problem.design.grid.parts:
        try:
            _refuse_unsound_part(model, part_estimate(estimate, part), part.is_case)
        except FitError as error:
            if part.line == "" and not part.is_case:
                raise
            raise FitError(f"In {part}: {error}") from None


def refuse_exact_case_reserves(layout: Layout, power: float) -> None:
    """Say so if a fit failed because its case reserves are too few to have a dispersion."""
    try:
        whole = replace(layout, dispersion=None).solve(power)
    except FitError:
        return
    leverage = np.ones(whole.live.size)
    leverage[whole.live] = whole.leverage
    for part in layout.problem.design.grid.parts:
        if part.is_case and (leverage[part.cells] == 1).all():
            raise FitError(
                f"The formula fits every cell of {part} exactly, as when only one diagonal of "
                "them is known, so their dispersion cannot be estimated. Give their pattern fewer "
                "terms, as in C(OY) + I(1 - is_case):C(DY) + is_case:DY, or use adaptive_case."
            ) from None


def _refuse_unsound_part(model: GLM, estimate: Estimate, is_case: bool) -> None:
    if not is_case:
        _refuse_floored_incurred(estimate)
    problem, grid = estimate.problem, estimate.problem.design.grid
    future = ~grid.past()
    impossible = ~np.isfinite(estimate.body)
    if problem.family.link not in (0, 1):
        impossible |= estimate.body < 0
    impossible &= future
    if impossible.any():
        raise FitError(
            f"The model gives no finite, positive mean at {grid.cell_name(impossible.argmax())}. "
            "Use the log link, or terms that extrapolate less steeply."
        )
    if not is_case:
        _refuse_rising_tail(model, estimate)
    if not np.isfinite(estimate.means[future]).all():
        raise FitError(
            "The tail needs the fitted mean of every cell, and the model gives none at "
            f"{grid.cell_name(np.isfinite(estimate.body).argmin())}. Use the log link."
        )
    refuse_explosion(estimate)


def _refuse_floored_incurred(estimate: Estimate) -> None:
    triangle = estimate.problem.design.grid.triangle
    is_incurred = triangle.has_case_reserves or named_incurred(triangle)
    if estimate.problem.floor_negatives and is_incurred and falling_share(triangle) > _MOST_FLOORED:
        raise FitError(
            f"This model counts falls as zero, but they are {falling_share(triangle):.0%} of the "
            "movements of these incurred claims, so it would overstate IBNR. Use ChainLadder, or "
            "fit this model to the paid triangle."
        )


def _refuse_divergent(estimate: Estimate) -> None:
    problem, today = estimate.problem, Valuation(estimate.problem)
    divergent = today.divergent(estimate.zero_levels)
    if not divergent.any():
        return
    known = problem.y.size
    inside = today.levels.cells_of(divergent[:, None])[:known, 0]
    others = today.levels.cells_of((estimate.zero_levels & ~divergent)[:, None])[:known, 0]
    if problem.y[inside & ~others].sum() > _MOST_LEFT_OUT * np.abs(problem.y).sum():
        levels = listing(np.array(problem.design.labels)[divergent])
        worst = problem.design.grid.cell_name(np.argmin(np.where(others, 0.0, problem.y)))
        remedy = "the log link" if problem.family.link else "power 1 or a curve in DY"
        raise FitError(
            f"At power {problem.family.power:g} the model has no solution: negative increments "
            f"outweigh the payments of {levels}, which are too large to leave out. The most "
            f"negative is at {worst}. Use {remedy}, or exclude such cells."
        )


def _refuse_rising_tail(model: GLM, estimate: Estimate) -> None:
    grid = estimate.problem.design.grid
    if model.tail is None or model.tail.factor is not None:
        return
    ages, pattern = len(grid.triangle.ages), pattern_at_base_prices(estimate)
    if model.tail.extends_formula:
        late = pattern[ages - 1 :]
        rising = np.flatnonzero((late[1:] > 0) & (late[1:] >= late[:-1] * (1 - 1e-9)))
        if rising.size:
            age = grid.ages[ages + rising[0]]
            raise FitError(
                f"The formula's curve does not decay in the tail: age {age} "
                f"gets no less than the age before it. {TAIL_REMEDY}"
            )
    model.tail.check_decay(pattern[:ages])


def pattern_at_base_prices(estimate: Estimate) -> Floats:
    """The fitted total of each age, at the prices that a tail is found at."""
    table = estimate.problem.design.grid.table(estimate.body / estimate.tail_prices)
    return np.asarray(np.nansum(table, axis=0))
