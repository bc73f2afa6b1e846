"""Learning from a pilot's replicates which tilts to draw from, and in what shares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from glmreserve.capital.weighted import weighted_quantiles
from glmreserve.core.results import Floats
from glmreserve.glm.aim import Aim
from glmreserve.glm.steering import Steering, best_rise, fit_steering
from glmreserve.glm.tilted import Mixture, Sample, ratio
from glmreserve.numerics.tilt import Variates, plain_mean

#: The plain shares to choose from.
_PLAIN_SHARES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.0])
#: The plain share is at least this over the gain. A low gain marks a loss that is far from linear,
#: which may well be large in a way that the pilot has not seen.
_CAUTION = 1.5
#: So does a poor fit of the steering. Up to a half, the plain share is at least this times its
#: variance, in units of the quantile's distance from the bulk of the losses.
_CAUTION_ON_MISFIT = 20
#: The least share of the steered replicates whose parameters are not tilted.
_LEAST_UNTILTED = 0.03
#: A variate leaves the direction of the formula only if it is so many standard errors off it.
_SIGNIFICANT = 2.0
#: The least mean of a positive variate, so that its plain values are still drawn at times.
_LEAST_MEAN = 0.02
_SHARE_STEPS = 20


class Pilot(NamedTuple):
    """The replicates so far.

    Attributes
    ----------
    sample, losses
        What they drew, and their losses; NaN for one that failed.
    density, parameter_density
        The density of them all together over the plain one, and that of their parameters alone.
    """

    sample: Sample
    losses: Floats
    density: Floats
    parameter_density: Floats

    def quantile(self, level: float) -> float:
        """Their estimate of it."""
        return float(weighted_quantiles(self.losses, 1 / self.density, [level])[0])

    @property
    def varies(self) -> bool:
        """Whether any two losses differ."""
        return bool(np.nanmin(self.losses) < np.nanmax(self.losses))

    def steering(self, level: float, aim: Aim) -> Steering:
        """The steering towards that quantile."""
        succeeded = ~np.isnan(self.losses)
        cells, losses = self.sample.cells[:, succeeded], self.losses[succeeded]
        return fit_steering(cells, losses, self.quantile(level), aim.slopes)


def choose(pilot: Pilot, level: float, aim: Aim) -> tuple[Mixture, float]:
    """The mixture that would have given the pilot's quantile the least variance, and its gain."""
    sample, steering = pilot.sample, pilot.steering(level, aim)
    # The chance of a large loss says far more of a replicate's parameters than its one outcome.
    chances = np.where(np.isnan(pilot.losses), 0.0, steering.chances(sample.outlook))
    moments = _second_moments(chances)
    tilts, ratios = _candidates(sample, aim, np.sqrt(moments) / pilot.parameter_density)
    shares = _best_shares(ratios, moments / pilot.parameter_density)

    # The plain share is chosen on the real losses, as it insures against errors of the steering.
    beyond = pilot.losses >= pilot.quantile(level)
    noise = ratio(sample.noise_log_ratio(steering.means(sample.outlook)))
    ratios, masses = (ratios * noise)[:, beyond], 1 / pilot.density[beyond]

    def gain(plain: float) -> float:
        return float(masses.sum() / (masses / (plain + (1 - plain) * shares @ ratios)).sum())

    shares = _with_untilted(shares, _LEAST_UNTILTED)
    plain = float(max(_PLAIN_SHARES, key=gain))
    size = pilot.quantile(level) - pilot.quantile(level / 2)
    misfit = steering.variance / size**2 if size > 0 else np.inf
    plain = min(max(plain, _CAUTION / gain(plain), min(_CAUTION_ON_MISFIT * misfit, 0.5)), 1.0)
    mixture = Mixture(tilts, steering, np.append(plain, (1 - plain) * shares), aim.reach)
    return mixture, max(gain(plain), 1.0)


def _second_moments(chances: Floats) -> Floats:
    """Of a steered replicate's weight in the tail, given its parameters; as for a normal loss."""
    chances = np.clip(chances, 1e-100, 1 - 1e-12)
    scores = -special.ndtri(chances)
    shifts = best_rise(scores, np.ones(1))
    return np.asarray(np.exp(shifts**2 + special.log_ndtr(-scores - shifts)))


def _candidates(sample: Sample, aim: Aim, weights: Floats) -> tuple[list[Floats], Floats]:
    """Tilts of the parameters as a `Mixture` takes them, and their ratios by replicates.

    They are no tilt, that of the formula, and some that are fitted to the `weights`.
    """
    plain = [np.full((len(v.totals), 1), plain_mean(v.power)) for v in sample.parameters]
    tilts = [np.column_stack(means) for means in zip(plain, aim.parameters, strict=True)]
    ratios = ratio(sample.parameter_log_ratios(tilts))

    whole = _fit_tilts(sample, aim, weights)
    halfway = [(untilted + means) / 2 for untilted, means in zip(plain, whole, strict=True)]
    fitted = [whole, halfway]
    # A large loss can come of a large Student scale or of a large sd, and seldom needs both. So
    # each gets a tilt that is fitted to the replicates in which it stands out.
    scales = list(zip(sample.parameters, whole, strict=True))[:-1]
    if len(scales) > 1:
        logs = np.vstack([group.log_ratios(means[:, :1]) for group, means in scales])
        for part in special.softmax(2 * logs, axis=0):
            fitted.append(_fit_tilts(sample, aim, weights * part))

    # A tilt flatters the replicates that it was fitted to, so each is rated by the other half's.
    is_odd = np.arange(weights.size) % 2 == 1
    for three in fitted:
        _, of_odd, of_even = ratio(sample.parameter_log_ratios(three))
        ratios = np.vstack([ratios, np.where(is_odd, of_even, of_odd)])
        tilts = [np.hstack([old, new[:, :1]]) for old, new in zip(tilts, three, strict=True)]
    return tilts, ratios


def _fit_tilts(sample: Sample, aim: Aim, weights: Floats) -> list[Floats]:
    """For each group of variates three tilts: from all replicates, the odd and the even ones."""
    odd = np.arange(weights.size) % 2
    parts = np.column_stack([weights, weights * odd, weights * (1 - odd)])
    parts /= np.maximum(parts.sum(axis=0), np.finfo(float).tiny)
    groups = zip(sample.parameters, aim.parameters, strict=True)
    return [_cross_entropy(group, aimed, parts) for group, aimed in groups]


def _cross_entropy(group: Variates, aimed: Floats, weights: Floats) -> Floats:
    """The weighted means of the variates, for each column of `weights`, which add up to 1.

    Their noise would cost more than they gain, so they are shrunk to the nearest multiple of the
    tilt that was `aimed` by formula.
    """
    plain, shapes = plain_mean(group.power), group.shapes @ weights
    is_random = shapes > 1e-100
    shapes = np.where(is_random, shapes, 1.0)
    found = np.where(is_random, group.totals @ weights / shapes - plain, 0.0)
    direction = (aimed - plain)[:, None]
    length = (shapes * direction**2).sum(axis=0)
    along = direction * (shapes * direction * found).sum(axis=0) / np.where(length, length, 1.0)
    sizes = 1 + np.maximum(np.maximum(found, along), 0.0)
    noise = _SIGNIFICANT**2 * (weights**2).sum(axis=0) * sizes**group.power / shapes
    rest = found - along
    kept = np.where(rest**2 > noise, 1 - noise / np.where(rest, rest**2, 1.0), 0.0)
    means: Floats = plain + along + kept * rest
    return np.maximum(means, _LEAST_MEAN) if group.power else means


def _best_shares(ratios: Floats, costs: Floats) -> Floats:
    """The shares that make the sum of `costs` over the mixture's ratio least. It is convex."""
    shares = np.full(len(ratios), 1 / len(ratios))
    for _ in range(_SHARE_STEPS):
        mixed = _with_untilted(shares, _LEAST_UNTILTED) @ ratios
        shares = shares * (ratios / mixed @ (costs / mixed)) ** 0.75
        shares /= shares.sum()
    return shares


def _with_untilted(shares: Floats, more: float) -> Floats:
    """The shares, after some `more` is set aside for the first."""
    return np.append(more + (1 - more) * shares[0], (1 - more) * shares[1:])
