"""Distributions from the lognormals of the total ultimate."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmreserve.core.errors import DataError, SimulationError, check_choice, check_number
from glmreserve.core.results import Floats, Json
from glmreserve.simulation.blocks import check_replicates, generator, resolve_seed
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import DEFAULT_LEVEL, Simulation
from glmreserve.triangle.checks import check_same_grid
from glmreserve.triangle.labels import ByOrigin
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.methods.ultimates.history import History
    from glmreserve.methods.ultimates.lognormal import ScaledLognormal, UltimateRisk


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UltimateSimulation(Simulation):
    """The `Simulation` of total ultimates, less the `paid` to date. If that is None, of ultimates.

    `centred` says whether the past drift of the estimates was taken out.
    """

    paid: float | None
    centred: bool

    @property
    def misreading(self) -> str:
        if self.paid is not None:
            return ""
        return (
            "is of ultimates, so its amounts include what has been paid. Simulate it with paid= "
            "for unpaid amounts."
        )

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        content = super().to_dict(level)
        content["summary"] = content.pop("by_origin")
        return content | {"paid": self.paid}

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """The statistics of both distributions."""
        rows = [self.reserve.statistics(level), self.one_year.statistics(level)]
        return pd.DataFrame(rows, index=pd.Index(["reserve", "one_year"], name="distribution"))

    printed_table = summary

    @property
    def title(self) -> str:
        return "Feng-Robbin lognormal simulation"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "amounts": "ultimates, as no paid to date was given" if self.paid is None else "unpaid",
            "mean": "the present estimate" if self.centred else "past drift goes on",
            "var and tvar": DEFAULT_LEVEL,
            "replicates": f"{len(self.reserve):,}",
            "seed": self.seed,
        }


def simulate_totals(
    risk: UltimateRisk,
    correlation: float,
    n: int,
    paid: Triangle | ByOrigin | None,
    centre: bool,
    seed: int | None,
) -> UltimateSimulation:
    """Draw both horizons together; `correlation` is that of their logs."""
    check_choice("centre", centre, (True, False))
    n, seed, to_date = check_replicates(n), resolve_seed(seed), _total_paid(risk.history, paid)
    if abs(correlation) > 1 + 1e-6:
        raise SimulationError(
            f"The raw covariance matrix implies a correlation of {correlation:.3f} between one "
            "year and the run-off, which cannot be simulated. Use covariance 'full'."
        )
    first, second = generator(seed).standard_normal((2, n))
    later = correlation * first + math.sqrt(max(1 - correlation**2, 0.0)) * second
    best_estimate = risk.ultimate - (to_date or 0.0)

    def distribution(total: ScaledLognormal, scores: Floats, name: str) -> Distribution:
        reference = total.mean if centre else total.scale
        return Distribution(total.at(scores) - reference + best_estimate, name)

    reserve = distribution(risk.run_off, later, "reserve")
    one_year = distribution(risk.one_year, first, "one_year")
    return UltimateSimulation(
        best_estimates=np.array([best_estimate]),
        n=n,
        seed=seed,
        paid=to_date,
        centred=centre,
        warnings=risk.warnings,
        _views={"reserve": reserve, "one_year": one_year},
    )


def _total_paid(history: History, paid: Triangle | ByOrigin | None) -> float | None:
    if paid is None:
        return None if history.paid is None else float(history.paid.sum())
    if isinstance(paid, pd.DataFrame):
        raise DataError(
            "paid is a table, which may be cumulative or incremental. Give a Triangle made from "
            "it, the paid to date by origin, or their total."
        )
    if isinstance(paid, Triangle):
        check_same_grid(history.triangle, paid, "the ultimates", "paid")
        return float(paid.latest.sum())
    if isinstance(paid, numbers.Real) or (isinstance(paid, np.ndarray) and paid.ndim == 0):
        return check_number("paid", float(paid))
    return float(history.triangle.by_origin(paid, "paid").sum())
