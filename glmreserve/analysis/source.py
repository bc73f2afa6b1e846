"""Where one triangle comes from: an example, or a file and how to read it."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from glmreserve.analysis import keys
from glmreserve.core.errors import OptionError, ReservingError, check_choice, listing, suggestion
from glmreserve.core.files import writing_to
from glmreserve.core.quiet import quietly
from glmreserve.readers.blocks.kinds import Table
from glmreserve.readers.covariate_options import declare
from glmreserve.readers.covariate_tables import located, read_covariates, with_files
from glmreserve.readers.keywords import READING_OPTIONS
from glmreserve.readers.options import FileOptions, Reading
from glmreserve.readers.reader import find_tables, read_triangle
from glmreserve.readers.segments import read_triangles
from glmreserve.readers.tables.sources import checked_path
from glmreserve.triangle.examples import CREDITS, Example, example
from glmreserve.triangle.triangle import Triangle

#: The reading options that an example takes too.
PERIOD_OPTIONS = ("as_of", "grain", "development_grain", "year_end")
_OPTIONS = (*READING_OPTIONS, "covariates", "ignore")
#: The keys of a source in a study file.
KEYS = ("file", "example", "cumulative", "split", "each_sheet", *sorted(_OPTIONS))
_TABLE_OPTIONS = ("table", "cells", "header_row")
_WITHOUT_SHEETS = (".csv", ".tsv", ".txt", ".parquet")
_MOST_NAMED = 20

#: The triangles of a source, or their errors, by part. One that stands alone is the part "".
Parts = Mapping[str, Triangle | ReservingError]


@dataclass(frozen=True, kw_only=True)
class Source:
    """A bundled `example`, or a `file`.

    Attributes
    ----------
    file, folder
        The path as it was written, and the folder that it starts from.
    cumulative, options
        As for `read_triangle`. An example takes only a cut-off, grains and covariates.
    split, each_sheet
        For a file of many triangles: the columns that name them, or whether each sheet is one.
    part
        The name of the one to take from such a file.
    content
        The bytes of the file, if they are not to be read from a disk. `file` is then only a name.
    """

    example: str | None = None
    file: str | None = None
    folder: Path = Path()
    cumulative: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    split: tuple[str, ...] = ()
    each_sheet: bool = False
    part: str | None = None
    content: bytes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if (self.file is None) == (self.example is None):
            raise OptionError("Give exactly one of file and example.")
        if self.example is not None:
            check_choice("The example", self.example, CREDITS)

    @property
    def many(self) -> bool:
        """Whether its file is read as several triangles."""
        return bool(self.split) or self.each_sheet

    @property
    def path(self) -> Path:
        """Where its file is."""
        return self.folder / checked_path(self.file)

    @property
    def files(self) -> list[str]:
        """All that it reads, as their paths were written."""
        files = [self.file, *(one.file for one in declare(self.options.get("covariates")))]
        return [str(file) for file in files if file is not None]

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments of `read_triangle` or `read_triangles`, after the path."""
        keywords = {"cumulative": self.cumulative, **located(self.options, self.folder)}
        if self.split:
            keywords["segment"] = list(self.split)
        return keywords

    @property
    def regrouping(self) -> dict[str, Any]:
        """For an example: the options that go to `Triangle.regroup`, if there are any."""
        return _without(self.options, "as_of", "covariates")

    def tables(self) -> list[Table]:
        """The tables in its file, as `find_tables` lists them."""
        with self._on_disk() as path:
            return find_tables(path)

    def read_parts(self) -> Parts:
        """All its triangles. One of many that cannot be read has its error in its place."""
        if self.example is not None:
            return {"": self._example()}
        with self._on_disk() as path:
            if not self.many:
                return {"": self._named(read_triangle(path, **self.keywords), path)}
            found = read_triangles(path, errors="collect", **self.keywords)
        parts: dict[str, Triangle | ReservingError] = {}
        for name, triangle in found.items():
            parts[name] = self._named(triangle, path)
        return parts | dict(found.errors)

    def read(self) -> Triangle:
        """Its one triangle, whose warnings are kept on it and are not raised."""
        # The faults of a file's other triangles are no concern of this one.
        with quietly():
            parts = self.read_parts()
        name = self.part if self.many else ""
        if name is None or name not in parts:
            hint = suggestion(name, parts) if name else ""
            raise OptionError(
                f"Name a segment in select, or with --select: {listing(parts, _MOST_NAMED)}.{hint}"
            )
        found = parts[name]
        if isinstance(found, ReservingError):
            raise found
        return found

    def companion(self, role: str, changes: Mapping[str, Any]) -> Source:
        """Another triangle of the same claims, which is read alike but for these study keys."""
        if "example" in changes:
            return Source.from_table(changes, self.folder)
        table = _without(self.to_table(), "covariates")
        # The covariates are read once, with the amounts, but their columns may stand here too.
        columns = [one.heading for one in declare(self.options.get("covariates")) if one.is_column]
        if columns:
            table["ignore"] = [*table.get("ignore", ()), *columns]
        if "file" in changes:
            table.pop("example", None)
            table = shared_with(Path(str(changes["file"])), table)
        if "table" in changes or "cells" in changes:
            table = _without(table, *_TABLE_OPTIONS)
        if role == "counts":
            # Counts are never shares of premium.
            table = _without(table, "ratios")
        if not changes.get("ratios", table.get("ratios")):
            # The premiums need stand beside only one of the triangles.
            table = _without(table, "exposure")
        found = Source.from_table(table | dict(changes), self.folder)
        content = None if "file" in changes else self.content
        return replace(found, part=self.part, content=content)

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Source:
        """From the keys of a study file in that folder. No data is read."""
        if ("file" in table) == ("example" in table):
            raise OptionError("Give exactly one of file and example.")
        options = {key: table[key] for key in _OPTIONS if key in table}
        if "example" in table:
            for key in KEYS:
                if key in table and key not in ("example", "covariates", *PERIOD_OPTIONS):
                    raise OptionError(f"{key} is for files; an example needs none.")
            _check_options(True, options)
            # The folder is kept for the file of a companion.
            return cls(example=table["example"], folder=folder, options=options)
        file = keys.text("file", table["file"])
        if "cumulative" not in table:
            raise OptionError(
                "Add cumulative = true for amounts to date, or cumulative = false for amounts by "
                "period."
            )
        cumulative = keys.flag("cumulative", table["cumulative"])
        _check_options(cumulative, options)
        split = keys.names("split", table["split"]) if "split" in table else ()
        each_sheet = keys.flag("each_sheet", table.get("each_sheet", False))
        if each_sheet and "sheet" in table:
            raise OptionError("Give sheet or each_sheet, not both.")
        return cls(
            file=file,
            folder=folder,
            cumulative=cumulative,
            options=options,
            split=split,
            each_sheet=each_sheet,
        )

    def to_table(self, folder: Path | None = None) -> dict[str, Any]:
        """Its keys in a study file. With the `folder` of that file, the path starts from there."""
        options = dict(self.options)
        if folder is not None:
            options = with_files(
                options, lambda file: path_from(folder, self.folder / checked_path(file))
            )
        if self.example is not None:
            return {"example": self.example, **options}
        file = self.file
        if folder is not None and self.content is None:
            file = path_from(folder, self.path)
        table = {"file": file, "cumulative": self.cumulative, **options}
        if self.split:
            table["split"] = list(self.split)
        if self.each_sheet:
            table["each_sheet"] = True
        return table

    def _example(self) -> Triangle:
        triangle = example(cast(Example, self.example))
        if "as_of" in self.options:
            triangle = triangle.as_of(self.options["as_of"])
        if self.regrouping:
            triangle = triangle.regroup(**{"grain": triangle.periods.grain, **self.regrouping})
        if self.options.get("covariates"):
            triangle = read_covariates(triangle, self.keywords["covariates"])
        return triangle

    @contextmanager
    def _on_disk(self) -> Iterator[Path]:
        if self.content is None:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data"
            with writing_to(path):
                path.write_bytes(self.content)
            try:
                yield path
            except ReservingError as error:
                raise type(error)(str(error).replace(str(path), str(self.file))) from None

    def _named(self, triangle: Triangle, path: Path) -> Triangle:
        """A triangle that was read from a scratch copy bears the name of the file itself."""
        if self.content is None:
            return triangle
        source = str(self.file) + triangle.source.removeprefix(path.name)
        return replace(triangle, source=source, _provenance=None)


def shared_with(file: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that carry over to another file. A text file has no place on a sheet."""
    if file.suffix.lower() in _WITHOUT_SHEETS and "sheet" in options:
        return _without(options, "sheet", *_TABLE_OPTIONS)
    return dict(options)


def _check_options(cumulative: bool, options: Mapping[str, Any]) -> None:
    for key, value in options.items():
        if key not in ("exposure", "covariates", "ignore") and isinstance(value, list | Mapping):
            raise OptionError(f"{key} is {value!r}; give one value.")
    Reading.start(cumulative, options, FileOptions)


def _without(table: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in names}


def path_from(folder: Path, path: Path) -> str:
    """A path as a study file in that folder writes it, in a form that every system reads."""
    try:
        found = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:
        # On Windows no relative path leads to another drive.
        return path.resolve().as_posix()
    # A leading tilde would be read as the home folder.
    return f"./{found}" if found.startswith("~") else found
