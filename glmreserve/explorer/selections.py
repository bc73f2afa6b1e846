"""Selections hold for the amounts that they were made on. On others they are set aside."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace

import glmreserve as gr
from glmreserve.explorer.data import fingerprint, parts_of
from glmreserve.explorer.work import Line, TomlTable, Work, set_key

#: The keys of an entry that are selections, with their names on the page.
_KEYS = {
    "exclude": "exclusions",
    "part_earned": "part-earned rule",
    "booked": "booking",
    "covers": "covers",
    "premiums": "premiums",
    "parts": "settings of each line",
    "select": "choice of lines",
}
_OF_MODELS = {"factors": "typed factors", "sds": "sds", "ultimates": "prior ultimates"}


def with_claims_changed(before: Work, work: Work) -> Work:
    """Make the study valid after a file is split into lines, or is no longer split."""
    is_many = work.claims.amounts.many
    if is_many == before.claims.amounts.many:
        return work
    contents = work.copy()
    entry = work.entry(contents)
    work = _set_aside(work, entry)
    if is_many:
        # Lines cannot share a seed, and take their names from the file.
        entry.pop("simulation_seed", None)
        if len(contents["segments"]) == 1:
            entry.pop("name", None)
    else:
        entry.setdefault("name", entry.get("file", entry.get("example")))
    return replace(work.with_contents(contents), line=Line(work.line.entry), claims_key="")


def settled(work: Work) -> Work:
    """The work once its claims are read: on a line that exists, with the selections made on them.

    If the claims cannot be read, that is raised and nothing changes.
    """
    parts = parts_of(work.claims.amounts)
    key = fingerprint(parts)
    if key != work.claims_key and any(isinstance(one, gr.Triangle) for one in parts.values()):
        contents = work.copy()
        entry = work.entry(contents)
        if work.claims_key:
            work = _set_aside(work, entry)
        aside = dict(work.aside)
        if key in aside:
            _put_back(entry, aside.pop(key))
            work = replace(work, offer="")
        work = replace(work.with_contents(contents), claims_key=key, aside=aside)
    names = work.specification.analyses.entries[work.line.entry].select or list(parts)
    if work.line.part not in names:
        readable = [name for name in names if isinstance(parts.get(name), gr.Triangle)]
        work = replace(work, line=Line(work.line.entry, (readable or names)[0]))
    return work


def on_offer(work: Work) -> list[str]:
    """In words, the selections that the page offers to keep."""
    taken = work.aside.get(work.offer, {})
    words = [text for key, text in _KEYS.items() if key in taken]
    for table in taken.get("models", {}).values():
        words += [text for key, text in _OF_MODELS.items() if key in table]
    return list(dict.fromkeys(words))


def with_offer_taken(work: Work) -> Work:
    """The work with the selections that were set aside, on the amounts that it has now."""
    contents = work.copy()
    _put_back(work.entry(contents), work.aside.get(work.offer, {}))
    changed = replace(work.with_contents(contents), offer="", typed=("", ""))
    _ = changed.analysis
    return changed


def _set_aside(work: Work, entry: TomlTable) -> Work:
    """Take the selections out of the entry, and give the work that remembers them."""
    keys = [key for key in _KEYS if key in entry]
    if isinstance(entry.get("booked"), dict) and "model" in entry["booked"]:
        # A booked model is fitted to whatever the claims are.
        keys.remove("booked")
    taken = {key: entry.pop(key) for key in keys}
    for name, table in entry.get("models", {}).items():
        own = {key: table.pop(key) for key in _OF_MODELS if table.get(key, "none") != "none"}
        if own:
            taken.setdefault("models", {})[name] = own
    if not taken:
        return work
    key = work.claims_key or "unread"
    return replace(work, aside={**work.aside, key: taken}, offer=key)


def _put_back(entry: TomlTable, taken: TomlTable) -> None:
    for key, value in deepcopy(taken).items():
        if key != "models":
            entry[key] = value
    models = entry.get("models", {})
    for name, own in taken.get("models", {}).items():
        # A table of a model that the line no longer runs would be refused.
        if name in models or name in entry.get("run", ()):
            models.setdefault(name, {}).update(deepcopy(own))
    set_key(entry, "models", models)
