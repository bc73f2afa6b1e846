"""What is worked out beside the line's figures: the total, terms to add, and a comparison."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

import glmreserve as gr
from glmreserve.explorer.data import parts_of
from glmreserve.explorer.fields.model import CATALOGUE, choices
from glmreserve.explorer.figures import Figures, Progress, Result, triangle_to_fit
from glmreserve.explorer.folder import paths_in
from glmreserve.explorer.work import Line, Work
from glmreserve.portfolio.run import execute


@dataclass(frozen=True)
class Term:
    """A term that the data ask for. `cells` are the rows and columns that it acts on, from 0."""

    text: str
    description: str
    p_value: float
    reserve_change: float
    note: str
    cells: list[list[int]]


@dataclass(frozen=True, eq=False)
class Suggested:
    """The terms for a result, or why there can be none."""

    result: Result
    terms: tuple[Term, ...] = ()
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Total:
    """The run of the whole study as it stood in `work`, or why it failed."""

    work: Work
    study: gr.Study | None = None
    failure: str = ""
    stamps: tuple[object, ...] = ()


@dataclass(frozen=True, eq=False)
class Compared:
    """Every model on the triangle of `work`. `pins` has the number of each pin among them."""

    work: Work
    comparison: gr.Comparison
    pins: Mapping[str, int]
    number: int = field(default_factory=itertools.count(1).__next__)


def lines_of(work: Work) -> dict[Line, str]:
    """The study's lines, with their names. A file of many that cannot be read counts as one."""
    lines: dict[Line, str] = {}
    for place, entry in enumerate(work.specification.analyses.entries):
        parts = list(entry.select)
        if entry.claims.amounts.many and not parts:
            with contextlib.suppress(gr.ReservingError):
                parts = list(parts_of(entry.claims.amounts))
        lines |= {Line(place, part): entry.part_name(part) for part in parts or [""]}
    return lines


def total_of(work: Work, progress: Progress) -> Total:
    """Run the study, and write nothing."""
    stamps = stamps_of(work)
    try:
        work.check_renewed()
        # The analysis of change is not shown, and last year's record has paths of its own.
        specification = replace(replace(work).specification, previous=None)
        return Total(work, execute(specification, None, False, None, None, progress), stamps=stamps)
    except gr.ReservingError as error:
        return Total(work, failure=str(error), stamps=stamps)


def stamps_of(work: Work) -> tuple[object, ...]:
    """What changes if any file that the study names is changed on disk."""
    stamps = []
    for name in paths_in(work.contents):
        with contextlib.suppress(OSError, gr.ReservingError):
            path = work.folder.locate(name)
            stamps.append((path, path.stat().st_mtime_ns, path.stat().st_size))
    return tuple(stamps)


def suggested_for(result: Result) -> Suggested:
    """The terms that the data ask for, if the result is a GLM's."""
    fit = result.fit.unadjusted
    if not isinstance(fit, gr.Fit):
        return Suggested(result)
    try:
        found = gr.suggest_terms(fit, seed=basis_seed(result.work))
    except gr.ReservingError as error:
        return Suggested(result, failure=str(error))
    terms = []
    for text, row in found.summary().loc[found.terms].iterrows():
        cells = np.argwhere(found.cells(str(text)).to_numpy()).tolist()
        figures = row[["description", "p_value", "reserve_change", "note"]]
        terms.append(Term(str(text), *figures, cells))  # type: ignore[call-arg]
    return Suggested(result, tuple(terms))


def compared(work: Work, pins: Mapping[int, tuple[int, Figures]], progress: Progress) -> Compared:
    """The catalogue and the models of any pins on the same claims, given by their places from 1."""
    names = [name for name in choices(work) if name in list(CATALOGUE) or name == "chain_ladder"]
    models = {name: CATALOGUE[name] for name in names}
    numbers = {}
    for place, (number, figures) in pins.items():
        if has_same_claims(figures.work, work):
            models[f"pin {place}"] = figures.work.analysis.method
            numbers[f"pin {place}"] = number
    settings = work.analysis.settings
    comparison = gr.compare(
        triangle_to_fit(work),
        models,
        n=settings.replicates,
        seed=basis_seed(work),
        level=settings.level,
        progress=progress,
    )
    return Compared(work, comparison, numbers)


def has_same_claims(first: Work, second: Work) -> bool:
    """Whether two works that have been read are on the same amounts, in the same unit."""
    is_same = (first.claims_key, first.line.part) == (second.claims_key, second.line.part)
    return is_same and first.claims.scale == second.claims.scale


def has_same_basis(first: Work, second: Work) -> bool:
    """Whether both would give the same figures for the whole catalogue."""
    return has_same_claims(first, second) and _basis(first) == _basis(second)


def basis_seed(work: Work) -> int:
    """The seed in the page's field, which is the same under every model."""
    own = work.treatment.simulation_seed
    return work.specification.seed if own is None else own


def _basis(work: Work) -> tuple[object, ...]:
    analysis = work.analysis
    judgements, settings = analysis.judgements, analysis.settings
    of_triangle = [*judgements.exclusions, judgements.payment_pattern, judgements.part_earned]
    values = [one.value for one in of_triangle if one is not None]
    return (
        analysis.claims.to_table(work.folder.path),
        values,
        settings.replicates,
        settings.level,
        basis_seed(work),
    )
