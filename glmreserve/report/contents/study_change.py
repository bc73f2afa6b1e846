"""The topics of a study's report on the change since last year's study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from glmreserve.movement.capital import CAPITAL_STEPS
from glmreserve.movement.tables import RESERVE_STEPS
from glmreserve.portfolio.result import Study
from glmreserve.report.columns import heading
from glmreserve.report.document import Block, Chart, Heading, Paragraph, Table
from glmreserve.report.explanation import (
    MOVED,
    ROUNDING,
    Moved,
    basis_of_both_years,
    by_segment,
    is_total,
    on_the_realised_loss,
    why_the_scr_moved,
    without_zeros,
)
from glmreserve.report.plots.movement import study_waterfall

#: For each figure that moves, each segment's table by step.
Movements = Mapping[Moved, Mapping[str, pd.DataFrame]]

_MOST_CHARTED = 10
_NAMES = {of: name for of, (_, name) in MOVED.items()}
_ZEROS = "Steps that change nothing are left out."
_ERRORS = (
    "MC error is the Monte Carlo standard error. Read nothing into a step that is within two of "
    "them of zero."
)
_DIVERSIFIED = "A segment's capital is its own, and the total's is after diversification."
_REALISED = (
    "On last year's origins, as values at last year's valuation. A profit is negative. The loss "
    "is as booked; like for like keeps last year's models, ages, margins and covers, and so has "
    "no profit from the release of a margin. A percentile is the share of last year's simulated "
    "losses that were smaller."
)


def beside_last_year(study: Study) -> Iterator[Block]:
    """For the answer: the main figures beside last year's."""
    table = study._tables.get("year_on_year")
    if table is not None:
        note = f"{_basis(study)} {_DIVERSIFIED if 'scr' in table else ''}".strip()
        yield Table("Beside last year", table, note)


def change_topics(study: Study) -> dict[str, list[Block]]:
    """The portfolio's topic, and that of the segments if there are several."""
    movements = {of: by_segment(study, of) for of in MOVED}
    if not movements["reserve"]:
        return {}
    topics = {"Since last year": list(_of_portfolio(study, movements))}
    has_no_total = any(tables and not any(map(is_total, tables)) for tables in movements.values())
    if has_no_total or len(movements["reserve"]) > 2:
        topics["Change by segment"] = list(_of_segments(study, movements))
    return topics


def _basis(study: Study) -> str:
    return f"{basis_of_both_years(study).capitalize()}, as booked and net of any covers."


def _of_portfolio(study: Study, movements: Movements) -> Iterator[Block]:
    for sentences in (why_the_scr_moved(study), on_the_realised_loss(study)):
        if sentences:
            yield Paragraph(" ".join(sentences))
    if "realised_loss" in study._tables:
        losses = study._tables["realised_loss"]
        yield Table("The realised loss, against the SCR that was held", losses, _REALISED)
    for of in ("scr", "reserve", "risk_margin"):
        total = next(filter(is_total, movements[of]), None)
        if total is None:
            continue
        steps = movements[of][total]
        lacking = " (INCOMPLETE)" if study.missing else ""
        yield Heading(f"The {_NAMES[of]}{lacking}")
        yield Chart(partial(study_waterfall, study, of, total, steps), in_workbook=True)
        meanings = RESERVE_STEPS if of == "reserve" else CAPITAL_STEPS
        table = without_zeros(steps)
        table = table.assign(meaning=table.index.map(meanings)).rename(index=heading)
        note = f"{_basis(study)} {_ZEROS} {'' if of == 'reserve' else _ERRORS}".strip()
        yield Table(f"Movement of the {_NAMES[of]}", table, note)


def _of_segments(study: Study, movements: Movements) -> Iterator[Block]:
    for of, tables in movements.items():
        if not tables:
            continue
        amounts = _across(tables, "amount")
        sizes = amounts.abs()
        is_moved = sizes.gt(ROUNDING * sizes.max(axis=1), axis=0).any()
        shown = amounts.columns[is_moved | amounts.columns.isin(["opening", "closing"])]
        note = f"{_basis(study)} {_ZEROS} {'' if of == 'reserve' else _DIVERSIFIED}".strip()
        title = f"Movement of the {_NAMES[of]} by segment"
        yield Table(title, amounts[shown].rename(columns=heading), note, own_headings=True)
        if of != "reserve":
            errors = _across(tables, "mc_error")[shown].rename(columns=heading)
            title = f"Monte Carlo errors of the movement of the {_NAMES[of]}"
            yield Table(title, errors, own_headings=True)

    # A segment that came or went has only one step, so only those with a realised loss are drawn.
    segments = list(study._tables.get("realised_loss", pd.DataFrame()).index[:-1])
    if len(segments) > _MOST_CHARTED:
        of = "scr" if movements["scr"].keys() >= set(segments) else "reserve"
        moved = _across(movements[of], "amount").iloc[:, 1:-1].abs().sum(axis=1)
        segments = moved[segments].nlargest(_MOST_CHARTED).index.tolist()
        yield Paragraph(
            f"The charts are of the {len(segments)} segments with the largest steps in their "
            f"{_NAMES[of]}. For any other, call plot.waterfall on the study in Python."
        )
    for name in segments:
        yield Heading(name)
        for of, tables in movements.items():
            if name in tables:
                yield Chart(
                    partial(study_waterfall, study, of, name, tables[name]), in_workbook=True
                )


def _across(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """Segments by steps."""
    columns = {name: steps[column] for name, steps in tables.items()}
    return pd.DataFrame(columns).T.rename_axis(index="segment", columns=None)
