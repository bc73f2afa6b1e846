"""Running the parametric bootstrap of counts and payments, and its result."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.errors import SimulationError
from glmreserve.methods.dcl.replicates import Sampler
from glmreserve.results import Floats, Result, format_number
from glmreserve.simulation.blocks import check_size, generator, run_blocks
from glmreserve.simulation.checks import simulation_warnings
from glmreserve.simulation.distribution import Distribution

# A block gives up after this many failures for each replicate that it owes.
_FAILURES_ALLOWED = 4
_BIAS_ACCEPTED = 0.05
_FEWEST_TO_JUDGE = 100


@dataclass(frozen=True, eq=False, repr=False)
class DoubleChainLadderSimulation(Result):
    """Simulated reserves from `DoubleChainLadder.bootstrap`.

    Attributes
    ----------
    rbns, ibnr, reserve
        Future payments on reported claims, on unreported claims, and on both; each by origin.
    best_estimate
        The point estimate of the reserve.
    seed
        The seed that gives these samples again.
    failed
        Replicates that could not be re-estimated, and were drawn again.
    parameter_error
        Whether each replicate re-estimated the parameters.
    """

    rbns: Distribution
    ibnr: Distribution
    reserve: Distribution
    best_estimate: float
    seed: int
    failed: int
    parameter_error: bool
    model: tuple[tuple[str, object], ...]
    warnings: tuple[str, ...]

    @property
    def n(self) -> int:
        """The number of replicates."""
        return len(self.reserve)

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """The reserve by origin and in total, with the mean and sd of its two parts."""
        table = self.reserve.summary(level)
        for name, distribution in (("rbns", self.rbns), ("ibnr", self.ibnr)):
            parts = distribution.split()
            table[f"{name}_mean"] = [part.mean for part in parts]
            table[f"{name}_sd"] = [part.std for part in parts]
        return table

    def printed_table(self) -> pd.DataFrame:
        return self.summary()[["rbns_mean", "ibnr_mean", "mean", "sd", "cv", "var", "tvar"]]

    @property
    def title(self) -> str:
        return "Bootstrap of counts and payments"

    @property
    def conventions(self) -> Mapping[str, object]:
        return {
            **dict(self.model),
            "risk": "process and parameter" if self.parameter_error else "process only",
            "replicates": f"{len(self.reserve):,}",
            "failed": self.failed,
            "seed": self.seed,
            "var and tvar": "99.5%",
        }


def simulate(
    sampler: Sampler,
    origins: tuple[Hashable, ...],
    n: int,
    seed: int,
    workers: int | None,
    progress: bool | None,
) -> tuple[Distribution, Distribution, Distribution, int]:
    """The distributions of RBNS, IBNR and their sum, and the number of failed replicates."""
    # Re-estimating simulates each past cell once for every settlement delay.
    delays = np.count_nonzero(sampler.fitted.probabilities) if sampler.parameter_error else 1
    cells = sampler.data.past.size * int(delays)
    check_size(n, stored=3 * len(origins), cells=cells, remedy="a coarser grain")

    def work(index: int, block: slice) -> tuple[Floats, int]:
        return _fill_block(sampler, generator(seed, index), block.stop - block.start)

    rbns, ibnr, failed = np.empty((n, len(origins))), np.empty((n, len(origins))), 0
    blocks = run_blocks(work, n, sampler.block_size, workers=workers, progress=progress)
    for block, (parts, failures) in blocks:
        rbns[block], ibnr[block] = parts
        failed += failures
    return (
        Distribution.from_parts(rbns, origins, "RBNS"),
        Distribution.from_parts(ibnr, origins, "IBNR"),
        Distribution.from_parts(rbns + ibnr, origins, "reserve"),
        failed,
    )


def refit_cautions(reserve: Distribution, best_estimate: float, failed: int) -> Iterator[str]:
    """Signs that re-estimating on simulated triangles went badly."""
    if failed:
        yield (
            f"{failed:,} simulated triangles had too few claims or payments to re-estimate the "
            "model, and were drawn again. The spread may be understated."
        )
    noise = 4 * reserve.mc_error()["mean"]
    if unstable := list(simulation_warnings(reserve)):
        yield from unstable
    elif (
        len(reserve) >= _FEWEST_TO_JUDGE
        and abs(reserve.mean - best_estimate) > _BIAS_ACCEPTED * best_estimate + noise
    ):
        yield (
            f"The simulated mean, {format_number(reserve.mean)}, is far from the best estimate, "
            f"{format_number(best_estimate)}: the re-estimated parameters are biased on this "
            "triangle. Compare with parameter_error=False."
        )


def _fill_block(sampler: Sampler, rng: np.random.Generator, size: int) -> tuple[Floats, int]:
    pieces, owed, failed = [], size, 0
    while owed:
        if failed > _FAILURES_ALLOWED * size + 50:
            raise SimulationError(
                "Most simulated triangles have too few claims or payments to re-estimate the "
                "model. Use a coarser grain, or parameter_error=False."
            )
        pieces.append(np.stack(sampler.draw(rng, owed)))
        owed -= pieces[-1].shape[1]
        failed += owed
    return np.concatenate(pieces, axis=1), failed
