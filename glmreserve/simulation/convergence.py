"""How precise an SCR is, and how many replicates a given precision needs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import SimulationError, SimulationWarning, check_number, warn_all
from glmreserve.core.results import Floats, Json, Result, plain
from glmreserve.simulation.checks import thin_tail
from glmreserve.simulation.quantile_error import quantile_error

_Z = 1.96
_FEWEST_BEYOND = 5
_POINTS_A_DOUBLING = 2
_PRECISIONS = (0.02, 0.01, 0.005)


def check_precision(precision: float) -> float:
    """A standard error as a share of the SCR."""
    return check_number("precision (0.01 is 1%)", precision, 0, 0.5)


def relative_error(scr: float, error: float) -> float:
    """The error over the size of the SCR; nothing over nothing is 0."""
    if scr:
        return error / abs(scr)
    return math.inf if error else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Result):
    """The result of `Simulation.convergence`: the SCR from the first so many replicates."""

    level: float
    _table: pd.DataFrame
    _basis: str
    warnings: tuple[Caveat, ...] = ()

    @classmethod
    def of(cls, losses: Floats, level: float, basis: str, warnings: tuple[str, ...]) -> Convergence:
        """From one-year losses in the order in which they were drawn."""
        level = check_number("level", level, 0, 1)
        doublings = max(math.log2(losses.size * (1 - level) / _FEWEST_BEYOND), 0)
        halvings = np.arange(int(_POINTS_A_DOUBLING * doublings), -1, -1) / _POINTS_A_DOUBLING
        counts, rows = np.round(losses.size / 2**halvings).astype(int), []
        for count in counts:
            reach = _Z * math.sqrt(level * (1 - level) / count)
            levels = np.clip([level, level - reach, level + reach], 0, 1)
            rows.append(np.quantile(losses[:count], levels))
        table = pd.DataFrame(rows, pd.Index(counts, name="replicates"), ["scr", "lower", "upper"])
        table["scr_mc"] = [quantile_error(losses[:count], level) for count in counts]
        found = warn_all(thin_tail(losses.size, level), SimulationWarning, warnings)
        return cls(level, table, basis, found)

    @property
    def precision(self) -> float:
        """The Monte Carlo standard error of the SCR over its size, with all the replicates."""
        scr, error = self._table[["scr", "scr_mc"]].iloc[-1]
        return float(relative_error(scr, error))

    def replicates_for(self, precision: float) -> int:
        """About how many replicates a precision needs.

        Parameters
        ----------
        precision
            The Monte Carlo standard error as a share of the SCR: 0.01 is 1%.

        Returns
        -------
        int
        """
        precision = check_precision(precision)
        if math.isinf(self.precision):
            raise SimulationError("The SCR is zero, so it has no relative precision.")
        needed = self._table.index[-1] * (self.precision / precision) ** 2
        return int(float(f"{max(needed, _FEWEST_BEYOND / (1 - self.level)):.2g}"))

    def summary(self) -> pd.DataFrame:
        """By the number of replicates: the SCR, its 95% band, and its Monte Carlo error."""
        return self._table.copy()

    def answer(self) -> str:
        """The precision, and what more would take, in words."""
        if math.isinf(self.precision):
            return "The SCR is zero."
        needs = ", ".join(f"{self.replicates_for(p):,} for {100 * p:g}%" for p in _PRECISIONS)
        return f"The SCR's Monte Carlo error is {self.precision:.1%}. Replicates needed: {needs}."

    def footnotes(self) -> list[str]:
        return [self.answer(), *super().footnotes()]

    def to_dict(self) -> dict[str, Json]:
        """Its precision and its table, as JSON can hold them."""
        return plain({"level": self.level, "precision": self.precision}) | super().to_dict()

    @property
    def discount_basis(self) -> str:
        return self._basis

    @property
    def title(self) -> str:
        return f"Convergence of the SCR at {100 * self.level:g}%"

    @property
    def conventions(self) -> dict[str, object]:
        return {"band": "95%, from order statistics"}
