"""Payments and case reserves as two triangles, from paid and incurred claims."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from glmreserve.core.errors import DataError
from glmreserve.triangle.triangle import Triangle

#: A difference below this share of the incurred claims is rounding in the two amounts.
_ROUNDING = 1e-12


def as_payments(claims: Triangle) -> Triangle:
    """Paid and incurred claims as ``paid.with_incurred(incurred)``, however they were joined."""
    if "paid" not in claims.companions:
        if "incurred" not in claims.companions:
            raise DataError(
                "The model fits case reserves, so it needs paid and incurred claims. Give "
                "incurred.with_paid(paid): --paid on the command line, or paid in a study."
            )
        return claims
    others = {name: other for name, other in claims.companions.items() if name != "paid"}
    paid = claims.companions["paid"]
    incurred = replace(claims, companions={}, payment_pattern=())
    return replace(
        paid,
        exposure=claims.exposure,
        covariates={**paid.covariates, **claims.covariates},
        notes=tuple(dict.fromkeys((*claims.notes, *paid.notes))),
        warnings=claims.warnings,
        companions={**paid.companions, **others, "incurred": incurred},
    )


def case_reserve_levels(paid: Triangle) -> Triangle:
    """The case reserves at the end of each age, as the cells of a triangle.

    `paid` has its incurred claims attached, whose excluded cells are those of the result.
    """
    incurred = paid.companions["incurred"]
    levels = incurred.cumulatives - paid.cumulatives
    levels[np.abs(levels) <= _ROUNDING * np.abs(incurred.cumulatives)] = 0.0
    return replace(
        paid,
        increments=levels,
        cumulatives=np.nancumsum(levels, axis=1) + 0 * levels,
        excluded=incurred.excluded & ~np.isnan(levels),
    )
