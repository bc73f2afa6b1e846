"""``glmreserve suggest``."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import JsonFlag, Seed
from glmreserve.cli.model import ModelOptions
from glmreserve.cli.output import print_conventions, print_json, print_lines, print_table
from glmreserve.cli.source import Claims
from glmreserve.cli.terms import glm_of
from glmreserve.core.errors import ReservingError
from glmreserve.core.quiet import quietly

if TYPE_CHECKING:
    from glmreserve.analysis.analysis import Analysis
    from glmreserve.glm.fit import Fit


def suggest(
    claims: Claims,
    model: ModelOptions,
    booking: Booking,
    seed: Seed = None,
    json: JsonFlag = False,
) -> None:
    """List the terms that a GLM's formula misses."""
    from glmreserve.core.results import plain
    from glmreserve.glm.fit import Fit
    from glmreserve.glm.search.suggestions import suggest_terms

    analysis = claims.analysis(glm_of(model), adjustments=booking.adjustments())
    fit = analysis.fit(claims.read(analysis))
    assert isinstance(fit, Fit)
    found = suggest_terms(fit, seed=seed)
    table, content = found.printed_table(), found.to_dict()
    content |= plain({"terms": found.terms, "answer": found.answer(), "seed": found.seed})
    conventions = found.conventions
    if fit.adjustments:
        changes = {term: _adjusted_change(analysis, fit, term) for term in table.index}
        table = table.assign(adjusted_change=list(changes.values()))
        content |= plain({"adjusted_change": changes})
        conventions["adjusted_change"] = "the same, after the adjustments"
    if json:
        print_json(content)
        return
    print_lines([found.answer(), ""])
    if not table.empty:
        print_table(found.title, table, found.discount_basis)
        rows = found.summary().iterrows()
        print_lines(f"{term} is {row['description']}. {row['note']}".strip() for term, row in rows)
        print()
    print_conventions(conventions)
    if found.terms:
        print_lines(["Add one term at a time to --formula, and only if you can name its cause."])


def _adjusted_change(analysis: "Analysis", fit: "Fit", term: str) -> float:
    """How far a term moves the reserve after the adjustments; NaN if they refuse the new fit."""
    from glmreserve.glm.search.extending import extended

    try:
        with quietly():
            changed = replace(analysis, method=extended(fit.model, [term])).fit(fit.triangle)
            # Booking gives both fits the same reserve, but for rounding.
            if math.isclose(changed.reserve, fit.reserve, rel_tol=1e-12):
                return 0.0
            return changed.reserve - fit.reserve
    except ReservingError:
        return float("nan")
