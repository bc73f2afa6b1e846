"""Numbers and cells that users give by the labels of origins and ages."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.errors import DataError, OptionError, check_number, listing
from glmreserve.core.limits import MAX_AMOUNT
from glmreserve.core.results import Floats, Mask

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle

#: Numbers by the label of an origin, which is usually a year or a text.
ByLabel: TypeAlias = (
    "Mapping[int, float] | Mapping[str, float] | Mapping[Hashable, float] | pd.Series[float]"
)
#: One number for all origins, a number for each in order, or numbers by label.
ByOrigin: TypeAlias = "ArrayLike | ByLabel"
#: Numbers by origin as frozen settings keep them, so that they compare, print and can be stored.
ByOriginSetting: TypeAlias = "float | tuple[float, ...] | dict[str, float]"


def as_setting(values: ByOrigin, name: str) -> ByOriginSetting:
    """Finite numbers by origin, before there is a triangle to match them to."""

    def number(value: object, where: str = "") -> float:
        return check_number(name + where, value, -MAX_AMOUNT, MAX_AMOUNT)

    if isinstance(values, pd.Series | Mapping):
        return {str(key): number(value, f", for origin {key},") for key, value in values.items()}
    given = np.array(values, dtype=object)
    return tuple(map(number, given)) if given.ndim else number(given.item())


def setting_values(setting: ByOriginSetting) -> list[float]:
    """All the numbers of a setting."""
    return list(setting.values()) if isinstance(setting, dict) else np.ravel(setting).tolist()


def first_origins(values: ByOrigin, triangle: Triangle, earlier: Triangle) -> ByOriginSetting:
    """A setting for a triangle, cut to the origins of an earlier one."""
    setting = as_setting(values, "A value by origin")
    if isinstance(setting, tuple) and len(setting) == len(triangle.origins):
        return setting[: len(earlier.origins)]
    return setting


def by_origin(origins: Sequence[Hashable], values: ByOrigin, name: str) -> Floats:
    """See `Triangle.by_origin`."""
    if isinstance(values, pd.Series | Mapping):
        given = {str(label): value for label, value in values.items()}
        absent = [origin for origin in origins if str(origin) not in given]
        if absent:
            raise DataError(f"{name} has no value for origin {listing(absent)}; give one each.")
        values = [given[str(origin)] for origin in origins]
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be finite numbers, one for each origin.") from None
    if vector.ndim == 0:
        vector = np.full(len(origins), vector)
    if vector.shape != (len(origins),):
        raise DataError(
            f"{name} has {vector.size} values for {len(origins)} origins; give one each."
        )
    unusable = [origins[row] for row in np.flatnonzero(~np.isfinite(vector)).tolist()]
    if unusable:
        raise DataError(f"{name} is not a number for origin {listing(unusable)}; give one.")
    if np.abs(vector).max() > MAX_AMOUNT:
        origin = origins[int(np.abs(vector).argmax())]
        raise DataError(f"{name} is over {MAX_AMOUNT:g} for origin {origin}; correct it.")
    return vector


def weights_by_origin(origins: Sequence[Hashable], weights: Iterable[ByOrigin]) -> Floats:
    """Methods by origins, from each method's weights. An origin's weights must sum to 1."""
    table = np.array([by_origin(origins, given, "A method's weights") for given in weights])
    wrong = (abs(table.sum(axis=0) - 1) > 1e-5) | (table < 0).any(axis=0)
    if wrong.any():
        row = int(wrong.argmax())
        raise OptionError(
            f"The weights of origin {origins[row]} are {listing(table[:, row].round(6))}; give "
            "each origin shares from 0 to 1 that sum to 1."
        )
    return table


def pick_cells(
    triangle: Triangle,
    cells: Iterable[tuple[Hashable, Hashable]],
    origins: Iterable[Hashable],
    ages: Iterable[Hashable],
    calendar: Iterable[Hashable],
) -> Mask:
    """The observed cells that `Triangle.exclude` is given."""
    row, column = np.indices(triangle.shape)
    diagonals = [triangle.periods.calendar_label(t) for t in range(1, triangle.diagonals + 1)]
    picks = {}
    for origin, age in cells:
        in_row = row == _position(origin, triangle.origins, "origin")
        in_column = column == _position(age, triangle.ages, "age")
        picks[f"origin {origin}, age {age}"] = in_row & in_column
    for name, wanted, labels, index in (
        ("origin", origins, triangle.origins, row),
        ("age", ages, triangle.ages, column),
        ("calendar period", calendar, diagonals, triangle.calendar - 1),
    ):
        for label in wanted:
            picks[f"{name} {label}"] = index == _position(label, labels, name)
    picked = np.zeros(triangle.shape, dtype=bool)
    for name, pick in picks.items():
        if not (pick & triangle.observed).any():
            raise OptionError(f"Excluding {name} matches no observed cell; remove it.")
        picked |= pick & triangle.observed
    return picked


def _position(label: Hashable, labels: Sequence[Hashable], name: str) -> int:
    names = [str(known) for known in labels]
    if str(label) not in names:
        raise OptionError(f"There is no {name} {label}; the triangle has {listing(names, 12)}.")
    return names.index(str(label))
