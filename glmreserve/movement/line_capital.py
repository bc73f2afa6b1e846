"""The movement of one line's SCR and risk margin, by simulating each position on the way."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import pandas as pd

from glmreserve.capital.margin import risk_margin
from glmreserve.capital.regimes import Regime
from glmreserve.core.curve import Curve
from glmreserve.core.errors import ReservingError, SimulationWarning, warn, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.glm.model import GLM
from glmreserve.glm.simulation import GLMSimulation
from glmreserve.movement.capital import (
    STEP_NOT_SIMULATED,
    Position,
    capital_table,
    positions,
)
from glmreserve.movement.step_errors import Capital
from glmreserve.movement.year import Year
from glmreserve.simulation.result import Simulation


@dataclass(frozen=True, eq=False)
class LineCapital:
    """Last year's simulation, the way to this year's fit, and any simulation of that."""

    year: Year
    opening: Simulation
    closing: Simulation | None
    curve: Curve | None
    workers: int | None

    def table(self, level: float, regime: Regime | None) -> pd.DataFrame:
        """See `RollForward.scr_movement`."""
        runs = self._simulations()
        scrs = [
            Capital.of(run.one_year, run.scr(level), run.scr_error(level), level)
            for run in runs.values()
        ]
        figures = {"scr": scrs}
        if regime is not None:
            margins = [_margin(run, regime, level) for run in runs.values()]
            figures["risk_margin"] = list(map(Capital.for_margin, scrs, margins))
        columns: dict[str, pd.Series[float]] = {}
        for name, values in figures.items():
            pairs = zip(list(runs)[1:], pairwise(values), strict=True)
            changes = [(step, before, after) for step, (before, after) in pairs]
            table = capital_table(values[0], changes, values[-1])
            columns |= {name: table["amount"], f"{name}_mc": table["mc_error"]}
        return pd.DataFrame(columns)

    def _simulations(self) -> dict[str, Simulation]:
        """Last year's, and then the simulation after each step. All but the last share a seed."""
        then = self.opening.discount
        forwards = None if then is None else then.a_year_later()
        way, warnings = positions(self.year)
        warn_all(warnings, SimulationWarning)
        steps = {name: (position, forwards) for name, position in way.items()}
        steps["change_of_curve"] = Position.of(self.year.route.closing), self.curve
        runs = {"opening": self.opening}
        latest, done = self.opening, None
        scheme_of: Simulation | None = self.opening
        for name, (position, curve) in steps.items():
            if name == "change_of_model":
                is_same_model = position.method == self.year.route.opening.model.a_year_later()
                scheme_of = self.closing or (self.opening if is_same_model else None)
            if (position, curve, scheme_of) != done:
                try:
                    latest = self._simulate(position, curve, scheme_of)
                    done = position, curve, scheme_of
                except ReservingError as error:
                    if name == "change_of_curve":
                        raise
                    finding = f"The step {name} is taken with a later one. {error}"
                    warn(STEP_NOT_SIMULATED(finding), SimulationWarning)
            runs[name] = latest
        if self.closing is not None:
            runs["change_of_simulation"] = self.closing
        return runs

    def _simulate(
        self, position: Position, curve: Curve | None, scheme_of: Simulation | None
    ) -> Simulation:
        options: dict[str, Any] = {}
        if isinstance(scheme_of, GLMSimulation) and isinstance(position.method, GLM):
            position = position._replace(method=replace(position.method, scheme=scheme_of.scheme))
            options["refit_dispersion"] = scheme_of.refit_dispersion
        with quietly():
            return position.fit().bootstrap(
                self.opening.n,
                seed=self.opening.seed,
                workers=self.workers,
                discount=curve,
                by_origin=False,
                progress=False,
                **options,
            )


def _margin(run: Simulation, regime: Regime, level: float) -> float:
    with quietly():
        return risk_margin(run, regime=regime, run_off=run.projection, level=level).amount
