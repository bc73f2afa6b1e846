"""Other futures for a covariate by calendar period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from glmreserve.core.results import Floats
from glmreserve.glm.model import GLM
from glmreserve.movement.hindsight import covariates_of
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

_RISE = 0.01


def other_futures(method: Method, triangle: Triangle) -> Iterator[tuple[str, Triangle]]:
    """The name of each change to the method's covariates, and the triangle after it."""
    for name in covariates_of(method):
        covariate = triangle.covariates[name]
        if covariate.by != "calendar":
            continue
        for words, values in _futures(method, triangle, name):
            changed = triangle._with_covariate(name, replace(covariate, values=values))
            yield f"{name} {words}", changed


def _futures(method: Method, triangle: Triangle, name: str) -> Iterator[tuple[str, Floats]]:
    values = triangle.covariates[name].values
    known = values[~np.isnan(values)]
    periods_ahead = np.arange(1, values.size + 1) - triangle.diagonals
    is_future = periods_ahead > 0
    if np.isin(known, (0, 1)).all():
        # A flag has no trend. It is set each way, unless its future is that already.
        for state in (0, 1):
            if (values[is_future] == 1 - state).any():
                yield f"at {state} in all future periods", np.where(is_future, state, values)
        return
    # A period's value is that of its middle, which is also when its payments are made.
    years = np.where(is_future, (periods_ahead - 0.5) / triangle.periods.per_year, 0.0)
    if (known > 0).all() and not _is_an_offset(method, name):
        yield f"rising {_RISE:.0%} a year faster", values * (1 + _RISE) ** years
    else:
        # This is 1% a year too, if the covariate is the log of an index.
        yield f"rising {_RISE:g} a year faster", values + _RISE * years


def _is_an_offset(method: Method, name: str) -> bool:
    """Whether a formula has ``offset(name)``, which shows that the covariate is a logarithm."""
    glms = [model for model in method.models if isinstance(model, GLM) and not model.link_power]
    return any(code.strip() == name for model in glms for code in model.terms.offsets)
