"""Warnings as a report lists them: one entry for each kind, with the largest effect first."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from glmreserve.core.caveats import OTHER, Caveat, FrontEnd, Remedy, largest_first
from glmreserve.core.errors import listing

_MOST_FINDINGS = 2


class Entry(NamedTuple):
    """The warnings that share a code and a remedy.

    Attributes
    ----------
    findings
        Each finding once, after the names of the lines or models that it concerns.
    remedy
        In the words of one front end; it may be empty.
    tag
        The code, and the largest effect if every effect is known and one is material.
    """

    findings: list[str]
    remedy: str
    tag: str


def entries(warnings: Iterable[str], front_end: FrontEnd) -> list[Entry]:
    """Group warnings for a reader.

    Parameters
    ----------
    warnings
        In any order, with any repeats.
    front_end
        Whose words the remedies are to be in.

    Returns
    -------
    list of Entry
        In the order of `largest_first`.
    """
    groups: dict[tuple[str, str, str], list[Caveat]] = {}
    for warning in largest_first(warnings):
        # Warnings without a code of their own have nothing in common unless they say the same.
        text = warning.statement if warning.code == OTHER.code else ""
        key = (warning.code, warning.remedy.worded(front_end), text)
        groups.setdefault(key, []).append(warning)
    return [
        Entry(_findings(group), remedy, _tag(group)) for (_, remedy, _), group in groups.items()
    ]


def folded(warnings: Iterable[Caveat]) -> list[Caveat]:
    """Warnings on many models, with only the first finding of a kind that has many.

    Parameters
    ----------
    warnings
        Each is `about` a model. The one that matters most comes first.

    Returns
    -------
    list of Caveat
        The other findings of such a kind become one sentence, which names their models.
    """
    kinds: dict[tuple[str, Remedy], list[Caveat]] = {}
    for warning in warnings:
        kinds.setdefault((warning.code, warning.remedy), []).append(warning)
    kept = []
    for (code, remedy), group in kinds.items():
        if code == OTHER.code or len({one.statement for one in group}) <= _MOST_FINDINGS:
            kept += group
            continue
        alike = [one for one in group if one.statement == group[0].statement]
        named = {one.subject for one in alike}
        others = list(dict.fromkeys(one.subject for one in group if one.subject not in named))
        kept += alike
        if others:
            finding = f"This warning also applies, with other details, to {_all_of(others)}."
            kept.append(Caveat(finding, code, remedy, group[0].effect))
    return kept


def _all_of(names: list[str]) -> str:
    return listing(names, len(names))


def _findings(group: list[Caveat]) -> list[str]:
    subjects_by_statement: dict[str, list[str]] = {}
    for warning in group:
        subjects_by_statement.setdefault(warning.statement, []).append(warning.subject)
    findings = []
    for statement, subjects in subjects_by_statement.items():
        # A finding that also stands without a name is true of the whole result.
        if "" in subjects:
            findings.append(statement)
        else:
            findings.append(f"{_all_of(subjects)}: {statement}")
    return findings


def _tag(group: list[Caveat]) -> str:
    largest = group[0]
    if largest.effect is None or largest.is_note:
        return largest.code
    size = "about" if len(group) == 1 else "up to"
    return f"{largest.code}; effect {size} {largest.effect:,.0%}"
