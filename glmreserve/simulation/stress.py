"""A reverse stress test: what the simulated years that lose the SCR look like."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmreserve.core.errors import SimulationError, check_count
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
    """The result of `Simulation.reverse_stress`.

    Attributes
    ----------
    replicates
        The positions of the simulated years whose losses are nearest the SCR, nearest first.
    extra_payments, losses
        Those years by origins: payments over those expected, and the one-year loss.
    expected_payments
        Next year's, by origin.
    """

    simulation: Simulation
    level: float
    replicates: Ints
    expected_payments: Floats
    extra_payments: Floats
    losses: Floats
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, simulation: Simulation, level: float, count: int | None) -> ReverseStress:
        """See `Simulation.reverse_stress`."""
        scr, outlook = simulation.scr(level), simulation.one_year.parts
        fit, curve = simulation.projection, simulation.discount
        if outlook is None or (paid := simulation.next_payments.parts) is None:
            raise SimulationError(
                "A reverse stress test is by origin; simulate with by_origin=True."
            )
        usual = min(max(round(_SHARE_OF_TAIL * (1 - level) * len(paid)), _FEWEST), len(paid))
        count = check_count("count", usual if count is None else count, 1, len(paid))
        nearest = np.argsort(np.abs(simulation.cdr.samples + scr), kind="stable")[:count]
        per_year = fit.triangle.periods.per_year
        flows = fit.cash_flow(by_origin=True).to_numpy()[:, :per_year]
        if curve is not None:
            flows = flows * curve.factors(
                curve.payment_times(np.arange(flows.shape[1]) + 1, per_year)
            )
        expected, losses = flows.sum(axis=1), outlook[nearest] - simulation.best_estimates
        return cls(
            simulation,
            level,
            nearest,
            expected,
            paid[nearest] - expected,
            losses,
            simulation.warnings,
        )

    def summary(self) -> pd.DataFrame:
        """By origin, the mean over those years: the loss, as extra payments and extra reserve.

        `share` is the origin's part of the loss, and `years_largest` counts the years in which it
        lost the most.
        """
        payments, loss = (with_total(x.mean(axis=0)) for x in (self.extra_payments, self.losses))
        largest = np.bincount(self.losses.argmax(axis=1), minlength=loss.size - 1)
        columns = {
            "best_estimate": with_total(self.simulation.best_estimates),
            "expected_payments": with_total(self.expected_payments),
            "extra_payments": payments,
            "extra_reserve": loss - payments,
            "loss": loss,
            "share": ratio(loss, np.full(loss.size, loss[-1])),
            "years_largest": np.append(largest, largest.sum()),
        }
        return pd.DataFrame(columns, origin_index(self.simulation.reserve.origins))

    def scenarios(self) -> pd.DataFrame:
        """Each of those years in total, with the origin that lost the most in it."""
        payments, loss = self.extra_payments.sum(axis=1), self.losses.sum(axis=1)
        origins = self.simulation.reserve.origins
        columns = {
            "extra_payments": payments,
            "extra_reserve": loss - payments,
            "loss": loss,
            "worst_origin": [str(origins[row]) for row in self.losses.argmax(axis=1)],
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
            f"the reserve then needs {more} more. Origin {table.index[worst]} loses the most, "
            f"{format_number(table['loss'].iloc[worst])}."
        )

    def printed_table(self) -> pd.DataFrame:
        return self.summary().drop(columns=["best_estimate", "years_largest"])

    def footnotes(self) -> list[str]:
        return [self.answer(), *super().footnotes()]

    @property
    def title(self) -> str:
        return f"Reverse stress test at {100 * self.level:g}%"

    @property
    def conventions(self) -> dict[str, object]:
        low, high = map(format_number, np.quantile(self.losses.sum(axis=1), [0, 1]))
        stated: dict[str, object] = {
            "years": f"the {len(self.replicates)} nearest the SCR, with losses of {low} to {high}",
            "discounting": str(self.simulation.discount or "none"),
        }
        fixed = "a fixed share of unpaid claims, as only incurred claims are simulated"
        return stated | (
            {"payments": fixed} if self.simulation.fit.triangle.has_case_reserves else {}
        )
