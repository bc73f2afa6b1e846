"""Samples from elsewhere, as a simulation."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from glmreserve.core.errors import OptionError
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import VIEWS, Horizon, Simulation


class SimulatedLine(Protocol):
    """Simulated payments from elsewhere. It may have a `one_year` and a `best_estimate` too."""

    @property
    def reserve(self) -> Distribution:
        """All future payments."""


def as_simulation(
    source: Simulation | SimulatedLine | Distribution, name: str, horizon: Horizon = "reserve"
) -> Simulation:
    """A simulation as it is, or samples from elsewhere as one. `name` is for the refusal.

    A bare distribution stands for the `horizon` given, and its mean for the best estimate.
    """
    if isinstance(source, Simulation):
        return source
    found = {key: getattr(source, key, None) for key in VIEWS}
    if isinstance(source, Distribution):
        found[horizon] = source
    views = {key: view for key, view in found.items() if isinstance(view, Distribution)}
    if horizon not in views:
        raise OptionError(
            f"{name} is a {type(source).__name__} without a simulated {horizon!r}. Give a "
            "simulation that has this horizon, as from bootstrap, or Distribution(samples)."
        )
    return Simulation(
        best_estimates=np.array([getattr(source, "best_estimate", views[horizon].mean)]),
        n=len(views[horizon]),
        failed=getattr(source, "failed", 0),
        discount=getattr(source, "discount", None),
        warnings=getattr(source, "warnings", ()),
        notes=getattr(source, "notes", ()),
        basis_is_known=False,
        _views={"reserve": views[horizon], **views},
    )
