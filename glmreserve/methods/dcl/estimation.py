"""Delay and severity parameters from counts and payments, for one triangle or a stack of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.methods.chain_ladder.factors import factors_to_ultimate, link_factors
from glmreserve.methods.dcl.data import Data
from glmreserve.methods.dcl.delays import cut_to_probabilities, deconvolve, lagged, settle
from glmreserve.methods.dcl.likelihood import maximise

if TYPE_CHECKING:
    from glmreserve.methods.dcl.fit import DCL


@dataclass(frozen=True, eq=False)
class _Means(Frozen):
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
class Parameters(_Means):
    """With Pearson's dispersion (phi), and the variance of a payment not zero, at inflation 1."""

    dispersion: Floats
    variance: Floats


def estimate(
    data: Data, payments: Floats, settings: DCL, ultimates: Floats | None = None
) -> Parameters:
    """Estimate from a stack of incremental payments, which are zero in the future.

    `ultimates` replace those of the paid chain ladder in the severity inflation.
    """
    ages = data.past.shape[1]
    max_delay = ages - 1 if settings.max_delay is None else int(settings.max_delay)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if settings.has_inflation:
            means = _from_ladders(data, payments, max_delay, settings.adjusted_mean, ultimates)
        elif settings.variant == "vnj":
            means = _from_weights(data, _likelihood_weights(data, payments, max_delay), max_delay)
        else:
            means = _from_weights(data, _moment_weights(data, payments), max_delay)
        dispersion, variance = _spread(data, payments, means, settings)
    return Parameters(**vars(means), dispersion=dispersion, variance=variance)


def project(increments: Floats, past: Mask) -> tuple[Floats, Floats]:
    """Chain-ladder ultimates and shares by age for a stack of triangles, unchecked."""
    factors = link_factors(increments.cumsum(axis=-1), past[:, 1:])
    to_ultimate = factors_to_ultimate(factors)
    ultimates = increments.sum(axis=-1) * to_ultimate[..., past.sum(axis=1) - 1]
    return ultimates, np.diff(1 / to_ultimate, axis=-1, prepend=0.0)


def _from_ladders(
    data: Data, payments: Floats, max_delay: int, adjusted: bool, ultimates: Floats | None
) -> _Means:
    claims, reports = data.reporting.ultimates, data.reporting.shares
    paid_ultimates, shares = project(payments, data.past)
    raw = deconvolve(shares, reports)
    probabilities, last = cut_to_probabilities(raw, max_delay)
    mean = paid_ultimates[:, 0] / claims[0]
    inflation = (paid_ultimates if ultimates is None else ultimates) / (claims * mean[:, None])
    settled_in_time = probabilities @ reports.cumsum()[::-1] if adjusted else 1.0
    return _Means(raw * mean[:, None], probabilities, last, mean / settled_in_time, inflation)


def _likelihood_weights(data: Data, payments: Floats, max_delay: int) -> Floats:
    design = lagged(data.counts, max_delay + 1)
    cells = data.past & design.any(axis=-1)
    # Empty first ages can leave the longest delays without any claim to learn from.
    delays = np.flatnonzero(design[cells].any(axis=0))
    weights = np.zeros((len(payments), data.past.shape[1]))
    weights[:, delays] = maximise(design[cells][:, delays], payments[:, cells])
    return weights


def _moment_weights(data: Data, payments: Floats) -> Floats:
    reports = data.reporting.shares
    first_reports = data.reporting.fitted[:, 0] @ data.past
    return deconvolve(payments.sum(axis=1) / first_reports, reports / reports[0])


def _from_weights(data: Data, weights: Floats, max_delay: int) -> _Means:
    repaired = np.maximum(weights, 0)
    mean = repaired.sum(axis=1)
    last, flat = np.full(mean.size, max_delay), np.ones((mean.size, len(data.past)))
    return _Means(weights, repaired / mean[:, None], last, mean, flat)


def _spread(data: Data, payments: Floats, means: _Means, settings: DCL) -> tuple[Floats, Floats]:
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
