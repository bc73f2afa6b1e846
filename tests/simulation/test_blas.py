"""The limit on BLAS threads, whether it belongs to the process or to each thread."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

from glmreserve.core import blas
from glmreserve.simulation.blocks import run_blocks


class WholeProcess:
    """A library with one limit, like OpenBLAS."""

    num_threads = 8

    def set_num_threads(self, threads):
        self.num_threads = threads


class EachThread(WholeProcess, threading.local):
    """A library with a limit for each thread, like MKL."""


def overlap(threads):
    """Two runs in threads of their own, of which the first to start is the first to finish.

    Gives the limits that their workers saw, and those of the two callers afterwards.
    """
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        runs = {
            caller: run_blocks(lambda *_: threads(), 40, 1, workers=2) for caller in (first, second)
        }
        blocks = [caller.submit(next, run).result() for caller, run in runs.items()]
        for caller, run in runs.items():
            blocks += caller.submit(list, run).result()
        return {seen for _, seen in blocks}, {caller.submit(threads).result() for caller in runs}


@pytest.mark.parametrize("kind", [WholeProcess, EachThread])
def test_workers_have_one_thread_and_callers_keep_their_own_number(kind, monkeypatch):
    library = kind()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    assert overlap(lambda: library.num_threads) == ({1}, {8})
    library.set_num_threads(3)
    assert [seen for _, seen in run_blocks(lambda *_: library.num_threads, 2, 1)] == [1, 1]
    assert library.num_threads == 3


def test_overlapping_runs_restore_the_installed_library():
    def threads():
        return tuple(library.num_threads for library in blas._libraries())

    with threadpool_limits(2, "blas"):
        before = threads()
        during, _ = overlap(threads)
        assert during == {(1,) * len(before)}
        assert threads() == before
