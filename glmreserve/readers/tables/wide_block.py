"""The cells of a wide table, with their labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from glmreserve.core.errors import DataError
from glmreserve.core.results import Floats
from glmreserve.readers.formats.sheets import Cells, Line
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import (
    parse_amounts,
)


@dataclass(frozen=True)
class Wide:
    """A block of cells, with the label and the place in the file of each row and column."""

    cells: Cells
    side: Line
    top: Line
    side_places: Sequence[str]
    top_places: Sequence[str]
    #: The heading over the side labels.
    corner: str = ""

    def flipped(self) -> Wide:
        """The same table with rows and columns exchanged."""
        return Wide(self.cells.T, self.top, self.side, self.top_places, self.side_places)

    def numbers(self, rows: list[int], column: int, reading: Reading) -> Floats | None:
        """Some rows of a column as numbers, or None if they hold something else."""
        try:
            return parse_amounts(self.cells[rows, column], reading.branch(), str)[0]
        except DataError:
            return None
