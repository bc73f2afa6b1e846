"""Bringing triangles of increments onto one grid, where an absent transaction is zero."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataWarning, listing, warn_all
from glmreserve.triangle.checks import NO_FUTURE
from glmreserve.triangle.periods import Periods, period_label
from glmreserve.triangle.provenance import FromFile, described_as

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle

#: A last age that holds this share of its origins' amounts is an edge, and not the end of a tail.
_ABRUPT_END = 0.1

AGES_FILLED = WarningKind(
    "ages_filled",
    "A triangle of increments was joined to one with more ages, and its later ages were taken as "
    "zero. Its last age still holds large amounts, so the table may have been cut off there.",
    Remedy("If there were later amounts, add them to the table."),
)
ORIGINS_FILLED = WarningKind(
    "origins_filled",
    "A triangle of increments was joined to one with more origins, and the origins that it lacks "
    "were taken as zero. If they were only left out of the table, their claims are in no figure.",
    Remedy("If they had any, add them to the table."),
)


class FromTable(NamedTuple):
    """A table in memory, and the keywords that say what an absent cell of it is."""

    keywords: Mapping[str, object]


def from_table(triangle: Triangle, cumulative: bool, blanks: str | None = None) -> Triangle:
    """The triangle, with a record of whether it was given as increments."""
    if cumulative:
        return triangle
    return described_as(triangle, FromTable({"cumulative": False, "blanks": blanks}))


def absent_is_zero(triangle: Triangle) -> bool:
    """Whether it was read as increments, and has lost none of its ages or origins since."""
    known = triangle._provenance
    while known is not None and not isinstance(known.description, FromFile | FromTable):
        known = known.triangle._provenance
    if known is None or not isinstance(known.description, FromFile | FromTable):
        return False
    keywords = known.description.keywords
    if keywords["cumulative"] or keywords.get("blanks") == "missing":
        return False
    valuation = triangle.periods.age_months(triangle.diagonals - 1)
    now, as_read = _extent(triangle.periods), _extent(known.triangle.periods)
    return all(kept >= min(read, valuation) for kept, read in zip(now, as_read, strict=True))


def _extent(periods: Periods) -> tuple[int, int]:
    """The months that the origins span, and the last age in months."""
    return len(periods.origins) * periods.origin_months, periods.age_months(len(periods.ages) - 1)


def on_one_grid(triangles: Mapping[str, Triangle]) -> dict[str, Triangle]:
    """The triangles by name, each of increments with zeros in the cells that only others have.

    If that cannot give them one grid, they come back as they are, for the caller to refuse.
    """
    given = list(triangles.values())
    if len({_calendar_of(one) for one in given}) > 1:
        return dict(triangles)
    starts = [one.periods.start_month or 0 for one in given]
    shifts = [(start - min(starts)) // given[0].periods.origin_months for start in starts]
    grid = _common_grid(given, shifts)
    if grid is None or not all(_can_fill(one, grid) for one in given):
        return dict(triangles)
    return {
        name: _filled(one, name, grid, shift, is_companion=False)
        for (name, one), shift in zip(triangles.items(), shifts, strict=True)
    }


def _calendar_of(triangle: Triangle) -> tuple[object, ...]:
    """What must be the same in triangles that differ only in how far they reach."""
    periods = triangle.periods
    lengths = periods.origin_months, periods.development_months, periods.age_months(0)
    if periods.start_month is None:
        return *lengths, str(triangle.origins[0]), triangle.diagonals
    return *lengths, periods.start_month % periods.origin_months, triangle.valuation


def _common_grid(triangles: list[Triangle], shifts: list[int]) -> Periods | None:
    """All their origins and ages; None if two of them label one origin differently."""
    labels: dict[int, Hashable] = {}
    for triangle, shift in zip(triangles, shifts, strict=True):
        for row, label in enumerate(triangle.origins, shift):
            if str(labels.setdefault(row, label)) != str(label):
                return None
    oldest = triangles[shifts.index(0)].periods
    months, start = oldest.origin_months, oldest.start_month or 0
    origins = tuple(
        labels.get(row, period_label(start + row * months, months))
        for row in range(max(labels) + 1)
    )
    return replace(oldest, origins=origins, ages=max((one.ages for one in triangles), key=len))


def _can_fill(triangle: Triangle, grid: Periods) -> bool:
    if triangle.shape == (len(grid.origins), len(grid.ages)):
        return True
    has_values_by_origin = triangle.exposure is not None or triangle.covariates or triangle.earned
    if len(grid.origins) > len(triangle.origins) and has_values_by_origin:
        return False
    others = triangle.companions.values()
    return absent_is_zero(triangle) and all(_can_fill(other, grid) for other in others)


def _filled(
    triangle: Triangle, name: str, grid: Periods, shift: int, *, is_companion: bool
) -> Triangle:
    """The triangle on a larger grid, in which its first origin is row `shift`."""
    rows, columns = triangle.shape
    if triangle.shape == (len(grid.origins), len(grid.ages)):
        return triangle
    periods = replace(grid, ages=triangle.ages) if columns == len(grid.ages) else grid
    diagonals = triangle.diagonals + shift * grid.ratio
    future = periods.calendar() > diagonals
    down = (shift, len(grid.origins) - rows - shift)
    across = (0, len(grid.ages) - columns)
    increments = np.pad(triangle.increments, (down, across))
    cumulatives = np.pad(np.pad(triangle.cumulatives, ((0, 0), across), "edge"), (down, (0, 0)))
    notes, found = _findings(triangle, name, periods, shift)
    kept = [one for one in triangle.warnings if not (one.code == NO_FUTURE.code and future.any())]
    return replace(
        triangle,
        periods=periods,
        increments=np.where(future, np.nan, increments),
        cumulatives=np.where(future, np.nan, cumulatives),
        diagonals=diagonals,
        excluded=np.pad(triangle.excluded, (down, across)),
        notes=(*triangle.notes, *notes),
        warnings=tuple(kept) if is_companion else warn_all(found, DataWarning, kept),
        companions={
            role: _filled(other, role, grid, shift, is_companion=True)
            for role, other in triangle.companions.items()
        },
    )


def _findings(
    triangle: Triangle, name: str, grid: Periods, shift: int
) -> tuple[list[str], list[Caveat]]:
    """The notes and the warnings on the cells that are taken as zero."""
    notes, warnings = [], []
    rows, columns = triangle.shape
    added = [*grid.origins[:shift], *grid.origins[shift + rows :]]
    if added:
        finding = f"There is no origin {listing(added)} in {name}, so it is taken as zero."
        warnings.append(ORIGINS_FILLED(finding))
    if columns < min(len(grid.ages), triangle.diagonals):
        finding = f"There is no age after {triangle.ages[-1]} in {name}, so those cells are zero."
        sizes = np.abs(np.nan_to_num(triangle.increments[~triangle.future[:, -1]]))
        if sizes[:, -1].sum() > _ABRUPT_END * sizes.sum():
            share = sizes[:, -1].sum() / sizes.sum()
            warnings.append(AGES_FILLED(f"{finding} The last age holds {share:.0%} of the total."))
        else:
            notes.append(finding)
    return notes, warnings
