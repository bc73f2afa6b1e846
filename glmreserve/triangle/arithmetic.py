"""Adding and subtracting triangles."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, DataWarning, listing, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats
from glmreserve.triangle.alignment import absent_is_zero, from_table, on_one_grid
from glmreserve.triangle.checks import check_same_grid, origin_names, shape_warnings
from glmreserve.triangle.covariates import Covariate

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle

#: A result below this share of the amounts that gave it is only their rounding.
_ROUNDING = 1e-14
_LONGEST_SOURCE = 80
_AND_OTHERS = " and others"

EXPOSURE_LOST = WarningKind(
    "exposure_lost",
    "Two triangles were added or subtracted, and their exposures do not settle that of the "
    "result. It has none, so a model that uses an exposure where there is one does without.",
    Remedy("Give the result its exposure by with_exposure."),
)
AMOUNTS_LOST = WarningKind(
    "amounts_lost",
    "Two triangles were added or subtracted, and a cell that is missing in one is missing in the "
    "result. The amount to date then leaves out what the other triangle has in that cell.",
    Remedy("Fill in the missing cells first."),
)


def combine(first: Triangle, second: Triangle, sign: int) -> Triangle:
    """The sum of two triangles if `sign` is 1, and their difference if it is -1."""
    is_of_increments = absent_is_zero(first) and absent_is_zero(second)
    pair = on_one_grid({"the first triangle": first, "the second triangle": second})
    first, second = pair.values()
    check_same_grid(first, second, "the first", "the second")
    _check_judgements(first, second)
    notes = [*first.notes, *second.notes]
    found: list[Caveat] = []
    sizes = np.fmax(np.abs(first.cumulatives), np.abs(first.increments))
    increments = _sum(first.increments, sign * second.increments, sizes)
    excluded = (first.excluded | second.excluded) & ~np.isnan(increments)
    if excluded.any():
        notes.append("A cell that is excluded in either triangle is excluded in the result.")
    exposure = _exposure(first, second, sign, notes, found)
    covariates = _covariates(first, second, sign)
    companions = _companions(first, second, sign, notes)
    result = replace(
        first,
        increments=increments,
        cumulatives=_sum(first.cumulatives, sign * second.cumulatives, sizes),
        excluded=excluded,
        exposure=exposure,
        covariates=covariates,
        companions=companions,
        notes=tuple(dict.fromkeys(notes)),
        source=_source(first.source, second.source, sign),
        _paid_of=None,
        _provenance=None,
    )
    found += _lost_amounts(result, first.latest, sign * second.latest)
    inherited = [*first._reading_warnings, *second._reading_warnings]
    shape = shape_warnings(result)
    inherited += [one for one in shape if one in (*first.warnings, *second.warnings)]
    result = replace(result, warnings=warn_all([*found, *shape], DataWarning, inherited))
    return from_table(result, cumulative=not is_of_increments)


def _sum(first: Floats, second: Floats, sizes: Floats) -> Floats:
    """Amounts that cancel give exactly zero, since a model tells a zero from a small amount."""
    total = first + second
    return np.where(np.abs(total) <= _ROUNDING * sizes, 0.0, total)


def _check_judgements(first: Triangle, second: Triangle) -> None:
    if first.earned != second.earned:
        raise DataError(
            "The triangles are not cut to the same earned share. Add or subtract them first, and "
            "then use cut_to_earned."
        )
    if first.payment_pattern != second.payment_pattern:
        raise DataError(
            "The triangles have different payment patterns. Add or subtract them first, and then "
            "give the pattern to with_paid."
        )


def _exposure(
    first: Triangle, second: Triangle, sign: int, notes: list[str], found: list[Caveat]
) -> Floats | None:
    """Parts of one business share its exposure, and separate businesses each bring their own."""
    if first.exposure is None and second.exposure is None:
        return None
    if first.exposure is None or second.exposure is None:
        found.append(EXPOSURE_LOST("Only one triangle has an exposure, so the result has none."))
        return None
    if np.allclose(first.exposure, second.exposure, rtol=1e-12, atol=0):
        notes.append("Both triangles have the same exposure, which is kept as that of one book.")
        return first.exposure
    exposure = first.exposure + sign * second.exposure
    if sign < 0 and (exposure <= 0).any():
        origins = origin_names(first, exposure <= 0)
        found.append(
            EXPOSURE_LOST(f"No exposure is left for origin {origins}, so the result has none.")
        )
        return None
    notes.append(f"The exposures were {'added' if sign > 0 else 'subtracted'} too.")
    return exposure


def _covariates(first: Triangle, second: Triangle, sign: int) -> dict[str, Covariate]:
    found = {}
    for name, covariate in {**second.covariates, **first.covariates}.items():
        other = second.covariates.get(name) if name in first.covariates else None
        if covariate == other or (other is None and not covariate.additive):
            found[name] = covariate
        elif other is not None and _can_add(covariate, other):
            found[name] = replace(covariate, values=covariate.values + sign * other.values)
        else:
            raise DataError(
                f"The covariate {name} is not the same in both triangles, and cannot be added up. "
                "Add or subtract them without it, and then use with_covariate."
            )
    return found


def _can_add(first: Covariate, second: Covariate) -> bool:
    is_alike = first.by == second.by and first.values.shape == second.values.shape
    return is_alike and first.additive and second.additive


def _companions(
    first: Triangle, second: Triangle, sign: int, notes: list[str]
) -> dict[str, Triangle]:
    odd = sorted(first.companions.keys() ^ second.companions.keys())
    if odd:
        raise DataError(
            f"Only one of the triangles has {listing(odd)} attached. Attach the same to both, or "
            "add or subtract them before attaching any."
        )
    found = {}
    for name, ours in first.companions.items():
        theirs = second.companions[name]
        if name == "counts" and np.array_equal(ours.increments, theirs.increments, equal_nan=True):
            notes.append("Both triangles have the same counts, which are kept as the same claims.")
            found[name] = ours
            continue
        with quietly():
            found[name] = combine(ours, theirs, sign)
    return found


def _lost_amounts(result: Triangle, first: Floats, second: Floats) -> list[Caveat]:
    """Warn if the amounts to date of the two triangles do not add up to those of the result."""
    lost = np.abs(result.latest - first - second) > 1e-9 * (np.abs(first) + np.abs(second))
    if not lost.any():
        return []
    return [
        AMOUNTS_LOST(
            f"Origin {origin_names(result, lost)} has a cell that is missing in only one triangle, "
            "so its amount to date leaves out what the other has there."
        )
    ]


def _source(first: str, second: str, sign: int) -> str:
    if not first and not second:
        return ""
    both = f"{first or 'a triangle'} {'+' if sign > 0 else '-'} {second or 'a triangle'}"
    if len(both) <= _LONGEST_SOURCE and not first.endswith(_AND_OTHERS):
        return both
    return first.removesuffix(_AND_OTHERS) + _AND_OTHERS
