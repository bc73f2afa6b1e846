"""The parts of the page that follow the state, as HTML in which all that is the user's is text."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

import glmreserve as gr
from glmreserve.core.caveats import Caveat, largest_first
from glmreserve.explorer import surveys, wording
from glmreserve.explorer.charts import origin_pages
from glmreserve.explorer.editing import texts_of
from glmreserve.explorer.exports import code_of
from glmreserve.explorer.fields import judgements, model
from glmreserve.explorer.figures import Result, excluded_cells
from glmreserve.explorer.saving import held_files
from glmreserve.explorer.selections import on_offer
from glmreserve.explorer.work import Work
from glmreserve.triangle.links import usable_links

#: A browser takes seconds over a larger table, at every change.
MOST_CELLS = 15_000
#: The rows of `link_ratios` that are shown under the ratios, with their headings.
_AVERAGES = {
    "volume": "Volume",
    "volume, latest 5": "Volume 5",
    "volume, latest 3": "Volume 3",
    "simple": "Simple",
    "simple, latest 5": "Simple 5",
    "simple, latest 3": "Simple 3",
}
#: The columns of a comparison that are shown, with their headings.
_COMPARED = {
    "score": "Score",
    "reserve": "Reserve",
    "sd": "Run-off error",
    "scr": "SCR",
    "scr_mc": "Monte Carlo error",
}


def _not_shown_below(warnings: Iterable[str], result: Result | None) -> list[Caveat]:
    """These warnings, largest first, less those that stand at the foot of the page already."""
    shown = result.figures.warnings if result else ()
    return [warning for warning in largest_first(warnings) if warning not in shown]


def _fixed_settings(work: Work) -> dict[str, object]:
    """The settings of the model that have no field."""
    with_fields = (*model.SETTINGS, "tail", "factors", "members", "by")
    of_prior: tuple[str, ...] = ("loss_ratio", "ultimates", "cv")
    if isinstance(work.method, gr.BornhuetterFerguson):
        of_prior += ("pattern",)
    settings = work.method.settings()
    if isinstance(work.method, gr.GLM) and work.method.scheme == work.method.default_scheme:
        settings.pop("scheme", None)
    return {key: value for key, value in settings.items() if key not in (*with_fields, *of_prior)}


def _by_origin(result: Result) -> pd.DataFrame:
    """On the basis of the figures at the top, with the model's own reserve if that differs."""
    summary = result.fit.summary()
    table = pd.DataFrame({"To date": summary["latest"]})
    if result.fit.adjustments or result.work.analysis.settings.curve:
        table["Model's own"] = result.fit.unadjusted.summary()["reserve"]
    if result.simulation is None:
        return table.assign(Reserve=summary["reserve"])
    simulated = result.simulation.summary(result.work.analysis.settings.level)
    headings = {"best_estimate": "Reserve", "sd": "Run-off error", "scr": "SCR"}
    return table.join(simulated.filter(list(headings)).rename(columns=headings))


def _left_out_of_charts(result: Result) -> list[str]:
    """What the figures have, and the charts of development and the pattern have not."""
    steps = [step.replace("booked", "booking") for step in wording.adjustments_of(result.work)]
    if result.fit.triangle.earned:
        steps.insert(0, "cut to earned")
    if result.work.analysis.settings.curve is not None:
        steps.append("discounting")
    return steps


def _same_cells(result: Result | None, work: Work, triangle: gr.Triangle | None) -> bool:
    """Whether a result is of this triangle, so that its residuals or factors may be shown on it."""
    if result is None or triangle is None or not surveys.has_same_claims(work, result.work):
        return False
    is_alike = (work.selects_factors, work.role) == (result.work.selects_factors, result.work.role)
    return is_alike and triangle.shape == result.fit.triangle.shape


def _unused_links(fit: gr.Mack) -> set[tuple[int, int]]:
    """The row and column of each link ratio that is in no selected factor."""
    triangle, selection = fit.links.triangle, fit.links.selection
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    in_window = selection.window(~triangle.future[:, 1:]) & usable_links(triangle)
    used = selection.trim(starts, ends, in_window) & ~fit.links.given[: starts.shape[1]]
    return {(int(row), int(column)) for row, column in np.argwhere(~used)}


def _sorted_models(comparison: gr.Comparison, order: tuple[str, bool]) -> pd.DataFrame:
    """Best first, or by a column. A model without that figure comes last either way."""
    table, (column, is_descending) = comparison.table.loc[comparison.ranking()], order
    if column not in _COMPARED:
        return table.sort_index(ascending=not is_descending)
    return table.sort_values(column, ascending=not is_descending, kind="stable")


def _line_rows(total: surveys.Total | None) -> dict[str, dict[Hashable, object]]:
    """The study's figures for each line under its chosen model, and for the total, by name."""
    if total is None or total.study is None:
        return {}
    tables = total.study.tables
    found: dict[str, list[Caveat]] = {}
    rows: dict[str, dict[Hashable, object]] = {}
    for _, row in tables["segments"].reset_index().query("chosen").iterrows():
        rows[row["segment"]] = row.to_dict()
    for _, row in total.study.failures.reset_index().iterrows():
        rows.setdefault(row["segment"], {})["failure"] = f"{row['model']}: {row['error']}"
    for segment, name, warning in total.study.findings:
        if segment in rows and not warning.is_note and name in ("", rows[segment].get("model")):
            found.setdefault(segment, []).append(warning)
    return {
        name: row | {"warnings": largest_first(found.get(name, []))} for name, row in rows.items()
    }


def _origin_rows(work: Work, texts: Mapping[str, str]) -> list[str]:
    """The line's origins, and then any other that a field has a number for, so it can be mended."""
    named = [name.partition("@")[2] for name, text in texts.items() if "@" in name and text]
    return list(dict.fromkeys([*work.origins, *named]))


def _premiums_as_read(work: Work, triangle: gr.Triangle | None) -> dict[str, str]:
    """The exposure that came with the claims, by origin, if that is what the models take."""
    is_changed = work.entry().keys() & {"premiums", "scale"}
    if triangle is None or triangle.exposure is None or is_changed:
        return {}
    pairs = zip(triangle.origins, triangle.exposure, strict=True)
    return {str(origin): wording.number(float(amount)) for origin, amount in pairs}


def _covers(work: Work) -> list[str]:
    """The kind of each cover, that of one which is still being typed, and a blank for the next."""
    texts = texts_of(work)
    kinds: list[str] = []
    while texts.get(f"covers:{len(kinds)}:kind"):
        kinds.append(texts[f"covers:{len(kinds)}:kind"])
    is_complete = len(kinds) == len(judgements.listed(judgements.in_force(work, "covers")))
    return [*kinds, ""] if is_complete else kinds


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "number": wording.number,
    "percent": wording.percent,
    "places": wording.places,
}
_TEMPLATES.tests["finite"] = math.isfinite
_TEMPLATES.globals |= {
    "averages": _AVERAGES,
    "by_origin": _by_origin,
    "code_of": code_of,
    "compared_columns": _COMPARED,
    "covers": _covers,
    "excluded_cells": excluded_cells,
    "fixed_settings": _fixed_settings,
    "held_files": held_files,
    "largest_first": largest_first,
    "left_out_of_charts": _left_out_of_charts,
    "line_rows": _line_rows,
    "link_ratios": gr.link_ratios,
    "listed": judgements.listed,
    "model": model,
    "most_cells": MOST_CELLS,
    "nan": math.nan,
    "not_shown_below": _not_shown_below,
    "on_offer": on_offer,
    "origin_pages": origin_pages,
    "origin_rows": _origin_rows,
    "premiums_as_read": _premiums_as_read,
    "same_cells": _same_cells,
    "sorted_models": _sorted_models,
    "surveys": surveys,
    "texts_of": texts_of,
    "unused_links": _unused_links,
    "wording": wording,
}
_FILES = ("top", "data", "cells", "judgements", "lines", "compare", "files")
#: By the name of its place on the page: each macro, and the parts of the state that it takes.
VIEWS: dict[str, tuple[Callable[..., str], tuple[str, ...]]] = {
    name: (macro, tuple(macro.arguments))
    for file in _FILES
    for name, macro in vars(_TEMPLATES.get_template(f"{file}.html.jinja").module).items()
    if isinstance(macro, jinja2.runtime.Macro)
}
