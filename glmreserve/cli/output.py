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
    "weights": "Weights",
    "development": "Development from each age to the next",
    "factors_by_method": "The factor that each method uses from each age",
    "prior_sds": "Standard deviations of the priors, as assumed and as estimated",
    "link_ratios": "Link ratios from each age, and their averages",
}
_AMOUNTS = {"run_off": "Future years", "adjustments": "From the model to the reserve"}
_MOST_LINK_RATIOS = 20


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
    from glmreserve.report.basis import basis_words

    basis = ", ".join(filter(None, [result.discount_basis, *basis_words(result)]))
    print_table(result.title, result.printed_table(), basis)
    print_conventions(result.conventions)


def print_own_tables(fit: MethodFit, *only: str) -> None:
    """Print the tables of the fit's own method, or those named."""
    from glmreserve.report.basis import of_table

    for name, table in fit.tables().items():
        if name in (only or [name]) and not table.empty:
            title = _TITLES.get(name) or _AMOUNTS.get(name) or name.replace("_", " ").capitalize()
            if name == "link_ratios":
                table = _short_link_ratios(table, len(fit.triangle.origins))
            basis = "" if name in _TITLES else fit.discount_basis
            print_table(title + of_table(fit, name), table, basis)


def _short_link_ratios(table: pd.DataFrame, origins: int) -> pd.DataFrame:
    """Of a large triangle, the averages alone. Short labels keep ten ages within 80 columns."""
    rows = table if origins <= _MOST_LINK_RATIOS else table.iloc[origins:]
    labels = {"simple, latest 5 less high and low": "middle 3 of 5"}
    return rows.dropna(how="all").rename(index=labels).rename_axis(index=None)


def print_case_and_ibnr(fit: MethodFit) -> None:
    """Print the two parts of the reserve, if it has them."""
    from glmreserve.core.results import format_number

    if fit.triangle.has_case_reserves:
        case, ibnr = map(format_number, (fit.case_reserve, fit.ibnr))
        print(wrap(f"Undiscounted, case reserves are {case} and IBNR is {ibnr}"))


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
