"""Each reading option, declared once for the readers, studies, the command line and the explorer.

The command line reads this file for ``--help``, so it imports neither NumPy nor pandas.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

if TYPE_CHECKING:
    from glmreserve.readers.options import CutOff
    from glmreserve.triangle.periods import Grain

Dash = Literal["zero", "missing"]
Blanks = Literal["zero", "missing", "carry"]
Zeros = Literal["future", "observed"]
Duplicates = Literal["sum", "drop"]
DecimalMark = Literal[".", ","]
Layout = Literal["wide", "long"]
_GRAINS = ("year", "half", "quarter", "month")


class Option(NamedTuple):
    """How the front ends offer a reading option.

    Attributes
    ----------
    help, metavar
        What it means, and a name for its value.
    choices
        The values that it may have, if they are few.
    kind
        What a typed value is read as.
    opposite
        For a choice of True or False, the flag that says False.
    """

    help: str
    metavar: str = ""
    choices: tuple[object, ...] = ()
    kind: type = str
    opposite: str = ""


def _option(*declared: Any, **more: Any) -> Any:
    return field(default=None, metadata={"option": Option(*declared, **more)})


def _switch(help_text: str, opposite: str) -> Any:
    return _option(help_text, choices=(True, False), kind=bool, opposite=opposite)


@dataclass(kw_only=True)
class ReadingOptions:
    """The keywords of `read_triangle`, which `FileOptions` describes. None leaves one to detect."""

    sheet: str | int | None = _option("The sheet of a workbook.", "NAME")
    table: int | str | None = _option("One of several tables, by number or title.", "N|TITLE")
    cells: str | None = _option("The range of the table, such as B3:L13.", "RANGE")
    layout: Layout | None = _option(
        "wide or long; detected if not given.", "KIND", get_args(Layout)
    )
    header_row: int | None = _option("The row of headings; 0 if none.", "N", kind=int)
    origin: Hashable = _option("The column of origins or loss dates.", "COLUMN")
    age: Hashable = _option("The column of lags.", "COLUMN")
    valuation: Hashable = _option("The column of valuation or payment dates.", "COLUMN")
    value: Hashable = _option("The column of amounts.", "COLUMN")
    exposure: object = _option("The column of exposure by origin.", "COLUMN")
    grain: Grain | None = _option("The periods: year, half, quarter or month.", "GRAIN", _GRAINS)
    development_grain: Grain | None = _option("If shorter than the grain.", "GRAIN", _GRAINS)
    year_end: int | None = _option("The month in which a year ends.", "1-12", kind=int)
    as_of: CutOff | None = _option("The valuation cut-off: a date or period.", "DATE")
    last_origin: CutOff | None = _option("The latest origin, even if nothing is paid.", "PERIOD")
    dayfirst: bool | None = _switch("Of 01/02/2024.", "monthfirst")
    decimal: DecimalMark | None = _option("The decimal mark: . or ,", "MARK", get_args(DecimalMark))
    dash: Dash | None = _option("A dash in the past is zero or missing.", "MEANING", get_args(Dash))
    blanks: Blanks | None = _option(
        "A blank in the past: zero, missing or carry.", "MEANING", get_args(Blanks)
    )
    zeros: Zeros | None = _option(
        "Trailing zeros are future or observed.", "MEANING", get_args(Zeros)
    )
    duplicates: Duplicates | None = _option(
        "Rows for one cell: sum, or drop repeats.", "RULE", get_args(Duplicates)
    )
    transposed: bool | None = _switch("Origins run across the top.", "not-transposed")
    ratios: bool | None = _switch("The values are shares of the exposure.", "not-ratios")
    encoding: str | None = _option("Of a text file, such as cp1250.", "NAME")
    delimiter: str | None = _option("Of a text file: a character, or tab.", "MARK")


#: By keyword, in the order in which a front end lists them.
READING_OPTIONS: dict[str, Option] = {
    one.name: one.metadata["option"] for one in fields(ReadingOptions)
}
