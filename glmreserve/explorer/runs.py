"""Runs the library on other threads, and lets a newer run take the place of an older one."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import glmreserve as gr
from glmreserve.explorer import figures, surveys
from glmreserve.explorer.data import tables_of
from glmreserve.explorer.fields import claims
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.state import Pin, State
from glmreserve.explorer.uploads import split_into_lines
from glmreserve.explorer.work import Work

#: A run that is over sooner than this shows no share done.
_PROGRESS_SECONDS = 0.3
#: Suggestions and the total wait so long, since they would take the processor from a next change.
_PAUSE_SECONDS = 0.5


class _SupersededError(Exception):
    """Stops a run whose answer is no longer wanted."""


class Runs:
    """Holds the state. `on_change` is called, from any thread, whenever there is a new one."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.on_change: Callable[[], object] = lambda: None
        self.lock = threading.RLock()
        # A fit cannot be stopped halfway, so a newer run must not have to wait for its thread.
        self._threads = ThreadPoolExecutor(3, thread_name_prefix="explorer")
        self._beside = ThreadPoolExecutor(4, thread_name_prefix="survey")
        # By the kind of run: an event that is set once the latest is no longer wanted.
        self._ended: dict[str, threading.Event] = {}
        self._comparing: Work | None = None
        self._wants_total = False

    def set(self, **changes: Any) -> None:
        """Change parts of the state."""
        with self.lock:
            self.state = replace(self.state, **changes)
            self.on_change()

    def later(self, **changes: Any) -> None:
        """The same, without waiting for the lock."""
        self._threads.submit(self.set, **changes)

    def calculate(self, place: str) -> None:
        """Work out the figures of the state's work. A failed fit may be told beside `place`."""
        with self.lock:
            state = self.state
            self._stop("suggest", "total")
            self.set(progress=0.0, total_progress=None)
            self._threads.submit(self._calculate, self._begin("line"), state, place)
            for pin in state.pins:
                if pin.number not in state.pinned and f"pin {pin.number}" not in self._ended:
                    self._beside.submit(self._pin, self._begin(f"pin {pin.number}"), pin)

    def want_total(self, is_wanted: bool) -> None:
        """Keep the study's total up to date, or stop doing so."""
        with self.lock:
            self._wants_total = is_wanted
            if not is_wanted:
                self._stop("total")
                self.set(total_progress=None)
            elif self.state.progress is None and self.state.total_progress is None:
                self._start_total()

    def run_catalogue(self) -> None:
        """Compare every model on the triangle, with its exclusions."""
        with self.lock:
            self._comparing = self.state.work
            self.set(catalogue_progress=0.0, catalogue_failure="")
            self._beside.submit(self._compare, self._begin("catalogue"), self.state)

    def stop_catalogue(self, why: str = "Stopped.") -> None:
        """Stop that comparison, if it is under way. Any earlier one stays."""
        with self.lock:
            if self.state.catalogue_progress is not None:
                self._stop("catalogue")
                self.set(catalogue_progress=None, catalogue_failure=why)

    def close(self) -> None:
        """Stop every run."""
        with self.lock:
            self.on_change = lambda: None
            self._stop(*self._ended)
        self._threads.shutdown(cancel_futures=True)
        self._beside.shutdown(cancel_futures=True)

    def _begin(self, kind: str) -> threading.Event:
        self._stop(kind)
        self._ended[kind] = threading.Event()
        return self._ended[kind]

    def _stop(self, *kinds: str) -> None:
        for kind in kinds:
            if kind in self._ended:
                self._ended[kind].set()

    def _calculate(self, ended: threading.Event, before: State, place: str) -> None:
        def failed(mistake: MistakeError) -> None:
            # A fault that is still there stays where it was, whatever was changed since.
            is_old = before.mistake and str(before.mistake) == str(mistake)
            self.set(mistake=before.mistake if is_old else mistake, progress=None)
            self._start_total()

        with self._guarded(ended, failed):
            # Stop at once if a newer change came while this run waited for a thread.
            self._report(ended)
            # A copy has nothing cached, so its paths are checked and its curve is read again.
            work = self._read(ended, replace(before.work))
            result = before.result
            is_draft_only = work.drafts and result and replace(work, drafts={}) == result.work
            if result is None or not is_draft_only:
                result = figures.calculate(work, self._paced(ended, "progress"), place)
            with self.lock:
                self._report(ended, result=result, mistake=None, progress=None)
                self._beside.submit(self._suggest, self._begin("suggest"), result)
                self._start_total()

    def _read(self, ended: threading.Event, work: Work) -> Work:
        """Read the claims, and show as much of them as can be read."""
        shown: dict[str, Any] = {"triangle": None}
        given = work
        try:
            with suppress(gr.ReservingError):
                shown["tables"] = tables_of(work.claims.amounts)
            # A file may show that it has several lines only once its other columns are named.
            if claims.has(work.typed[0]) and work.typed[0] != "segment":
                with suppress(gr.ReservingError):
                    work = split_into_lines(work)
            work = figures.read(work)
            triangle = shown["triangle"] = figures.triangle_on_show(work)
            origins = tuple(map(str, triangle.origins))
            if origins != work.origins:
                work = replace(work, origins=origins)
        finally:
            with suppress(gr.ReservingError):
                shown["lines"] = surveys.lines_of(work)
            with self.lock:
                # The page redraws whatever is replaced, which would hold up the figures.
                changes = {
                    name: value
                    for name, value in shown.items()
                    if _as_drawn(value) != _as_drawn(getattr(self.state, name))
                }
                if work is not given:
                    changes["work"] = work
                self._report(ended, **changes)
                is_comparing = self.state.catalogue_progress is not None
                if (
                    is_comparing
                    and self._comparing
                    and not surveys.has_same_basis(work, self._comparing)
                ):
                    self.stop_catalogue("Stopped, since its data or its settings were changed.")
        return work

    def _suggest(self, ended: threading.Event, result: figures.Result) -> None:
        def failed(mistake: MistakeError) -> None:
            self.set(suggested=surveys.Suggested(result, failure=str(mistake)))

        if not ended.wait(_PAUSE_SECONDS):
            with self._guarded(ended, failed):
                self._report(ended, suggested=surveys.suggested_for(result))

    def _start_total(self) -> None:
        work, total = self.state.work, self.state.total
        if not self._wants_total:
            return
        if total and total.work.text == work.text and total.stamps != surveys.stamps_of(work):
            total = None
            self.set(total=None)
        if total is None or total.work.text != work.text:
            self.set(total_progress=0.0)
            self._beside.submit(self._total, self._begin("total"), work)

    def _total(self, ended: threading.Event, work: Work) -> None:
        def failed(mistake: MistakeError) -> None:
            self.set(total=surveys.Total(work, failure=str(mistake)), total_progress=None)

        if not ended.wait(_PAUSE_SECONDS):
            with self._guarded(ended, failed):
                total = surveys.total_of(work, self._paced(ended, "total_progress"))
                self._report(ended, total=total, total_progress=None)

    def _pin(self, ended: threading.Event, pin: Pin) -> None:
        def found(outcome: object) -> None:
            with self.lock:
                self._report(ended, pinned={**self.state.pinned, pin.number: outcome})

        with self._guarded(ended, lambda mistake: found(str(mistake))):
            work = figures.read(pin.work)
            found(figures.calculate(work, lambda *_: self._report(ended), "model").figures)

    def _compare(self, ended: threading.Event, state: State) -> None:
        pins = {}
        for place, pin in enumerate(state.pins, 1):
            found = state.pinned.get(pin.number)
            if isinstance(found, figures.Figures):
                pins[place] = pin.number, found
        with self._guarded(ended, lambda mistake: self.stop_catalogue(str(mistake))):
            work, progress = figures.read(state.work), self._paced(ended, "catalogue_progress")
            compared = surveys.compared(work, pins, progress)
            # The scores are worked out here, and not while the page waits.
            _ = compared.comparison.table
            self._report(ended, compared=compared, catalogue_progress=None)

    @contextmanager
    def _guarded(
        self, ended: threading.Event, failed: Callable[[MistakeError], None]
    ) -> Iterator[None]:
        """End quietly if the run is superseded, and otherwise tell of any failure."""
        try:
            yield
        except _SupersededError:
            pass
        except Exception as error:
            with self.lock:
                if not ended.is_set():
                    failed(as_mistake(error))

    def _report(self, ended: threading.Event, **changes: Any) -> None:
        """Change the state for a run, or stop the run if it is no longer wanted."""
        with self.lock:
            if ended.is_set():
                raise _SupersededError
            if changes:
                self.set(**changes)

    def _paced(self, ended: threading.Event, name: str) -> figures.Progress:
        """The library's `progress`, which can stop at every block but tells the page less often."""
        due = time.monotonic() + _PROGRESS_SECONDS

        def progress(done: int, total: int) -> None:
            nonlocal due
            if time.monotonic() < due:
                self._report(ended)
            else:
                due = time.monotonic() + _PROGRESS_SECONDS
                self._report(ended, **{name: done / total})

        return progress


def _as_drawn(value: object) -> object:
    """A part of the state, with all by which its views can differ."""
    if isinstance(value, gr.Triangle):
        return value, value.source, value.notes, value.warnings
    return value


def as_mistake(error: Exception) -> MistakeError:
    """Any error as the page tells it. One that the library did not mean is logged too."""
    if isinstance(error, MistakeError):
        return error
    if isinstance(error, gr.ReservingError):
        return MistakeError("model", str(error))
    logging.getLogger(__name__).error("A run failed.", exc_info=error)
    return MistakeError("model", f"Unexpected {type(error).__name__}: {error}")
