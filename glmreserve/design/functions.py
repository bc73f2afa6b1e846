"""The functions that a formula may call."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import patsy

from glmreserve.core.results import Mask

MAX_SPLINE_COLUMNS = 200
# SciPy's splev has room for no higher degree, and does not check.
MAX_SPLINE_DEGREE = 19


@dataclass(frozen=True, eq=False)
class Factor:
    """Values marked as categorical by ``C()``."""

    values: np.ndarray
    contrast: Any = None
    levels: list[float] | None = None


def _factor(values: Any, contrast: Any = None, levels: list[float] | None = None) -> Factor:
    values = values.values if isinstance(values, Factor) else np.asarray(values)
    known = tuple(CONTRASTS.values())
    if contrast is not None and contrast not in known and not isinstance(contrast, known):
        raise ValueError(f"the second argument of C is a contrast: {', '.join(CONTRASTS)}")
    if values.ndim != 1:
        raise ValueError("a factor needs one value for each cell")
    if levels is not None and not np.isin(values, levels).all():
        raise ValueError("levels must list every value, future ones included")
    return Factor(values, contrast, levels)


def _identity(x: Any) -> Any:
    return x


def _hinge(x: Any, knot: float) -> Any:
    check_shapes(x, knot)
    return np.maximum(x - knot, 0.0)


def _of_two(function: np.ufunc) -> Callable[[Any, Any], Any]:
    def apply(x: Any, y: Any) -> Any:
        check_shapes(x, y)
        return function(x, y)

    return apply


# NumPy's functions are wrapped, so that a further argument is an error and never an output array.
PLAIN: dict[str, Callable[..., Any]] = {
    "C": _factor,
    "factor": _factor,
    "I": _identity,
    "log": lambda x: np.log(1.0 * x),
    "exp": lambda x: np.exp(1.0 * x),
    "sqrt": lambda x: np.sqrt(1.0 * x),
    "minimum": _of_two(np.minimum),
    "maximum": _of_two(np.maximum),
    "hinge": _hinge,
}
CONTRASTS = {name: getattr(patsy, name) for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")}
LEARNED = ("bs", "cr", "cc", "te", "center", "standardize", "scale")


def available(observed: Mask) -> dict[str, Any]:
    """All functions by name. Knots and centring are learned from the `observed` cells."""
    return {**PLAIN, **CONTRASTS, **{name: _learned(name, observed) for name in LEARNED}}


def check_shapes(*operands: Any) -> None:
    """Refuse operands that would broadcast to a table larger than any of them."""
    shapes = [np.shape(operand) for operand in operands]
    if math.prod(np.broadcast_shapes(*shapes)) > max(map(math.prod, shapes)):
        raise ValueError("the operands differ in shape; to multiply by a spline, use : in the term")


def _learned(name: str, observed: Mask) -> Callable[..., Any]:
    def on_observed(value: Any) -> Any:
        by_cell = isinstance(value, np.ndarray) and value.shape[:1] == observed.shape
        if by_cell and not np.isfinite(value).all():
            raise ValueError(f"{name} needs a finite number on every cell, past and future")
        return value[observed] if by_cell else value

    def transform(*arguments: Any, **options: Any) -> Any:
        state = getattr(patsy, name).__patsy_stateful_transform__()
        seen = inspect.signature(state.memorize_chunk).bind(
            *map(on_observed, arguments), **{key: on_observed(v) for key, v in options.items()}
        )
        _check_spline(seen.arguments)
        state.memorize_chunk(*seen.args, **seen.kwargs)
        state.memorize_finish()
        return state.transform(*arguments, **options)

    return transform


def _check_spline(given: Mapping[str, Any]) -> None:
    product = math.prod(math.prod(np.shape(spline)[1:]) for spline in given.get("args", ()))
    if max(given.get("df") or 0, np.size(given.get("knots", 0)), product) > MAX_SPLINE_COLUMNS:
        raise ValueError(f"a spline may have {MAX_SPLINE_COLUMNS} columns at most")
    if given.get("degree", 0) > MAX_SPLINE_DEGREE:
        raise ValueError(f"a spline's degree may be {MAX_SPLINE_DEGREE} at most")
    for key in ("knots", "lower_bound", "upper_bound"):
        if given.get(key) is not None and not np.isfinite(given[key]).all():
            raise ValueError(f"{key} must be finite")
