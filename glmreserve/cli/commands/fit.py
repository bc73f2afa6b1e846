"""``glmreserve fit``."""

from typing import Annotated

import typer

from glmreserve.cli.figures import fit_figures
from glmreserve.cli.model import ModelOptions
from glmreserve.cli.output import JsonFlag, print_json, print_result, print_table
from glmreserve.cli.source import Source


def fit(
    source: Source,
    model: ModelOptions,
    coefficients: Annotated[
        bool, typer.Option("--coefficients", help="Print the coefficient table too.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Fit a GLM: best estimate, analytic errors and cash flow."""
    fitted = model.build().fit(source.load())
    figures = fit_figures(fitted)
    if coefficients:
        results = fitted.results
        table = results.params.rename_axis("term").to_frame("estimate")
        figures["coefficients"] = table.assign(se=results.bse, p_value=results.pvalues)
    if json:
        print_json(figures)
        return
    print_result(fitted)
    print_table("Expected payments", figures["cash_flow"].to_frame())
    if coefficients:
        from glmreserve.core.results import significant
        from glmreserve.glm.inference import labelled_terms

        table = figures["coefficients"].map(significant)
        table.insert(0, "label", labelled_terms(table.index, fitted.estimate.problem.design.grid))
        print_table("Coefficients", table)
