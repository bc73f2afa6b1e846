"""Notes and small tables that stand in the empty half of a triangle."""

from __future__ import annotations

import re

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.readers.formats.sheets import Cells
from glmreserve.readers.parsing.amounts import is_figure, is_filler, is_non_zero
from glmreserve.readers.parsing.vocabulary import text
from glmreserve.readers.tables.placing import Placement

_WORD = re.compile(r"[^\W\d_]")


def find_remarks(cells: Cells) -> Mask:
    """The groups of touching cells that hold words, other than the largest group."""
    written = {str(cell) for cell in cells.flat if isinstance(cell, str)}
    words = {c for c in written if _WORD.search(c) and not is_figure(c) and not is_filler(c)}
    if not words:
        return np.zeros(cells.shape, dtype=bool)
    from scipy import ndimage

    def is_used(cell: object) -> bool:
        return is_non_zero(cell) or not (is_filler(cell) or is_figure(cell)) or "%" in text(cell)

    worded = np.reshape([isinstance(c, str) and c in words for c in cells.flat], cells.shape)
    groups, _ = ndimage.label(np.reshape([is_used(c) for c in cells.flat], cells.shape))
    largest = np.bincount(groups[groups > 0]).argmax()
    return np.asarray(np.isin(groups, groups[worded]) & (groups != largest))


def stand_clear(remarks: Mask, values: Floats, placed: Placement) -> bool:
    """Whether a diagonal lies between these entries and the amounts, so that they are none."""
    on_grid = placed.columns >= 0
    calendar = placed.periods.calendar()[placed.rows, np.maximum(placed.columns, 0)]
    latest = calendar[on_grid & (np.abs(values) > 0)].max(initial=calendar.min())
    return bool((calendar[remarks & on_grid] > latest + 1).all())
