"""Selections hold for the amounts that they were made on. On others they are set aside."""

from __future__ import annotations

from collections.abc import Collection
from copy import deepcopy
from dataclasses import replace

import glmreserve as gr
from glmreserve.analysis.entries import treatment_keys
from glmreserve.explorer.data import fingerprint, line_fingerprints, parts_of
from glmreserve.explorer.work import Line, TomlTable, Work, set_key

#: The keys of an entry that are selections, with their names on the page.
_KEYS = {
    "exclude": "exclusions",
    "part_earned": "part-earned rule",
    "booked": "booking",
    "covers": "covers",
    "premiums": "premiums",
    "parts": "settings of {lines}",
    "select": "choice of lines",
}
_OF_MODELS = {"factors": "typed factors", "sds": "sds", "ultimates": "prior ultimates"}
#: This marks selections that were set aside from a file of many lines.
_OF_MANY = "of_many"


def with_claims_changed(before: Work, work: Work) -> Work:
    """Make the study valid after a file is split into lines, or is no longer split.

    A line whose amounts are the same as before keeps its work, and gives it to no other.
    """
    was_many, is_many = before.claims.amounts.many, work.claims.amounts.many
    if is_many == was_many:
        return work
    contents = work.copy()
    entry = work.entry(contents)
    old, new = _same_line(work)
    own: TomlTable = {}
    if new:
        # Lines cannot share a seed, and take theirs from the study.
        keys = [key for key in treatment_keys() if key in entry and key != "simulation_seed"]
        own = {key: entry.pop(key) for key in keys}
    elif old:
        own = entry.get("parts", {}).pop(old, {})
        set_key(entry, "parts", entry.get("parts"))
    work = _set_aside(work, _take_selections(entry), was_many)
    if is_many:
        entry.pop("simulation_seed", None)
        if own:
            entry["parts"] = {new: own}
        # Lines take their names from the file.
        if len(contents["segments"]) == 1:
            entry.pop("name", None)
    else:
        _lay_over(entry, own)
        entry.setdefault("name", entry.get("file", entry.get("example")))
    return replace(work.with_contents(contents), line=Line(work.line.entry, new), claims_key="")


def settled(work: Work) -> Work:
    """The work once its claims are read: on a line that exists, with the selections made on them.

    If the claims cannot be read, that is raised and nothing changes.
    """
    parts = parts_of(work.claims.amounts)
    key, line_keys = fingerprint(parts), line_fingerprints(parts)
    if key != work.claims_key and line_keys:
        contents = work.copy()
        entry = work.entry(contents)
        if work.claims_key:
            same = [name for name, own in line_keys.items() if work.line_keys.get(name) == own]
            taken = _take_other_lines(entry, same) if same else _take_selections(entry)
            work = _set_aside(work, taken, work.claims.amounts.many)
        aside = dict(work.aside)
        if key in aside:
            _put_back(entry, aside.pop(key))
            work = replace(work, offer="")
        work = replace(work.with_contents(contents), claims_key=key, aside=aside)
    if line_keys and line_keys != work.line_keys:
        work = replace(work, line_keys=line_keys)
    names = work.specification.analyses.entries[work.line.entry].select or list(parts)
    if work.line.part not in names:
        readable = [name for name in names if isinstance(parts.get(name), gr.Triangle)]
        work = replace(work, line=Line(work.line.entry, (readable or names)[0]))
    return work


def on_offer(work: Work) -> list[str]:
    """In words, the selections that the page offers to keep."""
    taken = work.aside.get(work.offer, {})
    lines = ", ".join(taken.get("parts", ()))
    words = [text.format(lines=lines) for key, text in _KEYS.items() if key in taken]
    for table in taken.get("models", {}).values():
        words += [text for key, text in _OF_MODELS.items() if key in table]
    return list(dict.fromkeys(words))


def with_offer_taken(work: Work) -> Work:
    """The work with the selections that were set aside, on the amounts that it has now."""
    contents, taken = work.copy(), work.aside.get(work.offer, {})
    if taken.get(_OF_MANY, False) == work.claims.amounts.many:
        _put_back(work.entry(contents), taken)
    elif taken.keys() & {"premiums", "parts", "select"}:
        raise gr.OptionError(
            "Premiums and the settings of each line cannot move between one triangle and a file "
            "of several lines. Undo brings them back with their data."
        )
    else:
        # What was made on one triangle goes to the line on show, and not to all.
        _put_back(work.own(contents), taken)
    changed = replace(work.with_contents(contents), offer="", typed=("", ""))
    _ = changed.analysis
    return changed


def _same_line(work: Work) -> tuple[str, str]:
    """The names, before and now, of a line whose amounts have not changed. Blanks if none."""
    try:
        now = line_fingerprints(parts_of(work.claims.amounts)) if work.line_keys else {}
    except gr.ReservingError:
        return "", ""
    for old, key in work.line_keys.items():
        for new, own in now.items():
            if own == key:
                return old, new
    return "", ""


def _lay_over(entry: TomlTable, own: TomlTable) -> None:
    """Give an entry the keys of one of its parts."""
    models = entry.get("models", {})
    for name, table in own.get("models", {}).items():
        is_whole = table.keys() & {"method", "base"}
        models[name] = table if is_whole else models.get(name, {}) | table
    entry |= own
    set_key(entry, "models", models)


def _take_selections(entry: TomlTable) -> TomlTable:
    """Take all the selections out of the entry."""
    keys = [key for key in _KEYS if key in entry]
    if isinstance(entry.get("booked"), dict) and "model" in entry["booked"]:
        # A booked model is fitted to whatever the claims are.
        keys.remove("booked")
    taken = {key: entry.pop(key) for key in keys}
    for name, table in entry.get("models", {}).items():
        own = {key: table.pop(key) for key in _OF_MODELS if table.get(key, "none") != "none"}
        if own:
            taken.setdefault("models", {})[name] = own
    return taken


def _take_other_lines(entry: TomlTable, same: Collection[str]) -> TomlTable:
    """Take out the settings of each line that is not among these."""
    parts = entry.get("parts", {})
    taken = {name: parts.pop(name) for name in list(parts) if name not in same}
    set_key(entry, "parts", parts)
    return {"parts": taken} if taken else {}


def _set_aside(work: Work, taken: TomlTable, is_of_many: bool) -> Work:
    """The work that remembers these selections, and offers to keep them."""
    if not taken:
        return work
    key = work.claims_key or "unread"
    return replace(work, aside={**work.aside, key: taken | {_OF_MANY: is_of_many}}, offer=key)


def _put_back(entry: TomlTable, taken: TomlTable) -> None:
    for key, value in deepcopy(taken).items():
        if key == "parts":
            entry[key] = value | entry.get(key, {})
        elif key in _KEYS:
            entry[key] = value
    models = entry.get("models", {})
    for name, own in taken.get("models", {}).items():
        # A table of a model that the line no longer runs would be refused.
        if name in models or name in entry.get("run", ()):
            models.setdefault(name, {}).update(deepcopy(own))
    set_key(entry, "models", models)
