"""Running a study: read and check everything, run what no checkpoint has, add up, and write."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd

from glmreserve.core.errors import OptionError, ReservingWarning, check_choice, warn_all
from glmreserve.core.files import atomic_path
from glmreserve.portfolio import capital_steps
from glmreserve.portfolio.assembly import assemble
from glmreserve.portfolio.capital_change import outcomes_of
from glmreserve.portfolio.change import analyse_change
from glmreserve.portfolio.checkpoints import Checkpoints
from glmreserve.portfolio.cluster import connected
from glmreserve.portfolio.fingerprints import hash_file
from glmreserve.portfolio.jobs import Run
from glmreserve.portfolio.last_year import earlier_origins, other_unit, year_on_year
from glmreserve.portfolio.output import CHECKPOINTS, prepare_folder, write_study
from glmreserve.portfolio.previous import read_previous
from glmreserve.portfolio.record import make_record, record_text
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.running import Runner, jobs_of
from glmreserve.portfolio.segments import Segment, read_segments
from glmreserve.portfolio.specification import Specification, locate, read_specification
from glmreserve.portfolio.years import follow
from glmreserve.readers.tables.sources import checked_path
from glmreserve.simulation.blocks import Progress, check_size, progress_bar, resolve_workers

if TYPE_CHECKING:
    from distributed import Client

_EXAMPLE = Path(__file__).with_name("example.toml")


def run_study(
    path: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | Literal[False] | None = None,
    resume: bool = True,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: Progress = None,
) -> Study:
    """Run the segments and models of a study file, add them up, and write the results.

    A segment that fails does not raise: see the result's `complete` and `failures`.

    Parameters
    ----------
    path
        The TOML file. `example_study` gives one to start from.
    output
        The folder for results and checkpoints. By default that under ``[output]`` in the file, or
        else ``NAME-results`` beside it. False writes nothing.
    resume
        Whether to use the folder's checkpoints. Only those of identical calculations ever are.
    workers
        Threads on this machine; by default one for each core.
    client
        A ``distributed.Client``, or the address of a Dask scheduler, to run on in their place.
    progress
        Whether to show a bar; by default only for a long run in a terminal. Or a function, which
        is given the runs done and their total, at the start and as they finish.

    Returns
    -------
    Study
    """
    file = checked_path(path)
    specification = read_specification(file)
    if output is not None:
        folder = None if output is False else checked_path(output)
    elif specification.output.folder is not None:
        folder = locate(file.parent, specification.output.folder)
    else:
        folder = (Path() if file == _EXAMPLE else file.parent) / f"{file.stem}-results"
    return execute(specification, folder, resume, workers, client, progress)


def example_study(copy_to: str | os.PathLike[str] | None = None) -> Path:
    """The path of the shipped study of three lines, or of a new copy of it to edit.

    Parameters
    ----------
    copy_to
        The name of a new file, if a copy is wanted.

    Returns
    -------
    Path
    """
    if copy_to is None:
        return _EXAMPLE
    target = checked_path(copy_to)
    if target.exists():
        raise OptionError(f"{target} exists already; give the name of a new file.")
    with atomic_path(target) as scratch:
        scratch.write_bytes(_EXAMPLE.read_bytes())
    return target


def execute(
    specification: Specification,
    folder: Path | None,
    resume: bool,
    workers: int | None,
    client: Client | str | None,
    progress: Progress,
) -> Study:
    """Run a checked study."""
    if client is not None and workers is not None:
        raise OptionError("workers counts this machine's threads; leave it out with a cluster.")
    resolve_workers(workers)
    check_choice("resume", resume, (True, False))
    if not callable(progress):
        check_choice("progress, if not a function,", progress, (None, True, False))
    with ExitStack() as stack:
        cluster = None if client is None else stack.enter_context(connected(client))
        inputs = {name: hash_file(file) for name, file in specification.inputs.items()}
        specification, segments = read_segments(specification)
        _check_size(specification, segments)
        if folder is not None:
            prepare_folder(folder, specification.inputs.values(), specification.output)
        previous = read_previous(specification, segments)
        years = None if previous is None else follow(previous, specification, segments)
        store = None if folder is None else Checkpoints(folder / CHECKPOINTS)
        runner = Runner(store, resume, workers, cluster)
        runs = _runs(specification, segments)
        seed = specification.aggregation_seed
        jobs = jobs_of(runs, specification.settings, specification.dependence, seed)
        found, left = runner.resumed(jobs)
        resumed, notes = len(found), runner.notes_on(left)
        # Each step since last year counts as one more run.
        total = len(runs) + (0 if years is None else capital_steps.COUNT)
        show = stack.enter_context(progress_bar(total, "runs", progress))
        show(resumed)
        found |= runner.run(left, lambda done: show(resumed + done))
        of_change: dict[str, pd.DataFrame] = {}
        if years is not None:
            known = {job.key: outcomes_of(job, found) for job in jobs}
            change = analyse_change(
                years, specification, segments, known, runner, lambda done: show(len(runs) + done)
            )
            warnings = (
                *specification.warnings,
                *change.warnings,
                *other_unit(specification, years),
            )
            specification, of_change = replace(specification, warnings=warnings), change.tables
            then = years.previous.specification
            of_change["year_on_year"] = year_on_year(of_change, specification, then)
    outcomes = [found.pop((run.segment, run.name)) for run in runs]
    earlier = {} if years is None else earlier_origins(years)
    study = assemble(specification, segments, outcomes, earlier)
    study = replace(study, folder=folder, resumed=resumed, _tables={**study._tables, **of_change})
    record = make_record(study, specification, segments, outcomes, inputs)
    del outcomes
    if folder is not None and store is not None:
        notes += write_study(study, record, folder, specification.output)
        store.keep_only(runner.keys)
    warn_all(study.warnings, ReservingWarning)
    return replace(study, notes=tuple(notes), _record=record_text(record))


def _check_size(specification: Specification, segments: Sequence[Segment]) -> None:
    """Every segment's totals are held together. Only single runs have a limit on computing."""
    settings = specification.settings
    horizons = 2 if settings.years else 1
    stored = 0
    sampled = specification.output.samples != "none"
    for triangle in (segment.triangle for segment in segments if segment.triangle):
        stored += horizons * (1 if specification.dependence is None else 2)
        years = len(triangle.ages) // triangle.periods.per_year
        if settings.margin and settings.margin.simulated:
            stored += years
        if sampled:
            later = years if settings.years == "all" else min(settings.years, years)
            # Twice, since they are copied into the rows of the totals.
            stored += 2 * ((horizons + 1) * (len(triangle.origins) + 1) + years + later)
    remedy = "fewer segments in one study"
    if sampled:
        remedy = f'samples = "none" under [output], or {remedy}'
    check_size(settings.replicates, stored=stored, remedy=remedy)


def _runs(study: Specification, segments: Sequence[Segment]) -> list[Run]:
    """Each model on each segment."""
    runs = []
    for segment in segments:
        if segment.triangle is None:
            continue
        for analysis in segment.analyses.values():
            is_chosen = analysis is segment.chosen
            keeps_samples = is_chosen and study.output.samples != "none"
            runs.append(Run(analysis, segment.triangle, is_chosen, keeps_samples))
    return runs
