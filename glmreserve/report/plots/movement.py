"""From one year's reserve, SCR or risk margin to the next."""

from __future__ import annotations

import textwrap
from typing import get_args

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from glmreserve.core.errors import OptionError, check_choice, listing
from glmreserve.core.results import TOTAL, Floats, Mask, decimals_for, format_number
from glmreserve.core.units import amounts_in
from glmreserve.movement.roll_forward import RollForward
from glmreserve.portfolio.result import Study
from glmreserve.report.columns import heading
from glmreserve.report.explanation import (
    ERRORS,
    MOVED,
    ROUNDING,
    Moved,
    basis_of_both_years,
    by_segment,
    is_total,
    without_zeros,
)
from glmreserve.report.plots import style
from glmreserve.report.plots.style import BLUE, GREY, INK, RED, styled

#: Beyond so many bars, their names need smaller type.
_ROOMY = 10
#: A study's amounts are written in full up to this size, since they may be in thousands already.
_IN_FULL = 1e7


@styled
def waterfall(
    result: RollForward | Study, of: Moved = "reserve", *, segment: str | None = None
) -> Figure:
    """The steps from last year's amount to this year's, each with its amount.

    The steps of an SCR or a risk margin have two Monte Carlo errors to each side.

    Parameters
    ----------
    result
        From `roll_forward`; or a study that has ``previous``, whose steps of zero are left out.
    of
        "reserve" or "scr", and for a study also "risk_margin".
    segment
        One of a study's segments. By default the chart is of the total.

    Returns
    -------
    Figure
    """
    check_choice("of", of, get_args(Moved))
    if isinstance(result, Study):
        return _of_study(result, of, segment)
    if not isinstance(result, RollForward):
        raise style.wrong_kind("waterfall", "the result of roll_forward, or a study", result)
    if segment is not None or of == "risk_margin":
        raise OptionError('A roll-forward is of one line, and its charts are "reserve" and "scr".')
    title = f"{style.label(result.title, 70)}, {result.discount_basis}"
    if of == "reserve":
        return _chart(title, result.movement().to_frame("amount"), of)
    steps = result.scr_movement().rename(columns={"scr": "amount", "scr_mc": "mc_error"})
    return _chart(title, without_zeros(steps), of)


def study_waterfall(study: Study, of: Moved, segment: str, steps: pd.DataFrame) -> Figure:
    """The chart of one segment's rows of a movement."""
    subject = "the portfolio" if segment == TOTAL else style.label(segment, 40)
    title = f"{heading(of)} of {subject}, {basis_of_both_years(study)}"
    unit = ""
    if study.currency or study.unit:
        unit = style.label(f"In {amounts_in(study.currency, study.unit)}", 45)
    in_full = bool(steps["amount"].abs().max() < _IN_FULL)
    return styled(_chart)(title, without_zeros(steps), of, unit, in_full)


def _of_study(study: Study, of: Moved, segment: str | None) -> Figure:
    movements = by_segment(study, of)
    if not movements:
        raise OptionError(
            f"The study has no table {MOVED[of][0]}. It needs the key previous, and for an SCR or "
            "a risk margin it needs that figure too."
        )
    if segment is None:
        segment = next(filter(is_total, movements), None)
    if segment is None:
        raise OptionError(
            f"The table {MOVED[of][0]} has no total, which needs an [aggregation] and an SCR in "
            f"both years. Give a segment: {listing(movements, 12)}."
        )
    check_choice("segment", segment, movements)
    return study_waterfall(study, of, segment, movements[segment])


def _chart(
    title: str, steps: pd.DataFrame, of: Moved, unit: str = "", in_full: bool = False
) -> Figure:
    amounts, places = steps["amount"].to_numpy(), np.arange(len(steps))
    is_held = (places == 0) | (places == places[-1])
    ends = np.append(amounts[:-1].cumsum(), amounts[-1])
    starts = np.where(is_held, 0.0, ends - amounts)
    # A step that is only rounding error would be labelled with an amount such as +3.7e-09.
    amounts = np.where(np.abs(amounts) > ROUNDING * np.abs(ends).max(), amounts, 0.0)
    figure, (panel,) = style.canvas(title, 4.2)
    kinds = (
        (heading(of), is_held, GREY, GREY, None),
        ("Increase", ~is_held & (amounts > 0), RED, RED, None),
        ("Decrease", ~is_held & (amounts < 0), "white", BLUE, "////"),
    )
    for name, of_kind, fill, edge, hatch in kinds:
        if of_kind.any():
            bars = places[of_kind], amounts[of_kind], 0.62, starts[of_kind]
            panel.bar(*bars, color=fill, edgecolor=edge, hatch=hatch, lw=0.8, label=name)
    panel.hlines(ends[:-1], places[:-1] - 0.31, places[1:] + 0.31, color=INK, lw=0.7)
    reach = np.zeros(len(steps))
    if "mc_error" in steps:
        reach = ERRORS * np.nan_to_num(steps["mc_error"].to_numpy())
        key = "Two Monte Carlo errors to each side"
        panel.errorbar(places, ends, reach, fmt="none", ecolor=INK, lw=1, capsize=3, label=key)
    tops = np.maximum(starts, ends + reach)
    _write_amounts(panel, amounts, tops, is_held, in_full)
    _name_steps(panel, steps.index)
    low, high = min((ends - reach).min(), 0.0), max(tops.max(), 0.0)
    room = 0.08 * (high - low) or 1.0
    if low < 0:
        low -= room
    panel.set_ylim(low, high + room)
    panel.set_ylabel(unit)
    style.amount_axis(panel.yaxis)
    if in_full:
        panel.yaxis.set_major_formatter("{x:,.9g}")
    style.legend(figure)
    return figure


def _write_amounts(
    panel: Axes, amounts: Floats, tops: Floats, is_held: Mask, in_full: bool
) -> None:
    decimals = decimals_for(np.abs(amounts).max())
    for place, (value, top) in enumerate(zip(amounts, tops, strict=True)):
        sign = ""
        if value < 0:
            sign = "\N{MINUS SIGN}"
        elif value > 0 and not is_held[place]:
            sign = "+"
        size = abs(float(value))
        panel.annotate(
            sign + (format_number(size, decimals) if in_full else style.amount(size)),
            (place, top),
            (0, 3),
            textcoords="offset points",
            ha="center",
            weight="bold" if is_held[place] else "normal",
            size=9 if len(amounts) <= _ROOMY else 8,
        )


def _name_steps(panel: Axes, steps: pd.Index) -> None:
    places = np.arange(len(steps))
    names = [heading(step) for step in steps]
    if len(steps) <= _ROOMY:
        wrapped = [textwrap.fill(name, 10, break_long_words=False) for name in names]
        panel.set_xticks(places, wrapped)
    else:
        panel.set_xticks(places, names, rotation=30, ha="right", rotation_mode="anchor", size=8)
    panel.tick_params(axis="x", length=0)
