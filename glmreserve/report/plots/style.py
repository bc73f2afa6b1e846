"""One look for every figure, applied without touching the user's settings or pyplot."""

from __future__ import annotations

import functools
import io
import math
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from glmreserve.core.errors import OptionError

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, RED = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
INK, GREY, PALE = "#1f2933", "#7b8794", "#e4e7eb"
WIDTH = 9.0
#: What matplotlib's warnings begin with when its own font lacks the script of a user's label.
MISSING_GLYPH = "Glyph .* missing|Matplotlib currently does not support"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "font.size": 9,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "figure.labelsize": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": PALE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
}
_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
_CHARACTERS_PER_INCH = 12
_UNDER: Any = "outside lower center"

P = ParamSpec("P")


class StyledFigure(Figure):
    """A figure that keeps its style when drawn later, and shows in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        # Ticks are made only now, and would take the settings of the moment.
        with matplotlib.rc_context(_STYLE):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100, facecolor="white")
        return picture.getvalue()


def styled(plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Run a plotting function under the package's style."""

    @functools.wraps(plot)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with matplotlib.style.context(["default", _STYLE]):
            return plot(*args, **kwargs)

    return in_style


def canvas(
    title: str, height: float, rows: int = 1, columns: int = 1, width: float = WIDTH, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A titled figure, and its panels row by row."""
    figure = StyledFigure(figsize=(width, height), layout="constrained")
    figure.suptitle(title, x=0.05 / width, ha="left")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for panel in panels:
        panel.grid(axis="y")
    return figure, panels


def legend(figure: Figure, columns: int = 4) -> None:
    """One key under the figure for all its panels."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, names = panel.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if entries:
        figure.legend(list(entries.values()), list(entries), loc=_UNDER, ncols=columns)


def label(name: object, most: int = 24, lines: int = 1) -> str:
    """A user's label, without control characters, in at most so many characters and lines."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    if len(text) > most * lines:
        # The end often tells similar names apart.
        keep = most * lines // 2
        text = f"{text[: keep - 1]}…{text[-keep:]}"
    if lines > 1:
        text = textwrap.fill(text, most)
    # A key leaves out any entry that begins with an underscore.
    return f" {text}" if text.startswith("_") else text


def amount(value: float, size: float | None = None, digits: int = 3) -> str:
    """An amount in the unit that suits `size`, or itself.

    >>> amount(18_680_856), amount(-52_135), amount(500_000, size=2e6), amount(0.25)
    ('18.7m', '-52.1k', '0.5m', '0.25')
    """
    size = abs(value) if size is None else size
    if size >= 1e15:
        return f"{value:.{digits}g}"
    unit, suffix = next((pair for pair in _UNITS if size >= pair[0]), (1.0, ""))
    if size < 1e4:
        unit, suffix = 1.0, ""
    if abs(value) <= 1e-12 * size:
        return "0"
    return f"{float(f'{value / unit:.{digits}g}'):,.12g}{suffix}"


class _Amounts(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        return self.fix_minus(amount(x, max(map(abs, self.axis.get_view_interval())), 9))


def amount_axis(axis: Axis, ticks: int = 5) -> None:
    """Round ticks, in thousands, millions or billions."""
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(_Amounts())


def label_axis(axis: Axis, labels: Iterable[object], inches: float) -> None:
    """The user's labels at 0, 1, 2, ..., thinned to what fits along an axis of this length."""
    names = [label(name, 16) for name in labels]
    room = max(map(len, names), default=1) + 2 if isinstance(axis, XAxis) else 2.6
    needed = math.ceil(len(names) * room / (inches * _CHARACTERS_PER_INCH))
    step = next((step for step in (1, 2, 3, 4, 6) if step >= needed), 12 * math.ceil(needed / 12))
    axis.set_ticks(np.arange(0, len(names), step), names[::step])


def name_rows(panel: Axes, names: Iterable[object]) -> None:
    """A row for each name, from the top."""
    texts = [label(name, 32, lines=2) for name in names]
    panel.set_yticks(np.arange(len(texts)), texts)
    panel.set_ylim(len(texts) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
    panel.grid(False, axis="y")
    panel.grid(True, axis="x")


def percent(level: float) -> str:
    """A level in words, such as 99.5%."""
    return f"{100 * level:g}%"


def wrong_kind(plot: str, wanted: str, given: object) -> OptionError:
    """The error for a result that a plot cannot show."""
    return OptionError(f"plot.{plot} needs {wanted}; this is of type {type(given).__name__}.")
