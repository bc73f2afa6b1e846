"""Mack's sigmas: the spread of each step's link ratios, and the rules for a step with only one."""

from __future__ import annotations

from typing import Literal, cast

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.results import Floats, Mask
from glmreserve.methods.chain_ladder.selection import Selection

LastSigma = Literal["mack", "log-linear"]

NO_SIGMA_TREND = WarningKind(
    "no_sigma_trend",
    "The log-linear rule was asked for, but the logs of the sigmas have no significant slope to "
    "extend.",
    Remedy("Check that the last sigma is plausible."),
)
SIGMA_REPEATED = WarningKind(
    "sigma_repeated",
    "A step has one link ratio, and only one earlier step has a sigma from which to extrapolate.",
    Remedy("Treat the errors as rough, or give a longer history."),
)


def macks_rule(before: Floats | float, last: Floats | float) -> Floats:
    """Mack's (1993) sigma for a step with one link ratio, from the two sigmas before it.

    The fall from `before` to `last` goes on at the same rate, and the result exceeds neither of
    them. The rule is the same for the squares of the sigmas, and arrays go element by element.

    >>> macks_rule(np.array([4.0, 2.0, 0.0]), np.array([2.0, 4.0, 3.0])).tolist()
    [1.0, 2.0, 0.0]
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        # Dividing first keeps the square of a large variance from overflowing.
        continued = last * np.divide(last, before)
    return np.where(before == 0, 0.0, np.minimum(continued, np.minimum(before, last)))


def sample_variances(starts: Floats, ends: Floats, links: Mask, rule: Selection) -> Floats:
    """The weighted variance of each step's link ratios; NaN with fewer than two.

    An older link ratio varies as much as a new one, so the weights for recency play no part.
    """
    weights, weighted = rule.terms(starts, ends, links)
    links = links & (starts != 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = rule.factor(weights.sum(axis=0), weighted.sum(axis=0))
        deviations = np.where(links & np.isfinite(factors), ends / starts - factors, 0.0)
    # Rounding error must not pass for a tiny sigma, whose logarithm would steer the extrapolation.
    deviations[np.abs(deviations) < 1e-13 * np.abs(factors)] = 0
    freedom = np.where(np.isfinite(factors), links.sum(axis=0) - 1, 0)
    squares = (np.abs(weights) * deviations**2).sum(axis=0)
    return cast(Floats, squares / np.where(freedom > 0, freedom, np.nan))


def extrapolated(
    variances: Floats, single: Mask, rule: LastSigma
) -> tuple[Floats, LastSigma, list[Caveat]]:
    """Fill in the steps that have one link ratio. Also returns the rule used, and any warnings."""
    filled = variances.copy()
    warnings: list[Caveat] = []
    if rule == "log-linear" and single.any():
        line = _log_linear(variances)
        if line is not None:
            return np.where(single, line, variances), rule, warnings
        rule = "mack"
        warnings.append(
            NO_SIGMA_TREND(
                "The log-linear rule does not suit this triangle: the sigmas show no trend that "
                "is significant at 5%. Mack's rule gave the last sigma instead."
            )
        )
    for step in np.flatnonzero(single):
        earlier = filled[:step][~np.isnan(filled[:step])][-2:]
        if earlier.size == 2:
            before, last = earlier
            filled[step] = macks_rule(before, last)
        elif earlier.size == 1:
            filled[step] = earlier[0]
            warnings.append(
                SIGMA_REPEATED("Mack's rule needs two earlier sigmas; the only one was repeated.")
            )
    return filled, rule, warnings


def _log_linear(variances: Floats) -> Floats | None:
    """The line through the logs of the positive variances, if its slope is significant."""
    from scipy.stats import linregress

    steps = np.flatnonzero(variances > 0)
    if steps.size < 3:
        return None
    line = linregress(steps, np.log(variances[steps]))
    fitted = np.exp(line.intercept + line.slope * np.arange(variances.size))
    return fitted if line.pvalue <= 0.05 else None
