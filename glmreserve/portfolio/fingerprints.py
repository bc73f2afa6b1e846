"""Hashes, seeds and versions: what identifies an input, a calculation or a result."""

from __future__ import annotations

import functools
import hashlib
import json
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import glmreserve
from glmreserve.core.files import hash_code
from glmreserve.triangle.triangle import Triangle

_LIBRARIES = ("numba", "numpy", "pandas", "patsy", "scipy", "tweedie")


def hash_content(content: object) -> str:
    """The SHA-256 of anything that JSON can hold; other values count as their text."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def hash_numbers(values: ArrayLike) -> str:
    """The SHA-256 of an array as little-endian doubles, with one form of NaN."""
    array = np.asarray(values, dtype=float)
    return hashlib.sha256(np.where(np.isnan(array), np.nan, array).astype("<f8").data).hexdigest()


def hash_file(path: Path) -> str | None:
    """The SHA-256 of a file, or None if there is none to read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def hash_triangle(triangle: Triangle) -> str:
    """The SHA-256 of the periods, labels, amounts, exclusions, exposure, companions and basis."""
    arrays = triangle.increments, triangle.cumulatives, triangle.excluded, triangle.exposure
    hashes = [None if array is None else hash_numbers(np.ravel(array)) for array in arrays]
    # A companion's earned share is this triangle's, and stored records count it only once.
    for _, other in sorted(triangle.companions.items()):
        hashes.append(hash_triangle(replace(other, earned=None)))
    # Only where it is given, so that any other triangle keeps the hash in its records.
    if "paid" in triangle.companions or triangle.earned:
        basis = sorted(triangle.companions), triangle.payment_pattern, triangle.earned
        hashes.append(hash_content(basis))
    for name, covariate in sorted(triangle.covariates.items()):
        numbers = hash_numbers(covariate.values.ravel())
        hashes.append(hash_content([name, covariate.by, covariate.values.shape, numbers]))
    return hash_content([asdict(triangle.periods), int(triangle.diagonals), hashes])


def versions() -> dict[str, str]:
    """What the figures pass through. The code is hashed, as one version can cover several."""
    return {"glmreserve": glmreserve.__version__} | _installed()


@functools.cache
def _installed() -> dict[str, str]:
    code = hash_code(Path(glmreserve.__file__).parent)
    return {name: metadata.version(name) for name in _LIBRARIES} | {"code": code}
