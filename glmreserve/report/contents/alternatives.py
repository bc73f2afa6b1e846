"""A quick measure of model error: the analytic figures of other models on the same triangle."""

from __future__ import annotations

import math
from functools import partial

import pandas as pd

from glmreserve.comparison.catalogue import catalogue
from glmreserve.core.arguments import as_list
from glmreserve.core.errors import OptionError, ReservingError
from glmreserve.core.results import format_number
from glmreserve.design.tail import Tail
from glmreserve.report.basis import before_judgement, in_brackets
from glmreserve.report.contents import shared
from glmreserve.report.document import Block, Chart, Notes, Paragraph, Table
from glmreserve.report.plots import models
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method

THIS_MODEL = "this model"
# The limit is on cells and not on time, so that a report is the same on any machine.
_MOST_CELLS_FOR_ALL = 1000
_QUICK = ("odp", "compound_poisson", "gamma", "adaptive", "hoerl", "origin_trend", "mack")


def model_error(fit: MethodFit, caveat: str) -> tuple[list[Block], list[Block]]:
    """A sentence for the answer, and the topic. `caveat` says which reserve `fit` gives."""
    before, fit = before_judgement(fit), fit.unadjusted if fit.adjustments else fit
    table, absent = alternatives(fit)
    own = f"This model gives {format_number(fit.reserve)}{before}. On that basis, " * bool(before)
    reserves = table["reserve"].drop(THIS_MODEL)
    low, middle, high = map(format_number, reserves.quantile([0, 0.5, 1]))
    longer = fit.grid.shape != fit.triangle.shape and not _tail(fit)
    tail = ", without this model's tail," if longer else ", with the same tail," * bool(_tail(fit))
    spread = (
        f"The figures above take the model as right. {own}{len(reserves)} other models{tail} give "
        f"undiscounted reserves from {low} to {high}, with a median of {middle}; see Model error."
    )
    text = (
        f"Other models of the catalogue{tail} on the same cells. They are not screened: some "
        "may not suit this data. For their SCRs, back-tests and average, use compare."
    )
    note = (
        f"Analytic and undiscounted{in_brackets(fit)}{before}. Change is in the reserve, against "
        f"this model.{caveat}"
    )
    return [Paragraph(spread)] * (len(reserves) > 1), [
        Paragraph(text),
        Chart(
            partial(models.forest, table, highlight=THIS_MODEL),
            f"Every row is undiscounted{before}." * bool(before),
        ),
        Table("Other models", shared.filled(table), note),
        Notes("Left out", [f"{', '.join(names)}: {why}" for why, names in absent.items()]),
    ]


def alternatives(fit: MethodFit) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """A row for the fit, each other model of the catalogue and Mack's; the absent by reason.

    The others take the fit's `Tail` and excluded cells, so that the reserves are of the same thing.
    """
    own, known, tail = fit.model.settings(), catalogue(), _tail(fit)
    triangle = fit.triangle.exclude(as_list(own.pop("exclude", ())))
    rows = {THIS_MODEL: fit.figures()}
    absent: dict[str, list[str]] = {}
    for name, model in {**known, "mack": known["mack"]}.items():
        try:
            if triangle.observed.sum() > _MOST_CELLS_FOR_ALL and name not in _QUICK:
                raise OptionError("Not run on a triangle of this size; use compare.")
            if not tail.keys() <= model.settings(full=True).keys():
                raise OptionError("It takes no tail.")
            other = model.replace(**tail)
            same = type(other) is type(fit.model) and other.settings() == own
            if not same or "projection" in fit.conventions:
                rows[name] = other.fit(triangle).figures()
        except ReservingError as error:
            absent.setdefault(shared.cause(error) + ".", []).append(name)
    table = pd.DataFrame.from_dict(rows, orient="index")
    table = table.reindex(columns=["reserve", "se", "one_year_se"])
    table.insert(1, "change", (table["reserve"] - fit.reserve) / (abs(fit.reserve) or math.nan))
    return table.rename_axis("model"), absent


def _tail(fit: MethodFit) -> dict[str, Tail]:
    """Its `Tail` or that of its pattern as a setting, if it has one."""
    pattern = fit.model.settings().get("pattern")
    tail = (pattern if isinstance(pattern, Method) else fit.model).settings().get("tail")
    return {"tail": tail} if isinstance(tail, Tail) else {}
