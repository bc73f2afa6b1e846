"""A blend's weights by age, which move on with the origins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from glmreserve.core.errors import OptionError, listing
from glmreserve.core.results import Floats, Ints
from glmreserve.triangle.labels import ByOriginSetting
from glmreserve.triangle.triangle import Triangle

#: A weight may be given for an age that is up to this many years beyond the triangle's last.
_YEARS_BEYOND = 100


def weights_by_age(triangle: Triangle, settings: Sequence[ByOriginSetting], year: int) -> Floats:
    """Methods by origins, at the ages that the origins have so many years from now."""
    columns = triangle.diagonals - triangle.calendar[:, 0] + year * triangle.periods.per_year
    table = np.array([_at(triangle, setting, columns) for setting in settings])
    wrong = (abs(table.sum(axis=0) - 1) > 1e-5) | (table < 0).any(axis=0)
    if wrong.any():
        row = int(np.flatnonzero(wrong)[-1])
        months = triangle.periods.age_months(int(columns[row]))
        raise OptionError(
            f"The weights at the age of {months} months are {listing(table[:, row].round(6))}; "
            "give each age shares from 0 to 1 that sum to 1."
        )
    return table


def years_of_change(triangle: Triangle, settings: Sequence[ByOriginSetting]) -> int:
    """A number of years after which no origin's weights change any more."""
    periods, last = triangle.periods, 0
    for setting in settings:
        if isinstance(setting, dict):
            last = max(last, *_given_columns(triangle, setting))
        elif isinstance(setting, tuple):
            last = max(last, len(setting) * periods.ratio)
    return -(-last // periods.per_year)


def for_ages_of(earlier: Triangle, triangle: Triangle, setting: ByOriginSetting) -> ByOriginSetting:
    """A setting for a triangle, less the ages that an earlier one has no label for."""
    if not isinstance(setting, dict):
        return setting
    lost = set(_labels(triangle)) - set(_labels(earlier))
    return {age: weight for age, weight in setting.items() if age not in lost}


def _at(triangle: Triangle, setting: ByOriginSetting, columns: Ints) -> Floats:
    """One method's weights for origins that have reached these columns, counted from 0."""
    periods = triangle.periods
    if isinstance(setting, float):
        return np.full(columns.size, setting)
    if isinstance(setting, tuple):
        # A list counts in origin periods, so it means the same at any grain of development.
        months = np.array([periods.age_months(int(column)) for column in columns])
        places = (months - 1) // periods.origin_months
        return np.asarray(np.array(setting)[np.minimum(places, len(setting) - 1)])
    starts, weights = np.array(sorted(_given_columns(triangle, setting).items())).T
    if columns.min() < starts[0]:
        raise OptionError(
            f"The weights have no value for age {_labels(triangle)[int(columns.min())]}, which "
            f"origin {triangle.origins[-1]} has. Begin them at that age."
        )
    return np.asarray(weights[np.searchsorted(starts, columns, side="right") - 1])


def _given_columns(triangle: Triangle, setting: dict[str, float]) -> dict[int, float]:
    labels = _labels(triangle)
    unknown = [age for age in setting if age not in labels]
    if unknown:
        raise OptionError(
            f"There is a weight for age {listing(unknown)}, but the triangle's ages are "
            f"{listing(triangle.ages, 12)}. Correct it, or give the weights as a list."
        )
    return {labels.index(age): weight for age, weight in setting.items()}


def _labels(triangle: Triangle) -> list[str]:
    periods = triangle.periods
    return [str(age) for age in periods.ages_with_tail(_YEARS_BEYOND * periods.per_year)]
