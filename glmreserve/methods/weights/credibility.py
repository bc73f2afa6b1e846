"""Weights for competing methods: the chance that each comes closest (Sahasrabuddhe, 2015)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, Literal, Protocol, cast, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.arguments import as_floats, as_list
from glmreserve.core.errors import FitError, OptionError, check_choice
from glmreserve.core.results import Floats
from glmreserve.methods.weights.distributions import ErrorLaw, closest_chances
from glmreserve.simulation.blocks import check_replicates, generator, resolve_seed

Evaluation = Literal["auto", "integration", "simulation"]
_MAX_Z = 12.0  # Standard deviations beyond which a normal has no mass that matters.
_NEGLIGIBLE = 1e-9
_BLOCK = 50_000


class _SciPyDistribution(Protocol):
    @property
    def cdf(self) -> Callable[..., Any]: ...


def credibility_weights(
    sd: ArrayLike | Iterable[_SciPyDistribution],
    *,
    bias: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    method: Evaluation = "auto",
    n: int = 1_000_000,
    seed: int | None = 0,
) -> Floats:
    """The chance that each method has the smallest absolute error.

    Parameters
    ----------
    sd
        The standard deviation of each method's error, all on one scale; the errors are then normal.
        Or the whole distribution of each: any of one variable from `scipy.stats`.
    bias
        The mean of each normal error, or one for all; zero if not given.
    correlation
        Of the errors: a matrix, or one number for every pair. Independent if not given. With
        distributions, it is that of a Gaussian copula.
    method
        "integration" is exact, for independent errors that are not discrete, or for two correlated
        and unbiased normal ones. "simulation" takes any case. "auto" integrates where it can.
    n, seed
        The draws and the seed of a simulation. The seed is fixed, as an array cannot record one.

    Returns
    -------
    numpy.ndarray
        The weights in the order given. They sum to 1, and methods that tie share equally.

    References
    ----------
    Sahasrabuddhe (2015).

    Examples
    --------
    >>> credibility_weights([1, 2, 3]).round(4).tolist()
    [0.5903, 0.2513, 0.1583]
    >>> from scipy import stats
    >>> credibility_weights([stats.expon(scale=1), stats.expon(scale=3)]).round(4).tolist()
    [0.75, 0.25]
    """
    check_choice("method", method, get_args(Evaluation))
    n, seed = check_replicates(n), resolve_seed(0 if seed is None else seed)
    if any(hasattr(given, "cdf") for given in as_list(sd)):
        if bias is not None:
            raise OptionError("A distribution has its own mean; set its loc, and leave out bias.")
        laws = [ErrorLaw.of(given, number) for number, given in enumerate(as_list(sd), 1)]
        return _of_laws(laws, _correlation_matrix(correlation, sd, len(laws)), method, n, seed)
    spread, centre = _moments(sd, bias)
    matrix = _correlation_matrix(correlation, sd, spread.size)
    if method != "simulation":
        if np.array_equal(matrix, np.eye(spread.size)):
            return _integrate(spread, np.abs(centre))
        if spread.size == 2 and not centre.any():
            return _correlated_pair(spread, matrix[0, 1])
    if method == "integration":
        raise OptionError(
            "Correlated errors can be integrated only for two methods without bias. "
            "Use method='simulation'."
        )
    return _simulate(lambda scores: centre[:, None] + spread[:, None] * scores, matrix, n, seed)


def _of_laws(laws: list[ErrorLaw], matrix: Floats, method: Evaluation, n: int, seed: int) -> Floats:
    from scipy.special import ndtr

    independent = np.array_equal(matrix, np.eye(len(laws)))
    if method != "simulation" and independent and not any(law.discrete for law in laws):
        return _normalised(closest_chances(laws))
    if method == "integration":
        raise OptionError(
            "Correlated or discrete distributions cannot be integrated. Use method='simulation'."
        )

    def errors(scores: Floats) -> Floats:
        drawn = np.array([law.quantile(row) for law, row in zip(laws, ndtr(scores), strict=True)])
        if np.isnan(drawn).any():
            row = np.flatnonzero(np.isnan(drawn).any(axis=1))[0]
            raise FitError(f"A quantile of method {row + 1} is not a number; check its parameters.")
        return drawn

    return _simulate(errors, matrix, n, seed)


def _moments(sd: object, bias: ArrayLike | None) -> tuple[Floats, Floats]:
    """Checked standard deviations and biases, in a unit that makes the largest 1."""
    spread = _numbers("sd", sd)
    if spread.ndim != 1 or not spread.size:
        raise OptionError("sd must be a list with a standard deviation for each method.")
    if (spread < 0).any():
        position = np.flatnonzero(spread < 0)[0]
        raise OptionError(
            f"sd is negative for method {position + 1} ({spread[position]:g}); give zero or more."
        )
    centre = _numbers("bias", 0.0 if bias is None else bias)
    if centre.ndim == 0:
        centre = np.full(spread.size, centre)
    if centre.shape != spread.shape:
        raise OptionError(
            f"bias has {centre.size} values for {spread.size} methods; give one each."
        )
    _check_order("bias", bias, sd)
    unit = max(spread.max(), np.abs(centre).max()) or 1.0
    return spread / unit, centre / unit


def _numbers(name: str, values: object) -> Floats:
    array = as_floats(values)
    if not np.isfinite(array).all():
        raise OptionError(
            f"{name} must be numbers in the methods' order, none missing or infinite."
        )
    return array


def _check_order(name: str, values: object, sd: object) -> None:
    if not (isinstance(sd, pd.Series) and isinstance(values, pd.Series | pd.DataFrame)):
        return
    if set(values.index) == set(sd.index) and not values.index.equals(sd.index):
        raise OptionError(f"{name} and sd list the methods in different orders; use one order.")


def _correlation_matrix(correlation: ArrayLike | None, sd: object, count: int) -> Floats:
    matrix = _numbers("correlation", 0.0 if correlation is None else correlation)
    if (np.abs(matrix) > 1 + _NEGLIGIBLE).any():
        raise OptionError("correlation holds a value outside -1 to 1; give correlations.")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(count, dtype=bool), 1.0, matrix)
    if matrix.shape != (count, count):
        raise OptionError(f"correlation must be one number, or a {count} by {count} matrix.")
    _check_order("correlation", correlation, sd)
    if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise OptionError("correlation must be symmetric, with ones on its diagonal.")
    if np.linalg.eigvalsh(matrix)[0] < -_NEGLIGIBLE:
        raise OptionError(
            "correlation is not positive semi-definite, so some mix of the errors would have a "
            "negative variance. Move the correlations towards zero."
        )
    return matrix


def _integrate(sd: Floats, size: Floats) -> Floats:
    """The weights of independent normal errors, whose means have these absolute sizes."""
    from scipy.special import ndtr

    # An error that never varies wins when all that do vary are larger, and caps their range.
    fixed = sd <= _NEGLIGIBLE * size
    cap = size[fixed].min(initial=math.inf)
    weights = np.zeros(sd.size)
    spread, centre = sd[~fixed], size[~fixed]
    if fixed.any():
        best = fixed & (size == cap)
        beyond = ndtr((centre - cap) / spread) + ndtr((-centre - cap) / spread)
        weights[best] = beyond.prod() / best.sum()
    if spread.size and cap > 0:
        weights[~fixed] = _closest_below(spread, centre, cap)
    return _normalised(weights)


def _normalised(weights: Floats) -> Floats:
    if abs(weights.sum() - 1) > 1e-6:
        raise FitError(
            f"The weights integrate to {weights.sum():.7f}, not 1. Use method='simulation'."
        )
    return cast(Floats, weights / weights.sum())


def _closest_below(sd: Floats, size: Floats, cap: float) -> Floats:
    """The chance that each absolute error is the smallest, and is below `cap`."""
    from scipy.integrate import quad_vec
    from scipy.special import ndtr

    def densities(x: float) -> Floats:
        # The z-scores are clipped so that a very biased method cannot overflow their squares.
        near = np.clip((size - x) / sd, -40, 40)
        far = np.clip((-size - x) / sd, -40, 40)
        density = (np.exp(-(near**2) / 2) + np.exp(-(far**2) / 2)) / (sd * math.sqrt(math.tau))
        beyond = ndtr(near) + ndtr(far)
        # All the other methods must miss by more: those before this one, and those after it.
        before = np.cumprod(np.append(1.0, beyond[:-1]))
        after = np.cumprod(np.append(1.0, beyond[:0:-1]))[::-1]
        return cast(Floats, density * before * after)

    end = min(cap, (size + _MAX_Z * sd).min())
    marks = np.unique(size + np.outer([-_MAX_Z, -_MAX_Z / 2, 0, _MAX_Z / 2], sd))
    points = marks[(marks > 0) & (marks < end)]
    limit = 500 + 2 * points.size
    return quad_vec(densities, 0, end, epsabs=1e-9, norm="max", points=points, limit=limit)[0]


def _correlated_pair(sd: Floats, rho: float) -> Floats:
    first, second = sd
    spread = 2 * first * second * math.sqrt(max(1 - rho**2, 0.0))
    lead = math.atan2(first**2 - second**2, spread) / math.pi
    return np.array([0.5 - lead, 0.5 + lead])


def _simulate(errors: Callable[[Floats], Floats], correlation: Floats, n: int, seed: int) -> Floats:
    """`errors` turns correlated normal scores, as methods by draws, into the methods' errors."""
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root is unique, so a seed gives the same draws on every machine.
    root = (vectors * np.sqrt(np.where(values > _NEGLIGIBLE, values, 0.0))) @ vectors.T
    random, wins = generator(seed), np.zeros(len(root))
    for start in range(0, n, _BLOCK):
        scores = random.standard_normal((len(root), min(_BLOCK, n - start)))
        sizes = np.abs(errors(root @ scores))
        closest = sizes <= sizes.min(axis=0) * (1 + _NEGLIGIBLE)
        wins += closest @ (1 / closest.sum(axis=0))
    return wins / n
