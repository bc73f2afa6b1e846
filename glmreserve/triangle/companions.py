"""Attaching other triangles of the same claims: counts, incurred amounts or payments."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from glmreserve.core.caveats import about
from glmreserve.core.errors import OptionError
from glmreserve.core.results import Floats
from glmreserve.triangle.alignment import on_one_grid
from glmreserve.triangle.checks import check_pattern, check_same_grid, unknown_to_date

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle


def attach(paid: Triangle, **others: Triangle) -> Triangle:
    """The payments with these companions, by name."""
    others = on_one_grid({"the amounts": paid, **others})
    paid = others.pop("the amounts")
    for name, other in others.items():
        check_same_grid(paid, other, "paid", name)
    others = {name: _cut_like(other, paid) for name, other in others.items()}
    return replace(paid, companions={**paid.companions, **others})


def attach_paid(incurred: Triangle, paid: Triangle, pattern: ArrayLike | None) -> Triangle:
    """See `Triangle.with_paid`."""
    incurred, paid = on_one_grid({"incurred": incurred, "paid": paid}).values()
    check_same_grid(incurred, paid, "incurred", "paid")
    if paid.earned not in (None, incurred.earned):
        raise OptionError(
            "Only the payments are cut to that earned share, which would leave the reserve "
            "uncut. Cut the two together: incurred.with_paid(paid).cut_to_earned()."
        )
    own = [warning for warning in paid._reading_warnings if warning not in incurred.warnings]
    return replace(
        incurred,
        exposure=paid.exposure if incurred.exposure is None else incurred.exposure,
        covariates={**paid.covariates, **incurred.covariates},
        warnings=(*incurred.warnings, *about("Paid", own)),
        companions={**incurred.companions, "paid": _cut_like(paid, incurred)},
        payment_pattern=check_pattern(pattern),
    )


def known_case_reserves(triangle: Triangle) -> Floats | None:
    """Incurred less paid by origin, if the triangle was joined to the other of the two."""
    paid = triangle.paid
    incurred = triangle.companions.get("incurred", paid._paid_of)
    if incurred is None:
        return None
    # Payments that were taken out may since have moved to another date or grain.
    if incurred.periods != triangle.periods or incurred.diagonals != triangle.diagonals:
        return None
    is_known = ~(unknown_to_date(incurred) | unknown_to_date(paid))
    return np.where(is_known, incurred.latest - paid.latest, 0.0)


def _cut_like(companion: Triangle, triangle: Triangle) -> Triangle:
    """A companion is of the same claims, so it is cut to the same earned share."""
    return companion if triangle.earned is None else companion._cut(triangle.earned)
