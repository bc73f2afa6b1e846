"""``glmreserve mack``."""

from dataclasses import dataclass
from typing import Annotated

from glmreserve.cli.groups import MODEL, JsonFlag, OptionalSims, Seed, refuse
from glmreserve.cli.model import TailOptions
from glmreserve.cli.printing import print_whole_fit
from glmreserve.cli.selection import FactorOptions, LinkAverage
from glmreserve.cli.source import Unpaid
from glmreserve.cli.values import one_method


@dataclass(frozen=True, kw_only=True)
class Factors(FactorOptions):
    """All of the chain ladder's selection."""

    average: LinkAverage = None


def mack(
    source: Unpaid,
    factors: Factors,
    tail: TailOptions,
    last_sigma: Annotated[str, MODEL("For the last sigma: mack or log-linear.", "RULE")] = "mack",
    sims: OptionalSims = None,
    seed: Seed = None,
    json: JsonFlag = False,
) -> None:
    """Chain ladder with Mack's and Merz-Wuthrich's errors."""
    if sims is None:
        refuse({"seed": seed}, "is for the simulation; add --sims, such as --sims 10000.")
    method = tail.with_tail(one_method("mack").replace(last_sigma=last_sigma), "mack")
    fit = factors.select({"mack": method})["mack"].fit(source.load_for(method))
    simulation = None if sims is None else fit.bootstrap(sims, seed=seed)
    print_whole_fit(fit, simulation, json)
