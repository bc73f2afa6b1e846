"""A tail as further steps of Mack's model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.design.tail import LEAST_GROWTH, Tail, factor_pattern
from glmreserve.methods.chain_ladder.curve import FactorCurve
from glmreserve.methods.chain_ladder.links import Links


def with_tail(links: Links, tail: Tail, curve: FactorCurve | None) -> Links:
    """The links followed by the tail's periods, which share out its sigma and its error."""
    triangle, selected = links.triangle, links.before_curve
    if curve is None:
        growth, own_factors = tail.growth(selected), links.factors
        curve_slopes, attached_slopes = np.zeros((tail.periods, selected.size)), np.zeros((0, 0))
    else:
        tail.check_decay(factor_pattern(curve.points(selected[:, None]))[:, 0])
        growth = curve.growths(selected[:, None])[:, 0]
        own_factors = curve.attached(links.factors[:, None])[:, 0]
        curve_slopes, attached_slopes = curve.slopes(selected)
    reached = np.append(1.0, growth)
    factors, total = reached[1:] / reached[:-1], reached[-1]
    variance, factor_variance = _extrapolated(links, total)
    # Each period takes the part of both variances that it has of the log of the tail factor.
    parts = np.log(factors) / (np.log(total) or 1.0) * (factors / total) ** 2
    power = links.powers[-1] if links.powers.size else 1
    weights = reached[:-1] ** (2 - power)
    variances = parts * variance * weights
    # These volumes give each period's factor its part of the error.
    if factor_variance:
        volumes = weights * (variance / factor_variance)
        gross_volumes = volumes
    else:
        volumes = weights
        gross_volumes = np.zeros(tail.periods)

    ages = triangle.diagonals - triangle.calendar[:, 0]
    latest_age = np.minimum(ages, links.factors.size + tail.periods)
    periods_passed = np.maximum(latest_age - links.factors.size, 0)
    return replace(
        links,
        factors=np.append(own_factors, factors),
        variances=np.append(links.variances, variances),
        powers=np.append(links.powers, np.full(tail.periods, power)),
        given=np.append(links.given, np.zeros(tail.periods, dtype=bool)),
        counts=np.append(links.counts, np.zeros(tail.periods, dtype=np.int64)),
        volumes=np.append(links.volumes, volumes),
        gross_volumes=np.append(links.gross_volumes, gross_volumes),
        latest=links.latest * reached[periods_passed],
        latest_age=latest_age,
        tail=tail,
        curve=curve,
        curve_slopes=curve_slopes,
        attached_slopes=attached_slopes,
    )


def _extrapolated(links: Links, total: float) -> tuple[float, float]:
    """Sigma squared and the factor's variance at the age whose factor is as large as the tail.

    After Mack (1999), with each quantity log-linear in the age. Where the factors do not decay,
    those of the last step stand in.
    """
    if total == 1 or not links.factors.size:
        return 0.0, 0.0
    alike = np.where(links.powers == links.powers[-1], links.variances, 0.0)
    # The log of what may be only rounding, in a factor or in its spread, would steer a line.
    grows = links.factors - 1 > LEAST_GROWTH
    varies = np.sqrt(links.factor_variances) > LEAST_GROWTH
    growth_line = _log_line(links.factors - 1, grows)
    sigma_line = _log_line(alike, varies)
    error_line = _log_line(links.factor_variances, varies)
    slope, intercept = growth_line
    if not (np.isfinite([growth_line, sigma_line, error_line]).all() and slope < 0):
        last = np.nan_to_num([links.variances[-1], links.factor_variances[-1]])
        return float(last[0]), float(last[1])
    age = (np.log(abs(total - 1)) - intercept) / slope
    return float(np.exp(np.polyval(sigma_line, age))), float(np.exp(np.polyval(error_line, age)))


def _log_line(values: Floats, used: Mask) -> Floats:
    """The slope and intercept of the logs of the positive values in use; NaN without two."""
    steps = np.flatnonzero(used & (values > 0))
    return np.polyfit(steps, np.log(values[steps]), 1) if steps.size > 1 else np.full(2, np.nan)
