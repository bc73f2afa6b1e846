"""The result of a study."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import Aggregation
from glmreserve.core.errors import SimulationError, check_choice
from glmreserve.core.results import TOTAL, Floats, Json, Result, plain
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The result of `run_study`.

    Attributes
    ----------
    name
        The title in the study file.
    missing
        The segments whose chosen model gave no result, and which the aggregates therefore lack.
    warnings
        What concerns the study as a whole. Those of single segments are in ``tables["warnings"]``.
    folder
        Where the files were written; None if none were.
    resumed
        How many pairs of segment and model came from checkpoints.
    """

    name: str
    missing: tuple[str, ...]
    warnings: tuple[str, ...]
    folder: Path | None
    resumed: int
    _aggregates: Mapping[str, Aggregation]
    _tables: Mapping[str, pd.DataFrame]
    _unpaired: Mapping[str, Mapping[str, Floats]]
    _conventions: Mapping[str, object]
    _record: str = "{}"

    @property
    def aggregates(self) -> dict[str, Aggregation]:
        """An `Aggregation` for the horizons "one_year" and "reserve", if there is one."""
        return dict(self._aggregates)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, under the name of its file.

        There are always "segments", "failures" and "warnings". "aggregate", "diversification",
        "allocation" and "margins" are there if the study asks for them.
        """
        return {name: table.copy() for name, table in self._tables.items()}

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each segment and model without a result: the stage, and the error."""
        return self._tables["failures"].copy()

    @property
    def complete(self) -> bool:
        """Whether nothing failed."""
        return self._tables["failures"].empty

    @property
    def record(self) -> dict[str, Any]:
        """The contents of ``record.json``."""
        return json.loads(self._record)

    @property
    def horizons(self) -> tuple[str, ...]:
        """The horizons that have `simulations`."""
        return tuple(self.aggregates or self._unpaired)

    def simulations(self, horizon: str = "one_year") -> pd.DataFrame:
        """A row for each replicate and a column for each segment, from its chosen model.

        With an aggregation, the rows have its dependence and the last column is their sum.
        Without one, the columns are unrelated, and end in blanks where replicates failed.
        """
        if not self.horizons:
            raise SimulationError("No segment's chosen model gave a result; see failures.")
        check_choice("horizon", horizon, self.horizons)
        if not self.aggregates:
            return pd.DataFrame({k: pd.Series(v) for k, v in self._unpaired[horizon].items()})
        added = self.aggregates[horizon]
        columns = [*added.names, INCOMPLETE_TOTAL if self.missing else TOTAL]
        values = np.vstack([added.outcomes, added.total.samples]).T
        return pd.DataFrame(values, columns=columns, copy=False)

    def summary(self) -> pd.DataFrame:
        """A row for each segment and model."""
        return self._tables["segments"].copy()

    def printed_table(self) -> pd.DataFrame:
        shown = ["chosen", "best_estimate", "mean", "sd", "var", "one_year_sd", "scr", "scr_mc"]
        return self.summary().filter(shown)

    def to_dict(self) -> dict[str, Json]:
        """Its state and all its tables, as JSON can hold them."""
        names = ("name", "complete", "missing", "folder", "resumed", "conventions", "warnings")
        return plain({name: getattr(self, name) for name in (*names, "tables")})

    @property
    def title(self) -> str:
        return self.name + " (INCOMPLETE: see the failures)" * (not self.complete)

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)
