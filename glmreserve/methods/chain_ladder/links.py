"""The parameters of Mack's model: a factor and a sigma for each step from one age to the next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, cast, get_args

import numpy as np

from glmreserve.core.errors import FitError, listing
from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.methods.chain_ladder.factors import (
    checked_factors,
    latest_ages,
    link_volumes,
    usable_links,
)
from glmreserve.triangle.triangle import Triangle

LastSigma = Literal["mack", "log-linear"]
LAST_SIGMA_RULES = get_args(LastSigma)


@dataclass(frozen=True, eq=False)
class Links(Frozen):
    """Given C at one age, the next has mean ``factor * C`` and variance ``variance * |C|``.

    Attributes
    ----------
    first
        The first step that any origin has yet to take. Earlier steps may hold NaN.
    factors, variances
        The factor and the squared sigma of each step.
    counts
        The links behind each sigma. With only one it is extrapolated, by `rule`.
    volumes, gross_volumes
        The sum of the amounts that each step's links start from, and of their sizes.
    latest, latest_age
        Each origin's amount to date, and the position of its age.
    per_year
        Steps in twelve months.
    warnings
        Where the data departs from the model, and what was done about it.
    no_errors
        Why a sigma that is needed cannot be estimated; empty if all can.
    """

    first: int
    factors: Floats
    variances: Floats
    counts: Ints
    volumes: Floats
    gross_volumes: Floats
    latest: Floats
    latest_age: Ints
    per_year: int
    rule: LastSigma
    warnings: tuple[str, ...]
    no_errors: str = ""

    def with_sigmas(self) -> Links:
        """The same links, unless a sigma is lacking, which is refused."""
        if self.no_errors:
            raise FitError(self.no_errors)
        return self

    @property
    def steps(self) -> range:
        """The steps that some origin has yet to take."""
        return range(self.first, self.factors.size)

    @property
    def factor_variances(self) -> Floats:
        """The estimation variance of each factor."""
        return self.variances * inverse_volume(self.volumes, self.gross_volumes)


def inverse_volume(net: Floats, gross: Floats) -> Floats:
    """A factor's variance over its sigma squared: 1 / volume, unless amounts differ in sign."""
    divisor = np.where(net == 0, np.inf, net)
    return gross / divisor / divisor


def estimate_links(triangle: Triangle, last_sigma: LastSigma) -> Links:
    """Estimate every step, and refuse one that a projection needs but the data cannot give."""
    latest_age, links = latest_ages(triangle), usable_links(triangle)
    first = int(latest_age.min())
    factors = checked_factors(triangle, links, first=first)
    volumes, end_volumes = link_volumes(triangle.cumulatives, links)
    gross_volumes = link_volumes(np.abs(triangle.cumulatives), links)[0]
    for step in range(first, factors.size):
        if gross_volumes[step] and min(volumes[step], end_volumes[step]) <= 0:
            raise FitError(
                "Mack's method needs positive volumes, but the cumulative amounts of "
                f"{_steps(triangle, [step])} sum to {volumes[step]:g} and {end_volumes[step]:g}. "
                "Exclude the negative cells, or change the sign of a triangle of recoveries."
            )
    factors = np.where(np.isfinite(factors) & links.any(axis=0), factors, np.nan)
    informative = links & (triangle.cumulatives[:, :-1] != 0)
    counts = informative.sum(axis=0)
    variances = _sample_variances(triangle.cumulatives, informative, factors)
    variances, rule, warnings = _extrapolated(variances, counts == 1, last_sigma)
    needed = np.arange(factors.size) >= first
    variances[needed & (counts == 0)] = 0
    unknown = np.flatnonzero(needed & np.isnan(variances)).tolist()
    no_errors = ""
    if unknown:
        no_errors = (
            f"Mack's sigma cannot be estimated for {_steps(triangle, unknown)}: there is one link "
            "ratio, and no earlier sigma to extrapolate from. It needs at least two origins that "
            "develop from an amount other than zero."
        )
        warnings.append(f"The reserve has no errors. {no_errors}")
    warnings += _departures(triangle, links & needed, needed & (counts == 0), latest_age)
    return Links(
        first,
        factors,
        variances,
        counts,
        volumes,
        gross_volumes,
        triangle.latest,
        latest_age,
        triangle.periods.per_year,
        rule,
        tuple(warnings),
        no_errors,
    )


def _sample_variances(cumulatives: Floats, links: Mask, factors: Floats) -> Floats:
    """The weighted variance of each step's link ratios; NaN with fewer than two."""
    starts = np.where(links, cumulatives[:, :-1], 1.0)
    deviations = np.where(links, cumulatives[:, 1:] / starts - factors, 0.0)
    # Rounding error must not pass for a tiny sigma, whose logarithm would steer the extrapolation.
    deviations[np.abs(deviations) < 1e-13 * np.abs(factors)] = 0
    freedom = links.sum(axis=0) - 1
    return cast(
        Floats,
        (np.abs(starts) * deviations**2).sum(axis=0) / np.where(freedom > 0, freedom, np.nan),
    )


def _extrapolated(
    variances: Floats, single: Mask, rule: LastSigma
) -> tuple[Floats, LastSigma, list[str]]:
    """Fill in the steps that have one link ratio. Also returns the rule used, and any warnings."""
    filled = variances.copy()
    warnings: list[str] = []
    if rule == "log-linear" and single.any():
        line = _log_linear(variances)
        if line is not None:
            return np.where(single, line, variances), rule, warnings
        rule = "mack"
        warnings.append(
            "The log-linear rule does not suit this triangle: the sigmas show no trend that is "
            "significant at 5%. Mack's rule gave the last sigma instead."
        )
    for step in np.flatnonzero(single):
        earlier = filled[:step][~np.isnan(filled[:step])][-2:]
        if earlier.size == 2:
            before, last = earlier
            filled[step] = min(last * (last / before), before, last) if before else 0.0
        elif earlier.size == 1:
            filled[step] = earlier[0]
            warnings.append("Mack's rule needs two earlier sigmas; the only one was repeated.")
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


def _departures(triangle: Triangle, links: Mask, empty: Mask, latest_age: Ints) -> list[str]:
    """A warning for each way in which the amounts in use depart from Mack's model."""
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    current = np.arange(starts.shape[1]) == latest_age[:, None]
    findings = (
        (
            (links | current) & (starts < 0),
            "The cumulative amount is negative at {}; its variance is taken in proportion to its "
            "size.",
        ),
        (
            links & (starts == 0) & (ends != 0),
            "An amount develops from zero at {}, which Mack's model rules out. It counts in the "
            "factor but not in sigma, so the errors may be too low.",
        ),
        (
            current & (starts == 0),
            "The latest amount is zero at {}, which leaves no reserve and no error there.",
        ),
    )
    warnings = [
        message.format(listing((f"({triangle.cell_name(*c)})" for c in np.argwhere(cells)), 3))
        for cells, message in findings
        if cells.any()
    ]
    if empty.any():
        warnings.append(
            f"Every amount is zero for {_steps(triangle, np.flatnonzero(empty).tolist())}; "
            "no development and no error are assumed there."
        )
    return warnings


def _steps(triangle: Triangle, steps: list[int]) -> str:
    return "ages " + listing((f"{triangle.ages[j]} to {triangle.ages[j + 1]}" for j in steps), 3)
