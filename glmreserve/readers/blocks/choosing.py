"""Choosing one table of a sheet."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, listing, option, suggestion
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.readers.addresses import column_letters, parse_range
from glmreserve.readers.blocks.grid import Block
from glmreserve.readers.blocks.kinds import Survey, Table
from glmreserve.readers.blocks.layout import NoTableError, to_frame, wants_long
from glmreserve.readers.blocks.premiums import find_premiums
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.labels import is_dated
from glmreserve.readers.parsing.vocabulary import normalise, text

_MOST_DESCRIBED = 40

LINK_RATIOS = WarningKind(
    "link_ratios",
    "The table that was read seems to hold development factors. A projection of them is no "
    "reserve.",
    Remedy(
        "Choose the amounts with the option table.",
        flag="Choose the amounts with --table.",
        key="Choose the amounts with the key table.",
        field="Choose the table of amounts on the Data tab.",
    ),
)
STRAY_ROW = WarningKind(
    "stray_row",
    "A row with an origin and amounts stands below the table, apart from it, and is set aside. "
    "If it is the latest origin, the reserve lacks it.",
    remedy_naming("To include it, set {} to the table's range.", reading_option("cells")),
)
UNCALCULATED_FORMULA = WarningKind(
    "uncalculated_formula",
    "A program wrote formulas into the workbook without calculating them, so that their saved "
    "results are 0.",
    Remedy("Open it in a spreadsheet program, recalculate it and save it."),
)


class SeveralTablesError(DataError):
    """More than one table could be meant."""


def read_chosen(survey: Survey, reading: Reading) -> pd.DataFrame:
    """The table that the options name, or else the only triangle."""
    if reading.cells is not None:
        return _read_range(survey, reading.cells, reading)
    table = (
        named_table(survey, reading.table) if reading.table is not None else _only(survey, reading)
    )
    if table is None:
        _note_repeated(survey, range(survey.grid.height), range(survey.grid.width), reading)
        _doubt_formulas(survey, None, reading)
        return to_frame(survey.sheet, reading)
    block = survey.blocks[table.number - 1]
    if table.kind == "by origin" and reading.table is not None and reading.layout is None:
        raise DataError(
            f"Table {table} has a row for each origin but no ages, so it is no triangle. The "
            f"tables are {describe(survey.tables)}."
        )
    if table.kind == "link ratios":
        reading.warn(LINK_RATIOS(f"Table {table} seems to hold link ratios, not claims."))
    _report_rest(survey, table, reading)
    _note_repeated(survey, block.rows, block.columns, reading)
    _doubt_formulas(survey, block, reading)
    if len(survey.blocks) > 1:
        find_premiums(survey, block, reading)
    reading.captions = [block.title, *block.captions]
    return _frame(survey, block, reading)


def describe(tables: list[Table]) -> str:
    """Tables for a message."""
    names = [str(table) for table in tables[:_MOST_DESCRIBED]]
    if len(tables) > _MOST_DESCRIBED:
        names.append(f"and {len(tables) - _MOST_DESCRIBED} more")
    return "; ".join(names)


def _several(tables: list[Table], what: str) -> SeveralTablesError:
    return SeveralTablesError(
        f"{what}: {describe(tables)}. Choose one by its number or title with {option('table')}, "
        f"or by its range with {option('cells')}."
    )


def named_table(survey: Survey, wanted: int | str) -> Table:
    """The table of that number or title."""
    tables = survey.tables
    if text(wanted).isdecimal() and 1 <= int(wanted) <= len(tables):
        return tables[int(wanted) - 1]
    name = normalise(wanted)
    titles = [[normalise(t) for t in (b.title, *b.captions)] for b in survey.blocks]
    is_title = isinstance(wanted, str) and name and not (name.isdecimal() and len(name) < 4)
    padded = [[f" {line} " for line in lines] for lines in titles]
    for matches in (
        [name in lines[:2] for lines in titles],
        [f" {name} " in lines[0] for lines in padded],
        [any(f" {name} " in line for line in lines) for lines in padded],
    ):
        found = [table for table, match in zip(tables, matches, strict=True) if is_title and match]
        found = [table for table in found if table.holds_claims] or found
        if len(found) > 1:
            raise _several(found, f"Several tables have {wanted!r} in their title")
        if found:
            return found[0]
    hint = suggestion(wanted, [table.title for table in tables]) if is_title else ""
    have = f"the tables are {describe(tables)}" if tables else "no table was found"
    raise NoTableError(f"There is no table {wanted!r}; {have}.{hint}")


def _only(survey: Survey, reading: Reading) -> Table | None:
    """The one table that can be meant; None if the sheet is to be read as a whole."""
    pairs = list(zip(survey.tables, survey.blocks, strict=True))
    if reading.header_row:
        lines = survey.sheet.lines
        pairs = [
            (table, block)
            for table, block in pairs
            if block.header is not None
            and block.top <= block.header
            and lines[block.top] <= reading.header_row <= lines[block.header]
        ]
    elif reading.header_row == 0:
        pairs = [(table, block) for table, block in pairs if block.header is None]
    if wants_long(reading):
        pairs = [(table, block) for table, block in pairs if not block.ages]
        headed = [pair for pair in pairs if _has_columns(survey, pair[1], reading)]
        pairs = headed or pairs
    elif reading.layout == "wide":
        pairs = [pair for pair in pairs if pair[0].kind != "long table"]
    tables = [table for table, _ in pairs]
    claims = [table for table in tables if table.holds_claims]
    if len(claims) > 1:
        raise _several(survey.tables, f"There are {len(claims)} triangles among the tables")
    if not claims and reading.claims_only:
        raise NoTableError("It holds no triangle.")
    if claims:
        # Without headings, nothing shows that columns which stand apart are another table.
        own = survey.blocks[claims[0].number - 1]
        whole = all(
            block.header is None and block.top <= own.rows[-1] and own.top <= block.rows[-1]
            for block in survey.blocks
        )
        return None if whole else claims[0]
    if len(tables) == 1 and (tables[0].kind == "link ratios" or reading.header_row):
        return tables[0]
    if len({block.rows[0] for _, block in pairs}) > 1 and not reading.header_row:
        raise _several(survey.tables, "None of the tables is plainly a triangle")
    return None


def _has_columns(survey: Survey, block: Block, reading: Reading) -> bool:
    if block.header is None:
        return False
    headings = set(map(normalise, survey.grid.cells[block.header, block.columns]))
    named = (reading.origin, reading.age, reading.valuation, reading.value)
    return all(name is None or normalise(name) in headings for name in named)


def _frame(survey: Survey, block: Block, reading: Reading) -> pd.DataFrame:
    grid, above = survey.grid, []
    if block.header is not None:
        above = list(range(min(block.top, block.header), block.header + 1))
    elif block.top and grid.free[block.top - 1, block.columns].sum() > 2:
        # Headings that were not understood must be refused, not passed over.
        above = [block.top - 1]
    part = survey.sheet.part([*above, *block.rows], block.columns)
    if block.header is None:
        return to_frame(part, reading)
    reading.layout = reading.layout or ("wide" if block.ages else "long")
    return to_frame(part, reading, len(above) - 1)


def _read_range(survey: Survey, cells: str, reading: Reading) -> pd.DataFrame:
    (first, last), (left, right) = parse_range(cells)
    for table, block in zip(survey.tables, survey.blocks, strict=True):
        headed = block.header is not None and reading.header_row is None
        if headed and parse_range(table.cells) == ((first, last), (left, right)):
            # Its headings or origins may be those of the table beside it.
            reading.cells, reading.table = None, table.number
            return read_chosen(survey, reading)
    sheet = survey.sheet
    rows = [n for n, line in enumerate(sheet.lines) if first <= line <= last]
    columns = list(range(left, min(right + 1, survey.grid.width)))
    rows = [row for row in rows if survey.grid.filled[row, columns].any()]
    if not rows:
        raise NoTableError(f"The cells {cells} are empty. Check {option('cells')}.")
    reading.note(f"Read from the cells {cells}.")
    _note_repeated(survey, rows, columns, reading)
    inside = Survey(sheet.part(rows, columns))
    around = [
        b
        for b in survey.blocks
        if b.top <= rows[len(rows) // 2] <= b.rows[-1] and columns[len(columns) // 2] in b.columns
    ]
    if around and len(survey.blocks) > 1:
        find_premiums(survey, around[0], reading)
    reading.captions = [line for block in around for line in (block.title, *block.captions)]
    if any(block.ages for block in inside.blocks) and (
        len({block.header for block in inside.blocks}) > 1
        or len({block.left for block in inside.blocks}) > 1
    ):
        reading.cells = None
        return read_chosen(inside, reading)
    _doubt_formulas(inside, None, reading)
    return to_frame(inside.sheet, reading)


def _report_rest(survey: Survey, table: Table, reading: Reading) -> None:
    """Say what else is on the sheet, and warn of a row that may have been meant for the table."""
    grid, block = survey.grid, survey.blocks[table.number - 1]
    others = [other for other in survey.tables if other is not table]
    if others:
        reading.note(f"Read table {table}. Set aside: {describe(others)}; see {option('table')}.")
    loose = np.flatnonzero(grid.free.any(axis=1)).tolist()
    places = {
        "above": [row for row in loose if row < block.top],
        "beside": [row for row in loose if block.top <= row <= block.rows[-1]],
        "below": [row for row in loose if row > block.rows[-1]],
    }
    for place, rows in places.items():
        if rows and not others:
            starts = (repr(text(grid.cells[row, grid.free[row].argmax()])[:60]) for row in rows)
            reading.note(f"Set aside {place} the table: {listing(starts, 3)}.")
    if block.side is None:
        return
    amounts = block.ages or [n for n in block.columns if n != block.side]
    for row in places["below"]:
        label = grid.cells[row, block.side]
        if grid.free[row, block.side] and is_dated(label) and grid.has_figures(row, amounts):
            reading.warn(
                STRAY_ROW(
                    f"{reading.row_word.capitalize()} {grid.lines[row]} has amounts for "
                    f"{text(label)} but stands apart from the table, {table.cells}, and is set "
                    "aside."
                )
            )
            break


def _note_repeated(
    survey: Survey, rows: Iterable[int], columns: Iterable[int], reading: Reading
) -> None:
    if not survey.repeated:
        return
    own_rows, own_columns = set(rows), set(columns)
    filled = {row for row, column in survey.repeated if row in own_rows and column in own_columns}
    if filled:
        lines = listing((survey.grid.lines[row] for row in sorted(filled)), 3)
        reading.note(
            "Each origin is written once, and is taken to hold for the rows under it: "
            f"{reading.row_word}s {lines}."
        )


def _doubt_formulas(survey: Survey, block: Block | None, reading: Reading) -> None:
    sheet = survey.sheet
    if not sheet.doubtful:
        return
    lines = set(sheet.lines if block is None else [sheet.lines[row] for row in block.rows])
    columns = {sheet.places[n] for n in (block.columns if block else range(len(sheet.places)))}
    cells = [f"{column_letters(c)}{r}" for r, c in sheet.doubtful if r in lines and c in columns]
    if cells:
        reading.warn(
            UNCALCULATED_FORMULA(
                f"The formula in {listing(cells)} is read as 0, but the workbook was saved "
                "without being calculated."
            )
        )
