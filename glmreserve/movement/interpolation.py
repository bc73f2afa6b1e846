"""A development pattern between the ages at which it is known."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from glmreserve.core.errors import OptionError, check_choice, check_number, listing
from glmreserve.core.results import Floats, Frozen, Ints
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.labels import ByLabel
from glmreserve.triangle.periods import GRAIN_MONTHS, Grain, Periods
from glmreserve.triangle.triangle import Triangle

#: The curve leaves age zero at no more than this many times its mean slope up to the first age.
_STEEPEST_START = 4.0


@dataclass(frozen=True, eq=False)
class PatternCurve(Frozen):
    """A curve through cumulative shares, which lies between each two neighbouring shares.

    Losses fall evenly over their origin. So the share at an age is the part of the losses that
    has occurred, times the share of those that has developed by their average age. It is the
    second of these that is interpolated.

    Attributes
    ----------
    ages, shares
        The months from the start of an origin, from 0, and the share that is reached by each.
    origin_months
        The length of an origin.
    """

    ages: Floats
    shares: Floats
    origin_months: int

    @classmethod
    def of(cls, periods: Periods, increments: Floats) -> PatternCurve:
        """From the share that falls in each age of a triangle and its tail."""
        ages = [0.0, *map(periods.age_months, range(increments.size))]
        return cls(np.array(ages), np.append(0.0, increments.cumsum()), periods.origin_months)

    def __call__(self, ages: Floats) -> Floats:
        """The share that is reached by each age. After the last age it stays as it is."""
        ages = np.minimum(ages, self.ages[-1])
        developed = np.append(0.0, self.shares[1:] / self._occurred(self.ages[1:]))
        curve = _monotone(self._average_age(self.ages), developed, self._average_age(ages))
        step = _step_of(self.ages, ages)
        ends = np.sort([self.shares[step], self.shares[step + 1]], axis=0)
        return np.asarray(np.clip(self._occurred(ages) * curve, *ends))

    def part_of_step(self, starts: Floats, ages: Floats, ends: Floats) -> Floats:
        """The part of the development from `starts` to `ends` that has come by `ages`.

        Where the pattern is flat, or has ended, that is the part of the time.
        """
        whole = self(ends) - self(starts)
        of_time = (ages - starts) / (ends - starts)
        moves = np.abs(whole) > 1e-12 * np.abs(self.shares).max()
        return np.asarray(np.divide(self(ages) - self(starts), whole, out=of_time, where=moves))

    def _occurred(self, ages: Floats) -> Floats:
        return np.minimum(ages / self.origin_months, 1.0)

    def _average_age(self, ages: Floats) -> Floats:
        return ages - np.minimum(ages, self.origin_months) / 2


def _step_of(points: Floats, at: Floats) -> Ints:
    return np.clip(np.searchsorted(points, at) - 1, 0, points.size - 2)


def _monotone(x: Floats, y: Floats, at: Floats) -> Floats:
    """Gregory and Delbourgo's rational quadratic through the points, which never overshoots.

    Its slope at a point is a geometric mean of those of the chords on either side. That follows
    the quick decay of a short-tailed pattern, which a monotone cubic would flatten.
    """
    widths = np.diff(x)
    chords = np.diff(y) / widths
    before, after = chords[:-1], chords[1:]
    weight = widths[1:] / (widths[:-1] + widths[1:])
    mean = np.abs(before) ** weight * np.abs(after) ** (1 - weight)
    inner = np.where(before * after > 0, np.sign(before) * mean, 0.0)
    if inner.size:
        first = _end_slope(chords[0], inner[0], _STEEPEST_START)
        slopes = np.array([first, *inner, _end_slope(chords[-1], inner[-1], 1.0)])
    else:
        slopes = np.repeat(chords, 2)

    step = _step_of(x, at)
    chord, left, right = chords[step], slopes[step], slopes[step + 1]
    along = (at - x[step]) / widths[step]
    top = chord * along**2 + left * along * (1 - along)
    bottom = chord + (left + right - 2 * chord) * along * (1 - along)
    part = np.divide(top, bottom, out=along.copy(), where=chord != 0)
    return np.asarray(y[step] + part * (y[step + 1] - y[step]))


def _end_slope(chord: float, inner: float, most: float) -> float:
    """The slope whose geometric mean with the next is the chord's, up to `most` times that."""
    return chord * (min(chord / inner, most) if inner else most)


def interpolate_pattern(
    pattern: MethodFit | ByLabel,
    ages: Triangle | Sequence[float],
    *,
    grain: Grain | None = None,
) -> pd.DataFrame:
    """Carry a development pattern to other ages, such as annual factors to 3, 15 and 27 months.

    A monotone curve goes through the cumulative shares, and an origin's losses fall evenly over
    its period. An age within that period is projected to the ultimate of the whole origin.

    Parameters
    ----------
    pattern
        A fit, whose `development` is taken with any tail. Or factors by the age in months that each
        starts from, at equal steps; the last one leads to the ultimate.
    ages
        Rising ages in months from the start of an origin, or a triangle whose ages are wanted.
    grain
        For factors, the length of their origins; by default a year.

    Returns
    -------
    DataFrame
        By age: the `factor` to the next, `to_ultimate`, and the `share` that has been reached. The
        last age's factor is to the ultimate, so it is a tail.

    References
    ----------
    Gregory and Delbourgo (1982), IMA Journal of Numerical Analysis 2(2), for the curve.

    Examples
    --------
    >>> table = interpolate_pattern({12: 2.0, 24: 1.25, 36: 1.1}, [12, 15, 24])
    >>> table["share"].round(3).tolist()
    [0.364, 0.488, 0.727]
    """
    curve = _of_fit(pattern, grain) if isinstance(pattern, MethodFit) else _of(pattern, grain)
    if isinstance(ages, Triangle):
        if ages.periods.origin_months != curve.origin_months:
            raise OptionError(
                f"The pattern is for origins of {curve.origin_months} months, and the triangle's "
                f"are of {ages.periods.origin_months}. Regroup the triangle to the same origins."
            )
        labels = pd.Index(ages.ages, name="age")
        months = np.array([ages.periods.age_months(age) for age in range(len(labels))], dtype=float)
    else:
        if isinstance(ages, str) or not isinstance(ages, Iterable):
            raise OptionError("Give the ages as a list of months, such as [3, 15, 27].")
        labels = pd.Index(list(ages), name="age")
        months = np.array([check_number("An age in months", age, above=0) for age in labels])
        if not months.size or (np.diff(months) <= 0).any():
            raise OptionError("Give one age or more, in rising order, such as [3, 15, 27].")
    shares = curve(months)
    if not (shares > 0).all():
        raise OptionError(
            f"The pattern has reached nothing at age {listing(labels[~(shares > 0)])}, so there is "
            "no factor from there. Begin at a later age."
        )
    factors = np.append(shares[1:], 1.0) / shares
    return pd.DataFrame({"factor": factors, "to_ultimate": 1 / shares, "share": shares}, labels)


def _of_fit(fit: MethodFit, grain: Grain | None) -> PatternCurve:
    if grain is not None:
        raise OptionError("A fit has its own grain; leave grain out.")
    shares = fit.pattern()
    unknown = ~np.isfinite(np.append(fit.development_factors(), 1.0) + shares)
    if unknown.any():
        ages = listing(fit.grid.ages[age] for age in np.flatnonzero(unknown).tolist())
        raise OptionError(f"The fit has no pattern at age {ages}. Give the factors in its place.")
    return PatternCurve.of(fit.triangle.periods, shares)


def _of(factors: ByLabel, grain: Grain | None) -> PatternCurve:
    """The curve of factors by age."""
    check_choice("grain", grain or "year", get_args(Grain))
    if not isinstance(factors, Mapping | pd.Series) or len(factors) == 0:
        raise OptionError("Give a fit, or factors by age in months, as in {12: 3.5, 24: 1.7}.")
    given = sorted(
        (check_number("An age in months", age, 0), check_number(f"The factor from {age}", value, 0))
        for age, value in factors.items()
    )
    ages, values = np.array(given).T
    origin_months = GRAIN_MONTHS[grain or "year"]
    steps = set(np.diff(ages).tolist()) or {float(origin_months)}
    step = steps.pop()
    if steps or step not in GRAIN_MONTHS.values() or ages[0] > step:
        raise OptionError(
            f"The factors are from ages {listing(f'{age:g}' for age in ages)}. Give one for every "
            "age from the first, in months and at equal steps, such as 12, 24, 36."
        )
    if step == 1 and origin_months > 1 and grain is None:
        raise OptionError(
            "The ages 1, 2, 3 would be read as months. If they are years, write 12, 24, 36; if "
            "they are months, give grain= as well."
        )
    shares = 1 / values[::-1].cumprod()[::-1]
    all_ages = np.array([0.0, *ages, ages[-1] + step])
    return PatternCurve(all_ages, np.array([0.0, *shares, 1.0]), origin_months)
