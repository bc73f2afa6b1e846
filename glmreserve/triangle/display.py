"""A triangle in a terminal and in a notebook."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmreserve.core.results import Json, decimals_for, format_number, plain
from glmreserve.core.terminal import table_text, wrap

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle

_MOST_ROWS, _MOST_COLUMNS = 40, 14


def heading(triangle: Triangle) -> str:
    """What the triangle is: its source, periods and valuation."""
    periods, (rows, columns) = triangle.periods, triangle.shape
    name = f"Triangle {triangle.source}".strip()
    origins = "1 origin" if rows == 1 else f"{rows} origins"
    ages = "1 age" if columns == 1 else f"{columns} ages"
    return (
        f"{name}: {origins} by {periods.grain}, {ages} by {periods.development_grain}, valued at "
        f"calendar period {triangle.valuation}"
    )


def cell_counts(triangle: Triangle) -> dict[str, int]:
    """The number of cells of each kind."""
    kinds = ("observed", "missing", "future", "excluded")
    return {kind: int(getattr(triangle, kind).sum()) for kind in kinds}


def printed_cells(triangle: Triangle, cumulative: bool) -> pd.DataFrame:
    """The amounts as text: ``?`` is missing, ``*`` is excluded, and the future is blank."""
    values = triangle.cumulatives if cumulative else triangle.increments
    known = values[~np.isnan(values)]
    places = decimals_for(float(np.abs(known).max(initial=0.0))) if (known % 1).any() else 0
    cells = np.full(values.shape, "", dtype=object)
    cells[~np.isnan(values)] = [format_number(value, places) for value in known.tolist()]
    cells[np.isnan(values) & ~triangle.future] = "?"
    cells[triangle.excluded] += "*"
    table = triangle.frame(cells)
    if triangle.exposure is not None:
        table["exposure"] = [format_number(value) for value in triangle.exposure]
    return table


def footnotes(triangle: Triangle, cumulative: bool) -> list[str]:
    """What the table shows, then all that was inferred or set aside."""
    marks = {"missing": " (?)", "excluded": " (*)"}
    counts = cell_counts(triangle).items()
    cells = ", ".join(f"{n:,} {kind}{marks.get(kind, '')}" for kind, n in counts if n)
    total = format_number(float(triangle.latest.sum()))
    kind = "Cumulative" if cumulative else "Incremental"
    return [
        f"{kind} amounts; total to date {total}. Cells: {cells}.",
        *(f"Note: {note}" for note in triangle.notes),
    ]


def _parts(triangle: Triangle) -> tuple[pd.DataFrame, list[str]]:
    # After a missing increment no cumulative amount is known, so show whichever says more.
    cumulative = np.isnan(triangle.cumulatives).sum() <= np.isnan(triangle.increments).sum()
    warnings = [f"Warning: {message}" for message in triangle.warnings]
    return printed_cells(triangle, cumulative), footnotes(triangle, cumulative) + warnings


def as_text(triangle: Triangle) -> str:
    """The triangle for a terminal, with the middle of a large one left out."""
    table, lines = _parts(triangle)
    body = table_text(table, _MOST_ROWS, _MOST_COLUMNS)
    return "\n".join([wrap(heading(triangle)), body, *map(wrap, lines)])


def as_dict(triangle: Triangle) -> dict[str, Json]:
    """The triangle for JSON."""
    content = {
        "source": triangle.source,
        "grain": triangle.periods.grain,
        "development_grain": triangle.periods.development_grain,
        "valuation": triangle.valuation,
        "origins": triangle.origins,
        "ages": triangle.ages,
        "cumulative": triangle.cumulatives,
        "incremental": triangle.increments,
        "excluded": triangle.excluded,
        "latest": triangle.latest,
        "exposure": triangle.exposure,
        "cells": cell_counts(triangle),
    }
    return plain(content | {"notes": triangle.notes, "warnings": triangle.warnings})


def as_html(triangle: Triangle) -> str:
    """The triangle for a notebook."""
    table, lines = _parts(triangle)
    body = table.to_html(max_rows=_MOST_ROWS, max_cols=2 * _MOST_COLUMNS, border=0)
    small = "<br>".join(map(html.escape, lines))
    return f"<div><b>{html.escape(heading(triangle))}</b>{body}<small>{small}</small></div>"
