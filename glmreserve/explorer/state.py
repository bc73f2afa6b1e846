"""All that the page shows, as one value that the desk replaces at each change."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import glmreserve as gr
from glmreserve.explorer.figures import Figures, Result
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.recovery import Offer
from glmreserve.explorer.surveys import Compared, Suggested, Total
from glmreserve.explorer.work import Line, Work


@dataclass(frozen=True)
class Pin:
    """Work that is kept for comparison. No other pin ever has its `number`."""

    work: Work
    number: int = field(default_factory=itertools.count(1).__next__)


class Step(NamedTuple):
    """What Undo or Redo goes to."""

    work: Work
    pins: tuple[Pin, ...]


class Notice(NamedTuple):
    """What became of the last action, if the figures do not show it."""

    text: str = ""
    is_refusal: bool = False


@dataclass(frozen=True)
class State:
    """The work, and what has been worked out from it.

    Attributes
    ----------
    triangle, tables, lines
        The line's triangle before exclusions, or None if it cannot be read; the tables of its
        file; and the names of the study's lines.
    result
        The last good one, which may be of earlier work. So may `suggested`, `total` and `compared`.
    progress, catalogue_progress, total_progress
        The share of a run that is done; None if there is no such run.
    pinned
        By the number of each pin: its figures, or why it has none.
    order
        The column that the comparison is sorted by, and whether the largest come first.
    offers, studies
        The copies of unsaved work from earlier starts, and the study files that can be opened.
    """

    work: Work
    history: tuple[Step, ...] = ()
    future: tuple[Step, ...] = ()
    triangle: gr.Triangle | None = None
    tables: tuple[gr.Table, ...] = ()
    lines: Mapping[Line, str] = field(default_factory=dict)
    result: Result | None = None
    mistake: MistakeError | None = None
    progress: float | None = None
    pins: tuple[Pin, ...] = ()
    pinned: Mapping[int, Figures | str] = field(default_factory=dict)
    suggested: Suggested | None = None
    total: Total | None = None
    total_progress: float | None = None
    compared: Compared | None = None
    catalogue_progress: float | None = None
    catalogue_failure: str = ""
    order: tuple[str, bool] = ("score", False)
    notice: Notice = field(default_factory=Notice)
    is_saved: bool = True
    offers: tuple[Offer, ...] = ()
    studies: tuple[str, ...] = ()

    @property
    def is_current(self) -> bool:
        """Whether the result is that of the fields as they stand."""
        is_ready = self.progress is None and not self.mistake and not self.work.drafts
        return is_ready and self.result is not None
