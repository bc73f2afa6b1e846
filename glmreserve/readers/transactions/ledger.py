"""A listing once it is read: each row's amounts, cell and fate. All its figures come from this."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.readers.transactions.claims import Counts
from glmreserve.readers.transactions.dating import Grid
from glmreserve.readers.transactions.rows import Fate
from glmreserve.triangle.alignment import from_table
from glmreserve.triangle.checks import origin_names, shape_warnings
from glmreserve.triangle.triangle import Triangle

#: A sum below this share of the sizes of its terms is only their rounding.
_ROUNDING = 1e-13
IN_LISTING, IN_TRIANGLES = "In the listing", "In the triangles"
_REASONS = {
    Fate.TOTAL: "Rows of totals",
    Fate.OTHER_SEGMENT: "Other segments",
    Fate.REPEATED: "Repeated rows",
    Fate.OTHER_TYPE: "Other types",
    Fate.NO_ORIGIN: "No loss date",
    Fate.BEFORE_FIRST_ORIGIN: "Before the first origin",
    Fate.AFTER_LAST_ORIGIN: "After the last origin",
    Fate.NO_DATE: "No transaction date",
    Fate.AFTER_VALUATION: "After the valuation",
    Fate.BEFORE_OWN_ORIGIN: "Dated before their origin",
    Fate.LARGE: "Large claims",
    Fate.ATTRITIONAL: "Attritional claims",
}

NEGATIVE_CASE_RESERVES = WarningKind(
    "negative_case_total",
    "The case reserves of a whole origin are negative at the valuation. A listing may lack the "
    "opening reserves, or have its signs reversed.",
    Remedy("Check the signs, and that each claim's first reserve is in the listing."),
)


@dataclass(frozen=True)
class Ledger:
    """The rows of a listing as arrays.

    Attributes
    ----------
    cells
        Each row's position in the flattened triangle, which holds only if its fate is to be used.
    written, movements
        By role, each row's amount as it stands in the listing, and what it adds to its cell. They
        differ only for balances. With a column of types, `written` also has the whole "amount".
    claims
        The number of each row's claim, or -1; None if the listing has no claim numbers.
    warnings, case_warnings
        Those on all the triangles, and those on the incurred claims alone.
    """

    source: str
    file: Path | None
    grid: Grid
    fates: Ints
    cells: Ints
    written: Mapping[str, Floats]
    movements: Mapping[str, Floats]
    claims: Ints | None
    counts: Counts | None
    notes: tuple[str, ...]
    warnings: tuple[Caveat, ...]
    case_warnings: tuple[Caveat, ...]

    @property
    def used(self) -> Mask:
        """The rows that are in the triangles."""
        return np.asarray(self.fates == Fate.USED)

    def amounts(self) -> dict[str, Floats]:
        """What each row adds to the payments, and to the incurred claims if those are known."""
        paid = self.movements["paid"] - self.movements.get("recoveries", 0.0)
        found = {"paid": paid}
        for role, values in self.movements.items():
            if role in ("case", "case_balance"):
                found["incurred"] = paid + values
            elif role == "incurred":
                found["incurred"] = values
        return found

    def triangles(self) -> dict[str, Triangle]:
        """Those of "paid", "incurred" and "counts" that the listing gives."""
        used = self.used
        found = {
            name: self._triangle(name, self.cells[used], values[used])
            for name, values in self.amounts().items()
        }
        if "incurred" in found:
            incurred = found["incurred"]
            own = (*self.case_warnings, *_doubt_case_reserves(found["paid"], incurred))
            found["incurred"] = replace(incurred, warnings=(*incurred.warnings, *own))
        if self.counts is not None:
            cells = self.counts.cells[self.counts.cells >= 0]
            counts = self._triangle("counts", cells, np.ones(len(cells)))
            found["counts"] = replace(
                counts,
                notes=(*counts.notes, *self.counts.notes),
                warnings=(*counts.warnings, *self.counts.warnings),
            )
        return {name: from_table(one, cumulative=False) for name, one in found.items()}

    def _triangle(self, name: str, cells: Ints, values: Floats) -> Triangle:
        periods, diagonals = self.grid.periods, self.grid.diagonals
        future = periods.calendar() > diagonals
        sums = np.bincount(cells, values, future.size).reshape(future.shape)
        sizes = np.bincount(cells, np.abs(values), future.size).reshape(future.shape)
        increments = np.where(np.abs(sums) <= _ROUNDING * sizes, 0.0, sums)
        increments[future] = np.nan
        triangle = Triangle(
            periods,
            increments,
            increments.cumsum(axis=1),
            diagonals,
            np.zeros(future.shape, dtype=bool),
            notes=self.notes,
            source=f"{self.source} [{name}]",
        )
        return replace(triangle, warnings=(*self.warnings, *shape_warnings(triangle)))

    def reconciliation(self) -> pd.DataFrame:
        """From the totals of the listing to those of the triangles. Each column adds up."""

        def line(rows: Mask, sign: int, amounts: Mapping[str, Floats]) -> dict[str, float]:
            # Adding zero turns -0.0 into 0.0.
            sums = {role: sign * values[rows].sum() + 0.0 for role, values in amounts.items()}
            return {"rows": sign * int(rows.sum()), **sums}

        used = self.used
        lines = {IN_LISTING: line(np.ones(len(used), dtype=bool), 1, self.written)}
        for fate in np.flatnonzero(np.bincount(self.fates)[1:]) + 1:
            lines[_REASONS[Fate(int(fate))]] = line(self.fates == fate, -1, self.written)
        kept = dict(self.movements)
        if "amount" in self.written:
            kept["amount"] = np.sum(list(self.movements.values()), axis=0)
        if "case_balance" in self.written:
            replaced = {role: kept[role] - values for role, values in self.written.items()}
            lines["Earlier balances"] = line(used, 1, replaced) | {"rows": 0}
        lines[IN_TRIANGLES] = line(used, 1, kept)
        return pd.DataFrame(list(lines.values()), index=pd.Index(list(lines), name="step"))

    def claim_sizes(self, on: str, ever: bool) -> Floats:
        """Each claim's amount at the valuation, or its highest at the end of any age."""
        assert self.claims is not None
        values = self.amounts()[on]
        unnumbered = self.used & (self.claims < 0) & (values != 0)
        if unnumbered.any():
            raise DataError(
                f"{unnumbered.sum():,} rows have an amount but no claim number, so the size of "
                "their claims is not known. Give each a number."
            )
        given = self.used & (self.claims >= 0)
        claims, number = self.claims[given], self.claims.max() + 1
        if not ever:
            return np.bincount(claims, values[given], number).astype(float)
        by_age = pd.Series(values[given]).groupby([claims, self.cells[given]]).sum()
        highest = by_age.groupby(level=0).cumsum().groupby(level=0).max()
        sizes = np.zeros(number)
        sizes[highest.index] = highest.to_numpy()
        return sizes

    def part(self, is_large: Mask, large: bool, note: str) -> Ledger:
        """The ledger of the large claims alone, or of all the others."""
        assert self.claims is not None and self.counts is not None
        others = self.used & (np.append(is_large, False)[self.claims] != large)
        return replace(
            self,
            source=f"{self.source} [{'large' if large else 'attritional'}]",
            fates=np.where(others, Fate.ATTRITIONAL if large else Fate.LARGE, self.fates),
            counts=replace(self.counts, cells=np.where(is_large == large, self.counts.cells, -1)),
            notes=(*self.notes, note),
        )


def _doubt_case_reserves(paid: Triangle, incurred: Triangle) -> list[Caveat]:
    reserves = incurred.latest - paid.latest
    negative = reserves < -1e-9 * np.abs(paid.latest)
    if not negative.any():
        return []
    finding = f"The case reserves of origin {origin_names(paid, negative)} are negative."
    share = reserves[negative].sum() / np.abs(reserves).sum()
    return [NEGATIVE_CASE_RESERVES(finding, effect=share)]
