"""Mack's (1994) tests of the chain ladder's assumptions, on the ranks of the link ratios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from statistics import NormalDist

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import FitError, check_number
from glmreserve.core.results import Floats, Json, Result, plain
from glmreserve.triangle.links import usable_links
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_NO_TEST = "It needs more origins that develop from a positive amount, at different rates."


@dataclass(frozen=True, eq=False, repr=False)
class MackTest(Result):
    """A test of one of the chain ladder's assumptions, by a normal approximation.

    Attributes
    ----------
    statistic
        Mack's T for correlated factors, or his Z for calendar effects.
    expected, variance
        Its moments if the assumption holds.
    level
        The chance that it then lies in the `interval`.
    """

    assumption: str
    statistic: float
    expected: float
    variance: float
    level: float
    _terms: pd.DataFrame
    warnings: tuple[Caveat, ...]

    discount_basis = ""

    @property
    def interval(self) -> tuple[float, float]:
        """The values of the statistic that do not reject the assumption."""
        half = -NormalDist().inv_cdf((1 - self.level) / 2) * math.sqrt(self.variance)
        return self.expected - half, self.expected + half

    @property
    def p_value(self) -> float:
        """The two-sided chance of a statistic at least as far from its mean."""
        return math.erfc(abs(self.statistic - self.expected) / math.sqrt(2 * self.variance))

    @property
    def rejected(self) -> bool:
        """Whether the statistic lies outside the `interval`."""
        return self.p_value < 1 - self.level

    def summary(self) -> pd.DataFrame:
        """One row: the statistic, its moments and interval, the p-value and the verdict."""
        low, high = self.interval
        row = {"statistic": self.statistic, "expected": self.expected, "variance": self.variance}
        row |= {"low": low, "high": high, "p_value": self.p_value, "rejected": self.rejected}
        return pd.DataFrame(row, index=pd.Index([self.assumption], name="assumption"))

    def terms(self) -> pd.DataFrame:
        """What the statistic is made of: a row for each age, or for each diagonal."""
        return self._terms.copy()

    def to_dict(self) -> dict[str, Json]:
        return super().to_dict() | plain({"terms": self._terms})

    @property
    def title(self) -> str:
        return f"Mack's test of {self.assumption}"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "link ratios": "those from a positive amount, and not excluded",
            "level": f"{100 * self.level:g}%, so sound data fails {100 * (1 - self.level):g}% "
            "of the time",
        }


def factor_correlation_test(triangle: TriangleLike, *, level: float = 0.5) -> MackTest:
    """Test whether an origin's link ratio into an age is correlated with its ratio out of it.

    The statistic is the mean of each age's Spearman correlation, weighted by its pairs less one.
    Tied ratios share a rank, and an age whose ratios are all equal on one side is left out.

    Parameters
    ----------
    triangle
        The claims.
    level
        Of the interval. Mack chose 50%, so as to notice a correlation in part of the triangle.

    Returns
    -------
    MackTest

    References
    ----------
    Mack (1994), CAS Forum, Spring, appendix G.

    Examples
    --------
    >>> from glmreserve import example
    >>> test = factor_correlation_test(example("raa"))
    >>> round(test.statistic, 3), test.rejected
    (0.07, False)
    """
    triangle, level = as_triangle(triangle), check_number("level", level, 0, 1)
    ratios, rows = _link_ratios(triangle), {}
    for step in range(1, ratios.shape[1]):
        ranks = pd.DataFrame(ratios[:, step - 1 : step + 1]).dropna().rank()
        if ranks.nunique().min() > 1:
            rows[triangle.ages[step]] = len(ranks), np.corrcoef(ranks.T)[0, 1]
    if not rows:
        raise FitError(f"No two successive ages have link ratios that can be ranked. {_NO_TEST}")
    terms = pd.DataFrame(rows.values(), pd.Index(rows, name="age"), ["pairs", "correlation"])
    # A rank correlation of n pairs has variance 1 / (n - 1), with or without ties.
    weights = terms["pairs"].to_numpy() - 1
    statistic = float(np.average(terms["correlation"], weights=weights))
    variance = 1 / int(weights.sum())
    return MackTest(
        "uncorrelated factors", statistic, 0.0, variance, level, terms, triangle.warnings
    )


def calendar_effect_test(triangle: TriangleLike, *, level: float = 0.95) -> MackTest:
    """Test whether the large link ratios, or the small ones, gather on some diagonals.

    A ratio is large or small against the median of its age. The statistic sums, over the
    diagonals, the lesser of the two counts; calendar effects make it low.

    Parameters
    ----------
    triangle
        The claims.
    level
        Of the interval.

    Returns
    -------
    MackTest

    References
    ----------
    Mack (1994), CAS Forum, Spring, appendix H.

    Examples
    --------
    >>> from glmreserve import example
    >>> test = calendar_effect_test(example("raa"))
    >>> test.statistic, test.expected, test.rejected
    (14.0, 12.875, False)
    """
    triangle, level = as_triangle(triangle), check_number("level", level, 0, 1)
    ratios, rows = _link_ratios(triangle), {}
    medians = pd.DataFrame(ratios).median().to_numpy()
    large, ranked = ratios > medians, (ratios > medians) | (ratios < medians)
    # Mack's chance of a half, unless ties at the median leave more ratios on one side of it.
    chances = large.sum(axis=0) / ranked.sum(axis=0).clip(min=1)
    diagonals = triangle.calendar[:, 1:]
    for diagonal in np.unique(diagonals[ranked]).tolist():
        cells = ranked & (diagonals == diagonal)
        rows[triangle.periods.calendar_label(diagonal)] = _diagonal(
            int(large[cells].sum()), chances[np.nonzero(cells)[1]]
        )
    columns = ["small", "large", "statistic", "expected", "variance", "p_value"]
    terms = pd.DataFrame(rows.values(), pd.Index(rows, name="period"), columns)
    statistic = float(terms["statistic"].sum())
    expected = float(terms["expected"].sum())
    variance = float(terms["variance"].sum())
    if variance < 1e-12:
        raise FitError(f"No diagonal has two link ratios that could be large or small. {_NO_TEST}")
    return MackTest(
        "no calendar effects", statistic, expected, variance, level, terms, triangle.warnings
    )


def _link_ratios(triangle: Triangle) -> Floats:
    """The link ratios, with NaN where there is none to rank.

    They are rounded, so that the unit of the amounts cannot break a tie.
    """
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    return np.round(ends / np.where(usable_links(triangle) & (starts > 0), starts, np.nan), 12)


def _diagonal(large: int, chances: Floats) -> tuple[int, int, int, float, float, float]:
    """A diagonal's row of the table of terms, given each of its ratios' chance of being large.

    The row has the counts of small and of large ratios, and the lesser of them. Then come the
    mean and the variance of that lesser count, and the chance of one as low.
    """
    law = reduce(np.convolve, np.column_stack([1 - chances, chances]))
    counts = np.arange(law.size)
    lesser = np.minimum(counts, counts[::-1])
    mean, seen = law @ lesser, int(lesser[large])
    chance = min(law[lesser <= seen].sum(), 1.0)
    return chances.size - large, large, seen, mean, law @ (lesser - mean) ** 2, chance
