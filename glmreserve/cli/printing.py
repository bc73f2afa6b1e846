"""Printing a fit or its simulation: a screenful with the answer first, and details on request."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from glmreserve.cli.model import capital_advice
from glmreserve.cli.output import (
    WARNINGS,
    basis_of,
    print_conventions,
    print_json,
    print_lines,
    print_result,
    print_table,
    tell,
)
from glmreserve.core.caveats import Caveat, as_caveat
from glmreserve.core.quiet import quietly

if TYPE_CHECKING:
    import pandas as pd

    from glmreserve.capital.precise import PreciseSCR
    from glmreserve.simulation.fit import MethodFit
    from glmreserve.simulation.method import Method
    from glmreserve.simulation.result import Simulation

NO_ONE_YEAR = "this method has no one-year view. For one, use another, such as --model adaptive."

#: The titles of a method's tables that hold no amounts.
_TITLES = {
    "weights": "Weights",
    "development": "Development from each age to the next",
    "factors_by_method": "The factor that each method uses from each age",
    "prior_sds": "Standard deviations of the priors, as assumed and as estimated",
    "link_ratios": "Link ratios from each age, and their averages",
}
_TITLES_OF_AMOUNTS = {
    "run_off": "Future years",
    "case_reserve_effect": "How far the case reserves moved each origin",
    "adjustments": "From the model to the reserve",
}
_FIRST_SCREEN = ("case_reserve_effect", "adjustments")
_MOST_LINK_RATIOS = 20
#: So many columns of amounts in hundreds of millions fit a terminal of 80 characters.
_MOST_COLUMNS = 6
_SIMULATED_COLUMNS = ["best_estimate", "sd", "cv", "var", "one_year_sd", "scr"]


def print_fit(
    fit: MethodFit, *, coefficients: bool = False, details: bool = False, as_json: bool = False
) -> None:
    """Print what ``glmreserve fit`` shows.

    Parameters
    ----------
    fit
        With any adjustments made.
    coefficients
        Whether to add a GLM's table of coefficients.
    details
        Whether to add every column, the method's own tables, the conventions and the notes.
    as_json
        Whether to print JSON, which has all the details, in place of the tables.
    """
    from glmreserve.core.results import format_table, plain, significant
    from glmreserve.report.basis import of_model

    # A method that has no coefficients refuses before anything is printed.
    terms = fit.coefficients() if coefficients else None
    if as_json:
        content = fit.to_dict()
        if terms is not None:
            content |= plain({"coefficients": terms})
        print_json(content)
        return
    print_lines([*_heading(fit), "", *_fit_answer(fit), ""])
    table = fit.summary() if details else _main_columns(fit.printed_table())
    print_table("By origin", table, basis_of(fit))
    print_own_tables(fit, *_FIRST_SCREEN)
    # The payments run across the screen, and are formatted first so that they share their decimals.
    payments = format_table(fit.cash_flow().to_frame()).T
    print_table("Expected payments", payments, basis_of(fit))
    if terms is not None:
        terms = terms.set_index("label", append=True).map(significant)
        print_table("Coefficients" + of_model(fit), terms)
    if details:
        _print_method_tables(fit)
        print_conventions(fit.conventions)
        _print_notes(fit)
    else:
        print_lines(["For the method's own tables and the conventions, add --details."])


def print_run(
    fit: MethodFit,
    simulation: Simulation,
    *,
    level: float = 0.995,
    precise: PreciseSCR | None = None,
    details: bool = False,
    as_json: bool = False,
) -> None:
    """Print what ``glmreserve run`` shows, after the warnings of the simulation.

    Fit and simulate within ``WARNINGS.held()``, so that a warning on the fit that the simulation
    answers is not printed.

    Parameters
    ----------
    fit, simulation
        The fit with any adjustments made, and its simulation.
    level
        Of VaR and the SCR.
    precise
        The SCR from a run to a precision, which then stands in the answer.
    details
        Whether to add the Monte Carlo errors, the fit's tables, the conventions and the notes.
    as_json
        Whether to print JSON, which has all the details, in place of the tables.
    """
    from glmreserve.core.caveats import about
    from glmreserve.simulation.checks import thin_tail

    warnings, thin = list(simulation.warnings), thin_tail(len(simulation.reserve), level)
    if precise is None:
        warnings += thin
    else:
        warnings += precise.warnings_beyond(warnings)
        warnings += about("In the tables of plain replicates", thin)
    WARNINGS.show(warnings)
    advice = _advice(fit)
    if as_json:
        content = _run_content(fit, simulation, level, precise)
        print_json(content | {"warnings": warnings, "notes": [*content["notes"], *advice]})
        for note in advice:
            tell(f"Note: {note}")
        return

    answer = _run_answer(simulation, level, precise) + [f"Note: {note}" for note in advice]
    print_lines([*_heading(fit), _replicates(simulation), "", *answer, ""])
    table = simulation.printed_table(level)
    if not details:
        table = table.filter(_SIMULATED_COLUMNS)
    measures = "VaR and SCR" if simulation.years else "VaR"
    basis = basis_of(simulation)
    print_table(f"By origin; {measures} at {100 * level:g}%", table, basis)
    print_own_tables(simulation.fit, *_FIRST_SCREEN)
    if simulation.years > 1:
        emergence = simulation.emergence(level)
        if not details:
            emergence = emergence.drop(columns="scr_mc")
        print_table("Claims development result by future year", emergence, basis)
    if details:
        _print_run_details(simulation, level)
    else:
        print_lines(["For Monte Carlo errors, the fit and the conventions, add --details."])


def print_whole_fit(fit: MethodFit, simulation: Simulation | None, as_json: bool) -> None:
    """Print all that a fit has, and then any simulation of it, for the command of one method."""
    import pandas as pd

    if as_json:
        print_json(fit.to_dict(), simulation)
        return
    print_result(fit)
    print_table("Expected payments", pd.DataFrame(fit.cash_flow()), fit.discount_basis)
    print_own_tables(fit)
    if simulation is not None:
        print_result(simulation)
    _print_notes(fit, simulation)


def print_own_tables(fit: MethodFit, *only: str) -> None:
    """Print the tables of the fit's own method, or those named."""
    for name, table in fit.tables().items():
        if not only or name in only:
            _print_own_table(fit, name, table)


def _print_method_tables(fit: MethodFit) -> None:
    """Those that are not on the first screen."""
    for name, table in fit.tables().items():
        if name not in _FIRST_SCREEN:
            _print_own_table(fit, name, table)


def _print_own_table(fit: MethodFit, name: str, table: pd.DataFrame) -> None:
    from glmreserve.report.basis import of_table

    if table.empty:
        return
    if name == "link_ratios":
        table = _short_link_ratios(table, len(fit.triangle.origins))
    if name == "case_reserve_effect":
        # Two fits that agree differ by rounding, which would be printed to ten decimals.
        is_real = table["change"].abs() > 1e-7 * table["reserve"].abs().max()
        table = table.assign(change=table["change"].where(is_real, 0.0))
    if name in _TITLES:
        print_table(_TITLES[name] + of_table(fit, name), table)
    else:
        title = _TITLES_OF_AMOUNTS.get(name, name.replace("_", " ").capitalize())
        print_table(title + of_table(fit, name), table, fit.discount_basis)


def _short_link_ratios(table: pd.DataFrame, origins: int) -> pd.DataFrame:
    """Of a large triangle, the averages alone. Short labels keep ten ages within 80 columns."""
    rows = table if origins <= _MOST_LINK_RATIOS else table.iloc[origins:]
    labels = {"simple, latest 5 less high and low": "middle 3 of 5"}
    return rows.dropna(how="all").rename(index=labels).rename_axis(index=None)


def _main_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A fit's summary without the parts of its error. More goes if the method has many columns."""
    table = table.drop(columns=["process_se", "parameter_se"], errors="ignore")
    for name in ("cv", "one_year_se"):
        if len(table.columns) > _MOST_COLUMNS:
            table = table.drop(columns=name, errors="ignore")
    return table


def _heading(fit: MethodFit) -> list[str]:
    """What was fitted to what."""
    title = fit.title
    excluded = int((fit.triangle.excluded & fit.triangle.observed).sum())
    if excluded:
        title += f", with {excluded:,} {'cell' if excluded == 1 else 'cells'} excluded"
    if _fits_case_reserves(fit):
        incurred = fit.triangle.companions["incurred"]
        count = int((incurred.excluded & incurred.observed).sum())
        if count:
            title += f", {'and' if excluded else 'with'} {count:,} of the case reserves excluded"
    return [title, f"Model: {_model_text(fit.model)}"]


def _model_text(model: Method) -> str:
    """A catalogue model's name with any settings that were changed; any other model in full."""
    from glmreserve.catalogues.models import catalogue

    settings = model.settings(full=True)
    changes_by_name = {}
    for name, listed in catalogue().items():
        theirs = listed.settings(full=True)
        if type(listed) is type(model) and theirs.get("formula") == settings.get("formula"):
            changes_by_name[name] = [
                f"{key}={value!r}" for key, value in settings.items() if _differ(value, theirs[key])
            ]
    if not changes_by_name:
        return repr(model)
    name, changes = min(changes_by_name.items(), key=lambda item: len(item[1]))
    return f"{name}, with {', '.join(changes)}" if changes else name


def _differ(ours: Any, theirs: Any) -> bool:
    """Whether two values of a setting differ. Either may be a table."""
    import numpy as np

    return type(ours) is not type(theirs) or bool(np.any(ours != theirs))


def _replicates(simulation: Simulation) -> str:
    line = f"{simulation.n:,} replicates with seed {simulation.seed}"
    if simulation.failed:
        line += f", of which {simulation.failed:,} failed"
    if simulation.discount is not None:
        line += f"; discounting: {simulation.discount}"
    return line


def _fit_answer(fit: MethodFit) -> list[str]:
    from glmreserve.core.results import format_number

    lines = [f"Best estimate, {basis_of(fit)}: {format_number(fit.reserve)}", *_case_and_ibnr(fit)]
    figures = fit.figures()
    if "se" in figures:
        lines.append(f"Standard error of the run-off: {format_number(figures['se'])}")
    if "one_year_se" in figures:
        lines.append(f"Standard error over one year: {format_number(figures['one_year_se'])}")
    return lines


def _run_answer(simulation: Simulation, level: float, precise: PreciseSCR | None) -> list[str]:
    from glmreserve.core.results import format_number

    lines = [f"Best estimate, {basis_of(simulation)}: {format_number(simulation.best_estimate)}"]
    lines += _case_and_ibnr(simulation.fit)
    if not simulation.years:
        return lines
    if precise is None:
        scr, error = simulation.scr(level), simulation.scr_error(level)
    else:
        scr, error = precise.scr(), precise.scr_error()
    lines.append(
        f"One-year SCR at {100 * level:g}%: {format_number(scr)} "
        f"(Monte Carlo error {format_number(error)})"
    )
    if precise is not None:
        lines.append(
            f"It is from {precise.replicates}; the tables below, and any export, are from "
            f"{simulation.n:,} plain ones."
        )
    if simulation.drift is not None:
        lines.append(
            f"Drift, which is part of the SCR: the mean CDR is {format_number(simulation.drift)}; "
            "a loss is negative"
        )
    return lines


def _fits_case_reserves(fit: MethodFit) -> bool:
    """Such a fit has the payments as its triangle, with the incurred claims attached."""
    return fit.knows_case_reserves and "incurred" in fit.triangle.companions


def _case_and_ibnr(fit: MethodFit) -> list[str]:
    """The two parts of the reserve, if it has them."""
    from glmreserve.core.results import format_number

    if not (fit.triangle.has_case_reserves or _fits_case_reserves(fit)):
        return []
    case, ibnr = format_number(fit.case_reserve), format_number(fit.ibnr)
    line = f"Undiscounted, case reserves are {case} and IBNR is {ibnr}"
    if fit.adjustments:
        line += ", as adjusted"
    return [line]


def _advice(fit: MethodFit) -> list[str]:
    """What to know about this method's capital figure."""
    from glmreserve.catalogues.advice import understates_capital

    if not fit.re_reserves:
        return [f"There is no SCR: {NO_ONE_YEAR}"]
    if understates_capital(fit.model):
        return [capital_advice(fit.triangle)]
    return []


def _run_content(
    fit: MethodFit, simulation: Simulation, level: float, precise: PreciseSCR | None
) -> dict[str, Any]:
    # The caller has already warned of too few replicates for this level.
    with quietly():
        simulated = simulation.to_dict(level)
    content: dict[str, Any] = fit.to_dict() | {"sims": simulation.n, "simulation": simulated}
    content |= {key: simulated[key] for key in ("scr", "seed", "failed")}
    if precise is not None:
        content |= {"scr": precise.scr(), "precise_scr": precise.to_dict()}
    return content


def _print_run_details(simulation: Simulation, level: float) -> None:
    fit = simulation.fit
    title = f"Totals at {100 * level:g}%; _mc is Monte Carlo error"
    print_table(title, simulation.statistics(level), basis_of(simulation))
    print_table(fit.title, fit.summary(), basis_of(fit))
    _print_method_tables(fit)
    print_conventions(simulation.conventions_at(level))
    _print_notes(fit, simulation)


def _print_notes(fit: MethodFit, simulation: Simulation | None = None) -> None:
    """Print the findings that move no figure by 1%. The reader's other notes are out already."""
    notes: list[str] = [note for note in fit.triangle.notes if as_caveat(note).is_note]
    notes += fit.notes
    if simulation is not None:
        notes += simulation.notes
    for note in dict.fromkeys(notes):
        if not isinstance(note, Caveat):
            print_lines([f"Note: {note}"])
        elif not WARNINGS.is_ignored(note):
            print_lines([f"Note: {WARNINGS.text(note)}"])
