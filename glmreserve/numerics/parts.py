"""One triangle's share of an estimate of several."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from glmreserve.core.results import Floats, Ints
from glmreserve.design.grid import Part
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.variance_components import WorkingModel


def part_estimate(whole: Estimate, part: Part) -> Estimate:
    """The estimate on the cells of one part; itself if it has no other."""
    problem, design, cells = whole.problem, whole.problem.design, part.cells
    if len(design.grid.parts) == 1:
        return whole
    # The weights hold this triangle's dispersion relative to the others', which moves out of them.
    live = cells[whole.live[cells]]
    relative = (problem.weights / (problem.given_weights * whole.shift_weights))[live]
    level = float(np.exp(np.log(relative).mean())) if live.size else 1.0
    own = replace(
        problem,
        design=design.of_part(part),
        y=problem.y[cells[: part.grid.known()]],
        usable=problem.usable[cells],
        weights=problem.weights[cells] / level,
        prior_scale=problem.prior_scale / level,
        shift=float(problem.shifts[cells[0]]),
        tail=None if part.is_case else problem.tail,
        given_weights=problem.given_weights[cells],
        sizes=None,
    )
    return PartEstimate(
        own,
        whole.coef,
        whole.zero_levels,
        whole.body[cells],
        whole.sds_held,
        _whole=whole,
        _cells=cells,
        _level=level,
    )


@dataclass(frozen=True, eq=False)
class PartEstimate(Estimate):
    """The cells of one triangle, with the coefficients and the covariance of the joint fit.

    It serves whatever reads a fit cell by cell, such as residuals and patterns. Anything that
    projects or refits must use `whole`.
    """

    _: KW_ONLY
    _whole: Estimate
    _cells: Ints
    _level: float

    @property
    def whole(self) -> Estimate:
        return self._whole

    @property
    def cells(self) -> Ints:
        return self._cells

    @cached_property
    def means(self) -> Floats:
        return self.whole.means[self.cells]

    @property
    def tail_prices(self) -> Floats:
        return self.whole.tail_prices[self.cells]

    @cached_property
    def root(self) -> Floats:
        return np.asarray(self.whole.root * np.sqrt(self._level))

    @cached_property
    def error_root(self) -> Floats:
        return np.asarray(self.whole.error_root * np.sqrt(self._level))

    @cached_property
    def working_model(self) -> WorkingModel:
        return self.whole.working_model

    @cached_property
    def degrees_of_freedom(self) -> float:
        return float((1 - self.leverage).sum())

    @cached_property
    def dispersion(self) -> float:
        return self.whole.dispersion / self._level
