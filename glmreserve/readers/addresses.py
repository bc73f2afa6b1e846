"""Columns and ranges as spreadsheets name them."""

from __future__ import annotations

import functools
import re

from glmreserve.core.errors import OptionError

_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,9}) ?: ?\$?([A-Z]{1,3})\$?(\d{1,9})")


def column_letters(position: int) -> str:
    """A column as spreadsheets name it, from its position.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    higher, last = divmod(position, 26)
    letter = chr(ord("A") + last)
    return column_letters(higher - 1) + letter if higher else letter


@functools.cache
def column_position(letters: str) -> int:
    """The position, from 0, of a column that is named by its letters."""
    position = 0
    for letter in letters.upper():
        position = 26 * position + ord(letter) - ord("A") + 1
    return position - 1


def parse_range(cells: object) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first and last line of a range, and the positions of its first and last column.

    >>> parse_range("B3:L13")
    ((3, 13), (1, 11))
    """
    found = _RANGE.fullmatch(cells.strip().upper()) if isinstance(cells, str) else None
    if found is None:
        raise OptionError(f'cells is {cells!r}; give a range with its headings, such as "B3:L13".')
    first, last = sorted((int(found[2]), int(found[4])))
    left, right = sorted((column_position(found[1]), column_position(found[3])))
    return (first, last), (left, right)
