"""Compiled kernels on disk.

numba's own cache misses a change to any file but the kernel's, hands damaged machine code to LLVM,
which aborts, and on Windows can hang in a folder that denies access (CPython issue 66305).
"""

from __future__ import annotations

import hashlib
import pickle
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from glmreserve.core.files import atomic_path, hash_code

_HERE = Path(__file__).parent
_STAMP = f"{hash_code(_HERE)} {numba.__version__} {llvmlite.__version__}".encode()
#: One line covers the kernels that compile within so many seconds of each other.
_PAUSE = 10.0


class KernelCache(NullCache):
    """A file for each signature, behind a checksum of its content and of this folder's code.

    Any failure to read or write only means compiling again.
    """

    #: When a kernel last began or finished compiling in this process, if any has.
    last_compiled: float | None = None

    def __init__(self, function: Any, needed_for: str = "") -> None:
        self._needed_for = needed_for
        self._name, code = f"{function.__module__}.{function.__qualname__}", function.__code__
        own = code.co_firstlineno, [cell.cell_contents for cell in function.__closure__ or ()]
        self._stamp = _STAMP + Path(code.co_filename).read_bytes() + dumps(own)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The stored kernel, or None to have numba compile it."""
        target_context.refresh()
        for path in self._paths(sig, target_context):
            with suppress(Exception):
                stored = path.read_bytes()
                if stored == self._with_checksum(stored[32:]):
                    return CompileResult._rebuild(target_context, *pickle.loads(stored[32:]))
        self._announce()
        return None

    def _announce(self) -> None:
        """Say why the run pauses, unless the line for the kernels just before says it already."""
        last, now = KernelCache.last_compiled, time.monotonic()
        KernelCache.last_compiled = now
        if self._needed_for:
            what = f"a kernel for {self._needed_for}"
        elif last is None:
            what = "kernels"
        elif now - last > _PAUSE:
            what = "more kernels"
        else:
            return
        if sys.stderr is not None:
            print(f"glmreserve: compiling {what}; this takes a few seconds, once.", file=sys.stderr)

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store a kernel in the first folder that takes it."""
        KernelCache.last_compiled = time.monotonic()
        for path in self._paths(sig, cres.target_context):
            with suppress(Exception):
                path.parent.mkdir(parents=True, exist_ok=True)
                with atomic_path(path) as scratch:
                    scratch.write_bytes(self._with_checksum(dumps(cres._reduce())))
                return

    def _paths(self, sig: Any, context: Any) -> list[Path]:
        with suppress(Exception):
            # Installations, Pythons and processors that share a folder each have their own file.
            key = ascii((_HERE, sys.version, context.codegen().magic_tuple(), sig))
            name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
            named = numba.config.CACHE_DIR  # type: ignore[attr-defined]
            if named:
                return [Path(named, name)]
            return [_HERE / "__pycache__" / name, Path(user_cache_dir("numba", False), name)]
        return []

    def _with_checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + content).digest() + content
