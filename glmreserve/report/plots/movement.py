"""From one year's reserve to the next."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.figure import Figure

from glmreserve.movement.roll_forward import RollForward
from glmreserve.report.columns import heading
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, GREY, INK, RED, styled


@styled
def waterfall(result: RollForward) -> Figure:
    """The steps from the opening reserve to the closing one, each with its amount.

    Parameters
    ----------
    result
        From `roll_forward`. The bars are those of its `movement`.

    Returns
    -------
    Figure
    """
    if not isinstance(result, RollForward):
        raise style.wrong_kind("waterfall", "the result of roll_forward", result)
    movement = result.movement()
    amounts, places = movement.to_numpy(), np.arange(len(movement))
    is_reserve = (places == 0) | (places == places[-1])
    ends = np.append(amounts[:-1].cumsum(), amounts[-1])
    starts = np.where(is_reserve, 0.0, ends - amounts)
    # A step that is only rounding error would be labelled with an amount such as +3.7e-09.
    amounts = np.where(np.abs(amounts) > 1e-9 * np.abs(ends).max(), amounts, 0.0)
    figure, (panel,) = style.canvas(
        f"{style.label(result.title, 70)}, {result.discount_basis}", 4.2
    )
    kinds = (
        ("Reserve", is_reserve, GREY, GREY, None),
        ("Increase", ~is_reserve & (amounts > 0), RED, RED, None),
        ("Decrease", ~is_reserve & (amounts < 0), "white", BLUE, "////"),
    )
    for name, of_kind, fill, edge, hatch in kinds:
        if of_kind.any():
            bars = places[of_kind], amounts[of_kind], 0.62, starts[of_kind]
            panel.bar(*bars, color=fill, edgecolor=edge, hatch=hatch, lw=0.8, label=name)
    panel.hlines(ends[:-1], places[:-1] - 0.31, places[1:] + 0.31, color=INK, lw=0.7)
    for place, value, top in zip(places, amounts, np.maximum(starts, ends), strict=True):
        sign = ""
        if value < 0:
            sign = "\N{MINUS SIGN}"
        elif value > 0 and not is_reserve[place]:
            sign = "+"
        panel.annotate(
            sign + style.amount(abs(float(value))),
            (place, top),
            (0, 3),
            textcoords="offset points",
            ha="center",
            weight="bold" if is_reserve[place] else "normal",
        )
    panel.set_xticks(places, [textwrap.fill(heading(step), 10) for step in movement.index])
    panel.tick_params(axis="x", length=0)
    low, high = min(ends.min(), 0.0), max(ends.max(), 0.0)
    room = 0.08 * (high - low) or 1.0
    if low < 0:
        low -= room
    panel.set_ylim(low, high + room)
    style.amount_axis(panel.yaxis)
    style.legend(figure)
    return figure
