"""The changes that `sensitivities` makes to a line, one at a time."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from glmreserve.adjustments.covers import Cover
from glmreserve.adjustments.inflation import ExcessInflation
from glmreserve.core.errors import FitError, ReservingError
from glmreserve.core.results import Ints, Mask
from glmreserve.design.tail import Tail
from glmreserve.glm.diagnostics.result import diagnose
from glmreserve.glm.fit import Fit
from glmreserve.glm.model import GLM
from glmreserve.glm.residual import Residual
from glmreserve.glm.schemes import Normal, Parametric
from glmreserve.methods.chain_ladder.fit import ChainLadder
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.case_reserves import case_reserve_levels
from glmreserve.triangle.triangle import Triangle
from glmreserve.validation.covariate_changes import other_futures

_POWERS = (1.0, 1.5, 2.0)
_TAIL_YEARS = 5
_CANDIDATE_CELLS = 8
_MOST_CELLS_TRIED = 120
#: How far a figure moves without each cell, by the cell's place in the flattened triangle.
_Moves = dict[int, float]
Topic = Literal[
    "power",
    "scheme",
    "tail",
    "diagonal",
    "cell",
    "inflation",
    "covariate",
    "curve",
    "correlation",
    "copula",
]


class Change(NamedTuple):
    """One change to a line.

    Attributes
    ----------
    make
        Gives the changed fit.
    before
        Gives the fit to set it against, if that is not the line's own. That fit has the line's
        figures but the cells of the changed one, so that their draws line up.
    """

    topic: Topic
    name: str
    make: Callable[[], MethodFit]
    before: Callable[[], MethodFit] | None = None


def changes(fit: MethodFit, cells: int, named: bool) -> Iterator[Change]:
    """Each change that applies to this fit.

    Its most influential `cells` are left out in turn. Those changes are called by the cell's name
    if `named`, and otherwise by its rank, which several lines can share.
    """
    yield from _of_glms(fit)
    yield from _of_the_tail(fit)
    triangle = fit.triangle
    sheets = [triangle]
    if any(isinstance(model, GLM) and model.case_reserves for model in fit.model.models):
        sheets.append(case_reserve_levels(triangle))
    # Masks of cells are sheets by origins by ages, with any case reserves as a second sheet.
    counted = np.array([sheet.observed & ~sheet.excluded for sheet in sheets])
    # Without its only cell an origin or an age would have no estimate at all.
    shared = (counted.sum(axis=2, keepdims=True) > 1) & (counted.sum(axis=1, keepdims=True) > 1)
    latest = counted & shared & (triangle.calendar == triangle.diagonals)
    yield Change("diagonal", "without the latest diagonal", partial(_without, fit, latest))
    for rank, cell in enumerate(_influential(fit, counted & shared, cells), 1):
        name = _cell_name(triangle, cell) if named else f"influential cell {rank}"
        yield Change("cell", f"without {name}", partial(_without, fit, cell))
    yield Change("inflation", "1% more inflation a year", partial(_inflated, fit))
    for name, changed in other_futures(fit.model, triangle):
        yield Change("covariate", name, partial(refit, fit, fit.model, changed))


def _cell_name(triangle: Triangle, cell: Mask) -> str:
    sheet, row, column = np.argwhere(cell)[0]
    name = triangle.cell_name(row, column)
    if len(cell) == 1:
        return name
    return f"the {'case reserve' if sheet else 'payment'} at {name}"


def refit(fit: MethodFit, model: Method, triangle: Triangle) -> MethodFit:
    """Another model or triangle, with this fit's adjustments."""
    fit.check_refittable()
    return model.fit(triangle)._with(fit.adjustments)


def _changed(fit: MethodFit, change: Callable[[Method], Method]) -> Callable[[], MethodFit]:
    return lambda: refit(fit, fit.model.map_models(change), fit.triangle)


def _of_glms(fit: MethodFit) -> Iterator[Change]:
    glms = [model for model in fit.model.models if isinstance(model, GLM)]
    if not glms:
        return

    def setting(**changes: object) -> Callable[[], MethodFit]:
        def change(model: Method) -> Method:
            return model.replace(**changes) if isinstance(model, GLM) else model

        return _changed(fit, change)

    for power in _POWERS:
        if power != glms[0].power:
            yield Change("power", f"power {power:g}", setting(power=power))
    scheme = glms[0].default_scheme
    if not glms[0].terms.penalised:
        for other in (Parametric(), Residual(), Normal()):
            if type(other) is not type(scheme):
                name = f"{type(other).__name__.lower()} scheme"
                yield Change("scheme", name, setting(scheme=other))
    elif isinstance(scheme, Normal):
        # A scheme that refits would leave out the priors' risk, so only the tails are varied.
        light = replace(scheme, student=False, df=None)
        heavy = replace(scheme, student=True, df=6)
        for name, varied in (("normal tails", light), ("Student tails, 6 df", heavy)):
            if varied != scheme:
                yield Change("scheme", name, setting(scheme=varied))


def _of_the_tail(fit: MethodFit) -> Iterator[Change]:
    def tail(given: Tail) -> Callable[[], MethodFit]:
        def change(model: Method) -> Method:
            return model.replace(tail=given) if _takes_tail(model) else model.without_tail()

        return _changed(fit, change)

    periods = fit.grid.shape[1] - fit.triangle.shape[1]
    models = fit.model.models
    tails = [model.settings().get("tail") for model in models]
    if any(isinstance(one, Tail) and one.attach is not None for one in tails):
        # A given tail would undo the curve's factors before the last age as well.
        if periods:
            yield Change("tail", "no tail", _changed(fit, lambda model: model.without_tail()))
        return
    if periods:
        yield Change("tail", "no tail", tail(Tail(periods, factor=1.0)))
    # A tail that is part of a curve or of a delay can be left out, but not given.
    has_own_tail = any(not _takes_tail(one) and one.without_tail() != one for one in models)
    if has_own_tail or not any(map(_takes_tail, models)):
        return
    if periods:
        factor = 1 + 2 * (float(fit.development()["to_ultimate"].iloc[-periods]) - 1)

        def doubled() -> MethodFit:
            # The tail is made only now, so that a factor that it refuses fails this change alone.
            make = tail(Tail(periods, factor=factor))
            return make()

        yield Change("tail", "twice the tail", doubled)
    else:
        periods = _TAIL_YEARS * fit.triangle.periods.per_year
        yield Change(
            "tail",
            f"an exponential tail of {_TAIL_YEARS} years",
            make=tail(Tail(periods, "exponential")),
            before=tail(Tail(periods, factor=1.0)),
        )


def _takes_tail(model: Method) -> bool:
    settings = model.settings(full=True)
    return "tail" in settings and isinstance(settings["tail"], Tail | None)


def _without(fit: MethodFit, cells: Mask) -> MethodFit:
    if not cells.any():
        raise FitError("Every such cell is the only one of its origin or age.")
    triangle = replace(fit.triangle, excluded=fit.triangle.excluded | cells[0])
    if len(cells) > 1:
        incurred = triangle.companions["incurred"]
        incurred = replace(incurred, excluded=incurred.excluded | cells[1])
        triangle = replace(triangle, companions={**triangle.companions, "incurred": incurred})
    return refit(fit, fit.model, triangle)


def _influential(fit: MethodFit, allowed: Mask, count: int) -> list[Mask]:
    """Single cells that move the reserve most. Of two or more, one moves the spread most.

    A wild cell of a small origin can make much of the SCR and hardly any of the reserve.
    """
    if not count:
        return []
    places = np.arange(allowed.size).reshape(allowed.shape)
    model = fit.unadjusted
    if isinstance(model, Fit):
        on_reserve, on_spread = _glm_moves(model, places, allowed)
    else:
        on_reserve, on_spread = _refitted_moves(model, places, allowed)
    chosen = sorted(on_reserve, key=lambda place: -on_reserve[place])[:count]
    if count > 1 and on_spread:
        wildest = max(on_spread, key=lambda place: on_spread[place])
        if wildest not in chosen:
            chosen = [*chosen[: count - 1], wildest]
    return [places == place for place in chosen]


def _glm_moves(model: Fit, places: Ints, allowed: Mask) -> tuple[_Moves, _Moves]:
    """How far the cells of a GLM move its reserve, and its spread.

    The move in the spread is ranked by the residual, as the largest adds most to the dispersion.
    """
    checks = diagnose(model)
    on_reserve: _Moves = {}
    on_spread: _Moves = {}
    for sheet, own_places in enumerate(places):
        table = (checks.case_reserves if sheet else checks).influence(_CANDIDATE_CELLS)
        place_of = model.triangle.frame(own_places).stack().to_dict()
        for moves, column in ((on_reserve, "reserve_change"), (on_spread, "standardized")):
            moves |= {place_of[cell]: abs(size) for cell, size in table[column].dropna().items()}
    return on_reserve, {place: size for place, size in on_spread.items() if allowed.flat[place]}


def _refitted_moves(model: MethodFit, places: Ints, allowed: Mask) -> tuple[_Moves, _Moves]:
    """How far the cells of any method move its reserve and spread, by refitting without each."""
    triangle = model.triangle
    # The cells that are furthest from the pattern are tried first.
    pattern = model.pattern()[: triangle.shape[1]] * triangle.observed
    levels = triangle.latest / np.where(pattern.sum(axis=1) == 0, np.inf, pattern.sum(axis=1))
    misses = np.abs(np.nan_to_num(triangle.increments) - levels[:, None] * pattern)
    misses = np.broadcast_to(misses, allowed.shape)[allowed]
    spread = _spread(model)
    on_reserve, on_spread = {}, {}
    for place in places[allowed][np.argsort(-misses, kind="stable")[:_MOST_CELLS_TRIED]]:
        with contextlib.suppress(ReservingError):
            changed = _without(model, places == place)
            on_reserve[place] = abs(changed.reserve - model.reserve)
            on_spread[place] = abs(_spread(changed) - spread)
    return on_reserve, {place: move for place, move in on_spread.items() if move > 0}


def _spread(fit: MethodFit) -> float:
    """Its one-year error by formula, or else the chain ladder's; NaN if there is neither."""
    with contextlib.suppress(ReservingError):
        return fit.one_year_se
    with contextlib.suppress(ReservingError):
        return ChainLadder().fit(fit.triangle).one_year_se
    return np.nan


def _inflated(fit: MethodFit) -> MethodFit:
    """The fit with 1% more inflation a year, after its adjustments up to the first cover.

    A cover has to meet the inflated payments. Any adjustment whose `order` puts it among the
    covers counts as one.
    """
    covers = (place for place, one in enumerate(fit.adjustments) if one.order >= Cover.order)
    first = next(covers, len(fit.adjustments))
    more = ExcessInflation(0.01)
    return fit._with((*fit.adjustments[:first], more, *fit.adjustments[first:]))
