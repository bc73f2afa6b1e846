"""What the page's script needs: the fields' texts, and what to show, grey or enable."""

from __future__ import annotations

from typing import Any

import glmreserve as gr
from glmreserve.explorer.editing import place_of, texts_of
from glmreserve.explorer.fields import model
from glmreserve.explorer.figures import Result
from glmreserve.explorer.state import State
from glmreserve.explorer.surveys import has_same_basis
from glmreserve.explorer.wording import counted
from glmreserve.explorer.work import Work

_PLACES = {
    "data": "under Data",
    "cells": "under Overview",
    "origins": "under Judgements",
    "judgements": "under Judgements",
    "aggregation": "under Lines",
    "study": "under Study",
}
#: The code of the library's warning that the latest origin is only part earned.
_PART_EARNED_CODE = "part_earned"


def summary(state: State) -> dict[str, Any]:
    """The message that each open page gets after a change."""
    work, result, compared = state.work, state.result, state.compared
    is_comparing = state.catalogue_progress is not None
    message: dict[str, Any] = {
        "mistake": mistakes(state),
        "status": status(state),
        "name": work.name,
        "drafts": list(work.drafts),
        "is_saved": state.is_saved,
        "progress": {
            "run": state.progress,
            "catalogue": state.catalogue_progress,
            "total": state.total_progress,
        },
        "enabled": {
            "undo": bool(state.history),
            "redo": bool(state.future),
            "pin": state.is_current,
            "book": state.is_current,
            "stop": is_comparing,
            "catalogue": not is_comparing,
        },
        "versions": {
            "result": result.number if result else None,
            "catalogue": compared.number if compared else None,
        },
    }
    try:
        texts = texts_of(work)
        has_factors = any(name.startswith(model.FACTOR) for name in texts)
        message["enabled"]["restore"] = has_factors or "exclude" in work.own()
        is_outdated = compared is not None and not has_same_basis(work, compared.work)
        return message | {
            "fields": texts,
            "hidden": hidden(work, result, texts),
            "outdated": is_outdated,
        }
    except gr.ReservingError:
        # A file that the study names has gone. The run says so, and the text can still be mended.
        return message | {"fields": {"study_text": work.text}, "hidden": [], "outdated": True}


def mistakes(state: State) -> dict[str, str]:
    """The message for each place on the page that has one."""
    found = {state.mistake.place: str(state.mistake)} if state.mistake else {}
    return found | {place_of(name): draft.refusal for name, draft in state.work.drafts.items()}


def status(state: State) -> dict[str, str]:
    """Whether the figures are "running", "stale" or "current", and the same in words."""
    result, places = state.result, list(mistakes(state))
    if state.progress is not None:
        return {"kind": "running", "text": "Calculating…"}
    if places:
        where = _PLACES.get(places[-1], "on the left")
        text = f"⚠ {'Out of date' if result else 'No result'}: see the message {where}"
        return {"kind": "stale", "text": text}
    text = "✓ Up to date"
    if result and result.figures.warnings:
        text += f", with {counted(result.figures.warnings, 'warning')} below"
    return {"kind": "current", "text": text}


def hidden(work: Work, result: Result | None, texts: dict[str, str]) -> list[str]:
    """The fields and choices of no use. That for a part-earned origin comes with its warning."""
    settings, claims = model.settings_of(work), work.claims
    copula = texts.get("aggregation:copula", "")
    has_case_model = isinstance(work.method, gr.GLM) and work.method.case_reserves
    has_pattern = "paid" in claims.companions and work.role != "paid" and not has_case_model
    is_shown = {name: name in settings for name in model.SETTINGS} | {
        "tail": isinstance(work.method, gr.GLM | gr.ChainLadder),
        "tail=formula": isinstance(work.method, gr.GLM),
        "tail_periods": texts.get("tail"),
        "tail_factor": texts.get("tail") == "factor",
        "triangle": claims.companions.keys() & {"paid", "incurred"} or texts.get("triangle"),
        "part_earned": texts.get("part_earned") or (result and _is_part_earned(result)),
        "part_earned:reason": texts.get("part_earned"),
        "part_earned:share": texts.get("part_earned") == "cut",
        "booked:keep": texts.get("booked") or texts.get("booked:model"),
        "booked:reason": texts.get("booked") or texts.get("booked:model"),
        "inflation:reason": texts.get("inflation"),
        "expenses:reason": texts.get("expenses"),
        "payment_pattern": texts.get("payment_pattern") or has_pattern,
        "pattern_unused": texts.get("payment_pattern") and not has_pattern,
        "payment_pattern:reason": texts.get("payment_pattern"),
        "curve:timing": "curve" in work.contents,
        "curve:extrapolate": "curve" in work.contents,
        "curve:maturities": "rates" in work.contents.get("curve", {}),
        "curve:column": texts.get("curve:file"),
        "curve:sheet": texts.get("curve:file"),
        "curve:percent": texts.get("curve:file"),
        "aggregation:correlation": copula in ("gaussian", "student"),
        "aggregation:df": copula == "student",
        "aggregation:theta": copula in ("gumbel", "clayton"),
        "scheme": copula == "same_cells" or texts.get("scheme"),
        "reading": claims.amounts.file is not None,
        "glm": isinstance(work.method, gr.GLM),
        "not_glm": not isinstance(work.method, gr.GLM),
    }
    return [name for name, shown in is_shown.items() if not shown]


def _is_part_earned(result: Result) -> bool:
    if result.work.analysis.judgements.part_earned is not None:
        return True
    caveats = (*result.figures.warnings, *result.figures.notes)
    return any(caveat.code == _PART_EARNED_CODE for caveat in caveats)
