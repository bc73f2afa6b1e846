"""Whether a model fits: residuals, effects and the power. Case reserves get their own panels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from scipy import special

from glmreserve.core.errors import FitError
from glmreserve.glm.diagnostics.residuals import axis_labels
from glmreserve.glm.diagnostics.result import Diagnostics
from glmreserve.glm.fit import Fit
from glmreserve.glm.power import PowerProfile
from glmreserve.report.basis import of_model
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, GREY, INK, ORANGE, PALE, RED, WIDTH, styled
from glmreserve.simulation.result import Simulation

Checked = Fit | Simulation | Diagnostics

_AXES: dict[Any, str] = {"OY": "Origin", "DY": "Age", "CY": "Calendar period"}
_MOST_NUMBERED = 16
_MOST_VECTOR_POINTS = 300
_COLOUR_LIMIT = 3


def _checks(result: Checked, plot: str) -> Diagnostics:
    if isinstance(result, Diagnostics):
        return result
    fit = result.fit if isinstance(result, Simulation) and result.has_fit else result
    if not isinstance(fit, Fit):
        raise style.wrong_kind(plot, "a GLM fit or its simulation", fit)
    return Diagnostics(fit)


def each_triangle(checks: Diagnostics) -> dict[str, Diagnostics]:
    """The diagnostics of each triangle to show, by name. A fit's only triangle has no name."""
    if checks.of_case_reserves:
        return {"case reserves": checks}
    if checks.fit.model.case_reserves:
        return {"payments": checks, "case reserves": checks.case_reserves}
    return {"": checks}


def _with_residuals(checks: Diagnostics) -> dict[str, Diagnostics]:
    """Those of `each_triangle` that have residuals, or all of them if none has."""
    each = each_triangle(checks)
    found = {
        name: one for name, one in each.items() if one.residuals()["standardized"].notna().any()
    }
    return found or each


def _cells(checks: Diagnostics) -> pd.DataFrame:
    cells = checks.residuals().dropna(subset="standardized")
    if cells.empty:
        raise FitError(
            "This fit has no standardized residuals to plot: it leaves no degrees of freedom, or "
            "matches the data exactly. Use a formula with fewer terms."
        )
    return cells


def points(count: int) -> dict[str, Any]:
    """Dots that shrink and fade as they crowd."""
    return {
        "s": float(np.clip(900 / count**0.75, 3, 20)),
        "alpha": 0.7 if count <= _MOST_VECTOR_POINTS else 0.4,
        "color": BLUE,
        "linewidths": 0,
        "rasterized": count > _MOST_VECTOR_POINTS,
    }


@styled
def residual_heatmap(result: Checked) -> Figure:
    """Standardized residuals on the triangle. A calendar effect shows as a diagonal stripe.

    Parameters
    ----------
    result
        A GLM's fit, its simulation, or the result of `diagnose`.

    Returns
    -------
    Figure
    """
    checks = _checks(result, "residual_heatmap")
    each = _with_residuals(checks)
    height = float(np.clip(1.3 + 0.28 * checks.fit.triangle.shape[0], 2.8, 6))
    title = f"Standardized residuals{of_model(checks.fit)}"
    figure, panels = style.canvas(title, height * len(each), len(each))
    for panel, (name, one) in zip(panels, each.items(), strict=True):
        _heatmap(figure, panel, name, one, height)
    return figure


def _heatmap(figure: Figure, panel: Axes, name: str, checks: Diagnostics, height: float) -> None:
    cells, triangle = _cells(checks), checks.fit.triangle
    values = np.full(triangle.shape, np.nan)
    values[cells["OY"] - 1, cells["DY"] - 1] = cells["standardized"]
    blank = ~triangle.future & np.isnan(values)
    cell_shape: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
    greys = LinearSegmentedColormap.from_list("blank", ["#cbd2d9"] * 2)
    panel.imshow(np.where(blank, 0.0, np.nan), cmap=greys, **cell_shape)
    colours = LinearSegmentedColormap.from_list("residuals", [BLUE, "#f7f7f5", RED])
    image = panel.imshow(values, colours, vmin=-_COLOUR_LIMIT, vmax=_COLOUR_LIMIT, **cell_shape)
    figure.colorbar(image, extend="both", pad=0.02, aspect=25, label="Actual below or above fitted")
    if max(triangle.shape) <= _MOST_NUMBERED:
        for row, column in np.argwhere(~np.isnan(values)):
            value = values[row, column]
            colour = "white" if abs(value) > 2.3 else INK
            text = f"{round(value, 1) + 0.0:.1f}"
            panel.text(column, row, text, ha="center", va="center", color=colour, size=8)
    panel.grid(False)
    panel.set(xlabel="Age", ylabel="Origin")
    panel.set_title(name.capitalize())
    if blank.any():
        key = "Grey cells have none: fitted exactly, left out or missing"
        panel.set_title(key, loc="right" if name else "left", color=GREY)
    style.label_axis(panel.xaxis, triangle.ages, WIDTH - 2)
    style.label_axis(panel.yaxis, triangle.origins, height - 1)


@styled
def residuals(result: Checked) -> Figure:
    """Standardized residuals by origin, age, calendar period and fitted amount, with means.

    Parameters
    ----------
    result
        A GLM's fit, its simulation, or the result of `diagnose`.

    Returns
    -------
    Figure
    """
    checks = _checks(result, "residuals")
    each = _with_residuals(checks)
    title = f"Standardized residuals by group{of_model(checks.fit)}"
    figure, panels = style.canvas(title, 0.8 + 4.4 * len(each), 2 * len(each), 2, sharey=True)
    for place, (name, one) in enumerate(each.items()):
        _by_group(panels[4 * place : 4 * place + 4], name, one)
    style.legend(figure)
    return figure


def _by_group(panels: list[Axes], name: str, checks: Diagnostics) -> None:
    cells, grid = _cells(checks), checks.estimate.problem.design.grid
    for panel, by in zip(panels, [*_AXES, "fitted"], strict=True):
        # Periods count from 1, and their places along the axis from 0.
        where = cells[by] - 1 if by in _AXES else cells[by]
        panel.axhspan(-2, 2, color=PALE, alpha=0.5, lw=0, label="Within 2 standard deviations")
        panel.axhline(0, color=GREY, lw=0.8)
        panel.scatter(where, cells["standardized"], **points(len(cells)))
        panel.set(title=name.capitalize(), xlabel=_AXES.get(by, "Fitted amount"))
        panel.grid(False)
        if by in _AXES:
            panel.plot(cells["standardized"].groupby(where).mean(), color=RED, label="Mean")
            style.label_axis(panel.xaxis, axis_labels(grid, by)[: cells[by].max()], WIDTH / 2 - 0.5)
        else:
            style.amount_axis(panel.xaxis)


@styled
def qq(result: Checked) -> Figure:
    """Standardized residuals against normal quantiles. Tweedie residuals lean to the right.

    Parameters
    ----------
    result
        A GLM's fit, its simulation, or the result of `diagnose`.

    Returns
    -------
    Figure
    """
    checks = _checks(result, "qq")
    each = _with_residuals(checks)
    title = f"Normal Q-Q plot{of_model(checks.fit)}"
    figure, panels = style.canvas(title, 3.8, 1, len(each), width=2 + 3.5 * len(each))
    for panel, (name, one) in zip(panels, each.items(), strict=True):
        _quantiles(panel, name, one)
    return figure


def _quantiles(panel: Axes, name: str, checks: Diagnostics) -> None:
    values = np.sort(_cells(checks)["standardized"])
    rank, count = np.arange(1, values.size + 1), values.size
    normal = special.ndtri((rank - 0.5) / count)
    low, high = special.ndtri(special.betaincinv(rank, count + 1 - rank, [[0.025], [0.975]]))
    band = "95% range of each point, if normal"
    panel.fill_between(normal, low, high, color=PALE, lw=0, label=band, rasterized=count > 1000)
    panel.plot(normal[[0, -1]], normal[[0, -1]], color=GREY, lw=1)
    panel.scatter(normal, values, zorder=3, **points(count)).set_alpha(1)
    panel.set(title=name.capitalize(), xlabel="Normal quantile", ylabel="Standardized residual")
    panel.grid(False)
    panel.legend(loc="upper left")


@styled
def effects(result: Checked) -> Figure:
    """Fitted effects of origin, age and calendar period, with the calendar forecast and tail.

    Parameters
    ----------
    result
        A GLM's fit, its simulation, or the result of `diagnose`.

    Returns
    -------
    Figure
    """
    checks = _checks(result, "effects")
    each = each_triangle(checks)
    is_exact = all(one.effects_are_exact for one in each.values())
    averaged = "" if is_exact else ", averaged over interactions"
    title = f"Fitted effects{averaged}{of_model(checks.fit)}"
    figure, panels = style.canvas(title, 0.8 + 2.4 * len(each), len(each), 3)
    for place, (name, one) in enumerate(each.items()):
        panels[3 * place].set_title(name.capitalize())
        _effects(panels[3 * place : 3 * place + 3], one)
    style.legend(figure)
    return figure


def _effects(panels: list[Axes], checks: Diagnostics) -> None:
    for panel, (by, name) in zip(panels, _AXES.items(), strict=True):
        table = checks.effects(by)
        relative = "relativity" in table
        effect = table["effect"]
        if "offset" in table:
            effect, name = effect + table["offset"], f"{name}, with the offset"
        values = np.exp(effect.to_numpy()) if relative else effect.to_numpy()
        ahead = table["forecast"].to_numpy()
        size = 3.5 if len(table) <= 30 else 0
        panel.plot(np.where(ahead, np.nan, values), "o-", color=BLUE, ms=size, label="Fitted")
        if ahead.any():
            joined = np.where(ahead | np.roll(ahead, -1), values, np.nan)
            panel.plot(joined, "--", color=ORANGE, zorder=1.5, label="Forecast")
        if not effect.fillna(0).any():
            panel.text(0.5, 0.4, "No effect", ha="center", color=GREY, transform=panel.transAxes)
            no_effect = 1 if relative else 0
            panel.set_ylim(no_effect - 1, no_effect + 1)
        panel.set_xlabel(name)
        style.label_axis(panel.xaxis, table.index, WIDTH / 3 - 0.6)
        style.amount_axis(panel.yaxis)
    panels[0].set_ylabel("Relativity" if relative else "Effect on the scale of the link")


@styled
def power_profile(result: Checked | PowerProfile) -> Figure:
    """The profile log-likelihood of the power with its 95% interval, and the reserve at each.

    Parameters
    ----------
    result
        A GLM's fit, its simulation or its `power_profile`.

    Returns
    -------
    Figure
    """
    if isinstance(result, PowerProfile):
        profile, caveat = result, ""
    else:
        fit = _checks(result, "power_profile").fit
        profile, caveat = fit.power_profile, of_model(fit, "\n")
    table, best = profile.summary(21), profile.loglik(profile.estimate)
    figure, (height, reserve) = style.canvas(profile.title, 3.4, 1, 2, sharex=True)
    drop = pd.Series({**(table["loglik"] - best).to_dict(), profile.estimate: 0.0})
    height.plot(drop.sort_index(), color=BLUE)
    kind = "Pseudo-log-likelihood" if profile.pseudo else "Log-likelihood"
    height.set(title=f"{kind}, less its maximum", ylim=(max(drop.min(), -30) * 1.05 - 0.1, 1))
    reserve.plot(table["reserve"], color=BLUE)
    reserve.set_title(f"Reserve{caveat}")
    style.amount_axis(reserve.yaxis)
    for panel in (height, reserve):
        panel.axvspan(*profile.interval, color=BLUE, alpha=0.12, lw=0, label="95% interval")
        panel.axvline(profile.estimate, color=RED, ls="--", lw=1.2, label="Estimate")
        panel.set_xlabel("Power")
    style.legend(figure)
    return figure
