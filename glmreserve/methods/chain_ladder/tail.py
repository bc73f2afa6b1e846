"""A tail as further steps of Mack's model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from glmreserve.core.errors import listing
from glmreserve.core.results import Floats, Mask
from glmreserve.design.tail import LEAST_GROWTH, Tail
from glmreserve.methods.chain_ladder.links import Links
from glmreserve.triangle.triangle import Triangle


def with_tail(links: Links, tail: Tail, triangle: Triangle) -> Links:
    """The links followed by the tail's periods, which share out its sigma and its error."""
    reached = np.append(1.0, tail.growth(np.nan_to_num(links.factors, nan=1.0)))
    factors, total = reached[1:] / reached[:-1], reached[-1]
    variance, factor_variance = _extrapolated(links, total)
    # Each period takes the part of both variances that it has of the log of the tail factor.
    parts = np.log(factors) / (np.log(total) or 1.0) * (factors / total) ** 2
    power = links.powers[-1] if links.powers.size else 1
    weights = reached[:-1] ** (2 - power)
    variances = parts * variance * weights
    # These volumes give each period's factor its part of the error.
    volumes = weights * (variance / factor_variance if factor_variance else 1.0)

    ages = triangle.diagonals - triangle.calendar[:, 0]
    late = [triangle.origins[row] for row in np.flatnonzero(ages > links.factors.size)]
    elapsed = (
        f"Part of the tail of origin {listing(late)} lies before the valuation date. That part is "
        "in neither the reserve nor the ultimate."
    )
    latest_age = np.minimum(ages, links.factors.size + tail.periods)
    periods_passed = np.maximum(latest_age - links.factors.size, 0)
    return replace(
        links,
        factors=np.append(links.factors, factors),
        variances=np.append(links.variances, variances),
        powers=np.append(links.powers, np.full(tail.periods, power)),
        given=np.append(links.given, np.zeros(tail.periods, dtype=bool)),
        counts=np.append(links.counts, np.zeros(tail.periods, dtype=np.int64)),
        volumes=np.append(links.volumes, volumes),
        gross_volumes=np.append(links.gross_volumes, volumes * bool(factor_variance)),
        latest=links.latest * reached[periods_passed],
        latest_age=latest_age,
        warnings=(*links.warnings, elapsed) if late else links.warnings,
        tail=tail,
        curve_slopes=_curve_slopes(np.nan_to_num(links.factors, nan=1.0), tail),
    )


def _curve_slopes(factors: Floats, tail: Tail) -> Floats:
    """See `Links.curve_slopes`. They are zero for a given tail factor."""
    if not tail.curve:
        return np.zeros((tail.periods, factors.size))
    # The differences are relative to the growth, so that a factor of 1 stays out of the curve.
    changes = 1e-4 * (factors - 1)
    up, down = (tail.growths(factors[:, None] + sign * np.diag(changes)) for sign in (1, -1))
    in_curve = factors - 1 > 1.001 * LEAST_GROWTH
    slopes = np.divide(up - down, 2 * changes, out=np.zeros(up.shape), where=in_curve)
    return np.asarray(np.nan_to_num(slopes))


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
    lines = [
        _log_line(links.factors - 1, grows),
        _log_line(alike, varies),
        _log_line(links.factor_variances, varies),
    ]
    if not (np.isfinite(lines).all() and lines[0][0] < 0):
        last = np.nan_to_num([links.variances[-1], links.factor_variances[-1]])
        return float(last[0]), float(last[1])
    age = (np.log(abs(total - 1)) - lines[0][1]) / lines[0][0]
    variance, factor_variance = (float(np.exp(np.polyval(line, age))) for line in lines[1:])
    return variance, factor_variance


def _log_line(values: Floats, used: Mask) -> Floats:
    """The slope and intercept of the logs of the positive values in use; NaN without two."""
    steps = np.flatnonzero(used & (values > 0))
    return np.polyfit(steps, np.log(values[steps]), 1) if steps.size > 1 else np.full(2, np.nan)
