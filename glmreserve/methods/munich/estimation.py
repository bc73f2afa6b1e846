"""The Munich chain ladder's parameters and its recursion, for many replicates at once.

Amounts are arrays of sides by origins by ages by replicates. Side 0 is the triangle that was
fitted and side 1 its companion. The formulas are the same for paid and for incurred claims.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.methods.chain_ladder.sigmas import macks_rule

#: From a step, the origins that take it, and their amounts and next means, to their next amounts.
Develop = Callable[[int, Mask, Floats, Floats], Floats]
# Rounding error must not pass for a tiny rho, which is a divisor.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Parameters(Frozen):
    """Each is sides by steps by replicates; `lambdas` has one step, which stands for all.

    Attributes
    ----------
    factors, sigmas
        Mack's.
    ratios, rhos
        The mean and the spread of the other side over this one, at the step's first age.
    lambdas
        The slope of the link ratios' residuals on those of the `ratios`.
    scales
        Sigma over rho; 0 where the step has no correction.
    """

    factors: Floats
    sigmas: Floats
    ratios: Floats
    rhos: Floats
    lambdas: Floats
    scales: Floats

    @property
    def slopes(self) -> Floats:
        """What a link ratio gains for each unit by which the ratio exceeds its mean."""
        return self.lambdas * self.scales


@dataclass(frozen=True, eq=False)
class Estimator(Frozen):
    """Which data count, as origins by steps, and the settings.

    Attributes
    ----------
    links, cells
        The link ratios that count, and the first cells of a step whose ratio of sides does.
    corrected
        The steps that may be corrected.
    last_sigma
        For a step with one link ratio; None is Mack's rule.
    """

    links: Mask
    cells: Mask
    corrected: Mask
    last_sigma: float | None

    def __call__(self, amounts: Floats) -> tuple[Parameters, Floats, Floats]:
        """The parameters, and the residuals of link ratios and of ratios; NaN unless both exist."""
        starts = amounts[:, :, :-1]
        factors, sigmas, counts, of_links = _mean_ratio(starts, amounts[:, :, 1:], self.links)
        other_side = starts[::-1]
        ratios, rhos, _, of_ratios = _mean_ratio(starts, other_side, self.cells)
        unpaired = np.isnan(of_links + of_ratios) | ~self.corrected[:, None]
        of_links[unpaired] = np.nan
        of_ratios[unpaired] = np.nan
        lambdas = slope(of_ratios, of_links, (1, 2))[:, None]
        sigmas = np.nan_to_num(self._extrapolated(sigmas, counts))
        scales = np.divide(
            sigmas, rhos, out=np.zeros(rhos.shape), where=(rhos > 0) & self.corrected[:, None]
        )
        return Parameters(factors, sigmas, ratios, rhos, lambdas, scales), of_links, of_ratios

    def _extrapolated(self, sigmas: Floats, counts: Ints) -> Floats:
        if self.last_sigma is not None:
            return np.where(counts == 1, self.last_sigma, sigmas)
        sides, steps, replicates = sigmas.shape
        before = last = np.full((sides, replicates), np.nan)
        for step in range(steps):
            # A single earlier sigma is repeated, as it is in the chain ladder.
            by_rule = np.where(np.isnan(before), last, macks_rule(before, last))
            sigmas[:, step] = np.where(counts[:, step] == 1, by_rule, sigmas[:, step])
            has_sigma = ~np.isnan(sigmas[:, step])
            before = np.where(has_sigma, last, before)
            last = np.where(has_sigma, sigmas[:, step], last)
        return sigmas


def slope(x: Floats, y: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The slope of the least-squares line through the origin, without NaN; 0 if there is none."""
    squares = np.nansum(x * x, axis)
    return np.asarray(np.nansum(x * y, axis) / np.where(squares > 0, squares, np.inf))


def project(
    amounts: Floats, ages: Ints, parameters: Parameters, develop: Develop | None = None
) -> Floats:
    """Fill in, in place, the amounts after each origin's age: by default with their means."""
    slopes = parameters.slopes
    # Without a correction, a ratio that does not exist must do no harm.
    ratios = np.where(slopes == 0, 0.0, parameters.ratios)
    for step in range(ages.min(), amounts.shape[2] - 1):
        taking = ages <= step
        starts = amounts[:, taking, step]
        other_side = starts[::-1]
        # The gap is an amount and not a ratio, so that an origin with nothing paid can develop.
        gap = other_side - ratios[:, None, step] * starts
        means = parameters.factors[:, None, step] * starts + slopes[:, None, step] * gap
        if develop is None:
            amounts[:, taking, step + 1] = means
        else:
            amounts[:, taking, step + 1] = develop(step, taking, starts, means)
    return amounts


def _mean_ratio(x: Floats, y: Floats, used: Mask) -> tuple[Floats, Floats, Ints, Floats]:
    """The mean, spread, number and residuals of the ratios of y to x, weighted by x."""
    x, y = (np.where(used[..., None], amounts, 0.0) for amounts in (x, y))
    tops, bottoms, counts = y.sum(axis=1), x.sum(axis=1), np.count_nonzero(x, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.where(tops == bottoms, 1.0, tops / bottoms)
        misses = y - means[:, None] * x
        misses[(np.abs(misses) < _ROUNDING * np.abs(y)) | (x == 0)] = 0.0
        misses /= np.sqrt(np.abs(x))
        squares = np.nansum(misses * misses, axis=1)
        spreads = np.sqrt(
            np.where((counts > 1) & np.isfinite(means), squares, np.nan) / (counts - 1)
        )
        return means, spreads, counts, misses / spreads[:, None]
