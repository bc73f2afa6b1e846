"""Covariates in columns of the claims' own table."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from glmreserve.core.errors import DataError
from glmreserve.core.results import Floats, Ints
from glmreserve.readers.covariate_options import Declared
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.triangle.periods import Periods

_NOUNS = {"origin": "origin", "age": "age", "calendar": "calendar period", "cell": "cell"}


def is_set_apart(reading: Reading, heading: object) -> bool:
    """Whether a column is a covariate's or is ignored, so that no role is guessed for it."""
    headings = [*(one.heading for one in reading.covariate_columns), *(reading.ignore or ())]
    return any(normalise(heading) == normalise(other) for other in headings)


def from_rows(
    declared: Declared,
    values: Floats,
    periods: Periods,
    cells: tuple[Ints, Ints],
    where: Callable[[int], str],
) -> Floats:
    """A covariate in the grid's order, from its value on each row and the cell of that row.

    Like the exposure, it repeats on every row of its period, and so it is never summed.
    """
    rows, columns = cells
    width = len(periods.ages)
    places = {
        "origin": rows,
        "age": columns,
        "calendar": rows * periods.ratio + columns,
        "cell": rows * width + columns,
    }[declared.by]
    given = np.flatnonzero(~np.isnan(values) & ((columns >= 0) | (declared.by == "origin")))
    if not given.size:
        raise DataError(f"The column {declared.heading!r} has no number; fill it in.")
    size = len(periods.origins) * width if declared.by == "cell" else places[given].max() + 1
    first = np.full(size, -1)
    first[places[given][::-1]] = given[::-1]
    ordered = np.where(first >= 0, values[first], np.nan)
    differs = ~np.isclose(values[given], ordered[places[given]], rtol=1e-12, atol=0)
    if differs.any():
        row = int(given[differs.argmax()])
        other, noun = int(first[places[row]]), _NOUNS[declared.by]
        raise DataError(
            f"The covariate {declared.name} is {text(values[other])} at {where(other)}, but "
            f"{text(values[row])} at {where(row)}, in the same {noun}. Give one value for each "
            f"{noun}, repeated on its rows; or check what it varies by, or give it a table of "
            "its own."
        )
    return ordered.reshape(-1, width) if declared.by == "cell" else ordered
