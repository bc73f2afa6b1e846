"""Wide tables: origins down the side, and ages or calendar periods across the top."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, listing, option
from glmreserve.core.results import Floats
from glmreserve.readers.covariates.columns import from_rows, is_set_apart
from glmreserve.readers.covariates.numbers import parse_numbers
from glmreserve.readers.formats.sheets import Cells, CellTest, Line
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import (
    is_amount,
    is_figure,
    is_filler,
    is_non_zero,
    parse_amounts,
)
from glmreserve.readers.parsing.axes import Labels
from glmreserve.readers.parsing.headings import is_development
from glmreserve.readers.parsing.labels import (
    is_calendar,
    is_dated,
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
from glmreserve.triangle.triangle import Triangle

_OPEN_ENDED = re.compile(r"[<>≤≥]=? ?\d+ ?\w*|\d+ ?\w* ?(& ?\+|\+|(&|and|or) \w+)")

PRIOR_YEARS_SET_ASIDE = WarningKind(
    "prior_years_set_aside",
    'A row such as "2011 and prior" is no single origin, and is set aside. It held the only '
    "amount at the last age, so the reserve stops one age sooner.",
    Remedy("To develop to that age, label it with one period."),
)
OPEN_AGE_SET_ASIDE = WarningKind(
    "open_age_set_aside",
    'A column such as "10 & +" holds the amounts of several ages, and is set aside. The reserve '
    "then has nothing for those ages.",
    Remedy("Allow for them with a tail, or give each age its own column."),
)
PERIOD_SET_ASIDE = WarningKind(
    "period_set_aside",
    'A last row or column with a label such as "Current" or "Ultimate" was set aside, but its '
    "amounts continue the triangle. The reserve lacks that origin or age.",
    Remedy("If it is part of the triangle, label it like the others; if not, remove it."),
)
TOTAL_DIFFERS = WarningKind(
    "total_differs",
    "A row of increments does not add up to the total beside it, by more than rounding explains. "
    "A cell may be mistyped, or a column may have been set aside.",
    Remedy("Check the row."),
)


@dataclass(frozen=True)
class Wide:
    """A block of cells, with the label and the place in the file of each row and column."""

    cells: Cells
    side: Line
    top: Line
    side_places: Sequence[str]
    top_places: Sequence[str]
    #: The heading over the side labels.
    corner: str = ""

    def flipped(self) -> Wide:
        """The same table with rows and columns exchanged."""
        return Wide(self.cells.T, self.top, self.side, self.top_places, self.side_places)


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
    rows = _kept(table, under_ages, is_period, "origin", reading)
    body = replace(table, cells=table.cells[rows]).flipped()
    columns = _kept(body, list(range(len(rows))), is_age, "age", reading)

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


def _kept(
    whole: Wide, columns: list[int], is_label: CellTest, name: str, reading: Reading
) -> list[int]:
    """The rows that belong to the triangle. The others are set aside with a note, or refused."""
    table = replace(whole, cells=whole.cells[:, columns])
    kept = [n for n, label in enumerate(table.side) if is_label(label)]
    while name == "origin" and len(kept) > 1 and _is_numbered_footnote(table, kept[-1], kept[0]):
        kept.pop()
    if not kept:
        raise DataError(
            f"No {name} was found among the labels {listing(map(text, table.side))}. Label "
            "origins like 2020, 2020Q3 or 1, and ages like 0, 1 or 12."
        )
    aside = []
    for n in sorted(set(range(len(table.side))) - set(kept)):
        label, where = text(table.side[n]), table.side_places[n]
        if (not label and all(map(is_filler, whole.cells[n]))) or _is_exposure(label, reading):
            continue
        if name == "age" and is_set_apart(reading, label):
            continue
        aside.append(f"{label[:40]!r} ({where})" if label else where)
        if name == "origin" and _is_oldest_origin(table, n, kept):
            reading.warn(
                PRIOR_YEARS_SET_ASIDE(
                    f"{label[:40]!r} ({where}) is set aside, as it is no one origin, and with it "
                    "the only amount at the last age."
                )
            )
        opens = name == "age" and n == kept[0] - 1 and _is_first_age(table, n, kept)
        if n == kept[-1] + 1 and _is_summary(label) and _continues_triangle(table, n, kept):
            finding = (
                f"{label[:40]!r} ({where}) is set aside as a summary, but its amounts stand where "
                f"those of the next {name} would."
            )
            reading.warn(PERIOD_SET_ASIDE(finding))
        if not any(map(is_figure, table.cells[n])) or (_is_summary(label) and not opens):
            continue
        if _OPEN_ENDED.fullmatch(label):
            if name == "age" and any(map(is_non_zero, table.cells[n])):
                finding = f"The amounts under {label!r} are set aside: they have no one age."
                reading.warn(OPEN_AGE_SET_ASIDE(finding))
        elif opens or _belongs(table, n, kept, name, reading):
            raise DataError(
                f"{label[:60]!r} at {where} has amounts but is not an {name} like "
                f"{text(table.side[kept[0]])!r}. Correct the label, or remove the amounts."
            )
    if aside:
        reading.note(f"Set aside, as no {name}: {listing(aside, 10)}.")
    return kept


def _is_numbered_footnote(table: Wide, n: int, first: int) -> bool:
    unlike = is_dated(table.side[first]) and not is_dated(table.side[n])
    return unlike and not any(map(is_amount, table.cells[n]))


def _is_oldest_origin(table: Wide, n: int, kept: list[int]) -> bool:
    """Whether a row such as "2011 and prior" is the longest row of the triangle."""
    if not vocabulary.PRIOR.search(normalise(table.side[n])):
        return False
    full = all(map(is_non_zero, table.cells[n]))
    return full and not any(map(is_figure, table.cells[kept, -1]))


def _continues_triangle(table: Wide, n: int, kept: list[int]) -> bool:
    """Whether a row is one step shorter than the last, as that is than the one before."""
    if len(kept) < 3 or vocabulary.is_premium(table.side[n]):
        return False
    before, last, own = (
        {k for k, cell in enumerate(table.cells[row]) if is_non_zero(cell)}
        for row in (*kept[-2:], n)
    )
    return bool(own) and own < last and len(before) - len(last) == len(last) - len(own)


def _is_first_age(table: Wide, n: int, kept: list[int]) -> bool:
    """Whether the amounts just before the ages are all that one origin, the newest, has."""
    label, cells = normalise(table.side[n]), table.cells[n]
    others = (vocabulary.EXPOSURE, vocabulary.PRIOR, vocabulary.IDENTIFIER, vocabulary.ORIGIN)
    if any(kind.search(label) for kind in others) or len(set(map(text, cells))) < 3:
        return False
    return any(
        is_non_zero(cells[end]) and not any(map(is_non_zero, table.cells[kept, end]))
        for end in (0, -1)
    )


def _belongs(table: Wide, n: int, kept: list[int], name: str, reading: Reading) -> bool:
    """Whether a row of amounts without a usable label may be a part of the triangle."""
    if not kept[0] - 1 <= n <= kept[-1] + 1:
        return False
    label, cells = text(table.side[n]), table.cells[n]
    if _is_sum(table, n, kept, reading):
        return False
    if name == "origin" and n > kept[-1] and not is_period(table.side[n]):
        # A further origin has no more amounts than the one before; a row of averages has.
        first, last, own = (sum(map(is_non_zero, table.cells[k])) for k in (kept[0], kept[-1], n))
        if first > last and own > last + 1 and not re.fullmatch(r"\w*\d{3}\w*", label):
            return False
    if name == "origin" or kept[0] < n < kept[-1] or any(map(str.isdigit, label)):
        return True
    if n > kept[-1]:
        # A further age has fewer amounts than the one before; a summary has one for each origin.
        return not is_amount(cells[-1]) and sum(map(is_amount, cells)) < len(cells) / 2
    counts = [text(cell) for cell in cells]
    is_index = all(map(str.isdecimal, counts)) and set(np.diff([*map(int, counts)])) <= {0, 1}
    return not is_index and (is_filler(label) or label.startswith("#"))


def _is_sum(table: Wide, n: int, kept: list[int], reading: Reading) -> bool:
    """Whether a row is the total of the others, whatever it is called."""
    filled = [column for column, cell in enumerate(table.cells[n]) if is_amount(cell)][:3]
    columns = [_numbers(table, [*kept, n], column, reading) for column in filled]
    return len(filled) > 1 and all(
        values is not None and abs(np.nansum(values[:-1]) - values[-1]) <= 1e-4 * abs(values[-1])
        for values in columns
    )


def _is_summary(label: str) -> bool:
    kinds = (vocabulary.TOTAL, vocabulary.PRIOR, vocabulary.STATISTIC, vocabulary.EXPOSURE)
    return label.endswith(":") or any(kind.search(normalise(label)) for kind in kinds)


def _is_exposure(label: object, reading: Reading) -> bool:
    return names_column(reading.exposure) and normalise(label) == normalise(reading.exposure)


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
    totals = _numbers(table, rows, found[0], reading)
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


def _numbers(table: Wide, rows: list[int], column: int, reading: Reading) -> Floats | None:
    """A column beside the triangle as numbers, or None if it holds something else."""
    try:
        return parse_amounts(table.cells[rows, column], reading.branch(), str)[0]
    except DataError:
        return None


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
