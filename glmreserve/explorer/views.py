"""The parts of the page that follow the state, as HTML in which all that is the user's is text."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sized
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

import glmreserve as gr
from glmreserve.core.caveats import Caveat, largest_first
from glmreserve.explorer.exports import code_of, study_file
from glmreserve.explorer.figures import Result
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.work import FACTOR, MODELS, SETTINGS, Work

#: A browser takes seconds over a larger table, at every change.
MOST_CELLS = 15_000
_MOST_NAMED = 2
_PLACES = {"data": "under Data", "cells": "under Overview"}
_PART_EARNED = {"cut": "latest origin cut to earned", "drop": "latest origin left out"}
#: The rows of `link_ratios` that are shown under the ratios, with their headings.
_AVERAGES = {
    "volume": "Volume",
    "volume, latest 5": "Volume 5",
    "volume, latest 3": "Volume 3",
    "simple": "Simple",
    "simple, latest 5": "Simple 5",
    "simple, latest 3": "Simple 3",
}
#: The code of the library's warning that the latest origin is only part earned.
_PART_EARNED_CODE = "part_earned"


def status(
    result: Result | None, mistake: MistakeError | None, progress: float | None
) -> dict[str, str]:
    """Whether the figures on show are those of the fields.

    Parameters
    ----------
    result, mistake, progress
        Those parts of the desk's state.

    Returns
    -------
    dict
        The ``kind``, which is "running", "stale" or "current", and the same as ``text``.
    """
    if progress is not None:
        return {"kind": "running", "text": "Calculating…"}
    if mistake:
        where = _PLACES.get(mistake.place, "on the left")
        text = f"⚠ {'Out of date' if result else 'No result'}: see the message {where}"
        return {"kind": "stale", "text": text}
    text = "✓ Up to date"
    if result and result.figures.warnings:
        text += f", with {_counted(result.figures.warnings, 'warning')} below"
    return {"kind": "current", "text": text}


def hidden(work: Work, result: Result | None) -> list[str]:
    """The fields of no use. That for a part-earned origin comes with the library's warning.

    Parameters
    ----------
    work, result
        Those parts of the desk's state.

    Returns
    -------
    list of str
    """
    if work["part_earned"] or (result and _has_part_earned_origin(result)):
        return work.hidden
    return [*work.hidden, "part_earned"]


def _has_part_earned_origin(result: Result) -> bool:
    if result.work["part_earned"]:
        return True
    caveats = (*result.figures.warnings, *result.figures.notes)
    return any(caveat.code == _PART_EARNED_CODE for caveat in caveats)


def places(values: Iterable[float] | float) -> int:
    """The decimals that show the largest of these amounts to four figures or more."""
    sizes = np.abs(np.asarray(values, dtype=float))
    size = sizes[np.isfinite(sizes)].max(initial=0.0)
    return min(3 - math.floor(math.log10(size)), 10) if 0 < size < 1000 else 0


def number(value: float, decimals: int | None = None, sign: str = "") -> str:
    """A number for reading, or a dash if there is none.

    >>> number(18680855.61), number(0.157682), number(-0.01, 1), number(2.5, 0, "+")
    ('18,680,856', '0.1577', '0.0', '+2')
    """
    if decimals is None:
        decimals = places(value)
    return f"{value:{sign}z,.{decimals}f}" if math.isfinite(value) else "\N{EN DASH}"


def percent(part: float, whole: float = 1.0, sign: str = "") -> str:
    """One amount as a share of another, or a dash. A share that rounds to nothing has no sign.

    >>> percent(-1, 3000, "+"), percent(3, 100, "+")
    ('0.0%', '+3.0%')
    """
    if not (whole and math.isfinite(part)):
        return "\N{EN DASH}"
    return f"{part / whole:{sign}z,.1%}".replace("+0.0%", "0.0%")


def _counted(items: Sized, noun: str) -> str:
    return f"1 {noun}" if len(items) == 1 else f"{len(items)} {noun}s"


def _described(work: Work) -> str:
    """The data and the judgements on it, in a few words."""
    parts = [work.data.name]
    parts += [f"{name} {text.strip()}" for name, text in work.reading.texts]
    if work.data.is_file:
        parts.append(work["amounts"] or "taken as cumulative")
    if work["part_earned"] in _PART_EARNED:
        parts.append(_PART_EARNED[work["part_earned"]])
    if len(work.excluded) > _MOST_NAMED:
        parts.append(f"without {len(work.excluded)} cells")
    elif work.excluded:
        cells = " and ".join(f"{origin} at age {age}" for origin, age in work.excluded)
        parts.append(f"without {cells}")
    if work.factors:
        parts.append(f"factor typed at age {', '.join(work.factors)}")
    if work.is_booked:
        parts.append("booked")
    return ", ".join(parts)


def _changes(work: Work) -> str:
    """The settings that are not those of the catalogue's model."""
    own = work.method().settings(full=True)
    base = work.catalogue_model.settings(full=True)
    return ", ".join(f"{key} {value}" for key, value in own.items() if value != base[key])


def _not_shown_below(warnings: Iterable[str], result: Result | None) -> list[Caveat]:
    """These warnings, largest first, less those that stand at the foot of the page already."""
    shown = result.figures.warnings if result else ()
    return [warning for warning in largest_first(warnings) if warning not in shown]


def _fixed_settings(work: Work) -> dict[str, object]:
    """The settings of the catalogue's model that have no field."""
    settings = work.catalogue_model.settings()
    return {key: value for key, value in settings.items() if key not in (*SETTINGS, "tail")}


def _by_origin(result: Result) -> pd.DataFrame:
    table = result.fit.summary().filter(["latest", "reserve", "se"])
    if result.simulation is not None:
        simulated = result.simulation.summary()
        table = table.assign(se=table.get("se", simulated["sd"]), scr=simulated["scr"])
    headings = {"latest": "To date", "reserve": "Reserve", "se": "Run-off error", "scr": "SCR"}
    return table.rename(columns=headings)


def _same_cells(result: Result | None, work: Work) -> bool:
    """Whether a result is of this triangle, so that its residuals or factors may be shown on it."""
    if result is None:
        return False
    return work.has_cells_of(result.work) and work.selects_factors == result.work.selects_factors


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"number": number, "percent": percent, "places": places}
_TEMPLATES.tests["finite"] = math.isfinite
_MACROS = _TEMPLATES.get_template("views.html.jinja").make_module(
    {
        "averages": _AVERAGES,
        "by_origin": _by_origin,
        "changes": _changes,
        "code_of": code_of,
        "counted": _counted,
        "described": _described,
        "factor": FACTOR,
        "fixed_settings": _fixed_settings,
        "largest_first": largest_first,
        "link_ratios": gr.link_ratios,
        "models": MODELS,
        "most_cells": MOST_CELLS,
        "not_shown_below": _not_shown_below,
        "same_cells": _same_cells,
        "study_file": study_file,
    }
)
#: By the name of its place on the page: each macro, and the parts of the state that it takes.
VIEWS: dict[str, tuple[Callable[..., str], tuple[str, ...]]] = {
    name: (macro, tuple(macro.arguments))
    for name, macro in vars(_MACROS).items()
    if isinstance(macro, jinja2.runtime.Macro)
}
