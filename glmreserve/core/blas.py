"""Worker threads, with the linear algebra library's own threads kept out of their way.

Each worker has a core already, and BLAS threads that spin between calls would take it. A limit on
them applies to the whole process in OpenBLAS, but only to the thread that sets it in MKL and in
builds that use OpenMP. So it is set once for the process, and again in each worker.
"""

from __future__ import annotations

import functools
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from threadpoolctl import LibController, ThreadpoolController

_LOCK = threading.Lock()
#: Each library's number of threads before the first of the runs that are in progress.
_ORIGINAL: dict[LibController, int] = {}
_runs = 0


@contextmanager
def worker_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """A pool whose workers each have one BLAS thread. Leaving it cancels the work not yet begun."""
    with _limit_for_process():
        pool = ThreadPoolExecutor(threads, "glmreserve", initializer=_limit_this_thread)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _limit_for_process() -> Iterator[None]:
    """Of runs that overlap, the first sets the limit and the last lifts it."""
    global _runs
    with _LOCK:
        _runs += 1
    try:
        with _LOCK:
            if not _ORIGINAL:
                _in_new_thread(_set_limit)
        yield
    finally:
        with _LOCK:
            _runs -= 1
            # No thread can start once Python is exiting, and the limit then no longer matters.
            if _runs == 0 and not sys.is_finalizing():
                _in_new_thread(_lift_limit)


def _in_new_thread(change: Callable[[], None]) -> None:
    """A limit that belongs to one thread ends with this one, so no caller's own is disturbed."""
    thread = threading.Thread(target=change, name="glmreserve-blas")
    thread.start()
    thread.join()


def _set_limit() -> None:
    for library in _libraries():
        _ORIGINAL[library] = library.num_threads
        _set_threads(library, 1)


def _lift_limit() -> None:
    while _ORIGINAL:
        _set_threads(*_ORIGINAL.popitem())


def _limit_this_thread() -> None:
    for library in _libraries():
        _set_threads(library, 1)


def _set_threads(library: LibController, threads: int) -> None:
    if library.num_threads == threads:
        return
    # Recent releases of threadpoolctl let one thread control OpenBLAS, and ignore all others.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread(force=True)
    library.set_num_threads(threads)


@functools.cache
def _libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
