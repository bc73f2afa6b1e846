"""Simulated outcomes, and the capital that they imply."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from glmreserve.capital.aggregation import Aggregation
from glmreserve.core.errors import OptionError, SimulationError, check_choice, check_number
from glmreserve.core.results import Floats
from glmreserve.portfolio.result import Study
from glmreserve.report.basis import in_brackets
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, GREY, INK, ORANGE, RED, amount, percent, styled
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.outside import SimulatedLine, as_simulation
from glmreserve.simulation.result import Horizon, Simulation

_MOST_LINES = 25
_HORIZONS = {"one_year": "one-year outcome", "reserve": "run-off", None: "outcome"}


@styled
def distribution(
    result: Simulation | SimulatedLine | Distribution, *, level: float = 0.995
) -> Figure:
    """The run-off against the one-year distribution, each with its point at `level`.

    Parameters
    ----------
    result
        A simulation of any method, an average of models, or one `Distribution`. Without
        re-reserving, only the run-off is drawn.
    level
        The level of VaR and the SCR.

    Returns
    -------
    Figure
    """
    level = check_number("level", level, 0, 1)
    try:
        run = as_simulation(result, "It")
    except OptionError:
        raise style.wrong_kind("distribution", "a simulation", result) from None
    bare, one_year = isinstance(result, Distribution), run.view("one_year")
    views = [("Outcome" if bare else "Run-off", run.reserve, BLUE)]
    title = run.reserve.title
    if one_year is not None:
        views.append(("One-year", one_year, RED))
        title = "Run-off against one-year distribution"
    if run.discount:
        title += ", discounted"
    figure, (panel,) = style.canvas(style.label(title, 90) + in_brackets(run, "\n"), 4)
    marks = [] if bare else [run.best_estimate]
    _draw(panel, views, level, marks)
    for best in marks:
        panel.axvline(best, color=INK, lw=1, label=f"Best estimate: {amount(best)}")
    if one_year is not None:
        scr, point = run.scr(level), one_year.quantile(level)
        _span(panel, point - scr, point, f"SCR {amount(scr)}")
        panel.set_xlabel(
            "All future payments (run-off); next year's plus the reserve then (one-year)"
        )
    style.legend(figure, 3)
    return figure


@styled
def aggregate(
    result: Aggregation | Study, *, level: float | None = None, horizon: Horizon | None = None
) -> Figure:
    """The distribution of the sum of the lines, with its capital and what diversification saves.

    Parameters
    ----------
    result
        An aggregation, or a study that has one.
    level
        The level of the capital; by default a study's own, or 0.995.
    horizon
        For a study, "one_year" (the default, if it has one) or "reserve".

    Returns
    -------
    Figure
    """
    added, level, caveat = _aggregation("aggregate", result, level, horizon)
    title = f"Aggregate {_HORIZONS[added.horizon]}{caveat}"
    figure, (panel,) = style.canvas(title, 4)
    best, point = added.best_estimate, added.total.quantile(level)
    alone = point + added.diversification(level)
    _draw(panel, [("Total", added.total, BLUE)], level, [best, alone])
    panel.axvline(best, color=INK, lw=1, label=f"{base_name(added)}: {amount(best)}")
    panel.axvline(alone, color=RED, ls=":", label=f"Without diversification: {amount(alone)}")
    _span(panel, best, point, f"Capital {amount(point - best)}")
    style.legend(figure)
    return figure


@styled
def allocation(
    result: Aggregation | Study, *, level: float | None = None, horizon: Horizon | None = None
) -> Figure:
    """Each line's capital alone and its part of the total's, largest first.

    A line through each part shows two Monte Carlo errors to each side.
    Beyond 25 lines the smallest are added together.

    Parameters
    ----------
    result
        An aggregation, or a study that has one.
    level
        The level of the capital; by default a study's own, or 0.995.
    horizon
        For a study, "one_year" (the default, if it has one) or "reserve".

    Returns
    -------
    Figure
    """
    added, level, caveat = _aggregation("allocation", result, level, horizon)
    table = added.summary(level).iloc[:-1].sort_values("capital", ascending=False)
    names, values = list(table.index), table[["capital", "allocated_capital"]].to_numpy()
    reach = 2 * table["allocated_mc"].to_numpy(float)
    if len(names) > _MOST_LINES:
        kept = _MOST_LINES - 1
        names = [*names[:kept], f"{len(names) - kept} others"]
        values = np.vstack([values[:kept], values[kept:].sum(axis=0)])
        # The errors of the lines that are added together do not add up, so none is drawn.
        reach = np.append(reach[:kept], 0.0)
    alone, together = map(amount, values.sum(axis=0))
    title = f"Capital at {percent(level)}: {alone} alone, {together} together{caveat}"
    figure, (panel,) = style.canvas(title, 1.4 + 0.42 * len(names))
    kinds = (-0.2, GREY, "Stand-alone", 0.0), (0.2, BLUE, "Allocated by TVaR contribution", reach)
    for column, (shift, colour, name, beyond) in zip(values.T, kinds, strict=True):
        rows = np.arange(len(names), dtype=np.float64) + shift
        panel.barh(rows, column, 0.38, color=colour, label=name)
        _label_bars(panel, rows, column, column + np.copysign(beyond, column))
    parts, middles = values[:, 1], np.arange(len(names)) + 0.2
    panel.hlines(middles, parts - reach, parts + reach, INK, label="± two Monte Carlo errors")
    panel.margins(x=0.1)
    style.name_rows(panel, names)
    style.amount_axis(panel.xaxis, 7)
    style.legend(figure)
    return figure


def _label_bars(panel: Axes, rows: Floats, amounts: Floats, ends: Floats) -> None:
    """Write each amount just beyond the end of its bar, or of the line through that."""
    for row, value, end in zip(rows, amounts, ends, strict=True):
        padding, side = (3, "left") if value >= 0 else (-3, "right")
        panel.annotate(
            amount(value),
            (end, row),
            (padding, 0),
            textcoords="offset points",
            ha=side,
            va="center",
            size=8,
        )


def base_name(added: Aggregation) -> str:
    """What its capital is measured from. Bare samples have no best estimate unless it is given."""
    own = [added.simulations[name].best_estimate for name in added.names]
    if added.horizon is None and added.best_estimates.tolist() == own:
        return "Mean"
    return "Best estimate"


def _aggregation(
    plot: str, result: Aggregation | Study, level: float | None, horizon: Horizon | None
) -> tuple[Aggregation, float, str]:
    """The aggregation to draw, its level, and words for a total that lacks a segment."""
    if isinstance(result, Aggregation):
        check_choice("For this aggregation, horizon", horizon, {None, result.horizon})
        added, own_level = result, 0.995
        caveat = f", {result.discount_basis}" if result.discount else ""
    elif isinstance(result, Study):
        if not result.aggregates:
            raise SimulationError("This study has no total; it needs an [aggregation] table.")
        horizon = horizon or ("one_year" if "one_year" in result.aggregates else "reserve")
        check_choice("horizon", horizon, result.aggregates)
        added, own_level = result.aggregates[horizon], result.level
        caveat = " (INCOMPLETE)" if result.missing else ""
    else:
        raise style.wrong_kind(plot, "the result of aggregate or run_study", result)
    return added, check_number("level", own_level if level is None else level, 0, 1), caveat


def _draw(
    panel: Axes, views: list[tuple[str, Distribution, str]], level: float, marks: list[float]
) -> None:
    """Histograms on shared bins, over a range that a few wild outcomes cannot stretch."""
    ends = [view.quantile([0.001, max(level, 0.998)]) for _, view, _ in views]
    edges = _bins(np.concatenate([*ends, marks]), views[0][1])
    tallest = 0.0
    for name, view, colour in views:
        shares = np.histogram(view.samples, edges)[0] / len(view)
        fill = (ORANGE if colour == RED else colour, 0.3)
        text = f"{name}: sd {amount(view.std)}"
        panel.stairs(shares, edges, fill=True, fc=fill, ec=colour, lw=1.1, label=text)
        point = view.quantile(level)
        text = f"{name} {percent(level)} point: {amount(point)}"
        panel.axvline(point, color=colour, ls="--" if colour == BLUE else "-.", lw=1.3, label=text)
        tallest = max(tallest, shares.max())
    panel.set(xlim=edges[[0, -1]], ylim=(0, 1.22 * tallest or 1), yticks=[])
    panel.spines["left"].set_visible(False)
    style.amount_axis(panel.xaxis, 8)


def _bins(points: Floats, view: Distribution) -> Floats:
    low, high = points.min(), points.max()
    margin = max(0.06 * (high - low), 1e-6 * abs(high)) or 1.0
    low, high = low - margin, high + margin
    width = (high - low) / int(np.clip(len(view) ** 0.5 / 1.6, 12, 70))
    # Scaled Poisson outcomes lie on a lattice, and bins out of step with it would show a comb.
    gaps = np.diff(np.sort(view.samples))
    gaps = gaps[gaps > 1e-6 * width]
    if 0 < gaps.size < len(view) / 2 and gaps.min() < width:
        step = gaps.min()
        width = step * round(width / step)
        low -= (low - view.samples[0] + step / 2) % step
    return np.arange(low, high + width, width)


def _span(panel: Axes, start: float, end: float, text: str) -> None:
    place = panel.get_xaxis_transform()
    arrow = {"arrowstyle": "<->", "color": INK, "shrinkA": 0, "shrinkB": 0}
    panel.annotate("", (start, 0.9), (end, 0.9), place, place, arrow)
    panel.text((start + end) / 2, 0.92, text, transform=place, ha="center", weight="bold")
