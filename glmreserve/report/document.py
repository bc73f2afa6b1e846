"""What a report says, apart from how it is shown. The page and the workbook both render this."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from glmreserve.core.caveats import FrontEnd, Remedy, as_caveat
from glmreserve.core.errors import listing
from glmreserve.core.units import OF_THE_DATA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmreserve.triangle.triangle import Triangle


class KeyFigure(NamedTuple):
    """An amount of the answer. `error` is its Monte Carlo error; `note` says why if it is NaN."""

    name: str
    value: float
    note: str = ""
    error: float | None = None


@dataclass(frozen=True)
class Headline:
    """The few amounts that are the answer."""

    figures: Sequence[KeyFigure]


@dataclass(frozen=True)
class Notes:
    """A list of sentences."""

    title: str
    lines: Sequence[str]

    def worded(self, front_end: FrontEnd) -> list[str]:
        """The lines, with any remedy among them in the words of a front end."""
        return [as_caveat(line).worded(front_end) for line in self.lines]


@dataclass(frozen=True)
class Warnings:
    """Warnings, in any order and with any repeats. They are shown as `grouping.entries` has them.

    Those that are `quiet` are set in small type, like a footnote.
    """

    title: str
    caveats: Sequence[str]
    quiet: bool = False


@dataclass(frozen=True)
class Advice:
    """What to do about a figure, and the names of any lines or models that it `concerns`."""

    title: str
    remedy: Remedy
    concerns: Sequence[str] = ()

    def text(self, front_end: FrontEnd) -> str:
        """The advice in the words of a front end."""
        text = self.remedy.worded(front_end)
        if self.concerns:
            text += f" That applies here to {listing(self.concerns)}."
        return text


@dataclass(frozen=True)
class Heading:
    """The start of a part within a topic."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """Plain text."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text to be copied exactly."""

    title: str
    text: str


@dataclass(frozen=True)
class Facts:
    """Names with their values."""

    title: str
    values: Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Table:
    """A table under the package's column names or, with `own_headings`, amounts by user labels.

    Its amounts share their decimals, unless it has `mixed_units`; `decimals` sets how many.
    """

    title: str
    frame: pd.DataFrame
    note: str = ""
    own_headings: bool = False
    mixed_units: bool = False
    decimals: int | None = None


@dataclass(frozen=True, eq=False)
class Verdicts(Table):
    """A table of tests, all in text, with the verdict in its first column."""


@dataclass(frozen=True)
class Chart:
    """A figure. It is drawn for the page, and as a picture in the workbook if `in_workbook`."""

    draw: Callable[[], Figure]
    caption: str = ""
    in_workbook: bool = False


Block = Headline | Heading | Notes | Warnings | Advice | Paragraph | Code | Facts | Table | Chart


@dataclass(frozen=True)
class Document:
    """A title, and the blocks of each topic in order. A topic's name is also that of its sheet.

    Remedies are shown in the words of its `front_end`. `amounts_in` is the currency and unit.
    """

    title: str
    subtitle: str
    topics: Mapping[str, Sequence[Block]]
    triangles: Sequence[Triangle] = ()
    front_end: FrontEnd = "call"
    amounts_in: str = OF_THE_DATA

    @property
    def on_amounts(self) -> str:
        """The sentence on the currency and unit, which is on every page and sheet."""
        return f"Amounts are in {self.amounts_in}."
