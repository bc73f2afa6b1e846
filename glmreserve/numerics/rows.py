"""Rows of a design, laid out for the products that every round of a fit takes again."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats

#: The most pairs of entries that are stored, for each entry. Rows of splines have too many.
_MOST_PAIRS = 12
#: The size from which a triangular matrix is quicker to invert by halves.
_HALVE_FROM = 48


class Rows:
    """A matrix X. If it is large and sparse, the products of each row's entries are kept."""

    def __init__(self, matrix: sparse.csr_array | Floats) -> None:
        self._columns = matrix.shape[1]
        self._pairs: sparse.csr_array | None = None
        self.matrix: Any = matrix
        if not isinstance(self.matrix, np.ndarray):
            lengths = np.diff(self.matrix.indptr)
            if (lengths * (lengths + 1) // 2).sum() <= _MOST_PAIRS * self.matrix.nnz:
                self._pairs = _pairs(self.matrix)
            else:
                self.matrix = self.matrix.toarray()
        self.transposed = self.matrix.T

    def gram(self, weights: Floats) -> Floats:
        """X' W X."""
        if self._pairs is None:
            return cast(Floats, (self.transposed * weights) @ self.matrix)
        half = (weights @ self._pairs).reshape(self._columns, self._columns)
        return cast(Floats, half + half.T)

    def variances(self, covariance: Floats) -> Floats:
        """The diagonal of X C X'."""
        if self._pairs is None:
            return cast(Floats, ((self.matrix @ covariance) * self.matrix).sum(axis=1))
        return cast(Floats, 2 * (self._pairs @ covariance.ravel()))


def _pairs(matrix: sparse.csr_array) -> sparse.csr_array:
    """For each row x, one triangle of x x' as a flat row, with half of its diagonal."""
    lengths = np.diff(matrix.indptr)
    starts = np.append(0, np.cumsum(lengths * (lengths + 1) // 2))
    values, places = np.empty(starts[-1]), np.empty(starts[-1], dtype=np.int32)
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        entries, targets = matrix.indptr[rows], starts[rows]
        for pair, (i, j) in enumerate(zip(*np.tril_indices(length), strict=True)):
            share = 0.5 if i == j else 1.0
            values[targets + pair] = share * matrix.data[entries + i] * matrix.data[entries + j]
            places[targets + pair] = (
                matrix.indices[entries + i] * matrix.shape[1] + matrix.indices[entries + j]
            )
    shape = matrix.shape[0], matrix.shape[1] ** 2
    return sparse.csr_array((values, places, starts.astype(np.int32)), shape=shape)


def inverse_root(matrix: Floats) -> Floats:
    """The lower triangular R such that R' R is the inverse of a positive definite matrix.

    It raises NumPy's LinAlgError if the matrix is not one.
    """
    size = np.sqrt(matrix.diagonal())
    return _invert_lower(np.asarray(np.linalg.cholesky(matrix / size / size[:, None]))) / size


def _invert_lower(lower: Floats) -> Floats:
    # NumPy has no triangular inverse, and SciPy's would bring a second pool of BLAS threads.
    if len(lower) < _HALVE_FROM:
        return np.asarray(np.linalg.inv(lower))
    half = len(lower) // 2
    inverse = np.zeros(lower.shape)
    inverse[:half, :half] = _invert_lower(lower[:half, :half])
    inverse[half:, half:] = _invert_lower(lower[half:, half:])
    inverse[half:, :half] = -inverse[half:, half:] @ (lower[half:, :half] @ inverse[:half, :half])
    return inverse
