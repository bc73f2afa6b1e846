"""A document as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import io
import warnings
from importlib import resources
from typing import Any

import jinja2
import matplotlib.style

from glmreserve import __version__
from glmreserve.core.errors import ReservingError
from glmreserve.core.results import format_number
from glmreserve.report.columns import Column, columns_of, total_rows
from glmreserve.report.document import Chart, Document, Table
from glmreserve.report.grouping import entries
from glmreserve.report.plots.style import MISSING_GLYPH, WIDTH

# What fits across the page, and across A4 paper in the smaller type of print.
_CHARACTERS = 126
_PADDING = 2
_WRAPPED_TEXT = 28
# Text stays text, for the browser to set in any script; the salt makes reruns give equal files.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "report", "svg.image_inline": True}


def render_page(document: Document) -> bytes:
    """The page. Every piece of text in it is escaped."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "number": format_number,
        "entries": entries,
        "bands": _bands,
        "picture": _picture,
        "css_text": _css_text,
    }
    template = (resources.files("glmreserve.report") / "page.html.jinja").read_text("utf-8")
    page = environment.from_string(template).render(document=document, version=__version__)
    return page.encode(errors="replace")


def _css_text(text: str) -> str:
    """Text for a CSS string, in which no character can end the string or the style."""
    return "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text)


def _bands(table: Table) -> list[dict[str, Any]]:
    """A table cut into bands of columns that fit the page, each with the labels again."""
    columns = columns_of(table)
    labels = [column for column in columns if column.is_label]
    room = _CHARACTERS - sum(map(_width, labels))
    groups: list[list[Column]] = [[]]
    for column in columns[len(labels) :]:
        if groups[-1] and sum(map(_width, [*groups[-1], column])) > room:
            groups.append([])
        groups[-1].append(column)
    bands = []
    for number, group in enumerate(groups):
        shown = [*labels, *group]
        texts = zip(*(column.texts() for column in shown), strict=True)
        rows = list(zip(texts, total_rows(table), strict=True))
        if number > 0:
            # A later band leaves out the rows in which it has no figure.
            rows = [(cells, is_total) for cells, is_total in rows if any(cells[len(labels) :])]
        if rows:
            bands.append({"columns": shown, "classes": list(map(_look, shown)), "rows": rows})
    return bands


def _width(column: Column) -> int:
    """The least width: headings and words can wrap, and numbers cannot."""
    widest = max(map(len, column.texts()), default=0)
    word = max(map(len, column.heading.split()), default=0)
    if column.is_text:
        widest = min(widest, _WRAPPED_TEXT)
    return max(widest, word) + _PADDING


def _look(column: Column) -> str:
    if not column.is_text:
        return ""
    return "text wraps" if max(map(len, column.texts())) > _WRAPPED_TEXT else "text"


def _picture(chart: Chart) -> dict[str, Any]:
    """The figure as an embedded image, or the reason that this result has none."""
    try:
        figure = chart.draw()
    except ReservingError as error:
        return {"reason": str(error)}
    svg = io.BytesIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return {
        "reason": "",
        "data": base64.b64encode(svg.getvalue()).decode(),
        "title": figure.get_suptitle(),
        "share": round(100 * figure.get_figwidth() / WIDTH),
    }
