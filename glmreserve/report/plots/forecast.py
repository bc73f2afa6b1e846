"""What is still to be paid: by origin, by period and by kind of claim."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import sparse, special

from glmreserve.capital.discounting import Discounted
from glmreserve.core.errors import OptionError, check_choice
from glmreserve.core.results import Floats
from glmreserve.glm.fit import Fit
from glmreserve.methods.dcl.result import DoubleChainLadder
from glmreserve.numerics import analytic
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, INK, ORANGE, WIDTH, styled
from glmreserve.simulation.result import Simulation

_PANELS, _MOST_PANELS = 9, 36
_FEWEST_PATHS = 200
_LEVELS = np.array([0.05, 0.25, 0.75, 0.95])


def fit_of(result: object, plot: str) -> Fit:
    """The fit itself, or the one behind a simulation or diagnostics."""
    fit = getattr(result, "fit", result)
    if not isinstance(fit, Fit):
        raise style.wrong_kind(plot, "a GLM fit or its simulation", result)
    return fit


def _projection(result: object, plot: str) -> Fit:
    """The fit whose payments make up the result's best estimate."""
    fit = fit_of(result, plot)
    return result.projection if isinstance(result, Simulation) else fit


@styled
def development(result: Fit | Simulation, *, origins: Iterable[Hashable] | None = None) -> Figure:
    """Cumulative amounts of each origin, with a fan of the undiscounted forecast.

    Parameters
    ----------
    result
        The line is the best estimate. A simulation gives the percentiles of its `paths`. A fit, or
        a simulation that kept under 200 paths, gives normal bands from the prediction error.
    origins
        The labels to show; by default up to nine open origins, evenly spaced.
    """
    fit = _projection(result, "development")
    triangle, grid = fit.triangle, fit.estimate.problem.design.grid
    future = triangle.periods.calendar(grid.shape[1] - triangle.shape[1]) > triangle.diagonals
    rows = _chosen_rows(fit, future[:, -1], origins)
    centre, bands, basis = _fan(result, fit, rows, future)
    columns = len(rows) if len(rows) < 4 else 2 if len(rows) == 4 else 3
    lines = math.ceil(len(rows) / columns)
    figure, panels = style.canvas(f"Development and {basis}", 1.3 + 1.7 * lines, lines, columns)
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


def _chosen_rows(fit: Fit, is_open: np.ndarray, origins: Iterable[Hashable] | None) -> list[int]:
    if origins is None:
        rows = np.flatnonzero(is_open) if is_open.any() else np.arange(is_open.size)
        return rows[
            np.linspace(0, rows.size - 1, min(rows.size, _PANELS)).round().astype(int)
        ].tolist()
    single = isinstance(origins, str) or not isinstance(origins, Iterable)
    wanted = [str(origin) for origin in ([origins] if single else origins)]
    names = [str(origin) for origin in fit.triangle.origins]
    if not 0 < len(wanted) <= _MOST_PANELS:
        raise OptionError(f"origins has {len(wanted)} labels; give from 1 to {_MOST_PANELS}.")
    for name in wanted:
        check_choice("An origin", name, names)
    return [names.index(name) for name in wanted]


def _fan(
    result: Fit | Simulation, fit: Fit, rows: list[int], future: np.ndarray
) -> tuple[Floats, Floats | None, str]:
    """The running total of future payments: its mean, its percentiles, and where they are from."""
    centre = np.where(future, fit.fitted(), 0.0)[rows].cumsum(axis=1)
    if isinstance(result, Simulation):
        paths = result.paths[:, rows].cumsum(axis=2)
        if len(paths) >= _FEWEST_PATHS or fit is not result.fit:
            basis = f"forecast, from {len(paths):,} simulated paths"
            return centre, np.quantile(paths, _LEVELS, axis=0), basis
    if not fit.has_errors:
        return centre, None, "forecast; this fit has no prediction error"
    estimate, grid = fit.estimate, fit.estimate.problem.design.grid
    so_far = grid.column <= np.arange(grid.shape[1])[:, None]
    sums = sparse.vstack([sparse.csr_array(1.0 * (so_far & (grid.row == row))) for row in rows])
    variance = estimate.dispersion * np.add(*analytic.run_off(estimate, sums.tocsr()))
    error = estimate.problem.scale * np.sqrt(variance).reshape(centre.shape)
    bands = centre + special.ndtri(_LEVELS)[:, None, None] * error
    return centre, bands, "forecast, with normal bands from the prediction error"


@styled
def cash_flow(result: Fit | Simulation | Discounted | DoubleChainLadder) -> Figure:
    """Expected payments by future period, and what is then left to pay.

    A `discount` result, or a discounted simulation, shows the present values too.
    """
    values = None
    if isinstance(result, DoubleChainLadder):
        flows = result.cash_flow()
        periods, payments = list(flows["calendar"]), flows["reserve"].to_numpy()
    elif isinstance(result, Discounted):
        periods, payments = list(result.periods), np.atleast_2d(result.payments).sum(axis=0)
        values = payments * result.factors
    else:
        fit = _projection(result, "cash_flow")
        flows = fit.cash_flow()
        periods, payments = list(flows.index), flows.to_numpy()
        if curve := getattr(result, "discount", None):
            ahead = np.arange(1, payments.size + 1)
            values = payments * curve.factors(
                curve.payment_times(ahead, fit.triangle.periods.per_year)
            )
    if not periods:
        raise OptionError("There are no future payments to plot: every origin is fully developed.")
    figure, (paid, left) = style.canvas("Expected cash flows", 3.3, 1, 2)
    steps = np.arange(payments.size)
    paid.bar(steps, payments, _bar_width(steps.size), color=BLUE, label="Undiscounted")
    if values is not None:
        paid.plot(steps, values, "o", color=ORANGE, ms=_dot(steps.size), label="Value today")
        style.legend(figure)
    left.bar(steps, payments[::-1].cumsum()[::-1], _bar_width(steps.size), color=BLUE)
    for panel, title in ((paid, "Paid in the period"), (left, "Left to pay at its start")):
        panel.set(title=title, xlabel="Calendar period")
        style.label_axis(panel.xaxis, periods, WIDTH / 2 - 0.7)
        style.amount_axis(panel.yaxis)
    return figure


@styled
def rbns_ibnr(result: DoubleChainLadder) -> Figure:
    """The reserve on reported (RBNS) and unreported (IBNR) claims, by origin and by period."""
    if not isinstance(result, DoubleChainLadder):
        raise style.wrong_kind("rbns_ibnr", "the result of double_chain_ladder", result)
    title = f"RBNS {style.amount(result.rbns)} against IBNR {style.amount(result.ibnr)}"
    figure, panels = style.canvas(title, 3.5, 1, 2)
    tables = result.summary().iloc[:-1], result.cash_flow().set_index("calendar")
    names = ("Reserve by origin", "Origin"), ("Payments by period", "Calendar period")
    for panel, table, (heading, axis) in zip(panels, tables, names, strict=True):
        _stack(panel, table["rbns"].to_numpy(), table["ibnr"].to_numpy())
        panel.set(title=heading, xlabel=axis)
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


def _dot(count: int) -> float:
    return 5 if count <= 24 else 2
