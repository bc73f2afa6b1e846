"""The steps of a fit: lay out, choose the power, solve, check, and warn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from glmreserve.core.errors import ModelWarning, warn_all
from glmreserve.glm.checks import fit_warnings, refuse_unsound
from glmreserve.glm.fit import Fit
from glmreserve.glm.layout import Layout
from glmreserve.glm.power import profile_power
from glmreserve.triangle.triangle import as_triangle

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM


def fit_model(model: GLM, data: Any, weights: Any = None) -> Fit:
    """Fit a model, or raise a ReservingError that names the cause."""
    triangle = as_triangle(data)
    if model.exclude:
        triangle = triangle.exclude(model.exclude)
    layout = Layout.of(model, triangle, weights)
    profile = profile_power(model, layout) if model.power == "mle" else None
    estimate = layout.solve(profile.estimate if profile else float(model.power))
    refuse_unsound(model, estimate)
    found = (*(profile.warnings if profile else ()), *fit_warnings(model, estimate))
    messages = warn_all(found, ModelWarning, triangle.warnings)
    return Fit(model, triangle, layout, estimate, profile, warnings=messages)
