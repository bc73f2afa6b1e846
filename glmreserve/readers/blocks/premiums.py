"""Exposure from another table on the sheet."""

from __future__ import annotations

import re
from collections.abc import Iterator

from glmreserve.core.errors import OptionError, listing, option
from glmreserve.readers.blocks.grid import Block
from glmreserve.readers.blocks.kinds import Survey, Table
from glmreserve.readers.options import Premiums, Reading
from glmreserve.readers.parsing.labels import is_period
from glmreserve.readers.parsing.vocabulary import is_premium, normalise, text
from glmreserve.triangle.checks import several_exposures

#: Words that say what is measured, rather than for which business.
_MEASURES = re.compile(
    r"\b(paid|payments?|incurred|reported|outstanding|case|reserves?|claims?|loss(es)?|counts?"
    r"|numbers?|amounts?|cum\w*|increment\w*|triangles?|table|data|development|earned|written"
    r"|premiums?|exposures?|by|of|in|per|accident|origin|years?|ratios?|\d+)\b"
)


def find_premiums(survey: Survey, block: Block, reading: Reading) -> None:
    """Set ``reading.premiums`` to the named column of another table, or to the only premiums."""
    grid = survey.grid
    heading_rows = range(0)
    if block.header is not None:
        heading_rows = range(min(block.top, block.header), block.header + 1)
    own = [normalise(cell) for row in heading_rows for cell in grid.cells[row, block.columns]]
    if block.side is not None and block.ages:
        own += map(normalise, grid.cells[block.rows, block.side])
    columns = [
        (table, column)
        for other, table in zip(survey.blocks, survey.tables, strict=True)
        if other is not block and table.kind != "long table"
        for column in _columns(survey, other, table)
    ]
    if isinstance(reading.exposure, str) and normalise(reading.exposure) not in own:
        wanted = normalise(reading.exposure)
        found = _distinct([c for _, c in columns if wanted in map(normalise, c.names)])
        if len(found) > 1:
            choices = listing(repr(column.names[-1]) for column in found)
            raise OptionError(f"{len(found)} columns are headed {reading.exposure!r}: {choices}.")
        if found:
            reading.premiums, reading.exposure = found[0]._replace(required=True), None
    elif reading.exposure is None and not any(map(is_premium, own)):
        premiums = [(table, c) for table, c in columns if is_premium(c.names[0])]
        subjects = {_subject(table.title) for table in survey.tables if table.holds_claims}
        subject = _subject(block.title)
        found = _distinct(
            [
                column
                for table, column in premiums
                if len(subjects) < 2
                or (subject and _subject(f"{table.title} {column.names[0]}") == subject)
            ]
        )
        if len(found) == 1:
            reading.premiums = found[0]
        elif found:
            reading.warn(several_exposures([column.names[-1] for column in found]))
        elif premiums:
            choices = listing(repr(column.names[-1]) for _, column in premiums)
            reading.note(f"No exposure is read; to take {choices}, set {option('exposure')}.")


def _subject(title: str) -> frozenset[str]:
    return frozenset(_MEASURES.sub("", normalise(title)).split())


def _distinct(columns: list[Premiums]) -> list[Premiums]:
    """One column for each set of origins and values, so that a copy is no second choice."""
    by_content = {}
    for column in columns:
        by_content[(*map(text, column.origins), *map(text, column.cells))] = column
    return list(by_content.values())


def _columns(survey: Survey, block: Block, table: Table) -> Iterator[Premiums]:
    """Each column, or row, of a table that has a value for each origin."""
    cells = survey.grid.cells
    if block.side is not None:
        rows = [row for row in block.rows if is_period(cells[row, block.side])]
        spare = []
        if rows:
            others = [n for n in block.columns if n != block.side]
            spare = [n for n in others if survey.grid.has_figures(rows[0], [n])]
        if table.kind != "by origin":
            spare = [n for n in spare if n not in block.ages]
        origins = cells[rows, block.side]
        above = [] if block.header is None else sorted({min(block.top, block.header), block.header})
        lines = [(" ".join(map(text, cells[above, n])).strip(), cells[rows, n]) for n in spare]
    elif block.header is not None:
        origins = cells[block.header, block.ages]
        lines = [
            (
                " ".join(map(text, cells[row, block.left : block.ages[0]])).strip(),
                cells[row, block.ages],
            )
            for row in block.rows
        ]
    else:
        return
    for heading, values in lines:
        names = [heading] if heading else []
        if len(lines) == 1 and table.title and not table.holds_claims:
            titled = [table.title, *block.captions[:1]]
            names = [*names, *titled] if is_premium(heading) else [*titled, *names]
        if names:
            # The last name is one that no other column has.
            names.append(f"{table.title or f'table {table.number}'} {heading}".strip())
            yield Premiums(tuple(names), table.cells, tuple(origins), tuple(values))
