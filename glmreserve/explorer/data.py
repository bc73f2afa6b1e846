"""The data that is being explored: a bundled example, or the bytes of a file."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args, get_type_hints

import glmreserve as gr
from glmreserve.analysis.source import Source

EXAMPLES: tuple[str, ...] = get_args(get_type_hints(gr.example)["name"])
_LONGEST_NAME = 200


@dataclass(frozen=True, eq=False)
class Data:
    """An example if it has no `content`. Its `name` is a label, and never leads to a file."""

    name: str
    content: bytes | None = field(default=None, repr=False)
    tables: tuple[gr.Table, ...] = ()

    @classmethod
    def of_file(cls, path: Path) -> Data:
        """The file as it is now; later changes to it reach no figure."""
        tables = gr.find_tables(path)
        return cls(_bare_name(path.name), path.expanduser().read_bytes(), tuple(tables))

    @classmethod
    def of_upload(cls, name: str, content: bytes) -> Data:
        """What the browser sent. If it holds no table, reading it says why."""
        name = _bare_name(name)
        try:
            tables = Source(file=name, content=content).tables()
        except gr.ReservingError:
            tables = []
        return cls(name, content, tuple(tables))

    @property
    def is_file(self) -> bool:
        """Whether it is the user's own, and not an example."""
        return self.content is not None

    @property
    def sheets(self) -> list[str]:
        """The names of the sheets that hold a table."""
        return list(dict.fromkeys(table.sheet for table in self.tables if table.sheet))

    def tables_on(self, sheet: str) -> list[gr.Table]:
        """The tables of one sheet; a text file's are on the sheet without a name."""
        return [table for table in self.tables if (table.sheet or "") == sheet]

    def first_table(self, sheet: str | None = None) -> dict[str, str]:
        """The fields that choose the first triangle, on one sheet or on any."""
        tables = self.tables if sheet is None else self.tables_on(sheet)
        first = next((table for table in tables if table.holds_claims), None)
        if first is None:
            return {"sheet": sheet or "", "table": ""}
        has_choice = len(self.tables_on(first.sheet or "")) > 1
        return {"sheet": first.sheet or "", "table": str(first.number) if has_choice else ""}


def _bare_name(name: str) -> str:
    """A name that, in exported code or a study, can only mean a file in the same folder.

    >>> _bare_name("../claims/paid.csv"), _bare_name("~"), _bare_name("C:paid.csv")
    ('paid.csv', '_', 'C_paid.csv')
    """
    last_part = re.split(r"[/\\]", name)[-1]
    printable = "".join(filter(str.isprintable, last_part))
    trimmed = printable[-_LONGEST_NAME:].strip(". ")
    # A leading tilde would mean a home folder, and on Windows a colon would mean a drive.
    return re.sub(r"^~|:", "_", trimmed) or "data"
