"""A fit of payments and case reserves, read as a forecast of incurred claims."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.results import Floats
from glmreserve.glm.simulation import GLMSimulator
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.simulator import Draws, Simulator

if TYPE_CHECKING:
    from glmreserve.glm.fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class IncurredForecast(MethodFit):
    """Each movement is a payment plus the change in the case reserve. The source has no tail.

    It lets such a model be scored on the same amounts as a projection of incurred claims.
    """

    source: Fit
    case: Estimate

    @property
    def re_reserves(self) -> bool:
        return False

    def expected_increments(self) -> Floats:
        whole = self.case.whole
        return self.movements(whole.means[whole.problem.y.size :, None])[..., 0]

    def movements(self, future: Floats) -> Floats:
        """From the future cells of the joint fit to origins by ages by replicates, in currency."""
        whole, grid = self.case.whole, self.case.problem.design.grid
        cells = np.pad(future * whole.problem.scale, ((whole.problem.y.size, 0), (0, 0)))
        payments, levels = (
            grid.table(cells[one.cells]) for one in (self.source.estimate, self.case)
        )
        is_future = self.triangle.future[..., None]
        today = self.triangle.latest - self.triangle.paid.latest
        levels = np.where(is_future, levels, today[:, None, None])
        return np.where(is_future, payments + np.diff(levels, axis=1, prepend=0.0), 0.0)

    def simulator(self) -> Simulator:
        return _MovementSimulator(self)


class _MovementSimulator(Simulator):
    fit: IncurredForecast

    def __init__(self, fit: IncurredForecast) -> None:
        super().__init__(fit)
        self._source = GLMSimulator(fit.source, fit.source.model.default_scheme)
        self.block_size = self._source.block_size

    def draw(self, seed: int, index: int, count: int) -> Draws:
        grid, drawn = self.fit.grid, self._source.draw_all(seed, index, count)
        return Draws(self.fit.movements(drawn.payments)[grid.row, grid.column][grid.known() :])
