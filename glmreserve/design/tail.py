"""Development beyond the last age of the triangle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, cast, get_args

import numpy as np

from glmreserve.core.errors import FitError, OptionError, check_choice, check_count, check_number
from glmreserve.core.results import Floats

TailCurve = Literal["exponential", "sherman"]
MAX_TAIL_PERIODS = 1200
TAIL_REMEDY = "Use another curve, or Tail(periods, factor=...)."


@dataclass(frozen=True)
class Tail:
    """A stated number of extra development periods.

    With neither `curve` nor `factor`, the formula's own curve in DY is extended.

    Parameters
    ----------
    periods
        How many development periods to add.
    curve
        "exponential" or "sherman": log(f - 1) of the model's development factors above 1 is a
        straight line in DY, or in log(DY). It is refitted in every replicate.
    factor
        A given factor from the last age to ultimate, spread evenly over the periods.
    start
        DY of the first development factor that the curve is fitted to.

    References
    ----------
    Sherman (1984), for the inverse power curve.
    """

    periods: int = 1
    curve: TailCurve | None = None
    factor: float | None = None
    start: int = 1

    def __post_init__(self) -> None:
        periods = check_count("The tail's periods", self.periods, 1, MAX_TAIL_PERIODS)
        object.__setattr__(self, "periods", periods)
        check_count("The tail's start", self.start, 1)
        check_choice("The tail's curve", self.curve, (None, *get_args(TailCurve)))
        if self.factor is not None:
            check_number("The tail factor (1.05 is 105%)", self.factor, above=0, below=100)
        if self.curve and self.factor is not None:
            raise OptionError("Give the tail a curve or a factor, not both.")
        if self.start != 1 and not self.curve:
            raise OptionError("The tail's start applies to a fitted curve; give curve= as well.")

    def __str__(self) -> str:
        if self.factor is not None:
            return f"factor {self.factor:g} over {self.periods} periods"
        fitted = f"{self.curve} curve from DY {self.start}" if self.curve else "the formula"
        return f"{self.periods} periods of {fitted}"

    @property
    def extends_formula(self) -> bool:
        """Whether the tail cells are ordinary cells of the GLM."""
        return self.curve is None and self.factor is None

    def line(self, pattern: Floats) -> tuple[Floats, Floats]:
        """The curve's intercept and slope for each pattern; NaN without two factors above 1.

        `pattern` is the fitted amount at each age, by replicates.
        """
        age = np.arange(1.0, len(pattern))[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            growth = pattern[1:] / pattern.cumsum(axis=0)[:-1]
            used = np.isfinite(growth) & (growth > 1e-12) & (age >= self.start)
            height, time = np.log(np.where(used, growth, 1.0)), self._time(age)
            middle = (used * time).sum(axis=0) / used.sum(axis=0)
            centred = used * (time - middle)
            slope = (centred * height).sum(axis=0) / (centred**2).sum(axis=0)
            return height.sum(axis=0) / used.sum(axis=0) - slope * middle, slope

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
        pattern = np.diff(np.cumprod([1.0, *factors]), prepend=0.0)
        self.check_decay(pattern)
        return np.cumsum(self.shares(pattern[:, None])[:, 0]) + 1.0

    def shares(self, pattern: Floats) -> Floats:
        """Each tail period's amount as a share of the total up to the last age, by replicates.

        NaN where the curve does not decay.
        """
        if self.factor is None:
            intercept, slope = self.line(pattern)
            age = len(pattern) + np.arange(float(self.periods))[:, None]
            growth = np.exp(intercept + np.where(slope < 0, slope, np.nan) * self._time(age))
        else:
            growth = np.full(
                (self.periods, pattern.shape[1]), self.factor ** (1 / self.periods) - 1
            )
        return cast(Floats, growth / (1 + growth) * np.cumprod(1 + growth, axis=0))

    def _time(self, age: Floats) -> Floats:
        return np.log(age) if self.curve == "sherman" else age
