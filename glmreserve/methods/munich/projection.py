"""The Munich chain ladder on the data as they stand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from glmreserve.core.results import Floats, Frozen, Ints
from glmreserve.methods.munich.estimation import Estimator, Parameters, project
from glmreserve.methods.munich.pair import Pair
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Projection(Frozen):
    """The estimates, with their residuals as sides by origins by steps."""

    pair: Pair
    estimator: Estimator
    parameters: Parameters
    link_residuals: Floats
    ratio_residuals: Floats

    @classmethod
    def of(cls, pair: Pair, estimator: Estimator) -> Projection:
        """Estimate the parameters."""
        parameters, of_links, of_ratios = estimator(pair.amounts)
        return cls(pair, estimator, parameters, of_links[..., 0], of_ratios[..., 0])

    @property
    def triangle(self) -> Triangle:
        """The triangle that is fitted."""
        return next(iter(self.pair.sides.values()))

    @property
    def ages(self) -> Ints:
        """The position of each origin's present age."""
        return self.triangle.latest_age

    @cached_property
    def amounts(self) -> Floats:
        """The cumulative amounts of both sides: those known, and then the projection."""
        return project(self.pair.amounts.copy(), self.ages, self.parameters)[..., 0]

    @property
    def ultimates(self) -> Floats:
        """The ultimates, as sides by origins."""
        return np.where(self.triangle.future[:, -1], self.amounts[..., -1], self.pair.latest)

    @property
    def separate(self) -> Floats:
        """The ultimates of the two plain chain ladders."""
        plain = replace(self.parameters, scales=np.zeros_like(self.parameters.scales))
        return replace(self, parameters=plain).ultimates
