"""``glmreserve compare``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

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
from glmreserve.core.errors import check_choice

if TYPE_CHECKING:
    from glmreserve.comparison.average import Average
    from glmreserve.comparison.comparison import Comparison


def compare(
    source: Source,
    reports: Reports,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FORMULA|FILE",
            help="A name from glmreserve models, a formula, or a .toml file. Repeat it for more; "
            "the whole catalogue if not given.",
        ),
    ] = None,
    mack: Annotated[bool, typer.Option("--mack", help="Add Mack's model, simulated.")] = False,
    average: Annotated[
        str, typer.Option(metavar="RULE", help="Its weights: equal, aic, holdout or closest.")
    ] = "equal",
    screen: Annotated[
        bool, typer.Option(help="Leave wild and repeated models out of the average.")
    ] = True,
    holdout: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Diagonals to hold out, or 0; up to two years if not given."
        ),
    ] = None,
    sims: SimsOption = 10_000,
    seed: SeedOption = None,
    level: Annotated[float, typer.Option(help="The level of VaR and SCR.")] = 0.995,
    workers: WorkersOption = None,
    json: JsonFlag = False,
) -> None:
    """Run many models: how much does the capital depend on the choice?"""
    import glmreserve as gr
    from glmreserve.comparison.weighting import RULES
    from glmreserve.simulation.blocks import resolve_seed

    check_choice("--average", average, RULES)
    reports.check()
    triangle, seed = source.load(), resolve_seed(seed)
    models: list[Any] = [model or gr.catalogue()]
    if mack:
        models.append({"mack": gr.mack(triangle).simulate(sims, seed=seed, workers=workers)})
    comparison = gr.compare(
        triangle, models, n=sims, seed=seed, workers=workers, holdout=holdout, level=level
    )
    try:
        mixture = comparison.average(average, screen=screen)
    except gr.SimulationError:
        if not json:
            _print_comparison(comparison, None)
        raise
    if json:
        print_json(_figures(comparison, mixture))
    else:
        _print_comparison(comparison, mixture)
        print_table(f"{mixture.title}; var at {100 * level:g}%", mixture.printed_table(level))
        print_conventions(mixture)
        print("\n".join(mixture.answer(level)))
    reports.write(comparison, average=mixture)


def _print_comparison(comparison: "Comparison", mixture: "Average | None") -> None:
    table = comparison.printed_table()
    print_table(comparison.title, table.assign(weight=mixture.weights) if mixture else table)
    print_conventions(comparison)
    notes = comparison.notes()
    pairs = list(notes.loc[notes["kind"] != "no AIC", "note"].items())
    names_by_note: dict[str, dict[str, None]] = {}
    for name, note in [*pairs, *(mixture.left_out.items() if mixture else ())]:
        if not any(note != known and known.startswith(note) for _, known in pairs):
            names_by_note.setdefault(note, {})[name] = None
    for note, names in names_by_note.items():
        print(f"  {', '.join(names)}: {note}")
    if names_by_note:
        print()


def _figures(comparison: "Comparison", mixture: "Average") -> dict[str, Any]:
    level, has_one_year = comparison.level, mixture.has_one_year
    return {
        "reserve": mixture.best_estimate,
        "scr": mixture.scr(level) if has_one_year else None,
        "level": level,
        "sims": comparison.n,
        "seed": comparison.seed,
        "models": comparison.table.assign(weight=mixture.weights),
        "model_notes": comparison.notes(),
        "average": {
            "statistics": mixture.summary(level),
            "variance_split": mixture.variance_split(),
            "scr_change": mixture.scr_change(level) if has_one_year else None,
            "left_out": mixture.left_out,
            "conventions": mixture.conventions,
            "warnings": mixture.warnings,
        },
        "conventions": comparison.conventions,
        "notes": comparison.triangle.notes,
        "warnings": comparison.warnings,
    }
