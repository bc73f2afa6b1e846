"""``glmreserve search``."""

import copy
from dataclasses import replace
from typing import Annotated

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import MODEL, SIMULATION, JsonFlag, Seed
from glmreserve.cli.model import ModelOptions
from glmreserve.cli.output import print_conventions, print_json, print_lines, print_table
from glmreserve.cli.reports import Reports
from glmreserve.cli.source import Claims
from glmreserve.cli.terms import glm_of
from glmreserve.core.errors import check_count


def search(
    claims: Claims,
    model: ModelOptions,
    booking: Booking,
    reports: Reports,
    max_terms: Annotated[int, MODEL("The most terms to add.", "N")] = 20,
    repeats: Annotated[int, SIMULATION("Pseudo-triangles to repeat the search on.", "N")] = 200,
    seed: Seed = None,
    json: JsonFlag = False,
) -> None:
    """Add terms to a GLM's formula while the data ask for any."""
    from glmreserve.comparison import search as library
    from glmreserve.core.results import format_number, plain

    check_count("--max-terms", max_terms, 1, library._MOST_TERMS)
    check_count("--repeats", repeats, library._FEWEST_REPEATS, library._MOST_REPEATS)
    reports.check()
    analysis = claims.analysis(glm_of(model), adjustments=booking.adjustments())
    triangle = claims.read(analysis)
    found = library.search_formula(
        analysis.method, triangle, n=repeats, max_terms=max_terms, seed=seed
    )
    command = _fit_command(reports, found.model.formula)
    more: dict[str, object] = {"seed": found.seed, "fit_command": command}
    answer = found.answer()
    if analysis.judgements.of_fit:
        adjusted = replace(analysis, method=found.model).fit(triangle).reserve
        more["adjusted_reserve"] = adjusted
        answer.append(
            f"Those figures are before the adjustments. After them, the reserve is "
            f"{format_number(adjusted)}."
        )
    if json:
        print_json(found.to_dict() | plain(more))
    else:
        print_lines([*answer, ""])
        print_table(found.title, found.printed_table(), found.discount_basis)
        print_conventions(found.conventions)
        if found.terms:
            print_lines(["To use this formula, in fit or in run, whose errors omit the search:"])
            # It is not folded, so that it can be copied.
            print(command)
    reports.write(found)


def _fit_command(reports: Reports, formula: str) -> str:
    """The command that fits this formula, with the search's own data, model and judgements."""
    from glmreserve.report.shells import command_text

    context = copy.copy(reports.context)
    context.info_name = "fit"
    of_the_search = dict.fromkeys(["max_terms", "repeats", "json"])
    context.params = {**context.params, **of_the_search, "formula": formula}
    return command_text(replace(reports, context=context)._command(seed=None))
