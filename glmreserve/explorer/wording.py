"""Numbers and work in the words of the page."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sized

import numpy as np

from glmreserve.explorer.fields.model import CATALOGUE, METHODS
from glmreserve.explorer.typed import as_text
from glmreserve.explorer.work import Work

_MOST_NAMED = 2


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


def counted(items: Sized, noun: str) -> str:
    """So many of a thing, as in "2 warnings"."""
    return f"1 {noun}" if len(items) == 1 else f"{len(items)} {noun}s"


def described(work: Work) -> str:
    """The line's data and the judgements on it, in a few words."""
    analysis, source = work.analysis, work.claims.amounts
    judgements = analysis.judgements
    parts = [source.file or source.example or ""]
    if analysis.name not in parts[0]:
        parts.insert(0, analysis.name)
    parts += [f"{key} {value}" for key, value in source.options.items() if key != "covariates"]
    if work.assumes_cumulative:
        parts.append("taken as cumulative")
    elif source.file:
        parts.append("cumulative" if source.cumulative else "incremental")
    parts += [f"with {role}" for role in analysis.claims.companions]
    if judgements.part_earned is not None:
        is_dropped = judgements.part_earned.value == "drop"
        parts.append(f"latest origin {'left out' if is_dropped else 'cut to earned'}")
    exclusions = [one.value for one in judgements.exclusions]
    cells = [f"{origin} at age {age}" for one in exclusions for origin, age in one.cells]
    if len(cells) > _MOST_NAMED:
        parts.append(f"without {len(cells)} cells")
    elif cells:
        parts.append(f"without {' and '.join(cells)}")
    for exclusion in exclusions:
        for kind, labels in exclusion.keywords.items():
            if kind != "cells":
                parts.append(f"without {kind} {', '.join(map(str, labels))}")
    return ", ".join([*parts, *adjustments_of(work)])


def adjustments_of(work: Work) -> list[str]:
    """The names of the line's adjustments, in the order in which they apply."""
    return [one.key.replace("_", " ") for one in work.analysis.judgements.of_fit]


def changes(work: Work) -> str:
    """The settings that the line has changed in its model."""
    table = work.own().get("models", {}).get(work.treatment.chosen, {})
    if "method" in table or "base" in table:
        return ""
    return ", ".join(f"{key} {as_text(one)}" for key, one in table.items() if key != "reason")


def suits(work: Work) -> str:
    """What the line's model is for."""
    name = work.treatment.chosen
    own = work.treatment.models.tables.get(name, {})
    return str(own.get("description") or METHODS.get(name) or CATALOGUE.descriptions.get(name, ""))


def basis_of(work: Work) -> str:
    """What the amounts at the top are, such as "Discounted, net, in EUR thousands"."""
    study = work.specification
    words = ["Undiscounted" if study.settings.curve is None else "Discounted"]
    keys = {one.key for one in work.analysis.judgements.of_fit}
    if keys & {"quota_share", "adverse_development"}:
        words.append("net of covers")
    if "expenses" in keys:
        words.append("with expenses")
    if study.currency or study.unit:
        words.append(f"in {' '.join(filter(None, (study.currency, study.unit)))}")
    return ", ".join(words)
