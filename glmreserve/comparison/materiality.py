"""How far model error moves an average's figures, and the Monte Carlo error of that."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from glmreserve.comparison.average import Average
from glmreserve.simulation.distribution import Distribution

#: By default model error is material if it changes a figure by more than this share.
MATERIALITY = 0.1
#: A verdict needs a change that is this many Monte Carlo errors from the threshold.
MARGIN = 2
#: A spread under this share of the reserve is rounding, as under a cover that always pays.
_ROUNDING = 1e-9
MATERIAL, NOT_MATERIAL = "material", "not material"
UNDECIDED, NOT_MEASURED = "undecided", "not measured"


class Effect(NamedTuple):
    """A figure without and with model error, and its relative change with the error of that."""

    without_model_error: float
    with_model_error: float
    change: float = math.nan
    change_mc: float = math.nan

    def verdict(self, threshold: float) -> str:
        """Whether the change, up or down, is clearly over the threshold or clearly under it."""
        if math.isnan(self.change):
            return NOT_MEASURED
        if abs(self.change) - MARGIN * self.change_mc > threshold:
            return MATERIAL
        if abs(self.change) + MARGIN * self.change_mc <= threshold:
            return NOT_MATERIAL
        return UNDECIDED


def effect_on_sd(average: Average) -> Effect:
    """The run-off's standard deviation, without and with the variance between the models."""
    mixture = average._mixture("reserve")
    within, between = (float(parts.sum()) for parts in mixture.variance_parts())
    without, whole = math.sqrt(within), math.sqrt(within + between)
    if len(mixture.views) < 2 or without <= _ROUNDING * abs(average.best_estimate):
        return Effect(without, whole)
    # The error of between / within is by the delta method, and the models are independent.
    mean, variance = average.reserve.mean, 0.0
    for (view, taken), weight in zip(mixture.rows(), mixture.weights, strict=True):
        if taken.size:
            deviations = view.samples - view.mean
            influence = 2 * (view.mean - mean) * deviations - between / within * deviations**2
            variance += (weight / within) ** 2 * influence.var() / min(taken.size, len(view))
    multiple = whole / without
    return Effect(without, whole, multiple - 1, math.sqrt(variance) / (2 * multiple))


def effect_on_scr(average: Average, level: float) -> Effect:
    """The weighted mean of the models' own SCRs, and the SCR of their mixture."""
    if not average.has_one_year:
        return Effect(math.nan, math.nan)
    mixture = average._mixture("one_year")
    whole = average.scr(level)
    without = whole - average.scr_change(level)
    if len(mixture.views) < 2 or without <= _ROUNDING * abs(average.best_estimate):
        return Effect(without, whole)
    # A quantile moves with the share of the replicates beyond it. Both figures come from the same
    # replicates, so much of their errors cancels.
    multiple, variance = whole / without, 0.0
    point, slope = average.one_year.quantile(level), _slope(average.one_year, level)
    for (view, taken), weight in zip(mixture.rows(), mixture.weights, strict=True):
        uses = np.bincount(taken, minlength=len(view)) / max(taken.size, 1)
        beyond, beyond_own = view.samples > point, view.samples > view.quantile(level)
        on_mixture = slope * (beyond - beyond.mean())
        on_own = multiple * _slope(view, level) * (beyond_own - beyond_own.mean())
        variance += weight**2 * float(((uses * on_mixture - on_own / len(view)) ** 2).sum())
    return Effect(without, whole, multiple - 1, math.sqrt(variance) / without)


def _slope(view: Distribution, level: float) -> float:
    """How fast the quantile rises with the level, as its Monte Carlo error implies."""
    return view.mc_error(level)["var"] / math.sqrt(level * (1 - level) / len(view))
