"""Finding the values of a study that will be stale a year later, and marking them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from glmreserve.adjustments.base import ADJUSTMENTS
from glmreserve.analysis.editing import plain, put
from glmreserve.analysis.moving import treatment_at
from glmreserve.analysis.places import Place, places
from glmreserve.analysis.stale import DATA, STALE, curve_hash, whole_triangles
from glmreserve.analysis.study_file import StudyFile
from glmreserve.catalogues.settings import method_names
from glmreserve.methods.blend.fitted_to import inner_method
from glmreserve.methods.blend.method import Blend
from glmreserve.portfolio.segments import Segment
from glmreserve.triangle.periods import period_label
from glmreserve.triangle.triangle import Triangle

#: For each stale key of a table, the test of its mark with that test's value.
Marks = dict[str, dict[str, Any]]
_COMMENT = "Last year's: renew it, or delete this line to keep it."


@dataclass(frozen=True)
class LastYear:
    """The study that is moved on.

    Attributes
    ----------
    segments
        Those of each entry.
    renewed
        The files that have been changed since the study was run, which are this year's already.
    """

    study: StudyFile
    folder: Path
    segments: Sequence[Sequence[Segment]]
    renewed: frozenset[str]

    def reached_by(self, place: Place) -> list[Segment]:
        """The segments that a table is for."""
        if place.entry is None:
            found = [segment for group in self.segments for segment in group]
        else:
            found = list(self.segments[place.entry])
            if place.part is not None:
                name = self.study.entries[place.entry].part_name(place.part)
                found = [segment for segment in found if segment.name == name]
        if place.kind in ("model", "member"):
            return [segment for segment in found if place.name in segment.treatment.used]
        return found


def mark_stale(document: Mapping[str, Any], last: LastYear) -> None:
    """Put a mark beside each value that must be renewed."""
    by_age: list[Any] = []
    for place in list(places(document)):
        if place.kind == "model" and _is_by_age(place, last):
            by_age += place.table.get("members", ())
        if any(place.table is member for member in by_age):
            continue
        marks = _amounts(place, last) | _by_origin(place, last) | _data(place, last)
        if marks:
            put(place.table, STALE, marks, _COMMENT)


def _is_by_age(place: Place, last: LastYear) -> bool:
    if len(place.path) > 1:
        return bool(place.table.get("by") == "age")
    # A segment's table may take this setting from the study's.
    method = inner_method(treatment_at(last.study, place).models.to_run(place.name))
    return isinstance(method, Blend) and method.by == "age"


def _amounts(place: Place, last: LastYear) -> Marks:
    """Amounts and rates that hold at one valuation only."""
    table, keys = place.table, []
    if place.kind == "segment":
        of_money = [key for key, kind in ADJUSTMENTS.items() if kind.is_amount]
        keys = [key for key in of_money if not isinstance(table.get(key), Mapping)]
    elif place.kind == "adjustment" and ADJUSTMENTS[place.name].is_amount:
        needed, optional = ADJUSTMENTS[place.name].table_keys()
        keys = [*needed, *optional][:1]
    elif place.kind == "formula":
        keys = ["adverse_development"]
    elif place.kind == "curve":
        if "file" in table and table["file"] not in last.renewed:
            return {"file": {"hash": curve_hash(plain(table), last.folder)}}
        keys = ["rate", "rates"]
    return {key: {"was": plain(table[key])} for key in keys if key in table}


def _by_origin(place: Place, last: LastYear) -> Marks:
    """Lists and tables by origin that stop short of the new year's origins."""
    marks: Marks = {}
    for key in _keys_by_origin(place):
        values = plain(place.table.get(key))
        if not isinstance(values, list | dict):
            continue
        # Premiums and covariates are read before any part-earned origin is dropped.
        is_read = place.kind in ("segment", "covariate")
        origins = [_new_origins(one, is_read, last) for one in last.reached_by(place)]
        known = [one for one in origins if one is not None]
        if known and isinstance(values, dict) and all(one.labels for one in known):
            lacking = [label for one in known for label in one.labels if label not in values]
            if lacking:
                marks[key] = {"lacks": list(dict.fromkeys(lacking))}
        elif not known or len(values) < max(one.count for one in known):
            marks[key] = {"length": len(values)}
    return marks


def _keys_by_origin(place: Place) -> list[str]:
    if place.kind == "segment":
        return ["premiums"]
    if place.kind == "member":
        return ["weights"]
    if place.kind == "covariate":
        return ["values"] if place.table.get("by") in ("origin", "cell") else []
    if place.kind == "adjustment":
        kind = ADJUSTMENTS[place.name]
        return [] if kind.is_amount else list(_fields_by_origin(kind))
    if place.kind == "model":
        kinds = [kind for kind in method_names().values() if kind is not Blend]
        return list(dict.fromkeys(key for kind in kinds for key in _fields_by_origin(kind)))
    return []


def _fields_by_origin(kind: Any) -> Iterator[str]:
    return (item.name for item in fields(kind) if "ByOrigin" in str(item.type))


@dataclass(frozen=True)
class _Origins:
    """Next year's number of origins, and the labels of the new ones if those can be told."""

    count: int
    labels: list[str]


def _new_origins(segment: Segment, is_read: bool, last: LastYear) -> _Origins | None:
    triangle = segment.triangle
    if triangle is None or segment.chosen.claims.amounts.file in last.renewed:
        return None
    periods, count = triangle.periods, len(triangle.origins)
    added = 12 // periods.origin_months
    rule = segment.treatment.judgements.part_earned
    if is_read and rule is not None and rule.value == "drop":
        added += 1
    latest, labels = triangle.origins[-1], []
    if periods.start_month is not None:
        months = periods.origin_months
        starts = [periods.start_month + row * months for row in range(count - 1, count + added)]
        own, *later = (str(period_label(start, months)) for start in starts)
        labels = later if own == str(latest) else []
    elif str(latest).isdigit():
        labels = [str(int(str(latest)) + step) for step in range(1, added + 1)]
    return _Origins(count + added, labels)


def _data(place: Place, last: LastYear) -> Marks:
    """An entry whose file does not yet reach the new valuation."""
    if place.kind != "segment" or place.entry is None or place.part is not None:
        return {}
    entry = last.study.entries[place.entry]
    triangles = [one.triangle for one in last.reached_by(place) if one.triangle is not None]
    if not triangles or entry.claims.amounts.file in last.renewed:
        return {}
    parts = whole_triangles(entry.claims.amounts)
    whole = [one for part, one in parts.items() if not entry.select or part in entry.select]
    if not whole or max(map(_months, whole)) >= max(map(_months, triangles)) + 12:
        return {}
    return {DATA: {"valued": str(max(whole, key=_months).valuation)}}


def _months(triangle: Triangle) -> int:
    """Its valuation, as a count of months."""
    periods = triangle.periods
    return (periods.start_month or 0) + periods.age_months(triangle.diagonals - 1)
