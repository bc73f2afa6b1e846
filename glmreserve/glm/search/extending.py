"""A fit with further terms: the formula that a user would write, and its fit to the same cells."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from glmreserve.core.quiet import quietly
from glmreserve.glm.fit import Fit
from glmreserve.glm.layout import own_levels
from glmreserve.glm.model import GLM
from glmreserve.glm.search.scores import Scores
from glmreserve.glm.search.terms import Candidate, Scope


def term_code(candidate: Candidate, model: GLM, scores: Scores) -> str:
    """What to add to the model's formula, so that it gains that one column and loses none."""
    has_both_steps = False
    if candidate.shape == "late step":
        steps = (
            Candidate("step", candidate.variable, candidate.knot),
            Candidate("step", "DY", candidate.age),
        )
        has_both_steps = all(map(scores.spans, steps))
    code = candidate.code(has_both_steps)
    levels = [] if model.link_power else own_levels(model.terms, scores.candidates.grid)
    if levels and candidate.scope != Scope():
        # Once a formula tells the triangles apart, they no longer get their intercepts unasked.
        return f"{':'.join(f'C({name})' for name in levels)} + {code}"
    return code


def extended(model: GLM, terms: Sequence[str]) -> GLM:
    """The model with these terms at the end of its formula."""
    return model.replace(formula=" + ".join([model.formula.strip(), *terms]))


def refitted(fit: Fit, model: GLM) -> dict[Hashable, Fit]:
    """Each line's fit under another formula, with the same cells and weights and no adjustments."""
    parts = fit.layout.problem.design.grid.parts
    triangles = {part.line: part.grid.triangle for part in parts if not part.is_case}
    with quietly():
        return model._fit_layout(fit.layout.with_formula_of(model), triangles)
