"""Compiling kernels with numba: on SIMD lanes if that works, and otherwise on plain numbers."""

from __future__ import annotations

import functools
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any

import numba

from glmreserve.core.errors import check_choice
from glmreserve.numerics import lanes

_LOCK = threading.Lock()
_simd_failed = False


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, at its first call. It runs free of the GIL."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        global _simd_failed
        setting = os.environ.get("GLMRESERVE_SIMD") or "1"
        check_choice("The environment variable GLMRESERVE_SIMD", setting, ("0", "1"))
        compiled = failure = None
        if setting == "1" and not _simd_failed:
            try:
                with _LOCK:
                    compiled = _compile(function, simd=True)
                return compiled(*arguments)
            except Exception as error:
                if getattr(compiled, "signatures", None):  # it compiled, and failed as it ran
                    raise
                failure = f"{type(error).__name__}: {error}".splitlines()[0]
        with _LOCK:
            compiled = _compile(function, simd=False)
        result = compiled(*arguments)
        with _LOCK:
            if failure and not _simd_failed and sys.stderr is not None:
                print(
                    f"glmreserve: the SIMD kernels did not compile ({failure}). Slower ones give "
                    "the same figures, to rounding; GLMRESERVE_SIMD=0 selects them at once.",
                    file=sys.stderr,
                )
            _simd_failed |= bool(failure)
        return result

    return run


def needed_for(occasion: str) -> Callable[[Any], Any]:
    """Mark a kernel that few runs need. It says so in a line of its own when it compiles."""

    def mark(function: Any) -> Any:
        function.needed_for = occasion
        return function

    return mark


def step(function: Any) -> Any:
    """Mark a function that only kernels call. It may not allocate arrays."""
    function.is_step = True
    return function


@functools.cache
def _compile(function: Any, *, simd: bool) -> Any:
    """numba's dispatcher for a copy of the function, whose globals are those of the chosen path."""
    scope, options = dict(function.__globals__), {}
    for name in function.__code__.co_names:
        if hasattr(scope.get(name), "is_step"):
            scope[name] = _compile(scope[name], simd=simd)
    if simd:
        from glmreserve.numerics.simd import lanes as vectors

        used = [name for name in lanes.__all__ if scope.get(name) is getattr(lanes, name)]
        scope |= {name: getattr(vectors, name) for name in used}
        options = vectors.STEP_OPTIONS if hasattr(function, "is_step") else {}
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
    # The linker must not take one path's machine code for the other's.
    copy.__qualname__ += "_simd" if simd else "_plain"
    compiled: Any = numba.njit(copy, nogil=True, error_model="numpy", **options)
    # The cache needs numba's internals, and source files to hash; kernels work without it.
    if not hasattr(function, "is_step"):
        with suppress(ImportError, OSError):
            from glmreserve.numerics.cache import KernelCache

            compiled._cache = KernelCache(copy, getattr(function, "needed_for", ""))
    return compiled
