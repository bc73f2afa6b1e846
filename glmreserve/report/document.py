"""What a report says, apart from how it is shown. The page and the workbook both render this."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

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
    """A list of sentences, which may be `warnings`."""

    title: str
    lines: Sequence[str]
    warnings: bool = False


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

    Its amounts share their decimals, unless it has `mixed_units`.
    """

    title: str
    frame: pd.DataFrame
    note: str = ""
    own_headings: bool = False
    mixed_units: bool = False


@dataclass(frozen=True, eq=False)
class Verdicts(Table):
    """A table of tests, all in text, with the verdict in its first column."""


@dataclass(frozen=True)
class Chart:
    """A figure, which is drawn only for the page."""

    draw: Callable[[], Figure]
    caption: str = ""


Block = Headline | Heading | Notes | Paragraph | Code | Facts | Table | Chart


@dataclass(frozen=True)
class Document:
    """A title, and the blocks of each topic in order. A topic's name is also that of its sheet."""

    title: str
    subtitle: str
    topics: Mapping[str, Sequence[Block]]
    triangles: Sequence[Triangle] = ()
