"""The triangles of a listing of transactions, with their reconciliation."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.csv_files import fill_csv
from glmreserve.core.errors import (
    DataWarning,
    OptionError,
    check_choice,
    check_number,
    option,
    warn_all,
)
from glmreserve.core.files import atomic_files, writing_to
from glmreserve.core.results import Result, format_number
from glmreserve.readers.tables.sources import checked_path
from glmreserve.readers.transactions.ledger import Ledger
from glmreserve.triangle.triangle import Triangle

#: A claim that reaches the threshold but for the rounding of its sum has reached it.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Transactions(Result):
    """Paid, incurred and counts from `read_transactions`, on one grid. It prints as `summary`.

    Attributes
    ----------
    notes
        All that was inferred in reading.
    warnings
        Those of all its triangles.
    """

    _ledger: Ledger
    _triangles: Mapping[str, Triangle]
    notes: tuple[str, ...]
    warnings: tuple[Caveat, ...]

    @property
    def paid(self) -> Triangle:
        """The payments, less any recoveries."""
        return self._triangles["paid"]

    @property
    def incurred(self) -> Triangle:
        """The payments plus the case reserves. For unpaid claims, use ``with_paid(paid)``."""
        if "incurred" not in self._triangles:
            raise OptionError(
                "The listing was read without case reserves, so it gives no incurred claims. Name "
                f"them by {option('case')}, {option('case_balance')} or {option('incurred')}."
            )
        return self._triangles["incurred"]

    @property
    def counts(self) -> Triangle:
        """The numbers of claims reported, with those that were closed without a payment."""
        if "counts" not in self._triangles:
            raise OptionError(
                "The listing was read without claim numbers or report dates, so it gives no "
                f"counts. Name them by {option('claim')} and {option('reported')}."
            )
        return self._triangles["counts"]

    @property
    def title(self) -> str:
        """One line that says what this is."""
        return f"Reconciliation of {self._ledger.source} at calendar period {self.paid.valuation}"

    def summary(self) -> pd.DataFrame:
        """The reconciliation: the listing's totals, what was left out and why, and what is left.

        Returns
        -------
        pandas.DataFrame
            The number of rows, and the amounts of each role. What was left out has its sign
            reversed, so that the last line is the sum of those above it.
        """
        return self._ledger.reconciliation()

    def split(
        self,
        threshold: float,
        *,
        on: Literal["incurred", "paid"] = "incurred",
        when: Literal["ever", "latest"] = "ever",
    ) -> tuple[Transactions, Transactions]:
        """The large claims and the attritional claims, which add up to the whole.

        A large claim goes to the first part with its whole history, from the ground up. A claim
        that becomes large later will therefore change the past cells of both parts.

        Parameters
        ----------
        threshold
            A claim is large if its amount to date is this or more.
        on
            Which amount that is.
        when
            ``"ever"``: at the end of any development period up to the valuation, so that a large
            claim stays large. ``"latest"``: at the valuation.

        Returns
        -------
        large, attritional : Transactions
        """
        threshold = check_number("threshold", threshold, 0)
        check_choice("on", on, ("incurred", "paid"))
        check_choice("when", when, ("ever", "latest"))
        if self._ledger.claims is None:
            raise OptionError(f"A split is by claim, so it needs their numbers: {option('claim')}.")
        if on not in self._triangles:
            raise OptionError(
                "The listing was read without case reserves, so it gives no incurred claims. To "
                'split by the payments, set on="paid" (--large-on paid).'
            )
        sizes = self._ledger.claim_sizes(on, ever=when == "ever")
        is_large = sizes >= threshold * (1 - _ROUNDING)
        time = "the end of any age up to the valuation" if when == "ever" else "the valuation"
        note = (
            f"A claim is large, with its whole history, if its {on} amount is "
            f"{format_number(threshold, 2 if threshold % 1 else 0)} or more at {time}. Large "
            f"claims: {np.count_nonzero(is_large):,}."
        )
        large, attritional = (self._ledger.part(is_large, side, note) for side in (True, False))
        return from_ledger(large, self.warnings), from_ledger(attritional, self.warnings)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each triangle, as cumulative amounts, and the reconciliation to CSV files.

        Parameters
        ----------
        folder
            It is made if need be. It gets ``reconciliation.csv``, ``paid.csv`` and, if the listing
            gives them, ``incurred.csv`` and ``counts.csv``. Files of those names are replaced.

        Returns
        -------
        list of pathlib.Path
            The files that were written.
        """
        target, listing = checked_path(folder), self._ledger.file
        tables = {name: triangle.cumulative() for name, triangle in self._triangles.items()}
        tables["reconciliation"] = self.summary()
        files = {target / f"{name}.csv": table for name, table in tables.items()}
        if listing is not None and listing in (path.resolve() for path in files):
            raise OptionError(f"That would replace the listing, {listing}. Choose another folder.")
        with writing_to(target):
            target.mkdir(parents=True, exist_ok=True)
        with atomic_files() as staging:
            for path, table in files.items():
                with staging.replace(path) as scratch:
                    fill_csv(table, scratch)
        return list(files)


def from_ledger(ledger: Ledger, raised: tuple[Caveat, ...] = ()) -> Transactions:
    """Build the triangles, and raise those of their warnings that were not `raised` before."""
    triangles = ledger.triangles()
    notes = dict.fromkeys(note for one in triangles.values() for note in one.notes)
    warnings = dict.fromkeys(warning for one in triangles.values() for warning in one.warnings)
    warn_all(warnings, DataWarning, raised)
    return Transactions(ledger, triangles, tuple(notes), tuple(warnings))
