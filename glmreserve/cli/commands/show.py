"""``glmreserve show``: a triangle as it was understood."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

from glmreserve.cli.groups import OUTPUT, JsonFlag
from glmreserve.cli.output import print_json, print_lines
from glmreserve.cli.source import Source
from glmreserve.core.terminal import table_text, wrap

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
    import pandas as pd

    rows = [dataclasses.asdict(table) for table in tables]
    if json:
        print_json({"tables": rows})
        return
    frame = pd.DataFrame(rows).set_index("number")
    print(frame.dropna(axis=1).to_string())
    sheet = "--sheet NAME and " if frame["sheet"].nunique() > 1 else ""
    print(wrap(f"Choose one with {sheet}--table NUMBER or TITLE, or with --cells RANGE."))
