"""Moving on by a year those rules of a study file that have a date in them."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Mapping
from typing import Any

from glmreserve.adjustments.inflation import ExcessInflation
from glmreserve.analysis.editing import plain, put
from glmreserve.analysis.entries import Treatment
from glmreserve.analysis.places import Place, places
from glmreserve.analysis.study_file import StudyFile
from glmreserve.catalogues.settings import model_to_table
from glmreserve.core.errors import OptionError, ReservingError
from glmreserve.methods.blend.fitted_to import inner_method
from glmreserve.readers.memory import diagonal_at
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

#: A year alone, or at the start of a month or a date such as 20241231.
_YEAR = re.compile(r"(?<!\d)(?:19|20|21)\d\d(?=(?:\d\d){0,2}(?!\d))")


def treatment_at(study: StudyFile, place: Place) -> Treatment:
    """That of the study, the entry or the part that a table is under."""
    if place.entry is None:
        return study.default
    entry = study.entries[place.entry]
    return entry.treatment if place.part is None else entry.parts[place.part]


def a_year_on(text: str) -> str:
    """The text with each year in it raised by one."""
    return _YEAR.sub(lambda year: str(int(year.group()) + 1), text)


def move_inflation(document: Mapping[str, Any]) -> None:
    """Each path of excess inflation loses its first year. Its last rate goes on."""
    for place in places(document):
        if place.kind == "adjustment" and place.name == ExcessInflation.key:
            rates = place.table["rates"]
        elif place.kind in ("study", "segment"):
            rates = place.table.get(ExcessInflation.key)
        else:
            continue
        if isinstance(rates, list) and len(rates) > 1:
            del rates[0]


def move_cut_off(table: Any, triangle: Triangle | None) -> None:
    """Move a table's ``as_of`` on a year, in the form that it has if that can be kept."""
    given = plain(table["as_of"])
    later: object = given
    if isinstance(given, datetime.date):
        # The last day of February stays the last.
        day = datetime.timedelta(days=1)
        next_day = given + day
        if (next_day.month, next_day.day) == (2, 29):
            later = given.replace(year=given.year + 1)
        else:
            later = next_day.replace(year=next_day.year + 1) - day
    elif isinstance(given, int):
        later = int(a_year_on(str(given)))
    elif isinstance(given, str):
        later = a_year_on(given)
    if triangle is not None and not _is_a_year_after(later, triangle):
        later = triangle.periods.calendar_label(triangle.diagonals + triangle.periods.per_year)
    if later == given:
        raise OptionError(f"as_of is {given!r}, and its data cannot be read; give it as a date.")
    table["as_of"] = later


def _is_a_year_after(as_of: object, triangle: Triangle) -> bool:
    periods = triangle.periods
    with contextlib.suppress(ReservingError):
        return diagonal_at(as_of, periods) == triangle.diagonals + periods.per_year
    return False


def move_models(document: Mapping[str, Any], study: StudyFile) -> None:
    """Give each model's table the settings of `Method.a_year_later`."""
    written: dict[tuple[int | None, str | None, str], dict[str, Any]] = {}
    for place in list(places(document)):
        if place.kind != "model" or len(place.path) > 1:
            continue
        # A segment's table takes the keys that it lacks from the one above, which has been moved.
        inherited: dict[str, Any] = {}
        if "method" not in place.table and "base" not in place.table:
            of_study = written.get((None, None, place.name), {})
            inherited = written.get((place.entry, None, place.name), of_study)
        method = treatment_at(study, place).models.to_run(place.name)
        own = _move_model(place.table, method, inherited)
        written[place.entry, place.part, place.name] = inherited | own


def _move_model(table: Any, method: Method, inherited: Mapping[str, Any]) -> dict[str, Any]:
    """Change one table. The result has the new value of each setting that a table below takes."""
    method = inner_method(method)
    later = method.a_year_later()
    before, after = (model_to_table(one, full=True) for one in (method, later))
    brief, moved = model_to_table(later), {}
    for key, value in after.items():
        given = table.get(key)
        if key == "pattern":
            # A model that is only named here is moved where it is defined.
            if isinstance(given, Mapping):
                _move_model(given, vars(method)[key], {})
        elif key == "members":
            for member, (model, _) in zip(given or (), vars(method)[key], strict=False):
                if isinstance(member["model"], Mapping):
                    _move_model(member["model"], model, {})
        else:
            as_it_stands = before[key] if key in table else inherited.get(key, before[key])
            if value != as_it_stands:
                put(table, key, _with_changes(brief.get(key, value), value, as_it_stands))
            if value != before[key] or key in inherited:
                moved[key] = value
    return moved


def _with_changes(brief: Any, full: Any, as_it_stands: Any) -> Any:
    """A setting to write. One that is a table, such as a tail, leaves out its defaults."""
    if isinstance(full, Mapping) and isinstance(as_it_stands, Mapping):
        return {key: full[key] for key in full if key in brief or full[key] != as_it_stands[key]}
    return brief


def check_moved(study: StudyFile, later: StudyFile) -> None:
    """Refuse to go on if any model of the new study is not last year's, a year later."""
    for then, now in zip(study.treatments, later.treatments, strict=True):
        for name in then.fitted:
            if now.models.to_run(name) != then.models.to_run(name).a_year_later():
                raise OptionError(
                    f"The model {name} changes from year to year, but not all of it is written in "
                    "this file. Give it, and each model that it names, a table under [models]."
                )
