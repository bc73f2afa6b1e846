"""The Tweedie log density at y = mu = 1, to which every other case reduces by scaling.

Each way of computing it has a fixed number of terms, so that no dispersion can make it slow.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.special import gammaln, logsumexp

from glmreserve.core.results import Floats

_LOG_2PI = math.log(2 * math.pi)
_GAMMA_WIDTH = 1e-9
_CHUNK = 4096


def log_unit_density(log_phi: Floats, power: float) -> Floats:
    """The log density at y = mu = 1, for a row of log dispersions and a power above 1."""
    # Below this the series expansion errs by under 1e-10, and the lattice has been smoothed out.
    routes = [(log_phi < math.log(1e-5 / power), _saddlepoint)]
    if abs(power - 2) < _GAMMA_WIDTH:
        rest = _gamma
    elif power < 2:
        # The package sums every term up to the Poisson mean, and overflows near power 1.
        log_claims = log_poisson_mean(log_phi, power)
        sound = (log_claims > -7) & (log_claims < 3) & (1.05 <= power <= 1.999)
        routes.append((sound, _from_package))
        rest = _poisson_gamma_series
    else:
        routes.append((_log_stable_argument(log_phi, power) < math.log(0.5), _stable_series))
        rest = _stable_integral
    result, left = np.empty(log_phi.shape), np.ones(log_phi.shape, dtype=bool)
    route: Callable[[Floats, float], Floats]
    for applies, route in (*routes, (left, rest)):
        places = np.flatnonzero(applies & left)
        left[places] = False
        for start in range(0, places.size, _CHUNK):
            chunk = places[start : start + _CHUNK]
            result[chunk] = route(log_phi[chunk], power)
    return result


def log_poisson_mean(log_phi: Floats, power: float) -> Floats:
    """The log of the expected number of claims at mu = 1, for a power from 1 to 2."""
    return -log_phi - math.log(2 - power)


def _saddlepoint(log_phi: Floats, power: float) -> Floats:
    return -(_LOG_2PI + log_phi) / 2 + np.exp(log_phi) * power * (power - 3) / 24


def _gamma(log_phi: Floats, power: float) -> Floats:
    shape = np.exp(-log_phi)
    return cast(Floats, -(shape + 1) * log_phi - shape - gammaln(shape + 1))


def _from_package(log_phi: Floats, power: float) -> Floats:
    from tweedie import tweedie

    return cast(Floats, tweedie.logpdf(np.ones(log_phi.size), p=power, mu=1.0, phi=np.exp(log_phi)))


def _poisson_gamma_series(log_phi: Floats, power: float) -> Floats:
    """Sum over the number of claims, in strides once the terms form a wide, smooth bell."""
    shape = (2 - power) / (power - 1)
    log_mean = log_poisson_mean(log_phi, power)[:, None]
    mean = np.exp(log_mean)
    stride = np.maximum(np.floor(np.sqrt(mean * (power - 1)) / 1.5), 1)
    claims = np.round(mean) + stride * np.arange(-22, 29)
    possible = claims >= 1
    claims = np.maximum(claims, 1)
    log_ratio = np.where(
        mean > 1, np.log1p((claims - mean) / np.maximum(mean, 1)), np.log(claims) - log_mean
    )
    # In Stirling's form the large parts of the Poisson and gamma terms cancel exactly.
    terms = -(claims * log_ratio - (claims - mean)) / (power - 1)
    terms -= _stirling_error(claims) + _stirling_error(claims * shape)
    total = logsumexp(np.where(possible, terms, -np.inf), axis=1)
    return cast(Floats, total + np.log(stride[:, 0]) + math.log(shape) / 2 - _LOG_2PI)


def _stirling_error(x: Floats) -> Floats:
    """log(x!) less Stirling's approximation of it."""
    error = (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x
    small = x[x < 20]
    error[x < 20] = gammaln(small + 1) - (small + 0.5) * np.log(small) + small - _LOG_2PI / 2
    return error


def _stable_index(power: float) -> float:
    """Above power 2 the distribution is an exponentially tilted stable law of this index."""
    return (power - 2) / (power - 1)


def _log_tilt(log_phi: Floats, power: float) -> Floats:
    return -log_phi - math.log((power - 1) * (power - 2))


def _log_stable_argument(log_phi: Floats, power: float) -> Floats:
    index = _stable_index(power)
    return (_log_tilt(log_phi, power) + math.log(power - 1)) / (power - 1) - index * math.log(index)


def _stable_series(log_phi: Floats, power: float) -> Floats:
    """The alternating series of the stable density, for arguments too small for it to cancel."""
    index, k = _stable_index(power), np.arange(1, 46)
    coefficients = np.exp(gammaln(k * index + 1) - gammaln(k + 1)) * np.sin(k * np.pi * index)
    log_argument = _log_stable_argument(log_phi, power)
    series = np.polynomial.polynomial.polyval(-np.exp(log_argument), coefficients)
    return cast(Floats, np.exp(_log_tilt(log_phi, power)) + log_argument + np.log(series / np.pi))


def _stable_integral(log_phi: Floats, power: float) -> Floats:
    """Zolotarev's integral over an angle in (0, pi), whose integrand is positive.

    With tan(angle / 2) = width * sinh(s) the integrand is even in s and dies off doubly
    exponentially, so that the midpoint rule converges geometrically.
    """
    index = _stable_index(power)
    tilt = np.exp(_log_tilt(log_phi, power))[:, None]
    step = min(0.15, 0.3 / (power - 1))
    s = np.arange(step / 2, 7 - math.log(index * (1 - index)), step)
    width = 0.5 / np.sqrt(np.maximum(tilt * index, 1))
    tangent = width * np.sinh(s)
    part = 2 * index * np.arctan(tangent)
    sine, cotangent = 2 * tangent / (1 + tangent**2), (1 - tangent**2) / (2 * tangent)
    log_kernel = (
        (power - 2) * np.log(np.sin(part) / (index * sine))
        + np.log1p(-2 * np.sin(part / 2) ** 2 - cotangent * np.sin(part))
        - math.log1p(-index)
    )
    weights = 2 * step * width * np.cosh(s) / (1 + tangent**2)
    integral = (weights * np.exp(log_kernel - tilt * np.expm1(log_kernel))).sum(axis=1)
    return cast(Floats, np.log(integral / (np.pi * (power - 1))) - log_phi)
