"""What the user of a GLM's fit must be told."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, listing
from glmreserve.core.results import Floats, format_number
from glmreserve.design.calendar import Trend
from glmreserve.design.grid import Part
from glmreserve.design.identification import (
    GLM_SEES_LESS,
    redundant_terms,
    unseen_cumulatives,
)
from glmreserve.glm import materiality
from glmreserve.glm.checks import pattern_at_base_prices
from glmreserve.glm.covariate_warnings import covariate_warnings
from glmreserve.glm.extrapolation import extrapolation_warnings
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.fit import pattern_factors
from glmreserve.triangle.checks import cut_twice_warnings

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

#: The least that the smaller of the fitted and the actual past may be, as a share of the larger.
_LEAST_MATCH = 0.75
_LEVEL_ACCEPTED = 0.1

NO_FUTURE_CELLS = WarningKind(
    "no_future_cells",
    "No cell of the GLM lies after the valuation, so there is nothing to reserve for.",
    Remedy(
        "If the data includes the lower triangle, cut it at a valuation with as_of; or ask for a "
        "tail.",
        flag="If the data includes the lower triangle, cut it with --as-of; or add --tail.",
        key="If the data includes the lower triangle, set as_of; or give the model a tail.",
        field="If the data includes the lower triangle, fill in as_of under More reading options; "
        "or choose a Tail.",
    ),
)
UNKNOWN_INCREMENTS = WarningKind(
    "unknown_increments",
    "A cumulative amount follows a gap, so its increment is unknown and a GLM cannot use it.",
    Remedy(
        "For its reserve, use ChainLadder().",
        flag="For its reserve, use --model chain_ladder.",
        key='For its reserve, run the model "chain_ladder".',
        field="For its reserve, choose chain_ladder as the Model.",
    ),
)
REDUNDANT_TERM = WarningKind(
    "redundant_term",
    "The other terms can already fit all that this one can, so the effect that it names is not "
    "estimated. A calendar trend beside a level for each origin and age is an example.",
    Remedy("Remove it, or simplify the terms that absorb it."),
)
UNUSED_CALENDAR_RULE = WarningKind(
    "unused_calendar_rule",
    "A calendar rule projects the effects of C(CY). Without that term, the trend or inflation "
    "that it states is not in the reserve.",
    Remedy("Add C(CY) to the formula, or leave the rule out."),
)
GLM_ON_INCURRED = WarningKind(
    "glm_on_incurred",
    "A GLM gives little variance to a cell with a small mean, but incurred claims can move far "
    "either way where their mean movement is small.",
    Remedy(
        "For incurred claims use ChainLadder, whose variance follows the amount to date.",
        flag="For incurred claims use --model chain_ladder, whose variance follows the amount to "
        "date.",
        key='For incurred claims run the model "chain_ladder", whose variance follows the amount '
        "to date.",
        field="For incurred claims choose chain_ladder as the Model; its variance follows the "
        "amount to date.",
    ),
)
UNSETTLED_SDS = WarningKind(
    "unsettled_sds",
    "The estimates of the priors' standard deviations went round in a cycle, so the fit rests on "
    "a compromise between them.",
    Remedy("Compare with a model whose sds are fixed."),
)
FLOORED_NEGATIVES = WarningKind(
    "floored_negatives",
    "The model fits its means as if negative increments were zero, so it projects no recoveries. "
    "It is a note unless that moves the reserve by about 1%.",
    Remedy("If recoveries will go on, compare with the chain ladder, which keeps them."),
)
SPARSE_DATA = WarningKind(
    "sparse_data",
    "With very few payments, a model's shift and priors set its means, and the fitted past is "
    "far from what was paid.",
    Remedy("Do not rely on the reserve; compare it with a model that has no shift."),
)
NEGATIVE_MEANS = WarningKind(
    "negative_means",
    "Recoveries outweigh the payments of an age or an origin, so the model projects recoveries. "
    "It is a note unless those cells move the reserve or its error by 1%.",
    Remedy("If the recoveries will not recur, exclude their cells or use a curve in DY."),
)
ELAPSED_TAIL = WarningKind(
    "elapsed_tail",
    "An old origin is already past the triangle's last age, so part of its tail is not future.",
    Remedy("If that part is still unpaid, add it to the reserve."),
)
NO_PREDICTION_ERROR = WarningKind(
    "no_prediction_error",
    "The fit has a best estimate but no dispersion or covariance, so it has no error and cannot "
    "be simulated. The warning says why, and what to change.",
    Remedy(""),
)
NEGATIVE_LEVELS = WarningKind(
    "negative_levels",
    "The increments of an age or an origin add up to zero or less, and the model's means must be "
    "positive. It is a note unless amounts of that size would move the reserve by 1%.",
    Remedy("Merge such levels with a neighbour, or use a curve."),
)
UNINFORMED_LEVELS = WarningKind(
    "uninformed_levels",
    "An age or an origin is seen only in cells that other levels put at zero, so the data says "
    "nothing of it and its future payments are left out.",
    Remedy("A curve or an exposure model would give an estimate."),
)
VANISHED_MEANS = WarningKind(
    "vanished_means",
    "The formula fits a run of zeros best with means of zero, and carries those into the future.",
    Remedy("If those cells may still pay, use fewer terms or a curve."),
)
UNPAID_ORIGINS = WarningKind(
    "unpaid_origins",
    "A model with a level for each origin gives no reserve to one that has paid nothing. It is a "
    "note unless an origin like the others would add 1% to the reserve.",
    Remedy('An exposure model, such as "C(DY) + offset(log(exposure))", would give it one.'),
)
NO_LEVEL_OF_ITS_OWN = WarningKind(
    "no_level_of_its_own",
    "The formula of several triangles gives one of them no free intercept, and fits its amounts "
    "over 10% too high or too low on the whole.",
    Remedy("Unless that is meant, add the term C(line), or is_case."),
)


def fit_warnings(model: GLM, estimate: Estimate) -> Iterator[Caveat]:
    """The warnings and the notes of a fit."""
    triangle = estimate.problem.design.grid.triangle
    yield from _specification_warnings(model, estimate)
    yield from _zero_level_warnings(estimate)
    yield from _unpaid_origin_warnings(estimate)
    yield from extrapolation_warnings(estimate)
    yield from covariate_warnings(estimate.problem.design)
    yield from _tail_curve_warnings(estimate)
    if triangle.exposure is not None and _ultimates_follow_exposure(model):
        yield from cut_twice_warnings(triangle, triangle.exposure, "exposure")
    yield from _mean_warnings(estimate)
    try:
        _ = estimate.dispersion
        # Beyond the dispersion, only the chain ladder's signs can leave a fit with no error.
        if estimate.problem.is_chain_ladder:
            _ = estimate.error_root
    except FitError as error:
        yield NO_PREDICTION_ERROR(str(error))


def level_warnings(estimate: Estimate, part: Part) -> Iterator[Caveat]:
    """Warn if one of several triangles is fitted at a level that is not its own."""
    problem, live = estimate.problem, estimate.live
    if estimate.whole is estimate or problem.family.link or not live.any():
        return
    mean, y = estimate.body[live], problem.response(problem.y)[live[: problem.y.size]]
    # These weights make the ratio exactly 1 wherever the triangle has an intercept of its own.
    weights = problem.weights[live] * mean ** (1 - problem.family.power)
    ratio = float(weights @ y / (weights @ mean))
    if abs(ratio - 1) > _LEVEL_ACCEPTED:
        yield NO_LEVEL_OF_ITS_OWN(
            f"The amounts of {part} are about {ratio:.2f} times their fitted means, because the "
            "formula gives them no level of their own."
        )


def _specification_warnings(model: GLM, estimate: Estimate) -> Iterator[Caveat]:
    """Warn where the model does not suit the triangle, or a part of it does nothing."""
    design, grid = estimate.problem.design, estimate.problem.design.grid
    if grid.past().all():
        yield NO_FUTURE_CELLS("Nothing is left to project, so the reserve is 0.")
    unseen = np.argwhere(unseen_cumulatives(grid.triangle))
    if unseen.size:
        yield UNKNOWN_INCREMENTS(
            f"The increments of {len(unseen)} cells with a cumulative amount are unknown, first at "
            f"{grid.triangle.cell_name(*unseen[0])}. {GLM_SEES_LESS}"
        )
    # The next two change no figure, but the user expects them to, so they are not mere notes.
    whole = estimate.whole.problem
    for name in redundant_terms(whole.design, whole.usable & whole.design.grid.past()):
        yield REDUNDANT_TERM(
            f"The term {name} adds nothing to the other terms; the fit is the same without it."
        )
    if model.calendar != Trend() and not design.calendar_runs:
        yield UNUSED_CALENDAR_RULE(
            f"The calendar rule {model.calendar} has no effect, because the formula has no C(CY)."
        )
    if grid.triangle.has_case_reserves:
        yield GLM_ON_INCURRED(
            "Incurred claims move most where their mean movement is near zero, which a variance "
            "in the mean cannot describe, so these errors may be far too low."
        )
    if estimate.sds_held:
        yield UNSETTLED_SDS(
            "The estimated sds of the priors do not settle, as happens with very few payments. "
            "They are held at the centre of their range."
        )


def _mean_warnings(estimate: Estimate) -> Iterator[Caveat]:
    """Warn where the fitted means depart from the payments, or from what a reserve holds."""
    problem, grid = estimate.problem, estimate.problem.design.grid
    past = grid.past()
    if problem.floor_negatives and (problem.y < 0).any():
        yield FLOORED_NEGATIVES(
            f"Negative increments, {_total(estimate, np.minimum(problem.y, 0))} in all, count as "
            "zero in the means, as the model asks. That usually raises the reserve.",
            effect=materiality.floor_effect(estimate),
        )
    fitted, actual = estimate.means[estimate.live], problem.y[estimate.live[past]].clip(min=0)
    matches = _LEAST_MATCH * actual.sum() <= fitted.sum() <= actual.sum() / _LEAST_MATCH
    if problem.shift and not matches:
        yield SPARSE_DATA(
            f"The fitted past adds up to {_total(estimate, fitted)}, against payments of "
            f"{_total(estimate, actual)}: the data is too sparse to outweigh the shift and any "
            "priors."
        )
    negative = np.flatnonzero((estimate.means < 0) & (estimate.live | ~past))
    if negative.size:
        yield NEGATIVE_MEANS(
            f"{negative.size} means are negative, the first at {grid.cell_name(negative[0])}. They "
            "keep their sign, with a variance by their size.",
            effect=materiality.negative_means_effect(estimate),
        )
    elapsed = past & (grid.column >= len(grid.triangle.ages))
    if estimate.means[elapsed].any():
        origins = [grid.triangle.origins[row] for row in np.unique(grid.row[elapsed])]
        yield ELAPSED_TAIL(
            f"Part of the tail of origin {listing(origins)} lies before the valuation date. That "
            f"part, {_total(estimate, estimate.means[elapsed])}, is in neither the reserve nor the "
            "ultimate.",
            effect=materiality.share_of_reserve(estimate, float(estimate.means[elapsed].sum())),
        )


def _zero_level_warnings(estimate: Estimate) -> Iterator[Caveat]:
    """Warn of means that are put at zero though their cells may still pay."""
    problem, design, grid = estimate.problem, estimate.problem.design, estimate.problem.design.grid
    if not (estimate.zero_levels.any() or (estimate.body[design.modelled] == 0).any()):
        return
    known = problem.y.size
    y = problem.response(problem.y)
    # The chain ladder can project through a level whose past is all at zero.
    has_means = design.matrix.T @ (1.0 * (np.nan_to_num(estimate.body) != 0)) > 0
    zero_levels = np.flatnonzero(estimate.zero_levels & ~has_means)
    members = design.matrix[:known][:, zero_levels].multiply(problem.usable[:known, None]).tocsc()
    members.eliminate_zeros()
    memberships = members @ np.ones(zero_levels.size)
    projected = design.matrix[:, zero_levels].T @ (1.0 * ~grid.past()) > 0

    left_out, hidden = [], []
    for index, column in enumerate(zero_levels):
        cells = members.indices[members.indptr[index] : members.indptr[index + 1]]
        if (memberships[cells] > 1).all() and projected[index]:
            hidden.append(design.labels[column])
        if y[cells].any() and (y < 0).any():
            left_out.append(f"{design.labels[column]} ({_total(estimate, y[cells])})")
    if left_out:
        amount = materiality.left_out_amount(estimate, np.where(memberships > 0, y, 0.0))
        yield NEGATIVE_LEVELS(
            "Negative increments leave no positive mean for these levels, so they are put at "
            f"zero: {listing(left_out, 12)}. The amount left out of the fit is "
            f"{_total(estimate, y[memberships > 0])}.",
            effect=materiality.share_of_reserve(estimate, amount),
        )
    if hidden:
        yield UNINFORMED_LEVELS(
            f"No information on {listing(hidden, 12)}: seen only inside other levels that are at "
            "zero, so given a mean of 0."
        )
    vanished = np.flatnonzero((problem.usable & (estimate.body == 0))[:known] & (memberships == 0))
    if vanished.size and not (estimate.zero_levels & has_means).any():
        yield VANISHED_MEANS(
            f"The fit takes the means of {vanished.size} cells to zero, the first at "
            f"{grid.cell_name(vanished[0])}, and the future cells that follow from them."
        )


def _unpaid_origin_warnings(estimate: Estimate) -> Iterator[Caveat]:
    problem, grid = estimate.problem, estimate.problem.design.grid
    sums, is_future = grid.origin_sums(), ~grid.past()
    has_future = sums @ (1.0 * is_future) > 0
    has_reserve = sums @ np.abs(estimate.means * is_future) != 0
    has_payments = sums[:, : problem.y.size] @ np.abs(problem.response(problem.y)) != 0
    unpaid = has_future & ~has_reserve & ~has_payments
    if unpaid.any():
        origins = [grid.triangle.origins[row] for row in np.flatnonzero(unpaid)]
        yield UNPAID_ORIGINS(
            f"The reserve of origin {listing(origins, 12)} is 0 only because nothing is paid yet.",
            effect=materiality.unpaid_origins_effect(estimate, unpaid),
        )


def _tail_curve_warnings(estimate: Estimate) -> list[Caveat]:
    problem, grid = estimate.problem, estimate.problem.design.grid
    if problem.tail is None:
        return []
    pattern = problem.scale * pattern_at_base_prices(estimate)[: len(grid.triangle.ages)]
    factors = np.nan_to_num(pattern_factors(pattern[None]), nan=1.0)
    reserve = problem.scale * float(estimate.means[~grid.past()].sum())
    return problem.tail.outlier_warnings(factors, grid.ages, reserve, float(pattern.sum()))


def _ultimates_follow_exposure(model: GLM) -> bool:
    """Whether it reads the exposure, with no free level for each origin to take its place."""
    has_origin_levels = any(
        term.factors == ("C(OY)",) and not term.prior for term in model.terms.terms
    )
    return model.reads_exposure and not has_origin_levels


def _total(estimate: Estimate, amounts: Floats) -> str:
    """The sum of some amounts in the solver's unit, in currency and for reading."""
    return format_number(float(amounts.sum()) * estimate.problem.scale)
