"""Development beyond the last age of the triangle."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, cast, get_args

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, OptionError, check_choice, check_count, check_number
from glmreserve.core.results import Floats, format_number

TailCurve = Literal["exponential", "sherman"]
MAX_TAIL_PERIODS = 1200
TAIL_REMEDY = "Use another curve, or Tail(periods, factor=...)."
#: A factor within this of 1 is taken as 1. Rounding in the amounts can make such an excess, and
#: its logarithm would steer any line that is fitted through it.
LEAST_GROWTH = 1e-5
#: A factor is an outlier if the curve through the others gives it this many times its growth.
_OUTLIER_RATIO = 30.0
#: The share of the reserve by which such a factor may move the tail without a warning.
_OUTLIER_EFFECT = 0.02

TAIL_SET_BY_ONE_FACTOR = WarningKind(
    "tail_set_by_one_factor",
    "A tail curve is fitted to the logarithms of the factors' excess over 1, so one factor that is "
    "barely above 1 can drag the whole tail down.",
    Remedy("Select that factor, or give the tail as a factor."),
)


@dataclass(frozen=True)
class Tail:
    """A stated number of extra development periods.

    With neither `curve` nor `factor`, the formula's own curve in DY is extended.

    Parameters
    ----------
    periods
        How many development periods to add. It may be 0 for a curve that attaches earlier.
    curve
        "exponential" or "sherman": log(f - 1) of the model's development factors above 1.00001
        is a straight line in DY, or in log(DY). It is refitted in every replicate.
    factor
        A given factor from the last age to ultimate, spread evenly over the periods.
    start
        DY of the first development factor that the curve is fitted to.
    inflation_since
        For a tail at the prices of an earlier valuation: the rate of the calendar rule for each
        year since then, or 0 under a calendar walk. ``a_year_later()`` sets it.
    ages
        For the chain ladder, in place of `start`: the labels of the ages whose factors the curve is
        fitted to.
    attach
        For the chain ladder: the label of the age from which the curve replaces the factors.

    References
    ----------
    Sherman (1984), for the inverse power curve.
    """

    periods: int = 1
    curve: TailCurve | None = None
    factor: float | None = None
    start: int = 1
    inflation_since: Sequence[float] = ()
    _: KW_ONLY
    ages: Sequence[int | str] = ()
    attach: int | str | None = None

    def __post_init__(self) -> None:
        fewest = 1 if self.attach is None else 0
        periods = check_count("The tail's periods", self.periods, fewest, MAX_TAIL_PERIODS)
        object.__setattr__(self, "periods", periods)
        check_count("The tail's start", self.start, 1)
        check_choice("The tail's curve", self.curve, (None, *get_args(TailCurve)))
        if self.factor is not None:
            check_number("The tail factor (1.05 is 105%)", self.factor, above=0, below=100)
        if self.curve and self.factor is not None:
            raise OptionError("Give the tail a curve or a factor, not both.")
        if self.start != 1 and not self.curve:
            raise OptionError("The tail's start applies to a fitted curve; give curve= as well.")
        name = "A rate in inflation_since (0.05 is 5%)"
        given = np.ravel(np.array(self.inflation_since, dtype=object)).tolist()
        rates = tuple(check_number(name, rate, -1, 1) for rate in given)
        object.__setattr__(self, "inflation_since", rates)
        if rates and self.extends_formula:
            raise OptionError("inflation_since applies to a curve or a factor; give one.")
        self._check_ages()

    def _check_ages(self) -> None:
        if isinstance(self.ages, str) or not isinstance(self.ages, Iterable):
            raise OptionError("Give the tail's ages as a list, such as [36, 48, 60].")
        ages = tuple(dict.fromkeys(map(_label, self.ages)))
        object.__setattr__(self, "ages", ages)
        if self.attach is not None:
            object.__setattr__(self, "attach", _label(self.attach))
        if self.names_ages and not self.curve:
            raise OptionError("The tail's ages and attach apply to a fitted curve; give the curve.")
        if ages and self.start != 1:
            raise OptionError("Give the tail a start or ages, not both.")
        if len(ages) == 1:
            raise OptionError("A tail curve is fitted to two ages or more; give another.")

    def __repr__(self) -> str:
        text = f"periods={self.periods}, curve={self.curve!r}, factor={self.factor!r}"
        text += f", start={self.start}"
        if self.inflation_since:
            text += f", inflation_since={self.inflation_since!r}"
        if self.ages:
            text += f", ages={self.ages!r}"
        if self.attach is not None:
            text += f", attach={self.attach!r}"
        return f"Tail({text})"

    def __str__(self) -> str:
        if self.factor is not None:
            text = f"factor {self.factor:g} over {self.periods} periods"
        elif self.ages:
            ages = ", ".join(map(str, self.ages))
            text = f"{self.periods} periods of {self.curve} curve fitted to ages {ages}"
        elif self.curve:
            text = f"{self.periods} periods of {self.curve} curve from DY {self.start}"
        else:
            text = f"{self.periods} periods of the formula"
        if self.attach is not None:
            text += f", which replaces the factors from age {self.attach}"
        years = len(self.inflation_since)
        if years:
            text += f", at the prices of {years} {'year' if years == 1 else 'years'} ago"
        return text

    def a_year_later(self, inflation: float) -> Tail:
        """The same tail, still at today's prices, after a year of this assumed inflation."""
        if self.extends_formula:
            return self
        return replace(self, inflation_since=(*self.inflation_since, inflation))

    @property
    def extends_formula(self) -> bool:
        """Whether the tail cells are ordinary cells of the GLM."""
        return self.curve is None and self.factor is None

    @property
    def names_ages(self) -> bool:
        """Whether it has `ages` or `attach`, which the chain ladder finds in its triangle."""
        return bool(self.ages) or self.attach is not None

    def line(self, pattern: Floats) -> tuple[Floats, Floats]:
        """The curve's intercept and slope for each pattern; NaN without two factors above 1.

        `pattern` is the fitted amount at each age, by replicates.
        """
        age = np.arange(1.0, len(pattern))[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            growth = pattern[1:] / pattern.cumsum(axis=0)[:-1]
            used = np.isfinite(growth) & (growth > LEAST_GROWTH) & (age >= self.start)
            height, time = np.log(np.where(used, growth, 1.0)), self._time(age)
            middle = (used * time).sum(axis=0) / used.sum(axis=0)
            centred = used * (time - middle)
            slope = (centred * height).sum(axis=0) / (centred**2).sum(axis=0)
            return height.sum(axis=0) / used.sum(axis=0) - slope * middle, slope

    def on_curve(self, pattern: Floats, ages: Floats) -> Floats:
        """The curve's factor less 1 from each DY, by replicates; NaN where it does not decay."""
        intercept, slope = self.line(pattern)
        decay = np.where(slope < 0, slope, np.nan)
        return cast(Floats, np.exp(intercept + decay * self._time(ages[:, None])))

    def check_decay(self, pattern: Floats) -> None:
        """Refuse a curve that cannot be fitted to one pattern, or that does not decay."""
        slope = self.line(pattern[:, None])[1][0]
        if self.curve and not slope < -1e-9:
            reason = (
                "does not decay" if np.isfinite(slope) else "has under two factors above 1 to fit"
            )
            raise FitError(f"The {self.curve} tail curve {reason}. {TAIL_REMEDY}")

    def growth(self, factors: Floats) -> Floats:
        """The factor from the last age to each tail period, given the age-to-age factors."""
        self.check_decay(factor_pattern(factors))
        return self.growths(factors[:, None])[:, 0]

    def growths(self, factors: Floats) -> Floats:
        """`growth` for factors by replicates; NaN where the curve does not decay."""
        return np.cumsum(self.shares(factor_pattern(factors)), axis=0) + 1.0

    def outlier_warnings(
        self, factors: Floats, ages: Sequence[Hashable], reserve: float, last_age_total: float
    ) -> list[Caveat]:
        """A warning if one factor, barely above 1, drags the curve down.

        `last_age_total` is what the tail multiplies: all origins' amounts at the last age.
        """
        if not (self.curve and self.periods):
            return []
        # Column k has the factors with the one of step k taken out of the fit.
        without = np.where(np.eye(factors.size, dtype=bool), 1.0, factors[:, None])
        intercept, slope = self.line(factor_pattern(without))
        times = self._time(np.arange(1.0, factors.size + 1))
        with np.errstate(over="ignore", invalid="ignore"):
            on_curve = np.exp(intercept + slope * times)
            rise = (self.growths(without)[-1] - self.growth(factors)[-1]) * last_age_total
        is_outlier = (on_curve > _OUTLIER_RATIO * (factors - 1)) & np.isfinite(rise)
        rise = np.where(is_outlier, rise, 0.0)
        step = int(np.abs(rise).argmax())
        if abs(rise[step]) <= _OUTLIER_EFFECT * abs(reserve):
            return []
        finding = (
            f"One factor sets the tail: that from age {ages[step]} is {factors[step]:.6f}, far "
            f"nearer to 1 than the curve through the others. Without it the reserve would be "
            f"{format_number(reserve + rise[step])}, not {format_number(reserve)}."
        )
        return [TAIL_SET_BY_ONE_FACTOR(finding, effect=rise[step] / reserve if reserve else None)]

    def shares(self, pattern: Floats) -> Floats:
        """Each tail period's amount as a share of the total up to the last age, by replicates.

        NaN where the curve does not decay.
        """
        if self.factor is None:
            growth = self.on_curve(pattern, len(pattern) + np.arange(float(self.periods)))
        else:
            growth = np.full(
                (self.periods, pattern.shape[1]), self.factor ** (1 / self.periods) - 1
            )
        return cast(Floats, growth / (1 + growth) * np.cumprod(1 + growth, axis=0))

    def _time(self, age: Floats) -> Floats:
        return np.log(age) if self.curve == "sherman" else age


def _label(age: object) -> int | str:
    """An age's label in one form, however it was typed. Labels are matched by their text."""
    text = str(age)
    is_whole_number = text.isdecimal() and text == str(int(text))
    return int(text) if is_whole_number else text


def factor_pattern(factors: Floats) -> Floats:
    """The amount at each age for one unit at the first, from factors along the first axis."""
    first = np.ones((1, *factors.shape[1:]))
    reached = np.concatenate([first, np.cumprod(factors, axis=0)])
    return np.diff(reached, axis=0, prepend=0.0)
