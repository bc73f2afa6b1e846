"""Mack's distribution-free chain ladder, with the Merz-Wuthrich errors of each future year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.errors import ModelWarning, SimulationWarning, check_choice, warn_all
from glmreserve.methods.mack_errors import projected_starts, ultimate_variances, yearly_variances
from glmreserve.methods.mack_links import LAST_SIGMA_RULES, Links, estimate_links
from glmreserve.methods.mack_simulation import MackSimulation, simulate_links
from glmreserve.results import Floats, Result, origin_index, ratio, with_total
from glmreserve.simulation.checks import simulation_warnings
from glmreserve.triangle.frames import as_triangle
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False, repr=False)
class Mack(Result):
    """The result of `mack`. Its floats are for the total of all origins."""

    triangle: Triangle
    links: Links
    reserves: Floats
    process_variances: Floats
    parameter_variances: Floats
    cdr_variances: Floats
    warnings: tuple[str, ...] = ()

    @property
    def reserve(self) -> float:
        """The chain-ladder reserve."""
        return float(self.reserves.sum())

    @property
    def se(self) -> float:
        """Mack's prediction error of the reserve."""
        return float(np.hypot(self.process_se, self.parameter_se))

    @property
    def process_se(self) -> float:
        """The part of `se` that comes from future randomness."""
        return float(np.sqrt(self.process_variances[-1]))

    @property
    def parameter_se(self) -> float:
        """The part of `se` that comes from estimating the factors."""
        return float(np.sqrt(self.parameter_variances[-1]))

    @property
    def one_year_se(self) -> float:
        """The Merz-Wuthrich error of the claims development result of the next twelve months."""
        return float(self._one_year_errors()[-1])

    @property
    def last_sigma(self) -> str:
        """The rule that was used where a step has one link ratio."""
        return self.links.rule

    def summary(self) -> pd.DataFrame:
        """Amounts and errors, with a row for each origin and then the total."""
        latest, reserve = with_total(self.links.latest), with_total(self.reserves)
        se = np.sqrt(self.process_variances + self.parameter_variances)
        columns = {
            "latest": latest,
            "reserve": reserve,
            "ultimate": latest + reserve,
            "se": se,
            "cv": ratio(se, np.abs(reserve)),
            "process_se": np.sqrt(self.process_variances),
            "parameter_se": np.sqrt(self.parameter_variances),
            "one_year_se": self._one_year_errors(),
        }
        return pd.DataFrame(columns, index=origin_index(self.triangle.origins))

    def development(self) -> pd.DataFrame:
        """The step from each age to the next: its factor, error, sigma and number of link ratios.

        A sigma with one link ratio is extrapolated.
        """
        columns = {
            "factor": self.links.factors,
            "factor_se": np.sqrt(self.links.factor_variances),
            "sigma": np.sqrt(self.links.variances),
            "links": self.links.counts,
        }
        return pd.DataFrame(columns, index=pd.Index(self.triangle.ages[:-1], name="age"))

    def cdr_se(self) -> pd.DataFrame:
        """The error, as seen today, of the claims development result of each future year.

        A row for each origin and then the total; a column for each year, from 1.
        """
        years = pd.RangeIndex(1, self.cdr_variances.shape[1] + 1, name="year")
        return pd.DataFrame(np.sqrt(self.cdr_variances), origin_index(self.triangle.origins), years)

    def run_off(self) -> pd.DataFrame:
        """Each future year's opening reserve, expected payments, and error of the CDR."""
        links, years = self.links, self.cdr_se().columns
        elapsed = links.per_year * np.arange(len(years) + 1)
        ages = np.minimum(links.latest_age[:, None] + elapsed, links.factors.size)
        paid = np.take_along_axis(projected_starts(links), ages, axis=1)
        columns = {
            "reserve": (paid[:, -1:] - paid[:, :-1]).sum(axis=0),
            "payments": np.diff(paid).sum(axis=0),
            "cdr_se": np.sqrt(self.cdr_variances[-1]),
        }
        return pd.DataFrame(columns, index=years)

    def simulate(
        self,
        n: int = 10_000,
        *,
        seed: int | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> MackSimulation:
        """Simulate the link ratios to ultimate, and reserve again after twelve months.

        Parameters
        ----------
        n
            The number of replicates.
        seed
            Without one, a seed is drawn and recorded in the result.
        workers, progress
            As for `Fit.bootstrap`. They do not change the samples.
        """
        reserve, one_year, seed = simulate_links(
            self.links, self.triangle.origins, n, seed, workers, progress
        )
        found = simulation_warnings(reserve, one_year, self.se, self.one_year_se)
        cautions = warn_all(found, SimulationWarning, self.warnings)
        return MackSimulation(reserve, one_year, self.reserves, seed, self.last_sigma, cautions)

    @property
    def title(self) -> str:
        return "Mack chain ladder" + (f": {self.triangle.source}" if self.triangle.source else "")

    @property
    def conventions(self) -> dict[str, object]:
        excluded = int(self.triangle.excluded.sum())
        return {
            "factors": "volume-weighted, no tail",
            "last sigma": self.last_sigma if (self.links.counts == 1).any() else "estimated",
            "one year": "Merz-Wuthrich, twelve months",
            **({"excluded cells": excluded} if excluded else {}),
        }

    def _one_year_errors(self) -> Floats:
        # A book that has run off has no first year, and the empty sum is its error of zero.
        return np.sqrt(self.cdr_variances[:, :1].sum(axis=1))


def mack(triangle: Triangle, *, last_sigma: str = "mack") -> Mack:
    """The chain-ladder reserve with Mack's error, and the Merz-Wuthrich error of each year.

    Parameters
    ----------
    triangle
        Of any shape and grain. An excluded cell drops the link ratio that ends in it.
    last_sigma
        For a step with a single link ratio: ``"mack"`` continues the two sigmas before it, and
        ``"log-linear"`` extends a line through the logs of all sigmas. If that line's slope is not
        significant at 5%, Mack's rule is used with a warning.

    Examples
    --------
    >>> import glmreserve as gr
    >>> result = mack(gr.example("taylor_ashe"))
    >>> round(result.reserve), round(result.se), round(result.one_year_se)
    (18680856, 2447095, 1778968)
    """
    triangle = as_triangle(triangle)
    check_choice("last_sigma", last_sigma, LAST_SIGMA_RULES)
    links = estimate_links(triangle, last_sigma)
    reserves = projected_starts(links)[:, -1] - links.latest
    variances = *ultimate_variances(links), yearly_variances(links)
    cautions = warn_all(links.cautions, ModelWarning, triangle.warnings)
    return Mack(triangle, links, reserves, *variances, cautions)
