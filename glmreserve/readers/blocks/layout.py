"""From the cells of one table to a DataFrame with its headings."""

from __future__ import annotations

import re

import pandas as pd

from glmreserve.core.errors import DataError, OptionError, listing, option
from glmreserve.readers.addresses import column_letters
from glmreserve.readers.blocks.interleaved import with_kinds
from glmreserve.readers.formats.sheets import Cells, Line, Sheet
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_amount, is_filler
from glmreserve.readers.parsing.headings import (
    are_origins,
    is_development,
    is_run,
    is_wide_header,
    plain_ages,
    roles,
)
from glmreserve.readers.parsing.labels import (
    is_dated,
    is_period,
)
from glmreserve.readers.parsing.vocabulary import is_blank, is_premium, normalise, text

#: How far down a sheet the headings are looked for.
_SEARCH_ROWS = 100
_PERIOD = re.compile("year|half|quarter|month|period|date")
_TEMPLATE_CODE = re.compile(r"[CR]\d{4}")


class NoTableError(DataError):
    """A sheet holds no table at all, as opposed to a faulty one."""


def wants_long(reading: Reading) -> bool:
    """Whether the options speak of a long table."""
    named = (reading.age, reading.valuation, reading.value)
    return reading.layout == "long" or (reading.layout is None and named != (None, None, None))


def _is_long_header(row: Line, below: Cells, reading: Reading) -> bool:
    names = [n for n, cell in enumerate(row) if not is_blank(cell)]
    if len(names) < 3 or any(is_amount(row[n]) or is_dated(row[n]) for n in names):
        return False
    unheaded = sum(not is_blank(cell) for n, cell in enumerate(below[0]) if n not in names)
    if unheaded > 1 and is_wide_header(below[0]) and not _is_data(below[0]):
        return False
    # Under headings that are known, labels that are not understood get their own error later.
    named = reading.origin is not None and normalise(reading.origin) in map(normalise, row)
    needed = 2 if named or roles(row) >= 3 else 3
    return any(sum(is_amount(c) or is_dated(c) for c in cells[:100]) >= needed for cells in below)


def _find_header(sheet: Sheet, reading: Reading) -> int | None:
    """The position of the row of headings, if there is one. Sets ``reading.layout``."""
    cells = sheet.cells
    if wants_long(reading):
        reading.layout = "long"
    if reading.header_row:
        if reading.header_row not in sheet.lines:
            raise OptionError(f"header_row is {reading.header_row}, but that row is empty.")
        position = sheet.lines.index(reading.header_row)
        reading.layout = reading.layout or ("wide" if is_wide_header(cells[position]) else "long")
        return position
    if reading.header_row == 0:
        return None
    for position in range(min(len(cells) - 1, _SEARCH_ROWS)):
        row, below = cells[position], cells[position + 1 : position + 4]
        count = sum(map(is_development, plain_ages(row)))
        widest = max(sum(map(is_amount, cells)) for cells in below)
        if reading.layout != "long" and widest and 2 * count >= widest - 1 and is_wide_header(row):
            if _is_above_header(row, below[0]):
                continue
            if not _continues_origins(row, below):
                reading.layout = "wide"
                return position
        if reading.layout != "wide" and _is_long_header(row, below[:2], reading):
            reading.layout = "long"
            return position
        if _is_data(row) and _is_data(below[0]):
            break
    return None


def _is_above_header(row: Line, following: Line) -> bool:
    """A title that holds one date or number, or the same ages in another unit."""
    count, again = (sum(map(is_development, cells)) for cells in (row, following))
    twice = count == again > 3 and is_wide_header(following) and not any(map(is_dated, row))
    return (count == 1 or twice) and not _is_data(following)


def _continues_origins(row: Line, below: Cells) -> bool:
    """A first row of small counts, such as 1,2,3, over origins 2 and 3."""
    firsts = [text(cells[0]) for cells in (row, *below)]
    return len(firsts) > 2 and firsts == [str(n + 1) for n in range(len(firsts))]


def _is_data(row: Line) -> bool:
    filled = [cell for cell in row if not is_filler(cell)]
    starts = len(filled) >= 2 and (is_period(filled[0]) or is_amount(filled[0]))
    return starts and is_amount(filled[-1])


def to_frame(sheet: Sheet, reading: Reading, header: int | None = None) -> pd.DataFrame:
    """The table of a sheet, with headings as columns and line numbers as the index.

    Without the position of the `header`, it is looked for. Sets ``reading.layout`` and
    ``reading.column_places``.
    """
    if not sheet.lines:
        raise NoTableError("There is no table: the file or sheet is empty.")
    known = header is not None
    if not known:
        header = _find_header(sheet, reading)
    if header is None:
        first = next((n for n, row in enumerate(sheet.cells[:_SEARCH_ROWS]) if _is_data(row)), None)
        if first is None:
            raise NoTableError(
                f"No table of amounts was found; the first row is "
                f"{listing(repr(text(cell)[:40]) for cell in sheet.cells[0])}. Check "
                f"{option('delimiter' if reading.delimiter else 'sheet')} and "
                f"{option('header_row')}, or give the table's range: {option('cells')}."
            )
        headings, titles = _invent_headings(sheet.cells[first:], reading), first
        _check_titles(sheet, first, reading)
    else:
        first, titles = header + 1, header
        headings = _headings(sheet, header, reading)
    if titles and not known:
        reading.captions = [*reading.captions, *map(text, sheet.cells[:titles].flat)]
        shown = (_start(row) for row in sheet.cells[:titles])
        reading.note(f"Set aside above the table: {listing(shown, 3)}.")
    cells, lines = sheet.cells[first:], sheet.lines[first:]
    if reading.layout == "wide":
        body = Sheet(*_without_repeats(cells, lines, headings), sheet.columns)
        sheet, headings = with_kinds(body, headings, reading)
        cells, lines = sheet.cells, sheet.lines
    used = [
        n for n, name in enumerate(headings) if text(name) or not all(map(is_blank, cells[:, n]))
    ]
    by_letter = reading.delimiter is None
    places = [sheet.places[n] for n in used]
    reading.column_places = [f"column {column_letters(n) if by_letter else n + 1}" for n in places]
    columns = pd.Index([headings[n] for n in used], dtype=object)
    frame = pd.DataFrame(cells[:, used], index=lines, columns=columns, dtype=object)
    frame.attrs["positions"] = places
    if reading.delimiter is not None and header is not None:
        _check_overflow(frame, reading)
    return frame


def _start(row: Line) -> str:
    return repr(next(filter(None, map(text, row)), "")[:60])


def _headings(sheet: Sheet, header: int, reading: Reading) -> list[object]:
    headings = list(sheet.cells[header])
    body = sheet.cells[header + 1 :]
    if len(body) and _has_row_names(headings, body, reading):
        return ["", *headings[:-1]]
    numbered = reading.layout == "wide" and is_development(headings[0]) and are_origins(body[:, 0])
    if numbered and (text(headings[0]) == "0" or is_dated(body[0, 0])):
        headings[0] = ""
    # A heading that is merged over two rows stands in the upper or the lower one.
    upper = sheet.cells[header - 1] if header else [""] * len(headings)
    lower = body[0] if len(body) and reading.layout == "wide" else [""] * len(headings)
    if (
        reading.layout == "long"
        and not any(map(is_blank, upper))
        and roles(upper) > roles(headings)
    ):
        # The lower row holds units, or ends the names: "Accident" over "year".
        ends = [cell if _PERIOD.fullmatch(normalise(cell)) else "" for cell in headings]
        return [f"{text(name)} {text(end)}".strip() for name, end in zip(upper, ends, strict=True)]
    two_rows = sum(not is_blank(cell) for cell in upper) > 1
    first = next((n for n, cell in enumerate(plain_ages(headings)) if is_development(cell)), None)
    for n, cell in enumerate(headings):
        if is_blank(cell):
            leads = n > 0 if first is None else n < first and not are_origins(body[:, n])
            named = vocabulary.ORIGIN.search(normalise(upper[n])) and two_rows
            if (leads or named) and not is_development(upper[n]) and (two_rows or n):
                headings[n] = upper[n]
            if leads or n > (first or 0):
                if _is_side_heading(lower[n]):
                    headings[n] = lower[n]
                elif _is_side_heading(upper[n]):
                    headings[n] = upper[n]
        elif n and not is_premium(cell) and not is_development(cell):
            other = lower[n] if is_premium(lower[n]) or not two_rows else upper[n]
            if is_premium(other):
                headings[n] = f"{text(other)} {text(cell)}"
    return headings


def _has_row_names(headings: Line, body: Cells, reading: Reading) -> bool:
    """R writes no heading over its row names, so that the headings are one short."""
    if not is_blank(headings[-1]) or is_blank(headings[0]) or is_blank(body[0, -1]):
        return False
    if reading.layout == "wide":
        return is_development(plain_ages(headings)[0]) and are_origins(body[:, 0])
    names = [text(cell) for cell in body[:200, 0]]
    if (
        reading.delimiter is None
        or len(set(names)) < len(names)
        or any(map(is_blank, body[:200, -1]))
    ):
        return False
    # Unquoted commas in the amounts also make each row longer than the headings.
    is_identifier = vocabulary.IDENTIFIER.search(normalise(headings[0]))
    counted = all(map(str.isdecimal, names)) and not is_identifier
    return counted or reading.delimiter != ","


def _is_side_heading(cell: object) -> bool:
    kinds = (vocabulary.TOTAL, vocabulary.EXPOSURE, vocabulary.STATISTIC)
    return len(text(cell)) < 30 and any(kind.search(normalise(cell)) for kind in kinds)


def _are_records(cells: Cells) -> bool:
    """Whether rows without headings are origin, development and amount, and no small triangle."""
    if cells.shape[1] != 3 or any(map(is_blank, cells[:3, 2])):
        return False
    origins, developments = cells[:50, 0], cells[:50, 1]
    repeats = len(set(map(text, origins))) < len(origins) and is_development(developments[0])
    dates = is_dated(developments[0]) and not is_amount(developments[0])
    return is_period(origins[0]) and (repeats or dates)


def _invent_headings(cells: Cells, reading: Reading) -> list[object]:
    used = [n for n in range(cells.shape[1]) if not all(map(is_blank, cells[:, n]))]
    headings: list[object] = [""] * cells.shape[1]
    if reading.layout == "long" or (reading.layout is None and _are_records(cells[:, used])):
        reading.layout = "long"
        names: Line = range(1, len(used) + 1)
        if len(used) == 3 and (reading.origin, reading.value) == (None, None):
            names = ("origin", "development", "amount")
        reading.note(f"There are no headings; the columns are taken as {listing(names)}.")
    else:
        reading.layout = "wide"
        first = cells[:20, used[0]]
        dated = [cell for cell in first if is_dated(cell)]
        labelled = are_origins(first) or (len(dated) > max(2, len(first) / 2) and is_run(dated))
        used = list(range(used[0], used[-1] + 1))
        names = ["origin", *range(1, len(used))] if labelled else range(1, len(used) + 1)
        reading.note("There are no headings, so ages are numbered from 1.")
    for n, name in zip(used, names, strict=True):
        headings[n] = name
    return headings


def _check_titles(sheet: Sheet, first: int, reading: Reading) -> None:
    """Without headings, a row of numbers above the table may be its damaged first row."""
    for row, line in zip(sheet.cells[:first], sheet.lines, strict=False):
        if sum(not is_blank(cell) for cell in row) > 2:
            raise DataError(
                f"{reading.row_word.capitalize()} {line} ({listing(map(text, row))}) is neither a "
                "run of ages, such as 0, 1, 2 or 12, 24, 36, nor a row of amounts. Correct it, or "
                f"name the row of headings: {option('header_row')}."
            )


def _without_repeats(cells: Cells, lines: list[int], headings: Line) -> tuple[Cells, list[int]]:
    """Drop headings that are repeated for a new page, and a template's row of column codes."""
    ages = [n for n, cell in enumerate(plain_ages(headings)) if is_development(cell)][:3]
    if len(ages) < 2 or not ages[0]:
        return cells, lines

    def is_heading(row: Line) -> bool:
        same = all(text(row[n]) == text(headings[n]) for n in ages)
        coded = _TEMPLATE_CODE.fullmatch(text(row[ages[0]]))
        return bool(coded) or (same and not any(map(is_period, row[: ages[0]])))

    kept = [n for n, row in enumerate(cells) if not is_heading(row)]
    return cells[kept], [lines[n] for n in kept]


def _check_overflow(frame: pd.DataFrame, reading: Reading) -> None:
    """Cells past the last heading mean that an unquoted delimiter has split an amount."""
    if len(frame.columns) and is_blank(frame.columns[-1]):
        headed = max((n for n, name in enumerate(frame.columns) if text(name)), default=0)
        for line, row in zip(frame.index, frame.to_numpy(), strict=True):
            if any(map(is_amount, row[headed + 1 :])):
                raise DataError(
                    f"Line {line} has amounts beyond the last heading. Give their column a "
                    f"heading, put quotation marks round cells that hold {reading.delimiter!r}, "
                    f"or give the table's range: {option('cells')}."
                )
