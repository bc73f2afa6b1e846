"""Running jobs on dask.distributed. Triangles go out and totals come back; workers use no files."""

from __future__ import annotations

import itertools
import logging
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import OptionError, SimulationError, listing, warn
from glmreserve.core.quiet import quietly
from glmreserve.portfolio.fingerprints import versions
from glmreserve.portfolio.jobs import Job, Outcome, run_job
from glmreserve.portfolio.local import Finished

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 10.0
POLL_SECONDS = 5.0
#: How long a cluster may be without any worker, as while a batch queue starts them.
NO_WORKER_SECONDS = 900.0
_RESUME = "Run the study again to resume it."

NO_WORKERS = WarningKind(
    "cluster_without_workers",
    "A study was sent to a Dask scheduler that has no workers yet, and is waiting for one.",
    Remedy(""),
)


@contextmanager
def connected(client: Client | str) -> Iterator[Client]:
    """A client as it is, or one for a scheduler's address, which is closed afterwards."""
    try:
        import distributed
    except ImportError:
        raise OptionError(
            "A cluster needs dask.distributed: pip install 'glmreserve[dask]'. Without a "
            "scheduler, the study runs on this machine's cores."
        ) from None
    if isinstance(client, distributed.Client):
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise OptionError(
            f"client is {client!r}; give a distributed.Client or a scheduler's address."
        )
    try:
        own = distributed.Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise OptionError(
            f"No Dask scheduler answers at {client} ({error}). Give the address that `dask "
            "scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        yield own
    finally:
        # Closed while it tries to reconnect, a client logs a traceback that adds nothing to ours.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            own.close()
        finally:
            log.disabled = was_disabled


def run_on_cluster(jobs: Sequence[Job], client: Client) -> Finished:
    """Each job with its outcomes, as they finish. Dask repeats the jobs of a worker that stops."""
    waiting = iter(jobs)
    last_seen = time.monotonic()
    warned = False
    running: dict[Future[list[Outcome]], Job] = {}
    try:
        while True:
            if client.status != "running":
                raise OSError(f"the client is {client.status}")
            threads = sum(client.nthreads().values())
            # Few jobs are out at a time, so that finished ones do not pile up on the workers.
            for job in itertools.islice(waiting, max(4 * threads + 8 - len(running), 0)):
                running[client.submit(_simulate, job, versions(), pure=False)] = job
            if not running:
                return
            if threads:
                last_seen = time.monotonic()
            waited = time.monotonic() - last_seen
            if waited > NO_WORKER_SECONDS:
                raise SimulationError(f"The cluster has no workers; start some. {_RESUME}")
            if waited >= POLL_SECONDS and not warned:
                warned = True
                minutes = NO_WORKER_SECONDS / 60
                warn(NO_WORKERS(f"The cluster has no workers; waiting up to {minutes:g} minutes."))
            for future in _first_done(running):
                outcomes = _collect(future, running[future])
                if outcomes is not None:
                    future.release()
                    yield running.pop(future), outcomes
    except (OSError, CancelledError) as error:
        raise SimulationError(f"The cluster was lost ({error}). {_RESUME}") from error
    finally:
        for future in running:
            future.release()


def _first_done(futures: Collection[Any]) -> list[Any]:
    """Those that are done, after a short wait for one. Dask's own `wait` needs a default client."""
    due = time.monotonic() + POLL_SECONDS
    while True:
        done = [future for future in futures if future.done()]
        if done or time.monotonic() >= due:
            return done
        time.sleep(0.01)


def _collect(future: Future[list[Outcome]], job: Job) -> list[Outcome] | None:
    """A finished job's outcomes; None if they were lost with a worker and are being made again."""
    from distributed import KilledWorker

    try:
        return future.result(POLL_SECONDS)
    except TimeoutError:
        return None
    except KilledWorker:
        cause = "Workers died each time they took this job; give them more memory."
        return [run.failed(cause) for run in job.runs]


def _simulate(job: Job, wanted: Mapping[str, str]) -> list[Outcome]:
    """What a worker runs. Each job checks the versions, since workers may join at any time."""
    here = versions()
    other = [f"{n} {here.get(n)}, not {v}" for n, v in wanted.items() if here.get(n) != v]
    if other:
        raise SimulationError(
            f"A worker has {listing(other)}, so its figures could differ. Install the same "
            f"versions everywhere. {_RESUME}"
        )
    with quietly():
        return run_job(job, 1)
