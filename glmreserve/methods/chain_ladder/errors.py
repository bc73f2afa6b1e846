"""The prediction errors of Mack and of Merz and Wuthrich, to first order.

Each step adds its own, uncorrelated error. The origins that take a step within a period reveal
their process error and the error of the factor; the factor is then revised, which moves the
origins that have yet to take it. Mack's error is the case of one period that holds the whole
run-off. Every array has a figure for each origin and then the total.

A tail is not revised by its own payments, which a later triangle does not show. A tail curve
follows the revised factors instead, and so do the factors that it replaces.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Mask, with_total
from glmreserve.methods.chain_ladder.links import Links
from glmreserve.triangle.links import factors_to_ultimate, usable_links


def projected_starts(links: Links) -> Floats:
    """Origins by ages: the expected amount from the latest age on, and zero before it."""
    amounts = np.zeros((links.latest.size, links.factors.size + 1))
    amounts[np.arange(links.latest.size), links.latest_age] = links.latest
    for step in links.steps:
        amounts[:, step + 1] += amounts[:, step] * links.factors[step]
    return amounts


def ultimate_variances(links: Links) -> tuple[Floats, Floats]:
    """The process and the parameter variance of the whole run-off."""
    amounts, noise, errors = _open_steps(links)
    exposed = np.vstack([amounts, amounts.sum(axis=0)])
    return with_total(noise.sum(axis=1)), exposed**2 @ errors


def total_reserve(links: Links) -> float:
    """The development that is expected of all origins together."""
    return float(projected_starts(links)[:, -1].sum() - links.latest.sum())


def total_error(links: Links) -> float:
    """Mack's error of the total reserve."""
    process, parameter = ultimate_variances(links)
    return float(np.sqrt(process[-1] + parameter[-1]))


def one_year_error(links: Links) -> float:
    """Merz and Wuthrich's error of the total; zero for a book that has run off."""
    return float(np.sqrt(yearly_variances(links)[-1, :1].sum()))


def run_off_variance(links: Links) -> float:
    """The variance of the total run-off, if a tail curve moves with the errors of the factors."""
    amounts, noise, _ = _open_steps(links)
    today, end = _outlook(links, amounts, -1), _outlook(links, amounts, _years(links))
    return float(_change(links, amounts, noise, today, end).total[-1])


def yearly_variances(links: Links) -> Floats:
    """The variance of the claims development result, with a column for each future year.

    A window moves on each year. Drops are taken to leave the new link ratios' weights unchanged.
    """
    variances = np.zeros((links.latest.size + 1, _years(links)))
    amounts, noise, _ = _open_steps(links)
    before = _outlook(links, amounts, -1)
    for year in range(variances.shape[1]):
        after = _outlook(links, amounts, year)
        variances[:, year] = _change(links, amounts, noise, before, after).total
        before = after
    return variances


def retrospective_variances(links: Links) -> tuple[Floats, Floats]:
    """The variance of next year's true CDR, and the mean square of the observed CDR less it.

    The true CDR is the one that the true factors would give: the year's process error alone.
    """
    amounts, noise, _ = _open_steps(links)
    today, next_year = _outlook(links, amounts, -1), _outlook(links, amounts, 0)
    change = _change(links, amounts, noise, today, next_year)
    return change.own, change.revision + change.estimation


class _Outlook(NamedTuple):
    """How the estimate at a future year end moves with the surprises of the steps to come.

    A surprise is an origin's next amount less its expectation, carried to ultimate.

    Attributes
    ----------
    own
        Origins by steps: the part of a surprise that is in that origin's own estimate.
    slopes
        Origins by steps: how far a surprise moves the step's factor.
    exposed
        Origins and then the total, by steps: the amount that a move of the factor acts on.
    """

    own: Floats
    slopes: Floats
    exposed: Floats


class _Change(NamedTuple):
    """The parts of the variance of a change of estimate, for each origin and then the total."""

    own: Floats
    revision: Floats
    shared: Floats
    estimation: Floats

    @property
    def total(self) -> Floats:
        """The whole variance. `shared` is twice the covariance of `own` and `revision`."""
        return np.maximum(self.own + self.revision + self.shared + self.estimation, 0.0)


def _years(links: Links) -> int:
    """The years, the last perhaps in part, until every origin has run off."""
    return math.ceil(len(links.steps) / links.per_year)


def _with_total_row(table: Floats) -> Floats:
    return np.vstack([table, table.sum(axis=0)])


def _outlook(links: Links, amounts: Floats, year: int) -> _Outlook:
    """The estimate at the end of future year `year`, from 0; today's is at -1."""
    steps = np.arange(links.first, links.factors.size)
    to_ultimate = factors_to_ultimate(links.factors)
    age = np.minimum(links.latest_age + (year + 1) * links.per_year, links.factors.size)
    taken = (steps >= links.latest_age[:, None]) & (steps < age[:, None])
    in_tail = steps >= links.tail_start
    # A surprise in the tail counts as far as it has been paid, and no further.
    own = np.where(taken, np.where(in_tail, 1 / to_ultimate[age][:, None], 1.0), 0.0)
    exposed = amounts * ~taken * ~in_tail
    if links.curve is not None and links.curve.replaced[links.first :].any():
        exposed[:, ~in_tail] = _through_attached(links, exposed[:, ~in_tail])
    if in_tail.any() and links.first < links.tail_start:
        by_period = np.pad(links.curve_slopes, ((1, 0), (0, 0)))
        growth_left = by_period[-1] - by_period[np.maximum(age - links.tail_start, 0)]
        at_last_age = amounts[:, links.tail_start - links.first]
        passed = links.latest_age > links.tail_start
        at_last_age = np.where(passed, links.triangle.latest, at_last_age)
        through_curve = at_last_age[:, None] * growth_left / to_ultimate[1 : links.tail_start + 1]
        exposed[:, ~in_tail] += through_curve[:, links.first :]
    slopes = _revision(links, amounts, taken & ~in_tail, np.asarray(exposed.any(axis=0)), year)
    return _Outlook(own, slopes, _with_total_row(exposed))


def _through_attached(links: Links, exposed: Floats) -> Floats:
    """What a move of each average acts on, given what a move of each factor does.

    An average that the curve replaces acts only by moving the curve.
    """
    assert links.curve is not None
    ahead = slice(links.first, links.tail_start)
    carried = factors_to_ultimate(links.factors)[1:][ahead]
    through_curve = (exposed * carried) @ links.attached_slopes[ahead, ahead] / carried
    return np.asarray(exposed * ~links.curve.replaced[ahead] + through_curve)


def _change(
    links: Links, amounts: Floats, noise: Floats, before: _Outlook, after: _Outlook
) -> _Change:
    """The variance of the move of the estimate from one year end to a later one."""
    own = after.own - before.own
    slopes = after.slopes - before.slopes
    exposed = after.exposed - before.exposed
    # The revision changes by the new slopes, and by the old ones on the change of what is exposed.
    revision = after.exposed**2 * (slopes**2 * noise).sum(axis=0)
    revision += 2 * after.exposed * exposed * (slopes * before.slopes * noise).sum(axis=0)
    revision += exposed**2 * (before.slopes**2 * noise).sum(axis=0)
    shared = after.exposed * _with_total_row(own * slopes * noise)
    shared += exposed * _with_total_row(own * before.slopes * noise)
    on_factors = _with_total_row(own * amounts) + after.exposed * (slopes * amounts).sum(axis=0)
    on_factors += exposed * (before.slopes * amounts).sum(axis=0)
    return _Change(
        with_total((own**2 * noise).sum(axis=1)),
        revision.sum(axis=1),
        2 * shared.sum(axis=1),
        _estimation_variances(links, on_factors),
    )


def _estimation_variances(links: Links, exposed: Floats) -> Floats:
    """The variance that the errors of the factors bring to amounts that are exposed to them."""
    carried = factors_to_ultimate(links.factors[links.first :])[1:]
    by_factor = np.pad(exposed * carried, ((0, 0), (links.first, 0)))
    if links.tail is not None:
        # The true tail lies around the curve through the true factors.
        reached = np.cumprod(links.factors[links.tail_start :])[:, None]
        log_slopes = np.diff(links.curve_slopes / reached, axis=0, prepend=0.0)
        in_tail = (by_factor * links.factors)[:, links.tail_start :]
        by_factor[:, : links.tail_start] += in_tail @ log_slopes
    return by_factor**2 @ np.nan_to_num(links.factor_variances)


def _revision(links: Links, amounts: Floats, taken: Mask, needed: Mask, year: int) -> Floats:
    """Origins by steps: how far each factor moves for a unit of surprise in a step `taken`."""
    ahead, triangle = slice(links.first, None), links.triangle
    starts = np.where(usable_links(triangle), triangle.cumulatives[:, :-1], 0.0)[:, ahead]
    known = np.pad(starts, ((0, 0), (0, amounts.shape[1] - starts.shape[1])))
    counted = links.selection.window((links.latest_age[:, None] > links.steps) | taken, links.first)
    sizes = np.where(counted, np.where(taken, amounts, known), 0.0)
    weights = np.where(links.powers[ahead] == 1, sizes, sizes != 0)
    weights = weights * links.selection.origin_weights(triangle)
    volumes = weights.sum(axis=0)
    new = taken & (sizes != 0) & needed & ~links.given[ahead]
    if (new & (volumes <= 0) & (links.variances[ahead] > 0)).any():
        raise FitError(
            "The negative latest amounts outweigh the older origins, so the factors of "
            f"future year {year + 1} cannot be estimated. Correct those amounts or leave "
            "their origins out of the triangle."
        )
    slopes = np.zeros(sizes.shape)
    np.divide(weights, sizes * volumes, out=slopes, where=new & (volumes > 0))
    return slopes


def _open_steps(links: Links) -> tuple[Floats, Floats, Floats]:
    """The amounts that enter each step to come, their process variances, and the factors'.

    The variances are carried to the last age.
    """
    ahead = slice(links.first, None)
    amounts = projected_starts(links)[:, links.first : -1]
    carried = factors_to_ultimate(links.factors[ahead])[1:] ** 2
    noise = np.abs(amounts) ** links.powers[ahead] * links.variances[ahead] * carried
    return amounts, noise, links.factor_variances[ahead] * carried
