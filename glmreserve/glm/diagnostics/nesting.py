"""The F test of one formula within another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse, special

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, ModelWarning, OptionError, listing, warn_all
from glmreserve.core.results import Floats, Mask, Result
from glmreserve.design.identification import gram, independent_columns
from glmreserve.glm.diagnostics.significance import added_terms
from glmreserve.glm.fit import Fit
from glmreserve.glm.working import Working, no_scale_reason, response
from glmreserve.numerics.estimate import Estimate, estimate

SCORE_TEST_USED = WarningKind(
    "score_test_used",
    "An F test compares deviances, which fits with negative means or different levels at zero do "
    "not have. The score test answers the same question from the smaller fit alone.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False, repr=False)
class FTest(Result):
    """The result of `f_test`.

    Attributes
    ----------
    statistic, df, residual_df, p_value
        F, its two degrees of freedom, and the chance of a larger F if the smaller model is true.
    method
        "deviance", or "score" where the two fits have no difference of deviances.
    formulas, reserves
        Of the smaller fit and the larger.
    """

    statistic: float
    df: int
    residual_df: float
    p_value: float
    method: Literal["deviance", "score"]
    formulas: tuple[str, str]
    reserves: tuple[float, float]
    warnings: tuple[Caveat, ...] = ()

    def summary(self) -> pd.DataFrame:
        """A row for each of the two fits."""
        columns = {
            "formula": self.formulas,
            "residual_df": [int(self.residual_df) + self.df, int(self.residual_df)],
            "reserve": self.reserves,
        }
        return pd.DataFrame(columns, index=pd.Index(["smaller", "larger"], name="model"))

    @property
    def title(self) -> str:
        return f"F({self.df}, {self.residual_df:g}) = {self.statistic:.4g}, p = {self.p_value:.3g}"

    @property
    def conventions(self) -> dict[str, object]:
        return {"test": self.method, "dispersion": "Pearson, with the added terms"}


def f_test(smaller: Fit, larger: Fit) -> FTest:
    """Test whether the terms that `larger` adds to `smaller` are needed.

    Parameters
    ----------
    smaller, larger
        Fits to the same cells, with the same power, link, weights and dispersion formula. Nesting
        is judged by what the formulas can fit, so ``DY`` is within ``C(DY)``. The test is on all
        the cells that were fitted, those of case reserves and of other lines included.

    Returns
    -------
    FTest

    Examples
    --------
    >>> import glmreserve as gr
    >>> paid = gr.example("taylor_ashe")
    >>> f_test(gr.GLM("OY + C(DY)").fit(paid), gr.GLM().fit(paid)).df
    8
    """
    _check_comparable(smaller, larger)
    outside = _terms_outside(smaller, larger)
    if outside:
        swap = "" if _terms_outside(larger, smaller) else " Give the smaller fit first."
        raise OptionError(
            f"The formulas are not nested: {larger.model.formula!r} cannot reproduce "
            f"{listing(outside)}.{swap}"
        )
    small, large = smaller.estimate.whole, larger.estimate.whole
    reason = no_scale_reason(large)
    if reason:
        raise FitError(f"The larger fit has no dispersion to test against. {reason}")
    if larger.layout.dispersion is not None or large.problem.shift:
        # Deviances compare only under one set of weights.
        weights = small.problem.weights.copy()
        weights[_in_triangle(smaller, np.arange(weights.size))] = _in_triangle(
            larger, large.problem.weights
        )
        small = estimate(replace(small.problem, weights=weights, shift=0.0))
    live = _in_triangle(smaller, small.live)
    added = _in_triangle(larger, large.problem.design.matrix)[live]
    count = _rank(added) - small.root.shape[1]
    if count < 1:
        raise OptionError("On the cells that count, the two formulas are the same model.")
    drop, freedom = np.nan, large.degrees_of_freedom
    if not (_in_triangle(larger, large.live) & ~live).any():
        drop = _deviance_drop(small, _in_triangle(larger, large.body)[live])
    method: Literal["deviance", "score"] = "deviance"
    warnings = []
    if np.isfinite(drop) and drop > -1e-9:
        statistic = max(drop, 0) / count / ((Working.of(large).residuals ** 2).sum() / freedom)
    else:
        outcome = added_terms(Working.of(small), added, np.empty((added.shape[0], 0)))
        if outcome.note:
            raise FitError(f"The fits have no deviance, and no score test: {outcome.note}.")
        method, statistic, count = "score", outcome.statistic, int(outcome.df)
        freedom = small.degrees_of_freedom - count
        finding = (
            "Negative means, or levels at zero, leave the two fits without a difference of "
            "deviances, so this is the score test at the smaller fit."
        )
        warnings.append(SCORE_TEST_USED(finding))
    return FTest(
        float(statistic),
        count,
        freedom,
        float(special.fdtrc(count, freedom, statistic)),
        method,
        (smaller.model.formula, larger.model.formula),
        (smaller.reserve, larger.reserve),
        warn_all(warnings, ModelWarning, smaller.triangle.warnings),
    )


def _check_comparable(smaller: Fit, larger: Fit) -> None:
    if not (isinstance(smaller, Fit) and isinstance(larger, Fit)):
        raise OptionError("f_test needs two fits, as in GLM(formula).fit(triangle).")
    if smaller.model.terms.penalised or larger.model.terms.penalised:
        raise OptionError(
            "With shrink or walk the statistic has no F distribution. Test the plain terms, or "
            "compare the models on held-out diagonals."
        )
    difference = _first_difference(smaller, larger)
    if difference:
        raise OptionError(f"The two fits have different {difference}.")


def _first_difference(smaller: Fit, larger: Fit) -> str:
    """What the two fits do not share, other than their formulas; nothing if they share all."""
    one, other = smaller.layout.problem, larger.layout.problem
    parts, other_parts = one.design.grid.parts, other.design.grid.parts
    if [(p.line, p.is_case) for p in parts] != [(p.line, p.is_case) for p in other_parts]:
        return "triangles; fit both to the same lines, and with the same case_reserves"
    same_amounts = all(
        np.array_equal(p.grid.triangle.increments, q.grid.triangle.increments, equal_nan=True)
        for p, q in zip(parts, other_parts, strict=True)
    )
    same_cells = np.array_equal(
        _in_triangle(smaller, one.usable), _in_triangle(larger, other.usable)
    )
    if not (same_amounts and same_cells):
        return "cells; fit both to one triangle with the same exclusions"
    if smaller.power != larger.power:
        return f"powers; give both power={larger.power!r}"
    if one.shift != other.shift:
        return "shifts"
    if one.family.link != other.family.link:
        return "links"
    if not np.array_equal(_in_triangle(smaller, one.weights), _in_triangle(larger, other.weights)):
        return "weights"
    if "".join(smaller.model.dispersion.split()) != "".join(larger.model.dispersion.split()):
        return "dispersion formulas"
    if one.floor_negatives != other.floor_negatives:
        return "rules for negative increments"
    return ""


def _in_triangle(fit: Fit, values: Any) -> Any:
    """The rows of the past cells that are not in a tail, which two fits of a triangle share."""
    grid = fit.layout.problem.design.grid
    is_inside = np.zeros(grid.size, dtype=bool)
    for part in grid.parts:
        is_inside[part.cells] = part.grid.in_triangle
    return values[np.flatnonzero(is_inside[: grid.known()])]


def _terms_outside(inner: Fit, outer: Fit) -> list[str]:
    """The terms of one fit that the other's columns do not span on the fitted cells."""
    cells = _in_triangle(inner, inner.layout.problem.usable)
    own, other = inner.layout.problem.design, outer.layout.problem.design
    offset = _in_triangle(inner, own.offset)
    gap = offset - _in_triangle(outer, other.offset)
    gap[np.abs(gap) <= 1e-12 * np.abs(offset)] = 0.0
    parts = [_in_triangle(outer, other.matrix), _in_triangle(inner, own.matrix), gap[:, None]]
    new = _independent(sparse.hstack(parts, format="csr")[cells])[other.block_of.size :]
    names = own.term_names(new[:-1])
    if new[-1]:
        names.append("the difference of the offsets")
    return names


def _independent(matrix: sparse.csr_array) -> Mask:
    rows, columns = matrix.shape
    return independent_columns(gram(matrix, np.ones(rows)), np.zeros(columns, dtype=bool))


def _rank(matrix: sparse.csr_array) -> int:
    return int(_independent(matrix).sum())


def _deviance_drop(small: Estimate, after: Floats) -> float:
    """Twice the gain in quasi-likelihood, which exists for negative increments too; else NaN."""
    family, live = small.problem.family, small.live
    y, before = response(small), small.body[live]
    if ((after == 0) & (y != 0)).any():
        return np.nan
    if family.power and min(before.min(), after.min()) < 0:
        return np.nan
    with np.errstate(all="ignore"):
        gain = 2 * (family.quasi_likelihood(y, after) - family.quasi_likelihood(y, before))
    gain = np.where(after == 0, family.deviance(y, before), gain)
    return float(gain @ small.problem.weights[live])
