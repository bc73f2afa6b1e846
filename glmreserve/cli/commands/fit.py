"""``glmreserve fit``."""

from typing import Annotated

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import OUTPUT, Details, JsonFlag, refuse
from glmreserve.cli.model import ModelOptions
from glmreserve.cli.printing import print_fit
from glmreserve.cli.source import Claims


def fit(
    claims: Claims,
    model: ModelOptions,
    booking: Booking,
    coefficients: Annotated[bool, OUTPUT("Of a GLM: print them.", None, "--coefficients")] = False,
    details: Details = False,
    json: JsonFlag = False,
) -> None:
    """Fit any method: best estimate, errors and cash flow."""
    refuse({"prior_cv": model.prior_cv}, "moves only a simulation; use glmreserve run.")
    analysis = claims.analysis(model.build(), adjustments=booking.adjustments())
    fitted = analysis.fit(claims.read(analysis))
    print_fit(fitted, coefficients=coefficients, details=details, as_json=json)
