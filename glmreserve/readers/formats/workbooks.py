"""Excel and OpenDocument workbooks.

The parser lays a sheet out as a full rectangle, and gives error cells as blanks. So each
sheet's XML or records are scanned first, for its extent and for cells that hold no value.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self
from xml.etree import ElementTree
from xml.parsers import expat

from glmreserve.core.errors import DataError, OptionError, ReservingError, listing, suggestion
from glmreserve.core.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, check_limit
from glmreserve.readers.addresses import column_letters, column_position
from glmreserve.readers.formats.sheets import UNSAVED, Percentage, Sheet, check_sheet_size

Faults = dict[tuple[int, int], str]

_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d+)")
_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"')
#: A formula, an error, or a cell that is written in another way.
_NOT_PLAIN = re.compile(rb"""<(?:f[\s>/]|c[\t\r\n>]|\w+:[cf]\b)|t=["']e["']""")
_SMALL_SHEET_BYTES = 2**25
#: The DIMENSIONS record of an xls sheet: its first and last row, then its first and last column.
_XLS_EXTENT = re.compile(rb"\0\x02\x0e\0..\0\0(..\0\0|\0\0\x01\0).\0(.\0|\0\x01)\0\0", re.DOTALL)
#: The record that opens an xls worksheet, and those of a constant or a formula that is an error.
_XLS_SHEET = b"\x09\x08\x10\0\0\x06\x10\0"
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\0(..)(.)\0..(.)\x01|\x06\0..(..)(.)\0..\x02.(.)...\xff\xff", re.DOTALL
)
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


@contextmanager
def _parsing() -> Iterator[None]:
    from python_calamine import CalamineError

    broken = (CalamineError, zipfile.BadZipFile, zlib.error, expat.ExpatError, SyntaxError)
    try:
        yield
    except ReservingError:
        raise
    except BaseException as error:
        # A panic in the Rust parser is no Exception, and its class cannot be imported.
        expected = (*broken, KeyError, ValueError, EOFError, RuntimeError)
        if not isinstance(error, expected) and type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"The workbook cannot be read ({error}). If it is damaged or has a password, save it "
            "again as xlsx without one."
        ) from None


class Workbook:
    """The sheets of one file."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        remedy = "Save the table as CSV or Parquet."
        check_limit("The workbook has {} bytes", path.stat().st_size, MAX_WORKBOOK_BYTES, remedy)
        self._path = path
        self._parts: dict[str, str] = {}
        self._faults: dict[str, Faults] = {}
        self._uncalculated = False
        self._has_merged_cells = True
        records = b""
        with _parsing():
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    size = sum(member.file_size for member in archive.infolist())
                    check_limit("Unzipped, it has {} bytes", size, MAX_WORKBOOK_BYTES, remedy)
                    self._look_inside(archive)
            else:
                records = path.read_bytes()
                for extent in _XLS_EXTENT.finditer(records):
                    check_sheet_size(*(int.from_bytes(size, "little") for size in extent.groups()))
            # From the open file, so that its content decides the format, not its name.
            with path.open("rb") as stream:
                self._book = CalamineWorkbook.from_filelike(stream)
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        for name, part in zip(self.names, records.split(_XLS_SHEET)[1:], strict=False):
            self._faults[name] = _xls_faults(part)

    def _look_inside(self, archive: zipfile.ZipFile) -> None:
        members = archive.namelist()
        if "content.xml" in members:
            self._faults = _OdsScan().run(archive, "content.xml").faults
            # The parser refuses to give the merged cells of this format.
            self._has_merged_cells = False
        elif "xl/workbook.xml" in members:
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            # Programs that write formulas, but cannot calculate them, ask for this.
            asked = [settings.get("fullCalcOnLoad") for settings in book.findall("{*}calcPr")]
            self._uncalculated = bool({"1", "true"} & set(asked))
            for sheet in book.findall(".//{*}sheet"):
                link = next((v for key, v in sheet.attrib.items() if key.endswith("}id")), None)
                part = posixpath.normpath(posixpath.join("/xl", targets[link]))
                self._parts[sheet.get("name", "")] = part.lstrip("/")
        else:
            raise DataError("This archive is no xlsx or ods workbook. Unzip it, or save as xlsx.")

    def name_of(self, sheet: str | int) -> str:
        """The sheet with this name, or at this position from 0."""
        if isinstance(sheet, int) and 0 <= sheet < len(self.names):
            return self.names[sheet]
        for name in self.names:
            if name.strip().casefold() == str(sheet).strip().casefold():
                return name
        if str(sheet).isdecimal() and int(sheet) < len(self.names):
            return self.names[int(sheet)]
        raise OptionError(
            f"There is no sheet {sheet!r}; the workbook has {listing(self.names, 15)}."
            f"{suggestion(sheet, self.names)}"
        )

    def read(self, name: str, *, percentages: bool = False) -> Sheet:
        """The cells of a sheet, with each error cell as its text.

        With `percentages`, each number that an xlsx file shows as one is a `Percentage`.
        """
        doubtful = []
        shown: list[tuple[int, int]] = []
        with _parsing():
            faults = self._faults.get(name, {})
            if name in self._parts:
                with zipfile.ZipFile(self._path) as archive:
                    scan = _XlsxScan().run(archive, self._parts[name])
                    if percentages:
                        styles = _percent_styles(archive)
                        shown = _StyleScan(styles).run(archive, self._parts[name]).cells
                faults = scan.faults
                if self._uncalculated and scan.calculated:
                    doubtful = [(row + 1, column) for row, column in scan.zeros]
                elif self._uncalculated:
                    faults |= dict.fromkeys(scan.zeros, UNSAVED)
            sheet = self._book.get_sheet_by_name(name, load_merged_cells=self._has_merged_cells)
            last_row, last_column = sheet.end or (0, 0)
            check_sheet_size(last_row + 1, last_column + 1)
            rows = sheet.to_python(skip_empty_area=False)
            merged = sheet.merged_cell_ranges if self._has_merged_cells else []
        for row, column in shown:
            number = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
            if isinstance(number, int | float):
                rows[row][column] = Percentage(number)
        for (row, column), fault in faults.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            cell = f"{column_letters(column)}{row + 1}, {fault}" if fault == UNSAVED else fault
            rows[row][column] = rows[row][column] or cell
        found = Sheet.from_rows(rows, range(1, len(rows) + 1))
        _repeat_merged_labels(found, merged)
        return replace(found, doubtful=tuple(doubtful))


def _repeat_merged_labels(
    sheet: Sheet, merged: list[tuple[tuple[int, int], tuple[int, int]]]
) -> None:
    """A label that is merged down several rows holds for each. An amount is not repeated."""
    position = {line - 1: n for n, line in enumerate(sheet.lines)} if merged else {}
    repeated = set()
    for (top, column), (bottom, _) in sorted(merged, key=lambda span: span[0][::-1]):
        if top == bottom or top not in position or column >= sheet.cells.shape[1]:
            continue
        row = sheet.cells[position[top]]
        before = [cell for n, cell in enumerate(row[:column]) if (top, n) not in repeated]
        if not all(isinstance(cell, str) for cell in before):
            continue
        for line in range(top, min(bottom + 1, sheet.lines[-1])):
            if line in position and any(c != "" for c in sheet.cells[position[line], column + 1 :]):
                sheet.cells[position[line], column] = row[column]
                repeated.add((line, column))


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """The numbers of the cell styles that show a hundred times the value, with a percent sign."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"}  # These two are built in.
    for own in styles.findall("{*}numFmts/{*}numFmt"):
        # A sign that is quoted, escaped or only leaves a space does not scale the value.
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", own.get("formatCode", "")):
            formats.add(own.get("numFmtId", ""))
    listed = enumerate(styles.findall("{*}cellXfs/{*}xf"))
    return {str(n) for n, style in listed if style.get("numFmtId") in formats}


def _xls_faults(records: bytes) -> Faults:
    """The error cells of one sheet, within its stated extent."""
    extent = _XLS_EXTENT.search(records)
    height = int.from_bytes(extent[1], "little") if extent else 0
    faults = {}
    for found in _XLS_ERROR.finditer(records):
        row, column, code = (int.from_bytes(part, "little") for part in found.groups() if part)
        if row < height and code in _XLS_ERRORS:
            faults[row, column] = _XLS_ERRORS[code]
    return faults


class _Scan:
    """A streaming pass over a sheet's XML that stops as soon as the cells spread too far."""

    def __init__(self) -> None:
        self.row = self.column = self.height = self.width = 0

    def run(self, archive: zipfile.ZipFile, member: str) -> Self:
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, given: self.start(tag.rpartition(":")[2], given)
        parser.EndElementHandler = lambda tag: self.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = self.content
        with archive.open(member) as stream:
            parser.ParseFile(stream)
        return self

    def reach(self, rows: int, columns: int) -> None:
        if rows > self.height or columns > self.width:
            self.height, self.width = max(self.height, rows), max(self.width, columns)
            check_sheet_size(self.height, self.width)

    def start(self, tag: str, given: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        """Most tags need nothing at their end."""

    def content(self, characters: str) -> None:
        """Most text is left to the parser."""


class _XlsxScan(_Scan):
    def __init__(self) -> None:
        super().__init__()
        self.faults: Faults = {}
        self.kind = self.tag = self.value = ""
        self.formula = False
        #: Formulas whose saved result is 0, and whether any has another result.
        self.zeros: list[tuple[int, int]] = []
        self.calculated = False

    def run(self, archive: zipfile.ZipFile, member: str) -> Self:
        if archive.getinfo(member).file_size < _SMALL_SHEET_BYTES:
            # A sheet of plain values has nothing to find but its extent.
            content = archive.read(member)
            places = _CELL.findall(content)
            if places and len(places) == content.count(b"<c ") and not _NOT_PLAIN.search(content):
                width = max(column_position(name.decode()) for name in {c for c, _ in places}) + 1
                # Far cells may hold only a format, which the full pass tells from a value.
                if max(int(row) for _, row in places) * width <= MAX_SHEET_CELLS:
                    return self
        return super().run(archive, member)

    def start(self, tag: str, given: dict[str, str]) -> None:
        self.tag = tag
        if tag == "row":
            self.row, self.column = int(given.get("r", self.row + 1)), 0
        elif tag == "c":
            self.column += 1
            reference = _REFERENCE.fullmatch(given.get("r", ""))
            if reference:
                self.row, self.column = int(reference[2]), column_position(reference[1]) + 1
            self.kind, self.value, self.formula = given.get("t", "n"), "", False
        elif tag in ("v", "is", "f"):
            if tag == "f":
                self.formula = True
            self.reach(self.row, self.column)

    def content(self, characters: str) -> None:
        if self.tag == "v" and len(self.value) < 20:
            self.value += characters

    def end(self, tag: str) -> None:
        self.tag = ""
        if tag != "c" or not (self.kind == "e" or (self.formula and self.kind == "n")):
            return
        cell = self.row - 1, self.column - 1
        if self.kind == "e" or not self.value:
            self.faults[cell] = self.value or UNSAVED
        elif self.value.strip("0."):
            self.calculated = True
        else:
            self.zeros.append(cell)


class _StyleScan(_Scan):
    """The cells of an xlsx sheet that have one of some styles."""

    def __init__(self, styles: set[str]) -> None:
        super().__init__()
        self.styles = styles
        self.cells: list[tuple[int, int]] = []

    def start(self, tag: str, given: dict[str, str]) -> None:
        reference = _REFERENCE.fullmatch(given.get("r", ""))
        if tag == "c" and reference and given.get("s") in self.styles:
            self.cells.append((int(reference[2]) - 1, column_position(reference[1])))


class _OdsScan(_Scan):
    def __init__(self) -> None:
        super().__init__()
        self.faults: dict[str, Faults] = {}
        self.sheet: Faults = {}
        self.next_row = 0

    def start(self, tag: str, given: dict[str, str]) -> None:
        named = {key.rpartition(":")[2]: value for key, value in given.items()}
        if tag == "table":
            self.sheet = self.faults.setdefault(named.get("name", ""), {})
            self.next_row = self.height = self.width = 0
        elif tag == "table-row":
            self.row, self.column = self.next_row, 0
            self.next_row += int(named.get("number-rows-repeated", 1))
        elif tag in ("table-cell", "covered-table-cell"):
            first = self.column
            self.column += int(named.get("number-columns-repeated", 1))
            if "value-type" in named or "formula" in named:
                self.reach(self.next_row, self.column)
            if given.get("calcext:value-type") == "error":
                self.sheet[self.row, first] = "#ERROR"
            elif "formula" in named and "value-type" not in named:
                self.sheet[self.row, first] = UNSAVED
        elif tag == "p" and self.sheet.get((self.row, self.column - 1)) == UNSAVED:
            # A result that is empty text has no type, but it has a paragraph.
            del self.sheet[self.row, self.column - 1]
