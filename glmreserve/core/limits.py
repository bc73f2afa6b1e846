"""The largest inputs that are read. Each is checked before the memory for it is taken."""

from __future__ import annotations

from glmreserve.core.errors import DataError

MAX_FILE_BYTES = 2 * 2**30
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_500
#: Origins, and likewise ages: a century of months.
MAX_PERIODS = 1_200
#: A workbook, both as stored and once unzipped.
MAX_WORKBOOK_BYTES = 400 * 2**20
#: The rectangle from the first cell of a sheet, or of a wide text file, to its last.
MAX_SHEET_CELLS = 10_000_000
#: Rows times columns of a long text or Parquet file.
MAX_TABLE_CELLS = 200_000_000
#: Squares of amounts must stay within floating point.
MAX_AMOUNT = 1e150
MAX_SEGMENTS = 20_000
#: The cells of all the triangles read from one table.
MAX_SEGMENT_CELLS = 100_000_000


def check_limit(what: str, count: int, limit: int, remedy: str) -> None:
    """Refuse a count above its limit. `what` has a ``{}`` for the count."""
    if count > limit:
        raise DataError(f"{what.replace('{}', f'{count:,}')}; the limit is {limit:,}. {remedy}")
