"""``glmreserve study``."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glmreserve.cli.output import JsonFlag, WorkersOption, print_json, print_result, print_table
from glmreserve.cli.reports import Reports
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.portfolio.check import StudyCheck
    from glmreserve.portfolio.result import Study

CHECK_FAILED, INCOMPLETE, INTERRUPTED = 1, 3, 130
_MOST_DIFFERENCES = 30
_PRINTED = {
    "aggregate": "Aggregate",
    "diversification": "Diversification",
    "allocation": "Allocation by TVaR contribution",
    "margins": "Margins",
}


def _path(help_text: str, metavar: str) -> Any:
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


def study(
    reports: Reports,
    file: Annotated[Path | None, typer.Argument(help="The study.", show_default=False)] = None,
    example: Annotated[bool, typer.Option("--example", help="Run the shipped study.")] = False,
    init: Annotated[Path | None, _path("Copy the shipped study to this new file.", "FILE")] = None,
    check: Annotated[Path | None, _path("Repeat a recorded study and compare.", "RECORD")] = None,
    data: Annotated[Path | None, _path("With --check: where the data is now.", "FOLDER")] = None,
    output: Annotated[Path | None, _path("Where the results go.", "FOLDER")] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Use no checkpoint.")] = False,
    workers: WorkersOption = None,
    scheduler: Annotated[str | None, _path("Run on this Dask scheduler.", "ADDRESS")] = None,
    json: JsonFlag = False,
) -> None:
    """Run many segments by many models from a TOML file, and add them up.

    Exit status: 0 done; 1 a check found differences; 2 bad input; 3 written, but a part failed.
    """
    if sum([file is not None, example, init is not None, check is not None]) != 1:
        raise OptionError("Give exactly one of FILE.toml, --example, --init and --check.")
    if data is not None and check is None:
        raise OptionError("--data goes with --check; a study's paths start from its own folder.")
    if reports.wanted and (init is not None or check is not None):
        raise OptionError("--report and --excel go with FILE.toml or --example.")
    from glmreserve.portfolio.check import check_study
    from glmreserve.portfolio.run import example_study, run_study

    if init is not None:
        if fresh or json or (output, workers, scheduler) != (None, None, None):
            raise OptionError("--init only writes the file; give it no other option.")
        print(f"Wrote {example_study(init)}. Edit it, then run: glmreserve study {init}")
        return
    where: dict[str, Any] = {"output": output, "workers": workers, "client": scheduler}
    if check is not None:
        with _interruptible(""):
            checked = check_study(check, data=data, **where)
        _print_check(checked, json)
        raise typer.Exit(0 if checked.passed else CHECK_FAILED)
    if reports.wanted:
        reports.check(_inputs(file or example_study()), new_folder=output)
    with _interruptible(" Run the same command again to resume." * (not fresh)):
        result = run_study(file or example_study(), resume=not fresh, **where)
    _print_study(result, json)
    reports.write(result)
    raise typer.Exit(0 if result.complete else INCOMPLETE)


def _inputs(file: Path) -> list[Path]:
    from glmreserve.portfolio.specification import read_specification
    from glmreserve.readers.tables.sources import checked_path

    return list(read_specification(checked_path(file)).inputs.values())


@contextmanager
def _interruptible(advice: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(f"Interrupted.{advice}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def _print_study(result: "Study", json: bool) -> None:
    tables = result.tables
    for failure in result.failures.reset_index().itertuples():
        place = ", ".join(filter(None, [failure.segment, failure.model]))
        print(f"Failed: {place or 'the total'} ({failure.stage}): {failure.error}", file=sys.stderr)
    if json:
        names = ("name", "complete", "missing", "folder", "resumed", "conventions", "warnings")
        print_json({name: getattr(result, name) for name in names} | {"tables": tables})
        return
    print_result(result)
    lacking = f" (INCOMPLETE: {len(result.missing)} missing)" * bool(result.missing)
    for name, title in _PRINTED.items():
        if name in tables:
            hidden = ["missing_segments", "cv", "tvar_mc"]
            print_table(title + lacking, tables[name].drop(columns=hidden, errors="ignore"))
    resumed = f" {result.resumed} of the runs came from checkpoints." * bool(result.resumed)
    print(f"Results are in {result.folder}.{resumed}")


def _print_check(checked: "StudyCheck", json: bool) -> None:
    table = checked.summary()
    if json:
        verdict = {name: getattr(checked, name) for name in ("passed", "identical", "notes")}
        print_json(verdict | {"differences": table})
        return
    print(checked.title, *checked.notes, sep="\n")
    for what, recorded, now in table.head(_MOST_DIFFERENCES).itertuples():
        print(f"  {what}: recorded {recorded}, now {now}")
    if len(table) > _MOST_DIFFERENCES:
        print(f"  and {len(table) - _MOST_DIFFERENCES} more; --json lists them all.")
