"""How the best estimate runs off, in total and by line, for a margin that follows it."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from glmreserve.adjustments.time_value import valued_layers
from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.discounting import discount
from glmreserve.core.arguments import as_list
from glmreserve.core.curve import Curve
from glmreserve.core.errors import OptionError
from glmreserve.core.results import Floats, format_number
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation


def lines_of(source: object) -> list[Simulation]:
    """The simulations behind an SCR. There are none if it was given as amounts."""
    if isinstance(source, Aggregation):
        return [source.simulations[name] for name in source.names]
    if isinstance(source, Simulation):
        return [source]
    return []


def as_simulated(fit: MethodFit, lines: list[Simulation]) -> MethodFit:
    """The fit, or its simulation's copy if that has given a cover its mean recovery."""
    if not valued_layers(fit.steps):
        return fit
    for line in lines:
        if line.has_fit and line.adjustments == fit.adjustments:
            own = line.projection
            if own.model == fit.model and own.triangle == fit.triangle:
                return own
    return fit


def check_same_triangles(lines: list[Simulation], fits: list[MethodFit]) -> None:
    """Refuse fits that are not those of the lines that were simulated."""
    if not fits:
        return
    given = [fit.triangle for fit in fits]
    simulated = [line.fit.triangle for line in lines if line.has_fit]
    lacks_one = any(given.count(triangle) < simulated.count(triangle) for triangle in simulated)
    has_too_many = len(simulated) == len(lines) and len(given) > len(lines)
    if lacks_one or has_too_many:
        raise OptionError(
            "run_off lacks a line, or has a fit of another triangle than was simulated. Give one "
            "fit for each line, or the best estimates at t = 0, 1, ..."
        )


def total_pattern(run_off: object, fits: list[MethodFit], curve: Curve | None) -> Floats:
    """The best estimate at t = 0, 1, ... as a share of today's."""
    estimates: Floats
    if fits and len(fits) == len(as_list(run_off)):
        lines = [discount(fit, curve or 0.0).run_off() for fit in fits]
        estimates = pd.concat(lines, axis=1).sum(axis=1).to_numpy()
    else:
        estimates = yearly_amounts("run_off", run_off, "a fit")
    if not estimates.size:
        return estimates
    if estimates[0] <= 0:
        raise OptionError(
            f"Today's best estimate is {format_number(estimates[0])}, so no SCR can be in "
            'proportion to it. Use a simulation with years="all", or give each SCR.'
        )
    return estimates / float(estimates[0])


def run_offs_from_table(source: object, table: pd.DataFrame) -> list[Floats]:
    """Each line's best estimates at t = 0, 1, ..., from its column."""
    names = source.names if isinstance(source, Aggregation) else ()
    if not names or len(table.columns) != len(names) or set(table.columns) != set(names):
        raise OptionError("A table as run_off needs an aggregation, and a column for each line.")
    return [yearly_amounts("run_off", table[name], "a fit") for name in names]


def run_offs_from_fits(
    lines: list[Simulation], fits: list[MethodFit], curve: Curve | None
) -> list[Floats]:
    """Each line's best estimates at t = 0, 1, ...; nothing unless there is a fit for each."""
    if len(fits) != len(lines):
        return []
    # Fits come in any order. Lines that have no fit of their own take those left, in order.
    with_fit = [column for column, line in enumerate(lines) if line.has_fit]
    without_fit = [column for column, line in enumerate(lines) if not line.has_fit]
    unmatched = list(fits)
    run_offs = {}
    for column in with_fit + without_fit:
        fit = max(unmatched, key=partial(_likeness, lines[column]))
        unmatched.remove(fit)
        run_offs[column] = discount(fit, curve or 0.0).run_off().to_numpy()
    return [np.asarray(run_offs[column], float) for column in range(len(lines))]


def _likeness(line: Simulation, fit: MethodFit) -> tuple[bool, ...]:
    """Whether the line's own fit has the same triangle, model and reserve, in order of weight."""
    if not line.has_fit:
        return ()
    own = line.fit
    return own.triangle == fit.triangle, own.model == fit.model, own.reserve == fit.reserve


def line_patterns(run_offs: list[Floats], years: int, lines: int) -> Floats:
    """Times by lines: each line's best estimate as a share of today's; 1 where none is known."""
    patterns = np.ones((years, lines))
    for column, estimates in enumerate(run_offs):
        patterns[1:, column] = 0.0
        if estimates.size and estimates[0]:
            patterns[: estimates.size, column] = np.abs(estimates[:years] / estimates[0])
    return patterns


def yearly_amounts(name: str, values: object, alternative: str) -> Floats:
    """Finite amounts for t = 0, 1, ... The refusal offers the `alternative` too."""
    try:
        amounts = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        amounts = np.empty(0)
    if amounts.ndim != 1 or not amounts.size or not np.isfinite(amounts).all():
        raise OptionError(f"{name} must be {alternative}, or finite amounts for t = 0, 1, ...")
    return amounts
