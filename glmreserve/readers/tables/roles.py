"""Doubts about the columns of a long table: a role that another column could have."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, listing, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats
from glmreserve.readers.covariates.columns import is_set_apart
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.headings import split_stem
from glmreserve.readers.parsing.labels import is_age_word, parse_age, rough_months
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.columns import holds_numbers, holds_periods
from glmreserve.readers.tables.placing import Entries, Placement

#: Enough rows to show what a column holds.
_SAMPLE = 400
#: Two measures of one development are correlated by more than this.
_IN_STEP = 0.7
#: Headings that name the claims themselves, unlike "Deductible amount" or "Insured value".
_OF_CLAIMS = re.compile(
    r"\b(paid|payments?|incurred|claims?|loss(es)?|counts?|reported|transaction|trans|txn"
    r"|zahlung\w*|schaden\w*)\b"
)
_NEUTRAL = re.compile(
    r"\b(values?|amounts?|amt|betrag|montant|importe|total|net|gross|in|of|[a-z]{1,3}|\d\w*)\b"
)
_EXPLAINED = (
    vocabulary.IDENTIFIER,
    vocabulary.CATEGORY,
    vocabulary.EXPOSURE,
    vocabulary.ORIGIN,
    vocabulary.AGE,
    vocabulary.VALUATION,
)

GUESSED_COLUMN = WarningKind(
    "guessed_column",
    "A column of a long table was given its role though its heading does not name that role, or "
    "another column could have it. With the wrong column the triangle has no meaning.",
    Remedy("Name the column that is meant, as the age, the valuation or the value."),
)


def spare_columns(frame: pd.DataFrame, roles: list[int], reading: Reading) -> list[int]:
    """The columns that have no role, and that the user has not set apart."""
    return [
        n
        for n, heading in enumerate(frame.columns)
        if n not in (*roles, *reading.joined) and not is_set_apart(reading, heading)
    ]


def doubt_roles(
    frame: pd.DataFrame, roles: list[int], entries: Entries, placed: Placement, reading: Reading
) -> None:
    """Ask or warn if a role that the user did not name could well belong to another column."""
    spare = spare_columns(frame, roles, reading)
    if "age" in reading.detected:
        _doubt_age(frame, roles[1], spare, entries, placed, reading)
    if "valuation" in reading.detected:
        _doubt_valuation(frame, roles, spare, placed, reading)
    if "value" in reading.detected:
        _doubt_value(frame, roles[2], spare, reading)


def _naming(role: str, *others: str) -> Remedy:
    """The remedy for a doubt: to confirm the column, or to name another."""
    options = [reading_option(name) for name in (role, *others)]
    choice = " or ".join("{}" for _ in options)
    return remedy_naming(f"Set {choice} to the column that is meant.", *options)


def _doubt_age(
    frame: pd.DataFrame,
    position: int,
    spare: list[int],
    entries: Entries,
    placed: Placement,
    reading: Reading,
) -> None:
    heading = text(frame.columns[position])
    if vocabulary.DEVELOPMENT.search(normalise(heading)):
        return
    step = max(1, len(frame) // _SAMPLE)
    starts = placed.rows[::step] * placed.periods.origin_months
    dates = [
        repr(text(frame.columns[n]))
        for n in spare
        if _may_date_payments(frame, n)
        and _is_out_of_step(rough_months(frame.iloc[::step, n].tolist()) - starts, placed, step)
    ]
    is_plain = all(
        is_age_word(word) or vocabulary.AGE.fullmatch(word) or word in ("in", "of")
        for word in normalise(heading).split()
    )
    if is_plain and not dates:
        return
    is_triangle = _is_triangular(entries, placed)
    if dates and not is_triangle:
        raise DataError(
            f"Cannot tell which column is the development: the numbers in {heading!r} make no "
            f"triangle, and do not follow the dates in {listing(dates)}. Name it: "
            f"{option('valuation')} for dates, or {option('age')} for lags."
        )
    if dates and not is_plain:
        finding = f"it does not follow the dates in {listing(dates)}, which are not used"
    elif not is_triangle:
        finding = "the later origins have as many of its values as the earlier, as with a code"
    else:
        return
    reading.warn(
        GUESSED_COLUMN(
            f"Column {heading!r} is taken as the age, but {finding}.",
            remedy=_naming("age", "valuation"),
        )
    )


def _may_date_payments(frame: pd.DataFrame, position: int) -> bool:
    name = normalise(frame.columns[position])
    if vocabulary.ORIGIN.search(name) or vocabulary.OTHER_EVENT.search(name):
        return False
    # One date throughout is that of the extract.
    return holds_periods(frame, position) and frame.iloc[:, position].nunique() > 1


def _is_out_of_step(lags: Floats, placed: Placement, step: int) -> bool:
    """Whether these lags, of every `step`th row, tell another story than the ages that are used."""
    known = ~np.isnan(lags) & (placed.columns[::step] >= 0)
    lags, columns = lags[known], placed.columns[::step][known]
    if len(lags) < 4 or not np.ptp(lags):
        return False
    return not np.ptp(columns) or bool(np.corrcoef(lags, columns)[0, 1] < _IN_STEP)


def _is_triangular(entries: Entries, placed: Placement) -> bool:
    """Whether the later origins stop at earlier ages, as the values of a code would not."""
    periods, given = placed.periods, entries.non_zero
    last = np.full(len(periods.origins), -1)
    np.maximum.at(last, placed.rows[given], placed.columns[given])
    ends = last[last >= 0]
    if len(set(ends.tolist())) < min(3, len(ends)):
        return False
    if (np.arange(len(last)) * periods.ratio + last).max() < len(last) * periods.ratio:
        return True
    return bool((np.diff(ends[-3:]) == -periods.ratio).all())


def _doubt_valuation(
    frame: pd.DataFrame, roles: list[int], spare: list[int], placed: Placement, reading: Reading
) -> None:
    heading, value = (text(frame.columns[n]) for n in roles[1:])
    step = max(1, len(frame) // _SAMPLE)
    for n in spare:
        if vocabulary.DEVELOPMENT.search(normalise(frame.columns[n])):
            ages = [parse_age(split_stem(cell)[1]) for cell in frame.iloc[::step, n].tolist()]
            if _is_out_of_step(np.array([age[0] if age else np.nan for age in ages]), placed, step):
                finding = (
                    f"The development is taken from {heading!r}, which does not agree with the "
                    f"lags in {text(frame.columns[n])!r}."
                )
                reading.warn(GUESSED_COLUMN(finding, remedy=_naming("age", "valuation")))
                return
    # Claims are rightly counted by the date of their report or their closing.
    is_count = re.search(r"\b(counts?|claims|reported|number|n|closed)\b", normalise(value))
    is_event = vocabulary.OTHER_EVENT.search(normalise(heading))
    if "valuation" not in reading.left_over or not is_event or is_count:
        return
    # A table with a row for each cell may call its valuation the date of the report.
    cells = placed.rows * len(placed.periods.ages) + placed.columns
    if len(np.unique(cells)) < len(cells):
        finding = (
            f"The amounts in {value!r} are dated by {heading!r}, as no column is headed as the "
            "date of payment. If they were paid at other dates, the development is wrong."
        )
        reading.warn(GUESSED_COLUMN(finding, remedy=_naming("valuation")))


def _doubt_value(frame: pd.DataFrame, position: int, spare: list[int], reading: Reading) -> None:
    heading = text(frame.columns[position])
    name = normalise(heading)
    is_ratio = vocabulary.RATIO.search(name) and reading.ratios is None
    of_claims = _OF_CLAIMS.search(name) or vocabulary.is_cumulative(name) is not None
    if not is_ratio and (of_claims or not _NEUTRAL.sub("", name).strip()):
        return
    rivals = [
        repr(text(frame.columns[n]))
        for n in spare
        if not any(kind.search(normalise(frame.columns[n])) for kind in _EXPLAINED)
        and holds_numbers(frame, n)
        and not holds_periods(frame, n)
        and frame.iloc[:, n].nunique() > 1
    ]
    if rivals:
        finding = f"The amounts are taken from {heading!r}, but {listing(rivals)} could hold them."
        reading.warn(GUESSED_COLUMN(finding, remedy=_naming("value")))
