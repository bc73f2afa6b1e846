"""``glmreserve show``: a triangle as it was understood."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

from glmreserve.cli.groups import OUTPUT, JsonFlag
from glmreserve.cli.output import print_json, print_lines
from glmreserve.cli.source import Source
from glmreserve.core.terminal import table_text, terminal_width, wrap

if TYPE_CHECKING:
    from glmreserve.readers.blocks.kinds import Table


def show(
    source: Source,
    increments: Annotated[
        bool | None,
        OUTPUT("By default, the kind in the file.", None, "--as-incremental/--as-cumulative"),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Print a triangle as it was understood, or list the tables to choose from."""
    from glmreserve.readers.blocks.choosing import SeveralTablesError
    from glmreserve.triangle import display

    if source.file and not (source.cumulative or source.incremental or source.example):
        tables = source.tables()
        if len(tables) > 1:
            _list(tables, json)
            return
    try:
        triangle = source.load_for(notes=False)
    except SeveralTablesError:
        if source.table is not None or source.cells is not None or not source.tables():
            raise
        _list(source.tables(), json)
        return
    if json:
        print_json(triangle.to_dict())
        return
    if increments is None:
        increments = source.incremental
    cumulative = not increments
    print(wrap(display.heading(triangle)))
    print(table_text(display.printed_cells(triangle, cumulative)))
    print_lines(display.footnotes(triangle, cumulative))


def _list(tables: "list[Table]", json: bool) -> None:
    if json:
        print_json({"tables": [dataclasses.asdict(table) for table in tables]})
        return
    several_sheets = len({table.sheet for table in tables}) > 1
    likely = [table for table in tables if table.holds_claims]
    others = [table for table in tables if not table.holds_claims]
    for heading, group in (("Likely to hold claims:", likely), ("Other tables:", others)):
        if group:
            print(heading, *_lines(group, several_sheets), "", sep="\n")
    sheet = "--sheet NAME and " if several_sheets else ""
    print(wrap(f"Choose one with {sheet}--table NUMBER or TITLE, or with --cells RANGE."))


def _lines(tables: "list[Table]", by_sheet: bool) -> list[str]:
    """A line for each table, under the name of its sheet. Titles are cut to fit the terminal."""
    rows = [(str(table.number), table.cells, table.kind) for table in tables]
    numbers, ranges, kinds = (max(map(len, column)) for column in zip(*rows, strict=True))
    width, lines, sheet = terminal_width(), [], None
    for table in tables:
        if by_sheet and table.sheet != sheet:
            sheet = table.sheet
            lines.append(wrap(f"Sheet {sheet!r}", "  "))
        indent = "    " if by_sheet else "  "
        line = f"{indent}{table.number:>{numbers}}  {table.cells:<{ranges}}  {table.kind:<{kinds}}"
        line = f"{line}  {table.title}".rstrip()
        lines.append(line if len(line) <= width else f"{line[: width - 3]}...")
    return lines
