"""Sharing the capital of a total among its lines, and the Monte Carlo error of each part."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from glmreserve.core.caveats import MATERIAL, Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.core.results import Floats, Mask, format_number, ratio
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.quantile_error import quantile_error

_ERROR_ACCEPTED = 0.15
_FEWEST_IN_THE_TAIL = 10

NOISY_ALLOCATION = WarningKind(
    "noisy_allocation",
    "The Monte Carlo error of a line's allocated capital is over 15% of that capital, and over "
    "1% of the total's; or the allocation rests on under ten replicates. The line's part of a risk "
    "margin is as uncertain.",
    Remedy(
        "Four times the replicates halve the error.",
        key="Raise replicates: four times as many halve the error.",
    ),
)


class Allocation(NamedTuple):
    """Each line's contribution to the total's TVaR, its share, and its part of the total's VaR."""

    contributions: Floats
    shares: Floats
    parts: Floats


def allocate(outcomes: Floats, level: float) -> Allocation:
    """The allocation of outcomes that are given as lines by replicates."""
    total = Distribution(outcomes.sum(axis=0))
    var = total.quantile(level)
    means = outcomes.mean(axis=1)
    contributions = outcomes[:, total.samples >= var].mean(axis=1)
    excess = outcomes[:, _sharing(total.samples, var)].mean(axis=1) - means
    # A total that never varies has no excess to share, only rounding error.
    varies = excess.sum() > 1e-12 * np.abs(contributions).sum()
    total_excess = excess.sum() if varies else 0.0
    shares = ratio(excess, np.full(excess.shape, total_excess))
    parts = np.nan_to_num(shares) * (var - total.mean) + means
    return Allocation(contributions, shares, parts)


def _sharing(totals: Floats, var: float) -> Mask:
    """The replicates that set the shares."""
    tail, beyond = totals >= var, totals > var
    # When the VaR is the least outcome the tail is everything, which leaves no excess.
    return beyond if tail.all() and beyond.any() else tail


def allocation_errors(outcomes: Floats, level: float) -> Floats:
    """The Monte Carlo standard error of each line's part, by the delta method.

    A part is ``share * (VaR - mean of the total) + mean of the line``, and each replicate's
    first-order effect on it is added up from its effects on those four.
    """
    totals = outcomes.sum(axis=0)
    count, mean, var = totals.size, totals.mean(), float(np.quantile(totals, level))
    shares = np.nan_to_num(allocate(outcomes, level).shares)
    if not shares.any():
        return np.asarray(outcomes.std(axis=1) / math.sqrt(count))
    tail = _sharing(totals, var)
    weights = tail / tail.mean()
    on_var = np.zeros(count)
    if not tail.all():
        on_var = (
            (tail - tail.mean()) / tail.std() * quantile_error(totals, level) * math.sqrt(count)
        )
    # A replicate that enters the tail pushes out one at its edge, unless the edge is an atom.
    nearest = max(int(min(tail.sum(), count - tail.sum())), 1)
    edge = np.argsort(np.abs(totals - var), kind="stable")[:nearest]
    pushed_out = tail if np.count_nonzero(totals == var) > 1 else edge
    leverage = (var - mean) / (totals[tail].mean() - mean)
    errors = []
    for line, share in zip(outcomes, shares, strict=True):
        # The share moves only with what the line does beyond its share of the total.
        own = line - share * totals
        on_share = weights * (own - own[pushed_out].mean()) - own
        effect = leverage * on_share + share * on_var + own
        errors.append(effect.std() / math.sqrt(count))
    return np.array(errors)


def noisy_allocation(
    names: Sequence[Hashable], parts: Floats, errors: Floats, capital: str, in_tail: float
) -> list[Caveat]:
    """A warning on the lines whose parts of this `capital` are too uncertain to rely on.

    `in_tail` is the number of replicates beyond the level.
    """
    total = abs(parts.sum())
    if len(names) > 1 and total and in_tail < _FEWEST_IN_THE_TAIL:
        finding = (
            f"The allocation of the {capital} rests on about {math.ceil(in_tail)} replicates, so "
            "it will change with the seed, by more than its stated errors may show."
        )
        return [NOISY_ALLOCATION(finding)]
    is_noisy = (errors > _ERROR_ACCEPTED * np.abs(parts)) & (errors > MATERIAL * total)
    # One line has all the capital, whose own error is stated with it.
    if len(names) < 2 or not total or not is_noisy.any():
        return []
    lines = [
        f"{names[place]} has {format_number(parts[place])} with an error of "
        f"{format_number(errors[place])}"
        for place in np.argsort(-errors)
        if is_noisy[place]
    ]
    finding = f"The allocation of the {capital} will change with the seed: {listing(lines)}."
    return [NOISY_ALLOCATION(finding, effect=errors[is_noisy].max() / total)]
