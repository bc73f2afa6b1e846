"""Copulas for adding lines. Only ranks matter, so each draws on a scale without overflow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from glmreserve.capital.correlation import Correlation, check_correlation, matrix_for, square_root
from glmreserve.core.errors import OptionError, check_number
from glmreserve.core.results import Floats, Frozen


class Copula(Frozen, ABC):
    """The dependence between lines."""

    @abstractmethod
    def scores(self, lines: Sequence[Hashable], n: int, rng: np.random.Generator) -> Floats:
        """Lines by replicates: draws whose ranks along each row follow the copula."""


@dataclass(frozen=True, eq=False)
class _Elliptical(Copula):
    correlation: Correlation
    labels: tuple[str, ...] | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        correlation, labels = check_correlation(self.correlation)
        vars(self).update(correlation=correlation, labels=labels)
        super().__post_init__()

    def scores(self, lines: Sequence[Hashable], n: int, rng: np.random.Generator) -> Floats:
        root = square_root(matrix_for(lines, self.correlation, self.labels))
        return root @ rng.standard_normal((len(lines), n))

    def _correlation_text(self) -> str:
        if isinstance(self.correlation, float):
            return f"correlation {self.correlation:g}"
        rows, columns = np.shape(self.correlation)
        return f"a {rows} by {columns} correlation matrix"


@dataclass(frozen=True, eq=False)
class GaussianCopula(_Elliptical):
    """Normal dependence, with none in the far tail. A correlation of 0 is independence.

    Parameters
    ----------
    correlation
        One number for every pair, a matrix in the order of the lines, or a DataFrame labelled by
        line. It must be positive semi-definite, and may be singular.
    """

    def __str__(self) -> str:
        return f"Gaussian copula, {self._correlation_text()}"


@dataclass(frozen=True, eq=False)
class StudentCopula(_Elliptical):
    """Dependence in both tails, the stronger the fewer the degrees of freedom.

    Parameters
    ----------
    correlation
        As for `GaussianCopula`.
    df
        The degrees of freedom, above 0.
    """

    df: float

    def __post_init__(self) -> None:
        check_number("df", self.df, above=0)
        super().__post_init__()

    def scores(self, lines: Sequence[Hashable], n: int, rng: np.random.Generator) -> Floats:
        normal = super().scores(lines, n, rng)
        log_scale = -_log_unit_gamma(self.df / 2, n, rng) / 2
        # sign(t) * log(1 + |t|) has the ranks of t, which itself overflows for a small df.
        return np.sign(normal) * np.logaddexp(0, _log(np.abs(normal)) + log_scale)

    def __str__(self) -> str:
        return f"Student copula, {self._correlation_text()}, {self.df:g} degrees of freedom"


@dataclass(frozen=True)
class GumbelCopula(Copula):
    """Dependence among large losses, the same for every pair. Kendall's tau is 1 - 1 / theta.

    Parameters
    ----------
    theta
        1 (independence) or more.
    """

    theta: float

    def __post_init__(self) -> None:
        if check_number("theta", self.theta) < 1:
            raise OptionError(f"theta is {self.theta!r}; a Gumbel copula needs 1 or more.")

    def scores(self, lines: Sequence[Hashable], n: int, rng: np.random.Generator) -> Floats:
        index = 1 / self.theta
        angle = np.pi * (1 - rng.random(n))
        # All lines share the log of a positive stable variable, times its index.
        shared = index * _log(np.sin(index * angle)) - _log(np.sin(angle))
        shared += (1 - index) * (_log(np.sin((1 - index) * angle)) - _log_exponential(n, rng))
        return shared - index * _log_exponential((len(lines), n), rng)

    def __str__(self) -> str:
        return f"Gumbel copula, theta {self.theta:g}"


@dataclass(frozen=True)
class ClaytonCopula(Copula):
    """Dependence among small losses, the same for every pair. Kendall's tau is theta / (theta + 2).

    Parameters
    ----------
    theta
        Above 0, which is the limit of independence.
    """

    theta: float

    def __post_init__(self) -> None:
        check_number("theta", self.theta, above=0)

    def scores(self, lines: Sequence[Hashable], n: int, rng: np.random.Generator) -> Floats:
        return _log_unit_gamma(1 / self.theta, n, rng) - _log_exponential((len(lines), n), rng)

    def __str__(self) -> str:
        return f"Clayton copula, theta {self.theta:g}"


def _log_unit_gamma(shape: float, n: int, rng: np.random.Generator) -> Floats:
    """The log of gamma draws of mean 1, which themselves underflow to ties for a small shape."""
    shape = min(max(shape, 1e-100), 1e100)  # The ranks stop changing long before these.
    return _log(rng.standard_gamma(shape + 1, n) / shape) - rng.standard_exponential(n) / shape


def _log_exponential(size: int | tuple[int, int], rng: np.random.Generator) -> Floats:
    return _log(rng.standard_exponential(size))


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, np.finfo(float).tiny))


def in_order_of(scores: Floats, lines: Iterable[Floats]) -> Floats:
    """Overwrite each row of a copula's scores with its line's samples, rank for rank."""
    count = scores.shape[1]
    for row, values in zip(scores, lines, strict=True):
        # Every order statistic is taken: once each, unless the line is short.
        ranks = (2 * np.arange(count) + 1) * values.size // (2 * count)
        row[np.argsort(row, kind="stable")] = np.sort(values)[ranks]
    return scores
