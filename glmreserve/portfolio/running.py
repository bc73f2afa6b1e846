"""Turning runs into jobs, and running each job once: from a checkpoint, here or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from glmreserve.core.quiet import quietly
from glmreserve.portfolio.checkpoints import Checkpoints
from glmreserve.portfolio.cluster import run_on_cluster
from glmreserve.portfolio.dependence import Dependence
from glmreserve.portfolio.jobs import Job, Outcome, Run, Settings
from glmreserve.portfolio.local import run_locally

if TYPE_CHECKING:
    from distributed import Client

#: Outcomes by segment and model.
Outcomes = dict[tuple[str, str], Outcome]


def jobs_of(
    runs: Sequence[Run], settings: Settings, dependence: Dependence | None, seed: int
) -> list[Job]:
    """A job for each run, but one for all that are drawn together, on that `seed`."""
    if dependence is None or dependence.copula is not None:
        return [Job((run,), settings) for run in runs]
    shared = [run for run in runs if run.chosen]
    # A joint fit keeps the order of the file, so that it draws what `fit_together` would.
    if not dependence.is_one_fit:
        shared.sort(key=lambda run: run.segment)
    others = [Job((run,), settings) for run in runs if not run.chosen]
    return [Job(tuple(shared), settings, seed, dependence.is_one_fit), *others]


@dataclass
class Runner:
    """Where jobs run and where their checkpoints are.

    Attributes
    ----------
    resume
        Whether checkpoints are read as well as written.
    keys
        Those of every job that was asked for, whose checkpoints are to be kept.
    """

    store: Checkpoints | None
    resume: bool
    workers: int | None
    cluster: Client | None
    keys: set[str] = field(default_factory=set)

    def resumed(self, jobs: Sequence[Job]) -> tuple[Outcomes, list[Job]]:
        """The outcomes in checkpoints, and the jobs that are left."""
        found: Outcomes = {}
        left = []
        for job in jobs:
            self.keys.add(job.key)
            stored = self.store.load(job.key) if self.store and self.resume else None
            if stored:
                found |= {(outcome.segment, outcome.model): outcome for outcome in stored}
            else:
                left.append(job)
        return found, left

    def notes_on(self, left: Sequence[Job]) -> list[str]:
        """Why these jobs have no checkpoints, where a user would expect them to."""
        if not (self.store and self.resume):
            return []
        pairs = {(run.segment, run.name) for job in left for run in job.runs}
        notes = list(self.store.outdated(pairs))
        if not all(job.resumable for job in left):
            notes.append(
                "Methods from outside glmreserve have no checkpoints: their code may change."
            )
        return notes

    def run(self, jobs: Sequence[Job], show: Callable[[int], object]) -> Outcomes:
        """Run the jobs and store them. `show` is given the number of outcomes as they come."""
        found: Outcomes = {}
        if self.cluster is None:
            finished = run_locally(jobs, self.workers)
        else:
            finished = run_on_cluster(jobs, self.cluster)
        with quietly() if self.cluster is None else nullcontext(), closing(finished):
            for job, done in finished:
                # A failure is tried again next time: it may have been the machine's.
                if self.store and job.resumable and not any(outcome.error for outcome in done):
                    self.store.save(job.key, done)
                found |= {(outcome.segment, outcome.model): outcome for outcome in done}
                show(len(found))
        return found
