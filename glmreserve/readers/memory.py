"""What the Triangle's own methods ask of the readers."""

from __future__ import annotations

from glmreserve.core.errors import OptionError
from glmreserve.readers.covariate_tables import load_tables
from glmreserve.readers.options import Reading, TableOptions
from glmreserve.readers.parsing.valuations import cut_off_diagonal
from glmreserve.readers.tables.columns import as_frame, with_index_columns
from glmreserve.readers.tables.frames import read_table
from glmreserve.readers.tables.long import read_long
from glmreserve.triangle.periods import Periods
from glmreserve.triangle.triangle import Triangle


def from_wide(table: object, cumulative: bool, exposure: object, options: TableOptions) -> Triangle:
    """See `Triangle.from_wide`."""
    reading = Reading.start(cumulative, options, TableOptions)
    load_tables(reading, None)
    return read_table(table, reading.branch(exposure=exposure))


def from_long(
    frame: object, cumulative: bool, options: TableOptions, **columns: object
) -> Triangle:
    """See `Triangle.from_long`."""
    if (columns["age"] is None) == (columns["valuation"] is None):
        raise OptionError("Give exactly one of age (lags) and valuation (calendar periods).")
    reading = Reading.start(cumulative, options, TableOptions).branch(**columns)
    load_tables(reading, None)
    return read_long(with_index_columns(as_frame(frame)), reading)


def diagonal_at(valuation: object, periods: Periods) -> int:
    """The calendar period of the last valuation on or before a date or period."""
    return cut_off_diagonal(valuation, periods, Reading(cumulative=True))
