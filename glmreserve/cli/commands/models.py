"""``glmreserve models``."""

import glob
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
    from glmreserve.catalogues.models import catalogue
    from glmreserve.catalogues.settings import method_names

    found = catalogue(*[path for file in files or () for path in _matches(file)])
    if json:
        print_json(found.to_dict() | {"notes": [] if files else [capital_advice()]})
        return
    for name, model in found.items():
        print(name)
        print(wrap(f"{found.descriptions[name]}\n{model!r}".strip(), "    "), end="\n\n")
    if not files:
        print(wrap(f"--model also takes the name of a method: {', '.join(method_names())}."))
        print(wrap(f"\nNote: {capital_advice()}"))


def _matches(file: Path) -> list[Path]:
    """The shells of Windows leave ``~`` and ``*.toml`` for the program to expand."""
    from glmreserve.readers.tables.sources import checked_path

    path = checked_path(file)
    if "*" in path.name or "?" in path.name:
        # Path.glob raises an error for some patterns, such as **.toml.
        names = glob.glob(path.name, root_dir=path.parent)  # noqa: PTH207
        return [path.parent / name for name in sorted(names)] or [path]
    return [path]
