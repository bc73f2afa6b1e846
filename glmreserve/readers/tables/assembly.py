"""From amounts on the grid to a finished Triangle."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from glmreserve.core.caveats import WarningKind, as_caveat
from glmreserve.core.errors import DataError, DataWarning, listing, option, warn_all
from glmreserve.core.limits import MAX_PERIODS, check_limit
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Mask
from glmreserve.readers.covariate_options import Declared
from glmreserve.readers.covariates.matching import attach_values, is_on_new_grid
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.valuations import cut_off_diagonal
from glmreserve.readers.tables.cells import (
    doubt_valuation,
    doubt_zeros,
    latest_diagonal,
    refuse_lone_diagonal,
    resolve_dashes,
    resolve_gaps,
)
from glmreserve.readers.tables.exposure import (
    FoundExposure,
    as_amounts,
    from_premiums,
    if_complete,
    in_unit_of_claims,
)
from glmreserve.readers.tables.last_origin import doubt_last_origin, settle_last_origin
from glmreserve.readers.tables.placing import Entries, Placement
from glmreserve.triangle.checks import kind_warnings, shape_warnings, with_heading
from glmreserve.triangle.covariates import Covariate, as_numbers
from glmreserve.triangle.labels import ByOrigin
from glmreserve.triangle.periods import Periods
from glmreserve.triangle.regrouping import regroup
from glmreserve.triangle.triangle import Triangle

EMPTY_CUT_OFF = WarningKind(
    "empty_cut_off",
    "The valuation cut-off is later than the last amount, so the diagonals between them are read "
    "as periods in which nothing was paid. That lowers the reserve.",
    remedy_naming("If the data ends sooner, set {} to that date.", reading_option("as_of")),
)
EMPTY_LAST_AGE = WarningKind(
    "empty_last_age",
    "The table has a last age that the oldest origins have reached, but no value under it. The "
    "age is set aside, so the reserve stops one age sooner.",
    remedy_naming(
        "Fill the cell, or if the triangle does end before it, set {}.",
        reading_option("blanks", "missing"),
    ),
)
ABSENT_ORIGIN = WarningKind(
    "absent_origin",
    "An origin between the first and the last has no row. A mistyped label, or periods read as "
    "shorter than they are, can open such a gap.",
    remedy_naming(
        "Check for a mistyped origin; if the periods are longer, set {}.", reading_option("grain")
    ),
)


def assemble(
    entries: Entries,
    placed: Placement,
    exposure: object,
    covariates: Mapping[str, Floats],
    reading: Reading,
) -> Triangle:
    """Sum the entries into cells and build the triangle.

    `exposure` is by origin. `covariates` has those that are columns, in the order of the grid.
    """
    periods = placed.periods
    shape = len(periods.origins), len(periods.ages)
    cell = placed.rows * shape[1] + placed.columns
    on_grid = placed.columns >= 0
    known = on_grid & ~np.isnan(entries.values)
    if not known.any():
        raise DataError("The table holds no amounts. Check the sheet and the columns.")

    def tally(which: Mask, weights: Floats | None = None) -> Floats:
        return np.bincount(cell[which], weights, shape[0] * shape[1]).reshape(shape).astype(float)

    values = np.where(tally(known) > 0, tally(known, entries.values[known]), np.nan)
    dashes = (tally(on_grid & entries.dashes) > 0) & np.isnan(values)
    absent = tally(on_grid) == 0
    diagonals = _valuation(values, dashes, periods, reading)
    past = periods.calendar() <= diagonals
    settle_last_origin(values, absent, past, periods, reading)
    values = resolve_dashes(np.where(past, values, np.nan), dashes, past, periods, reading)

    rows = int(past[:, 0].sum())
    columns = int(past[0].sum())
    transactions = reading.layout == "long" and not reading.cumulative
    carried = reading.layout == "long" and reading.blanks == "carry"
    if not transactions and not carried and reading.blanks != "zero":
        filled = ~np.isnan(values)
        if not filled.any():
            raise DataError(
                "No amount lies on or before the valuation. Check the cut-off, and whether the "
                f"zeros are true ones ({option('zeros', 'observed')})."
            )
        columns = int(np.flatnonzero(filled.any(axis=0)).max()) + 1
        _doubt_last_age(past[:, columns:], periods.ages[columns:], periods, reading)
    for name, labels, kept in (("Origins", periods.origins, rows), ("Ages", periods.ages, columns)):
        if labels[kept:]:
            reading.note(f"{name} with no amounts yet are set aside: {listing(labels[kept:])}.")
    # Unlike a list of payments, a table with one row for every cell has stated its last age.
    listed = (absent & past).any() or known.sum() > (~absent).sum()
    # So has a trapezoid, in which several origins have rows up to one age and none after it.
    full = past[:, -1] & ~absent[:, -1]
    if (transactions or carried) and listed and reading.valuation is not None and full.sum() < 3:
        periods, values, absent = _reach_valuation(periods, values, absent, diagonals, reading)
        columns = max(columns, min(len(periods.ages), diagonals))
    given_origins = periods.origins
    periods = replace(periods, origins=periods.origins[:rows], ages=periods.ages[:columns])
    values, absent = values[:rows, :columns], absent[:rows, :columns]
    _report_absent_origins(absent, periods, transactions, reading)
    refuse_lone_diagonal(values, diagonals, periods, reading)
    values = resolve_gaps(values, absent, periods.calendar() <= diagonals, periods, reading)
    doubt_zeros(values, periods, reading)
    if transactions and reading.as_of is None:
        doubt_valuation(values, absent, diagonals, periods, reading)
    triangle = _triangle(values, periods, diagonals, reading)
    if reading.premiums is not None and (exposure is None or reading.premiums.required):
        exposure = from_premiums(reading.premiums, periods.origins, reading)
    if isinstance(exposure, FoundExposure):
        exposure = if_complete(exposure, periods.origins, reading)
    if exposure is not None:
        given = cast(ByOrigin, _kept_exposure(exposure, given_origins, rows))
        by_origin = triangle.by_origin(given, "exposure")
        triangle = triangle.with_exposure(in_unit_of_claims(by_origin, values, reading))
    values = as_amounts(values, triangle.exposure, reading)
    if reading.ratios:
        triangle = replace(
            _triangle(values, periods, diagonals, reading), exposure=triangle.exposure
        )
    for message in kind_warnings(values, reading.cumulative):
        reading.warn(message)
    triangle = _with_columns(triangle, covariates, reading)
    reading.declared = tuple(_kept_values(one, given_origins, rows) for one in reading.declared)
    return _finish(triangle, reading)


def _with_columns(triangle: Triangle, columns: Mapping[str, Floats], reading: Reading) -> Triangle:
    for declared in reading.covariate_columns:
        values = as_numbers(columns[declared.name], declared.name)
        if declared.by in ("origin", "cell"):
            values = values[: len(triangle.origins)]
        covariate = Covariate(declared.by, values, declared.additive)
        triangle = triangle._with_covariate(declared.name, covariate)
        reading.note(
            f"Column {declared.heading!r} is the covariate {declared.name}, by {declared.by}."
        )
    return triangle


def _kept_values(declared: Declared, origins: tuple[Hashable, ...], rows: int) -> Declared:
    if declared.by not in ("origin", "cell"):
        return declared
    values = (
        declared.values.tolist() if isinstance(declared.values, np.ndarray) else declared.values
    )
    return replace(declared, values=_kept_exposure(values, origins, rows))


def _valuation(values: Floats, dashes: Mask, periods: Periods, reading: Reading) -> int:
    calendar = periods.calendar()
    if reading.as_of is None:
        latest = latest_diagonal(values, periods, reading)
        if dashes.any() and not dashes[-1, -1]:
            # The future is blank, so a dash is a value.
            latest = max(latest, int(calendar[dashes].max()))
        return latest
    diagonals = cut_off_diagonal(reading.as_of, periods, reading)
    known = ~np.isnan(values)
    last = int(calendar[known | dashes].max())
    label = periods.calendar_label(diagonals)
    if diagonals > last:
        if reading.cumulative:
            unknown = reading.blanks != "carry"
        else:
            unknown = reading.layout == "wide" and reading.blanks != "zero"
        if unknown:
            raise DataError(
                f"as_of is {reading.as_of}, but the data ends at calendar period "
                f"{periods.calendar_label(last)}. Give that or an earlier one."
            )
        check_limit("as_of adds {} diagonals", diagonals - last, MAX_PERIODS, "Correct it.")
        reading.warn(EMPTY_CUT_OFF(f"No amount is dated in calendar period {label}, the cut-off."))
    if not (known & (calendar <= diagonals)).any():
        raise DataError(f"No amount is dated by as_of, {reading.as_of}; give a later cut-off.")
    later = int((known & (calendar > diagonals)).sum())
    reading.note(f"Valued at calendar period {label}; {later:,} later cells are set aside.")
    return diagonals


def _doubt_last_age(
    past: Mask, ages: tuple[Hashable, ...], periods: Periods, reading: Reading
) -> None:
    """An empty age that only the oldest origins have reached is a gap, not a trapezoid's edge."""
    reached = np.flatnonzero(past.any(axis=1))
    if reading.valuation is None and reading.blanks is None and 0 < len(reached) < 3:
        reading.warn(
            EMPTY_LAST_AGE(
                f"Origin {listing(periods.origins[row] for row in reached)} has reached age "
                f"{ages[0]} but has no value there, so nothing is projected to that age."
            )
        )


def _reach_valuation(
    periods: Periods, values: Floats, absent: Mask, diagonals: int, reading: Reading
) -> tuple[Periods, Floats, Mask]:
    """Add the ages that the oldest origin has reached without a transaction in them."""
    extra = min(diagonals, MAX_PERIODS) - len(periods.ages)
    if extra <= 0 or reading.blanks == "missing":
        return periods, values, absent
    last = int(str(periods.ages[-1]))
    step = 1 if periods.start_month is None else periods.development_months
    ages = (*periods.ages, *(last + step * n for n in range(1, extra + 1)))
    width = ((0, 0), (0, extra))
    padded = np.pad(values, width, constant_values=np.nan)
    return replace(periods, ages=ages), padded, np.pad(absent, width, constant_values=True)


def _report_absent_origins(
    absent: Mask, periods: Periods, transactions: bool, reading: Reading
) -> None:
    names = [periods.origins[row] for row in np.flatnonzero(absent.all(axis=1))]
    if not names:
        return
    finding = f"The table has nothing for origin {listing(names)}, whose amounts are taken as"
    if reading.blanks in ("zero", "carry") or (transactions and reading.blanks is None):
        reading.warn(ABSENT_ORIGIN(f"{finding} zero."))
    else:
        remedy = remedy_naming(
            "If it had no claims, set {}. {}",
            reading_option("blanks", "zero"),
            ABSENT_ORIGIN.remedy,
        )
        reading.warn(ABSENT_ORIGIN(f"{finding} unknown.", remedy=remedy))


def _triangle(values: Floats, periods: Periods, diagonals: int, reading: Reading) -> Triangle:
    with np.errstate(over="ignore", invalid="ignore"):
        increments = np.diff(values, axis=1, prepend=0.0) if reading.cumulative else values
        cumulatives = values if reading.cumulative else values.cumsum(axis=1)
    if np.isinf(increments).any() or np.isinf(cumulatives).any():
        raise DataError("The amounts are too large to add up. Give them in a larger unit.")
    excluded = np.zeros(values.shape, dtype=bool)
    return Triangle(periods, increments, cumulatives, diagonals, excluded, source=reading.source)


def _kept_exposure(exposure: object, origins: tuple[Hashable, ...], rows: int) -> object:
    """Drop the exposure of origins that were set aside, if it is given by position."""
    if getattr(exposure, "ndim", 0) == 1 and not isinstance(exposure, pd.Series):
        exposure = np.asarray(exposure).tolist()
    if isinstance(exposure, list | tuple) and len(exposure) == len(origins):
        return exposure[:rows]
    return exposure


def _in_grain(triangle: Triangle, reading: Reading) -> Triangle:
    if not (reading.grain or reading.development_grain):
        return triangle
    periods = triangle.periods
    grain = reading.origin_months or periods.origin_months
    months = reading.development_months or grain
    if reading.development_grain is None:
        # Origins cannot be split, so a finer grain can only be meant for development.
        grain = max(grain, periods.origin_months)
    year_end = reading.year_end if grain > periods.origin_months else None
    return regroup(triangle, grain, months, year_end)


def _with_given_covariates(triangle: Triangle, reading: Reading) -> Triangle:
    """The triangle in the grain that is wanted. Each covariate joins it on its labels' grid."""
    coarser = _in_grain(triangle, reading)
    given = [declared for declared in reading.declared if not declared.is_column]
    if not given:
        return coarser
    later = []
    for declared in given:
        if is_on_new_grid(declared, triangle.periods, coarser.periods, reading):
            later.append(declared)
        else:
            triangle = attach_values(triangle, declared, reading)
    triangle = _in_grain(triangle, reading)
    for declared in later:
        triangle = attach_values(triangle, declared, reading)
    return triangle


def _finish(triangle: Triangle, reading: Reading) -> Triangle:
    periods = triangle.periods
    if triangle.diagonals > len(periods.origins) * periods.ratio and triangle.future.any():
        reading.note(
            f"The valuation, calendar period {periods.calendar_label(triangle.diagonals)}, is "
            f"later than the last origin, {periods.origins[-1]}: the book is in run-off. If "
            f"instead ages are shorter than origins, set {option('development_grain')}."
        )
    triangle = replace(triangle, notes=tuple(reading.notes))
    for name in reading.amount_names:
        triangle = with_heading(triangle, name)
    triangle = _with_given_covariates(triangle, reading)
    doubt_last_origin(triangle, reading)
    warnings = (*reading.warnings, *shape_warnings(triangle))
    if not reading.quiet:
        warn_all(warnings, DataWarning)
    return replace(triangle, warnings=tuple(map(as_caveat, warnings)))
