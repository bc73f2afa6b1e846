"""``glmreserve dcl``."""

from dataclasses import dataclass
from typing import Annotated

from glmreserve.cli.groups import MODEL, SIMULATION, JsonFlag, OptionalSims, Seed, Workers, refuse
from glmreserve.cli.printing import print_whole_fit
from glmreserve.cli.source import Companions
from glmreserve.cli.values import one_method


@dataclass(frozen=True)
class Settings:
    """The arguments of `double_chain_ladder`."""

    method: Annotated[str, MODEL("dcl, bdcl, mnnv or vnj.", "NAME")] = "dcl"
    max_delay: Annotated[int | None, MODEL("The longest settlement delay.", "N")] = None
    tail: Annotated[bool, MODEL("Include payments after the last age.")] = True
    delay: Annotated[str, MODEL("probabilities or raw.", "KIND")] = "probabilities"
    rbns_counts: Annotated[str, MODEL("observed or fitted.", "KIND")] = "observed"
    adjusted_mean: Annotated[
        bool, MODEL("Raise the mean payment for the tail.", None, "--adjusted-mean")
    ] = False
    zero_claims: Annotated[float, MODEL("The share of claims closed unpaid.", "SHARE")] = 0.0
    variance: Annotated[float | None, MODEL("The variance of a payment.", "V")] = None


def dcl(
    claims: Companions,
    settings: Settings,
    sims: OptionalSims = None,
    seed: Seed = None,
    workers: Workers = None,
    parameter_error: Annotated[bool, SIMULATION("Re-estimate in each replicate.")] = True,
    json: JsonFlag = False,
) -> None:
    """Double chain ladder: RBNS and IBNR from claim counts."""
    from glmreserve.methods.dcl.fit import double_chain_ladder

    if sims is None:
        idle = {"seed": seed, "workers": workers, "no_parameter_error": not parameter_error}
        refuse(idle, "is for the bootstrap; add --sims, such as --sims 10000.")
    paid = claims.load_for(one_method("dcl").replace(variant=settings.method))
    fit = double_chain_ladder(paid, **{**paid.companions, **vars(settings)})
    simulation = None
    if sims is not None:
        simulation = fit.bootstrap(
            sims, seed=seed, workers=workers, parameter_error=parameter_error
        )
    print_whole_fit(fit, simulation, json)
