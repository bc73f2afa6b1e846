"""From a starting formula to one that the data ask nothing more of."""

from __future__ import annotations

from glmreserve.catalogues.candidates import one_model
from glmreserve.core.errors import check_count
from glmreserve.core.quiet import quietly
from glmreserve.glm.search.result import FormulaSearch
from glmreserve.simulation.blocks import Progress, resolve_seed
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import TriangleLike

_FEWEST_REPEATS, _MOST_REPEATS = 20, 100_000
#: So many terms fit in the longest formula that may be written.
_MOST_TERMS = 40


def search_formula(
    model: Method | str,
    triangle: TriangleLike,
    *,
    n: int = 200,
    max_terms: int = 20,
    seed: int | None = None,
    progress: Progress = None,
) -> FormulaSearch:
    """Add the terms of `suggest_terms` one at a time, while the data ask for any.

    After each one it drops a term that no longer earns its place, and moves any that would fit
    better elsewhere. The starting formula's own terms stay. The whole search is then repeated on
    pseudo-triangles, to measure how much the choice of terms adds to the error of the reserve.

    Parameters
    ----------
    model
        Where to start: a GLM, a formula or a name in the catalogue.
    triangle
        The claims.
    n
        The number of pseudo-triangles.
    max_terms
        The most terms to add.
    seed
        Fixes the p-values and the pseudo-triangles. Without one, one is drawn and recorded.
    progress
        As for `Fit.bootstrap`.

    Returns
    -------
    FormulaSearch

    References
    ----------
    Efron (2014), Journal of the American Statistical Association 109(507), on errors after
    model selection.

    Examples
    --------
    >>> import glmreserve as gr
    >>> search_formula("C(OY) + DY", gr.example("taylor_ashe"), n=20, seed=1).model
    GLM('C(OY) + DY + I(DY >= 2)')
    """
    model = one_model(model)
    n = check_count("n", n, _FEWEST_REPEATS, _MOST_REPEATS)
    max_terms = check_count("max_terms", max_terms, 1, _MOST_TERMS)
    seed = resolve_seed(seed)
    with quietly():
        start = model.fit(triangle)
    return FormulaSearch.of(start, n, max_terms, seed, progress)
