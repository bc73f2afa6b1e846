"""A reverse stress test: what the simulated years that lose the SCR look like."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve
from glmreserve.core.errors import SimulationError, check_count, check_number
from glmreserve.core.results import (
    Floats,
    Ints,
    Result,
    format_number,
    origin_index,
    ratio,
    with_total,
)

if TYPE_CHECKING:
    from glmreserve.simulation.result import Simulation

_FEWEST, _SHARE_OF_TAIL = 5, 0.4


@dataclass(frozen=True, eq=False, repr=False)
class ReverseStress(Result):
    """The result of `reverse_stress`. Its parts are a simulation's origins, or a total's lines.

    Attributes
    ----------
    replicates
        The positions of the simulated years whose losses are nearest the SCR, nearest first.
    best_estimates, expected_payments
        Of each part; the payments are next year's.
    extra_payments, losses
        Those years by parts: payments over those expected, and the one-year loss.
    """

    level: float
    parts: pd.Index[str | int]
    replicates: Ints
    best_estimates: Floats
    expected_payments: Floats
    extra_payments: Floats
    losses: Floats
    _sources: tuple[Simulation, ...]
    warnings: tuple[Caveat, ...] = ()

    @classmethod
    def of(cls, simulation: Simulation, level: float, count: int | None) -> ReverseStress:
        """See `Simulation.reverse_stress`."""
        outlook, best = simulation.one_year.parts, simulation.best_estimates
        expected = expected_next_year(simulation)
        paid = None if outlook is None else simulation.next_payments.parts
        if outlook is None or paid is None:
            raise SimulationError(
                "A reverse stress test is by origin; simulate with by_origin=True."
            )
        years = nearest_years(simulation.one_year.samples, level, count)
        origins = pd.Index(simulation.reserve.origins, name="origin", dtype=object)
        extra_payments, losses = paid[years] - expected, outlook[years] - best
        return cls(
            level,
            origins,
            years,
            best,
            expected,
            extra_payments,
            losses,
            (simulation,),
            simulation.warnings,
        )

    def summary(self) -> pd.DataFrame:
        """For each part, the mean over those years: the loss, as extra payments and extra reserve.

        `share` is its part of the loss, and `years_largest` counts the years in which it
        lost the most.
        """
        payments = with_total(self.extra_payments.mean(axis=0))
        loss = with_total(self.losses.mean(axis=0))
        largest = np.bincount(self.losses.argmax(axis=1), minlength=loss.size - 1)
        columns = {
            "best_estimate": with_total(self.best_estimates),
            "expected_payments": with_total(self.expected_payments),
            "extra_payments": payments,
            "extra_reserve": loss - payments,
            "loss": loss,
            "share": ratio(loss, np.full(loss.size, loss[-1])),
            "years_largest": np.append(largest, largest.sum()),
        }
        return pd.DataFrame(columns, origin_index(tuple(self.parts)).rename(self.parts.name))

    def scenarios(self) -> pd.DataFrame:
        """Each of those years in total, with the part that lost the most in it."""
        payments, loss = self.extra_payments.sum(axis=1), self.losses.sum(axis=1)
        columns = {
            "extra_payments": payments,
            "extra_reserve": loss - payments,
            "loss": loss,
            f"worst_{self.parts.name}": [
                str(self.parts[row]) for row in self.losses.argmax(axis=1)
            ],
            "its_loss": self.losses.max(axis=1),
        }
        return pd.DataFrame(columns, pd.Index(self.replicates, name="replicate"))

    def answer(self) -> str:
        """The typical such year, in words."""
        table = self.summary()
        total, worst = table.iloc[-1], int(table["loss"].iloc[:-1].argmax())
        paid, expected, more = map(
            format_number, total[["extra_payments", "expected_payments", "extra_reserve"]]
        )
        return (
            f"In a year that loses the SCR, payments exceed the expected {expected} by {paid}, and "
            f"the reserve then needs {more} more. The largest loss is that of {self.parts.name} "
            f"{table.index[worst]}, {format_number(table['loss'].iloc[worst])}."
        )

    def printed_table(self) -> pd.DataFrame:
        return self.summary().drop(columns=["best_estimate", "years_largest"])

    def footnotes(self) -> list[str]:
        return [self.answer(), *super().footnotes()]

    @property
    def discount_basis(self) -> str:
        return "discounted" if any(one.discount for one in self._sources) else "undiscounted"

    @property
    def title(self) -> str:
        return f"Reverse stress test at {100 * self.level:g}%"

    @property
    def conventions(self) -> dict[str, object]:
        low, high = map(format_number, np.quantile(self.losses.sum(axis=1), [0, 1]))
        curves = dict.fromkeys(str(source.discount or "none") for source in self._sources)
        stated: dict[str, object] = {
            "years": f"the {len(self.replicates)} nearest the SCR, with losses of {low} to {high}",
            "discounting": " and ".join(curves),
        }
        if any(source.fit.triangle.has_case_reserves for source in self._sources):
            stated["payments"] = (
                "a fixed share of unpaid claims, as only incurred claims are simulated"
            )
        return stated


def nearest_years(outcomes: Floats, level: float, count: int | None) -> Ints:
    """The positions of the outcomes nearest their quantile, nearest first."""
    level = check_number("level", level, 0, 1)
    usual = min(max(round(_SHARE_OF_TAIL * (1 - level) * outcomes.size), _FEWEST), outcomes.size)
    count = check_count("count", usual if count is None else count, 1, outcomes.size)
    return np.argsort(np.abs(outcomes - np.quantile(outcomes, level)), kind="stable")[:count]


def expected_next_year(simulation: Simulation) -> Floats:
    """Each origin's expected payments in the next twelve months, on the simulation's basis."""
    fit, curve = simulation.projection, simulation.discount or Curve(0.0)
    per_year = fit.triangle.periods.per_year
    flows = fit.cash_flow(by_origin=True).to_numpy()[:, :per_year]
    times = curve.payment_times(np.arange(flows.shape[1]) + 1, per_year)
    return np.asarray(flows @ curve.factors(times))
