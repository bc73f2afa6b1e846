"""``glmreserve run``."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from glmreserve.cli.figures import fit_figures, simulation_figures
from glmreserve.cli.model import ModelOptions, SchemeOptions
from glmreserve.cli.output import (
    JsonFlag,
    SeedOption,
    SimsOption,
    WorkersOption,
    print_conventions,
    print_json,
    print_table,
)
from glmreserve.cli.reports import Reports
from glmreserve.cli.source import Source
from glmreserve.core.errors import check_number

if TYPE_CHECKING:
    from glmreserve.core.curve import Curve
    from glmreserve.simulation.result import Simulation

_ODP_NOTE = (
    "Note: on real data this model's 90% interval holds only about two thirds of outcomes. "
    "Try --model calibrated, or glmreserve compare."
)


def run(
    source: Source,
    model: ModelOptions,
    scheme: SchemeOptions,
    reports: Reports,
    sims: SimsOption = 10_000,
    seed: SeedOption = None,
    years: Annotated[str, typer.Option(metavar="N", help="Years of re-reserving, or all.")] = "1",
    level: Annotated[float, typer.Option(help="The level of VaR, TVaR and SCR.")] = 0.995,
    refit_dispersion: Annotated[
        bool, typer.Option("--refit-dispersion", help="Refit it in every replicate.")
    ] = False,
    discount: Annotated[
        str | None,
        typer.Option(
            metavar="RATE|FILE", help="0.02, 2% or a file of spot rates; payments in mid-period."
        ),
    ] = None,
    max_failed: Annotated[float, typer.Option(help="The share of replicates that may fail.")] = 0.1,
    workers: WorkersOption = None,
    json: JsonFlag = False,
) -> None:
    """Fit, bootstrap and re-reserve: the one-year capital figure."""
    check_number("--level", level, 0, 1)
    reports.check()
    curve = None if discount is None else _curve(discount)
    specification = model.build()
    fitted = specification.fit(source.load())
    simulation = fitted.bootstrap(
        sims,
        method=scheme.build(specification),
        years=int(years) if years.isdecimal() else years,
        seed=seed,
        workers=workers,
        refit_dispersion=refit_dispersion,
        discount=curve,
        max_failed=max_failed,
    )
    if json:
        print_json(fit_figures(fitted) | simulation_figures(simulation, level))
    else:
        _print_tables(simulation, level)
    if fitted.estimate.problem.is_chain_ladder:
        print(_ODP_NOTE, file=sys.stderr)
    reports.write(simulation, level=level)


def _print_tables(simulation: "Simulation", level: float) -> None:
    print_table(simulation.fit.title, simulation.fit.summary())
    print_table(f"Bootstrap; var and scr at {100 * level:g}%", simulation.printed_table(level))
    print_conventions(simulation)
    print_table("Totals, with Monte Carlo errors (_mc)", simulation.statistics(level))
    if simulation.years > 1:
        print_table("Claims development result by future year", simulation.emergence(level))
    _print_answer(simulation, level)


def _curve(written: str) -> "Curve":
    from glmreserve.readers.curves import curve_from_text

    return curve_from_text(written)


def _print_answer(simulation: "Simulation", level: float) -> None:
    from glmreserve.core.results import format_number

    discounted = ", discounted" if simulation.discount else ""
    print(f"Best estimate{discounted}: {format_number(simulation.best_estimate)}")
    if simulation.years:
        print(
            f"One-year SCR at {100 * level:g}%: {format_number(simulation.scr(level))} "
            f"(Monte Carlo error {format_number(simulation.scr_error(level))})"
        )
