"""Running jobs on this machine's cores."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing

from glmreserve.portfolio.jobs import Job, Outcome, run_job
from glmreserve.simulation.blocks import resolve_workers, run_blocks

Finished = Generator[tuple[Job, list[Outcome]], None, None]

# Above this many cells times replicates, a job has blocks enough to fill the cores by itself,
# and Ctrl-C should not have to wait for it.
_LARGE_JOB = 5_000_000


def run_locally(jobs: Sequence[Job], workers: int | None) -> Finished:
    """Each job with its outcomes: small ones side by side, then large ones in turn."""
    threads = resolve_workers(workers)
    small = [job for job in jobs if job.size <= _LARGE_JOB]
    each = max(threads // max(len(small), 1), 1)
    blocks = run_blocks(
        lambda index, _: run_job(small[index], each), len(small), 1, workers=threads, progress=False
    )
    with closing(blocks):
        for block, outcomes in blocks:
            yield small[block.start], outcomes
    for job in jobs:
        if job.size > _LARGE_JOB:
            yield job, run_job(job, threads)
