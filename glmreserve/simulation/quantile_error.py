"""The Monte Carlo standard error of a sample quantile.

It is the binomial error of the probability, over the density at the quantile. The few order
statistics beside the quantile give that density only roughly, and they are close together just
when the quantile is too low. So the density is read from a smooth curve through many of them.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from glmreserve.core.results import Floats, Ints

#: The curve reaches this far to each side in normal scores, over the fifth root of the number of
#: replicates in the tail. The widest reach that fits is used.
_REACHES = (2.8, 1.4, 0.7, 0.35)
_BINS_A_SIDE = 8
_FEWEST_IN_A_BIN = 4
_FEWEST_BINS = 5
#: The curve does not fit if chance would give its misfit less often than this.
_MISFIT = 0.001
#: The Pareto shape of a typical tail of losses. One that is fitted would be too noisy to use.
_TYPICAL_TAIL = 0.1
_ROUNDING = 1e-12


def quantile_error(samples: Floats, level: float) -> float:
    """The standard error of the quantile of these samples at a level from 0 to 1."""
    ordered = np.sort(samples)
    spread = math.sqrt(level * (1 - level) / ordered.size)
    centre = round(level * (ordered.size - 1))
    if not _FEWEST_IN_A_BIN <= centre < ordered.size - _FEWEST_IN_A_BIN:
        # With next to nothing beyond the quantile, its neighbours are all that there is to go by.
        low, high = np.quantile(ordered, np.clip([level - spread, level + spread], 0, 1))
        return float(high - low) / 2
    in_tail = ordered.size * min(level, 1 - level)
    normal_density = math.exp(-(special.ndtri(level) ** 2) / 2) / math.sqrt(2 * math.pi)
    for reach in _REACHES:
        edges = _bin_edges(ordered.size, level, centre, reach * in_tail**-0.2)
        slope = _smooth_slope(ordered, level, centre, edges)
        if slope is not None:
            # A jump that is too small to spoil the fit still shows in the nearest replicates.
            return max(slope * spread / normal_density, _band(ordered, level, spread) / 2)
    # Beside an atom or a jump there is no density. Two errors then reach the farther end of the
    # 95% band from order statistics, which holds for any distribution.
    return _band(ordered, level, 2 * spread) / 2


def _band(ordered: Floats, level: float, step: float) -> float:
    """The most that the quantile moves if its level is a step higher or lower."""
    low, point, high = np.quantile(ordered, np.clip([level - step, level, level + step], 0, 1))
    return float(max(point - low, high - point))


def _bin_edges(count: int, level: float, centre: int, reach: float) -> Ints:
    """Ranks at equal steps of the normal score to each side of the quantile's, the `centre`."""
    steps = np.linspace(0, reach, _BINS_A_SIDE + 1)[1:]
    edges = [centre]
    for side in (-1, 1):
        last = centre
        for probability in special.ndtr(special.ndtri(level) + side * steps):
            rank = round(probability * (count - 1))
            if side * (rank - last) >= _FEWEST_IN_A_BIN:
                edges.append(rank)
                last = rank
    return np.sort(edges)


def _smooth_slope(ordered: Floats, level: float, centre: int, edges: Ints) -> float | None:
    """The rise of the quantile for a unit of normal score; None if no smooth curve fits.

    The logarithm of that slope is taken to be linear in the log odds. This is exact for a normal
    distribution, and close for the tails of the gamma, the lognormal and the Pareto.
    """
    counts, rises = np.diff(edges), np.diff(ordered[edges])
    if counts.size < _FEWEST_BINS or centre in (edges[0], edges[-1]):
        return None
    if rises.min() <= _ROUNDING * np.abs(ordered[edges]).max():
        return None
    # Blom's plotting positions, for ranks that start at 0.
    positions = (edges + 0.625) / (ordered.size + 0.25)
    scores = special.ndtri(positions)
    middles = special.ndtr((scores[1:] + scores[:-1]) / 2)
    # A bin's rise is a sum of exponential gaps, so its logarithm has a known bias and variance.
    logs = np.log(rises / np.diff(scores)) - special.digamma(counts) + np.log(counts)
    sds = np.sqrt(special.polygamma(1, counts))
    line = np.column_stack([np.ones(counts.size), special.logit(middles) - special.logit(level)])

    residuals = logs - line @ np.linalg.pinv(line / sds[:, None]) @ (logs / sds)
    log_ratios = residuals + special.digamma(counts) - np.log(counts)
    deviance = 2 * counts @ (np.expm1(log_ratios) - log_ratios)
    if special.chdtrc(counts.size - 2, deviance) < _MISFIT:
        return None

    # With this third term, chance moves the slope independently of the quantile itself. An
    # interval then misses as often to one side as to the other.
    terms = np.column_stack([line, _covariances(positions, positions[edges == centre][0])])
    at_level, _, by_chance = np.linalg.pinv(terms / sds[:, None])
    # A quantile that is too low by chance also lies where a heavy tail is less steep. The third
    # term's coefficient measures that shift, in log odds once it is divided by p(1 - p).
    weights = at_level - _TYPICAL_TAIL * (2 * level - 1) * by_chance / (level * (1 - level))
    # Like Student's t, the last term widens the interval for the noise in the slope.
    return math.exp(weights @ (logs / sds) + 0.75 * weights @ weights)


def _covariances(positions: Floats, level: float) -> Floats:
    """In proportion to the covariance of each bin's relative rise with the sample quantile."""
    of_edges = 1 / (np.maximum(positions, level) * (1 - np.minimum(positions, level)))
    return np.asarray(np.diff(of_edges) / np.diff(special.logit(positions)))
