"""Running a model whose warnings are to be read from its result."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from glmreserve.core.errors import ReservingWarning


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back the package's warnings, which each result keeps in any case."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReservingWarning)
        yield
