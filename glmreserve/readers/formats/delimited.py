"""Text files: their encoding, their delimiter and their rows."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from glmreserve.core.errors import DataError, OptionError, option
from glmreserve.core.limits import MAX_ROWS, MAX_SHEET_CELLS, check_limit
from glmreserve.readers.formats.sheets import Sheet
from glmreserve.readers.options import Reading

#: The part of a file in which the encoding, the delimiter and the headings are looked for.
_HEAD_BYTES = 2**18
HEAD_ROWS = 3_000
_BLOCK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp850"]
_NOT_A_TABLE = re.compile(r'\s*(<(\?xml|!doctype|html|table)|\[?\s*\{\s*"|%PDF|\x1f)', re.I)
_DELIMITERS = "\t;|,"


def inspect_text(path: Path, reading: Reading) -> int:
    """Settle the encoding and the delimiter, and give the number of lines."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if reading.encoding is not None:
        try:
            "".encode(reading.encoding)
            codecs.lookup(reading.encoding)
        except (LookupError, TypeError):
            raise OptionError(f"encoding is {reading.encoding!r}; try utf-8 or cp1252.") from None
    reading.encoding = reading.encoding or _marked_encoding(head)
    lines, foreign = _scan(path, head, check_utf8=reading.encoding is None)
    if reading.encoding is None:
        reading.encoding = "utf-8" if foreign is None else _code_page(foreign, reading)
    start = head.decode(reading.encoding, errors="ignore").lstrip("\ufeff")
    if start.rstrip("\0").count("\0") > len(start) / 20 or _NOT_A_TABLE.match(start):
        raise DataError("The file is not a table in text. Save it as CSV, xlsx, ods or Parquet.")
    if reading.delimiter in ("\\t", "tab"):
        reading.delimiter = "\t"
    if reading.delimiter is None:
        reading.delimiter = _delimiter(start)
    elif not isinstance(reading.delimiter, str) or not re.fullmatch(r'[^"\r\n]', reading.delimiter):
        raise OptionError(f"delimiter is {reading.delimiter!r}; give one character, or 'tab'.")
    return lines


def _marked_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _scan(path: Path, head: bytes, check_utf8: bool) -> tuple[int, bytes | None]:
    """Count the lines without holding them; give the first block that is not UTF-8, if any."""
    newline = b"\n" if b"\n" in head or b"\r" not in head else b"\r"
    decoder = codecs.getincrementaldecoder("utf-8")()
    lines, foreign = 0, None
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK_BYTES):
            ends = block.count(newline)
            if not ends and len(block) == _BLOCK_BYTES:
                raise DataError("The file has a line of over a million characters: it is no table.")
            lines += ends
            check_limit("The file has at least {} rows", lines - 1, MAX_ROWS, "Sum them by period.")
            if check_utf8 and foreign is None:
                try:
                    decoder.decode(block, final=len(block) < _BLOCK_BYTES)
                except UnicodeDecodeError:
                    foreign = block
    return lines, foreign


def _code_page(block: bytes, reading: Reading) -> str:
    """Digits are the same in every code page, so only headings and names hang on this choice."""
    sample = b"\n".join([line for line in block.splitlines() if not line.isascii()][:200])
    western = len(sample.decode(_WESTERN, "ignore")) == len(sample)
    name = _WESTERN
    # Western text has lone accented letters; other scripts have runs of them.
    if not western or re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best:
            name = best.encoding
        elif not western:
            name = "latin-1"
    reading.note(f"The file is not UTF-8 and is read as {name}; see {option('encoding')}.")
    return name


def _delimiter(start: str) -> str:
    declared = re.match(r'"?sep=(.)', start)
    if declared:
        return declared[1]
    lines = [line for line in re.sub(r'"[^"]*"', "q", start).splitlines() if line.strip()][:200]
    counts = Counter(mark for line in lines for mark in _DELIMITERS if mark in line)
    # Commas also stand inside numbers, so any other mark that is on most lines comes first.
    for mark in _DELIMITERS:
        inside = sum(mark in line.strip() for line in lines) if mark == "\t" else counts[mark]
        spaced = mark == "\t" and all(
            re.search(r"[,;] *\t|\t *[,;]", s) for s in lines[-3:-1] or ["x"]
        )
        if 2 * inside >= max(counts.values(), default=1) + 1 and not spaced:
            return " " if mark == "\t" and _is_aligned(lines) else mark
    return " " if any(re.search(r"\d +\d", line) for line in lines) else ","


def _is_aligned(lines: list[str]) -> bool:
    """Whether tabs are doubled only to line up columns, each of which is filled on every line."""
    counts = {len(cells) for s in lines for cells in (s.split(), re.split(r"\s*\t\s*", s.strip()))}
    doubled = {bool(re.search(r"\t *\t", line.strip())) for line in lines[1:]}
    return len(counts) == 1 and len(doubled) == 2 and not any(s.startswith("\t") for s in lines)


@contextmanager
def _decoding(reading: Reading) -> Iterator[None]:
    try:
        yield
    except UnicodeError as error:
        raise DataError(
            f"The file is not valid {reading.encoding} ({error}). Save it as UTF-8, or set "
            f"{option('encoding')}."
        ) from None


def read_rows(path: Path, reading: Reading, most: int | None = None) -> tuple[Sheet, bool]:
    """The first `most` rows, or all of them, and whether that is the whole file."""
    rows: list[list[str]] = []
    lines, cells = [], 0
    with _decoding(reading), path.open(encoding=reading.encoding, newline="") as stream:
        # A byte order mark within the file, as when files are joined, is no part of a cell.
        clean = (line.lstrip("\ufeff") for line in stream)
        if reading.delimiter == " ":
            clean = (line.replace("\t", " ") for line in clean)
        reader = csv.reader(clean, delimiter=reading.delimiter or ",", skipinitialspace=True)
        line = 1
        # A cell that holds further rows of numbers has swallowed them after an unclosed quote.
        swallowed = re.compile(rf"[\r\n].*\d{re.escape(reading.delimiter or ',')}\W?\d")
        try:
            for row in itertools.islice(reader, most):
                if not (line == 1 and row and row[0].startswith("sep=")):
                    rows.append(row)
                    lines.append(line)
                if reader.line_num > line and any(map(swallowed.search, row)):
                    raise csv.Error("a quotation mark is not closed")
                line, cells = reader.line_num + 1, cells + len(row) + 1
                check_limit(
                    "The file has over {} cells", cells, MAX_SHEET_CELLS, "Use a long table."
                )
            whole = next(reader, None) is None
        except csv.Error as error:
            raise DataError(f"Line {line} cannot be read: {error}. Correct it.") from None
    return Sheet.from_rows(rows, lines), whole


def read_records(
    path: Path, first_line: int, width: int, dtypes: dict[Hashable, str], reading: Reading
) -> pd.DataFrame:
    """The rows of a large file from this line on, through pandas' parser, indexed by line."""
    has_decimal_comma = reading.decimal == "," and reading.delimiter != ","
    with _decoding(reading), path.open("rb") as raw, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        stream = io.TextIOWrapper(raw, encoding=reading.encoding, newline="")
        for _ in range(first_line - 1):
            stream.readline()
        try:
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if reading.delimiter == " " else reading.delimiter,
                header=None,
                names=range(width),
                index_col=False,
                dtype=dtypes,
                decimal="," if has_decimal_comma else ".",
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
            )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            found = re.search(r"(?:line|row) (\d+)", str(error))
            where = f"Line {int(found[1]) + first_line - 1}" if found else "A line"
            raise DataError(
                f"{where} has more cells than the {width} headings, or a quotation mark that is "
                "not closed. Put quotation marks round cells that hold the delimiter."
            ) from None
    frame.index = pd.RangeIndex(first_line, first_line + len(frame))
    return frame
