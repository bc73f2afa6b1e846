"""A mistake in the work, with the place on the page where it is told."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import glmreserve as gr


class MistakeError(Exception):
    """The library's message, and the place on the page where it belongs."""

    def __init__(self, place: str, message: str) -> None:
        super().__init__(message)
        self.place = place


@contextmanager
def beside(place: str, more: str = "") -> Iterator[None]:
    """Within a ``with`` block, turn any refusal by the library into a `MistakeError`.

    Parameters
    ----------
    place
        Where on the page the message belongs.
    more
        A sentence to add to the message.

    Returns
    -------
    context manager
    """
    try:
        yield
    except gr.ReservingError as error:
        raise MistakeError(place, f"{error} {more}" if more else str(error)) from error
