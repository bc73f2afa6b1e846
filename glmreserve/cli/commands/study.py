"""``glmreserve study``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glmreserve.cli.correlations import print_correlations
from glmreserve.cli.groups import DATA, OUTPUT, SIMULATION, File, JsonFlag, Text, Workers
from glmreserve.cli.output import WARNINGS, print_json, print_lines, print_result, print_table, tell
from glmreserve.cli.reports import Reports
from glmreserve.core.errors import OptionError
from glmreserve.core.terminal import wrap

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
    "standard_formula": "Standard formula for reserve risk, and the own SCR at 99.5%",
}


def study(
    reports: Reports,
    file: Annotated[File, typer.Argument(help="The study.")] = None,
    new: Annotated[File, typer.Argument(help="With --next: the file to write.")] = None,
    next_year: Annotated[bool, DATA("Write next year's study from FILE.", None, "--next")] = False,
    example: Annotated[bool, DATA("Run the shipped study.", None, "--example")] = False,
    init: Annotated[File, DATA("Copy the shipped study to this new file.", "FILE")] = None,
    check: Annotated[File, DATA("Repeat a recorded study and compare.", "RECORD")] = None,
    data: Annotated[File, DATA("With --check: where the data is now.", "FOLDER")] = None,
    output: Annotated[File, OUTPUT("Where the results go.", "FOLDER")] = None,
    fresh: Annotated[bool, SIMULATION("Use no checkpoint.", None, "--fresh")] = False,
    workers: Workers = None,
    scheduler: Annotated[Text, SIMULATION("Run on this Dask scheduler.", "ADDRESS")] = None,
    json: JsonFlag = False,
) -> None:
    """Run a portfolio from a TOML file, and add it up.

    Exit status: 0 done; 1 a check found differences; 2 bad input; 3 written, but a part failed.
    """
    if next_year:
        others = (init, check, data, output, workers, scheduler)
        if file is None or example or fresh or json or reports.wanted or others != (None,) * 6:
            raise OptionError("--next only writes a file. Give FILE.toml --next NEW.toml alone.")
        _write_next(file, new)
        return
    if new is not None:
        raise OptionError(f"Give one study. To write {new} as next year's, add --next.")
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
        print_lines([f"Wrote {example_study(init)}. Edit it, then run: glmreserve study {init}"])
        return
    WARNINGS.front_end = "key"
    where: dict[str, Any] = {"output": output, "workers": workers, "client": scheduler}
    if check is not None:
        with _interruptible(""):
            checked = check_study(check, data=data, **where)
        _print_check(checked, json)
        raise typer.Exit(0 if checked.passed else CHECK_FAILED)
    if reports.wanted:
        reports.check(_inputs(file or example_study()), new_folder=output)
    with _interruptible("" if fresh else " Run the same command again to resume."):
        result = run_study(file or example_study(), resume=not fresh, **where)
    _print_study(result, json)
    reports.write(result)
    raise typer.Exit(0 if result.complete else INCOMPLETE)


def _write_next(file: Path, new: Path | None) -> None:
    from glmreserve.portfolio.next_year import write_next

    WARNINGS.front_end = "key"
    target, stale = write_next(file, new)
    if not stale:
        print_lines([f"Wrote {target}. Review its judgements, then run: glmreserve study {target}"])
        return
    print_lines([f"Wrote {target}. These are marked as stale in it:"])
    print_lines([f"- {item}" for item in stale])
    print_lines([f"Renew them, then run: glmreserve study {target}"])


def _inputs(file: Path) -> list[Path]:
    from glmreserve.portfolio.specification import read_specification
    from glmreserve.readers.tables.sources import checked_path

    return list(read_specification(checked_path(file)).inputs.values())


@contextmanager
def _interruptible(advice: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        tell(f"Interrupted.{advice}")
        raise typer.Exit(INTERRUPTED) from None


def _print_study(result: "Study", json: bool) -> None:
    tables = result.tables
    for failure in result.failures.reset_index().itertuples():
        place = ", ".join(str(part) for part in (failure.segment, failure.model) if part)
        tell(f"Failed: {place or 'the total'} ({failure.stage}): {failure.error}")
    if json:
        print_json(result.to_dict())
        return
    print_result(result)
    if "net_reserve" in tables["segments"]:
        reserves = tables["segments"][["chosen", "reserve", "booked_reserve", "net_reserve"]]
        print_table("The model's, booked and net reserves", reserves, "undiscounted")
    lacking = f" (INCOMPLETE: {len(result.missing)} missing)" if result.missing else ""
    for name, title in _PRINTED.items():
        if name in tables:
            hidden = ["missing_segments", "cv", "tvar_mc"]
            table = tables[name].drop(columns=hidden, errors="ignore")
            print_table(title + lacking, table, result.discount_basis)
    if "correlations" in tables:
        print_correlations(tables["correlations"])
    if "movement" in tables and not tables["movement"].empty:
        _print_change(result, lacking)
    print_lines(result.notes)
    closing = f"Results are in {result.folder}."
    if result.resumed:
        closing += f" {result.resumed} of the runs came from checkpoints."
    print_lines([closing])


def _print_change(result: "Study", lacking: str) -> None:
    """The portfolio's change since last year. The steps of each segment are in the files."""
    from glmreserve.report.explanation import (
        MOVED,
        basis_of_both_years,
        on_the_realised_loss,
        total_steps,
        why_the_scr_moved,
    )

    tables, basis = result.tables, basis_of_both_years(result)
    print_table(f"Beside last year{lacking}", tables["year_on_year"], basis)
    for of, (_, name) in MOVED.items():
        steps = total_steps(result, of)
        if steps is not None:
            print_table(f"Movement of the portfolio's {name}{lacking}", steps, basis)
    if "realised_loss" in tables:
        print_table(f"Realised loss on last year's origins{lacking}", tables["realised_loss"])
    for sentences in (why_the_scr_moved(result), on_the_realised_loss(result)):
        if sentences:
            print(wrap(" ".join(sentences)), end="\n\n")


def _print_check(checked: "StudyCheck", json: bool) -> None:
    table = checked.summary()
    if json:
        print_json(checked.to_dict())
        return
    print_lines([checked.title, *checked.notes])
    for what, recorded, now in table.head(_MOST_DIFFERENCES).itertuples():
        print(wrap(f"{what}: recorded {recorded}, now {now}", "  "))
    if len(table) > _MOST_DIFFERENCES:
        print(f"  and {len(table) - _MOST_DIFFERENCES} more; --json lists them all.")
