"""What the user of a fit to payments and case reserves must be told of the case reserves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.results import format_number
from glmreserve.design.expression import variables
from glmreserve.glm.materiality import share_of_reserve
from glmreserve.numerics.estimate import Estimate
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

#: A tail covers what is open at the last age if it pays this share of it.
_LEAST_IN_TAIL = 0.5
_AGE_VARIABLES = frozenset({"DY", "delay", "year_of_delay"})

OPEN_AT_LAST_AGE = WarningKind(
    "open_at_last_age",
    "The reserve is that of the payments up to the last age and in any tail. Case reserves that "
    "are still open then are outside it. It is a note unless they are 1% of the reserve.",
    Remedy(
        "Give the model such a tail, with Tail(periods, factor=...).",
        flag="Give the model such a tail, with --tail and --tail-factor.",
        key="Give the model such a tail.",
        field="Choose such a Tail.",
    ),
)
NEGATIVE_CASE_RESERVES = WarningKind(
    "case_reserves_below_zero",
    "In some cells more is paid than is incurred, as when recoveries are expected, but the model's "
    "case reserves are positive. It is a note unless they are 1% of all the case reserves.",
    Remedy("If recoveries are still due, compare with the chain ladder on incurred claims."),
)
LATEST_CASE_RESERVES_UNUSED = WarningKind(
    "latest_case_reserves_unused",
    "Today's case reserves say most about the future, and some of them are missing or excluded.",
    Remedy("Give the latest paid and incurred amounts of every origin."),
)
ONE_PATTERN_FOR_BOTH = WarningKind(
    "one_pattern_for_case_reserves",
    "Payments and case reserves run off in different ways, but no term of the formula lets them "
    "differ by age, so the case reserves distort the pattern of payments.",
    Remedy("Add a term such as C(is_case):C(DY), or start from adaptive_case."),
)
UNUSED_PAYMENT_PATTERN = WarningKind(
    "unused_payment_pattern",
    "A model with case reserves projects the payments themselves, so it needs no pattern to time "
    "them, and does not use the one that was given.",
    Remedy("Leave the pattern out."),
)


def case_warnings(model: GLM, paid: Estimate, case: Estimate, given: Triangle) -> Iterator[Caveat]:
    """The warnings and notes of one line, from its two estimates and the triangle as `given`."""
    if given.payment_pattern:
        yield UNUSED_PAYMENT_PATTERN("The pattern of payments is not used; the model has its own.")
    if not _differ_by_age(model):
        yield ONE_PATTERN_FOR_BOTH(
            "The formula gives case reserves the same pattern by age as payments, so the reserve "
            "may be far too high or too low."
        )
    yield from _negative_warnings(case)
    yield from _latest_warnings(paid, case)
    yield from _open_warnings(paid, case)


def _differ_by_age(model: GLM) -> bool:
    for term in model.terms.terms:
        used = {name for code in (*term.factors, *term.by) for name in variables(code)}
        if "is_case" in used and used & _AGE_VARIABLES:
            return True
    return False


def _negative_warnings(case: Estimate) -> Iterator[Caveat]:
    problem, amounts = case.problem, case.problem.y
    negative = np.flatnonzero(amounts < 0)
    if not negative.size:
        return
    worst = problem.design.grid.cell_name(int(amounts.argmin()))
    treatment = "count as zero in the means" if problem.floor_negatives else "lower the means"
    yield NEGATIVE_CASE_RESERVES(
        f"Case reserves are negative in {negative.size} of the cells, most of all at {worst} "
        f"({format_number(amounts.min() * problem.scale)}). They {treatment}.",
        effect=float(-amounts[negative].sum() / np.abs(amounts).sum()),
    )


def _latest_warnings(paid: Estimate, case: Estimate) -> Iterator[Caveat]:
    grid, own = case.problem.design.grid, paid.problem.design.grid
    unused = np.flatnonzero((grid.period == grid.valuation(0)) & ~case.problem.usable)
    if not unused.size:
        return
    reserves = own.origin_sums() @ np.where(own.past(), 0.0, paid.means)
    yield LATEST_CASE_RESERVES_UNUSED(
        f"The fit lacks today's case reserve for {unused.size} of the origins, first at "
        f"{grid.cell_name(unused[0])}, so their reserves rest on earlier ones and on payments.",
        effect=share_of_reserve(paid, float(reserves[grid.row[unused]].sum())),
    )


def _open_warnings(paid: Estimate, case: Estimate) -> Iterator[Caveat]:
    """Set what is open at the last age, as seen or as projected, against what a tail pays."""
    problem, grid, own = case.problem, case.problem.design.grid, paid.problem.design.grid
    seen = grid.flatten(grid.triangle.increments, np.nan) / problem.scale
    amounts = np.where(np.isnan(seen), case.means, seen)
    # An origin that passed the last age before today has an unknown amount open.
    at_last_age = (grid.column == grid.shape[1] - 1) & (grid.period >= grid.valuation(0))
    still_open = float(amounts[at_last_age].sum())
    in_tail = float(paid.means[~own.in_triangle & ~own.past()].sum())
    if still_open <= 0 or in_tail >= _LEAST_IN_TAIL * still_open:
        return
    finding = (
        f"Case reserves of {format_number(still_open * problem.scale)} are open at the last age, "
        f"{grid.ages[-1]}, or are projected to be. "
    )
    if own.in_triangle.all():
        finding += "The model has no tail, so they are outside the reserve."
    else:
        finding += f"The tail pays only {format_number(in_tail * problem.scale)}."
    factor = 1 + still_open / float(paid.means[own.in_triangle].sum())
    finding += f" A tail factor of {factor:.4f} would pay them."
    yield OPEN_AT_LAST_AGE(finding, effect=share_of_reserve(paid, still_open - in_tail))
