"""``glmreserve models``."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from glmreserve.cli.output import JsonFlag, print_json


def models(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Your own TOML files to check and list."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """List the catalogue of models, and when each suits."""
    from glmreserve.comparison.catalogue import catalogue
    from glmreserve.comparison.settings import model_to_table

    found = catalogue(*files or ())
    if json:
        tables = {
            name: {"description": found.descriptions[name]} | model_to_table(model)
            for name, model in found.items()
        }
        print_json({"models": tables})
        return
    for name, model in found.items():
        print(name)
        for text in filter(None, (found.descriptions[name], repr(model))):
            print(textwrap.indent(textwrap.fill(text, 96), "    "))
        print()
