"""``glmreserve fit``."""

from typing import Annotated

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import OUTPUT, JsonFlag, refuse
from glmreserve.cli.model import ModelOptions
from glmreserve.cli.output import print_json, print_table, show_fit
from glmreserve.cli.source import Claims


def fit(
    claims: Claims,
    model: ModelOptions,
    booking: Booking,
    coefficients: Annotated[bool, OUTPUT("Of a GLM: print them.", None, "--coefficients")] = False,
    json: JsonFlag = False,
) -> None:
    """Fit any method: best estimate, errors and cash flow."""
    from glmreserve.core.results import plain, significant
    from glmreserve.report.basis import of_model

    refuse({"prior_cv": model.prior_cv}, "moves only a simulation; use glmreserve run.")
    method = model.build()
    fitted = booking.apply(method.fit(claims.load_for(method)))
    if not coefficients:
        return show_fit(fitted, None, json)
    table = fitted.coefficients()
    if json:
        return print_json(fitted.to_dict() | plain({"coefficients": table}))
    show_fit(fitted, None, json)
    print_table(
        "Coefficients" + of_model(fitted), table.set_index("label", append=True).map(significant)
    )
