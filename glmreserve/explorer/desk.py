"""The work in hand, its history and its runs. It outlives any page, so a reload loses nothing."""

from __future__ import annotations

import itertools
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import glmreserve as gr
from glmreserve.explorer.figures import (
    Figures,
    Result,
    calculate,
    triangle_on_show,
    triangle_to_fit,
)
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.reading import DATA_FIELDS
from glmreserve.explorer.work import FACTOR, MODELS, Work

_MOST_UNDONE = 200
#: Edits of one field that follow each other more closely than this are undone together.
_TYPING_SECONDS = 1.0
#: A run that is over sooner than this shows no share done.
_PROGRESS_SECONDS = 0.3
#: The names of the fields that are typed into begin with one of these.
_TYPED = (
    "formula",
    "power",
    "calendar",
    "periods",
    "tail_",
    "booked",
    "replicates",
    "seed",
    FACTOR,
)


class _SupersededError(Exception):
    """Stops a run whose answer is no longer wanted."""


@dataclass(frozen=True, eq=False)
class CatalogueRun:
    """Every model on the triangle of `work`: under way, or ended with a result or a failure."""

    work: Work
    comparison: gr.Comparison | None = None
    failure: str = ""
    number: int = field(default_factory=itertools.count(1).__next__)

    @property
    def is_running(self) -> bool:
        """Whether it is under way."""
        return self.comparison is None and not self.failure


@dataclass(frozen=True)
class State:
    """All that the page shows.

    Attributes
    ----------
    triangle
        As read, before exclusions; None while it is being read, or if it cannot be.
    result
        The last good one, which may be of earlier work.
    progress, catalogue_progress
        The share done; `progress` is None if nothing is running.
    """

    work: Work
    history: tuple[Work, ...] = ()
    triangle: gr.Triangle | None = None
    result: Result | None = None
    mistake: MistakeError | None = None
    progress: float | None = None
    pins: tuple[Figures, ...] = ()
    catalogue: CatalogueRun | None = None
    catalogue_progress: float = 0.0


class Desk:
    """Takes the user's actions and runs the library on other threads.

    `on_change` is called, from any thread, whenever there is a new `state`.
    """

    def __init__(self, work: Work) -> None:
        self.state = State(work)
        self.on_change: Callable[[], object] = lambda: None
        self._lock = threading.RLock()
        # A fit cannot be stopped halfway, so a newer run must not have to wait for its thread.
        self._threads = ThreadPoolExecutor(3, thread_name_prefix="explorer")
        # A run is wanted for as long as this is the token that it was started with.
        self._run = object()
        self._last_edit = "", 0.0
        self._take(work, "model")

    def edit(self, name: str, text: str) -> None:
        """Change a field."""
        with self._lock:
            before, then = self._last_edit
            now = time.monotonic()
            goes_on = name == before and name.startswith(_TYPED) and now - then < _TYPING_SECONDS
            work = self.state.work.with_field(name, text)
            # A slip in a column's name, or a look at another sheet, must not cost the selections.
            if not work.has_claims_of(self.state.work):
                same = [past for past in self.state.history if past.has_claims_of(work)]
                if same:
                    work = work.with_selections_of(same[-1])
            self.change(work, _place(name), merge=goes_on)
            self._last_edit = name, now

    def change(self, work: Work, place: str, *, merge: bool = False) -> None:
        """Take up other work. If it cannot be fitted, the message goes beside `place`."""
        with self._lock:
            state = self.state
            self._last_edit = "", 0.0
            if work == state.work:
                return
            # Undo leads back to what worked, and not through each slip on the way.
            follows_slip = state.mistake and state.history and place == state.mistake.place
            if not merge and not follows_slip:
                self._set(history=(*state.history, state.work)[-_MOST_UNDONE:])
            self._take(work, place)

    def undo(self) -> None:
        """Go back one change."""
        with self._lock:
            history = self.state.history
            if history:
                self._last_edit = "", 0.0
                self._set(history=history[:-1])
                self._take(history[-1], "model")

    def pin(self) -> None:
        """Keep the figures of the present work, to compare with those to come."""
        with self._lock:
            result, pins = self.state.result, self.state.pins
            work = self.state.work
            if result and result.work == work and all(pin.work != work for pin in pins):
                self._set(pins=(*pins, result.figures))

    def unpin(self, number: int) -> None:
        """Drop a pin, counted from 1."""
        with self._lock:
            numbered = enumerate(self.state.pins, 1)
            self._set(pins=tuple(pin for place, pin in numbered if place != number))

    def recall(self, number: int) -> None:
        """Take up the work of a pin, counted from 1."""
        pins = self.state.pins
        if 1 <= number <= len(pins):
            self.change(pins[number - 1].work, "model")

    def run_catalogue(self) -> None:
        """Compare every model on the triangle, with its exclusions."""
        with self._lock:
            run = CatalogueRun(self.state.work)
            self._set(catalogue=run, catalogue_progress=0.0)
            self._threads.submit(self._compare, run)

    def stop_catalogue(self, why: str = "Stopped.") -> None:
        """Stop that comparison, if it is under way."""
        with self._lock:
            run = self.state.catalogue
            if run and run.is_running:
                self._set(catalogue=replace(run, failure=why))

    def close(self) -> None:
        """Stop every run."""
        self.on_change = lambda: None
        self._run = object()
        self.stop_catalogue()
        self._threads.shutdown(cancel_futures=True)

    def _set(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
        self.on_change()

    def _take(self, work: Work, place: str) -> None:
        state = self.state
        self._run = object()
        if state.catalogue and not work.has_basis_of(state.catalogue.work):
            self.stop_catalogue("Stopped, since its data or its simulation settings were changed.")
        triangle = state.triangle if work.has_cells_of(state.work) else None
        self._set(work=work, progress=0.0, triangle=triangle)
        self._threads.submit(self._calculate, self._run, work, place, state.mistake)

    def _calculate(self, run: object, work: Work, place: str, before: MistakeError | None) -> None:
        report = self._reporter(lambda: self._run is run)
        try:
            try:
                # Stop at once if a newer change came while this run waited for a thread.
                report()
                report(triangle=triangle_on_show(work))
                result = calculate(work, _paced(report, "progress"), place)
                report(result=result, mistake=None, progress=None)
            except _SupersededError:
                raise
            except Exception as error:
                mistake = _as_mistake(error)
                # A fault that is still there stays where it was, whatever was changed since.
                is_old = before and str(before) == str(mistake)
                report(mistake=before if is_old else mistake, progress=None)
        except _SupersededError:
            pass

    def _compare(self, run: CatalogueRun) -> None:
        report = self._reporter(lambda: self.state.catalogue is run)
        try:
            triangle, n, seed = triangle_to_fit(run.work), run.work.replicates(), run.work.seed()
            progress = _paced(report, "catalogue_progress")
            comparison = gr.compare(triangle, MODELS, n=n, seed=seed, progress=progress)
            report(catalogue=replace(run, comparison=comparison))
        except _SupersededError:
            pass
        except Exception as error:
            with self._lock:
                if self.state.catalogue is run:
                    self.stop_catalogue(str(_as_mistake(error)))

    def _reporter(self, is_wanted: Callable[[], bool]) -> Callable[..., None]:
        """A function by which a run changes the state, and which stops it if it is not wanted."""

        def report(**changes: Any) -> None:
            with self._lock:
                if not is_wanted():
                    raise _SupersededError
                if changes:
                    self._set(**changes)

        return report


def _paced(report: Callable[..., None], name: str) -> Callable[[int, int], None]:
    """The library's `progress`, which can stop at every block but tells the page less often."""
    due = time.monotonic() + _PROGRESS_SECONDS

    def progress(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() < due:
            report()
        else:
            due = time.monotonic() + _PROGRESS_SECONDS
            report(**{name: done / total})

    return progress


def _place(name: str) -> str:
    """Where on the page a mistake in this field is told."""
    if name in DATA_FIELDS:
        return "data"
    if name.startswith(FACTOR):
        return "cells"
    shared = {"tail_periods": "tail", "tail_factor": "tail", "keep": "booked", "seed": "replicates"}
    return shared.get(name, name)


def _as_mistake(error: Exception) -> MistakeError:
    if isinstance(error, MistakeError):
        return error
    if isinstance(error, gr.ReservingError):
        return MistakeError("model", str(error))
    logging.getLogger(__name__).error("A run failed.", exc_info=error)
    return MistakeError("model", f"Unexpected {type(error).__name__}: {error}")
