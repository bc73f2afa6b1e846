"""This year's triangle as last year's analysis would see it, and as that had planned it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from glmreserve.core.results import Floats
from glmreserve.methods.blend.fitted_to import on_incurred, on_payments
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.covariates import Covariate
from glmreserve.triangle.triangle import Triangle


def dropped_origins(then: Triangle, now: Triangle) -> int:
    """How many of last year's oldest origins this year's triangle has let go."""
    labels = [str(origin) for origin in then.origins]
    first = str(now.origins[0])
    return labels.index(first) if first in labels else 0


def whole_origins(triangle: Triangle) -> Triangle:
    """The triangle without any cut of its latest origin to the earned share."""
    others = {name: whole_origins(other) for name, other in triangle.companions.items()}
    return replace(triangle, earned=None, companions=others)


def in_form_of(then: Triangle, now: Triangle) -> Triangle:
    """This year's claims, with the amounts in front that last year's fit projected."""
    if then.has_case_reserves == now.has_case_reserves:
        return now
    return on_payments(now) if now.has_case_reserves else on_incurred(now)


def judged_as(then: Triangle, now: Triangle) -> Triangle:
    """This year's claims, with last year's exclusions and payment pattern in place of its own."""
    excluded = np.zeros(now.shape, dtype=bool)
    shared = _shared_cells(then, now)
    excluded[shared] = then.excluded[dropped_origins(then, now) :][shared]
    others = {
        name: judged_as(then.companions[name], other) if name in then.companions else other
        for name, other in now.companions.items()
    }
    excluded &= now.observed
    return replace(now, excluded=excluded, companions=others, payment_pattern=then.payment_pattern)


def with_dropped_origins(then: Triangle, now: Triangle) -> Triangle:
    """This year's triangle, under the oldest origins of last year's that it has let go."""
    count = dropped_origins(then, now)
    if not count:
        return now
    ages = max(now.ages, then.ages, key=len)
    origins = (*then.origins[:count], *now.origins)
    periods = replace(now.periods, origins=origins, ages=ages, start_month=then.periods.start_month)

    def stacked(top: np.ndarray, bottom: np.ndarray, fill: float) -> np.ndarray:
        table = np.full((len(origins), len(ages)), fill, dtype=top.dtype)
        table[:count, : top.shape[1]] = top[:count]
        table[count:, : bottom.shape[1]] = bottom
        return table

    exposure = None
    if then.exposure is not None and now.exposure is not None:
        exposure = np.concatenate([then.exposure[:count], now.exposure])
    covariates = {
        name: _joined_covariate(then, covariate, then.covariates[name], count)
        for name, covariate in now.covariates.items()
        if name in then.covariates and then.covariates[name].by == covariate.by
    }
    others = {
        name: with_dropped_origins(then.companions[name], other)
        for name, other in now.companions.items()
        if name in then.companions
    }
    return replace(
        now,
        periods=periods,
        increments=stacked(then.increments, now.increments, np.nan),
        cumulatives=stacked(then.cumulatives, now.cumulatives, np.nan),
        excluded=stacked(then.excluded, now.excluded, False),
        diagonals=now.diagonals + count * now.periods.ratio,
        exposure=exposure,
        covariates=covariates,
        companions=others,
    )


def _joined_covariate(then: Triangle, new: Covariate, old: Covariate, count: int) -> Covariate:
    if new.by == "age":
        return new
    if new.by == "cell":
        top = old.table(then.periods, max(new.values.shape[1] - then.shape[1], 0))
        return replace(new, values=np.vstack([top[:count, : new.values.shape[1]], new.values]))
    earlier = count if new.by == "origin" else count * then.periods.ratio
    return replace(new, values=np.concatenate([old.values[:earlier], new.values]))


def as_planned(opening: MethodFit, now: Triangle) -> Triangle:
    """This year's triangle, had last year's origins developed just as last year's fit expected.

    What that fit had no plan for is as it really is: the new origins, and any companion that it
    does not project. `now` is in the form of the fit's triangle.
    """
    then = opening.triangle
    plans = {}
    if then.has_case_reserves:
        plans["paid"] = _expected_payments(opening)
    elif opening.on_incurred_claims() is not opening:
        with_no_tail = opening.model.without_tail().fit(then)
        plans["incurred"] = with_no_tail.on_incurred_claims().expected_increments()
    return _planned(then, opening.expected_increments(), now, plans)


def _planned(
    then: Triangle, expected: Floats, now: Triangle, plans: Mapping[str, Floats]
) -> Triangle:
    first = dropped_origins(then, now)
    rows, ages = min(then.shape[0] - first, now.shape[0]), now.shape[1]

    def on_this_grid(table: Floats, fill: float) -> Floats:
        lacking = max(ages - table.shape[1], 0)
        return np.pad(table, ((0, 0), (0, lacking)), constant_values=fill)[first:, :ages][:rows]

    is_past = ~now.future[:rows]
    is_of_year = is_past & (now.calendar[:rows] > now.diagonals - now.periods.per_year)
    amounts = np.where(is_of_year, on_this_grid(expected, 0.0), 0.0)
    totals = then.latest[first:][:rows, None] + amounts.cumsum(axis=1)
    increments, cumulatives = now.increments.copy(), now.cumulatives.copy()
    increments[:rows] = np.where(is_of_year, amounts, on_this_grid(then.increments, np.nan))
    cumulatives[:rows] = np.where(is_of_year, totals, on_this_grid(then.cumulatives, np.nan))
    exposure = now.exposure
    if exposure is not None and then.exposure is not None:
        exposure = np.concatenate([then.exposure[first:][:rows], exposure[rows:]])
    others = dict(now.companions)
    for name, plan in plans.items():
        others[name] = _planned(then.companions[name], plan, now.companions[name], {})
    return replace(
        now,
        increments=increments,
        cumulatives=cumulatives,
        excluded=now.excluded & ~np.isnan(increments),
        exposure=exposure,
        companions=others,
    )


def _expected_payments(opening: MethodFit) -> Floats:
    """The unadjusted cash flow of the first year, as origins by ages."""
    triangle = opening.triangle
    per_year = triangle.periods.per_year
    flows = opening.unadjusted.cash_flow(by_origin=True).to_numpy()[:, :per_year]
    first_ages = triangle.diagonals + 1 - triangle.calendar[:, 0]
    table = np.zeros((triangle.shape[0], first_ages.max() + per_year))
    for row, first in enumerate(first_ages):
        table[row, first : first + flows.shape[1]] = flows[row]
    return table


def _shared_cells(then: Triangle, now: Triangle) -> tuple[slice, slice]:
    """The cells of this year's triangle that last year's has too."""
    rows = min(then.shape[0] - dropped_origins(then, now), now.shape[0])
    return np.s_[:rows, : min(then.shape[1], now.shape[1])]
