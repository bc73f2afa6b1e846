"""The marks on last year's values in a study file, and whether those have been renewed.

A mark stands in the table of the key that it is about, as in ``stale = { amount = { was = 5 } }``.
It says what is stale about the value, so it lapses once the value is edited.
"""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from glmreserve.analysis.entries import Entry
from glmreserve.analysis.places import Place, places
from glmreserve.analysis.source import Source
from glmreserve.core.errors import OptionError, ReservingError, listing
from glmreserve.core.quiet import quietly
from glmreserve.readers.parsing.valuations import LAST_PERIOD_INCOMPLETE
from glmreserve.readers.tables.sources import checked_path
from glmreserve.triangle.triangle import Triangle

#: The key of the marks in a table, and the name under which a segment's claims are marked.
STALE, DATA = "stale", "data"
#: Each test that a mark can make, with the type of its value.
_TESTS: dict[str, type] = {"was": object, "lacks": list, "length": int, "valued": str, "hash": str}
_MOST_NAMED = 8
_REMEDIES = {
    "booked": "Give this year's amount, or name a model to book.",
    "adverse_development": (
        "Give it as a total of the payments from this valuation on, and check the limit."
    ),
}


@dataclass(frozen=True)
class Mark:
    """The `test` with its `value` says when the `key` of a table is still stale."""

    place: Place
    key: str
    test: str
    value: Any


def take_marks(contents: Mapping[str, Any]) -> list[Mark]:
    """Remove the marks from the contents of a study file, and give them."""
    marks = []
    for place in places(contents):
        if STALE not in place.table:
            continue
        given = place.table[STALE]
        if not isinstance(given, Mapping) or not all(map(_is_mark, given.values())):
            if place.kind == "model":
                # It may be a setting of a method of the user's own. If not, it is refused later.
                continue
            raise OptionError(
                f"{STALE} is {given!r}, which is not as glmreserve study --next writes it. Renew "
                "the values beside it, and delete it."
            )
        del place.table[STALE]
        for key, tests in given.items():
            marks += [Mark(place, key, test, value) for test, value in tests.items()]
    return marks


def stale_items(marks: Sequence[Mark], entries: Sequence[Entry], folder: Path) -> list[str]:
    """For each value that has not been renewed: its segment, what is stale, and the remedy."""
    items: list[str] = []
    for mark in marks:
        if mark.test == "valued":
            if mark.place.entry is not None:
                items += _of_data(mark, entries[mark.place.entry])
        elif mark.key in mark.place.table and _is_stale(mark, folder):
            where = ", ".join([*_segments(mark.place, entries), *mark.place.path])
            items.append(f"{where}: {_finding(mark)}")
    return items


def refusal(items: Sequence[str]) -> OptionError:
    """The error that names them all."""
    lines = ["Last year's values must be renewed before this study can run."]
    lines += [f"- {item}" for item in items]
    lines.append(f"If one of them is right as it stands, delete its mark from the key {STALE}.")
    return OptionError("\n".join(lines))


def curve_hash(table: Mapping[str, Any], folder: Path) -> str | None:
    """What identifies the rates of a curve's file, whatever its name; None if it cannot be read."""
    try:
        content = (folder / checked_path(table["file"])).read_bytes()
    except (OSError, ReservingError):
        return None
    choice = f"{table.get('sheet')}, {table.get('column')}".encode()
    # A checkout on another system may change the ends of the lines.
    return hashlib.sha256(content.replace(b"\r\n", b"\n") + choice).hexdigest()[:12]


def whole_triangles(source: Source) -> dict[str, Triangle]:
    """Those that can be read, by part, as far as their data goes, whatever the cut-off."""
    dated = ("as_of", "last_origin")
    options = {key: value for key, value in source.options.items() if key not in dated}
    if "covariates" in options:
        given = options["covariates"].items()
        options["covariates"] = {name: own for name, own in given if "values" not in own}
    found = _readable(source, options)
    codes = {warning.code for triangle in found.values() for warning in triangle.warnings}
    if LAST_PERIOD_INCOMPLETE.code in codes:
        # A list of payments that stops in February does not reach the end of that year.
        return _readable(source, options | {"development_grain": "month"}) or found
    return found


def _readable(source: Source, options: Mapping[str, Any]) -> dict[str, Triangle]:
    with quietly(), contextlib.suppress(ReservingError):
        parts = replace(source, options=options).read_parts()
        return {part: one for part, one in parts.items() if isinstance(one, Triangle)}
    return {}


def _is_mark(tests: object) -> bool:
    if not isinstance(tests, Mapping):
        return False
    return all(test in _TESTS and isinstance(value, _TESTS[test]) for test, value in tests.items())


def _is_stale(mark: Mark, folder: Path) -> bool:
    now = mark.place.table[mark.key]
    if mark.test == "hash":
        return bool(curve_hash(mark.place.table, folder) == mark.value)
    if mark.test == "lacks":
        return bool(_lacking(mark))
    if mark.test == "length":
        return isinstance(now, Mapping | list) and len(now) == mark.value
    if mark.place.kind == "adjustment" or mark.place.kind == "segment":
        return _holds(now, mark.value)
    return bool(now == mark.value)


def _holds(now: object, was: object) -> bool:
    """Whether last year's amounts are all still there. To add a new origin's renews none."""
    if isinstance(now, Mapping) and isinstance(was, Mapping):
        return all(now.get(origin) == amount for origin, amount in was.items())
    if isinstance(now, list) and isinstance(was, list):
        return now[: len(was)] == was
    return now == was


def _lacking(mark: Mark) -> list[str]:
    now = mark.place.table[mark.key]
    if not isinstance(now, Mapping):
        return []
    return [str(origin) for origin in mark.value if str(origin) not in now]


def _finding(mark: Mark) -> str:
    place, key = mark.place, mark.key
    if mark.test in ("lacks", "length"):
        if mark.test == "lacks":
            finding = f"{key} has no value for origin {listing(_lacking(mark))}. Add it"
        else:
            finding = f"{key} has values for last year's {mark.value} origins. Add the new year's"
        if place.kind == "member":
            return f'{finding}, or give the blend by = "age" and weights that move on.'
        return f"{finding}."
    if place.kind == "curve":
        return f"{key} is last year's. Give the curve at the new valuation."
    adjustment = place.name if place.kind == "adjustment" else key
    remedy = "Give this year's." if place.kind == "formula" else _REMEDIES.get(adjustment)
    return f"{key} is last year's. {remedy or 'Give the amount for this year.'}"


def _of_data(mark: Mark, entry: Entry) -> Iterator[str]:
    behind: dict[str, list[str]] = {}
    for role, source in entry.claims.sources.items():
        for part, triangle in whole_triangles(source).items():
            is_used = not entry.select or part in entry.select
            if is_used and str(triangle.valuation) == mark.value:
                behind.setdefault(role, []).append(entry.part_name(part))
    # Triangles that share a file are renewed together, so they are named together.
    files: dict[tuple[str, str], None] = {}
    for role, names in behind.items():
        source = entry.claims.sources[role]
        files[listing(names, _MOST_NAMED), source.file or f"the example {source.example}"] = None
    for segments, file in files:
        yield (
            f"{segments}: the data in {file} still ends at {mark.value}. Give a file that reaches "
            "the new valuation, and keep last year's, which previous reads again."
        )


def _segments(place: Place, entries: Sequence[Entry]) -> list[str]:
    """The segments that a table reaches, in words; nothing if it is a model that none uses."""
    if place.entry is not None:
        return [_name(entries[place.entry], place.part)]
    if place.kind not in ("model", "member"):
        return ["All segments"]
    names = []
    for entry in entries:
        if place.name in entry.treatment.used:
            names.append(_name(entry, None))
        else:
            parts = [part for part, own in entry.parts.items() if place.name in own.used]
            names += map(entry.part_name, parts)
    return [listing(names, _MOST_NAMED)] if names else []


def _name(entry: Entry, part: str | None) -> str:
    if part is not None or not entry.claims.amounts.many:
        return entry.part_name(part or "")
    if entry.select:
        return listing(map(entry.part_name, entry.select), _MOST_NAMED)
    return f"Each segment of {entry.name or entry.claims.amounts.file}"
