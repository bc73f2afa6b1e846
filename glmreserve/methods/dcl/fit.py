"""Fitting a model of counts and payments, and what the user should know about the fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from glmreserve.errors import FitError, ModelWarning, listing, warn_all
from glmreserve.methods.dcl.data import (
    Data,
    cell_names,
    check_triangles,
    checked_ultimates,
    fractional,
    prepare,
)
from glmreserve.methods.dcl.delays import lagged
from glmreserve.methods.dcl.estimation import estimate
from glmreserve.methods.dcl.result import DoubleChainLadder, variance_problem
from glmreserve.methods.dcl.settings import Settings
from glmreserve.results import format_number
from glmreserve.triangle.frames import as_triangle
from glmreserve.triangle.triangle import Triangle

_NEGATIVE_SHARE_ACCEPTED = 0.01
_CUT_EFFECT_ACCEPTED = 0.05
_DIVERGES = "The raw delay swings ever wider, as too few claims are reported at the first age"
_STABLE = "Use method 'vnj', or a coarser grain."


def double_chain_ladder(
    paid: Triangle,
    counts: Triangle,
    *,
    method: str = "dcl",
    max_delay: int | None = None,
    incurred: Triangle | None = None,
    tail: bool = True,
    delay: str = "probabilities",
    rbns_counts: str = "observed",
    adjusted_mean: bool = False,
    zero_claims: float = 0.0,
    variance: float | None = None,
) -> DoubleChainLadder:
    """Split the reserve into RBNS and IBNR, from payments and counts of reported claims.

    Parameters
    ----------
    paid, counts
        Triangles with the same origins, ages and valuation, and no missing or excluded cell.
    method
        "vnj" (maximum likelihood) and "mnnv" (closed form) have one severity for all origins.
        "dcl" takes each origin's from the paid chain ladder, and "bdcl" from `incurred`.
    max_delay
        The longest settlement delay, in development periods; by default one less than the number
        of ages. "dcl" and "bdcl" may end the delay sooner, and "mnnv" cannot shorten it.
    incurred
        Payments plus case reserves, for "bdcl".
    tail
        Include payments that fall after the last age.
    delay
        Predict with the "probabilities", or with the "raw" estimates, which may be negative.
    rbns_counts
        Base the RBNS on the "observed" counts, or on those "fitted" by the chain ladder.
    adjusted_mean
        For "dcl" and "bdcl": raise the mean payment by the share of claims settled after the last
        age, as the authors' software does. Their published tables do not.
    zero_claims
        The share of reported claims that close unpaid. It changes no point estimate.
    variance
        The variance of a payment that is not zero, at inflation 1, in place of the estimate.

    Examples
    --------
    >>> from glmreserve import example
    >>> fit = double_chain_ladder(example("vnj_paid"), example("vnj_counts"))
    >>> round(fit.rbns), round(fit.ibnr)
    (3029665, 296392)
    """
    paid, counts = as_triangle(paid, "paid"), as_triangle(counts, "counts")
    incurred = None if incurred is None else as_triangle(incurred, "incurred")
    check_triangles(paid, counts, incurred)
    settings = Settings(
        method, max_delay, tail, delay, rbns_counts, adjusted_mean, zero_claims, variance
    )
    settings.check(paid.shape[1])
    data = prepare(paid, counts, incurred, method)
    ultimates = None
    if settings.has_inflation:
        ultimates = checked_ultimates(paid, "paid", every_origin=incurred is None)
    if incurred is not None:
        ultimates = checked_ultimates(incurred, "incurred", every_origin=True)

    parameters = estimate(data, np.nan_to_num(paid.increments)[None], settings, ultimates)
    if not (parameters.mean[0] > 0 and np.isfinite(parameters.raw_payments).all()):
        raise FitError(
            f"Method {method!r} does not reach a finite delay with a positive mean payment on "
            "these triangles. Check that both cover the same claims, or try another method, "
            "max_delay or grain."
        )
    if variance is not None:
        parameters = replace(parameters, variance=np.array([variance], dtype=float))
    fit = DoubleChainLadder(paid, counts, settings, data, parameters)
    if fit.raw_delay_diverges and (method == "mnnv" or delay == "raw"):
        raise FitError(f"{_DIVERGES}, so it gives no reserve. {_STABLE}")
    cautions = (*_data_cautions(fit, data), *_model_cautions(fit))
    given = [triangle.warnings for triangle in (paid, counts, incurred) if triangle is not None]
    return replace(fit, warnings=warn_all(cautions, ModelWarning, *given))


def _data_cautions(fit: DoubleChainLadder, data: Data) -> Iterator[str]:
    if (
        data.counts.sum() > 10 * np.nansum(np.abs(fit.paid.increments))
        and not fractional(np.nan_to_num(fit.paid.increments)).any()
    ):
        yield (
            "The counts are far larger than the payments, which are whole numbers. Check that the "
            "triangles are not swapped: paid comes first."
        )
    if fractional(data.counts).any():
        yield (
            "The counts are not whole numbers at "
            f"{cell_names(fit.counts, fractional(data.counts))}. Check that the triangles are "
            "not swapped. The point estimates stand, but there is no bootstrap."
        )
    reachable = lagged(data.counts, fit.max_delay + 1).any(axis=-1)
    unexplained = ~reachable & (np.nan_to_num(fit.paid.increments) != 0)
    if unexplained.any():
        role = "the fit" if fit.settings.method == "vnj" else "the dispersion"
        yield (
            f"There are payments at {cell_names(fit.paid, unexplained)}, with no claim reported "
            f"then or within the longest delay, {fit.max_delay}. They are left out of {role}."
        )
    levels = fit.severity()["inflation"]
    if (levels == 0).any():
        source = "paid" if fit.settings.method == "dcl" else "incurred"
        yield (
            f"Origin {listing(levels.index[levels == 0])} has claims but nothing {source}, so its "
            "severity and its reserve are zero. Method 'mnnv' shares one severity among origins."
        )


def _model_cautions(fit: DoubleChainLadder) -> Iterator[str]:
    raw = fit.settlement_delay()["raw"]
    negative = -raw[raw < 0].sum() / raw.abs().sum()
    uses_every_delay = fit.settings.method == "mnnv" or fit.settings.delay == "raw"
    if uses_every_delay and negative >= _NEGATIVE_SHARE_ACCEPTED:
        action = "kept" if fit.settings.delay == "raw" else "set to zero"
        yield (
            f"Negative weights at delay {listing(raw.index[raw < 0])} make up {negative:.1%} of "
            f"all weights and were {action}; under 1% is acceptable. Compare with method 'vnj'."
        )
    if fit.raw_delay_diverges:
        yield f"{_DIVERGES}, and was ended at {fit.max_delay}. {_STABLE}"
    elif fit.settings.has_inflation and fit.settings.delay == "probabilities":
        uncut = replace(fit, settings=replace(fit.settings, delay="raw")).reserve
        rounding = 1e-9 * np.abs(fit.paid.latest).sum()
        if abs(fit.reserve - uncut) > _CUT_EFFECT_ACCEPTED * abs(uncut) + rounding:
            yield (
                f"Ending the settlement delay at {fit.max_delay} moves the reserve from "
                f"{format_number(uncut)} to {format_number(fit.reserve)}. See settlement_delay() "
                "and predictors()."
            )
    if not fit.variance > 0:
        yield variance_problem(fit.variance)
