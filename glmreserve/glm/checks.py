"""What makes a fit unsound, and what its user must be told."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.errors import FitError, listing
from glmreserve.core.results import Floats, format_number
from glmreserve.design.calendar import Trend
from glmreserve.design.identification import (
    CHAIN_LADDER_SEES_MORE,
    redundant_terms,
    unseen_cumulatives,
)
from glmreserve.design.tail import TAIL_REMEDY
from glmreserve.glm.extrapolation import extrapolation_warnings, refuse_explosion
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.valuation import Valuation
from glmreserve.simulation.fit import pattern_factors
from glmreserve.triangle.checks import cut_twice_warnings, falling_share, named_incurred

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

#: The share of all payments that may lie in levels with a positive sum but no solution.
_MOST_LEFT_OUT = 0.01
_MOST_FLOORED = 0.1


def refuse_unsound(model: GLM, estimate: Estimate) -> None:
    """Refuse a fit that is no solution, has impossible means, or whose tail does not decay."""
    _refuse_divergent(estimate)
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
    known = problem.y.size
    inside, others = (
        today.levels.cells_of(levels[:, None])[:known, 0]
        for levels in (divergent, estimate.zero_levels & ~divergent)
    )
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
    ages, pattern = len(grid.triangle.ages), _pattern_at_base_prices(estimate)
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


def _pattern_at_base_prices(estimate: Estimate) -> Floats:
    """The fitted total of each age, at the prices that a tail is found at."""
    table = estimate.problem.design.grid.table(estimate.body / estimate.tail_prices)
    return np.asarray(np.nansum(table, axis=0))


def _tail_warnings(estimate: Estimate) -> list[str]:
    problem, grid = estimate.problem, estimate.problem.design.grid
    if problem.tail is None:
        return []
    pattern = problem.scale * _pattern_at_base_prices(estimate)[: len(grid.triangle.ages)]
    factors = np.nan_to_num(pattern_factors(pattern[None]), nan=1.0)
    reserve = problem.scale * float(estimate.means[~grid.past()].sum())
    return problem.tail.outlier_warnings(factors, grid.ages, reserve, float(pattern.sum()))


def _ultimates_follow_exposure(model: GLM) -> bool:
    """A free level for each origin takes the place of the exposure."""
    has_origin_levels = any(
        term.factors == ("C(OY)",) and not term.prior for term in model.terms.terms
    )
    return model.reads_exposure and not has_origin_levels


def fit_warnings(model: GLM, estimate: Estimate) -> Iterator[str]:
    """The warnings of a fit."""
    problem, design, grid = estimate.problem, estimate.problem.design, estimate.problem.design.grid
    past = grid.past()
    if past.all():
        yield (
            "Nothing is left to project, so the reserve is 0. If the data includes the lower "
            "triangle, cut it at a valuation with as_of; or ask for a tail."
        )
    if (unseen := np.argwhere(unseen_cumulatives(grid.triangle))).size:
        yield (
            f"The increments of {len(unseen)} cells with a cumulative amount are unknown, first at "
            f"{grid.triangle.cell_name(*unseen[0])}. {CHAIN_LADDER_SEES_MORE}"
        )
    for name in redundant_terms(design, problem.usable & past):
        yield f"The term {name} adds nothing to the other terms; the fit is the same without it."
    if model.calendar != Trend() and not design.calendar_runs:
        yield f"calendar={model.calendar} has no effect, because the formula has no C(CY)."
    if grid.triangle.has_case_reserves:
        yield (
            "Incurred claims move most where their mean movement is near zero, which a variance "
            "in the mean cannot describe, so these errors may be far too low. For incurred claims "
            "use ChainLadder, whose variance follows the amount to date."
        )
    if estimate.sds_held:
        yield (
            "The estimated sds of the priors do not settle, as happens with very few payments. "
            "They are held at the centre of their range; compare with a model whose sds are fixed."
        )
    yield from _zero_levels(estimate)
    yield from extrapolation_warnings(estimate)
    yield from _tail_warnings(estimate)
    exposure = grid.triangle.exposure
    if exposure is not None and _ultimates_follow_exposure(model):
        yield from cut_twice_warnings(grid.triangle, exposure, "exposure")

    def amount(values: np.ndarray) -> str:
        return format_number(float(values.sum()) * problem.scale)

    if problem.floor_negatives and (problem.y < 0).any():
        yield (
            f"Negative increments, {amount(np.minimum(problem.y, 0))} in all, count as zero in "
            "the means, as the model asks. That raises the reserve."
        )
    fitted, actual = estimate.means[estimate.live], problem.y[estimate.live[past]].clip(min=0)
    if problem.shift and not 0.75 * actual.sum() <= fitted.sum() <= actual.sum() / 0.75:
        yield (
            f"The fitted past adds up to {amount(fitted)}, against payments of {amount(actual)}: "
            "the data is too sparse to outweigh the shift and any priors. Do not rely on the "
            "reserve; compare it with a model that has no shift."
        )
    negative = np.flatnonzero((estimate.means < 0) & (estimate.live | ~past))
    if negative.size:
        yield (
            f"{negative.size} means are negative, the first at {grid.cell_name(negative[0])}. They "
            "keep their sign, with a variance by their size."
        )
    elapsed = past & (grid.column >= len(grid.triangle.ages))
    if estimate.means[elapsed].any():
        origins = [grid.triangle.origins[row] for row in np.unique(grid.row[elapsed])]
        yield (
            f"Part of the tail of origin {listing(origins)} lies before the valuation date. That "
            f"part, {amount(estimate.means[elapsed])}, is in neither the reserve nor the ultimate."
        )
    try:
        _ = estimate.dispersion, estimate.error_root
    except FitError as error:
        yield str(error)


def _zero_levels(estimate: Estimate) -> Iterator[str]:
    problem, design, grid = estimate.problem, estimate.problem.design, estimate.problem.design.grid
    known = problem.y.size
    y = problem.response(problem.y)
    # The chain ladder can project through a level whose past is all at zero.
    has_means = design.matrix.T @ (1.0 * (np.nan_to_num(estimate.body) != 0)) > 0
    zero_levels = np.flatnonzero(estimate.zero_levels & ~has_means)
    members = design.matrix[:known][:, zero_levels].multiply(problem.usable[:known, None]).tocsc()
    members.eliminate_zeros()
    memberships = members @ np.ones(zero_levels.size)
    is_future = ~grid.past()
    projected = design.matrix[:, zero_levels].T @ (1.0 * is_future) > 0

    left_out, hidden = [], []
    for index, column in enumerate(zero_levels):
        cells = members.indices[members.indptr[index] : members.indptr[index + 1]]
        if (memberships[cells] > 1).all() and projected[index]:
            hidden.append(design.labels[column])
        if y[cells].any() and (y < 0).any():
            left_out.append(
                f"{design.labels[column]} ({format_number(y[cells].sum() * problem.scale)})"
            )
    if left_out:
        total = format_number(y[memberships > 0].sum() * problem.scale)
        yield (
            "Negative increments leave no positive mean for these levels, so they are put at "
            f"zero: {listing(left_out, 12)}. The amount left out of the fit is {total}. Merge "
            "such levels with a neighbour, or use a curve."
        )
    if hidden:
        yield (
            f"No information on {listing(hidden, 12)}: seen only inside other levels that are at "
            "zero, so given a mean of 0. A curve or an exposure model would give an estimate."
        )
    vanished = np.flatnonzero((problem.usable & (estimate.body == 0))[:known] & (memberships == 0))
    if vanished.size and not (estimate.zero_levels & has_means).any():
        yield (
            f"The fit takes the means of {vanished.size} cells to zero, the first at "
            f"{grid.cell_name(vanished[0])}, and the future cells that follow from them."
        )
    sums = grid.origin_sums()
    unpaid = (sums @ (1.0 * is_future) > 0) & (sums @ np.abs(estimate.means * is_future) == 0)
    unpaid &= sums[:, :known] @ np.abs(y) == 0
    if unpaid.any():
        origins = [grid.triangle.origins[row] for row in np.flatnonzero(unpaid)]
        yield (
            f"The reserve of origin {listing(origins, 12)} is 0 only because nothing is paid yet. "
            'An exposure model, such as "C(DY) + offset(log(exposure))", would give it one.'
        )
