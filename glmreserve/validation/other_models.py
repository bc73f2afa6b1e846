"""One fit beside the catalogue's models, like for like in cells, tail and basis."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glmreserve.catalogues.models import catalogue
from glmreserve.core.errors import FitError, OptionError, ReservingError
from glmreserve.core.quiet import quietly
from glmreserve.design.tail import Tail
from glmreserve.glm.fit import Fit
from glmreserve.glm.model import GLM
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

THIS_MODEL = "this model"
#: The models that are quick to fit and to simulate, even on a large triangle.
MAIN_MODELS = ("adaptive", "odp", "mack", "compound_poisson", "gamma", "hoerl", "origin_trend")


@dataclass(frozen=True, eq=False)
class OtherModels:
    """The result of `other_models`.

    Attributes
    ----------
    table
        For this model and then each other: the `reserve`, its `change` as a share of this model's,
        and the analytic `se` and `one_year_se`.
    models, triangle
        The other models, with their tail, and the cells that they were fitted to.
    absent
        Why each of the rest could not be fitted.
    tail
        The tail that all were given, if any.
    """

    table: pd.DataFrame
    models: dict[str, Method]
    triangle: Triangle
    absent: dict[str, ReservingError]
    tail: Tail | None


def other_models(fit: MethodFit, names: Iterable[str]) -> OtherModels:
    """Fit models of the catalogue so that their reserves are of the same thing as this fit's.

    Each has the fit's tail factor and excluded cells, and its triangle's basis: unpaid claims, or
    the earned share. No row has the fit's adjustments.

    Parameters
    ----------
    fit
        Of any method.
    names
        In the catalogue. One that is the fit's own model is passed over.

    Returns
    -------
    OtherModels
    """
    with quietly():
        fit = fit.unadjusted
        known = catalogue()
        triangle = _without_excluded_cells(fit)
        rows = {THIS_MODEL: fit.figures()}
        models: dict[str, Method] = {}
        absent: dict[str, ReservingError] = {}
        tail = None
        for name in names:
            try:
                tail = _same_tail(fit)
                other = _with_tail(known[name], tail).fit(triangle)
            except ReservingError as error:
                absent[name] = error
                continue
            # A GLM's projection on prior ultimates has the GLM's settings, but is another fit.
            is_same = type(other) is type(fit) and known[name] == _plain(fit.model)
            # So is a line that was fitted together with others.
            if is_same and not (isinstance(fit, Fit) and fit.line != ""):
                continue
            models[name] = other.model
            rows[name] = other.figures()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table = table.reindex(columns=["reserve", "se", "one_year_se"])
    table.insert(1, "change", (table["reserve"] - fit.reserve) / (abs(fit.reserve) or math.nan))
    return OtherModels(table, models, triangle, absent, tail)


def _same_tail(fit: MethodFit) -> Tail | None:
    """The factor that every model in the fit was given, or else the one that its pattern implies.

    A curve is not passed on, since each model would fit another tail with it.
    """
    periods = fit.grid.shape[1] - fit.triangle.shape[1]
    if not periods:
        return None
    first, *rest = (model.settings().get("tail") for model in fit.model.models)
    if isinstance(first, Tail) and first.factor is not None and all(one == first for one in rest):
        return first
    reached = float(fit.pattern()[:-periods].sum())
    if not reached > 0:
        raise FitError("This model's pattern gives no tail factor for the others to take.")
    return Tail(periods, factor=1 / reached)


def _with_tail(model: Method, tail: Tail | None) -> Method:
    if tail is None:
        return model
    if "tail" not in model.settings(full=True):
        raise OptionError("It takes no tail.")
    return model.replace(tail=tail)


def _without_excluded_cells(fit: MethodFit) -> Triangle:
    """The fit's triangle, which also excludes the cells that every model in the fit leaves out."""
    triangle = fit.triangle
    masks = [
        triangle.exclude(model.exclude).excluded if isinstance(model, GLM) else triangle.excluded
        for model in fit.model.models
    ]
    excluded = np.all(masks, axis=0)
    if np.array_equal(excluded, triangle.excluded):
        return triangle
    return replace(triangle, excluded=excluded)


def _plain(model: Method) -> Method:
    """The model without the settings that the others take from it."""
    model = model.without_tail()
    return model.replace(exclude=()) if isinstance(model, GLM) else model
