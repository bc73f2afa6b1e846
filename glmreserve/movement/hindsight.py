"""What a fit at an earlier valuation knows that nobody could have known then."""

from __future__ import annotations

from collections.abc import Iterable

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.glm.model import GLM
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

LATER_COVARIATES_USED = WarningKind(
    "later_covariates_used",
    "A model was fitted as of an earlier valuation, with today's values of a covariate for the "
    "periods after it. Those would have been forecasts, so the test flatters the model.",
    Remedy("For a fair test of last year, roll forward from last year's own triangle."),
)


def covariates_of(method: Method) -> list[str]:
    """The names of the covariates that any GLM in the method uses."""
    glms = [model for model in method.models if isinstance(model, GLM)]
    return sorted({name for model in glms for name in model.covariates})


def hindsight_warnings(methods: Iterable[Method], triangle: Triangle) -> list[Caveat]:
    """One warning, if any of the methods uses a covariate that moves with the calendar."""
    used = {name for method in methods for name in covariates_of(method)}
    dated = [
        name
        for name, covariate in triangle.covariates.items()
        if name in used and covariate.by in ("calendar", "cell")
    ]
    if not dated:
        return []
    finding = (
        f"Fits as of earlier valuations are given today's values of {listing(dated)} for the "
        "periods that followed. Nobody knew those then, so the forecasts look better than they "
        "would have been."
    )
    return [LATER_COVARIATES_USED(finding)]
