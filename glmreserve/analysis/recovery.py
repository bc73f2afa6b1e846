"""The analysis behind a triangle that was prepared in Python, for a report to print."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.analysis.analysis import Analysis
from glmreserve.analysis.claims import AMOUNTS, COMPANIONS, Claims
from glmreserve.analysis.judgements import Exclusion, Judgement, Judgements, PartEarned
from glmreserve.analysis.source import Source
from glmreserve.core.errors import ReservingError
from glmreserve.core.quiet import quietly
from glmreserve.methods.blend.fitted_to import inner_method
from glmreserve.readers.tables.columns import segment_names
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.covariates import Covariate, period_labels
from glmreserve.triangle.periods import Periods
from glmreserve.triangle.provenance import FromExample, FromFile
from glmreserve.triangle.triangle import Triangle


def analysis_behind(triangle: Triangle) -> Analysis | None:
    """An analysis whose `triangle` is this one; None if its files and changes are not known.

    Only its claims and its judgements on them are sure to be those of any fit of the triangle.
    """
    known = triangle._provenance
    if known and isinstance(known.description, Analysis) and known.triangle == triangle:
        return known.description
    try:
        with quietly():
            return _reconstructed(triangle)
    except ReservingError:
        # The file has gone, or no reading of it gives what was done to the triangle since.
        return None


def analysis_of(fit: MethodFit) -> Analysis | None:
    """The analysis that was run to give this fit, with all its adjustments, if there is one."""
    # A model may project the other of two triangles. The one that was described is then attached.
    for triangle in (fit.triangle, *fit.triangle.companions.values()):
        known = triangle._provenance
        if known is None or not isinstance(known.description, Analysis):
            continue
        analysis = known.description
        if inner_method(analysis.method) != fit.model:
            continue
        with quietly(), contextlib.suppress(ReservingError):
            is_same = analysis.method.projected(known.triangle) == fit.triangle
            if is_same and analysis.judgements.on_triangle(known.triangle)[0] == fit.adjustments:
                return analysis
    return None


def _reconstructed(triangle: Triangle) -> Analysis | None:
    triangles = {AMOUNTS: triangle, **triangle.companions}
    sources, read = {}, {}
    for role, one in triangles.items():
        found = _source_of(one)
        if found is None or role not in (AMOUNTS, *COMPANIONS):
            return None
        sources[role], read[role] = found
    given = _given_covariates(sources[AMOUNTS], read[AMOUNTS], triangle)
    if given:
        source = sources[AMOUNTS]
        covariates = {**source.options.get("covariates", {}), **given}
        sources[AMOUNTS] = replace(source, options={**source.options, "covariates": covariates})
        read[AMOUNTS] = sources[AMOUNTS].read()
    is_dropped = read[AMOUNTS].shape[0] == triangle.shape[0] + 1
    rule: PartEarned | None = "drop" if is_dropped else triangle.earned
    judgements = Judgements(
        tuple(_exclusions(triangles)),
        Judgement(triangle.payment_pattern) if triangle.payment_pattern else None,
        None if rule is None else Judgement(rule),
    )
    premiums = _given_premiums(read[AMOUNTS], triangle)
    analysis = Analysis(Claims(sources.pop(AMOUNTS), sources, premiums), judgements)
    again = analysis.triangle(read)
    is_same = _comparable(again) == _comparable(triangle)
    is_same = is_same and _covariates_of(again) == _covariates_of(triangle)
    return analysis if is_same else None


def _given_premiums(read: Triangle, triangle: Triangle) -> tuple[float, ...] | None:
    """The triangle's exposure for each origin that was read, unless it was read with them."""
    exposure, count = triangle.exposure, triangle.shape[0]
    if exposure is None:
        return None
    if read.exposure is not None and np.array_equal(read.exposure[:count], exposure):
        return None
    # An origin that was dropped since needs a value too, which is in no figure.
    return tuple(np.pad(exposure, (0, max(read.shape[0] - count, 0)), mode="edge").tolist())


def _given_covariates(source: Source, read: Triangle, triangle: Triangle) -> dict[str, Any]:
    """The options of the triangle's covariates that no file gives, with their values by label."""
    declared = source.options.get("covariates", {})
    found: dict[str, dict[str, Any]] = {}
    for name, covariate in triangle.covariates.items():
        values = _by_label(covariate, triangle.periods)
        is_read = name in read.covariates and "values" not in declared.get(name, {})
        if is_read and _by_label(read.covariates[name], triangle.periods) == values:
            continue
        found[name] = {"by": covariate.by, "values": values}
        if covariate.additive:
            found[name]["additive"] = True
    return found


def _by_label(covariate: Covariate, periods: Periods) -> dict[str, Any]:
    def labelled(values: Any, by: str) -> dict[str, float]:
        pairs = zip(period_labels(periods, by), values.tolist(), strict=False)
        return {str(label): value for label, value in pairs if not np.isnan(value)}

    if covariate.by != "cell":
        return labelled(covariate.values, covariate.by)
    rows = zip(periods.origins, covariate.values, strict=False)
    return {str(origin): labelled(row, "age") for origin, row in rows}


def _source_of(triangle: Triangle) -> tuple[Source, Triangle] | None:
    """Its source, and what that gives."""
    known = triangle._provenance
    while known is not None and isinstance(known.description, Analysis):
        known = known.triangle._provenance
    if known is None:
        return None
    if isinstance(known.description, FromExample):
        source = Source(example=known.description.name)
    elif isinstance(known.description, FromFile):
        source = _file_source(known.description)
    else:
        return None
    changes = _period_changes(known.triangle, triangle)
    if not changes:
        return source, known.triangle
    source = replace(source, options={**source.options, **changes})
    return source, source.read()


def _file_source(reading: FromFile) -> Source:
    options = {key: _plain(value) for key, value in reading.keywords.items() if value is not None}
    cumulative, split = options.pop("cumulative"), segment_names(options.pop("segment", None))
    return Source(
        file=str(reading.path),
        cumulative=cumulative,
        options=options,
        split=tuple(split),  # type: ignore[arg-type]
        each_sheet=reading.part is not None and not split,
        part=reading.part,
    )


def _period_changes(before: Triangle, after: Triangle) -> dict[str, Any]:
    """The reading options that would take a triangle to another's valuation and grain."""
    changes: dict[str, Any] = {}
    then, now = before.periods, after.periods
    if then.age_months(before.diagonals - 1) != now.age_months(after.diagonals - 1):
        changes["as_of"] = after.valuation
    if (then.grain, then.development_grain) != (now.grain, now.development_grain):
        changes |= {"grain": now.grain, "development_grain": now.development_grain}
    return changes


def _exclusions(triangles: Mapping[str, Triangle]) -> Iterator[Judgement[Exclusion]]:
    for role, one in triangles.items():
        places = np.argwhere(one.excluded).tolist()
        cells = tuple((_plain(one.origins[row]), _plain(one.ages[age])) for row, age in places)
        if cells:
            yield Judgement(Exclusion(cells, triangle=role))


def _comparable(triangle: Triangle) -> Triangle:
    """No fit reads a companion's exposure, which depends on the order of the user's calls."""
    others = {}
    for role, one in triangle.companions.items():
        others[role] = replace(one, exposure=None, covariates={})
    return replace(triangle, companions=others, covariates={})


def _covariates_of(triangle: Triangle) -> dict[str, object]:
    """By label, since equal covariates may be padded to different lengths."""
    found = triangle.covariates.items()
    return {name: (one.by, _by_label(one, triangle.periods)) for name, one in found}


def _plain(value: Any) -> Any:
    """A value that prints as code with no import. Dates and labels are matched by their text."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return _plain(dict(value.iterrows()))
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float) else str(value)
