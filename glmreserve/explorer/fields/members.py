"""The members of a blend, and their weights."""

from __future__ import annotations

from typing import Any

from glmreserve.explorer.fields import by_origin
from glmreserve.explorer.work import TomlTable, Work


def changed_members(
    work: Work, members: list[TomlTable], name: str, text: str, by_age: bool
) -> list[TomlTable]:
    """The members after a field is edited. The last takes the weight that the others leave."""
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
    if place < len(members) - 1:
        others = [member["weights"] for member in members[:-1]]
        members[-1]["weights"] = _rest_by_age(work, others) if by_age else _rest(work, others)
    return members


def _rest_by_age(work: Work, others: list[Any]) -> Any:
    """As `_rest`. The last weight of a list holds for all the older ages."""
    lists = [weights if isinstance(weights, list) and weights else [weights] for weights in others]
    ages = range(max(map(len, lists)))
    return [_rest(work, [own[min(age, len(own) - 1)] for own in lists]) for age in ages]


def _rest(work: Work, others: list[Any]) -> Any:
    """The weights that the other members leave to the last."""
    if any(isinstance(weights, list | dict) for weights in others):
        tables = [by_origin.spread(work, weights) for weights in others]
        return {one: _rest(work, [own.get(one, 0) for own in tables]) for one in work.origins}
    # Text that is no number is left for the library to refuse.
    return round(1 - sum(one for one in others if isinstance(one, int | float)), 12)
