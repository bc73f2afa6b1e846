"""The operations that kernels are written in, in plain numba: one replicate at a time.

`compiled` puts those of `simd.lanes` in their place, which act on several replicates at once, one
in each lane of a vector register. A kernel must therefore branch on data only through `any_lane`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit

from glmreserve.core.results import Floats

__all__ = ["WIDTH", "absolute", "any_lane", "broadcast", "exp", "load", "log", "maximum", "sqrt"]
__all__ += ["store", "where"]

WIDTH = 1
SIMD_WIDTH = 8

absolute, log, sqrt, broadcast = np.abs, np.log, np.sqrt, float


@njit
def load(array: Floats, row: int) -> Any:
    """A row of a contiguous array, taken as `WIDTH` wide."""
    return array.flat[row]


@njit
def store(array: Floats, row: int, value: Any) -> None:
    """Set a row of a contiguous array, taken as `WIDTH` wide."""
    array.flat[row] = value


@njit
def any_lane(condition: float) -> bool:
    """Whether any lane is neither zero nor NaN."""
    return condition > 0 or condition < 0


@njit
def where(condition: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where the condition is neither zero nor NaN, and `no` in the others."""
    return yes if any_lane(condition) else no


@njit
def maximum(a: Any, b: Any) -> Any:
    """The larger in each lane; `b` where either is NaN."""
    return a if a > b else b


@njit
def exp(x: Any) -> Any:
    """The exponential of each lane, with the argument held within +-700."""
    return np.exp(-700.0 if x < -700 else 700.0 if x > 700 else x)
