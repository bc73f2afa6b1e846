"""The ``ultimates`` command."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from glmreserve.cli.model import ModelOptions
from glmreserve.cli.output import JsonFlag, SeedOption, print_json, print_result, print_table
from glmreserve.cli.source import Source
from glmreserve.core.errors import OptionError, check_choice

_OPTIONS = {
    "feng-robbin": ("covariance", "sims"),
    "rehman-klugman": ("covariance", "reading"),
    "siegenthaler": ("last_sigma",),
}
_TOTALS = ("se", "bias", "total_error", "one_year_se", "one_year_bias", "one_year_total_error")


def ultimates(
    source: Source,
    glm: ModelOptions,
    method: Annotated[
        str, typer.Option(help="feng-robbin, rehman-klugman or siegenthaler.")
    ] = "feng-robbin",
    covariance: Annotated[
        str | None, typer.Option(help="full (the default), raw, fill-in or diagonal.")
    ] = None,
    reading: Annotated[
        str | None, typer.Option(help="Of rehman-klugman: independent (the default) or shared.")
    ] = None,
    last_sigma: Annotated[
        str | None, typer.Option(help="Of siegenthaler: mack (the default) or zero.")
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="The file holds claims: refit a GLM at each valuation.")
    ] = False,
    unseen: Annotated[
        str | None,
        typer.Option(
            help="Ages a refit had not seen: hindsight (the default), extrapolate or skip."
        ),
    ] = None,
    sims: Annotated[int | None, typer.Option(help="Also simulate this many totals.")] = None,
    paid: Annotated[
        float | None, typer.Option(help="The total paid to date, to simulate unpaid amounts.")
    ] = None,
    centre: Annotated[
        bool, typer.Option("--centre", help="Simulate around the present estimate, without drift.")
    ] = False,
    seed: SeedOption = None,
    json: JsonFlag = False,
) -> None:
    """Reserve risk from how the estimates of the ultimates have moved."""
    from glmreserve.methods.ultimates.lognormal import rehman_klugman, ultimate_risk
    from glmreserve.methods.ultimates.siegenthaler import siegenthaler

    options = _method_options(
        method, covariance=covariance, reading=reading, last_sigma=last_sigma, sims=sims
    )
    if options.pop("sims", None) is None and (centre or paid is not None or seed is not None):
        raise OptionError("--paid, --centre and --seed are for the simulation; add --sims N.")
    estimates = _estimates(source, glm, refit, unseen)
    estimators: dict[str, Any] = dict(
        zip(_OPTIONS, (ultimate_risk, rehman_klugman, siegenthaler), strict=True)
    )
    risk = estimators[method](estimates, **options)
    simulation = None if sims is None else risk.simulate(sims, paid=paid, centre=centre, seed=seed)
    quantiles = {
        name: getattr(risk, name)(0.995)
        for name in ("quantile", "one_year_quantile")
        if hasattr(risk, name)
    }
    if not json:
        if refit:
            print_result(estimates)
        print_result(risk)
        print_table("Steps from each age to the next", risk.steps())
        _print_quantiles(quantiles)
        if simulation is not None:
            print_result(simulation)
        return
    summary = risk.summary()
    content = {
        "method": method,
        "ultimate": risk.ultimate,
        **{name: summary[name].iloc[-1] for name in _TOTALS if name in summary},
        **{f"{name}_995": amount for name, amount in quantiles.items()},
        "summary": summary,
        "steps": risk.steps(),
        "conventions": {**risk.conventions, **(estimates.conventions if refit else {})},
        "warnings": risk.warnings,
    }
    if refit:
        content |= {"ultimates": estimates.summary(), "skipped": estimates.skipped}
    if simulation is not None:
        content["simulation"] = {
            "replicates": sims,
            "seed": simulation.seed,
            "paid": simulation.paid,
            "best_estimate": simulation.best_estimate,
            "scr": simulation.scr(),
            "summary": simulation.summary(),
        }
    print_json(content)


def _method_options(method: str, **options: Any) -> dict[str, Any]:
    """The options that were given, once it is known that the method uses them."""
    check_choice("--method", method, _OPTIONS)
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in _OPTIONS[method]:
            raise OptionError(
                f"--{name.replace('_', '-')} does not apply to {method}; leave it out."
            )
    return given


def _estimates(source: Source, glm: ModelOptions, refit: bool, unseen: str | None) -> Any:
    from glmreserve.methods.ultimates.refit import refit_ultimates

    if refit:
        return refit_ultimates(source.load(), glm.build(), unseen=unseen or "hindsight")
    if glm != ModelOptions() or unseen is not None or source.incremental:
        raise OptionError(
            "--incremental, --unseen and the model options are for a triangle of claims; add "
            "--refit. Without it the file holds the estimates themselves."
        )
    return replace(source, cumulative=source.file is not None).load()


def _print_quantiles(quantiles: dict[str, float]) -> None:
    import pandas as pd

    if quantiles:
        horizons = ["run-off", "one year"][: len(quantiles)]
        table = pd.DataFrame({"99.5%": list(quantiles.values())}, index=horizons)
        print_table("Lognormal quantile of the total ultimate", table)
