"""One method at each past year end, and what the following year made of its reserve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from glmreserve.core.errors import ReservingError
from glmreserve.movement.experience import Experience
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

#: A year end with less history has too few ages for its reserve to be like today's.
FEWEST_YEARS = 4


class PastYear(NamedTuple):
    """The year that began `years_ago` years before the valuation.

    Attributes
    ----------
    closing_diagonal
        The number of the year's last diagonal.
    experience
        What happened in the year, or the error that kept the method from being fitted.
    """

    years_ago: int
    closing_diagonal: int
    experience: Experience | ReservingError


def years_with_history(triangle: Triangle) -> int:
    """How many past years opened with `FEWEST_YEARS` of data or more."""
    return max(triangle.diagonals // triangle.periods.per_year - FEWEST_YEARS, 0)


def diagonal_at(triangle: Triangle, years_ago: int) -> int:
    """The number of the diagonal that was the latest one so many years ago."""
    return triangle.diagonals - years_ago * triangle.periods.per_year


def past_years(method: Method, triangle: Triangle, years: int, *, tail: bool) -> Iterator[PastYear]:
    """Each of the latest `years` years, with the most recent first.

    A year is fitted only when it is asked for, so a caller can stop at the first that fails.
    """
    for years_ago in range(1, years + 1):
        experience: Experience | ReservingError
        try:
            experience = Experience.of(method, triangle, years_ago, tail=tail)
        except ReservingError as error:
            experience = error
        yield PastYear(years_ago, diagonal_at(triangle, years_ago - 1), experience)
