"""``glmreserve models``."""

from pathlib import Path
from typing import Annotated

import typer

from glmreserve.cli.groups import JsonFlag
from glmreserve.cli.model import capital_advice
from glmreserve.cli.output import print_json
from glmreserve.core.terminal import wrap


def models(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Your own TOML files to check and list."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """List the catalogue of models, and when each suits."""
    from glmreserve.comparison.catalogue import catalogue
    from glmreserve.comparison.settings import method_names

    found = catalogue(*files or ())
    if json:
        return print_json(found.to_dict() | {"notes": [] if files else [capital_advice()]})
    for name, model in found.items():
        print(name, wrap(f"{found.descriptions[name]}\n{model!r}".strip(), "    "), "", sep="\n")
    if not files:
        print(wrap(f"--model also takes the name of a method: {', '.join(method_names())}."))
        print(wrap(f"\nNote: {capital_advice()}"))
