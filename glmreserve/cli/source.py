"""The options that say which triangle to read, and how."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, cast

import typer

from glmreserve.cli.groups import BASIS, DATA, File, Text, Texts, given, refuse
from glmreserve.cli.output import tell_notes
from glmreserve.cli.values import by_origin, number, numbers
from glmreserve.core.errors import (
    DataWarning,
    OptionError,
    ReservingError,
    listing,
    suggestion,
    warn_all,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from glmreserve.readers.blocks.kinds import Table
    from glmreserve.readers.segments import Triangles
    from glmreserve.simulation.method import Method
    from glmreserve.triangle.examples import Example
    from glmreserve.triangle.triangle import Triangle

_GRAINS = "year, half, quarter or month."
_WITHOUT_SHEETS = (".csv", ".tsv", ".txt", ".parquet")
_PLACES = ("sheet", "table", "value")
_NOT_FOR_READER = ("file", "cumulative", "incremental", "example", "segment", "select")


@dataclass(frozen=True)
class Source:
    """A file with its reading options, or an example."""

    file: Annotated[File, typer.Argument(help="The triangle.")] = None
    cumulative: Annotated[bool, DATA("Amounts to date.", None, "--cumulative")] = False
    incremental: Annotated[bool, DATA("Amounts by period.", None, "--incremental")] = False
    example: Annotated[Text, DATA("A bundled triangle, not a file.", "NAME")] = None
    sheet: Annotated[Text, DATA("The sheet of a workbook.", "NAME")] = None
    table: Annotated[Text, DATA("One of several tables, by number or title.", "N|TITLE")] = None
    cells: Annotated[Text, DATA("The range of the table, such as B3:L13.", "RANGE")] = None
    layout: Annotated[Text, DATA("wide or long; detected if not given.", "KIND")] = None
    header_row: Annotated[int | None, DATA("The row of headings; 0 if none.", "N")] = None
    origin: Annotated[Text, DATA("The column of origins or loss dates.", "COLUMN")] = None
    age: Annotated[Text, DATA("The column of lags.", "COLUMN")] = None
    valuation: Annotated[Text, DATA("The column of valuation or payment dates.", "COLUMN")] = None
    value: Annotated[Text, DATA("The column of amounts.", "COLUMN")] = None
    exposure: Annotated[Text, DATA("The column of exposure by origin.", "COLUMN")] = None
    segment: Annotated[Texts, DATA("A column that splits the table.", "COLUMN")] = None
    select: Annotated[Text, DATA("The segment to read, by its name.", "NAME")] = None
    grain: Annotated[Text, DATA(f"The periods: {_GRAINS}", "GRAIN")] = None
    development_grain: Annotated[Text, DATA("If shorter than --grain.", "GRAIN")] = None
    year_end: Annotated[int | None, DATA("The month in which a year ends.", "1-12")] = None
    as_of: Annotated[Text, DATA("The valuation cut-off: a date or period.", "DATE")] = None
    dayfirst: Annotated[bool | None, DATA("Of 01/02/2024.", None, "--dayfirst/--monthfirst")] = None
    decimal: Annotated[Text, DATA("The decimal mark: . or ,", "MARK")] = None
    dash: Annotated[Text, DATA("A dash in the past is zero or missing.", "MEANING")] = None
    blanks: Annotated[Text, DATA("A blank in the past: zero, missing or carry.", "MEANING")] = None
    zeros: Annotated[Text, DATA("Trailing zeros are future or observed.", "MEANING")] = None
    duplicates: Annotated[Text, DATA("Rows for one cell: sum, or drop repeats.", "RULE")] = None
    transposed: Annotated[
        bool | None, DATA("Origins run across the top.", None, "--transposed/--not-transposed")
    ] = None
    ratios: Annotated[
        bool | None, DATA("The values are shares of the exposure.", None, "--ratios/--not-ratios")
    ] = None
    encoding: Annotated[Text, DATA("Of a text file, such as cp1250.", "NAME")] = None
    delimiter: Annotated[Text, DATA("Of a text file: a character, or tab.", "MARK")] = None
    exclude: Annotated[Texts, DATA("Leave a cell out of fits; repeatable.", "ORIGIN:AGE")] = None
    exclude_origin: Annotated[Texts, DATA("Leave out an origin; repeatable.", "LABEL")] = None
    exclude_age: Annotated[Texts, DATA("Leave out an age; repeatable.", "LABEL")] = None
    exclude_calendar: Annotated[Texts, DATA("Leave out a diagonal; repeatable.", "LABEL")] = None

    def load(self, *, notes: bool = True) -> "Triangle":
        """Read the triangle and apply the exclusions. Its notes go to standard error."""
        if (self.file is None) == (self.example is None):
            raise OptionError("Give either a FILE or --example NAME, such as taylor_ashe.")
        triangle = self._exclude(self._example() if self.file is None else self._read())
        if notes:
            tell_notes(triangle.notes)
        return triangle

    def other(self, file: Path | None = None, **changes: Any) -> Self:
        """A second file with the same reading options, but for `changes`.

        Without `file`, it is the same file again, as for another ``sheet`` or ``value``.
        """
        if "cumulative" in changes:
            changes["incremental"] = not changes["cumulative"]
        if changes.get("table") is not None:
            changes |= {"cells": None, "header_row": None}
        if file is not None:
            changes |= {"file": file, "example": None}
            if self.sheet is not None and file.suffix.lower() in _WITHOUT_SHEETS:
                changes = dict.fromkeys(("sheet", "table", "cells", "header_row")) | changes
        elif "example" in changes:
            changes["file"] = None
        return dataclasses.replace(self, **changes)

    def flags_of(self, name: str) -> dict[str, Any]:
        """Those that were given of the flags that say where another triangle is."""
        return given({key: vars(self)[key] for key in (name, *(f"{name}_{p}" for p in _PLACES))})

    def _read_other(self, name: str, **changes: Any) -> "Triangle":
        place = given({key: vars(self)[f"{name}_{key}"] for key in _PLACES})
        return self.other(vars(self)[name], **place, **changes).load()

    def tables(self) -> "list[Table]":
        """The tables in the file."""
        from glmreserve.readers.options import Reading
        from glmreserve.readers.tables.sources import checked_path, list_tables, naming

        reading = Reading(True, sheet=self.sheet, encoding=self.encoding, delimiter=self.delimiter)
        with naming(self.file):
            return list_tables(checked_path(self.file), reading)

    def _options(self) -> dict[str, Any]:
        names = [n for n in Source.__annotations__ if not n.startswith("exclude")]
        options = {name: vars(self)[name] for name in names if name not in _NOT_FOR_READER}
        return {name: value for name, value in options.items() if value is not None}

    def _keywords(self) -> dict[str, Any]:
        if self.cumulative == self.incremental:
            raise OptionError("Say what the file holds: either --cumulative or --incremental.")
        return {"cumulative": self.cumulative, **self._options()}

    def _read(self) -> "Triangle":
        import warnings

        from glmreserve.readers.reader import read_triangle
        from glmreserve.readers.segments import read_triangles

        assert self.file is not None
        if not self.segment and self.select is None:
            return read_triangle(self.file, **self._keywords())
        with warnings.catch_warnings():
            # The faults of the other segments are no concern of this run.
            warnings.simplefilter("ignore", DataWarning)
            found = read_triangles(
                self.file, segment=self.segment, errors="collect", **self._keywords()
            )
        triangle = found[self._selected(found)]
        warn_all(triangle.warnings, DataWarning)
        return triangle

    def _selected(self, found: "Triangles") -> str:
        if self.select is not None and self.select in found.errors:
            raise found.errors[self.select]
        if self.select is None or self.select not in found:
            names = [*found, *found.errors]
            hint = suggestion(self.select, names) if self.select else ""
            raise OptionError(f"Choose a segment with --select: {listing(names, 20)}.{hint}")
        return self.select

    def _example(self) -> "Triangle":
        from glmreserve.triangle.examples import example

        periods = ("grain", "development_grain", "year_end", "as_of")
        idle = {name: True for name in self._options() if name not in periods}
        idle |= {"segment": bool(self.segment), "select": self.select is not None}
        refuse(idle, "is for reading a file; leave it out with --example.")
        triangle = example(cast("Example", self.example))
        if self.as_of is not None:
            triangle = triangle.as_of(self.as_of)
        if self.grain or self.development_grain or self.year_end:
            grains: list[Any] = [self.grain or triangle.periods.grain, self.development_grain]
            triangle = triangle.regroup(*grains, year_end=self.year_end)
        return triangle

    def _exclude(self, triangle: "Triangle") -> "Triangle":
        cells = []
        for cell in self.exclude or ():
            origin, colon, age = cell.rpartition(":")
            if not colon:
                raise OptionError(f"--exclude is {cell!r}; give ORIGIN:AGE, such as 2004:48.")
            cells.append((origin.strip(), age.strip()))
        return triangle.exclude(
            cells,
            origins=self.exclude_origin or (),
            ages=self.exclude_age or (),
            calendar=self.exclude_calendar or (),
        )


@dataclass(frozen=True)
class Earned(Source):
    """A source, with a rule for a latest origin that is not over."""

    part_earned: Annotated[
        Text, BASIS("Cut the latest origin to its earned share, or drop it.", "cut|drop|SHARE")
    ] = None

    def load_for(self, *methods: "Method") -> "Triangle":
        """Read the triangle with all that the flags add to it, for these methods."""
        from glmreserve.core.quiet import quietly

        # The warnings wait, since --part-earned answers one of them.
        with quietly():
            first = self.load()
            whole = self._with_others(first, methods)
            triangle = self._earned(whole)
        tell_notes(note for note in triangle.notes if note not in first.notes)
        others = (one for name, one in whole.companions.items() if name != "paid")
        more = [text for one in others for text in one.warnings if text not in first.warnings]
        warn_all([*triangle.warnings, *more], DataWarning)
        return triangle

    def _with_others(self, triangle: "Triangle", methods: "Sequence[Method]") -> "Triangle":
        return triangle

    def _earned(self, triangle: "Triangle") -> "Triangle":
        match self.part_earned:
            case None:
                return triangle
            case "drop":
                return triangle.drop_part_earned()
            case "cut":
                return triangle.cut_to_earned()
            case word if word.isalpha():
                raise OptionError(f"--part-earned is {word!r}; give cut, drop or a share.")
            case share:
                return triangle.cut_to_earned(number("--part-earned", share, "share"))


@dataclass(frozen=True)
class Companions(Earned):
    """A source of payments, with the other triangles that some methods read."""

    counts: Annotated[File, DATA("Reported claim counts, for dcl.", "FILE")] = None
    counts_sheet: Annotated[Text, DATA("The sheet of the counts.", "NAME")] = None
    counts_table: Annotated[Text, DATA("The table of the counts.", "N|TITLE")] = None
    counts_value: Annotated[Text, DATA("The column of the counts.", "COLUMN")] = None
    incurred: Annotated[File, DATA("Incurred claims, for bdcl or munich.", "FILE")] = None
    incurred_sheet: Annotated[Text, DATA("The sheet of incurred.", "NAME")] = None
    incurred_table: Annotated[Text, DATA("The table of incurred.", "N|TITLE")] = None
    incurred_value: Annotated[Text, DATA("The column of incurred.", "COLUMN")] = None

    @property
    def _has_paid(self) -> bool:
        """Whether payments are given apart, so that the triangle itself is the incurred one."""
        return False

    def _with_others(self, triangle: "Triangle", methods: "Sequence[Method]") -> "Triangle":
        """With its companions. One that none of the methods reads is refused."""
        from glmreserve.triangle.checks import check_same_grid

        others = {}
        for name in ("counts", "incurred"):
            flags, needed = self.flags_of(name), [name in method.needs for method in methods]
            if not any(needed):
                refuse(flags, f"is for a method that reads {name}, unlike this one; leave it out.")
            elif flags:
                # Counts are never shares of premium.
                unit = {"ratios": None} if name == "counts" else {}
                others[name] = self._read_other(name, **unit)
                check_same_grid(triangle, others[name], "paid", name)
            elif (self.example, name) == ("vnj_paid", "counts"):
                others[name] = self.other(example="vnj_counts").load()
            elif (self.example, name) == ("mcl_paid", "incurred"):
                others[name] = self.other(example="mcl_incurred").load()
            elif all(needed) and not (name == "incurred" and self._has_paid):
                ways = f"--{name} FILE, --{name}-sheet, --{name}-table or --{name}-value"
                either = all(method.needs == ("incurred",) for method in methods)
                other = " If these are the incurred claims, give --paid." * either
                raise OptionError(f"The method needs {name}; give {ways}.{other}")
        return dataclasses.replace(triangle, companions={**triangle.companions, **others})


@dataclass(frozen=True)
class Unpaid(Earned):
    """A source, with what makes its reserve that of the unpaid claims which have occurred."""

    paid: Annotated[File, BASIS("The payments, if FILE is incurred claims.", "FILE")] = None
    paid_sheet: Annotated[Text, BASIS("The sheet of the payments.", "NAME")] = None
    paid_table: Annotated[Text, BASIS("The table of the payments.", "N|TITLE")] = None
    paid_value: Annotated[Text, BASIS("The column of the payments.", "COLUMN")] = None
    payment_pattern: Annotated[
        Text, BASIS("The share paid by each age, such as 30%,70%,90%.", "LIST")
    ] = None

    def _with_others(self, triangle: "Triangle", methods: "Sequence[Method]") -> "Triangle":
        return self._with_paid(super()._with_others(triangle, methods))

    def _with_paid(self, incurred: "Triangle") -> "Triangle":
        if not (flags := self.flags_of("paid")):
            refuse({"payment_pattern": self.payment_pattern}, "is for incurred claims; add --paid.")
            return incurred
        try:
            paid = self._read_other("paid")
        except ReservingError:
            if self.exposure is None or self.ratios:
                raise
            # The premiums need stand beside only one of the two.
            paid = self._read_other("paid", exposure=None)
        pattern = self.payment_pattern
        shares = None if pattern is None else numbers("--payment-pattern", pattern, "share")
        both = incurred.with_paid(paid, shares)
        if not both.has_case_reserves and pattern is None:
            refuse(
                flags,
                "reads the same amounts as the incurred claims. Say where the payments are, with "
                "--paid-sheet, --paid-table or --paid-value.",
            )
        return both


@dataclass(frozen=True)
class Claims(Unpaid, Companions):
    """All the data that any method reads."""

    premiums: Annotated[
        Text, DATA("The exposure, if it is not with the triangle.", "X|LIST|FILE")
    ] = None

    @property
    def _has_paid(self) -> bool:
        return bool(self.flags_of("paid"))

    def _with_others(self, triangle: "Triangle", methods: "Sequence[Method]") -> "Triangle":
        if self._has_paid:
            refuse(self.flags_of("incurred"), "is for paid claims; give it or --paid, not both.")
        if all("counts" in method.needs for method in methods):
            refuse(self.flags_of("paid"), "is for incurred claims, but this method models paid.")
        if self.premiums is not None:
            if not any(method.reads_exposure for method in methods):
                raise OptionError(
                    "--premiums is for a model that reads the exposure, such as cc, or bf "
                    "with --loss-ratio; leave it out."
                )
            refuse({"exposure": self.exposure}, "and --premiums are both the exposure; give one.")
            if triangle.exposure is not None:
                note = "The given premiums replace the triangle's own exposure."
                triangle = dataclasses.replace(triangle, notes=(*triangle.notes, note))
            triangle = triangle.with_exposure(by_origin("--premiums", self.premiums, "amount"))
        return super()._with_others(triangle, methods)
