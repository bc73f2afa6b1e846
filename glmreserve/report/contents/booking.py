"""How a report gets from the model's reserve to the booked, net one."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from glmreserve.adjustments.covers import Cover
from glmreserve.report.basis import of_model
from glmreserve.report.columns import heading
from glmreserve.report.document import Block, Paragraph, Table
from glmreserve.report.plots.style import percent
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation


def model_note(fit: MethodFit) -> Iterator[Block]:
    """To begin a topic that shows the model's own development."""
    if fit.steps:
        names = ", ".join(dict.fromkeys(step.name for step in fit.steps))
        text = f"What follows is the model's own development{of_model(fit)} ({names})."
        if fit.triangle.has_case_reserves:
            text += " Its increments are movements of incurred claims, and are not payments."
        yield Paragraph(text)


def bridge(fit: MethodFit, simulation: Simulation | None) -> Iterator[Block]:
    """The reserve after each of the fit's steps, and then after any discounting."""
    if not fit.steps:
        return
    table = fit.tables()["adjustments"].rename(columns={"change": "effect"})
    first = (
        "IBNR: the projected movement of incurred claims" if fit.triangle.has_case_reserves else ""
    )
    meanings = [first, *(step.statement for step in fit.steps)]
    if len(table) > len(meanings):
        # After the steps, a simulated fit has a row for the time value of its covers.
        meanings.append("the cover's mean recovery in the simulation, less its intrinsic value")
    table["meaning"] = meanings
    note = "Undiscounted."
    if simulation and simulation.discount:
        best, note = simulation.best_estimate, "Undiscounted until the last line."
        last = {"effect": best - fit.reserve, "reserve": best, "meaning": str(simulation.discount)}
        table = pd.concat([table, pd.DataFrame(last, pd.Index(["discounting"], name="step"))])
    yield Table("From the model to the reserve", table.rename(index=heading), note)


def reinsurance(net: MethodFit | Simulation, level: float) -> Iterator[Block]:
    """Gross, ceded and net side by side, if the last adjustment is a cover."""
    if not (net.adjustments and isinstance(net.adjustments[-1], Cover)):
        return
    note = f"{net.discount_basis.capitalize()}."
    if isinstance(net, MethodFit):
        gross, kept = net.gross.summary()["reserve"], net.summary()["reserve"]
        table = pd.DataFrame({"gross": gross, "ceded": gross - kept, "net": kept})
    else:
        table = _simulated(net.gross, net, level)
        note += " Gross is ceded plus net in every replicate, but SDs, VaRs and SCRs do not add up."
    yield Table("Gross, ceded and net", table, note)


def _simulated(gross: Simulation, net: Simulation, level: float) -> pd.DataFrame:
    """The ceded amounts are taken as the difference, which saves a run."""
    bests = {"gross": gross.best_estimate, "ceded": gross.best_estimate - net.best_estimate}
    bests["net"] = net.best_estimate
    outcomes = _three_ways(gross.reserve, net.reserve)
    at = percent(level)
    columns = {}
    for name, outcome in outcomes.items():
        columns[name] = {
            "Best estimate": bests[name],
            "Run-off mean": outcome.mean,
            "Run-off SD": outcome.std,
            f"Run-off VaR at {at}": outcome.quantile(level),
        }
    if net.years:
        for name, outlook in _three_ways(gross.one_year, net.one_year).items():
            columns[name][f"One-year SCR at {at}"] = outlook.quantile(level) - bests[name]
    return pd.DataFrame(columns).rename_axis("figure")


def _three_ways(gross: Distribution, net: Distribution) -> dict[str, Distribution]:
    return {"gross": gross, "ceded": Distribution(gross.samples - net.samples), "net": net}
