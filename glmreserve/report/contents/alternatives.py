"""A quick measure of model error: the analytic figures of other models on the same triangle."""

from __future__ import annotations

from functools import partial

from glmreserve.catalogues.candidates import with_data_in
from glmreserve.catalogues.models import catalogue
from glmreserve.core.results import format_number
from glmreserve.report.basis import before_judgement, fits_case_reserves, in_brackets
from glmreserve.report.contents import shared
from glmreserve.report.document import Block, Chart, Notes, Paragraph, Table
from glmreserve.report.plots import models
from glmreserve.simulation.fit import MethodFit
from glmreserve.validation.other_models import MAIN_MODELS, THIS_MODEL, other_models

# The limit is on cells and not on time, so that a report is the same on any machine.
_MOST_CELLS_FOR_ALL = 1000
_QUICK = MAIN_MODELS
_TOO_LARGE = "Not run on a triangle of this size; use compare."


def model_error(fit: MethodFit, caveat: str) -> tuple[list[Block], list[Block]]:
    """A sentence for the answer, and the topic. `caveat` says which reserve `fit` gives."""
    before = before_judgement(fit)
    if fit.adjustments:
        fit = fit.unadjusted
    # A model that needs a second triangle is slower, and is shown only beside one of its own kind.
    kinds = ((), fit.model.needs)
    usable = with_data_in(fit.triangle, catalogue())
    names = [*(name for name, model in usable.items() if model.needs in kinds), "mack"]
    absent: dict[str, list[str]] = {}
    if fit.triangle.observed.sum() > _MOST_CELLS_FOR_ALL:
        absent[_TOO_LARGE] = [name for name in names if name not in _QUICK]
        names = [name for name in names if name in _QUICK]
    others = other_models(fit, names)
    for name, error in others.absent.items():
        absent.setdefault(shared.cause(error) + ".", []).append(name)
    table = others.table
    own = (
        f"This model gives {format_number(fit.reserve)}{before}. On that basis, " if before else ""
    )
    reserves = table["reserve"].drop(THIS_MODEL)
    low, middle, high = map(format_number, reserves.quantile([0, 0.5, 1]))
    tail = f", with the same tail factor of {others.tail.factor:.3f}," if others.tail else ""
    spread = (
        f"The figures above take the model as right. {own}{len(reserves)} other models{tail} give "
        f"undiscounted reserves from {low} to {high}, with a median of {middle}; see Model error."
    )
    cells = "the same payments" if fits_case_reserves(fit) else "the same cells"
    text = (
        f"Other models of the catalogue{tail} on {cells}. They are not screened: some "
        "may not suit this data. For their SCRs, back-tests and average, use compare."
    )
    note = (
        f"Analytic and undiscounted{in_brackets(fit)}{before}. Change is in the reserve, against "
        f"this model.{caveat}"
    )
    answer: list[Block] = [Paragraph(spread)] if len(reserves) > 1 else []
    caption = f"Every row is undiscounted{before}." if before else ""
    return answer, [
        Paragraph(text),
        Chart(partial(models.forest, table, highlight=THIS_MODEL), caption),
        Table("Other models", shared.filled(table), note),
        Notes("Left out", [f"{', '.join(names)}: {why}" for why, names in absent.items()]),
    ]
