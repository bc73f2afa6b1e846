"""The fields of the line's model, and of any Bornhuetter-Ferguson or blend that it uses.

A change goes into the line's own table of that model, so it reaches no other line.
"""

from __future__ import annotations

from typing import Any

import glmreserve as gr
from glmreserve.explorer.fields import by_origin
from glmreserve.explorer.typed import as_text, as_value
from glmreserve.explorer.work import TomlTable, Work, set_key
from glmreserve.study.settings import model_to_table

#: The settings of a method that have a field of the same name.
SETTINGS = (
    *("formula", "power", "calendar"),
    *("average", "periods", "recency", "drop_high", "drop_low"),
)
#: With an age's label after it, this is the name of the field of the factor from that age.
FACTOR = "factor:"
_TAIL = ("tail", "tail_periods", "tail_factor")
_PRIORS = ("loss_ratio", "ultimates", "cv")
_OWN = ("model", "triangle", "model_reason", "blend_by", *SETTINGS, *_TAIL, *_PRIORS)
_NONE = "none"
_BLEND = "blend"
#: The methods on offer besides the catalogue and the study's own models.
METHODS = {
    "chain_ladder": "Suits factors that you select yourself, with Mack's errors.",
    "bf": "Bornhuetter-Ferguson. Give its prior under Judgements.",
    _BLEND: "A mix of models by origin. Give its weights under Judgements.",
    "munich": "The Munich chain ladder, on paid and incurred claims.",
    "dcl": "The double chain ladder, on payments and claim counts.",
}
CATALOGUE = gr.catalogue()


def has(name: str) -> bool:
    """Whether a field is of this group."""
    return name.partition("@")[0] in _OWN or name.startswith((FACTOR, "member:"))


def choices(work: Work) -> list[str]:
    """The models on offer. One that needs a second triangle comes when the line has that."""
    given = set(work.claims.companions)
    if "paid" in given:
        given.add("incurred")
    needs = {name: CATALOGUE[name].needs for name in (*CATALOGUE, *METHODS) if name != _BLEND}
    names = [name for name in (*CATALOGUE, *METHODS) if given.issuperset(needs.get(name, ()))]
    return list(dict.fromkeys([*names, *work.treatment.models.tables, *work.treatment.fitted]))


def settings_of(work: Work, name: str | None = None) -> TomlTable:
    """All the settings of one of the line's models, by default the chosen one."""
    method = work.treatment.models.to_run(name) if name else work.analysis.method
    return model_to_table(method, full=True)


def blend_of(work: Work) -> str | None:
    """The name of the blend that is chosen or booked, if there is one."""
    return _in_use(work, _chosen_and_booked(work), gr.Blend)


def members_of(work: Work) -> list[TomlTable]:
    """The members of that blend, as the study writes them."""
    name = blend_of(work)
    if name is None:
        return []
    table = work.treatment.models.tables.get(name, {})
    return [dict(member) for member in table.get("members") or settings_of(work, name)["members"]]


def prior_of(work: Work) -> str | None:
    """The name of the Bornhuetter-Ferguson model that is chosen, booked or in the blend."""
    members = [member["model"] for member in members_of(work)]
    names = [*_chosen_and_booked(work), *(name for name in members if isinstance(name, str))]
    return _in_use(work, names, gr.BornhuetterFerguson)


def read(work: Work) -> dict[str, str]:
    """The text of each field."""
    chosen, settings = work.treatment.chosen, settings_of(work)
    texts = {name: as_text(_given(settings, name)) for name in (*SETTINGS, "triangle")}
    texts["model"] = chosen
    texts["model_reason"] = work.own().get("models", {}).get(chosen, {}).get("reason", "")
    tail = _tail(settings)
    if tail:
        texts["tail"] = tail.get("curve") or ("factor" if "factor" in tail else "formula")
        texts["tail_periods"] = as_text(tail["periods"])
        texts["tail_factor"] = as_text(tail.get("factor"))
    if work.selects_factors:
        texts |= {f"{FACTOR}{age}": as_text(one) for age, one in _factors(settings).items()}
    prior, blend = prior_of(work), blend_of(work)
    if prior:
        for key in _PRIORS:
            texts |= by_origin.read(work, key, _given(settings_of(work, prior), key))
    if blend:
        texts["blend_by"] = settings_of(work, blend).get("by", "origin")
    for place, member in enumerate(members_of(work)):
        name = f"member:{place}"
        texts[f"{name}:model"] = member["model"] if isinstance(member["model"], str) else "*"
        if texts["blend_by"] == "age":
            texts[f"{name}:weights"] = as_text(member["weights"])
        else:
            texts |= by_origin.read(work, f"{name}:weights", member["weights"])
    return texts


def write(work: Work, contents: TomlTable, name: str, text: str) -> None:
    """Put the text of a field into the contents."""
    if name == "model":
        _choose(work, contents, text)
        return
    key, model = name.partition("@")[0], work.treatment.chosen
    if key in _PRIORS:
        model = prior_of(work) or model
    elif key == "blend_by" or key.startswith("member:"):
        model = blend_of(work) or model
    models = work.own(contents).setdefault("models", {})
    table = models.setdefault(model, {})
    settings = settings_of(work, model) | table
    if name in ("formula", "calendar", "average"):
        table[name] = text.strip()
    elif name in SETTINGS:
        value = as_value(text)
        blank = {"recency": 1, "drop_high": 0, "drop_low": 0}.get(name, _NONE)
        table[name] = blank if value is None else value
    elif name in ("triangle", "model_reason"):
        set_key(table, name.removeprefix("model_"), text.strip() or None)
    elif name in _TAIL:
        table["tail"] = _changed_tail(_tail(settings), name, text)
    elif name.startswith(FACTOR):
        factors = _factors(settings)
        set_key(factors, name.removeprefix(FACTOR), as_value(text))
        table["factors"] = factors or _NONE
    elif key in _PRIORS:
        value = by_origin.changed(work, _given(settings, key), name, text)
        blank = 0 if key == "cv" else _NONE
        table[key] = blank if value is None else value
    elif name == "blend_by":
        table["by"] = text
    else:
        members = table.get("members") or members_of(work)
        table["members"] = _changed_members(work, members, name, text, settings.get("by") == "age")
    set_key(models, model, table)
    set_key(work.own(contents), "models", models)


def define(work: Work, contents: TomlTable, name: str) -> None:
    """Give a blend its first members, if the study has no model of that name."""
    if name == _BLEND and name not in work.treatment.models.tables:
        members = [{"model": model, "weights": 0.5} for model in ("chain_ladder", "bf")]
        work.own(contents).setdefault("models", {})[name] = {"method": _BLEND, "members": members}


def drop_unused(work: Work, contents: TomlTable) -> None:
    """Remove the line's tables of models that it no longer uses, which a study refuses."""
    own, treatment = work.own(contents), work.treatment
    models = own.get("models", {})
    run = own.get("run", treatment.run)
    wanted = [run] if isinstance(run, str) else list(run)
    booked = own.get("booked", work.entry(contents).get("booked", contents.get("booked")))
    if isinstance(booked, dict) and "model" in booked:
        wanted.append(booked["model"])
    used: set[str] = set()
    while wanted:
        name = wanted.pop()
        if name not in used:
            used.add(name)
            wanted += _named_in(_inherited(work, name) | models.get(name, {}))
    set_key(own, "models", {name: table for name, table in models.items() if name in used})


def _inherited(work: Work, name: str) -> TomlTable:
    """A model's table without any members or pattern that the line gives it."""
    own = work.own().get("models", {}).get(name, {})
    whole = work.treatment.models.tables.get(name, {})
    return {key: value for key, value in whole.items() if key not in own}


def _named_in(value: object) -> list[str]:
    """The names of the members and patterns in a model's table, at any depth."""
    if isinstance(value, list):
        return [name for item in value for name in _named_in(item)]
    if not isinstance(value, dict):
        return []
    names = [value[key] for key in ("model", "pattern") if isinstance(value.get(key), str)]
    return names + _named_in(list(value.values()))


def _choose(work: Work, contents: TomlTable, name: str) -> None:
    own, treatment = work.own(contents), work.treatment
    run = list(treatment.run)
    if name not in run:
        table = own.get("models", {}).get(treatment.chosen, {})
        booked = treatment.judgements.booked_model
        is_booked = booked is not None and booked.name == treatment.chosen
        # A model that the user wrote for this line must stay in use, or it would be lost.
        is_written = bool(table.keys() & {"method", "base", "reason"}) and not is_booked
        # The study goes on running the models that it compares, but not each that was tried.
        was_tried = len(run) == 1 or ("chosen" in own and run[-1] == treatment.chosen)
        if was_tried and not is_written:
            run.pop()
        run.append(name)
        own["run"] = run
    set_key(own, "chosen", name if len(run) > 1 else None)
    define(work, contents, name)


def _chosen_and_booked(work: Work) -> list[str]:
    booked = work.treatment.judgements.booked_model
    return [work.treatment.chosen] + ([] if booked is None else [booked.name])


def _in_use(work: Work, names: list[str], kind: type[gr.Method]) -> str | None:
    for name in names:
        method = work.treatment.models.to_run(name)
        if isinstance(method.model if isinstance(method, gr.FittedTo) else method, kind):
            return name
    return None


def _given(settings: TomlTable, key: str) -> Any:
    value = settings.get(key)
    return None if value == _NONE else value


def _factors(settings: TomlTable) -> TomlTable:
    return {str(age): factor for age, factor in dict(_given(settings, "factors") or {}).items()}


def _tail(settings: TomlTable) -> TomlTable:
    tail = settings.get("tail")
    if not isinstance(tail, dict):
        return {}
    return {key: value for key, value in tail.items() if value not in (_NONE, [])}


def _changed_tail(tail: TomlTable, name: str, text: str) -> TomlTable | str:
    if name != "tail":
        value = as_value(text)
        return tail | {name.removeprefix("tail_"): text if value is None else value}
    if not text:
        return _NONE
    changed = {"periods": tail.get("periods", 10)}
    if text == "factor":
        changed["factor"] = tail.get("factor", 1.05)
    elif text != "formula":
        changed["curve"] = text
    return changed


def _changed_members(
    work: Work, members: list[TomlTable], name: str, text: str, by_age: bool
) -> list[TomlTable]:
    _, number, key = name.partition("@")[0].split(":")
    place = int(number)
    if place >= len(members):
        return [*members, {"model": text, "weights": 0}] if key == "model" and text else members
    if key == "model" and not text:
        return members[:place] + members[place + 1 :]
    if key == "model":
        if text != "*":
            members[place]["model"] = text
        return members
    weights = by_origin.changed(work, members[place]["weights"], name, text)
    members[place]["weights"] = 0 if weights is None else weights
    if place < len(members) - 1 and not by_age:
        members[-1]["weights"] = _rest(work, [member["weights"] for member in members[:-1]])
    return members


def _rest(work: Work, others: list[Any]) -> Any:
    """The weights that the other members leave to the last."""
    if any(isinstance(weights, list | dict) for weights in others):
        tables = [by_origin.spread(work, weights) for weights in others]
        return {one: _rest(work, [own.get(one, 0) for own in tables]) for one in work.origins}
    # Text that is no number is left for the library to refuse.
    return round(1 - sum(one for one in others if isinstance(one, int | float)), 12)
