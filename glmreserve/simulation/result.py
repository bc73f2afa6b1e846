"""The result of a bootstrap."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.design.grid import Grid
from glmreserve.errors import SimulationError, check_choice
from glmreserve.results import Floats, Result, origin_index, ratio
from glmreserve.simulation.curve import Curve
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.schemes import Scheme


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Simulated payments and re-estimates. With a `discount`, all are values as of today.

    Attributes
    ----------
    reserve
        All future payments.
    next_payments
        The payments of the next twelve months.
    expected
        The total of each replicate's future means, which carries parameter error alone.
    n, failed
        The replicates run, and how many could not be refitted and are in no distribution.
    seed
        Repeats the run.
    negative_share
        The share of pseudo-data cells that came out negative, or would have without `redraw`.
    negative_mean_share
        The share of future means that came out negative. They keep their sign.
    fit
        The `Fit` that was simulated.
    """

    reserve: Distribution
    next_payments: Distribution
    expected: Distribution
    n: int
    failed: int
    seed: int
    scheme: Scheme
    discount: Curve | None
    negative_share: float
    negative_mean_share: float
    grid: Grid
    warnings: tuple[str, ...]
    _best_estimates: Floats
    _one_year: Distribution | None
    _estimates: Floats
    _tracked: Mapping[str, Distribution]
    _paths: Floats
    _conventions: Mapping[str, object]
    fit: Any = None
    _projection: Any = None

    @property
    def projection(self) -> Any:
        """The `Fit` whose payments make up `best_estimate`: `fit`, on any prior ultimates."""
        return self._projection or self.fit

    @property
    def best_estimate(self) -> float:
        """Today's best estimate, R0."""
        return float(self._best_estimates.sum())

    @property
    def years(self) -> int:
        """The years of re-reserving."""
        return len(self._estimates)

    @property
    def one_year(self) -> Distribution:
        """Next year's payments plus the reserve then."""
        if self._one_year is None:
            raise SimulationError("This simulation has no re-reserving; run it with years=1.")
        return self._one_year

    @cached_property
    def cdr(self) -> Distribution:
        """The claims development result: the best estimate less `one_year`. A loss is negative."""
        outlook, name = self.one_year, "the claims development result"
        parts = None if outlook.parts is None else self._best_estimates - outlook.parts
        return Distribution(self.best_estimate - outlook.samples, name, parts, outlook.origins)

    @property
    def tracked(self) -> dict[str, Distribution]:
        """The payments in each set of cells given as `track`."""
        return dict(self._tracked)

    @property
    def paths(self) -> Floats:
        """Undiscounted increments of the first replicates, by origins by ages; 0 in the past."""
        return np.moveaxis(
            self.grid.table(np.pad(self._paths, ((self.grid.known(), 0), (0, 0)))), 2, 0
        )

    def scr(self, level: float = 0.995, *, over: str = "best_estimate") -> float:
        """The one-year loss at `level`, over the "best_estimate" or the simulated "mean"."""
        check_choice("over", over, ("best_estimate", "mean"))
        base = self.one_year.mean if over == "mean" else self.best_estimate
        return self.one_year.quantile(level) - base

    def scr_error(self, level: float = 0.995) -> float:
        """The Monte Carlo standard error of `scr`."""
        return self.one_year.mc_error(level)["var"]

    @property
    def emergence_ratio(self) -> float:
        """sd(one_year) / sd(reserve)."""
        return float(ratio(np.array(self.one_year.std), np.array(self.reserve.std)))

    @property
    def emergence_error(self) -> float:
        """The Monte Carlo standard error of `emergence_ratio`."""
        effect = self.one_year.std_influence() - self.emergence_ratio * self.reserve.std_influence()
        return float(effect.std() / (self.reserve.std or 1.0) / math.sqrt(effect.size))

    def yearly_cdr(self) -> pd.DataFrame:
        """The CDR of each future year, a row for each replicate.

        With ``years="all"`` a row adds up to the best estimate less all payments.
        """
        start = np.full((1, len(self.one_year)), self.best_estimate)
        results = -np.diff(self._estimates, axis=0, prepend=start)
        return pd.DataFrame(results.T, columns=pd.RangeIndex(1, self.years + 1, name="year"))

    def emergence(self, level: float = 0.995) -> pd.DataFrame:
        """For each future year: the CDR's mean and sd, its loss at `level`, its share of risk."""
        losses = [Distribution(-cdr.to_numpy()) for _, cdr in self.yearly_cdr().items()]
        sd = np.array([loss.std for loss in losses])
        share = ratio(sd, np.array(self.reserve.std))
        columns = {
            "mean": [-loss.mean for loss in losses],
            "sd": sd,
            "scr": [loss.quantile(level) for loss in losses],
            "scr_mc": [loss.mc_error(level)["var"] for loss in losses],
            "emergence": share,
            "variance_share": share**2,
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(1, self.years + 1, name="year"))

    def statistics(self, level: float = 0.995) -> pd.DataFrame:
        """Mean, sd, CV, VaR and TVaR of each total, each followed by its Monte Carlo error."""
        names = ["reserve", "next_payments", *(["one_year"] if self.years else [])]
        rows = [Distribution(getattr(self, name).samples).summary(level) for name in names]
        return pd.concat(rows).set_axis(pd.Index(names, name="distribution"))

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """By origin and in total: the run-off distribution, then the one-year view."""
        table = pd.DataFrame(
            [part.statistics(level) for part in self.reserve.split()],
            index=origin_index(self.reserve.origins),
        )
        by_origin = self._best_estimates[: len(self.reserve.origins)]
        table.insert(0, "best_estimate", np.append(by_origin, self.best_estimate))
        if self.years:
            parts = self.one_year.split()
            table["one_year_mean"] = [part.mean for part in parts]
            table["one_year_sd"] = [part.std for part in parts]
            table["scr"] = [part.quantile(level) for part in parts] - table["best_estimate"]
            table["emergence"] = ratio(table["one_year_sd"].to_numpy(), table["sd"].to_numpy())
        return table

    def printed_table(self, level: float = 0.995) -> pd.DataFrame:
        return self.summary(level).drop(columns=["tvar", "one_year_mean"], errors="ignore")

    @property
    def title(self) -> str:
        return f"Bootstrap of {self.grid.triangle.source or 'the triangle'}; var and scr at 99.5%"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)
