"""The parameters of Mack's model: a factor and a sigma for each step from one age to the next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import cast, get_args

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, OptionError, listing, option
from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.design.tail import Tail
from glmreserve.methods.chain_ladder.curve import FactorCurve
from glmreserve.methods.chain_ladder.factors import checked_factors, latest_ages
from glmreserve.methods.chain_ladder.selection import Selection
from glmreserve.methods.chain_ladder.sigmas import LastSigma as LastSigma
from glmreserve.methods.chain_ladder.sigmas import extrapolated, sample_variances
from glmreserve.triangle.links import usable_links
from glmreserve.triangle.triangle import Triangle

LAST_SIGMA_RULES = get_args(LastSigma)
_ALL_LINKS = Selection()

NO_SIGMA = WarningKind(
    "no_sigma",
    "A step has one link ratio, and no earlier step has a sigma. The chain ladder then gives a "
    "reserve, but no errors and no simulation.",
    Remedy(
        "It needs at least two origins that develop from an amount other than zero, or given "
        "factors and sds.",
        flag="It needs at least two origins that develop from an amount other than zero, or "
        "--factor AGE=VALUE:SD.",
        field="It needs at least two origins that develop from an amount other than zero.",
    ),
)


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
    averages
        The average of the link ratios of each of the triangle's steps, whatever replaces it.
    given
        The steps whose factor was given, and is not estimated again.
    counts
        The links behind each sigma. With only one it is extrapolated, by `rule`.
    volumes, gross_volumes
        The sum of the weights of each step's links, and of their sizes. For recency, the first
        is weighted once and the second twice, as the variance of a weighted mean needs.
    latest, latest_age
        Each origin's amount to date, and the position of its age. For an origin in the tail, that
        amount is projected from the last age, since the triangle does not show it.
    modelled
        Origins by the triangle's steps: the links that bear on a step still to be taken.
    empty
        The triangle's steps that are still to be taken, and have only amounts of zero to go by.
    warnings
        Where a sigma could not be found in the usual way.
    no_errors
        Why a sigma that is needed cannot be estimated; empty if all can.
    tail
        What gives the steps after the last age.
    curve
        The tail's curve on this triangle, if it has one.
    attached_slopes
        The triangle's steps by the same: how a factor that the curve gives moves with an average.
    curve_slopes
        Tail periods by the triangle's steps: how the growth up to a period moves with a factor.
    """

    triangle: Triangle
    selection: Selection
    first: int
    factors: Floats
    variances: Floats
    powers: Ints
    averages: Floats
    given: Mask
    counts: Ints
    volumes: Floats
    gross_volumes: Floats
    latest: Floats
    latest_age: Ints
    rule: LastSigma
    modelled: Mask
    empty: Mask
    warnings: tuple[Caveat, ...]
    no_errors: str = ""
    tail: Tail | None = None
    curve: FactorCurve | None = None
    attached_slopes: Floats = field(default_factory=lambda: np.zeros((0, 0)))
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
    def before_curve(self) -> Floats:
        """The factors of the triangle's steps that a curve is fitted to; 1 where there is none."""
        steps = slice(self.tail_start)
        factors = np.where(self.given[steps], self.factors[steps], self.averages)
        return np.asarray(np.nan_to_num(factors, nan=1.0))

    @property
    def factor_variances(self) -> Floats:
        """The estimation variance of each factor."""
        divisor = np.where(self.volumes == 0, np.inf, self.volumes)
        return self.variances * (self.gross_volumes / divisor / divisor)

    def _in_window(self, step: int, taken: Mask) -> tuple[Mask, Mask]:
        """The origins whose known link counts in the factor, and those whose new link does.

        `taken` marks the origins that have newly taken the step.
        """
        happened = (self.latest_age > step) | taken
        window = self.selection.window(happened[:, None], step)[:, 0]
        known = ~np.isnan(self.triangle.cumulatives[:, step : step + 2]).any(axis=1)
        return window & known & ~self.triangle.excluded[:, step + 1], window & taken

    def revised(self, step: int, taken: Mask, starts: Floats, ends: Floats) -> Floats:
        """A step's factor in each replicate, selected again after the origins `taken` took it.

        `starts` and `ends` are the amounts of their new links, as those origins by replicates.
        """
        rule = self.selection
        old, new = self._in_window(step, taken)
        starts, ends = starts[new[taken]], ends[new[taken]]
        before, after = self.triangle.cumulatives[:, step : step + 2].T
        by_origin = rule.origin_weights(self.triangle)
        recency = by_origin[new]
        if rule.drops:
            # A new ratio can displace a known one as the extreme, so all are ranked together.
            replicates = starts.shape[1]
            starts = np.vstack([before[old, None].repeat(replicates, axis=1), starts])
            ends = np.vstack([after[old, None].repeat(replicates, axis=1), ends])
            recency = np.vstack([by_origin[old], recency])
            known_top = known_bottom = 0.0
        else:
            known_weights, known_weighted = rule.terms(before, after, old)
            known_top = (by_origin[:, 0] * known_weighted).sum()
            known_bottom = (by_origin[:, 0] * known_weights).sum()
        kept = rule.trim(starts, ends, np.ones(starts.shape, bool))
        weights, weighted = rule.terms(starts, ends, kept)
        top = known_top + (recency * weighted).sum(axis=0)
        bottom = known_bottom + (recency * weights).sum(axis=0)
        return cast(Floats, np.where((top == 0) & (bottom == 0), 1.0, rule.factor(bottom, top)))


def estimate_links(
    triangle: Triangle,
    last_sigma: LastSigma,
    selection: Selection = _ALL_LINKS,
    given_factors: Mapping[str, float] | None = None,
    given_sds: Mapping[str, float] | None = None,
    curve: FactorCurve | None = None,
) -> Links:
    """Estimate every step, and refuse one that a projection needs but the data cannot give.

    A step whose factor the `curve` will replace needs no data of its own.
    """
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    latest_age, usable = latest_ages(triangle), usable_links(triangle)
    links = selection.trim(starts, ends, selection.window(~triangle.future[:, 1:]) & usable)
    chosen, sds = _by_step(triangle, given_factors), _by_step(triangle, given_sds)
    given, has_sd = ~np.isnan(chosen), ~np.isnan(sds)
    needed = np.arange(given.size) >= latest_age.min()
    replaced = given if curve is None else given | _attached(triangle, curve, given)
    _check_windows(triangle, selection, needed & ~replaced)
    factors, volumes, gross_volumes = _averages(triangle, links, selection, needed & ~replaced)

    counts = (links & (starts != 0)).sum(axis=0)
    lone = ((counts == 1) | (replaced & (counts == 0))) & ~has_sd
    variances = sample_variances(starts, ends, links, selection)
    variances, rule, warnings = extrapolated(variances, lone, last_sigma)
    # A narrow selection may leave no spread to measure, while the other link ratios have one.
    of_all_links = sample_variances(starts, ends, usable, selection)
    variances = np.where(lone & np.isnan(variances), of_all_links, variances)
    if selection != _ALL_LINKS:
        variances, _, _ = extrapolated(variances, lone & np.isnan(variances), "mack")
    empty = needed & ~replaced & (counts == 0)
    variances = np.where(has_sd, sds**2, np.where(empty, 0.0, variances))

    no_errors = ""
    unknown = np.flatnonzero(needed & np.isnan(variances))
    if unknown.size:
        reason = (
            f"Mack's sigma cannot be estimated for {step_names(triangle, unknown)}: there is one "
            "link ratio, and no earlier sigma to extrapolate from."
        )
        no_errors = f"{reason} {NO_SIGMA.remedy.call}"
        warnings.append(NO_SIGMA(f"The reserve has no errors. {reason}"))
    # A simple average leaves out the links from zero, which the user must still be told of.
    modelled = links & needed if selection.average == "volume" else usable & needed & ~has_sd
    return Links(
        triangle=triangle,
        selection=selection,
        first=int(latest_age.min()),
        factors=np.where(given, chosen, factors),
        variances=variances,
        powers=np.where(has_sd, 2, selection.power),
        averages=factors,
        given=given,
        counts=counts,
        volumes=np.where(has_sd, 0.0, volumes),
        gross_volumes=np.where(has_sd, 0.0, gross_volumes),
        latest=triangle.latest,
        latest_age=latest_age,
        rule=rule,
        modelled=modelled,
        empty=empty,
        warnings=tuple(warnings),
        no_errors=no_errors,
    )


def _check_windows(triangle: Triangle, selection: Selection, needed: Mask) -> None:
    """Refuse a window that holds no link ratio, where a wider one would."""
    usable = usable_links(triangle)
    in_window = selection.window(~triangle.future[:, 1:]) & usable
    empty = needed & usable.any(axis=0) & ~in_window.any(axis=0)
    if empty.any():
        step = int(empty.argmax())
        raise FitError(
            f"The factor for {step_names(triangle, [step])} has no data: every link ratio in its "
            "window of the latest origins is excluded or not known. To reach an earlier one, set "
            f"{option('periods')} to {window_holding(triangle, step, 1)} or more."
        )


def window_holding(triangle: Triangle, step: int, count: int) -> int:
    """The narrowest window with `count` usable link ratios at a step, or with all there are."""
    usable = usable_links(triangle)[~triangle.future[:, step + 1], step]
    return int(np.flatnonzero(usable[::-1])[:count][-1]) + 1


def _attached(triangle: Triangle, curve: FactorCurve, given: Mask) -> Mask:
    """The steps that the curve replaces, none of which may have a given factor."""
    both = np.flatnonzero(given & curve.replaced)
    if both.size:
        raise OptionError(
            f"A factor is given for {step_names(triangle, both)}, where the tail curve replaces "
            "the factors. Attach the curve at a later age, or leave that factor out."
        )
    return curve.replaced


def _averages(
    triangle: Triangle, links: Mask, selection: Selection, needed: Mask
) -> tuple[Floats, Floats, Floats]:
    """Each step's factor, volume and gross volume. A `needed` factor must be usable."""
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    # A step whose amounts are all zero has no ratio to average, and no development.
    counted = np.where(links.any(axis=0), links, usable_links(triangle) & (starts == 0))
    factors = checked_factors(triangle, counted, needed=needed)
    weights, weighted = selection.terms(starts, ends, links)
    recency = selection.origin_weights(triangle)
    volumes, end_volumes = (recency * weights).sum(axis=0), (recency * weighted).sum(axis=0)
    gross_volumes = (recency**2 * np.abs(weights)).sum(axis=0)
    if selection.average != "volume" or selection.recency != 1:
        factors = np.where(volumes != 0, selection.factor(volumes, end_volumes), factors)
    if selection.average == "geometric":
        _check_logs(triangle, np.isnan(weighted) & needed)
        end_volumes = volumes * factors
    not_positive = needed & (gross_volumes > 0) & (np.minimum(volumes, end_volumes) <= 0)
    if not_positive.any():
        step = int(not_positive.argmax())
        raise FitError(
            "Mack's method needs positive volumes, but the cumulative amounts of "
            f"{step_names(triangle, [step])} sum to {volumes[step]:g} and {end_volumes[step]:g}. "
            "Exclude the negative cells, or change the sign of a triangle of recoveries."
        )
    factors = np.where(np.isfinite(factors) & counted.any(axis=0), factors, np.nan)
    return factors, volumes, gross_volumes


def _check_logs(triangle: Triangle, without_log: Mask) -> None:
    if without_log.any():
        row, step = np.argwhere(without_log)[0]
        raise FitError(
            "A geometric average needs positive link ratios, but the one that ends at "
            f"{triangle.cell_name(row, step + 1)} is not. Exclude that cell, or choose another "
            "average."
        )


def windows_by_step(triangle: Triangle, periods: Mapping[str, int]) -> tuple[int, ...]:
    """`Selection.windows`, from the number of origins by the label of an age."""
    ages = [str(age) for age in triangle.ages[:-1]]
    for age in periods:
        if age not in ages:
            raise OptionError(
                f"periods names age {age}, from which no link ratio starts; choose from "
                f"{listing(ages, 12)}."
            )
    return tuple(periods.get(age, 0) for age in ages)


def _by_step(triangle: Triangle, given: Mapping[str, float] | None) -> Floats:
    """Numbers given by the label of an age, for each step; NaN for the others."""
    ages = [str(age) for age in triangle.ages[:-1]]
    given = given or {}
    for age in given:
        if age not in ages:
            raise OptionError(
                f"No link ratio starts from age {age}; choose from {listing(ages, 12)}. For "
                "development after the last age, give tail=Tail(periods, factor=...)."
            )
    return np.array([given.get(age, np.nan) for age in ages])


def step_names(triangle: Triangle, steps: Iterable[int]) -> str:
    """Some steps by their two ages, for a message."""
    ages = triangle.ages
    return "ages " + listing((f"{ages[step]} to {ages[step + 1]}" for step in steps), 3)
