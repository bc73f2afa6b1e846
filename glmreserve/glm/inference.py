"""A fit as a statsmodels result, in the user's currency and with Patsy's coding and names."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import C
from statsmodels.genmod import families
from statsmodels.genmod import generalized_linear_model as statsmodels_glm

from glmreserve.core.errors import FitError, FormulaError
from glmreserve.core.results import Floats
from glmreserve.design.blocks import period_name
from glmreserve.design.expression import Evaluator
from glmreserve.design.functions import Factor
from glmreserve.design.grid import Grid
from glmreserve.design.identification import gram, independent_columns
from glmreserve.glm.likelihood import exact_loglik
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.family import Family

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

_LEVEL = re.compile(r"(\bC\((OY|DY|CY)(?:,[^:]*?)?\)\[)(?:[TSHD]\.)?(\d+)\]")
_STEP = re.compile(r"(\[)(OY|DY|CY) = (\d+)\]")


def statsmodels_results(model: GLM, estimate: Estimate) -> Any:
    """``GLMResults`` at our solution, on the cells that count and without aliased columns.

    It is not refitted, since statsmodels cannot fit negative increments or priors. Where a
    chain-ladder mean is negative, the coefficients give the logarithm of its size.
    """
    problem, design, live = estimate.problem, estimate.problem.design, estimate.live
    family, unit = problem.family, problem.scale ** (2 - problem.family.power)
    dispersion = estimate.dispersion * unit
    sign = estimate.signs[live]
    signed = estimate.body[live] * problem.scale
    mean, y = sign * signed, problem.y[live[: problem.y.size]] * problem.scale

    plain = _coded_terms(model, estimate)
    shrunk = np.flatnonzero(np.diag(design.precision) > 0)
    names = [f"{design.term_names(np.array([j]))[0]}[{design.labels[j]}]" for j in shrunk]
    exog = plain.join(pd.DataFrame(design.matrix[live][:, shrunk].toarray(), columns=names))
    # statsmodels takes the rank of the columns, which NumPy 1 cannot do for none.
    if not exog.shape[1] and np.__version__.startswith("1."):
        raise FitError("The formula has no coefficient to estimate, so there is no table of them.")
    matrix, split = exog.to_numpy(), plain.shape[1]
    rest = family.predictor(mean) - design.offset[live] - matrix[:, split:] @ estimate.coef[shrunk]
    params = np.append(
        np.linalg.lstsq(matrix[:, :split], rest, rcond=None)[0], estimate.coef[shrunk]
    )
    information = gram(matrix, problem.weights[live] * family.information(mean))
    information[split:, split:] += unit * problem.penalty[np.ix_(shrunk, shrunk)]
    lengths = np.sqrt(np.diag(information))
    size = np.outer(lengths, lengths)
    covariance = np.linalg.inv(information / size) / size
    if np.any(sign < 0):
        slope = np.linalg.inv(gram(matrix, problem.weights[live] * sign * mean) / size) / size
        covariance = slope @ information @ slope

    grid = design.grid
    labels = [
        [grid.triangle.origins[row] for row in grid.row[live]],
        [grid.ages[column] for column in grid.column[live]],
    ]
    exog.index = pd.MultiIndex.from_arrays(labels, names=["origin", "age"])
    if len(grid.parts) > 1:
        parts = [grid.parts[part] for part in grid.part_of[live]]
        keys = {"line": [part.line for part in parts], "is_case": [part.is_case for part in parts]}
        keys = {name: values for name, values in keys.items() if len(set(values)) > 1}
        names = [*keys, "origin", "age"]
        exog.index = pd.MultiIndex.from_arrays([*keys.values(), *labels], names=names)
    order = np.lexsort((grid.column[live], grid.row[live], grid.part_of[live]))
    with warnings.catch_warnings():
        # statsmodels warns of any link that could give an invalid mean; this fit has none.
        warnings.simplefilter("ignore")
        container = _SignedGLM(
            pd.Series(y, index=exog.index, name="increment").iloc[order],
            exog.iloc[order],
            family=_family(family),
            offset=design.offset[live][order] if design.formula.offsets else None,
            var_weights=problem.weights[live][order],
        )
    container.scale, container.scaletype, container.mu = dispersion, "X2", signed[order]
    container.reversals = np.zeros(params.size)
    if np.any(sign < 0):
        container.reversals = np.linalg.lstsq(matrix, _reversals(estimate), rcond=None)[0]
    container.df_resid = estimate.degrees_of_freedom
    container.df_model = live.sum() - estimate.degrees_of_freedom - 1
    results = _Results(container, params, covariance, dispersion)
    results.estimate = estimate
    results.method, results.converged = "Newton", True
    results.fit_history = {"iteration": 0}
    if np.any(sign < 0):
        results._cache.update(resid_working=(y / signed - 1)[order])
    if family.power and (y < 0).any():
        results._cache.update(deviance=np.nan, null_deviance=np.nan)
    return statsmodels_glm.GLMResultsWrapper(results)


def labelled_terms(names: Iterable[str], grid: Grid) -> list[str]:
    """Names of coefficients with the user's labels: ``C(OY)[T.2]`` is ``C(OY)[origin 2002]``."""

    def level(found: re.Match[str]) -> str:
        return f"{found[1]}{period_name(found[2], int(found[3]), grid)}]"

    return [_STEP.sub(level, _LEVEL.sub(level, name)).removesuffix("[]") for name in names]


class _SignedGLM(statsmodels_glm.GLM):  # type: ignore[misc]
    """A row times `reversals` counts how many of its origin and age effects are negative."""

    def predict(self, params: Any, exog: Any = None, *arguments: Any, **options: Any) -> Any:
        values = super().predict(params, exog, *arguments, **options)
        linear = "linear" in (options.get("which"), *map(str, arguments)) or options.get("linear")
        if linear or options.get("which") == "var_unscaled":
            return values
        count = np.rint(np.dot(self.exog if exog is None else exog, self.reversals))
        return values * (1 - 2 * (count % 2))


class _Results(statsmodels_glm.GLMResults):  # type: ignore[misc]
    """With the exact likelihood of `Fit.loglik`, where statsmodels has an approximation."""

    @cached_property
    def llf(self) -> float:
        try:
            return exact_loglik(self.estimate)
        except FitError:
            return np.nan

    @cached_property
    def llnull(self) -> float:
        """The log-likelihood of one mean for all cells, times any offset."""
        if np.isnan(self.llf):
            return np.nan
        from glmreserve.numerics.density import max_loglik

        power, model = self.estimate.problem.family.power, self.model
        return float(max_loglik(model.endog, self.null, power, model.var_weights)[0])


def _reversals(estimate: Estimate) -> Floats:
    """For the live cells, a count by origin plus one by age that is odd if the mean is negative."""
    grid, live = estimate.problem.design.grid, estimate.live
    signs = grid.table(estimate.signs)
    row, column = np.abs(signs).sum(axis=1).argmax(), np.abs(signs).sum(axis=0).argmax()
    by_origin, by_age = signs[:, column] < 0, signs[row] * signs[row, column] < 0
    return cast(Floats, 1.0 * by_origin[grid.row[live]] + by_age[grid.column[live]])


def _family(family: Family) -> Any:
    link = families.links.Power(family.link) if family.link else families.links.Log()
    named = {0: families.Gaussian, 2: families.Gamma, 3: families.InverseGaussian}
    if family.power in named:
        return named[int(family.power)](link, check_link=False)
    return families.Tweedie(link, var_power=family.power, check_link=False)


def _coded_terms(model: GLM, estimate: Estimate) -> pd.DataFrame:
    """The unpenalised terms as Patsy codes them, from values that we have already evaluated."""
    design = estimate.problem.design
    evaluator = Evaluator(design.grid, np.flatnonzero(design.modelled), model.functions)
    live = estimate.live[design.modelled]
    terms = [term.factors for term in design.formula.terms if not term.prior]
    data: dict[str, Any] = {}
    for code in {code for factors in terms for code in factors}:
        value = evaluator.on_cells(code)
        data[code] = _categorical(value, live) if isinstance(value, Factor) else value[live]
    if not data:
        return pd.DataFrame({"Intercept": 1.0} if terms else {}, index=range(live.sum()))
    description = patsy.ModelDesc([], [patsy.Term(map(patsy.LookupFactor, t)) for t in terms])
    try:
        coded = patsy.dmatrix(description, data, return_type="dataframe")
    except (patsy.PatsyError, ValueError) as error:
        raise FormulaError(f"Cannot apply the contrasts in {model.formula!r}: {error}") from None
    products = gram(coded.to_numpy(), np.ones(len(coded)))
    return cast(
        pd.DataFrame,
        coded.loc[:, independent_columns(products, np.zeros(len(products), dtype=bool))],
    )


def _categorical(factor: Factor, live: np.ndarray) -> Any:
    values = factor.values[live]
    if values.dtype.kind == "f" and not (values % 1).any() and np.abs(values).max() < 2**63:
        values = values.astype(np.int64)
    present = np.unique(values).tolist()
    levels = [level for level in factor.levels or present if level in present]
    return C(values.tolist(), factor.contrast, levels=levels)
