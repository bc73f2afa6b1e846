"""Warnings on what a later triangle does not compare with a fit, like for like."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.core.results import Floats, Ints, format_number
from glmreserve.methods.effects import share_of
from glmreserve.movement.interim import Interim
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.checks import origin_names

#: Recoveries can take an amount outside those on either side of it, but not by this share of all.
_MOST_OUTSIDE = 0.1

HISTORY_RESTATED = WarningKind(
    "history_restated",
    "The later triangle has other amounts to date at the fit's valuation than the fit had.",
    Remedy("Check that the two are of the same claims, on the same basis and in the same unit."),
)
NOT_COMPARED = WarningKind(
    "payments_not_compared",
    "The fit expects payments that the later triangle does not show: an origin is absent, lacks an "
    "amount or has passed the last age. Or an origin was cut to its earned share, and now has "
    "later claims too.",
    Remedy("For the whole book, give whole origins with all their ages."),
)
PAID_AFTER_LAST_AGE = WarningKind(
    "paid_after_last_age",
    "Claims have been paid after the last age that the fit projects to, so it expected none.",
    Remedy("If such payments will go on, give the model a tail."),
)
ADJUSTED_EXPECTED_ONLY = WarningKind(
    "adjusted_expected_only",
    "An adjustment of your own changes the expected payments, and it is not known whether the "
    "actual ones are on that basis.",
    Remedy("If it changes what is counted as a payment, compare the unadjusted columns."),
)


def restatement_warnings(interim: Interim, expected: Floats) -> Iterator[Caveat]:
    """Warn if the later triangle has changed the amounts from which the fit began."""
    then = interim.then
    if interim.shows_valuation:
        changes = interim.restatement()
        changed = changes != 0
        if changed.any():
            yield HISTORY_RESTATED(
                f"The later triangle restates the amounts at {then.valuation} of origin "
                f"{origin_names(then, changed)}, by {format_number(changes.sum())} in all. That is "
                "not in the actual amounts, and the expected ones rest on the old history.",
                effect=share_of(np.abs(changes).sum(), np.abs(expected).sum()),
            )
        return
    changes = interim.least_restatement()
    if np.abs(changes).sum() > _MOST_OUTSIDE * np.abs(then.latest).sum():
        yield HISTORY_RESTATED(
            f"The later triangle's history does not agree with the amounts at {then.valuation}: "
            f"they differ by {format_number(np.abs(changes).sum())} or more. It has no diagonal at "
            "that date, so the difference counts as actual."
        )


def omission_warnings(
    interim: Interim, months: Ints, expected: Floats, of_all_months: Floats
) -> Iterator[Caveat]:
    """Warn if an origin is compared over fewer `months` than have passed, and that matters."""
    omitted = of_all_months - expected
    is_short = (months < interim.months) & (omitted != 0)
    if is_short.any():
        yield NOT_COMPARED(
            f"Origin {origin_names(interim.then, is_short)} cannot be followed through all "
            f"{interim.months} months, so {format_number(omitted.sum())} of expected payments is "
            "left out, with the actual ones.",
            effect=share_of(np.abs(omitted).sum(), np.abs(of_all_months).sum()),
        )


def late_payment_warnings(fit: MethodFit, interim: Interim, expected: Floats) -> Iterator[Caveat]:
    """Warn of payments after the last age at which the fit expects any."""
    triangle = fit.triangle
    # Case reserves are paid at any age, even one that the model does not project.
    if triangle.has_case_reserves or triangle.payment_pattern:
        return
    last_age = triangle.periods.age_months(fit.grid.shape[1] - 1)
    late = np.nan_to_num(interim.movement(after_age=last_age))
    if late.any():
        yield PAID_AFTER_LAST_AGE(
            f"Origin {origin_names(triangle, late != 0)} has paid about "
            f"{format_number(late.sum())} after {last_age} months, where the model ends. That "
            "counts as actual, and the model expected nothing.",
            effect=share_of(np.abs(late).sum(), np.abs(expected).sum()),
        )


def own_adjustment_warnings(labels: list[str]) -> Iterator[Caveat]:
    """Warn of adjustments that are not known to be a view of the future or a basis."""
    if labels:
        yield ADJUSTED_EXPECTED_ONLY(
            f"The expected payments are after {listing(labels)}, and the actual ones are not."
        )
