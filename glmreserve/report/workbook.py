"""A document as a workbook: a sheet for each topic, numbers as numbers, and text as text."""

from __future__ import annotations

import datetime
import functools
import io
import math
import warnings
from typing import Any

import matplotlib.style
import xlsxwriter

from glmreserve.core.caveats import FrontEnd
from glmreserve.core.results import decimals_for
from glmreserve.report.columns import Column, columns_of, total_rows
from glmreserve.report.document import (
    Advice,
    Block,
    Chart,
    Code,
    Document,
    Facts,
    Heading,
    Headline,
    Notes,
    Paragraph,
    Table,
    Warnings,
)
from glmreserve.report.grouping import entries
from glmreserve.report.plots.style import MISSING_GLYPH

_PROSE_COLUMNS, _PROSE_CHARACTERS, _LINE_HEIGHT = 8, 105, 15
_NARROWEST, _WIDEST = 13, 60
_EXACT_IN_EXCEL = 10**15
_FOOTER_CHARACTERS = 120
_DOTS_PER_INCH, _ROWS_PER_INCH = 120, 4.8
_HEADING = {"bold": True, "bg_color": "#F0F4F8", "bottom": 1}
_WARNING: dict[str, Any] = {"bg_color": "#FFF8E8"}
_QUIET: dict[str, Any] = {"font_color": "#52606D"}


def render_workbook(document: Document) -> bytes:
    """The workbook. It has no formula and no link."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # A fixed date, so that reruns give equal files.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        for name, blocks in document.topics.items():
            sheet = _Sheet(book, name, document.front_end)
            sheet.line(document.title, bold=True, font_size=14)
            sheet.cells.set_row(0, 22)
            sheet.line(f"{document.subtitle}. {document.on_amounts}", font_color="#52606D")
            sheet.footer(document.on_amounts)
            for block in blocks:
                sheet.add(block)
            sheet.finish()
    return content.getvalue()


class _Sheet:
    """Blocks written one under another."""

    def __init__(self, book: Any, name: str, front_end: FrontEnd) -> None:
        self.cells = book.add_worksheet(name)
        self.row = 0
        self.front_end = front_end
        self.widths = dict.fromkeys(range(_PROSE_COLUMNS), _NARROWEST)
        self.look = functools.cache(lambda **look: book.add_format({"valign": "top", **look}))

    def add(self, block: Block) -> None:
        match block:
            case Headline():
                self._headline(block)
            case Table() if not block.frame.empty:
                self._title(block.title)
                if block.note:
                    self._prose(block.note, font_color="#52606D")
                self._columns(columns_of(block), total_rows(block))
            case Facts() if block.values:
                self._title(block.title)
                for name, value in block.values.items():
                    self._fact(name, value)
            case Notes() if block.lines:
                self._title(block.title)
                for line in block.worded(self.front_end):
                    self._prose(line)
            case Warnings() if block.caveats:
                self._warnings(block)
            case Advice():
                self._title(block.title)
                self._prose(block.text(self.front_end), **_WARNING)
            case Code():
                self._title(block.title)
                for line in block.text.splitlines():
                    self._prose(line)
            case Chart(in_workbook=True):
                self._picture(block)
            case Heading():
                self._title(block.text.upper())
            case Paragraph():
                self.row += 1
                self._prose(block.text)

    def line(self, text: str, **look: Any) -> None:
        self._put(self.row, 0, text, **look)
        self.row += 1

    def footer(self, text: str) -> None:
        """Print this at the foot of each page. An ampersand would start one of Excel's codes."""
        self.cells.set_footer("&L" + text[:_FOOTER_CHARACTERS].replace("&", "&&") + "&R&P / &N")

    def finish(self) -> None:
        for column, width in self.widths.items():
            self.cells.set_column(column, column, width)
        self.cells.hide_gridlines(2)
        self.cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self.cells.set_landscape()
        self.cells.fit_to_pages(math.ceil(len(self.widths) / 16), 0)

    def _title(self, text: str) -> None:
        self.row += 1
        self.line(text, bold=True, font_size=12, font_color="#00629B")

    def _picture(self, chart: Chart) -> None:
        figure, picture = chart.draw(), io.BytesIO()
        with matplotlib.style.context("default"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", MISSING_GLYPH)
            figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        # The picture moves with its row, and keeps its size whatever the width of the columns.
        options = {
            "image_data": picture,
            "description": figure.get_suptitle(),
            "object_position": 2,
        }
        self.cells.insert_image(self.row + 1, 0, "chart.png", options)
        self.row += 1 + math.ceil(figure.get_figheight() * _ROWS_PER_INCH)

    def _warnings(self, block: Warnings) -> None:
        """A row for each finding. The remedy and the code follow the last of their kind."""
        look = _QUIET if block.quiet else _WARNING
        self._title(block.title)
        for entry in entries(block.caveats, self.front_end):
            *earlier, last = entry.findings
            for finding in earlier:
                self._prose(finding, **look)
            with_remedy = f"{last} {entry.remedy}".rstrip()
            self._prose(f"{with_remedy} [{entry.tag}]", bottom=1, bottom_color="#D9DEE3", **look)

    def _headline(self, block: Headline) -> None:
        self.row += 1
        for name, value, note, error in block.figures:
            self._amount(name, value, note, bold=True)
            if error is not None:
                self._amount("Monte Carlo error", error, "")

    def _amount(self, name: str, value: float, note: str, **look: Any) -> None:
        self._put(self.row, 0, name, **look)
        self._widen(0, name)
        if math.isfinite(value):
            shown = Column(name, [value], decimals=decimals_for(abs(value)))
            self._put(self.row, 1, value, num_format=shown.number_format(value), **look)
            self._widen(1, *shown.texts())
        self._put(self.row, 2, note, font_color="#52606D", align="left", indent=1)
        self.row += 1

    def _fact(self, name: str, value: Any) -> None:
        self._put(self.row, 0, name, font_color="#52606D")
        self._widen(0, name)
        if type(value) in (int, float) and abs(value) < _EXACT_IN_EXCEL:
            shape = "0" if isinstance(value, int) else "General"
            self._put(self.row, 1, value, num_format=shape, align="left")
            self.row += 1
        else:
            self._prose(str(value), start=1)

    def _prose(self, text: str, start: int = 0, **look: Any) -> None:
        look["text_wrap"] = True
        self.cells.merge_range(self.row, start, self.row, _PROSE_COLUMNS - 1, "", self.look(**look))
        self._put(self.row, start, text, **look)
        # Merged cells do not grow to fit.
        width = _PROSE_CHARACTERS - _NARROWEST * start
        lines = sum(len(line) // width + 1 for line in text.split("\n"))
        self.cells.set_row(self.row, min(_LINE_HEIGHT * lines, 409))
        self.row += 1

    def _columns(self, columns: list[Column], totals: list[bool]) -> None:
        for k, column in enumerate(columns):
            look: dict[str, Any] = {"align": "left" if column.is_text else "right"}
            if column.is_text and not column.is_label:
                look["indent"] = 1
            self._put(self.row, k, column.heading, **_HEADING, **look)
            # Words in the last column can run on over the empty cells beside them.
            if not (column.is_text and column is columns[-1]):
                self._widen(k, column.heading, *column.texts())
            for row, (cell, is_total) in enumerate(zip(column.cells, totals, strict=True), 1):
                look["num_format"] = column.number_format(cell)
                self._put(self.row + row, k, cell, bold=is_total, top=int(is_total), **look)
        self.row += 1 + len(totals)

    def _widen(self, column: int, *texts: str) -> None:
        needed = min(max(map(len, texts)) + 3, _WIDEST)
        self.widths[column] = max(self.widths.get(column, _NARROWEST), needed)

    def _put(self, row: int, column: int, value: str | float | None, **look: Any) -> None:
        if not isinstance(value, str | None):
            self.cells.write_number(row, column, value, self.look(**look))
            return
        if not value:
            self.cells.write_blank(row, column, None, self.look(**look))
            return
        # In a text cell, even editing "=1+1" does not make it a formula. Old releases of Excel
        # show long text in one as ###.
        style = self.look(**look | {"num_format": "@" if len(value) < 256 else "General"})
        text = value.encode(errors="replace").decode()
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, and write it unescaped.
            self.cells.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            self.cells.write_string(row, column, text, style)
