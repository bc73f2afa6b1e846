"""The value of simulated cells after a fit's steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glmreserve.adjustments.time_value import Payoff, layer_effect
from glmreserve.core.caveats import Caveat
from glmreserve.core.results import Floats
from glmreserve.simulation.plan import Plan

if TYPE_CHECKING:
    from glmreserve.simulation.fit import MethodFit

_NUMBERS_AT_ONCE = 1_000_000


class Values(NamedTuple):
    """Rows by replicates. `total` and `first_year` are by origin, or one row if the plan says so.

    `entering` has the undiscounted total that each step met.
    """

    total: Floats
    first_year: Floats
    by_year: Floats
    entering: Floats


class LayerValues(NamedTuple):
    """For each replicate, the total that layers meet.

    `flows` is their effect, undiscounted, as origins by periods and added up over the replicates.
    """

    entering: Floats
    flows: Floats


class Valued(NamedTuple):
    """A fit whose covers have their mean recovery, with the Monte Carlo error of that.

    `year_end_errors` has each replicate's error in their value a year from now, if it has one.
    """

    fit: MethodFit
    error: float
    warnings: list[Caveat]
    year_end_errors: Floats | None = None


class Valuer:
    """Lays out future cells as flows, takes them through the steps, and discounts them."""

    def __init__(self, fit: MethodFit, plan: Plan) -> None:
        self._fit, self._by_origin = fit, plan.by_origin
        periods, per_year = max(fit._flows.shape[1], 1), fit.triangle.periods.per_year
        self._factors = plan.factors(np.arange(1, periods + 1))[:, None]
        self._per_year, self._year_starts = per_year, np.arange(0, periods, per_year)
        #: The years in which it pays.
        self.years = self._year_starts.size

    def __call__(self, cells: Floats) -> Values:
        """The values of future cells, which are given by replicates and in currency."""
        parts = (self.of_flows(flows) for flows in self._in_chunks(cells))
        return Values(*(np.hstack(chunks) for chunks in zip(*parts, strict=True)))

    def layers(self, cells: Floats) -> LayerValues:
        """The effect of the layers that have a time value, for the same cells."""
        entering, total = [], np.zeros((self._fit.grid.shape[0], self._factors.size))
        for flows in self._in_chunks(cells):
            effect = layer_effect(self._fit.steps, flows)
            entering.append(effect.entering)
            total += effect.flows.sum(axis=2)
        return LayerValues(np.hstack(entering), total)

    def add_time_value(self, figures: dict[str, Floats], mean_effect: Floats) -> Valued:
        """Add the layers' time value to each re-estimate, and give the fit with today's.

        `figures` are those of `Outcomes`, and `mean_effect` is the mean of `LayerValues.flows`.
        """
        fit, flows = self._fit, self._fit._model_flows(1)
        payoff = Payoff(fit.steps, flows, self._factors[:, 0])
        # An origin bears a later time value as it bears the mean recovery.
        sizes = np.abs(self.present_values(mean_effect))
        if not sizes.any():
            sizes = np.ones(sizes.size)
        *re_estimated, finals = figures["layer_entering"]
        errors = payoff.later_errors(re_estimated[0], finals) if re_estimated else None
        for year, estimates in enumerate(re_estimated):
            added = payoff.later_time_value(estimates, finals)
            figures["estimates"][year] += added
            if year == 0:
                figures["one_year"] += np.outer(sizes / sizes.sum(), added)
        today = mean_effect - layer_effect(fit.steps, flows[..., None]).flows[..., 0]
        today *= payoff.possible_share(float(self.present_values(today).sum()), finals)
        valued = fit._with_time_value(today)
        warnings = payoff.warnings(finals, valued.reserve)
        return Valued(valued, payoff.mc_error(finals), warnings, errors)

    def present_values(self, flows: Floats) -> Floats:
        """The value today of flows after the steps, by origin or in total as the plan says."""
        values = flows @ self._factors[:, 0]
        return values if self._by_origin else values.sum(keepdims=True)

    def _in_chunks(self, cells: Floats) -> Iterator[Floats]:
        size = max(_NUMBERS_AT_ONCE // (self._fit.grid.shape[0] * self._factors.size), 1)
        for start in range(0, cells.shape[1], size):
            yield self._fit.grid.flows(cells[:, start : start + size], 1)

    def of_flows(self, flows: Floats) -> Values:
        """The values of the model's flows, which are origins by periods by replicates."""
        entering = np.empty((len(self._fit.steps), flows.shape[2]))
        for row, step in enumerate(self._fit.steps):
            entering[row] = flows.sum(axis=(0, 1))
            flows = step(flows)
        flows = flows * self._factors
        by_year = np.add.reduceat(flows.sum(axis=0), self._year_starts)
        if not self._by_origin:
            flows = flows.sum(axis=0, keepdims=True)
        return Values(flows.sum(axis=1), flows[:, : self._per_year].sum(axis=1), by_year, entering)
