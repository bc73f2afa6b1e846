"""Tables from other libraries, and finding the columns of a table by name or by role."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Mapping
from typing import TypeGuard

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, OptionError, listing, option, suggestion
from glmreserve.core.limits import MAX_COLUMNS, MAX_PERIODS, MAX_ROWS, check_limit
from glmreserve.readers.covariates.columns import is_set_apart
from glmreserve.readers.formats.sheets import CellTest
from glmreserve.readers.options import Reading, SegmentColumns
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_amount, is_filler, rough_amounts
from glmreserve.readers.parsing.headings import split_stem
from glmreserve.readers.parsing.labels import is_dated, is_period, parse_age, rough_months
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.split_dates import date_pairs

_ROLE_WORDS = {
    "origin": vocabulary.ORIGIN,
    "age": vocabulary.AGE,
    "valuation": vocabulary.VALUATION,
    "value": vocabulary.VALUE,
}
_TIME_WORD = re.compile(r"\b(date|dt|day|time|month|mth|quarter|qtr|year|yr|period)\b")
#: Words that do not tell one kind of amount from another.
_ANY_AMOUNT = re.compile(r"\b(values?|amounts?|amt|betrag|montants?|import[eo]s?|bedrag)\b")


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
        candidates = [n for n in candidates if not is_category(n)] or candidates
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
        if not _ROLE_WORDS[role].search(normalise(headings[candidates[0]])):
            reading.left_over |= {role}
        setattr(reading, role, headings[candidates[0]])
        found.append(f"{role} {text(headings[candidates[0]])!r}")

    def unclaimed(test: CellTest, *others: re.Pattern[str]) -> list[int]:
        skipped = (vocabulary.IDENTIFIER, vocabulary.EXPOSURE, *others)
        return [
            n
            for n in free(None, test)
            if not any(p.search(normalise(headings[n])) for p in skipped)
        ]

    def periods(test: CellTest, *others: re.Pattern[str]) -> list[int]:
        """Costs of 900 or 2,010 could pass for ages or years, but their heading tells."""
        return [
            n
            for n in unclaimed(test, *others)
            if not vocabulary.AMOUNT.search(normalise(headings[n])) or holds_periods(frame, n)
        ]

    def varies(position: int) -> bool:
        return bool(frame.iloc[:, position].nunique() > 1)

    def is_category(position: int) -> bool:
        if not vocabulary.CATEGORY.search(normalise(headings[position])):
            return False
        return _mostly(frame, position, lambda cell: re.fullmatch(r"\d{1,2}", text(cell)))

    def dates_named_as_amounts() -> list[int]:
        """Such as "PaymentDay". Dates need a grain, so without one any lags come first."""
        lags = periods(parse_age, vocabulary.VALUE, vocabulary.ORIGIN)
        if reading.grain is None and not all(map(is_category, lags)):
            return []
        return [
            n
            for n in unclaimed(is_dated, vocabulary.ORIGIN)
            if vocabulary.VALUE.search(normalise(headings[n])) and holds_periods(frame, n)
        ]

    if reading.origin is None:
        others = (vocabulary.AGE, vocabulary.VALUATION, vocabulary.VALUE)
        by_name = free(vocabulary.ORIGIN, is_period)
        candidates = _one_of_equals(frame, by_name or periods(is_dated, *others))
        developed = free(vocabulary.AGE, _is_age) or free(vocabulary.VALUATION, is_period)
        if not by_name and not developed and len(candidates) < 2:
            candidates += dates_named_as_amounts()
        # Labels that are not understood are then refused by name.
        candidates = candidates or free(vocabulary.ORIGIN, bool)
        choose("origin", candidates if by_name or developed else _earlier(frame, candidates))
    if reading.age is None and reading.valuation is None:
        dates = free(vocabulary.VALUATION, is_period) or free(vocabulary.AGE, is_dated)
        ages = free(vocabulary.AGE, _is_age)
        if not dates and not ages:
            dates = periods(is_dated, vocabulary.VALUE, vocabulary.ORIGIN)
            if all(vocabulary.OTHER_EVENT.search(normalise(headings[n])) for n in dates):
                dates = dates_named_as_amounts() or dates
            if periods(parse_age, vocabulary.VALUE) and len(unclaimed(_is_number)) > 1:
                dates = list(filter(varies, dates))
        # Beside a column of ages, a date may be only that of the extract.
        if dates and (not ages or (len(dates) == 1 and varies(dates[0]))):
            choose("valuation", dates)
        else:
            choose("age", ages or periods(parse_age, vocabulary.VALUE))
    if reading.value is None:
        amounts = unclaimed(_is_number, vocabulary.AGE, vocabulary.VALUATION, vocabulary.ORIGIN)
        amounts = [n for n in amounts if not is_category(n)] or amounts
        by_name = [n for n in amounts if vocabulary.VALUE.search(normalise(headings[n]))]
        by_name = _of_wanted_kind(frame, by_name, amounts, reading)
        if len(by_name) == 1 and vocabulary.COUNT.search(normalise(headings[by_name[0]])):
            # Beside counts, numbers under any other heading may be the amounts that are meant.
            rivals = set(unclaimed(_is_number, vocabulary.AGE)) - set(free(None, is_dated))
            by_name = sorted({*by_name, *filter(varies, rivals)})
        spare = [n for n in range(len(headings)) if n not in used]
        choose("value", by_name or amounts or (spare if len(spare) == 1 else []))
    if found:
        reading.note(f"Read as a long table: {', '.join(found)}.")


def holds_periods(frame: pd.DataFrame, position: int) -> bool:
    """Whether a column holds dates or periods, and not amounts that could pass for them."""
    if _TIME_WORD.search(normalise(frame.columns[position])):
        return _mostly(frame, position, is_dated)
    return _mostly(frame, position, lambda cell: is_dated(cell) and not is_amount(cell))


def holds_numbers(frame: pd.DataFrame, position: int) -> bool:
    """Whether most of a column's values are numbers."""
    return _mostly(frame, position, _is_number)


def _of_wanted_kind(
    frame: pd.DataFrame, named: list[int], amounts: list[int], reading: Reading
) -> list[int]:
    """Of two columns with the same claims, to date and by period, keep the kind that is wanted."""
    kinds = {n: vocabulary.is_cumulative(frame.columns[n]) for n in amounts}
    unwanted = set()
    for to_date in (n for n in amounts if kinds[n]):
        for other in (n for n in amounts if not kinds[n]):
            if _are_same_claims(frame, to_date, other, reading):
                unwanted.add(other if reading.cumulative else to_date)
                named = sorted({*named, to_date, other})
    # "Paid" beside "Incremental paid" is the amount to date.
    plain = {_measure(frame.columns[n]): n for n in amounts if kinds[n] is None}
    for by_period in (n for n in amounts if kinds[n] is False):
        unmarked = plain.get(_measure(frame.columns[by_period]))
        if unmarked is not None:
            unwanted.add(by_period if reading.cumulative else unmarked)
            named = sorted({*named, by_period, unmarked})
    named = named or [n for n in amounts if kinds[n] == reading.cumulative]
    return [n for n in named if n not in unwanted]


def _measure(heading: object) -> str:
    """What a heading says of its amounts, but for whether they are cumulative."""
    name = normalise(heading)
    for words in (vocabulary.INCREMENTAL, vocabulary.CUMULATIVE, _ANY_AMOUNT):
        name = words.sub("", name)
    return " ".join(word.removesuffix("s") for word in name.split())


def _are_same_claims(frame: pd.DataFrame, to_date: int, other: int, reading: Reading) -> bool:
    """Whether the headings say so, or each origin's rows add up to one of its amounts to date."""
    if _measure(frame.columns[to_date]) == _measure(frame.columns[other]):
        return True
    origins = frame.iloc[:, find_column(frame, reading.origin, "origin")].astype(str)
    agree = []
    for origin in origins.value_counts().index[:3]:
        cells = frame.iloc[np.flatnonzero(origins == origin)[:MAX_PERIODS], [to_date, other]]
        totals, steps = rough_amounts(cells.to_numpy(dtype=object)).T
        moves = np.count_nonzero(np.nan_to_num(steps)) > 1
        agree.append(moves and np.isclose(totals, np.nansum(steps), rtol=1e-3, atol=0).any())
    return bool(2 * sum(agree) > len(agree))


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
