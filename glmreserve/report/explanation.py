"""A study's change since last year: the steps to show, and a few sentences for a board."""

from __future__ import annotations

import math
from typing import Literal

import pandas as pd

from glmreserve.core.errors import listing
from glmreserve.core.results import TOTAL, decimals_for, format_number
from glmreserve.portfolio.last_year import PREVIOUS
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL

Moved = Literal["reserve", "scr", "risk_margin"]
#: For each, the study's table and its name in a sentence.
MOVED: dict[Moved, tuple[str, str]] = {
    "reserve": ("movement", "reserve"),
    "scr": ("scr_movement", "SCR"),
    "risk_margin": ("risk_margin_movement", "risk margin"),
}
#: A step under this share of the largest amount is rounding error.
ROUNDING = 1e-9
#: A step is told apart from noise only if it is more than this many Monte Carlo errors.
ERRORS = 2
_MOST_CAUSES, _MOST_SEGMENTS = 6, 3
#: A step under this share of the SCR is not worth a sentence, however exactly it is known.
_TRIFLE = 0.001
_CAUSES = {
    "run_off_and_new_origins": "The expected run-off, together with the new year's claims,",
    "experience": "The way the claims developed against the plan",
    "change_of_model": "Changes of model",
    "change_of_booking": "The change in the margin that is booked over the model",
    "change_of_inflation_or_expenses": "New assumptions on inflation or expenses",
    "change_of_reinsurance": "Changes to the reinsurance",
    "change_of_curve": "The change in interest rates",
    "change_of_rules": "The change of the confidence level",
    "segments_added_or_removed": "Segments that joined or left",
    "change_of_dependence": "The change in how the segments are added up",
    "change_of_simulation": "New random numbers, or a new release of the software,",
}


def by_segment(study: Study, of: Moved) -> dict[str, pd.DataFrame]:
    """One of a study's movements as a table by step for each segment; empty if it has none."""
    table = study._tables.get(MOVED[of][0])
    if table is None:
        return {}
    groups = table.groupby(level="segment", sort=False)
    return {str(segment): rows.droplevel("segment") for segment, rows in groups}


def basis_of_both_years(study: Study) -> str:
    """Whether the amounts are discounted, which need not have been the same last year."""
    if "by_origin" not in study._tables:
        return study.discount_basis
    was_discounted = f"{PREVIOUS}net_discounted" in study._tables["by_origin"]
    then = "discounted" if was_discounted else "undiscounted"
    if then == study.discount_basis:
        return then
    return f"{then} last year and {study.discount_basis} now"


def is_total(segment: object) -> bool:
    """Whether a name is that of the portfolio's rows."""
    return segment in (TOTAL, INCOMPLETE_TOTAL)


def without_zeros(steps: pd.DataFrame) -> pd.DataFrame:
    """A table by step, less the steps between its first and last that change nothing."""
    sizes = steps["amount"].abs()
    is_zero = (sizes <= ROUNDING * sizes.max()) & ~steps.index.isin(["opening", "closing"])
    return steps.drop(index=steps.index[is_zero])


def total_steps(study: Study, of: Moved) -> pd.DataFrame | None:
    """The portfolio's steps that are not zero; None if it has no such movement."""
    for name, steps in by_segment(study, of).items():
        if is_total(name):
            return without_zeros(steps)
    return None


def why_the_scr_moved(study: Study) -> list[str]:
    """The move of the SCR and its causes, whose amounts add up to it."""
    movements = by_segment(study, "scr")
    sentences = []
    if TOTAL in movements:
        sentences += _of_total(movements[TOTAL])
    elif INCOMPLETE_TOTAL in movements:
        sentences.append(
            f"This year's SCR lacks {listing(study.missing)}, which failed, so it cannot be "
            "compared with last year's. Its movement counts what failed as removed."
        )
    changes = {
        name: float(steps["amount"]["closing"] - steps["amount"]["opening"])
        for name, steps in movements.items()
        if not is_total(name)
    }
    moved = [name for name in changes if changes[name]]
    if moved and (len(changes) > 1 or not sentences):
        largest = sorted(moved, key=lambda name: -abs(changes[name]))[:_MOST_SEGMENTS]
        decimals = decimals_for(abs(changes[largest[0]]))
        named = ", ".join(f"{name} ({_signed(changes[name], decimals)})" for name in largest)
        sentences.append(f"Taken alone, the segments whose SCR moved most are: {named}.")
    return sentences


def _of_total(steps: pd.DataFrame) -> list[str]:
    opening, closing = float(steps["amount"]["opening"]), float(steps["amount"]["closing"])
    size = max(abs(opening), abs(closing))
    decimals = decimals_for(size)
    then, now = format_number(opening, decimals), format_number(closing, decimals)
    if then == now:
        sentences = [f"The SCR is {now}, as it was last year."]
    else:
        verb = "rose" if closing > opening else "fell"
        share = f" ({abs(closing / opening - 1):.1%})" if opening > 0 else ""
        change = format_number(abs(closing - opening), decimals)
        sentences = [f"The SCR {verb} by {change}{share}, from {then} to {now}."]

    inner = steps.iloc[1:-1]
    sizes = inner["amount"].abs()
    is_clear = sizes > ERRORS * inner["mc_error"]
    told = sizes[is_clear & (sizes > _TRIFLE * size)].nlargest(_MOST_CAUSES).index
    for step in told:
        amount = float(inner["amount"][step])
        verb = "added" if amount > 0 else "took off"
        sentences.append(f"{_CAUSES[step]} {verb} {format_number(abs(amount), decimals)}.")
    rest = inner.drop(index=told)
    rest = rest[rest["amount"].round(decimals) != 0]
    if len(rest):
        which = "The other steps" if len(told) else "The steps"
        sentence = f"{which} come to {_signed(float(rest['amount'].sum()), decimals)}"
        if not is_clear[rest.index].any():
            sentence += ", and none of them can be told from the noise of the simulation"
        sentences.append(f"{sentence}.")
    return sentences


def on_the_realised_loss(study: Study) -> list[str]:
    """The portfolio's result on last year's origins, against the SCR that was held for it."""
    table = study._tables.get("realised_loss")
    if table is None:
        return []
    total = table.iloc[-1].astype(float)
    loss, held, like_for_like = total["loss"], total["scr_held"], total["like_for_like_loss"]
    scale = abs(loss) if math.isnan(held) else max(abs(loss), abs(held))
    decimals = decimals_for(max(scale, abs(like_for_like)))
    subject = "last year's claims"
    if len(table) < len(study._tables["year_on_year"]) or table.index[-1] != TOTAL:
        subject += " in the segments that are in both years"
    sentence = f"As booked, {subject} ran off with {_result(loss, decimals)}"
    if held > 0 and round(loss, decimals) > 0:
        sentence += f", which is {loss / held:.0%} of the SCR of {format_number(held, decimals)}"
        sentence += " that was held"
    elif held > 0:
        sentence += f", against an SCR of {format_number(held, decimals)}"
    second = f"By last year's models and judgements there was {_result(like_for_like, decimals)}"
    percentile = total["like_for_like_percentile"]
    if not math.isnan(percentile):
        second += f", and {1 - percentile:.1%} of the years that were simulated then were worse"
    return [f"{sentence}.", f"{second}."]


def _result(loss: float, decimals: int) -> str:
    if round(loss, decimals) == 0:
        return "neither profit nor loss"
    return f"a {'loss' if loss > 0 else 'profit'} of {format_number(abs(loss), decimals)}"


def _signed(amount: float, decimals: int) -> str:
    return f"{'+' if amount > 0 else ''}{format_number(amount, decimals)}"
