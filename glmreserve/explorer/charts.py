"""The library's plots, at the size of their places on the page."""

from __future__ import annotations

import io
from collections.abc import Hashable
from typing import TYPE_CHECKING

import glmreserve as gr
from glmreserve.explorer.state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_PER_INCH = 84
#: So many origins are drawn together, or all if there are no more than the second number.
_PANELS, _MOST_PANELS = 9, 12
_OF_GLMS = {
    "residuals": gr.plot.residuals,
    "effects": gr.plot.effects,
    "power": gr.plot.power_profile,
}


def picture(kind: str, state: State, width: int, height: int) -> bytes | None:
    """A chart as a PNG, at twice the density of its box's pixels.

    Parameters
    ----------
    kind
        Its name in the page. That of development ends in the number of one of `origin_pages`.
    state
        It holds the results to draw.
    width, height
        The size of the box, in pixels.

    Returns
    -------
    bytes or None
        None if the state has no such chart.
    """
    figure = _figure(kind, state)
    if figure is None:
        return None
    width, height = (min(max(side, 200), 2000) for side in (width, height))
    figure.set_size_inches(width / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH)
    _narrow_legend(figure)
    for title in figure.texts:
        title.set_wrap(True)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=2 * _PIXELS_PER_INCH, facecolor="white")
    return file.getvalue()


def origin_pages(triangle: gr.Triangle) -> list[tuple[Hashable, ...]]:
    """All the origins, in the groups that the chart of development draws, latest first."""
    origins = triangle.origins
    size = len(origins) if len(origins) <= _MOST_PANELS else _PANELS
    return [origins[max(end - size, 0) : end] for end in range(len(origins), 0, -size)]


def _figure(kind: str, state: State) -> Figure | None:
    if kind == "forest" and state.compared:
        return gr.plot.forest(state.compared.comparison)
    result = state.result
    if result is None:
        return None
    if kind == "distribution" and result.simulation:
        return gr.plot.distribution(result.simulation, level=result.work.analysis.settings.level)
    if kind == "latest":
        return gr.plot.development(result.fullest, origins=result.fit.triangle.origins[-4:])
    for page, origins in enumerate(origin_pages(result.fit.triangle)):
        if kind == f"development-{page}":
            return gr.plot.development(result.fullest, origins=origins)
    if kind in _OF_GLMS and isinstance(result.fit.unadjusted, gr.Fit):
        return _OF_GLMS[kind](result.fit.unadjusted)
    return None


def _narrow_legend(figure: Figure) -> None:
    """The plots are laid out for a report, whose page is wider."""
    for old in figure.legends[:]:
        if old.get_window_extent().width > figure.bbox.width:
            old.remove()
            handles = [handle for handle in old.legend_handles if handle]
            labels = [text.get_text() for text in old.texts]
            style = {"prop": old.prop, "labelcolor": old.texts[0].get_color(), "frameon": False}
            figure.legend(handles, labels, loc="outside lower center", ncols=2, **style)
