"""What the user should know about a fit of counts and payments."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.core.remedies import remedy_naming
from glmreserve.core.results import format_number
from glmreserve.methods.dcl.data import Data, cell_names, fractional
from glmreserve.methods.dcl.delays import lagged
from glmreserve.methods.effects import share_of
from glmreserve.methods.remedies import setting

if TYPE_CHECKING:
    from glmreserve.methods.dcl.result import DCLFit

_NEGATIVE_SHARE_ACCEPTED = 0.01
_CUT_EFFECT_ACCEPTED = 0.05
_WIDER_ACCEPTED = 2.0
DIVERGES = "The raw delay swings ever wider, as too few claims are reported at the first age"


def _variant(name: str) -> Remedy:
    """A variant of the model, as each front end names it."""
    return Remedy(
        f"method {name!r}",
        flag=f"glmreserve dcl --method {name}",
        key=f'variant = "{name}"',
        field=f"the variant {name!r} in the exported code",
    )


_VARIANCE = replace(setting("variance", "glmreserve dcl --variance"), call="variance=")

COUNTS_LIKE_AMOUNTS = WarningKind(
    "counts_like_amounts",
    "The numbers of claims are far larger than the payments, which are whole numbers.",
    Remedy("Check that the triangles are not swapped: paid comes first."),
)
FRACTIONAL_COUNTS = WarningKind(
    "fractional_counts",
    "The bootstrap settles each reported claim, so it needs whole numbers of them.",
    Remedy("Check that the triangles are not swapped."),
)
PAYMENTS_WITHOUT_CLAIMS = WarningKind(
    "payments_without_claims",
    "Each payment must come from a claim that was reported then, or within the longest delay "
    "before. Some have no such claim.",
    Remedy("Check that the counts and the payments cover the same claims."),
)
ZERO_SEVERITY = WarningKind(
    "zero_severity",
    "Each origin's severity comes from its own amount to date, and for some origin that is zero.",
    remedy_naming("To share one severity among origins, use {}.", _variant("mnnv")),
)
DELAY_CUT = WarningKind(
    "delay_cut",
    "The settlement delay is ended before the last age, by a given limit or where its estimated "
    "probabilities run out, and that moves the reserve by over 5%.",
    Remedy(
        "See settlement_delay() and predictors().",
        flag="See the tables of the settlement delay and of the predictors.",
        key="See the tables of the settlement delay and of the predictors.",
        field="See the tables of the settlement delay and of the predictors.",
    ),
)
DELAY_WIDENS_VARIANCE = WarningKind(
    "delay_widens_variance",
    "Payments after the given longest delay are taken for noise, which more than doubles the "
    "estimated variance of a payment.",
    remedy_naming("Use a longer delay, or give {}.", _VARIANCE),
)
NEGATIVE_DELAY = WarningKind(
    "negative_delay_weights",
    "The estimated chances of settling after some delays are negative, so the payments do not "
    "follow the reported claims as the model assumes.",
    remedy_naming("Compare with {}.", _variant("vnj")),
)
DELAY_DIVERGES = WarningKind(
    "delay_diverges",
    "The settlement delay is found by dividing by the share of claims reported at the first age. "
    "If that is small, its errors grow from one delay to the next.",
    remedy_naming("Use {}, or a coarser grain.", _variant("vnj")),
)
NO_VARIANCE = WarningKind(
    "no_payment_variance",
    "The variance of a payment is what is left of the dispersion after the claim counts, and here "
    "it is not positive or cannot be estimated.",
    remedy_naming("The bootstrap needs a variance from you: fit with {}.", _VARIANCE),
)


def data_warnings(fit: DCLFit, data: Data) -> Iterator[Caveat]:
    """Warn of counts and payments that do not seem to belong together."""
    payments = np.nan_to_num(fit.paid.increments)
    if data.counts.sum() > 10 * np.abs(payments).sum() and not fractional(payments).any():
        yield COUNTS_LIKE_AMOUNTS(
            "The counts are far larger than the payments, which are whole numbers."
        )
    if fractional(data.counts).any():
        yield FRACTIONAL_COUNTS(
            "The counts are not whole numbers at "
            f"{cell_names(fit.counts, fractional(data.counts))}. The point estimates stand, but "
            "there is no bootstrap."
        )
    reachable = lagged(data.counts, fit.max_delay + 1).any(axis=-1)
    unexplained = ~reachable & (payments != 0)
    if unexplained.any():
        role = "the fit" if fit.model.variant == "vnj" else "the dispersion"
        yield PAYMENTS_WITHOUT_CLAIMS(
            f"There are payments at {cell_names(fit.paid, unexplained)}, with no claim reported "
            f"then or within the longest delay, {fit.max_delay}. They are left out of {role}."
        )
    levels = fit.severity()["inflation"]
    if (levels == 0).any():
        source = "paid" if fit.model.variant == "dcl" else "incurred"
        yield ZERO_SEVERITY(
            f"Origin {listing(levels.index[levels == 0])} has claims but nothing {source}, so its "
            "severity and its reserve are zero."
        )


def short_delay_warnings(fit: DCLFit, whole: DCLFit) -> Iterator[Caveat]:
    """Set a fit with a given `max_delay` against one with the `whole` delay."""
    given = f"A longest delay of {fit.model.max_delay}"
    change = fit.reserve - whole.reserve
    # The other variants have this warning whatever ends their delay.
    if fit.model.variant == "vnj" and abs(change) > _CUT_EFFECT_ACCEPTED * abs(whole.reserve):
        yield DELAY_CUT(
            f"{given} moves the reserve from {format_number(whole.reserve)} to "
            f"{format_number(fit.reserve)}.",
            effect=share_of(change, fit.reserve),
        )
    if fit.model.variance is None and fit.variance > _WIDER_ACCEPTED * whole.variance > 0:
        yield DELAY_WIDENS_VARIANCE(
            f"{given} leaves late payments unexplained, which makes the variance of a payment "
            f"{fit.variance / whole.variance:,.1f} times as large, and widens every simulation."
        )


def model_warnings(fit: DCLFit, data: Data) -> Iterator[Caveat]:
    """Warn of a settlement delay that had to be repaired, and of a variance that is of no use."""
    raw = fit.settlement_delay()["raw"]
    negative = -raw[raw < 0].sum() / raw.abs().sum()
    uses_every_delay = fit.model.variant == "mnnv" or fit.model.delay == "raw"
    if uses_every_delay and negative >= _NEGATIVE_SHARE_ACCEPTED:
        action = "kept" if fit.model.delay == "raw" else "set to zero"
        yield NEGATIVE_DELAY(
            f"Negative weights at delay {listing(raw.index[raw < 0])} make up {negative:.1%} of "
            f"all weights and were {action}; under 1% is acceptable."
        )
    # A short triangle ends before the swings are huge. They can grow only if under half of the
    # claims are reported at the first age.
    swings = raw.min() < -1 and data.reporting.developed[0] < 0.5
    if fit.raw_delay_diverges or (swings and fit.model.variant != "vnj"):
        ending = "." if uses_every_delay else f", and was ended at {fit.max_delay}."
        yield DELAY_DIVERGES(DIVERGES + ending)
    elif fit.model.has_inflation and fit.model.delay == "probabilities":
        uncut = replace(fit, model=fit.model.replace(delay="raw")).reserve
        rounding = 1e-9 * np.abs(fit.paid.latest).sum()
        if abs(fit.reserve - uncut) > _CUT_EFFECT_ACCEPTED * abs(uncut) + rounding:
            yield DELAY_CUT(
                f"Ending the settlement delay at {fit.max_delay} moves the reserve from "
                f"{format_number(uncut)} to {format_number(fit.reserve)}.",
                effect=share_of(fit.reserve - uncut, fit.reserve),
            )
    if not fit.variance > 0:
        yield variance_problem(fit.variance)


def variance_problem(variance: float) -> Caveat:
    """Why an estimated variance that is not positive cannot be simulated from."""
    if np.isnan(variance):
        cause = "cannot be estimated: the history is too short to leave a degree of freedom"
    else:
        cause = (
            f"is estimated as {variance:,.6g}, which is zero or negative: the payments vary less "
            "than the claim counts alone explain"
        )
    return NO_VARIANCE(f"The variance of a payment {cause}. The point estimates stand.")
