"""The parameters of Mack's model: a factor and a sigma for each step from one age to the next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, cast, get_args

import numpy as np

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import FitError, OptionError, listing
from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.design.tail import Tail
from glmreserve.methods.chain_ladder.factors import checked_factors, latest_ages
from glmreserve.methods.chain_ladder.selection import Selection
from glmreserve.methods.chain_ladder.sigmas import macks_rule
from glmreserve.triangle.links import link_volumes, usable_links
from glmreserve.triangle.triangle import Triangle

LastSigma = Literal["mack", "log-linear"]
LAST_SIGMA_RULES = get_args(LastSigma)
_ALL_LINKS = Selection()


@dataclass(frozen=True, eq=False)
class Links(Frozen):
    """Given C at one age, the next has mean ``factor * C`` and variance ``variance * |C|**power``.

    Attributes
    ----------
    triangle, selection
        What the factors come from. Steps after the triangle's last age are a tail.
    first
        The first step that any origin has yet to take. Earlier steps may hold NaN.
    factors, variances, powers
        The factor, the squared sigma and the power of each step.
    given
        The steps whose factor was given, and is not estimated again.
    counts
        The links behind each sigma. With only one it is extrapolated, by `rule`.
    volumes, gross_volumes
        The sum of the weights of each step's links, and of their sizes.
    latest, latest_age
        Each origin's amount to date, and the position of its age. For an origin in the tail, that
        amount is projected from the last age, since the triangle does not show it.
    warnings
        Where the data departs from the model, and what was done about it.
    no_errors
        Why a sigma that is needed cannot be estimated; empty if all can.
    tail
        What gives the steps after the last age.
    curve_slopes
        Tail periods by the triangle's steps: how the growth up to a period moves with a factor.
    """

    triangle: Triangle
    selection: Selection
    first: int
    factors: Floats
    variances: Floats
    powers: Ints
    given: Mask
    counts: Ints
    volumes: Floats
    gross_volumes: Floats
    latest: Floats
    latest_age: Ints
    rule: LastSigma
    warnings: tuple[Caveat, ...]
    no_errors: str = ""
    tail: Tail | None = None
    curve_slopes: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def with_sigmas(self) -> Links:
        """The same links, unless a sigma is lacking, which is refused."""
        if self.no_errors:
            raise FitError(self.no_errors)
        return self

    @property
    def per_year(self) -> int:
        """Steps in twelve months."""
        return self.triangle.periods.per_year

    @property
    def steps(self) -> range:
        """The steps that some origin has yet to take."""
        return range(self.first, self.factors.size)

    @property
    def tail_start(self) -> int:
        """The first step of any tail, which is the number of steps in the triangle."""
        return self.triangle.shape[1] - 1

    @property
    def factor_variances(self) -> Floats:
        """The estimation variance of each factor."""
        divisor = np.where(self.volumes == 0, np.inf, self.volumes)
        return self.variances * (self.gross_volumes / divisor / divisor)

    def _in_window(self, step: int, taken: Mask) -> tuple[Mask, Mask]:
        """The origins whose known links, and whose new ones, count once `taken` took a step."""
        window = self.selection.window((self.latest_age > step) | taken)
        known = ~np.isnan(self.triangle.cumulatives[:, step : step + 2]).any(axis=1)
        return window & known & ~self.triangle.excluded[:, step + 1], window & taken

    def revised(self, step: int, taken: Mask, starts: Floats, ends: Floats) -> Floats:
        """A factor by the same rule, after the new links of the origins `taken`, by replicates."""
        old, new = self._in_window(step, taken)
        starts, ends, rule = starts[new[taken]], ends[new[taken]], self.selection
        known: tuple[float, ...]
        if rule.drops:
            past = self.triangle.cumulatives[old, step : step + 2, None].repeat(starts.shape[1], 2)
            starts, ends = np.vstack([past[:, 0], starts]), np.vstack([past[:, 1], ends])
            known = 0.0, 0.0
        else:
            before, after = self.triangle.cumulatives[:, step : step + 2].T
            known = tuple(terms.sum() for terms in rule.terms(before, after, old))
        weights, weighted = rule.terms(
            starts, ends, rule.trim(starts, ends, np.ones(starts.shape, bool))
        )
        top, bottom = known[1] + weighted.sum(axis=0), known[0] + weights.sum(axis=0)
        return cast(Floats, np.where(top == bottom, 1.0, top / bottom))


def estimate_links(
    triangle: Triangle,
    last_sigma: LastSigma,
    selection: Selection = _ALL_LINKS,
    given_factors: Mapping[str, float] | None = None,
    given_sds: Mapping[str, float] | None = None,
) -> Links:
    """Estimate every step, and refuse one that a projection needs but the data cannot give."""
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    latest_age, usable = latest_ages(triangle), usable_links(triangle)
    links = selection.trim(starts, ends, selection.window(~triangle.future[:, 1:]) & usable)
    chosen, sds = _by_step(triangle, given_factors), _by_step(triangle, given_sds)
    given, has_sd = ~np.isnan(chosen), ~np.isnan(sds)
    needed = np.arange(given.size) >= latest_age.min()
    # A step whose amounts are all zero has no ratio to average, and no development.
    counted = np.where(links.any(axis=0), links, usable & (starts == 0))
    factors = checked_factors(triangle, counted, needed=needed & ~given)
    volumes, end_volumes = link_volumes(triangle.cumulatives, links)
    gross_volumes = link_volumes(np.abs(triangle.cumulatives), links)[0]
    if selection.average == "simple":
        volumes, end_volumes = (part.sum(axis=0) for part in selection.terms(starts, ends, links))
        factors = np.where(volumes > 0, end_volumes / volumes.clip(min=1), factors)
        gross_volumes = volumes
    for step in np.flatnonzero(needed & ~given & (gross_volumes > 0)).tolist():
        if min(volumes[step], end_volumes[step]) <= 0:
            raise FitError(
                "Mack's method needs positive volumes, but the cumulative amounts of "
                f"{_steps(triangle, [step])} sum to {volumes[step]:g} and {end_volumes[step]:g}. "
                "Exclude the negative cells, or change the sign of a triangle of recoveries."
            )
    factors = np.where(np.isfinite(factors) & counted.any(axis=0), factors, np.nan)
    counts = (links & (starts != 0)).sum(axis=0)
    variances = _sample_variances(starts, ends, links, selection)
    lone = ((counts == 1) | (given & (counts == 0))) & ~has_sd
    variances, rule, warnings = _extrapolated(variances, lone, last_sigma)
    # A narrow selection may leave no spread to measure, while the other link ratios have one.
    variances = np.where(
        lone & np.isnan(variances), _sample_variances(starts, ends, usable, selection), variances
    )
    if selection != _ALL_LINKS:
        variances = _extrapolated(variances, lone & np.isnan(variances), "mack")[0]
    empty = needed & ~given & (counts == 0)
    variances = np.where(has_sd, sds**2, np.where(empty, 0.0, variances))
    no_errors = ""
    if unknown := np.flatnonzero(needed & np.isnan(variances)).tolist():
        no_errors = (
            f"Mack's sigma cannot be estimated for {_steps(triangle, unknown)}: there is one link "
            "ratio, and no earlier sigma to extrapolate from. It needs at least two origins that "
            "develop from an amount other than zero, or given factors and sds."
        )
        warnings.append(f"The reserve has no errors. {no_errors}")
    modelled = usable & needed & ~has_sd if selection.average == "simple" else links & needed
    warnings += _departures(triangle, modelled, empty, latest_age, selection)
    return Links(
        triangle,
        selection,
        int(latest_age.min()),
        np.where(given, chosen, factors),
        variances,
        np.where(has_sd, 2, selection.power),
        given,
        counts,
        np.where(has_sd, 0.0, volumes),
        np.where(has_sd, 0.0, gross_volumes),
        triangle.latest,
        latest_age,
        rule,
        tuple(warnings),
        no_errors,
    )


def _by_step(triangle: Triangle, given: Mapping[str, float] | None) -> Floats:
    """Numbers given by the label of an age, for each step; NaN for the others."""
    ages = [str(age) for age in triangle.ages[:-1]]
    for age in given or ():
        if age not in ages:
            raise OptionError(
                f"No link ratio starts from age {age}; choose from {listing(ages, 12)}. For "
                "development after the last age, give tail=Tail(periods, factor=...)."
            )
    return np.array([(given or {}).get(age, np.nan) for age in ages])


def _sample_variances(starts: Floats, ends: Floats, links: Mask, rule: Selection) -> Floats:
    """The weighted variance of each step's link ratios; NaN with fewer than two."""
    weights, weighted = rule.terms(starts, ends, links)
    links = links & (starts != 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = weighted.sum(axis=0) / weights.sum(axis=0)
        deviations = np.where(links & np.isfinite(factors), ends / starts - factors, 0.0)
    # Rounding error must not pass for a tiny sigma, whose logarithm would steer the extrapolation.
    deviations[np.abs(deviations) < 1e-13 * np.abs(factors)] = 0
    freedom = np.where(np.isfinite(factors), links.sum(axis=0) - 1, 0)
    squares = (np.abs(weights) * deviations**2).sum(axis=0)
    return cast(Floats, squares / np.where(freedom > 0, freedom, np.nan))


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
            filled[step] = macks_rule(before, last)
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


def _departures(
    triangle: Triangle, links: Mask, empty: Mask, latest_age: Ints, selection: Selection
) -> list[str]:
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
            "An amount develops from zero at {}, which Mack's model rules out. It counts in "
            + ("the factor but not in" if selection.power == 1 else "neither the factor nor")
            + " sigma, so the errors may be too low.",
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
