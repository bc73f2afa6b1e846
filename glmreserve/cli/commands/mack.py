"""The ``mack`` command."""

from typing import Annotated, Any

import typer

from glmreserve.cli.output import JsonFlag, SeedOption, print_json, print_result, print_table
from glmreserve.cli.source import Source
from glmreserve.core.errors import OptionError


def mack(
    source: Source,
    last_sigma: Annotated[
        str, typer.Option(help="The rule for the last sigma: mack or log-linear.")
    ] = "mack",
    sims: Annotated[
        int | None, typer.Option(help="Also simulate the link ratios this many times.")
    ] = None,
    seed: SeedOption = None,
    json: JsonFlag = False,
) -> None:
    """Chain ladder with Mack's error and the Merz-Wuthrich error of each year."""
    from glmreserve.methods.chain_ladder.fit import mack as fit_mack

    if seed is not None and sims is None:
        raise OptionError("--seed is for the simulation; add --sims, such as --sims 10000.")
    result = fit_mack(source.load(), last_sigma=last_sigma)
    simulation = None if sims is None else result.simulate(sims, seed=seed)
    if not json:
        print_result(result)
        print_table("Development from each age to the next", result.development())
        if not result.run_off().empty:
            print_table("Future years", result.run_off())
        if simulation is not None:
            print_result(simulation)
        return
    totals = ("reserve", "se", "process_se", "parameter_se", "one_year_se")
    content: dict[str, Any] = {name: getattr(result, name) for name in totals}
    content |= {
        "summary": result.summary(),
        "development": result.development(),
        "run_off": result.run_off(),
        "conventions": result.conventions,
        "warnings": result.warnings,
    }
    if simulation is not None:
        content["simulation"] = {
            "replicates": sims,
            "seed": simulation.seed,
            "scr": simulation.scr(),
            "summary": simulation.summary(),
        }
    print_json(content)
