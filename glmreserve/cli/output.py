"""Printing results, as tables or as JSON."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from glmreserve import __version__
from glmreserve.core.terminal import table_text, wrap

if TYPE_CHECKING:
    import pandas as pd

    from glmreserve.core.results import Result
    from glmreserve.simulation.fit import MethodFit

JSON_FORMAT_VERSION = 1
#: The warnings that this run has raised, in order.
RAISED: list[str] = []

_TITLES = {
    "development": "Development from each age to the next",
    "prior_sds": "Standard deviations of the priors, as assumed and as estimated",
    "run_off": "Future years (undiscounted)",
}


def tell(message: str) -> None:
    """Print to standard error. In a log, a message keeps to one line that can be searched."""
    on_screen = sys.stderr.isatty() or "COLUMNS" in os.environ
    print(wrap(message) if on_screen else message, file=sys.stderr)


def print_table(title: str, table: pd.DataFrame, basis: str = "") -> None:
    """Print a titled table in full. One of amounts has a `basis`, such as "undiscounted"."""
    from glmreserve.core.results import format_table, with_basis

    print(f"{wrap(with_basis(title, basis))}\n{table_text(format_table(table))}\n")


def print_conventions(conventions: Mapping[str, object]) -> None:
    """Print the settings behind a result, one to a line."""
    from glmreserve.core.results import convention_lines

    print(wrap("\n".join(convention_lines(conventions)), "  "), end="\n\n")


def print_result(result: Result) -> None:
    """Print a result's table and conventions. Its warnings have gone to standard error."""
    print_table(result.title, result.printed_table(), result.discount_basis)
    print_conventions(result.conventions)


def print_own_tables(fit: MethodFit, *only: str) -> None:
    """Print the tables of the fit's own method, or those named."""
    for name, table in fit.tables().items():
        if name in (only or [name]) and not table.empty:
            title = f"{name.replace('_', ' ').capitalize()} ({fit.discount_basis})"
            print_table(_TITLES.get(name, title), table)


def show_fit(fit: MethodFit, simulation: Result | None, as_json: bool) -> None:
    """Print all that a fit has, and then any simulation of it."""
    import pandas as pd

    if as_json:
        return print_json(fit.to_dict(), simulation)
    print_result(fit)
    print_table("Expected payments", pd.DataFrame(fit.cash_flow()), fit.discount_basis)
    print_own_tables(fit)
    if simulation is not None:
        print_result(simulation)


def print_json(content: Mapping[str, Any], simulation: Result | None = None) -> None:
    """Print a result's `to_dict`. Its "warnings" gain every other that the run raised."""
    whole = {"format_version": JSON_FORMAT_VERSION, "glmreserve": __version__, **content}
    whole |= {} if simulation is None else {"simulation": simulation.to_dict()}
    whole["warnings"] = list(dict.fromkeys([*content.get("warnings", ()), *RAISED]))
    print(json.dumps(whole, indent=2, allow_nan=False))
