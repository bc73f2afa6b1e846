"""Delay and severity parameters from counts and payments, for one triangle or a stack of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.methods.chain_ladder.factors import Development
from glmreserve.methods.dcl.data import Data
from glmreserve.methods.dcl.delays import cut_to_probabilities, deconvolve, lagged, settle
from glmreserve.methods.dcl.likelihood import maximise
from glmreserve.triangle.links import link_factors

if TYPE_CHECKING:
    from glmreserve.methods.dcl.fit import DCL


@dataclass(frozen=True, eq=False)
class Means(Frozen):
    """Estimates with a leading axis of triangles; NaN where a triangle gives none.

    Attributes
    ----------
    raw_payments
        Payment per reported claim at each delay, before any repair (psi, or mu times pi).
    probabilities, last_delay
        The settlement delay (p), and where it ends (d).
    mean
        The mean payment per reported claim, at inflation 1 (mu).
    inflation
        Each origin's level of severity (gamma).
    """

    raw_payments: Floats
    probabilities: Floats
    last_delay: Ints
    mean: Floats
    inflation: Floats


@dataclass(frozen=True, eq=False)
class Parameters(Means):
    """The means, with Pearson's dispersion (phi) and the variance of a payment.

    That variance is of a payment that is not zero, at inflation 1.
    """

    dispersion: Floats
    variance: Floats


def estimate(
    data: Data, payments: Floats, settings: DCL, ultimates: Floats | None = None
) -> Parameters:
    """Estimate from a stack of incremental payments, which are zero in the future.

    `ultimates` replace those of the paid chain ladder in the severity inflation.
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        means = estimate_means(data, payments, settings, ultimates)
        dispersion, variance = _spread(data, payments, means, settings)
    return Parameters(**vars(means), dispersion=dispersion, variance=variance)


def estimate_means(data: Data, payments: Floats, settings: DCL, ultimates: Floats | None) -> Means:
    """The part of `estimate` that a reserve needs. The counts may be a stack too."""
    max_delay = data.past.shape[1] - 1 if settings.max_delay is None else int(settings.max_delay)
    if settings.has_inflation:
        return _from_ladders(data, payments, max_delay, settings.adjusted_mean, ultimates)
    if settings.variant == "vnj":
        return _from_weights(data, _likelihood_weights(data, payments, max_delay), max_delay)
    return _from_weights(data, _moment_weights(data, payments), max_delay)


def predict(data: Data, means: Means, settings: DCL) -> Floats:
    """The RBNS and the IBNR of each triangle, in every cell out to the longest delay."""
    fitted, raw = data.reporting.fitted, settings.delay == "raw"
    reported = data.counts if settings.rbns_counts == "observed" else fitted * data.past
    weights = means.raw_payments if raw else means.mean[:, None] * means.probabilities
    claims = np.stack([reported, fitted * ~data.past]).reshape(2, -1, *data.past.shape)
    return settle(claims, weights, 2 * data.past.shape[1] - 1) * means.inflation[..., None]


def project(increments: Floats, past: Mask) -> Development:
    """The chain ladders of a stack of triangles, unchecked."""
    factors = link_factors(increments.cumsum(axis=-1), past[:, 1:])
    return Development(factors, increments.sum(axis=-1), past.sum(axis=1) - 1)


def _from_ladders(
    data: Data, payments: Floats, max_delay: int, adjusted: bool, ultimates: Floats | None
) -> Means:
    reporting, paid = data.reporting, project(payments, data.past)
    raw = deconvolve(paid.shares, reporting.shares)
    probabilities, last = cut_to_probabilities(raw, max_delay)
    mean = paid.ultimates[:, 0] / reporting.ultimates[..., 0]
    if ultimates is None:
        ultimates = paid.ultimates
    inflation = ultimates / (reporting.ultimates * mean[:, None])
    in_time = (probabilities * reporting.developed[..., ::-1]).sum(axis=-1) if adjusted else 1.0
    return Means(raw * mean[:, None], probabilities, last, mean / in_time, inflation)


def _likelihood_weights(data: Data, payments: Floats, max_delay: int) -> Floats:
    design = lagged(data.counts, max_delay + 1)[..., data.past, :]
    weights = np.zeros((len(payments), data.past.shape[1]))
    weights[:, : max_delay + 1] = maximise(design, payments[:, data.past] * design.any(axis=-1))
    return weights


def _moment_weights(data: Data, payments: Floats) -> Floats:
    reports = data.reporting.shares
    first_reports = data.reporting.fitted[..., 0] @ data.past
    return deconvolve(payments.sum(axis=1) / first_reports, reports / reports[..., :1])


def _from_weights(data: Data, weights: Floats, max_delay: int) -> Means:
    repaired = np.maximum(weights, 0)
    mean = repaired.sum(axis=1)
    last, flat = np.full(mean.size, max_delay), np.ones((mean.size, len(data.past)))
    return Means(weights, repaired / mean[:, None], last, mean, flat)


def _spread(data: Data, payments: Floats, means: Means, settings: DCL) -> tuple[Floats, Floats]:
    """The dispersion, and the variance of one payment."""
    ages = data.past.shape[1]
    settling = settle(data.counts, means.probabilities, ages)
    inflation = means.inflation[..., None]
    expected = settling * inflation * means.mean[:, None, None]
    used = data.past & (expected > 0)
    cells = used.sum(axis=(1, 2))
    pearson = ((payments - expected) ** 2 / (expected * inflation)).sum(axis=(1, 2), where=used)
    freedom = cells - (ages if settings.adjusted_mean else means.last_delay + 1)
    dispersion = np.where(freedom > 0, pearson / freedom, np.nan)

    paying = 1 - settings.zero_claims
    mean = means.mean / paying
    variance = mean * dispersion - mean**2
    if not settings.has_inflation:
        squares = settle(data.counts, means.probabilities**2, ages)
        variance += paying * mean**2 * (squares / settling).sum(axis=(1, 2), where=used) / cells
    return dispersion, variance
