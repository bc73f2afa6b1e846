"""Tables from other libraries, and finding the columns of a table by name or by role."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Mapping
from typing import TypeGuard

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, OptionError, listing, option, suggestion
from glmreserve.core.limits import MAX_COLUMNS, MAX_ROWS, check_limit
from glmreserve.readers.covariates.columns import is_set_apart
from glmreserve.readers.formats.sheets import CellTest
from glmreserve.readers.options import Reading, SegmentColumns
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_amount, is_filler
from glmreserve.readers.parsing.headings import split_stem
from glmreserve.readers.parsing.labels import is_dated, is_period, parse_age, rough_months
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.split_dates import date_pairs


def check_size(rows: int, columns: int) -> None:
    """Refuse a table with too many rows or columns."""
    check_limit("The table has {} rows", rows, MAX_ROWS, "Sum the rows by period first.")
    check_limit("The table has {} columns", columns, MAX_COLUMNS, "Remove those not needed.")


def as_frame(table: object) -> pd.DataFrame:
    """A pandas DataFrame, with a named index as columns, from pandas, Polars, Arrow or a dict."""
    library = type(table).__module__.partition(".")[0]
    if library == "polars" and hasattr(table, "collect"):
        table = table.collect()
    shape = getattr(table, "shape", ())
    if len(shape) == 2:
        check_size(*shape)
    if library == "polars" and hasattr(table, "get_columns"):
        # Column by column, since to_pandas needs pyarrow.
        table = {
            column.name: column.to_numpy() if column.dtype.is_numeric() else column.to_list()
            for column in table.get_columns()
        }
    elif library == "pyarrow" and hasattr(table, "to_pandas"):
        table = table.to_pandas()
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if isinstance(table, Mapping) or (
        isinstance(table, list) and table and isinstance(table[0], dict)
    ):
        try:
            table = pd.DataFrame(table)
        except ValueError as error:
            raise DataError(f"The columns do not make a table: {error}") from None
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"Expected a table, not {type(table).__name__}. Give a pandas or Polars DataFrame, "
            "or use read_triangle for a file."
        )
    return table


def with_index_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with the named levels of its index as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def find_column(frame: pd.DataFrame, name: Hashable, role: str) -> int:
    """The position of a column that the user named; case and spacing may differ."""
    for same in (text, normalise):
        found = [n for n, heading in enumerate(frame.columns) if same(heading) == same(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(f"{len(found)} columns are headed {name!r}; give each its own name.")
    headings = [text(heading) for heading in frame.columns]
    raise OptionError(
        f"{role} is {name!r}, but there is no such column; the table has "
        f"{listing(headings, 15)}.{suggestion(name, headings)}"
    )


def names_column(exposure: object) -> TypeGuard[str]:
    """Whether the exposure option names a column rather than giving values."""
    return isinstance(exposure, str)


def segment_names(segment: SegmentColumns) -> list[Hashable]:
    """The segment option as a list of column names."""
    if isinstance(segment, list | tuple):
        return list(segment)
    return [] if segment is None else [segment]


def _mostly(frame: pd.DataFrame, position: int, test: CellTest) -> bool:
    column = frame.iloc[:: max(1, len(frame) // 60), position]
    cells = [cell for cell in column.tolist() if not is_filler(cell)]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def without_apart(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The table with the columns of covariates emptied, so that no guess can fall on them."""
    apart = [n for n, heading in enumerate(frame.columns) if is_set_apart(reading, heading)]
    if not apart:
        return frame
    headings = ["" if n in apart else heading for n, heading in enumerate(frame.columns)]
    frame = frame.set_axis(pd.Index(headings, dtype=object), axis=1)
    for position in apart:
        frame.isetitem(position, np.full(len(frame), np.nan))
    return frame


def name_roles(frame: pd.DataFrame, reading: Reading, segment: SegmentColumns = None) -> None:
    """Fill in the origin, development and value columns of a long table that were not named."""
    headings = list(frame.columns)
    named = {role: getattr(reading, role) for role in ("origin", "age", "valuation", "value")}
    named["exposure"] = reading.exposure if names_column(reading.exposure) else None
    used = {find_column(frame, name, role) for role, name in named.items() if name is not None}
    used |= {find_column(frame, name, "segment") for name in segment_names(segment)}
    used |= {n for n, heading in enumerate(headings) if is_set_apart(reading, heading)}
    # The months that go with a column of years are joined to it later.
    pairs = {}
    if None in (reading.origin, reading.value, reading.age or reading.valuation):
        pairs = date_pairs(without_apart(frame, reading))
    used |= {year for year, (part, _) in pairs.items() if part in used}
    used |= {part for part, _ in pairs.values()}
    found = []

    def free(pattern: re.Pattern[str] | None, test: CellTest) -> list[int]:
        return [
            n
            for n, heading in enumerate(headings)
            if n not in used
            and (pattern is None or pattern.search(normalise(heading)))
            and _mostly(frame, n, test)
        ]

    def choose(role: str, candidates: list[int]) -> None:
        if len(candidates) != 1:
            shown = listing(
                (repr(text(headings[n])) for n in candidates or range(len(headings))), 15
            )
            remedy = option(role)
            if role == "age":
                remedy += f" or {option('valuation')}"
            raise DataError(f"Cannot tell which column is the {role}: {shown}. Name it: {remedy}.")
        used.add(candidates[0])
        reading.detected |= {role}
        setattr(reading, role, headings[candidates[0]])
        found.append(f"{role} {text(headings[candidates[0]])!r}")

    def unclaimed(test: CellTest, *others: re.Pattern[str]) -> list[int]:
        skipped = (vocabulary.IDENTIFIER, vocabulary.EXPOSURE, *others)
        return [
            n
            for n in free(None, test)
            if not any(p.search(normalise(headings[n])) for p in skipped)
        ]

    def varies(position: int) -> bool:
        return bool(frame.iloc[:, position].nunique() > 1)

    if reading.origin is None:
        others = (vocabulary.AGE, vocabulary.VALUATION, vocabulary.VALUE)
        by_name = free(vocabulary.ORIGIN, is_period)
        candidates = _one_of_equals(frame, by_name or unclaimed(is_dated, *others))
        developed = free(vocabulary.AGE, _is_age) or free(vocabulary.VALUATION, is_period)
        choose("origin", candidates if by_name or developed else _earlier(frame, candidates))
    if reading.age is None and reading.valuation is None:
        dates = free(vocabulary.VALUATION, is_period) or free(vocabulary.AGE, is_dated)
        ages = free(vocabulary.AGE, _is_age)
        if not dates and not ages:
            dates = unclaimed(is_dated, vocabulary.VALUE, vocabulary.ORIGIN)
        # Beside a column of ages, a date may be only that of the extract.
        if dates and (not ages or (len(dates) == 1 and varies(dates[0]))):
            choose("valuation", dates)
        else:
            choose("age", ages or unclaimed(parse_age, vocabulary.VALUE))
    if reading.value is None:
        amounts = unclaimed(_is_number, vocabulary.AGE, vocabulary.VALUATION, vocabulary.ORIGIN)
        by_name = [n for n in amounts if vocabulary.VALUE.search(normalise(headings[n]))]
        # A table that has both kinds of amount names them.
        kinds = {n: re.findall(r"\b(cum|incr)", normalise(headings[n])) for n in by_name}
        if len(by_name) == 2 and sorted(kinds.values()) == [["cum"], ["incr"]]:
            stems = {re.sub(r"\b(cum|incr)\w*", "", normalise(headings[n])) for n in by_name}
            if len(stems) == 1:
                wanted = ["cum"] if reading.cumulative else ["incr"]
                by_name = [n for n in by_name if kinds[n] == wanted]
        if len(by_name) == 1 and vocabulary.COUNT.search(normalise(headings[by_name[0]])):
            # Beside counts, numbers under any other heading may be the amounts that are meant.
            rivals = set(unclaimed(_is_number, vocabulary.AGE)) - set(free(None, is_dated))
            by_name = sorted({*by_name, *filter(varies, rivals)})
        spare = [n for n in range(len(headings)) if n not in used]
        choose("value", by_name or amounts or (spare if len(spare) == 1 else []))
    if found:
        reading.note(f"Read as a long table: {', '.join(found)}.")


def _is_age(cell: object) -> bool:
    return parse_age(split_stem(cell)[1]) is not None


def _is_number(cell: object) -> bool:
    return not isinstance(cell, bool | np.bool_) and (
        isinstance(cell, numbers.Real) or is_amount(cell)
    )


def _earlier(frame: pd.DataFrame, candidates: list[int]) -> list[int]:
    """Of two columns of periods, the one that never comes after the other."""
    if len(candidates) != 2:
        return candidates
    sample = frame.iloc[:: max(1, len(frame) // 200), candidates]
    lags = rough_months(sample.iloc[:, 1].tolist()) - rough_months(sample.iloc[:, 0].tolist())
    forward, backward = bool((lags > 0).any()), bool((lags < 0).any())
    if forward == backward:
        return candidates
    first, second = candidates
    return [first] if forward else [second]


def _one_of_equals(frame: pd.DataFrame, candidates: list[int]) -> list[int]:
    """One of several columns that relabel each other, such as a year and its first day."""
    if len(candidates) > 1:
        pairs = len(frame.iloc[:, candidates].drop_duplicates())
        if all(frame.iloc[:, n].nunique() == pairs for n in candidates):
            return candidates[:1]
    return candidates
