"""Payments and case reserves as two triangles, from paid and incurred claims."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from glmreserve.core.caveats import Caveat, about
from glmreserve.core.errors import DataError, OptionError
from glmreserve.triangle.checks import STALE_ORIGIN, shape_warnings
from glmreserve.triangle.triangle import Triangle

#: A difference below this share of the incurred claims is rounding in the two amounts.
_ROUNDING = 1e-12


def as_payments(claims: Triangle) -> Triangle:
    """Paid and incurred claims as ``paid.with_incurred(incurred)``, however they were joined."""
    if "paid" in claims.companions:
        return _from_incurred(claims)
    if "incurred" in claims.companions:
        return _from_paid(claims)
    raise DataError(
        "The model fits case reserves, so it needs paid and incurred claims. Give "
        "incurred.with_paid(paid): --paid on the command line, or paid in a study."
    )


def _from_incurred(claims: Triangle) -> Triangle:
    others = {name: other for name, other in claims.companions.items() if name != "paid"}
    paid = claims.companions["paid"]
    incurred = replace(claims, companions={}, payment_pattern=())
    # The amounts to date are now the payments, so only a gap in those lowers an ultimate.
    warnings = [one for one in claims.warnings if one not in _stale_warnings(claims)]
    return replace(
        paid,
        exposure=claims.exposure,
        covariates={**paid.covariates, **claims.covariates},
        notes=tuple(dict.fromkeys((*claims.notes, *paid.notes))),
        warnings=(*warnings, *_stale_warnings(paid)),
        companions={**paid.companions, **others, "incurred": incurred},
    )


def _stale_warnings(triangle: Triangle) -> list[Caveat]:
    return [one for one in shape_warnings(triangle) if one.code == STALE_ORIGIN.code]


def _from_paid(paid: Triangle) -> Triangle:
    """The payments with what only their incurred claims were given, as `with_paid` would do."""
    incurred = paid.companions["incurred"]
    if incurred.earned not in (None, paid.earned):
        raise OptionError(
            "Only the incurred claims are cut to that earned share, which would leave the reserve "
            "uncut. Cut the two together: paid.with_incurred(incurred).cut_to_earned()."
        )
    own = [one for one in incurred._reading_warnings if one not in paid.warnings]
    return replace(
        paid,
        exposure=incurred.exposure if paid.exposure is None else paid.exposure,
        covariates={**incurred.covariates, **paid.covariates},
        warnings=tuple(dict.fromkeys((*paid.warnings, *about("Incurred", own)))),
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
