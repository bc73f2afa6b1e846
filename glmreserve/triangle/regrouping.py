"""A triangle at a coarser grain."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.errors import OptionError
from glmreserve.core.results import Floats, Mask
from glmreserve.triangle.covariates import regrouped
from glmreserve.triangle.periods import GRAIN_NAMES, Periods, period_label

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle


def regroup(triangle: Triangle, origin_months: int, months: int, year_end: int | None) -> Triangle:
    """Sum origins, and count diagonals back from the latest valuation so that nothing is lost."""
    old = triangle.periods
    if origin_months < old.origin_months or months < old.development_months:
        raise OptionError(
            f"The triangle has origins by {old.grain} and development by {old.development_grain}, "
            "and cannot be split more finely. Choose those grains or coarser ones."
        )
    if months > origin_months:
        raise OptionError("development_grain cannot be longer than grain.")
    lead = _months_before_first_origin(old, origin_months, year_end)
    if (origin_months, months) == (old.origin_months, old.development_months):
        return triangle
    # Times are in months from the start of the first new origin.
    opens = lead + old.origin_months * np.arange(len(old.origins))
    group = opens // origin_months
    valuation = lead + old.age_months(triangle.diagonals - 1)
    first = (valuation - 1) % months + 1
    diagonals = (valuation - first) // months + 1
    oldest = int((opens % origin_months).max()) + old.age_months(len(old.ages) - 1)
    ages = np.arange(first, min(oldest + months - 1, valuation) + 1, months)
    closes = (group * origin_months - opens)[:, None] + ages
    reached = np.clip((closes - old.age_months(0)) // old.development_months + 1, 0, len(old.ages))
    starts = np.flatnonzero(np.diff(group, prepend=-1))

    def at_close(to_date: Floats) -> Floats:
        picked = np.take_along_axis(np.pad(to_date, ((0, 0), (1, 0))), reached, axis=1)
        return np.add.reduceat(picked, starts)

    def in_period(cells: Floats | Mask) -> Floats:
        return np.diff(at_close(np.cumsum(cells, axis=1, dtype=float)), axis=1, prepend=0)

    start = None if old.start_month is None else old.start_month - lead
    origins = old.origins
    if origin_months > old.origin_months:
        origins = tuple(
            row + 1 if start is None else period_label(start + row * origin_months, origin_months)
            for row in range(len(starts))
        )
    periods = Periods(
        origins,
        tuple(ages.tolist()),
        origin_months,
        months,
        start,
        None if first == months else first,
    )
    future = periods.calendar() > diagonals
    cumulatives = np.where(future, np.nan, at_close(triangle.cumulatives))
    increments = np.where(
        future | (in_period(triangle.missing) > 0),
        np.diff(cumulatives, axis=1, prepend=0.0),
        in_period(np.nan_to_num(triangle.increments)),
    )
    notes = [
        f"Regrouped from origins by {old.grain} and development by {old.development_grain} to "
        f"origins by {GRAIN_NAMES[origin_months]} and development by {GRAIN_NAMES[months]}."
    ]
    if lead:
        notes.append(f"Origin {origins[0]} lacks its first {lead} months.")
    covariates = {}
    for name, covariate in triangle.covariates.items():
        covariates[name] = regrouped(covariate, old, periods, lead)
        rule = "added up" if covariate.additive else "averaged"
        notes.append(f"The covariate {name} was {rule} over each new period.")
    return replace(
        triangle,
        periods=periods,
        increments=increments,
        cumulatives=cumulatives,
        diagonals=diagonals,
        excluded=(in_period(triangle.excluded) > 0) & ~np.isnan(increments),
        exposure=None if triangle.exposure is None else np.add.reduceat(triangle.exposure, starts),
        notes=(*triangle.notes, *notes),
        covariates=covariates,
    )


def _months_before_first_origin(old: Periods, origin_months: int, year_end: int | None) -> int:
    if old.start_month is None:
        if year_end is not None and origin_months > old.origin_months:
            raise OptionError("year_end needs origins with dates; these are only numbered.")
        return 0
    boundary = old.start_month % old.origin_months if year_end is None else year_end
    lead = (old.start_month - boundary) % origin_months
    if lead % old.origin_months:
        raise OptionError(
            f"A year that ends in month {year_end} would split origin {old.origins[0]}. "
            "Choose a month in which an origin ends."
        )
    return lead
