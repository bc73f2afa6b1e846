"""The Shiny app: each open page shows the desk's state, and sends it the user's actions."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

from shiny import App, Inputs, Outputs, Session, reactive, render, ui

import glmreserve as gr
from glmreserve.explorer import views
from glmreserve.explorer.actions import act_on
from glmreserve.explorer.desk import Desk
from glmreserve.explorer.page import page
from glmreserve.explorer.state import State
from glmreserve.explorer.summary import summary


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
        self.desk.runs.on_change = lambda: loop.call_soon_threadsafe(changed.set)
        try:
            while True:
                async with reactive.lock():
                    self.update()
                    await reactive.flush()
                await changed.wait()
                changed.clear()
        finally:
            self.desk.runs.on_change = lambda: None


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
            with mirror.desk.acting():
                act_on(mirror.desk, input.action()["name"], *map(str, input.action()["values"]))
            mirror.update()
            actions_seen.set(input.action()["count"])

        @reactive.effect
        def tell_page() -> None:
            state = State(**{name: part() for name, part in parts.items()})
            message = {"seen": actions_seen(), **summary(state)}

            async def send() -> None:
                await session.send_custom_message("state", message)

            # It is sent after the views, so that "Up to date" never stands beside old figures.
            session.on_flushed(send)

        def show(name: str, view: Callable[..., str], needs: tuple[str, ...]) -> None:
            @output(id=name)
            @render.ui
            def _() -> ui.HTML:
                try:
                    return ui.HTML(view(*(parts[part]() for part in needs)))
                except gr.ReservingError:
                    # A file of the study has gone, and the run tells of that.
                    return ui.HTML("")

        for name, (view, needs) in views.VIEWS.items():
            show(name, view, needs)

    return App(page(first_view), server, static_assets=Path(__file__).with_name("static"))
