"""Correlation matrices: checking them, matching them to lines, and repairing them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.errors import OptionError, check_number, listing
from glmreserve.core.results import Floats, Mask

Correlation: TypeAlias = ArrayLike | pd.DataFrame
_ROUNDING = 1e-10
_MOST_LINES_SHOWN = 12


@overload
def nearest_correlation(correlation: pd.DataFrame) -> pd.DataFrame: ...
@overload
def nearest_correlation(correlation: Floats | Sequence[Sequence[float]]) -> Floats: ...
def nearest_correlation(correlation: Correlation) -> pd.DataFrame | Floats:
    """The valid correlation matrix with the least sum of squared differences from this one.

    Parameters
    ----------
    correlation
        A symmetric matrix or DataFrame, with a diagonal of 1 and entries from -1 to 1.

    Returns
    -------
    DataFrame or array
        A DataFrame keeps its labels. Anything else gives an array.

    Examples
    --------
    >>> nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])[0].round(4).tolist()
    [1.0, 0.7607, 0.1573]
    """
    matrix, _ = _read_matrix(correlation)
    nearest = _nearest(matrix)
    if isinstance(correlation, pd.DataFrame):
        return pd.DataFrame(nearest, index=correlation.index, columns=correlation.index)
    return nearest


def check_correlation(correlation: Correlation) -> tuple[float | Floats, tuple[str, ...] | None]:
    """One number for every pair or a positive semi-definite matrix, and a DataFrame's labels."""
    if correlation is None or np.isscalar(correlation):
        number = check_number("correlation", correlation)
        if abs(number) > 1:
            raise OptionError(f"correlation is {correlation!r}; give a number from -1 to 1.")
        return number, None
    matrix, labels = _read_matrix(correlation)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING:
        raise OptionError(
            "The correlation matrix is not positive semi-definite (its smallest eigenvalue is "
            f"{smallest:.3g}), so no lines can have these correlations. "
            + _suggest_nearest(matrix, labels)
        )
    return matrix, labels


def matrix_for(
    lines: Sequence[Hashable], correlation: Correlation, labels: tuple[str, ...] | None
) -> Floats:
    """The checked correlation as a matrix in the order of `lines`."""
    count = len(lines)
    correlation = np.asarray(correlation, dtype=float)
    if correlation.ndim == 0:
        if 1 + (count - 1) * correlation < -_ROUNDING:
            raise OptionError(
                f"A correlation of {correlation:g} between every two of {count} lines is not "
                f"positive semi-definite. The nearest valid one is -1/{count - 1}."
            )
        return np.where(np.eye(count, dtype=bool), 1.0, correlation)
    if labels is None:
        if len(correlation) != count:
            raise OptionError(
                f"The correlation matrix has {len(correlation)} rows for {count} lines. Give a "
                "row for each line in order, or a DataFrame labelled by line."
            )
        return correlation
    absent = [line for line in lines if str(line) not in labels]
    if absent:
        raise OptionError(
            f"The correlation matrix has no row for {listing(absent)}; it has {listing(labels)}. "
            "Label its rows and columns with the names of the lines."
        )
    rows = [labels.index(str(line)) for line in lines]
    return correlation[np.ix_(rows, rows)]


def square_root(matrix: Floats) -> Floats:
    """The symmetric root, which a singular matrix has too, and which is the same on any machine."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.sqrt(np.where(values > _ROUNDING, values, 0))) @ vectors.T)


def _read_matrix(correlation: Correlation) -> tuple[Floats, tuple[str, ...] | None]:
    """A symmetric matrix with a unit diagonal and entries from -1 to 1."""
    labels = None
    if isinstance(correlation, pd.DataFrame):
        labels = tuple(map(str, correlation.index))
        columns = list(map(str, correlation.columns))
        if sorted(labels) != sorted(set(columns)) or len(labels) != len(columns):
            raise OptionError(
                f"The correlation matrix has rows {listing(labels)} and columns "
                f"{listing(columns)}; name each line once in both."
            )
        correlation = correlation.iloc[:, [columns.index(label) for label in labels]]
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise OptionError("A correlation matrix must be a square table of numbers.")
    names = labels or range(1, len(matrix) + 1)
    diagonal = np.eye(len(matrix), dtype=bool)

    def refuse_any(wrong: Mask, remedy: str) -> None:
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise OptionError(
                f"The correlation in row {names[row]}, column {names[column]} is "
                f"{matrix[row, column]:g}; {remedy}."
            )

    refuse_any(~(np.abs(matrix) <= 1 + _ROUNDING), "give a number from -1 to 1")
    refuse_any(diagonal & (np.abs(matrix - 1) > _ROUNDING), "the diagonal must be 1")
    refuse_any(np.abs(matrix - matrix.T) > _ROUNDING, "the matrix must be symmetric")
    return _without_rounding(matrix), labels


def _without_rounding(matrix: Floats) -> Floats:
    """Exactly symmetric, from -1 to 1, and with a diagonal of 1."""
    return np.where(np.eye(len(matrix), dtype=bool), 1.0, np.clip((matrix + matrix.T) / 2, -1, 1))


def _nearest(matrix: Floats) -> Floats:
    """Solve the dual: shift the diagonal until the matrix's positive part has a diagonal of 1."""
    from scipy.optimize import minimize

    if np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING:
        return matrix

    def positive_part(shift: Floats) -> Floats:
        values, vectors = np.linalg.eigh(matrix + np.diag(shift))
        return np.asarray((vectors * np.maximum(values, 0)) @ vectors.T)

    def dual(shift: Floats) -> tuple[float, Floats]:
        part = positive_part(shift)
        return (part**2).sum() / 2 - shift.sum(), part.diagonal() - 1

    start = np.zeros(len(matrix))
    found = minimize(
        dual, start, jac=True, method="L-BFGS-B", options={"gtol": 1e-10, "ftol": 0, "maxiter": 500}
    )
    part = positive_part(found.x)
    scale = np.sqrt(part.diagonal())
    return _without_rounding(part / np.outer(scale, scale))


def _suggest_nearest(matrix: Floats, labels: tuple[str, ...] | None) -> str:
    nearest = _nearest(matrix)
    offer = (
        "glmreserve.nearest_correlation(matrix) gives the nearest valid one, which moves no entry "
        f"by more than {np.abs(nearest - matrix).max():.2g}"
    )
    if len(matrix) > _MOST_LINES_SHOWN:
        return f"{offer}."
    # The nearest matrix is singular, so plain rounding could make what we print invalid again.
    shown = nearest.round(4)
    shrinkage = 0.0
    while np.linalg.eigvalsh(shown)[0] < 0:
        shrinkage += 2e-5
        shown = _without_rounding(nearest * (1 - shrinkage)).round(4)
    order = f" ({', '.join(labels)})" if labels else ""
    rows = ",\n ".join(str(row) for row in (shown + 0.0).tolist())
    return f"{offer}. Rounded so that it stays valid{order}:\n[{rows}]"
