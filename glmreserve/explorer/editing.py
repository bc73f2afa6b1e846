"""The text of every field, and the work after a field is edited or a cell is clicked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType

import glmreserve as gr
from glmreserve.analysis.claims import AMOUNTS
from glmreserve.explorer.fields import claims, judgements, model, study
from glmreserve.explorer.fields.judgements import listed
from glmreserve.explorer.selections import with_claims_changed
from glmreserve.explorer.typed import as_label
from glmreserve.explorer.units import rescale
from glmreserve.explorer.work import Draft, Line, TomlTable, Work, set_key

#: The field that holds the whole text of the study.
STUDY_TEXT = "study_text"
_GROUPS = (claims, model, judgements, study)
#: Where on the page a mistake is told, by the first word of the field's name.
_PLACES = {
    "tail_periods": "tail",
    "tail_factor": "tail",
    "seed": "replicates",
    "factor": "cells",
    "model_reason": "judgements",
    "triangle": "model",
    "scheme": "aggregation",
    **dict.fromkeys(("periods", "recency", "drop_high", "drop_low"), "average"),
    **dict.fromkeys(("premiums", "loss_ratio", "ultimates", "cv"), "origins"),
    **dict.fromkeys(("member", "blend_by", "pattern"), "origins"),
    **dict.fromkeys(("inflation", "expenses", "payment_pattern"), "judgements"),
    **dict.fromkeys(("exclude", "covers", "curve"), "judgements"),
    **dict.fromkeys(("title", "currency", "unit", STUDY_TEXT), "study"),
}


def place_of(name: str) -> str:
    """Where on the page a mistake in this field is told."""
    if name == "name":
        return "aggregation"
    if claims.has(name) or name == "example":
        return "data"
    word = name.partition("@")[0].partition(":")[0]
    return _PLACES.get(word, word)


def texts_of(work: Work) -> dict[str, str]:
    """The text of each field that has any."""
    texts = {STUDY_TEXT: work.text}
    for group in _GROUPS:
        texts |= group.read(work)
    name, text = work.typed
    # A column that is pasted into one origin's field spreads over the others.
    if name and not ("@" in name and ";" in text):
        texts[name] = text
    return texts | {name: draft.text for name, draft in work.drafts.items()}


def with_field(work: Work, name: str, text: str) -> Work:
    """The work with one field changed. Text that the study cannot take is kept as a draft."""
    if name != STUDY_TEXT and _group_of(name) is None:
        return work
    drafts = {other: draft for other, draft in work.drafts.items() if _outlives(other, name)}
    pending = {other: draft.text for other, draft in drafts.items()}
    # Once a cover or a member is removed, its field is that of the next one.
    typed = ("", "") if name.endswith(("model", ":kind", ":by")) else (name, text)
    # Some fields are only valid together, as are a cover's kind and its share.
    edits = {other: pending[other] for other in pending if place_of(other) == place_of(name)}
    edits |= {name: text}
    if not text and name.endswith((":kind", ":copula")):
        edits = {name: text}
        drafts = {k: draft for k, draft in drafts.items() if place_of(k) != place_of(name)}
    try:
        changed = _written(work, edits)
    except gr.ReservingError as error:
        together = str(error) if name == STUDY_TEXT else _without_place(error)
        try:
            changed, edits = _written(work, {name: text}), {name: text}
            drafts |= {
                other: Draft(draft.text, together)
                for other, draft in drafts.items()
                if place_of(other) == place_of(name)
            }
        except gr.ReservingError:
            return replace(work, drafts=drafts | {name: Draft(text, together)}, typed=typed)
    left = {other: draft for other, draft in drafts.items() if other not in edits}
    if name == "amounts":
        file = frozenset([work.entry().get("file", "")])
        changed = replace(changed, guessed=work.guessed - file if text else work.guessed | file)
    return replace(changed, drafts=left, typed=typed)


def toggled(work: Work, origin: str, age: str) -> Work:
    """The work with a cell left out, or with that cell restored if it was left out."""
    contents = work.copy()
    own = work.own(contents)
    tables = listed(own.get("exclude"))
    reaching = [table for table in tables if table.get("triangle", AMOUNTS) == work.role]
    was_out = False
    for table in reaching:
        kept = [cell for cell in table.get("cells", []) if [*map(str, cell)] != [origin, age]]
        was_out = was_out or kept != table.get("cells", [])
        set_key(table, "cells", kept)
    if not was_out:
        # A cell must not come under a reason that was given for others.
        if not reaching or "reason" in reaching[-1]:
            reaching.append({} if work.role == AMOUNTS else {"triangle": work.role})
            tables.append(reaching[-1])
        reaching[-1].setdefault("cells", []).append([as_label(origin), as_label(age)])
    set_key(own, "exclude", [table for table in tables if table.keys() - {"reason", "triangle"}])
    return finished(work, contents)


def without_exclusion(work: Work, place: int) -> Work:
    """The work without one of the line's own exclusions, counted from 0."""
    contents = work.copy()
    own = work.own(contents)
    set_key(own, "exclude", [t for k, t in enumerate(listed(own.get("exclude"))) if k != place])
    return finished(work, contents)


def without_model(work: Work, name: str) -> Work:
    """The work once the line no longer runs one of its other models."""
    treatment, contents = work.treatment, work.copy()
    if name == treatment.chosen or name not in treatment.run:
        return work
    own = work.own(contents)
    own["run"] = [other for other in treatment.run if other != name]
    set_key(own, "chosen", treatment.chosen if len(own["run"]) > 1 else None)
    model.drop_unused(work, contents)
    changed = finished(work, contents)
    _ = changed.analysis
    return changed


def restored(work: Work) -> Work:
    """The work without the line's own exclusions, and with no factor typed over."""
    contents = work.copy()
    own = work.own(contents)
    own.pop("exclude", None)
    own.get("models", {}).get(work.treatment.chosen, {}).pop("factors", None)
    drafts = {name: draft for name, draft in work.drafts.items() if place_of(name) != "cells"}
    return replace(finished(work, contents), drafts=drafts)


def finished(work: Work, contents: TomlTable) -> Work:
    """The work with these contents, less any table that they have left empty."""
    for entry in contents["segments"]:
        for table in (*entry.get("parts", {}).values(), entry):
            for key in ("models", "parts"):
                if key in table:
                    set_key(table, key, {name: own for name, own in table[key].items() if own})
    return replace(work.with_contents(contents), typed=("", ""))


def _without_place(error: BaseException) -> str:
    """A refusal without its place in the study, since it is told beside its field."""
    inner = error.__context__
    if isinstance(inner, gr.ReservingError) and str(error).endswith(f": {inner}"):
        return _without_place(inner)
    return str(error)


def _group_of(name: str) -> ModuleType | None:
    return next((group for group in _GROUPS if group.has(name)), None)


def _outlives(draft: str, edited: str) -> bool:
    """Whether a draft still stands after another field is edited."""
    if draft == STUDY_TEXT or edited == STUDY_TEXT:
        return draft != edited and edited != STUDY_TEXT
    if draft.partition("@")[0] == edited or draft == edited:
        return False
    if edited == "tail":
        return place_of(draft) != "tail"
    return not (edited == "model" and model.has(draft))


def _written(work: Work, edits: Mapping[str, str]) -> Work:
    """The work with these fields in its study, which is refused unless it is then valid."""
    if STUDY_TEXT in edits:
        # The user wrote the claims and the selections together, so none is set aside.
        changed = replace(work, text=edits[STUDY_TEXT], claims_key="", offer="")
        entries = changed.specification.analyses.entries
        if work.line.entry >= len(entries) or not entries[work.line.entry].claims.amounts.many:
            changed = replace(changed, line=Line(min(work.line.entry, len(entries) - 1)))
        return changed
    contents = work.copy()
    for name, text in edits.items():
        group = _group_of(name)
        if group is not None:
            group.write(work, contents, name, text)
    if any(
        name in ("model", "pattern") or name.startswith(("booked", "member:")) for name in edits
    ):
        model.drop_unused(work, contents)
    if "scale" in edits:
        factor = work.with_contents(contents).claims.scale / work.claims.scale
        rescale(work.entry(contents), factor)
    changed = finished(work, contents)
    if any(map(claims.has, edits)):
        changed = with_claims_changed(work, changed)
    _ = changed.analysis
    return changed
