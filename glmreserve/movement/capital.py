"""From last year's SCR to this year's, one change at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import ReservingError
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats
from glmreserve.movement.following import as_planned, in_form_of, judged_as
from glmreserve.movement.held import (
    after_a_year,
    for_new_origins,
    held_adjustments,
    is_assumption,
    is_booking,
    is_cover,
)
from glmreserve.movement.step_errors import Capital
from glmreserve.movement.year import Year
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

#: What each step of the movement of the SCR, or of the risk margin, is. They are in their order.
CAPITAL_STEPS = {
    "opening": "What was held last year",
    "run_off_and_new_origins": "A year's run-off and the new origins, had all gone to plan",
    "experience": "The real claims in place of the plan",
    "change_of_model": "This year's model and exclusions",
    "change_of_booking": "This year's booking in place of last year's margin over the model",
    "change_of_inflation_or_expenses": "This year's excess inflation and expenses",
    "change_of_reinsurance": "This year's covers in place of what was left of last year's",
    "change_of_curve": "This year's curve in place of last year's forward rates",
    "change_of_rules": "This year's confidence level and rules for the risk margin",
    "segments_added_or_removed": "The segments that are in one year's study only",
    "change_of_dependence": "This year's way of adding up the segments",
    "change_of_simulation": "This year's seed, replicates and release",
    "closing": "What is held this year: the sum of the lines above",
}

STEP_NOT_SIMULATED = WarningKind(
    "step_not_simulated",
    "On the way from last year's SCR to this year's, one mixture of the two years' choices has no "
    "fit or no simulation. That step is shown as zero, and its change is in a later one.",
    Remedy(""),
)
MODEL_CHANGED_FIRST = WarningKind(
    "model_changed_first",
    "Last year's model cannot be fitted to this year's triangle, as when its weights or priors are "
    "by origin. The SCR's first step is then on this year's model, and holds any change of model.",
    Remedy(""),
)


class Position(NamedTuple):
    """One line on the way from last year's capital to this year's."""

    method: Method
    triangle: Triangle
    adjustments: tuple[Adjustment, ...]

    @classmethod
    def of(cls, fit: MethodFit) -> Position:
        """That of a fit."""
        return cls(fit.model, fit.triangle, fit.adjustments)

    def fit(self) -> MethodFit:
        """The method's fit, with the adjustments."""
        fit = self.method.fit(self.triangle)
        return fit.with_adjustment(*self.adjustments) if self.adjustments else fit


def positions(year: Year) -> tuple[dict[str, Position], list[Caveat]]:
    """The line after each step that changes its data or its judgements, and any warning."""
    opening, closing = year.route.opening, year.route.closing
    before, method = opening.triangle, opening.model.a_year_later()
    real = judged_as(before, in_form_of(before, closing.triangle))
    held = held_adjustments(opening)
    with quietly():
        planned = as_planned(year.fits.get("whole", opening), real)
        expected = opening.unadjusted.cash_flow(by_origin=True).to_numpy()

    warnings = []
    if method != closing.model:
        try:
            with quietly():
                method.fit(real)
        except ReservingError as error:
            method = closing.model
            finding = (
                "The SCR's first step includes the change of model, since last year's has no fit "
                f"to this year's triangle. {error}"
            )
            warnings.append(MODEL_CHANGED_FIRST(finding))

    def moved_on(payments: Floats, are_real: bool) -> tuple[Adjustment, ...]:
        later = after_a_year(payments, held, before, are_real=are_real)[1]
        return tuple(for_new_origins(later, closing))

    to_plan = moved_on(expected[:, : before.periods.per_year], are_real=False)
    adjustments = moved_on(year.experience.payments, are_real=True)
    found = {
        "run_off_and_new_origins": Position(method, planned, to_plan),
        "experience": Position(method, real, adjustments),
        "change_of_model": Position(closing.model, closing.triangle, adjustments),
    }
    for name, is_of_kind in (
        ("change_of_booking", is_booking),
        ("change_of_inflation_or_expenses", is_assumption),
    ):
        adjustments = _swapped(adjustments, closing.adjustments, is_of_kind)
        found[name] = Position(closing.model, closing.triangle, adjustments)
    found["change_of_reinsurance"] = Position.of(closing)
    return found, warnings


def _swapped(
    old: Sequence[Adjustment], new: Sequence[Adjustment], is_of_kind: Callable[[Adjustment], bool]
) -> tuple[Adjustment, ...]:
    """The `old` adjustments, with the `new` ones of one kind in place of their own."""
    leaving, coming = list(filter(is_of_kind, old)), list(filter(is_of_kind, new))
    if len(leaving) == len(coming):
        return tuple(coming.pop(0) if is_of_kind(one) else one for one in old)
    mixed = [*(one for one in old if not is_of_kind(one)), *coming]
    # Covers keep their own order, since each applies to what those before it leave.
    return tuple(sorted(mixed, key=lambda one: np.inf if is_cover(one) else one.order))


def capital_table(
    opening: Capital, changes: Sequence[tuple[str, Capital, Capital]], closing: Capital
) -> pd.DataFrame:
    """Steps by `amount` and `mc_error`, from each change's name and its two figures."""
    amounts, variances = dict.fromkeys(CAPITAL_STEPS, 0.0), dict.fromkeys(CAPITAL_STEPS, 0.0)
    for name, before, after in changes:
        amounts[name] += after.amount - before.amount
        variances[name] += after.error_of_change(before) ** 2
    rows = {"opening": (opening.amount, opening.error)}
    named = {name for name, _, _ in changes}
    for name in CAPITAL_STEPS:
        if name in named:
            rows[name] = amounts[name], float(np.sqrt(variances[name]))
    rows["closing"] = closing.amount, closing.error
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["amount", "mc_error"])
    return table.rename_axis("step")
