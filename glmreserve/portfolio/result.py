"""The result of a study."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import HORIZONS, Aggregation
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import SimulationError, check_choice
from glmreserve.core.results import TOTAL, Floats, Json, Result, plain
from glmreserve.portfolio.findings import Finding
from glmreserve.portfolio.samples import aligned_samples
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Horizon

#: With `previous`, a study has these tables of steps, whose segment and step are plain columns.
MOVEMENTS = ("movement", "scr_movement", "risk_margin_movement")


class StudyRecord(TypedDict):
    """The contents of ``record.json``. Inputs, triangles, samples and files are held as hashes."""

    format: str
    version: int
    complete: bool
    missing: list[str]
    software: dict[str, str]
    data_folder: str
    study: dict[str, Any]
    inputs: dict[str, str | None]
    triangles: dict[str, str]
    notes: dict[str, list[str]]
    seeds: dict[str, Any]
    quantile_errors: str
    tables: dict[str, Json]
    samples: dict[str, dict[str, str]]
    files: dict[str, str | None]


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
    notes
        Why runs did not come from checkpoints, as after an upgrade. They change no figure.
    findings
        Every warning and immaterial note, each as its segment, its model and the warning itself.
    replicates, level
        The replicates of each run, and the level of VaR, TVaR and capital.
    currency, unit
        Those that the study file states for its amounts; None for one that it does not.
    """

    name: str
    missing: tuple[str, ...]
    warnings: tuple[Caveat, ...]
    _aggregates: Mapping[str, Aggregation]
    _tables: Mapping[str, pd.DataFrame]
    _unpaired: Mapping[str, Mapping[str, Floats]]
    _conventions: Mapping[str, object]
    _chosen_models: Mapping[str, Method]
    _samples: Mapping[str, pd.DataFrame]
    folder: Path | None = None
    resumed: int = 0
    notes: tuple[str, ...] = ()
    _record: str = "{}"
    discount_basis: str = ""
    findings: tuple[Finding, ...] = ()
    replicates: int = 0
    level: float = 0.995
    currency: str | None = None
    unit: str | None = None

    @property
    def aggregates(self) -> dict[str, Aggregation]:
        """An `Aggregation` for the horizons "one_year" and "reserve", if there is one."""
        return dict(self._aggregates)

    @property
    def chosen_models(self) -> dict[str, Method]:
        """The chosen model of each segment."""
        return dict(self._chosen_models)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, under the name of its file.

        There are always "segments", "failures" and "warnings". "by_origin" and "cash_flows" are
        there if any chosen model gave a result. "judgements", "adjustments", "aggregate",
        "diversification", "allocation", "margins", "standard_formula", "correlations" and
        "immaterial_notes" are there if the study calls for them. With ``previous`` there are also
        "movement", "scr_movement", "risk_margin_movement", "realised_loss" and "year_on_year".
        """
        tables = {name: table.copy() for name, table in self._tables.items()}
        return tables | {name: tables[name].reset_index() for name in MOVEMENTS if name in tables}

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each segment and model without a result: the stage, and the error."""
        return self._tables["failures"].copy()

    @property
    def complete(self) -> bool:
        """Whether nothing failed."""
        return self._tables["failures"].empty

    @property
    def record(self) -> StudyRecord:
        """The contents of ``record.json``."""
        return cast(StudyRecord, json.loads(self._record))

    @property
    def horizons(self) -> tuple[Horizon, ...]:
        """The horizons that have `simulations`."""
        return tuple(h for h in HORIZONS if h in (self._aggregates or self._unpaired))

    def simulations(self, horizon: Horizon = "one_year") -> pd.DataFrame:
        """A row for each replicate and a column for each segment, from its chosen model.

        With an aggregation, the rows have its dependence and the last column is their sum.
        Without one, the columns are unrelated, and end in blanks where replicates failed.

        Parameters
        ----------
        horizon
            "one_year", or "reserve" for the whole run-off.

        Returns
        -------
        DataFrame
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

    def samples(self, horizon: Horizon = "one_year") -> pd.DataFrame:
        """The rows of `simulations`, with each segment by origin and by future year.

        Columns are named as in `Simulation.to_frame`, after the segment: ``Motor: reserve_2004``.
        They are kept only if the study file has ``samples`` under ``[output]``.

        Parameters
        ----------
        horizon
            "one_year", or "reserve" for the whole run-off.

        Returns
        -------
        DataFrame
        """
        totals = self.simulations(horizon)
        if not self._samples:
            raise SimulationError('The study kept totals only; add samples = "csv" to [output].')
        return aligned_samples(self._samples, totals, horizon)

    def summary(self) -> pd.DataFrame:
        """A row for each segment and model."""
        return self._tables["segments"].copy()

    def printed_table(self) -> pd.DataFrame:
        shown = ["chosen", "best_estimate", "mean", "sd", "var", "one_year_sd", "scr", "scr_mc"]
        return self.summary().filter(shown)

    def to_dict(self) -> dict[str, Json]:
        """Its status and tables, as JSON can hold them."""
        status = {"name": self.name, "complete": self.complete, "missing": self.missing}
        run = {"folder": self.folder, "resumed": self.resumed, "notes": self.notes}
        stated = {"currency": self.currency, "unit": self.unit}
        about = {"conventions": self.conventions, "warnings": self.warnings}
        return plain(status | run | stated | about | {"tables": self._tables})

    @property
    def title(self) -> str:
        return self.name if self.complete else f"{self.name} (INCOMPLETE: see the failures)"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)
