"""A quick measure of model error: the analytic figures of other models on the same triangle."""

from __future__ import annotations

import math

import pandas as pd

from glmreserve.comparison.catalogue import catalogue
from glmreserve.core.errors import ReservingError
from glmreserve.glm.fit import Fit
from glmreserve.methods.chain_ladder.fit import Mack, mack

THIS_MODEL = "this model"
# The limit is on cells and not on time, so that a report is the same on any machine.
_MOST_CELLS_FOR_ALL = 1000
_QUICK = ("odp", "compound_poisson", "gamma", "calibrated", "hoerl", "origin_trend")


def alternatives(fit: Fit) -> tuple[pd.DataFrame, dict[str, str]]:
    """A row for the fit, each other model of the catalogue and Mack's; and why any is absent.

    The others take the fit's tail and excluded cells, so that the reserves are of the same thing.
    """
    own, triangle = fit.model, fit.triangle.exclude(fit.model.exclude)
    rows, absent = {THIS_MODEL: _figures(fit)}, {}
    large = triangle.observed.sum() > _MOST_CELLS_FOR_ALL
    on_priors = "projection" in fit.conventions
    for name, model in catalogue().items():
        if large and name not in _QUICK:
            absent[name] = "Not run on a triangle of this size; use compare."
        elif on_priors or model.replace(tail=own.tail, exclude=own.exclude) != own:
            try:
                rows[name] = _figures(model.replace(tail=own.tail).fit(triangle))
            except ReservingError as error:
                absent[name] = _cause(error)
    if own.tail:
        absent["mack"] = "It has no tail."
    else:
        try:
            rows["mack"] = _figures(mack(triangle))
        except ReservingError as error:
            absent["mack"] = _cause(error)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table.insert(1, "change", (table["reserve"] - fit.reserve) / (abs(fit.reserve) or math.nan))
    return table, absent


def _figures(result: Fit | Mack) -> dict[str, float]:
    figures = {"reserve": result.reserve}
    for name in ("se", "one_year_se"):
        try:
            figures[name] = getattr(result, name)
        except ReservingError:
            figures[name] = math.nan
    return figures


def _cause(error: ReservingError) -> str:
    """The first sentence; the rest is advice on a fit that the user did not ask for."""
    return str(error).partition(". ")[0].rstrip(".") + "."
