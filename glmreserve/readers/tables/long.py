"""Long tables: a row for each cell, or for each payment."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, listing, option
from glmreserve.core.limits import MAX_PERIODS
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.readers.covariates.columns import from_rows, is_set_apart
from glmreserve.readers.covariates.numbers import parse_numbers
from glmreserve.readers.formats.sheets import Cells, CellTest
from glmreserve.readers.options import PlacedRows, Reading
from glmreserve.readers.parsing.amounts import is_amount, parse_amounts
from glmreserve.readers.parsing.axes import Labels
from glmreserve.readers.parsing.dates import TIME, settle_day_order
from glmreserve.readers.parsing.headings import plain_ages
from glmreserve.readers.parsing.labels import is_period, parse_age
from glmreserve.readers.parsing.vocabulary import (
    PRIOR,
    TOTAL,
    is_blank,
    normalise,
    premium_columns,
    text,
)
from glmreserve.readers.tables.advice import (
    SplitByError,
    check_day_numbers,
    reading_by_segment,
    segment_advice,
    segment_columns,
    segment_that_reads,
    split_by,
)
from glmreserve.readers.tables.assembly import assemble
from glmreserve.readers.tables.columns import find_column, names_column, without_apart
from glmreserve.readers.tables.exposure import found_exposure
from glmreserve.readers.tables.mixtures import (
    OR_ADD,
    Mixture,
    doubt_sum,
    find_mixture,
    find_overlap,
)
from glmreserve.readers.tables.placing import Entries, Placement, place
from glmreserve.readers.tables.roles import doubt_roles, spare_columns
from glmreserve.readers.tables.split_dates import join_dates
from glmreserve.readers.tables.wide_rows import PRIOR_YEARS_SET_ASIDE
from glmreserve.triangle.triangle import Triangle

#: More distinct labels than there are days in 200 years.
_MOST_LABELS = 75_000

SECOND_TABLE = WarningKind(
    "second_table",
    "After a break in a long file, the same cells begin again. They are added to those above, "
    "which is wrong if they are another table, such as the incurred claims.",
    remedy_naming(
        "If that is a second table, set {} to the range of one; if not, set {}.",
        reading_option("cells"),
        reading_option("duplicates", "sum"),
    ),
)
BLANK_AMOUNTS = WarningKind(
    "blank_amounts",
    "Some transactions have no amount. Their cells hold the sum of the other rows, and are too "
    "low if those amounts were lost.",
    Remedy("Fill in their amounts, or remove those rows."),
)
REPEATED_ROWS = WarningKind(
    "repeated_rows",
    "Some rows are equal to an earlier row in every column. They may be equal payments, or one "
    "payment that was extracted twice.",
    remedy_naming(
        "To say whether they count, set {}.", reading_option("duplicates", "sum", "drop")
    ),
)
SEGMENTS_ADDED = WarningKind(
    "segments_added",
    "A column, such as the line of business, splits a table of increments into several "
    "triangles, and they were added into one.",
    remedy_naming(
        "Read each segment as its own triangle, or to add them up set {}.",
        reading_option("duplicates", "sum"),
    ),
)


def read_long(frame: pd.DataFrame, reading: Reading) -> Triangle:
    """Build a triangle from the columns named in `reading`. The index names the rows."""
    reading.layout = "long"
    role = "age" if reading.valuation is None else "valuation"
    roles = [find_column(frame, getattr(reading, name), name) for name in ("origin", role, "value")]
    if len(set(roles)) < 3:
        raise DataError(f"origin, {role} and value must name three different columns.")
    table = frame
    if reading.duplicates == "drop":
        repeats = frame.duplicated()
        frame = frame[~repeats]
        reading.note(f"Rows that repeat an earlier row are set aside: {repeats.sum():,} in all.")
    frame = join_dates(frame, roles, reading)
    keys = [_factorize(frame.iloc[:, position]) for position in roles[:2]]
    aside = _rows_aside(frame, keys, roles, reading)
    breaks = frame.index[aside] if reading.source else pd.Index([])
    if aside.any():
        frame = frame[~aside]
        keys = [_factorize(frame.iloc[:, position]) for position in roles[:2]]
    if frame.empty:
        raise DataError("The table has no rows of data.")
    values, dashes = parse_amounts(
        _cells(frame.iloc[:, roles[2]]), reading, _place(frame, roles[2], reading)
    )
    reading.axis_names = [text(frame.columns[position]) for position in roles[:2]]
    reading.amount_names = [*reading.amount_names, text(frame.columns[roles[2]])]
    untried = reading.branch()

    def trial(rows: Ints) -> Placement:
        part, own = frame.iloc[rows], untried.branch()
        labels = [_factorize(part.iloc[:, position]) for position in roles[:2]]
        return place(_entries(part, roles, labels, values[rows], dashes[rows], own), own)

    try:
        entries = _entries(frame, roles, keys, values, dashes, reading)
        placed = place(entries, reading)
    except DataError:
        # Segments are read with one order of day and month, so splitting cannot mend that.
        settle_day_order([*keys[0][1], *keys[1][1]], untried)
        advice = segment_that_reads(without_apart(frame, reading), roles, trial)
        if advice:
            raise DataError(advice) from None
        raise
    doubt_roles(frame, roles, entries, placed, reading)
    _check_repeats(frame, roles, entries, placed, reading)
    _doubt_second_table(frame, breaks, placed, reading)
    exposure = _exposure(frame, roles, entries, placed, reading)
    covariates = _covariates(frame, roles, placed, reading)
    if reading.on_placed is not None:
        calendar = placed.rows * placed.periods.ratio + placed.columns + 1
        reading.on_placed(PlacedRows(table, frame.index, values, calendar, placed.periods, reading))
    return assemble(entries, placed, exposure, covariates, reading)


def _entries(
    frame: pd.DataFrame,
    roles: list[int],
    keys: list[tuple[Ints, list[object]]],
    values: Floats,
    dashes: Mask,
    reading: Reading,
) -> Entries:
    """The amounts with their labels. `keys` has the codes and labels of each axis."""
    (origin_codes, origins), (development_codes, developments) = keys
    role = "age" if reading.valuation is None else "valuation"
    check_day_numbers(frame.columns[roles[0]], origins, "origin", reading)
    check_day_numbers(frame.columns[roles[1]], developments, role, reading)
    if role == "age":
        developments = plain_ages(developments)
    return Entries(
        _labels(origin_codes, origins, _place(frame, roles[0], reading)),
        _labels(development_codes, developments, _place(frame, roles[1], reading)),
        origin_codes,
        development_codes,
        values,
        dashes,
        _place(frame, roles[2], reading),
    )


def _cells(column: pd.Series) -> Cells | Floats:
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return column.to_numpy(dtype=object)


def _place(frame: pd.DataFrame, position: int, reading: Reading) -> Callable[[int], str]:
    heading = text(frame.columns[position])
    return lambda row: f"{reading.row_word} {frame.index[row]}, column {heading!r}"


def _labels(codes: Ints, cells: list[object], where: Callable[[int], str]) -> Labels:
    return Labels(cells, lambda position: where(int((codes == position).argmax())))


def _factorize(column: pd.Series) -> tuple[Ints, list[object]]:
    """Codes and distinct labels, so that each date is parsed once; times of day are dropped."""
    if pd.api.types.is_datetime64_any_dtype(column) and column.dtype.kind == "M":
        column = column.dt.tz_localize(None).dt.normalize()
    try:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
    except TypeError:
        raise DataError(f"Column {column.name!r} holds lists; give one label a row.") from None
    if len(distinct) > _MOST_LABELS // 10:
        days = pd.Series(np.asarray(distinct)).astype(str).str.replace(TIME, "", regex=True)
        merged, fewer = pd.factorize(days, use_na_sentinel=False)
        if len(fewer) < len(distinct):
            codes, distinct = merged[codes], fewer
    if len(distinct) > _MOST_LABELS:
        raise DataError(
            f"Column {column.name!r} has {len(distinct):,} different values, too many for dates "
            "or ages. Name another column."
        )
    return codes.astype(np.int64, copy=False), distinct.tolist()


def _rows_aside(
    frame: pd.DataFrame, keys: list[tuple[Ints, list[object]]], roles: list[int], reading: Reading
) -> Mask:
    """Blank rows, totals, prior years, repeated headings and footnotes."""

    def flagged(axis: int, test: CellTest) -> Mask:
        codes, cells = keys[axis]
        flags = np.array([bool(test(cell)) for cell in cells], dtype=bool)
        return flags[codes] if flags.any() else np.zeros(len(codes), dtype=bool)

    def is_summary(cell: object) -> object:
        name = normalise(cell) if isinstance(cell, str) and not cell[-1:].isdigit() else ""
        return TOTAL.search(name) or PRIOR.search(name)

    heading = text(frame.columns[roles[0]])
    aside = (
        flagged(0, is_summary) | flagged(1, is_summary) | flagged(0, lambda c: text(c) == heading)
    )
    no_origin = flagged(0, is_blank)
    no_development = flagged(1, is_blank)
    aside |= no_origin & no_development & frame.iloc[:, roles[2]].isna().to_numpy()
    for row in np.flatnonzero(no_development & ~aside):
        cells = frame.iloc[row].tolist()
        is_total = no_origin[row] and any(TOTAL.search(normalise(cell)) for cell in cells)
        is_text = not is_amount(cells[roles[2]]) and not is_period(cells[roles[0]])
        aside[row] = is_total or is_text
        if not aside[row]:
            break  # The row is refused later, by name.
    shown = [row for row in np.flatnonzero(aside)[:1000] if not frame.iloc[row].map(is_blank).all()]
    if shown:
        names = listing(f"{frame.index[row]} ({_first_text(frame.iloc[row])!r})" for row in shown)
        reading.note(f"Set aside, as no part of the triangle: {reading.row_word} {names}.")
        if reading.valuation is None:
            prior = flagged(0, lambda cell: is_summary(cell) and PRIOR.search(normalise(cell)))
            _doubt_prior(frame, roles, keys[1], prior, aside, reading)
    return aside


def _doubt_prior(
    frame: pd.DataFrame,
    roles: list[int],
    ages: tuple[Ints, list[object]],
    prior: Mask,
    aside: Mask,
    reading: Reading,
) -> None:
    """Warn if rows such as "2011 and prior" alone reach the last age."""
    codes, labels = ages
    numbers = np.array([(parse_age(label) or (-1,))[0] for label in labels])[codes]
    beyond = np.flatnonzero(prior & (numbers > numbers[~aside].max(initial=-1)))
    if beyond.size:
        reading.warn(
            PRIOR_YEARS_SET_ASIDE(
                f"{text(frame.iloc[beyond[0], roles[0]])[:40]!r} ({reading.row_word} "
                f"{frame.index[beyond[0]]}) is set aside, as it is no one origin, and with it the "
                "only amount at the last age."
            )
        )


def _first_text(row: pd.Series) -> str:
    return next(filter(None, map(text, row)))[:40]


def _doubt_second_table(
    frame: pd.DataFrame, breaks: pd.Index, placed: Placement, reading: Reading
) -> None:
    """Warn of a table of cells that begins again after a break, far down a large file."""
    if breaks.empty or reading.duplicates or reading.cumulative or not reading.source:
        return
    cell = placed.rows * len(placed.periods.ages) + placed.columns
    repeats = pd.Index(cell[: MAX_PERIODS**2]).duplicated()
    again = int(repeats.argmax())
    if (
        again > 2
        and frame.index.dtype.kind == "i"
        and frame.index[again] - 1 in breaks
        and cell[again] == cell[0]
    ):
        reading.warn(
            SECOND_TABLE(
                f"The cells begin again at {reading.row_word} {frame.index[again]}, and are added "
                "to those above."
            )
        )


def _check_repeats(
    frame: pd.DataFrame, roles: list[int], entries: Entries, placed: Placement, reading: Reading
) -> None:
    """Payments are summed into cells; amounts to date, segments and slips must not be."""
    rows = np.flatnonzero((placed.columns >= 0) & ~np.isnan(entries.values))
    everywhere = placed.rows * len(placed.periods.ages) + placed.columns
    cell = everywhere[rows]
    counts = np.bincount(cell)
    cells = int(np.count_nonzero(counts))
    if cells == len(rows):
        return
    reading.note(f"{len(rows):,} rows are summed into {cells:,} cells.")
    blank = np.isnan(entries.values) & ~entries.dashes
    blank[blank] = (placed.columns[blank] >= 0) & np.isin(everywhere[blank], np.flatnonzero(counts))
    if blank.any():
        reading.warn(
            BLANK_AMOUNTS(
                f"Rows without an amount add nothing to their cells: {blank.sum():,} in all, "
                f"first at {entries.place(int(blank.argmax()))}."
            )
        )
    mixture = find_mixture(frame, spare_columns(frame, roles, reading))
    mixture = mixture or find_overlap(entries, placed, reading)
    if reading.duplicates == "sum":
        doubt_sum(mixture, reading)
        return
    first, second = rows[cell == cell[(counts[cell] > 1).argmax()]][:2]
    clash = (
        f"{reading.row_word.capitalize()}s {frame.index[first]} and {frame.index[second]} are both "
        f"for {placed.periods.origins[placed.rows[first]]} at age "
        f"{placed.periods.ages[placed.columns[first]]}"
    )
    names = []
    if len(rows) < 200 * cells:
        others = without_apart(frame.iloc[rows], reading)
        names = segment_columns(others, [*roles, *reading.joined], cell)
    if names:
        _doubt_segments(clash, names, mixture, reading)
        return
    choice = option("duplicates", "sum", "drop")
    if reading.cumulative:
        remedy = "Correct it."
        if np.count_nonzero(~frame.iloc[rows].astype(str).duplicated()) == cells:
            remedy = f"The rows are the same; to keep one, set {option('duplicates', 'drop')}."
        elif mixture is not None and mixture.heading is None:
            remedy = f"Keep one, since {mixture}."
        elif mixture is not None and mixture.heading is not None:
            remedy = f"The {segment_advice([mixture.heading])}."
        elif 2 * np.count_nonzero(counts > 1) > cells:
            # Adding up a stray row would only double one cell.
            remedy = f"If each row is a part of its cell, set {option('duplicates', 'sum')}."
        raise DataError(f"{clash}, and a cell has one amount to date. {remedy}")
    doubt_sum(mixture, reading)
    repeats = _exact_repeats(frame, entries)
    if repeats.size:
        finding = (
            f"Rows repeat an earlier row in every column: {len(repeats):,} in all, first "
            f"{reading.row_word} {frame.index[repeats[0]]}."
        )
        if len(rows) - len(repeats) == cells and 2 * len(repeats) < cells:
            raise DataError(f"{finding} Say whether they count: {choice}.")
        reading.warn(REPEATED_ROWS(f"{finding} They are counted."))


def _doubt_segments(
    clash: str, names: list[str], mixture: Mixture | None, reading: Reading
) -> None:
    """Refuse a table that these columns split. Increments in memory are added, with a warning."""
    may_add = mixture is None or mixture.may_add
    if reading.cumulative or reading.source:
        adding = OR_ADD if may_add else ""
        raise DataError(f"{clash}: {segment_advice(names)}{adding}.") from SplitByError(names)
    if not may_add:
        doubt_sum(mixture, reading)
        return
    remedy = remedy_naming(
        "Read them with {}, or to add them up set {}.",
        reading_by_segment(names),
        reading_option("duplicates", "sum"),
    )
    reading.warn(SEGMENTS_ADDED(f"{clash}: {split_by(names)}.", remedy=remedy))


def _exact_repeats(frame: pd.DataFrame, entries: Entries) -> Ints:
    # Comparing a hash first keeps the text columns of a million rows out of it.
    key = entries.origin_codes * _MOST_LABELS + entries.development_codes
    mixed = pd.util.hash_array(entries.values) + key.view(np.uint64)
    in_order = np.sort(mixed)
    repeated = np.unique(in_order[1:][in_order[1:] == in_order[:-1]])
    suspects = np.flatnonzero(pd.Series(mixed).isin(repeated).to_numpy() & entries.non_zero)
    return suspects[frame.iloc[suspects].astype(str).duplicated().to_numpy()]


def _exposure(
    frame: pd.DataFrame, roles: list[int], entries: Entries, placed: Placement, reading: Reading
) -> object:
    """The exposure by origin. It repeats on every row of an origin, so it is never summed."""
    spare = [n for n in range(frame.shape[1]) if n not in (*roles, *reading.joined)]
    exposure = reading.exposure
    if names_column(exposure):
        position = find_column(frame, exposure, "exposure")
        exposure = _by_origin(frame, position, placed, reading)
        spare = [n for n in spare if n != position]
        reading.exposure_names = [text(frame.columns[position])]
    elif exposure is None and reading.source:

        def read(position: int) -> tuple[Floats, Callable[[int], str]]:
            where = _place(frame, position, reading)

            def cell(origin: int) -> str:
                rows = np.flatnonzero(placed.rows == origin)
                return where(int(rows[0])) if rows.size else "it has no row"

            return _by_origin(frame, position, placed, reading.branch()), cell

        headings = {
            n: text(frame.columns[n])
            for n in premium_columns([*frame.columns])
            if n in spare_columns(frame, roles, reading) and _has_amounts(frame.iloc[:, n])
        }
        exposure = found_exposure(headings, read, reading)
        if exposure is not None:
            spare = [n for n in spare if n not in headings]
    spare = [n for n in spare if not is_set_apart(reading, frame.columns[n])]
    if spare and reading.source:
        reading.note(f"Columns not used: {listing(repr(text(frame.columns[n])) for n in spare)}.")
    return exposure


def _has_amounts(column: pd.Series) -> bool:
    return any(map(is_amount, column.unique()[:MAX_PERIODS]))


def _covariates(
    frame: pd.DataFrame, roles: list[int], placed: Placement, reading: Reading
) -> dict[str, Floats]:
    """Those that are columns of the table, each in the order of the grid."""
    found = {}
    for declared in reading.covariate_columns:
        position = find_column(frame, declared.heading, f"The covariate {declared.name}")
        if position in (*roles, *reading.joined):
            raise DataError(
                f"The column {declared.heading!r} holds the origins, the development or the "
                f"amounts. Name another for the covariate {declared.name}."
            )
        where = _place(frame, position, reading)
        values = parse_numbers(_cells(frame.iloc[:, position]), reading, where)
        cells = placed.rows, placed.columns
        found[declared.name] = from_rows(declared, values, placed.periods, cells, where)
    return found


def _by_origin(frame: pd.DataFrame, position: int, placed: Placement, reading: Reading) -> Floats:
    where = _place(frame, position, reading)
    values, _ = parse_amounts(_cells(frame.iloc[:, position]), reading, where)
    given = ~np.isnan(values)
    vector = np.full(len(placed.periods.origins), np.nan)
    vector[placed.rows[given][::-1]] = values[given][::-1]
    differs = given & ~np.isclose(values, vector[placed.rows], rtol=1e-12, atol=0)
    if differs.any():
        row = int(differs.argmax())
        raise DataError(
            f"The exposure of origin {placed.periods.origins[placed.rows[row]]} is "
            f"{text(vector[placed.rows[row]])}, but {text(values[row])} at {where(row)}. Give one "
            "value for each origin, repeated on its rows, or pass the values themselves."
        )
    return vector
