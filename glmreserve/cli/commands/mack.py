"""``glmreserve mack``."""

from typing import Annotated

from glmreserve.cli.groups import MODEL, JsonFlag, OptionalSims, Seed, refuse
from glmreserve.cli.model import TailOptions, one_method
from glmreserve.cli.output import show_fit
from glmreserve.cli.source import Source


def mack(
    source: Source,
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
    fit = method.fit(source.load())
    show_fit(fit, None if sims is None else fit.bootstrap(sims, seed=seed), json)
