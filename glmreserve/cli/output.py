"""Printing results, as tables or as JSON."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glmreserve import __version__

if TYPE_CHECKING:
    import pandas as pd

    from glmreserve.core.results import Result

JSON_FORMAT_VERSION = 1

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
SimsOption = Annotated[int, typer.Option(help="The number of replicates.")]
WorkersOption = Annotated[int | None, typer.Option(help="Threads; all cores if not given.")]
SeedOption = Annotated[int | None, typer.Option(help="Without one, a seed is drawn and printed.")]


def print_table(title: str, table: pd.DataFrame) -> None:
    """Print a titled table in full."""
    from glmreserve.core.results import format_table

    print(f"{title}\n{format_table(table).to_string()}\n")


def print_result(result: Result) -> None:
    """Print a result's table and conventions. Its warnings have gone to standard error."""
    print_table(result.title, result.printed_table())
    print_conventions(result)


def print_conventions(result: Result) -> None:
    """Print the settings behind a result, one to a line."""
    for key, value in result.conventions.items():
        print(f"  {key}: {value}")
    print()


def print_json(content: Mapping[str, Any]) -> None:
    """Print strict JSON: tables become lists of rows, and a figure that does not exist is null."""
    from glmreserve.core.results import plain

    stamp = {"format_version": JSON_FORMAT_VERSION, "glmreserve": __version__}
    print(json.dumps(plain({**stamp, **content}), indent=2, allow_nan=False))
