"""Exact Poisson and gamma variates, each with its own parameter.

NumPy's samplers set themselves up anew for every element and branch unpredictably. These kernels
turn a generator's uniforms and normals into most of the variates, and leave the rest to its
samplers.
"""

from __future__ import annotations

import numpy as np

from glmreserve.core.results import Floats
from glmreserve.numerics.compiled import kernel, step
from glmreserve.numerics.lanes import (
    SIMD_WIDTH,
    WIDTH,
    any_lane,
    broadcast,
    exp,
    load,
    log,
    maximum,
    sqrt,
    store,
    where,
)

# Above this, rejection sampling is quicker than inversion. It is irrational, because the
# ODP's rates are ratios of counts, and rounding must not choose the sampler.
_MAX_INVERSION_RATE = 25 * np.pi
_NEGLIGIBLE = 1e-14
_MAX_EXACT_RATE = 1e11  # above this NumPy's sampler loses digits; the skewness is 3e-6 at most


def normal(rng: np.random.Generator, size: tuple[int, int]) -> Floats:
    """``rng.standard_normal(size)``, which numba's sampler gives in a third of NumPy's time."""
    values = np.empty(size)
    _draw_normals(rng, values.ravel())
    return values


def poisson(rng: np.random.Generator, rates: Floats) -> Floats:
    """A count for each rate, which must be finite and not negative."""
    flat = np.require(rates, float, ["C", "W"]).ravel()
    counts = rng.random(flat.size)
    _invert_poisson(counts, flat)
    pending = np.flatnonzero(counts < 0)
    if pending.size:
        rate = np.minimum(flat[pending], _MAX_EXACT_RATE)
        sd_ratio = np.sqrt(np.maximum(flat[pending] / _MAX_EXACT_RATE, 1))
        counts[pending] = np.round(flat[pending] + (rng.poisson(rate) - rate) * sd_ratio)
    return counts.reshape(rates.shape)


def gamma(rng: np.random.Generator, shapes: Floats) -> Floats:
    """A unit-scale gamma variate for each shape, which must be finite; shape 0 gives 0."""
    values = np.empty(shapes.shape)
    _draw_gammas(rng, np.require(shapes, float, ["C", "W"]).ravel(), values.ravel())
    return values


def small_gamma(rng: np.random.Generator, shape: float, size: tuple[int, int]) -> Floats:
    """``rng.standard_gamma(shape, size)`` for a shape below 1, with zero for what is negligible."""
    values = np.empty(size)
    _draw_small_gammas(rng, shape, values.ravel())
    return values


@kernel
def _draw_small_gammas(rng: np.random.Generator, shape: float, values: Floats) -> None:
    """Rejection from a power law with an exponential tail, as in Devroye (1986), chapter IX.

    At a tiny shape nearly every variate is negligible, and then the slow power is not taken.
    """
    negligible = _NEGLIGIBLE**shape
    filled = 0
    while filled < values.size:
        uniform, room = rng.random(), rng.standard_exponential()
        if uniform <= min(negligible, 1 - shape):
            candidate = 0.0
        elif uniform <= 1 - shape:
            candidate = uniform ** (1 / shape)
        else:
            excess = -np.log((1 - uniform) / shape)
            candidate = (1 - shape + shape * excess) ** (1 / shape)
            room += excess
        if candidate <= room:
            values[filled] = candidate
            filled += 1


@kernel
def _draw_normals(rng: np.random.Generator, values: Floats) -> None:
    for k in range(values.size):
        values[k] = rng.standard_normal()


@kernel
def _draw_gammas(rng: np.random.Generator, shapes: Floats, values: Floats) -> None:
    """The normals, then the uniforms, then the rest: a seed's samples depend on that order."""
    uniforms = np.empty(values.size)
    for k in range(values.size):
        values[k] = rng.standard_normal()
    for k in range(values.size):
        uniforms[k] = rng.random()
    _try_gamma(values, shapes, uniforms)
    for k in range(values.size):
        if values[k] < 0:
            values[k] = rng.standard_gamma(shapes[k])


@step
def _leave_remainder(values: Floats) -> None:
    """What does not fill a SIMD vector is left on the plain path too, so both draw one stream."""
    for k in range(values.size - values.size % SIMD_WIDTH, values.size):
        values[k] = -1.0


@kernel
def _invert_poisson(uniforms: Floats, rates: Floats) -> None:
    """Inversion by sequential search, in place of each uniform; -1 where the rate is too high."""
    for row in range(rates.size // WIDTH):
        inverted = load(rates, row) < _MAX_INVERSION_RATE
        rate = where(inverted, load(rates, row), 0.0)
        mass = exp(0.0 - rate)
        excess, count, k = load(uniforms, row) - mass, broadcast(0.0), 0.0
        # Rounding can leave an excess of 1e-14 that no further mass would cover.
        while any_lane((excess > 0.0) * (mass > 1e-30 * (k > rate))):
            for _ in range(4):
                k += 1.0
                count += excess > 0.0
                mass *= rate * (1.0 / k)
                excess -= mass
        store(uniforms, row, where(inverted * (1.0 - (excess > 0.0)), count, -1.0))
    _leave_remainder(uniforms)


@step
def _try_gamma(normals: Floats, shapes: Floats, uniforms: Floats) -> None:
    """One attempt of Marsaglia and Tsang (2000) in place of each normal; -1 where it rejects."""
    for row in range(shapes.size // WIDTH):
        shape, z, u = load(shapes, row), load(normals, row), load(uniforms, row)
        centre = maximum(shape, 1.0) - 1 / 3
        ratio = z / sqrt(9.0 * centre)
        cube = (1.0 + ratio) * (1.0 + ratio) * (1.0 + ratio)
        in_support = (1.0 - (shape < 1.0)) * (ratio > -1.0)
        # The log acceptance probability is 3 * centre times the remainder of log(1 + ratio) after
        # three terms. A bound on it is a squeeze that accepts most attempts without a logarithm.
        remainder = 0.25 * ratio * ratio * ratio * ratio
        accepted = (1.0 - u) * where(ratio < 0.0, 1.0 + ratio, 1.0) > 3.0 * centre * remainder
        if any_lane(in_support * (1.0 - accepted)):
            accepted = log(u) < 0.5 * z * z + centre * (1.0 - cube + log(cube))
        store(normals, row, where(in_support * accepted, centre * cube, where(shape, -1.0, 0.0)))
    _leave_remainder(normals)
