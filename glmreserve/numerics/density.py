"""The exact Tweedie log density, and its maximum over the dispersion.

For y > 0, log f(y; mu, phi) = log f(1; 1, phi * y^(p - 2)) - log y - deviance(y, mu) / (2 * phi).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, logsumexp

from glmreserve.core.errors import FitError, OptionError, check_number
from glmreserve.core.results import Floats, Mask
from glmreserve.numerics.unit_density import log_unit_density

MIN_POWER = 1.001
MAX_POWER = 10.0

_PEAKS_REFINED = 5
_SCAN_CELLS = 500_000


def log_density(y: ArrayLike, mu: ArrayLike, phi: ArrayLike, power: float) -> Floats:
    """The log density of a Tweedie variable with mean `mu` and variance ``phi * mu**power``.

    Parameters
    ----------
    y, mu, phi
        Arrays that broadcast together.
    power
        0, or from `MIN_POWER` to `MAX_POWER`. Power 1 lives on a lattice and has no density.

    Returns
    -------
    ndarray
        At y = 0, for a power from 1 to 2, the log of the point mass. Minus infinity for a value
        that cannot occur. Never NaN.

    Examples
    --------
    >>> log_density([0.0, 1.0], 1.0, 2.0, 1.5).round(4).tolist()
    [-1.0, -1.5359]
    """
    y, mu, phi = _checked(y, mu, phi, "dispersion", power)
    log_phi = np.log(phi)
    possible = _in_support(y, power)
    result = np.full(y.shape, -np.inf)
    with np.errstate(over="ignore"):
        log_half_deviance = _log_half_deviance(y[possible], mu[possible], power)
        result[possible] = -np.exp(log_half_deviance - log_phi[possible])
    if power == 0:
        result -= (math.log(2 * math.pi) + log_phi) / 2
    else:
        log_y = np.log(y[y > 0])
        result[y > 0] += log_unit_density(log_phi[y > 0] + (power - 2) * log_y, power) - log_y
    return result


def max_loglik(
    y: ArrayLike, mu: ArrayLike, power: float, weights: ArrayLike | None = None
) -> tuple[float, float]:
    """The log-likelihood at its highest over phi, and that phi.

    A cell has dispersion ``phi / weight``; one of weight zero is left out. Near power 1 the
    likelihood has many peaks in phi, and the highest is returned.

    Raises
    ------
    FitError
        If a value cannot occur at this power, or the likelihood has no maximum.
    """
    y, mu, weights = np.broadcast_arrays(y, mu, 1.0 if weights is None else weights)
    kept = weights != 0
    y, mu, weights = _checked(y[kept], mu[kept], weights[kept], "weight", power)
    if not _in_support(y, power).all():
        raise FitError(
            f"A Tweedie variable of power {power:g} cannot be {y.min():g}, so there is no "
            "likelihood. Zeros need a power below 2, and negative amounts power 0."
        )
    continuous = np.full(y.shape, True) if power == 0 else y > 0
    if not continuous.any() or (y == mu).all():
        raise FitError(
            "The likelihood has no maximum in the dispersion: every amount is zero, or every "
            "amount is fitted exactly. Use more data or fewer terms."
        )
    log_half_deviance = float(logsumexp(_log_half_deviance(y, mu, power) + np.log(weights)))
    if power == 0:
        log_phi = log_half_deviance + math.log(2 / y.size)
    else:
        offsets = (power - 2) * np.log(y[continuous]) - np.log(weights[continuous])
        log_phi = _best_log_phi(offsets, log_half_deviance, power)
    if abs(log_phi) > 700:
        raise FitError(f"The dispersion at power {power:g} is out of range; rescale the amounts.")
    phi = math.exp(log_phi)
    return float(log_density(y, mu, phi / weights, power).sum()), phi


def _best_log_phi(offsets: Floats, log_half_deviance: float, power: float) -> float:
    """Scan all plausible log phi more finely than the lattice peaks, then refine the best few."""
    from scipy.optimize import minimize_scalar

    # The unit density falls no faster than phi^(-1 / (p - 1)) or 1 / sqrt(phi), and a lattice peak
    # adds less than -log(p - 1) / 2 a cell: these confine the maximum.
    centre, reach = log_half_deviance - math.log(offsets.size), abs(math.log(power - 1))
    grid = np.arange(centre - reach - 1, centre + reach + 2.5, min(0.25, (power - 1) / 2))
    unit = _interpolated_unit_density(grid[0] + offsets.min(), grid[-1] + offsets.max(), power)
    offsets = np.sort(offsets)  # A spline finds ordered points sooner.

    def loss(log_phi: Floats) -> Floats:
        log_units = unit(np.add.outer(log_phi, offsets)).sum(-1)
        return cast(Floats, np.exp(log_half_deviance - log_phi) - log_units)

    pieces = np.array_split(grid, 1 + grid.size * offsets.size // _SCAN_CELLS)
    losses = np.concatenate([loss(piece) for piece in pieces])
    padded = np.pad(losses, 1, constant_values=np.inf)
    peaks = np.flatnonzero((losses <= padded[:-2]) & (losses <= padded[2:]))
    peaks = peaks[np.argsort(losses[peaks])[:_PEAKS_REFINED]]
    refined = [
        minimize_scalar(
            lambda shift, start: float(loss(start + shift)),
            bounds=(grid[0] - grid[1], grid[1] - grid[0]),
            args=(grid[peak],),
            options={"xatol": 1e-7},
        )
        for peak in peaks
    ]
    best = int(np.argmin([found.fun for found in refined]))
    return float(grid[peaks[best]] + refined[best].x)


def _interpolated_unit_density(low: float, high: float, power: float) -> Callable[[Floats], Floats]:
    """A spline through the unit density, so that the search costs little for each cell."""
    from scipy.interpolate import CubicSpline

    coarse, fine = 0.05, (power - 1) / 5
    nodes = np.arange(low - 0.5, high + 0.5, coarse)
    if fine < coarse:
        # The density ripples while the expected claims are from about 1 to 1 / (p - 1).
        start, stop = math.log((power - 1) / 3), 1.5
        outside = nodes[(nodes < start - fine) | (nodes > stop + fine)]
        nodes = np.union1d(outside, np.arange(start, stop, fine))
    return CubicSpline(nodes, log_unit_density(nodes, power))


def _in_support(y: Floats, power: float) -> Mask:
    return np.asarray((y > 0) | ((y == 0) & (power < 2)) | (power == 0))


def _log_half_deviance(y: Floats, mu: Floats, power: float) -> Floats:
    """The log of half the unit deviance, which neither overflows nor cancels near y = mu."""
    with np.errstate(all="ignore"):  # Each branch is used only where it is finite.
        if power == 0:
            return cast(Floats, 2 * np.log(np.abs(y - mu)) - math.log(2))
        up, down = 2 - power, 1 - power
        gap = np.where(np.abs(mu - y) < y / 2, np.log1p((mu - y) / y), np.log(mu) - np.log(y))
        near = gap**2 / 2 * (1 + gap * (up + down) / 3 + gap**2 * (up**3 - down**3) / 12)
        middle = gap * (exprel(up * gap) - exprel(down * gap))
        scaled = np.log(np.where(np.abs(gap) < 1e-4, near, middle))
        for exponent in (up, down):
            scaled = np.where(exponent * gap > 600, exponent * gap - np.log(abs(exponent)), scaled)
        return np.where(y == 0, up * np.log(mu) - np.log(up), up * np.log(y) + scaled)


def _checked(
    y: ArrayLike, mu: ArrayLike, scale: ArrayLike, name: str, power: float
) -> tuple[Floats, Floats, Floats]:
    if check_number("power", power) != 0 and not MIN_POWER <= power <= MAX_POWER:
        raise OptionError(
            f"power is {power:g}; the Tweedie density needs 0, or {MIN_POWER:g} to {MAX_POWER:g}."
        )
    y, mu, scale = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (y, mu, scale)))
    for label, values, signed in (
        ("amount", y, True),
        ("mean", mu, power == 0),
        (name, scale, False),
    ):
        bad = values[~(np.isfinite(values) & (signed | (values > 0)))]
        if bad.size:
            kind = "finite" if signed else "positive and finite"
            raise OptionError(f"The Tweedie density needs each {label} {kind}; one is {bad[0]:g}.")
    return y, mu, scale
