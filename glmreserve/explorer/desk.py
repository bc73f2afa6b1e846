"""The work in hand, its history and its file. It outlives any page, so a reload loses nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import glmreserve as gr
from glmreserve.explorer import editing, saving, uploads
from glmreserve.explorer.recovery import Recovery
from glmreserve.explorer.runs import Runs, as_mistake
from glmreserve.explorer.selections import on_offer
from glmreserve.explorer.state import Notice, Pin, State, Step
from glmreserve.explorer.typed import as_text
from glmreserve.explorer.work import Line, Work

_MOST_UNDONE = 200


class Desk:
    """Takes the user's actions. Each is one step of Undo, and is kept for recovery at once.

    `original` has the bytes of the study file that the work was opened from.
    """

    def __init__(
        self, work: Work, pins: Sequence[Work] = (), original: bytes | None = None
    ) -> None:
        self._recovery = Recovery(work.folder.root)
        self._keeper = ThreadPoolExecutor(1, thread_name_prefix="recovery")
        # Study files, as they were when they were last opened or saved.
        self._seen: dict[Path, bytes] = {}
        # All that the browser has sent, so that no name is given twice.
        self._sent: dict[str, bytes] = {}
        self._typing: tuple[str, str] | None = None
        self.runs = Runs(State(work, pins=tuple(map(Pin, pins)), offers=self._recovery.offers()))
        self._note_saved(work, original)
        self.runs.calculate("model")

    @property
    def state(self) -> State:
        """All that the page shows."""
        return self.runs.state

    @contextmanager
    def acting(self) -> Iterator[None]:
        """Within a ``with`` block, an action that is refused changes nothing and says why."""
        with self.runs.lock:
            try:
                yield
            except Exception as error:
                self.runs.set(notice=Notice(str(as_mistake(error)), is_refusal=True))

    def edit(self, name: str, text: str, turn: str = "") -> None:
        """Change a field. Its edits in one `turn`, from focus to Enter or blur, are one step."""
        with self.runs.lock:
            work = editing.with_field(self.state.work, name, text)
            goes_on = bool(turn) and self._typing == (name, turn)
            if work == self.state.work:
                # The same value may have been typed in another way, as 1.0 for 1.
                if self.state.progress is None:
                    self.runs.set(work=work)
                else:
                    self.change(work, editing.place_of(name), is_step=False)
                    self._typing = (name, turn) if goes_on else None
                return
            self.change(work, editing.place_of(name), is_step=not goes_on)
            self._typing = name, turn

    def change(self, work: Work, place: str, *, is_step: bool = True) -> None:
        """Take up other work. If it cannot be fitted, the message goes beside `place`."""
        with self.runs.lock:
            if is_step and work == self.state.work:
                return
            if is_step:
                self._remember()
            self._take(Step(work, self.state.pins), place)

    def show(self, line: Line) -> None:
        """Turn to another line, which is no step of Undo."""
        self.change(uploads.on_line(self.state.work, line), "model", is_step=False)

    def upload(self, sent: str, content: bytes, role: str = "", *, insist: bool = False) -> None:
        """Take a file from the browser: as the line's claims, a companion, or a new "line"."""
        work = self.state.work
        name = uploads.free_name(work, sent, content, self._sent)
        # The file is read before the lock is taken, so that the page goes on answering.
        if role == "line":
            changed = uploads.with_new_line(work, name, content)
        elif role:
            changed = uploads.with_companion(work, role, name, content)
        else:
            changed = uploads.with_file(work, name, content, insist=insist)
        with self.runs.lock:
            if self.state.work != work:
                raise gr.OptionError("The work changed while the file was read; open it again.")
            self._sent[name] = content
            self.change(changed, "data")

    def book_by_origin(self) -> None:
        """Book the present gross reserves origin by origin, so that each can be typed over."""
        result = self.state.result
        if result is None or not self.state.is_current:
            raise gr.OptionError(
                "There are no reserves to start from until the line is up to date."
            )
        fit = result.fit
        up_to_booking = [one for one in fit.adjustments if one.key in ("inflation", "booked")]
        fit = fit.unadjusted.with_adjustment(*up_to_booking) if up_to_booking else fit.unadjusted
        reserves = fit.summary()["reserve"].iloc[:-1]
        amounts = {str(origin): float(f"{one:.8g}") for origin, one in reserves.items()}
        work = editing.with_field(self.state.work, "booked", as_text(amounts))
        self.change(replace(work, typed=("", "")), "booked")

    def add_term(self, term: str) -> None:
        """Add one of the terms that are suggested for the present formula."""
        state = self.state
        if (
            not state.is_current
            or not state.suggested
            or state.suggested.result is not state.result
        ):
            return
        if term in [one.text for one in state.suggested.terms]:
            self.edit("formula", f"{editing.texts_of(state.work)['formula']} + {term}")

    def undo(self) -> None:
        """Go back one step."""
        with self.runs.lock:
            state = self.state
            if state.history:
                self.runs.set(history=state.history[:-1], future=(*state.future, self._step))
                self._take(state.history[-1], "model")

    def redo(self) -> None:
        """Take again the step that was last undone."""
        with self.runs.lock:
            state = self.state
            if state.future:
                self.runs.set(history=(*state.history, self._step), future=state.future[:-1])
                self._take(state.future[-1], "model")

    def pin(self) -> None:
        """Keep the figures of the present work, to compare with those to come."""
        with self.runs.lock:
            state = self.state
            if state.is_current and state.result and all(p.work != state.work for p in state.pins):
                pin = Pin(state.work)
                self._remember()
                pinned = {**state.pinned, pin.number: state.result.figures}
                self.runs.set(pins=(*state.pins, pin), pinned=pinned)
                self._keep()

    def unpin(self, number: int) -> None:
        """Drop the pin of that number."""
        with self.runs.lock:
            pins = tuple(pin for pin in self.state.pins if pin.number != number)
            if pins != self.state.pins:
                self._remember()
                self.runs.set(pins=pins)
                self._keep()

    def recall(self, number: int) -> None:
        """Take up the line of a pin, as it was pinned."""
        for pin in self.state.pins:
            if pin.number == number:
                self.change(uploads.recalled(self.state.work, pin.work), "model")

    def save(self, name: str = "") -> None:
        """Write the study file, by default under the name that it has."""
        with self.runs.lock:
            state = self.state
            work, pins = state.work, [pin.work for pin in state.pins]
            if not (name.strip() or work.name):
                raise gr.OptionError("Give the study a name, such as motor.toml.")
            path = saving.save(work, pins, name.strip() or work.name, self._seen)

            def renamed(step: Step) -> Step:
                if (step.work.folder, step.work.name) != (work.folder, work.name):
                    return step
                return step._replace(work=replace(step.work, name=path.name))

            text = f"Saved {path}."
            if work.drafts or state.mistake:
                text += " It has a mistake to mend: see the message on the page."
            if on_offer(work):
                text += f" It lacks what was set aside: your {', '.join(on_offer(work))}."
            self._seen[path] = saving.study_text(work, pins).encode()
            self._saved = work.folder, saving.study_text(work, pins)
            self.runs.set(
                history=tuple(map(renamed, state.history)), future=tuple(map(renamed, state.future))
            )
            # From now on its data is read from the folder, as the study file reads it.
            self._take(Step(replace(work, name=path.name, files={}), state.pins), "model")
            self.runs.set(notice=Notice(text), studies=tuple(work.folder.studies()))

    def open(self, name: str) -> None:
        """Take up a study file of the starting folder."""
        with self.runs.lock:
            work, pins, original = saving.open_study(self.state.work.folder, name)
            self._leave()
            self._note_saved(work, original, pins)
            self._take(Step(work, tuple(map(Pin, pins))), "model")

    def recover(self, name: str) -> None:
        """Take up the unsaved work of an earlier start."""
        with self.runs.lock:
            for offer in [offer for offer in self.state.offers if offer.name == name]:
                work, pins, original = self._recovery.recover(offer)
                self._leave()
                self._seen.pop(work.folder.path / work.name, None)
                if original is not None:
                    self._seen[work.folder.path / work.name] = original
                self._sent |= work.files
                # The old copy goes only once there is a new one.
                self.flush()
                self._recovery.keep(work, pins, self._seen)
                self._saved = work.folder, ""
                self._take(Step(work, tuple(map(Pin, pins))), "model")
                self.discard(name)

    def discard(self, name: str) -> None:
        """Remove the unsaved work of an earlier start."""
        with self.runs.lock:
            for offer in self.state.offers:
                if offer.name == name:
                    self._recovery.discard(offer)
            self.runs.set(offers=self._recovery.offers())

    def flush(self) -> None:
        """Wait until the copy for recovery is written."""
        self._keeper.submit(lambda: None).result()

    def close(self) -> None:
        """Stop every run, once the work is safe."""
        self._keeper.shutdown()
        self.runs.close()

    @property
    def _step(self) -> Step:
        return Step(self.state.work, self.state.pins)

    def _remember(self) -> None:
        self._typing = None
        self.runs.set(history=(*self.state.history, self._step)[-_MOST_UNDONE:], future=())

    def _take(self, step: Step, place: str) -> None:
        self._typing = None
        self.runs.set(work=step.work, pins=step.pins, notice=Notice())
        self.runs.calculate(place)
        self._keep()

    def _leave(self) -> None:
        """Before other work is taken up. What is unsaved stays on offer, and within Undo."""
        self._remember()
        if not self.state.is_saved:
            self.flush()
            self._recovery.begin_another()
            self.runs.set(offers=self._recovery.offers())

    def _note_saved(
        self, work: Work, original: bytes | None, pins: Sequence[Work] | None = None
    ) -> None:
        if original is not None:
            self._seen[work.folder.path / work.name] = original
        if pins is None:
            pins = [pin.work for pin in self.state.pins]
        self._saved = work.folder, saving.study_text(work, pins)

    def _keep(self) -> None:
        work, pins = self.state.work, [pin.work for pin in self.state.pins]
        is_saved = not work.drafts and self._saved == (work.folder, saving.study_text(work, pins))
        self.runs.set(is_saved=is_saved)
        self._keeper.submit(self._write_copy, None if is_saved else work, pins, dict(self._seen))

    def _write_copy(
        self, work: Work | None, pins: Sequence[Work], seen: Mapping[Path, bytes]
    ) -> None:
        try:
            if work is None:
                self._recovery.clear()
            else:
                self._recovery.keep(work, pins, seen)
        except OSError as error:
            text = f"Your work cannot be kept for recovery ({error}). Save it before you stop."
            # This thread must not wait for the lock, whose holder may be waiting for this thread.
            self.runs.later(notice=Notice(text, is_refusal=True))
