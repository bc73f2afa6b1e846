"""The result of weighing methods by their record."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.results import Floats, Frozen, Ints, Json, Result, plain
from glmreserve.methods.weights.hindcast import Hindcast
from glmreserve.methods.weights.indications import Indications


@dataclass(frozen=True, eq=False)
class AgeErrors(Frozen):
    """The methods' errors at the age in this position, from `count` past origins."""

    age: int
    count: int
    bias: Floats
    sd: Floats
    correlation: Floats


@dataclass(frozen=True, eq=False, repr=False)
class MethodWeights(Result):
    """Today's indications, their weights, the record behind them and the selected ultimates.

    Attributes
    ----------
    indications
        Today's ultimates by method, and their range.
    outcomes
        By origin; NaN for one that is not learnt from.
    shares
        Origins by methods: the weights.
    used
        For each origin, the position of the age whose record gave its weights.
    """

    indications: Indications
    ages: tuple[Hashable, ...]
    past: Hindcast
    outcomes: Floats
    records: tuple[AgeErrors, ...]
    shares: Floats
    used: Ints
    settings: tuple[tuple[str, str], ...]
    warnings: tuple[Caveat, ...]

    discount_basis = "undiscounted"

    @property
    def ultimate(self) -> float:
        """The total selected ultimate."""
        return float((self.shares * self.indications.values).sum())

    @property
    def reserve(self) -> float:
        """The total selected ultimate, less the paid to date."""
        return self.ultimate - float(self.indications.paid.sum())

    @property
    def weights(self) -> pd.DataFrame:
        """A row for each origin and a column for each method."""
        like = self.indications.ultimates
        return pd.DataFrame(self.shares, index=like.index, columns=like.columns, copy=True)

    @property
    def errors(self) -> pd.DataFrame:
        """By age and method: the number of past `origins`, and the `bias` and `sd` of the error."""
        rows = [
            (self.ages[record.age], method, record.count, bias, sd)
            for record in self.records
            for method, bias, sd in zip(
                self.indications.methods, record.bias, record.sd, strict=True
            )
        ]
        table = pd.DataFrame(rows, columns=["age", "method", "origins", "bias", "sd"])
        return table.set_index(["age", "method"])

    @property
    def hindcast(self) -> pd.DataFrame:
        """By origin and age: what each method indicated then, and the `outcome` if one is used."""
        rows, ages = np.nonzero(~np.isnan(self.past.values).any(axis=2))
        labels = [[self.indications.origins[row] for row in rows], [self.ages[age] for age in ages]]
        index = pd.MultiIndex.from_arrays(labels, names=["origin", "age"])
        table = pd.DataFrame(self.past.values[rows, ages], index, list(self.indications.methods))
        return table.assign(outcome=self.outcomes[rows])

    @property
    def skipped(self) -> dict[str, str]:
        """The past valuations left out of the hindcast, each with the reason."""
        return dict(self.past.skipped)

    def summary(self) -> pd.DataFrame:
        """The selected ultimate and reserve, the range of the methods, and the age weighed at."""
        table = self.indications.selection((self.shares * self.indications.values).sum(axis=1))
        table[["low", "high"]] = self.indications.summary()[["low", "high"]]
        ages = [*(self.ages[age] for age in self.used), None]
        return table.assign(weights_age=pd.Series(ages, index=table.index, dtype=object))

    def to_dict(self) -> dict[str, Json]:
        """The indications, their weights and the selection, as JSON can hold them."""
        content = {"reserve": self.reserve, "ultimate": self.ultimate, "weights": self.weights}
        content |= {"errors": self.errors, "skipped": self.skipped}
        return self.indications.to_dict() | plain(content) | super().to_dict()

    @property
    def title(self) -> str:
        return "Selected ultimates, weighted by the chance of being closest"

    @property
    def conventions(self) -> dict[str, object]:
        methods = {"methods": ", ".join(self.indications.methods)}
        return {**methods, **self.indications.conventions, **dict(self.settings)}
