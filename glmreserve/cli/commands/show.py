"""``glmreserve show``: a triangle as it was understood."""

from typing import Annotated

from glmreserve.cli.groups import OUTPUT, JsonFlag
from glmreserve.cli.output import print_json
from glmreserve.cli.source import Source
from glmreserve.core.terminal import table_text, wrap


def show(
    source: Source,
    increments: Annotated[
        bool | None,
        OUTPUT("By default, the kind in the file.", None, "--as-incremental/--as-cumulative"),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Print a triangle as it was understood."""
    from glmreserve.triangle import display

    triangle = source.load(notes=False)
    if json:
        return print_json(triangle.to_dict())
    cumulative = not (source.incremental if increments is None else increments)
    print(wrap(display.heading(triangle)))
    print(table_text(display.printed_cells(triangle, cumulative)))
    print(*map(wrap, display.footnotes(triangle, cumulative)), sep="\n")
