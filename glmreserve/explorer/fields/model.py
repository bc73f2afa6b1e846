"""The fields of the line's model, and of any Bornhuetter-Ferguson or blend that it uses.

A change goes into the line's own table of that model, so it reaches no other line.
"""

from __future__ import annotations

from typing import Any

import glmreserve as gr
from glmreserve.explorer.fields import by_origin
from glmreserve.explorer.fields.members import changed_members
from glmreserve.explorer.typed import as_text, as_value
from glmreserve.explorer.work import TomlTable, Work, set_key
from glmreserve.methods.blend.fitted_to import inner_method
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
_OWN = ("model", "triangle", "model_reason", "blend_by", "pattern", *SETTINGS, *_TAIL, *_PRIORS)
_NONE = "none"
_BLEND, _BF, _CHAIN_LADDER = "blend", "bf", "chain_ladder"
#: The methods on offer besides the catalogue and the study's own models.
METHODS = {
    _CHAIN_LADDER: "Suits factors that you select yourself, with Mack's errors.",
    _BF: "Bornhuetter-Ferguson. Give its prior and its pattern under Judgements.",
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
        pattern = work.treatment.models.tables.get(prior, {}).get("pattern", "")
        texts["pattern"] = pattern if isinstance(pattern, str) else "*"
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
    if key in (*_PRIORS, "pattern"):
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
        if name == "triangle":
            _pass_on_triangle(models, model)
    elif name == "pattern":
        if text != "*":
            _give_pattern(work, table, text)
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
        table["members"] = changed_members(work, members, name, text, settings.get("by") == "age")
        if name.endswith(":model") and text == _BF:
            define(work, contents, _BF)
    set_key(models, model, table)
    set_key(work.own(contents), "models", models)


def define(work: Work, contents: TomlTable, name: str) -> None:
    """Give a blend its first members and a prior its pattern, unless the study has given them."""
    tables = work.treatment.models.tables
    if name not in (_BLEND, _BF) or name in tables:
        return
    models = work.own(contents).setdefault("models", {})
    if name == _BLEND:
        members = [{"model": model, "weights": 0.5} for model in (_CHAIN_LADDER, _BF)]
        models[name] = {"method": _BLEND, "members": members}
    if _BF not in tables:
        # A tail or a selection that the user has made must not vanish from the prior's pattern.
        chosen = work.treatment.chosen
        is_selected = name == _BF and chosen in tables and chosen in patterns(work)
        _give_pattern(work, models.setdefault(_BF, {}), chosen if is_selected else _CHAIN_LADDER)


def patterns(work: Work) -> list[str]:
    """The models on offer as the pattern of a prior."""
    found = []
    for name in choices(work):
        if name != _BLEND:
            method = inner_method(work.treatment.models.to_run(name))
            is_plain_glm = isinstance(method, gr.GLM) and not method.case_reserves
            if is_plain_glm or isinstance(method, gr.ChainLadder):
                found.append(name)
    return found


def _give_pattern(work: Work, prior: TomlTable, name: str) -> None:
    """If the pattern's model names its triangle, the prior must be fitted to the same one."""
    set_key(prior, "pattern", name or None)
    of_pattern = work.treatment.models.tables.get(name, {})
    if "triangle" in of_pattern:
        prior["triangle"] = of_pattern["triangle"]


def _pass_on_triangle(models: TomlTable, name: str) -> None:
    """Fit each model that takes its pattern from this one to the same triangle."""
    for table in models.values():
        if table.get("pattern") == name:
            set_key(table, "triangle", models[name].get("triangle"))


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
        is_written = _is_written(treatment.chosen, table) and not is_booked
        # The study goes on running the models that it compares, but not each that was tried.
        was_tried = len(run) == 1 or ("chosen" in own and run[-1] == treatment.chosen)
        if was_tried and not is_written:
            run.pop()
        run.append(name)
        own["run"] = run
    set_key(own, "chosen", name if len(run) > 1 else None)
    define(work, contents, name)


def _is_written(name: str, table: TomlTable) -> bool:
    """Whether a model's table has more than the page's fields would give it again."""
    members = table.get("members", ())
    if name == _BLEND and all(isinstance(member["model"], str) for member in members):
        return "reason" in table
    return bool(table.keys() & {"method", "base", "reason"})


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
