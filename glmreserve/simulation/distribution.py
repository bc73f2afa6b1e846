"""A simulated distribution and the Monte Carlo error of its figures."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import OptionError, SimulationError
from glmreserve.core.results import Floats, Result, origin_index, ratio
from glmreserve.simulation.quantile_error import quantile_error


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Result):
    """Simulated totals, with their split by origin where there is one.

    Attributes
    ----------
    samples
        The total of each replicate.
    name
        What was simulated.
    parts, origins
        Replicates by origins, and the labels of those columns.
    is_profit
        Whether large samples are profits, as those of a claims development result are.

    Examples
    --------
    >>> Distribution([1.0, 2.0, 3.0, 6.0]).tvar(0.5)
    4.5
    """

    samples: Floats
    name: str = "total"
    parts: Floats | None = None
    origins: tuple[Hashable, ...] = ()
    warnings: tuple[Caveat, ...] = ()
    is_profit: bool = False

    def __post_init__(self) -> None:
        samples = as_floats(self.samples)
        if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
            raise SimulationError(f"The samples of {self.name} must be a row of finite numbers.")
        object.__setattr__(self, "samples", samples)
        super().__post_init__()

    @classmethod
    def from_parts(cls, parts: Floats, origins: Sequence[Hashable], name: str) -> Distribution:
        """From an array of replicates by origins, which is kept without a copy."""
        return cls(parts.sum(axis=1), name, parts, tuple(origins))

    def __len__(self) -> int:
        return self.samples.size

    @property
    def by_origin(self) -> pd.DataFrame:
        """A row for each replicate and a column for each origin."""
        if self.parts is None:
            raise SimulationError(f"The distribution of {self.name} has totals only; use samples.")
        return pd.DataFrame(self.parts, columns=pd.Index(self.origins, name="origin"), copy=True)

    @property
    def mean(self) -> float:
        """The mean."""
        return float(self.samples.mean())

    @property
    def std(self) -> float:
        """The standard deviation, with divisor n - 1."""
        return float(self.samples.std(ddof=1)) if len(self) > 1 else 0.0

    @property
    def cv(self) -> float:
        """The standard deviation over the size of the mean; 0 if every outcome is zero."""
        return float(ratio(np.array(self.std), np.array(abs(self.mean))))

    @property
    def skewness(self) -> float:
        """The third central moment over the sd cubed; 0 if the outcomes do not vary."""
        scores = self._scores()
        # NumPy takes many times longer to cube than to multiply twice.
        return float((scores * scores * scores).mean())

    def skewness_error(self) -> float:
        """The Monte Carlo standard error of `skewness`, by the delta method."""
        scores = self._scores()
        effect = scores**3 - 3 * scores - 1.5 * self.skewness * scores**2
        return float(effect.std() / math.sqrt(scores.size))

    def _scores(self) -> Floats:
        spread = self.samples.std()
        varies = spread > 1e-12 * abs(self.mean)
        return (self.samples - self.mean) / spread if varies else np.zeros(len(self))

    @overload
    def quantile(self, q: float) -> float: ...
    @overload
    def quantile(self, q: Sequence[float] | Floats) -> Floats: ...
    def quantile(self, q: float | Sequence[float] | Floats) -> float | Floats:
        """The value at risk.

        Parameters
        ----------
        q
            A probability, such as 0.995, or several.

        Returns
        -------
        float or ndarray
        """
        values = np.quantile(self.samples, _levels(q))
        return values if np.ndim(q) else float(values)

    def tvar(self, q: float) -> float:
        """The tail value at risk: the mean of the outcomes at or above a quantile.

        Parameters
        ----------
        q
            The probability of that quantile.

        Returns
        -------
        float
        """
        return float(self.samples[self.samples >= self.quantile(q)].mean())

    def percentile_of(self, amount: float) -> float:
        """Where an amount falls in the distribution.

        Parameters
        ----------
        amount
            Such as a booked reserve, or an actual outcome.

        Returns
        -------
        float
            The share of outcomes below it, with ties counted half.
        """
        return float((self.samples < amount).mean() + (self.samples == amount).mean() / 2)

    def statistics(self, level: float = 0.995) -> dict[str, float]:
        """Mean, sd, CV, VaR and TVaR."""
        figures = self.mean, self.std, self.cv, self.quantile(level), self.tvar(level)
        return dict(zip(_STATISTICS, figures, strict=True))

    def mc_error(self, level: float = 0.995) -> dict[str, float]:
        """The Monte Carlo standard error of each of `statistics`.

        All are by the delta method. The VaR's takes the density from a smooth fit to the tail.
        """
        count, std, mean = len(self), self.std, self.mean
        var = self.quantile(level)
        excess = np.maximum(self.samples - var, 0)
        tail_share = (self.samples >= var).mean()
        on_std = self.std_influence()
        on_cv = (on_std - std / mean * (self.samples - mean)) / mean if mean else on_std * self.cv
        root = math.sqrt(count)
        errors = (
            std / root,
            on_std.std() / root,
            on_cv.std() / root,
            quantile_error(self.samples, level),
            excess.std() / tail_share / root,
        )
        return dict(zip(_STATISTICS, map(float, errors), strict=True))

    def std_influence(self) -> Floats:
        """Each replicate's first-order effect on the standard deviation, times their number."""
        std = self.std
        return ((self.samples - self.mean) ** 2 - std**2) / (2 * std) if std else self.samples * 0

    def split(self) -> list[Distribution]:
        """The distribution of each origin, and then of the total."""
        columns = [] if self.parts is None else list(self.parts.T)
        parts = [Distribution(column, self.name, is_profit=self.is_profit) for column in columns]
        return [*parts, self]

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """`statistics` and skewness by origin and in total, each with its Monte Carlo error."""
        rows = []
        for part in self.split():
            figures, errors = part.statistics(level), part.mc_error(level)
            figures["skewness"], errors["skewness"] = part.skewness, part.skewness_error()
            row = {}
            for name, figure in figures.items():
                row[name], row[f"{name}_mc"] = figure, errors[name]
            rows.append(row)
        return pd.DataFrame(rows, index=origin_index(self.origins))

    @property
    def title(self) -> str:
        return f"Distribution of {self.name}"

    @property
    def conventions(self) -> dict[str, object]:
        return {"replicates": f"{len(self):,}", "var and tvar": "99.5%", "_mc": "Monte Carlo error"}


_STATISTICS = ("mean", "sd", "cv", "var", "tvar")


def _levels(q: ArrayLike) -> Floats:
    levels = as_floats(q)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise OptionError(f"The level is {q!r}; give a probability from 0 to 1, such as 0.995.")
    return levels
