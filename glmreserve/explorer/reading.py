"""The fields under Data, and the source of claims that they describe."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import glmreserve as gr
from glmreserve.analysis.claims import Claims
from glmreserve.analysis.source import Source
from glmreserve.explorer.data import Data
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.typed import as_number
from glmreserve.readers.keywords import READING_OPTIONS, Option

#: The fields that take one triangle from a table of several.
_SEGMENT_OPTIONS = {
    "segment": Option("The columns that split the table."),
    "select": Option("The name of one segment."),
}
_OPTIONS = READING_OPTIONS | _SEGMENT_OPTIONS
#: The fields under "More reading options". The sheet and the table are picked from lists.
MORE_OPTIONS = {name: one for name, one in _OPTIONS.items() if name not in ("sheet", "table")}
DATA_FIELDS = ("amounts", *_OPTIONS)
_YES, _NO = "yes", "no"


def choices_of(option: Option) -> list[str]:
    """The texts that the field of a reading option offers.

    Parameters
    ----------
    option
        One of `MORE_OPTIONS`.

    Returns
    -------
    list of str
        Empty if its value is typed.
    """
    if option.kind is bool:
        return [_YES, _NO]
    return [str(choice) for choice in option.choices]


@dataclass(frozen=True)
class Reading:
    """The data, and how it is to be read. `texts` has each option that is filled in, by name."""

    data: Data
    cumulative: bool = True
    texts: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of_fields(cls, data: Data, fields: Mapping[str, str]) -> Reading:
        """From the text of each field. An example is read as it is."""
        if not data.is_file:
            return cls(data)
        texts = []
        for name in _OPTIONS:
            # The name of a sheet may begin or end with a space.
            text = fields[name] if name == "sheet" else fields[name].strip()
            if text:
                texts.append((name, text))
        return cls(data, fields["amounts"] != "incremental", tuple(texts))

    def claims(self) -> Claims:
        """The claims of an analysis. No data is read."""
        if not self.data.is_file:
            return Claims(Source(example=self.data.name))
        texts = dict(self.texts)
        columns, part = texts.pop("segment", None), texts.pop("select", None)
        if part is not None and columns is None:
            raise MistakeError("data", 'To select a segment, name its column under "segment".')
        source = Source(
            file=self.data.name,
            content=self.data.content,
            cumulative=self.cumulative,
            options={name: _value(name, text) for name, text in texts.items()},
            split=tuple(column.strip() for column in columns.split(",")) if columns else (),
            part=part,
        )
        return Claims(source)

    # Every keystroke asks for the same triangle again.
    @functools.lru_cache(maxsize=4)  # noqa: B019
    def triangles(self) -> Mapping[str, gr.Triangle]:
        """What its claims read, for `Analysis.triangle`."""
        return self.claims().read()


def _value(name: str, text: str) -> Any:
    """The value of a reading option, from the text of its field."""
    kind = READING_OPTIONS[name].kind
    if kind is bool:
        return text == _YES
    # The page picks a table by its number.
    if kind is int or name == "table":
        return as_number(text)
    return text
