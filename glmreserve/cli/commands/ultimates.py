"""``glmreserve ultimates``."""

from dataclasses import replace
from typing import Annotated, Any

from glmreserve.cli.groups import (
    MODEL,
    SIMULATION,
    JsonFlag,
    OptionalSims,
    Seed,
    Text,
    given,
    refuse,
)
from glmreserve.cli.model import ModelOptions
from glmreserve.cli.output import print_json, print_result, print_table
from glmreserve.cli.source import Companions
from glmreserve.core.errors import check_choice

#: Each method's function, and the options that it uses.
_METHODS = {
    "feng-robbin": ("ultimate_risk", "covariance", "sims"),
    "rehman-klugman": ("rehman_klugman", "covariance", "reading"),
    "siegenthaler": ("siegenthaler", "last_sigma"),
}
_HORIZONS = {"quantile_995": "run-off", "one_year_quantile_995": "one year"}


def ultimates(
    claims: Companions,
    *,
    method: Annotated[str, MODEL(f"One of {', '.join(_METHODS)}.", "NAME")] = "feng-robbin",
    covariance: Annotated[
        Text, MODEL("full (the default), raw, fill-in or diagonal.", "KIND")
    ] = None,
    reading: Annotated[
        Text, MODEL("Of rehman-klugman: independent (the default) or shared.", "KIND")
    ] = None,
    last_sigma: Annotated[
        Text, MODEL("Of siegenthaler: mack (the default) or zero.", "RULE")
    ] = None,
    refit: Annotated[
        bool, MODEL("The file holds claims: refit a model at each valuation.", None, "--refit")
    ] = False,
    unseen: Annotated[
        Text, MODEL("Ages a refit had not seen: hindsight (default), extrapolate or skip.", "RULE")
    ] = None,
    model: ModelOptions,
    sims: OptionalSims = None,
    paid: Annotated[
        float | None, SIMULATION("The total paid, to simulate the unpaid.", "X")
    ] = None,
    centre: Annotated[bool, SIMULATION("Leave out the past drift.", None, "--centre")] = False,
    seed: Seed = None,
    json: JsonFlag = False,
) -> None:
    """Reserve risk from how estimated ultimates have moved."""
    import pandas as pd

    import glmreserve as gr

    check_choice("--method", method, _METHODS)
    function, *used = _METHODS[method]
    options = given({"covariance": covariance, "reading": reading, "last_sigma": last_sigma})
    idle = {key: value for key, value in (options | {"sims": sims}).items() if key not in used}
    refuse(idle, f"does not apply to {method}; leave it out.")
    drawing = {"paid": paid, "centre": centre, "seed": seed}
    if sims is None:
        refuse(drawing, "is for the simulation; add --sims N.")
    estimates: Any
    if refit:
        refitted = model.build()
        estimates = gr.refit_ultimates(
            claims.load_for(refitted), refitted, **given({"unseen": unseen})
        )
    else:
        refuse(
            vars(model) | {"unseen": unseen, "incremental": claims.incremental},
            "is for a triangle of claims; add --refit. Without it the file holds the estimates.",
        )
        estimates = replace(claims, cumulative=claims.file is not None).load_for()
    risk = getattr(gr, function)(estimates, **options)
    simulation = None if sims is None else risk.bootstrap(sims, **drawing)
    content = {"method": method, **risk.to_dict()}
    if json:
        if refit:
            content = estimates.to_dict() | content
            content["conventions"] |= estimates.conventions
        print_json(content, simulation)
        return
    if refit:
        print_result(estimates)
    print_result(risk)
    print_table("Steps from each age to the next", risk.steps())
    points = {name: content[key] for key, name in _HORIZONS.items() if key in content}
    if points:
        table = pd.DataFrame({"99.5%": points})
        print_table("Lognormal quantile of the total ultimate", table, risk.discount_basis)
    if simulation is not None:
        print_result(simulation)
