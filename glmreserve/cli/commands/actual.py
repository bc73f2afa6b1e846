"""``glmreserve actual``."""

from pathlib import Path
from typing import Annotated

import typer

from glmreserve.cli.groups import DATA, OUTPUT, SIMULATION, JsonFlag, Text, Workers, refuse
from glmreserve.cli.output import (
    WARNINGS,
    print_conventions,
    print_json,
    print_lines,
    print_result,
    print_table,
)


def actual(
    study: Annotated[
        Path, typer.Argument(help="The last valuation's study file or record.", metavar="STUDY")
    ],
    later: Annotated[
        Path | None,
        typer.Argument(
            help="A folder of later files, one file, or a study file; else the study's own files.",
            metavar="[LATER]",
        ),
    ] = None,
    as_of: Annotated[Text, DATA("The later date, if the data goes beyond it.", "DATE")] = None,
    sims: Annotated[int | None, SIMULATION("Replicates, for the percentiles.", "N")] = None,
    workers: Workers = None,
    details: Annotated[
        bool, OUTPUT("Also print each segment's origins.", None, "--details")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """A study's actual against expected payments, to a later date."""
    from glmreserve.portfolio.interim import study_against_expected

    if sims is None:
        refuse({"workers": workers}, "is for the simulation; add --sims, such as --sims 10000.")
    WARNINGS.front_end = "key"
    result = study_against_expected(study, later, as_of=as_of, n=sims, workers=workers)
    if json:
        print_json(result.to_dict())
        return
    print_result(result)
    if details:
        for name, segment in result.segments.items():
            print_table(f"{name}: {segment.title}", segment.summary(), segment.discount_basis)
            print_conventions(segment.conventions)
        print_lines(f"Note: {note}" for note in result.notes)
