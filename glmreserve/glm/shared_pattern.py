"""A line that is fitted with the others' pattern of development, but does not follow it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.design.expression import variables
from glmreserve.design.formula import Formula
from glmreserve.numerics.estimate import Estimate

_AGES = frozenset({"DY", "delay", "delay_span", "year_of_delay"})
#: A portfolio has many lines, and each is tested, so the level is strict.
_LEVEL = 0.001
#: The least share of a line's reserve that is worth a warning.
_MATERIAL = 0.1

SHARED_PATTERN_MISFITS = WarningKind(
    "shared_pattern_misfits",
    "A line of a joint fit has no term of its own by age, and its payments depart from the shared "
    "pattern by more than chance (p < 0.001) and by over 10% of its reserve.",
    Remedy(
        "Let each line depart from the pattern with shrink(C(line):C(DY), 0.3), or give each its "
        "own with C(line):C(DY)."
    ),
)


def pattern_warnings(estimate: Estimate) -> Iterator[Caveat]:
    """Test one line's residuals for an effect of age, if the formula gives it none of its own."""
    problem, live = estimate.problem, estimate.live
    grid = problem.design.grid
    if _has_own_pattern(problem.design.formula) or not live.any():
        return
    # The residuals are regressed on a multiple of the fitted amounts at each age.
    mean, age = estimate.body[live], grid.column[live]
    sizes = mean * np.sqrt(problem.weights[live] / problem.family.variance(mean))
    information = np.bincount(age, sizes**2, grid.shape[1])
    scores = np.bincount(age, sizes * estimate.residuals, grid.shape[1])
    seen = information > 0
    excess = np.divide(scores, information, out=np.zeros(seen.size), where=seen)

    between = float(excess @ scores)
    within = float(estimate.residuals @ estimate.residuals) - between
    added = int(seen.sum()) - 1
    freedom = estimate.degrees_of_freedom - added
    if added < 1 or freedom < 1 or within <= 0:
        return
    if special.fdtrc(added, freedom, (between / added) / (within / freedom)) > _LEVEL:
        return

    future = ~grid.past()
    reserve = float(estimate.means[future].sum())
    change = float(estimate.means[future] @ excess[grid.column[future]])
    if reserve > 0 and abs(change) > _MATERIAL * reserve:
        pace, verdict = ("later", "low") if change > 0 else ("sooner", "high")
        yield SHARED_PATTERN_MISFITS(
            f"It pays {pace} than the pattern that it shares with the other lines, by more than "
            f"chance. Its reserve may be far too {verdict}, and its errors do not allow for that."
        )


def _has_own_pattern(formula: Formula) -> bool:
    for term in formula.terms:
        used = {name for code in (*term.factors, *term.by) for name in variables(code)}
        if "line" in used and used & _AGES:
            return True
    return False
