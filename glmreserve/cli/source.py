"""The options that say which triangle to read, and how."""

import dataclasses
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glmreserve.core.errors import OptionError, listing, suggestion

if TYPE_CHECKING:
    from glmreserve.readers.segments import Triangles
    from glmreserve.triangle.triangle import Triangle


def _option(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


def _switch(names: str, help: str) -> Any:
    return typer.Option(names, help=help, show_default=False)


Text = str | None
Texts = list[str] | None
_GRAINS = "year, half, quarter or month."
_NOT_FOR_READER = ("file", "cumulative", "incremental", "example", "segment", "select")


@dataclass(frozen=True)
class Source:
    """A file with its reading options, or an example."""

    file: Annotated[Path | None, typer.Argument(help="The triangle.", show_default=False)] = None
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Amounts to date.")] = False
    incremental: Annotated[bool, typer.Option("--incremental", help="Amounts by period.")] = False
    example: Annotated[str | None, typer.Option(help="A bundled triangle, not a file.")] = None
    sheet: Annotated[Text, _option("The sheet of a workbook.", "NAME")] = None
    layout: Annotated[Text, _option("wide or long; detected if not given.", "KIND")] = None
    header_row: Annotated[int | None, _option("The row of headings; 0 if none.", "N")] = None
    origin: Annotated[Text, _option("The column of origins or loss dates.", "COLUMN")] = None
    age: Annotated[Text, _option("The column of lags.", "COLUMN")] = None
    valuation: Annotated[Text, _option("The column of valuation or payment dates.", "COLUMN")] = (
        None
    )
    value: Annotated[Text, _option("The column of amounts.", "COLUMN")] = None
    exposure: Annotated[Text, _option("The column of exposure by origin.", "COLUMN")] = None
    segment: Annotated[Texts, _option("A column that splits the table.", "COLUMN")] = None
    select: Annotated[Text, _option("The segment to read, by its name.", "NAME")] = None
    grain: Annotated[Text, _option(f"The periods: {_GRAINS}", "GRAIN")] = None
    development_grain: Annotated[Text, _option("If shorter than --grain.", "GRAIN")] = None
    year_end: Annotated[int | None, _option("The month in which a year ends.", "1-12")] = None
    as_of: Annotated[Text, _option("The valuation cut-off: a date or period.", "DATE")] = None
    dayfirst: Annotated[bool | None, _switch("--dayfirst/--monthfirst", "Of 01/02/2024.")] = None
    decimal: Annotated[Text, _option("The decimal mark: . or ,", "MARK")] = None
    dash: Annotated[Text, _option("A dash in the past is zero or missing.", "MEANING")] = None
    blanks: Annotated[Text, _option("A blank in the past is zero or missing.", "MEANING")] = None
    zeros: Annotated[Text, _option("Trailing zeros are future or observed.", "MEANING")] = None
    duplicates: Annotated[Text, _option("Rows for one cell: sum, or drop repeats.", "RULE")] = None
    transposed: Annotated[
        bool | None, _switch("--transposed/--not-transposed", "Origins run across the top.")
    ] = None
    encoding: Annotated[Text, _option("Of a text file, such as cp1250.", "NAME")] = None
    delimiter: Annotated[Text, _option("Of a text file: a character, or tab.", "MARK")] = None
    exclude: Annotated[Texts, _option("Leave a cell out of fits; repeatable.", "ORIGIN:AGE")] = None
    exclude_origin: Annotated[Texts, _option("Leave out an origin; repeatable.", "LABEL")] = None
    exclude_age: Annotated[Texts, _option("Leave out an age; repeatable.", "LABEL")] = None
    exclude_calendar: Annotated[Texts, _option("Leave out a diagonal; repeatable.", "LABEL")] = None

    def load(self, *, notes: bool = True) -> "Triangle":
        """Read the triangle and apply the exclusions. Its notes go to standard error."""
        if (self.file is None) == (self.example is None):
            raise OptionError("Give either a FILE or --example NAME, such as taylor_ashe.")
        triangle = self._exclude(self._example() if self.file is None else self._read())
        for note in triangle.notes if notes else ():
            print(f"Note: {note}", file=sys.stderr)
        return triangle

    def load_other(self, file: Path | None = None, **changes: Any) -> "Triangle":
        """Read a second file with the same reading options, but for `changes`.

        Without `file`, read the same file again, as for another ``sheet`` or ``value``.
        """
        if "cumulative" in changes:
            changes["incremental"] = not changes["cumulative"]
        if file is not None:
            changes |= {"file": file, "example": None}
        elif "example" in changes:
            changes["file"] = None
        return dataclasses.replace(self, **changes).load()

    def load_all(self, errors: str = "collect") -> "Triangles":
        """Read a triangle for each --segment, or for each sheet, and apply the exclusions."""
        from glmreserve.readers.segments import Triangles, read_triangles

        if self.file is None or self.example is not None:
            raise OptionError("Give a FILE that holds several triangles.")
        found = read_triangles(self.file, segment=self.segment, errors=errors, **self._keywords())
        names = found if self.select is None else [self._selected(found)]
        triangles, failed = {}, dict(found.errors) if self.select is None else {}
        for name in names:
            try:
                triangles[name] = self._exclude(found[name])
            except OptionError as error:
                failed[name] = OptionError(f"Segment {name}: {error}")
                if errors == "raise":
                    raise failed[name] from None
        return Triangles(triangles, failed)

    def _options(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if value is not None and name not in _NOT_FOR_READER and not name.startswith("exclude")
        }

    def _keywords(self) -> dict[str, Any]:
        if self.cumulative == self.incremental:
            raise OptionError("Say what the file holds: either --cumulative or --incremental.")
        return {"cumulative": self.cumulative, **self._options()}

    def _read(self) -> "Triangle":
        import warnings

        from glmreserve.core.errors import DataWarning, warn_all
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
        given = [*self._options(), *["segment"] * bool(self.segment or self.select)]
        if idle := [f"--{name.replace('_', '-')}" for name in given if name not in periods]:
            raise OptionError(
                f"{listing(idle)} is for reading a file; leave it out with --example."
            )
        triangle = example(self.example or "")
        if self.as_of is not None:
            triangle = triangle.as_of(self.as_of)
        if self.grain or self.development_grain or self.year_end:
            grain = self.grain or triangle.periods.grain
            triangle = triangle.regroup(grain, self.development_grain, year_end=self.year_end)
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
