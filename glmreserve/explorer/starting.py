"""The desk that the command's arguments ask for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import glmreserve as gr
from glmreserve.core.errors import check_choice
from glmreserve.explorer.data import EXAMPLES, tables_of
from glmreserve.explorer.desk import Desk
from glmreserve.explorer.editing import with_field
from glmreserve.explorer.folder import Folder
from glmreserve.explorer.saving import open_study
from glmreserve.explorer.uploads import split_into_lines, with_example, with_file
from glmreserve.explorer.work import Work
from glmreserve.readers.tables.sources import naming


def start(
    file: Path | None, root: Path | None, example: str | None, fields: Mapping[str, str]
) -> Desk:
    """A desk on a study, on a triangle that is read by these `fields`, or on an example."""
    if file is not None:
        file = file.expanduser().absolute()
        file = file.parent.resolve() / file.name
        if not file.is_file():
            raise gr.DataError(f"Cannot read {file}: there is no such file.")
    if root is None:
        root = Path() if file is None else file.parent
    if not root.expanduser().is_dir():
        raise gr.OptionError(f"--folder is {root}, which is no folder.")
    folder = Folder.at(root.expanduser())
    if file is None:
        check_choice("The example", example or EXAMPLES[0], EXAMPLES)
        return Desk(with_example(Work(folder), example or EXAMPLES[0]))
    if file.suffix.lower() == ".toml":
        with naming(file.name):
            return Desk(*open_study(folder, str(file)))
    within = replace(folder, path=folder.locate(str(file.parent)))
    # A leading tilde would be read as the home folder.
    work = with_file(Work(within), f"./{file.name}" if file.name[0] == "~" else file.name)
    if "sheet" in fields:
        sheets = [table.sheet for table in tables_of(work.claims.amounts) if table.sheet]
        check_choice("--sheet", fields["sheet"], list(dict.fromkeys(sheets)))
    for name, text in fields.items():
        work = with_field(work, name, text)
    return Desk(split_into_lines(work))
