"""Charts for validation: sensitivities, convergence and the reverse stress test."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from glmreserve.core.errors import FitError
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, INK, RED, styled
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.stress import ReverseStress
from glmreserve.validation.sensitivities import Sensitivities


@styled
def tornado(result: Sensitivities) -> Figure:
    """The change in the SCR and in the reserve from each change, the largest in the SCR first.

    Parameters
    ----------
    result
        From `sensitivities`. A change that could not run is left out.

    Returns
    -------
    Figure
    """
    if not isinstance(result, Sensitivities):
        raise style.wrong_kind("tornado", "the result of sensitivities", result)
    table = result.summary().dropna(subset="scr_change")
    if table.empty:
        raise FitError("No change could be made; the table's notes say why.")
    table = table.sort_values("scr_change", key=abs, ascending=False, kind="stable")
    figure, panels = style.canvas(
        f"Sensitivities, {result.discount_basis}",
        1.5 + 0.33 * len(table),
        1,
        2,
        sharey=True,
        width_ratios=[3, 2],
    )
    rows = np.arange(len(table))
    titles = (
        f"Change in the SCR of {style.amount(result.scr)}",
        f"Change in the reserve of {style.amount(result.reserve)}",
    )
    for panel, column, title in zip(panels, ("scr_change", "reserve_change"), titles, strict=True):
        moves = table[column].to_numpy(float)
        panel.barh(rows, moves, 0.62, color=np.where(moves > 0, RED, BLUE))
        panel.axvline(0, color=INK, lw=0.8)
        panel.set_title(title)
        style.name_rows(panel, table.index)
        style.amount_axis(panel.xaxis)
    moves, errors = table[["scr_change", "scr_change_mc"]].to_numpy(float).T
    name = "Twice the Monte Carlo error"
    panels[0].errorbar(
        moves, rows, xerr=2 * errors, fmt="none", color=INK, lw=1, capsize=2, label=name
    )
    style.legend(figure)
    return figure


@styled
def convergence(result: Convergence) -> Figure:
    """The SCR and its 95% band against the number of replicates.

    Parameters
    ----------
    result
        From the `convergence` of a simulation or an aggregation.

    Returns
    -------
    Figure
    """
    if not isinstance(result, Convergence):
        raise style.wrong_kind("convergence", "the result of simulation.convergence()", result)
    table = result.summary()
    figure, (panel,) = style.canvas(result.title, 3.4)
    counts = table.index.to_numpy()
    panel.fill_between(
        counts, table["lower"], table["upper"], color=BLUE, alpha=0.18, label="95% band"
    )
    panel.plot(counts, table["scr"], "o-", color=BLUE, ms=4, label="SCR")
    panel.set_xscale("log")
    shown = counts[::-1][:: max(len(counts) // 6, 1)]
    panel.set_xticks(shown, [f"{count:,}" for count in shown])
    panel.xaxis.set_minor_locator(NullLocator())
    panel.set_xlabel("Replicates")
    style.amount_axis(panel.yaxis)
    style.legend(figure)
    return figure


@styled
def reverse_stress(result: ReverseStress) -> Figure:
    """Each origin's or line's extra payments and extra reserve in the years that lose the SCR.

    Parameters
    ----------
    result
        From a simulation's `reverse_stress`.

    Returns
    -------
    Figure
    """
    if not isinstance(result, ReverseStress):
        raise style.wrong_kind("reverse_stress", "simulation.reverse_stress()", result)
    table = result.summary().iloc[:-1]
    figure, (panel,) = style.canvas(f"{result.title}, {result.discount_basis}", 3.4)
    places = np.arange(len(table))
    panel.bar(places - 0.2, table["extra_payments"], 0.4, color=RED, label="Extra payments")
    bars = places + 0.2, table["extra_reserve"], 0.4
    panel.bar(*bars, color="white", edgecolor=BLUE, hatch="////", lw=0.8, label="Extra reserve")
    panel.axhline(0, color=INK, lw=0.8)
    style.label_axis(panel.xaxis, table.index, 8)
    panel.set_xlabel(str(result.parts.name).capitalize())
    style.amount_axis(panel.yaxis)
    style.legend(figure)
    return figure
