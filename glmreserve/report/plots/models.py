"""Models side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from glmreserve.comparison.average import Average
from glmreserve.comparison.backtest import Backtest
from glmreserve.comparison.comparison import Comparison
from glmreserve.comparison.model_error import ModelErrorStudy
from glmreserve.core.errors import DataError, FitError, check_choice
from glmreserve.core.results import Floats, Mask, with_basis
from glmreserve.report.basis import basis_words
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, GREY, INK, ORANGE, PALE, RED, SKY, amount, styled

_SOURCES = {
    "process": ("Process", SKY, INK),
    "parameter": ("Parameter", BLUE, "white"),
    "unsplit": ("Within outside views", GREY, "white"),
    "model": ("Model", ORANGE, INK),
}
_WILD = 6
_MANY_ROWS = 30
_KOLMOGOROV_95 = 1.358


@styled
def forest(result: Comparison | pd.DataFrame, *, highlight: str | None = None) -> Figure:
    """Each model's reserve and prediction error, beside its one-year risk.

    Parameters
    ----------
    result
        A comparison, or a table by model with `reserve` and `se`, and perhaps `scr` or
        `one_year_se`. A figure far beyond the others is written at the edge, and not drawn.
        A comparison's models come best first, and those that are not plausible are grey.
    highlight
        The name of a model to pick out.

    Returns
    -------
    Figure
    """
    table = result.table.loc[result.ranking()] if isinstance(result, Comparison) else result
    if not (isinstance(table, pd.DataFrame) and {"reserve", "se"} <= set(table)):
        raise style.wrong_kind("forest", "a comparison, or a table with reserve and se", result)
    check_choice("highlight", highlight, [None, *table.index])
    if table["reserve"].isna().all():
        raise FitError("No model has a reserve to plot; the comparison's notes say why.")
    at = f" at {style.percent(result.level)}" if isinstance(result, Comparison) else ""
    risks = {"scr": f"One-year SCR{at}", "one_year_se": "One-year prediction error"}
    risk = next((key for key in risks if key in table and table[key].notna().any()), None)
    long_names = max(len(str(name)) for name in table.index) > 32
    # Many rows are set closer, and their names on one line, so that the figure fits a page.
    is_dense = len(table) > _MANY_ROWS
    row_height = 0.15 if is_dense else 0.36 if long_names else 0.23
    title, kept = "Models side by side", np.ones(len(table), dtype=bool)
    if isinstance(result, Comparison):
        title = _on_basis(title, result)
        if table["plausible"].any():
            kept = table["plausible"].to_numpy(bool)
    widths = [3, 2] if risk else [1]
    figure, panels = style.canvas(
        title, 1.3 + row_height * len(table), 1, len(widths), sharey=True, width_ratios=widths
    )
    colours = np.where(table.index == highlight, RED, np.where(kept, BLUE, GREY))
    reserves = table["reserve"].to_numpy(float)
    _intervals(panels[0], reserves, table["se"].to_numpy(float), colours, kept)
    if not kept.all():
        ends = reserves[kept].min(), reserves[kept].max()
        band = panels[0].axvspan(*ends, color=SKY, alpha=0.15, lw=0, zorder=0)
        keys = [Patch(color=BLUE), Patch(color=GREY), band]
        names = ["Plausible", "Not plausible", "Range of the plausible reserves"]
        figure.legend(keys, names, loc="outside lower center", ncols=3)
    if risk:
        _bars(panels[1], table[risk].to_numpy(float), colours)
        panels[1].set_title(risks[risk])
    for panel in panels:
        style.name_rows(panel, table.index)
        style.amount_axis(panel.xaxis)
        if is_dense:
            panel.set_yticks(range(len(table)), [style.label(name, 44) for name in table.index])
            panel.tick_params(axis="y", labelsize=7.5)
            panel.tick_params(axis="x", labeltop=True)
    return figure


def _on_basis(title: str, result: Comparison | Average) -> str:
    """A title with the discounting and adjustments, if there are any."""
    if result.discount is None and not result.adjustments:
        return title
    return with_basis(title, ", ".join([result.discount_basis, *basis_words(result)]))


def _intervals(
    panel: Axes, reserve: Floats, error: Floats, colours: np.ndarray, kept: Mask
) -> None:
    """The models that are `kept` set the median and the scale."""
    rows, error = np.arange(reserve.size), np.nan_to_num(error)
    middle = np.nanmedian(reserve[kept])
    reach = np.abs(reserve - middle) + error
    limit = max(_WILD * np.nanmedian(reach[kept]), 0.5 * abs(middle))
    tame = reach <= limit
    shown = np.abs(reserve - middle) <= limit
    ends = np.concatenate([(reserve - error)[tame], (reserve + error)[tame], reserve[shown]])
    margin = 0.06 * (np.ptp(ends) or abs(middle) or 1.0)
    panel.set_xlim(ends.min() - margin, ends.max() + margin)
    panel.axvline(middle, color=GREY, ls="--", lw=1)
    panel.hlines(rows[tame], (reserve - error)[tame], (reserve + error)[tame], [*colours[tame]])
    panel.scatter(reserve[shown], rows[shown], 22, colours[shown], zorder=3)
    for row in rows[~tame]:
        known = np.isfinite(reserve[row])
        text = f"{amount(reserve[row])} ± {amount(error[row])}, off scale" if known else "no fit"
        _at_edge(panel, row, text)
    panel.set_title("Reserve ± one prediction error; dashed at the median")


def _bars(panel: Axes, values: Floats, colours: np.ndarray) -> None:
    rows = np.arange(values.size)
    tame = np.abs(values) <= (_WILD * np.nanmedian(np.abs(values)) or np.inf)
    bars = panel.barh(rows[tame], values[tame], 0.6, color=colours[tame])
    panel.bar_label(bars, [amount(value) for value in values[tame]], padding=3, size=8)
    panel.margins(x=0.2)
    for row in rows[~tame & ~np.isnan(values)]:
        _at_edge(panel, row, f"{amount(values[row])}, off scale")


def _at_edge(panel: Axes, row: int, text: str) -> None:
    place = panel.get_yaxis_transform()
    panel.text(0.99, row, text, transform=place, ha="right", va="center", size=8, style="italic")


@styled
def variance_split(result: Average | Comparison) -> Figure:
    """The shares of process, parameter and model variance. A comparison is averaged equally.

    Parameters
    ----------
    result
        A comparison, or one of its averages.

    Returns
    -------
    Figure
    """
    average = result.average() if isinstance(result, Comparison) else result
    if not isinstance(average, Average):
        raise style.wrong_kind("variance_split", "a comparison or its average", result)
    split = average.variance_split()
    title = _on_basis("Where the variance comes from", average)
    figure, (panel,) = style.canvas(title, 1.4 + 0.5 * len(split))
    start = np.zeros(len(split))
    for key, (name, colour, ink) in _SOURCES.items():
        if key == "unsplit" and not split[key].any():
            continue
        shares = (split[key] / split["total"]).fillna(0).to_numpy()
        bars = panel.barh(range(len(split)), shares, 0.65, start, color=colour, label=name)
        texts = [f"{share:.0%}" if share >= 0.04 else "" for share in shares]
        panel.bar_label(bars, texts, label_type="center", color=ink)
        start = start + shares
    names = {"run_off": "Run-off", "one_year": "One year"}
    style.name_rows(
        panel, [f"{names[str(k)]}, sd {amount(v**0.5)}" for k, v in split["total"].items()]
    )
    panel.set_xlim(0, 1)
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure)
    return figure


@styled
def drivers(result: ModelErrorStudy | Comparison) -> Figure:
    """Each choice's share of the variance between the models' reserves, and between their SCRs.

    The solid part of a bar is the choice's own. The pale part may belong to other choices.

    Parameters
    ----------
    result
        A comparison, or its `model_error`.

    Returns
    -------
    Figure
    """
    study = result.model_error() if isinstance(result, Comparison) else result
    if not isinstance(study, ModelErrorStudy):
        raise style.wrong_kind("drivers", "a comparison or its model_error()", result)
    table = study.drivers()
    if table.empty:
        raise FitError("The averaged models do not differ, so no choice drives their figures.")
    figures, choices = (table.index.unique(level) for level in ("figure", "choice"))
    title = _on_basis("Which choice drives the differences between the models", study.comparison)
    figure, panels = style.canvas(title, 1.5 + 0.3 * len(choices), 1, len(figures), sharey=True)
    for panel, name in zip(panels, figures, strict=True):
        shares = table.loc[name, ["least_share", "most_share"]].reindex(choices, fill_value=0.0)
        least, most = shares.to_numpy(float).T
        rows = np.arange(len(choices))
        panel.barh(rows, least, 0.6, color=BLUE, label="Its own", zorder=3)
        bars = panel.barh(rows, most, 0.6, color=SKY, alpha=0.5, label="Shared with other choices")
        texts = [dict.fromkeys([f"{a:.0%}", f"{b:.0%}"]) for a, b in zip(least, most, strict=True)]
        panel.bar_label(bars, [" to ".join(ends) for ends in texts], padding=3, size=8)
        style.name_rows(panel, [choice.capitalize() for choice in choices])
        panel.set(xlim=(0, 1.25), xticks=np.linspace(0, 1, 5))
        panel.xaxis.set_major_formatter(PercentFormatter(1))
        panel.set_title(f"Share of the variance of the {'SCRs' if name == 'scr' else 'reserves'}")
    style.legend(figure)
    return figure


@styled
def pp(result: Backtest | Comparison | ArrayLike | Mapping[str, ArrayLike]) -> Figure:
    """A P-P plot of where actual outcomes fell in their forecast distributions.

    A calibrated model follows the diagonal. One whose intervals are too narrow starts below it
    and ends above it.

    Parameters
    ----------
    result
        A back-test or a comparison, for each origin's amounts in each held-out year. Or plain
        percentiles from 0 to 1: one sequence, or a mapping or table of them by name. Of more than
        six, the first three are named, which for a back-test are those of the best score.

    Returns
    -------
    Figure
    """
    series = _percentiles(result)
    figure, (panel,) = style.canvas("Back-test P-P plot", 4.2, width=7)
    band = _KOLMOGOROV_95 / np.sqrt(min(values.size for values in series.values()))
    ends = np.array([0.0, 1.0])
    panel.fill_between(
        ends, ends - band, ends + band, color=PALE, alpha=0.6, lw=0, label="95% band"
    )
    panel.plot(ends, ends, color=INK, lw=0.8)
    named = len(series) if len(series) <= len(style.COLOURS) else 3
    for k, (name, values) in enumerate(series.items()):
        look: dict[str, Any] = {"color": GREY, "lw": 0.6, "alpha": 0.6}
        if k < named:
            look = {"color": style.COLOURS[k], "marker": "os^Dvx"[k], "zorder": 3}
            look |= {"markevery": max(values.size // 15, 1), "label": style.label(name, 22, 3)}
        elif k == named:
            look["label"] = f"{len(series) - named} others"
        panel.plot(np.arange(1, values.size + 1) / (values.size + 1), np.sort(values), **look)
    panel.set(xlim=(0, 1), ylim=(-0.01, 1.01), xlabel="Percentile expected of a calibrated model")
    panel.set_ylabel("Percentile of the actual outcome")
    panel.grid(False)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    panel.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def _percentiles(result: Any) -> dict[Any, Floats]:
    if isinstance(result, Comparison | Backtest):
        test = result.backtest if isinstance(result, Comparison) else result
        if test is None or not test.forecasts:
            raise FitError("No model was back-tested, so there are no percentiles to plot.")
        ranked = test.table["crps"].dropna().sort_values(kind="stable").index
        return {name: test.detail(name)["percentile"].to_numpy() for name in ranked}
    given = result if isinstance(result, Mapping | pd.DataFrame) else {"Outcomes": result}
    try:
        series = {name: np.asarray(values, dtype=float) for name, values in given.items()}
    except (TypeError, ValueError, OverflowError):
        series = {}
    if not series:
        raise style.wrong_kind("pp", "a back-test, a comparison or percentiles", result)
    for name, values in series.items():
        if values.ndim != 1 or not values.size or not ((values >= 0) & (values <= 1)).all():
            raise DataError(
                f"The percentiles of {name!r} must be a row of numbers from 0 to 1; divide "
                "percentages by 100, and drop blanks."
            )
    return series
