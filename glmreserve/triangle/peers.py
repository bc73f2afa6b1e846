"""The tables of other packages that a triangle can be made from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike


class PeerTriangle(Protocol):
    """A triangle of the chainladder package."""

    is_cumulative: bool | None


#: A pandas or Polars DataFrame, an array, or a list of rows.
Table: TypeAlias = "ArrayLike | Sequence[object] | PeerTriangle"


def is_chainladder(table: object) -> bool:
    """Whether this is a triangle of the chainladder package, which need not be installed."""
    return any(
        kind.__name__ == "Triangle" and kind.__module__.startswith("chainladder.")
        for kind in type(table).__mro__
    )
