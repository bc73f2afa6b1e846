"""What is still to be paid: by origin, by period and by kind of claim."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from glmreserve.capital.discounting import Discounted, discount
from glmreserve.core.errors import FitError, OptionError, check_choice
from glmreserve.core.results import Floats, Mask
from glmreserve.glm.fit import Fit
from glmreserve.methods.dcl.result import DCLFit
from glmreserve.report.basis import fits_case_reserves, in_brackets, of_model
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, GREY, INK, ORANGE, WIDTH, styled
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation

_PANELS, _MOST_PANELS = 9, 36
_FEWEST_PATHS = 200
_LEVELS = np.array([0.05, 0.25, 0.75, 0.95])


def _projection(result: object, plot: str) -> tuple[MethodFit, Simulation | None]:
    """The fit whose payments to draw, and its simulation."""
    if isinstance(result, MethodFit):
        return result, None
    if not (isinstance(result, Simulation) and result.has_fit):
        raise style.wrong_kind(plot, "a fit, or the simulation of one", result)
    return result.projection, result


@styled
def development(
    result: MethodFit | Simulation, *, origins: Iterable[Hashable] | None = None
) -> Figure:
    """Cumulative amounts of each origin, with a fan of the undiscounted forecast.

    It shows the model's own development, before any of the fit's `steps`.

    Parameters
    ----------
    result
        The line is the best estimate. A simulation gives the percentiles of its `paths`. A fit, or
        a simulation that kept under 200 paths, gives normal bands if it has errors by age.
    origins
        The labels to show; by default up to nine open origins, evenly spaced.

    Returns
    -------
    Figure
    """
    fit, simulation = _projection(result, "development")
    triangle, grid = fit.triangle, fit.grid
    future = triangle.periods.calendar(grid.shape[1] - triangle.shape[1]) > triangle.diagonals
    rows = _chosen_rows(fit, future[:, -1], origins)
    centre = fit.expected_increments()[rows].cumsum(axis=1)
    bands, basis = _fan(fit, simulation, rows, centre)
    columns = 2 if len(rows) == 4 else min(len(rows), 3)
    lines = math.ceil(len(rows) / columns)
    caveat = of_model(fit)
    subject = "Paid development" if fits_case_reserves(fit) else "Development"
    title = f"{subject} and forecast{caveat}," + ("\n" if caveat else " ") + basis
    figure, panels = style.canvas(title, 1.3 + 1.7 * lines, lines, columns)
    for k, (row, panel) in enumerate(zip(rows, panels, strict=False)):
        seen = triangle.cumulatives[row]
        panel.plot(seen, "o-", color=INK, ms=3 if seen.size <= 24 else 1, lw=1.2, label="Observed")
        ages = np.arange(max((~future[row]).sum() - 1, 0), grid.shape[1])
        if future[row].any():
            line = triangle.latest[row] + centre[k, ages]
            panel.plot(ages, line, "--", color=BLUE, label="Expected")
        if future[row].any() and bands is not None:
            low, lower, upper, high = triangle.latest[row] + bands[:, k, ages]
            panel.fill_between(ages, lower, upper, color=BLUE, alpha=0.3, lw=0, label="25% to 75%")
            panel.fill_between(ages, low, high, color=BLUE, alpha=0.15, lw=0, label="5% to 95%")
        panel.set_title(f"Origin {style.label(triangle.origins[row])}")
        panel.update_datalim([(0, 0), (grid.shape[1] - 1, 0)])
        panel.autoscale_view()
        panel.set_xlabel("Age" if k + columns >= len(rows) else "")
        style.label_axis(panel.xaxis, grid.ages, WIDTH / columns - 0.7)
        style.amount_axis(panel.yaxis, 4)
    for panel in panels[len(rows) :]:
        panel.remove()
    style.legend(figure)
    return figure


def _chosen_rows(fit: MethodFit, is_open: Mask, origins: Iterable[Hashable] | None) -> list[int]:
    if origins is None:
        rows = np.flatnonzero(is_open) if is_open.any() else np.arange(is_open.size)
        places = np.linspace(0, rows.size - 1, min(rows.size, _PANELS)).round().astype(int)
        return list(map(int, rows[places]))
    single = isinstance(origins, str) or not isinstance(origins, Iterable)
    wanted = [str(origin) for origin in ([origins] if single else origins)]
    names = [str(origin) for origin in fit.triangle.origins]
    if not 0 < len(wanted) <= _MOST_PANELS:
        raise OptionError(f"origins has {len(wanted)} labels; give from 1 to {_MOST_PANELS}.")
    for name in wanted:
        check_choice("An origin", name, names)
    return [names.index(name) for name in wanted]


def _fan(
    fit: MethodFit, simulation: Simulation | None, rows: list[int], centre: Floats
) -> tuple[Floats | None, str]:
    """Percentiles of the running total of future payments, and where they are from."""
    paths = simulation.paths[:, rows] if simulation and simulation.has_paths else np.empty(0)
    if len(paths) < _FEWEST_PATHS:
        with contextlib.suppress(FitError):
            bands = centre + special.ndtri(_LEVELS)[:, None, None] * fit.errors_by_age(rows)
            return bands, "with normal bands from the prediction error"
    if not len(paths):
        return None, "without bands, which need simulated paths"
    bands = np.quantile(paths.cumsum(axis=2), _LEVELS, axis=0)
    return bands, f"from {len(paths):,} simulated paths"


@styled
def cash_flow(result: MethodFit | Simulation | Discounted) -> Figure:
    """Expected payments by future period, and what is then left to pay.

    A `discount` result, or a discounted simulation, shows the present values too.

    Parameters
    ----------
    result
        A fit, its simulation, or the result of `discount`.

    Returns
    -------
    Figure
    """
    if isinstance(result, Discounted):
        flows, is_discounted, caveat = result, True, ""
    else:
        fit, simulation = _projection(result, "cash_flow")
        curve = None if simulation is None else simulation.discount
        flows, is_discounted, caveat = (
            discount(fit, curve or 0.0),
            curve is not None,
            in_brackets(fit),
        )
    periods, payments = flows.periods, flows.payments.sum(axis=0)
    if not periods:
        raise OptionError("There are no future payments to plot: every origin is fully developed.")
    figure, (paid, left) = style.canvas(f"Expected cash flows{caveat}", 3.3, 1, 2)
    steps = np.arange(payments.size)
    paid.bar(steps, payments, _bar_width(steps.size), color=BLUE, label="Undiscounted")
    if is_discounted:
        values = payments * flows.factors
        dot = 5 if steps.size <= 24 else 2
        paid.plot(steps, values, "o", color=ORANGE, ms=dot, label="Value today")
        style.legend(figure)
    left.bar(steps, payments[::-1].cumsum()[::-1], _bar_width(steps.size), color=BLUE)
    for panel, title in ((paid, "Paid in the period"), (left, "Left to pay at its start")):
        panel.set(title=title, xlabel="Calendar period")
        style.label_axis(panel.xaxis, periods, WIDTH / 2 - 0.7)
        style.amount_axis(panel.yaxis)
    return figure


@styled
def rbns_ibnr(result: DCLFit | Simulation) -> Figure:
    """The reserve on reported (RBNS) and unreported (IBNR) claims, by origin and by period.

    Parameters
    ----------
    result
        A fit of the double chain ladder, or its simulation.

    Returns
    -------
    Figure
    """
    fit, _ = _projection(result, "rbns_ibnr")
    if not isinstance(fit, DCLFit):
        raise style.wrong_kind("rbns_ibnr", "a fit of the double chain ladder", fit)
    title = f"RBNS {style.amount(fit.rbns)} against IBNR {style.amount(fit.ibnr)}{of_model(fit)}"
    figure, panels = style.canvas(title, 3.5, 1, 2)
    own = replace(fit, adjustments=(), triangle=replace(fit.triangle, earned=None))
    tables = own.summary().iloc[:-1], fit.payments_by_kind().set_index("calendar")
    names = ("Reserve by origin", "Origin"), ("Payments by period", "Calendar period")
    for panel, table, (heading, axis) in zip(panels, tables, names, strict=True):
        _stack(panel, table["rbns"].to_numpy(), table["ibnr"].to_numpy())
        panel.set(title=heading, xlabel=axis)
        style.label_axis(panel.xaxis, table.index, WIDTH / 2 - 0.7)
        style.amount_axis(panel.yaxis)
    style.legend(figure)
    return figure


@styled
def case_reserve_effect(result: Fit | Simulation) -> Figure:
    """Each origin's reserve with and without the case reserves, and the difference.

    Parameters
    ----------
    result
        The fit of a GLM with ``case_reserves=True``, or its simulation.

    Returns
    -------
    Figure
    """
    fit, _ = _projection(result, "case_reserve_effect")
    if not isinstance(fit, Fit):
        raise style.wrong_kind("case_reserve_effect", "the fit of a GLM with case reserves", fit)
    table = fit.case_reserve_effect()
    total, table = style.amount(table["change"].iloc[-1]), table.iloc[:-1]
    title = f"The case reserves move the reserve by {total}{of_model(fit)}"
    figure, (levels, moves) = style.canvas(title, 3.5, 1, 2)
    steps = np.arange(len(table))
    width = _bar_width(steps.size) / 2
    levels.bar(
        steps - width / 2, table["payments_alone"], width, color=GREY, label="Payments alone"
    )
    levels.bar(steps + width / 2, table["reserve"], width, color=BLUE, label="With case reserves")
    dot = 5 if steps.size <= 24 else 2
    levels.plot(steps, table["case_reserve"], "o", color=ORANGE, ms=dot, label="Case reserve today")
    moves.bar(steps, table["change"], 2 * width, color=BLUE)
    moves.axhline(0, color=GREY, lw=0.8)
    for panel, heading in ((levels, "Reserve"), (moves, "Change in the reserve")):
        panel.set(title=heading, xlabel="Origin")
        style.label_axis(panel.xaxis, table.index, WIDTH / 2 - 0.7)
        style.amount_axis(panel.yaxis)
    style.legend(figure)
    return figure


def _stack(panel: Axes, rbns: Floats, ibnr: Floats) -> None:
    steps, width = np.arange(rbns.size), _bar_width(rbns.size)
    panel.bar(steps, rbns, width, color=BLUE, label="Reported but not settled (RBNS)")
    base = np.where(rbns * ibnr >= 0, rbns, 0.0)
    bars = panel.bar(steps, ibnr, width, base, color=ORANGE, label="Not yet reported (IBNR)")
    for bar in bars:
        bar.sticky_edges.y.clear()


def _bar_width(count: int) -> float:
    """Gaps between very many bars would only shimmer."""
    return 0.75 if count <= 60 else 1.0
