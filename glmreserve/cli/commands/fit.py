"""``glmreserve fit``."""

from typing import Annotated

from glmreserve.cli.groups import OUTPUT, JsonFlag
from glmreserve.cli.model import ModelOptions
from glmreserve.cli.output import print_json, print_table, show_fit
from glmreserve.cli.source import Claims


def fit(
    claims: Claims,
    model: ModelOptions,
    coefficients: Annotated[bool, OUTPUT("Of a GLM: print them.", None, "--coefficients")] = False,
    json: JsonFlag = False,
) -> None:
    """Fit any method: best estimate, errors and cash flow."""
    from glmreserve.core.results import plain, significant

    method = model.build()
    fitted = method.fit(claims.load_for(method))
    if not coefficients:
        return show_fit(fitted, None, json)
    table = fitted.coefficients()
    if json:
        return print_json(fitted.to_dict() | plain({"coefficients": table}))
    show_fit(fitted, None, json)
    print_table("Coefficients", table.set_index("label", append=True).map(significant))
