"""The report on a year's change in the reserve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from glmreserve.movement.roll_forward import RollForward
from glmreserve.movement.tables import RESERVE_STEPS
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.contents.repeating import data_code, repeat_topic
from glmreserve.report.document import Block, Chart, Document, Headline, KeyFigure, Paragraph, Table
from glmreserve.report.plots import movement, risk
from glmreserve.simulation.checks import thin_tail

_LIKE_FOR_LIKE = (
    "Expected and actual are the year's payments, undiscounted. Refitted is the reserve now, by "
    "last year's model and up to last year's last age. A negative CDR is a loss, and the "
    "percentile is the share of last year's simulated losses that were smaller."
)
_REALISED = (
    "On last year's origins, as a value at last year's valuation. Like for like keeps last year's "
    "model, ages, margin and covers. As booked ends at this year's reserve."
)


def roll_document(rolled: RollForward, command: str | None) -> Document:
    """The report."""
    triangle, simulation, steps = rolled.closing.triangle, rolled.simulation, rolled.movement()
    basis = shared.basis(rolled)
    name = "Last year's SCR at 99.5%"
    kind = "A loss" if rolled.cdr < 0 else "A release"
    scr = KeyFigure(name, math.nan, "Last year's model has no one-year view")
    outlook: Block = Paragraph(f"{scr.note}.")
    if simulation is not None:
        scr = KeyFigure(name, simulation.scr(), basis, simulation.scr_error())
        outlook = Chart(partial(risk.distribution, simulation), "As simulated last year.")
    figures = [
        KeyFigure("Opening reserve", steps["opening"], basis),
        KeyFigure("Closing reserve", steps["closing"], basis),
        KeyFigure("Claims development result", rolled.cdr, f"{kind}, like for like"),
    ]
    table = steps.to_frame().assign(meaning=steps.index.map(RESERVE_STEPS)).rename(index=heading)
    realised = rolled.realised_loss().rename(index=heading)
    note = f"{basis}. {_LIKE_FOR_LIKE}"
    if not triangle.has_case_reserves:
        note += " Actual leaves out payments at ages that last year's fit did not project."
    if "released_margin" in rolled.summary():
        note += " The booked margin on the year's payments is released, and is not in the CDR."
    triangles = [rolled.opening.triangle, triangle]
    thin = thin_tail(len(simulation.reserve), 0.995) if simulation else ()
    topics: dict[str, list[Block]] = {
        "Answer": [
            Headline([*figures, scr]),
            *(Paragraph(f"{line}.") for line in rolled.answer()[1:]),
            *shared.capital_advice({"": rolled.opening.model}, triangle),
            shared.warnings_of(rolled.warnings, thin),
            Chart(partial(movement.waterfall, rolled), in_workbook=True),
            Table("Movement", table, f"{basis}."),
            Table("The realised loss", realised, f"{basis}. {_REALISED}"),
            shared.notes_of(triangle.notes, rolled.closing.notes),
        ],
        "By origin": [
            Table("Actual against expected", rolled.summary(), note),
            Table("Movement by origin", rolled.movement(by_origin=True), f"{basis}."),
            *_case_reserves(rolled),
        ],
        "Data": shared.data_topic(triangle),
        "Model": [shared.settings("Conventions", rolled.conventions), outlook],
        "Repeating the run": repeat_topic(triangles, simulation, command, _code(rolled)),
    }
    subtitle = f"{shared.data_name(triangle)}; {shared.data_summary(triangle)}"
    return Document(rolled.title, subtitle, topics, triangles)


def _case_reserves(rolled: RollForward) -> Iterator[Block]:
    fits = {"opening": rolled.opening, "closing": rolled.closing}
    if not all(fit.knows_case_reserves for fit in fits.values()):
        return
    columns: dict[str, pd.Series[float]] = {}
    for when, fit in fits.items():
        summary = fit.summary().reindex(rolled.closing.summary().index, fill_value=0.0)
        columns |= {f"{when}_{name}": summary[name] for name in ("case_reserve", "ibnr", "reserve")}
    note = "Undiscounted. Each reserve is the case reserves plus IBNR."
    yield Table("Case reserves and IBNR", pd.DataFrame(columns), note)


def _code(rolled: RollForward) -> Iterator[str]:
    """Of last year's restated data the result keeps only the fit, so it is written as ``...``."""
    then, now, simulation = rolled.opening.model, rolled.closing.model, rolled.simulation
    yield from data_code(rolled.closing.triangle, [then, now])
    options = [repr(now), "triangle"]
    if rolled.closing.adjustments:
        calls = "".join(f".{adjustment.code()}" for adjustment in rolled.closing.adjustments)
        options = [f"{now!r}.fit(triangle){calls}"]
    of_own_data = {"restatement", "change_of_covariates", "origins_dropped"}
    if rolled.opening.adjustments or of_own_data.intersection(rolled.movement().index):
        options.append("previous=...")
    elif then != now:
        options.append(f"previous={then!r}")
    if simulation is not None:
        options += [f"n={simulation.n}", f"seed={simulation.seed}"]
    if rolled.discount is not None:
        options.append(f"discount={rolled.discount!r}")
    if rolled.previous_discount != rolled.discount:
        options.append(f"previous_discount={rolled.previous_discount!r}")
    yield f"rolled = roll_forward({', '.join(options)})"
