"""The Shiny app: each open page shows the desk's state, and sends it the user's actions."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render, ui

from glmreserve.explorer import views
from glmreserve.explorer.data import EXAMPLES, Data
from glmreserve.explorer.desk import Desk, State
from glmreserve.explorer.page import page


class Mirror:
    """Each part of the desk's state as a reactive value, so that only what changed is redrawn."""

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        names = [part.name for part in fields(State)]
        self.parts = {name: reactive.Value(getattr(desk.state, name)) for name in names}

    def update(self) -> None:
        """Take over the state as it is now."""
        state = self.desk.state
        for name, value in self.parts.items():
            value.set(getattr(state, name))

    async def follow(self) -> None:
        """Keep up with the runs, which finish on other threads."""
        changed, loop = asyncio.Event(), asyncio.get_running_loop()
        self.desk.on_change = lambda: loop.call_soon_threadsafe(changed.set)
        try:
            while True:
                async with reactive.lock():
                    self.update()
                    await reactive.flush()
                await changed.wait()
                changed.clear()
        finally:
            self.desk.on_change = lambda: None


def shiny_app(mirror: Mirror, first_view: str) -> App:
    """The app. The fields are not Shiny's inputs, which would forget their text at a reload.

    Parameters
    ----------
    mirror
        The state that every open page shows.
    first_view
        As for `page`.

    Returns
    -------
    App
    """
    parts = mirror.parts

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        actions_seen = reactive.Value(0)

        @reactive.effect(priority=1)
        @reactive.event(input.action)
        def act() -> None:
            _act(mirror.desk, input.action())
            mirror.update()
            actions_seen.set(input.action()["count"])

        @reactive.effect
        def tell_page() -> None:
            work, result, mistake = parts["work"](), parts["result"](), parts["mistake"]()
            run, progress = parts["catalogue"](), parts["progress"]()
            has_comparison = run is not None and run.comparison is not None
            message = {
                "seen": actions_seen(),
                "fields": {**work.fields, "example": "" if work.data.is_file else work.data.name},
                "hidden": views.hidden(work, result),
                "mistake": {mistake.place: str(mistake)} if mistake else {},
                "status": views.status(result, mistake, progress),
                "progress": {"run": progress, "catalogue": parts["catalogue_progress"]()},
                "enabled": {
                    "undo": bool(parts["history"]()),
                    "pin": bool(result and result.work == work),
                    "restore": bool(work.excluded or work.factors),
                    "stop": bool(run and run.is_running),
                    "catalogue": not (run and run.is_running),
                },
                "versions": {
                    "result": result.number if result else None,
                    "catalogue": run.number if has_comparison else None,
                },
            }

            async def send() -> None:
                await session.send_custom_message("state", message)

            # It is sent after the views, so that "Up to date" never stands beside old figures.
            session.on_flushed(send)

        def show(name: str, view: Callable[..., str], needs: tuple[str, ...]) -> None:
            @output(id=name)
            @render.ui
            def _() -> ui.HTML:
                return ui.HTML(view(*(parts[part]() for part in needs)))

        for name, (view, needs) in views.VIEWS.items():
            show(name, view, needs)

    return App(page(first_view), server, static_assets=Path(__file__).with_name("static"))


def _act(desk: Desk, action: Mapping[str, Any]) -> None:
    work = desk.state.work
    match action["name"], *map(str, action["values"]):
        case "edit", "example", name if name in EXAMPLES:
            desk.change(work.with_data(Data(name)), "data")
        case "edit", name, text:
            desk.edit(name, text)
        case "toggle", origin, age:
            desk.change(work.toggled(origin, age), "cells")
        case ("restore",):
            desk.change(work.restored(), "cells")
        case ("undo",):
            desk.undo()
        case ("pin",):
            desk.pin()
        case "unpin", number:
            desk.unpin(int(number))
        case "recall", number:
            desk.recall(int(number))
        case ("catalogue",):
            desk.run_catalogue()
        case ("stop",):
            desk.stop_catalogue()
