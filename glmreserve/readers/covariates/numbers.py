"""The cells of a covariate as numbers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from glmreserve.core.results import Floats
from glmreserve.readers.formats.sheets import Cells
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import parse_amounts
from glmreserve.readers.parsing.vocabulary import text

_FLAGS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


def parse_numbers(cells: Cells | Floats, reading: Reading, where: Callable[[int], str]) -> Floats:
    """Amounts, percentages and flags such as TRUE; NaN where a cell has no value."""
    if cells.dtype != object:
        return parse_amounts(cells, reading, where)[0]
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    written = np.array(distinct, dtype=object)
    divisors = np.ones(len(written))
    for position, cell in enumerate(distinct):
        word = text(cell).lower()
        if word in _FLAGS:
            written[position] = _FLAGS[word]
        elif word.endswith("%"):
            written[position], divisors[position] = word.removesuffix("%"), 100
    if (
        reading.decimal is None
        and reading.delimiter == ","
        and not any("," in text(c) for c in written)
    ):
        # Among amounts, 100 beside 103.250 is a sign of thousands, but an index is written so.
        reading = reading.branch(decimal=".")
    numbers = parse_amounts(written, reading, lambda n: where(int((codes == n).argmax())))[0]
    return np.asarray(numbers / divisors)[codes]
