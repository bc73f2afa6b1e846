"""Numbers that a formula may use beside the claims: by origin, age, calendar period or cell."""

from __future__ import annotations

import keyword
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.errors import DataError, OptionError, check_choice, listing
from glmreserve.core.limits import MAX_AMOUNT
from glmreserve.core.results import Floats, Frozen, Ints
from glmreserve.core.variables import COUNT_VARIABLES, VARIABLES, looks_built_in
from glmreserve.triangle.labels import ByLabel
from glmreserve.triangle.links import factors_to_ultimate, link_factors, usable_links
from glmreserve.triangle.periods import Periods

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle

CovariateAxis = Literal["origin", "age", "calendar", "cell"]
#: Numbers in order from the first period, or by label; by cell, a table of origins by ages.
CovariateValues: TypeAlias = "ArrayLike | ByLabel | pd.DataFrame"
_NOUNS = {"origin": "origin", "age": "age", "calendar": "calendar period"}
#: Labels are looked for up to so many periods beyond the last age, which is the longest tail.
_FURTHEST = 1200


@dataclass(frozen=True, eq=False)
class Covariate(Frozen):
    """The numbers that `Triangle.with_covariate` attached under one name.

    Attributes
    ----------
    by
        What they vary by.
    values
        In order from the first period, or as origins by ages; NaN where none was given. They may
        go beyond the triangle.
    additive
        Whether regrouping adds them up. Otherwise it takes their mean.
    """

    by: CovariateAxis
    values: Floats
    additive: bool = False

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Covariate):
            return NotImplemented
        is_alike = (self.by, self.additive) == (other.by, other.additive)
        return is_alike and np.array_equal(self.values, other.values, equal_nan=True)

    def __hash__(self) -> int:
        return hash((self.by, self.values.shape))

    def table(self, periods: Periods, extra_ages: int = 0) -> Floats:
        """Its value in every cell, as origins by ages with a tail; NaN where it has none."""
        calendar = periods.calendar(extra_ages)
        rows, columns = np.indices(calendar.shape)
        if self.by == "cell":
            table = np.full(calendar.shape, np.nan)
            height, width = np.minimum(self.values.shape, calendar.shape)
            table[:height, :width] = self.values[:height, :width]
            return table
        places = np.asarray({"origin": rows, "age": columns, "calendar": calendar - 1}[self.by])
        return np.asarray(np.append(self.values, np.nan)[np.minimum(places, self.values.size)])


def as_covariate(
    triangle: Triangle, name: str, values: CovariateValues, by: CovariateAxis, additive: bool
) -> Covariate:
    """Check a covariate, and put its values in the triangle's order."""
    check_name(name)
    check_choice("by", by, get_args(CovariateAxis))
    check_choice("additive", additive, (True, False))
    if by == "cell":
        return Covariate(by, _by_cell(triangle.periods, name, values), additive)
    if isinstance(values, pd.Series | Mapping):
        given = list(values.items())
        places = _places(triangle.periods, by, [label for label, _ in given], name)
        numbers = as_numbers([value for _, value in given], name)
        ordered = np.full(places.max() + 1, np.nan)
        ordered[places[places >= 0]] = numbers[places >= 0]
        return Covariate(by, ordered, additive)
    ordered = as_numbers(values, name)
    if ordered.ndim != 1:
        raise DataError(f'Give {name} a number for each {_NOUNS[by]}, or a table with by="cell".')
    if by == "origin" and ordered.size != len(triangle.origins):
        raise DataError(
            f"{name} has {ordered.size} values for {len(triangle.origins)} origins; give one each."
        )
    return Covariate(by, ordered, additive)


def check_name(name: object) -> None:
    """Refuse a name that a formula could not use."""
    is_word = isinstance(name, str) and name.isascii() and name.isidentifier()
    if not is_word or keyword.iskeyword(str(name)):
        raise OptionError(
            f"A formula cannot use the name {name!r}. Give the covariate one word of letters, "
            'digits and underscores, such as "wage_index".'
        )
    if name in VARIABLES or looks_built_in(str(name)):
        raise OptionError(
            f"The name {name} is, or could be taken for, one that formulas already have. Give the "
            'covariate another, such as "wage_index".'
        )


def as_numbers(values: object, name: str) -> Floats:
    """The values as an array, or an error that names the covariate."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be numbers. For a flag, give 0 and 1.") from None
    if (np.abs(numbers) > MAX_AMOUNT).any():
        raise DataError(f"{name} has a value that is infinite or over {MAX_AMOUNT:g}; correct it.")
    return numbers


def _by_cell(periods: Periods, name: str, values: CovariateValues) -> Floats:
    if isinstance(values, pd.DataFrame):
        rows = _places(periods, "origin", list(values.index), name)
        columns = _places(periods, "age", list(values.columns), name)
        table = np.full((len(periods.origins), columns.max() + 1), np.nan)
        numbers = as_numbers(values, name)[np.ix_(rows >= 0, columns >= 0)]
        table[np.ix_(rows[rows >= 0], columns[columns >= 0])] = numbers
        return table
    table = as_numbers(values, name)
    if table.ndim != 2 or len(table) != len(periods.origins):
        raise DataError(
            f"By cell, {name} must be a table with a row for each of the {len(periods.origins)} "
            "origins and a column for each age, such as triangle.frame(values)."
        )
    return table


def _places(periods: Periods, by: str, labels: list[Hashable], name: str) -> Ints:
    """The position of each label, or -1 for one that the triangle does not reach."""
    known = [str(label) for label in period_labels(periods, by)]
    place_of = {label: place for place, label in enumerate(known)}
    texts = pd.Index([_text(label) for label in labels])
    if texts.has_duplicates:
        twice = texts[texts.duplicated()][0]
        raise DataError(f"{name} has two values for {_NOUNS[by]} {twice}; give one.")
    places = np.array([place_of.get(text, -1) for text in texts], dtype=np.int64)
    if not (places >= 0).any():
        raise DataError(
            f"No label of {name} names a period of the triangle. Its labels are "
            f"{listing(texts, 3) or 'none'}, and the triangle's by {_NOUNS[by]} begin "
            f"{', '.join(known[:3])}. Relabel it, or give a list in order."
        )
    return places


def _text(label: Hashable) -> str:
    # A column of years that has passed through floats is still one of years.
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label)


def period_labels(periods: Periods, by: str) -> tuple[Hashable, ...]:
    """The labels of the periods that a covariate can have a value for."""
    if by == "origin":
        return periods.origins
    if by == "age":
        return periods.ages_with_tail(_FURTHEST)
    last = int(periods.calendar().max()) + _FURTHEST
    return tuple(periods.calendar_label(period) for period in range(1, last + 1))


def covariate_table(triangle: Triangle, name: str, extra_ages: int = 0) -> Floats | None:
    """A covariate, or a variable of the counts, in every cell; None if the triangle has none."""
    if name in triangle.covariates:
        return triangle.covariates[name].table(triangle.periods, extra_ages)
    if name not in COUNT_VARIABLES or "counts" not in triangle.companions:
        return None
    reported = _reported_to_date(triangle.companions["counts"])
    # No claim is reported in a tail.
    reported = np.pad(reported, ((0, 0), (0, extra_ages)), mode="edge")
    if name == "claims_reported":
        return reported
    return np.broadcast_to(reported[:, -1:], reported.shape)


def _reported_to_date(counts: Triangle) -> Floats:
    """The numbers of claims by each age, with the chain ladder's for the future."""
    to_ultimate = factors_to_ultimate(link_factors(counts.cumulatives, usable_links(counts)))
    with np.errstate(all="ignore"):
        projected = (counts.latest * to_ultimate[counts.latest_age])[:, None] / to_ultimate
    return np.where(counts.future, projected, counts.cumulatives)


def place_of_gap(triangle: Triangle, name: str, row: int, column: int) -> str:
    """The period that a covariate lacks, if it has no value in this cell, in words."""
    periods = triangle.periods
    by = triangle.covariates[name].by if name in triangle.covariates else "cell"
    age = periods.ages_with_tail(max(column + 1 - len(periods.ages), 0))[column]
    places = {
        "origin": f"origin {periods.origins[row]}",
        "age": f"age {age}",
        "calendar": f"calendar period {periods.calendar_label(row * periods.ratio + column + 1)}",
        "cell": f"origin {periods.origins[row]}, age {age}",
    }
    return places[by]


def regrouped(covariate: Covariate, old: Periods, new: Periods, lead: int) -> Covariate:
    """The covariate on coarser periods, whose first origin begins `lead` months earlier.

    A new period that reaches beyond the values that were given has none.
    """
    values, months = covariate.values, old.development_months
    starts = lead + old.origin_months * np.arange(len(old.origins))
    rows = starts // new.origin_months

    def new_place(ends: Ints) -> Ints:
        """From months since the start of a new origin to the new period that holds them."""
        return np.maximum(-((new.age_months(0) - ends) // new.development_months), 0)

    if covariate.by == "origin":
        places, values = rows, covariate.table(old)[:, 0]
    else:
        # Periods with no value are added, so that a new one is whole or has no value either.
        padding = [(0, 0)] * (values.ndim - 1) + [(0, new.origin_months // months)]
        values = np.pad(values, padding, constant_values=np.nan)
        ends = old.age_months(0) + months * np.arange(values.shape[-1])
        if covariate.by == "cell":
            columns = new_place((starts % new.origin_months)[:, None] + ends)
            width = int(columns.max()) + 1
            places, values = rows[:, None] * width + columns, values[: rows.size]
        else:
            places = new_place(ends + lead if covariate.by == "calendar" else ends)
    size = len(new.origins) * width if covariate.by == "cell" else 0
    totals = np.bincount(places.ravel(), values.ravel(), size)
    counts = np.bincount(places.ravel(), minlength=size)
    divisors = np.where(counts > 0, 1 if covariate.additive else counts, np.nan)
    grouped = totals / divisors
    return replace(covariate, values=grouped.reshape(-1, width) if size else grouped)
