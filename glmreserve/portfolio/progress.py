"""Showing how far a study has come."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from glmreserve.core.errors import check_choice

Show = Callable[[int, int], object]
Progress = Show | bool | None


@contextmanager
def reporting(progress: Progress) -> Iterator[Show]:
    """A function of the runs done and their total: the user's own, or one that moves a bar."""
    if callable(progress):
        yield progress
        return
    check_choice("progress, if not a function,", progress, (None, True, False))
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True, force_jupyter=False)
    if not (console.is_terminal if progress is None else progress):
        yield lambda done, total: None
        return
    columns = *bars.Progress.get_default_columns(), bars.MofNCompleteColumn()
    transient = console.is_terminal
    with bars.Progress(
        *columns, console=console, transient=transient, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Segments by models", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
