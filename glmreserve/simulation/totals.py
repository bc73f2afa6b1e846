"""Adjusting a simulation that has samples but no fit, such as an average of models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.book import Book
from glmreserve.adjustments.steps import Linear, Step, apply, statements
from glmreserve.adjustments.time_value import (
    Payoff,
    intrinsic_warnings,
    layer_effect,
    valued_layers,
)
from glmreserve.core.errors import SimulationError, SimulationWarning, warn_all
from glmreserve.core.results import Floats
from glmreserve.simulation.distribution import Distribution

if TYPE_CHECKING:
    from glmreserve.simulation.result import Simulation, ViewName


def adjusted_fields(source: Simulation, adjustments: tuple[Adjustment, ...]) -> dict[str, Any]:
    """The fields of a `Simulation` whose totals are those of `source` after the adjustments."""
    if source.misreading or source.discount:
        reason = source.misreading or "is discounted, and has no cash flows to undo that by."
        raise SimulationError(
            f"To be adjusted it needs undiscounted unpaid claims, but it {reason}"
        )
    book = Book(np.array([[source.best_estimate]]))
    steps: list[Step] = []
    found: list[str] = []
    for adjustment in adjustments:
        step = adjustment.step(book)
        entering = Distribution(_after(steps, source.reserve.samples))
        found += [*step.warnings, *step.judge(entering)]
        book = book.after(step)
        steps.append(step)
    before = _adjustable_samples(source, steps)
    after = {name: _after(steps, samples) for name, samples in before.items()}
    best, best_error, year_end_errors = book.flows[0], 0.0, None
    if valued_layers(steps):
        payoff = Payoff(steps, np.array([[source.best_estimate]]), np.ones(1))
        final = layer_effect(steps, before["reserve"][None, None])
        today = float(final.flows.mean() - payoff(np.array([payoff.estimate]))[0])
        best = best + today * payoff.possible_share(today, final.entering)
        best_error = payoff.mc_error(final.entering)
        found += payoff.warnings(final.entering, float(best.sum()))
        if source.years:
            later = layer_effect(steps, before["one_year"][None, None])
            after["one_year"] += payoff.later_time_value(later.entering, final.entering)
            year_end_errors = payoff.later_errors(later.entering, final.entering)
    found += intrinsic_warnings(steps, is_simulated=True)
    views = {name: Distribution(after[name], source._views[name].name) for name in after}
    return {
        "best_estimates": best,
        "best_estimate_error": best_error,
        "_year_end_errors": year_end_errors,
        "n": source.n,
        "failed": source.failed,
        "seed": source.seed,
        "warnings": warn_all(found, SimulationWarning, source.warnings),
        "notes": source.notes,
        "adjustments": adjustments,
        "_views": views,
        "_conventions": {"discounting": "none"} | source.conventions | statements(steps),
        "_unadjusted": source,
    }


def _adjustable_samples(source: Simulation, steps: Sequence[Step]) -> dict[ViewName, Floats]:
    """The totals that these steps can act on, all measured from one best estimate."""
    samples = {name: view.samples.copy() for name, view in source._views.items()}
    if source.years:
        samples["one_year"] += source.best_estimate - source.base("one_year")
    # Next year's payments follow only a plain ratio; anything else needs their timing.
    if not all(isinstance(step, Linear) and not step.addition.any() for step in steps):
        samples.pop("next_payments", None)
    return samples


def _after(steps: Sequence[Step], totals: Floats) -> Floats:
    """Totals after the steps, taken as the flows of one origin in one period."""
    return cast(Floats, apply(steps, totals[None, None])[0, 0])
