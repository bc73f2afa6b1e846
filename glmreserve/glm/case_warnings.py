"""What the user of a fit to payments and case reserves must be told of the case reserves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.core.results import format_number
from glmreserve.design.expression import variables
from glmreserve.glm.materiality import share_of_reserve
from glmreserve.numerics.estimate import Estimate
from glmreserve.triangle.checks import origin_names
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

#: A tail covers what is open at the last age if it pays this share of it.
_LEAST_IN_TAIL = 0.5
#: Diagonals of zeros are doubted from this many cells at ages that have no other zero.
_FEWEST_ODD_ZEROS = 5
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
UNRECORDED_CASE_RESERVES = WarningKind(
    "case_reserves_not_recorded",
    "On whole diagonals the incurred claims equal the payments, at ages that otherwise always have "
    "case reserves. Those were probably not recorded, but the model fits them as true zeros.",
    Remedy(
        "If they are unknown, leave those incurred amounts empty, or use "
        "incurred.exclude(calendar=...).",
        flag="If they are unknown, leave those incurred amounts empty.",
        key="If they are unknown, leave those incurred amounts empty, or exclude those calendar "
        "periods from the incurred claims.",
    ),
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
    yield from _unrecorded_warnings(paid, case)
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


def _unrecorded_warnings(paid: Estimate, case: Estimate) -> Iterator[Caveat]:
    """Look for diagonals of zeros where the rest of the triangle has open claims."""
    levels = case.problem.design.grid.triangle
    fitted = levels.observed & ~levels.excluded
    recorded = levels.calendar[fitted & (levels.increments != 0)]
    on_blank_diagonal = ~np.isin(levels.calendar, recorded)
    # An origin that has paid nothing may well have no claims.
    with_claims = fitted & (paid.problem.design.grid.triangle.cumulatives > 0)
    others = with_claims & ~on_blank_diagonal
    always_open = others.any(axis=0) & ~(others & (levels.increments <= 0)).any(axis=0)
    odd = with_claims & on_blank_diagonal & always_open
    if odd.sum() < _FEWEST_ODD_ZEROS:
        return
    periods = listing(map(levels.periods.calendar_label, np.unique(levels.calendar[odd]).tolist()))
    yield UNRECORDED_CASE_RESERVES(
        f"All case reserves are zero in calendar period {periods}, though never at the same ages "
        "in other periods. The model takes that as a real change, so the reserve and its risk may "
        "be far too high or too low."
    )


def _latest_warnings(paid: Estimate, case: Estimate) -> Iterator[Caveat]:
    grid, own = case.problem.design.grid, paid.problem.design.grid
    unused = np.flatnonzero((grid.period == grid.valuation(0)) & ~case.problem.usable)
    if not unused.size:
        return
    reserves = own.origin_sums() @ np.where(own.past(), 0.0, paid.means)
    finding = (
        f"The fit lacks today's case reserve for {unused.size} of the origins, first at "
        f"{grid.cell_name(unused[0])}, so their reserves rest on earlier ones and on payments."
    )
    levels = grid.triangle
    unknown = (np.isnan(levels.increments) & (levels.calendar == levels.diagonals)).any(axis=1)
    if unknown.any():
        finding += (
            f" It is unknown for origin {origin_names(levels, unknown)}, whose whole reserve "
            "therefore counts as IBNR."
        )
    yield LATEST_CASE_RESERVES_UNUSED(
        finding, effect=share_of_reserve(paid, float(reserves[grid.row[unused]].sum()))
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
