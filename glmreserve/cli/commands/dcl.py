"""The ``dcl`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glmreserve.cli.output import (
    JsonFlag,
    SeedOption,
    WorkersOption,
    print_json,
    print_result,
    print_table,
)
from glmreserve.cli.source import Source
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.methods.dcl.bootstrap import DoubleChainLadderSimulation
    from glmreserve.methods.dcl.result import DoubleChainLadder
    from glmreserve.triangle.triangle import Triangle


def dcl(
    source: Source,
    counts: Annotated[Path | None, typer.Option(help="The file of reported claim counts.")] = None,
    counts_sheet: Annotated[str | None, typer.Option(help="The sheet of the counts.")] = None,
    counts_value: Annotated[str | None, typer.Option(help="The column of the counts.")] = None,
    incurred: Annotated[Path | None, typer.Option(help="The file of incurred, for bdcl.")] = None,
    incurred_sheet: Annotated[str | None, typer.Option(help="The sheet of incurred.")] = None,
    incurred_value: Annotated[str | None, typer.Option(help="The column of incurred.")] = None,
    method: Annotated[str, typer.Option(help="dcl, bdcl, mnnv or vnj.")] = "dcl",
    max_delay: Annotated[int | None, typer.Option(help="The longest settlement delay.")] = None,
    tail: Annotated[bool, typer.Option(help="Include payments after the last age.")] = True,
    delay: Annotated[str, typer.Option(help="probabilities or raw.")] = "probabilities",
    rbns_counts: Annotated[str, typer.Option(help="observed or fitted.")] = "observed",
    adjusted_mean: Annotated[
        bool, typer.Option("--adjusted-mean", help="Raise the mean payment for the tail.")
    ] = False,
    zero_claims: Annotated[float, typer.Option(help="The share of claims closed unpaid.")] = 0.0,
    variance: Annotated[float | None, typer.Option(help="The variance of a payment.")] = None,
    sims: Annotated[int | None, typer.Option(help="Also bootstrap this many times.")] = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    parameter_error: Annotated[bool, typer.Option(help="Re-estimate in each replicate.")] = True,
    json: JsonFlag = False,
) -> None:
    """Double chain ladder: RBNS and IBNR from payments (FILE) and claim counts."""
    from glmreserve.methods.dcl.fit import double_chain_ladder

    if sims is None and (seed is not None or workers is not None or not parameter_error):
        raise OptionError(
            "--seed, --workers and --no-parameter-error are for the bootstrap; add --sims, such "
            "as --sims 10000."
        )
    paid = source.load()
    reported = _companion(source, counts, counts_sheet, counts_value)
    if reported is None and source.example == "vnj_paid":
        reported = source.load_other(example="vnj_counts")
    if reported is None:
        raise OptionError(
            "Give the claim counts with --counts FILE, --counts-sheet or --counts-value. "
            "To try the command, use --example vnj_paid."
        )
    fit = double_chain_ladder(
        paid,
        reported,
        method=method,
        max_delay=max_delay,
        incurred=_companion(source, incurred, incurred_sheet, incurred_value),
        tail=tail,
        delay=delay,
        rbns_counts=rbns_counts,
        adjusted_mean=adjusted_mean,
        zero_claims=zero_claims,
        variance=variance,
    )
    simulation = None
    if sims is not None:
        simulation = fit.bootstrap(
            sims, seed=seed, workers=workers, parameter_error=parameter_error
        )
    if json:
        print_json(_content(fit, simulation))
        return
    print_result(fit)
    print_table("Future payments", fit.cash_flow())
    print_table("Settlement delay", fit.settlement_delay())
    print_table("Claims and severity", fit.severity())
    if simulation is not None:
        print_result(simulation)


def _companion(
    source: Source, file: Path | None, sheet: str | None, value: str | None
) -> "Triangle | None":
    """A triangle from another file, sheet or column, if any of them is named."""
    changes = {key: name for key, name in (("sheet", sheet), ("value", value)) if name is not None}
    return source.load_other(file, **changes) if file is not None or changes else None


def _content(
    fit: "DoubleChainLadder", simulation: "DoubleChainLadderSimulation | None"
) -> dict[str, Any]:
    figures = ("reserve", "rbns", "ibnr", "mean_payment", "variance", "dispersion", "max_delay")
    tables = ("summary", "cash_flow", "settlement_delay", "severity", "predictors")
    content: dict[str, Any] = {name: getattr(fit, name) for name in figures}
    content |= {name: getattr(fit, name)() for name in tables}
    content |= {"conventions": fit.conventions, "warnings": (simulation or fit).warnings}
    if simulation is not None:
        content["simulation"] = {
            "replicates": simulation.n,
            "seed": simulation.seed,
            "failed": simulation.failed,
            "parameter_error": simulation.parameter_error,
            **{name: getattr(simulation, name).summary() for name in ("reserve", "rbns", "ibnr")},
        }
    return content
