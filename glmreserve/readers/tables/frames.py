"""Wide DataFrames, arrays and chainladder triangles."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.core.caveats import WarningKind
from glmreserve.core.errors import DataError, OptionError, option
from glmreserve.core.limits import MAX_PERIODS, check_limit
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.readers.covariates.columns import is_set_apart
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_figure
from glmreserve.readers.parsing.headings import is_development, plain_ages, split_stem
from glmreserve.readers.parsing.labels import is_dated, is_period, period_readings
from glmreserve.readers.parsing.vocabulary import is_blank, normalise, text
from glmreserve.readers.tables.cells import EMPTY_HISTORY
from glmreserve.readers.tables.columns import as_frame, check_size, find_column, without_apart
from glmreserve.readers.tables.split_dates import date_pairs, joined, note_joined
from glmreserve.readers.tables.wide import read_wide
from glmreserve.readers.tables.wide_block import Wide
from glmreserve.triangle.peers import is_chainladder
from glmreserve.triangle.periods import period_label
from glmreserve.triangle.triangle import Triangle

UNREAD_LABELS = WarningKind(
    "unread_labels",
    "The labels of the origins or the ages were not understood, and were replaced by numbers. If "
    "the periods are not years, the one-year figures, discounting and inflation are wrong.",
    remedy_naming(
        "Label origins like 2020 or 2020Q3 and ages like 1 or 12, or set {} to their length.",
        reading_option("grain"),
    ),
)


def read_table(table: object, reading: Reading) -> Triangle:
    """Build a triangle from any wide table in memory."""
    if is_chainladder(table):
        return _from_chainladder(table, reading)
    if isinstance(table, np.ndarray | list | tuple):
        return read_wide(_from_array(table), reading)
    return read_wide(wide_from_frame(as_frame(table), reading), reading)


def _check_periods(rows: int, columns: int) -> None:
    remedy = "A long table is read by Triangle.from_long."
    check_size(rows, columns)
    # Twice the limit leaves room for totals and notes; the grid itself is checked later.
    if rows > 2 * MAX_PERIODS:
        check_limit("The wide table has {} origins", rows, MAX_PERIODS, remedy)


def _from_array(table: Any) -> Wide:
    if not isinstance(table, np.ndarray):
        if not all(isinstance(row, list | tuple) or np.ndim(row) == 1 for row in table):
            raise DataError("A wide table has rows and columns; give a list for each origin.")
        width = max(map(len, table), default=0)
        _check_periods(len(table), width)
        rows = [list(row) + [np.nan] * (width - len(row)) for row in table]
        try:
            table = pd.DataFrame(rows).to_numpy()
        except OverflowError:
            # pandas 2 cannot hold an integer beyond floats; as an object, its cell gets named.
            table = np.array(rows, dtype=object)
    if np.ndim(table) != 2 or 0 in np.shape(table):
        raise DataError(f"A wide table has rows and columns; this has shape {np.shape(table)}.")
    _check_periods(*table.shape)
    if np.ma.isMaskedArray(table):
        cells = np.ma.filled(table.astype(object if table.dtype == object else float), np.nan)
    else:
        cells = np.asarray(table)
    side, top = (range(1, count + 1) for count in cells.shape)
    return Wide(cells, side, top, [f"row {n}" for n in side], [f"column {n}" for n in top])


def origin_column(frame: pd.DataFrame, reading: Reading) -> int | None:
    """The position of the column that labels the rows of a wide table, if one does."""
    if reading.origin is not None:
        return find_column(frame, reading.origin, "origin")
    scores = {}
    for position, heading in enumerate(frame.columns):
        name = normalise(heading)
        if (
            is_development(heading)
            or vocabulary.EXPOSURE.search(name)
            or is_set_apart(reading, name)
        ):
            continue
        cells = plain_ages(frame.iloc[:40, position].tolist())
        labels = [cell for cell in cells if is_period(cell) or is_development(cell)]
        named = bool(vocabulary.ORIGIN.search(name))
        leads = not any(map(is_development, frame.columns[:position]))
        if labels and (leads or named):
            scores[position] = (named, 2 * sum(map(is_dated, labels)) > len(labels), bool(name))
    best = [position for position, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and not frame.iloc[:, best[0]].equals(frame.iloc[:, best[1]]):
        first, second = (text(frame.columns[position]) for position in best[:2])
        raise DataError(f"The origin may be {first!r} or {second!r}. Name it: {option('origin')}.")
    return best[0] if best else None


def wide_from_frame(frame: pd.DataFrame, reading: Reading) -> Wide:
    """A DataFrame whose origins are its index or one of its columns."""
    if frame.empty:
        raise DataError("The table is empty.")
    _check_periods(*frame.shape)
    frame = _single_level(frame)
    stems = {split_stem(heading)[0] for heading in frame.columns} - {""}
    frame = frame.set_axis(
        pd.Index(
            plain_ages([*frame.columns]), dtype=object, name=frame.columns.name, tupleize_cols=False
        ),
        axis=1,
    )
    frame = _with_whole_origins(frame, reading)
    side: list[object] = [*frame.index]
    corner = text(frame.index.name)
    counts = range(1, len(frame) + 1)
    from_file = reading.column_places is not None
    rows = [f"{reading.row_word} {n}" for n in (side if from_file else counts)]
    columns = reading.column_places or [f"column {n + 1}" for n in range(frame.shape[1])]
    headed = any(map(is_development, frame.columns))
    labelled = not from_file and (frame.index.name is not None or any(map(is_dated, side[:1])))
    position = None if labelled and reading.origin is None else origin_column(frame, reading)
    if position is not None and not from_file and reading.origin is None:
        # A column that repeats one value, such as a company's number, labels nothing.
        is_constant = len(frame) > 1 and frame.iloc[:, position].nunique() <= 1
        if is_constant:
            position = None
    if position is not None and (
        headed or vocabulary.ORIGIN.search(normalise(frame.columns[position]))
    ):
        side, corner = frame.iloc[:, position].tolist(), text(frame.columns[position])
        others = [n for n in range(frame.shape[1]) if n != position]
        frame, columns = frame.iloc[:, others], [columns[n] for n in others]
    elif from_file:
        side = list(counts)
        reading.note("No column holds origins, so the rows are numbered from 1.")
    top: list[object] = [*frame.columns]
    reading.axis_names = [corner, text(frame.columns.name), *sorted(stems)]
    reading.amount_names = [*reading.amount_names, corner, *(stems if len(stems) == 1 else ())]
    if headed and not any(map(is_dated, side)):
        _doubt_unread_labels(frame, position is None and not labelled, reading)
    if vocabulary.AGE.search(normalise(corner)) and vocabulary.ORIGIN.search(
        normalise(frame.columns.name)
    ):
        reading.transposed = reading.transposed is not False
    if not headed:
        if any(
            vocabulary.AGE.fullmatch(normalise(h)) or vocabulary.VALUATION.search(normalise(h))
            for h in top
            if not is_set_apart(reading, h)
        ):
            raise DataError("The table looks long, not wide. Read it with Triangle.from_long.")
        top = _numbered(top, "columns", "ages", reading)
    written, side = side, plain_ages(side)
    cut = [old for old, new in zip(written, side, strict=True) if _loses_meaning(old, new)]
    if not any(map(is_dated, top)) or any(map(is_dated, side)):
        _warn_of_labels(cut, "origins", reading)
    if not any(is_period(label) or is_development(label) for label in side):
        side = _numbered(side, "rows", "origins", reading)
    if all(dtype.kind in "iuf" for dtype in frame.dtypes):
        cells = frame.to_numpy(dtype=float, na_value=np.nan)
    else:
        cells = frame.to_numpy(dtype=object)
    return Wide(cells, side, top, rows, columns, corner)


def _with_whole_origins(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Join a column of years and one of quarters or months. A year may be written only once."""
    first = next((n for n, heading in enumerate(frame.columns) if is_development(heading)), 0)
    pairs = date_pairs(without_apart(frame.iloc[:, :first], reading)) if first > 1 else {}
    if len(pairs) != 1 or (reading.origin is not None and reading.duplicates == "sum"):
        return frame
    ((year, (part, months)),) = pairs.items()
    frame = frame.copy(deep=False)
    lacking = frame.iloc[:, year].map(is_blank) & ~frame.iloc[:, part].map(is_blank)
    frame.isetitem(year, frame.iloc[:, year].mask(lacking).ffill().array)
    frame.isetitem(year, joined(frame, year, part, months, reading.row_word).array)
    note_joined(frame.columns[year], frame.columns[part], reading)
    headings = [*frame.columns]
    reading.origin = headings[year] = text(headings[year]) or "origin"
    frame = frame.set_axis(pd.Index(headings, dtype=object), axis=1)
    others = [n for n in range(frame.shape[1]) if n != part]
    if reading.column_places:
        reading.column_places = [reading.column_places[n] for n in others]
    return frame.iloc[:, others]


def _numbered(labels: list[object], what: str, meaning: str, reading: Reading) -> list[object]:
    reading.note(f"The labels of the {what} are not {meaning}, so they are numbered in order.")
    counts = iter(range(1, len(labels) + 1))

    def is_aside(label: object) -> bool:
        kinds = (vocabulary.TOTAL, vocabulary.EXPOSURE)
        return is_set_apart(reading, label) or any(kind.search(normalise(label)) for kind in kinds)

    _warn_of_labels([label for label in labels if not is_aside(label)], meaning, reading)
    return [label if is_aside(label) else next(counts) for label in labels]


def _loses_meaning(written: object, plain: object) -> bool:
    """Whether words that were cut from a label might have said how long its period is."""
    if plain is written or {"year", "quarter", "half", "date"} & set(period_readings(plain)):
        return False
    stem = normalise(split_stem(written)[0])
    return bool(stem) and not vocabulary.VALUE.search(stem) and not vocabulary.ORIGIN.search(stem)


def _count_up(cells: list[object]) -> bool:
    """Whether figures often step by one in their last digit, as 2023.1 and 2301 do."""
    digits = [re.sub(r"\D", "", text(cell))[:18] for cell in cells if is_figure(cell)]
    steps = np.diff([int(number) for number in digits if number])
    return len(steps) > 1 and 3 * int((np.abs(steps) == 1).sum()) >= len(steps)


def _doubt_unread_labels(frame: pd.DataFrame, unlabelled: bool, reading: Reading) -> None:
    """Warn if the origins are only numbered, while a column before the ages labels each row.

    If the rows are `unlabelled`, a column of figures may be their labels too.
    """
    for position, heading in enumerate(frame.columns):
        if is_development(heading) or reading.origin is not None:
            return
        labels = [cell for cell in frame.iloc[:, position].tolist() if not is_blank(cell)]
        distinct = {text(label) for label in labels if not is_figure(label)}
        are_labels = 2 * len(distinct) > max(len(frame), 2) or (unlabelled and _count_up(labels))
        if are_labels and not is_set_apart(reading, heading):
            _warn_of_labels(labels, "origins", reading)
            return


def _warn_of_labels(labels: list[object], meaning: str, reading: Reading) -> None:
    """Labels were replaced by numbers. Once the user gives the grain, only their order counts."""
    written = [text(label) for label in labels if not is_blank(label)]
    # Solvency II's templates have a row for each year.
    if 2 * sum(bool(re.fullmatch(r"R\d{4}", label)) for label in written) > len(written):
        return
    if written and reading.grain is None and reading.development_grain is None:
        finding = (
            f"Labels such as {written[0][:40]!r} are not understood as {meaning}. They are only "
            "counted, so the length of a period is a guess."
        )
        reading.warn(UNREAD_LABELS(finding))


def _single_level(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the levels of a pivot table's labels that hold one value."""
    for axis in ("index", "columns"):
        labels = getattr(frame, axis)
        if labels.nlevels > 1:
            constant = [n for n in range(labels.nlevels) if labels.unique(n).size == 1]
            if len(constant) < labels.nlevels - 1:
                raise DataError("The table has several levels of labels; select one triangle.")
            frame = frame.set_axis(labels.droplevel(constant[: labels.nlevels - 1]), axis=axis)
    return frame


def _from_chainladder(peer: Any, reading: Reading) -> Triangle:
    if peer.shape[:2] != (1, 1):
        raise DataError(
            f"The chainladder object holds {peer.shape[0]} segments of {peer.shape[1]} columns. "
            "Select one, as in triangle['paid'].iloc[0], or sum them."
        )
    if peer.is_pattern or peer.is_ultimate:
        raise DataError("The chainladder object holds factors or ultimates; give the claims.")
    if peer.is_cumulative is not None and bool(peer.is_cumulative) != reading.cumulative:
        raise OptionError(
            f"cumulative is {reading.cumulative}, but the chainladder triangle says the opposite. "
            f"Pass cumulative={bool(peer.is_cumulative)}."
        )
    peer = peer.val_to_dev().set_backend("numpy")
    values = np.array(peer.values[0, 0], dtype=float)
    past = np.asarray(peer.valuation <= peer.valuation_date).reshape(values.shape, order="F")
    # chainladder stores zero as NaN. But whole early diagonals of NaN may be lost history.
    empty = np.isnan(values) & past
    valued = np.asarray(peer.valuation).reshape(values.shape, order="F")
    if reading.blanks is None and not np.isnan(values).all():
        lost = valued < valued[~np.isnan(values)].min()
        zero, short = empty, lost[:, 0].sum() > 1
        if reading.cumulative:
            zero = empty & ~(lost & short) & (np.cumsum(~np.isnan(values), axis=1) == 0)
        elif short:
            reading.warn(EMPTY_HISTORY("The first diagonals are empty and are read as zero."))
        if zero.any():
            values[zero] = 0.0
            reading.note(f"chainladder stores zero as NaN: {zero.sum():,} cells are read as zero.")
    months = {"Y": 12, "S": 6, "Q": 3, "M": 1}[peer.origin_grain]
    starts = pd.DatetimeIndex(peer.odims)
    labels = [period_label(12 * start.year + start.month - 1, months) for start in starts]
    if months == 12 and starts[0].month > 1:
        reading.year_end = starts[0].month - 1
    ages = [f"{age}m" if len(peer.development) == 1 else int(age) for age in peer.development]
    table = replace(_from_array(values), side=labels, top=ages)
    reading.transposed = False
    return read_wide(table, reading)
