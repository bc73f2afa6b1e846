"""Seeding and running replicates in blocks, so that the workers never change the samples."""

from __future__ import annotations

import os
import secrets
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from glmreserve.core.blas import worker_pool
from glmreserve.core.errors import OptionError, check_count

MAX_REPLICATES = 20_000_000
#: So many numbers take 8 GB.
MAX_STORED_NUMBERS = 1_000_000_000
#: So many cells take about two hours on two cores.
MAX_SIMULATED_CELLS = 200_000_000_000
#: Each year of re-reserving keeps its own design, at some 150 bytes a cell.
MAX_REFITTED_CELLS = 10_000_000
#: The share of replicates that may fail, unless the user says otherwise.
MAX_FAILED = 0.1
_QUIET_SECONDS = 2.0

T = TypeVar("T")
#: Whether to show a bar, or a function that is given the work done and its total.
Progress = Callable[[int, int], object] | bool | None


def check_replicates(n: int) -> int:
    """The number of replicates, within the limit."""
    return check_count("The number of replicates", n, 1, MAX_REPLICATES)


def check_size(
    n: int, *, stored: int, cells: int = 0, years: int = 0, runs: int = 1, remedy: str
) -> None:
    """Refuse a simulation that would store or compute too much, before it takes any memory.

    Parameters
    ----------
    n
        The replicates of each run.
    stored
        The numbers that a run keeps of one replicate.
    cells
        The cells that it simulates, past and future.
    years
        How many times it refits them.
    runs
        The models or lines that are simulated in this way and held together.
    remedy
        What the user can do other than ask for fewer replicates, to follow "or".
    """
    if cells * years > MAX_REFITTED_CELLS:
        raise OptionError(
            f"Re-reserving {cells:,} cells for {years:,} years would refit {cells * years:,} cells "
            f"in each replicate; the limit is {MAX_REFITTED_CELLS:,}. Use years="
            f"{MAX_REFITTED_CELLS // cells} or fewer, a shorter tail or a coarser grain."
        )
    _check_limit(n, "store", runs * stored, "numbers", MAX_STORED_NUMBERS, remedy)
    _check_limit(n, "simulate", runs * cells * (1 + years), "cells", MAX_SIMULATED_CELLS, remedy)


def _check_limit(n: int, verb: str, each: int, things: str, limit: int, remedy: str) -> None:
    """Refuse `n` replicates that `each` take so many `things`, if that is over the limit."""
    if n * each > limit:
        raise OptionError(
            f"{n:,} replicates would {verb} {n * each:,} {things}; the limit is {limit:,}. "
            f"Use at most {limit // each:,} replicates, or {remedy}."
        )


def resolve_seed(seed: int | None) -> int:
    """The seed given, or a fresh one for the result to record."""
    return secrets.randbits(32) if seed is None else check_count("seed", seed, 0)


def resolve_workers(workers: int | None) -> int:
    """The number of threads given, or one for each core that this process may use."""
    if workers is not None:
        return check_count("workers", workers, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def generator(seed: int, *stream: int) -> np.random.Generator:
    """An independent generator for each seed and stream."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=stream)))


def run_blocks(
    work: Callable[[int, slice], T],
    n: int,
    size: int,
    *,
    workers: int | None = None,
    progress: Progress = None,
) -> Generator[tuple[slice, T], None, None]:
    """Call ``work(index, replicates)`` for each block of `size`, and yield results in order.

    Only a few blocks are queued at a time, so that memory stays flat and Ctrl-C stops the run.
    `progress` None shows a bar once a run in a terminal or notebook has taken a while.
    """
    threads = resolve_workers(workers)
    # Once it has freed a large array, glibc keeps smaller ones for reuse. Otherwise every block's
    # temporaries go back to the system and are paged in again, which takes a third of the time.
    np.empty(30 << 20, dtype=np.uint8)
    queued: deque[tuple[slice, Future[T]]] = deque()
    with worker_pool(threads) as pool, progress_bar(n, "replicates", progress) as show:
        for index, start in enumerate(range(0, n, size)):
            block = slice(start, min(start + size, n))
            queued.append((block, pool.submit(work, index, block)))
            while queued and (len(queued) > 4 * threads or block.stop == n):
                done, future = queued.popleft()
                yield done, future.result()
                show(done.stop)


@contextmanager
def progress_bar(total: int, things: str, wanted: Progress) -> Iterator[Callable[[int], object]]:
    """A function of how many `things` are done, which moves a bar or calls the user's function."""
    if callable(wanted):
        yield lambda done: wanted(done, total)
        return
    is_watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    is_shown = is_watched if wanted is None else wanted
    due = time.monotonic() + (0 if wanted else _QUIET_SECONDS)
    bar = None

    def show(done: int) -> None:
        nonlocal bar
        if bar is None and is_shown and time.monotonic() >= due:
            from rich.console import Console
            from rich.progress import Progress as Bar

            console = Console(stderr=True, force_jupyter=False)
            bar = Bar(console=console, transient=console.is_terminal, redirect_stdout=False)
            bar.add_task(f"{total:,} {things}", total=total)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield show
    finally:
        if bar is not None:
            bar.stop()


def over_runs(progress: Progress, runs: int) -> Progress:
    """For so many `runs` of one size in turn: a user's function then sees them as one."""
    if not callable(progress):
        return progress
    finished = 0

    def report(done: int, total: int) -> None:
        nonlocal finished
        progress(min(finished * total + done, runs * total), runs * total)
        if done == total:
            finished += 1

    return report
