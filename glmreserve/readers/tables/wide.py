"""Wide tables: origins down the side, and ages or calendar periods across the top."""

from __future__ import annotations

import re
from collections.abc import Callable, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, listing, option
from glmreserve.core.results import Floats
from glmreserve.readers.covariates.columns import from_rows, is_set_apart
from glmreserve.readers.covariates.numbers import parse_numbers
from glmreserve.readers.formats.sheets import CellTest, Line
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import (
    is_amount,
    is_non_zero,
    parse_amounts,
)
from glmreserve.readers.parsing.axes import Labels
from glmreserve.readers.parsing.headings import is_development
from glmreserve.readers.parsing.labels import (
    is_calendar,
    is_period,
    parse_age,
    rough_months,
)
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.advice import SplitByError, segment_advice, segment_columns
from glmreserve.readers.tables.assembly import assemble
from glmreserve.readers.tables.columns import find_column, names_column, without_apart
from glmreserve.readers.tables.exposure import FoundExposure, found_exposure
from glmreserve.readers.tables.mixtures import (
    OR_ADD,
    Mixture,
    doubt_periods,
    doubt_sum,
    find_mixture,
    find_overlap,
)
from glmreserve.readers.tables.placing import Entries, Placement, place
from glmreserve.readers.tables.remarks import find_remarks, stand_clear
from glmreserve.readers.tables.wide_block import Wide
from glmreserve.readers.tables.wide_rows import kept_rows
from glmreserve.triangle.triangle import Triangle

TOTAL_DIFFERS = WarningKind(
    "total_differs",
    "A row of increments does not add up to the total beside it, by more than rounding explains. "
    "A cell may be mistyped, or a column may have been set aside.",
    Remedy("Check the row."),
)


def read_wide(table: Wide, reading: Reading) -> Triangle:
    """Build a triangle, setting aside the rows and columns that are no part of it."""
    reading.layout = "wide"
    if _is_transposed(table, reading):
        table = table.flipped()
        reading.note("The table is transposed: its origins run across the top.")
    table = replace(table, top=_with_age_zero(table.top))
    calendar = _share(table.top, is_calendar) > 0.5

    def is_age(label: object) -> bool:
        if is_set_apart(reading, label):
            return False
        return is_development(label) or (calendar and is_period(label))

    # A row is judged by its cells under the ages: a total may stand beside them, with its label.
    under_ages = [n for n, label in enumerate(table.top) if is_age(label)]
    rows = kept_rows(table, under_ages, is_period, "origin", reading)
    body = replace(table, cells=table.cells[rows]).flipped()
    columns = kept_rows(body, list(range(len(rows))), is_age, "age", reading)

    def where(entry: int) -> str:
        row, column = rows[entry // len(columns)], columns[entry % len(columns)]
        cell = f"origin {text(table.side[row])}, age {text(table.top[column])}"
        return f"{table.side_places[row]}, {table.top_places[column]} ({cell})"

    cells = table.cells[np.ix_(rows, columns)]
    remarks, cells = find_remarks(cells).ravel(), cells.ravel()
    amounts = np.where(remarks, "", cells) if remarks.any() else cells
    values, dashes = parse_amounts(amounts, reading, where)
    origin_codes, age_codes = np.indices((len(rows), len(columns))).reshape(2, -1)
    origins = Labels([table.side[n] for n in rows], lambda n: table.side_places[rows[n]])
    ages = Labels([table.top[n] for n in columns], lambda n: table.top_places[columns[n]])
    entries = Entries(origins, ages, origin_codes, age_codes, values, dashes, where)
    placed = place(entries, reading)
    if remarks.any():
        if not stand_clear(remarks, values, placed):
            parse_amounts(cells, reading, where)  # It refuses the words, and names their cell.
        found = (f"{text(cells[n])[:40]!r} at {where(n)}" for n in np.flatnonzero(remarks).tolist())
        reading.note(f"Set aside in the empty half of the table: {listing(found, 3)}.")
    _check_distinct(table, rows, entries, placed, reading)
    _check_totals(table, rows, columns, values.reshape(len(rows), -1), reading)
    exposure = _exposure(table, rows, columns, placed, reading)
    covariates = _covariates(table, rows, placed, reading)
    return assemble(entries, placed, exposure, covariates, reading)


def _share(cells: Line, test: CellTest) -> float:
    sample = [cell for cell in cells[:40] if is_period(cell) or parse_age(cell)]
    return sum(bool(test(cell)) for cell in sample) / max(len(sample), 1)


def _is_transposed(table: Wide, reading: Reading) -> bool:
    if reading.transposed is not None:
        return reading.transposed
    side_dated, top_dated = (_share(cells, is_calendar) > 0.5 for cells in (table.side, table.top))
    if top_dated and side_dated:
        # Amounts lie at valuations on or after their origin.
        side, top = rough_months(table.side), rough_months(table.top)
        corner = table.cells[:60, :60]
        filled = np.array([is_non_zero(cell) for cell in corner.flat], dtype=bool)
        gaps = (top[None, :] - side[:, None])[:60, :60].ravel()[filled]
        return bool((gaps < -12).sum() > (gaps > 12).sum() or (gaps < 0).sum() > 0.6 * gaps.size)
    if top_dated or side_dated:
        return top_dated
    side_months = _share(table.side, _is_in_months) == 1
    top_months = _share(table.top, _is_in_months) == 1
    if side_months != top_months and min(table.cells.shape) > 1:
        return side_months
    # "Origin / development" is the usual corner; development alone or first leaves it open.
    age, origin = (
        kind.search(normalise(table.corner)) for kind in (vocabulary.AGE, vocabulary.ORIGIN)
    )
    if age and not (origin and origin.start() < age.start()):
        raise DataError(
            f"The first column is headed {table.corner!r}, so the rows may be ages rather than "
            "origins. Set transposed=True or False (--transposed or --not-transposed)."
        )
    return False


def _is_in_months(cell: object) -> bool:
    """Whether a label is a multiple of three, as ages in months are."""
    age = parse_age(cell)
    return age is not None and age[0] % 3 == 0


def _with_age_zero(top: Line) -> list[object]:
    """N before N+1 is age 0. Alone, it could head a column of counts."""
    counted = any(re.search(r"\bN ?\+ ?1$", text(label)) for label in top)
    return [
        f"{text(label)}+0" if counted and re.search(r"\bN$", text(label)) else label
        for label in top
    ]


def _check_distinct(
    table: Wide, kept: list[int], entries: Entries, placed: Placement, reading: Reading
) -> None:
    width = len(entries.developments.cells)
    rows = placed.rows[::width]
    columns = placed.columns[int(rows.argmin()) * width :][:width]
    doubt_periods(entries, rows, reading)
    for name, positions, labels in (
        ("origin", rows, entries.origins),
        ("age", columns, entries.developments),
    ):
        repeats = np.flatnonzero(pd.Index(positions).duplicated() & (positions >= 0))
        if repeats.size and name == "origin" and reading.duplicates == "sum":
            doubt_sum(_mixture(table, kept, entries, placed, reading), reading)
        elif repeats.size:
            first = int((positions == positions[repeats[0]]).argmax())
            remedy = f"Correct one, or give the range of one table: {option('cells')}."
            names = []
            if name == "origin":
                frame = pd.DataFrame(table.cells[kept], columns=[*map(text, table.top)])
                ages = [n for n, label in enumerate(table.top) if is_development(label)]
                names = segment_columns(without_apart(frame, reading), ages, rows)
                remedy = f"The {segment_advice(names)}" if names else "Keep one"
                mixture = _mixture(table, kept, entries, placed, reading)
                # One repeated origin among many is a slip, and the sum would double it.
                is_slip = not names and 4 * repeats.size < len(rows)
                if not is_slip and (mixture is None or mixture.may_add):
                    remedy += OR_ADD
                elif not names and mixture is not None:
                    remedy += f", since {mixture}"
                remedy += "."
            raise DataError(
                f"{labels.named(first)} and {labels.named(repeats[0])} are the same {name}. "
                + remedy
            ) from (SplitByError(names) if names else None)
    lengths = np.bincount(placed.rows[~np.isnan(entries.values)])
    starts_filled = not np.isnan(entries.values[placed.columns == 0]).any()
    if len(lengths) > 2 and starts_filled and (np.diff(lengths) > 0).all():
        raise DataError(
            "Each origin has more ages than the one before it, so the rows seem to run from "
            "newest to oldest. Reverse them, or label them with their periods."
        )


def _mixture(
    table: Wide, kept: list[int], entries: Entries, placed: Placement, reading: Reading
) -> Mixture | None:
    frame = pd.DataFrame(table.cells[kept], columns=[*map(text, table.top)])
    labels = [n for n, label in enumerate(table.top) if not is_development(label)]
    named = find_mixture(without_apart(frame, reading), labels)
    return named or find_overlap(entries, placed, reading)


def _check_totals(
    table: Wide, rows: list[int], columns: list[int], values: Floats, reading: Reading
) -> None:
    """A column of totals is a check on the increments, and shows that a dash is nothing."""
    found = [n for n, label in enumerate(table.top) if vocabulary.TOTAL.search(normalise(label))]
    found = [n for n in found if not is_set_apart(reading, table.top[n])]
    if reading.cumulative or len(found) != 1 or found[0] < columns[-1]:
        return
    totals = table.numbers(rows, found[0], reading)
    if totals is None:
        return
    sums = np.nansum(values, axis=1)
    # Each printed amount may have been rounded.
    wrong = np.abs(sums - totals) > len(columns) + 1e-9 * np.abs(sums)
    if wrong.any():
        row = int(wrong.argmax())
        reading.warn(
            TOTAL_DIFFERS(
                f"Origin {text(table.side[rows[row]])} adds up to {sums[row]:,.2f}, but its "
                f"{text(table.top[found[0]])!r} is {totals[row]:,.2f}."
            )
        )
    elif reading.dash is None:
        reading.dash = "zero"


def _covariates(
    table: Wide, rows: list[int], placed: Placement, reading: Reading
) -> dict[str, Floats]:
    """Those that are columns of the table, each by origin."""
    found = {}
    origins = placed.rows[:: len(placed.rows) // len(rows)]
    for declared in reading.covariate_columns:
        if declared.by != "origin":
            raise DataError(
                f"A column of a wide table is by origin, but the covariate {declared.name} is by "
                f"{declared.by}. Give it a file or a sheet of its own, or its values."
            )
        headings = pd.DataFrame(columns=list(table.top))
        column = find_column(headings, declared.heading, f"The covariate {declared.name}")

        def where(n: int, column: int = column) -> str:
            return f"{table.side_places[rows[n]]}, {table.top_places[column]}"

        values = parse_numbers(table.cells[rows, column], reading, where)
        cells = origins, np.zeros_like(origins)
        found[declared.name] = from_rows(declared, values, placed.periods, cells, where)
    return found


def _found_exposure(
    table: Wide, rows: list[int], placed: Placement, reading: Reading
) -> FoundExposure | None:
    """The column that is headed as premiums, if there is one."""
    origins = placed.rows[:: len(placed.rows) // len(rows)].tolist()

    def read(column: int) -> tuple[Floats, Callable[[int], str]]:
        def where(n: int) -> str:
            return f"{table.side_places[rows[n]]}, {table.top_places[column]}"

        def cell(origin: int) -> str:
            return where(origins.index(origin)) if origin in origins else "it has no row"

        if len(set(origins)) < len(rows):
            raise DataError(
                "Origins repeat, so give the exposure as a mapping from origin to value."
            )
        values = np.full(len(placed.periods.origins), np.nan)
        values[origins] = parse_amounts(table.cells[rows, column], reading.branch(), where)[0]
        return values, cell

    headings = {
        n: text(table.top[n])
        for n in vocabulary.premium_columns([*table.top])
        if not is_set_apart(reading, table.top[n]) and any(map(is_amount, table.cells[rows, n]))
    }
    return found_exposure(headings, read, reading)


def _exposure(
    table: Wide, rows: list[int], columns: list[int], placed: Placement, reading: Reading
) -> object:
    """The exposure by origin, from a column or from values in the order of the table's rows."""
    given: Any = reading.exposure
    if names_column(given):
        column = find_column(pd.DataFrame(columns=list(table.top)), given, "exposure")
        given, _ = parse_amounts(
            table.cells[rows, column],
            reading,
            lambda n: f"{table.side_places[rows[n]]}, {table.top_places[column]}",
        )
        reading.exposure_names = [text(table.top[column])]
    elif given is None:
        return _found_exposure(table, rows, placed, reading)
    elif (
        isinstance(given, pd.Series)
        and given.index.equals(pd.RangeIndex(len(rows)))
        and 0 not in placed.periods.origins
    ):
        # A default index only counts the rows, as no origin is numbered 0.
        given = given.to_numpy()
    in_order = not isinstance(given, pd.Series | dict | Set) and getattr(given, "ndim", 1) == 1
    if not in_order or not hasattr(given, "__len__") or len(given) != len(rows):
        return given
    origin_rows = placed.rows[:: len(columns)].tolist()
    if len(set(origin_rows)) < len(rows):
        raise DataError("Origins repeat, so give the exposure as a mapping from origin to value.")
    return {
        placed.periods.origins[row]: value for row, value in zip(origin_rows, given, strict=True)
    }
