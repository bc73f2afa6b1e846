"""Mack's model by Monte Carlo: draw the factors, then the link ratios, then reserve again."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.methods.development import factors_to_ultimate
from glmreserve.methods.mack_links import Links
from glmreserve.methods.views import TwoHorizons
from glmreserve.results import Floats, origin_index, with_total
from glmreserve.simulation.blocks import (
    check_replicates,
    check_size,
    generator,
    resolve_seed,
    run_blocks,
)
from glmreserve.simulation.distribution import Distribution

_BLOCK = 4096


@dataclass(frozen=True, eq=False, repr=False)
class MackSimulation(TwoHorizons):
    """Simulated link ratios.

    Attributes
    ----------
    reserve
        All future payments.
    one_year
        The payments of the next twelve months plus the chain-ladder reserve then.
    best_estimates
        Today's chain-ladder reserve of each origin.
    """

    reserve: Distribution
    one_year: Distribution
    best_estimates: Floats
    seed: int
    last_sigma: str
    warnings: tuple[str, ...] = ()

    @property
    def best_estimate(self) -> float:
        """Today's chain-ladder reserve."""
        return float(self.best_estimates.sum())

    @property
    def _opening_by_origin(self) -> Floats:
        return self.best_estimates

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """The mean, sd and value at risk at both horizons, by origin and in total."""
        columns: dict[str, object] = {"best_estimate": with_total(self.best_estimates)}
        for prefix, distribution in (("", self.reserve), ("one_year_", self.one_year)):
            parts = distribution.split()
            columns[f"{prefix}mean"] = [part.mean for part in parts]
            columns[f"{prefix}sd"] = [part.std for part in parts]
            columns[f"{prefix}var"] = [part.quantile(level) for part in parts]
        return pd.DataFrame(columns, index=origin_index(self.reserve.origins))

    @property
    def title(self) -> str:
        return "Mack's model, simulated"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "replicates": f"{len(self.reserve):,}",
            "seed": self.seed,
            "factors and link ratios": "gamma",
            "last sigma": self.last_sigma,
            "var": "99.5%",
        }


def simulate_links(
    links: Links,
    origins: tuple[Hashable, ...],
    n: int,
    seed: int | None,
    workers: int | None,
    progress: bool | None,
) -> tuple[Distribution, Distribution, int]:
    """The distributions at ultimate and after one year, and the seed used."""
    n, root = check_replicates(n), resolve_seed(seed)
    cells = len(origins) * links.factors.size
    check_size(n, stored=2 * len(origins), cells=cells, remedy="a coarser grain")
    reserve, one_year = np.empty((2, n, len(origins)))

    def work(index: int, block: slice) -> tuple[Floats, Floats]:
        return _replicates(links, block.stop - block.start, generator(root, index))

    for block, outcomes in run_blocks(work, n, _BLOCK, workers=workers, progress=progress):
        reserve[block], one_year[block] = outcomes
    return (
        Distribution.from_parts(reserve, origins, "all future payments"),
        Distribution.from_parts(one_year, origins, "next year's payments and closing reserve"),
        root,
    )


def _replicates(links: Links, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    amounts = np.tile(links.latest, (count, 1))
    in_a_year = amounts.copy()
    revised = np.tile(links.factors, (count, 1))
    factor_variances = links.factor_variances
    for step in links.steps:
        factor, volume = links.factors[step], links.volumes[step]
        taking = links.latest_age <= step
        starts = amounts[:, taking]
        true_factor = _gamma(np.full((count, 1), factor), factor_variances[step] / factor, rng)
        # A draw can underflow to zero, and it is about to be a divisor.
        true_factor = np.maximum(true_factor, factor * 1e-100)
        amounts[:, taking] = _gamma(starts * true_factor, links.variances[step] / true_factor, rng)
        seen = taking & (step < links.latest_age + links.per_year)
        in_a_year[:, seen] = amounts[:, seen]
        if links.variances[step]:
            new_volume = starts[:, seen[taking]].sum(axis=1)
            new_total = volume * factor + amounts[:, seen].sum(axis=1)
            revised[:, step] = new_total / (volume + new_volume)
    age_then = np.minimum(links.latest_age + links.per_year, links.factors.size)
    in_a_year *= factors_to_ultimate(revised)[:, age_then]
    return amounts - links.latest, in_a_year - links.latest


def _gamma(mean: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    """Draws with variance ``|mean| * scale``, skewed towards losses whatever the mean's sign."""
    if not np.any(scale):
        return mean
    return scale * rng.standard_gamma(np.abs(mean) / scale) + 2 * np.minimum(mean, 0)
